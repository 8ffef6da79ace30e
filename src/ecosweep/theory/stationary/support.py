"""Where a diffusion on the line ends up: in an interval, at a point, or nowhere.

Noise carries a path anywhere except across a silence, which is a point or a stretch
where the noise vanishes. There the drift lets the path pass only one way. So the
silences cut the line into intervals, and a path ends in an interval from which the
drift leads out at neither end, or at an equilibrium that captures it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ecosweep.common.arrays import Floats
from ecosweep.theory.causes import SEVERAL_ATTRACTORS, UNBOUNDED

Function = Callable[[Floats | float], Floats]

_FAR = np.geomspace(25, 150, 25)[1:]
GRID = np.concatenate([-_FAR[::-1], np.linspace(-25, 25, 401), _FAR]) + 0.0123
"""Where the coefficients are scanned, in the log of the abundance over its size. The
spacing is a budget. The grid is off centre, so that round numbers fall between its
points."""
FEWEST_POINTS = 3
"""Of the grid, at which the coefficients must be defined for a scan to mean
anything."""
_CLOSER = 400
"""The points of a closer scan over three steps of the grid. They tell roots apart that
differ by a thousandth."""
_BESIDE, _APART = 1e-7, 1e-6
"""Distances in u. A sign beside a root is read at the first, and two roots are distinct
past the second."""
_DIP = 0.6
"""A minimum of the variance on the grid is looked into if it is under this share of its
larger neighbour. A double zero between grid points leaves it under a ninth."""
_SILENT = 1e-13
"""The minimum is a zero if it falls to this share of that neighbour, which allows for
rounding."""
_ZOOMS, _ZOOM_POINTS = 11, 65
"""Each zoom narrows a minimum's place 32 times, and 32^-11 is under rounding."""


class NoStationaryLawError(Exception):
    """The message is one of `theory.causes`."""


@dataclass(frozen=True)
class Diffusion:
    """du = drift dt + √variance dW. Itô's term of a change of variable is already in
    the drift."""

    drift: Function
    variance: Function
    stretch: Function
    """dz/du, where the drift and variance are those of z = z(u) and not of u itself."""


def roots(function: Function, grid: Floats) -> list[tuple[float, bool]]:
    """Each place where the function changes its sign, and whether it falls there. Roots
    often lie close together, so the neighbourhood of each is scanned again more
    finely."""
    closer = [
        np.linspace(2 * left - right, 2 * right - left, _CLOSER)
        for left, right, _ in _brackets(function, grid)
    ]
    grid = np.unique(np.clip(np.concatenate([grid, *closer]), grid[0], grid[-1]))
    return [
        (_root(function, left, right), is_downward)
        for left, right, is_downward in _brackets(function, grid)
    ]


def _brackets(function: Function, grid: Floats) -> list[tuple[float, float, bool]]:
    values = function(grid)
    has_sign = np.abs(values) > 0
    grid, is_positive = grid[has_sign], values[has_sign] > 0
    changes = np.flatnonzero(np.diff(is_positive))
    return [(grid[i], grid[i + 1], bool(is_positive[i])) for i in changes]


def _root(function: Function, left: float, right: float) -> float:
    """The root between two points, to within the rounding of a coordinate near 1."""
    return float(
        brentq(lambda u: float(function(u)), left, right, xtol=1e-15, disp=False)
    )


def _zoom(function: Function, left: float, right: float) -> float:
    """The place of the function's minimum between two points."""
    for _ in range(_ZOOMS):
        grid = np.linspace(left, right, _ZOOM_POINTS)
        best = int(np.argmin(function(grid)))
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(grid[best])


def _silences(variance: Function, grid: Floats) -> list[tuple[float, float]]:
    """The stretches, most often single points, on which the noise vanishes."""
    values = variance(grid)
    silent = values == 0

    def side(u: Floats | float) -> Floats:
        return np.where(variance(u) > 0, 1.0, -1.0)

    edges = [-np.inf] if silent[0] else []
    edges += [
        _root(side, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(silent))
    ]
    edges += [np.inf] if silent[-1] else []
    found = list(zip(edges[::2], edges[1::2], strict=True))

    # Single zeros lie between the points of the grid, and show there only as dips.
    before, middle, after = values[:-2], values[1:-1], values[2:]
    around = np.maximum(before, after)
    is_lowest = (middle > 0) & (middle <= np.minimum(before, after))
    for i in np.flatnonzero(is_lowest & (middle < _DIP * around)):
        lowest = _zoom(variance, grid[i], grid[i + 2])
        if variance(lowest) < _SILENT * around[i]:
            found.append((lowest, lowest))
    return sorted(found)


