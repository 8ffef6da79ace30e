"""Where to start a simulation of residents, and how fast they move: both from their
equilibria."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from ecosweep.common.arrays import Columns, Floats, Mask, anywhere, everywhere
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.time.periods import long_run_moments
from ecosweep.model.time.scales import living_start, occasions
from ecosweep.model.time.shocks import leaps_at
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.simulation.equilibria import settle

_SPREAD = np.array([1.0, 1e-4, 1e4])
"""Factors on the start, to find an equilibrium on either side of it."""
_STEP_BY_NOISE, _STEP_BY_RELAXATION = 0.02, 0.04
"""Steps times rates. The error is of first order in the noise, and of second in the
relaxation."""
_SEASONS_WEIGHT, _EVENTS_WEIGHT = 3, 0.5
_MOMENTS = 16


@dataclass(frozen=True)
class Pace(Columns):
    starts: Floats
    """[point, run, variable]"""
    dt: Floats
    """[point], as are the rest. A power of two, so that processors agree on it."""
    memory: Floats
    """The longest relaxation time of the environment, delay, or wait for an event or
    for one side of a toss."""
    has_several_attractors: Mask


@np.errstate(all="ignore")
def pace_of(model: Subsystem, invaders: list[list[int]]) -> Pace:
    """A rare block has no equilibrium but its shares, so it is treated as a total."""
    system, points = model.system, model.points
    shares = (dict.fromkeys(stages, sympy.S.One) for stages in invaders)
    model = replace(model, totals=(*model.totals, *shares))
    rests = settle(model, np.outer(_SPREAD, np.ones(len(system.variables))))
    is_usable = rests.is_settled & everywhere(rests.is_there)
    given = model.onto_totals(living_start(system, points))
    best = np.take_along_axis(
        rests.state, is_usable.argmax(axis=1)[:, None, None], axis=1
    )
    best = np.where(anywhere(is_usable)[:, None, None], best, given[:, None])
    starts = np.where(is_usable[..., None], rests.state, best)
    # To three digits, which drops the last bits, in which processors differ.
    mantissas, exponents = np.frexp(starts)
    starts = model.onto_totals(
        np.ldexp(mantissas.astype(np.float16).astype(np.float64), exponents)
    )

    values = points.spread()
    values["t"] = (
        long_run_moments(system.seasons, points, _MOMENTS)
        if system.seasonal
        else np.zeros(1)
    )
    states = occasions(system, starts[:, :1])

    def usual(term: sympy.Expr) -> Floats:
        """In the regime in which it is largest."""
        sizes = (
            np.abs(evaluate(term, values | state)) + np.zeros((len(points), 1))
            for state in states
        )
        return np.max(
            [np.median(np.nan_to_num(each, posinf=0), axis=1) for each in sizes], axis=0
        )

    noise = np.zeros(len(points))
    for index in system.living:
        variance = sympy.Add(*(term**2 for term in system.volatility[index]))
        # At an equilibrium only seasons and events leave any drift. Unless they are
        # random, its errors add up.
        is_random = (
            system.events
            and not system.seasonal
            and all(each.rate is not None for each in system.events)
        )
        weight = _EVENTS_WEIGHT if is_random else _SEASONS_WEIGHT
        noise = np.maximum(
            noise, usual(variance) + weight * usual(system.log_drift[index])
        )
    relaxation = np.where(is_usable, np.abs(rests.eigenvalues).max(axis=-1), 0.0).max(
        axis=1
    )
    own_slopes = [
        usual(drift.diff(x))
        for x, drift in zip(system.variables, system.drift, strict=True)
    ]
    relaxation = np.where(relaxation > 0, relaxation, np.max(own_slopes, axis=0))
    steps_per_time = np.maximum(
        noise / _STEP_BY_NOISE, relaxation / _STEP_BY_RELAXATION
    )
    # What does not move at all has the seasons for its scale, or none.
    steps_per_time = np.where(
        steps_per_time > 0, steps_per_time, np.fmax(1 / points.period, 1.0)
    )
    # Lanes start alike in the environment, so only time can show that they have
    # forgotten that.
    memories = [
        np.where(own_slopes[index] > 0, 1 / own_slopes[index], 0.0)
        for index in system.environment
    ]
    memories += [points.evaluate(node.args[1]) for node in system.lags]
    for switch in (
        system.events[place].frequency for place in system.events_of(system.regimes)
    ):
        leaving = (
            np.median(
                evaluate(switch, values | state) + np.zeros((len(points), 1)), axis=1
            )
            for state in states
        )
        memories += [np.where(rate > 0, 1 / rate, 0.0) for rate in leaving]
    frequencies = [usual(event.frequency) for event in system.events]
    if frequencies and all(each.is_still for each in system.equations):
        steps_per_time = np.maximum(np.sum(frequencies, axis=0), 1e-300) / 2
    memories += [np.where(each > 0, 1 / each, 0.0) for each in frequencies]
    for leap in leaps_at(
        system, points, starts[:, 0], list(range(len(system.species)))
    ):
        memories.append(
            np.where(leap.is_by_chance & (leap.size > 0), 1 / leap.frequency, 0.0)
        )
    return Pace(
        starts=starts,
        dt=np.ldexp(1.0, -np.frexp(steps_per_time * (1 + 1e-3))[1]),
        memory=np.max([np.zeros(len(points)), *memories], axis=0),
        has_several_attractors=rests.has_several,
    )
