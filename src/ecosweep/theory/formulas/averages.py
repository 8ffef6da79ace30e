"""A long-run average over some residents, as a formula.

This solves the same `Balance` as `theory/rates/averages.py` does, with symbols in place
of numbers. The wanted expression w and the sums z_k that average zero are all linear in
some basis functions. If a mix Σ c_k z_k matches w in every basis whose mean is unknown,
then

    mean(w) = mean(w - Σ c_k z_k),

and the right side has only known means.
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
"""The entries of the linear system that may be other than plain numbers. Four
competitors and an invader have this many, and one more competitor would make a formula
of 600 terms."""
_MOST_UNKNOWNS = 12
"""A budget on the weights c_k."""
NO_CLOSED_FORM = "the average over these residents has no closed form"
TOO_LARGE = "it would be too long to read, so it was given up"


def average(model: Subsystem, expression: Expr, signs: Signs) -> Expr:
    """By the first of these that serves: the linear system alone, residents that come
    to rest, and stationary laws. It raises `NoFormulaError` if none does."""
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
            if basis in known:
                continue
            if (mean := _by_a_law(model, basis, list(indices), signs)) is not None:
                known[basis] = mean
        if (found := _eliminated(given, known)) is not None:
            return found
    raise NoFormulaError(NO_CLOSED_FORM)


def with_residents_at_rest(
    model: Subsystem, invaders: list[str], used: list[Expr], signs: Signs
) -> tuple[Subsystem, dict[Expr, Expr]]:
    """The model with residents replaced by their equilibria; and those equilibria, by
    each resident's present and past values.

    A resident is replaced if it comes to rest, and bears on the invaders or on the
    expressions that are `used`.
    """
    levels: dict[Expr, Expr] = {}
    while True:
        system = model.system
        if group := comes_to_rest(model, invaders, used, signs):
            new = _equilibrium(model.part(group), signs)
        else:
            new = _common_equilibrium(model, used, signs)
        if not new:
            return model, levels
        others = [index for index, x in enumerate(system.variables) if x not in new]
        past = sympy.Tuple(*system.terms(), *used).atoms(Lagged)
        new |= {node: new[node.args[0]] for node in past if node.args[0] in new}
        levels |= new
        used = [each.xreplace(new) for each in used]
        model = replace(model, system=system.substituted(new))
        model = model.part(others, every_noise=True)


def _linear_drift(system: System, index: int) -> tuple[Expr, Expr] | None:
    """The inflow a and the rate of loss b, if the variable's drift is a - bx."""
    x = system.variables[index]
    terms = terms_of(system.drift[index], [x])
    return (terms[ONE], -terms[x]) if terms.keys() == {ONE, x} else None


def _common_equilibrium(
    model: Subsystem, used: list[Expr], signs: Signs
) -> dict[Expr, Expr]:
    """The level of a resident whose equilibrium is the same in every season and regime,
    as it is under dS/dt = μ(t) (N - S). Empty if there is no such resident."""
    system = model.system
    for index in model.needed_for(used):
        if system.events_of([index]) or not all(
            map(signs.is_zero, system.noise[index])
        ):
            continue
        if (drift := _linear_drift(system, index)) is None:
            continue
        inflow, loss = drift
        if not signs.is_positive(loss).all():
            continue
        level, *others = {sympy.cancel(each) for each in in_each_regime(inflow / loss)}
        if not others and not level.has(*system.varying):
            return {system.variables[index]: level}
    return {}


def _at_pulses(model: Subsystem, basis: Expr, signs: Signs) -> Expr | None:
    """The mean of a term that is added up at periodic pulses, such as vaccination of
    the susceptible (Shulgin, Stone & Agur 1998).

    Between pulses the mean of x follows dx/dt = a - bx, and every T a pulse takes x to
    sx + c. In the long run the mean just before a pulse is the same each time:

        x = ((a/b) (e^(bT) - 1) + c) / (e^(bT) - s).

    The term must be linear in x, and its mean is its value there over T.
    """
    _, change, x = basis.args
    system = model.system
    index = system.variables.index(x)
    places, drift = system.events_of([index]), _linear_drift(system, index)
    if drift is None or len(places) > 1:
        return None
    if (period := system.events[places[0]].every) is None:
        return None
    (a, b), after = drift, system.after(index, places[0])
    at_zero = {x: sympy.S.Zero}
    s, c = after.diff(x), after.xreplace(at_zero)

    slopes = (each.diff(x) for each in (change, *system.noise[index]))
    coefficients = sympy.Tuple(a, b, s, c, change.xreplace(at_zero), *slopes)
    if coefficients.has(*system.varying) or draws_in([coefficients]):
        return None
    if not signs.is_positive(b).all():
        return None
    growth = sympy.exp(b * period)
    before = (a / b * (growth - 1) + c) / (growth - s)
    return change.xreplace({x: before}) / period


