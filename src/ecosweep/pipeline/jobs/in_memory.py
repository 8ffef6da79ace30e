"""A whole sweep in this process, through the same steps as the workflow's jobs."""

import json
from dataclasses import dataclass

import xarray as xr

from ecosweep.analysis.summary import trajectory_cube
from ecosweep.analysis.trajectories import trace
from ecosweep.common.arrays import Ints
from ecosweep.common.errors import InputError
from ecosweep.engine.cache import warn_if_slow
from ecosweep.pipeline.jobs.context import Context
from ecosweep.pipeline.planning.products import PRODUCTS, Task
from ecosweep.pipeline.planning.tasks import Tasks
from ecosweep.plan.design import CASE, Design
from ecosweep.plan.load import sweep_from
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.tables import table_text
from ecosweep.store.results import case_columns
from ecosweep.theory.table import effort_for, tabulate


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
    tasks = {task.id: task for task in planned.all()}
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
    settings = json.loads(cell.attrs["settings"])
    settings["model"] = json.loads(cell.attrs["model"])
    settings.pop("refine", None)
    axes = list(settings["grid"])
    if "cases" in settings or "sample" in settings:
        axes.append(CASE)
    for axis in axes:
        if axis not in cell.coords:
            raise InputError(
                f"the value of '{axis}' has been dropped.\n  Fix: select the cell "
                "without `drop=True`."
            )
    settings["grid"] = {axis: [float(cell[axis])] for axis in settings["grid"]}
    if columns := case_columns(cell):
        settings.pop("sample", None)
        settings["cases"] = table_text({name: [float(cell[name])] for name in columns})
    return trace_in_memory(sweep_from(cell.attrs["name"], settings))
