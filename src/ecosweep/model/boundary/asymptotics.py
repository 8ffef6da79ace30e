"""Limits as some variables vanish together, by the leading term of each subexpression.

With x → εx for each of them, an expression behaves as ε^order × coefficient. Orders add
in a product, and the least wins in a sum. Where leading terms cancel, as in 1 -
exp(-x), Euler's operator Σ x ∂/∂x removes the constant and multiplies the next term by
its order. Nothing is made "tiny", so no unit matters, and unlike a general symbolic
limit this always ends quickly.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.reading.functions import (
    Below,
    Lagged,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)

_DEPTH = Symbol("log of 1/ε", positive=True)
_MOST_CANCELLATIONS = 3
_ZERO = sympy.S.Zero
_INFINITE = {Sign.POSITIVE: sympy.oo, Sign.NEGATIVE: -sympy.oo}


@dataclass(frozen=True)
class _Term:
    order: Expr
    coefficient: Expr


class _NoLimitError(Exception):
    pass


@lru_cache(maxsize=2**16)
def _symbols_in(node: Expr) -> frozenset[Symbol]:
    """sympy walks the whole tree each time that it is asked."""
    return (
        frozenset([node])
        if node.is_Symbol
        else frozenset().union(*map(_symbols_in, node.args))
    )


def limit(
    expression: Expr, vanishing: Iterable[Symbol], signs: Signs, order: int = 0
) -> Expr:
    """Of the expression over ε^order. It may be infinite, or NaN where it has no sign
    or cannot be found."""
    expansion = _Expansion(frozenset(vanishing), signs)
    try:
        # Asking whether each coefficient is zero would split the cells for nothing,
        # unless the limit hangs on it.
        term = expansion.lead(expression, careful=False)
        if term is not None and (
            expansion.compare(term.order, order) < 0 or term.coefficient.has(_DEPTH)
        ):
            term = expansion.lead(expression, careful=True)
    except _NoLimitError:
        return sympy.nan
    if term is None or expansion.compare(term.order, order) > 0:
        return _ZERO
    if expansion.compare(term.order, order) == 0 and not term.coefficient.has(_DEPTH):
        return term.coefficient
    if not term.coefficient.is_polynomial(_DEPTH):
        return sympy.nan
    return _INFINITE.get(signs(_steepest(term.coefficient)), sympy.nan)


def _steepest(coefficient: Expr) -> Expr:
    """What gives a polynomial in the depth its sign, far down."""
    while (
        coefficient.has(_DEPTH)
        and coefficient.is_polynomial(_DEPTH)
        and (slope := coefficient.diff(_DEPTH)) != 0
    ):
        coefficient = slope
    return coefficient


def is_finite(expression: Expr) -> bool:
    return not expression.has(sympy.oo, -sympy.oo, sympy.nan, sympy.zoo)


def falls_slower_than(
    expression: Expr, variables: Iterable[Symbol], signs: Signs
) -> bool:
    """Whether it is of lower order than the variables themselves, by a power and not a
    mere logarithm."""
    expansion = _Expansion(frozenset(variables), signs)
    try:
        terms = (expansion.lead(expression, careful) for careful in (False, True))
        return all(
            term is not None and expansion.compare(term.order, 1) < 0 for term in terms
        )
    except _NoLimitError:
        return False


class _Expansion:
    """None stands for zero, or for what vanishes faster than any power."""

    def __init__(self, vanishing: frozenset[Symbol], signs: Signs) -> None:
        self.vanishing, self.signs = vanishing, signs
        self.cancellations = 0

    def compare(self, left: Expr, right: Expr | int) -> int:
        if left == right:
            return 0
        sign = self.signs(left - right)
        if sign == Sign.MIXED:
            raise _NoLimitError
        return {Sign.ZERO: 0, Sign.POSITIVE: 1, Sign.NEGATIVE: -1}[sign]

    def is_zero(self, coefficient: Expr, careful: bool) -> bool:
        return bool(coefficient == 0) or (
            careful and self.signs(coefficient) == Sign.ZERO
        )

    def lead(self, node: Expr, careful: bool) -> _Term | None:
        """If `careful`, the coefficient is not zero. Otherwise the true order may be
        higher."""
        if self.vanishing.isdisjoint(_symbols_in(node)):
            return None if self.is_zero(node, careful) else _Term(_ZERO, node)
        if node.is_Symbol or node.func == Lagged:
            return _Term(sympy.S.One, node)
        if node.func == Remainder:
            return self.lead(node.spelled_out(), careful)
        if node.is_Add:
            return self.sum(node, careful)
        if node.is_Mul:
            return self.product(node, careful)
        if node.is_Pow:
            return self.power(node, careful)
        if node.func in (Smaller, Larger, Below):
            return self.choice(node, careful)
        return self.function(node, careful)

    def sum(self, node: Expr, careful: bool) -> _Term | None:
        terms = [
            term
            for argument in node.args
            if (term := self.lead(argument, careful)) is not None
        ]
        if not terms:
            return None
        order = terms[0].order
        for term in terms:
            order = term.order if self.compare(term.order, order) < 0 else order
        coefficient = sympy.Add(
            *(
                term.coefficient
                for term in terms
                if self.compare(term.order, order) == 0
            )
        )
        if not self.is_zero(coefficient, careful):
            return _Term(order, coefficient)
        if order == 0:
            return self.past_the_constant(node, careful)
        # Where x^k is a factor of all the terms, they cancel within its cofactor.
        gathered = sympy.expand(node)
        return (
            self.lead(gathered, careful)
            if gathered != node
            else self.rest(node, order, careful)
        )

    def rest(self, node: Expr, order: Expr, careful: bool) -> _Term | None:
        """Of a sum without its terms of one order, if those are homogeneous and so
        cancel exactly."""
        leading = [
            (part, term)
            for part in node.args
            if (term := self.lead(part, careful)) and term.order == order
        ]
        if any(part != term.coefficient for part, term in leading):
            raise _NoLimitError
        return self.lead(node - sympy.Add(*(part for part, _ in leading)), careful)

    def past_the_constant(self, node: Expr, careful: bool) -> _Term | None:
        if self.cancellations == _MOST_CANCELLATIONS:
            raise _NoLimitError
        self.cancellations += 1
        term = self.lead(
            sympy.Add(*(x * node.diff(x) for x in node.free_symbols & self.vanishing)),
            careful,
        )
        self.cancellations -= 1
        if term is not None and self.compare(term.order, 0) <= 0:
            raise _NoLimitError
        return term and _Term(term.order, term.coefficient / term.order)

    def product(self, node: Expr, careful: bool) -> _Term | None:
        order, coefficient = _ZERO, sympy.S.One
        for factor in node.args:
            if (term := self.lead(factor, careful)) is None:
                return None
            order, coefficient = order + term.order, coefficient * term.coefficient
        return _Term(order, coefficient)

    def power(self, node: Expr, careful: bool) -> _Term | None:
        base, exponent = node.args
        if exponent.free_symbols & self.vanishing:
            return self.function(
                sympy.exp(exponent * sympy.log(base), evaluate=False), careful
            )
        if (term := self.lead(base, careful or not exponent.is_positive)) is not None:
            is_linear = (
                term.order != 0
                and not exponent.is_Number
                and self.compare(exponent, 1) == 0
            )
            return (
                term
                if is_linear
                else _Term(term.order * exponent, term.coefficient**exponent)
            )
        if self.compare(exponent, 0) <= 0:
            raise _NoLimitError
        return None

    def choice(self, node: Expr, careful: bool) -> _Term | None:
        left, right = node.args[:2]
        then, otherwise = {Smaller: (left, right), Larger: (right, left)}.get(
            node.func, node.args[2:]
        )
        gap = self.lead(left - right, careful=True)
        sign = Sign.ZERO if gap is None else self.signs(_steepest(gap.coefficient))
        if gap is None or sign != Sign.MIXED:
            return self.lead(then if sign == Sign.NEGATIVE else otherwise, careful)
        branches = [self.lead(then, careful), self.lead(otherwise, careful)]
        orders = [term.order for term in branches if term is not None]
        if not orders:
            return None
        order = orders[0] if self.compare(orders[0], orders[-1]) <= 0 else orders[-1]
        values = (
            term.coefficient if term and self.compare(term.order, order) == 0 else _ZERO
            for term in branches
        )
        return _Term(order, Below(gap.coefficient, 0, *values))

    def function(self, node: Expr, careful: bool) -> _Term | None:
        term = self.lead(node.args[0], careful=True)
        if node.func in (Magnitude, sympy.Abs):
            return term and _Term(term.order, Magnitude(term.coefficient))
        growth = 1 if term is None else self.compare(term.order, 0)
        if node.func in (sympy.sin, sympy.tanh, sympy.atan) and growth > 0:
            return term
        if node.func == sympy.log and term is not None and growth != 0:
            return _Term(_ZERO, sympy.log(term.coefficient) - term.order * _DEPTH)
        if term is not None and growth < 0:
            sign = self.signs(term.coefficient)
            if node.func == sympy.exp and sign == Sign.NEGATIVE:
                return None
            if node.func in (sympy.tanh, sympy.atan) and sign != Sign.MIXED:
                return _Term(
                    _ZERO, node.func(sympy.oo if sign == Sign.POSITIVE else -sympy.oo)
                )
            raise _NoLimitError
        value = node.func(
            term.coefficient if term is not None and growth == 0 else _ZERO
        )
        if not is_finite(value):
            raise _NoLimitError
        return (
            self.past_the_constant(node, careful)
            if self.is_zero(value, careful)
            else _Term(_ZERO, value)
        )
