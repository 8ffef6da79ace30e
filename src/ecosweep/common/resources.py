"""The cores and cache folders that a process may use."""

import gc
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "ZARR_THREADING__MAX_WORKERS",
    ],
    "1",
)
"""Keeps libraries from starting a thread for every core of a node that the job
shares."""


def settle_process() -> None:
    """For the command and its jobs, before their heavy imports. Never for a library
    user's process."""
    os.environ.update(_ONE_THREAD)
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # It heeds a cluster's allocation.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cache_homes() -> Iterator[Path]:
    """The folders for caches that can be written: the user's own, and then one in the
    temporary folder."""
    with suppress(OSError, RuntimeError):
        own = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        own.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=own).close()
        yield own
    # What is in a cache gets executed, so a folder in a public place must be ours
    # alone.
    with suppress(OSError):
        spare = Path(tempfile.gettempdir()) / f"ecosweep-{os.getuid()}"
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if status.st_uid == os.getuid() and not others_may_write:
            yield spare
