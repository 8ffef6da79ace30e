"""How an axis is spaced. It stands apart from `grid` so that drawing imports no
sympy."""

import numpy as np

from ecosweep.common.arrays import Floats


def is_logarithmic(values: Floats) -> bool:
    """Whether sorted values are spread more evenly in their logs."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 5 * values[0]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < 0.5 * steps.std() / steps.mean())
