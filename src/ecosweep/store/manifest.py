"""The list of a results folder's files and their hashes, which also marks the folder as ours."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecosweep.errors import ResultsError
from ecosweep.files import file_hash, read_json, write_json

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SWEEP_FILE = "sweep.yaml"


def write_manifest(folder: Path, key: str, within: str = "") -> None:
    """Lists the whole folder, or adds one folder `within` it to the list."""
    files = (read_json(folder / MANIFEST)["files"] if within else {}) | {
        path.relative_to(folder).as_posix(): {"bytes": path.stat().st_size, "sha256": file_hash(path)}
        for path in sorted((folder / within).rglob("*"))
        if path.is_file() and path != folder / MANIFEST
    }
    # It is written first, so it is gone if another run cleared this folder away while it was being filled.
    if SWEEP_FILE not in files:
        raise ResultsError(f"{folder} was removed while it was being written.")
    write_json(folder / MANIFEST, {"made_by": "ecosweep", "format_version": FORMAT_VERSION, "key": key, "files": files})


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if the folder has no readable manifest of ours."""
    try:
        manifest = read_json(folder / MANIFEST)
    except (OSError, ValueError):
        return None
    if (
        not isinstance(manifest, dict)
        or manifest.get("made_by") != "ecosweep"
        or not isinstance(manifest.get("files"), dict)
    ):
        return None
    _require_known_format(manifest.get("format_version"), folder)
    return manifest


def _require_known_format(version: Any, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise ResultsError(
            f"{path} has format version {version}, from a newer ecosweep; this one reads up to {FORMAT_VERSION}.\n"
            "  Fix: upgrade ecosweep."
        )


def require_known_stores(folder: Path) -> bool:
    """Whether the folder has any store of ours."""
    found = False
    for store in ("summary", "paths", "trajectories"):
        with suppress(OSError, ValueError):
            attributes = read_json(folder / f"{store}.zarr" / ".zattrs")
            if isinstance(attributes, dict) and "ecosweep_version" in attributes:
                _require_known_format(attributes.get("format_version"), folder / f"{store}.zarr")
                found = True
    return found


def is_ours(folder: Path) -> bool:
    """Also true of results that have lost their manifest, so that a run can mend them."""
    return require_known_stores(folder) | (read_manifest(folder) is not None)


def damage(folder: Path, manifest: dict[str, Any], within: str = "", quick: bool = False) -> list[str]:
    """What is wrong with the files whose names start with `within`.

    In a large folder, a `quick` look hashes only the files that were touched after the manifest.
    """
    found = []
    is_large = quick and sum(each["bytes"] for each in manifest["files"].values()) > 2**28
    since = (folder / MANIFEST).stat().st_mtime if is_large else -math.inf
    for name, expected in manifest["files"].items():
        path = folder / name
        if not name.startswith(within):
            continue
        if not path.is_file():
            found.append(f"{path} is missing")
        elif (size := path.stat().st_size) < expected["bytes"]:
            found.append(f"{path} is truncated: {size} of {expected['bytes']} bytes")
        elif size > expected["bytes"] or (path.stat().st_mtime > since and file_hash(path) != expected["sha256"]):
            found.append(f"{path} is altered")
    return found
