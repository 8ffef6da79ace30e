"""The kernel beside that of the last release, which is taken from git. Each has a
process, and they take turns."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.measure import pin_to_one_core, table, with_spread
from benchmarks.problems import PROBLEMS

RELEASE = "6277a5e"
_ROOT = Path(__file__).parents[1]
_TURNS = 15

# Reads a request on each line, and prints the nanoseconds that a step took.
_WORKER = """
import json, sys, time
from pathlib import Path
import numpy as np
from ecosweep.plan.design import Batch
from ecosweep.plan.load import load_sweeps

for line in sys.stdin:
    (sweep,) = load_sweeps(Path(line.strip())).sweeps
    cells, replicates = np.arange(len(sweep.design)), range(sweep.spec.replicates)
    began = time.perf_counter()
    records = sweep.simulate(Batch(cells, replicates, sweep.spec.horizon))
    seconds = time.perf_counter() - began
    print(1e9 * seconds / records["steps"].sum(dtype=float), flush=True)
"""


def _step_time(worker: "subprocess.Popen[str]", file: Path) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(file, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def rows(folder: Path) -> Iterator[list[str]]:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "src"], cwd=_ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _WORKER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env=os.environ | {"PYTHONPATH": str(root / "src")},
                )
            )
            for root in (folder, _ROOT)
        ]
        for name, problem in PROBLEMS.items():
            grid = {axis: list(values) for axis, values in problem.grid.items()}
            sweep = {
                "model": problem.model,
                "grid": grid,
                "replicates": problem.replicates // 4,
                "horizon": 200,
            }
            (file := folder / "sweep.json").write_text(
                json.dumps({"sweeps": {"map": sweep}})
            )
            _compiling, *turns = (
                [_step_time(worker, file) for worker in workers]
                for _ in range(_TURNS + 1)
            )
            then, now = zip(*turns, strict=True)
            ratio = statistics.median(new / old for old, new in turns)
            yield [name, with_spread(then), with_spread(now), f"{ratio:.3f}"]


if __name__ == "__main__":
    pin_to_one_core()
    with tempfile.TemporaryDirectory() as scratch:
        table(
            "ns per path-step on one core",
            ["Work", RELEASE, "Now", "Ratio"],
            rows(Path(scratch)),
        )
