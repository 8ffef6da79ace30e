"""The leading order of an expression as some variables go to zero, or to infinity,
together.

With x → εx for each of them (or x → x/ε), an expression behaves as

    ε^order × coefficient,

so that a x y/(x + y) + b x² has the order 1 and the coefficient a x y/(x + y). Orders
add in a product, and the least order wins in a sum. A logarithm has the order zero, and
leaves the *depth* ln(1/ε) in the coefficient.

Where leading terms cancel, as in 1 - exp(-x), Euler's operator Σ x ∂/∂x finds the next
term: it removes the constant, and multiplies a homogeneous term by its degree.
Exponents and switches are compared at each cell's own values.

No number stands for "tiny", so no unit matters. Unlike a general symbolic limit, this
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
"""The order in ε of a variable that goes to zero, and of one that goes to infinity."""
_DEPTH = Symbol("log of 1/ε", positive=True)
_MOST_CANCELLATIONS = 3
"""A budget: Euler's operator is applied at most so many times over, which reaches the
cubic term of a series."""
_ZERO = sympy.S.Zero
_INFINITE = {Sign.POSITIVE: sympy.oo, Sign.NEGATIVE: -sympy.oo}
_COMPARISON = {Sign.ZERO: 0, Sign.POSITIVE: 1, Sign.NEGATIVE: -1}


@dataclass(frozen=True)
class _Term:
    """ε^order × coefficient"""

    order: Expr
    """Minus infinity for what grows faster than any power."""
    coefficient: Expr


class _NoLimitError(Exception):
    """These rules do not find the leading term."""


def limit(
    expression: Expr,
    variables: Iterable[Symbol],
    signs: Signs,
    degree: int = 0,
    towards: int = TO_ZERO,
) -> Expr:
    """The limit of f(λx)/λ^degree as λ goes to zero, or to infinity.

    With the degree 0 that is the ordinary limit. With the degree 1 it is the linear
    part: r x, for r x (1 - x/K) at zero. The result is ±∞ if a part of another degree
    outweighs that one, and NaN if such a part has no one sign, or the limit is not
    found.
    """
    expansion = _Expansion(frozenset(variables), signs, towards)
    order = degree * towards

    def diverges(term: _Term) -> bool:
        return expansion.compare(term.order, order) < 0 or term.coefficient.has(_DEPTH)

    try:
        # To ask of each coefficient whether it is zero would split the cells for
        # nothing, unless the limit hangs on it.
        term = expansion.lead(expression, by_value=False)
        if term and diverges(term):
            term = expansion.lead(expression, by_value=True)
        if term is None or expansion.compare(term.order, order) > 0:
            return _ZERO
        if not diverges(term):
            return term.coefficient
    except _NoLimitError:
        return sympy.nan
    if not term.coefficient.is_polynomial(_DEPTH):
        return sympy.nan
    sign = signs(_steepest(term.coefficient))
    return _INFINITE.get(sign, sympy.nan)


def order_of(
    expression: Expr, variables: Iterable[Symbol], signs: Signs, towards: int = TO_ZERO
) -> Expr:
    """A lower bound on the expression's order in ε, or minus infinity if none is found.

    It is only a bound because a coefficient that happens to be zero at these points is
    taken for nonzero, except in a denominator or a switch. A logarithm has the order
    zero.
    """
    expansion = _Expansion(frozenset(variables), signs, towards)
    try:
        term = expansion.lead(expression, by_value=False)
    except _NoLimitError:
        return -sympy.oo
    return sympy.oo if term is None else term.order


def is_at_most_a_log(
    expression: Expr, variables: Iterable[Symbol], signs: Signs
) -> bool:
    """Whether the expression is proved to grow no faster than a logarithm as the
    variables vanish."""
    order = order_of(expression, variables, signs)
    return bool(alike(signs.is_never_negative(order)))


def falls_slower_than(
    expression: Expr, variables: Iterable[Symbol], signs: Signs
) -> bool:
    """Whether the expression may have an order under 1 as the variables vanish, as √x
    and a constant have. A mere logarithm, as in x ln x, does not count."""
    expansion = _Expansion(frozenset(variables), signs, TO_ZERO)
    try:
        for by_value in (False, True):
            term = expansion.lead(expression, by_value)
            if term is None or expansion.compare(term.order, 1) >= 0:
                return False
    except _NoLimitError:
        pass
    return True


def is_finite(expression: Expr) -> bool:
    return not expression.has(sympy.oo, -sympy.oo, sympy.nan, sympy.zoo)


def _steepest(coefficient: Expr) -> Expr:
    """Of a polynomial in the depth: the leading coefficient, up to a positive factor.
    Its sign is the polynomial's as ε vanishes."""
    while coefficient.has(_DEPTH) and coefficient.is_polynomial(_DEPTH):
        if (slope := coefficient.diff(_DEPTH)) == 0:
            break
        coefficient = slope
    return coefficient


