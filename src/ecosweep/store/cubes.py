"""zarr stores with the axes as labelled dimensions.

They are in zarr's format 2, which opens everywhere. Every chunk is written, so a
missing one is damage. Text is UTF-8 in bytes of a fixed length, which netCDF-C and
tensorstore read, and which xarray turns back into strings.
"""

import math
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from ecosweep.common.arrays import Array
from ecosweep.common.errors import ResultsError
from ecosweep.common.files import atomically, read_json
from ecosweep.engine.records import RECORDS, Records
from ecosweep.outputs.verdicts import VERDICT_TYPE
from ecosweep.plan.chunks import Chunk, chunk_paths, chunk_shape
from ecosweep.store.arrays import CODEC
from ecosweep.store.checked import CheckedStore

_VERDICTS = ("simulated", "theory")
Files = dict[str, Any]
"""zarr's buffers, by their names within a store."""
_ONE_LAYOUT = {"array.order": "C", "json_indent": 2}
"""zarr's defaults. A user's own configuration must not change the bytes, since the
chunks of one array come from many jobs, and its description from another."""


def _as_bytes(variable: xr.Variable) -> xr.Variable:
    if variable.dtype.kind not in "UO":
        return variable
    # Strings are few and repeat, so each distinct one is encoded once.
    codes: dict[str, int] = {}
    numbers = (codes.setdefault(text, len(codes)) for text in variable.values.flat)
    which = np.fromiter(numbers, int, variable.size)
    distinct = np.array([text.encode() for text in codes], dtype=bytes)
    encoded = distinct[which].reshape(variable.shape)
    return xr.Variable(variable.dims, encoded, {**variable.attrs, "_Encoding": "utf-8"})


def _put(files: Files, path: Path) -> None:
    """Stores are made in memory. On disk zarr looks for each file many times, which is
    slow, above all on a cluster."""
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content.to_bytes())


def _encoded(
    dataset: xr.Dataset, chunks: Mapping[Hashable, tuple[int, ...]], consolidated: bool
) -> Files:
    data = {name: _as_bytes(each.variable) for name, each in dataset.data_vars.items()}
    labels = {name: _as_bytes(each.variable) for name, each in dataset.coords.items()}
    stored = xr.Dataset(data, xr.Coordinates(labels, indexes={}), dataset.attrs)
    encoding = {
        name: {"chunks": chunks.get(name, each.shape), "compressors": (CODEC,)}
        for name, each in stored.variables.items()
    }
    files: Files = {}
    with zarr.config.set(_ONE_LAYOUT):
        stored.to_zarr(
            MemoryStore(files),
            mode="w-",
            zarr_format=2,
            consolidated=consolidated,
            encoding=encoding,
            write_empty_chunks=True,
        )
    return files


def write_cube(dataset: xr.Dataset, path: Path, axes: list[str]) -> None:
    grid = chunk_shape(
        tuple(dataset.sizes[axis] for axis in axes),
        1,
        chunk_paths(dataset.sizes.get("species", 1)),
    )
    chunks = {
        name: grid + each.shape[len(axes) :] for name, each in dataset.data_vars.items()
    }
    _put(_encoded(dataset, chunks, consolidated=True), path)


def _record(
    files: Files,
    name: str,
    shape: tuple[int, ...],
    sizes: tuple[int, ...],
    like: Array,
    replicates: int,
    **attributes: str | list[str],
) -> zarr.Array:
    """An empty array of paths.zarr. `like` has its type, and a chunk's dimensions after
    the cell's."""
    # netCDF has no booleans, so they are bytes, marked as xarray marks them.
    is_flag = like.dtype == bool
    return zarr.create_array(
        MemoryStore(files),
        name=name,
        shape=(*shape, replicates, *like.shape[2:]),
        chunks=sizes + like.shape[1:],
        dtype=np.int8 if is_flag else like.dtype,
        fill_value=np.nan if like.dtype.kind == "f" else None,
        compressors=CODEC,
        order="C",
        zarr_format=2,
        attributes=dict(attributes) | ({"dtype": "bool"} if is_flag else {}),
        config={"write_empty_chunks": True},
    )


