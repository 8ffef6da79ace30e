"""Opens a run: checks the file, takes the lock, and writes down the jobs. Quick when
there is nothing to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from ecosweep.common.files import code_digest, digest, file_hash
from ecosweep.common.limits import TABLE_BYTES
from ecosweep.pipeline.scheduler.invocation import Invocation
from ecosweep.pipeline.scheduler.slurm import Limits, limits_of, preset_clusters
from ecosweep.pipeline.workspace import Schedule, Workspace


@dataclass(frozen=True)
class Request:
    file: Path | None
    results: Path
    chosen: Sequence[str] = ()
    overrides: Sequence[str] = ()
    """`key=YAML`, as `snakemake --config` takes them."""
    is_default: bool = False
    """Whether the file is the workflow's own, which a user's sweeps replace."""
    content: Mapping[str, Any] | None = None
    """In place of a file."""
    is_shared: bool = False
    """Whether the file configures a user's workflow too, and so may have other keys."""

    @property
    def signature(self) -> str:
        source = str(self.file.absolute()) if self.file else repr(self.content)
        return digest(source, list(self.chosen), list(self.overrides), code_digest("."))


@dataclass(frozen=True)
class Session:
    workspace: Workspace
    schedule: Schedule
    lock: TextIO | None
    """None if the run only looks."""

    def close(self) -> None:
        if self.lock is not None and not self.lock.closed:
            with self.lock:
                self.workspace.restore_spares()


def finished_session(request: Request) -> Session | None:
    """The last run, if it was of this request and all its results still stand."""
    workspace = Workspace(request.results.absolute())
    last = workspace.schedule()
    if last is None or last.signature != request.signature:
        return None
    if _hashes([Path(name) for name in last.read]) != last.read:
        return None
    is_whole = workspace.is_reported(last.sweeps) and all(
        map(workspace.is_published, last.sweeps, last.sweeps.values())
    )
    return Session(workspace, last, workspace.lock()) if is_whole else None


def open_session(request: Request, invocation: Invocation) -> Session:
    """Bad input is refused before anything is written."""
    from ecosweep.pipeline.planning.schedule import (
        make_plan,
        remove_damaged_shards,
        write_plan,
    )
    from ecosweep.plan.load import load_sweeps

    workspace = Workspace(request.results.absolute())
    hashes = _hashes([request.file] if request.file else [])
    source = request.file or dict(request.content or {})
    file = load_sweeps(
        source, request.chosen, request.overrides, request.is_default, request.is_shared
    )
    workspace.require_free(sweep.name for sweep in file.sweeps)
    hashes |= _hashes(
        [sweep.model.path for sweep in file.sweeps if sweep.model.path] + file.tables
    )
    limits = Limits()
    is_another_cluster = invocation.is_elsewhere or preset_clusters()
    if invocation.executor == "slurm" and not is_another_cluster:
        limits = limits_of(file.spec.slurm.partition or invocation.partition)
    if invocation.only_looks:
        plan = make_plan(file, workspace, request.signature, hashes, limits)
        return Session(workspace, plan.schedule, None)
    lock = workspace.lock()
    workspace.recover()
    remove_damaged_shards(workspace)
    plan = make_plan(file, workspace, request.signature, hashes, limits)
    write_plan(plan, workspace)
    return Session(workspace, plan.schedule, lock)


def _hashes(paths: list[Path]) -> dict[str, str]:
    """The hash is empty for a file that is missing, or is too large to be read as any
    input."""
    found = {}
    for path in paths:
        is_readable = path.is_file() and path.stat().st_size <= TABLE_BYTES
        found[str(path.absolute())] = file_hash(path) if is_readable else ""
    return found
