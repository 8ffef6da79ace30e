"""`python -m benchmarks [PART…]` prints the tables of docs/performance.md."""

import os
import platform
import subprocess
import sys

PARTS = (
    "kernel",
    "release",
    "peers",
    "overheads",
    "accuracy",
    "risks",
    "events",
    "counts",
    "families",
    "cases",
    "theory",
    "start_up",
    "pipeline",
    "scale",
)

chosen = sys.argv[1:] or PARTS
if unknown := set(chosen) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}",
    flush=True,
)
# Each part has its own process, so that one library's threads never disturb another's
# timing.
for part in chosen:
    for arguments in [["one"], ["all"]] if part == "peers" else [[]]:
        subprocess.run(
            [sys.executable, "-m", f"benchmarks.{part}", *arguments], check=True
        )
