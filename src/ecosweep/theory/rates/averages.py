"""Long-run averages over a resident community, each by the cheapest method that is
exact.

Some averages are known to be zero. A resident's log abundance neither rises nor falls
for ever, so its log drift averages zero (Hening & Nguyen 2018, lemma 2.1); so does the
plain drift of a variable with a finite mean, and a total less its value. Whatever is a
combination of these controls and of functions of time has a closed form. Functions of
one variable are then added by quadrature, and the rest is simulated.
"""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask, balanced, texts
from ecosweep.model.boundary.asymptotics import falls_slower_than, is_finite, limit
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import Terms, seasonal_terms, terms_of
from ecosweep.model.sde.events import AtEvent
from ecosweep.model.sde.means import mean_change, mean_log_drift
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import Expectation, InRegime
from ecosweep.reading.functions import Lagged, without_lags
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import CLOSED_FORM, QUADRATURE, SIMULATION, supports
from ecosweep.theory.rates.time_averages import time_average
from ecosweep.theory.simulation.ergodic import MOST_CONTROLS, Effort, simulated_averages
from ecosweep.theory.stationary.density import Variable, stationary_averages
from ecosweep.theory.stationary.two_regimes import as_diffusion
from ecosweep.theory.verdicts.causes import (
    NO_LIMIT,
    SEVERAL_ATTRACTORS,
    UNSETTLED,
    UNSUPPORTED,
)
from ecosweep.theory.verdicts.lyapunov import has_linear_noise, is_proved_bounded

Known = dict[Expr, Estimates]
_SINGULAR, _ROUNDING = 1e-11, 1e-12
"""Shares of the entries of a balanced matrix."""
_OVER_DRAWS = 1e-6
"""The relative error of a mean over draws, at a kink."""


def averages(
    model: Subsystem,
    expressions: list[Expr],
    signs: Signs,
    effort: Effort,
    invaders: Sequence[str] = (),
) -> list[Estimates]:
    """Over a model from which absent variables have been taken away. `invaders` names
    species that are kept rare."""
    model = model.part(model.needed_for(expressions))
    system, points = model.system, model.points
    if not supports(CLOSED_FORM, system):
        return [Estimates.missing(len(points), UNSUPPORTED) for _ in expressions]
    rare = [
        list(species.stages) for species in system.species if species.name in invaders
    ]
    varying = {TIME, *system.variables}
    wanted = [_terms(expression, system) for expression in expressions]
    controls = [_terms(control, system) for control in _controls(model, rare, signs)]
    totals = [
        terms_of(sum(w * system.variables[i] for i, w in total.items()) - 1, varying)
        for total in model.totals
    ]
    model, controls = _with_mean_controls(model, rare, controls, signs)
    points = model.points
    bases = list(
        dict.fromkeys(
            basis for terms in [*wanted, *controls, *totals] for basis in terms
        )
    )

    chain = _autonomous_chain(system)
    known = {
        basis: time_average(over_regimes(basis), points)
        for basis in bases
        if not basis.has(AtEvent, *(x for x in system.variables if x not in chain))
    }
    for estimates in (known[basis] for basis in known if basis.has(*chain)):
        estimates.reason[np.isnan(estimates.value)] = SEVERAL_ATTRACTORS
    found = [Estimates.missing(len(points)) for _ in wanted]
    is_open = np.ones((len(wanted), len(points)), dtype=bool)
    for with_quadrature in (False, True):
        if not (rows := np.flatnonzero(is_open.any(axis=0))).size:
            return found
        at_rows = {basis: estimates[rows] for basis, estimates in known.items()}
        if with_quadrature:
            at_rows |= _by_quadrature(
                model[rows],
                [basis for basis in bases if basis not in known],
                rare,
                signs,
            )
        for terms, estimates, open_here in zip(wanted, found, is_open, strict=True):
            result, is_solved = _eliminate(
                terms, [*controls, *totals], at_rows, points[rows]
            )
            # Quadrature's grid can miss the narrow range between two regimes'
            # equilibria.
            is_solved &= open_here[rows] & ~(
                np.isnan(result.value) & with_quadrature & bool(system.regimes)
            )
            estimates[rows[is_solved]] = result[is_solved]
            open_here[rows[is_solved]] = False

    chosen = np.flatnonzero(is_open.any(axis=1))
    for index in chosen:
        found[index].reason[is_open[index]] = (
            UNSETTLED if supports(SIMULATION, system) else UNSUPPORTED
        )
    rows = np.flatnonzero(is_open.any(axis=0))
    if (
        rows.size
        and supports(SIMULATION, system)
        and (rows := rows[_settles(model[rows], bases)]).size
    ):
        # The time in each regime is known, and explains much of the scatter.
        shares = (
            {basis: sympy.S.One, sympy.S.One: -over_regimes(basis)}
            for basis in known
            if basis.func == InRegime
        )
        controls = [*controls, *list(shares)[1:]][:MOST_CONTROLS]
        simulated = simulated_averages(
            model[rows], rare, [wanted[i] for i in chosen], controls, effort
        )
        for index, estimates in zip(chosen, simulated, strict=True):
            needed = is_open[index, rows]
            found[index][rows[needed]] = estimates[needed]
    return found


