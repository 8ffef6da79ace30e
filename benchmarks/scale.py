"""A hundred thousand cells, and a tenth of that."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import table, timed
from benchmarks.runs import import_snakemake, run, write_sweep

LAST = ("summary", "figures", "results", "report")
"""The last merge, and what is drawn from it."""


def rows() -> Iterator[list[str]]:
    for points in ((100, 100), (400, 250)):
        with tempfile.TemporaryDirectory() as name:
            run(write_sweep(Path(name, "warm"), (2, 2), horizon=1))
            folder = write_sweep(Path(name, "map"), points, horizon=5)
            unit = min(timed(import_snakemake)[0] for _ in range(3))
            dry, whole = run(folder, "--", "--dry-run"), run(folder)
            jobs, files = (
                whole.jobs(),
                [path for path in folder.rglob("*") if path.is_file()],
            )
            last = {job["product"]: job for job in jobs if job["product"] in LAST}
            before = [job for job in jobs if job["product"] not in LAST]
            yield [
                f"{points[0] * points[1]:,}",
                f"{dry.seconds / unit:.1f}",
                f"{whole.seconds:.0f} s in {len(jobs)} jobs",
                f"{max(job['seconds'] for job in before):.1f} s",
                f"{max(job['megabytes'] for job in before)} MB",
                *(
                    f"{last[name]['seconds']:.1f} s, {last[name]['megabytes']} MB"
                    for name in ("summary", "figures", "report")
                ),
                f"{sum(path.stat().st_size for path in files) / 1e9:.2f} GB",
            ]


header = [
    "Cells",
    "Dry run ÷ import",
    "Run",
    "Longest job",
    "Largest job",
    "Merge",
    "Figures",
    "Report",
    "Disk",
]
table("Scale: lv_three_noise, 256 replicates to t = 5, on all cores", header, rows())
