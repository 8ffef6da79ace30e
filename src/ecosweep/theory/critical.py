"""The values of one parameter at which a fate changes: a scan for changes of sign, and
then each one's root."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Family
from ecosweep.outputs.verdicts import UNKNOWN
from ecosweep.theory import causes
from ecosweep.theory.assess import assess
from ecosweep.theory.assessment import Assessment, Fates, Quantity
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import Effort

_SCAN = 64
"""Steps over the range. Two roots within one step are missed."""
_NEAR_THE_LOW_END = np.geomspace(1e-4, 1 / _SCAN, 8)
"""Shares of the range. A parameter's threshold often lies decades under the top of
it."""
_AROUND_THE_GIVEN = np.geomspace(0.01, 100, 17)
"""Factors on the parameter's own value, four to a decade."""
_ROUGH = Effort(clear_at=5, rounds=8)
"""Enough for a sign."""
_FINE = Effort(clear_at=30)
"""For what is left of a simulated rate at the last guess, to a thirtieth."""
_BISECTIONS = 4
"""Of a simulated rate's bracket, which then is a thousandth of the range."""
_NARROW = 0.1
"""A bracket of this share of its root is as good as straight."""


@dataclass(frozen=True)
class CriticalValue:
    value: float
    error: float
    species: str
    """The species whose rate changes sign, or the first of a block that shares it;
    empty where an equilibrium's mean-square stability changes."""
    residents: tuple[str, ...]
    rising: bool
    """Whether the rate, or the exponent of the second moments, turns positive as the
    parameter grows."""
    formula: ClassVar[Expr | None] = None
    """The value in the other parameters, where it can be solved for. It is no field, so
    that these stay plain data."""

    def with_formula(self, formula: Expr | None) -> "CriticalValue":
        found = replace(self)
        object.__setattr__(found, "formula", formula)
        return found


def find_critical_values(
    family: Family, name: str, low: float, high: float, given: float = 0.0
) -> tuple[list[CriticalValue], list[str]]:
    """The values, and warnings of where one may be missing. `given` is the parameter's
    own value."""
    scan = _scan(low, high, given)
    coarse = assess(
        family.system, family.points({name: scan}), replace(_ROUGH, runs={})
    )
    found, warnings = [], []
    quantities = coarse.deciding
    if isinstance(family.system, IndexedSystem):
        # Patches and stages share one rate, which goes by the first of them.
        first = {
            each.rate.value.tobytes(): key for key, each in reversed(quantities.items())
        }
        quantities = {key: quantities[key] for key in first.values()}
        warnings += _unseen_changes(coarse, name, scan)
    for quantity, deciding in quantities.items():
        rates = deciding.rate
        for left, right in pairwise(np.flatnonzero(~np.isnan(rates.value)).tolist()):
            ends, at_ends = scan[[left, right]], rates[[left, right]]
            changes_sign = (at_ends.value[0] > 0) != (at_ends.value[1] > 0)
            if not changes_sign or not deciding.decides[[left, right]].any():
                continue
            # A value that lies exactly on a boundary may have no rate, and is stepped
            # over.
            if right - left <= 2:
                found.append(_Search(family, name, quantity).root(ends, at_ends))
            else:
                warnings.append(_unlocated(quantity, name, ends))
    warnings += _blind_spots(coarse.fates, name, scan, is_empty=not found)
    return sorted(found, key=lambda critical: critical.value), warnings


def _scan(low: float, high: float, given: float) -> Floats:
    even = np.linspace(low, high, _SCAN + 1)
    around = given * _AROUND_THE_GIVEN
    near_low = [
        low + (high - low) * _NEAR_THE_LOW_END,
        around[(around > low) & (around < even[1])],
    ]
    return np.unique(np.concatenate([even, *near_low]))


def _unlocated(quantity: Quantity, name: str, ends: Floats) -> str:
    invader, residents = quantity
    what = "The mean-square exponent"
    if invader:
        what = f"The rate of {invader} against {' + '.join(residents) or 'none'}"
    return (
        f"{what} changes sign between {name} = {ends[0]:.4g} and {ends[1]:.4g}. "
        "Theory cannot follow it between them, so no critical value is given there."
    )


