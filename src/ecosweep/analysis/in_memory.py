"""A whole sweep in this process, through the same steps as the workflow's jobs."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from ecosweep.analysis.reduce import reduce_grid
from ecosweep.analysis.step_check import rerun_sample
from ecosweep.analysis.summary import summarise, trajectory_cube
from ecosweep.analysis.trajectories import trace
from ecosweep.engine.layout import SLOTS
from ecosweep.engine.paths import simulate
from ecosweep.engine.records import Records
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import chunk_shape
from ecosweep.theory.table import tabulate


def run_in_memory(sweep: Sweep, cores: int) -> xr.Dataset:
    (kernel, cells), replicates = sweep.prepared, sweep.spec.replicates
    with ThreadPoolExecutor(cores) as pool:

        def read(_: Any, rows: Any) -> Records:
            # Small pieces keep every core busy, and let Ctrl-C through soon.
            width = SLOTS * max(1, 8 // len(rows), replicates // SLOTS // 64)
            spans = [range(first, min(first + width, replicates)) for first in range(0, replicates, width)]
            groups = np.array_split(rows, -(-len(rows) // 32))
            tasks = [(cells[group], span) for group in groups for span in spans]
            done = list(
                pool.map(lambda task: simulate(kernel, task[0], task[1], sweep.spec.horizon, sweep.stepping), tasks)
            )
            by_group = [done[first : first + len(spans)] for first in range(0, len(done), len(spans))]
            return {
                name: np.concatenate([np.concatenate([part[name] for part in parts], axis=1) for parts in by_group])
                for name in done[0]
            }

        paths = reduce_grid(sweep, chunk_shape(sweep.shape, replicates), read)
    theory = tabulate(sweep.scenario, sweep.axes, sweep.points, cores)
    return summarise(sweep, paths, theory, rerun_sample(sweep, theory["smallest_rate"]))


def trace_in_memory(sweep: Sweep) -> xr.Dataset:
    return trajectory_cube(sweep, trace(sweep, tabulate(sweep.scenario, {}, sweep.points)["theory"]))
