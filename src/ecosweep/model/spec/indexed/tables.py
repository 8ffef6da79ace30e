"""A family's table, in the order of its members."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.model.spec.indexed.indices import Members
from ecosweep.reading.matrices import read_array, shape_error
from ecosweep.reading.text import key_of


@dataclass(frozen=True)
class Entries:
    numbers: Floats
    """Zero where there is a formula."""
    formulas: dict[str, Mask]
    """Each text that is no plain number, and where it stands."""


def entries_of(
    table: str | list[str] | list[list[str]],
    name: str,
    slots: Sequence[Members],
    place: Place,
) -> Entries:
    """From the text of a file, or from lists in the model file."""
    shape = tuple(each.size for each in slots)
    if len(shape) > 2 or np.prod(shape) > limits.TABLE_ENTRIES:
        raise place.error(
            f"a table has one or two indices, and at most {limits.TABLE_ENTRIES:,} "
            "entries.",
            "write this family as a formula in smaller tables.",
        )
    if isinstance(table, str):
        return Entries(_from_text(table, name, slots, place), {})
    return _from_lists(table, shape, place)


def _from_lists(
    table: list[str] | list[list[str]], shape: tuple[int, ...], place: Place
) -> Entries:
    if len({len(row) for row in table if isinstance(row, list)}) > 1:
        raise place.error(
            "the rows of the table differ in length.",
            "give every row an entry for each column.",
        )
    cells = np.array(table, dtype=object)
    # A vector may be written as a row or as a column.
    is_the_vector = cells.size == np.prod(shape) and 1 in shape + cells.shape
    if cells.shape != shape and not is_the_vector:
        raise shape_error(cells.shape, shape, place)
    numbers = np.zeros(shape)
    formulas: dict[str, Mask] = {}
    for where, text in np.ndenumerate(cells.reshape(shape)):
        try:
            numbers[where] = float(text)
        except ValueError:
            formulas.setdefault(text, np.zeros(shape, dtype=bool))[where] = True
    if not np.isfinite(numbers).all():
        raise place.error("an entry is not finite.", "give each entry a number.")
    return Entries(numbers, formulas)


def _from_text(text: str, name: str, slots: Sequence[Members], place: Place) -> Floats:
    read = read_array(text, tuple(each.size for each in slots), name, place)
    # Rows and columns of the same members must agree, whatever they are called.
    has_one_index = len(slots) == 2 and slots[0].labels == slots[1].labels
    values = read.values
    for axis, (labels, members) in enumerate(zip(read.labels, slots, strict=True)):
        if labels is not None:
            rows = read.labels[0] if has_one_index and axis else None
            values = values.take(_order(labels, members, rows, place), axis)
    return values


def _order(
    labels: list[str], members: Members, rows: list[str] | None, place: Place
) -> list[int]:
    """Where each member is among the labels of one axis. For columns that run over the
    same members as the rows, `rows` are the labels of those."""
    found, wanted = _keys(labels), _keys(members.labels)
    as_they_come = list(range(members.size))
    is_numbered = members.labels == tuple(str(k + 1) for k in as_they_come)
    if is_numbered and sorted(found) != sorted(wanted):
        # The members have no names to match, so the rows give their order.
        wanted = _keys(rows or [])
        if _are_default(found) or set(found).isdisjoint(wanted):
            return as_they_come
    elif _are_default(found) and set(found).isdisjoint(wanted):
        return as_they_come
    for label, key in zip(labels, found, strict=True):
        if key not in wanted:
            raise place.error(
                f"the table's label '{shorten(label)}' matches no member.",
                suggest(label, rows if rows and is_numbered else members.labels),
            )
        if found.count(key) > 1:
            raise place.error(
                f"the table's label '{shorten(label)}' is repeated.",
                "give each member one row and one column.",
            )
    return [found.index(key) for key in wanted]


def _are_default(keys: list[str]) -> bool:
    """Whether they only count, as V1, V2, … and X1, X2, … do in R, and 0, 1, … in
    pandas."""
    numbers = [key.lstrip("vx") for key in keys]
    counting = [str(k) for k in range(len(keys) + 1)]
    return numbers in (counting[:-1], counting[1:])


def _keys(labels: Sequence[str]) -> list[str]:
    """Labels by their letters and digits alone, since R turns the spaces and signs of a
    column's name into points."""
    return ["".join(filter(str.isalnum, key_of(each).lower())) for each in labels]
