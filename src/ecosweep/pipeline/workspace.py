"""The results folder, and the hidden folder in it where work in progress is kept."""

import errno
import fcntl
import os
import shutil
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from ecosweep.common.errors import Place, ResultsError
from ecosweep.common.files import (
    atomically,
    digest,
    file_hash,
    partial_name,
    read_json,
    remove,
    remove_partials,
    write_json,
)
from ecosweep.common.serialisation import from_plain
from ecosweep.pipeline.planning.products import WORK, Task
from ecosweep.pipeline.scheduler.slurm import Limits
from ecosweep.store.manifest import (
    MANIFEST,
    TABLES_AND_STORES,
    is_complete,
    is_ours,
    read_manifest,
)

REPORT_MARK = '<meta name="generator" content="ecosweep">'
"""Near the start of every report, by which one is known to be ours."""
_STORES = ("paths.zarr", "summary.zarr", "trajectories.zarr")


@dataclass(frozen=True)
class Schedule:
    """The tasks of a run, and what it was planned from."""

    signature: str
    read: dict[str, str]
    """The hash of each file that was read."""
    sweeps: dict[str, str]
    """The key of each sweep's results."""
    order: list[str]
    """All the file's sweeps, as the report lists them."""
    slurm: dict[str, str]
    limits: Limits
    tasks: dict[str, Task]
    due: list[str]
    """The ids of those whose files are missing or out of date."""


@dataclass(frozen=True)
class Workspace:
    """Everything under `work` is named by what it was computed from, and appears whole
    or not at all."""

    results: Path

    @property
    def work(self) -> Path:
        return self.results / WORK

    @property
    def report(self) -> Path:
        return self.results / "report.html"

    def shards(self, key: str) -> Path:
        return self.work / "shards" / key

    def staged(self, key: str) -> Path:
        return self.work / "staged" / key

    def recipe(self, name: str) -> Path:
        return self.work / "recipes" / f"{digest(name)}.zip"

    def log(self, task_id: str) -> Path:
        return self.work / "logs" / f"{task_id}.log"

    def timing(self, task_id: str) -> Path:
        """A job that succeeds leaves its time and memory here."""
        return self.work / "logs" / f"{task_id}.json"

    @property
    def gallery(self) -> Path:
        return self.work / "gallery"

    @property
    def notices(self) -> Path:
        return self.work / "logs" / "notices.txt"

    def notify(self, notice: str) -> None:
        """For the user, from a job or the executor. The command shows each one once."""
        with suppress(OSError):
            self.notices.parent.mkdir(exist_ok=True)
            with self.notices.open("a") as stream:
                stream.write(f"{notice}\n")

    def schedule(self) -> Schedule | None:
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            return from_plain(Schedule, read_json(self.work / "schedule.json"))
        return None

    def is_published(self, name: str, key: str) -> bool:
        return is_complete(self.results / name, key)

    def is_staged(self, key: str) -> bool:
        """Whether all but the figures wait to be published."""
        return is_complete(self.staged(key), key, TABLES_AND_STORES)

    def unstage(self, key: str) -> None:
        for path in list(self.work.glob(f"staged/{key}*")):
            remove(path)

    def note_report(self, sweeps: dict[str, str]) -> None:
        write_json(self.work / "report.json", [sweeps, file_hash(self.report)])

    def is_reported(self, sweeps: dict[str, str]) -> bool:
        """Whether the report was made from these sweeps' results."""
        with suppress(OSError, ValueError):
            noted = read_json(self.work / "report.json")
            return self.gallery.is_dir() and noted == [sweeps, file_hash(self.report)]
        return False

    def keep_spare(self, table: Path) -> None:
        """summary.csv is a job's output, so Snakemake may delete it, or put back an
        older one, if the job stops."""
        if table.is_file():
            with atomically(self.work / "spare" / file_hash(table)) as scratch:
                shutil.copyfile(table, scratch)

    def restore_spares(self) -> None:
        """Puts back each summary.csv that is not the one in its folder's manifest, if
        there is a spare of that. Needs the lock."""
        spares = self.work / "spare"
        if spares.is_dir():
            for folder in self.results.iterdir():
                with suppress(OSError, ResultsError):
                    _restore_summary(folder, spares)
        remove(spares)

    def require_free(self, names: Iterable[str]) -> None:
        """Refuses to go on if the report or these sweeps' folders would overwrite
        anything that someone else made."""
        fix = "move it away, rename the sweep, or choose another folder with --out."
        for path in (self.results, *self.results.parents):
            if path.is_file():
                raise Place(str(path)).error(
                    "this is a file, where the results need a folder.", fix
                )
        folders = (self.results / name for name in names)
        foreign = next(filter(_is_a_foreign_folder, folders), None)
        if foreign is None and _is_a_foreign_report(self.report):
            foreign = self.report
        if foreign is not None:
            raise Place(str(foreign)).error(
                "this exists, and ecosweep did not make it.", fix
            )

    def lock(self) -> TextIO:
        """Held until the file is closed. The system lets go of it when the process
        dies, however that happens."""
        self.work.mkdir(parents=True, exist_ok=True)
        stream = (self.work / "lock").open("a+")
        stream.seek(0)
        holder = stream.read().split()
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES) or _may_be_alive(holder):
                stream.close()
                who = (
                    f" (process {holder[0]} on {holder[1]})" if len(holder) == 2 else ""
                )
                raise ResultsError(
                    f"another run{who} is using {self.results}.\n  Fix: wait for it, "
                    f"or choose another folder with --out."
                ) from None
        stream.truncate(0)
        print(os.getpid(), socket.gethostname(), file=stream, flush=True)
        return stream

    def recover(self) -> None:
        """Undoes whatever a run that died left half done. Needs the lock."""
        for old in self.work.glob("replaced/*"):
            if (self.results / old.name).exists():
                remove(old)
            else:
                old.rename(self.results / old.name)
        self.restore_spares()
        for folder in (
            self.results,
            self.work,
            *self.work.glob("*/"),
            *self.work.glob("shards/*/"),
            *self.work.glob("staged/*/"),
        ):
            remove_partials(folder)

    def publish(self, name: str, key: str) -> None:
        """Swaps a finished folder in for the old one, keeping any files that the user
        put there.

        This is the only place where results are replaced, and only by a folder that is
        checked to be whole.
        """
        target, staged = self.results / name, self.staged(key)
        old = self.work / "replaced" / name
        if not is_complete(staged, key):
            self.unstage(key)
            if self.is_published(name, key):
                return
            raise ResultsError(
                f"the new results of '{name}' are incomplete, so {target} was left as "
                "it was.\n  Fix: run the command again."
            )
        self.require_free([name])
        self.keep_spare(staged / "summary.csv")
        if target.exists():
            _carry_over_users_files(target, staged)
            old.parent.mkdir(exist_ok=True)
            remove(old)
            target.rename(old)
        staged.rename(target)
        remove(old)
        self.unstage(key)


