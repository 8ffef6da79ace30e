"""CSV files: exact numbers, and text that a spreadsheet will not run."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecosweep.common.arrays import Array
from ecosweep.outputs.columns import COLUMNS

if TYPE_CHECKING:
    import xarray as xr

Row = tuple[str | float, ...]

_AT_ONCE = 20_000
"""A budget of memory: so many rows are turned into Python values at a time."""


def _field(value: str | float) -> str | float:
    """NaN is an empty field. Text that a spreadsheet would run as a formula gets an
    apostrophe before it."""
    if not isinstance(value, str):
        return "" if value != value else value  # Only NaN differs from itself.
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula or value.startswith(("\t", "\r")) else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_field, header))
        writer.writerows(map(_field, row) for row in rows)


def rows_of(columns: Sequence[Array]) -> Iterator[Row]:
    """Rows from arrays that broadcast together, the last dimension varying fastest."""
    arrays = np.broadcast_arrays(*columns)
    for first in range(0, arrays[0].size, _AT_ONCE):
        yield from zip(
            *(array.flat[first : first + _AT_ONCE].tolist() for array in arrays),
            strict=True,
        )


def write_summary(path: Path, summary: "xr.Dataset", varied: Sequence[str]) -> None:
    """`varied` names the coordinates that tell the cells apart."""
    names, shape = [*varied, "species", *COLUMNS], summary["theory"].sizes
    columns = [summary[name].variable.set_dims(shape).values for name in names]
    if not (was_run := summary["replicates"].values > 0).all():
        columns = [each[was_run] for each in columns]
    write_table(path, names, rows_of(columns))
