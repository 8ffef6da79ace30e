"""The largest step of each cell."""

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import reaches_zero
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import LocalRates, vanishingly_rare

MOST_HALVINGS = 12
"""A step that would be cut further is warned of."""
_TWICE = 2.000001
"""A little more, so that a rate that meets the limit exactly is not halved by its
rounding."""


def largest_steps(
    system: System, points: Points, dt: float, tolerance: float, horizon: float
) -> Floats:
    """`dt`, halved until growth at rarity would move a log abundance by at most twice
    the tolerance.

    At an equilibrium the drift is zero, so the adaptive rule cannot see how fast a
    model returns to it. That speed is usually about its growth rate when rare.
    """

    def fastest_growth(points: Points) -> Floats:
        signs, fastest = Signs(points), np.zeros(len(points))
        when_rare = LocalRates(
            system, points, vanishingly_rare(system, points.start), horizon
        )
        for number, species in enumerate(system.species):
            for stage in () if reaches_zero(system, number, signs) else species.stages:
                fastest = np.maximum(fastest, when_rare.usual(system.growth[stage]))
        return fastest

    excess = by_class(points, fastest_growth) * dt / (_TWICE * tolerance)
    halvings = np.clip(np.frexp(excess)[1], 0, MOST_HALVINGS)
    return np.ldexp(dt, -halvings)