def _sides(switch: Expr) -> tuple[Expr, ...]:
    """The two branches of a min, a max or a `Below`: its value where its first argument
    is under its second, and its value otherwise."""
    left, right = switch.args[:2]
    if switch.func == Smaller:
        return left, right
    if switch.func == Larger:
        return right, left
    return tuple(switch.args[2:])


class _Expansion:
    """Finds leading terms, with one rule for each kind of node.

    In place of a `_Term`, None stands for zero, or for what vanishes faster than any
    power. With `by_value`, a coefficient that is zero at these points is passed over.
    Without it, the true order may be higher than the one that is found.
    """

    def __init__(
        self, variables: frozenset[Symbol], signs: Signs, towards: int
    ) -> None:
        self.variables, self.signs, self.towards = variables, signs, towards
        self.cancellations = 0

    def compare(self, left: Expr, right: Expr | int) -> int:
        """-1, 0 or 1, as the left order is under the right one, equal to it or over
        it."""
        if left == right:
            return 0
        if (gap := left - right).is_Number:
            return 1 if gap > 0 else -1
        if (sign := self.signs(gap)) == Sign.MIXED:
            raise _NoLimitError
        self.signs.relied_on.add(gap)
        return _COMPARISON[sign]

    def lead(self, node: Expr, by_value: bool) -> _Term | None:
        """The leading term of any expression."""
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
        """A sum over individuals counts by its mean if they become few or many with the
        variables, since each individual then adds that much on average. Any other draw
        stays a draw, with its parameters at their limits."""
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
        """The least order among some terms; infinite if there are none."""
        order = sympy.oo
        for term in terms:
            if order == sympy.oo or self.compare(term.order, order) < 0:
                order = term.order
        return order

    def cancels(self, total: Expr, by_value: bool) -> bool:
        return is_identically_zero(total) or (by_value and self.signs.is_zero(total))

    def sum(self, node: Expr, by_value: bool) -> _Term | None:
        """The parts of the least order lead, unless they cancel."""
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
        if len(leading) == 1:
            return _Term(order, coefficient)
        if order.is_infinite:
            raise _NoLimitError  # Two exponentials cannot be compared by their orders.
        if self.cancels(coefficient, by_value):
            return self.after_cancelling(node, leading, order, by_value)
        return _Term(order, coefficient)

    def after_cancelling(
        self, node: Expr, leading: dict[Expr, Expr], order: Expr, by_value: bool
    ) -> _Term | None:
        """The next term of a sum whose `leading` parts, each given with its
        coefficient, cancel at this order."""
        if all(part == coefficient for part, coefficient in leading.items()):
            # These parts are homogeneous, and so cancel exactly.
            return self.lead(node - sympy.Add(*leading), by_value)
        # In min(x, c) - x, the parts cancel exactly once the switch has taken its side.
        kinks = [part for part in node.args if part.func in (Smaller, Larger)]
        sides = {kink: side for kink in kinks if (side := self.side(kink)) is not None}
        if sides:
            return self.lead(node.xreplace(sides), by_value)
        if order == 0:
            return self.past_the_constant(node, by_value)
        # At any other order Euler's operator does not remove the leading parts.
        # Multiplying out may, as in x (1 + x) - x.
        expanded = sympy.expand(node)
        if expanded == node:
            raise _NoLimitError
        return self.lead(expanded, by_value)

    def past_the_constant(self, node: Expr, by_value: bool) -> _Term | None:
        """The leading term of an expression f that tends to zero only because its
        constants cancel.

        If f begins with a term of degree k, then Σ x ∂f/∂x begins with k times that
        term (Euler's theorem on homogeneous functions).
        """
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
        degree = term.order * self.towards
        return _Term(term.order, term.coefficient / degree)

    def product(self, node: Expr, by_value: bool) -> _Term | None:
        factors = [self.lead(factor, by_value) for factor in node.args]
        terms = [term for term in factors if term]
        order = sympy.Add(*(term.order for term in terms))
        if len(terms) == len(factors):
            return _Term(order, sympy.Mul(*(term.coefficient for term in terms)))
        if order.is_infinite:
            raise _NoLimitError  # One factor vanishes and one grows, beyond all powers.
        return None

    def power(self, node: Expr, by_value: bool) -> _Term | None:
        """(ε^k c)^p is ε^(kp) c^p."""
        base, exponent = node.args
        if symbols_in(exponent) & self.variables:
            as_exponential = sympy.exp(exponent * sympy.log(base), evaluate=False)
            return self.function(as_exponential, by_value)
        sign = self.compare(exponent, 0)
        if sign == 0:
            return _Term(_ZERO, sympy.S.One)
        # A denominator needs its true order, and no mere bound.
        is_denominator = sign < 0
        term = self.lead(base, by_value or is_denominator)
        if term is None:
            if is_denominator:
                raise _NoLimitError
            return None
        if term.order.is_infinite:
            return None if is_denominator else term
        if term.order != 0 and self.compare(exponent, 1) == 0:
            return term
        return _Term(term.order * exponent, term.coefficient**exponent)

    def side(self, switch: Expr) -> Expr | None:
        """The branch of a min, a max or a `Below` that holds in the limit. None if that
        depends on whatever else varies."""
        if_below, otherwise = _sides(switch)
        gap = self.lead(switch.args[0] - switch.args[1], by_value=True)
        if gap is None:
            return otherwise
        deciding = _steepest(gap.coefficient)
        self.signs.relied_on.add(deciding)
        if alike(self.signs.is_positive(-deciding)):
            return if_below
        return otherwise if alike(self.signs.is_positive(deciding)) else None

    def switch(self, node: Expr) -> _Term | None:
        """A switch that takes no side, as min(x, y) when both vanish, stays a switch
        between the leading terms of its branches."""
        if (side := self.side(node)) is not None:
            return self.lead(side, by_value=True)
        gap = self.lead(node.args[0] - node.args[1], by_value=True)
        branches = [self.lead(each, by_value=True) for each in _sides(node)]
        order = self.least(filter(None, branches))
        if gap is None or order == sympy.oo:
            return None
        values = (
            term.coefficient if term and self.compare(term.order, order) == 0 else _ZERO
            for term in branches
        )
        return _Term(order, Below(gap.coefficient, 0, *values))

    def floor(self, argument: Expr) -> _Term | None:
        term = self.lead(argument, by_value=True)
        if term is None or self.compare(term.order, 0) < 0:
            return term  # Rounding is nothing beside what grows without bound.
        value = term.coefficient if self.compare(term.order, 0) == 0 else _ZERO
        # A whole number that is approached from below is rounded down past itself.
        rest = self.lead(argument - value, by_value=True)
        is_from_below = Below(rest.coefficient, 0, 1, 0) if rest else _ZERO
        is_whole = Below(Floor(value), value, 0, 1)
        rounded = Floor(value) - is_from_below * is_whole
        return None if self.signs.is_zero(rounded) else _Term(_ZERO, rounded)

    def function(self, node: Expr, by_value: bool) -> _Term | None:
        """A function of one argument, which may vanish, stay finite or diverge."""
        inside = self.lead(node.args[0], by_value=True)
        if node.func in (Magnitude, sympy.Abs):
            return inside and _Term(inside.order, Magnitude(inside.coefficient))
        sign_of_order = 1 if inside is None else self.compare(inside.order, 0)
        if sign_of_order > 0 and node.func in (sympy.sin, sympy.tanh, sympy.atan):
            return inside  # Each of these is u, to first order in u.
        if inside is None:
            return self.function_of_number(node, _ZERO, by_value)
        if sign_of_order == 0:
            return self.function_of_number(node, inside.coefficient, by_value)
        if node.func == sympy.log and not inside.order.is_infinite:
            # ln(ε^k c) = ln c - k ln(1/ε)
            return _Term(_ZERO, sympy.log(inside.coefficient) - inside.order * _DEPTH)
        if sign_of_order < 0:
            return self.function_of_infinity(node, inside.coefficient)
        return self.function_of_number(node, _ZERO, by_value)

    def function_of_number(
        self, node: Expr, argument: Expr, by_value: bool
    ) -> _Term | None:
        """A function whose argument tends to this, which may hold the depth."""
        value = node.func(argument)
        if not is_finite(value):
            raise _NoLimitError
        if node.func == sympy.exp and value.has(_DEPTH):
            exponent = value.args[0] if value.func == sympy.exp else sympy.log(value)
            return self.power_of_depth(exponent)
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
        """A function whose argument goes to ±∞, with the sign of this coefficient."""
        is_falling = alike(self.signs.is_positive(-coefficient))
        if not (is_falling or alike(self.signs.is_positive(coefficient))):
            raise _NoLimitError
        if node.func == sympy.exp:
            return None if is_falling else _Term(-sympy.oo, sympy.S.One)
        if node.func in (sympy.tanh, sympy.atan):
            return _Term(_ZERO, node.func(-sympy.oo if is_falling else sympy.oo))
        raise _NoLimitError
