"""The parts of a step that are the same in every model. Generated kernels call them."""

from typing import Any

from ecosweep.engine.elementary import Reals, abundance, ordinary_log
from ecosweep.engine.layout import ABSENT, LUCK, TOUCH_TIME
from ecosweep.engine.simd import fma, inlined, larger, load, smaller, sqrt, store, where

FLOOR = 64.0
"""Near a zero that can be reached, a step is never shorter than dt over this."""
EMPTY = -300.0
"""Under this log abundance, a variable that can reach zero has done so."""
SHALLOW = -200.0
"""Variables whose ratios matter are scaled together, so that the largest never seems smaller than this."""


@inlined
def urgency(level: Reals) -> Reals:
    """How much a species' pace counts: 1, and less under e^-60, where it no longer moves the others."""
    return 1.0 / larger(-0.1 * level - 5.0, 1.0)


@inlined
def lift(top: Reals) -> Reals:
    """What is added to the logs of a group, given the largest, so that their ratios outlive an underflow."""
    return where(top > ABSENT, larger(SHALLOW - top, 0.0), 0.0)


@inlined
def log_of_sum(left: Reals, right: Reals) -> Reals:
    return larger(left, right) + ordinary_log(1.0 + abundance(-abs(left - right)))


@inlined
def coarse_step(mean: Reals, variance: Reals, shock: Reals) -> Reals:
    """A log abundance whose exponential has the mean and variance of a direct step, or else ABSENT.

    Clipping a direct step at zero would add abundance. This does not, and still arrives at zero.
    """
    viable = mean > 1e-130
    mean = where(viable, mean, 1.0)
    spread = ordinary_log(1.0 + smaller(variance / (mean * mean), 1e300))
    normal = where(variance > 0.0, shock / sqrt(variance), 0.0)
    level = fma(sqrt(spread), normal, fma(spread, -0.5, ordinary_log(mean)))
    return where(viable & (level > EMPTY), level, ABSENT)


@inlined
def cross(lanes: Any, row: int, near: Any, before: Reals, after: Reals, variance: Reals, t: Reals, h: Reals) -> Any:
    """Which paths touched the threshold in this step, given their heights above it at both ends.

    A Brownian bridge dips under with probability exp(-2*before*after/variance). A path has touched once its
    chance of having escaped every time falls under its own uniform number; LUCK is their ratio.
    """
    dip = where(after > 0.0, abundance(-2.0 * larger(before, 0.0) * after / variance), 1.0)
    luck = load(lanes, row + LUCK)
    luck = where(near, fma(-dip, luck, luck), luck)
    store(lanes, row + LUCK, luck)
    touched = near & (luck < 1.0)
    share = larger(before / (before + abs(after)), 0.0)
    store(lanes, row + TOUCH_TIME, where(touched, fma(share, h, t), load(lanes, row + TOUCH_TIME)))
    return touched
