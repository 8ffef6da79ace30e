"""How many paths a sweep spends beside its own."""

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
_MOST_CELLS, _PATHS_PER_CELL = 32, 128


_FINE_CURVES = 10_000
"""Curves of risk over time, past which they are coarser, or they would be most of a
summary."""


def risk_intervals(curves: int) -> int:
    """Between the times of `risk_over_time`."""
    return 100 if curves <= _FINE_CURVES else 10


def step_check_size(count: int, replicates: int) -> tuple[int, int]:
    """Cells, and replicates in each, for a sweep of `count` cells with at least so many
    replicates."""
    enough = min(max(replicates, _USUAL_PATHS), _MOST_PATHS)
    paths = min(count * replicates // _CHECKED_ONE_IN, enough)
    cells = min(count, _MOST_CELLS, -(-paths // _PATHS_PER_CELL))
    return cells, min(replicates, paths // max(cells, 1))
