"""How long the command takes when it has little to do."""

import itertools
import json
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measure import interleaved, table, with_spread
from benchmarks.runs import ECOSWEEP, import_snakemake, write_sweep


def command(folder: Path, *arguments: str) -> None:
    subprocess.run([ECOSWEEP, *arguments], cwd=folder, check=True, capture_output=True)


def one_cell(folder: Path, **settings: str) -> None:
    (folder / "sweep.yaml").write_text(
        json.dumps({"sweeps": {"cell": {"model": "lv_three_noise"} | settings}})
    )
    command(folder, "run", "sweep.yaml")


def from_nothing(folder: Path) -> None:
    shutil.rmtree(folder / "results", ignore_errors=True)
    one_cell(folder)


with tempfile.TemporaryDirectory() as name:
    cell, grid, titles = Path(name, "cell"), Path(name, "map"), itertools.count()
    cell.mkdir()
    work = {
        "importing Snakemake's CLI": import_snakemake,
        "`ecosweep --help`": lambda: command(cell, "--help"),
        "a sweep of one cell": lambda: from_nothing(cell),
        "that sweep with a changed title": lambda: one_cell(
            cell, title=str(next(titles))
        ),
        "a 25 × 25 map with a changed title": lambda: command(
            write_sweep(grid, (25, 25), horizon=20, title=str(next(titles))),
            "run",
            "sweep.yaml",
        ),
        "a run with nothing to do": lambda: command(grid, "run", "sweep.yaml"),
    }
    # The first round compiles.
    times = {
        name: [seconds for seconds, _ in each[1:]]
        for name, each in interleaved(work, 10).items()
    }
unit = statistics.median(times["importing Snakemake's CLI"])
table(
    "Start-up",
    ["", "Seconds", "Ratio"],
    (
        [name, with_spread(each), f"{statistics.median(each) / unit:.2f}"]
        for name, each in times.items()
    ),
)
