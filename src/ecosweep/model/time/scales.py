"""A model's own sizes and rates, by which "rare", "fast" and "long enough" are judged
in any units.

Every step, probe and pilot run takes its time scale from the `LocalRates` of some
state.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.asymptotics import is_at_most_a_log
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
"""A budget of times at which a coefficient is looked at: as many as a year has
months."""
_USUAL = 0.7
"""The quantile over time that counts as a coefficient's usual size. It is a convention,
which passes over any burst that is shorter than about a season. The cell's timetable
gives such a burst short steps of its own."""
_VANISHING = 1e-12
"""At this share of its start, a species' rates are those of rarity to about twelve
digits."""


def living_start(system: System, points: Points) -> Floats:
    """[point, variable]: the start, in which a population at zero takes the size of the
    largest population, or 1 if all are at zero."""
    start, living = points.start.copy(), list(system.living)
    largest = start[:, living].max(axis=1, keepdims=True, initial=0.0)
    stand_in = np.where(largest > 0, largest, 1.0)
    start[:, living] = np.where(start[:, living] > 0, start[:, living], stand_in)
    return start


def vanishingly_rare(system: System, state: Floats) -> Floats:
    """[point, variable]: the state with every species rare, and its stages equal."""
    rare = state.copy()
    for species in system.species:
        largest = state[:, species.stages].max(axis=1, keepdims=True)
        rare[:, species.stages] = _VANISHING * largest
    return rare


def occasions(system: System, state: Floats) -> list[dict[str, Floats]]:
    """Values by name at which to evaluate a term: the state in each regime, with all
    draws under their medians, and with all of them over."""
    count = max(map(regime_count, system.terms()), default=0) if system.regimes else 0
    regime_names = [x.name for x in system.symbols(system.regimes)]
    ends = (0, 1) if system.draws else (0,)
    found = []
    for number in range(1, max(count, 1) + 1):
        regime = dict.fromkeys(regime_names, np.array(float(number)))
        for end in ends:
            draws = {draw.name: np.array(draw.spread[end]) for draw in system.draws}
            found.append(system.state(state) | regime | draws)
    return found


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
        """[occasion, time, point]: the term's absolute value, or zero where it is
        undefined."""
        times = self.times if term.has(TIME) else self.times[:1]
        values = [
            [self.points.evaluate(term, occasion, t, portable=True) for t in times]
            for occasion in self.occasions
        ]
        return np.nan_to_num(np.abs(values), posinf=0)

    def usual(self, term: Expr) -> Floats:
        """The size that the term stays under for most of the time, on the occasion (the
        regime and the draws) at which that size is largest."""
        sizes = self.sizes(term)
        if sizes.shape[1] > 1:
            sizes = np.quantile(sizes, _USUAL, axis=1, method="higher", keepdims=True)
        return np.asarray(sizes.max(axis=(0, 1)))

    def relaxation(self, index: int) -> Floats:
        """|∂drift_i/∂x_i|: the rate at which a variable returns after a small push. For
        the regime, it is the rate of switching."""
        system = self.system
        if index in system.regimes:
            switches = (system.events[e].frequency for e in system.events_of([index]))
            return self.usual(sympy.Add(*switches))
        return self.usual(own_slope(system, index))

    def scatter(self, index: int) -> Floats:
        """The variance that a population's log gains in a unit of time:

        Σ_k σ_k² + Σ_e frequency_e min((change_e/x)², 1).
        """
        system, variance = self.system, self.system.variance(index)
        for place in system.events_of([index]):
            share = system.equations[index].changes[place] / system.variables[index]
            variance += system.events[place].frequency * Smaller(share**2, 1)
        return self.usual(variance)


def own_slope(system: System, index: int) -> Expr:
    """∂drift_i/∂x_i, with the events spread over time and the delays left out."""
    return without_lags(system.mean_drift[index]).diff(system.variables[index])


def turnover(system: System, points: Points, horizon: float) -> Floats:
    """[point, variable]: how fast each variable can move, as a rate.

    That is its `relaxation` at the start. A population takes the faster of that and its
    relaxation with every population rare, plus the `scatter` of its log at the start.
    """
    if isinstance(system, IndexedSystem):
        return _turnover_of_members(system, points, horizon)
    populations = system.symbols(system.living)

    def of_class(points: Points) -> Floats:
        """For points whose equations have the same terms and signs."""
        signs, start = Signs(points), living_start(system, points)
        at_start = LocalRates(system, points, start, horizon)
        when_rare = LocalRates(system, points, vanishingly_rare(system, start), horizon)
        rates = np.empty(start.shape)
        for index in range(len(system.variables)):
            rate = at_start.relaxation(index)
            if index in system.living:
                # A slope that diverges as a power, as that of √x does, sets no scale.
                # Gompertz's diverges only as a log, and counts as it is at _VANISHING.
                if is_at_most_a_log(own_slope(system, index), populations, signs):
                    rate = np.maximum(rate, when_rare.relaxation(index))
                rate = rate + at_start.scatter(index)
            rates[:, index] = rate
        return rates

    rates = by_class(points, of_class)
    # The members of a conserved total move with each other, even if one's own slope is
    # slight, as under S/(S + I).
    for total in always_conserved(system).totals:
        members = list(total)
        rates[:, members] = rates[:, members].max(axis=1, keepdims=True)
    return rates


def _turnover_of_members(
    system: IndexedSystem, points: Points, horizon: float
) -> Floats:
    """Each member's turnover as if it were alone.

    A member that has no drift by itself, such as a frequency, moves at the rate that
    the others give it. That rate needs the cell's matrices, and so is worked out only
    for such families.
    """
    alone, template = Alone.of(system, points), system.template
    rates = alone.by_variable(turnover(alone.system, alone.points, horizon))
    start_alone = living_start(alone.system, alone.points)
    rates_alone = LocalRates(alone.system, alone.points, start_alone, horizon)
    # The start is made uneven, since an even start is often an equilibrium.
    state = living_start(system, points) * (0.5 + phases(len(system.variables)))
    for index in template.living:
        moves_alone = alone.by_cell(rates_alone.relaxation(index)).any(axis=1)
        for row in np.flatnonzero(~moves_alone):
            cell = OneCell(template, points, int(row))
            values = template.member_state(state[row])
            growth = cell.value(template.growth[index], values)
            speed = np.nan_to_num(np.abs(growth), posinf=0).mean()
            rates[row, template.members[index]] += speed
    return rates
