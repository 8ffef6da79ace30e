"""The work of a job that reaches a precision. Each round is stored as it ends, so a
killed job loses little."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecosweep.analysis.refine import refine
from ecosweep.common.arrays import Ints
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.records import Records
from ecosweep.pipeline.jobs.context import InFolder
from ecosweep.pipeline.jobs.in_memory import simulate_batch
from ecosweep.pipeline.planning.tasks import JOB_SECONDS
from ecosweep.plan.cost import seconds_per_path
from ecosweep.plan.design import Batch
from ecosweep.store.arrays import DamagedError, load, save
from ecosweep.store.shards import Shard, ShardIndex


@dataclass(frozen=True)
class Refined:
    replicates: Ints
    """[cell]"""
    shards: list[str]
    """The names of those that it added."""


def refined(context: InFolder) -> Refined:
    part, stored = context.sweep(context.task.cells), context.shards()
    index = ShardIndex(stored, part.cells, part.most_replicates, part.spec.horizon)
    per_path, added = seconds_per_path(part), []

    def shard_of(batch: Batch) -> Records:
        shard = Shard(part.cells[batch.cells].identities(), batch.replicates)
        added.append((path := stored[0].with_stem(shard.name)).stem)
        try:
            return load(path, Shard).records
        except DamagedError:
            save(
                path,
                shard := replace(
                    shard, records=simulate_batch(part, batch, context.threads)
                ),
            )
            return shard.records

    def simulate(batch: Batch) -> Records:
        width = SHARED_REPLICATES * math.ceil(
            JOB_SECONDS / per_path[batch.cells].sum() / SHARED_REPLICATES
        )
        spans = (
            batch.replicates[first : first + width]
            for first in range(0, len(batch.replicates), width)
        )
        pieces = [shard_of(replace(batch, replicates=span)) for span in spans]
        return {
            name: np.concatenate([piece[name] for piece in pieces], axis=1)
            for name in pieces[0]
        }

    def paths_of(batch: Batch) -> Records:
        counts = np.full(len(batch.cells), batch.replicates.stop)
        return index.read(part.kernel, batch.cells, batch.replicates, counts, simulate)

    return Refined(refine(part, np.arange(len(part.design)), paths_of), added)
