"""Cells that differ in structure, taken up in classes.

Whether a term vanishes can differ from cell to cell, as where an exponent lies on an
axis. Such a question raises `Split`, and `in_classes` starts again on each group of
cells by itself. So code on structure is written as if for one cell, and no cell's
answer depends on which others are beside it.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ecosweep.common.arrays import Array, Ints, Mask
from ecosweep.model.sde.points import Points

Result = TypeVar("Result")


class Split(Exception):
    """The points differ in the answer to a question. `labels` has each point's
    answer."""

    def __init__(self, labels: Ints) -> None:
        self.labels = labels


def alike(labels: Ints | Mask) -> int:
    """The one label that all the points share. Raises `Split` if they differ."""
    if (labels != labels[0]).any():
        raise Split(labels.astype(int))
    return int(labels[0])


def in_classes(
    points: Points, work: Callable[[Points], Result]
) -> Iterator[tuple[Ints, Result]]:
    """Yields the rows of each class of points, and the result of `work` on that class.

    Within a class, every question that `work` asks has one answer.
    """
    pending = [np.arange(len(points))]
    while pending:
        rows = pending.pop(0)
        try:
            result = work(points[rows])
        except Split as split:
            pending += [rows[split.labels == each] for each in np.unique(split.labels)]
        else:
            yield rows, result


def by_class(points: Points, work: Callable[[Points], Array]) -> Array:
    """Does `work`, which gives one row for each point, on each class of points, and
    puts the rows back in the order of the points."""
    rows, parts = zip(*in_classes(points, work), strict=True)
    return np.concatenate(parts)[np.argsort(np.concatenate(rows))]
