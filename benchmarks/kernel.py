"""The kernel alone: its cost, its share of the core's peak rate, and the width of its
instructions."""

import re
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numba import njit

from benchmarks.measure import interleaved, pin_to_one_core, table, with_spread
from benchmarks.problems import PROBLEMS
from ecosweep.engine.runtime.layout import WIDTH
from ecosweep.engine.runtime.simd import fma, load, store
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of


@njit
def _multiply_and_add(memory: Any, turns: int) -> float:
    """Independent chains that stay in registers: as fast as the core can go."""
    a, b, c, d, e = (
        load(memory, 0),
        load(memory, 1),
        load(memory, 2),
        load(memory, 3),
        load(memory, 4),
    )
    f, g, h, i, j = (
        load(memory, 5),
        load(memory, 6),
        load(memory, 7),
        load(memory, 8),
        load(memory, 9),
    )
    for _ in range(turns):
        a, b, c, d, e = (
            fma(a, 0.9, 0.5),
            fma(b, 0.9, 0.5),
            fma(c, 0.9, 0.5),
            fma(d, 0.9, 0.5),
            fma(e, 0.9, 0.5),
        )
        f, g, h, i, j = (
            fma(f, 0.9, 0.5),
            fma(g, 0.9, 0.5),
            fma(h, 0.9, 0.5),
            fma(i, 0.9, 0.5),
            fma(j, 0.9, 0.5),
        )
    store(memory, 0, a + b + c + d + e + f + g + h + i + j)
    return 20.0 * WIDTH * turns


def instructions(source: str) -> str:
    exec(source, kernel := {"CACHE": False, "__name__": "kernel"})
    assembly = kernel["entry"]._library.get_asm_str()
    arithmetic = re.findall(
        r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz]mm)",
        assembly,
        re.MULTILINE,
    )
    if not arithmetic:
        return "not x86"
    widest = max(register for _, register in arithmetic)
    return f"{arithmetic.count(('p', widest)) / len(arithmetic):.1%} {widest}"


def rows() -> Iterator[list[str]]:
    for name, problem in PROBLEMS.items():
        sweep = sweep_of(problem.model, problem.grid)
        batch = Batch(
            np.arange(len(sweep.design)),
            range(problem.replicates // 4),
            problem.horizon,
        )
        run = partial(sweep.simulate, batch)
        runs = {
            "kernel": run,
            "peak": partial(_multiply_and_add, np.ones(10 * WIDTH), 10**8),
        }
        interleaved(runs, 1)
        found = interleaved(runs, 3)
        cost = [
            1e9 * seconds / records["steps"].sum(dtype=float)
            for seconds, records in found["kernel"]
        ]
        peak = max(flops / seconds for seconds, flops in found["peak"]) / 1e9
        operations = sweep.kernel.operations
        share = operations / statistics.median(cost) / peak
        yield [
            name,
            with_spread(cost),
            f"{operations:.0f}",
            f"{share:.0%} of {peak:.0f}",
            instructions(sweep.kernel.source),
        ]


if __name__ == "__main__":
    pin_to_one_core()
    header = [
        "Work",
        "ns per path-step",
        "Operations per step",
        "Share of the peak GFLOP/s",
        "Arithmetic at full width",
    ]
    table("The kernel alone, on one core", header, rows())
