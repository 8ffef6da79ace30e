"""The value of an expression over arrays.

Each node of its tree becomes a small function of the values, once, since asking sympy
what a node is takes longer than the arithmetic on a few hundred points.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import mpmath
import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr

from ecosweep.common.arrays import Floats, rounded
from ecosweep.reading.chance import (
    Draw,
    Expectation,
    InRegime,
    UniformDraw,
    coins_in,
    draws_in,
    quadrature_rule,
)
from ecosweep.reading.functions import (
    ELEMENTARY,
    Below,
    Floor,
    Lagged,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.hashed import Hashed, hashed
from ecosweep.reading.sampled import Sampled, quantile

Values = Mapping[str, ArrayLike]
"""Numbers or arrays, by the names of symbols."""
_Function = Callable[[Values], Any]

_EXACT: dict[type, Callable[..., Any]] = {
    Smaller: np.minimum,
    Larger: np.maximum,
    Magnitude: np.abs,
    sympy.Abs: np.abs,
    Floor: np.floor,
    Hashed: hashed,
    Remainder: lambda value, divisor: value - divisor * np.floor(value / divisor),
    Lagged: lambda value, _: value,
    InRegime: lambda regime, number, count: (
        1.0 * (np.mod(np.floor(regime) - 1, count) + 1 == number)
    ),
    Below: lambda left, right, then, otherwise: np.where(left < right, then, otherwise),
}
_TRANSCENDENTAL = ELEMENTARY | {sympy.Pow: "power"}
_PRECISE = mpmath.mp.clone()
_PRECISE.prec = 100  # bits: about twice a double's, which settles a near tie
_EXTENDED_ERROR = 8 * np.finfo(np.longdouble).eps
"""Twice the largest error that glibc's manual lists for these functions."""
_LARGEST_PRODUCT = 8
"""Whole and half powers up to this are multiplied out, which has the same bits on every
processor and is quicker than `power`."""
_NODES = {0: 1, 1: 4097, 2: 193}
"""Quadrature nodes along each draw, by the number of draws. With one draw, so many put
the error at a kink under 1e-6."""
ERROR_OF_A_MEAN = 1e-6
"""The relative error of a mean over draws, where the integrand has a kink."""
_VALUES_AT_ONCE = 2_000_000
"""This bounds memory."""
_MEAN_DIGITS = 11
"""A mean is rounded to so many digits, which drops those in which processors differ."""


def evaluate(expression: Expr, values: Values, portable: bool = False) -> Floats:
    """`values` maps symbols' names to numbers or arrays. What is undefined comes back
    as NaN or infinite.

    NumPy's exp and sin differ in the last bit between processors. `portable` is slower
    and does not.
    """
    with np.errstate(all="ignore"):
        return _function_of(expression, portable)(values)


@lru_cache(maxsize=2**14)
def _function_of(node: Expr, portable: bool) -> _Function:
    if node.func == Expectation:
        return partial(_expectation, node)
    if node.is_Symbol:
        return _symbol(node)
    if not node.args:
        constant = np.float64(_constant(node))
        return lambda _: constant
    if node.is_Mul:
        return _product(node, portable)
    operation = _operation(node, portable)
    arguments = [_function_of(argument, portable) for argument in node.args]
    return lambda values: operation(*[argument(values) for argument in arguments])


def _symbol(node: Expr) -> _Function:
    """A draw that is given no value takes its median."""
    name = node.name
    if isinstance(node, Draw):
        return lambda values: np.asarray(values.get(name, node.median), np.float64)[()]
    return lambda values: np.asarray(values[name], np.float64)


def _operation(node: Expr, portable: bool) -> Callable[..., Any]:
    """What a node does to the values of its arguments."""
    if node.is_Add:
        return lambda *terms: reduce(operator.add, terms)
    if node.is_Pow and node.exp.is_Rational:
        numerator, denominator = node.exp.p, node.exp.q
        if denominator <= 2 and abs(numerator) <= _LARGEST_PRODUCT:
            return lambda base, _: _small_power(base, numerator, denominator)
    if isinstance(node, Sampled):
        return partial(quantile, node.func)
    if node.func in _EXACT:
        return _EXACT[node.func]
    name = _TRANSCENDENTAL[node.func]
    return partial(_correctly_rounded, name) if portable else getattr(np, name)


