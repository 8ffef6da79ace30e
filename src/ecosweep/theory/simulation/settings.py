"""Where a pilot run of some residents starts, how long its step is, and how long the
residents remember their start. All three come from the residents' equilibria."""

from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Columns, Floats, Mask, anywhere
from ecosweep.engine.kernel import RARE
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import longest_cycle
from ecosweep.model.time.scales import LocalRates, living_start
from ecosweep.model.time.shocks import shocks_at
from ecosweep.reading.sampled import DISCRETE
from ecosweep.theory.simulation.equilibria import Equilibria, settle

_SPREAD = np.array([1.0, RARE / 10, 10 / RARE])
"""Factors on the start, to find an equilibrium on either side of it."""
VARIANCE_PER_STEP, RELAXATIONS_PER_STEP = 0.02, 0.04
"""The most that a step may be, times the variance of a log and times the rate of
relaxation. The error is of first order in the noise and of second order in the
relaxation. At these values the simulated rates of tests/theory meet their
references."""
_SEASONS_WEIGHT, _EVENTS_WEIGHT = 3, 0.5
"""A drift that is left at an equilibrium limits the step as this many times as much
variance would. Under seasons the steps' errors add up, and under random events they
cancel."""


@dataclass(frozen=True)
class RunSettings(Columns):
    starts: Floats
    """[point, run, variable]"""
    steps_per_time: Floats
    """[point]: the fewest steps in a unit of time that will do."""
    memory: Floats
    """[point]: the longest of the environment's relaxation times, the delays, and the
    waits for an event or for one side of a toss."""
    has_several_attractors: Mask

    @property
    def dt(self) -> Floats:
        """A power of two, so that neighbouring cells have the same steps and noise. The
        added thousandth keeps round rates off the edge between two powers."""
        return np.ldexp(1.0, -np.frexp(self.steps_per_time * (1 + RARE))[1])


def to_three_digits(values: Floats) -> Floats:
    """This drops the last bits, in which processors differ."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas.astype(np.float16).astype(float), exponents)


@np.errstate(all="ignore")
def run_settings(model: Subsystem, invaders: list[list[int]]) -> RunSettings:
    """A rare block has no equilibrium but its shares, so it is treated as a total."""
    system, points = model.system, model.points
    shares = (dict.fromkeys(stages, sympy.S.One) for stages in invaders)
    model = replace(model, totals=(*model.totals, *shares))
    rests = settle(model, np.outer(_SPREAD, np.ones(len(system.variables))))
    starts = _starts(model, rests)
    cycle = longest_cycle(system.rhythms, points)
    rates = LocalRates(system, points, starts[:, 0], cycle)
    return RunSettings(
        starts=starts,
        steps_per_time=_steps_per_time(system, rates, rests, cycle),
        memory=_memory(system, points, rates, starts[:, 0]),
        has_several_attractors=rests.has_several,
    )


def _starts(model: Subsystem, rests: Equilibria) -> Floats:
    """[point, run, variable]: each run's equilibrium, if every variable is there in it.
    Otherwise it is another run's equilibrium, or else the given start."""
    system, is_usable = model.system, rests.is_interior
    given = living_start(system, model.points)
    best = rests.state[np.arange(len(given)), is_usable.argmax(axis=1)]
    best = np.where(anywhere(is_usable)[:, None], best, model.onto_totals(given))
    starts = np.where(is_usable[..., None], rests.state, best[:, None])
    starts = model.onto_totals(to_three_digits(starts))

    def is_an_amount(change: Expr) -> bool:
        return change != 0 and (
            change.has(*DISCRETE) or not change.has(*system.variables)
        )

    # Whole numbers must stay whole, so what jumps by amounts keeps its given start.
    for index in system.stages_of(system.resting_species):
        if any(map(is_an_amount, system.equations[index].changes)):
            starts[..., index] = given[:, None, index]
    # An impulse on a condition may keep the whole state far from any equilibrium.
    if system.triggered():
        starts[:] = model.onto_totals(given)[:, None]
    return starts


def _steps_per_time(
    system: System, rates: LocalRates, rests: Equilibria, cycle: Floats
) -> Floats:
    if system.events and all(each.is_still for each in system.equations):
        # A step then goes from one event to the next, and `dt` only counts the time.
        frequency = sum(rates.usual(event.frequency) for event in system.events)
        return np.where(frequency > 0, frequency / 2, 1 / cycle)
    are_jumps = system.events and all(each.rate is not None for each in system.events)
    weight = _EVENTS_WEIGHT if are_jumps and not system.seasonal else _SEASONS_WEIGHT
    variance = np.zeros(len(cycle))
    for index in system.living:
        noise = rates.usual(system.variance(index))
        drift = rates.usual(system.log_drift[index])
        variance = np.maximum(variance, noise + weight * drift)

    # The fastest eigenvalue at an equilibrium; or, without one, the steepest drift.
    relaxation = np.where(rests.is_interior, rests.fastest_rate, 0.0).max(axis=1)
    slopes = [rates.relaxation(index) for index in range(len(system.variables))]
    relaxation = np.where(relaxation > 0, relaxation, np.max(slopes, axis=0))
    found = np.maximum(variance / VARIANCE_PER_STEP, relaxation / RELAXATIONS_PER_STEP)
    # What does not move at all has the seasons for its scale, or none.
    return np.where(found > 0, found, 1 / np.nan_to_num(cycle, nan=1.0))


def _memory(system: System, points: Points, rates: LocalRates, state: Floats) -> Floats:
    """[point]. The paths all start alike in the environment, so their scatter cannot
    show whether they have forgotten that start. Only enough time can."""
    slow = [rates.relaxation(index) for index in system.environment]
    for place, event in enumerate(system.events):
        by_regime = rates.sizes(event.frequency).mean(axis=1)
        is_switch = place in system.events_of(system.regimes)
        slow += list(by_regime) if is_switch else [by_regime.max(axis=0)]
    for shock in shocks_at(system, points, state, list(range(len(system.species)))):
        slow.append(shock.frequency * (shock.is_by_chance & (shock.size > 0)))
    times = [np.where(rate > 0, 1 / rate, 0.0) for rate in slow]
    delays = [points.evaluate(node.args[1]) for node in system.lags]
    return np.max([np.zeros(len(points)), *times, *delays], axis=0)
