"""Ten thousand cases beside a grid of as many cells, as whole runs."""

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from benchmarks.runs import Run, run, write_sweep

SETTINGS = {"replicates": 64, "horizon": 50}

with tempfile.TemporaryDirectory() as name:
    run(write_sweep(Path(name, "warm"), (2, 2), horizon=1))
    runs = {
        "A grid of 100 × 100": Run(
            write_sweep(Path(name, "grid"), (100, 100), **SETTINGS)
        )
    }
    values = np.linspace(0, 1.5, 100).round(11).tolist()
    others = {
        "The same cells, as a table": {"cases": "cases.csv"},
        "A Latin hypercube": {
            "sample": {"size": 10_000, "ranges": {"rho1": [0, 1.5], "rho2": [0, 1.5]}}
        },
    }
    for number, (title, keys) in enumerate(others.items()):
        (folder := Path(name, str(number))).mkdir()
        (folder / "cases.csv").write_text(
            "rho1,rho2\n"
            + "".join(f"{a},{b}\n" for a, b in itertools.product(values, values))
        )
        (folder / "sweep.yaml").write_text(
            json.dumps(
                {"sweeps": {"map": {"model": "lv_three_noise"} | keys | SETTINGS}}
            )
        )
        runs[title] = Run(folder)
    while going := [each for each in runs.values() if not each.is_done]:
        for each in going:
            each.advance(3)
    unit = next(iter(runs.values())).seconds
    rows = (
        [title, f"{each.seconds:.0f}", f"{each.seconds / unit:.2f}"]
        for title, each in runs.items()
    )
    table(
        "Cases: lv_three_noise, 64 replicates to t = 50",
        ["Design", "Seconds", "Ratio"],
        rows,
    )
