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
from benchmarks.problems import PROBLEMS, Problem
from ecosweep import load_model
from ecosweep.engine.ensemble import TILE_PATHS
from ecosweep.engine.kernel import SHARED_REPLICATES
from ecosweep.engine.runtime.driver import aligned
from ecosweep.engine.runtime.layout import BLOCK, WIDTH
from ecosweep.engine.runtime.random import draw_block
from ecosweep.engine.runtime.simd import fma, load, store
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

_OPERATIONS_OF_A_NORMAL = 28
"""Half of Box and Muller's pair: a log (21), a root (1), an angle (2), a sine (16), a
cosine (15) and two products. The generator's work on whole numbers is not counted."""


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


@njit
def _draw(state: Any, normals: Any, blocks: int) -> float:
    for _ in range(blocks):
        draw_block(state, normals)
    return blocks * normals.size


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
    seasonal = PROBLEMS["crowley_martin"]
    works = {name: (problem, {}) for name, problem in PROBLEMS.items()}
    works["crowley_martin, seasons frozen"] = seasonal, _frozen(seasonal)
    state = np.random.default_rng(1).integers(2**63, size=(4, WIDTH), dtype=np.uint64)
    for name, (problem, parameters) in works.items():
        sweep = sweep_of(problem.model, problem.grid, parameters=parameters)
        cells = len(sweep.design)
        batch = Batch(np.arange(cells), range(problem.replicates // 4), problem.horizon)
        runs = {
            "kernel": partial(sweep.simulate, batch),
            "peak": partial(_multiply_and_add, np.ones(10 * WIDTH), 10**8),
            "normals": partial(_draw, state, aligned(1, BLOCK)[0], 10**6),
        }
        interleaved(runs, 1)
        found = interleaved(runs, 5)
        cost = [
            1e9 * seconds / records["steps"].sum(dtype=float)
            for seconds, records in found["kernel"]
        ]
        peak = max(flops / seconds for seconds, flops in found["peak"]) / 1e9
        per_normal = min(1e9 * seconds / count for seconds, count in found["normals"])
        # The cells of a tile share their normals.
        normals = sweep.kernel.noises / min(cells, TILE_PATHS // SHARED_REPLICATES)
        operations = sweep.kernel.operations + normals * _OPERATIONS_OF_A_NORMAL
        share = operations / statistics.median(cost) / peak
        yield [
            name,
            with_spread(cost),
            f"{normals * per_normal:.2f}",
            f"{operations:.0f}",
            f"{share:.0%} of {peak:.0f}",
            instructions(sweep.kernel.source),
        ]


def _frozen(problem: Problem) -> dict[str, str]:
    """The seasonal parameters at their means. No sharing of the seasons between paths
    can gain more than this does."""
    parameters = load_model(problem.model).spec.as_written()["parameters"]
    return {
        name: value.replace("sin(t)", "0")
        for name, value in parameters.items()
        if "sin(t)" in str(value) and name not in problem.grid
    }


if __name__ == "__main__":
    pin_to_one_core()
    header = [
        "Work",
        "ns per path-step",
        "Of which normals",
        "Operations per step",
        "Share of the peak GFLOP/s",
        "Arithmetic at full width",
    ]
    table("The kernel alone, on one core", header, rows())
