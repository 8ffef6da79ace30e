"""Where a diffusion on the line ends up: in an interval, at a point, or nowhere.

Noise carries a path anywhere except across a point where it vanishes. There, the drift
lets it pass one way.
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
"""In the log of the abundance over its size. Off centre, so that round numbers fall
between its points."""
_BESIDE, _APART = 1e-7, 1e-6
"""Distances in that log: at which a sign beside a root is read, and past which two
roots are distinct."""
_DIP, _SILENT = 0.6, 1e-13
"""A double zero between grid points leaves the nearest under a ninth of its larger
neighbour; one under the first share is looked into. It is a zero if it falls to the
second."""


class NoStationaryLawError(Exception):
    """Its message is the reason."""


@dataclass(frozen=True)
class Diffusion:
    """du = drift dt + √variance dW. Itô's term of a change of variable is already in
    the drift."""

    drift: Function
    variance: Function
    stretch: Function
    """dz/du, where the drift and variance are those of z = z(u) and not of u itself."""


def roots(function: Function, grid: Floats) -> list[tuple[float, bool]]:
    """Each change of sign, and whether it is downward."""
    values = function(grid)
    grid, signs = grid[np.abs(values) > 0], np.sign(values[np.abs(values) > 0])
    return [
        (
            brentq(
                lambda u: float(function(u)),
                grid[i],
                grid[i + 1],
                xtol=1e-15,
                disp=False,
            ),
            bool(signs[i] > 0),
        )
        for i in np.flatnonzero(signs[1:] != signs[:-1])
    ]


def _zoom(function: Function, left: float, right: float) -> float:
    """The minimum between two points."""
    for _ in range(11):
        grid = np.linspace(left, right, 65)
        best = int(np.argmin(function(grid)))
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, 64)]
    return float(grid[best])


def _silences(variance: Function, grid: Floats) -> list[tuple[float, float]]:
    """The stretches, most often single points, on which the noise vanishes."""
    values = variance(grid)
    silent = values == 0
    edges = [-np.inf] if silent[0] else []
    for i in np.flatnonzero(silent[1:] != silent[:-1]):
        edges.append(
            brentq(
                lambda u: 1.0 if variance(u) > 0 else -1.0,
                grid[i],
                grid[i + 1],
                xtol=1e-15,
                disp=False,
            )
        )
    edges += [np.inf] if silent[-1] else []
    found = list(zip(edges[::2], edges[1::2], strict=True))
    around = np.maximum(values[:-2], values[2:])
    dips = (
        (values[1:-1] <= np.minimum(values[:-2], values[2:]))
        & (values[1:-1] < _DIP * around)
        & ~silent[1:-1]
    )
    for i in np.flatnonzero(dips):
        lowest = _zoom(variance, grid[i], grid[i + 2])
        if variance(lowest) < _SILENT * around[i]:
            found.append((lowest, lowest))
    return sorted(found)


def attractor(diffusion: Diffusion) -> tuple[float, float]:
    """The ends of the one interval that paths end up in. They are equal for a point."""
    drift, variance = diffusion.drift, diffusion.variance
    grid = GRID[np.isfinite(drift(GRID)) & np.isfinite(variance(GRID))]
    if len(grid) < 3:
        raise NoStationaryLawError(UNBOUNDED)
    silences = _silences(variance, grid)
    points = [
        u for u, downward in roots(drift, grid) if downward and _is_sharp(diffusion, u)
    ]

    def push(u: float) -> float:
        """The way that paths cross a silent point; zero at an equilibrium."""
        return float(np.sign(drift(u - _BESIDE)) + np.sign(drift(u + _BESIDE))) / 2

    found = [(u, u) for u in points]
    for low, high in silences:
        if (low == -np.inf and not drift(grid[0]) > 0) or (
            high == np.inf and not drift(grid[-1]) < 0
        ):
            raise NoStationaryLawError(UNBOUNDED)
        if (
            low == high
            and push(low) == 0
            and not any(abs(low - u) < _APART for u in points)
        ):
            # An equilibrium that repels without noise can attract with it.
            slope = (
                (drift(low + _APART) - drift(low - _APART))
                / (2 * _APART)
                / diffusion.stretch(low)
            )
            if (
                slope
                < variance(low + _APART) / (_APART * diffusion.stretch(low)) ** 2 / 2
            ):
                found.append((low, low))
    captors = [u for u, _ in found]
    for (_, low), (high, _) in pairwise(
        [(-np.inf, -np.inf), *silences, (np.inf, np.inf)]
    ):
        leaks = (np.isfinite(low) and push(low) < 0) or (
            np.isfinite(high) and push(high) > 0
        )
        if (
            low < high
            and not leaks
            and not any(low - _APART < u < high + _APART for u in captors)
        ):
            found.append((low, high))
    if len(found) != 1:
        raise NoStationaryLawError(SEVERAL_ATTRACTORS if found else UNBOUNDED)
    if found[0][0] == found[0][1] and (drift(grid[0]) < 0 or drift(grid[-1]) > 0):
        raise NoStationaryLawError(UNBOUNDED)
    return found[0]


def _is_sharp(diffusion: Diffusion, u: float) -> bool:
    """Whether the density around a stable equilibrium is a point, to within a
    millionth."""
    pull = (diffusion.drift(u - 1e-4) - diffusion.drift(u + 1e-4)) / 2e-4
    return bool(diffusion.variance(u) <= _APART**2 * pull * diffusion.stretch(u))
