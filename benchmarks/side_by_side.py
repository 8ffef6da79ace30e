"""ecosweep's paths and another solver's, timed in turns."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measure import interleaved
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of


def by_ecosweep(
    model: Any, grid: dict[str, Any], replicates: int, horizon: float, record: str
) -> Callable[[], float]:
    sweep = sweep_of(model, grid, horizon=horizon)
    return lambda: float(
        sweep.simulate(Batch(np.arange(len(sweep.design)), range(replicates), horizon))[
            record
        ][..., 0].mean()
    )


def seconds_per_path(
    runs: dict[str, Callable[[], float]], paths: dict[str, int]
) -> dict[str, float]:
    """For each path. They must be solving the same problem."""
    interleaved(runs, 1)
    found = interleaved(runs, 3)
    for name, each in found.items():
        assert abs(each[0][1] / found["ecosweep"][0][1] - 1) < 0.1, (
            name,
            each[0][1],
            found["ecosweep"][0][1],
        )
    return {
        name: statistics.median(seconds for seconds, _ in each) / paths[name]
        for name, each in found.items()
    }
