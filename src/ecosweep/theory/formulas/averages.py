"""A long-run average over some residents, as a formula.

It solves the same `Balance` as a sweep does, with symbols. A mix of the sums that
average zero cancels the functions whose means are unknown, and what is left is the
answer.
"""

from dataclasses import replace

import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.bases import ONE, Terms, terms_of
from ecosweep.model.sde.events import AtEvent
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import draws_in, in_each_regime
from ecosweep.reading.functions import Lagged
from ecosweep.theory.formulas.laws import stationary_law
from ecosweep.theory.formulas.parameters import NoFormulaError
from ecosweep.theory.formulas.seasons import mean_over_time
from ecosweep.theory.methods import QUADRATURE, supports
from ecosweep.theory.rates.averages import IS_BOUNDED, Balance, balance
from ecosweep.theory.rates.invasion import comes_to_rest

_MOST_ENTRIES = 20
"""Of the linear system, that are not plain numbers: those of four competitors and an
invader. One more would make a formula of 600 terms."""
_MOST_UNKNOWNS = 12
NO_CLOSED_FORM = "the average over these residents has no closed form"
TOO_LARGE = "it would be too long to read, so it was given up"


def average(model: Subsystem, expression: Expr, signs: Signs) -> Expr:
    """By the first of these that serves: the linear system alone; residents that come
    to rest; and stationary laws."""
    if (given := balance(model, [expression], signs)) is None:
        raise NoFormulaError(NO_CLOSED_FORM)
    model = given.model
    known = {
        basis: mean_over_time(over_regimes(basis), signs)
        for basis in given.free_of_the_state()
    }
    if (found := _eliminated(given, known)) is not None:
        return found

    calm, levels = with_residents_at_rest(model, [], [expression], signs)
    if levels:
        return average(calm, expression.xreplace(levels), signs)

    # The environment first, since it often leaves the rest to the linear system.
    for indices in (model.system.environment, range(len(model.system.variables))):
        for basis in given.bases:
            if (
                basis not in known
                and (mean := _by_a_law(model, basis, list(indices), signs)) is not None
            ):
                known[basis] = mean
        if (found := _eliminated(given, known)) is not None:
            return found
    raise NoFormulaError(NO_CLOSED_FORM)


def with_residents_at_rest(
    model: Subsystem, invaders: list[str], used: list[Expr], signs: Signs
) -> tuple[Subsystem, dict[Expr, Expr]]:
    """Those that bear on these expressions, and that nothing moves, are put at their
    equilibria. Gives those too, for now and for the past."""
    levels: dict[Expr, Expr] = {}
    while True:
        system, group = model.system, comes_to_rest(model, invaders, used, signs)
        new = (
            _equilibrium(model.part(group), signs)
            if group
            else _common_equilibrium(model, used, signs)
        )
        if not new:
            return model, levels
        others = [index for index, x in enumerate(system.variables) if x not in new]
        past = sympy.Tuple(*system.terms(), *used).atoms(Lagged)
        new |= {node: new[node.args[0]] for node in past if node.args[0] in new}
        levels |= new
        used = [each.xreplace(new) for each in used]
        model = replace(model, system=system.substituted(new)).part(
            others, every_noise=True
        )


def _linear_drift(system: System, index: int) -> tuple[Expr, Expr] | None:
    """The inflow a and the rate b of dx/dt = a - bx, if that is its drift."""
    x = system.variables[index]
    terms = terms_of(system.drift[index], [x])
    return (terms[ONE], -terms[x]) if terms.keys() == {ONE, x} else None


def _common_equilibrium(
    model: Subsystem, used: list[Expr], signs: Signs
) -> dict[Expr, Expr]:
    """Of a resident that the seasons or the regimes only bring to it faster or slower,
    as under μ(N - S)."""
    system = model.system
    for index in model.needed_for(used):
        is_quiet = not system.events_of([index]) and all(
            map(signs.is_zero, system.noise[index])
        )
        if (
            is_quiet
            and (line := _linear_drift(system, index))
            and signs.is_positive(line[1]).all()
        ):
            level, *others = {
                sympy.cancel(each) for each in in_each_regime(line[0] / line[1])
            }
            if not others and not level.has(*system.varying):
                return {system.variables[index]: level}
    return {}


