"""Paths and probes that a job finds it needs as it goes. Each piece is stored as it
ends, so a killed job loses little, and a later sweep finds it again."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ecosweep.analysis.probes import Measured
from ecosweep.common.arrays import Floats, Ints
from ecosweep.common.files import digest
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.records import Records
from ecosweep.pipeline.jobs.batches import simulate_batch
from ecosweep.pipeline.jobs.context import InFolder
from ecosweep.pipeline.planning.tasks import JOB_SECONDS
from ecosweep.plan.cost import seconds_per_path
from ecosweep.plan.design import Batch
from ecosweep.plan.sweep import Sweep
from ecosweep.store.arrays import DamagedError, load, save
from ecosweep.store.shards import Shard, ShardIndex, header_of


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*.zip"))


class KeptPaths:
    def __init__(self, context: InFolder) -> None:
        self.folder = context.workspace.shards(context.recipe.paths)
        self.threads, self.header_of = context.threads, cache(header_of)

    def index(self, part: Sweep) -> ShardIndex:
        """An index of all the shards that are stored by now."""
        return ShardIndex(
            _files_in(self.folder),
            part.cells,
            part.most_replicates,
            part.spec.horizon,
            self.header_of,
        )

    def reader(self, part: Sweep) -> Callable[[Batch], Records]:
        """Gives the paths of a batch: from the shards, or else simulated and stored."""
        index, per_path = self.index(part), seconds_per_path(part)

        def shard_of(batch: Batch) -> Records:
            shard = Shard(part.cells[batch.cells].identities(), batch.replicates)
            records = simulate_batch(part, batch, self.threads)
            save(self.folder / f"{shard.name}.zip", replace(shard, records=records))
            return records

        def simulate(batch: Batch) -> Records:
            fitting = JOB_SECONDS / per_path[batch.cells].sum()
            width = SHARED_REPLICATES * math.ceil(fitting / SHARED_REPLICATES)
            pieces = [
                shard_of(replace(batch, replicates=batch.replicates[k : k + width]))
                for k in range(0, len(batch.replicates), width)
            ]
            return {
                name: np.concatenate([piece[name] for piece in pieces], axis=1)
                for name in pieces[0]
            }

        def paths_of(batch: Batch) -> Records:
            span = batch.replicates
            counts = np.full(len(batch.cells), span.stop)
            return index.read(part.kernel, batch.cells, span, counts, simulate)

        return paths_of


@dataclass(frozen=True)
class _Probed:
    places: Floats
    """[cell, axis]"""
    measured: Measured


class KeptProbes:
    """Stored probes, which are found again by their cells' places on the axes."""

    def __init__(self, context: InFolder) -> None:
        self.folder = context.workspace.shards(context.recipe.probes)
        self.context = context
        self.found: dict[bytes, tuple[Measured, int]] = {}
        for path in _files_in(self.folder):
            with suppress(DamagedError):
                self._note(load(path, _Probed))

    def _note(self, probed: _Probed) -> None:
        for row, place in enumerate(probed.places):
            self.found[place.tobytes()] = probed.measured, row

    def of(self, part: Sweep, measure: Callable[[Sweep], Measured]) -> Measured:
        places = np.column_stack(list(part.design.cases.values()))
        new: Ints = np.flatnonzero([x.tobytes() not in self.found for x in places])
        if new.size:
            faults = len(self.context.faults)
            self._note(probed := _Probed(places[new], measure(part.part(new))))
            # A stand-in for probes that met a fault is not kept.
            if len(self.context.faults) == faults:
                save(self.folder / f"{digest(probed.places.tobytes())}.zip", probed)
        rows = (self.found[place.tobytes()] for place in places)
        return Measured.joined([measured[[row]] for measured, row in rows])
