"""A whole sweep in this process, through the same steps as the workflow's jobs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ecosweep.analysis.refine import refine
from ecosweep.analysis.summary import trajectory_cube
from ecosweep.analysis.trajectories import trace
from ecosweep.common.arrays import Ints
from ecosweep.common.errors import InputError
from ecosweep.common.threads import in_parallel
from ecosweep.engine.cache import warn_if_slow
from ecosweep.engine.ensemble import TILE_PATHS
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.records import Records, empty_records
from ecosweep.pipeline.jobs.context import Context
from ecosweep.pipeline.planning.products import PRODUCTS, Task
from ecosweep.pipeline.planning.tasks import Tasks
from ecosweep.plan.design import CASE, Batch, Design
from ecosweep.plan.load import sweep_from
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.tables import table_text
from ecosweep.store.results import case_columns
from ecosweep.theory.table import effort_for, tabulate

_LEAST_PATHS = 512
"""A smaller batch spends much of its time in Python."""
_MOST_SPANS = 64
"""Cutting a cell's replicates more finely than this keeps no more cores busy."""


def _pieces(batch: Batch) -> Iterator[tuple[slice, slice]]:
    """Small enough to keep every core busy, and large enough for cells to share their
    normals."""
    cells, count = len(batch.cells), len(batch.replicates)
    width = SHARED_REPLICATES * max(
        1,
        _LEAST_PATHS // SHARED_REPLICATES // cells,
        count // SHARED_REPLICATES // _MOST_SPANS,
    )
    for rows in np.array_split(
        np.arange(cells), -(-cells * SHARED_REPLICATES // TILE_PATHS)
    ):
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


def simulate_cells(sweep: Sweep, cells: Ints, threads: int) -> Records:
    """All the paths that these cells need, blank past each one's last."""
    records = empty_records(sweep.kernel, len(cells), sweep.most_replicates)

    def keep(batch: Batch) -> Records:
        found, rows = (
            simulate_batch(sweep, batch, threads),
            np.searchsorted(cells, batch.cells),
        )
        for name, values in found.items():
            records[name][rows, batch.replicates.start : batch.replicates.stop] = values
        return found

    if sweep.spec.precision:
        refine(sweep, cells, keep)
    else:
        for count in np.unique(sweep.replicates[cells]).tolist():
            keep(
                Batch(
                    cells[sweep.replicates[cells] == count],
                    range(count),
                    sweep.spec.horizon,
                )
            )
    return records


@dataclass
class InMemory(Context):
    whole: Sweep
    made: dict[str, object]

    @property
    def design(self) -> Design:
        return self.whole.design

    def sweep(self, cells: range | Ints | None = None) -> Sweep:
        return self.whole if cells is None else self.whole.part(cells)

    def read(self, task: Task, kind: type, field: str = "") -> object:
        return getattr(self.made[task.id], field) if field else self.made[task.id]


def run_in_memory(sweep: Sweep, cores: int) -> xr.Dataset:
    warn_if_slow()
    planned = Tasks(sweep)
    tasks = {
        task.id: task for product in PRODUCTS.values() for task in planned.of(product)
    }
    made: dict[str, object] = {}
    faults: list[str] = []
    for task in tasks.values():
        made[task.id] = PRODUCTS[task.product].function()(
            InMemory(task, tasks, cores, sweep, made, faults=faults)
        )
    summary = made[f"summary/{planned.keys.results}"]
    assert isinstance(summary, xr.Dataset)
    return summary


def trace_in_memory(sweep: Sweep) -> xr.Dataset:
    theory = tabulate(sweep.system, sweep.points, effort_for(len(sweep.design)))
    return trajectory_cube(sweep, trace(sweep, theory.fates.verdicts))


def trace_again(cell: xr.Dataset) -> xr.Dataset:
    """The trajectories of one cell of a summary, from the model and the settings that
    it records."""
    settings = json.loads(cell.attrs["settings"]) | {
        "model": json.loads(cell.attrs["model"])
    }
    if missing := [
        axis
        for axis in [
            *settings["grid"],
            *[CASE] * ("cases" in settings or "sample" in settings),
        ]
        if axis not in cell.coords
    ]:
        raise InputError(
            f"the value of '{missing[0]}' has been dropped.\n  Fix: select the cell "
            "without `drop=True`."
        )
    settings["grid"] = {axis: [float(cell[axis])] for axis in settings["grid"]}
    if columns := case_columns(cell):
        settings = {key: value for key, value in settings.items() if key != "sample"}
        settings["cases"] = table_text({name: [float(cell[name])] for name in columns})
    return trace_in_memory(sweep_from(cell.attrs["name"], settings))
