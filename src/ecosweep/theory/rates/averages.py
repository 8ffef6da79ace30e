"""Long-run averages over a resident community, each by the cheapest method that is
exact.

Some averages are known to be zero. A resident's log abundance neither rises nor falls
for ever, so its log drift averages zero (Hening & Nguyen 2018, lemma 2.1); so does the
plain drift of a variable with a finite mean, and a total less its value. Whatever is a
combination of these controls and of functions of time has a closed form. Functions of
one variable are then added by quadrature, and the rest is simulated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from sympy import Expr, Symbol

from ecosweep.model.boundary.asymptotics import falls_slower_than, is_finite, limit
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.bases import ONE, Terms, seasonal_terms, terms_of
from ecosweep.model.sde.events import AtEvent
from ecosweep.model.sde.means import mean_change, mean_log_drift
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import longest_cycle
from ecosweep.reading.chance import InRegime
from ecosweep.reading.functions import Lagged, without_lags
from ecosweep.theory.causes import SEVERAL_ATTRACTORS, UNSETTLED, UNSUPPORTED
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM, SIMULATION, supports
from ecosweep.theory.rates.elimination import Known, eliminate
from ecosweep.theory.rates.quadrature import by_quadrature
from ecosweep.theory.rates.time_averages import time_average
from ecosweep.theory.simulation.ergodic import MOST_CONTROLS, Effort, simulated_averages
from ecosweep.theory.verdicts.lyapunov import has_linear_noise, is_proved_bounded

IS_BOUNDED = Symbol("is bounded", real=True)
"""A constant that is 1 where the residents are proved to be, and 0 elsewhere."""


@dataclass(frozen=True)
class Balance:
    """Some averages that are wanted, and the sums that average zero. A sweep solves it
    with each cell's numbers, and a formula with symbols."""

    model: Subsystem
    rare: list[list[int]]
    """The stages of each species that is kept rare."""
    wanted: list[Terms]
    controls: list[Terms]

    @property
    def zeros(self) -> list[Terms]:
        """The controls, and each total less its value."""
        variables = self.model.system.variables
        totals = (
            {variables[i]: w for i, w in total.items()} for total in self.model.totals
        )
        return [*self.controls, *(total | {ONE: -ONE} for total in totals)]

    @property
    def bases(self) -> list[Expr]:
        return list(dict.fromkeys(chain(*self.wanted, *self.zeros)))

    def free_of_the_state(self) -> list[Expr]:
        """The bases that are functions of time, and of the regime too unless its rates
        depend on the time or the state."""
        system = self.model.system
        regimes = system.symbols(system.regimes)
        state = [x for x in system.variables if x not in regimes]
        switching = [
            system.events[e].frequency for e in system.events_of(system.regimes)
        ]
        if any(
            term.has(TIME, *state)
            for term in [*system.terms(system.regimes), *switching]
        ):
            state += regimes
        return [basis for basis in self.bases if not basis.has(AtEvent, *state)]


def balance(
    model: Subsystem,
    expressions: list[Expr],
    signs: Signs,
    invaders: Sequence[str] = (),
) -> Balance | None:
    """None if the model has a kind of term that this does not support."""
    model = model.part(model.needed_for(expressions))
    system = model.system
    if not supports(CLOSED_FORM, system):
        return None
    rare = [list(each.stages) for each in system.species if each.name in invaders]
    model, controls = _controls(model, rare, signs)
    return Balance(
        model, rare, [_terms(each, system) for each in expressions], controls
    )


def averages(
    model: Subsystem,
    expressions: list[Expr],
    signs: Signs,
    effort: Effort,
    invaders: Sequence[str] = (),
) -> list[Estimates]:
    """Over a model from which absent variables have been taken away. `invaders` names
    species that are kept rare."""
    count = len(model.points)
    if (given := balance(model, expressions, signs, invaders)) is None:
        return [Estimates.missing(count, UNSUPPORTED) for _ in expressions]
    model, rare, wanted, controls = (
        given.model,
        given.rare,
        given.wanted,
        given.controls,
    )
    system, zeros, bases = model.system, given.zeros, given.bases
    known = _known(model, given.free_of_the_state())

    found, solved = zip(
        *(eliminate(each, zeros, known, model.points) for each in wanted), strict=True
    )
    is_open = ~np.array(solved)  # [expression, point]

    if (rows := np.flatnonzero(is_open.any(axis=0))).size:
        unknown = [basis for basis in bases if basis not in known]
        at_rows = {basis: mean[rows] for basis, mean in known.items()}
        at_rows |= by_quadrature(model[rows], unknown, rare, signs)
        for index, terms in enumerate(wanted):
            result, is_solved = eliminate(terms, zeros, at_rows, model.points[rows])
            # Quadrature's grid can miss the narrow range between two regimes'
            # equilibria.
            is_solved &= is_open[index, rows] & ~(
                np.isnan(result.value) & bool(system.regimes)
            )
            found[index][rows[is_solved]] = result[is_solved]
            is_open[index, rows[is_solved]] = False

    if (rows := np.flatnonzero(is_open.any(axis=0))).size:
        chosen = np.flatnonzero(is_open.any(axis=1)).tolist()
        controls = [*controls, *_regime_shares(known)][:MOST_CONTROLS]
        simulated = _simulated(
            model[rows], rare, [wanted[i] for i in chosen], controls, effort
        )
        for index, estimates in zip(chosen, simulated, strict=True):
            needed = is_open[index, rows]
            found[index][rows[needed]] = estimates[needed]
    return list(found)


