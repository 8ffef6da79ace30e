"""Simulates batches on this process's threads."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ecosweep.analysis.precision import replicates_needed
from ecosweep.common.arrays import Ints
from ecosweep.common.threads import in_parallel
from ecosweep.engine.ensemble import TILE_PATHS
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.records import Records, empty_records
from ecosweep.plan.design import Batch
from ecosweep.plan.sweep import Sweep

_LEAST_PATHS = 512
"""A smaller batch spends much of its time in Python."""
_MOST_SPANS = 64
"""Cutting a cell's replicates more finely than this keeps no more cores busy."""


def _pieces(batch: Batch) -> Iterator[tuple[slice, slice]]:
    """The cells and the replicates of each piece. Pieces are small enough to keep every
    core busy, and large enough for cells to share their normals."""
    cells, count = len(batch.cells), len(batch.replicates)
    for_enough_paths = _LEAST_PATHS // SHARED_REPLICATES // cells
    for_few_spans = count // SHARED_REPLICATES // _MOST_SPANS
    width = SHARED_REPLICATES * max(1, for_enough_paths, for_few_spans)
    groups = math.ceil(cells * SHARED_REPLICATES / TILE_PATHS)
    for rows in np.array_split(np.arange(cells), groups):
        for first in range(0, count, width):
            yield slice(rows[0], rows[-1] + 1), slice(first, first + width)


def simulate_batch(sweep: Sweep, batch: Batch, threads: int) -> Records:
    records = empty_records(sweep.kernel, len(batch.cells), len(batch.replicates))

    def fill(piece: tuple[slice, slice]) -> None:
        some = Batch(batch.cells[piece[0]], batch.replicates[piece[1]], batch.horizon)
        for name, values in sweep.simulate(some).items():
            records[name][piece] = values

    in_parallel(fill, list(_pieces(batch)), threads)
    return records


def paths_of_cells(
    sweep: Sweep, cells: Ints, paths_of: Callable[[Batch], Records]
) -> Records:
    """All the paths that these cells need, blank past each one's last."""
    records = empty_records(sweep.kernel, len(cells), sweep.most_replicates)

    def keep(batch: Batch) -> Records:
        found = paths_of(batch)
        rows = np.searchsorted(cells, batch.cells)
        for name, values in found.items():
            records[name][rows, batch.replicates.start : batch.replicates.stop] = values
        return found

    if sweep.spec.precision:
        replicates_needed(sweep, cells, keep)
    else:
        for count in np.unique(sweep.replicates[cells]).tolist():
            alike = cells[sweep.replicates[cells] == count]
            keep(Batch(alike, range(count), sweep.spec.horizon))
    return records
