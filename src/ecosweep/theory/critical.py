"""The values of one parameter at which a fate changes: a scan for changes of sign, and
then each one's root."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Family
from ecosweep.outputs.verdicts import UNKNOWN
from ecosweep.theory.assess import Quantity, assess
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts import causes

_SCAN = 64
_NEAR_THE_LOW_END = np.geomspace(1e-4, 1 / _SCAN, 8)
"""Shares of the range. A parameter's threshold often lies decades under the top of
it."""
_AROUND_THE_GIVEN = np.geomspace(0.01, 100, 17)
_ROUGH = Effort(clear_at=5, rounds=8)
_ROOT = 1e-10
_REFINEMENTS = 4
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


def find_critical_values(
    family: Family, name: str, low: float, high: float, given: float = 0.0
) -> tuple[list[CriticalValue], list[str]]:
    """The values, and a warning if part of the range could not be searched. `given` is
    the parameter's own value."""
    around = given * _AROUND_THE_GIVEN
    scan = np.union1d(
        np.linspace(low, high, _SCAN + 1), low + (high - low) * _NEAR_THE_LOW_END
    )
    scan = np.union1d(
        scan, around[(around > low) & (around < scan[len(_NEAR_THE_LOW_END)])]
    )
    coarse = assess(
        family.system, family.points({name: scan}), replace(_ROUGH, runs={})
    )
    found = []
    for quantity, deciding in coarse.deciding.items():
        rates, decides = deciding.rate.value, deciding.decides
        # A value that lies exactly on a boundary may have no rate, and is stepped over.
        for left, right in pairwise(np.flatnonzero(np.isfinite(rates)).tolist()):
            if (
                right - left <= 2
                and (rates[left] > 0) != (rates[right] > 0)
                and (decides[left] or decides[right])
            ):
                found.append(
                    _root(
                        family,
                        name,
                        quantity,
                        scan[[left, right]],
                        deciding.rate[[left, right]],
                    )
                )
    # A lone value on a boundary is in doubt, and hides nothing.
    is_blind = coarse.fates.verdicts == UNKNOWN
    is_blind &= (coarse.fates.causes != causes.IN_DOUBT) | is_blind.all(axis=0)
    warnings = []
    if is_blind.any():
        where = scan[is_blind.any(axis=1)]
        span = (
            f"from {where[0]:.4g} to {where[-1]:.4g}"
            if len(where) > 1
            else f"at {where[0]:.4g}"
        )
        reason = coarse.fates.reasons[is_blind][is_blind.sum() // 2]
        if len(where) > 1 or not found:
            warnings.append(
                f"Theory cannot tell every fate for {name} {span}, so a value may be "
                f"missing. {reason}"
            )
    return sorted(found, key=lambda critical: critical.value), warnings


def _root(
    family: Family, name: str, quantity: Quantity, ends: Floats, rates: Estimates
) -> CriticalValue:
    """Between two values, at which the quantity has these rates."""

    def rate_at(value: float, effort: Effort) -> Estimates:
        found = assess(
            family.system,
            family.points({name: np.array([value])}),
            replace(effort, runs={}),
            caveats=False,
        )
        return found.quantity(quantity).rate

    values = rates.value.copy()
    if SIMULATION not in rates.method:
        root = brentq(
            lambda value: np.nan_to_num(rate_at(value, _ROUGH).value[0]),
            *ends,
            xtol=1e-14 * np.ptp(ends),
            rtol=_ROOT,
        )
        error = np.fmax(rate_at(root, _ROUGH).error[0], 0.0)
        slope = np.diff(values)[0] / np.diff(ends)[0]
    else:
        for _ in range(_REFINEMENTS):
            middle = ends.mean()
            if (
                np.ptp(ends) <= _NARROW * abs(middle)
                or not abs((rate := rate_at(middle, _ROUGH)).value[0]) > rate.margin[0]
            ):
                break
            replaced = int((rate.value[0] > 0) == (values[1] > 0))
            ends[replaced], values[replaced] = middle, rate.value[0]
        slope = np.diff(values)[0] / np.diff(ends)[0]
        guess = ends[0] - values[0] / slope
        rate = rate_at(guess, Effort(clear_at=30))
        left_over = np.nan_to_num(rate.value[0])
        root = guess - left_over / slope
        # The chord's slope is rough, and its error counts over the last step. What is
        # left over shows its bend.
        bend = abs(left_over) / max(
            np.abs(values).min(), abs(left_over), np.finfo(float).tiny
        )
        error = np.hypot(
            rate.error[0], left_over * (bend + np.nansum(rates.error) / np.ptp(values))
        )
        # Without a rate at the guess, the bracket is all that is known.
        error = np.ptp(values) if np.isnan(error) else error
    return CriticalValue(
        float(root),
        float(abs(error / slope) + _ROOT * abs(root)),
        *quantity,
        bool(slope > 0),
    )
