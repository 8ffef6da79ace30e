"""The cost of a path-step, beside the alternatives.

ecosweep is timed through `ecosweep.sweep`, theory, step check and claims included, and
only the steps of the sweep itself are counted. The slower peers run fewer replicates or
a shorter horizon of the same cells.
"""

import os
import statistics
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

import ecosweep
from benchmarks.measure import interleaved, pin_to_one_core, table, timed, with_spread
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.solvers import PEERS
from benchmarks.workers import Workers

REPEATS = 5


def rows(workers: Workers | None, compiling: list[list[str]]) -> Iterator[list[str]]:
    peers = PEERS | {"diffrax, shared keys": partial(PEERS["diffrax"], shared=True)}

    def ours(problem: Problem) -> tuple[float, np.ndarray]:
        summary = ecosweep.sweep(
            problem.model,
            problem.grid,
            replicates=problem.replicates,
            horizon=problem.horizon,
            cores=None if workers else 1,
        )
        means = (
            summary["mean_of_x1"]
            if "mean_of_x1" in summary
            else summary["mean"].isel(species=0)
        )
        return float(summary["steps"].sum()) * problem.replicates, means.values.ravel()

    for name, problem in PROBLEMS.items():
        few = replace(problem, replicates=problem.replicates // 32)
        brief = replace(problem, replicates=problem.replicates // 4, horizon=12.0)
        runs = {"ecosweep": partial(ours, problem)}
        for peer, build in peers.items():
            work = few if peer == "scalar numba" else brief
            runs[peer] = (
                workers.spread(f"{name}, {peer}", build, work)
                if workers
                else build(work)
            )
        first = {peer: timed(run)[0] for peer, run in runs.items()}
        found = interleaved(runs, REPEATS)
        cost = {
            peer: [1e9 * seconds / steps for seconds, (steps, _) in each]
            for peer, each in found.items()
        }
        # The peers must be solving the same problem.
        for peer, same in (
            ("scalar numba", problem),
            ("NumPy", brief),
            ("JAX scan", brief),
            ("diffrax", brief),
        ):
            expected = (found["ecosweep"][0][1] if same is problem else ours(same))[
                1
            ].mean()
            assert abs(found[peer][0][1][1].mean() / expected - 1) < 0.1, (name, peer)
        compiling.append(
            [
                name,
                *(
                    format(
                        max(
                            first[peer] - statistics.median(t for t, _ in found[peer]),
                            0,
                        ),
                        ".1f",
                    )
                    for peer in runs
                ),
            ]
        )
        ratios = (
            statistics.median(
                a / b for a, b in zip(cost[peer], cost["ecosweep"], strict=True)
            )
            for peer in ("diffrax, shared keys", "scalar numba")
        )
        yield [
            name,
            *map(with_spread, cost.values()),
            *(f"{ratio:.1f}" for ratio in ratios),
        ]


if __name__ == "__main__":
    if alone := sys.argv[1] == "one":
        pin_to_one_core()
    warnings.simplefilter("ignore")
    names, compiling = (
        [
            "ecosweep",
            "scalar numba",
            "NumPy",
            "JAX scan",
            "diffrax",
            "diffrax, shared keys",
        ],
        [],
    )
    with (
        tempfile.TemporaryDirectory() as os.environ["ECOSWEEP_CACHE"],
        nullcontext() if alone else Workers() as workers,
    ):
        table(
            f"Nanoseconds per path-step on {'one core' if alone else 'all cores'}: "
            f"median (range) of {REPEATS}",
            ["Work", *names, "× diffrax, shared keys", "× scalar numba"],
            rows(workers, compiling),
        )
    if alone:
        table(
            "Seconds to compile: the first call less the median of the later ones, "
            "with an empty cache",
            ["Work", *names],
            compiling,
        )
