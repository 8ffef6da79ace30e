"""A model's own sizes and rates, by which "rare", "fast" and "long enough" are judged
in any units.

Every step, probe and pilot run takes its time scale from the `LocalRates` of some
state.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.asymptotics import stays_bounded
from ecosweep.model.boundary.conservation import always_conserved
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Alone
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import phases, with_true_period
from ecosweep.reading.chance import regime_count
from ecosweep.reading.functions import Smaller, without_lags

_MOMENTS = 12
"""At which a coefficient is looked at: one for each month of a year."""
_USUAL = 0.7
"""The quantile over time that counts. A burst that is shorter than a season has short
steps of its own, by the cell's timetable."""
_VANISHING = 1e-12
"""The share of the start at which a rate is that of rarity, to twelve digits."""


def living_start(system: System, points: Points) -> Floats:
    """[point, variable]: the start, with an empty variable taking the size of the
    largest, or 1."""
    start, living = points.start.copy(), list(system.living)
    largest = start[:, living].max(axis=1, keepdims=True, initial=0.0)
    stand_in = np.where(largest > 0, largest, 1.0)
    start[:, living] = np.where(start[:, living] > 0, start[:, living], stand_in)
    return start


def vanishingly_rare(system: System, state: Floats) -> Floats:
    """[point, variable]: the state with every species rare, and its stages alike."""
    rare = state.copy()
    for species in system.species:
        largest = state[:, species.stages].max(axis=1, keepdims=True)
        rare[:, species.stages] = _VANISHING * largest
    return rare


def occasions(system: System, state: Floats) -> list[dict[str, Floats]]:
    """The state by name, in each regime and with the draws on either side of their
    medians."""
    count = max(map(regime_count, system.terms()), default=0) if system.regimes else 0
    regimes = [
        {x.name: np.array(number + 1.0) for x in system.symbols(system.regimes)}
        for number in range(max(count, 1))
    ]
    draws = [
        {draw.name: np.array(draw.spread[end]) for draw in system.draws}
        for end in ((0, 1) if system.draws else (0,))
    ]
    return [system.state(state) | regime | draw for regime in regimes for draw in draws]


class LocalRates:
    """How fast a system moves at one state, which is [point, variable]. Each rate is
    [point].

    Times are spread over a period, or else over the `span`.
    """

    def __init__(
        self, system: System, points: Points, state: Floats, span: Floats | float
    ) -> None:
        self.system, self.points = system, points
        self.occasions = occasions(system, state)
        self.times = np.zeros((1, 1))
        if system.seasonal:
            period = with_true_period(system.rhythms, points).period
            self.times = np.outer(phases(_MOMENTS), np.fmin(period, span))

    def sizes(self, term: Expr) -> Floats:
        """[occasion, time, point]; zero where it is undefined."""
        times = self.times if term.has(TIME) else self.times[:1]
        values = [
            [self.points.evaluate(term, occasion, t, portable=True) for t in times]
            for occasion in self.occasions
        ]
        return np.nan_to_num(np.abs(values), posinf=0)

    def usual(self, term: Expr) -> Floats:
        """Its size for most of the time, in the regime in which that is largest."""
        sizes = self.sizes(term)
        if sizes.shape[1] > 1:
            sizes = np.quantile(sizes, _USUAL, axis=1, method="higher", keepdims=True)
        return np.asarray(sizes.max(axis=(0, 1)))

    def relaxation(self, index: int) -> Floats:
        """The slope of a variable's drift in itself. For the regime, the rate at which
        it is left."""
        system = self.system
        if index in system.regimes:
            switches = (system.events[e].frequency for e in system.events_of([index]))
            return self.usual(sympy.Add(*switches))
        return self.usual(own_slope(system, index))

    def scatter(self, index: int) -> Floats:
        """The variance of a population's log in a unit of time. An event counts for at
        most 1."""
        system, variance = self.system, self.system.variance(index)
        for place in system.events_of([index]):
            share = system.equations[index].changes[place] / system.variables[index]
            variance += system.events[place].frequency * Smaller(share**2, 1)
        return self.usual(variance)


def own_slope(system: System, index: int) -> Expr:
    return without_lags(system.mean_drift[index]).diff(system.variables[index])


def turnover(system: System, points: Points, horizon: float) -> Floats:
    """[point, variable]: how fast it can move, as a rate.

    That is the slope of its drift in itself, at the start or with every population
    rare, plus the variance of its log.
    """
    if isinstance(system, IndexedSystem):
        return _turnover_of_members(system, points, horizon)

    def of_class(points: Points) -> Floats:
        signs, start = Signs(points), living_start(system, points)
        at_start = LocalRates(system, points, start, horizon)
        when_rare = LocalRates(system, points, vanishingly_rare(system, start), horizon)
        rates = np.empty(start.shape)
        for index in range(len(system.variables)):
            rate = at_start.relaxation(index)
            if index in system.living:
                if stays_bounded(
                    own_slope(system, index), system.symbols(system.living), signs
                ):
                    rate = np.maximum(rate, when_rare.relaxation(index))
                rate = rate + at_start.scatter(index)
            rates[:, index] = rate
        return rates

    rates = by_class(points, of_class)
    # The members of a conserved total move with each other, even if one's own slope is
    # slight, as under S/(S + I).
    for members in map(list, always_conserved(system).totals):
        rates[:, members] = rates[:, members].max(axis=1, keepdims=True)
    return rates


def _turnover_of_members(
    system: IndexedSystem, points: Points, horizon: float
) -> Floats:
    """A member that has no drift by itself, as a frequency, moves at the rate that the
    others give it. That needs the cell's matrices, and so is asked for only there."""
    alone, template = Alone.of(system, points), system.template
    rates = alone.by_variable(turnover(alone.system, alone.points, horizon))
    own = LocalRates(
        alone.system, alone.points, living_start(alone.system, alone.points), horizon
    )
    # Uneven, since an even start is often an equilibrium.
    state = living_start(system, points) * (0.5 + phases(len(system.variables)))
    for index in template.living:
        members = template.members[index]
        for row in np.flatnonzero(~alone.by_cell(own.relaxation(index)).any(axis=1)):
            cell = OneCell(template, points, int(row))
            growth = cell.value(
                template.growth[index], template.member_state(state[row])
            )
            rates[row, members] += np.nan_to_num(np.abs(growth), posinf=0).mean()
    return rates
