"""The value of an expression over arrays, by walking its tree."""

import math
from collections.abc import Callable, Mapping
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
_PRECISE.prec = 100
_EXTENDED_ERROR = 8 * np.finfo(np.longdouble).eps
"""Twice the largest error that glibc's manual lists for these functions."""
_NODES = {0: 1, 1: 4097, 2: 193}
"""Along each draw, by their number. The first many put a kink's error under 1e-6."""
ERROR_OF_A_MEAN = 1e-6
"""Over draws, as a share of it, at a kink."""
_VALUES_AT_ONCE, _MEAN_DIGITS = 2_000_000, 11


def evaluate(expression: Expr, values: Values, portable: bool = False) -> Floats:
    """`values` maps symbols' names to numbers or arrays. What is undefined comes back
    as NaN or infinite.

    NumPy's exp and sin differ in the last bit between processors. `portable` is slower
    and does not.
    """
    with np.errstate(all="ignore"):
        return _walk(expression, values, portable)


def _walk(node: Expr, values: Values, portable: bool) -> Any:
    if isinstance(node, Draw) and node.name not in values:
        return np.float64(node.median)
    if node.func == Expectation:
        return _expectation(node, values)
    if node.is_Symbol:
        return np.asarray(values[node.name], dtype=np.float64)
    if not node.args:
        return np.float64(_constant(node))
    if node.is_Mul:
        return _product(node, values, portable)
    arguments = [_walk(argument, values, portable) for argument in node.args]
    if node.is_Add:
        return sum(arguments[1:], arguments[0])
    if (
        node.is_Pow
        and node.exp.is_Rational
        and node.exp.q <= 2
        and abs(node.exp.p) <= 8
    ):
        base = np.sqrt(arguments[0]) if node.exp.q == 2 else arguments[0]
        power = math.prod([base] * abs(node.exp.p), start=np.float64(1))
        return 1 / power if node.exp.p < 0 else power
    if isinstance(node, Sampled):
        return quantile(node.func, *arguments)
    if node.func in _EXACT:
        return _EXACT[node.func](*arguments)
    name = _TRANSCENDENTAL[node.func]
    return (
        _correctly_rounded(name, arguments)
        if portable
        else getattr(np, name)(*arguments)
    )


def _expectation(node: Expr, values: Values) -> Floats:
    """Rounded, so that processors agree on it."""
    inside, names = node.args[0], sorted(symbol.name for symbol in node.free_symbols)
    draws, coins = draws_in([inside]), coins_in(inside)
    columns = np.broadcast_arrays(np.zeros(()), *(values[name] for name in names))
    points, which = np.unique(
        np.stack([each.ravel() for each in columns], axis=1),
        axis=0,
        return_inverse=True,
    )
    count = _NODES[len(draws) - len(coins)]
    size = len(points) * count ** (len(draws) - len(coins)) * 2 ** len(coins)
    means = []
    for some in np.array_split(points, min(len(points), size // _VALUES_AT_ONCE + 1)):
        at = {
            name: column.reshape(-1, *[1] * len(draws))
            for name, column in zip(names, some.T[1:], strict=True)
        }
        weights = np.ones((len(some), *[1] * len(draws)))
        for axis, draw in enumerate(draws):
            along = (-1, *[1] * (len(draws) - 1 - axis))
            if draw in coins:
                at[draw.name], chance = (
                    np.array([0.0, 1.0]).reshape(along),
                    _walk(coins[draw], at, False),
                )
                weights = weights * np.where(at[draw.name] == 0, chance, 1 - chance)
            else:
                at[draw.name], own = (
                    each.reshape(along)
                    for each in quadrature_rule(isinstance(draw, UniformDraw), count)
                )
                weights = weights * own
        parts = np.where(weights > 0, weights * _walk(inside, at, False), 0.0)
        means.append(parts.reshape(len(some), -1).sum(axis=1))
    return rounded(np.concatenate(means), _MEAN_DIGITS)[which.ravel()].reshape(
        columns[0].shape
    )


def _constant(node: Expr) -> float:
    try:
        return node.p / node.q if node.is_Rational else float(node)
    except OverflowError:
        return math.inf if node.p > 0 else -math.inf
    except TypeError:
        return math.nan


def _product(node: Expr, values: Values, portable: bool) -> Any:
    """Divides once at the end, so that `a/3` is the quotient and not `a` times a
    rounded third."""
    above = below = np.float64(1)
    for factor in node.args:
        if factor.is_Rational and abs(factor.p) == 1 and factor.q < 2**53:
            below = below * (factor.p * factor.q)
        elif factor.is_Pow and factor.exp == -1:
            below = below * _walk(factor.base, values, portable)
        else:
            above = above * _walk(factor, values, portable)
    return above / below


def _correctly_rounded(name: str, arguments: list[Any]) -> Floats:
    rough = np.array(getattr(np, name)(*arguments))
    ordinary = np.isfinite(rough) & (rough != 0)
    points = np.stack(
        [array[ordinary] for array in np.broadcast_arrays(*arguments)], axis=-1
    )
    # Ziv's test: extended precision settles all but the values very near a tie.
    extended = getattr(np, name)(*points.T.astype(np.longdouble))
    margin = _EXTENDED_ERROR * extended
    values = (extended + margin).astype(np.float64)
    is_open = values != (extended - margin).astype(np.float64)
    distinct, position = np.unique(points[is_open], axis=0, return_inverse=True)
    precise = [float(getattr(_PRECISE, name)(*point)) for point in distinct.tolist()]
    values[is_open] = np.array(precise)[position.ravel()]
    rough[ordinary] = values
    return rough
