"""What the workflow adds to the kernel's time, and what a second core gives back.

A shared machine's speed drifts by a quarter within minutes, which is more than the
workflow costs. So the two runs take turns of a few seconds, each suspended while the
other goes on, and the kernel is timed inside them.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import table, with_spread
from benchmarks.runs import Run, run, write_sweep

REPEATS, CORES, CORE_SECONDS_PER_TURN = 3, (1, 2), 8


def in_turns(folder: Path) -> dict[int, Run]:
    runs = {
        cores: Run(
            write_sweep(folder / str(cores), (40, 40), replicates=1280),
            "--cores",
            str(cores),
        )
        for cores in CORES
    }
    while unfinished := [cores for cores in CORES if not runs[cores].is_done]:
        for cores in unfinished:
            runs[cores].advance(CORE_SECONDS_PER_TURN / cores)
    return runs


def kernel_seconds(whole: Run) -> float:
    logs = whole.folder.glob("results/.ecosweep/logs/paths/*/*.log")
    return sum(float(path.read_text().split()[0]) for path in logs)


def rows(folder: Path) -> Iterator[list[str]]:
    run(write_sweep(folder / "warm", (2, 2), horizon=1))
    repeats = [in_turns(folder / str(number)) for number in range(REPEATS)]
    for cores in CORES:
        runs = [each[cores] for each in repeats]
        yield [
            str(cores),
            with_spread(whole.seconds for whole in runs),
            with_spread(map(kernel_seconds, runs)),
            with_spread(
                cores * whole.seconds / kernel_seconds(whole) for whole in runs
            ),
            with_spread(each[1].seconds / each[cores].seconds for each in repeats),
            f"{max(job['megabytes'] for whole in runs for job in whole.jobs()):.0f} MB",
        ]


with tempfile.TemporaryDirectory() as name:
    table(
        "The whole pipeline: lv_three_noise, 1,600 cells × 1,280 replicates to t = "
        f"500: median (range) of {REPEATS}",
        [
            "Cores",
            "Run, s",
            "Kernel over all jobs, s",
            "Cores × run ÷ kernel",
            "Speed-up",
            "Largest process",
        ],
        rows(Path(name)),
    )