def _restore_summary(folder: Path, spares: Path) -> None:
    manifest, table = read_manifest(folder), folder / "summary.csv"
    if manifest is None or not manifest.has("summary.csv"):
        return
    wanted = manifest.files["summary.csv"].sha256
    spare = spares / wanted
    if spare.is_file() and (not table.is_file() or file_hash(table) != wanted):
        spare.replace(table)


def _is_a_foreign_folder(path: Path) -> bool:
    """An empty folder is nobody's."""
    if path.is_symlink() or path.is_file():
        return True
    return path.exists() and any(path.iterdir()) and not is_ours(path)


def _is_a_foreign_report(path: Path) -> bool:
    """An empty file is nobody's."""
    if not path.exists():
        return False
    with suppress(OSError), path.open("rb") as stream:
        head = stream.read(1000)
        return bool(head) and REPORT_MARK.encode() not in head
    return True


def _carry_over_users_files(old: Path, new: Path) -> None:
    """These are the files that the old manifest does not list, outside the stores."""
    manifest = read_manifest(old)
    ours = {MANIFEST, *(manifest.files if manifest else ())}
    for path in sorted(old.rglob("*")):
        relative = path.relative_to(old)
        if relative.as_posix() in ours or relative.parts[0] in _STORES:
            continue
        target = new / relative
        if (path.is_symlink() or path.is_file()) and not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            _link(path, target)


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, scratch := partial_name(target), follow_symlinks=False)
        scratch.rename(target)


def _may_be_alive(holder: list[str]) -> bool:
    """For file systems without locks, where a run on another machine cannot be seen."""
    if len(holder) != 2 or holder[1] != socket.gethostname() or not holder[0].isdigit():
        return False
    with suppress(OSError):
        os.kill(int(holder[0]), 0)
        return int(holder[0]) != os.getpid()
    return False
