"""What the workflow adds to the kernel's time, and what a second core gives back."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import table
from benchmarks.runs import run, write_sweep


def rows(folder: Path) -> Iterator[list[str]]:
    run(write_sweep(folder / "warm", (2, 2), horizon=1))
    write_sweep(folder, (40, 40), replicates=1280)
    first = None
    for cores in ("1", "2"):
        whole = run(folder, "--cores", cores, "--out", cores)
        # Timed inside the run, since a shared machine's speed drifts by more than the workflow costs.
        receipts = (folder / cores).glob(".ecosweep/runs/*/simulate/*.done")
        kernel, first = sum(float(path.read_text().split()[0]) for path in receipts), first or whole.seconds
        yield [
            cores,
            f"{whole.seconds:.0f} s",
            f"{kernel:.0f} s",
            f"{int(cores) * whole.seconds / kernel:.2f}",
            f"{first / whole.seconds:.2f}",
            f"{max(whole.megabytes.values()):.0f} MB",
        ]


with tempfile.TemporaryDirectory() as name:
    table(
        "The whole pipeline: lv_three_noise, 1,600 cells × 1,280 replicates to t = 500",
        ["Cores", "Run", "Kernel, summed over jobs", "Cores × run ÷ kernel", "Speed-up", "Largest process"],
        rows(Path(name)),
    )
