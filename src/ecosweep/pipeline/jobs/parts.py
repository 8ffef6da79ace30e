"""What the jobs on a sweep's own cells share with those on the cells that `refine`
adds."""

from dataclasses import dataclass, field

import numpy as np

from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.risks import risk_times
from ecosweep.analysis.splitting import Split, needs_splitting, split
from ecosweep.analysis.statistics import Statistics
from ecosweep.engine.records import Records
from ecosweep.pipeline.jobs.context import Context, InFolder
from ecosweep.plan.chunks import Chunk
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import write_chunk
from ecosweep.store.manifest import Entry


@dataclass(frozen=True)
class Part:
    reduced: Reduced
    files: dict[str, Entry] = field(default_factory=dict)
    """The chunks that it wrote into paths.zarr."""


def stored_chunk(
    context: InFolder,
    shape: tuple[int, ...],
    sizes: tuple[int, ...],
    chunk: Chunk,
    records: Records,
) -> dict[str, Entry]:
    """Writes it into paths.zarr, and gives its files."""
    store = context.workspace.staged(context.key) / "paths.zarr"
    names = write_chunk(store, shape, sizes, chunk, records)
    return {f"{store.name}/{name}": Entry.of(store / name) for name in sorted(names)}


def small_risks(context: Context, part: Sweep, plain: Statistics) -> Split:
    """Which cells are split depends on how many of their paths touched."""
    assert part.spec.smallest_risk is not None
    wanted = needs_splitting(plain, part.spec.smallest_risk)
    times = risk_times(part, len(context.design))
    return context.attempted(
        "splitting",
        lambda: split(part, wanted, times, context.threads),
        lambda: Split.blank(np.zeros_like(wanted), len(times)),
    )