def _small_power(base: Floats, numerator: int, denominator: int) -> Any:
    root = np.sqrt(base) if denominator == 2 else base
    power = math.prod([root] * abs(numerator), start=np.float64(1))
    return 1 / power if numerator < 0 else power


def _product(node: Expr, portable: bool) -> _Function:
    """Divides once at the end, so that `a/3` is the quotient and not `a` times a
    rounded third."""
    above: list[_Function] = []
    below: list[_Function] = []
    for factor in node.args:
        if factor.is_Rational and abs(factor.p) == 1 and factor.q < 2**53:
            below.append(_function_of(1 / factor, portable))
        elif factor.is_Pow and factor.exp == -1:
            below.append(_function_of(factor.base, portable))
        else:
            above.append(_function_of(factor, portable))
    above = above or [_function_of(sympy.S.One, portable)]

    def multiplied(factors: list[_Function], values: Values) -> Any:
        return reduce(operator.mul, [factor(values) for factor in factors])

    if not below:
        return partial(multiplied, above)
    return lambda values: multiplied(above, values) / multiplied(below, values)


def _constant(node: Expr) -> float:
    try:
        return node.p / node.q if node.is_Rational else float(node)
    except OverflowError:
        return math.inf if node.p > 0 else -math.inf
    except TypeError:
        return math.nan


def _expectation(node: Expr, values: Values) -> Floats:
    """The mean over the draws, worked out once for each distinct point."""
    inside = node.args[0]
    names = sorted(symbol.name for symbol in node.free_symbols)
    columns = np.broadcast_arrays(np.zeros(()), *(values[name] for name in names))
    table = np.stack([column.ravel() for column in columns], axis=1)
    points, which = np.unique(table, axis=0, return_inverse=True)

    coins = len(coins_in(inside))
    continuous = len(draws_in([inside])) - coins
    nodes = _NODES[continuous]
    size = len(points) * nodes**continuous * 2**coins
    batches = np.array_split(points, min(len(points), size // _VALUES_AT_ONCE + 1))
    means = [
        _mean(inside, dict(zip(names, some.T[1:], strict=True)), len(some), nodes)
        for some in batches
    ]
    found = rounded(np.concatenate(means), _MEAN_DIGITS)
    return found[which.ravel()].reshape(columns[0].shape)


def _mean(inside: Expr, columns: dict[str, Floats], count: int, nodes: int) -> Floats:
    """[point], by a product rule with one axis for each draw. A draw that only decides
    a toss needs just the two sides, with their chances."""
    draws, coins = draws_in([inside]), coins_in(inside)
    shape = (count, *[1] * len(draws))
    at = {name: column.reshape(shape) for name, column in columns.items()}
    weights = np.ones(shape)
    for axis, draw in enumerate(draws):
        along = (-1, *[1] * (len(draws) - 1 - axis))
        if draw in coins:
            chance = evaluate(coins[draw], at)
            at[draw.name] = np.array([0.0, 1.0]).reshape(along)
            weights = weights * np.where(at[draw.name] == 0, chance, 1 - chance)
        else:
            places, own = quadrature_rule(isinstance(draw, UniformDraw), nodes)
            at[draw.name] = places.reshape(along)
            weights = weights * own.reshape(along)
    parts = np.where(weights > 0, weights * evaluate(inside, at), 0.0)
    return np.asarray(parts.reshape(count, -1).sum(axis=1))


def _correctly_rounded(name: str, *arguments: Any) -> Floats:
    """NumPy's function of this name, with the nearest double to the true value."""
    rough = np.array(getattr(np, name)(*arguments))
    ordinary = np.isfinite(rough) & (rough != 0)
    columns = [array[ordinary] for array in np.broadcast_arrays(*arguments)]
    points = np.stack(columns, axis=-1)
    # Ziv's test: extended precision settles all but the values very near a tie.
    extended = getattr(np, name)(*points.T.astype(np.longdouble))
    margin = _EXTENDED_ERROR * extended
    values = (extended + margin).astype(np.float64)
    is_open = values != (extended - margin).astype(np.float64)
    if is_open.any():
        distinct, position = np.unique(points[is_open], axis=0, return_inverse=True)
        precise = [float(getattr(_PRECISE, name)(*each)) for each in distinct.tolist()]
        values[is_open] = np.array(precise)[position.ravel()]
    rough[ordinary] = values
    return rough
