"""Snakemake goes by the dates of files, and we go by their names. This sets the dates
so that it does what the schedule says, whatever the clocks of this machine and of the
file server say, and however the folder was copied."""

import math
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecosweep.common.files import digest, remove, write_text
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.pipeline.workspace import Schedule

_STAMPS = Path(".snakemake", "ecosweep")
_BEHIND = 86_400
"""Seconds. No clock on which a job's output is dated should be further behind ours."""
_TICK = 2
"""Seconds, in which the coarsest file systems count."""


def put_in_order(schedule: Schedule, path_of: Callable[[str], str]) -> None:
    """Dates each file no later than now, nor than what was made from it. Snakemake
    would fail a job whose input is in the future, and redo one whose input is newer."""
    latest, due = dict.fromkeys(schedule.tasks, time.time()), set(schedule.due)
    order = list(PRODUCTS)
    for task in sorted(schedule.tasks.values(), key=lambda x: -order.index(x.product)):
        date, file = latest[task.id], Path(path_of(task.file))
        with suppress(OSError):
            if (own := file.stat().st_mtime) > date:
                # Not to the date itself, which may be rounded up on its way.
                os.utime(file, (math.floor(date), math.floor(date)))
            date = min(own, file.stat().st_mtime)
        if task.id not in due or not PRODUCTS[task.product].is_published:
            for need in task.needs:
                latest[need] = min(latest[need], date)


def stamp_of(output: Path) -> Path:
    return _STAMPS / f"{digest(str(output))}.wanted"


def set_stamps(
    schedule: Schedule, path_of: Callable[[str], str], only_looks: bool
) -> None:
    """A published file keeps its name when the sweep changes, so it has one more input,
    which is newer than it just then."""
    past = time.time() - _BEHIND
    # Version 0.2 dated its stamps 1970, which a zip file cannot hold.
    for stamp in _STAMPS.glob("*.wanted"):
        if stamp.stat().st_mtime < _BEHIND:
            remove(stamp)
    for task in schedule.tasks.values():
        if not PRODUCTS[task.product].is_published:
            continue
        output, is_due = Path(path_of(task.file)), task.id in schedule.due
        stamp = stamp_of(output)
        if is_due or not stamp.exists():
            # Snakemake passes over a newer input whose checksum it has seen.
            write_text(stamp, f"{task.file} is wanted: {uuid.uuid4()}\n")
        date = past
        if output.exists() and not is_due:
            date = min(past, output.stat().st_mtime - _TICK)
        elif output.exists():
            # The output goes back, since the stamp must be older than its successor.
            with suppress(OSError):
                if not only_looks and output.stat().st_mtime > past:
                    os.utime(output, (past, past))
            date = max(past, output.stat().st_mtime) + _TICK
        os.utime(stamp, (date, date))
