"""R₀ by the next-generation matrix (van den Driessche & Watmough 2002, Math. Biosci.
180:29).

The infected compartments, while rare, follow dy/dt = (F - V)y, where F has the new
infections and V the transfers and losses. R₀ is the spectral radius of FV⁻¹. Any such
split gives the same threshold at 1, and only the value of R₀ depends on the split.

A flow is taken for a new infection if it needs a contact: its term has a susceptible
for a factor, or falls off as the infected grow. Where no flow needs a contact, as among
stages, a flow is a transfer if its source loses it, and otherwise a birth.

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
"""Budgets. V is inverted with symbols, which takes seconds past these sizes."""
_AT_INSTANTS = "it changes at instants, so it has no next-generation matrix"
_NOT_LINEAR = "its equations are not linear while it is rare"


@dataclass(frozen=True)
class _Flow:
    """One term of dy/dt. The compartments go by their places in the block."""

    to: int
    source: int
    rate: Expr
    """Per unit of the source, among the residents. A loss is negative."""
    is_gain: bool
    needs_contact: bool


def next_generation(
    linear: Linearisation, block: Block
) -> tuple[Expr, dict[Symbol, Expr]]:
    """R₀ of a block in a model without noise; and the terms that were taken for new
    infections, by compartment."""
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
    inflows = zip(members, births * sympy.Matrix(members), strict=True)
    new = {x: inflow for x, inflow in inflows if inflow != 0}
    return _spectral_radius(births, transfers), new


def _in_generations(linear: Linearisation, block: Block) -> tuple[Matrix, Matrix]:
    """F and V = I - T."""
    structure = linear.structure
    system, events = (
        structure.of_counts.system,
        structure.of_counts.system.events_of(block),
    )
    if [system.events[place].kind for place in events] != [GENERATION]:
        raise NoFormulaError(_AT_INSTANTS)

    def survivors_in(draw: Sampled) -> Expr:
        """Survivors are a binomial draw among the block's own members."""
        trials = with_means(draw.args[1])
        is_among_members = (
            draw.func == Binomial and structure.without(trials, block) == 0
        )
        return draw if is_among_members else sympy.S.Zero

    everyone = [system.after(index, events[0]) for index in sorted(block)]
    survivors = [
        count.replace(lambda node: node.func in DISCRETE, survivors_in)
        for count in everyone
    ]
    survival = Matrix([_per_member(count, linear, block) for count in survivors])
    projection = Matrix([_per_member(count, linear, block) for count in everyone])
    births = (projection - survival).applyfunc(sympy.factor_terms)
    return births, sympy.eye(len(block)) - survival


def _per_member(count: Expr, linear: Linearisation, block: Block) -> list[Expr]:
    """What one individual of each compartment adds to the mean of a count in the next
    generation."""
    structure, members = linear.structure, linear.structure.symbols(block)
    mean = over_regimes(at_medians(count))
    mean = structure.without(mean, structure.living - linear.face - block)
    first_order = limit(mean, members, linear.signs, 1)
    terms = terms_of(first_order.xreplace(structure.fixed_on(linear.face)), members)
    if first_order != 0 and not terms.keys() <= set(members):
        raise NoFormulaError(_NOT_LINEAR)
    slopes = (terms.get(x, sympy.S.Zero) for x in members)
    return [_at_the_residents(linear, slope, is_alone=False) for slope in slopes]


def _in_continuous_time(linear: Linearisation, block: Block) -> tuple[Matrix, Matrix]:
    """F and V."""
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
    """The gains that are not transfers.

    A compartment cannot pass on more than it loses. If it seems to, as a cell does that
    bursts into many virions, then all that it gives is new.
    """
    gains = [flow for flow in flows if flow.is_gain]
    losses = [flow for flow in flows if not flow.is_gain]
    transfers = [flow for flow in gains if _is_transfer(flow, flows)]

    def multiplies(source: int) -> bool:
        own = (flow.rate for flow in [*transfers, *losses] if flow.source == source)
        return _is_positive(sympy.Add(*own), signs)

    return [flow for flow in gains if flow not in transfers or multiplies(flow.source)]


