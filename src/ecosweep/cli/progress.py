"""One progress bar for a whole run, from the timings that the jobs leave, and what they
have to tell."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ecosweep.cli import printable
from ecosweep.cli.words import duration
from ecosweep.pipeline.scheduler.session import Session

_START_UP_SECONDS = 0.3
_QUIET_SECONDS = 15


class _Tally:
    def __init__(self, session: Session) -> None:
        self.workspace, tasks = session.workspace, session.schedule.tasks
        self.left = {
            job: tasks[job].seconds + _START_UP_SECONDS for job in session.schedule.due
        }
        self.jobs, self.total = len(self.left), sum(self.left.values()) or 1.0
        self.began = self.changed = time.monotonic()
        self.told: set[str] = set()

    def notices(self) -> list[str]:
        """The new ones."""
        with suppress(OSError):
            lines = self.workspace.notices.read_text(errors="replace").splitlines()
            new = [line for line in dict.fromkeys(lines) if line not in self.told]
            self.told.update(new)
            return [printable(line) for line in new]
        return []

    def read(self) -> tuple[float, str]:
        logs = self.workspace.work / "logs"
        for timing in logs.rglob("*.json"):
            if self.left.pop(
                timing.relative_to(logs).as_posix().removesuffix(".json"), None
            ):
                self.changed = time.monotonic()
        share = 1 - sum(self.left.values()) / self.total
        text = f"{share:4.0%}  {self.jobs - len(self.left)} of {self.jobs} jobs"
        if 0 < share < 1:
            end = self.began + (self.changed - self.began) / share
            text += (
                ", about "
                f"{duration(max(end - time.monotonic(), 0.2 * (end - self.changed)))} "
                "left"
            )
        return share, text


@contextmanager
def showing_progress(session: Session) -> Iterator[None]:
    """Writes to standard error as it is now, so that it can be redirected
    afterwards."""
    tally, finished = _Tally(session), threading.Event()
    with os.fdopen(os.dup(2), "w", buffering=1) as stream:

        def tell() -> None:
            for notice in tally.notices():
                with suppress(OSError):
                    print(notice, file=stream, flush=True)

        def as_bar() -> None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(), TextColumn("{task.description}")
            with Progress(
                *columns,
                console=Console(file=stream),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as bar:
                task = bar.add_task("", total=1)
                while not finished.wait(0.5):
                    share, text = tally.read()
                    bar.update(task, completed=share, description=text)
                    for notice in tally.notices():
                        bar.console.print(notice, markup=False, highlight=False)

        def as_lines() -> None:
            said, when = -1.0, 0.0
            while not finished.wait(1):
                share, text = tally.read()
                tell()
                if share > said and (
                    share >= said + 0.2 or time.monotonic() > when + _QUIET_SECONDS
                ):
                    said, when = share, time.monotonic()
                    with suppress(OSError):
                        print(text, file=stream, flush=True)

        watcher = threading.Thread(
            target=as_bar if stream.isatty() else as_lines, daemon=True
        )
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
            tell()
