"""exp, log, sin and their kin, on vectors. The platform's own are scalar, and differ
between platforms.

Each reduces its argument to a short interval (Cody & Waite 1980), and sums a power
series there:

    exp x = 2^n exp r,  r = x - n ln 2,  |r| < 0.35
    ln x  = n ln 2 + 2 artanh((m - 1)/(m + 1)),  x = 2^n m,  √½ ≤ m < √2,
            so the argument is under 0.172
    sin x = ± sin r,  r = x - nπ,  |r| < 1.58
"""

import math
from fractions import Fraction

from ecosweep.engine.runtime.simd import (
    Bits,
    Reals,
    every,
    fma,
    inlined,
    larger,
    recast,
    smaller,
    where,
)

SLIGHT = 1 / 32
"""The size of argument up to which `slight_exp` may be used."""

# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUND = 1.5 * 2.0**52
_LOG2_E = 1.4426950408889634
# Each rest is what the double before it lacks of the true number.
_LOG_2, _LOG_2_REST = 0.6931471805599453, 2.3190468138462996e-17
_PI, _PI_REST = math.pi, 1.2246467991473532e-16
_TAN_EIGHTH = math.sqrt(2) - 1
"""The tangent of π/8."""

# A double has 52 bits of mantissa, and over them its exponent plus 1023.
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_52_BITS = 0x4330000000000000


def _economised(
    series: list[Fraction], terms: int, radius: Fraction
) -> tuple[float, ...]:
    """Shortens a power series on [-radius, radius] by Chebyshev economisation: its
    highest power is cancelled by a multiple of the Chebyshev polynomial of that degree.

    The series is given with its lowest power first, and returned with its highest.
    """
    # T_{n+1}(y) = 2 y T_n(y) - T_{n-1}(y), where y = x/radius.
    zero = Fraction(0)
    chebyshev = [[Fraction(1)], [zero, 1 / radius]]
    while len(chebyshev) < len(series):
        times_x = [zero, *chebyshev[-1]]
        before = [*chebyshev[-2], zero, zero]
        pairs = zip(times_x, before, strict=True)
        chebyshev.append([2 * a / radius - b for a, b in pairs])
    while len(series) > terms:
        polynomial = chebyshev[len(series) - 1]
        multiple = series[-1] / polynomial[-1]
        pairs = zip(series[:-1], polynomial[:-1], strict=True)
        series = [a - multiple * b for a, b in pairs]
    return tuple(map(float, reversed(series)))


def _inverse_factorials(powers: range, sign: int = 1) -> list[Fraction]:
    return [
        Fraction(sign**index, math.factorial(power))
        for index, power in enumerate(powers)
    ]


def _even(series: list[Fraction], terms: int, radius: Fraction) -> tuple[float, ...]:
    """As `_economised`, for a series in the square of its argument."""
    spaced = [Fraction(0)] * (2 * len(series) - 1)
    spaced[::2] = series
    return _economised(spaced, 2 * terms - 1, radius)[::2]


# With the radii from the top of this file, these are the series of
#   (exp r - 1)/r, in r;  (2 artanh(y)/y - 2)/y² and atan(y)/y, in y²;
#   and (1 - sin(r)/r)/r² and (1 - cos r)/r², in r².
_EXPM1 = _economised(_inverse_factorials(range(1, 18)), 12, Fraction(35, 100))
_QUICK_EXPM1 = _economised(_inverse_factorials(range(1, 18)), 9, Fraction(35, 100))
_SLIGHT_EXPM1 = _economised(_inverse_factorials(range(1, 12)), 5, Fraction(SLIGHT))
_ATANH = _even(
    [Fraction(2, power) for power in range(3, 31, 2)], 6, Fraction(172, 1000)
)
_ATAN = _even(
    [Fraction((-1) ** k, 2 * k + 1) for k in range(22)], 11, Fraction(415, 1000)
)
_SIN = _even(_inverse_factorials(range(3, 27, 2), -1), 7, Fraction(158, 100))
_COS = _even(_inverse_factorials(range(2, 28, 2), -1), 7, Fraction(158, 100))


@inlined
def _polynomial(x: Reals, coefficients: tuple[float, ...]) -> Reals:
    value = every(coefficients[0])
    for index in range(1, len(coefficients)):
        value = fma(value, x, coefficients[index])
    return value


@inlined
def _two_to(rounded: Reals) -> Reals:
    """2^n, from n + _ROUND."""
    return recast((recast(rounded) << 52) + _ONE_BITS)


