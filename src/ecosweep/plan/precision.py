"""How many replicates a precision can need, and the counts at which a cell is looked at
on the way.

The exact binomial interval of a share near a half is about z/(2√n) + 1/(2n) to either
side, which is its widest.
"""

import math

from ecosweep.engine.kernel import SHARED_REPLICATES

Z_95 = 1.959963984540054
"""A normal variable is within this many standard deviations of its mean with
probability 0.95."""
_GROWTH = 1.15
"""From one look to the next, so that a cell takes some 7% more paths than it needs."""


def _whole_sets(count: float) -> int:
    return math.ceil(count / SHARED_REPLICATES) * SHARED_REPLICATES


def most_replicates(least: int, precision: float | None) -> int:
    """Enough for any probability. The second term also covers the skew of a share
    beside a half."""
    return (
        least
        if precision is None
        else max(least, _whole_sets((Z_95 / (2 * precision)) ** 2 + 2 / precision))
    )


def precision_of(replicates: float) -> float:
    """The reverse, rounded up to two digits."""
    room = max(replicates - SHARED_REPLICATES, 1)
    exact = (1 + math.sqrt(1 + room * Z_95**2 / 4)) / room
    unit = 10.0 ** (math.floor(math.log10(exact)) - 1)
    return float(f"{math.ceil(exact / unit) * unit:.2g}")


def looks(least: int, precision: float) -> list[int]:
    """Past the least, they are the same for every precision, so a tighter one finds its
    first rounds stored."""
    found, count, most = [least], 0, most_replicates(least, precision)
    while found[-1] < most:
        count = _whole_sets(count * _GROWTH + 1)
        if count > least:
            found.append(min(count, most))
    return found
