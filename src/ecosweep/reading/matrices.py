"""A vector or a matrix from the text of a table, with its labels if it has any."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place
from ecosweep.reading.tables import Table, is_numeric, read_cells
from ecosweep.reading.text import key_of

Labels = list[str] | None
_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Labelled:
    values: Floats
    labels: tuple[Labels, ...]
    """Along each of its axes."""


@lru_cache(maxsize=16)
def read_array(text: str, shape: tuple[int, ...], name: str, place: Place) -> Labelled:
    """A row or a column beyond the shape is taken for labels, which the caller must
    then match. Of several columns, a vector is the one that is headed by its name."""
    rows, separator = read_cells(text, place)
    rows = _squared_off(rows, place)
    found = (len(rows), len(rows[0][1]))
    if len(shape) == 2:
        return _matrix(rows, shape, separator, place)
    (count,) = shape
    if found[0] not in (count, count + 1) or _lies_flat(rows, count):
        if found[0] > 2 or found[1] not in (count, count + 1):
            raise _wrong_shape(rows, shape, place)
        flat = _matrix(rows, (1, count), separator, place)
        return Labelled(flat.values[0], flat.labels[1:])
    headings = [key_of(cell) for cell in rows[0][1]]
    names = {key_of(name), key_of(name.rpartition("_")[0])}
    if found[0] > count and (own := names.intersection(headings)):
        kept = [headings.index(min(own))]
        is_labelled = not headings[0] or not is_numeric(row[0] for _, row in rows[1:])
        kept = [0] * is_labelled + kept
        rows = [(line, [cells[column] for column in kept]) for line, cells in rows]
    elif found[0] > count and is_numeric(rows[0][1][-1:]) and rows[0][1][-1] != "0":
        # pandas heads a column without a name by 0. Any other number is one too many.
        raise _wrong_shape(rows, shape, place)
    upright = _matrix(rows, (count, 1), separator, place, shape)
    return Labelled(upright.values[:, 0], upright.labels[:1])


def _lies_flat(rows: _Rows, count: int) -> bool:
    """Two rows of two are a header over a row, if the header's last cell is a label
    too."""
    return (len(rows), count) == (2, 2) and not is_numeric(rows[0][1][-1:])


def _squared_off(rows: _Rows, place: Place) -> _Rows:
    """Without titles above, and with the corner that R's write.table leaves out."""
    if not rows:
        raise place.error("the table is empty.", "give it its entries.")
    width = len(rows[-1][1])
    while width > 2 and len(rows) > 1 and sum(map(bool, rows[0][1])) == 1:
        rows = rows[1:]
    if len(rows) > 1 and len(rows[0][1]) == width - 1:
        rows = [(rows[0][0], ["", *rows[0][1]]), *rows[1:]]
    for line, cells in rows:
        if len(cells) != width:
            raise place.error(
                f"line {line + 1} of the table has {len(cells)} cells, and its last "
                f"has {width}.",
                "give every row an entry for each column.",
            )
    while width > 1 and not any(cells[width - 1] for _, cells in rows):
        width -= 1
    return [(line, cells[:width]) for line, cells in rows]


def _matrix(
    rows: _Rows,
    shape: tuple[int, ...],
    separator: str,
    place: Place,
    wanted: tuple[int, ...] | None = None,
) -> Labelled:
    above, beside = len(rows) - shape[0], len(rows[0][1]) - shape[1]
    is_labelled = [not is_numeric(cells[-1:]) for _, cells in rows[:1]]
    is_labelled += [not is_numeric(rows[-1][1][:1])]
    if not {above, beside} <= {0, 1} or (
        (is_labelled[0] and not above) or (is_labelled[1] and not beside)
    ):
        raise _wrong_shape(rows, wanted or shape, place)
    header = rows[0][1] if above else [str(k + 1) for k in range(len(rows[0][1]))]
    lines, body = zip(*rows[above:], strict=True)
    columns = list(zip(*body, strict=True))
    table = Table(
        header, list(columns), [0] * len(lines), separator, place, "the table"
    )
    numbers = table.numbers(range(beside, len(header)))
    return Labelled(
        np.array(list(numbers.values())).T + 0.0,
        (list(columns[0]) if beside else None, header[beside:] if above else None),
    )


def _wrong_shape(rows: _Rows, shape: tuple[int, ...], place: Place) -> Exception:
    height = len(rows) - (not is_numeric(rows[0][1][-1:]) or not rows[0][1][0])
    width = len(rows[-1][1]) - (not is_numeric(rows[-1][1][:1]) or not rows[0][1][0])
    return shape_error((height, width), shape, place)


def shape_error(
    found: tuple[int, ...], wanted: tuple[int, ...], place: Place
) -> Exception:
    return place.error(
        f"the table has the shape {' × '.join(map(str, found))}, and its indices need "
        f"{' × '.join(map(str, wanted))}.",
        "give an entry for each member, with the first index down the rows.",
    )
