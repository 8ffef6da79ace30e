"""Bounds on an expression while some symbols range over intervals (Moore 1966).

Samples can miss a narrow pulse; bounds cannot. They may be wider than the true range,
and close in on it as the intervals shrink. Rounding is not directed, so they hold to
the precision with which the model itself is evaluated.
"""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import (
    Below,
    Floor,
    Lagged,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.sampled import Beta, Binomial, Sampled

Bounds = tuple[Floats, Floats]
"""The lower bound and the upper bound."""

_RISING = {
    sympy.exp: np.exp,
    sympy.tanh: np.tanh,
    sympy.atan: np.arctan,
    Floor: np.floor,
    Smaller: np.minimum,
    Larger: np.maximum,
}
"""Functions that never fall as an argument rises."""


def bounds(
    expression: Expr, intervals: Mapping[Symbol, Bounds], values: Values
) -> Bounds:
    """`values` gives the other symbols. Where nothing can be said, the bounds are
    infinite."""

    def walk(node: Expr) -> Bounds:
        if node in intervals:
            return intervals[node]
        if symbols_in(node).isdisjoint(intervals):
            value = evaluate(node, values)
            return value, value
        if node.func == Lagged:
            return walk(node.args[0])
        if node.func == Remainder:
            return _remainder(walk(node.spelled_out()), walk(node.args[1]))
        low, high = _combine(node, [walk(argument) for argument in node.args])
        low = np.where(np.isnan(low), -np.inf, low)
        return low, np.where(np.isnan(high), np.inf, high)

    with np.errstate(all="ignore"):
        low, high = walk(expression)
    lower_ends = (interval[0] for interval in intervals.values())
    low, high, *_ = np.broadcast_arrays(low, high, *lower_ends)
    return low, high


def magnitude(interval: Bounds) -> Bounds:
    low, high = interval
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _combine(node: Expr, arguments: list[Bounds]) -> Bounds:
    lows, highs = zip(*arguments, strict=True)
    if node.is_Add:
        return reduce(np.add, lows), reduce(np.add, highs)
    if node.is_Mul:
        return reduce(_product, arguments)
    if node.is_Pow and node.exp.is_Integer:
        return _whole_power(arguments[0], int(node.exp))
    if node.is_Pow:
        return _power(*arguments)
    if node.func in _RISING:
        return _RISING[node.func](*lows), _RISING[node.func](*highs)
    if node.func == sympy.log:
        return _log(arguments[0])
    if node.func in (Magnitude, sympy.Abs):
        return magnitude(arguments[0])
    if node.func == Below:
        return _choice(*arguments)
    if isinstance(node, Sampled):
        return _support(node, highs)
    quarter_turn = {sympy.cos: 0.0, sympy.sin: np.pi / 2}[node.func]
    return _cosine(lows[0] - quarter_turn, highs[0] - quarter_turn)


def _support(draw: Sampled, highs: tuple[Floats, ...]) -> Bounds:
    """Bounds on a draw, given upper bounds on its seed and its parameters."""
    if draw.func == Beta:
        return np.array(0.0), np.array(1.0)
    most = highs[1] if draw.func == Binomial else np.inf
    is_nothing = reduce(np.logical_or, (each <= 0 for each in highs[1:]))
    return np.array(0.0), np.where(is_nothing, 0.0, most)


def _product(left: Bounds, right: Bounds) -> Bounds:
    # Zero times an infinite bound is zero, since the factor itself is finite.
    corners = [np.where((a == 0) | (b == 0), 0.0, a * b) for a in left for b in right]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _whole_power(base: Bounds, exponent: int) -> Bounds:
    low, high = base if exponent % 2 else magnitude(base)
    low, high = low ** abs(exponent), high ** abs(exponent)
    if exponent > 0:
        return low, high
    has_pole = (low < 0) & (high >= 0)
    return np.where(has_pole, -np.inf, 1 / high), np.where(has_pole, np.inf, 1 / low)


def _remainder(spelled_out: Bounds, divisor: Bounds) -> Bounds:
    """A remainder also lies between zero and its divisor."""
    low = np.maximum(spelled_out[0], np.minimum(divisor[0], 0))
    high = np.minimum(spelled_out[1], np.maximum(divisor[1], 0))
    return low, high


def _log(argument: Bounds) -> Bounds:
    return np.log(np.maximum(argument[0], 0.0)), np.log(np.maximum(argument[1], 0.0))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    """An exponent that is a parameter may be whole, and its base negative, as in
    cos(t)^n."""
    least, most = map(np.exp, _product(exponent, _log(magnitude(base))))
    is_odd = exponent[0] % 2 == 1
    low = np.where(is_odd & (base[0] < 0), -most, least)
    high = np.where(is_odd & (base[1] < 0), -least, most)
    return low, high


def _choice(left: Bounds, right: Bounds, then: Bounds, otherwise: Bounds) -> Bounds:
    """Bounds on `then if left < right else otherwise`."""
    always, never = left[1] < right[0], left[0] >= right[1]
    either = np.minimum(then[0], otherwise[0]), np.maximum(then[1], otherwise[1])
    low = np.select([always, never], [then[0], otherwise[0]], either[0])
    high = np.select([always, never], [then[1], otherwise[1]], either[1])
    return low, high


def _cosine(first: Floats, last: Floats) -> Bounds:
    def passes(angle: float) -> Floats:
        """Whether the interval holds this angle, give or take whole turns."""
        return np.floor((last - angle) / (2 * np.pi)) * 2 * np.pi + angle >= first

    low = np.where(passes(np.pi), -1.0, np.minimum(np.cos(first), np.cos(last)))
    high = np.where(passes(0.0), 1.0, np.maximum(np.cos(first), np.cos(last)))
    return low, high
