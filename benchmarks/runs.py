"""Whole runs of the command, watched from outside."""

import json
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

ECOSWEEP = str(Path(sys.executable).with_name("ecosweep"))


@dataclass(frozen=True)
class Watched:
    seconds: float
    megabytes: dict[str, float]
    """The largest resident memory of each kind of job, and of the scheduler."""


def write_sweep(folder: Path, points: tuple[int, int], **settings: Any) -> Path:
    grid = {axis: {"from": 0, "to": 1.5, "points": count} for axis, count in zip(("rho1", "rho2"), points, strict=True)}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sweep.yaml").write_text(
        json.dumps({"sweeps": {"map": {"model": "lv_three_noise", "grid": grid} | settings}})
    )
    return folder


def run(folder: Path, *arguments: str) -> Watched:
    began, peaks = time.perf_counter(), defaultdict(float)
    process = subprocess.Popen(
        [ECOSWEEP, "run", "sweep.yaml", *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while True:
        with suppress(psutil.Error):
            for each in [parent := psutil.Process(process.pid), *parent.children(recursive=True)]:
                kind = next(
                    (Path(word).parent.name for word in each.cmdline() if word.endswith(".recipe")), "scheduler"
                )
                peaks[kind] = max(peaks[kind], _peak_bytes(each) / 1e6)
        with suppress(subprocess.TimeoutExpired):
            assert process.wait(0.25) == 0, f"the run in {folder} failed"
            return Watched(time.perf_counter() - began, dict(peaks))


def _peak_bytes(process: psutil.Process) -> float:
    """Linux keeps the high-water mark, which sampling could miss."""
    with suppress(OSError, IndexError):
        return 1024 * float(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return process.memory_info().rss
