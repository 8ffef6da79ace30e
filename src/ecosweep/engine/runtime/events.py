"""The parts of events that are the same in every model. Kernels call them."""

from ecosweep.engine.runtime.elementary import exp, log
from ecosweep.engine.runtime.layout import ABSENT
from ecosweep.engine.runtime.simd import (
    Reals,
    floor,
    fma,
    inlined,
    larger,
    smaller,
    where,
)

WHOLE = 1e-13
"""A number this near a whole one, as a share of its size, has only been rounded on its
way through a log."""
SAME_TIME = 1e-14
"""Times that differ by this share of the clock are one, as 3 × 0.1 and 0.3 are."""
SLIVER = 1e-6
"""A step is stretched by up to this share, so as not to leave a sliver before a set
time."""
NEGATIVE_RATE = -1e-9
"""A rate of under this many events in a step is negative, and no rounding of zero. Its
path fails."""
NEVER = 1e300
DEEPEST_FALL = -700.0
"""What an event that leaves nothing adds to the integral of the log drift."""
LOG_TRACE = -27.6
"""An event that empties one stage leaves 1e-12 of the largest, since an empty stage has
no log to be filled in."""
_MOST_OF_THE_WAY = 0.9
"""A step takes this share of the time to a crossing at the present speed, and so
gains a digit."""
_DEVIATIONS = 4.0
"""A step keeps so many standard deviations from a crossing, which it then passes and
returns over unseen once in 30,000 times."""
_LEAST_BY_DRIFT, _LEAST_BY_NOISE = 1e-9, 1e-4
"""The shortest of those steps, as shares of dt. Under noise a crossing is overshot by
about a hundredth of what a whole step moves."""


@inlined
def amount(level: Reals) -> Reals:
    """An amount from its log. What was a whole number is one again."""
    value = exp(level)
    nearest = floor(value + 0.5)
    return where(abs(value - nearest) <= WHOLE * value, nearest, value)


@inlined
def landed(after: Reals, before: Reals) -> Reals:
    """An amount after an event. One that is taken to zero or below, or of which only
    rounding is left, has ended."""
    return where(after <= WHOLE * before, 0.0, after)


@inlined
def level_of(value: Reals) -> Reals:
    """The log, or ABSENT for zero."""
    return larger(ABSENT, log(value))


@inlined
def log_change(before: Reals, after: Reals) -> Reals:
    return where(before > ABSENT, larger(after - before, DEEPEST_FALL), 0.0)


@inlined
def next_in_turn(last: Reals, first: Reals, every: Reals) -> Reals:
    """The time after `last` among first, first + every, and so on. The half makes the
    count safe from rounding."""
    count = larger(floor((last - first) / every + 1.5), 0.0)
    return fma(count, every, first)


@inlined
def ending_on(until: Reals, h: Reals, left: Reals) -> Reals:
    """The step, cut or stretched to end on a set time that it reaches."""
    return where(until <= h * (1 + SLIVER), smaller(larger(until, 0.0), left), h)


@inlined
def short_of_crossing(
    gap: Reals, size: Reals, speed: Reals, variance: Reals, dt: Reals
) -> Reals:
    """The longest step that does not pass far beyond where the gap is zero. `size` is
    that of the gap's terms."""
    distance = fma(size, WHOLE, abs(gap))
    by_drift = larger(_MOST_OF_THE_WAY * distance / abs(speed), _LEAST_BY_DRIFT * dt)
    by_drift = where((gap * speed <= 0.0) & (abs(speed) > 0.0), by_drift, NEVER)
    by_noise = larger(gap * gap / (_DEVIATIONS**2 * variance), _LEAST_BY_NOISE * dt)
    return smaller(by_drift, where(variance > 0.0, by_noise, NEVER))


@inlined
def limit_of(threshold: Reals) -> Reals:
    """The amount at or under which a threshold is touched, from the threshold's log. A
    NaN stays NaN."""
    return amount(threshold) * (1 + WHOLE)
