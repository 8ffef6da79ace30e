"""CSV files: exact numbers, and text that a spreadsheet will not run."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecosweep.names import COLUMNS

if TYPE_CHECKING:
    import xarray as xr

_AT_ONCE = 20_000


def _field(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1] in ("\t", "\r") else value
    return "" if value != value else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_field, header))
        writer.writerows(map(_field, row) for row in rows)


def rows_of(columns: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Rows from arrays that broadcast together, the last dimension varying fastest."""
    arrays = np.broadcast_arrays(*columns)
    for first in range(0, arrays[0].size, _AT_ONCE):
        yield from zip(*(array.flat[first : first + _AT_ONCE].tolist() for array in arrays), strict=True)


def write_summary(path: Path, summary: "xr.Dataset") -> None:
    keys = [str(name) for name in summary["theory"].dims]
    coordinates = np.meshgrid(*(summary[key].values for key in keys), indexing="ij", sparse=True)
    write_table(path, [*keys, *COLUMNS], rows_of([*coordinates, *(summary[name].values for name in COLUMNS)]))