@inlined
def fast_exp(level: Reals) -> Reals:
    """exp for the inner loop: within 1e-13, but zero under 1e-308, and not meant for
    more than 1e308."""
    level = larger(level, -709.0)
    rounded = fma(level, _LOG2_E, _ROUND + 1023)
    rest = fma(rounded - (_ROUND + 1023), -_LOG_2, level)
    power_of_two = recast(recast(rounded) << 52)
    return fma(_polynomial(rest, _QUICK_EXPM1), rest, 1.0) * power_of_two


@inlined
def slight_exp(x: Reals) -> Reals:
    """Within 1e-12 for arguments up to SLIGHT in size."""
    return fma(_polynomial(x, _SLIGHT_EXPM1), x, 1.0)


@inlined
def exp(x: Reals) -> Reals:
    # Beyond these, the result is infinite or zero in any case.
    x = smaller(720.0, larger(-760.0, x))
    whole = fma(x, _LOG2_E, _ROUND) - _ROUND
    rest = fma(whole, -_LOG_2_REST, fma(whole, -_LOG_2, x))
    of_rest = fma(_polynomial(rest, _EXPM1), rest, 1.0)
    # The power of two comes in two halves, so that results under- and overflow as they
    # should.
    half = fma(whole, 0.5, _ROUND)
    other_half = whole - (half - _ROUND) + _ROUND
    return of_rest * _two_to(half) * _two_to(other_half)


@inlined
def ordinary_log(x: Reals) -> Reals:
    """For finite x of at least 1e-307."""
    exponent = (recast(x) + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52
    mantissa = recast(recast(x) - (exponent << 52) + _ONE_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    whole = recast(exponent | _TWO_52_BITS) - (2.0**52 + 1023)
    return fma(whole, _LOG_2, ratio * fma(_polynomial(square, _ATANH), square, 2.0))


@inlined
def log(x: Reals) -> Reals:
    # A subnormal number has no exponent to read, so it is first scaled up.
    tiny = x < 1e-300
    value = ordinary_log(where(tiny, x * 2.0**100, x)) - where(tiny, 100 * _LOG_2, 0.0)
    if_positive = where(x < math.inf, value, x)
    return where(x > 0.0, if_positive, where(x == 0.0, -math.inf, math.nan))


@inlined
def small_sin(angle: Reals) -> Reals:
    """Within a quarter turn of zero."""
    square = angle * angle
    return angle * fma(_polynomial(square, _SIN), -square, 1.0)


@inlined
def small_cos(angle: Reals) -> Reals:
    square = angle * angle
    return fma(_polynomial(square, _COS), -square, 1.0)


@inlined
def _in_half_turns(x: Reals) -> tuple[Reals, Bits]:
    """What is left of an angle after whole half turns, and their parity as a sign
    bit."""
    rounded = fma(x, 1 / _PI, _ROUND)
    turns = rounded - _ROUND
    return fma(turns, -_PI_REST, fma(turns, -_PI, x)), recast(rounded) << 63


@inlined
def sin(x: Reals) -> Reals:
    angle, sign = _in_half_turns(x)
    return recast(recast(small_sin(angle)) ^ sign)


@inlined
def cos(x: Reals) -> Reals:
    angle, sign = _in_half_turns(x)
    return recast(recast(small_cos(angle)) ^ sign)


@inlined
def tanh(x: Reals) -> Reals:
    """Under 0.02, where the formula cancels, four terms of the series are good to
    1e-15."""
    square = x * x
    series = x * _polynomial(square, (-17 / 315, 2 / 15, -1 / 3, 1.0))
    return where(square < 4e-4, series, 1.0 - 2.0 / (exp(x + x) + 1.0))


@inlined
def atan(x: Reals) -> Reals:
    """The argument is brought under tan(π/8) in size, by

    atan x = π/2 + atan(-1/x) = π/4 + atan((x - 1)/(x + 1)).
    """
    size = abs(x)
    is_large, is_middling = size > 1 / _TAN_EIGHTH, size > _TAN_EIGHTH
    numerator = where(is_large, -1.0, where(is_middling, size - 1.0, size))
    denominator = where(is_large, size, where(is_middling, size + 1.0, 1.0))
    offset = where(is_large, _PI / 2, where(is_middling, _PI / 4, 0.0))
    rest = numerator / denominator
    angle = fma(rest, _polynomial(rest * rest, _ATAN), offset)
    return where(x < 0.0, -angle, angle)


@inlined
def power(base: Reals, exponent: Reals) -> Reals:
    """A negative base needs a whole exponent, whose parity gives the sign."""
    # The log of zero is made finite, so that 0^0 is 1.
    size = exp(exponent * larger(-1e300, log(abs(base))))
    rounded = exponent + _ROUND
    signed = recast(recast(size) ^ (recast(rounded) << 63))
    if_negative = where(rounded - _ROUND == exponent, signed, math.nan)
    return where(base < 0.0, if_negative, size)
