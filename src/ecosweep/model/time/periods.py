"""The period of a model's seasons, read from the equations.

Each sin(ωt + φ), cos(ωt + φ) or mod(t + φ, T) is a *cycle*, of length 2π/ω or T. If
time enters through cycles alone, and their lengths are in rational ratios, the period
is the least common multiple of those lengths.
"""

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
"""The golden ratio less one. Its multiples cover a cycle evenly, and fall in step with
no other cycle."""
_WHOLE = 1e-9
"""A ratio of cycles that is within this share of a fraction is that fraction. It is a
convention, which allows for rounding but not for 6.28 in place of 2π."""
_MOST_CYCLES = 400
"""A convention: cycles whose common period is more than this many of the longest count
as having none. Weeks and years, of 365 days or of 365.25, still have one."""


def frequencies_in(node: Expr) -> set[Expr] | None:
    """The angular frequency ω of each cycle in an expression. None if time enters in
    any other way too."""
    if node == TIME:
        return None
    if not node.has(TIME):
        return set()
    if node.func in (sympy.sin, sympy.cos) and _is_linear_in_time(node.args[0]):
        return {node.args[0].diff(TIME)}
    if node.func == Remainder and _is_linear_in_time(node.args[0] / node.args[1]):
        return {2 * sympy.pi * (node.args[0] / node.args[1]).diff(TIME)}
    found = [frequencies_in(argument) for argument in node.args]
    return None if None in found else set().union(*filter(None, found))


def _is_linear_in_time(term: Expr) -> bool:
    """A constant slope is not enough, since mod(t, 1) has one between its jumps."""
    return bool(term.is_polynomial(TIME)) and not term.diff(TIME).has(TIME)


def _common_period(frequencies: Floats, declared: float) -> float:
    """The declared period, if every cycle fits it a whole number of times. Otherwise
    the least common multiple of the cycles, or NaN."""
    cycles = 2 * np.pi / np.abs(frequencies[frequencies != 0])
    if not cycles.size:
        return declared
    turns = declared / cycles
    if (np.abs(turns - np.round(turns)) < _WHOLE * turns).all():
        return declared
    # If the longest cycle is p/q times another, q of the longest hold p of the other.
    longest = cycles.max()
    ratios = longest / cycles
    fractions = [Fraction(ratio).limit_denominator(_MOST_CYCLES) for ratio in ratios]
    repeats = lcm(*(fraction.denominator for fraction in fractions))
    nearest = [float(fraction) for fraction in fractions]
    is_rational = np.allclose(nearest, ratios, rtol=_WHOLE, atol=0)
    if is_rational and repeats <= _MOST_CYCLES:
        return float(repeats * longest)
    return np.nan


def with_remainders(expression: Expr) -> Expr:
    """Writes floor(u) as u - mod(u, 1), where u depends on time. In t - T floor(t/T),
    the two t's then cancel, and the cycle shows."""
    floors = (node for node in expression.atoms(Floor) if node.has(TIME))
    rewritten = {node: node.args[0] - Remainder(node.args[0], 1) for node in floors}
    return sympy.expand_mul(expression.xreplace(rewritten)) if rewritten else expression


@lru_cache(maxsize=2**10)
def _frequencies(expressions: tuple[Expr, ...]) -> tuple[Expr, ...] | None:
    """Cached, since theory asks the same for one community after another."""
    found = frequencies_in(sympy.Tuple(*map(with_remainders, expressions)))
    return None if found is None else tuple(sorted(found, key=str))


def _frequencies_at(expressions: Iterable[Expr], points: Points) -> Floats | None:
    """[point, frequency]. None if time enters other than by cycles of fixed lengths."""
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
    """The points with the period of these expressions, or NaN if they have none. A
    declared period that the expressions keep to is left as it is."""
    frequencies = _frequencies_at(expressions, points)
    if frequencies is None:
        return replace(points, period=np.full(len(points), np.nan))
    if not frequencies.size:
        return points
    first, which = distinct_rows(points.table([], frequencies, points.period))
    periods = [_common_period(frequencies[row], points.period[row]) for row in first]
    return replace(points, period=np.array(periods)[which])


def longest_cycle(expressions: Iterable[Expr], points: Points) -> Floats:
    """[point]: `points.period` where that is finite; or else the longest cycle, or 1 if
    there is none. The common period is not worked out here, but by `with_true_period`.

    It is NaN, whatever the period, unless time enters only by cycles of fixed lengths.
    """
    frequencies = _frequencies_at(expressions, points)
    if frequencies is None:
        return np.full(len(points), np.nan)
    moving = np.where(frequencies != 0, np.abs(frequencies), np.inf)
    slowest = moving.min(axis=1, initial=np.inf)
    cycle = np.where(np.isfinite(slowest), 2 * np.pi / slowest, 1.0)
    return np.where(np.isfinite(points.period), points.period, cycle)


def phases(count: int) -> Floats:
    """So many numbers between 0 and 1, which are spread evenly, but on no regular
    grid."""
    return np.arange(1, count + 1) * GOLDEN % 1
