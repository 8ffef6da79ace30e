"""One progress bar for a whole run, from the timings that the jobs leave, and what they
have to tell."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ecosweep.cli import printable
from ecosweep.cli.words import duration
from ecosweep.pipeline.scheduler.session import Session

_START_UP_SECONDS = 0.3
"""A rough allowance for starting a job, so that short jobs count too."""
_LEAST_SHARE_LEFT = 0.2
"""While a job runs longer than expected, the time that is said to be left stays at this
share of the last estimate, and does not run out."""
_BAR_SECONDS, _LINE_SECONDS = 0.5, 1.0
"""How often the jobs are looked at, for a terminal and for a file."""
_SHARE_PER_LINE, _QUIET_SECONDS = 0.2, 15
"""A file gets a line after this much progress, or after any progress in this time."""


class _Progress:
    def __init__(self, session: Session) -> None:
        self.workspace = session.workspace
        tasks = session.schedule.tasks
        self.left = {
            job: tasks[job].seconds + _START_UP_SECONDS for job in session.schedule.due
        }
        """The expected seconds of each job that is not yet done."""
        self.jobs = len(self.left)
        self.total = sum(self.left.values()) or 1.0
        self.began = self.changed = time.monotonic()
        self.told: set[str] = set()

    def new_notices(self) -> list[str]:
        with suppress(OSError):
            lines = self.workspace.notices.read_text(errors="replace").splitlines()
            new = [line for line in dict.fromkeys(lines) if line not in self.told]
            self.told.update(new)
            return [printable(line) for line in new]
        return []

    def read(self) -> tuple[float, str]:
        """The share of the work that is done, and a line that says so."""
        logs = self.workspace.work / "logs"
        for timing in logs.rglob("*.json"):
            job = timing.relative_to(logs).as_posix().removesuffix(".json")
            if self.left.pop(job, None):
                self.changed = time.monotonic()
        share = 1 - sum(self.left.values()) / self.total
        text = f"{share:4.0%}  {self.jobs - len(self.left)} of {self.jobs} jobs"
        if 0 < share < 1:
            end = self.began + (self.changed - self.began) / share
            least = _LEAST_SHARE_LEFT * (end - self.changed)
            seconds = max(end - time.monotonic(), least)
            text += f", about {duration(seconds)} left"
        return share, text


@contextmanager
def showing_progress(session: Session) -> Iterator[None]:
    """Writes to standard error as it is now, so that it can be redirected
    afterwards."""
    progress, finished = _Progress(session), threading.Event()
    with os.fdopen(os.dup(2), "w", buffering=1) as stream:
        watcher = threading.Thread(
            target=_as_bar if stream.isatty() else _as_lines,
            args=(progress, stream, finished),
            daemon=True,
        )
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
            _write(stream, progress.new_notices())


def _write(stream: TextIO, lines: list[str]) -> None:
    for line in lines:
        with suppress(OSError):
            print(line, file=stream, flush=True)


def _as_bar(progress: _Progress, stream: TextIO, finished: threading.Event) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    with Progress(
        BarColumn(),
        TextColumn("{task.description}"),
        console=Console(file=stream),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task("", total=1)
        while not finished.wait(_BAR_SECONDS):
            share, text = progress.read()
            bar.update(task, completed=share, description=text)
            for notice in progress.new_notices():
                bar.console.print(notice, markup=False, highlight=False)


def _as_lines(progress: _Progress, stream: TextIO, finished: threading.Event) -> None:
    last_share, last_time = -1.0, 0.0
    while not finished.wait(_LINE_SECONDS):
        share, text = progress.read()
        _write(stream, progress.new_notices())
        has_been_quiet = time.monotonic() > last_time + _QUIET_SECONDS
        is_far_on = share >= last_share + _SHARE_PER_LINE
        if is_far_on or (share > last_share and has_been_quiet):
            last_share, last_time = share, time.monotonic()
            _write(stream, [text])
