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
    """Rounded up to whole sets of the replicates whose normals are drawn together."""
    return math.ceil(count / SHARED_REPLICATES) * SHARED_REPLICATES


def most_replicates(least: int, precision: float | None) -> int:
    """Enough replicates for any probability: n = (z/2ε)² + 2/ε, for a precision ε. The
    second term also covers the skew of a share that is beside a half."""
    if precision is None:
        return least
    return max(least, _whole_sets((Z_95 / (2 * precision)) ** 2 + 2 / precision))


def precision_of(replicates: float) -> float:
    """The finest precision that needs no more than these replicates, rounded up to two
    digits. It is the positive root of n ε² − 2ε − z²/4 = 0."""
    # `most_replicates` may round up by nearly one set.
    n = max(replicates - SHARED_REPLICATES, 1)
    exact = (1 + math.sqrt(1 + n * Z_95**2 / 4)) / n
    second_digit = 10.0 ** (math.floor(math.log10(exact)) - 1)
    return float(f"{math.ceil(exact / second_digit) * second_digit:.2g}")


def looks(least: int, precision: float) -> list[int]:
    """The numbers of replicates at which a cell's interval is looked at. They are the
    same for every precision, but for the last, so a run at a tighter precision finds
    its first rounds stored."""
    found, count, most = [least], 0, most_replicates(least, precision)
    while found[-1] < most:
        count = _whole_sets(count * _GROWTH + 1)
        if count > least:
            found.append(min(count, most))
    return found
