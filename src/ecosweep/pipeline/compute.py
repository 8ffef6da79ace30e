"""The work of the jobs between simulation and drawing."""

from typing import Any

import numpy as np

from ecosweep.analysis.step_check import rerun_sample
from ecosweep.analysis.trajectories import trace
from ecosweep.errors import ResultsError
from ecosweep.files import atomically
from ecosweep.pipeline.keys import Keys, keys_of
from ecosweep.pipeline.workspace import Workspace
from ecosweep.plan.load import sweep_from
from ecosweep.store.arrays import is_whole, load_arrays, save_arrays
from ecosweep.theory.table import tabulate


def compute(kind: str, workspace: Workspace, task: dict[str, Any], threads: int) -> None:
    sweep, keys = sweep_from(task["name"], task["sweep"]), Keys(**task["keys"])
    if keys_of(sweep) != keys:
        raise ResultsError(
            "this job runs another version of ecosweep than the one that planned it.\n  Fix: run the command again."
        )

    def product(kind: str) -> dict[str, Any]:
        return load_arrays(workspace.product(kind, getattr(keys, kind)))

    if kind == "aggregate":
        from ecosweep.pipeline.aggregate import aggregate

        if not workspace.staged(keys.results).exists():
            with atomically(workspace.staged(keys.results)) as folder:
                aggregate(sweep, keys.results, workspace.shards(keys.paths), product, folder)
    elif not is_whole(path := workspace.product(kind, getattr(keys, kind))):
        if kind == "theory":
            found = tabulate(sweep.scenario, sweep.axes, sweep.points, threads)
        elif kind == "step_check":
            found = rerun_sample(sweep, product("theory")["smallest_rate"])
        else:
            found = trace(sweep, product("theory")["theory"])
        arrays = {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
        save_arrays(path, arrays, **{name: value for name, value in found.items() if name not in arrays})
