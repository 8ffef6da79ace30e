"""Where a claim's conditions hold.

A condition may use estimated quantities. Their errors are carried to each side by
moving one quantity at a time by its margin and adding up the changes, so a comparison
holds surely, possibly, or not at all.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.files import digest
from ecosweep.model.boundary.long_run import in_the_long_run
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.points import Points
from ecosweep.model.spec.claims import Claim, Comparison, Quantity
from ecosweep.model.time.periods import with_true_period
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import QUADRATURE
from ecosweep.theory.rates.residents import average_over
from ecosweep.theory.rates.time_averages import highest_value, supremum, time_average
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.table import TheoryTable

_ROUNDING = 1e-12
"""Sides that differ by less than this share of their size are equal."""
_EXACT_MARGIN = 1e-7
"""Sides are also equal if they are within a margin as small as this, which only the
error of quadrature gives. Within a wider margin, the comparison is in doubt."""
Known = dict[tuple[str, Expr, str], Estimates]
"""Means and extremes over time, which the theorems of one paper mostly share."""


class Quantities:
    """A claim's means, extremes, rates and averages at some points, each computed when
    first needed."""

    def __init__(
        self,
        claim: Claim,
        points: Points,
        theory: TheoryTable,
        effort: Effort,
        known: Known | None = None,
    ) -> None:
        self.claim, self.theory, self.effort = claim, theory, effort
        self.known = Known() if known is None else known
        self.points = points
        self.margins: dict[str, Floats] = {}
        self._values: dict[Expr, tuple[Floats, Floats]] = {}

    def value(self, expression: Expr) -> tuple[Floats, Floats]:
        """An expression's value, and the margin that the quantities' errors leave."""
        if expression not in self._values:
            self._values[expression] = self._evaluated(expression)
        return self._values[expression]

    def _evaluated(self, expression: Expr) -> tuple[Floats, Floats]:
        self._require(expression)
        value, margin = self.points.evaluate(expression), np.zeros(len(self.points))
        used = {symbol.name for symbol in expression.free_symbols}
        for name in filter(used.__contains__, self.margins):
            moved = self.points.evaluate(
                expression, {name: self.points.constants[name] + self.margins[name]}
            )
            with np.errstate(invalid="ignore"):
                margin = margin + np.abs(moved - value)
        return value, np.nan_to_num(margin)

    def _require(self, expression: Expr) -> None:
        """Computes the quantities in an expression, and adds them to the constants."""
        for quantity in self.claim.quantities:
            name = quantity.symbol.name
            if quantity.symbol in expression.free_symbols and name not in self.margins:
                self._require(quantity.argument)
                found = self.compute(quantity)
                self.points = replace(
                    self.points, constants={**self.points.constants, name: found.value}
                )
                self.margins[name] = found.margin

    def compute(self, quantity: Quantity) -> Estimates:
        function, argument = quantity.function, quantity.argument
        if function == "invasion":
            return self.theory.rate_of(int(argument), quantity.residents)
        if function == "average":
            system = self.claim.averaged_over
            return average_over(
                system, quantity.residents, argument, self.points, self.effort
            )
        # Over time, a quantity depends only on its own constants and the period.
        used = {x.name for x in argument.free_symbols} & self.points.constants.keys()
        inputs = self.points.table(sorted(used), self.points.period)
        key = function, argument, digest(inputs.tobytes())
        if key not in self.known:
            self.known[key] = found = Estimates.missing(len(self.points))
            for rows, part in in_classes(self.points, partial(_over_time, quantity)):
                found[rows] = part
        return self.known[key]

    def compare(self, comparison: Comparison) -> tuple[Mask, Mask]:
        """Where a comparison surely holds, and where it possibly does."""
        left, left_margin = self.value(comparison.left)
        right, right_margin = self.value(comparison.right)
        with np.errstate(invalid="ignore"):
            gap = left - right
        margin = left_margin + right_margin
        size = np.nan_to_num(np.abs(left) + np.abs(right), posinf=0)
        close = np.abs(gap) <= margin + _ROUNDING * size
        in_doubt = close & (margin > _EXACT_MARGIN * np.maximum(size, 1))
        gap = np.where(close, 0.0, gap)
        holds = {
            "<": gap < 0,
            "<=": gap <= 0,
            ">": gap > 0,
            ">=": gap >= 0,
            "==": gap == 0,
            "!=": np.abs(gap) > 0,
        }
        return holds[comparison.sign] & ~in_doubt, holds[comparison.sign] | in_doubt

    def covered(self) -> tuple[Mask, Mask]:
        """Where all the conditions surely hold, and where they possibly do."""
        # A condition holds if any of its options does, and an option if all of its
        # comparisons do. Once nothing is possible, no more quantities are computed.
        found = np.ones((2, len(self.points)), dtype=bool)
        for condition in self.claim.conditions:
            if found[1].any():
                alternatives = [
                    np.all([self.compare(each) for each in option], axis=0)
                    for option in condition
                ]
                found &= np.any(alternatives, axis=0)
        return found[0], found[1]


def _over_time(quantity: Quantity, points: Points) -> Estimates:
    """A mean is that of the long run. An extreme is over all times, those of a passing
    change included."""
    # inf f = −sup(−f)
    sign = -1 if quantity.function == "inf" else 1
    expression = sign * quantity.argument
    late = in_the_long_run(expression, Signs(points))
    points = with_true_period([late], points)
    if quantity.function == "mean":
        return time_average(late, points)
    found = supremum(late, points)
    if late != expression:
        top = np.maximum(found.value, highest_value(expression, points))
        found = Estimates.of(top, found.error + _ROUNDING * np.abs(top), QUADRATURE)
    return replace(found, value=sign * found.value)
