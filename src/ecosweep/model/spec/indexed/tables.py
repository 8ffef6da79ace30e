"""A family's table, in the order of its members."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.errors import InputError, Place, shorten, suggest
from ecosweep.model.spec.indexed.indices import Members
from ecosweep.reading.matrices import read_array, shape_error
from ecosweep.reading.tables import read_cells
from ecosweep.reading.text import key_of

_LONGEST_LIST = 2000
"""A budget, in characters, for a list of names that can be pasted from an error."""


@dataclass(frozen=True)
class Entries:
    numbers: Floats
    """Zero where there is a formula."""
    formulas: dict[str, Mask]
    """Each text that is no plain number, and where it stands."""
    orders: dict[Members, list[str]] = field(default_factory=dict)
    """For members that are only numbered, the names that the table gives them."""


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
        return _from_text(table, name, slots, place)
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


def _from_text(text: str, name: str, slots: Sequence[Members], place: Place) -> Entries:
    try:
        read = read_array(text, tuple(each.size for each in slots), name, place)
    except InputError:
        _check_none_is_missing(text, slots, place)
        raise
    # Rows and columns of the same members must agree, whatever they are called.
    has_one_index = len(slots) == 2 and slots[0].labels == slots[1].labels
    values, labelled = read.values, list(read.labels)
    named = [each for each in labelled if each and not _are_default(_keys(each))]
    if has_one_index and len(named) == 1:
        # Names on one side of a square table speak for the other side too.
        labelled = [named[0], named[0]]
    orders: dict[Members, list[str]] = {}
    for axis, (labels, members) in enumerate(zip(labelled, slots, strict=True)):
        if labels is not None:
            rows = labelled[0] if has_one_index and axis else None
            order = _order(labels, members, rows, place)
            values = values.take(order, axis)
            if members.are_numbered and not _are_default(_keys(labels)):
                orders.setdefault(Members(members.labels), [labels[k] for k in order])
    return Entries(values, {}, orders)


def _check_none_is_missing(text: str, slots: Sequence[Members], place: Place) -> None:
    """A table that names only some members gets a plainer error than its shape."""
    rows, _ = read_cells(text, place)
    cells = set(_keys([cell for _, row in rows for cell in row]))
    for members in slots:
        keyed = zip(members.labels, _keys(members.labels), strict=True)
        missing = [label for label, key in keyed if key not in cells]
        if not members.are_numbered and 0 < len(missing) < members.size:
            raise place.error(
                f"the table has no entry for {shorten(', '.join(missing))}.",
                "give an entry for each member.",
            )


def check_same_order(
    entries: Entries, earlier: Entries, place: Place, earlier_place: Place
) -> None:
    """Numbered members are paired by position, so a name must have one position in all
    the tables."""
    for members in entries.orders.keys() & earlier.orders.keys():
        names, earlier_names = entries.orders[members], earlier.orders[members]
        earlier_positions = {key: k for k, key in enumerate(_keys(earlier_names))}
        for position, key in enumerate(_keys(names)):
            if (other := earlier_positions.get(key, position)) != position:
                labels = (re.sub(r"\W+", "_", each) for each in earlier_names)
                raise place.error(
                    f"'{shorten(names[position])}' is member {position + 1} in this "
                    f"table, but member {other + 1} in the table at "
                    f"{earlier_place}.",
                    "sort the tables alike, or name the members under `indices`, as in "
                    f"`i: [{shorten(', '.join(labels), _LONGEST_LIST)}]`.",
                )


def _order(
    labels: list[str], members: Members, rows: list[str] | None, place: Place
) -> list[int]:
    """Where each member is among the labels of one axis. For columns that run over the
    same members as the rows, `rows` are the labels of those.

    The table's own order is kept where its labels name nothing that could be matched.
    """
    names: Sequence[str] = members.labels
    found, wanted = _keys(labels), _keys(names)
    if members.are_numbered:
        found = _without_prefixes(found)
    has_no_names = _are_default(found)
    if members.are_numbered and sorted(found) != sorted(wanted):
        # The labels are not the members' numbers, so the rows give the members' order.
        names = rows or []
        wanted = _without_prefixes(_keys(names))
        keeps_its_order = has_no_names or set(found).isdisjoint(wanted)
    else:
        keeps_its_order = has_no_names and set(found).isdisjoint(wanted)
    if keeps_its_order:
        return list(range(members.size))

    for label, key in zip(labels, found, strict=True):
        if key not in wanted:
            raise place.error(
                f"the table's label '{shorten(label)}' matches no member.",
                suggest(label, names),
            )
        if found.count(key) > 1:
            raise place.error(
                f"the table's label '{shorten(label)}' is repeated, if case and "
                "punctuation are ignored.",
                "give each member one row and one column.",
            )
    return [found.index(key) for key in wanted]


def _without_prefixes(keys: list[str]) -> list[str]:
    """R puts an X before a column's name if that begins with a digit."""
    return [re.sub(r"^x(?=\d)", "", key) for key in keys]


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
