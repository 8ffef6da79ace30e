"""The largest step of each cell."""

import numpy as np
import sympy

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.asymptotics import is_at_most_a_log
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import reaches_zero
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Alone
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import LocalRates, living_start, vanishingly_rare
from ecosweep.reading.functions import Below

MOST_HALVINGS = 12
"""A budget: `dt` is halved at most this often, and a step that is cut so far may be
warned of."""
_TWICE = 2.000001
"""A little more, so that a rate that meets the limit exactly is not halved by its
rounding."""


def largest_steps(
    system: System,
    points: Points,
    dt: float,
    tolerance: float,
    horizon: float,
    skips_poles: bool = False,
) -> Floats:
    """`dt`, halved until growth at rarity would move a log abundance by at most twice
    the tolerance.

    At an equilibrium the drift is zero, so the adaptive rule cannot see how fast a
    model returns to it. That speed is usually about its growth rate when rare.

    Nor may a switch that noise crosses change a rate by more than the tolerance in a
    step. Steps would be shorter on one side of it, and the time spent there be biased
    by the root of the step.

    A probe's equations hold the residents' totals constant, so a rate such as N/S may
    have a pole where S is rare. Such a rate sets no scale, and `skips_poles` omits it.
    """
    alone = Alone.of(system, points)
    system = alone.system
    populations = system.symbols(system.living)

    def fastest_growth(points: Points) -> Floats:
        signs, fastest = Signs(points), np.zeros(len(points))
        when_rare = LocalRates(
            system, points, vanishingly_rare(system, points.start), horizon
        )
        for number, species in enumerate(system.species):
            if reaches_zero(system, number, signs):
                continue  # Its per-capita rates have no limit at rarity.
            for stage in species.stages:
                growth = system.growth[stage]
                if skips_poles and not is_at_most_a_log(growth, populations, signs):
                    continue
                fastest = np.maximum(fastest, when_rare.usual(growth))
        # A switch is allowed the tolerance once, where growth is allowed it twice.
        switch = _largest_switch(system, points, when_rare, horizon)
        return np.maximum(fastest, 2 * switch)

    fastest = alone.by_cell(by_class(alone.points, fastest_growth)).max(axis=1)
    excess = fastest * dt / (_TWICE * tolerance)
    # frexp gives the least k for which excess < 2^k.
    halvings = np.clip(np.frexp(excess)[1], 0, MOST_HALVINGS)
    return np.ldexp(dt, -halvings)


def _largest_switch(
    system: System, points: Points, when_rare: LocalRates, horizon: float
) -> Floats:
    """[point]: the most by which a switch that noise crosses changes a growth rate.
    Each switch counts by the lesser of its changes at the start and at rarity."""
    at_start = LocalRates(system, points, living_start(system, points), horizon)
    largest = np.zeros(len(points))
    for index in system.living:
        x, drift = system.variables[index], system.drift[index]
        for switch in drift.atoms(Below):
            left, right, *sides = switch.args
            moving = (
                i for i, each in enumerate(system.variables) if (left - right).has(each)
            )
            is_shaken = at_start.usual(sympy.Add(*map(system.variance, moving))) > 0
            below, above = (drift.xreplace({switch: side}) / x for side in sides)
            change = np.minimum(
                at_start.usual(above - below), when_rare.usual(above - below)
            )
            largest = np.maximum(largest, change * is_shaken)
    return largest
