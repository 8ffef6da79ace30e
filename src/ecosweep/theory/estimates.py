"""A number at each point, with its error, how it was found, and why it is missing where it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosweep.reading.evaluate import Floats

CLOSED_FORM, QUADRATURE, SIMULATION = "closed form", "quadrature", "simulation"
STANDARD_ERRORS = 3

UNBOUNDED = "the residents or the environment grow without bound"
SEVERAL_ATTRACTORS = "the residents have several attractors, or mix too slowly to average over"
NOT_INTEGRABLE = "the rate has no finite average over the residents"
UNSETTLED = "the coefficients have no long-run average"
REACHABLE_ZERO = "zero can be reached, or is fed by another species, so rates at rarity do not decide"
HETEROCLINIC = "the communities replace each other in a heteroclinic cycle"
IN_DOUBT = "an invasion rate is within its error of zero"
HIDDEN_ATTRACTOR = "there is a state that cannot be reached from rarity, as under an Allee effect"
QUIET_EQUILIBRIUM = "all noise vanishes at an interior equilibrium, which may capture a path"
RATIO_DEPENDENT = "a rate at rarity depends on the ratio of two rare species"
TOO_MANY_SPECIES = "there are more species than the theory's limit"


@dataclass(frozen=True)
class Estimates:
    value: Floats
    error: Floats
    """A standard error where the method is simulation, and otherwise a bound."""
    method: Any
    reason: Any

    @staticmethod
    def missing(count: int, reason: str = "") -> "Estimates":
        return Estimates(np.full(count, np.nan), np.full(count, np.nan), texts(count, ""), texts(count, reason))

    @staticmethod
    def of(value: Floats, error: Any, method: Any, reason: Any = NOT_INTEGRABLE) -> "Estimates":
        """`reason` applies where the value is NaN."""
        known = ~np.isnan(value)
        methods, reasons = texts(len(value), method), texts(len(value), reason)
        methods[~known], reasons[known] = "", ""
        return Estimates(np.array(value), np.where(known, error, np.nan), methods, reasons)

    def __getitem__(self, rows: Any) -> "Estimates":
        return Estimates(self.value[rows], self.error[rows], self.method[rows], self.reason[rows])

    def __setitem__(self, rows: Any, other: "Estimates") -> None:
        self.value[rows], self.error[rows] = other.value, other.error
        self.method[rows], self.reason[rows] = other.method, other.reason

    @property
    def margin(self) -> Floats:
        return self.error * np.where(self.method == SIMULATION, STANDARD_ERRORS, 1)

    @property
    def low(self) -> Floats:
        return np.where(np.isnan(self.value), -np.inf, self.value - self.margin)

    @property
    def high(self) -> Floats:
        return np.where(np.isnan(self.value), np.inf, self.value + self.margin)


def texts(shape: Any, text: Any) -> Any:
    array = np.empty(shape, dtype=object)
    array[...] = text
    return array
