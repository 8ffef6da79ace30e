"""Which states are dangerous for a species, beside those in which it is low.

A prey is in danger while its predator is high, and any species in a bad spell of its
environment. A guide is the linear regression of the species' log abundance, some time
later, on the variables now, fitted to plain paths.
"""

from collections.abc import Callable

import numpy as np

from ecosweep.common.arrays import Floats, Ints, rounded
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.plan.sweep import Sweep

_PATHS, _ROUNDS = 128, 64
"""A budget: the plain paths to which a guide is fitted, and their length in rounds."""
_LAGS = (4, 16)
"""How far ahead each guide looks, in rounds of splitting. These are about one turnover
time of the species, and four."""
_RIDGE = 1e-3
"""Keeps variables that move together, such as the members of a total, from taking large
opposite weights."""
_DIGITS = 3
"""Processors differ in the last bits of a regression, so its slopes are rounded."""
_ROUNDING = 1e-12
"""A departure from the mean that is a smaller share of it is only rounding."""


def guides_for(
    sweep: Sweep,
    species: int,
    cells: Ints,
    opened: Callable[[Ints, int], Ensemble],
    interval: float,
) -> Floats:
    """[cell, guide, variable]: weights on the coordinates, which are the populations'
    logs and the environment's values.

    `opened(cells, n)` starts n plain paths, which are never split. `interval` is the
    length of a round of splitting. A species that depends on no other variable needs no
    guide.
    """
    system = sweep.system
    stages = system.species[species].stages
    if sweep.is_kept_whole:
        # A regression on every member would need far more paths.
        predictors = [*stages, *system.environment]
    else:
        predictors = system.closure(system.symbols(stages))
    if len(predictors) == 1:
        return np.zeros((len(cells), 0, len(system.variables)))
    guides = np.zeros((len(cells), len(_LAGS), len(system.variables)))
    times = interval * np.arange(1, _ROUNDS + 1)
    for row in range(len(cells)):
        paths = opened(cells[[row]], _PATHS)
        levels, states = paths.advance(times, Reading.LEVEL, Reading.COORDINATE)
        level = _centred(levels[0, ..., species])  # [path, time]
        state = _centred(states[0][..., predictors])  # [path, time, variable]
        for number, lag in enumerate(_LAGS):
            now = state[:, :-lag].reshape(-1, len(predictors))
            later = level[:, lag:].ravel()
            guides[row, number, predictors] = _ridge_regression(now, later)
    return rounded(guides, _DIGITS)


def _centred(values: Floats) -> Floats:
    """The values less the mean of the paths at each time, which takes out seasons and
    trends. A value that is not finite, as the log of zero, counts as the mean."""
    is_there = np.isfinite(values)
    count = np.maximum(is_there.sum(axis=0), 1)
    mean = np.where(is_there, values, 0.0).sum(axis=0) / count
    centred = np.where(is_there, values - mean, 0.0)
    return np.where(np.abs(centred) > _ROUNDING * np.abs(mean), centred, 0.0)


def _ridge_regression(predictors: Floats, response: Floats) -> Floats:
    """The slopes (XᵀX + λ n I)⁻¹ Xᵀy, with each column of X scaled to unit variance. A
    predictor that never varies gets a slope of zero."""
    samples, count = predictors.shape
    spread = np.sqrt((predictors**2).mean(axis=0))
    spread = np.where(spread > 0, spread, np.inf)
    scaled = predictors / spread
    normal = scaled.T @ scaled + _RIDGE * samples * np.eye(count)
    return np.asarray(np.linalg.solve(normal, scaled.T @ response) / spread)
