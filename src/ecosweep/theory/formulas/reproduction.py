"""R₀ by the next-generation matrix (van den Driessche & Watmough 2002, Math. Biosci.
180:29).

The infected compartments, while rare, follow dy/dt = (F - V)y, where F has the new
infections and V the transfers and losses. R₀ is the spectral radius of FV⁻¹. Any such
split gives the same threshold at 1, and only the value depends on it.

A flow is taken for a new infection if it needs a contact: its term has a susceptible
for a factor, or falls off as the infected grow. Where no term does, as among stages, a
flow is a transfer if its source loses it, and otherwise a birth.

Counts in generations follow y' = (F + T)y, and V is then I - T (Cushing & Zhou 1994,
Nat. Resour. Model. 8:297). T has the survivors: all that is left of y' without its
Poisson draws, and without its binomial draws among the residents.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, Matrix, Symbol

from ecosweep.model.boundary.asymptotics import limit
from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.means import at_medians, over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.functions import Lagged, without_lags
from ecosweep.reading.sampled import DISCRETE, Binomial, Sampled, with_means
from ecosweep.theory.formulas.averages import TOO_LARGE, average, with_residents_at_rest
from ecosweep.theory.formulas.laws import without_expectations
from ecosweep.theory.formulas.parameters import NoFormulaError, in_standard_functions
from ecosweep.theory.formulas.rates import top_eigenvalue, with_invader

_MOST_COMPARTMENTS, _MOST_FLOWS = 10, 24
"""V is inverted with symbols, which past these takes seconds."""
_AT_INSTANTS = "it changes at instants, so it has no next-generation matrix"


@dataclass(frozen=True)
class _Flow:
    to: int
    source: int
    rate: Expr
    """For each one of the source, among the residents."""
    is_gain: bool
    needs_contact: bool


def next_generation(
    linear: Linearisation, block: Block
) -> tuple[Expr, dict[Symbol, Expr]]:
    """R₀ of a model without noise, and what was taken for new in each compartment."""
    structure = linear.structure
    if len(block) > _MOST_COMPARTMENTS:
        raise NoFormulaError(TOO_LARGE)
    equations = with_invader(linear, block)[1]
    if not any(change != 0 for each in equations for change in each.changes):
        births, transfers = _in_continuous_time(linear, block)
    elif structure.of_counts is not structure and structure.of_counts.system.draws:
        births, transfers = _in_generations(linear, block)
    else:
        raise NoFormulaError(_AT_INSTANTS)
    if not _dies_out_without_births(transfers, linear.signs):
        raise NoFormulaError("it would not die out without the flows that count as new")
    members = structure.symbols(block)
    taken = zip(members, births * sympy.Matrix(members), strict=True)
    return _spectral_radius(births, transfers), {
        x: each for x, each in taken if each != 0
    }


def _in_generations(linear: Linearisation, block: Block) -> tuple[Matrix, Matrix]:
    """F and V"""
    structure = linear.structure
    system, members = structure.of_counts.system, structure.symbols(block)
    if [system.events[e].kind for e in system.events_of(block)] != [GENERATION]:
        raise NoFormulaError(_AT_INSTANTS)
    (generation,) = system.events_of(block)

    def unless_new(draw: Sampled) -> Expr:
        trials = with_means(draw.args[1])
        is_of_survivors = (
            draw.func == Binomial and structure.without(trials, block) == 0
        )
        return draw if is_of_survivors else sympy.S.Zero

    def slopes(after: Expr) -> list[Expr]:
        calm = over_regimes(at_medians(after))
        others = structure.living - linear.face - block
        first = limit(structure.without(calm, others), members, linear.signs, 1)
        terms = terms_of(first.xreplace(structure.fixed_on(linear.face)), members)
        if first != 0 and not terms.keys() <= set(members):
            raise NoFormulaError("its equations are not linear while it is rare")
        parts = (terms.get(x, sympy.S.Zero) for x in members)
        return [_at_the_residents(linear, part, is_alone=False) for part in parts]

    whole = [system.after(index, generation) for index in sorted(block)]
    kept = [x.replace(lambda node: node.func in DISCRETE, unless_new) for x in whole]
    survival = Matrix(list(map(slopes, kept)))
    births = (Matrix(list(map(slopes, whole))) - survival).applyfunc(sympy.factor_terms)
    return births, sympy.eye(len(block)) - survival


def _in_continuous_time(linear: Linearisation, block: Block) -> tuple[Matrix, Matrix]:
    """F and V"""
    if len(flows := _flows(linear, block)) > _MOST_FLOWS:
        raise NoFormulaError(TOO_LARGE)
    new = [flow for flow in flows if flow.is_gain and flow.needs_contact]
    new = new or _births_among(flows, linear.signs)
    births, transfers = sympy.zeros(len(block)), sympy.zeros(len(block))
    for flow in flows:
        # Gains within a compartment are always new, since nothing is moved.
        if flow in new or (flow.is_gain and flow.to == flow.source):
            births[flow.to, flow.source] += flow.rate
        else:
            transfers[flow.to, flow.source] -= flow.rate
    return births, transfers


def _births_among(flows: list[_Flow], signs: Signs) -> list[_Flow]:
    """A compartment cannot pass on more than it loses. If it seems to, as a cell that
    bursts into many virions does, then all that it gives is new."""
    gains = [flow for flow in flows if flow.is_gain]
    passed = [flow for flow in gains if _is_transfer(flow, flows)]

    def multiplies(source: int) -> bool:
        own = [
            x for x in flows if x.source == source and (x in passed or not x.is_gain)
        ]
        return _is_positive(sympy.Add(*(flow.rate for flow in own)), signs)

    return [flow for flow in gains if flow not in passed or multiplies(flow.source)]


def _dies_out_without_births(transfers: Matrix, signs: Signs) -> bool:
    """The theorem needs this of V: that all its leading minors are positive."""
    at_the_point = transfers.applyfunc(lambda entry: _at_the_point(entry, signs))
    minors = (at_the_point[:k, :k].det() for k in range(1, transfers.rows + 1))
    return all(each.is_positive is not False for each in minors)


def _flows(linear: Linearisation, block: Block) -> list[_Flow]:
    equations, signs = with_invader(linear, block)[1], linear.signs
    system, members = linear.structure.system, linear.structure.symbols(block)
    residents = set(system.variables) - set(members)
    found = []
    for to, (index, equation) in enumerate(zip(sorted(block), equations, strict=True)):
        nonlinear = [
            basis
            for basis in terms_of(without_lags(system.drift[index]), system.variables)
            if basis.free_symbols & system.varying and basis not in system.variables
        ]
        for basis, weight in terms_of(without_lags(equation.drift), members).items():
            if basis not in members:
                raise NoFormulaError("its equations are not linear while it is rare")
            parts = _parts(weight, residents | {TIME})
            saturates = any(each.has(basis) for each in nonlinear)
            has_susceptible = any(part.has(*residents) for part in parts)
            for part in parts:
                is_contact = part.has(*residents) if has_susceptible else saturates
                rate = _at_the_residents(linear, part, is_alone=len(block) == 1)
                found.append(
                    _Flow(
                        to,
                        members.index(basis),
                        rate,
                        _is_positive(rate, signs),
                        is_contact,
                    )
                )
    return found


def _at_the_point(rate: Expr, signs: Signs) -> Expr:
    rate = in_standard_functions(without_expectations(rate))
    numbers = {
        x: sympy.Float(signs.points.constants[x.name][0]) for x in rate.free_symbols
    }
    return rate.xreplace(numbers).evalf()


def _is_positive(rate: Expr, signs: Signs) -> bool:
    return bool(_at_the_point(rate, signs).is_positive)


def _parts(weight: Expr, varying: set[Symbol]) -> list[Expr]:
    """Its terms as they were written, so that a factor such as 1 - p stays whole."""
    parts = []
    for part in sympy.Add.make_args(weight):
        is_sum = any(
            each.is_Add and each.has(*varying - {TIME})
            for each in sympy.Mul.make_args(part)
        )
        parts += (
            [b * w for b, w in terms_of(part, varying - {TIME}).items()]
            if is_sum
            else [part]
        )
    return parts


def _at_the_residents(linear: Linearisation, part: Expr, is_alone: bool) -> Expr:
    """Its mean, which gives R₀ only for one compartment (Bacaër & Guernaoui 2006), or
    where nothing moves."""
    model, levels = with_residents_at_rest(
        linear.with_invaders(), [], [part], linear.signs
    )
    part = part.xreplace(levels)
    if not is_alone and part.has(TIME, Lagged, *model.system.variables):
        raise NoFormulaError("the flows between its compartments are not constant")
    return average(model, part, linear.signs)


def _is_transfer(flow: _Flow, flows: list[_Flow]) -> bool:
    """Whether it is one of its source's losses, or a share of one."""
    losses = (
        -each.rate
        for each in flows
        if each.to == each.source == flow.source and not each.is_gain
    )
    for loss in losses:
        share = sympy.cancel(flow.rate / loss)
        if share == 1 or (
            loss.free_symbols and share.free_symbols.isdisjoint(loss.free_symbols)
        ):
            return flow.to != flow.source
    return False


def _spectral_radius(births: sympy.Matrix, transfers: sympy.Matrix) -> Expr:
    """Only the compartments that new infections enter matter (Diekmann, Heesterbeek &
    Roberts 2010)."""
    if not (entered := [row for row in range(births.rows) if any(births.row(row))]):
        return sympy.S.Zero
    # Each entry is held as one symbol, so that a sum of losses stays a factor.
    held = {
        each: sympy.Dummy(positive=True) for each in [*births, *transfers] if each != 0
    }
    back = {dummy: each for each, dummy in held.items()}
    f, v = (
        each.applyfunc(lambda entry: held.get(entry, entry))
        for each in (births, transfers)
    )
    matrix = (f * v.inv(method="LU")).extract(entered, entered).applyfunc(sympy.factor)
    if (
        matrix.xreplace(back)
        .applyfunc(sympy.factor)
        .rank(iszerofunc=lambda each: sympy.factor(each) == 0)
        == 1
    ):
        return matrix.trace().xreplace(back)
    if matrix.rows == 2 and matrix.trace() == 0:
        return sympy.sqrt((matrix[0, 1] * matrix[1, 0]).xreplace(back))
    return top_eigenvalue(matrix.xreplace(back))
