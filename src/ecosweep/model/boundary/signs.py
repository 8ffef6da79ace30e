"""The sign of an expression over all states and times, at each cell's parameter values.

A term is zero, or keeps a sign, only where interval arithmetic proves it: on the term
as it was written, or on a form that algebra gives. Whatever is not proved is MIXED, and
callers take it to matter. No term is judged by its values at a few states, so neither
names nor units can change an answer.
"""

from collections.abc import Iterator, Mapping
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
"""Operations. Expanding a longer term could take seconds, and without it a sign only
stays open."""
_WITNESSES = 64
"""Times and draws at which a term is tried, to show that it is not zero at some. One
that they all miss stays open, and is then settled by its average."""


class Sign(IntEnum):
    """The signs that a term may take. POSITIVE and NEGATIVE allow for zeros."""

    ZERO = 0
    POSITIVE = 1
    NEGATIVE = 2
    MIXED = 3


class Signs:
    """At some points. Symbols that are not their constants range over all their values.

    A question with one answer raises `Split` where the points differ in it.
    """

    def __init__(self, points: Points) -> None:
        self.points = points
        self._known: dict[Expr, Ints] = {}
        self.relied_on: set[Expr] = set()
        """What was found to vanish, and what decided between two exponents or the sides
        of a switch. A formula holds only while these keep their signs."""

    def learn(self, constants: Mapping[str, Floats]) -> None:
        """Further constants, with a value at each point."""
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
        """[point]: its `Sign`."""
        if expression not in self._known:
            found = np.zeros(len(self.points), dtype=np.int64)
            for in_one_regime in in_each_regime(expression):
                found |= self._in_one_regime(in_one_regime)
            self._known[expression] = found
            if not found.any():
                self.relied_on.add(expression)
        return self._known[expression]

    def bounds(self, expression: Expr) -> Bounds:
        """[point]: its least and its greatest value, or bounds on them."""
        lows, highs = zip(*map(self._bounds, in_each_regime(expression)), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def is_positive(self, expression: Expr, at_times: bool = False) -> Mask:
        """[point]: whether it is proved to be above zero wherever the populations are.

        With `at_times`, it need only be so in some season, regime or draw, each of
        which comes again and again.
        """
        return self.is_never_negative(expression) & self.is_nonzero(
            expression, at_times
        )

    def is_nonzero(self, expression: Expr, at_times: bool = False) -> Mask:
        """[point]: the same for either sign."""
        varying = self._varying(expression)
        is_exogenous = all(x == TIME or isinstance(x, Draw | Regime) for x in varying)
        if not varying or (at_times and is_exogenous):
            return self._has_witness(expression)
        if len(regimes := in_each_regime(expression)) > 1:
            return np.all([self.is_nonzero(each, at_times) for each in regimes], axis=0)
        if expression.is_Mul:
            return np.all(
                [self.is_nonzero(each, at_times) for each in expression.args], axis=0
            )
        if expression.is_Pow or expression.func == Magnitude:
            return self.is_nonzero(expression.args[0], at_times)
        low, high = self.bounds(expression)
        found = (low > 0) | (high < 0) | (expression.func == sympy.exp)
        keeps_its_sign = self.at_each_point(expression) != Sign.MIXED
        steps = expression.atoms(*SWITCHES, *DISCRETE)
        if not any(self._varying(node) for node in steps):
            # An analytic function that is not zero everywhere is zero almost nowhere.
            return found | (keeps_its_sign & self._has_witness(expression))
        parts = expression.args
        positive = [self.is_positive(part, at_times) for part in parts]
        if expression.func == Smaller:
            return found | np.all(positive, axis=0)
        if expression.func == Larger:
            return found | np.any(positive, axis=0)
        if expression.is_Add:
            none_negative = np.all(list(map(self.is_never_negative, parts)), axis=0)
            return found | (none_negative & np.any(positive, axis=0))
        return found

    def _varying(self, expression: Expr) -> set[Symbol]:
        return {
            x for x in symbols_in(expression) if x.name not in self.points.constants
        }

    def _in_one_regime(self, expression: Expr) -> Ints:
        """Each form can only rule signs out, so the answer is what all of them
        allow."""
        allowed = self._of_sum(expression)
        forms = self._other_forms(expression)
        while (allowed == Sign.MIXED).any() and (form := next(forms, None)):
            allowed &= _of_product(self._of_sum(form[0]), self._of_sum(form[1]))
        return allowed

    def _other_forms(self, expression: Expr) -> Iterator[tuple[Expr, Expr]]:
        """As numerators and denominators. Intervals lose the link between two uses of a
        variable, and these restore some."""
        one, varying = sympy.S.One, self._varying(expression)
        if not varying or expression.is_polynomial(*varying):
            return
        # Each kink from either side, since x - min(x, c) is max(x - c, 0).
        for side in (0, 1) if (kinks := expression.atoms(Smaller, Larger)) else ():
            yield (
                expression.xreplace({each: _from_side(each, side) for each in kinks}),
                one,
            )
        yield expression.as_numer_denom()
        if sympy.count_ops(expression) <= _LARGEST_TO_EXPAND:
            yield sympy.factor_terms(sympy.expand(expression)), one

    def _of_sum(self, expression: Expr) -> Ints:
        """By its bounds as it stands, and with like terms collected."""
        varying = self._varying(expression)
        collected = np.zeros(len(self.points), dtype=np.int64)
        for basis, weight in terms_of(expression, varying).items():
            value = exact_value(weight, self.points.constants)
            collected |= _of_product(
                _between(value, value), _between(*self._bounds(basis))
            )
        return collected & _between(*self._bounds(expression))

    def _bounds(self, expression: Expr) -> Bounds:
        ranges = {x: _range_of(x) for x in self._varying(expression)}
        low, high = bounds(expression, ranges, self.points.constants)
        return np.broadcast_to(low, len(self.points)), np.broadcast_to(
            high, len(self.points)
        )

    def _has_witness(self, expression: Expr) -> Mask:
        """[point]: whether it is other than zero somewhere, with every population at
        1."""
        values = self.points.spread()
        for x in self._varying(expression):
            if x == TIME:
                period = np.nan_to_num(self.points.period, nan=_WITNESSES)
                values[x.name] = np.outer(period, phases(_WITNESSES))
            elif isinstance(x, Regime):
                values[x.name] = np.arange(1.0, _WITNESSES + 1)
            else:
                values[x.name] = (
                    phases(_WITNESSES) if isinstance(x, Draw) else np.ones(1)
                )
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
    own, other = kink.args[side], kink.args[1 - side]
    if kink.func == Smaller:
        return own - Larger(own - other, sympy.S.Zero)
    return own + Larger(other - own, sympy.S.Zero)


def _between(low: Floats, high: Floats) -> Ints:
    """The `Sign` of what has these bounds. An undefined bound rules nothing out."""
    return np.asarray(Sign.POSITIVE * ~(high <= 0) + Sign.NEGATIVE * ~(low >= 0))


_PRODUCTS = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 3, 3]])
"""The `Sign` of a product, by those of its two factors."""


def _of_product(left: Ints, right: Ints) -> Ints:
    return np.asarray(_PRODUCTS[left, right])
