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
_LAGS = (4, 16)
"""In rounds of splitting: about one turnover time of the species, and four."""
_RIDGE = 1e-3
"""Keeps variables that move together, such as the members of a total, from taking large
opposite weights."""
_DIGITS = 3
"""So that processors agree on them."""


def guides_for(
    sweep: Sweep,
    species: int,
    cells: Ints,
    opened: Callable[[Ints, int], Ensemble],
    interval: float,
) -> Floats:
    """[cell, guide, variable]: weights on the paths' coordinates. A species that moves
    by itself needs none."""
    system = sweep.system
    stages = system.species[species].stages
    if sweep.is_kept_whole:
        # A regression on every member would need far more paths.
        bearing = [*stages, *system.environment]
    else:
        bearing = system.closure(system.symbols(stages))
    guides = np.zeros(
        (len(cells), len(_LAGS) * (len(bearing) > 1), len(system.variables))
    )
    times = interval * np.arange(1, _ROUNDS + 1)
    for row in range(len(cells) if guides.size else 0):
        level, state = opened(cells[[row]], _PATHS).advance(
            times, Reading.LEVEL, Reading.COORDINATE
        )
        later, now = _centred(level[0, ..., species]), _centred(state[0][..., bearing])
        for number, lag in enumerate(_LAGS):
            guides[row, number, bearing] = _slopes(
                now[:, :-lag].reshape(-1, len(bearing)), later[:, lag:].ravel()
            )
    return rounded(guides, _DIGITS)


def _centred(values: Floats) -> Floats:
    """About the mean of the paths at each time, which takes out seasons and trends.
    What is absent counts as usual."""
    is_there = np.isfinite(values)
    mean = np.where(is_there, values, 0.0).sum(axis=0) / np.maximum(
        is_there.sum(axis=0), 1
    )
    centred = np.where(is_there, values - mean, 0.0)
    return np.where(np.abs(centred) > 1e-12 * np.abs(mean), centred, 0.0)


def _slopes(causes: Floats, effect: Floats) -> Floats:
    spread = np.sqrt((causes**2).mean(axis=0))
    scaled = causes / np.where(spread > 0, spread, np.inf)
    normal = scaled.T @ scaled + _RIDGE * len(scaled) * np.eye(len(spread))
    return np.asarray(
        np.linalg.solve(normal, scaled.T @ effect)
        / np.where(spread > 0, spread, np.inf)
    )
