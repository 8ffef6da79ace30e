"""A number at each point, with its error, how it was found, and why it is missing where
it is."""

from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Columns, Floats, Texts, texts
from ecosweep.theory.causes import IN_DOUBT, NOT_INTEGRABLE
from ecosweep.theory.methods import CLOSED_FORM, SIMULATION

STANDARD_ERRORS = 3
"""A simulated rate has a sign once it is this many standard errors from zero. Chance
gives that once in 370 times."""


POSITIVE, NEGATIVE = "positive", "negative"
"""The signs of a rate. Where a rate has neither, one of `theory.causes` takes the place
of its sign."""


@dataclass(frozen=True)
class Estimates(Columns):
    value: Floats
    error: Floats
    """A standard error where the method is simulation, and otherwise a bound."""
    method: Texts
    reason: Texts

    @staticmethod
    def missing(count: int, reason: str = "") -> "Estimates":
        return Estimates(
            np.full(count, np.nan),
            np.full(count, np.nan),
            texts(count, ""),
            texts(count, reason),
        )

    @staticmethod
    def of(
        value: Floats,
        error: Floats | float,
        method: Texts | str,
        reason: Texts | str = NOT_INTEGRABLE,
    ) -> "Estimates":
        """`reason` applies where the value is NaN."""
        known = ~np.isnan(value)
        methods, reasons = texts(len(value), method), texts(len(value), reason)
        methods[~known], reasons[known] = "", ""
        return Estimates(
            np.array(value), np.where(known, error, np.nan), methods, reasons
        )

    @staticmethod
    def largest(candidates: list["Estimates"]) -> "Estimates":
        """The largest candidate at each point. It is missing where any candidate is."""
        found = candidates[0][np.arange(len(candidates[0]))]
        for other in candidates[1:]:
            is_first_missing = np.isnan(other.value) & ~np.isnan(found.value)
            replaces = (other.value > found.value) | is_first_missing
            found[replaces] = other[replaces]
        return found

    def plus(self, other: "Estimates", factor: int = 1) -> "Estimates":
        """The sum, or with a `factor` of -1 the difference. The errors add up."""
        reason = np.where(np.isnan(self.value), self.reason, other.reason)
        with np.errstate(invalid="ignore"):
            value = self.value + factor * other.value
        return Estimates.of(
            value, self.error + other.error, self._rougher(other), reason
        )

    def resting_on(self, other: "Estimates") -> "Estimates":
        """This estimate, where the other was used as one of its constants. The other's
        relative error is added to its own."""
        with np.errstate(all="ignore"):
            inherited = np.abs(self.value * other.error / other.value)
            error = self.error + np.nan_to_num(inherited, posinf=0)
        return Estimates.of(self.value, error, self._rougher(other), self.reason)

    def _rougher(self, other: "Estimates") -> Texts:
        """The method that is the less exact."""
        is_rougher = (other.method == SIMULATION) | (self.method == CLOSED_FORM)
        return np.where(is_rougher, other.method, self.method)

    @property
    def margin(self) -> Floats:
        """How far the true value may lie from the estimate."""
        return self.error * np.where(self.method == SIMULATION, STANDARD_ERRORS, 1)

    @property
    def low(self) -> Floats:
        return np.where(np.isnan(self.value), -np.inf, self.value - self.margin)

    @property
    def high(self) -> Floats:
        return np.where(np.isnan(self.value), np.inf, self.value + self.margin)

    @property
    def sign(self) -> Texts:
        found = texts(len(self), self.reason)
        found[found == ""] = IN_DOUBT
        found[self.low > 0] = POSITIVE
        found[self.high < 0] = NEGATIVE
        return found
