"""The parts of a step that are the same in every model, and the numbers that decide it.
Kernels call them.

A Brownian bridge of variance v, between heights a and b above a level, dips under it
with probability exp(-2ab/v) (Gobet 2000). A lognormal variable of mean m and variance v
has log-variance s = ln(1 + v/m²) and log-mean ln m - s/2.
"""

from ecosweep.engine.runtime.elementary import fast_exp, ordinary_log
from ecosweep.engine.runtime.layout import ABSENT, ESCAPE_RATIO, TOUCH_TIME
from ecosweep.engine.runtime.simd import (
    Choice,
    Memory,
    Reals,
    fma,
    inlined,
    larger,
    load,
    smaller,
    some,
    sqrt,
    store,
    where,
)

SHORTEST_NEAR_ZERO = 64.0
"""Near a zero that can be reached, a step is never shorter than dt over this, or a path
would never arrive."""
SHORTEST_FOR_ENVIRONMENT = 1e4
"""The environment never shortens a step under dt over this, since its slope can be
infinite, as a root's is."""
VARIANCE_NEAR_ZERO = 4.0
"""The weight of the variance in the step's size where zero can be reached. Under
demographic noise it changes with the log itself; with this weight, `make validate` sees
no bias in Feller's hitting probability."""
FLOORED_UNDER = -70.0
"""A log abundance (4e-31) under any threshold in use. Below it, the floor on the step
applies in any case."""
EMPTY = -300.0
"""Under this log abundance, a variable that can reach zero has done so. Its square is
still a number."""
SMALLEST_LOG = -700.0
LARGEST_LOG = 690.0
"""Double precision ends at ±709. These leave room for a coefficient."""
HUGE = 1e300
CROSSED = 1 + 1e-12
"""Frequencies that sum to more than this have stepped across their plane, and not
merely been rounded."""
NEAR = 18.0
"""A dip is worked out where ab/v is under this. Beyond it the chance is e^-36, which is
lost beside 1."""


@inlined
def relevance(level: Reals) -> Reals:
    """How much a species counts in the step's size: 1, and less under e^-60, where it
    no longer moves the others. There it falls as 10/(depth - 50), so that the species'
    tolerance grows in step with its depth."""
    return 1.0 / larger(-0.1 * level - 5.0, 1.0)


@inlined
def raised_to(floor: float, top: Reals) -> Reals:
    """What is added to the logs of a group, given the largest, so that their ratios
    outlive an underflow."""
    return where(top > ABSENT, larger(floor - top, 0.0), 0.0)


@inlined
def log_of_sum(left: Reals, right: Reals) -> Reals:
    """ln(e^left + e^right), without an overflow."""
    return larger(left, right) + ordinary_log(1.0 + fast_exp(-abs(left - right)))


@inlined
def lognormal_step(mean: Reals, variance: Reals, shock: Reals) -> Reals:
    """A log abundance whose exponential has the mean and variance of a direct step, or
    else ABSENT.

    Clipping a direct step at zero would add abundance. This does not, and still arrives
    at zero.
    """
    viable = mean > 1e-130  # e^EMPTY
    mean = where(viable, mean, 1.0)
    log_variance = ordinary_log(1.0 + smaller(variance / (mean * mean), HUGE))
    log_mean = fma(log_variance, -0.5, ordinary_log(mean))
    normal = where(variance > 0.0, shock / sqrt(variance), 0.0)
    level = fma(sqrt(log_variance), normal, log_mean)
    return where(viable & (level > EMPTY), level, ABSENT)


@inlined
def of_an_inflow(corrector: Reals) -> Reals:
    """Heun's correction to the log of a variable that may be fed.

    A step is sized so that this is small. It passes 1 only where an inflow has set in
    during the step, at a threshold, and is then a share to add to the abundance and no
    rate of growth.
    """
    is_fed = corrector > 1.0
    if some(is_fed):
        added = ordinary_log(1.0 + smaller(larger(corrector, 1.0), HUGE))
        return where(is_fed, added, corrector)
    return corrector


@inlined
def past_a_switch(
    before: Reals, after: Reals, shocks: Reals, otherwise: Reals
) -> Reals:
    """The share of a step that is left after a gap has changed its sign, by a straight
    line from `before` to `after`. That holds only where no noise shakes the gap."""
    is_crossed = ((before < 0.0) ^ (after < 0.0)) & (shocks == 0.0)
    return where(is_crossed, after / (after - before), otherwise)


@inlined
def cross(
    lanes: Memory,
    row: int,
    near: Choice,
    before: Reals,
    after: Reals,
    variance: Reals,
    t: Reals,
    h: Reals,
) -> Choice:
    """Which paths touched the threshold in the step from t to t + h, given their
    heights above it at both ends.

    A path has touched once its chance of having escaped every time falls under its own
    uniform number.
    """
    by_bridge = fast_exp(-2.0 * larger(before, 0.0) * after / variance)
    dip = where(after > 0.0, by_bridge, 1.0)
    ratio = load(lanes, row + ESCAPE_RATIO)
    ratio = where(near, fma(-dip, ratio, ratio), ratio)
    store(lanes, row + ESCAPE_RATIO, ratio)
    touched = near & (ratio < 1.0)
    # Where the straight line to the end, or to its mirror image, meets the threshold.
    share = larger(before / (before + abs(after)), 0.0)
    touch_time = where(touched, fma(share, h, t), load(lanes, row + TOUCH_TIME))
    store(lanes, row + TOUCH_TIME, touch_time)
    return touched
