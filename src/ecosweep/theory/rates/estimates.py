"""A number at each point, with its error, how it was found, and why it is missing where
it is."""

from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Columns, Floats, Texts, texts
from ecosweep.theory.rates.methods import SIMULATION
from ecosweep.theory.verdicts.causes import NOT_INTEGRABLE

STANDARD_ERRORS = 3
"""A simulated rate has a sign at this many, which chance gives once in 370 times."""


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
        """At each point; missing where any of them is."""
        found = candidates[0][np.arange(len(candidates[0]))]
        for other in candidates[1:]:
            is_larger = (other.value > found.value) | (
                np.isnan(other.value) & ~np.isnan(found.value)
            )
            found[is_larger] = other[is_larger]
        return found

    def less(self, other: "Estimates") -> "Estimates":
        method = np.where(other.method == SIMULATION, other.method, self.method)
        reason = np.where(np.isnan(self.value), self.reason, other.reason)
        with np.errstate(invalid="ignore"):
            return Estimates.of(
                self.value - other.value, self.error + other.error, method, reason
            )

    @property
    def margin(self) -> Floats:
        return self.error * np.where(self.method == SIMULATION, STANDARD_ERRORS, 1)

    @property
    def low(self) -> Floats:
        return np.where(np.isnan(self.value), -np.inf, self.value - self.margin)

    @property
    def high(self) -> Floats:
        return np.where(np.isnan(self.value), np.inf, self.value + self.margin)
