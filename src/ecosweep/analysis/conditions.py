"""Where a claim's conditions hold.

A condition may use estimated quantities. Their errors are carried to each side by
moving one quantity at a time by its margin and adding up the changes, so a comparison
holds surely, possibly, or not at all.
"""

from dataclasses import replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.files import digest
from ecosweep.model.sde.points import Points
from ecosweep.model.spec.claims import Claim, Comparison, Quantity
from ecosweep.model.time.periods import with_true_period
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.residents import average_over
from ecosweep.theory.rates.time_averages import supremum, time_average
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.table import TheoryTable

_ROUNDING = 1e-12
"""Sides that differ by less than this share of their size are equal."""
_EXACT_MARGIN = 1e-7
"""So are sides within a margin as small as this, which only quadrature's error gives. A
wider one leaves doubt."""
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
        self.points = with_true_period(
            [
                *claim.averaged_over.lasting.rhythms,
                *(each.argument for each in claim.quantities),
            ],
            points,
        )
        self.margins: dict[str, Floats] = {}

    def value(self, expression: Expr) -> tuple[Floats, Floats]:
        """With the margin that the quantities' errors leave it."""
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
        if quantity.function in ("mean", "sup", "inf"):
            names = sorted(
                {symbol.name for symbol in quantity.argument.free_symbols}
                & self.points.constants.keys()
            )
            given = np.column_stack(
                [self.points.period, *(self.points.constants[name] for name in names)]
            )
            if (
                key := (quantity.function, quantity.argument, digest(given.tobytes()))
            ) not in self.known:
                self.known[key] = self._over_time(quantity)
            return self.known[key]
        if quantity.function == "average":
            return average_over(
                self.claim.averaged_over,
                quantity.residents,
                quantity.argument,
                self.points,
                self.effort,
            )
        return self.theory.rate_of(int(quantity.argument), quantity.residents)

    def _over_time(self, quantity: Quantity) -> Estimates:
        if quantity.function == "mean":
            return time_average(quantity.argument, self.points)
        sign = 1 if quantity.function == "sup" else -1
        found = supremum(sign * quantity.argument, self.points)
        return replace(found, value=sign * found.value)

    def compare(self, comparison: Comparison) -> tuple[Mask, Mask]:
        """Where it surely holds, and where it possibly does."""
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
        found = np.ones((2, len(self.points)), dtype=bool)
        for condition in self.claim.conditions:
            if found[1].any():
                alternatives = [
                    np.all([self.compare(each) for each in option], axis=0)
                    for option in condition
                ]
                found &= np.any(alternatives, axis=0)
        return found[0], found[1]
