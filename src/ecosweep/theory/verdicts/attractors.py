"""Searches for what invasion rates cannot show: an Allee effect, a collapse, or growth
without bound.

A state that a search finds exists, but others may be missed. The flow of the log drift
suggests lasting states, and noisy paths must then stay in them. Under events, delays
and switches, the averaged flow can miss such a state, so there the paths themselves are
the search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Symbol

from ecosweep.common.arrays import Columns, Floats, Mask, anywhere
from ecosweep.engine.ensemble import Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.pilot import pilot_paths
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.system import System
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
"""A start this many times the given one is about midway, in logs, to a start that is
1/RARE times the given one."""
_NOTCH = 1.0625
"""A factor on a start, fine enough to land between a threshold and a frequency of 1."""
_HUGE = RARE**-4
"""A start this many times the given one is past any unit that a user would choose."""
_TOGETHER = (1.0, _LARGER, 10 / RARE, _HUGE)
"""Factors on the whole start, from which the flow is followed."""
_MOST_ALONE = 8
"""A budget. This many variables also get a start far above the rest, as founders that
may hold their ground."""
_PATHS = 16
"""A state lasts if all but one of this many paths stay in it. If a third of all paths
left the state, that would happen once in 70 times."""
_FALLS = 100
"""Paths are followed for as long as a rare population takes to fall by e^100, so that a
slow exit is seen."""
_ENOUGH_FALLS = 25
"""Paths count only if they last for a fall of e^25. By three quarters of that time, a
population has fallen about twice as far as from the larger start to rarity."""
_MOST_STEPS = 100_000
"""A budget on the steps of a path, which holds a cell to some hundredths of a
second."""


@dataclass(frozen=True)
class Followed(Columns):
    """What some paths from one start did, as [point, variable]."""

    stays: Mask
    """In nearly all the paths, the variable's mean over the last quarter is not rare
    beside its start."""
    is_ever_lost: Mask
    """The variable ends at zero in some path."""
    is_always_lost: Mask
    """It ends at zero in every path."""


class KnownFace(NamedTuple):
    """A community of the invasion graph, whose exact rates outrank the flow."""

    members: Mask
    """[variable]"""
    coexists: Mask
    """[point]"""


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
    """Paths from the given start, from a larger start, from an equilibrium, and from
    just across each switch. `slowest_rate` is [point], the size of the invasion rate
    nearest zero."""
    system, settings = model.system, run_settings(model, [])
    given = living_start(system, model.points)
    is_living = np.isin(np.arange(given.shape[1]), system.living)
    starts = [given, np.where(is_living, _LARGER * given, given), settings.starts[:, 0]]
    starts += islice(_across_switches(model, given), _MOST_ALONE)
    # A step in proportion to the model's own time gives the same paths in any unit.
    dt = to_three_digits(1 / settings.steps_per_time)
    relaxation_time = dt / RELAXATIONS_PER_STEP
    slowest_time = np.fmax.reduce([1 / slowest_rate, settings.memory, relaxation_time])
    wanted = _FALLS * slowest_time
    duration = np.minimum(wanted, _MOST_STEPS * dt)
    found = [_follow(model, start, dt, duration) for start in starts]
    for each in found:
        # With no equilibrium to show for it, a path that had too little time to fall
        # shows nothing.
        each.stays[duration < wanted * _ENOUGH_FALLS / _FALLS] = False
    return found


def _across_switches(model: Subsystem, given: Floats) -> Iterator[Floats]:
    """For each switch and each population in it: the start, with that population moved
    until the switch stands the other way, and a notch further. Where no factor up to
    `_LARGER` turns the switch, the start stays as it is."""
    system, constants = model.system, model.points.spread()
    count = round(np.log(_LARGER) / np.log(_NOTCH))
    notches = np.array([[k, -k] for k in range(1, count)]).ravel()  # Nearest first.
    switches = sympy.Tuple(*system.terms()).atoms(Below)
    gaps = {switch.args[0] for switch in switches if switch.args[1] == 0}
    for gap in sorted(gaps, key=str):
        for index in (i for i in system.living if gap.has(system.variables[i])):
            moved = np.repeat(given[:, None], 1 + len(notches), axis=1)
            moved[:, 1:, index] *= _NOTCH**notches
            is_under = evaluate(gap, constants | system.state(moved) | {"t": 0.0}) < 0
            is_across = is_under[:, 1:] != is_under[:, :1]
            nearest = notches[is_across.argmax(axis=1)] * is_across.any(axis=1)
            start = given.copy()
            start[:, index] *= _NOTCH ** (nearest + np.sign(nearest))
            yield start


def runs_away(model: Subsystem, can_climb: Mask) -> Mask:
    """[point, variable]: whether the flow from the start grows without bound. At the
    points where noise `can_climb` to a huge start, that start counts too."""
    distinct, which = model.distinct()
    factors = [1.0, _HUGE] if can_climb.any() else [1.0]
    rests = settle(distinct, np.outer(factors, np.ones(len(model.system.variables))))
    gone = rests.has_run_away[which]
    return gone[:, 0] | (gone[:, -1] & can_climb[:, None])


def lasting_states(
    model: Subsystem,
    doomed: Mask,
    slowest_rate: Floats,
    known: list[KnownFace],
    has_ratios: bool,
    is_given: Mask,
) -> tuple[Mask, Mask]:
    """[point, run, variable]: which variables are there, in each lasting state that
    holds a `doomed` one. And [point, variable]: which run away from some start.

    `doomed` is [point, variable]. The variables that are `is_given` keep their start.
    """
    rests = settle(model, np.where(is_given, 1.0, _start_factors(model.system)))
    is_candidate = _may_last(rests) & anywhere(rests.is_there & doomed[:, None])
    for members, coexists in known:
        is_this_face = (rests.is_there == members).all(axis=-1)
        is_candidate &= ~(is_this_face & coexists[:, None])
    points, runs = np.nonzero(rests.first_of_each(is_candidate))

    # Under ratio dependence, a return from rarity at one ratio says nothing of the
    # others.
    if points.size and not has_ratios:
        held = doomed[points] & rests.is_there[points, runs]
        is_trap = _is_a_trap(model[points], rests.state[points, runs], held)
        points, runs = points[is_trap], runs[is_trap]

    found = np.zeros(rests.state.shape, dtype=bool)
    if points.size:
        state, fastest_rate = (
            rests.state[points, runs],
            rests.fastest_rate[points, runs],
        )
        stays = _stays_near(model[points], state, fastest_rate, slowest_rate[points])
        found[points, runs] = stays & rests.is_there[points, runs]
    return found, anywhere(rests.has_run_away, axis=1)


def _start_factors(system: System) -> Floats:
    """[run, variable]: all together at several sizes, and then each founder common
    while the rest are rare."""
    size = len(system.variables)
    founders = list(system.living)[:_MOST_ALONE] if size > 1 else []
    is_founder = np.eye(size, dtype=bool)[founders]
    together = np.outer(_TOGETHER, np.ones(size))
    return np.vstack([together, np.where(is_founder, 10 / RARE, RARE)])


def _stays_near(
    model: Subsystem, equilibrium: Floats, fastest_rate: Floats, slowest_rate: Floats
) -> Mask:
    """[point, variable]: whether the variable stays common in noisy paths from the
    equilibrium."""
    dt = to_three_digits(RELAXATIONS_PER_STEP / fastest_rate)
    shortest, longest = _FALLS * dt / RELAXATIONS_PER_STEP, _MOST_STEPS * dt
    duration = np.clip(_FALLS / slowest_rate, shortest, longest)
    # Every other variable starts a hundredth off, so that a path without noise leaves
    # an unstable equilibrium.
    start = equilibrium * np.resize([0.99, 1.0], equilibrium.shape[1])
    return _follow(model, start, dt, duration).stays


def _may_last(rests: Equilibria) -> Mask:
    """[point, run]: whether the run ended at an equilibrium near which paths may stay.
    An unstable focus may have a lasting cycle around it, but an odd number of unstable
    directions makes a saddle."""
    return (
        rests.is_settled
        & (rests.unstable_directions % 2 == 0)
        & (rests.fastest_rate > 0)
    )


def _is_a_trap(model: Subsystem, state: Floats, doomed: Mask) -> Mask:
    """[point]: whether the doomed variables fail to come back from rarity, even if
    their noise stays as it is at this state.

    A state that exists only because the noise is weaker there is soon left through that
    noise, and is no Allee effect.
    """
    system = model.system
    equations, variances = list(system.equations), {}
    for index in system.living:
        # Itô's term, with the variance fixed, takes the place of the noise.
        x = system.variables[index]
        variance = Symbol(f"variance of {x.name}", real=True)
        at_the_state = model.points.evaluate(
            system.variance(index), system.state(state)
        )
        variances[variance.name] = at_the_state
        drift = system.drift[index] - x * variance / 2
        equations[index] = replace(equations[index], drift=drift)
    frozen = replace(
        model,
        system=replace(system, equations=tuple(equations)).under([]),
        points=replace(model.points, start=np.where(doomed, state * RARE**2, state)),
    )
    rests = settle(frozen.with_constants(variances), np.ones((1, state.shape[1])))
    return anywhere(doomed & (rests.state[:, 0] < RARE * state))
