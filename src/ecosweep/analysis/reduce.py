"""The statistics of a whole sweep, chunk by chunk, with dask."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import dask
import numpy as np

from ecosweep.analysis.evidence import Fates, Setting, fates
from ecosweep.analysis.probes import Measured
from ecosweep.analysis.shares import interval_for
from ecosweep.analysis.statistics import Paths, Statistics, statistics, touched_by
from ecosweep.common.arrays import Columns, Floats, Ints, Rows
from ecosweep.common.faults import attempted, warn
from ecosweep.engine.records import Records
from ecosweep.model.time.scales import living_start
from ecosweep.plan.advice import TIME_TO_MOVE
from ecosweep.plan.chunks import Chunk
from ecosweep.plan.sweep import Sweep


@dataclass(frozen=True)
class Reduced(Columns):
    """All that the paths and the probes say, with a row for each cell."""

    statistics: Statistics
    measured: Measured
    fates: Fates
    touched: Ints
    """[cell, species, time]: the paths that had touched the threshold."""


def _setting(sweep: Sweep) -> Setting:
    horizon, system = sweep.spec.horizon, sweep.system
    start = sweep.kernel.totals(living_start(system, sweep.points))
    # What has no rate of its own, such as a count of cases, moves with the rest.
    own = sweep.species_turnover
    turnover = np.where(own > 0, own, own.max(axis=1, keepdims=True))
    period = np.nan_to_num(sweep.period) * bool(system.rhythms)
    # A quarter of the horizon may hold one season more than the quarter before it.
    part_of_a_period = np.log1p(period / (horizon / 4))
    by_kernel = np.array([each.remainders for each in sweep.cells.kernels])
    remainders = by_kernel[sweep.cells.kernel_number]
    has_moved = turnover * horizon >= TIME_TO_MOVE
    return Setting(
        start=start,
        has_had_time=has_moved & ~sweep.has_too_few_periods()[:, None],
        seasonal_trend=np.broadcast_to(part_of_a_period[:, None], start.shape),
        is_absorbing=np.full(start.shape, sweep.spec.absorbing),
        remainders=np.broadcast_to(remainders[:, None], start.shape),
    )


def reduce_chunks(
    sweep: Sweep,
    measured: Measured,
    chunks: list[Chunk],
    read: Callable[[Chunk], Records],
    times: Floats,
    threads: int,
    tell: Callable[[str], object] = warn,
) -> Reduced:
    """`sweep` has just these chunks' cells, and `read` gives one chunk's records.

    dask runs a task for each chunk. No sum runs over two chunks, so the bits do not
    depend on the threads. `tell` is given the message of any fault.
    """
    setting = _setting(sweep)

    def reduce(cells: Ints, paths: Paths) -> Reduced:
        judged = attempted(
            "the simulated verdicts",
            lambda: fates(paths, measured[cells], setting[cells], sweep.spec.horizon),
            lambda: Fates.unknown(paths.count.shape),
            tell,
        )
        summed = statistics(paths, interval_for(sweep.spec.precision))
        return Reduced(summed, measured[cells], judged, touched_by(paths, times))

    def reduce_chunk(number: int) -> list[tuple[Ints, Reduced]]:
        cells = np.array(chunks[number].cells) - chunks[0].cells.start
        alike = _by_replicates(read(chunks[number]))
        return [(cells[rows], reduce(cells[rows], paths)) for rows, paths in alike]

    tasks = map(dask.delayed(reduce_chunk, pure=False), range(len(chunks)))
    scheduler = "threads" if threads > 1 else "synchronous"
    done = dask.compute(*tasks, scheduler=scheduler, num_workers=threads)
    cells, parts = zip(*chain(*done), strict=True)
    return Reduced.joined(parts)[np.argsort(np.concatenate(cells))]


def _by_replicates(records: Records) -> Iterator[tuple[Rows, Paths]]:
    """The cells, in groups with equally many replicates. Under `precision` the records
    are padded with NaN, which no sum may run over."""
    counts = np.count_nonzero(~np.isnan(records["steps"]), axis=1)
    for count in np.unique(counts):
        is_alike = counts == count
        rows = slice(None) if is_alike.all() else is_alike
        yield rows, Paths({name: each[rows, :count] for name, each in records.items()})
