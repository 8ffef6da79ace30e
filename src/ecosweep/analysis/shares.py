"""95% intervals for a share of k in n.

Wilson's (1927) is (k + z²/2 ± z √(k(n - k)/n + z²/4)) / (n + z²). Its coverage swings
about 95% with n, and a rule that stops once the interval is narrow would stop in the
troughs. Clopper and Pearson's (1934), from the quantiles of the beta distribution,
never falls under 95% for a fixed n, and so has room for that.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv

from ecosweep.common.arrays import Array, Floats, rounded
from ecosweep.plan.precision import Z_95

Interval = Callable[[Array, Array], tuple[Floats, Floats]]
"""From successes and trials to the two ends, which are NaN without trials."""
_TAIL = 0.025
"""What a 95% interval leaves out at each end."""
_DIGITS = 10
"""Processors differ in the last bits of a beta quantile, so the ends are rounded."""


@np.errstate(all="ignore")
def wilson(successes: Array, trials: Array) -> tuple[Floats, Floats]:
    k, n, z = successes, trials, Z_95
    centre = (k + z**2 / 2) / (n + z**2)
    half_width = z * np.sqrt(k * (n - k) / n + z**2 / 4) / (n + z**2)
    # These two ends are exact, but for rounding.
    low = np.where(k == 0, 0.0, centre - half_width)
    high = np.where(k == n, 1.0, centre + half_width)
    return np.where(n > 0, low, np.nan), np.where(n > 0, high, np.nan)


def clopper_pearson(successes: Array, trials: Array) -> tuple[Floats, Floats]:
    # The quantiles are slow, so each distinct pair is worked out once. As a complex
    # number, a pair can be sorted by np.unique.
    pairs, which = np.unique(successes + 1j * trials, return_inverse=True)
    k, n = pairs.real, pairs.imag
    low = np.where(k == 0, 0.0, betaincinv(k, n - k + 1, _TAIL))
    high = np.where(k == n, 1.0, betaincinv(k + 1, n - k, 1 - _TAIL))
    low = np.where(n > 0, rounded(low, _DIGITS), np.nan)
    high = np.where(n > 0, rounded(high, _DIGITS), np.nan)
    return low[which], high[which]


def interval_for(precision: float | None) -> Interval:
    return wilson if precision is None else clopper_pearson


def covering(
    interval: Interval, successes: Array, undecided: Array, trials: Array | int
) -> tuple[Floats, Floats]:
    """An interval that holds whichever way the undecided trials would have gone."""
    trials = np.broadcast_to(trials, successes.shape)
    low, _ = interval(1.0 * successes, trials)
    _, high = interval(1.0 * successes + undecided, trials)
    return low, high
