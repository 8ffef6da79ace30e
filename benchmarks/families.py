"""A random community with a dense table: the time of a step beside NumPy and diffrax,
and how compilation and memory grow with the number of species. All on one core."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.measure import interleaved, pin_to_one_core, table, timed, with_spread
from ecosweep.common.arrays import Floats
from ecosweep.engine.entry_points import entry_points
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

PATHS, DT, NOISE, START, REPEATS = 256, 0.02, 0.1, 0.2, 5
HORIZONS = {10: 160.0, 100: 16.0, 1000: 0.64}
Run = Callable[[], tuple[float, float]]
"""It gives the steps of all its paths, and their mean abundance at the end."""


def with_numpy(matrix: Floats, steps: int, is_heun: bool) -> Run:
    """With `is_heun`, ecosweep's scheme, which needs the table twice in a step."""
    transposed = np.ascontiguousarray(matrix.T)

    def run() -> tuple[float, float]:
        generator = np.random.default_rng(1)
        logs = np.full((PATHS, len(matrix)), np.log(START))
        for _ in range(steps):
            crowding = np.exp(logs) @ transposed
            logs += (1 - NOISE**2 / 2 - crowding) * DT
            logs += NOISE * np.sqrt(DT) * generator.standard_normal(logs.shape)
            if is_heun:
                logs += (crowding - np.exp(logs) @ transposed) * (DT / 2)
        return PATHS * steps, float(np.exp(logs).mean())

    return run


def with_diffrax(matrix: Floats, steps: int) -> Run:
    """Euler's method on the logs, with all the paths as one state."""
    import diffrax
    import jax
    import lineax
    from jax import numpy as jnp

    jax.config.update("jax_enable_x64", True)
    shape, transposed = (PATHS, len(matrix)), jnp.array(matrix.T)

    @jax.jit
    def solve(key: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, _: 1 - NOISE**2 / 2 - jnp.exp(y) @ transposed),
            diffrax.ControlTerm(
                lambda t, y, _: lineax.DiagonalLinearOperator(jnp.full(shape, NOISE)),
                diffrax.UnsafeBrownianPath(shape, key),
            ),
        )
        solution = diffrax.diffeqsolve(
            terms,
            diffrax.Euler(),
            0.0,
            steps * DT,
            DT,
            jnp.full(shape, np.log(START)),
            adjoint=diffrax.ForwardMode(),
            max_steps=steps + 10,
        )
        return jnp.exp(solution.ys[0]).mean()

    return lambda: (PATHS * steps, float(solve(jax.random.key(1))))


def rows(growth: list[list[str]]) -> Iterator[list[str]]:
    # The driver and the table's product are compiled here, and so count for no size.
    entry_points(sweep_of("random_community", parameters={"n": 20}).kernel)
    for n, horizon in HORIZONS.items():
        sweep = sweep_of("random_community", parameters={"n": n}, horizon=horizon)
        template = sweep.system.template  # type: ignore[attr-defined]
        matrix = np.eye(n) + template.shapes.matrix_at(0, sweep.points, 0)
        compiling, _ = timed(lambda: entry_points(sweep.kernel))  # noqa: B023
        # A table is drawn once for all of a cell's paths, as the peers' is.
        tables = sweep.kernel.tables()  # type: ignore[misc]
        object.__setattr__(sweep.kernel, "tables", lambda: tables)  # noqa: B023

        def ours() -> tuple[float, float]:
            records = sweep.simulate(Batch(np.arange(1), range(PATHS), horizon))  # noqa: B023
            return float(records["steps"].sum()), float(records["final"].mean())

        steps = round(horizon / DT)
        runs = {
            "ecosweep": ours,
            "NumPy, same scheme": with_numpy(matrix, steps, True),
            "NumPy, Euler": with_numpy(matrix, steps, False),
            "diffrax, Euler": with_diffrax(matrix, steps),
        }
        means = [run()[1] for run in runs.values()]
        assert np.ptp(means) < 0.03 * means[0], means
        cost = {
            name: [1e6 * seconds / taken for seconds, (taken, _) in each]
            for name, each in interleaved(runs, REPEATS).items()
        }
        ratios = (
            statistics.median(np.divide(cost[name], cost["ecosweep"]).tolist())
            for name in list(runs)[1:]
        )
        yield [str(n), *map(with_spread, cost.values()), *(f"{r:.2f}" for r in ratios)]
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1] + tables.nbytes
        tracemalloc.stop()
        lines = sweep.kernel.source.count("\n")
        growth.append([str(n), str(lines), f"{compiling:.2f}", f"{peak / 1e6:.1f}"])


if __name__ == "__main__":
    pin_to_one_core()
    peers = ["NumPy, same scheme", "NumPy, Euler", "diffrax, Euler"]
    growth: list[list[str]] = []
    with tempfile.TemporaryDirectory() as os.environ["ECOSWEEP_CACHE"]:
        table(
            f"Microseconds for a step of one path: median (range) of {REPEATS}",
            ["Species", "ecosweep", *peers, *(f"{each} ÷ ecosweep" for each in peers)],
            rows(growth),
        )
    table(
        "As the community grows",
        ["Species", "Lines of source", "Seconds to compile", "Megabytes"],
        growth,
    )