def _terms(expression: Expr, system: System) -> Terms:
    """A function of the state at one earlier time has the same average as that function
    of the present."""
    found: Terms = {}
    for basis, weight in terms_of(expression, {TIME, *system.variables}).items():
        lags = basis.atoms(Lagged)
        of_the_present = basis.xreplace({node: Symbol("past") for node in lags}).has(
            TIME, AtEvent, *system.variables
        )
        if len({node.args[1] for node in lags}) == 1 and not of_the_present:
            basis = without_lags(basis)
        found[basis] = found.get(basis, 0) + weight
    return found


def _autonomous_chain(system: System) -> list[Symbol]:
    """The regime, unless its rates depend on the time or the state, so that its shares
    are not known."""
    regimes = [system.variables[index] for index in system.regimes]
    terms = [
        *system.terms(system.regimes),
        *(system.events[e].frequency for e in system.events_of(system.regimes)),
    ]
    return (
        []
        if any(
            term.has(TIME, *(set(system.variables) - set(regimes))) for term in terms
        )
        else regimes
    )


def _controls(model: Subsystem, rare: list[list[int]], signs: Signs) -> list[Expr]:
    """The residents' log drifts, but for those that can touch zero."""
    system = model.system
    return [
        mean_log_drift(system, number)
        for number, species in enumerate(system.species)
        if list(species.stages) not in rare
        and not any(
            falls_slower_than(term, [system.variables[stage]], signs)
            for stage in species.stages
            for term in (
                *system.noise[stage],
                *system.equations[stage].changes * (number in system.resting_species),
            )
        )
    ]


def _with_mean_controls(
    model: Subsystem, rare: list[list[int]], controls: list[Terms], signs: Signs
) -> tuple[Subsystem, list[Terms]]:
    """Puts first the drift of each variable that has an inflow. It counts only where
    the residents are bounded."""
    residents = model.part(
        [
            i
            for i in range(len(model.system.variables))
            if not any(i in each for each in rare)
        ]
    )
    system = residents.system

    def has_inflow(index: int) -> bool:
        inflow = limit(system.mean_drift[index], [system.variables[index]], signs)
        return is_finite(inflow) and signs(inflow) != Sign.ZERO

    fed = [
        index
        for index in system.living
        if has_inflow(index) and has_linear_noise(residents, index)
    ]
    if not fed or not (is_bounded := is_proved_bounded(residents, signs)).any():
        return model, controls
    switch = Symbol("is bounded", real=True)
    means = [_terms(switch * mean_change(system, index), system) for index in fed]
    return model.with_constants({switch.name: 1.0 * is_bounded}), [*means, *controls]


def _settles(model: Subsystem, bases: list[Expr]) -> Mask:
    settled = np.ones(len(model.points), dtype=bool)
    for term in seasonal_terms(
        [*model.system.terms(), *bases], model.system.varying - {TIME}
    ):
        settled &= ~np.isnan(
            time_average(term, model.points).value
            + time_average(term**2, model.points).value
        )
    return settled


def _one_variable(
    model: Subsystem, rare: list[list[int]]
) -> tuple[Variable, dict[Expr, Expr]] | None:
    """A variable that moves by itself, and the model's variables in terms of it, if
    there is one.

    Two members of a total, or of a rare block, are functions of their ratio.
    """
    system = model.system
    start = living_start(system, model.points)
    if not supports(QUADRATURE, system):
        return None
    if len(system.variables) == 1:
        return Variable.of(system, 0, start[:, 0]), {}
    weights = (
        model.totals[0]
        if model.totals
        else dict.fromkeys(rare[0] if rare else (), sympy.S.One)
    )
    if not len(system.variables) == len(weights) == 2:
        return None
    ratio = Symbol("ratio of two", positive=True)
    first, second = system.variables
    # A rare block is homogeneous, so its size can be anything.
    size = 1 + ratio if model.totals else sympy.S.One
    shape = {first: ratio / size / weights[0], second: 1 / size / weights[1]}
    drift = (system.log_drift[0] - system.log_drift[1]).xreplace(shape)
    noise = ((a - b).xreplace(shape) for a, b in zip(*system.volatility, strict=True))
    centre = start[:, 0] / start[:, 1] * model.points.evaluate(weights[0] / weights[1])
    return Variable(ratio, drift, tuple(noise), centre), shape


