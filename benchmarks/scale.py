"""A hundred thousand cells, and a tenth of that."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import table
from benchmarks.runs import run, write_sweep


def rows() -> Iterator[list[str]]:
    first = None
    for points in ((100, 100), (400, 250)):
        with tempfile.TemporaryDirectory() as name:
            run(write_sweep(Path(name, "warm"), (2, 2), horizon=1))
            folder = write_sweep(Path(name, "map"), points, horizon=5)
            dry, whole = run(folder, "--", "--dry-run"), run(folder)
            files, first = [path for path in folder.rglob("*") if path.is_file()], first or whole.seconds
            yield [
                f"{points[0] * points[1]:,}",
                f"{dry.seconds:.1f} s",
                f"{whole.seconds:.0f} s ({whole.seconds / first:.1f}×)",
                f"{whole.megabytes['aggregate']:.0f} MB",
                f"{max(*whole.megabytes.values(), *dry.megabytes.values()):.0f} MB",
                f"{len(files):,}",
                f"{sum(path.stat().st_size for path in files) / 1e9:.2f} GB",
                f"{(folder / 'results' / 'report.html').stat().st_size / 1e6:.0f} MB",
            ]


header = ["Cells", "Plan and dry run", "Run", "Aggregation", "Largest process", "Files", "Disk", "Report"]
table("Scale: lv_three_noise, 256 replicates to t = 5, on all cores", header, rows())
