"""The period of a model's seasons, read from the equations."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import lcm

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, distinct_rows
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.functions import Floor, Remainder

GOLDEN = 0.6180339887498949
"""Its multiples cover a cycle evenly, and fall in step with no other cycle."""
_WHOLE = 1e-9
"""A ratio of frequencies that is this near a fraction is that fraction."""
_MOST_CYCLES = 400
"""Frequencies whose common period is longer than this many cycles of the slowest count
as having none. Days in a year, or weeks and years, still have one."""


def frequencies_in(node: Expr) -> set[Expr] | None:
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
    found = [frequencies_in(argument) for argument in node.args]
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


def with_remainders(expression: Expr) -> Expr:
    """floor(t/T) is t/T less a remainder, and written so, t - T floor(t/T) shows its
    period."""
    floors = (node for node in expression.atoms(Floor) if node.has(TIME))
    rewritten = {node: node.args[0] - Remainder(node.args[0], 1) for node in floors}
    return sympy.expand_mul(expression.xreplace(rewritten)) if rewritten else expression


@lru_cache(maxsize=2**10)
def _frequencies(expressions: tuple[Expr, ...]) -> tuple[Expr, ...] | None:
    """Kept, since theory asks the same for one community after another."""
    found = frequencies_in(sympy.Tuple(*map(with_remainders, expressions)))
    return None if found is None else tuple(sorted(found, key=str))


def _frequencies_at(expressions: Iterable[Expr], points: Points) -> Floats | None:
    """[point, frequency]; None if time enters otherwise too."""
    found = _frequencies(tuple(expressions))
    if found is None:
        return None
    names = {symbol.name for each in found for symbol in each.free_symbols}
    if names - points.constants.keys():
        return None
    columns = [points.evaluate(each, portable=True) for each in found]
    frequencies = np.reshape(columns, (len(found), len(points))).T
    return np.nan_to_num(frequencies, posinf=0, neginf=0)


def with_true_period(expressions: Iterable[Expr], points: Points) -> Points:
    """Keeps a declared period that the expressions keep to. Otherwise theirs is worked
    out, or is NaN."""
    frequencies = _frequencies_at(expressions, points)
    if frequencies is None:
        return replace(points, period=np.full(len(points), np.nan))
    if not frequencies.size:
        return points
    table = points.table([], frequencies, points.period)
    first, which = distinct_rows(table)
    periods = [_common_period(frequencies[row], points.period[row]) for row in first]
    return replace(points, period=np.array(periods)[which])


def longest_cycle(expressions: Iterable[Expr], points: Points) -> Floats:
    """[point]: the true period, or else the longest of the cycles that have none in
    common.

    It is NaN where time does not enter by cycles alone, and 1 where nothing changes.
    """
    frequencies = _frequencies_at(expressions, points)
    if frequencies is None:
        return np.full(len(points), np.nan)
    moving = np.where(frequencies != 0, np.abs(frequencies), np.inf)
    slowest = moving.min(axis=1, initial=np.inf)
    cycle = np.where(np.isfinite(slowest), 2 * np.pi / slowest, 1.0)
    return np.where(np.isfinite(points.period), points.period, cycle)


def phases(count: int) -> Floats:
    """Shares of a span, spread evenly without a pattern."""
    return np.arange(1, count + 1) * GOLDEN % 1
