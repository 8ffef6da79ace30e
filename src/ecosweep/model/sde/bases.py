"""An expression as a sum of constants times basis functions of the state and the time.

    r x (1 - x/K)  =  r · x + (-r/K) · x²

The average of each basis function then serves every cell that differs only in the
constants.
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
"""A budget of time: a product that would have more terms is not multiplied out."""
_EXPANDED_POWERS = (2, 3, 4)
"""A budget too: any other power of a sum stays one basis function."""


def terms_of(expression: Expr, varying: Iterable[Symbol]) -> Terms:
    """The expression as {basis function: coefficient}. The symbols in `varying` go into
    the basis functions, and the constant term has the basis 1."""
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
    if expression.is_Pow and expression.exp in _EXPANDED_POWERS:
        base = terms_of(expression.base, varying)
        return reduce(_product, [base] * int(expression.exp))
    return {expression: ONE}


def _product(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_TERMS:
        as_one_basis = sympy.Add(*(basis * weight for basis, weight in right.items()))
        right = {as_one_basis: ONE}
    pairs = [
        (left_basis * right_basis, left_weight * right_weight)
        for left_basis, left_weight in left.items()
        for right_basis, right_weight in right.items()
    ]
    return _collected([pair for pair in pairs if not _is_in_two_regimes(pair[0])])


def _is_in_two_regimes(basis: Expr) -> bool:
    """Whether it multiplies the indicators of two regimes, and so is always zero."""
    return basis.is_Mul and sum(factor.func == InRegime for factor in basis.args) > 1


def _collected(pairs: list[tuple[Expr, Expr]]) -> Terms:
    """Pairs of a basis function and a coefficient, with like terms added up."""
    terms: Terms = {}
    for basis, weight in pairs:
        terms[basis] = terms.get(basis, 0) + weight
    return terms


def seasonal_terms(expressions: Iterable[Expr], state: Iterable[Symbol]) -> list[Expr]:
    """The largest parts of some expressions that depend on time and not on the state,
    such as 1 + sin(t) in x (1 + sin(t))."""
    found: list[Expr] = []
    variables = set(state)

    def visit(node: Expr) -> None:
        if TIME not in symbols_in(node):
            return
        if symbols_in(node).isdisjoint(variables):
            found.append(node)
            return
        for argument in node.args:
            visit(argument)

    for expression in expressions:
        visit(expression)
    return list(dict.fromkeys(found))
