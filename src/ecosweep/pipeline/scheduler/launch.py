"""Runs Snakemake on an open session, in this process, so that the lock lives exactly as
long as the scheduler."""

import gc
import json
import os
import re
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from ecosweep.common.errors import Place, suggest
from ecosweep.common.files import WORKFLOW
from ecosweep.common.resources import available_cores, cache_homes
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.pipeline.scheduler.invocation import (
    NO_LIMIT_ON_JOBS,
    Invocation,
    anchored,
)
from ecosweep.pipeline.scheduler.rules import OPEN
from ecosweep.pipeline.scheduler.session import Session

_SILENT_END = "It ended without a word: it was stopped, or ran out of memory."
_FULL_DISK_BYTES = 2**20
"""A disk with less free space is called full."""


def profile_arguments(name: str, has_cores: bool) -> list[str]:
    """For a folder or file, a profile that ships with the package, or one of the user's
    Snakemake profiles."""
    from snakemake.cli import get_profile_dir

    shipped = {path.name: path for path in (WORKFLOW / "profiles").iterdir()}
    is_own = (
        Path(name).is_file()
        or any(Path(name).glob("config*.yaml"))
        or any(Path(name).glob("profile*.yaml"))
    )
    found = get_profile_dir(
        str(Path(name).absolute() if is_own else shipped.get(name, name))
    )
    if found is None:
        raise Place("--profile").error(
            f"'{name}' is no Snakemake profile.", suggest(name, shipped)
        )
    sets_cores = has_cores or re.search(
        r"^\W*(cores|jobs)\W", found[1].read_text(errors="replace"), re.MULTILINE
    )
    return [
        "--profile",
        str(found[1].absolute()),
        *([] if sets_cores else ["--cores", str(available_cores())]),
    ]


@contextmanager
def output_to(path: Path) -> Iterator[None]:
    """At the level of file descriptors, which catches the jobs' output too."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = [os.dup(1), os.dup(2)]
    with path.open("wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    try:
        yield
    finally:
        for descriptor, (stream, original) in enumerate(
            zip((sys.stdout, sys.stderr), saved, strict=True), 1
        ):
            with suppress(OSError):
                stream.flush()
            os.dup2(original, descriptor)
            os.close(original)


def run_snakemake(
    session: Session, invocation: Invocation, arguments: Sequence[str]
) -> int:
    """In the hidden folder, which the nodes can reach wherever the user stands. To
    look, in a temporary one."""
    from snakemake.cli import main

    results = session.workspace.results
    OPEN[results.resolve()] = session, invocation
    scratch = ExitStack()
    folder = (
        scratch.enter_context(TemporaryDirectory())
        if invocation.only_looks
        else session.workspace.work
    )
    spelled = str(results) if invocation.only_looks else ".."
    own = [
        "--snakefile",
        str(WORKFLOW / "Snakefile"),
        "--config",
        f"results={json.dumps(spelled)}",
    ]
    # Files are named by what they are made from, so Snakemake's own records would add
    # nothing. Nor would its solver.
    own += [
        "--rerun-triggers",
        "mtime",
        "--scheduler",
        "greedy",
        "--max-jobs-per-timespan",
        f"{NO_LIMIT_ON_JOBS}/1s",
        "--keep-going",
    ]
    arguments = anchored(arguments, Path(os.path.normpath(results)), spelled)
    # Snakemake stops if its cache cannot be written, as in a read-only home.
    os.environ["XDG_CACHE_HOME"] = str(next(cache_homes(), Path(folder, "cache")))
    interrupted, status = False, 0

    def note_interrupt(*_: object) -> None:
        """Snakemake catches it, to cancel its jobs, and then reports an ordinary
        failure."""
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    gc.freeze()
    gc.enable()
    previous = signal.signal(signal.SIGINT, note_interrupt)
    threads = set(threading.enumerate())
    try:
        with scratch, chdir(folder):
            main([*own, *arguments])
    except SystemExit as stop:
        status = int(stop.code or 0)
    finally:
        signal.signal(signal.SIGINT, previous)
        del OPEN[results.resolve()]
        # Snakemake's limit on jobs per time span leaves a timer behind, which Python
        # would wait for.
        for thread in set(threading.enumerate()) - threads:
            if isinstance(thread, threading.Timer):
                thread.cancel()
    if interrupted:
        raise KeyboardInterrupt
    return status


def causes_of_failure(session: Session, log: Path) -> list[str]:
    """The end of each failed job's log, or else of Snakemake's."""
    workspace, causes = session.workspace, dict[str, str]()
    for task in session.schedule.tasks.values():
        path = workspace.log(task.id)
        # A job that began has a log, and one that succeeded has a timing too.
        if not path.exists() or workspace.timing(task.id).exists():
            continue
        lines = path.read_text(errors="replace").strip().splitlines()
        cause = "\n".join(lines[-6:]) or _SILENT_END
        # Jobs that differ only in their number on Slurm are told of once.
        cause = re.sub(r"job \d+ ", "job ", cause)
        rule = PRODUCTS[task.product].rule
        causes.setdefault(cause, f"A job of {rule} failed (log: {path}):")
    if not causes and log.is_file():
        cause = snakemakes_cause(log.read_text(errors="replace"))
        causes[cause] = f"Snakemake stopped (log: {log}):"
    if shutil.disk_usage(session.workspace.work).free < _FULL_DISK_BYTES:
        causes[f"{session.workspace.results} has no space left."] = "The disk is full:"
    return [f"{heading}\n{cause}" for cause, heading in list(causes.items())[-3:]]


def snakemakes_cause(log: str) -> str:
    """Each line that tells of trouble. One that ends in a colon, as `WorkflowError:`
    does, has its cause in the next."""
    lines, telling = log.strip().splitlines(), list[str]()
    for before, line in pairwise(["", *lines]):
        is_announced = before in telling[-1:] and before.rstrip().endswith(":")
        if is_announced or re.search(
            r"(?i)error|exception|signal|killed|exit code", line
        ):
            telling.append(line)
    distinct = list(dict.fromkeys(telling))
    return "\n".join(line[:600] for line in distinct[:10] or lines[-8:])
