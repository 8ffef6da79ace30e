"""The fastest and the slowest rates of a model, from which a step and a horizon are
advised.

`turnover` is the slope of each variable's drift in itself. That tells whether a
variable has had time to move, but it is no guide to the step or the horizon. It misses
what the variables do to each other, and a delayed loss cancels a present gain in it.
Here the whole Jacobian J of the drift is used. With delays τ_k, a small disturbance
grows as exp(λt), where λ is an eigenvalue of

    J_0 + Σ_k J_k exp(−λ τ_k),

and J_k holds the slopes in the values at t − τ_k. Unless that disturbance decays, |λ|
is at most the spectral radius of |J_0| + Σ_k |J_k|, with absolute values taken entry by
entry (Horn & Johnson, Matrix Analysis, chapter 8). Nothing cancels in that sum, and its
spectral radius does not depend on the units of the variables.

These are rates at a few states that can be found without simulating. The step check
remains the test of a step.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Alone
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import phases
from ecosweep.model.time.scales import (
    LocalRates,
    living_start,
    occasions,
    vanishingly_rare,
)
from ecosweep.reading.functions import Lagged, without_lags

_GROWTH_FACTOR, _GROWTH_STAGES = np.sqrt(2.0), 80
"""A carrying capacity is sought by raising an abundance by this factor so many times,
which reaches 1e12 times the start. Both are conventions."""
_ROUNDING = 1e-13
"""An eigenvalue under this share of the largest is zero, but for rounding. A conserved
total has such an eigenvalue."""


def fastest_rates(system: System, points: Points, horizon: float) -> Floats:
    """[point]: the bound on |λ|, at the start and with each population in turn near its
    carrying capacity."""
    alone = Alone.of(system, points)
    slopes = _slopes(alone.system)
    radii = []
    for state in _likely_states(alone):
        rates = LocalRates(alone.system, alone.points, state, horizon)
        matrices = np.zeros((*state.shape, state.shape[1]))
        for row, column, slope in slopes:
            matrices[:, row, column] += rates.sizes(slope).max(axis=(0, 1))
        radii.append(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    fastest = alone.by_cell(np.max(radii, axis=0)).max(axis=1)
    if isinstance(system, IndexedSystem):
        return np.maximum(fastest, _fastest_member(system, points))
    return fastest


def highest_event_rate(system: System, points: Points, horizon: float) -> float:
    """How many events of all kinds come in a unit of time, at most, over the points and
    the same states. In a large family each member is counted at the highest rate."""
    if not system.events:
        return 0.0
    alone = Alone.of(system, points)
    total = sympy.Add(*(event.frequency for event in alone.system.events))
    highest = max(
        LocalRates(alone.system, alone.points, state, horizon).sizes(total).max()
        for state in _likely_states(alone)
    )
    return float(highest * alone.members)


def slowest_rates(system: System, points: Points) -> Floats:
    """[point]: the least |λ| other than zero, at the start and with every species rare;
    or the rate of the rarest kind of event, if that is less.

    It is zero where no rate tells how long the model needs: under coefficients that
    vary in time, impulses, generations and delays, and in a large family.
    """
    keeps_a_calendar = any(event.rate is None for event in system.events)
    if (
        isinstance(system, IndexedSystem)
        or system.seasonal
        or system.lags
        or keeps_a_calendar
    ):
        return np.zeros(len(points))
    start, slopes = living_start(system, points), _slopes(system)
    rates = []
    for state in (start, vanishingly_rare(system, start)):
        for occasion in occasions(system, state):
            jacobians = np.zeros((*state.shape, state.shape[1]))
            for row, column, slope in slopes:
                jacobians[:, row, column] += _values(points, slope, occasion)
            sizes = np.abs(np.linalg.eigvals(jacobians))
            is_zero = sizes <= _ROUNDING * sizes.max(axis=1, keepdims=True)
            rates += list(np.where(is_zero, np.inf, sizes).T)
    for occasion in occasions(system, start):
        for event in system.events:
            frequency = _values(points, event.frequency, occasion)
            rates.append(np.where(frequency > 0, frequency, np.inf))
    return np.min(rates, axis=0)


def shortest_delay(system: System, points: Points) -> float:
    """Over all the points. It is infinite if nothing is delayed."""
    alone = Alone.of(system, points)
    shortest = np.inf
    for lag in alone.system.lags:
        delays = alone.points.evaluate(lag.args[1], portable=True)
        shortest = delays.min(initial=shortest, where=delays > 0)
    return float(shortest)


def _slopes(system: System) -> list[tuple[int, int, Expr]]:
    """The entries of J_0 and of each J_k, as row, column and formula. The regime is
    left out, since it has no slope."""
    columns = {
        x: index
        for index, x in enumerate(system.variables)
        if index not in system.regimes
    }
    found = []
    for row in columns.values():
        # Each past value becomes a symbol of its own, to be differentiated by itself.
        lags = sorted(system.mean_drift[row].atoms(Lagged), key=str)
        pasts = {lag: sympy.Dummy(real=True) for lag in lags}
        presents = {past: without_lags(lag) for lag, past in pasts.items()}
        drift = system.mean_drift[row].xreplace(pasts)
        for symbol in [*columns, *presents]:
            variable = presents.get(symbol, symbol)
            if variable in columns and drift.has(symbol):
                slope = drift.diff(symbol).xreplace(presents)
                found.append((row, columns[variable], slope))
    return found


def _likely_states(alone: Alone) -> list[Floats]:
    start = living_start(alone.system, alone.points)
    crowded = [_near_capacity(alone, start, index) for index in alone.system.living]
    return [start, *crowded]


def _near_capacity(alone: Alone, start: Floats, index: int) -> Floats:
    """[point, variable]: the start, with one population raised to just under where it
    stops growing. It stays at its start if it does not grow there, or never stops."""
    system, count = alone.system, len(start)
    factors = _GROWTH_FACTOR ** np.arange(_GROWTH_STAGES)
    rows = np.repeat(np.arange(count), _GROWTH_STAGES)
    raised = start[rows]
    raised[:, index] *= np.tile(factors, count)
    drift = without_lags(system.mean_drift[index])
    drifts = [
        _values(alone.points[rows], drift, occasion)
        for occasion in occasions(system, raised)
    ]
    grows = (np.max(drifts, axis=0) > 0).reshape(count, _GROWTH_STAGES)
    # argmin finds the first stage without growth, and gives zero if there is none.
    last_growing = np.maximum(grows.argmin(axis=1) - 1, 0)
    state = start.copy()
    state[:, index] *= factors[last_growing]
    return state


def _fastest_member(system: IndexedSystem, points: Points) -> Floats:
    """[point]: the largest per-capita rate in a large family, sums over members
    included. It stands in for a Jacobian that would have millions of entries."""
    template = system.template
    # Uneven, since the flows between members cancel at an even start.
    state = living_start(system, points)
    living = list(system.living)
    state[:, living] *= 0.5 + phases(len(living))
    draws = {draw.name: np.array(draw.spread[1]) for draw in template.draws}
    fastest = np.zeros(len(points))
    for row in range(len(points)):
        cell = OneCell(template, points, row)
        values = template.member_state(state[row]) | draws
        for index in template.living:
            growth = cell.value(without_lags(template.growth[index]), values)
            largest = np.nan_to_num(np.abs(growth), posinf=0).max()
            fastest[row] = max(fastest[row], largest)
    return fastest


def _values(points: Points, term: Expr, state: dict[str, Floats]) -> Floats:
    """[point], at time zero. It is zero where the term is not finite."""
    values = points.evaluate(term, state, portable=True)
    return np.nan_to_num(values, posinf=0, neginf=0)
