"""From a system and points in parameter space to a kernel and its cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.engine.codegen.generate import generate
from ecosweep.engine.codegen.totals import side_of_wall
from ecosweep.engine.kernel import Cells, Kernel
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.boundary.invariant_planes import side, walls_of, with_remainder
from ecosweep.model.boundary.zeros import barren_stages
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import with_true_period
from ecosweep.model.time.timetables import timetables

_STEPS_PER_PERIOD = 32
"""With this many, a sine bends by 0.5% of its amplitude away from the straight line
across a step."""
_TRACE = 1e-12
"""An empty stage has no log. If it is to be filled, it starts at this share of the
largest, and soon outgrows it."""


def prepare(
    system: System,
    points: Points,
    dt: Floats | float,
    horizon: Floats | float,
    walls: Sequence[Total] | None = None,
) -> tuple[Kernel, Cells]:
    """`dt` is the largest step, and `horizon` how long paths may run; each is one
    number or [point].

    By default the walls are those that the equations have.
    """
    declared = system
    if walls is None:
        system, points, walls = _with_remainders(system, points)
    generated = generate(system, tuple(tuple(wall.items()) for wall in walls))
    steps = np.full(len(points), dt)
    seasons = _seasons_between_events(system)
    if seasons:
        steps = np.fmin(steps, points.period / _STEPS_PER_PERIOD)
    steps = _fitted_to_events(system, points, steps)
    span = np.fmin(with_true_period(seasons, points).period, horizon)
    sides = {
        side_of_wall(number).name: side(wall, points)
        for number, wall in enumerate(walls)
    }
    coefficients = np.empty((len(points), len(generated.coefficients)))
    for column, formula in enumerate(generated.coefficients):
        coefficients[:, column] = points.evaluate(formula, sides, portable=True)
    start = _with_traces(system, points)
    kernel = replace(
        generated.kernel,
        stages=generated.kernel.stages[: len(declared.species)],
        variables=len(declared.variables),
        remainders=len(system.variables) - len(declared.variables),
    )
    return kernel, Cells(
        steps, start, coefficients, *timetables(seasons, points, steps, span)
    )


def _seasons_between_events(system: System) -> list[Expr]:
    """What an event does depends on the time at that instant alone, and needs no short
    steps."""
    flowing = (term for each in system.equations for term in (each.drift, *each.noise))
    return seasonal_terms(
        [*flowing, *(event.frequency for event in system.events)], system.variables
    )


def _fitted_to_events(system: System, points: Points, steps: Floats) -> Floats:
    """A step is one generation. A whole number of steps make the longest delay, which
    then needs no interpolation."""
    if any(event.kind == GENERATION for event in system.events):
        return np.ones_like(steps)
    if not system.lags:
        return steps
    longest = np.max(
        [points.evaluate(node.args[1], portable=True) for node in system.lags], axis=0
    )
    return np.where(
        longest > steps, longest / np.maximum(np.ceil(longest / steps - 1e-9), 1), steps
    )


def _with_remainders(
    system: System, points: Points
) -> tuple[System, Points, list[Total]]:
    """The errors of steps in x and y would swamp a small 1 - x - y, so that is stepped
    too, in its own log."""
    walls, can_reach_zero = (
        [],
        system.stages_of(np.flatnonzero(system.reaches_zero).tolist()),
    )
    for wall in walls_of(system):
        if len(wall) > 1 and wall.keys().isdisjoint(can_reach_zero):
            system, points, wall = with_remainder(system, points, wall)
        walls.append(wall)
    return system, points, walls


def _with_traces(system: System, points: Points) -> Floats:
    start = points.start.copy()
    to_be_filled = (start == 0) & ~barren_stages(system, points)
    for species, reaches_zero in zip(system.species, system.reaches_zero, strict=True):
        if not reaches_zero:
            trace = _TRACE * points.start[:, species.stages].max(axis=1, keepdims=True)
            start[:, species.stages] += np.where(
                to_be_filled[:, species.stages], trace, 0.0
            )
    return start
