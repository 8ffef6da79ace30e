"""The means of some functions over the stationary law of one variable, at many
points."""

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
"""The grid is centred on the start's log, to a multiple of this, so that most starts
share one law."""
_POINTS_AT_ONCE = 64
"""This bounds memory."""
_SAFETY = 4
"""The error is this many times the change from half the nodes, which covers a kink,
where halving gains only that."""


def stationary_averages(
    variable: Variable, functions: list[Expr], points: Points
) -> list[Estimates]:
    """Points that have the same law, and the same switches, share one rule."""

    def constants_in(expressions: list[Expr]) -> list[str]:
        symbols = sympy.Tuple(*expressions).free_symbols - {variable.symbol}
        return sorted(symbol.name for symbol in symbols)

    gaps = _gaps([*functions, variable.drift, *variable.noise], variable.symbol)
    own = constants_in([variable.drift, *variable.noise, *gaps])
    shift = (
        np.round(np.log(variable.size) / _SHIFT) * _SHIFT
        if variable.is_abundance
        else 0.0
    )
    points = replace(points, start=np.broadcast_to(np.exp(shift), len(points))[:, None])
    points, back = points.distinct([*own, *constants_in(functions)], points.start)
    laws, which = points.distinct(own, points.start)
    found = [Estimates.missing(len(points)) for _ in functions]
    for law, sharing in enumerate(groups_of(which)):
        centred = replace(variable, size=laws.start[law, 0])
        try:
            rules = stationary_rules(
                centred, {name: laws.constants[name][law] for name in own}, gaps
            )
        except NoStationaryLawError as error:
            for estimates in found:
                estimates.reason[sharing] = str(error)
            continue
        for function, estimates in zip(functions, found, strict=True):
            for rows in in_batches(sharing, _POINTS_AT_ONCE):
                estimates[rows] = _mean(function, variable.symbol, rules, points[rows])
    return [estimates[back] for estimates in found]


def _gaps(expressions: list[Expr], x: Symbol) -> list[Expr]:
    """Each is zero where a switch on x turns. Gauss's rule, and its error, hold only
    between those places.

    Inner switches come first, since the turns of an outer one lie on either side of
    theirs.
    """
    found = set()
    for switch in sympy.Tuple(*expressions).atoms(*SWITCHES):
        first = switch.args[0]
        if switch.func in (Floor, Remainder):
            found.add(sympy.sin(sympy.pi * first / (switch.args[1:] or (1,))[0]))
        else:
            found.add(first if switch.func == Magnitude else first - switch.args[1])
    return sorted(
        (gap for gap in found if gap.has(x)),
        key=lambda gap: (sympy.count_ops(gap), str(gap)),
    )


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