def describe_paths(
    path: Path, frame: xr.Dataset, axes: list[str], blank: Records
) -> None:
    """All of paths.zarr but its chunks. `frame` has the coordinates and attributes.

    `blank` has as many replicates as a chunk, which may be more than any cell came to
    need.
    """
    files = _encoded(frame, {}, consolidated=False)
    shape = tuple(frame.sizes[axis] for axis in axes)
    replicates = frame.sizes["replicate"]
    with zarr.config.set(_ONE_LAYOUT):
        for name, like in blank.items():
            record = RECORDS[name]
            dimensions = [*axes, "replicate", *filter(None, [record.per])]
            _record(
                files,
                name,
                shape,
                chunk_shape(shape, like.shape[1], chunk_paths(frame.sizes["species"])),
                like,
                replicates,
                _ARRAY_DIMENSIONS=dimensions,
                long_name=record.meaning,
            )
        zarr.consolidate_metadata(MemoryStore(files), zarr_format=2)
    _put(files, path)


def write_chunk(
    path: Path,
    shape: tuple[int, ...],
    sizes: tuple[int, ...],
    chunk: Chunk,
    records: Records,
) -> list[str]:
    """One chunk of each record, as the files that it gives. zarr encodes them in
    memory, so jobs share no file."""
    files: Files = {}
    for name, values in records.items():
        array = _record(files, name, shape, sizes, values, values.shape[1])
        array[chunk.region] = values.reshape(chunk.shape + values.shape[1:])
    written = [name for name in files if not name.rpartition("/")[2].startswith(".")]
    for name in written:
        with atomically(path / name) as scratch:
            scratch.write_bytes(files[name].to_bytes())
    return written


def _require_every_chunk(path: Path) -> None:
    """zarr would read a missing chunk as fill values, without a word."""
    try:
        described = read_json(path / ".zmetadata")["metadata"]
    except (OSError, ValueError, KeyError):
        raise ResultsError(f"{path} is missing or damaged.") from None
    for key, array in described.items():
        if not key.endswith("/.zarray"):
            continue
        folder = path / key.removesuffix(".zarray")
        lengths = zip(array["shape"], array["chunks"], strict=True)
        counts = [math.ceil(length / size) for length, size in lengths]
        for index in np.ndindex(*counts):
            # An array without dimensions has the one chunk "0".
            chunk = folder / (".".join(map(str, index)) or "0")
            if not chunk.is_file():
                raise ResultsError(f"the chunk {chunk} is missing.")


def open_cube(path: Path, hashes: Mapping[str, str] | None = None) -> xr.Dataset:
    """A store whose chunks are all there. Its values are read when they are asked for.

    Given the `hashes` of its files, it is opened through dask, and each file is checked
    as it is read, which may be long after.
    """
    _require_every_chunk(path)
    # Given a mere path, xarray would drop each `..`, and zarr take `::` for a URL.
    store = CheckedStore(path.resolve(), read_only=True, hashes=hashes)
    cube = xr.open_zarr(
        store, consolidated=True, zarr_format=2, chunks={} if hashes else None
    )
    as_text = {
        name: (each.dims, np.array(each.values.tolist()))
        for name, each in cube.coords.items()
        if each.dtype.kind in "OT"
    }
    # How it was stored is no guide to how a user would store it, and can stop `to_zarr`
    # and `to_netcdf`.
    return cube.assign_coords(as_text).drop_encoding()


def load_cube(path: Path) -> xr.Dataset:
    """A whole store in memory, with its text in the types that `ecosweep.sweep`
    gives."""
    cube = open_cube(path).load()
    for name, each in cube.data_vars.items():
        if each.dtype.kind in "OT":
            kind = VERDICT_TYPE if name in _VERDICTS else object
            cube[name] = each.copy(data=each.values.astype(object).astype(kind))
    return cube
