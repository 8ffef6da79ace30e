"""Exact Poisson, binomial, Gamma and beta numbers, on vectors.

A count with a small mean is found by inversion, and any other draw by rejection, so the
time does not grow with the mean. A lane's attempts take its own stream's numbers in
order, and so it draws the same whatever its neighbours need.

`stream` gives the first attempt's two uniform numbers at the offsets 0 and GOLDEN.
Impossible parameters give NaN, which fails the path. The mask `is_open` holds the lanes
that still need a draw.
"""

import math

from ecosweep.common.hashing import GOLDEN
from ecosweep.engine.runtime.elementary import cos, exp, log, ordinary_log
from ecosweep.engine.runtime.random import further, side_stream, uniform
from ecosweep.engine.runtime.simd import (
    Choice,
    Reals,
    called,
    every,
    floor,
    fma,
    inlined,
    larger,
    smaller,
    some,
    sqrt,
    where,
)

INVERT_UNDER = 40.0
"""The mean at which a search from zero costs about as much as rejection, which is valid
from 10 up."""
_LAST_TERM = 120
"""Under that mean, the chance of a larger count is below 1e-23. A search gets this far
only if rounding has left the sum of the terms under its uniform number."""
_TERMS_AT_ONCE = 4
"""A search adds so many terms between two tests of whether every lane is done."""
_ROUNDING = 1e-12
"""A probability may lie outside 0 to 1 by this much, which is only rounding."""
_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_SERIES_FROM = 8
"""From here on, five terms of Stirling's series give ln k! to 1e-13."""


def _stirling_error(k: int) -> float:
    """ln k!, less Stirling's formula at z = k + 1. It is rounded, so that platforms
    agree on it."""
    error = math.log(math.factorial(k)) - (k + 0.5) * math.log(k + 1) + k + 1
    return round(error - _HALF_LOG_TAU, 13)


_STIRLING_ERRORS = tuple(map(_stirling_error, range(_SERIES_FROM)))


@called
def log1p(x: Reals) -> Reals:
    """ln(1 + x) with all its digits, since the rounding of 1 + x cancels (Goldberg
    1991, theorem 4)."""
    rounded = 1.0 + x
    return where(rounded == 1.0, x, log(rounded) * (x / (rounded - 1.0)))


@called
def _log_poisson(k: Reals, mean: Reals, gap: Reals) -> Reals:
    """ln of the chance of k, given gap = k - mean.

    With z = k + 1, Stirling's formula makes it z - mean - k ln(z/mean) - ln √(2πz),
    less the formula's error. So nothing large is subtracted (Loader 2000).
    """
    z = k + 1.0
    r = 1.0 / (z * z)
    series = fma(fma(fma(r, 1 / 1188, -1 / 1680), r, 1 / 1260), r, -1 / 360)
    error = fma(series, r, 1 / 12) / z
    if some(k < _SERIES_FROM):
        for small in range(_SERIES_FROM):
            error = where(k == small, _STIRLING_ERRORS[small], error)
    deviance = k * log1p((gap + 1.0) / mean) - (gap + 1.0)
    return -deviance - 0.5 * log(z) - _HALF_LOG_TAU - error


@called
def _inverted(u: Reals, first: Reals, slope: Reals, shrink: Reals) -> Reals:
    """The least k whose cumulative chance reaches u. The chance of 0 is `first`, and
    that of k is (slope/k - shrink) times that of k - 1."""
    term, total, k = first, first, every(0.0)
    for base in range(0, _LAST_TERM, _TERMS_AT_ONCE):
        if not some(total < u):
            break
        for count in range(base + 1, base + _TERMS_AT_ONCE + 1):
            k = k + where(total < u, 1.0, 0.0)
            term = term * larger(fma(slope, 1.0 / count, -shrink), 0.0)
            total = total + term
    return k


@called
def _poisson_by_rejection(stream: Reals, mean: Reals, is_open: Choice) -> Reals:
    """Hörmann's PTRS (1993, Insurance Math. Econom. 12:39), with his constants.

    It is transformed rejection: k = ⌊(2a/(½ - |u|) + b) u + mean + 0.43⌋ is proposed
    for a uniform u on (-½, ½). A proposal inside the squeeze needs no logs.
    """
    b = fma(sqrt(mean), 2.53, 0.931)
    a = fma(b, 0.02483, -0.059)
    per_alpha = 1.1239 + 1.1328 / (b - 3.4)
    squeeze = 0.9277 - 3.6224 / (b - 2.0)
    found = every(0.0)
    while some(is_open):
        u, v = uniform(stream, 0) - 0.5, uniform(stream, GOLDEN)
        edge = 0.5 - abs(u)
        per_edge = 1.0 / edge
        k = floor(fma(fma(a + a, per_edge, b), u, mean + 0.43))
        is_taken = (edge >= 0.07) & (v <= squeeze)
        if some(is_open & ~is_taken):
            hat = ordinary_log(v * per_alpha / fma(a * per_edge, per_edge, b))
            is_under_law = (k >= 0.0) & (hat <= _log_poisson(k, mean, k - mean))
            is_taken = is_taken | is_under_law
        found = where(is_open & is_taken, k, found)
        is_open = is_open & ~is_taken
        stream = side_stream(stream)
    return found


