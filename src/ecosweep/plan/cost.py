"""Estimates of time and space. They size jobs and requests, and never bear on a result."""

import math

import numpy as np
import sympy

from ecosweep.engine.records import bytes_per_path
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import Floats

# Fitted to the catalog's kernels on the machine of docs/performance.md.
_SECONDS_PER_CHARACTER, _OVERHEAD_CHARACTERS, _SECONDS_PER_PATH = 1e-12, 5000, 8e-7


def seconds_per_path(sweep: Sweep) -> Floats:
    """For each cell. Fast rates shorten the steps, and are judged from rarity and from the noise at the start."""
    (kernel, cells), system, points = sweep.prepared, sweep.scenario.system, sweep.points
    pace = np.zeros(len(points))
    for index in system.stages_of(range(len(system.species))):
        growth, variance = system.growth[index], sympy.Add(*(term**2 for term in system.volatility[index]))
        for rate, factor, weight in ((growth, 1e-3, 0.3), (variance, 1.0, 1.5)):
            state = {x.name: factor * points.start[:, column] for column, x in enumerate(system.variables)}
            size = weight * np.abs(points.evaluate(rate, state))
            pace = np.maximum(pace, np.where(np.isfinite(size), size, 0))
    steps = sweep.spec.horizon * np.clip(pace / sweep.spec.tolerance, 1 / cells[:, 0], 200 / cells[:, 0])
    per_step = _SECONDS_PER_CHARACTER * max(len(kernel.source) - _OVERHEAD_CHARACTERS, 3000)
    return _SECONDS_PER_PATH + steps * per_step


def simulation_seconds(sweep: Sweep) -> float:
    return float(seconds_per_path(sweep).sum() * sweep.spec.replicates)


def record_bytes(sweep: Sweep) -> int:
    """Of paths.zarr before compression. The shards that it is made from take as much again."""
    return math.prod(sweep.shape) * sweep.spec.replicates * bytes_per_path(sweep.prepared[0])
