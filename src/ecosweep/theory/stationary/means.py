"""The means of some functions over the stationary law of one variable, at many points.
`density.py` has the law."""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import groups_of, in_batches
from ecosweep.model.sde.points import Points
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import SWITCHES, Floor, Magnitude, Remainder
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import QUADRATURE
from ecosweep.theory.stationary.density import (
    LEAST_ERROR,
    Rule,
    Variable,
    stationary_rules,
)
from ecosweep.theory.stationary.support import NoStationaryLawError

_SHIFT = 8.0
"""The grid is centred on the log of the start, rounded to a multiple of this so that
most starts share one rule."""
_POINTS_AT_ONCE = 64
"""This bounds memory."""
_SAFETY = 4
"""The stated error is this many times the change from half the nodes. That covers a
kink, where halving the panels gains only a factor of four."""


def stationary_averages(
    variable: Variable, functions: list[Expr], points: Points
) -> list[Estimates]:
    """Points that have the same law, and the same switches, share one rule."""

    def constants_in(expressions: list[Expr]) -> list[str]:
        symbols = sympy.Tuple(*expressions).free_symbols - {variable.symbol}
        return sorted(symbol.name for symbol in symbols)

    gaps = _gaps([*functions, variable.drift, *variable.noise], variable.symbol)
    own = constants_in([variable.drift, *variable.noise, *gaps])
    centres = np.ones(len(points))
    if variable.is_abundance:
        centres[:] = np.exp(np.round(np.log(variable.size) / _SHIFT) * _SHIFT)
    points = replace(points, start=centres[:, None])
    points, back = points.distinct([*own, *constants_in(functions)], points.start)
    laws, which = points.distinct(own, points.start)
    found = [Estimates.missing(len(points)) for _ in functions]
    for law, sharing in enumerate(groups_of(which)):
        centred = replace(variable, size=laws.start[law, 0])
        constants = {name: laws.constants[name][law] for name in own}
        try:
            rules = stationary_rules(centred, constants, gaps)
        except NoStationaryLawError as error:
            for estimates in found:
                estimates.reason[sharing] = str(error)
            continue
        for function, estimates in zip(functions, found, strict=True):
            for rows in in_batches(sharing, _POINTS_AT_ONCE):
                estimates[rows] = _mean(function, variable.symbol, rules, points[rows])
    return [estimates[back] for estimates in found]


def _gaps(expressions: list[Expr], x: Symbol) -> list[Expr]:
    """Functions of x that are zero where the switches in these expressions turn.
    Gauss's rule, and its error, hold only between such places.

    Inner switches come first, since an outer switch may turn on either side of them.
    """
    gaps = {_gap(switch) for switch in sympy.Tuple(*expressions).atoms(*SWITCHES)}
    in_x = (gap for gap in gaps if gap.has(x))
    return sorted(in_x, key=lambda gap: (sympy.count_ops(gap), str(gap)))


def _gap(switch: Expr) -> Expr:
    first = switch.args[0]
    if switch.func == Floor:
        return sympy.sin(sympy.pi * first)
    if switch.func == Remainder:
        return sympy.sin(sympy.pi * first / switch.args[1])
    return first if switch.func == Magnitude else first - switch.args[1]


@np.errstate(all="ignore")
def _mean(
    function: Expr, x: Symbol, rules: tuple[Rule, Rule], points: Points
) -> Estimates:
    constants = points.spread()
    fine, coarse = (
        rule.mean(evaluate(function, {**constants, x.name: rule.values}))
        for rule in rules
    )
    value = np.where(np.isfinite(fine - coarse), fine, np.nan)
    error = _SAFETY * np.abs(fine - coarse) + LEAST_ERROR * np.abs(fine)
    return Estimates.of(np.broadcast_to(value, len(points)), error, QUADRATURE)
