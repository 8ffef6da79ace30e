"""The leading order of an expression as some variables go to zero, or to infinity,
together.

With x → εx for each of them (or x/ε), an expression behaves as ε^order × coefficient.
Orders add in a product, and the least wins in a sum. Where leading terms cancel, as in
1 - exp(-x), Euler's operator Σ x ∂/∂x removes the constant and multiplies the next term
by its order. Exponents and switches are compared at each cell's own values.

Nothing is made "tiny", so no unit matters, and unlike a general symbolic limit this
always ends quickly. Everything that ecosweep knows of zero comes from here.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.algebra import is_identically_zero
from ecosweep.model.sde.classes import alike
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.functions import (
    Below,
    Floor,
    Lagged,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.sampled import Sampled

TO_ZERO, TO_INFINITY = 1, -1
"""The order of a variable that goes there."""
_DEPTH = Symbol("log of 1/ε", positive=True)
_MOST_CANCELLATIONS = 3
"""Euler's operator is applied at most so many times over, which reaches the cubic term
of a series."""
_ZERO = sympy.S.Zero
_INFINITE = {Sign.POSITIVE: sympy.oo, Sign.NEGATIVE: -sympy.oo}
_COMPARISON = {Sign.ZERO: 0, Sign.POSITIVE: 1, Sign.NEGATIVE: -1}


@dataclass(frozen=True)
class _Term:
    order: Expr
    """Minus infinity for what grows faster than any power."""
    coefficient: Expr


class _NoLimitError(Exception):
    pass


def limit(
    expression: Expr,
    variables: Iterable[Symbol],
    signs: Signs,
    degree: int = 0,
    towards: int = TO_ZERO,
) -> Expr:
    """Its part that is homogeneous of this degree in the variables, if no other part
    outweighs that.

    Otherwise it is infinite; or NaN, where it has no one sign or cannot be found.
    """
    expansion = _Expansion(frozenset(variables), signs, towards)
    order = degree * towards
    try:
        # To ask of each coefficient whether it is zero would split the cells for
        # nothing, unless the limit hangs on it.
        term = expansion.lead(expression, by_value=False)
        if term and (
            expansion.compare(term.order, order) < 0 or term.coefficient.has(_DEPTH)
        ):
            term = expansion.lead(expression, by_value=True)
        if term is None or expansion.compare(term.order, order) > 0:
            return _ZERO
        if expansion.compare(term.order, order) == 0 and not term.coefficient.has(
            _DEPTH
        ):
            return term.coefficient
    except _NoLimitError:
        return sympy.nan
    if not term.coefficient.is_polynomial(_DEPTH):
        return sympy.nan
    return _INFINITE.get(signs(_steepest(term.coefficient)), sympy.nan)


def order_of(
    expression: Expr, variables: Iterable[Symbol], signs: Signs, towards: int = TO_ZERO
) -> Expr:
    """A lower bound on its order, which takes no coefficient for zero but in a
    denominator or a switch.

    It is minus infinity where none is found. A logarithm has the order zero.
    """
    try:
        term = _Expansion(frozenset(variables), signs, towards).lead(expression, False)
    except _NoLimitError:
        return -sympy.oo
    return sympy.oo if term is None else term.order


def stays_bounded(expression: Expr, variables: Iterable[Symbol], signs: Signs) -> bool:
    """Whether it is proved to grow no faster than a logarithm as the variables
    vanish."""
    return bool(alike(signs.is_never_negative(order_of(expression, variables, signs))))


def falls_slower_than(
    expression: Expr, variables: Iterable[Symbol], signs: Signs
) -> bool:
    """Whether it may be of lower order than the variables themselves, by a power and
    not a mere logarithm."""
    expansion = _Expansion(frozenset(variables), signs, TO_ZERO)
    try:
        terms = (expansion.lead(expression, by_value) for by_value in (False, True))
        return all(term and expansion.compare(term.order, 1) < 0 for term in terms)
    except _NoLimitError:
        return True


def is_finite(expression: Expr) -> bool:
    return not expression.has(sympy.oo, -sympy.oo, sympy.nan, sympy.zoo)


def _steepest(coefficient: Expr) -> Expr:
    """What gives a polynomial in the depth its sign, far down."""
    while coefficient.has(_DEPTH) and coefficient.is_polynomial(_DEPTH):
        if (slope := coefficient.diff(_DEPTH)) == 0:
            break
        coefficient = slope
    return coefficient


def _sides(switch: Expr) -> tuple[Expr, ...]:
    """Its value where its first argument is under its second, and otherwise."""
    left, right, *values = switch.args
    return {Smaller: (left, right), Larger: (right, left)}.get(
        switch.func, tuple(values)
    )


class _Expansion:
    """None stands for zero, or for what vanishes faster than any power.

    With `by_value`, a coefficient that is zero at these points is passed over. Without
    it the true order may be higher.
    """

    def __init__(
        self, variables: frozenset[Symbol], signs: Signs, towards: int
    ) -> None:
        self.variables, self.signs, self.towards = variables, signs, towards
        self.cancellations = 0

    def compare(self, left: Expr, right: Expr | int) -> int:
        if left == right:
            return 0
        if (gap := left - right).is_Number:
            return 1 if gap > 0 else -1
        if (sign := self.signs(gap)) == Sign.MIXED:
            raise _NoLimitError
        self.signs.relied_on.add(gap)
        return _COMPARISON[sign]

    def lead(self, node: Expr, by_value: bool) -> _Term | None:
        if self.variables.isdisjoint(symbols_in(node)):
            is_zero = node == 0 or (by_value and self.signs.is_zero(node))
            return None if is_zero else _Term(_ZERO, node)
        if node.is_Symbol or node.func == Lagged:
            return _Term(sympy.Integer(self.towards), node)
        if node.func == Remainder:
            return self.lead(node.spelled_out(), by_value)
        if node.is_Add:
            return self.sum(node, by_value)
        if node.is_Mul:
            return self.product(node, by_value)
        if node.is_Pow:
            return self.power(node, by_value)
        if node.func in (Smaller, Larger, Below):
            return self.switch(node)
        if node.func == Floor:
            return self.floor(node.args[0])
        if isinstance(node, Sampled):
            return self.draw(node, by_value)
        return self.function(node, by_value)

    def draw(self, node: Sampled, by_value: bool) -> _Term | None:
        """A sum over individuals counts by its mean where they grow few or many with
        the variables, since each of them then adds that much on average."""
        size = self.lead(node.size, by_value)
        if size is None or self.compare(size.order, 0) != 0:
            return self.lead(node.mean, by_value)
        parameters = []
        for each in node.args[1:]:
            term = self.lead(each, by_value)
            if term is None or self.compare(term.order, 0) != 0:
                raise _NoLimitError
            parameters.append(term.coefficient)
        return _Term(_ZERO, node.func(node.seed, *parameters))

    def least(self, terms: Iterable[_Term]) -> Expr:
        order = sympy.oo
        for term in terms:
            if order == sympy.oo or self.compare(term.order, order) < 0:
                order = term.order
        return order

    def cancels(self, total: Expr, by_value: bool) -> bool:
        return is_identically_zero(total) or (by_value and self.signs.is_zero(total))

    def sum(self, node: Expr, by_value: bool) -> _Term | None:
        terms = {
            part: term for part in node.args if (term := self.lead(part, by_value))
        }
        if not terms:
            return None
        order = self.least(terms.values())
        leading = {
            part: term.coefficient
            for part, term in terms.items()
            if self.compare(term.order, order) == 0
        }
        coefficient = sympy.Add(*leading.values())
        if len(leading) > 1 and order.is_infinite:
            raise _NoLimitError
        if len(leading) == 1 or not self.cancels(coefficient, by_value):
            return _Term(order, coefficient)
        if all(part == own for part, own in leading.items()):
            # These parts are homogeneous, and so cancel exactly.
            return self.lead(node - sympy.Add(*leading), by_value)
        # In min(x, c) - x they cancel once the switch has taken its side.
        sides = {
            each: self.side(each)
            for each in node.args
            if each.func in (Smaller, Larger)
        }
        if any(side is not None for side in sides.values()):
            return self.lead(
                node.xreplace(
                    {each: side for each, side in sides.items() if side is not None}
                ),
                by_value,
            )
        if order == 0:
            return self.past_the_constant(node, by_value)
        # Where x^k is a factor of all the terms, they cancel within its cofactor.
        if (expanded := sympy.expand(node)) == node:
            raise _NoLimitError
        return self.lead(expanded, by_value)

    def past_the_constant(self, node: Expr, by_value: bool) -> _Term | None:
        if self.cancellations == _MOST_CANCELLATIONS:
            raise _NoLimitError
        slopes = (x * node.diff(x) for x in symbols_in(node) & self.variables)
        self.cancellations += 1
        term = self.lead(sympy.Add(*slopes), by_value)
        self.cancellations -= 1
        if term is None:
            return None
        if self.compare(term.order, 0) <= 0:
            raise _NoLimitError
        return _Term(term.order, term.coefficient / (term.order * self.towards))

    def product(self, node: Expr, by_value: bool) -> _Term | None:
        factors = [self.lead(factor, by_value) for factor in node.args]
        terms = [term for term in factors if term]
        order = sympy.Add(*(term.order for term in terms))
        if len(terms) == len(factors):
            return _Term(order, sympy.Mul(*(term.coefficient for term in terms)))
        if order.is_infinite:
            raise _NoLimitError
        return None

    def power(self, node: Expr, by_value: bool) -> _Term | None:
        base, exponent = node.args
        if symbols_in(exponent) & self.variables:
            as_exponential = sympy.exp(exponent * sympy.log(base), evaluate=False)
            return self.function(as_exponential, by_value)
        if (sign := self.compare(exponent, 0)) == 0:
            return _Term(_ZERO, sympy.S.One)
        term = self.lead(base, by_value or sign < 0)
        if term is None and sign < 0:
            raise _NoLimitError
        if term is None or (term.order.is_infinite and sign < 0):
            return None
        if term.order.is_infinite or (
            term.order != 0 and self.compare(exponent, 1) == 0
        ):
            return term
        return _Term(term.order * exponent, term.coefficient**exponent)

    def side(self, switch: Expr) -> Expr | None:
        """Of a min, a max or a heaviside: the one that holds in the limit. None if that
        depends on what else varies."""
        if_below, otherwise = _sides(switch)
        if (gap := self.lead(switch.args[0] - switch.args[1], by_value=True)) is None:
            return otherwise
        slope = _steepest(gap.coefficient)
        self.signs.relied_on.add(slope)
        if alike(self.signs.is_positive(-slope)):
            return if_below
        return otherwise if alike(self.signs.is_positive(slope)) else None

    def switch(self, node: Expr) -> _Term | None:
        if (side := self.side(node)) is not None:
            return self.lead(side, by_value=True)
        gap = self.lead(node.args[0] - node.args[1], by_value=True)
        branches = [self.lead(each, by_value=True) for each in _sides(node)]
        if gap is None or (order := self.least(filter(None, branches))) == sympy.oo:
            return None
        values = (
            term.coefficient if term and self.compare(term.order, order) == 0 else _ZERO
            for term in branches
        )
        return _Term(order, Below(gap.coefficient, 0, *values))

    def floor(self, argument: Expr) -> _Term | None:
        term = self.lead(argument, by_value=True)
        if term is None or self.compare(term.order, 0) < 0:
            return term
        value = term.coefficient if self.compare(term.order, 0) == 0 else _ZERO
        # A whole number that is approached from below is rounded down past itself.
        rest = self.lead(argument - value, by_value=True)
        is_from_below = Below(rest.coefficient, 0, 1, 0) if rest else _ZERO
        whole = Floor(value) - is_from_below * Below(Floor(value), value, 0, 1)
        return None if self.signs.is_zero(whole) else _Term(_ZERO, whole)

    def function(self, node: Expr, by_value: bool) -> _Term | None:
        term = self.lead(node.args[0], by_value=True)
        if node.func in (Magnitude, sympy.Abs):
            return term and _Term(term.order, Magnitude(term.coefficient))
        growth = 1 if term is None else self.compare(term.order, 0)
        if node.func in (sympy.sin, sympy.tanh, sympy.atan) and growth > 0:
            return term
        if (
            term
            and growth != 0
            and node.func == sympy.log
            and not term.order.is_infinite
        ):
            return _Term(_ZERO, sympy.log(term.coefficient) - term.order * _DEPTH)
        if term and growth < 0:
            return self.function_of_infinity(node, term.coefficient)
        value = node.func(term.coefficient if term and growth == 0 else _ZERO)
        if not is_finite(value):
            raise _NoLimitError
        if node.func == sympy.exp and value.has(_DEPTH):
            return self.power_of_depth(
                value.args[0] if value.func == sympy.exp else sympy.log(value)
            )
        if self.cancels(value, by_value):
            return self.past_the_constant(node, by_value)
        return _Term(_ZERO, value)

    def power_of_depth(self, exponent: Expr) -> _Term:
        """exp(a + b ln(1/ε)) is e^a ε^-b."""
        slope = exponent.diff(_DEPTH)
        if slope.has(_DEPTH):
            raise _NoLimitError
        return _Term(-slope, sympy.exp(exponent.xreplace({_DEPTH: _ZERO})))

    def function_of_infinity(self, node: Expr, coefficient: Expr) -> _Term | None:
        is_falling = alike(self.signs.is_positive(-coefficient))
        if not (is_falling or alike(self.signs.is_positive(coefficient))):
            raise _NoLimitError
        if node.func == sympy.exp:
            return None if is_falling else _Term(-sympy.oo, sympy.S.One)
        if node.func in (sympy.tanh, sympy.atan):
            return _Term(_ZERO, node.func(-sympy.oo if is_falling else sympy.oo))
        raise _NoLimitError
