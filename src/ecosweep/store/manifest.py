"""The list of a results folder's files and their hashes, which also marks the folder as
ours."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ecosweep.common.errors import ResultsError
from ecosweep.common.files import file_hash, read_json, write_json
from ecosweep.common.serialisation import as_plain, from_plain

FORMAT_VERSION = 2
"""Version 1 stored text as UTF-32 or with a variable length."""
MANIFEST = "manifest.json"
SWEEP_FILE = "sweep.yaml"
TABLES_AND_STORES = (SWEEP_FILE, "summary.csv", "summary.zarr", "paths.zarr")
EVERYTHING = (*TABLES_AND_STORES, "figures")
"""What the folder of every finished sweep holds."""
_LARGE_BYTES = 2**28
"""A budget: a quick look hashes every file only in a folder up to this size."""


@dataclass(frozen=True)
class Entry:
    bytes: int
    sha256: str

    @staticmethod
    def of(path: Path) -> "Entry":
        return Entry(path.stat().st_size, file_hash(path))


@dataclass(frozen=True)
class Manifest:
    key: str
    files: dict[str, Entry]
    """By their paths within the folder."""

    def has(self, part: str) -> bool:
        """Whether it lists this file, or any in this folder."""
        return any(name == part or name.startswith(f"{part}/") for name in self.files)


def entries_in(folder: Path) -> dict[str, Entry]:
    files = (
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path != folder / MANIFEST
    )
    return {path.relative_to(folder).as_posix(): Entry.of(path) for path in files}


def write_manifest(
    folder: Path, key: str, files: dict[str, Entry] | None = None
) -> None:
    """By default, of the files that are there."""
    files = dict(sorted((entries_in(folder) if files is None else files).items()))
    mark = {"made_by": "ecosweep", "format_version": FORMAT_VERSION}
    write_json(folder / MANIFEST, mark | as_plain(Manifest(key, files)))


def read_manifest(folder: Path) -> Manifest | None:
    """None if the folder has no readable manifest of ours."""
    try:
        content = read_json(folder / MANIFEST)
        if content["made_by"] != "ecosweep":
            return None
        _require_known_format(content["format_version"], folder)
        return from_plain(
            Manifest, {"key": content["key"], "files": dict(content["files"])}
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _require_known_format(version: object, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise ResultsError(
            f"{path} has format version {version}, from a newer ecosweep; this one "
            f"reads up to {FORMAT_VERSION}.\n  Fix: upgrade ecosweep."
        )


def require_known_stores(folder: Path) -> bool:
    """Whether the folder has any store of ours."""
    found = False
    for store in ("summary", "paths", "trajectories"):
        with suppress(OSError, ValueError):
            attributes = read_json(folder / f"{store}.zarr" / ".zattrs")
            if isinstance(attributes, dict) and "ecosweep_version" in attributes:
                _require_known_format(
                    attributes.get("format_version"), folder / f"{store}.zarr"
                )
                found = True
    return found


def is_ours(folder: Path) -> bool:
    """Also true of results that have lost their manifest, so that a run can mend
    them."""
    # Both are read, since either may be from a newer version, which raises an error.
    has_stores, manifest = require_known_stores(folder), read_manifest(folder)
    return has_stores or manifest is not None


def damage(
    folder: Path, manifest: Manifest, within: str = "", quick: bool = False
) -> list[str]:
    """What is wrong with the files whose names start with `within`.

    In a large folder, a `quick` look hashes only the files that were touched after the
    manifest.
    """
    found = []
    is_large = quick and sum(x.bytes for x in manifest.files.values()) > _LARGE_BYTES
    since = (folder / MANIFEST).stat().st_mtime if is_large else -math.inf
    for name, expected in manifest.files.items():
        path = folder / name
        if not name.startswith(within):
            continue
        if not path.is_file():
            found.append(f"{path} is missing")
        elif (size := path.stat().st_size) < expected.bytes:
            found.append(f"{path} is truncated: {size} of {expected.bytes} bytes")
        elif size > expected.bytes or (
            path.stat().st_mtime > since and file_hash(path) != expected.sha256
        ):
            found.append(f"{path} is altered")
    return found


def is_complete(folder: Path, key: str, parts: tuple[str, ...] = EVERYTHING) -> bool:
    """Whether the folder holds these parts of the results with this key, undamaged."""
    manifest = read_manifest(folder)
    if manifest is None or manifest.key != key or not all(map(manifest.has, parts)):
        return False
    return not damage(folder, manifest, quick=True)
