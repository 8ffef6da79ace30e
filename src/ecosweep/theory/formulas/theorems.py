"""Whether a claim's conditions are the sharp condition, written another way.

Each of its comparisons must be a positive multiple of one rate, or of its negative. The
claim is then a statement about their signs, and is compared with the classification.
"""

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from ecosweep.model.spec.claims import STATIONARY, Claim, Comparison, Quantity
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS
from ecosweep.theory.formulas.classification import Classification
from ecosweep.theory.formulas.forms import is_short, without_integrals
from ecosweep.theory.formulas.parameters import NoFormulaError, sign_of


def is_the_sharp_condition(claim: Claim, graph: Classification) -> bool:
    if (
        claim.spec.untested
        or not claim.conditions
        or (sharp := _sharp(claim, graph)) is None
    ):
        return False
    try:
        options = (
            [
                sympy.And(*(_literal(each, claim, graph) for each in option))
                for option in condition
            ]
            for condition in claim.conditions
        )
        claimed = sympy.And(*(sympy.Or(*each) for each in options))
    except NoFormulaError:
        return False
    return not sympy.satisfiable(sympy.Xor(claimed, sharp))


def _sharp(claim: Claim, graph: Classification) -> Boolean | None:
    """Where all that it concludes of survival holds. None if it concludes nothing, or
    that is not known."""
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
        if (
            fate is None
            or not fate.is_complete
            or not (fate.is_sharp or kind == PERSISTS)
        ):
            return None
        conditions.append(fate.persists if kind == PERSISTS else fate.extinct)
    return sympy.And(*conditions) if conditions else None


def _literal(comparison: Comparison, claim: Claim, graph: Classification) -> Boolean:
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
