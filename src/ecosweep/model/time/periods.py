"""The period of a model's seasons and the scale of its other changes in time, read from
the equations."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Floor, Remainder

GOLDEN = 0.6180339887498949
"""Its multiples cover a cycle evenly, and fall in step with no other cycle."""
LATE = 1e6
"""In units of `time_scale`: when passing changes have passed. A tail like 1/t is then a
millionth."""
_WHOLE = 1e-9
"""A ratio of frequencies that is this near a fraction is that fraction."""
_MOST_CYCLES = 400
"""Frequencies whose common period is longer than this many cycles of the slowest count
as having none. Days in a year, or weeks and years, still have one."""
_OF_ONE_ARGUMENT = (sympy.exp, sympy.sin, sympy.cos, sympy.tanh, sympy.atan, Floor)
_ALL_TIMES = np.geomspace(1e-30, 1e30, 481)


def _frequencies(node: Expr) -> set[Expr] | None:
    """None if time enters other than as sin(ωt + φ), cos(ωt + φ) or mod(t + φ, T)."""
    if node == TIME:
        return None
    if not node.has(TIME):
        return set()
    if node.func in (sympy.sin, sympy.cos) and not (
        slope := node.args[0].diff(TIME)
    ).has(TIME):
        return {slope}
    if node.func == Remainder and not (
        slope := (node.args[0] / node.args[1]).diff(TIME)
    ).has(TIME):
        return {2 * sympy.pi * slope}
    found = [_frequencies(argument) for argument in node.args]
    return None if None in found else set().union(*filter(None, found))


def _common_period(frequencies: Floats, declared: float) -> float:
    cycles = 2 * np.pi / np.abs(frequencies[frequencies != 0])
    if not cycles.size:
        return declared
    if (
        np.abs(declared / cycles - np.round(declared / cycles))
        < _WHOLE * declared / cycles
    ).all():
        return declared
    ratios = cycles.max() / cycles
    fractions = [Fraction(ratio).limit_denominator(_MOST_CYCLES) for ratio in ratios]
    repeats = lcm(*(fraction.denominator for fraction in fractions))
    is_exact = np.allclose(
        [float(fraction) for fraction in fractions], ratios, rtol=_WHOLE, atol=0
    )
    return (
        float(repeats * cycles.max())
        if is_exact and repeats <= _MOST_CYCLES
        else np.nan
    )


def with_true_period(expressions: Iterable[Expr], points: Points) -> Points:
    """Keeps a declared period that the expressions keep to. Otherwise theirs is worked
    out, or is NaN."""
    whole = sympy.Tuple(*expressions)
    # floor(t/T) is t/T less a remainder, so t - T floor(t/T) has a period.
    if floors := {
        node: node.args[0] - Remainder(node.args[0], 1) for node in whole.atoms(Floor)
    }:
        whole = sympy.Tuple(
            *(sympy.expand_mul(each) for each in whole.xreplace(floors))
        )
    found = _frequencies(whole)
    if found is None or any(
        {symbol.name for symbol in each.free_symbols} - points.constants.keys()
        for each in found
    ):
        return replace(points, period=np.full(len(points), np.nan))
    if not found:
        return points
    frequencies = np.stack(
        [points.evaluate(each, portable=True) for each in sorted(found, key=str)],
        axis=1,
    )
    frequencies = np.nan_to_num(frequencies, posinf=0, neginf=0)
    table = points.table([], frequencies, points.period)
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    periods = np.array(
        [_common_period(frequencies[row], points.period[row]) for row in first]
    )
    return replace(points, period=periods[which.ravel()])


def time_scale(terms: Iterable[Expr], points: Points) -> Floats:
    """[point]: the period; or else the longest that any part of these functions of time
    takes to change.

    The argument of a function has changed when it has moved by 1, and a sum when it has
    moved by its first value.
    """
    if np.isfinite(points.period).all():
        return points.period
    nodes = {
        node
        for term in terms
        for node in sympy.preorder_traversal(term)
        if node.has(TIME)
    }
    arguments = {node.args[0] for node in nodes if node.func in _OF_ONE_ARGUMENT}
    sums = {node for node in nodes if node.is_Add}
    sums |= {
        node.args[0] - node.args[1]
        for node in nodes
        if node.is_Function and len(node.args) > 1
    }
    longest = np.zeros(len(points))
    for node, is_sum in [
        *((node, False) for node in arguments),
        *((node, True) for node in sums),
    ]:
        distinct, which = points.distinct(
            symbol.name for symbol in node.free_symbols - {TIME}
        )
        first, later = (
            evaluate(node, {**distinct.spread(), "t": times})
            for times in (0.0, _ALL_TIMES)
        )
        with np.errstate(all="ignore"):
            changed = (np.abs(later - first) >= (np.abs(first) if is_sum else 1)) & (
                (first != 0) | (not is_sum)
            )
        changed = np.broadcast_to(changed, (len(distinct), len(_ALL_TIMES)))
        longest = np.maximum(
            longest,
            np.where(changed.any(axis=1), _ALL_TIMES[changed.argmax(axis=1)], 0.0)[
                which
            ],
        )
    # A plain power of t has no scale, so any will do.
    return np.where(
        np.isfinite(points.period), points.period, np.where(longest > 0, longest, 1.0)
    )


def phases(count: int) -> Floats:
    """Shares of a span, spread evenly without a pattern."""
    return np.arange(1, count + 1) * GOLDEN % 1


def long_run_moments(terms: Iterable[Expr], points: Points, count: int) -> Floats:
    """[point, moment]: times through one period, or else long after the start."""
    is_periodic = np.isfinite(points.period)[:, None]
    return time_scale(terms, points)[:, None] * np.where(
        is_periodic, phases(count), LATE * (1 + phases(count))
    )
