"""What the workflow adds to the kernel's time, and what a second core gives back."""

import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import interleaved, table, with_spread
from benchmarks.runs import run, write_sweep

REPEATS = 3


def afresh(folder: Path, cores: int) -> tuple[float, float]:
    """The seconds in the kernel, summed over jobs, and the largest process in megabytes."""
    whole = run(folder, "--cores", str(cores))
    # Timed inside the run, since a shared machine's speed drifts by more than the workflow costs.
    receipts = folder.glob("results/.ecosweep/runs/*/simulate/*.done")
    kernel = sum(float(path.read_text().split()[0]) for path in receipts)
    shutil.rmtree(folder / "results")
    return kernel, max(whole.megabytes.values())


def rows(folder: Path) -> Iterator[list[str]]:
    run(write_sweep(folder / "warm", (2, 2), horizon=1))
    write_sweep(folder, (40, 40), replicates=1280)
    found = interleaved({cores: partial(afresh, folder, int(cores)) for cores in ("1", "2")}, REPEATS)
    for cores, runs in found.items():
        yield [
            cores,
            with_spread(whole for whole, _ in runs),
            with_spread(kernel for _, (kernel, _) in runs),
            with_spread(int(cores) * whole / kernel for whole, (kernel, _) in runs),
            with_spread(alone / whole for (alone, _), (whole, _) in zip(found["1"], runs, strict=True)),
            f"{max(megabytes for _, (_, megabytes) in runs):.0f} MB",
        ]


with tempfile.TemporaryDirectory() as name:
    table(
        f"The whole pipeline: lv_three_noise, 1,600 cells × 1,280 replicates to t = 500: median (range) of {REPEATS}",
        ["Cores", "Run, s", "Kernel over all jobs, s", "Cores × run ÷ kernel", "Speed-up", "Largest process"],
        rows(Path(name)),
    )
