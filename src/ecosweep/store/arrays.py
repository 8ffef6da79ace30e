"""Dataclasses with arrays in one checksummed file, for what passes between jobs.
Nothing is ever unpickled."""

import json
import zipfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from numcodecs import Blosc, blosc

from ecosweep.common.arrays import Array
from ecosweep.common.files import atomically
from ecosweep.common.serialisation import Kind, as_plain, from_plain

CODEC = Blosc("lz4", 1, Blosc.SHUFFLE)
# Blosc's own threads would exceed a job's cores, and write its blocks in an order that
# varies.
blosc.use_threads = False

_INDEX = "index.json"
_MARK = "stored array"
"""The key by which the index tells an array from a dictionary. No user's name has a
space."""
_OF_DAMAGE = (
    zipfile.BadZipFile,
    OSError,
    KeyError,
    ValueError,
    RuntimeError,
    EOFError,
    NotImplementedError,
)
"""What zipfile, json and Blosc may raise on a file that is cut short or altered."""


class DamagedError(Exception):
    """A stored file cannot be read."""


def save(path: Path, content: object, remarks: Iterable[str] = ()) -> None:
    """Arrays of objects must hold strings. Each remark is one line."""
    with atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.comment = "\n".join(remarks).encode()
        index = as_plain(content, partial(_stored, archive))
        archive.writestr(_INDEX, json.dumps(index))


def _stored(archive: zipfile.ZipFile, array: Array) -> dict[str, Any]:
    """Adds an array to the archive, and gives its entry for the index."""
    words = None
    if array.dtype == object:
        # Strings are few and repeat, so each is stored as its number in a list.
        words = sorted(set(array.flat))
        code_of = {word: code for code, word in enumerate(words)}
        codes = np.fromiter(map(code_of.get, array.flat), np.int32, array.size)
        array = codes.reshape(array.shape)
    member = str(len(archive.namelist()))
    packed = CODEC.encode(np.ascontiguousarray(array).ravel()) if array.size else b""
    archive.writestr(member, packed)
    return {
        _MARK: member,
        "dtype": array.dtype.str,
        "shape": array.shape,
        "words": words,
    }


def _restored(archive: zipfile.ZipFile, entry: Any) -> Any:
    if isinstance(entry, list):
        return [_restored(archive, item) for item in entry]
    if not isinstance(entry, dict):
        return entry
    if _MARK not in entry:
        return {key: _restored(archive, item) for key, item in entry.items()}
    array: Array = np.empty(entry["shape"], entry["dtype"])
    if array.size:
        CODEC.decode(archive.read(entry[_MARK]), out=array.reshape(-1))
    if entry["words"] is None:
        return array
    return np.array(entry["words"], dtype=object)[array.ravel()].reshape(array.shape)


def _read(path: Path, names: Iterable[str] | None = None) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if names is not None:
                index = {name: index[name] for name in names}
            return _restored(archive, index)
    except _OF_DAMAGE as error:
        raise DamagedError(f"{path} cannot be read ({error})") from None


def load(path: Path, kind: type[Kind], only: Iterable[str] | None = None) -> Kind:
    """With `only`, just those fields are read."""
    return from_plain(kind, _read(path, only))


def load_field(path: Path, kind: type, name: str) -> Any:
    """One field of a dataclass, without reading the rest."""
    return from_plain(get_type_hints(kind)[name], _read(path, [name])[name])


def is_whole(path: Path) -> bool:
    try:
        _read(path)
    except DamagedError:
        return False
    return True


def remarks_on(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment.decode().splitlines()
    except (zipfile.BadZipFile, OSError):
        return []