def _unseen_changes(found: Assessment, name: str, scan: Floats) -> list[str]:
    """In a large model, a species that is common may have a verdict and no rate."""
    verdicts = found.fates.verdicts
    has_no_rate = np.isnan(np.column_stack([each.value for each in found.invasion]))
    changes = (verdicts[1:] != verdicts[:-1]) & (has_no_rate[1:] | has_no_rate[:-1])
    if not (steps := np.flatnonzero(changes.any(axis=1))).size:
        return []
    return [
        f"Verdicts change between {name} = {scan[steps[0]]:.4g} and "
        f"{scan[steps[-1] + 1]:.4g} for species whose rates are known only by their "
        "signs, so no critical value is given for those. Run a sweep along it."
    ]


def _blind_spots(fates: Fates, name: str, scan: Floats, is_empty: bool) -> list[str]:
    """Where a verdict is unknown. A lone value in doubt lies on a boundary, and hides
    nothing; a run of them may."""
    is_unknown = fates.verdicts == UNKNOWN
    has_neighbour = np.zeros_like(is_unknown)
    has_neighbour[1:] |= is_unknown[:-1]
    has_neighbour[:-1] |= is_unknown[1:]
    is_blind = is_unknown & (
        has_neighbour | ((fates.causes != causes.IN_DOUBT) & is_empty)
    )
    if not is_blind.any():
        return []
    where = scan[is_blind.any(axis=1)]
    span = (
        f"from {where[0]:.4g} to {where[-1]:.4g}"
        if len(where) > 1
        else f"at {where[0]:.4g}"
    )
    reason = fates.reasons[is_blind][is_blind.sum() // 2]
    return [
        f"Theory cannot tell every fate for {name} {span}, so a value may be missing. "
        f"{reason}"
    ]


@dataclass(frozen=True)
class _Search:
    """For the root of one quantity."""

    family: Family
    name: str
    quantity: Quantity

    def rate_at(self, value: float, effort: Effort = _ROUGH) -> Estimates:
        point = self.family.points({self.name: np.array([value])})
        found = assess(
            self.family.system, point, replace(effort, runs={}), rates_only=True
        )
        return found.quantity(self.quantity).rate

    def root(self, ends: Floats, rates: Estimates) -> CriticalValue:
        """Between two values, at which the quantity has these rates."""
        is_simulated = SIMULATION in rates.method and np.isfinite(rates.value).all()
        value, error = (self._of_simulated if is_simulated else self._of_exact)(
            ends, rates
        )
        return CriticalValue(
            float(value),
            float(error + ROUNDING * abs(value)),
            *self.quantity,
            bool(rates.value[1] > 0),
        )

    def _of_exact(self, ends: Floats, rates: Estimates) -> tuple[float, float]:
        size = np.abs(rates.value[np.isfinite(rates.value)]).max(initial=0.0) or 1.0

        def bounded_rate(value: float) -> float:
            """An infinite rate has its sign too."""
            return float(np.tanh(np.nan_to_num(self.rate_at(value).value[0]) / size))

        root = brentq(bounded_rate, *ends, xtol=ROUNDING * np.ptp(ends), rtol=ROUNDING)
        slope = np.diff(rates.value)[0] / np.diff(ends)[0]
        return root, abs(np.fmax(self.rate_at(root).error[0], 0.0) / slope)

    def _of_simulated(self, ends: Floats, rates: Estimates) -> tuple[float, float]:
        """Bisection while the sign is clear, then the chord's root, and one Newton step
        from a precise rate there."""
        values = rates.value.copy()
        for _ in range(_BISECTIONS):
            middle = ends.mean()
            if np.ptp(ends) <= _NARROW * abs(middle):
                break
            rate = self.rate_at(middle)
            if not abs(rate.value[0]) > rate.margin[0]:
                break
            replaced = int((rate.value[0] > 0) == (values[1] > 0))
            ends[replaced], values[replaced] = middle, rate.value[0]
        slope = np.diff(values)[0] / np.diff(ends)[0]
        guess = ends[0] - values[0] / slope
        rate = self.rate_at(guess, _FINE)
        if np.isnan(left_over := rate.value[0]):
            return guess, float(np.ptp(ends))
        # The chord's slope is rough, and its error counts over the last step. What is
        # left over shows its bend.
        bend = min(abs(left_over) / np.abs(values).min(), 1.0) if values.all() else 1.0
        error_of_slope = bend + np.nansum(rates.error) / np.ptp(values)
        error = np.hypot(rate.error[0], left_over * error_of_slope)
        return guess - left_over / slope, abs(error / slope)