def _dies_out_without_births(transfers: Matrix, signs: Signs) -> bool:
    """The theorem needs V to be a nonsingular M-matrix, which it is if all its leading
    minors are positive."""
    at_the_point = transfers.applyfunc(lambda entry: _at_the_point(entry, signs))
    minors = (at_the_point[:k, :k].det() for k in range(1, transfers.rows + 1))
    return all(each.is_positive is not False for each in minors)


def _flows(linear: Linearisation, block: Block) -> list[_Flow]:
    """The terms of the block's equations at rarity."""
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
                raise NoFormulaError(_NOT_LINEAR)
            parts = _parts(weight, residents)
            saturates = any(each.has(basis) for each in nonlinear)
            has_susceptible = any(part.has(*residents) for part in parts)
            for part in parts:
                is_contact = part.has(*residents) if has_susceptible else saturates
                rate = _at_the_residents(linear, part, is_alone=len(block) == 1)
                source, is_gain = members.index(basis), _is_positive(rate, signs)
                found.append(_Flow(to, source, rate, is_gain, is_contact))
    return found


def _at_the_point(rate: Expr, signs: Signs) -> Expr:
    rate = in_standard_functions(without_expectations(rate))
    numbers = {
        x: sympy.Float(signs.points.constants[x.name][0]) for x in rate.free_symbols
    }
    return rate.xreplace(numbers).evalf()


def _is_positive(rate: Expr, signs: Signs) -> bool:
    return bool(_at_the_point(rate, signs).is_positive)


def _parts(weight: Expr, residents: set[Symbol]) -> list[Expr]:
    """The terms of a coefficient as they were written, so that a factor such as 1 - p
    stays whole. Only sums over residents are multiplied out."""
    parts = []
    for part in sympy.Add.make_args(weight):
        factors = sympy.Mul.make_args(part)
        if any(each.is_Add and each.has(*residents) for each in factors):
            parts += [basis * w for basis, w in terms_of(part, residents).items()]
        else:
            parts.append(part)
    return parts


def _at_the_residents(linear: Linearisation, part: Expr, is_alone: bool) -> Expr:
    """The mean of a coefficient among the residents. Means give R₀ only if the block
    has one compartment (Bacaër & Guernaoui 2006), or if the coefficients are
    constant."""
    model, levels = with_residents_at_rest(
        linear.with_invaders(), [], [part], linear.signs
    )
    part = part.xreplace(levels)
    if not is_alone and part.has(TIME, Lagged, *model.system.variables):
        raise NoFormulaError("the flows between its compartments are not constant")
    return average(model, part, linear.signs)


def _is_transfer(flow: _Flow, flows: list[_Flow]) -> bool:
    """Whether a gain of another compartment is one of its source's losses, or a share
    of one, as pγ is of γ."""
    if flow.to == flow.source:
        return False
    for other in flows:
        if other.is_gain or not other.to == other.source == flow.source:
            continue
        loss = -other.rate
        share = sympy.cancel(flow.rate / loss)
        has_cancelled = loss.free_symbols and share.free_symbols.isdisjoint(
            loss.free_symbols
        )
        if share == 1 or has_cancelled:
            return True
    return False


def _spectral_radius(births: sympy.Matrix, transfers: sympy.Matrix) -> Expr:
    """ρ(FV⁻¹). Only the rows and columns of the compartments that new infections enter
    matter (Diekmann, Heesterbeek & Roberts 2010)."""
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
    in_parameters = matrix.xreplace(back).applyfunc(sympy.factor)
    if in_parameters.rank(iszerofunc=lambda each: sympy.factor(each) == 0) == 1:
        # Its one eigenvalue other than zero is then its trace.
        return matrix.trace().xreplace(back)
    if matrix.rows == 2 and matrix.trace() == 0:
        # Two hosts infect only each other.
        return sympy.sqrt((matrix[0, 1] * matrix[1, 0]).xreplace(back))
    return top_eigenvalue(matrix.xreplace(back))
