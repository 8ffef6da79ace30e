"""The statistics of a whole grid, chunk by chunk, with dask."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ecosweep.analysis.fates import simulated_fates
from ecosweep.analysis.statistics import Paths, Statistics, statistics
from ecosweep.engine.kernel import RARE
from ecosweep.engine.records import Records
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import open_cube, regions
from ecosweep.theory.regimes import regimes
from ecosweep.verdicts import UNKNOWN


def reduce_grid(sweep: Sweep, chunks: tuple[int, ...], read: Callable[[Any, Any], Records]) -> Statistics:
    """`read(region, cells)` gives the records of one chunk. Each task lets go of them before the next begins."""
    kernel, starts = sweep.prepared[0], sweep.points.start
    totals = np.stack([starts[:, stages].sum(axis=1) for stages in kernel.stages], axis=1)
    # A species that starts at zero may yet be fed, and is then measured against the others.
    totals = np.where(totals > 0, totals, totals.max(axis=1, keepdims=True) + ~totals.any(axis=1, keepdims=True))

    reaches_zero = np.empty(totals.shape, dtype=bool)
    for rows, regime in regimes(sweep.scenario.system, sweep.points):
        reaches_zero[rows] = regime.system.reaches_zero
    too_short = sweep.too_few_years()

    def reduce_chunk(region: Any, cells: Any) -> Statistics:
        with np.errstate(all="ignore"):
            paths = Paths(read(region, cells))
            fates = simulated_fates(paths, np.log(RARE * totals[cells]), reaches_zero[cells])
            fates[too_short[cells]] = UNKNOWN
            return statistics(paths) | {"simulated": fates}

    pieces = [(region, cells.ravel()) for region, cells in regions(sweep.shape, chunks)]
    tasks = [
        dask.delayed(lambda index: reduce_chunk(*pieces[index]), pure=False)(index) for index in range(len(pieces))
    ]
    parts = dask.compute(*tasks, scheduler="synchronous")
    order = np.argsort(np.concatenate([cells for _, cells in pieces]))
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def reduce_store(sweep: Sweep, path: Path) -> Statistics:
    axes, stored = list(sweep.axes), open_cube(path, chunks=None)

    def read(region: Any, cells: Any) -> Records:
        return {
            str(name): (values := variable.variable[region].values).reshape(len(cells), *values.shape[len(axes) :])
            for name, variable in stored.data_vars.items()
        }

    return reduce_grid(sweep, tuple(stored["steps"].encoding["chunks"][: len(axes)]), read)
