"""Theory against simulation, on the catalog's maps."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import pin_to_one_core, table, timed
from ecosweep.engine.paths import simulate
from ecosweep.model.load import catalog_names
from ecosweep.plan.load import load_sweeps
from ecosweep.theory.table import tabulate


def rows() -> Iterator[list[str]]:
    for sweep in load_sweeps(Path(__file__).parents[1] / "config" / "papers.yaml", catalog_names()).sweeps:
        simulate(*sweep.prepared, range(1), 0.01, sweep.stepping)
        theory = timed(partial(tabulate, sweep.scenario, sweep.axes, sweep.points))[0]
        sample = timed(partial(simulate, *sweep.prepared, range(8), sweep.spec.horizon, sweep.stepping))[0]
        simulation = sample * sweep.spec.replicates / 8
        yield [sweep.name, f"{theory:.1f}", f"{simulation:.0f}", f"{theory / simulation:.2f}"]


pin_to_one_core()
title = "Seconds on one core: theory with its boundaries, and simulation (scaled from 8 replicates)"
table(title, ["Map", "Theory", "Simulation", "Ratio"], rows())
