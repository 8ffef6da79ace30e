"""Long-run averages over a resident community, each by the cheapest method that serves.

Some averages are known to be zero, and are called controls. A resident's log abundance
neither rises nor falls for ever, so its log drift averages zero (Hening & Nguyen 2018,
lemma 2.1). So does the plain drift of a variable with a finite mean, and so does a
conserved total less its value. The methods are tried in this order:

1. A combination of controls and of functions of time has a closed form.
2. Functions of a single variable are averaged by quadrature, and step 1 is repeated.
3. What is still open is simulated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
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
"""A constant that is 1 where the residents are proved to be bounded, and 0
elsewhere."""


@dataclass(frozen=True)
class Balance:
    """Some averages that are wanted, and the sums that average zero, each as
    coefficients of basis functions. A sweep solves for the averages with each cell's
    numbers, and a formula solves for them with symbols."""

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
        rates = (system.events[e].frequency for e in system.events_of(system.regimes))
        switching = [*system.terms(system.regimes), *rates]
        if any(term.has(TIME, *state) for term in switching):
            state += regimes
        return [basis for basis in self.bases if not basis.has(AtEvent, *state)]


def balance(
    model: Subsystem,
    expressions: list[Expr],
    signs: Signs,
    invaders: Sequence[str] = (),
) -> Balance | None:
    """The balance over the variables that the expressions need. None if the model has a
    kind of term that the closed form does not support."""
    model = model.part(model.needed_for(expressions))
    system = model.system
    if not supports(CLOSED_FORM, system):
        return None
    rare = [list(each.stages) for each in system.species if each.name in invaders]
    model, controls = _controls(model, rare, signs)
    wanted = [_terms(each, system) for each in expressions]
    return Balance(model, rare, wanted, controls)


def averages(
    model: Subsystem,
    expressions: list[Expr],
    signs: Signs,
    effort: Effort,
    invaders: Sequence[str] = (),
) -> list[Estimates]:
    """The average of each expression, over a model from which the absent variables have
    been taken away. `invaders` names the species that are kept rare."""
    if (given := balance(model, expressions, signs, invaders)) is None:
        return [Estimates.missing(len(model.points), UNSUPPORTED) for _ in expressions]
    known, zeros = _known(given.model, given.free_of_the_state()), given.zeros
    closed = [
        eliminate(each, zeros, known, given.model.points) for each in given.wanted
    ]
    found = [estimates for estimates, _ in closed]
    is_open = ~np.array([is_solved for _, is_solved in closed])
    if is_open.any():
        _fill_by_quadrature(found, is_open, given, known, signs)
    if is_open.any():
        _fill_by_simulation(found, is_open, given, known, effort)
    return found


def _fill_by_quadrature(
    found: list[Estimates], is_open: Mask, given: Balance, known: Known, signs: Signs
) -> None:
    """Writes into `found`, and clears `is_open`, which is [expression, point]."""
    rows = np.flatnonzero(is_open.any(axis=0))
    model, zeros = given.model[rows], given.zeros
    unknown = [basis for basis in given.bases if basis not in known]
    means = {basis: mean[rows] for basis, mean in known.items()}
    means |= by_quadrature(model, unknown, given.rare, signs)
    for index, terms in enumerate(given.wanted):
        result, is_solved = eliminate(terms, zeros, means, model.points)
        is_solved &= is_open[index, rows]
        if model.system.regimes:
            # Quadrature's grid can miss the narrow range between two regimes'
            # equilibria, so its failure is not final.
            is_solved &= ~np.isnan(result.value)
        found[index][rows[is_solved]] = result[is_solved]
        is_open[index, rows[is_solved]] = False


def _fill_by_simulation(
    found: list[Estimates], is_open: Mask, given: Balance, known: Known, effort: Effort
) -> None:
    rows = np.flatnonzero(is_open.any(axis=0))
    chosen = np.flatnonzero(is_open.any(axis=1)).tolist()
    wanted = [given.wanted[index] for index in chosen]
    controls = [*given.controls, *_regime_shares(known)][:MOST_CONTROLS]
    simulated = _simulated(given.model[rows], given.rare, wanted, controls, effort)
    for index, estimates in zip(chosen, simulated, strict=True):
        is_needed = is_open[index, rows]
        found[index][rows[is_needed]] = estimates[is_needed]


def _terms(expression: Expr, system: System) -> Terms:
    """The expression as coefficients of basis functions. A function of the state at one
    earlier time has the same average as that function of the present, and is replaced
    by it."""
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

    The plain drifts count only where the residents are proved to be bounded, so the
    model that is given back may have the further constant `IS_BOUNDED`.
    """
    system = model.system
    log_drifts = [
        _terms(mean_log_drift(system, number), system)
        for number, species in enumerate(system.species)
        if list(species.stages) not in rare and not _touches_zero(system, number, signs)
    ]
    rare_stages = set(chain(*rare))
    residents = model.part(
        [i for i in range(len(system.variables)) if i not in rare_stages]
    )
    fed = [
        index
        for index in residents.system.living
        if _has_inflow(residents.system, index, signs)
        and has_linear_noise(residents, index, signs)
    ]
    if not fed or not (is_bounded := is_proved_bounded(residents, signs)).any():
        return model, log_drifts
    drifts = [
        _terms(IS_BOUNDED * mean_change(residents.system, index), residents.system)
        for index in fed
    ]
    model = model.with_constants({IS_BOUNDED.name: 1.0 * is_bounded})
    return model, drifts + log_drifts


def _touches_zero(system: System, species: int, signs: Signs) -> bool:
    """Whether some stage has a noise or a jump that fades more slowly than the stage
    itself does."""
    for stage in system.species[species].stages:
        terms = list(system.noise[stage])
        if species in system.resting_species:
            terms += system.equations[stage].changes
        x = system.symbols([stage])
        if any(falls_slower_than(term, x, signs) for term in terms):
            return True
    return False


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
    """Further controls: the share of the time in each regime is known, and explains
    much of the scatter. The first regime's share follows from the others."""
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