def _by_quadrature(
    model: Subsystem, bases: list[Expr], rare: list[list[int]], signs: Signs
) -> Known:
    """The bases that are a function of time times one of a single variable that knows
    no seasons."""
    by_part: dict[tuple[int, ...], list[tuple[Expr, Expr, Expr]]] = {}
    for basis in bases:
        in_time, in_state = basis.as_independent(*model.system.variables, as_Add=False)
        if (
            not in_state.has(TIME, Lagged, AtEvent)
            and len(needed := model.needed_for([in_state])) <= 2
        ):
            by_part.setdefault(tuple(needed), []).append((basis, in_time, in_state))
    known = {}
    for indices, parts in by_part.items():
        blocks = [
            [indices.index(stage) for stage in stages]
            for stages in rare
            if stages[0] in indices
        ]
        part, functions = (
            model.part(list(indices)),
            [in_state for _, _, in_state in parts],
        )
        if (alone := _one_variable(part, blocks)) is not None:
            means = stationary_averages(
                alone[0], [each.xreplace(alone[1]) for each in functions], model.points
            )
        elif (
            not blocks
            and (switched := as_diffusion(part, functions, signs)) is not None
        ):
            means = stationary_averages(*switched, model.points)
        else:
            continue
        for (basis, in_time, _), mean in zip(parts, means, strict=True):
            season = time_average(in_time, model.points)
            error = mean.error * np.abs(season.value) + season.error * np.abs(
                mean.value
            )
            reason = np.where(np.isnan(mean.value), mean.reason, season.reason)
            known[basis] = Estimates.of(
                mean.value * season.value, error, QUADRATURE, reason
            )
    return known


def _eliminate(
    terms: Terms, controls: list[Terms], known: Known, points: Points
) -> tuple[Estimates, Mask]:
    """Cancels the bases that are not known against the controls. Gives the average, and
    where that could be done."""
    bases = list(dict.fromkeys(basis for each in [terms, *controls] for basis in each))
    table = [
        [points.evaluate(each.get(basis, sympy.S.Zero)) for basis in bases]
        for each in [terms, *controls]
    ]
    coefficients = np.moveaxis(np.array(table), -1, 0)  # [point, expression, basis]
    is_undefined = ~np.isfinite(coefficients).all(axis=(1, 2))
    # An event that can leave nothing has a mean log of minus infinity.
    is_fatal = points.evaluate(terms.get(sympy.S.One, sympy.S.Zero)) == -np.inf
    coefficients[is_undefined] = 0

    unknown, scales, _ = balanced(
        coefficients[:, :, [basis not in known for basis in bases]]
    )
    target, others = unknown[:, :1], unknown[:, 1:]
    mix = target @ np.linalg.pinv(others, rcond=_SINGULAR)
    mix[
        np.abs(mix) < _ROUNDING * np.abs(mix).max(axis=-1, keepdims=True, initial=0)
    ] = 0
    allowance = 100 * _SINGULAR * (np.abs(target) + np.abs(mix) @ np.abs(others))
    is_solved = (np.abs(target - mix @ others) <= allowance).all(axis=(1, 2))
    mix *= scales[:, :1] / scales[:, 1:].transpose(0, 2, 1)
    weights = (coefficients[:, :1] - mix @ coefficients[:, 1:])[:, 0]
    sizes = (np.abs(coefficients[:, :1]) + np.abs(mix) @ np.abs(coefficients[:, 1:]))[
        :, 0
    ]

    value, error = np.where(is_undefined, np.nan, 0.0), np.zeros(len(points))
    method, reason = texts(len(points), CLOSED_FORM), texts(len(points), NO_LIMIT)
    for basis, weight, size in zip(bases, weights.T, sizes.T, strict=True):
        if (mean := known.get(basis)) is not None:
            is_used = weight != 0
            value += np.where(is_used, weight * mean.value, 0)
            error += np.where(
                is_used,
                np.abs(weight) * mean.error + _ROUNDING * size * np.abs(mean.value),
                0,
            )
            method[is_used & (mean.method == QUADRATURE)] = QUADRATURE
            reason = np.where(is_used & np.isnan(mean.value), mean.reason, reason)
    if any(
        sympy.sympify(weight).has(Expectation)
        for each in [terms, *controls]
        for weight in each.values()
    ):
        method[:], error = QUADRATURE, error + _OVER_DRAWS * np.abs(value)
    return Estimates.of(
        np.where(is_fatal, -np.inf, value),
        np.where(is_fatal, 0.0, error),
        method,
        reason,
    ), is_solved
