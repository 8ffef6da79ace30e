"""The kinds of array that pass between packages. Each use states its axes, as in
`[cell, species]`."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]
"""Of strings."""
Array = NDArray[Any]
"""For code that moves arrays about, whatever they hold."""
Rows = Ints | Mask | slice | list[int]
"""A choice along the first axis."""


def texts(shape: int | tuple[int, ...], text: str | Texts) -> Texts:
    array = np.empty(shape, dtype=object)
    array[...] = text
    return array


def anywhere(mask: Mask, axis: int | tuple[int, ...] = -1) -> Mask:
    return np.asarray(mask.any(axis=axis))


def everywhere(mask: Mask, axis: int | tuple[int, ...] = -1) -> Mask:
    return np.asarray(mask.all(axis=axis))


def groups_of(labels: Ints) -> list[Ints]:
    """The positions of each label, for labels that run from zero without a gap."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels))[:-1]) if len(labels) else []


def distinct_rows(table: Array) -> tuple[Ints, Ints]:
    """The first of each distinct row of [row, column], in sorted order, and which of
    those each row is. `np.unique` gives the same, but sorts whole rows slowly."""
    varying = table[:, (table != table[:1]).any(axis=0)]
    if not varying.size:
        return np.arange(min(len(table), 1)), np.zeros(len(table), dtype=np.int64)
    order = np.lexsort(varying.T[::-1])
    ranked = varying[order]
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))
    which = np.empty(len(table), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, which drops the last bits, in which processors' exp and
    log differ."""
    distinct, which = np.unique(values, return_inverse=True)
    shortened = np.array(
        [float(f"{value:.{digits}g}") + 0.0 for value in distinct.tolist()]
    )
    return shortened[which].reshape(values.shape)


def balanced(matrices: Floats, rounds: int = 24) -> tuple[Floats, Floats, Floats]:
    """[..., row, column] with rows and columns divided so that the geometric means of
    their nonzero entries are 1; and the divisors of the rows and the columns. What
    follows from it depends on no units (Curtis & Reid 1972)."""
    used = matrices != 0
    logs = np.log(np.abs(np.where(used, matrices, 1.0)))
    rows: Floats = np.zeros((*matrices.shape[:-1], 1))

    def mean_log(values: Floats, axis: int) -> Floats:
        """Over the nonzero entries of each row or column."""
        count = np.maximum(used.sum(axis=axis, keepdims=True), 1)
        return np.asarray((values * used).sum(axis=axis, keepdims=True) / count)

    for _ in range(rounds):
        columns = mean_log(logs - rows, axis=-2)
        rows = mean_log(logs - columns, axis=-1)
    return matrices * np.exp(-rows - columns), np.exp(rows), np.exp(columns)


class Columns:
    """For a dataclass whose fields are arrays with their first axis in common, other
    such dataclasses, or None."""

    def columns(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(next(iter(self.columns().values())))

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(
            **{
                name: None if each is None else each[rows]
                for name, each in self.columns().items()
            }
        )

    def __setitem__(self, rows: Rows, other: Self) -> None:
        for name, each in self.columns().items():
            if each is not None:
                each[rows] = getattr(other, name)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One part's rows after another's."""
        columns: dict[str, Any] = {}
        for name, first in parts[0].columns().items():
            join = first.joined if isinstance(first, Columns) else np.concatenate
            columns[name] = (
                None if first is None else join([getattr(part, name) for part in parts])
            )
        return cls(**columns)


def rows_by_value(*columns: Array) -> dict[tuple[Any, ...], Ints]:
    """The rows that share each distinct combination of values in these columns."""
    found: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(
        zip(*(column.tolist() for column in columns), strict=True)
    ):
        found.setdefault(key, []).append(row)
    return {key: np.array(rows) for key, rows in found.items()}


def in_batches(rows: Ints, size: int) -> list[Ints]:
    """The rows in batches of at most this size, which bounds memory."""
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def table_at(rows: Ints | Mask, columns: Iterable[int]) -> tuple[Array, ...]:
    """The index of these rows and columns of a table."""
    return np.ix_(rows, np.fromiter(columns, np.int64))
