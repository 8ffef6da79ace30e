"""Cuts one sweep into tasks whose time and memory do not grow with it. `products.py`
says what each makes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ecosweep.common.arrays import Ints
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.records import bytes_per_path
from ecosweep.pipeline.planning.keys import keys_of
from ecosweep.pipeline.planning.products import PRODUCTS, Product, Task
from ecosweep.pipeline.workspace import Workspace
from ecosweep.plan.chunks import chunks_of
from ecosweep.plan.cost import cost_of
from ecosweep.plan.design import Batch
from ecosweep.plan.sweep import Sweep
from ecosweep.store.shards import Shard, ShardIndex

JOB_SECONDS = 8.0
"""Long enough to be worth starting, and short enough that little is lost with it."""
MOST_JOBS = 2000
"""Of one kind. Past this they grow, since Snakemake and Slurm both slow down with their
number."""
_SHARD_BYTES, _SHARD_CELLS = 40e6, 20_000
"""Budgets for the size of one shard."""
_CELLS_THAT_SHARE = 8
"""Cells share their normals, so replicates are split before a shard has fewer cells
than this."""
_PART_CELLS = 2048
"""Theory and probes take at most this many cells at a time. Within a part, cells share
their residents."""
_LIKELY_ONE_IN = 4
"""Work that depends on results is costed at its most, and a cell is likely to take this
much less."""
_JOBS_IN_A_TILE, _MOST_TILES = 2, 128
"""A tile stores its work round by round, so it may take longer than other jobs. The
cells on its edges are simulated twice, and it looks into every shard, so tiles are
few."""
_MOST_THREADS, _SPLITTING_MEGABYTES = 8, 1500
_CHUNKS_AT_ONCE, _CHUNK_THREADS, _FIGURE_THREADS = 4, 2, 4
"""These and the two before are budgets for one job. None bears on a result."""
_PUBLISHING_SECONDS = 0.1
"""Publishing only renames folders."""


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


class Tasks:
    """The tasks of one sweep. Each product has a method here that lists its own.

    Without a `workspace`, there are only the tasks of `ecosweep.sweep`, which simulates
    each chunk as it reduces it.
    """

    def __init__(
        self,
        sweep: Sweep,
        workspace: Workspace | None = None,
        seconds: float = JOB_SECONDS,
        longest: float = math.inf,
    ) -> None:
        """A simulation job should take `seconds`, and no job longer than `longest`."""
        self.sweep, self.workspace = sweep, workspace
        self.seconds, self.longest = min(seconds, longest), longest
        self.cost, self.count = cost_of(sweep), len(sweep.design)
        self.keys = keys_of(sweep)
        self.batches: dict[str, Batch] = {}
        """What each shard holds, by its task's id."""
        self.found: dict[str, list[Task]] = {}

    def all(self) -> list[Task]:
        """Each comes after the tasks that it needs."""
        return [task for product in PRODUCTS.values() for task in self.of(product)]

    def of(self, product: Product) -> list[Task]:
        is_made = self.workspace is not None or product.is_in_memory
        if not product.tasks or not is_made:
            return []
        if product.name not in self.found:
            self.found[product.name] = list(getattr(self, product.tasks)())
        return self.found[product.name]

    def _ids(self, *products: str, cells: range | None = None) -> list[str]:
        """Of the tasks of these products, or of those that overlap some cells."""
        tasks = [task for name in products for task in self.of(PRODUCTS[name])]
        if cells:
            tasks = [task for task in tasks if _overlap(task.cells, cells)]
        return [task.id for task in tasks]

    def _task(
        self,
        product: str,
        key: str,
        seconds: float,
        needs: Iterable[str] = (),
        megabytes: float = 0.0,
    ) -> Task:
        return Task(
            product,
            key,
            self.sweep.name,
            list(needs),
            seconds,
            megabytes or self.cost.megabytes,
        )

    def _parts(
        self, product: str, key: str, seconds: float, parts: int
    ) -> Iterator[Task]:
        """Cuts the cells into about so many parts, which take `seconds` in all."""
        fewest_that_fit = math.ceil(seconds / self.longest)
        parts = max(min(parts, MOST_JOBS), fewest_that_fit)
        parts = min(parts, self.count)
        edges = np.linspace(0, self.count, parts + 1).round().astype(int).tolist()
        for cells in map(range, edges[:-1], edges[1:]):
            name = f"{key}-{cells.start}-{cells.stop}"
            yield Task(
                product,
                name,
                self.sweep.name,
                [],
                seconds / parts,
                self.cost.megabytes / parts,
                cells=cells,
            )

    @cached_property
    def _index(self) -> ShardIndex:
        assert self.workspace is not None
        stored = sorted(self.workspace.shards(self.keys.paths).glob("[!.]*.zip"))
        return ShardIndex(
            stored,
            self.sweep.cells,
            self.sweep.most_replicates,
            self.sweep.spec.horizon,
        )

    def paths(self) -> Iterator[Task]:
        """The stored shards that hold any of its paths, and new ones for the rest."""
        named = [(path.stem, batch) for path, batch in self._index.held()]
        for gap in self._index.gaps(self.sweep.replicates):
            for batch in self._shards(gap):
                identities = self.sweep.cells[batch.cells].identities()
                named.append((Shard(identities, batch.replicates).name, batch))
        for name, batch in named:
            per_replicate = float(self.cost.per_path[batch.cells].sum())
            seconds = per_replicate * len(batch.replicates)
            task = Task(
                "paths", f"{self.keys.paths}/{name}", self.sweep.name, [], seconds
            )
            self.batches[task.id] = batch
            yield task

    def _shards(self, gap: Batch) -> Iterator[Batch]:
        """Cuts missing paths into shards: first by replicates, and then by cells."""
        per_path = self.cost.per_path[gap.cells]
        most_paths = _SHARD_BYTES / bytes_per_path(self.sweep.kernel)
        paths_that_fit = min(self.seconds / per_path.mean(), most_paths)
        replicates_that_fit = paths_that_fit / min(len(gap.cells), _CELLS_THAT_SHARE)
        whole_sets = max(1, int(replicates_that_fit) // SHARED_REPLICATES)
        width = whole_sets * SHARED_REPLICATES
        for first in range(0, len(gap.replicates), width):
            replicates = gap.replicates[first : first + width]
            # How much of a shard each cell fills, by time, by size or by count.
            by_time = per_path * len(replicates) / self.seconds
            by_size_or_count = max(len(replicates) / most_paths, 1 / _SHARD_CELLS)
            filled = np.maximum(by_time, by_size_or_count).cumsum()
            shards = min(math.ceil(filled[-1]), len(gap.cells))
            equal_shares = np.linspace(0, filled[-1], shards + 1)[1:-1]
            cuts = np.searchsorted(filled, equal_shares, "right")
            for cells in np.split(gap.cells, cuts):
                if len(cells):
                    yield Batch(cells, replicates, gap.horizon)

    def _likely_jobs(self, seconds: float) -> int:
        """For work that depends on results, and takes `seconds` at its most."""
        return math.ceil(seconds / self.seconds / _LIKELY_ONE_IN)

    def precision(self) -> Iterator[Task]:
        seconds = self.cost.precision
        if not seconds:
            return
        parts = self._likely_jobs(seconds)
        tasks = list(self._parts("precision", self.keys.results, seconds, parts))
        needs = self._shards_of([task.cells for task in tasks])
        for task, shards in zip(tasks, needs, strict=True):
            # A part that cannot be cut further, as one cell, takes threads instead.
            threads = min(self._likely_jobs(task.seconds), _MOST_THREADS)
            megabytes = self.cost.chunk_megabytes
            yield replace(task, needs=shards, megabytes=megabytes, threads=threads)

    def exact(self) -> Iterator[Task]:
        if self.cost.exact:
            parts = math.ceil(
                max(self.cost.exact / JOB_SECONDS, self.count / _PART_CELLS)
            )
            yield from self._parts("exact", self.keys.exact, 1 + self.cost.exact, parts)

    def splitting(self) -> Iterator[Task]:
        if self.cost.splitting:
            parts = self._likely_jobs(self.cost.splitting)
            for task in self._parts(
                "splitting", self.keys.splitting, self.cost.splitting, parts
            ):
                yield replace(
                    task,
                    needs=self._ids("reduced", cells=task.cells),
                    megabytes=_SPLITTING_MEGABYTES,
                )

    def theory(self) -> Iterator[Task]:
        return self._parts(
            "theory",
            self.keys.theory,
            self.cost.theory,
            math.ceil(self.count / _PART_CELLS),
        )

    def boundaries(self) -> Iterator[Task]:
        design = self.sweep.design
        has_an_axis = any(len(values) > 1 for values in design.axes.values())
        if has_an_axis and not design.cases:
            yield self._task(
                "boundaries",
                self.keys.theory,
                self.cost.boundaries,
                self._ids("theory"),
            )

    def probes(self) -> Iterator[Task]:
        parts = math.ceil(max(self.cost.probes / JOB_SECONDS, self.count / _PART_CELLS))
        return self._parts("probes", self.keys.probes, self.cost.probes, parts)

    def step_check(self) -> Iterator[Task]:
        yield self._task(
            "step_check",
            self.keys.step_check,
            self.cost.step_check,
            self._ids("theory"),
        )

    def trajectories(self) -> Iterator[Task]:
        if self.sweep.traced:
            yield self._task(
                "trajectories",
                self.keys.trajectories,
                self.cost.trajectories,
                self._ids("theory"),
            )

    def _groups_of_chunks(self, shape: tuple[int, ...]) -> list[tuple[range, int]]:
        """Of paths.zarr: the cells of each group, and how many chunks it has."""
        chunks = [x.cells for x in chunks_of(shape, self.sweep.chunk_shape(shape))]
        at_once = max(_CHUNKS_AT_ONCE, math.ceil(len(chunks) / MOST_JOBS))
        groups = (chunks[k : k + at_once] for k in range(0, len(chunks), at_once))
        return [(range(each[0].start, each[-1].stop), len(each)) for each in groups]

    def reduced(self) -> Iterator[Task]:
        groups = self._groups_of_chunks(self.sweep.design.shape)
        of_groups = self._shards_of([cells for cells, _ in groups])
        for (cells, chunks), shards in zip(groups, of_groups, strict=True):
            name = f"{self.keys.results}-{cells.start}-{cells.stop}"
            threads = min(chunks, _CHUNK_THREADS)
            needs = shards + self._ids("precision", "probes", cells=cells)
            seconds = 1 + self.cost.aggregation * len(cells) / self.count
            yield Task(
                "reduced",
                name,
                self.sweep.name,
                needs,
                seconds,
                threads * self.cost.chunk_megabytes,
                threads,
                cells,
            )

    def _shards_of(self, parts: list[range]) -> list[list[str]]:
        """For each part of the cells, the ids of the shards that it needs. Equal cells
        share their paths, so a shard can serve parts far from its own cells."""
        found: list[list[str]] = [[] for _ in parts]
        shards = self.of(PRODUCTS["paths"])
        if not shards:
            return found
        # The first and the last part in which each distinct cell occurs.
        distinct = self._index.distinct
        part: Ints = np.repeat(np.arange(len(parts)), [len(cells) for cells in parts])
        first = np.full(len(distinct), len(parts))
        last = np.zeros(len(distinct), dtype=int)
        np.minimum.at(first, distinct, part)
        np.maximum.at(last, distinct, part)
        for shard in shards:
            batch = self.batches[shard.id]
            # A job looks for the shards that `precision` added by itself, so that its
            # inputs stay the same from one run to the next.
            if batch.replicates.start < self.sweep.spec.replicates:
                held = distinct[batch.cells]
                for number in range(first[held].min(), last[held].max() + 1):
                    found[number].append(shard.id)
        return found

    def _shares(
        self, product: str, count: int, of: int, seconds: float, needs: list[str]
    ) -> Iterator[Task]:
        """`count` tasks, which take so many seconds together."""
        for number in range(count):
            task = self._task(
                product,
                f"{self.keys.results}-{number}-{of}",
                1 + seconds / count,
                needs,
                self.cost.chunk_megabytes + self.cost.megabytes,
            )
            yield replace(task, share=(number, of))

    def tiles(self) -> Iterator[Task]:
        if mesh := self.sweep.mesh:
            seconds = self.cost.added + self.cost.added_share * self.cost.precision
            most = math.ceil(min(seconds / self.seconds / _JOBS_IN_A_TILE, _MOST_TILES))
            # Boundaries crowd into few tiles.
            yield from self._shares(
                "tiles",
                len(mesh.tiles(most)),
                most,
                _LIKELY_ONE_IN * seconds,
                self._ids("reduced"),
            )

    def mesh(self) -> Iterator[Task]:
        if self.sweep.mesh:
            needs = self._ids("reduced", "tiles")
            seconds = self.cost.added / _LIKELY_ONE_IN
            for task in self._shares("mesh", 1, 1, seconds, needs):
                yield replace(task, threads=_MOST_THREADS)

    def added(self) -> Iterator[Task]:
        if self.sweep.mesh:
            cost = self.cost
            seconds = cost.added_share * (cost.theory + cost.exact + cost.splitting)
            parts = math.ceil(min(seconds / JOB_SECONDS / _LIKELY_ONE_IN, _MOST_TILES))
            parts = max(parts, math.ceil(seconds / self.longest))
            yield from self._shares("added", parts, parts, seconds, self._ids("mesh"))

    def stored(self) -> Iterator[Task]:
        if mesh := self.sweep.mesh:
            for cells, chunks in self._groups_of_chunks(mesh.design.shape):
                task = self._task(
                    "stored",
                    f"{self.keys.results}-{cells.start}-{cells.stop}",
                    chunks,
                    self._ids("mesh"),
                    self.cost.chunk_megabytes + self.cost.megabytes,
                )
                yield replace(task, cells=cells)

    def summary(self) -> Iterator[Task]:
        needs = self._ids(
            "reduced",
            "splitting",
            "exact",
            "theory",
            "boundaries",
            "step_check",
            "trajectories",
            "mesh",
            "added",
            "stored",
        )
        yield self._task(
            "summary",
            self.keys.results,
            self.cost.merging,
            needs,
            self.cost.merging_megabytes,
        )

    def figures(self) -> Iterator[Task]:
        task = self._task(
            "figures", self.keys.results, self.cost.figures, self._ids("summary")
        )
        yield replace(task, threads=_FIGURE_THREADS)

    def results(self) -> Iterator[Task]:
        yield self._task(
            "results",
            self.sweep.name,
            _PUBLISHING_SECONDS,
            self._ids("summary", "figures"),
        )
