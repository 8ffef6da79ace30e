"""Whether paths from different starts come together under the same noise."""

from dataclasses import dataclass

import numpy as np

from ecosweep.analysis.trajectories import paired_paths
from ecosweep.common.arrays import Floats, Mask
from ecosweep.model.time.scales import living_start
from ecosweep.plan.sweep import Sweep

MET, _APART = 1e-3, 0.05
"""Two states are the same under the first distance, and apart over the second. Both
are shares of the largest abundance, and are conventions."""
_NO_CLOSER = 0.9
"""Pairs have stopped closing if they keep this share of their distance over the second
half."""
_PAIRS = 16
"""If each pair stayed apart with a chance of a fifth, more than half of these would do
so once in 700 times."""
_OTHER_START = (0.3, 3.0)
"""Factors on alternate variables, so that neither start lies above the other."""
_EARLY_AND_LATE = np.array([0.4, 0.45, 0.5, 0.9, 0.95, 1.0])
"""Shares of the horizon. Three of each, since two paths may cross by chance."""


@dataclass(frozen=True)
class Pairs:
    """[cell]"""

    have_met: Mask
    stay_apart: Mask
    gap: Floats
    """The median distance between the two paths of a pair, at the end."""


def pairs_of(sweep: Sweep) -> Pairs:
    start = living_start(sweep.system, sweep.points)
    factors = np.resize(_OTHER_START, start.shape[1])
    factors[list(sweep.system.environment)] = 1
    times = sweep.spec.horizon * _EARLY_AND_LATE
    first, second = paired_paths(sweep, start, start * factors, _PAIRS, times)
    distance = np.abs(first - second).max(axis=-1)  # [cell, pair, time]
    early, late = (half.max(axis=-1) for half in np.split(distance, 2, axis=-1))
    size = np.abs(start).max(axis=1, keepdims=True)
    mostly_apart = np.mean(late > _APART * size, axis=1) > 0.5
    gap = np.median(late, axis=1)
    no_closer = gap > _NO_CLOSER * np.median(early, axis=1)
    return Pairs((late < MET * size).all(axis=1), mostly_apart & no_closer, gap)
