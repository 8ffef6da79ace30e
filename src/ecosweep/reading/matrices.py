"""A vector or a matrix from the text of a table, with its labels if it has any."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place
from ecosweep.reading.tables import Row, Table, is_numeric, read_cells
from ecosweep.reading.text import key_of

Labels = list[str] | None
_Cells = list[list[str]]
"""[row][column]"""


@dataclass(frozen=True)
class Labelled:
    values: Floats
    labels: tuple[Labels, ...]
    """The labels along each axis."""


@lru_cache(maxsize=16)
def read_array(text: str, shape: tuple[int, ...], name: str, place: Place) -> Labelled:
    """A row or a column beyond the shape is taken for labels, which the caller must
    then match. A vector may be a column or a row."""
    rows, separator = read_cells(text, place)
    cells = _squared_off(rows, place)
    if len(shape) == 2:
        return _matrix(cells, shape, separator, place)

    (count,) = shape
    height, width = len(cells), len(cells[0])
    # Two rows of two are a header over a row, if the header's last cell is a label too.
    is_headed_pair = height == count == 2 and _has_header(cells)
    if height in (count, count + 1) and not is_headed_pair:
        if height > count:
            cells = _own_column(cells, name, shape, place)
        column = _matrix(cells, (count, 1), separator, place, wanted=shape)
        return Labelled(column.values[:, 0], column.labels[:1])
    if height > 2 or width not in (count, count + 1):
        raise _wrong_shape(cells, shape, place)
    row = _matrix(cells, (1, count), separator, place)
    return Labelled(row.values[0], row.labels[1:])


def _has_header(cells: _Cells) -> bool:
    """Whether the first row plainly holds labels. Numbers may be labels too."""
    return not is_numeric(cells[0][-1:])


def _has_row_labels(cells: _Cells) -> bool:
    """Whether the first column plainly holds labels."""
    return not is_numeric(cells[-1][:1])


def _own_column(
    cells: _Cells, name: str, shape: tuple[int, ...], place: Place
) -> _Cells:
    """Of several columns under a header, a vector is the one that is headed by its
    name, as r_i or as r. The column of labels is kept with it."""
    header = cells[0]
    headings = [key_of(cell) for cell in header]
    stem, _, _ = name.rpartition("_")
    if own := {key_of(name), key_of(stem)}.intersection(headings):
        column = headings.index(min(own))
        kept = [*_label_columns(cells, column)[:1], column]
        return [[row[each] for each in kept] for row in cells]
    if len(header) > 2 and _has_header(cells):
        raise place.error(
            f"the table has several columns, and none is headed '{stem}'.",
            f"give the heading {stem} to the column that holds {name}.",
        )
    # pandas heads a column without a name by 0. Any other number is one too many.
    if not _has_header(cells) and header[-1] != "0":
        raise _wrong_shape(cells, shape, place)
    return cells


def _label_columns(cells: _Cells, own: int) -> list[int]:
    """The columns beside `own` that may name the rows, the likeliest first. Names come
    before the row numbers that R and pandas put in a first column without a heading."""
    header, *body = cells
    columns = dict(enumerate(zip(*body, strict=True)))
    texts = [k for k, column in columns.items() if k != own and not is_numeric(column)]
    # A column that repeats itself, as a guild does, is less likely to hold names.
    names = [k for k in texts if len(set(columns[k])) == len(body)]
    row_numbers = [] if header[0] else [0]
    return [*names, *row_numbers, *texts]


def _is_title(row: list[str]) -> bool:
    return sum(map(bool, row)) == 1


def _squared_off(rows: list[Row], place: Place) -> _Cells:
    """The cells without titles above them or empty columns after them, and with the
    corner that R's write.table leaves out."""
    if not rows:
        raise place.error("the table is empty.", "give it its entries.")
    lines = [line for line, _ in rows]
    cells = [row for _, row in rows]
    width = len(cells[-1])
    while width > 2 and len(cells) > 1 and _is_title(cells[0]):
        del lines[0], cells[0]
    if len(cells) > 1 and len(cells[0]) == width - 1:
        cells[0] = ["", *cells[0]]
    for line, row in zip(lines, cells, strict=True):
        if len(row) != width:
            raise place.error(
                f"line {line + 1} of the table has {len(row)} cells, and its last "
                f"has {width}.",
                "give every row an entry for each column.",
            )
    while width > 1 and not any(row[width - 1] for row in cells):
        width -= 1
    return [row[:width] for row in cells]


def _matrix(
    cells: _Cells,
    shape: tuple[int, ...],
    separator: str,
    place: Place,
    wanted: tuple[int, ...] | None = None,
) -> Labelled:
    """`wanted` is the shape that an error names, if that is another."""
    width = len(cells[0])
    label_rows, label_columns = len(cells) - shape[0], width - shape[1]
    rows_fit = label_rows == 1 or (label_rows == 0 and not _has_header(cells))
    columns_fit = label_columns == 1 or (
        label_columns == 0 and not _has_row_labels(cells)
    )
    if not (rows_fit and columns_fit):
        raise _wrong_shape(cells, wanted or shape, place)

    header = cells[0] if label_rows else [str(k + 1) for k in range(width)]
    body = cells[label_rows:]
    columns: list[Sequence[str]] = list(zip(*body, strict=True))
    table = Table(header, columns, [0] * len(body), separator, place, "the table")
    numbers = table.numbers(range(label_columns, width))
    values = np.array(list(numbers.values())).T + 0.0  # which turns -0.0 into 0.0
    row_labels = list(columns[0]) if label_columns else None
    column_labels = header[label_columns:] if label_rows else None
    return Labelled(values, (row_labels, column_labels))


def _wrong_shape(cells: _Cells, shape: tuple[int, ...], place: Place) -> Exception:
    """The error gives the table's shape without what are plainly labels."""
    has_empty_corner = not cells[0][0]
    height = len(cells) - (_has_header(cells) or has_empty_corner)
    width = len(cells[-1]) - (_has_row_labels(cells) or has_empty_corner)
    return shape_error((height, width), shape, place)


def shape_error(
    found: tuple[int, ...], wanted: tuple[int, ...], place: Place
) -> Exception:
    return place.error(
        f"the table has the shape {' × '.join(map(str, found))}, and its indices need "
        f"{' × '.join(map(str, wanted))}.",
        "give an entry for each member, with the first index down the rows.",
    )
