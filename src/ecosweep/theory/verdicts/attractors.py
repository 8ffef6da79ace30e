"""Searches for what invasion rates cannot show: an Allee effect, a collapse, or growth
without bound.

What they find is shown to exist, and what they do not find may still be there. The flow
of the log drift suggests lasting states, and noisy paths must then stay in them.
Averaged events, delays and switches make a flow that can miss such a state, so there
the paths themselves are the search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import sympy
from sympy import Symbol

from ecosweep.common.arrays import Columns, Floats, Mask, anywhere
from ecosweep.engine.ensemble import Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.pilot import pilot_paths
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.time.scales import living_start
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Below
from ecosweep.theory.simulation.equilibria import Equilibria, settle
from ecosweep.theory.simulation.settings import (
    RELAXATIONS_PER_STEP,
    run_settings,
    to_three_digits,
)

_LARGER = 30.0
"""A start this many times the given one is about midway, in logs, to one that is 1/RARE
times it."""
_NOTCH = 1.0625
"""A factor on a start, fine enough to land between a threshold and a frequency of 1."""
_HUGE = RARE**-4
"""One this many times it is past any unit that a user would choose."""
_TOGETHER = (1.0, _LARGER, 10 / RARE, _HUGE)
"""Factors on the whole start, from which the flow is followed."""
_MOST_ALONE = 8
"""So many variables also get a start far above the rest, as founders that may hold
their ground."""
_PATHS = 16
"""A state lasts if all but one of these stay. If a third of paths left it, that would
happen once in 70 times."""
_FALLS = 100
"""Paths are followed for as long as a rare population takes to fall by e^100, so that a
slow exit is seen."""
_ENOUGH_FALLS = 25
"""By three quarters of this it has fallen twice as far as from the larger start to
rarity."""
_MOST_STEPS = 100_000
"""Of a path, which holds a cell to some hundredths of a second."""


@dataclass(frozen=True)
class Followed(Columns):
    """What some paths from one start did, as [point, variable]."""

    stays: Mask
    """Its mean over the last quarter is not rare beside the start, in nearly all of
    them."""
    is_ever_lost: Mask
    """It ends at zero in some."""
    is_always_lost: Mask


def _follow(model: Subsystem, start: Floats, dt: Floats, duration: Floats) -> Followed:
    found = Followed(*np.zeros((3, *start.shape), dtype=bool))
    model = replace(model, points=replace(model.points, start=model.onto_totals(start)))
    for rows, paths in pilot_paths(model, dt, duration, range(_PATHS), Stepping()):
        (areas,) = paths.advance(np.outer(duration[rows], [3 / 4, 1]), Reading.AREA)
        late_mean = areas[:, :, 1] / (duration[rows, None, None] / 4)
        is_common = np.abs(late_mean) >= RARE * np.abs(start[rows, None])
        is_lost = paths.read(Reading.COORDINATE) == -np.inf
        found[rows] = Followed(
            is_common.sum(axis=1) >= _PATHS - 1,
            is_lost.any(axis=1),
            is_lost.all(axis=1),
        )
    return found


def trial_paths(model: Subsystem, slowest_rate: Floats) -> list[Followed]:
    """From the given start, from a larger one, from an equilibrium, and from just
    across each switch. `slowest_rate` is [point], the invasion rate nearest zero."""
    system, settings = model.system, run_settings(model, [])
    given = living_start(system, model.points)
    is_living = np.isin(np.arange(given.shape[1]), system.living)
    starts = [given, np.where(is_living, _LARGER * given, given), settings.starts[:, 0]]
    starts += islice(_across_switches(model, given), _MOST_ALONE)
    # A step in proportion to the model's own time gives the same paths in any unit.
    dt = to_three_digits(1 / settings.steps_per_time)
    relaxation_time = dt / RELAXATIONS_PER_STEP
    wanted = _FALLS * np.fmax.reduce(
        [1 / slowest_rate, settings.memory, relaxation_time]
    )
    duration = np.minimum(wanted, _MOST_STEPS * dt)
    found = [_follow(model, start, dt, duration) for start in starts]
    for each in found:
        # With no equilibrium to show for it, a path that had too little time to fall
        # shows nothing.
        each.stays[duration < wanted * _ENOUGH_FALLS / _FALLS] = False
    return found


def _across_switches(model: Subsystem, given: Floats) -> Iterator[Floats]:
    """The start, with one population moved until a switch stands the other way, and a
    notch further. Where none does within the larger start, it stays as it is."""
    system, values = model.system, model.points.spread()
    count = round(np.log(_LARGER) / np.log(_NOTCH))
    notches = np.array([[k, -k] for k in range(1, count)]).ravel()
    switches = sympy.Tuple(*system.terms()).atoms(Below)
    for gap in sorted(
        {each.args[0] for each in switches if each.args[1] == 0}, key=str
    ):
        for index in (i for i in system.living if gap.has(system.variables[i])):
            moved = np.repeat(given[:, None], 1 + len(notches), axis=1)
            moved[:, 1:, index] *= _NOTCH**notches
            is_under = evaluate(gap, values | system.state(moved) | {"t": 0.0}) < 0
            is_across = is_under[:, 1:] != is_under[:, :1]
            first = notches[is_across.argmax(axis=1)] * is_across.any(axis=1)
            start = given.copy()
            start[:, index] *= _NOTCH ** (first + np.sign(first))
            yield start


def runs_away(model: Subsystem, can_climb: Mask) -> Mask:
    """[point, variable]. A huge start is tried too at the points where noise
    `can_climb` to it."""
    distinct, which = model.distinct()
    factors = [1.0, _HUGE] if can_climb.any() else [1.0]
    gone = settle(
        distinct, np.outer(factors, np.ones(len(model.system.variables)))
    ).has_run_away[which]
    return gone[:, 0] | (gone[:, -1] & can_climb[:, None])


def lasting_states(
    model: Subsystem,
    doomed: Mask,
    slowest_rate: Floats,
    known: list[tuple[Mask, Mask]],
    has_ratios: bool,
    is_given: Mask,
) -> tuple[Mask, Mask]:
    """[point, run, variable]: who is there in each lasting state near an equilibrium.
    And [point, variable]: who runs away.

    `doomed` is [point, variable], of which a state must hold one. `known` gives faces
    as [variable], each with the points where it coexists: their exact rates outrank the
    flow. The variables that are `is_given` keep their start.
    """
    system, size = model.system, len(model.system.variables)
    founders = np.eye(size, dtype=bool)[
        list(system.living)[:_MOST_ALONE] if size > 1 else []
    ]
    factors = np.vstack(
        [np.outer(_TOGETHER, np.ones(size)), np.where(founders, 10 / RARE, RARE)]
    )
    rests = settle(model, np.where(is_given, 1.0, factors))
    is_suspect = _may_last(rests) & anywhere(rests.is_there & doomed[:, None])
    for face, coexists in known:
        is_suspect &= ~((rests.is_there == face).all(axis=-1) & coexists[:, None])
    points, runs = np.nonzero(rests.first_of_each(is_suspect))
    found = np.zeros(rests.state.shape, dtype=bool)
    # Under ratio dependence, a return from rarity at one ratio says nothing of the
    # others.
    if points.size and not has_ratios:
        held = doomed[points] & rests.is_there[points, runs]
        is_trap = _is_a_trap(model[points], rests.state[points, runs], held)
        points, runs = points[is_trap], runs[is_trap]
    if points.size:
        dt = to_three_digits(RELAXATIONS_PER_STEP / rests.fastest_rate[points, runs])
        duration = np.clip(
            _FALLS / slowest_rate[points],
            _FALLS * dt / RELAXATIONS_PER_STEP,
            _MOST_STEPS * dt,
        )
        # A hundredth off the equilibrium, so that a path without noise leaves an
        # unstable one.
        start = rests.state[points, runs] * np.resize([0.99, 1.0], size)
        found[points, runs] = (
            _follow(model[points], start, dt, duration).stays
            & rests.is_there[points, runs]
        )
    return found, anywhere(rests.has_run_away, axis=1)


def _may_last(rests: Equilibria) -> Mask:
    """[point, run]. An unstable focus may have a lasting cycle around it. A saddle has
    an odd number of unstable directions."""
    return (
        rests.is_settled
        & (rests.unstable_directions % 2 == 0)
        & (rests.fastest_rate > 0)
    )


def _is_a_trap(model: Subsystem, state: Floats, doomed: Mask) -> Mask:
    """[point]: whether the doomed variables fail to come back from rarity even with the
    noise of this state.

    A state that owes its being to weaker noise is soon left through that noise, and is
    no Allee effect.
    """
    system, equations, variances = model.system, list(model.system.equations), {}
    for index in system.living:
        x = system.variables[index]
        variance = Symbol(f"variance of {x.name}", real=True)
        variances[variance.name] = model.points.evaluate(
            system.variance(index), system.state(state)
        )
        equations[index] = replace(
            equations[index], drift=system.drift[index] - x * variance / 2
        )
    frozen = replace(
        model,
        system=replace(system, equations=tuple(equations)).under([]),
        points=replace(model.points, start=np.where(doomed, state * RARE**2, state)),
    )
    rests = settle(frozen.with_constants(variances), np.ones((1, state.shape[1])))
    return anywhere(doomed & (rests.state[:, 0] < RARE * state))
