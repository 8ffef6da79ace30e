"""The values of one parameter at which a fate changes.

A scan looks for changes of sign in each rate that decides a fate. The root of an exact
rate is then found by Brent's method, and that of a simulated rate by bisection and one
Newton step. A root's error is the rate's error over the rate's slope.
"""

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
from ecosweep.theory.assessment import Assessment, Deciding, Fates, Quantity
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import Effort

_SCAN = 64
"""The steps over the range, which are a budget. Two roots within one step are
missed."""
_NEAR_THE_LOW_END = np.geomspace(1e-4, 1 / _SCAN, 8)
"""Further points of the scan, as shares of the range. A threshold often lies decades
under the top of the range."""
_AROUND_THE_GIVEN = np.geomspace(0.01, 100, 17)
"""Further points within the first step, as factors on the parameter's own value, four
to a decade."""
_ROUGH = Effort(clear_at=5, rounds=8)
"""Enough for a rate's sign."""
_FINE = Effort(clear_at=30)
"""Enough to measure to a thirtieth what is left of a simulated rate at the last
guess."""
_BISECTIONS = 4
"""After this many, a simulated rate's bracket is a thousandth of the range."""
_NARROW = 0.1
"""Over a bracket of this share of its root, a rate is taken to be straight. That is a
convention, and any bend counts in the error."""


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
        quantities = _without_repeats(quantities)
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


def _without_repeats(quantities: dict[Quantity, Deciding]) -> dict[Quantity, Deciding]:
    """Patches and stages share one rate, which goes by the name of the first of
    them."""
    first = {
        each.rate.value.tobytes(): key for key, each in reversed(quantities.items())
    }
    return {key: quantities[key] for key in first.values()}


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
    """A warning if some verdicts of the scan are unknown.

    A run of unknown verdicts may hide a critical value. A lone one is only mentioned if
    no value was found, and then not if its rate is in doubt, since it just lies on a
    boundary.
    """
    is_unknown = fates.verdicts == UNKNOWN
    has_neighbour = np.zeros_like(is_unknown)
    has_neighbour[1:] |= is_unknown[:-1]
    has_neighbour[:-1] |= is_unknown[1:]
    is_off_a_boundary = fates.causes != causes.IN_DOUBT
    is_blind = is_unknown & (has_neighbour | (is_off_a_boundary & is_empty))
    if not is_blind.any():
        return []
    where = scan[is_blind.any(axis=1)]
    span = f"at {where[0]:.4g}"
    if len(where) > 1:
        span = f"from {where[0]:.4g} to {where[-1]:.4g}"
    reason = fates.reasons[is_blind][is_blind.sum() // 2]
    return [
        f"Theory cannot tell every fate for {name} {span}, so a value may be missing. "
        f"{reason}"
    ]


@dataclass(frozen=True)
class _Search:
    """The search for a root of one quantity."""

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
        """The root between two values, at which the quantity has these rates."""
        is_simulated = SIMULATION in rates.method and np.isfinite(rates.value).all()
        find = self._of_simulated if is_simulated else self._of_exact
        value, error = find(ends, rates)
        species, residents = self.quantity
        return CriticalValue(
            value=float(value),
            error=float(error + ROUNDING * abs(value)),
            species=species,
            residents=residents,
            rising=bool(rates.value[1] > 0),
        )

    def _of_exact(self, ends: Floats, rates: Estimates) -> tuple[float, float]:
        size = np.abs(rates.value[np.isfinite(rates.value)]).max(initial=0.0) or 1.0

        def bounded_rate(value: float) -> float:
            """Has the rate's sign, even where the rate is infinite."""
            return float(np.tanh(np.nan_to_num(self.rate_at(value).value[0]) / size))

        root = brentq(bounded_rate, *ends, xtol=ROUNDING * np.ptp(ends), rtol=ROUNDING)
        slope = np.diff(rates.value)[0] / np.diff(ends)[0]
        return root, abs(np.fmax(self.rate_at(root).error[0], 0.0) / slope)

    def _of_simulated(self, ends: Floats, rates: Estimates) -> tuple[float, float]:
        """The root of the chord over a narrow bracket, and then one Newton step from a
        precise rate there."""
        ends, values = self._narrowed(ends, rates.value)
        slope = np.diff(values)[0] / np.diff(ends)[0]
        guess = ends[0] - values[0] / slope
        rate = self.rate_at(guess, _FINE)
        if np.isnan(left_over := rate.value[0]):
            return guess, float(np.ptp(ends))

        # The chord's slope is rough, and its relative error counts over the last step.
        # What is left over at the guess shows how far the rate bends from the chord.
        bend = min(abs(left_over) / np.abs(values).min(), 1.0) if values.all() else 1.0
        error_of_slope = bend + np.nansum(rates.error) / np.ptp(values)
        error = np.hypot(rate.error[0], left_over * error_of_slope)
        return guess - left_over / slope, abs(error / slope)

    def _narrowed(self, ends: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The bracket and its two rates, after bisection for as long as the sign in the
        middle is clear."""
        ends, values = ends.copy(), values.copy()
        for _ in range(_BISECTIONS):
            middle = ends.mean()
            if np.ptp(ends) <= _NARROW * abs(middle):
                break
            rate = self.rate_at(middle)
            if not abs(rate.value[0]) > rate.margin[0]:
                break
            same_side = 1 if (rate.value[0] > 0) == (values[1] > 0) else 0
            ends[same_side], values[same_side] = middle, rate.value[0]
        return ends, values
