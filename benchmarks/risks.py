"""What `precision` and `smallest_risk` save, and what a sweep without them pays for its
exact values and curves."""

import statistics
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import ecosweep
from benchmarks.measure import interleaved, pin_to_one_core, table, timed
from ecosweep.analysis.splitting import split
from ecosweep.plan.design import Batch
from ecosweep.plan.load import load_sweeps, sweep_of
from ecosweep.theory.passage.exact import first_passage

FIXED_DESIGN = 9604
SMALL = {
    "Grizzly bears": (
        "(0.02134 + 0.01305/2)*x*dt + sqrt(0.01305)*x*dW",
        99,
        20,
        10,
        5.9446e-7,
    ),
    "Logistic, demographic noise": (
        "0.5*x*(1 - x/40)*dt + sqrt(x)*dW",
        40,
        1,
        100,
        5.824e-7,
    ),
}


def small_risks() -> Iterator[list[str]]:
    """The error is the scatter of ten seeds about the exact value."""
    for name, (equation, start, threshold, horizon, exact) in SMALL.items():
        model = {"state": {"x": start}, "equations": {"x": equation}}
        settings = {
            "horizon": horizon,
            "extinction_threshold": threshold,
            "smallest_risk": 1e-9,
        }
        sweeps = [sweep_of(model, seed=seed, **settings) for seed in range(10)]
        plain = partial(sweeps[0].simulate, Batch(np.arange(1), range(16384), horizon))
        per_path = (
            min(seconds for seconds, _ in interleaved({"": plain}, 3)[""]) / 16384
        )
        runs = [
            timed(
                partial(
                    split, each, np.ones((1, 1), dtype=bool), np.array([horizon]), 1
                )
            )
            for each in sweeps
        ]
        seconds = statistics.mean(seconds for seconds, _ in runs)
        error = np.sqrt(
            np.mean([(found.risk[0, -1] / exact - 1) ** 2 for _, found in runs])
        )
        needed = per_path / exact / error**2
        yield [
            name,
            f"{exact:.2g}",
            f"{error:.0%}",
            f"{seconds:.1f}",
            f"{needed:,.0f}",
            f"{needed / seconds:,.0f}",
        ]


def precise_maps() -> Iterator[list[str]]:
    for sweep in load_sweeps(
        Path(__file__).parents[1] / "config" / "config.yaml"
    ).sweeps:
        seconds, summary = timed(
            partial(ecosweep.sweep, sweep.model, sweep.design.axes, precision=0.01)
        )
        paths = float(summary["replicates"].mean())
        yield [
            sweep.name,
            f"{paths:,.0f}",
            f"{paths / FIXED_DESIGN:.2f}",
            f"{seconds:.0f}",
        ]


def exact_values() -> Iterator[list[str]]:
    for name, rate, points in (
        ("Logistic", "r", 15),
        ("Seasonal logistic", "r*(1 + sin(t))", 5),
    ):
        model = {
            "state": {"x": 1},
            "parameters": {"r": 1, "s": 1},
            "equations": {"x": f"x*({rate} - x)*dt + s*x*dW"},
        }
        grid = {"r": np.linspace(0, 1, points), "s": np.linspace(0.1, 1.6, points)}
        sweep = sweep_of(model, grid)
        whole = partial(ecosweep.sweep, model, grid, cores=1)
        exact = partial(
            first_passage,
            sweep.system,
            sweep.points,
            sweep.thresholds,
            sweep.spec.horizon,
        )
        whole_time, own = (
            min(t for t, _ in each)
            for each in interleaved({"": whole, "own": exact}, 2).values()
        )
        yield [name, f"{1e3 * own / points**2:.2g}", f"{own / (whole_time - own):.1%}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table(
        "To ±0.01",
        ["Map", "Paths a cell", "Share of a fixed design", "Seconds"],
        precise_maps(),
    )
    pin_to_one_core()
    table(
        "Small risks",
        ["Model", "Risk", "Error", "Splitting, s", "Plain paths, s", "Ratio"],
        small_risks(),
    )
    table("Exact values", ["Model", "ms a cell", "Added to the sweep"], exact_values())
