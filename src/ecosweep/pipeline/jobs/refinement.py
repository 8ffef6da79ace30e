"""The jobs of `refine`. Each tile refines itself, and one more job then follows the
boundaries that lead from one tile into another."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ecosweep.analysis.reduce import Reduced, reduce_chunks
from ecosweep.analysis.refinement import Simulated, refine
from ecosweep.analysis.risks import risk_times
from ecosweep.analysis.splitting import Split
from ecosweep.common.arrays import Ints, in_batches
from ecosweep.engine.records import empty_records
from ecosweep.pipeline.jobs import analyse
from ecosweep.pipeline.jobs.batches import paths_of_cells, simulate_batch
from ecosweep.pipeline.jobs.context import Context, InFolder
from ecosweep.pipeline.jobs.kept import KeptPaths, KeptProbes
from ecosweep.pipeline.jobs.parts import Part, small_risks, stored_chunk
from ecosweep.plan.chunks import Chunk, chunk_paths, chunks_of
from ecosweep.plan.resolve import on_the_mesh
from ecosweep.plan.sweep import Sweep
from ecosweep.store.manifest import Entry
from ecosweep.theory.passage.exact import Passage
from ecosweep.theory.table import TheoryTable


@dataclass(frozen=True)
class Added:
    """The rest of what is known of some added cells."""

    theory: TheoryTable
    exact: Passage
    split: Split | None


class _Simulator:
    """Gives all that the paths and the probes say of some cells of the mesh."""

    def __init__(self, context: Context, sweep: Sweep) -> None:
        self.context, self.sweep = context, sweep
        self.at_once = max(1, chunk_paths(len(sweep.species)) // sweep.most_replicates)
        self.kept = (
            (KeptPaths(context), KeptProbes(context))
            if isinstance(context, InFolder)
            else None
        )

    def __call__(self, cells: Ints) -> Reduced:
        return Reduced.joined(list(map(self._some, in_batches(cells, self.at_once))))

    def _some(self, cells: Ints) -> Reduced:
        context, part = self.context, on_the_mesh(self.sweep, cells)
        measure = partial(analyse.probes_of, context)
        if self.kept:
            paths, probes = self.kept
            paths_of = paths.reader(part)
            measured = probes.of(part, measure)
        else:
            paths_of = partial(simulate_batch, part, threads=context.threads)
            measured = measure(part)
        return reduce_chunks(
            part,
            measured,
            list(chunks_of((len(cells),), (len(cells),))),
            lambda _: paths_of_cells(part, np.arange(len(cells)), paths_of),
            risk_times(part, len(cells)),
            1,
            context.faults.append,
        )


def _coarse(context: Context, sweep: Sweep) -> Simulated:
    assert sweep.mesh is not None
    parts = [each.reduced for each in context.needed("reduced", Part)]
    return Simulated(sweep.mesh.coarse, Reduced.joined(parts))


def tiles(context: Context) -> list[Simulated]:
    sweep, (number, most) = context.sweep(range(1)), context.task.share
    assert sweep.mesh is not None
    tile = sweep.mesh.tiles(most)[number]
    return refine(sweep, tile, _coarse(context, sweep), _Simulator(context, sweep))


def mesh(context: Context) -> Simulated:
    """All the cells, with the coarse ones first."""
    sweep = context.sweep(range(1))
    assert sweep.mesh is not None
    coarse = _coarse(context, sweep)
    of_tiles = [x for each in context.needed("tiles", list[Simulated]) for x in each]
    known = coarse.with_those_of(of_tiles)
    more = refine(sweep, sweep.mesh.planes, known, _Simulator(context, sweep))
    return coarse.with_those_of([known, *more])


def added(context: Context) -> list[Added]:
    """Of this task's share of the added cells; none, if that is empty."""
    (simulated,) = context.needed("mesh", Simulated)
    number, parts = context.task.share
    rows = np.array_split(np.arange(len(context.design), len(simulated)), parts)[number]
    if not rows.size:
        return []
    part = on_the_mesh(context.sweep(range(1)), simulated.cells[rows])
    split = None
    if part.spec.smallest_risk:
        split = small_risks(context, part, simulated.reduced.statistics[rows])
        split = replace(split, cell=rows[split.cell])
    return [
        Added(analyse.theory_of(context, part), analyse.exact_of(context, part), split)
    ]


def stored(context: InFolder) -> dict[str, Entry]:
    """Some chunks of paths.zarr, which is blank where nothing was simulated."""
    sweep, (simulated,) = context.sweep(range(1)), context.needed("mesh", Simulated)
    assert sweep.mesh is not None
    shape, kept = sweep.mesh.design.shape, KeptPaths(context)
    sizes, most = sweep.chunk_shape(shape), sweep.most_replicates

    def store(chunk: Chunk) -> dict[str, Entry]:
        records = empty_records(sweep.kernel, len(chunk.cells), most)
        own = simulated[np.isin(simulated.cells, chunk.cells)]
        if len(own):
            part, rows = on_the_mesh(sweep, own.cells), np.arange(len(own))
            counts = own.reduced.statistics.replicates[:, 0]
            found = kept.index(part).read(
                part.kernel, rows, range(most), counts, part.simulate
            )
            for name, values in found.items():
                records[name][own.cells - chunk.cells.start] = values
        return stored_chunk(context, shape, sizes, chunk, records)

    chunks = (x for x in chunks_of(shape, sizes) if x.cells.start in context.task.cells)
    return {name: entry for chunk in chunks for name, entry in store(chunk).items()}
