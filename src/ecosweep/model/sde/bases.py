"""An expression as a sum of constants times functions of state and time.

Each function's average then serves every cell that differs in the constants alone.
"""

from collections.abc import Iterable
from functools import lru_cache, reduce

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.chance import InRegime, symbols_in

Terms = dict[Expr, Expr]
"""Each basis function, and its coefficient."""

ONE = sympy.S.One
_MOST_TERMS = 200
"""A product that would have more is not multiplied out, which bounds the time that this
takes."""


def terms_of(expression: Expr, varying: Iterable[Symbol]) -> Terms:
    return dict(_terms_of(expression, symbols_in(expression) & set(varying)))


@lru_cache(maxsize=2**12)
def _terms_of(expression: Expr, varying: frozenset[Symbol]) -> Terms:
    if not varying:
        return {ONE: expression}
    if expression.is_Add:
        parts = (terms_of(term, varying) for term in expression.args)
        return _collected([pair for part in parts for pair in part.items()])
    if expression.is_Mul:
        factors = (terms_of(factor, varying) for factor in expression.args)
        return reduce(_product, factors)
    if expression.is_Pow and expression.exp in (2, 3, 4):
        base = terms_of(expression.base, varying)
        return reduce(_product, [base] * int(expression.exp))
    return {expression: ONE}


def _product(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_TERMS:
        right = {sympy.Add(*(basis * weight for basis, weight in right.items())): ONE}
    pairs = ((a * b, p * q) for a, p in left.items() for b, q in right.items())
    return _collected([pair for pair in pairs if not _is_in_two_regimes(pair[0])])


def _is_in_two_regimes(basis: Expr) -> bool:
    return basis.is_Mul and sum(factor.func == InRegime for factor in basis.args) > 1


def _collected(pairs: list[tuple[Expr, Expr]]) -> Terms:
    terms: Terms = {}
    for basis, weight in pairs:
        terms[basis] = terms.get(basis, 0) + weight
    return terms


def seasonal_terms(expressions: Iterable[Expr], state: Iterable[Symbol]) -> list[Expr]:
    """The largest parts of some expressions that depend on time and not on the
    state."""
    found: dict[Expr, None] = {}
    variables = set(state)

    def visit(node: Expr) -> None:
        if TIME in symbols_in(node):
            if symbols_in(node) & variables:
                for argument in node.args:
                    visit(argument)
            else:
                found[node] = None

    for expression in expressions:
        visit(expression)
    return list(found)
