"""Whether a claim's conditions are the sharp condition, written another way.

Each comparison in the claim must have a gap, left side less right, that is one rate
times a factor of known sign. The claim is then a statement about the signs of the
rates, and is compared with the classification.
"""

from collections.abc import Iterable

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from ecosweep.model.spec.claims import STATIONARY, Claim, Comparison, Quantity
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS
from ecosweep.theory.formulas.classification import Classification
from ecosweep.theory.formulas.forms import is_short, without_integrals
from ecosweep.theory.formulas.parameters import NoFormulaError, sign_of


def is_the_sharp_condition(claim: Claim, graph: Classification) -> bool:
    if claim.spec.untested or not claim.conditions:
        return False
    if (sharp := _sharp(claim, graph)) is None:
        return False

    def all_of(comparisons: Iterable[Comparison]) -> Boolean:
        return sympy.And(*(_literal(each, claim, graph) for each in comparisons))

    # Every condition must hold, and each holds if one of its options does.
    try:
        conditions = [sympy.Or(*map(all_of, options)) for options in claim.conditions]
    except NoFormulaError:
        return False
    return not sympy.satisfiable(sympy.Xor(sympy.And(*conditions), sharp))


def _sharp(claim: Claim, graph: Classification) -> Boolean | None:
    """The exact condition for all that the claim concludes about persistence and
    extinction. None if it concludes nothing about them, or that condition is not
    known."""
    groups = list(graph.derivation.groups.values())
    concluded = [
        (groups[each.species], each.kind)
        for each in claim.conclusions
        if each.species is not None and each.kind in (PERSISTS, EXTINCT)
    ]
    if any(each.kind == STATIONARY for each in claim.conclusions):
        concluded += [(group, PERSISTS) for group in groups]
    conditions = []
    for group, kind in concluded:
        fate = graph.fate(group)
        if fate is None or not fate.is_complete:
            return None
        if kind == EXTINCT and not fate.is_sharp:
            return None
        conditions.append(fate.persists if kind == PERSISTS else fate.extinct)
    return sympy.And(*conditions) if conditions else None


def _literal(comparison: Comparison, claim: Claim, graph: Classification) -> Boolean:
    """The comparison as the sign of one rate, or as true or false. It raises
    `NoFormulaError` if it is neither."""
    if comparison.sign in ("==", "!="):
        raise NoFormulaError
    gap = _spelled_out(comparison.left - comparison.right, claim, graph)
    gap = gap if ">" in comparison.sign else -gap
    if sign_of(gap):
        return sympy.true if sign_of(gap) == 1 else sympy.false
    for (face, block), is_positive in graph.signs.items():
        rate = graph.derivation.rate_of_block(block, face).formula
        if rate is not None and is_short(rate) and is_short(gap):
            factor, _ = without_integrals(gap / rate)
            if sign := sign_of(sympy.factor(factor)):
                return is_positive if sign == 1 else ~is_positive
    raise NoFormulaError


def _spelled_out(expression: Expr, claim: Claim, graph: Classification) -> Expr:
    """An expression of the claim in the parameters alone, with formulas in place of its
    invasion rates and means."""
    used = [each for each in claim.quantities if expression.has(each.symbol)]
    signed = graph.derivation.parameters.signed(expression)
    return signed.xreplace(
        {each.symbol: _quantity(each, claim, graph) for each in used}
    )


def _quantity(quantity: Quantity, claim: Claim, graph: Classification) -> Expr:
    derivation, system = graph.derivation, graph.structure.declared
    names = list(derivation.groups)
    face = derivation.face_of(names[index] for index in quantity.residents)
    if quantity.function == "invasion":
        found = derivation.rate(names[int(quantity.argument)], face).formula
    elif not quantity.argument.free_symbols & system.varying:
        found = _spelled_out(quantity.argument, claim, graph)
    elif quantity.function in ("mean", "average") and not any(
        quantity.argument.has(each.symbol) for each in claim.quantities
    ):
        found = derivation.average(quantity.argument, face).formula
    else:
        found = None
    if found is None:
        raise NoFormulaError
    return found
