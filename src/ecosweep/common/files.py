"""Hashing, and writing that is either complete or absent."""

import errno
import fcntl
import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]
WORKFLOW = (
    PACKAGE / "workflow"
    if (PACKAGE / "workflow").is_dir()
    else PACKAGE.parents[1] / "workflow"
)
"""In a wheel the workflow is inside the package; in a checkout it is at the top."""
PARTIAL = ".partial-"
"""Begins the name of a file or folder that is still being written."""
_POLL_SECONDS = 0.05
"""Between two tries at a lock."""
LAYERS = (
    "common",
    "outputs",
    "reading",
    "model",
    "engine",
    "plan",
    "theory",
    "store",
    "analysis",
    "report",
    "pipeline",
)
"""The packages, each of which imports only from those before it."""


def digest(*parts: Any) -> str:
    """A short name for some bytes or JSON-like content."""
    hashed = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part).encode()
        hashed.update(len(content).to_bytes(8, "little") + content)
    return hashed.hexdigest()[:24]


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def code_digest(*folders: str) -> str:
    """Changes whenever the code in these folders of the package does, so nothing stale
    is reused."""
    files = (
        path for folder in folders for path in sorted((PACKAGE / folder).rglob("*"))
    )
    return digest(
        *(
            path.read_bytes()
            for path in files
            if path.is_file() and "__pycache__" not in path.parts
        )
    )


@cache
def code_up_to(layer: str) -> str:
    """The digest of all the code that this package can import."""
    return code_digest(*LAYERS[: LAYERS.index(layer) + 1])


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def remove_partials(folder: Path) -> None:
    """Each is renamed first, so that a writer which outlived its run cannot finish with
    half its files."""
    for path in list(folder.glob(f"{PARTIAL}*")):
        with suppress(OSError):
            remove(path.rename(partial_name(path)))


def partial_name(path: Path) -> Path:
    return path.with_name(f"{PARTIAL}{uuid.uuid4().hex}{path.suffix}")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a scratch path, which becomes `path` only if the block succeeds.

    A file replaces an older one. Folders are named by their content, so the first to be
    finished stays.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = partial_name(path)
    try:
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as stream:
                os.fsync(stream.fileno())
        if not path.is_dir():
            scratch.replace(path)
    finally:
        remove(scratch)


@contextmanager
def locked(path: Path, patience: float = 300) -> Iterator[None]:
    """Waits for others that hold this lock. It goes on without it where the file system
    has none, as many Lustre and NFS mounts do not, or after `patience` seconds, so the
    block must be safe by itself."""
    deadline = time.monotonic() + patience
    with path.open("a") as stream:
        while time.monotonic() < deadline:
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    break
                time.sleep(_POLL_SECONDS)
        yield


def write_text(path: Path, text: str) -> None:
    with atomically(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())
