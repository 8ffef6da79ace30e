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
_DIGITS = 10
"""So that processors agree on them."""


@np.errstate(all="ignore")
def wilson(successes: Array, trials: Array) -> tuple[Floats, Floats]:
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    half_width = (
        Z_95
        * np.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4)
        / (trials + Z_95**2)
    )
    low = np.where(successes == 0, 0.0, centre - half_width)
    high = np.where(successes == trials, 1.0, centre + half_width)
    return np.where(trials > 0, low, np.nan), np.where(trials > 0, high, np.nan)


def clopper_pearson(successes: Array, trials: Array) -> tuple[Floats, Floats]:
    pairs, which = np.unique(successes + 1j * trials, return_inverse=True)
    k, n = pairs.real, pairs.imag
    low = np.where(k == 0, 0.0, betaincinv(k, n - k + 1, 0.025))
    high = np.where(k == n, 1.0, betaincinv(k + 1, n - k, 0.975))
    low, high = (
        np.where(n > 0, rounded(end, _DIGITS), np.nan)[which] for end in (low, high)
    )
    return low, high


def interval_for(precision: float | None) -> Interval:
    return wilson if precision is None else clopper_pearson


def covering(
    interval: Interval, successes: Array, undecided: Array, trials: Array | int
) -> tuple[Floats, Floats]:
    """An interval that holds whichever way the undecided trials would have gone."""
    trials = np.broadcast_to(trials, successes.shape)
    return interval(1.0 * successes, trials)[0], interval(
        1.0 * successes + undecided, trials
    )[1]
