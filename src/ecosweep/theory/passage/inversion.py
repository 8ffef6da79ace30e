"""P(τ ≤ T) from the Laplace transform φ(s) = E exp(-sτ) of a time of first passage.

The trapezoid rule on Bromwich's integral of φ(s)/s gives an alternating series,

    P(τ ≤ T) ≈ (e^(A/2) / T) Σ_k (-1)^k Re[φ(s_k) / s_k],    s_k = (A + 2πik) / 2T,

in which the term k = 0 is halved. Euler's summation, a binomial average of the partial
sums, makes the series converge fast (Abate & Whitt 1995, ORSA J. Comput. 7:36). The
rule's error is about e^-A P(τ ≤ 3T). A is chosen to make the first term smallest. The
line of integration then passes near the saddle point, so the terms cancel little and a
tiny probability keeps its digits.
"""

from typing import Protocol, Self

import numpy as np
from scipy.special import binom

from ecosweep.common.arrays import Array, Floats, Rows

FIRST_TERMS, MOST_TERMS = 16, 1024
"""The terms of the series are doubled from the first number until the sum settles. The
second is a budget."""
UNDERFLOW = -700.0
"""The log of about the least double."""
_ABSCISSAS = 12 * 1.35 ** np.arange(18)
"""The candidates for A, from 12 to about 2,000. At the least of them, the rule's error
is under 1e-5 of the probability by 3T."""
_SUM_TOLERANCE = 1e-4
"""The relative error of the sum. It must be far under that of a diffusion's mesh, or
extrapolation between meshes would magnify it."""


class Transform(Protocol):
    """The Laplace transform of a time of first passage, at each of some points."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Rows) -> Self: ...

    def log_transform(self, s: Array) -> Array:
        """ln φ, for s as [point, value]."""


def log_probability(
    transform: Transform, horizon: float, terms: Array
) -> tuple[Floats, Array]:
    """[point]: ln P(τ ≤ horizon), and the number of terms that its sum took.

    Each point begins with its own number of `terms`. The log is NaN where `MOST_TERMS`
    are too few.
    """
    candidates = np.tile(_ABSCISSAS / (2 * horizon), (len(transform), 1))
    # Chernoff's bound: P(τ ≤ T) ≤ exp(sT) φ(s), for any real s > 0.
    log_bounds = _ABSCISSAS / 2 + transform.log_transform(candidates)
    log_bounds = np.nan_to_num(log_bounds, nan=np.inf)
    log_bound = log_bounds.min(axis=1)
    log_first_terms = log_bounds - np.log(_ABSCISSAS)  # Up to a constant.
    abscissa = _ABSCISSAS[log_first_terms.argmin(axis=1)]

    found = np.where(log_bound < UNDERFLOW, -np.inf, np.nan)
    terms, count = terms.copy(), FIRST_TERMS
    while count <= MOST_TERMS:
        rows = np.isnan(found) & np.isfinite(log_bound) & (terms == count)
        if rows.any():
            found[rows] = _euler_sum(
                transform[rows], horizon, abscissa[rows], log_bound[rows], count
            )
            terms[rows & np.isnan(found)] *= 2
        count *= 2
    return found, terms


def _euler_sum(
    transform: Transform,
    horizon: float,
    abscissa: Floats,
    log_bound: Floats,
    count: int,
) -> Floats:
    """[point]: the log of the probability, from the terms k = 0 to `count`. It is NaN
    where Euler's averages that end at the last three terms disagree."""
    k = np.arange(count + 1)
    s = (abscissa[:, None] + 2j * np.pi * k) / (2 * horizon)
    # The terms are divided by the bound on the probability, so that none underflows.
    logs = abscissa[:, None] / 2 + transform.log_transform(s) - log_bound[:, None]
    signs = np.where(k, (-1.0) ** k, 0.5)
    terms = (np.exp(logs) / s).real * signs
    partial_sums = np.cumsum(terms, axis=1) / horizon

    half = count // 2
    weights = binom(half, np.arange(half + 1)) / 2.0**half

    def average_up_to(last: int) -> Floats:
        return (partial_sums[:, last - half : last + 1] * weights).sum(axis=1)

    best = average_up_to(count)
    earlier = np.array([average_up_to(count - 1), average_up_to(count - 2)])
    has_settled = np.abs(earlier - best).max(axis=0) < _SUM_TOLERANCE * best
    return np.where(has_settled, np.log(best) + log_bound, np.nan)
