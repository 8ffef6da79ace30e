"""What the workflow adds to the kernel's time, and what a second core gives back."""

import tempfile
from pathlib import Path

from benchmarks.measure import table, timed
from benchmarks.runs import run, write_sweep
from ecosweep.engine.paths import simulate
from ecosweep.plan.load import load_sweeps

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    run(write_sweep(folder / "warm", (2, 2), horizon=1))
    (sweep,) = load_sweeps(write_sweep(folder, (40, 40), replicates=1024) / "sweep.yaml").sweeps
    simulate(*sweep.prepared, range(1), 0.1, sweep.stepping)

    def kernel_seconds(replicates: range) -> float:
        return timed(lambda: simulate(*sweep.prepared, replicates, sweep.spec.horizon, sweep.stepping))[0]

    # An eighth of the replicates on either side of the run, which all cost alike.
    before = kernel_seconds(range(128))
    one = run(folder, "--cores", "1", "--out", "one")
    kernel = 4 * (before + kernel_seconds(range(128, 256)))
    two = run(folder, "--cores", "2", "--out", "two")

table(
    "The whole pipeline: lv_three_noise, 1,600 cells × 1,024 replicates to t = 500",
    ["Kernel alone", "One core", "Two cores", "One core ÷ kernel", "One ÷ two cores", "Largest process"],
    [
        [
            f"{kernel:.0f} s",
            f"{one.seconds:.0f} s",
            f"{two.seconds:.0f} s",
            f"{one.seconds / kernel:.2f}",
            f"{one.seconds / two.seconds:.2f}",
            f"{max(two.megabytes.values()):.0f} MB",
        ]
    ],
)
