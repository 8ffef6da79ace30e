"""Snakemake goes by the dates of files, and we go by their names. This sets the few
dates that it still reads, so that it does what the schedule says, whatever the clocks
of this machine and of the file server say, and however the folder was copied."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecosweep.common.files import digest, remove, write_text
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.pipeline.workspace import Schedule

_STAMPS = Path(".snakemake", "ecosweep")
_BEHIND = 86_400
"""Seconds. No clock on which a job's output is dated should be further behind ours."""


def set_dates(
    schedule: Schedule, path_of: Callable[[str], str], only_looks: bool
) -> dict[str, str]:
    """Gives one more input for each published file that is out of date, by its task's
    id. Such a file keeps its name, so only a newer input has Snakemake renew it."""
    stamps, due, past = {}, set(schedule.due), time.time() - _BEHIND
    for task in schedule.tasks.values() if not only_looks else ():
        # Snakemake fails a job whose output is older than one of its inputs.
        with suppress(OSError):
            if Path(file := path_of(task.file)).stat().st_mtime > time.time():
                os.utime(file, (past, past))
    for task in schedule.tasks.values():
        if not PRODUCTS[task.product].is_published:
            continue
        output = Path(path_of(task.file))
        stamp = _STAMPS / f"{digest(str(output))}.wanted"
        if task.id not in due or not output.exists():
            remove(stamp)
            continue
        if not only_looks and output.stat().st_mtime > past:
            with suppress(OSError):
                os.utime(output, (past, past))
        write_text(stamp, f"{task.file} is out of date.\n")
        # Some file systems count in steps of two seconds.
        newer = max(output.stat().st_mtime, past) + 2
        os.utime(stamp, (newer, newer))
        stamps[task.id] = str(stamp)
    # Version 0.2 dated some of its stamps 1970, which a zip file cannot hold.
    for stamp in _STAMPS.glob("*.wanted"):
        if stamp.stat().st_mtime < _BEHIND:
            remove(stamp)
    return stamps
