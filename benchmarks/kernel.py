"""The kernel alone: its cost, its share of the core's peak rate, and the width of its instructions."""

import re
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from types import ModuleType
from typing import Any
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.measure import interleaved, pin_to_one_core, table, with_spread
from benchmarks.problems import PROBLEMS
from ecosweep.api import _resolved
from ecosweep.engine.layout import BLOCK, WIDTH
from ecosweep.engine.paths import simulate
from ecosweep.engine.simd import fma, load, store
from ecosweep.files import PACKAGE


@njit
def _multiply_and_add(memory: Any, turns: int) -> float:
    """Independent chains that stay in registers: as fast as the core can go."""
    a, b, c, d, e = load(memory, 0), load(memory, 1), load(memory, 2), load(memory, 3), load(memory, 4)
    f, g, h, i, j = load(memory, 5), load(memory, 6), load(memory, 7), load(memory, 8), load(memory, 9)
    for _ in range(turns):
        a, b, c, d, e = fma(a, 0.9, 0.5), fma(b, 0.9, 0.5), fma(c, 0.9, 0.5), fma(d, 0.9, 0.5), fma(e, 0.9, 0.5)
        f, g, h, i, j = fma(f, 0.9, 0.5), fma(g, 0.9, 0.5), fma(h, 0.9, 0.5), fma(i, 0.9, 0.5), fma(j, 0.9, 0.5)
    store(memory, 0, a + b + c + d + e + f + g + h + i + j)
    return 20.0 * WIDTH * turns


def operations_per_step(source: str) -> float:
    """Runs the generated source on a stand-in for vectors that counts, along the path of a full-size step."""
    count = 0

    class Counting:
        pass

    def costing(flops: int) -> Any:
        def operation(*operands: Any) -> Counting:
            nonlocal count
            count += 0 if getattr(operands[0], "is_bits", False) else flops
            result = Counting()
            result.is_bits = flops < 2 and getattr(operands[0], "is_bits", False)  # type: ignore[attr-defined]
            return result

        return operation

    def recast(value: Any) -> Counting:
        result = Counting()
        result.is_bits = not getattr(value, "is_bits", False)  # type: ignore[attr-defined]
        return result

    for name in ("add", "sub", "mul", "truediv", "radd", "rsub", "rmul", "rtruediv"):
        setattr(Counting, f"__{name}__", costing(1))
    for name in ("neg", "abs", "lt", "le", "gt", "ge", "eq", "and", "or", "xor", "invert", "lshift", "rshift"):
        setattr(Counting, f"__{name}__", costing(0))
    simd = ModuleType("simd")
    vars(simd).update(dict.fromkeys(["every", "larger", "smaller", "load", "scratch", "store", "where"], costing(0)))
    vars(simd).update(
        fma=costing(2), sqrt=costing(1), recast=recast, some=lambda mask: False, inlined=lambda function: function
    )
    modules = {"ecosweep.engine.simd": simd, "numba": mock.Mock(cfunc=lambda *_, **__: lambda function: function)}
    with mock.patch.dict(sys.modules, modules):
        for name in ("elementary", "stepping"):
            module = sys.modules[f"ecosweep.engine.{name}"] = ModuleType(name)
            exec((PACKAGE / "engine" / f"{name}.py").read_text(), vars(module))
        exec(source, kernel := {"CACHE": False})
    kernel["entry"]([None], [None], 1)
    return count / BLOCK


def instructions(source: str) -> str:
    exec(source, kernel := {"CACHE": False, "__name__": "kernel"})
    assembly = kernel["entry"]._library.get_asm_str()
    arithmetic = re.findall(
        r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz]mm)", assembly, re.MULTILINE
    )
    if not arithmetic:
        return "not x86"
    widest = max(register for _, register in arithmetic)
    return f"{arithmetic.count(('p', widest)) / len(arithmetic):.1%} {widest}"


def rows() -> Iterator[list[str]]:
    for name, problem in PROBLEMS.items():
        sweep = _resolved(problem.model, problem.grid, {})
        run = partial(simulate, *sweep.prepared, range(problem.replicates // 4), problem.horizon, sweep.stepping)
        runs = {"kernel": run, "peak": partial(_multiply_and_add, np.ones(10 * WIDTH), 10**8)}
        interleaved(runs, 1)
        found = interleaved(runs, 3)
        cost = [1e9 * seconds / records["steps"].sum(dtype=float) for seconds, records in found["kernel"]]
        peak, operations = (
            max(flops / seconds for seconds, flops in found["peak"]) / 1e9,
            operations_per_step(sweep.prepared[0].source),
        )
        share = operations / statistics.median(cost) / peak
        yield [
            name,
            with_spread(cost),
            f"{operations:.0f}",
            f"{share:.0%} of {peak:.0f}",
            instructions(sweep.prepared[0].source),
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
