"""P(τ ≤ T) from the transform φ(s) = E exp(-sτ) of a time of first passage.

It is Bromwich's integral of φ/s, by the trapezoid rule with Euler's summation (Abate &
Whitt 1995). The line of integration passes near the saddle point, which keeps the
digits of a tiny probability.
"""

from typing import Protocol, Self

import numpy as np
from scipy.special import binom

from ecosweep.common.arrays import Array, Floats, Rows

FIRST_TERMS, MOST_TERMS = 16, 1024
UNDERFLOW = -700.0
"""The log of about the least double."""
_ABSCISSAS = 12 * 1.35 ** np.arange(18)
"""Candidates for A = 2T Re s. The rule's error is e^-A times the probability by 3T."""
_SUM_TOLERANCE = 1e-4
"""The sum must be far better than a diffusion's mesh, or extrapolation would magnify
its error."""


class Transform(Protocol):
    """At some points."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Rows) -> Self: ...

    def log_transform(self, s: Array) -> Array:
        """ln φ, for s as [point, value]."""


def log_probability(
    given: Transform, horizon: float, terms: Array
) -> tuple[Floats, Array]:
    """And the number of terms that the sum took. It doubles them from those given."""
    candidates = np.tile(_ABSCISSAS / (2 * horizon), (len(given), 1))
    chernoff = np.nan_to_num(
        _ABSCISSAS / 2 + given.log_transform(candidates), nan=np.inf
    )
    abscissa = _ABSCISSAS[(chernoff - np.log(_ABSCISSAS)).argmin(axis=1)]
    bound = chernoff.min(axis=1)
    found, terms = np.where(bound < UNDERFLOW, -np.inf, np.nan), terms.copy()
    count = FIRST_TERMS
    while count <= MOST_TERMS:
        rows = np.isnan(found) & np.isfinite(bound) & (terms == count)
        if rows.any():
            found[rows] = _euler_sum(
                given[rows], horizon, abscissa[rows], bound[rows], count
            )
            terms[rows & np.isnan(found)] *= 2
        count *= 2
    return found, terms


def _euler_sum(
    given: Transform, horizon: float, abscissa: Floats, bound: Floats, count: int
) -> Floats:
    """The log of the probability, from terms scaled by its `bound`. NaN where the last
    three averages of partial sums disagree."""
    k, half = np.arange(count + 1), count // 2
    s = (abscissa[:, None] + 2j * np.pi * k) / (2 * horizon)
    logs = abscissa[:, None] / 2 + given.log_transform(s) - bound[:, None]
    signs = np.where(k, (-1.0) ** k, 0.5)
    sums = np.cumsum((np.exp(logs) / s).real * signs, axis=1) / horizon
    weights = binom(half, np.arange(half + 1)) / 2.0**half
    best, *others = (
        (sums[:, half - back : count + 1 - back] * weights).sum(axis=1)
        for back in range(3)
    )
    is_summed = np.abs(np.array(others) - best).max(axis=0) < _SUM_TOLERANCE * best
    return np.where(is_summed, np.log(best) + bound, np.nan)
