"""Adds replicates in rounds, until each species' extinction probability is known to the
sweep's precision."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ecosweep.analysis.shares import clopper_pearson
from ecosweep.common.arrays import Ints, Mask, anywhere
from ecosweep.engine.records import Records
from ecosweep.plan.chunks import CHUNK_PATHS
from ecosweep.plan.design import Batch
from ecosweep.plan.precision import looks
from ecosweep.plan.sweep import Sweep


def is_too_wide(touched: Ints, replicates: int, precision: float) -> Mask:
    """Whether either end of the interval is further from the share than the precision.
    Paths that failed widen it further, but are ignored, since more paths would not
    mend that."""
    low, high = clopper_pearson(touched, np.full(touched.shape, replicates))
    share = touched / replicates
    return np.maximum(high - share, share - low) > precision


def replicates_needed(
    sweep: Sweep, cells: Ints, paths_of: Callable[[Batch], Records]
) -> Ints:
    """The replicates that each of these cells needs. That depends on its own paths
    alone."""
    spec = sweep.spec
    assert spec.precision is not None
    replicates = np.zeros(len(cells), dtype=np.int64)
    touched = np.zeros((len(cells), len(sweep.system.species)), dtype=np.int64)
    rows = np.arange(len(cells))
    for first, last in pairwise([0, *looks(spec.replicates, spec.precision)]):
        batches = min(len(rows), len(rows) * (last - first) // CHUNK_PATHS + 1)
        for some in np.array_split(rows, batches):
            records = paths_of(Batch(cells[some], range(first, last), spec.horizon))
            has_touched = ~np.isnan(records["extinction_time"])
            touched[some] += has_touched.sum(axis=1)
        replicates[rows] = last
        rows = rows[anywhere(is_too_wide(touched[rows], last, spec.precision))]
        if not rows.size:
            break
    return replicates
