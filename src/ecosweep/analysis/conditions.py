"""Where a claim's conditions hold."""

from dataclasses import replace

import numpy as np
from sympy import Expr

from ecosweep.model.claims import Claim, Comparison, Quantity
from ecosweep.model.scenario import Points
from ecosweep.reading.evaluate import Floats, Mask
from ecosweep.theory.averages import averages
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.rates import among, in_the_limit
from ecosweep.theory.sampling import Effort
from ecosweep.theory.seasons import supremum, time_average, with_true_period
from ecosweep.theory.table import TheoryTable

_ROUNDING = 1e-7


class Quantities:
    """A claim's means, extremes, rates and averages at some points, each computed when first needed."""

    def __init__(self, claim: Claim, points: Points, theory: TheoryTable, effort: Effort) -> None:
        self.claim, self.theory, self.effort = claim, theory, effort
        self.points = with_true_period(claim.averaged_over, points, tuple(each.argument for each in claim.quantities))
        self.margins: dict[str, Floats] = {}

    def value(self, expression: Expr) -> tuple[Floats, Floats]:
        """With the margin that the quantities' errors leave it."""
        self._require(expression)
        value = self.points.evaluate(expression)
        shifted = (
            self.points.evaluate(expression, {name: self.points.constants[name] + margin})
            for name, margin in self.margins.items()
            if name in map(str, expression.free_symbols)
        )
        with np.errstate(invalid="ignore"):
            return value, np.nan_to_num(sum((np.abs(other - value) for other in shifted), np.zeros(len(value))))

    def _require(self, expression: Expr) -> None:
        for quantity in self.claim.quantities:
            if quantity.symbol in expression.free_symbols and quantity.symbol.name not in self.margins:
                self._require(quantity.argument)
                found = self._compute(quantity)
                self.points = replace(
                    self.points, constants={**self.points.constants, quantity.symbol.name: found.value}
                )
                self.margins[quantity.symbol.name] = found.margin

    def _compute(self, quantity: Quantity) -> Estimates:
        if quantity.function == "mean":
            return time_average(quantity.argument, self.points)
        if quantity.function in ("sup", "inf"):
            sign = 1 if quantity.function == "sup" else -1
            found = supremum(sign * quantity.argument, self.points)
            return replace(found, value=sign * found.value)
        if quantity.function == "average":
            system = self.claim.averaged_over
            argument = in_the_limit(
                quantity.argument, system.without(set(range(len(system.species))) - quantity.residents)
            )
            return averages(among(system, quantity.residents), [argument], self.points, self.effort)[0]
        if (pair := [int(quantity.argument), sorted(quantity.residents)]) not in self.theory["pairs"]:
            return Estimates.missing(len(self.points))
        column = self.theory["pairs"].index(pair)
        return Estimates.of(*(self.theory[name][:, column] for name in ("rate", "rate_error", "rate_method")))

    def compare(self, comparison: Comparison) -> tuple[Mask, Mask]:
        """Where it surely holds, and where it possibly does. Sides that agree to rounding are equal."""
        (left, left_margin), (right, right_margin) = self.value(comparison.left), self.value(comparison.right)
        with np.errstate(invalid="ignore"):
            gap, margin = left - right, left_margin + right_margin
        size = np.nan_to_num(np.abs(left) + np.abs(right), posinf=0)
        close = np.abs(gap) <= margin + 1e-12 * size
        in_doubt = close & (margin > _ROUNDING * np.maximum(size, 1))
        gap = np.where(close, 0.0, gap)
        holds = {"<": gap < 0, "<=": gap <= 0, ">": gap > 0, ">=": gap >= 0, "==": gap == 0, "!=": np.abs(gap) > 0}
        return holds[comparison.sign] & ~in_doubt, holds[comparison.sign] | in_doubt

    def covered(self) -> tuple[Mask, Mask]:
        """Where all the conditions surely hold, and where they possibly do."""
        found = np.ones((2, len(self.points)), dtype=bool)
        for condition in self.claim.conditions:
            if found[1].any():
                found &= np.any(
                    [np.all([self.compare(each) for each in option], axis=0) for option in condition], axis=0
                )
        return found[0], found[1]
