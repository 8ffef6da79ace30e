"""Which cells a sweep has, and requests for some of their paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.reading.text import key_of

CASE = "case"


def caseless_key(heading: str) -> str:
    """Equal for all the headings that may stand for one name, such as `Σ₁`, `SIGMA_1`
    and `sigma1`, or `X(0)` and `x`."""
    return key_of(heading).removesuffix("(0)").lower()


@dataclass(frozen=True)
class Design:
    """A table of cases crossed with a grid, either of which may be empty.

    Cells are numbered through the cases and then the axes, the last axis varying
    fastest.
    """

    axes: Mapping[str, Floats] = field(default_factory=dict)
    cases: Mapping[str, Floats] = field(default_factory=dict)
    """Columns of equal length."""
    labels: Mapping[str, list[str]] = field(default_factory=dict, compare=False)
    """Further columns, of text, which bear on no number."""
    headings: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The user's heading for each of the `cases` that it has in another letter case."""

    @property
    def coordinates(self) -> dict[str, Array]:
        """The labels along each dimension of a cube of results."""
        if not self.cases:
            return dict(self.axes)
        first_column = next(iter(self.cases.values()))
        return {CASE: np.arange(len(first_column)), **self.axes}

    @property
    def dimensions(self) -> list[str]:
        return list(self.coordinates)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coordinates.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> list[str]:
        """The parameters and starts that differ from cell to cell."""
        return [*self.cases, *self.axes]

    @property
    def columns(self) -> dict[str, Array]:
        """What tells the cells apart in a table of results, as arrays that broadcast to
        `shape`."""
        of_cases = {CASE: self.coordinates[CASE]} if self.cases else {}
        for name, cells in self.labels.items():
            of_cases[name] = np.array(cells, dtype=object)
        upright = (-1, *[1] * len(self.axes))
        columns = {name: column.reshape(upright) for name, column in of_cases.items()}
        return columns | self.values

    def dimension_of(self, name: str) -> int:
        """The dimension along which a column of the cases, or an axis, varies."""
        return 0 if name in self.cases else self.dimensions.index(name)

    @property
    def values(self) -> dict[str, Floats]:
        """Each name's values, as an array that broadcasts to `shape`."""
        positions = np.indices(self.shape, sparse=True)
        columns = {**self.cases, **self.axes}
        return {
            name: column[positions[self.dimension_of(name)]]
            for name, column in columns.items()
        }

    def of(self, cells: range | Ints) -> "Design":
        """Some of its cells, as a table of cases."""
        if not self.names:
            return self
        positions = np.unravel_index(np.asarray(cells), self.shape)
        columns = {**self.cases, **self.axes}
        return Design(
            cases={
                name: column[positions[self.dimension_of(name)]]
                for name, column in columns.items()
            }
        )

    def cell(self, number: int) -> dict[str, float]:
        return {
            name: float(np.broadcast_to(values, self.shape).flat[number])
            for name, values in self.values.items()
        }

    def describe(self, number: int) -> str:
        parts = [f"{name} = {value:.6g}" for name, value in self.cell(number).items()]
        return ", ".join(parts) or "the one cell"


@dataclass(frozen=True)
class Batch:
    """A request for some replicates of some cells, up to a time."""

    cells: Ints
    """Their numbers in the design."""
    replicates: range
    horizon: float

    def __len__(self) -> int:
        return len(self.cells) * len(self.replicates)
