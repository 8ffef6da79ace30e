"""A model's own sizes and rates, by which "rare", "fast" and "long enough" are judged
in any units."""

import numpy as np
import sympy

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.conservation import conserved_totals
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import phases, with_true_period
from ecosweep.reading.chance import regime_count
from ecosweep.reading.functions import Smaller, without_lags

_MOMENTS = 12
_RARE = 1e-9


def living_start(system: System, points: Points) -> Floats:
    """[point, variable]: the start, with an empty variable taking the size of the
    largest, or 1."""
    start, living = points.start.copy(), list(system.living)
    largest = start[:, living].max(axis=1, keepdims=True, initial=0.0)
    start[:, living] = np.where(
        start[:, living] > 0, start[:, living], np.where(largest > 0, largest, 1.0)
    )
    return start


def moments(system: System, points: Points, horizon: float) -> Floats:
    """[moment, point]: times spread over a period, or else over the horizon; just zero
    if time does not matter."""
    if not system.seasonal:
        return np.zeros((1, 1))
    return np.outer(
        phases(_MOMENTS),
        np.fmin(with_true_period(system.rhythms, points).period, horizon),
    )


def occasions(system: System, state: Floats) -> list[dict[str, Floats]]:
    """The state by name, in each regime and with the draws on either side of their
    medians."""
    count = max(map(regime_count, system.terms()), default=0) if system.regimes else 0
    regimes = [
        {system.variables[i].name: np.array(k + 1.0) for i in system.regimes}
        for k in range(max(count, 1))
    ]
    draws = [
        {draw.name: np.array(draw.spread[end]) for draw in system.draws}
        for end in range(1 + bool(system.draws))
    ]
    return [system.state(state) | regime | draw for regime in regimes for draw in draws]


def turnover(system: System, points: Points, horizon: float) -> Floats:
    """[point, variable]: how fast it can move, as a rate.

    That is the slope of its drift in itself, at the start or with every population
    rare, plus the variance of its log.
    """
    start, times = living_start(system, points), moments(system, points, horizon)
    rare = start * np.where(
        np.isin(np.arange(start.shape[1]), system.living), _RARE, 1.0
    )

    def size(term: sympy.Expr, state: Floats) -> Floats:
        tried = occasions(system, state)
        sizes = np.abs(
            [
                points.evaluate(term, each, t, portable=True)
                for t in times
                for each in tried
            ]
        )
        return np.nan_to_num(sizes, posinf=0).mean(axis=0)

    rates = np.empty(start.shape)
    for index, x in enumerate(system.variables):
        slope = without_lags(system.mean_drift[index]).diff(x)
        events = [
            (system.events[e].frequency, system.equations[index].changes[e])
            for e in system.events_of([index])
        ]
        rates[:, index] = size(
            sympy.Add(*(rate for rate, _ in events))
            if index in system.regimes
            else slope,
            start,
        )
        if index in system.living:
            is_regular = system.stays_bounded(slope, system.living)
            variance = sympy.Add(*(term**2 for term in system.volatility[index]))
            variance += sympy.Add(
                *(rate * Smaller((change / x) ** 2, 1) for rate, change in events)
            )
            rates[:, index] = np.maximum(
                rates[:, index], is_regular * size(slope, rare)
            ) + size(variance, start)
    # The members of a conserved total move with each other, even if one's own slope is
    # slight, as under S/(S + I).
    for members in map(list, conserved_totals(system)):
        rates[:, members] = rates[:, members].max(axis=1, keepdims=True)
    return rates
