"""The sign of an expression over all states and times, at each cell's parameter values.

A term is zero, or keeps a sign, only where interval arithmetic proves it: on the term
as it was written, or on a form that algebra gives. Whatever is not proved is MIXED, and
callers take it to matter. No term is judged by its values at a few states, so neither
names nor units can change an answer.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.model.sde.algebra import exact_value
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import phases
from ecosweep.reading.chance import Draw, Regime, in_each_regime, symbols_in
from ecosweep.reading.functions import SWITCHES, Larger, Magnitude, Smaller
from ecosweep.reading.intervals import Bounds, bounds
from ecosweep.reading.sampled import DISCRETE

_LARGEST_TO_EXPAND = 60
"""A budget, in operations. Expanding a longer term could take seconds, and without that
a sign only stays open."""
_WITNESSES = 64
"""A budget of times and draws at which a term is tried, to show that it is not zero at
some of them. A term that is zero at all of them stays open, and is then settled by its
average."""


class Sign(IntEnum):
    """The signs that a term may take, as two bits: 1 if it may be positive, and 2 if it
    may be negative. So POSITIVE and NEGATIVE allow for zeros, `|` gives the sign of a
    sum, and `&` what two proofs show together."""

    ZERO = 0
    POSITIVE = 1
    NEGATIVE = 2
    MIXED = 3


class Signs:
    """Proves signs at some points. Every symbol that is not one of their constants
    ranges over all its values.

    A method that gives one answer for all the points raises `Split` where they differ.
    """

    def __init__(self, points: Points) -> None:
        self.points = points
        self._known: dict[Expr, Ints] = {}
        self.relied_on: set[Expr] = set()
        """The expressions that were found to vanish, or that decided between two
        exponents or the sides of a switch. A formula holds only while these keep their
        signs."""

    def learn(self, constants: Mapping[str, Floats]) -> None:
        """Takes in further constants, each with a value at each point."""
        all_constants = {**self.points.constants, **constants}
        self.points = replace(self.points, constants=all_constants)
        self._known.clear()

    def __call__(self, expression: Expr) -> Sign:
        return Sign(alike(self.at_each_point(expression)))

    def is_zero(self, expression: Expr) -> bool:
        return bool(alike(self.at_each_point(expression) == Sign.ZERO))

    def is_never_negative(self, expression: Expr) -> Mask:
        """[point]"""
        return self.at_each_point(expression) <= Sign.POSITIVE

    def at_each_point(self, expression: Expr) -> Ints:
        """[point]: the expression's `Sign`."""
        if expression not in self._known:
            found = np.zeros(len(self.points), dtype=np.int64)
            for in_one_regime in in_each_regime(expression):
                found |= self._in_one_regime(in_one_regime)
            self._known[expression] = found
            if not found.any():
                self.relied_on.add(expression)
        return self._known[expression]

    def bounds(self, expression: Expr) -> Bounds:
        """[point]: a lower and an upper bound on the expression, over all regimes."""
        lows, highs = zip(*map(self._bounds, in_each_regime(expression)), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def is_positive(self, expression: Expr, at_times: bool = False) -> Mask:
        """[point]: whether the expression is proved never to be negative, and to be
        above zero for almost all positive populations.

        With `at_times`, it need only be above zero in some season, regime or draw, each
        of which comes again and again.
        """
        is_never_negative = self.is_never_negative(expression)
        return is_never_negative & self.is_nonzero(expression, at_times)

    def is_nonzero(self, expression: Expr, at_times: bool = False) -> Mask:
        """[point]: as `is_positive`, but for either sign."""

        def are_all_nonzero(parts: Iterable[Expr]) -> Mask:
            return np.all([self.is_nonzero(each, at_times) for each in parts], axis=0)

        varying = self._varying(expression)
        is_free_of_state = all(
            x == TIME or isinstance(x, Draw | Regime) for x in varying
        )
        if not varying or (at_times and is_free_of_state):
            return self._has_witness(expression)
        if len(regimes := in_each_regime(expression)) > 1:
            return are_all_nonzero(regimes)
        if expression.is_Mul:
            return are_all_nonzero(expression.args)
        if expression.is_Pow or expression.func == Magnitude:
            return self.is_nonzero(expression.args[0], at_times)

        low, high = self.bounds(expression)
        by_bounds = (low > 0) | (high < 0) | (expression.func == sympy.exp)
        keeps_its_sign = self.at_each_point(expression) != Sign.MIXED
        switches = expression.atoms(*SWITCHES, *DISCRETE)
        if any(self._varying(node) for node in switches):
            return by_bounds | self._is_positive_by_parts(expression, at_times)
        # An analytic function that is not zero everywhere is zero almost nowhere.
        return by_bounds | (keeps_its_sign & self._has_witness(expression))

    def _is_positive_by_parts(self, expression: Expr, at_times: bool) -> Mask:
        """[point]: whether a min, a max or a sum is positive because its parts are."""
        parts = expression.args
        positive = [self.is_positive(part, at_times) for part in parts]
        if expression.func == Smaller:
            return np.all(positive, axis=0)
        if expression.func == Larger:
            return np.any(positive, axis=0)
        if expression.is_Add:
            never_negative = [self.is_never_negative(part) for part in parts]
            return np.all(never_negative, axis=0) & np.any(positive, axis=0)
        return np.zeros(len(self.points), dtype=bool)

    def _varying(self, expression: Expr) -> set[Symbol]:
        constants = self.points.constants
        return {x for x in symbols_in(expression) if x.name not in constants}

    def _in_one_regime(self, expression: Expr) -> Ints:
        """[point]: the signs that every form of the expression allows. Further forms
        are tried only while some point's sign is open."""
        allowed = self._of_sum(expression)
        forms = self._other_forms(expression)
        while (allowed == Sign.MIXED).any() and (form := next(forms, None)):
            numerator, denominator = form
            allowed &= _of_product(self._of_sum(numerator), self._of_sum(denominator))
        return allowed

    def _other_forms(self, expression: Expr) -> Iterator[tuple[Expr, Expr]]:
        """The same expression in other forms, each as a numerator and a denominator.

        Intervals lose the link between two uses of one variable, so that 1 - x/(1 + x)
        seems to have either sign. As 1/(1 + x) it is plainly positive.
        """
        one, varying = sympy.S.One, self._varying(expression)
        if not varying or expression.is_polynomial(*varying):
            return
        if kinks := expression.atoms(Smaller, Larger):
            # Each kink from either side, since x - min(x, c) is max(x - c, 0).
            for side in (0, 1):
                rewritten = {kink: _from_side(kink, side) for kink in kinks}
                yield expression.xreplace(rewritten), one
        yield expression.as_numer_denom()
        if sympy.count_ops(expression) <= _LARGEST_TO_EXPAND:
            yield sympy.factor_terms(sympy.expand(expression)), one

    def _of_sum(self, expression: Expr) -> Ints:
        """[point]: the signs that are allowed both by the bounds on the expression as
        it stands, and by its terms once like terms are collected."""
        of_terms = np.zeros(len(self.points), dtype=np.int64)
        for basis, weight in terms_of(expression, self._varying(expression)).items():
            value = exact_value(weight, self.points.constants)
            of_basis = _between(*self._bounds(basis))
            of_terms |= _of_product(_between(value, value), of_basis)
        return of_terms & _between(*self._bounds(expression))

    def _bounds(self, expression: Expr) -> Bounds:
        ranges = {x: _range_of(x) for x in self._varying(expression)}
        low, high = bounds(expression, ranges, self.points.constants)
        count = len(self.points)
        return np.broadcast_to(low, count), np.broadcast_to(high, count)

    def _has_witness(self, expression: Expr) -> Mask:
        """[point]: whether the expression is other than zero at one of some times,
        regimes and draws, with every variable at 1."""
        values = self.points.spread()
        for x in self._varying(expression):
            if x == TIME:
                # Without a period, the times are about one unit apart.
                span = np.nan_to_num(self.points.period, nan=_WITNESSES)
                values[x.name] = np.outer(span, phases(_WITNESSES))
            elif isinstance(x, Regime):
                values[x.name] = np.arange(1.0, _WITNESSES + 1)
            elif isinstance(x, Draw):
                values[x.name] = phases(_WITNESSES)
            else:
                values[x.name] = np.ones(1)
        sizes = np.atleast_1d(np.abs(exact_value(expression, values)))
        return np.broadcast_to((sizes > 0).any(axis=-1), len(self.points))


def _range_of(symbol: Symbol) -> Bounds:
    if isinstance(symbol, Draw):
        low, high = symbol.support
    else:
        low = 0.0 if symbol.is_positive or symbol == TIME else -np.inf
        high = np.inf
    return np.array(low), np.array(high)


def _from_side(kink: Expr, side: int) -> Expr:
    """min(a, b) as a - max(a - b, 0), and max(a, b) as a + max(b - a, 0), where a is
    the argument on this side."""
    own, other = kink.args[side], kink.args[1 - side]
    if kink.func == Smaller:
        return own - Larger(own - other, sympy.S.Zero)
    return own + Larger(other - own, sympy.S.Zero)


def _between(low: Floats, high: Floats) -> Ints:
    """The `Sign` of a value with these bounds. A bound that is NaN rules nothing
    out."""
    may_be_positive, may_be_negative = ~(high <= 0), ~(low >= 0)
    return np.asarray(Sign.POSITIVE * may_be_positive + Sign.NEGATIVE * may_be_negative)


_PRODUCTS = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 3, 3]])
"""The `Sign` of a product, by those of its two factors."""


def _of_product(left: Ints, right: Ints) -> Ints:
    return np.asarray(_PRODUCTS[left, right])