def _terms(expression: Expr, system: System) -> Terms:
    """A function of the state at one earlier time has the same average as that function
    of the present."""
    found: Terms = {}
    for basis, weight in terms_of(expression, {TIME, *system.variables}).items():
        lags = basis.atoms(Lagged)
        rest = basis.xreplace({node: Symbol("past") for node in lags})
        is_at_one_time = len({node.args[1] for node in lags}) == 1
        if is_at_one_time and not rest.has(TIME, AtEvent, *system.variables):
            basis = without_lags(basis)
        found[basis] = found.get(basis, 0) + weight
    return found


def _controls(
    model: Subsystem, rare: list[list[int]], signs: Signs
) -> tuple[Subsystem, list[Terms]]:
    """The drifts of the residents that have an inflow, and the log drifts of those that
    cannot touch zero.

    The first count only where the residents are proved to be bounded, which becomes a
    constant of the model.
    """
    system = model.system

    def touches_zero(number: int, stage: int) -> bool:
        changes = (
            system.equations[stage].changes if number in system.resting_species else ()
        )
        terms = (*system.noise[stage], *changes)
        return any(
            falls_slower_than(term, system.symbols([stage]), signs) for term in terms
        )

    controls = [
        _terms(mean_log_drift(system, number), system)
        for number, species in enumerate(system.species)
        if list(species.stages) not in rare
        and not any(touches_zero(number, stage) for stage in species.stages)
    ]
    residents = model.part(
        [i for i in range(len(system.variables)) if not any(i in each for each in rare)]
    )
    fed = [
        index
        for index in residents.system.living
        if _has_inflow(residents.system, index, signs)
        and has_linear_noise(residents, index, signs)
    ]
    if not fed or not (is_bounded := is_proved_bounded(residents, signs)).any():
        return model, controls
    drifts = [
        _terms(IS_BOUNDED * mean_change(residents.system, index), residents.system)
        for index in fed
    ]
    return model.with_constants({IS_BOUNDED.name: 1.0 * is_bounded}), [
        *drifts,
        *controls,
    ]


def _has_inflow(system: System, index: int, signs: Signs) -> bool:
    inflow = limit(system.mean_drift[index], system.symbols([index]), signs)
    return is_finite(inflow) and not signs.is_zero(inflow)


def _known(model: Subsystem, bases: list[Expr]) -> Known:
    """The averages of these functions of the time and the regime."""
    known = {}
    for basis in bases:
        known[basis] = mean = time_average(over_regimes(basis), model.points)
        if basis.has(InRegime):
            mean.reason[np.isnan(mean.value)] = SEVERAL_ATTRACTORS
    return known


def _regime_shares(known: Known) -> list[Terms]:
    """The time in each regime is known, and explains much of the scatter. That in the
    first follows from the others."""
    regimes = [basis for basis in known if basis.func == InRegime]
    return [{basis: ONE, ONE: -over_regimes(basis)} for basis in regimes[1:]]


def _simulated(
    model: Subsystem,
    rare: list[list[int]],
    wanted: list[Terms],
    controls: list[Terms],
    effort: Effort,
) -> list[Estimates]:
    system, count = model.system, len(model.points)
    if not supports(SIMULATION, system):
        return [Estimates.missing(count, UNSUPPORTED) for _ in wanted]
    bases = (basis for terms in wanted for basis in terms)
    seasons = seasonal_terms([*system.terms(), *bases], system.varying - {TIME})
    if np.isnan(longest_cycle(seasons, model.points)).any():
        return [Estimates.missing(count, UNSETTLED) for _ in wanted]
    return simulated_averages(model, rare, wanted, controls, effort)
