"""How an axis is spaced. It stands apart from `grid` so that drawing imports no
sympy."""

import numpy as np

from ecosweep.common.arrays import Floats

_LEAST_RATIO = 5
"""Of the last value to the first. Over a narrower range the two scales look alike."""
_MORE_EVEN = 0.5
"""The logs must vary in their spacing by under this share of what the values do. Both
are conventions."""


def is_logarithmic(values: Floats) -> bool:
    """Whether sorted values are spread more evenly in their logs."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < _LEAST_RATIO * values[0]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < _MORE_EVEN * steps.std() / steps.mean())