def _at_pulses(model: Subsystem, basis: Expr, signs: Signs) -> Expr | None:
    """What a periodic pulse does to a resident with a linear drift, as vaccination does
    to the susceptible (Shulgin, Stone & Agur 1998).

    Between pulses its mean nears a/b as exp(-bt), and just before one it is the same
    each time.
    """
    _, change, x = basis.args
    system = model.system
    index = system.variables.index(x)
    places, line = system.events_of([index]), _linear_drift(system, index)
    if (
        line is None
        or len(places) > 1
        or (period := system.events[places[0]].every) is None
    ):
        return None
    after = system.after(index, places[0])
    slopes = (each.diff(x) for each in (after, change, *system.noise[index]))
    constants = sympy.Tuple(
        *line, *slopes, *(each.xreplace({x: sympy.S.Zero}) for each in (after, change))
    )
    if (
        constants.has(*system.varying)
        or draws_in([constants])
        or not signs.is_positive(line[1]).all()
    ):
        return None
    growth = sympy.exp(line[1] * period)
    before = (line[0] / line[1] * (growth - 1) + after.xreplace({x: sympy.S.Zero})) / (
        growth - after.diff(x)
    )
    return change.xreplace({x: before}) / period


def _equilibrium(model: Subsystem, signs: Signs) -> dict[Expr, Expr] | None:
    """Of variables that come to rest, from the mean of each, or of a power or a log of
    it."""
    found = {}
    for x in model.system.variables:
        whole = balance(model, [x], signs)
        functions = (
            [
                each
                for each in whole.bases
                if each == x
                or (each.args[:1] == (x,) and each.func in (sympy.Pow, sympy.log))
            ]
            if whole
            else []
        )
        for function in functions:
            given = balance(model, [function], signs)
            if (
                given
                and (mean := _eliminated(given, {sympy.S.One: sympy.S.One})) is not None
            ):
                found[x] = (
                    sympy.exp(mean)
                    if function.func == sympy.log
                    else mean ** (1 / function.as_base_exp()[1])
                )
                break
        else:
            return None
    return found


def _eliminated(given: Balance, known: dict[Expr, Expr]) -> Expr | None:
    is_bounded = given.model.points.constants.get(IS_BOUNDED.name, [0])[0]
    (wanted,) = given.wanted
    zeros = [
        {
            basis: sympy.sympify(weight).xreplace(
                {IS_BOUNDED: sympy.Integer(int(is_bounded))}
            )
            for basis, weight in terms.items()
        }
        for terms in given.zeros
    ]
    unknown = [basis for basis in given.bases if basis not in known]
    if (mix := _cancelling_mix(wanted, zeros, unknown)) is None:
        return None

    def known_part(terms: Terms) -> Expr:
        return sympy.Add(
            *(
                weight * known[basis]
                for basis, weight in terms.items()
                if basis in known
            )
        )

    return known_part(wanted) - sympy.Add(
        *(share * known_part(terms) for share, terms in zip(mix, zeros, strict=True))
    )


def _cancelling_mix(
    wanted: Terms, zeros: list[Terms], unknown: list[Expr]
) -> list[Expr] | None:
    """The weights on the `zeros` that match `wanted` in each unknown basis, if there
    are any."""
    if all(wanted.get(basis, 0) == 0 for basis in unknown):
        return [sympy.S.Zero] * len(zeros)
    matrix = sympy.Matrix(
        [[terms.get(basis, 0) for terms in [*zeros, wanted]] for basis in unknown]
    )
    if (
        len(zeros) > _MOST_UNKNOWNS
        or sum(not each.is_Number for each in matrix) > _MOST_ENTRIES
    ):
        raise NoFormulaError(TOO_LARGE)
    reduced, pivots = DomainMatrix.from_Matrix(matrix).to_field().rref()
    if len(zeros) in pivots:
        return None
    mix = [sympy.S.Zero] * len(zeros)
    for weight, column in zip(reduced.to_Matrix().col(-1), pivots, strict=False):
        mix[column] = sympy.factor(weight)
    return mix


def _by_a_law(
    model: Subsystem, basis: Expr, indices: list[int], signs: Signs
) -> Expr | None:
    """If the basis is a function of one of these variables, times something that is
    independent of it."""
    system = model.system
    if basis.func == AtEvent:
        return _at_pulses(model, basis, signs)
    for index in indices:
        rest, own = basis.as_independent(system.variables[index], as_Add=False)
        if own.has(TIME, Lagged, AtEvent) or model.needed_for([own]) != [index]:
            continue
        alone = model.part([index]).system
        if not supports(QUADRATURE, alone) or not _is_apart(model, index, rest):
            continue
        if (law := stationary_law(alone, signs)) is not None:
            try:
                return law.average(own) * average(model, rest, signs)
            except NoFormulaError:
                continue
    return None


def _is_apart(model: Subsystem, index: int, other: Expr) -> bool:
    """Whether a variable bears on nothing in an expression, and shares no noise with
    it."""
    noise, others = model.system.noise, model.needed_for([other])
    shared = (
        own != 0 and theirs != 0
        for i in others
        for own, theirs in zip(noise[index], noise[i], strict=True)
    )
    return index not in others and not any(shared)
