"""Reduces the paths chunk by chunk, and merges the parts into a summary. In a folder,
both are also written."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from ecosweep.analysis.probes import Measured
from ecosweep.analysis.reduce import Reduced, reduce_chunks
from ecosweep.analysis.refinement import Simulated
from ecosweep.analysis.risks import risk_times
from ecosweep.analysis.splitting import Split
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.step_check import Rerun
from ecosweep.analysis.summary import spread_over_the_mesh, summarise
from ecosweep.analysis.trajectories import Trajectories
from ecosweep.common.arrays import Ints
from ecosweep.engine.records import Records
from ecosweep.outputs.notes import Boundary
from ecosweep.pipeline.jobs.batches import paths_of_cells, simulate_batch
from ecosweep.pipeline.jobs.context import Context, InFolder
from ecosweep.pipeline.jobs.folder import write_folder
from ecosweep.pipeline.jobs.kept import KeptPaths
from ecosweep.pipeline.jobs.parts import Part, small_risks, stored_chunk
from ecosweep.pipeline.jobs.refinement import Added
from ecosweep.plan.chunks import Chunk, chunks_of
from ecosweep.plan.resolve import on_the_mesh
from ecosweep.store.manifest import Entry
from ecosweep.store.shards import ShardIndex
from ecosweep.theory.passage.exact import Passage
from ecosweep.theory.table import TheoryTable


def reduced(context: Context) -> Part:
    cells, shape = context.task.cells, context.design.shape
    part = context.sweep(cells)
    sizes, most = part.chunk_shape(shape), part.most_replicates
    chunks = [chunk for chunk in chunks_of(shape, sizes) if chunk.cells.start in cells]
    measured = Measured.joined(context.needed("probes", Measured))
    reduce = partial(
        reduce_chunks,
        part,
        measured[context.own_rows("probes")],
        chunks,
        times=risk_times(part, len(context.design)),
        tell=context.faults.append,
    )
    if not isinstance(context, InFolder):
        paths_of = partial(simulate_batch, part, threads=context.threads)

        def simulate(chunk: Chunk) -> Records:
            return paths_of_cells(part, np.array(chunk.cells) - cells.start, paths_of)

        # The simulation has the threads already.
        return Part(reduce(simulate, threads=1))

    if context.needs("precision"):
        counts = np.concatenate(context.needed("precision", Ints))
        counts = counts[context.own_rows("precision")]
        index = KeptPaths(context).index(part)
    else:
        counts = part.replicates
        index = ShardIndex(context.shards(), part.cells, most, part.spec.horizon)
    files: dict[str, Entry] = {}

    def read_and_store(chunk: Chunk) -> Records:
        rows = np.array(chunk.cells) - cells.start
        records = index.read(
            part.kernel, rows, range(most), counts[rows], part.simulate
        )
        if part.mesh is None:
            files.update(stored_chunk(context, shape, sizes, chunk, records))
        return records

    found = reduce(read_and_store, threads=context.threads)
    return Part(found, dict(sorted(files.items())))


def splitting(context: Context) -> Split:
    cells, part = context.task.cells, context.sweep(context.task.cells)
    parts = [each.reduced.statistics for each in context.needed("reduced", Part)]
    plain = Statistics.joined(parts)[context.own_rows("reduced")]
    found = small_risks(context, part, plain)
    return replace(found, cell=found.cell + cells.start)


def summary(context: Context) -> xr.Dataset | None:
    """In a results folder it is written with the tables, and None is given."""
    sweep, parts = context.sweep(), context.needed("reduced", Part)
    paths = Reduced.joined([part.reduced for part in parts])
    theories = context.needed("theory", TheoryTable)
    unsolved = Passage.missing((len(sweep.design), len(sweep.species)))
    passages = context.needed("exact", Passage) or [unsolved]
    splits = context.needed("splitting", Split)

    # Under `refine`, the sweep becomes one of all the simulated cells, its own first.
    on_mesh = next(iter(context.needed("mesh", Simulated)), None)
    if on_mesh is not None:
        paths = on_mesh.reduced
        sweep = replace(on_the_mesh(sweep, on_mesh.cells), coarse=sweep)
    for added in chain(*context.needed("added", list[Added])):
        theories.append(added.theory)
        passages.append(added.exact)
        if added.split is not None:
            splits.append(added.split)

    theory = TheoryTable.joined(theories)
    (rerun,) = context.needed("step_check", Rerun)
    found = summarise(
        sweep,
        paths,
        theory,
        curves=list(chain(*context.needed("boundaries", list[Boundary]))),
        rerun=rerun,
        exact=Passage.joined(passages),
        split=Split.joined(splits) if splits else None,
        faults=context.faults,
    )
    if on_mesh is not None:
        found = spread_over_the_mesh(found, sweep, on_mesh.cells)
    if not isinstance(context, InFolder):
        return found

    traced = next(chain(*context.needed("trajectories", list[Trajectories])), None)
    written = [part.files for part in parts]
    written += context.needed("stored", dict[str, Entry])
    chunks = {name: entry for files in written for name, entry in files.items()}
    write_folder(
        context.output.parent, context.key, sweep, found, theory, traced, chunks
    )
    return None