def attractor(diffusion: Diffusion) -> tuple[float, float]:
    """The ends of the one interval that paths end up in. They are equal for a point."""
    drift, variance = diffusion.drift, diffusion.variance
    grid = GRID[np.isfinite(drift(GRID)) & np.isfinite(variance(GRID))]
    if len(grid) < FEWEST_POINTS:
        raise NoStationaryLawError(UNBOUNDED)
    # Where there is no noise towards an end of the line, the drift must lead back.
    for end, inward in ((grid[0], 1), (grid[-1], -1)):
        if variance(end) == 0 and not inward * drift(end) > 0:
            raise NoStationaryLawError(UNBOUNDED)

    silences = _silences(variance, grid)
    points = _capturing_points(diffusion, grid, silences)
    found = [(u, u) for u in points] + _closed_intervals(drift, silences, points)
    if len(found) != 1:
        raise NoStationaryLawError(SEVERAL_ATTRACTORS if found else UNBOUNDED)
    # A point holds every path only if the drift leads back from both ends.
    if points and (drift(grid[0]) < 0 or drift(grid[-1]) > 0):
        raise NoStationaryLawError(UNBOUNDED)
    return found[0]


def _closed_intervals(
    drift: Function, silences: list[tuple[float, float]], points: list[float]
) -> list[tuple[float, float]]:
    """The intervals between silences that no path leaves, and that hold none of the
    capturing `points`."""
    found = []
    with_both_ends = [(-np.inf, -np.inf), *silences, (np.inf, np.inf)]
    for (_, low), (high, _) in pairwise(with_both_ends):
        leaks_down = np.isfinite(low) and _push(drift, low) < 0
        leaks_up = np.isfinite(high) and _push(drift, high) > 0
        is_drained = any(low - _APART < u < high + _APART for u in points)
        if low < high and not (leaks_down or leaks_up or is_drained):
            found.append((low, high))
    return found


def _push(drift: Function, u: float) -> float:
    """The direction in which paths cross a silent point: 1, -1, or 0 at an
    equilibrium."""
    return float(np.sign(drift(u - _BESIDE)) + np.sign(drift(u + _BESIDE))) / 2


def _capturing_points(
    diffusion: Diffusion, grid: Floats, silences: list[tuple[float, float]]
) -> list[float]:
    """The equilibria at which paths come to rest, since the noise vanishes there or is
    negligible."""
    stable = (u for u, downward in roots(diffusion.drift, grid) if downward)
    found = [u for u in stable if _is_sharp(diffusion, u)]
    for u, end in silences:
        is_equilibrium = u == end and _push(diffusion.drift, u) == 0
        is_new = all(abs(u - other) >= _APART for other in found)
        if is_equilibrium and is_new and _noise_holds(diffusion, u):
            found.append(u)
    return found


def _slope(diffusion: Diffusion, u: float, step: float) -> float:
    return float(diffusion.drift(u + step) - diffusion.drift(u - step)) / (2 * step)


def _noise_holds(diffusion: Diffusion, u: float) -> bool:
    """An equilibrium that repels at the rate a attracts under the noise σ times the
    distance, if a < σ²/2."""
    stretch = diffusion.stretch(u)
    variance = diffusion.variance(u + _APART) / (_APART * stretch) ** 2
    return bool(_slope(diffusion, u, _APART) / stretch < variance / 2)


def _is_sharp(diffusion: Diffusion, u: float) -> bool:
    """Whether the density around a stable equilibrium is a point, to within `_APART`.
    If the drift pulls back at the rate a, that density has the variance v/2a."""
    pull = -_slope(diffusion, u, 100 * _APART)
    return bool(diffusion.variance(u) <= _APART**2 * pull * diffusion.stretch(u))
