"""How long the command takes when it has nothing to do."""

import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import interleaved, table, with_spread
from benchmarks.runs import ECOSWEEP, run, write_sweep

with tempfile.TemporaryDirectory() as folder:
    run(write_sweep(Path(folder), (25, 25), horizon=20))
    commands = {
        "importing Snakemake's CLI": [sys.executable, "-c", "import snakemake.cli"],
        "`ecosweep --help`": [ECOSWEEP, "--help"],
        "a run with nothing to do": [ECOSWEEP, "run", "sweep.yaml"],
    }
    found = interleaved(
        {
            name: partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            for name, command in commands.items()
        },
        7,
    )
times = {name: [seconds for seconds, _ in each] for name, each in found.items()}
unit = statistics.median(times["importing Snakemake's CLI"])
table(
    "Start-up",
    ["", "Seconds", "Ratio"],
    ([name, with_spread(each), f"{statistics.median(each) / unit:.2f}"] for name, each in times.items()),
)
