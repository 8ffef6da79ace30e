"""States in which a population that cannot invade is common all the same: an Allee
effect, a backward bifurcation.

Such a state is shown, never inferred: the flow of the log drift must have an
equilibrium there, and nearly all noisy paths that start from it must stay. Linear noise
on a Lotka–Volterra system leaves no such state (Hening & Nguyen 2018, theorem 1.3), so
that is not searched. Averaged events and delays make a flow that can miss such a state,
or mistake its stability. There the paths themselves are the search.
"""

from dataclasses import replace

import numpy as np
from sympy import Add, Symbol

from ecosweep.common.arrays import Floats, Mask, anywhere
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.theory.simulation.equilibria import settle
from ecosweep.theory.simulation.settings import pace_of

_TOGETHER = (1.0, 30.0, 1e4, 1e12)
_ABOVE, _BELOW = 1e4, 1e-3
_MOST_ALONE = 8
"""Starts are the given one times each of the first factors; and with each of some
variables far above the rest."""
_PATHS, _NEARLY_ALL = 16, 0.9
_FALLS = 100
"""Paths are followed for as long as a rare population takes to fall by e^100, so that a
slow exit is seen."""
_STEP, _MOST_STEPS = 0.05, 100_000
"""The step is this share of the fastest relaxation time."""


def is_noisy_lotka_volterra(system: System, signs: Signs) -> bool:
    symbols = set(system.variables)
    is_linear = all(
        basis in {*symbols, 1}
        for term in system.growth
        for basis in terms_of(term, symbols)
    )
    is_constant = not any(
        term.has(*symbols) for row in system.volatility for term in row
    )
    if system.environment or system.is_eventful or not is_linear or not is_constant:
        return False
    return all(
        any(signs(term) != Sign.ZERO for term in row) for row in system.volatility
    )


def lasting_states(
    model: Subsystem, doomed: Mask, rate: Floats, known: list[tuple[Mask, Mask]]
) -> Mask:
    """[point, run, variable]: who is there in each lasting state that holds a doomed
    variable.

    `doomed` is [point, variable], and `rate` is [point], the size of the slowest rate
    that dooms one. `known` gives faces as [variable], each with the points where it
    coexists: their exact rates outrank the flow.
    """
    system, size = model.system, len(model.system.variables)
    alone = (
        np.eye(size)[list(system.living)[:_MOST_ALONE]]
        if size > 1
        else np.empty((0, 1))
    )
    rests = settle(
        model,
        np.vstack(
            [np.outer(_TOGETHER, np.ones(size)), np.where(alone, _ABOVE, _BELOW)]
        ),
    )
    # An unstable focus may have a lasting cycle around it. A saddle has an odd number
    # of unstable directions.
    unstable = rests.eigenvalues.real > 1e-6 * np.abs(rests.eigenvalues).max(
        axis=-1, keepdims=True
    )
    suspect = (
        rests.is_settled
        & (unstable.sum(axis=-1) % 2 == 0)
        & (rests.is_there & doomed[:, None]).any(axis=-1)
    )
    suspect &= rests.eigenvalues.any(axis=-1)
    for face, coexists in known:
        suspect &= ~((rests.is_there == face).all(axis=-1) & coexists[:, None])
    for run in range(suspect.shape[1]):
        is_same = (
            np.isclose(
                rests.state[:, :run], rests.state[:, run, None], rtol=1e-3, atol=0
            )
            | ~rests.is_there[:, :run]
        )
        suspect[:, run] &= ~(is_same.all(axis=-1) & suspect[:, :run]).any(axis=1)
    points, runs = np.nonzero(suspect)
    found = np.zeros(rests.state.shape, dtype=bool)
    if points.size:
        is_trap = _is_a_trap(
            model[points],
            rests.state[points, runs],
            doomed[points] & rests.is_there[points, runs],
        )
        points, runs = points[is_trap], runs[is_trap]
    if points.size:
        dt = np.ldexp(
            1.0,
            np.frexp(_STEP / np.abs(rests.eigenvalues[points, runs]).max(axis=-1))[1]
            - 1,
        )
        duration = np.clip(_FALLS / rate[points], _FALLS * dt / _STEP, _MOST_STEPS * dt)
        is_there = rests.is_there[points, runs]
        stays = (
            _stays(model[points], rests.state[points, runs], dt, duration) & is_there
        )
        found[points, runs] = stays & (stays & doomed[points]).any(
            axis=1, keepdims=True
        )
    return found


def lasting_paths(model: Subsystem, doomed: Mask, rate: Floats) -> Mask:
    """The same under events and delays. `rate` is the size of the slowest invasion rate
    of either sign."""
    system, pace = model.system, pace_of(model, [])
    given = living_start(system, model.points)[:, None]
    larger = given * np.where(
        np.isin(np.arange(given.shape[-1]), system.living), _TOGETHER[1], 1.0
    )
    starts = np.concatenate([given, larger, pace.starts[:, :1]], axis=1)
    duration = _FALLS * np.fmax.reduce([1 / rate, pace.memory, pace.dt / _STEP])
    found = np.zeros(starts.shape, dtype=bool)
    # With no equilibrium to show for it, a path that had too little time to fall shows
    # nothing.
    if (rows := np.flatnonzero(duration <= _MOST_STEPS * pace.dt)).size:
        for run in range(starts.shape[1]):
            stays = _stays(
                model[rows], starts[rows, run], pace.dt[rows], duration[rows]
            )
            found[rows, run] = stays & (stays & doomed[rows]).any(axis=1, keepdims=True)
    return found


def _is_a_trap(model: Subsystem, state: Floats, doomed: Mask) -> Mask:
    """[point]: whether the doomed variables fail to come back from rarity even with the
    noise of this state.

    A state that owes its being to weaker noise is soon left through that noise, and is
    no Allee effect.
    """
    system, equations, variances = model.system, [], {}
    for index, (x, equation) in enumerate(
        zip(system.variables, system.equations, strict=True)
    ):
        name = Symbol(f"variance of {x.name}", real=True)
        variance = Add(*(term**2 for term in system.volatility[index])) * int(
            index in system.living
        )
        variances[name.name] = model.points.evaluate(variance, system.state(state))
        equations.append(replace(equation, drift=equation.drift - x * name / 2))
    points = replace(model.points, start=np.where(doomed, state * RARE**2, state))
    frozen = replace(
        model,
        system=replace(system, equations=tuple(equations)).under([]),
        points=points,
    )
    rests = settle(frozen.with_constants(variances), np.ones((1, state.shape[1])))
    return anywhere(doomed & (rests.state[:, 0] < RARE * state))


def _stays(model: Subsystem, state: Floats, dt: Floats, duration: Floats) -> Mask:
    """[point, variable]: whether its mean over the last quarter is still near the
    state's, in nearly all paths."""
    # A little off the equilibrium, so that a path without noise leaves an unstable one.
    start = model.onto_totals(state * np.resize([0.99, 1.0], state.shape[1]))
    kernel, cells = prepare(
        model.system, replace(model.points, start=start), dt, duration, model.totals
    )
    paths = Ensemble.open(
        kernel, cells, range(_PATHS), Stepping(threshold=0.0), duration
    )
    area = paths.advance(np.outer(duration, [0.75, 1.0]), Reading.AREA)[0][:, :, 1]
    is_common = np.abs(area) / (duration[:, None, None] / 4) >= RARE * np.abs(
        state[:, None]
    )
    return is_common.mean(axis=1) > _NEARLY_ALL
