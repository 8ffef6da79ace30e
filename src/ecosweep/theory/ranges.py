"""Ranges for the axes of a first map, chosen so that a boundary lies on it.

A boundary is where a deciding invasion rate changes sign. A noise is scanned over many
powers of ten, so that its units do not matter, and then more finely where a sign
changes. This is a search, which can step over a narrow region.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Family
from ecosweep.theory.assess import assess
from ecosweep.theory.boundaries import Deciders
from ecosweep.theory.simulation.ergodic import Effort

_NOISES = np.append(0.0, np.geomspace(1e-12, 1e12, 25))
"""A noise on βSI among a billion people is about 1e-9, and the scan leaves as much room
on the other side."""
_FACTORS = 2.0 ** np.arange(-7, 8)
"""On another parameter's own value. A map that needed more would no longer show the
model that was given."""
_PARTS, _ROUNDS = 5, 2
"""A bracket is cut into so many parts, so many times, which narrows a factor of ten to
a tenth."""
_MARGIN = 1.5
"""An axis goes so far past its last boundary, which is then two thirds along it."""
_NEARBY = 8.0
"""Boundaries further apart than this factor cannot both be seen on a linear axis. The
first is then shown."""
_ROUGH = Effort(clear_at=3, rounds=6)
"""Enough for a sign away from the boundary."""


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    boundaries: tuple[float, ...] = ()
    """Where a fate changes along it, roughly."""


@np.errstate(over="ignore")  # The scan goes to noises at which no rate is finite.
def deciding_rates(family: Family, axes: Mapping[str, Floats | float]) -> Deciders:
    effort = replace(_ROUGH, runs={})
    points = family.points(axes)
    return Deciders.of(assess(family.system, points, effort, rates_only=True))


def noise_range(family: Family, name: str, fixed: Mapping[str, float]) -> Range | None:
    """From zero to past the boundaries along one noise, or None if there are none."""
    found = _boundaries(
        lambda values: deciding_rates(family, {**fixed, name: values}), _NOISES
    )
    shown = tuple(each for each in found if each <= _NEARBY * found[0])
    return Range(0.0, _MARGIN * shown[-1], shown) if shown else None


def parameter_range(family: Family, name: str, value: float) -> Range | None:
    """Around its value and the boundary nearest to that, if there is one."""
    found = _boundaries(lambda x: deciding_rates(family, {name: x}), value * _FACTORS)
    if not found:
        return None
    nearest = min(found, key=lambda each: abs(np.log(each / value)))
    low, high = sorted([nearest, value])
    return Range(low / _MARGIN, high * _MARGIN, (nearest,))


def _boundaries(rates_at: Callable[[Floats], Deciders], scan: Floats) -> list[float]:
    brackets = _sign_changes(rates_at(scan), scan)
    for _ in range(_ROUNDS if brackets else 0):
        finer = np.unique([_cut(low, high) for low, high in brackets])
        brackets = _sign_changes(rates_at(finer), finer) or brackets
    return sorted({(low + high) / 2 for low, high in brackets})


def _cut(low: float, high: float) -> Floats:
    return (np.geomspace if low > 0 else np.linspace)(low, high, _PARTS + 1)


def _sign_changes(found: Deciders, scan: Floats) -> list[tuple[float, float]]:
    """Pairs of values between which a rate changes sign, and decides a fate."""
    brackets = []
    for rates, decides in zip(found.rates.T, found.decides.T, strict=True):
        known = np.flatnonzero(~np.isnan(rates) & (rates != 0))
        for left, right in pairwise(known):
            if (rates[left] > 0) != (rates[right] > 0) and decides[[left, right]].any():
                brackets.append((float(scan[left]), float(scan[right])))
    return brackets
