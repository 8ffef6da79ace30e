"""Named arrays in one checksummed file, for what passes between jobs. Nothing is ever unpickled."""

import json
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Blosc, blosc

from ecosweep.files import atomically

Arrays = dict[str, Any]

CODEC = Blosc("lz4", 1, Blosc.SHUFFLE)
# Blosc's own threads would exceed a job's cores, and write its blocks in an order that varies.
blosc.use_threads = False


class DamagedError(Exception):
    pass


def save_arrays(path: Path, arrays: Mapping[str, Any], **notes: Any) -> None:
    """Arrays of objects must hold strings. `notes` are anything that JSON can hold."""
    index = {}
    with atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in arrays.items():
            words = sorted(set(array.flat)) if array.dtype == object else None
            if words is not None:
                codes = {word: code for code, word in enumerate(words)}
                array = np.fromiter((codes[word] for word in array.flat), np.int32, array.size).reshape(array.shape)
            index[name] = (array.dtype.str, array.shape, words)
            archive.writestr(name, CODEC.encode(np.ascontiguousarray(array).ravel()) if array.size else b"")
        archive.writestr("index.json", json.dumps({"arrays": index, "notes": notes}))


def load_arrays(path: Path, names: Iterable[str] | None = None) -> Arrays:
    """The arrays and the notes together."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read("index.json"))
            found: Arrays = index["notes"]
            for name in index["arrays"] if names is None else names:
                dtype, shape, words = index["arrays"][name]
                array = np.empty(shape, dtype)
                if array.size:
                    CODEC.decode(archive.read(name), out=array.reshape(-1))
                found[name] = array if words is None else np.array(words, dtype=object)[array.ravel()].reshape(shape)
            return found
    except (zipfile.BadZipFile, OSError, KeyError, ValueError, RuntimeError, EOFError, NotImplementedError) as error:
        raise DamagedError(f"{path} cannot be read ({error})") from None


def is_whole(path: Path) -> bool:
    try:
        load_arrays(path)
    except DamagedError:
        return False
    return True