@called
def poisson(stream: Reals, mean: Reals) -> Reals:
    is_small = (mean >= 0.0) & (mean < INVERT_UNDER)
    is_large = (mean >= INVERT_UNDER) & (mean < math.inf)
    found = every(math.nan)
    if some(is_small):
        u = where(is_small, uniform(stream, 0), 0.0)
        found = where(is_small, _inverted(u, exp(-mean), mean, every(0.0)), found)
    if some(is_large):
        found = where(is_large, _poisson_by_rejection(stream, mean, is_large), found)
    return found


@inlined
def _log_binomial(k: Reals, n: Reals, mean: Reals) -> Reals:
    """ln of the chance of k, but for a constant. Successes and failures are two Poisson
    counts, given that they add up to n."""
    return _log_poisson(k, mean, k - mean) + _log_poisson(n - k, n - mean, mean - k)


@called
def _binomial_by_rejection(stream: Reals, n: Reals, p: Reals, is_open: Choice) -> Reals:
    """Hörmann's BTRS (1993, J. Stat. Comput. Simul. 46:101), with his constants, for p
    up to a half. It has the same steps as PTRS above."""
    mean = n * p
    deviation = sqrt(mean * (1.0 - p))
    b = fma(deviation, 2.53, 1.15)
    a = fma(b, 0.0248, fma(p, 0.01, -0.0873))
    alpha = (2.83 + 5.1 / b) * deviation
    squeeze = 0.92 - 4.2 / b
    at_mode = _log_binomial(floor(mean + p), n, mean)
    found = every(0.0)
    while some(is_open):
        u, v = uniform(stream, 0) - 0.5, uniform(stream, GOLDEN)
        edge = 0.5 - abs(u)
        per_edge = 1.0 / edge
        k = floor(fma(fma(a + a, per_edge, b), u, mean + 0.5))
        is_taken = (edge >= 0.07) & (v <= squeeze)
        if some(is_open & ~is_taken):
            hat = ordinary_log(v * alpha / fma(a * per_edge, per_edge, b))
            is_taken = is_taken | (hat <= _log_binomial(k, n, mean) - at_mode)
        is_taken = is_taken & (k >= 0.0) & (k <= n)
        found = where(is_open & is_taken, k, found)
        is_open = is_open & ~is_taken
        stream = side_stream(stream)
    return found


@called
def binomial(stream: Reals, n: Reals, chance: Reals) -> Reals:
    """The rarer of the two outcomes is counted. Without trials there are no successes,
    even where the chance is 0/0."""
    p = smaller(chance, 1.0 - chance)
    is_possible = (p >= -_ROUNDING) & (n > 0.0) & (n < math.inf) & (floor(n) == n)
    p = larger(p, 0.0)
    is_small = is_possible & (n * p < INVERT_UNDER)
    is_large = is_possible & ~is_small
    found = every(math.nan)
    if some(is_small):
        u, odds = where(is_small, uniform(stream, 0), 0.0), p / (1.0 - p)
        k = _inverted(u, exp(n * log1p(-p)), (n + 1.0) * odds, odds)
        found = where(is_small, smaller(k, n), found)
    if some(is_large):
        found = where(is_large, _binomial_by_rejection(stream, n, p, is_large), found)
    return where(n == 0.0, 0.0, where(chance > 0.5, n - found, found))


@called
def _log_gamma(stream: Reals, shape: Reals) -> Reals:
    """The log of a Gamma number, by Marsaglia and Tsang's method (2000, ACM TOMS
    26:363).

    With d = shape - 1/3 and a normal x, it proposes d v, where v = (1 + x/√(9d))³. That
    is accepted if ln u < x²/2 + d (1 - v + ln v) for a uniform u.

    For a shape under 1, the number is one of shape + 1, times a uniform number to the
    power 1/shape.
    """
    is_boosted = shape < 1.0
    d = where(is_boosted, shape + 1.0, shape) - 1 / 3
    c = 1.0 / sqrt(9.0 * d)
    boost = where(is_boosted, ordinary_log(uniform(stream, GOLDEN)) / shape, 0.0)
    is_open = (shape >= 0.0) & (shape < math.inf)
    found, radial = every(math.nan), uniform(stream, 0)
    while some(is_open):
        stream = side_stream(stream)
        x = sqrt(-2.0 * ordinary_log(radial)) * cos(math.tau * uniform(stream, 0))
        y = c * x
        log_v = 3.0 * log1p(y)  # v = (1 + y)³
        v_less_one = y * fma(y, y + 3.0, 3.0)
        bound = fma(d, log_v - v_less_one, 0.5 * x * x)
        is_taken = (y > -1.0) & (ordinary_log(uniform(stream, GOLDEN)) < bound)
        found = where(is_open & is_taken, log_v, found)
        is_open = is_open & ~is_taken
        radial = uniform(further(stream, 2), 0)
    return log(d) + found + boost


@called
def gamma(stream: Reals, shape: Reals) -> Reals:
    return exp(_log_gamma(stream, shape))


@called
def beta(stream: Reals, a: Reals, b: Reals) -> Reals:
    """X/(X + Y) for two Gamma numbers, in logs, since either may underflow."""
    other = side_stream(further(stream, 1))
    return 1.0 / (1.0 + exp(_log_gamma(other, b) - _log_gamma(stream, a)))
