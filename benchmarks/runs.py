"""Whole runs of the command, watched from outside."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

ECOSWEEP = str(Path(sys.executable).with_name("ecosweep"))


def write_sweep(folder: Path, points: tuple[int, int], **settings: Any) -> Path:
    grid = {
        axis: {"from": 0, "to": 1.5, "points": count}
        for axis, count in zip(("rho1", "rho2"), points, strict=True)
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sweep.yaml").write_text(
        json.dumps(
            {"sweeps": {"map": {"model": "lv_three_noise", "grid": grid} | settings}}
        )
    )
    return folder


class Run:
    """Goes on only inside `advance`, so that two runs can take turns on the machine."""

    def __init__(self, folder: Path, *arguments: str) -> None:
        self.folder, self.command = folder, [ECOSWEEP, "run", "sweep.yaml", *arguments]
        self.process: subprocess.Popen[bytes] | None = None
        self.seconds = 0.0

    @property
    def is_done(self) -> bool:
        return self.process is not None and self.process.returncode is not None

    def advance(self, seconds: float) -> None:
        began = time.perf_counter()
        if self.process is None:
            silent = subprocess.DEVNULL
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                stdout=silent,
                stderr=silent,
                process_group=0,
            )
        os.killpg(self.process.pid, signal.SIGCONT)
        try:
            while not self.is_done and time.perf_counter() - began < seconds:
                with suppress(subprocess.TimeoutExpired):
                    assert self.process.wait(0.05) == 0, (
                        f"the run in {self.folder} failed"
                    )
        finally:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGSTOP)
        self.seconds += time.perf_counter() - began

    def jobs(self) -> list[dict[str, Any]]:
        """The product, seconds and megabytes of each."""
        logs = self.folder / "results" / ".ecosweep" / "logs"
        return [
            json.loads(path.read_text()) | {"product": path.relative_to(logs).parts[0]}
            for path in logs.rglob("*.json")
        ]


def run(folder: Path, *arguments: str) -> Run:
    (whole := Run(folder, *arguments)).advance(math.inf)
    return whole


def import_snakemake() -> None:
    """The unit of start-up times."""
    subprocess.run([sys.executable, "-c", "import snakemake.cli"], check=True)