def _equilibrium(model: Subsystem, signs: Signs) -> dict[Expr, Expr] | None:
    """The level of each variable, in a model that comes to rest. None unless every
    level is found."""
    found = {}
    for x in model.system.variables:
        if (level := _level_at_rest(model, x, signs)) is None:
            return None
        found[x] = level
    return found


def _level_at_rest(model: Subsystem, x: Expr, signs: Signs) -> Expr | None:
    """At rest, the mean of x, of x^p or of ln x gives x itself."""
    if (whole := balance(model, [x], signs)) is None:
        return None
    for function in whole.bases:
        is_power_or_log = function.func in (sympy.Pow, sympy.log)
        if function != x and not (is_power_or_log and function.args[0] == x):
            continue
        given = balance(model, [function], signs)
        mean = _eliminated(given, {ONE: ONE}) if given else None
        if mean is None:
            continue
        if function.func == sympy.log:
            return sympy.exp(mean)
        _, power = function.as_base_exp()
        return mean ** (1 / power)
    return None


def _eliminated(given: Balance, known: dict[Expr, Expr]) -> Expr | None:
    """The one wanted mean, from the `known` means of some bases. None if no mix of the
    sums that average zero cancels the bases whose means are unknown."""
    # A plain drift averages zero only if the residents are bounded. Otherwise its
    # weights vanish. The points are of one class, so the first speaks for all.
    is_bounded = given.model.points.constants.get(IS_BOUNDED.name, [0])[0]
    boundedness = {IS_BOUNDED: sympy.Integer(int(is_bounded))}
    (wanted,) = given.wanted
    zeros = [
        {basis: sympy.sympify(w).xreplace(boundedness) for basis, w in terms.items()}
        for terms in given.zeros
    ]
    unknown = [basis for basis in given.bases if basis not in known]
    if (mix := _cancelling_mix(wanted, zeros, unknown)) is None:
        return None

    def known_part(terms: Terms) -> Expr:
        means = (w * known[basis] for basis, w in terms.items() if basis in known)
        return sympy.Add(*means)

    mixed = (c * known_part(zero) for c, zero in zip(mix, zeros, strict=True))
    return known_part(wanted) - sympy.Add(*mixed)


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
    symbolic_entries = sum(not each.is_Number for each in matrix)
    if len(zeros) > _MOST_UNKNOWNS or symbolic_entries > _MOST_ENTRIES:
        raise NoFormulaError(TOO_LARGE)
    reduced, pivots = DomainMatrix.from_Matrix(matrix).to_field().rref()
    # A pivot in the column of the right side means that the system has no solution.
    if len(zeros) in pivots:
        return None
    mix = [sympy.S.Zero] * len(zeros)
    for weight, column in zip(reduced.to_Matrix().col(-1), pivots, strict=False):
        mix[column] = sympy.factor(weight)
    return mix


def _by_a_law(
    model: Subsystem, basis: Expr, indices: list[int], signs: Signs
) -> Expr | None:
    """The mean of a basis that is a function of one of these variables, times a factor
    that is independent of that variable. None if the basis is not such, or the
    variable's stationary law is unknown."""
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
    """Whether the variable is independent of the `other` expression: it bears on none
    of that expression's variables, and shares no noise with them."""
    noise, others = model.system.noise, model.needed_for([other])
    shared = (
        own != 0 and theirs != 0
        for i in others
        for own, theirs in zip(noise[index], noise[i], strict=True)
    )
    return index not in others and not any(shared)
