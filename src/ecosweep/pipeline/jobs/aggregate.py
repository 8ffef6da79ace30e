"""Reduces the paths chunk by chunk, and merges the parts into a summary. In a folder,
both are also written."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import xarray as xr

from ecosweep.analysis.probes import Measured
from ecosweep.analysis.reduce import Reduced, reduce_chunks
from ecosweep.analysis.risks import risk_times
from ecosweep.analysis.splitting import Split, needs_splitting, split
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.step_check import Rerun
from ecosweep.analysis.summary import summarise
from ecosweep.analysis.trajectories import Trajectories
from ecosweep.engine.records import Records
from ecosweep.outputs.notes import Boundary
from ecosweep.pipeline.jobs.context import Context, InFolder
from ecosweep.pipeline.jobs.folder import write_folder
from ecosweep.plan.chunks import Chunk, chunks_of
from ecosweep.store.cubes import write_chunk
from ecosweep.store.manifest import Entry
from ecosweep.store.shards import ShardIndex
from ecosweep.theory.passage.steady import Passage
from ecosweep.theory.table import TheoryTable


@dataclass(frozen=True)
class Part:
    reduced: Reduced
    files: dict[str, Entry] = field(default_factory=dict)
    """The chunks that it wrote into paths.zarr."""


def reduced(context: Context) -> Part:
    cells, shape = context.task.cells, context.design.shape
    part = context.sweep(cells)
    sizes = part.chunk_shape(shape)
    chunks = [chunk for chunk in chunks_of(shape, sizes) if chunk.cells.start in cells]
    measured = Measured.joined(context.needed("probes", Measured))[
        context.own_rows("probes")
    ]
    times = risk_times(part, len(context.design))
    files: dict[str, Entry] = {}
    if not isinstance(context, InFolder):
        from ecosweep.pipeline.jobs.in_memory import simulate_cells

        def read(chunk: Chunk) -> Records:
            return simulate_cells(
                part, np.array(chunk.cells) - cells.start, context.threads
            )

        # The simulation has the threads already.
        return Part(
            reduce_chunks(part, measured, chunks, read, times, 1, context.faults.append)
        )

    shards, counts = context.shards(), part.replicates
    if context.needs("refined"):
        from ecosweep.pipeline.jobs.refine import Refined

        rounds = context.needed("refined", Refined)
        counts = np.concatenate([each.replicates for each in rounds])[
            context.own_rows("refined")
        ]
        shards += [shards[0].with_stem(name) for each in rounds for name in each.shards]
    index = ShardIndex(shards, part.cells, part.most_replicates, part.spec.horizon)
    store = context.workspace.staged(context.key) / "paths.zarr"

    def read_and_store(chunk: Chunk) -> Records:
        rows = np.array(chunk.cells) - cells.start
        records = index.read(
            part.kernel, rows, range(part.most_replicates), counts[rows], part.simulate
        )
        files.update(
            {
                f"{store.name}/{name}": Entry.of(store / name)
                for name in write_chunk(store, shape, sizes, chunk, records)
            }
        )
        return records

    found = reduce_chunks(
        part,
        measured,
        chunks,
        read_and_store,
        times,
        context.threads,
        context.faults.append,
    )
    return Part(found, dict(sorted(files.items())))


def splitting(context: Context) -> Split:
    """Which cells it splits depends on how many of their paths touched."""
    cells, part = context.task.cells, context.sweep(context.task.cells)
    parts = [each.reduced.statistics for each in context.needed("reduced", Part)]
    plain = Statistics.joined(parts)[context.own_rows("reduced")]
    assert part.spec.smallest_risk is not None
    wanted = needs_splitting(plain, part.spec.smallest_risk)
    times = risk_times(part, len(context.design))
    found = context.attempted(
        "splitting",
        lambda: split(part, wanted, times, context.threads),
        lambda: Split.blank(np.zeros_like(wanted), len(times)),
    )
    return replace(found, cell=found.cell + cells.start)


def summary(context: Context) -> xr.Dataset | None:
    sweep, parts = context.sweep(), context.needed("reduced", Part)
    theory = TheoryTable.joined(context.needed("theory", TheoryTable))
    curves = [
        curve for each in context.needed("boundaries", list[Boundary]) for curve in each
    ]
    paths = Reduced.joined([part.reduced for part in parts])
    exact = Passage.joined(
        context.needed("exact", Passage)
        or [Passage.missing(theory.fates.verdicts.shape)]
    )
    small = (
        Split.joined(context.needed("splitting", Split))
        if context.needs("splitting")
        else None
    )
    (rerun,) = context.needed("step_check", Rerun)
    traced = next(chain(*context.needed("trajectories", list[Trajectories])), None)
    found = summarise(sweep, paths, theory, curves, rerun, exact, small, context.faults)
    if not isinstance(context, InFolder):
        return found
    chunks = {name: entry for part in parts for name, entry in part.files.items()}
    write_folder(
        context.output.parent, context.key, sweep, found, theory, traced, chunks
    )
    return None
