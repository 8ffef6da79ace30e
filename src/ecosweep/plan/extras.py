"""How many paths a sweep spends beside its own."""

import math

DENSITY_PATHS = 128
"""For each cell's densities in trajectories.zarr."""
PROBE_PATHS, PROBE_SHARE, PROBE_DOUBLINGS = 16, 0.5, 6
"""A probe has this many paths, lasts this share of the horizon, and may double that so
many times. Few long paths settle better than many short ones."""
MEMBER_PROBE_DOUBLINGS = 2
"""Among many species some rate is always in doubt, so their probes stop sooner."""
SPLITTING_REPEATS, SPLITTING_PILOT, SPLITTING_PATHS = 16, 64, (256, 1024, 4096)
"""Independent repeats give the error. Each has so many paths in a pilot run, and then
in each attempt."""
REFINEMENT = 4
"""The step check divides `dt` and `tolerance` by this."""
_CHECKED_ONE_IN = 60
"""A sixtieth of the paths, at four times the cost, leaves room under a tenth for dearer
cells."""
_USUAL_PATHS, _MOST_PATHS = 2**13, 2**15
"""A budget for the step check: the first, or as many as one cell has, up to the
second."""
_MOST_CELLS, _PATHS_PER_CELL = 32, 128
"""The step check takes one more cell for each 128 of its paths, up to 32 cells."""
MOST_PORTRAITS = 12
"""Only so many cells get a figure of their trajectories."""
_FINE_CURVES = 10_000
"""With more curves of risk over time than this, each has fewer points. They would
otherwise be most of a summary."""


def risk_intervals(curves: int) -> int:
    """Into how many intervals the horizon is cut for `risk_over_time`."""
    return 100 if curves <= _FINE_CURVES else 10


def step_check_size(count: int, replicates: int) -> tuple[int, int]:
    """How many cells the step check runs again, and how many replicates of each, for a
    sweep of `count` cells that each have at least `replicates`."""
    enough = min(max(replicates, _USUAL_PATHS), _MOST_PATHS)
    paths = min(count * replicates // _CHECKED_ONE_IN, enough)
    cells = min(count, _MOST_CELLS, math.ceil(paths / _PATHS_PER_CELL))
    return cells, min(replicates, paths // max(cells, 1))
