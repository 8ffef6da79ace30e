"""The statistics of a whole sweep, chunk by chunk, with dask."""

from collections.abc import Callable
from dataclasses import dataclass

import dask
import numpy as np

from ecosweep.analysis.probes import Measured
from ecosweep.analysis.shares import interval_for
from ecosweep.analysis.statistics import Paths, Statistics, statistics, touched_by
from ecosweep.analysis.verdict import Circumstances, Fates, fates
from ecosweep.common.arrays import Columns, Floats, Ints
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


def _circumstances(sweep: Sweep) -> Circumstances:
    horizon, system = sweep.spec.horizon, sweep.system
    start = sweep.kernel.totals(living_start(system, sweep.points))
    turnover = np.stack(
        [sweep.turnover[:, species.stages].max(axis=1) for species in system.species],
        axis=1,
    )
    # What has no rate of its own, such as a count of cases, moves with the rest.
    turnover = np.where(turnover > 0, turnover, turnover.max(axis=1, keepdims=True))
    part_of_a_period = np.nan_to_num(np.log1p(4 * sweep.period / horizon)) * bool(
        system.rhythms
    )
    return Circumstances(
        start=start,
        has_had_time=(turnover * horizon >= TIME_TO_MOVE)
        & ~sweep.too_few_years()[:, None],
        seasonal_trend=np.broadcast_to(part_of_a_period[:, None], start.shape),
        is_absorbing=np.full(start.shape, sweep.spec.absorbing),
        unseen=np.full(start.shape, sweep.kernel.remainders),
    )


def reduce_chunks(
    sweep: Sweep,
    measured: Measured,
    chunks: list[Chunk],
    read: Callable[[Chunk], Records],
    times: Floats,
    threads: int,
) -> Reduced:
    """`sweep` has just these chunks' cells, and `read` gives one chunk's records.

    dask runs a task for each chunk. No sum crosses one, so the bits do not depend on
    the threads.
    """
    circumstances = _circumstances(sweep)

    def reduce_chunk(number: int) -> list[tuple[Ints, Reduced]]:
        """Cells with equally many replicates go together, so that no sum runs over the
        padding."""
        cells = np.array(chunks[number].cells) - chunks[0].cells.start
        records, parts = read(chunks[number]), []
        counts = np.count_nonzero(~np.isnan(records["steps"]), axis=1)
        for count in np.unique(counts):
            is_alike = counts == count
            rows = slice(None) if is_alike.all() else is_alike
            paths = Paths(
                {name: values[rows, :count] for name, values in records.items()}
            )
            found = fates(
                paths,
                measured[cells[rows]],
                circumstances[cells[rows]],
                sweep.spec.horizon,
            )
            summed = statistics(paths, interval_for(sweep.spec.precision))
            parts.append(
                (
                    cells[rows],
                    Reduced(
                        summed, measured[cells[rows]], found, touched_by(paths, times)
                    ),
                )
            )
        return parts

    tasks = map(dask.delayed(reduce_chunk, pure=False), range(len(chunks)))
    done = dask.compute(
        *tasks,
        scheduler="threads" if threads > 1 else "synchronous",
        num_workers=threads,
    )
    cells, parts = zip(*(pair for pairs in done for pair in pairs), strict=True)
    return Reduced.joined(parts)[np.argsort(np.concatenate(cells))]
