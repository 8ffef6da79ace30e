"""What a job needs to know to simulate. Plain data, so that planning imports no numba
and jobs no sympy."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ecosweep.common.arrays import Floats, Ints, Mask, Rows, groups_of
from ecosweep.common.timetable import NO_FEATURES, Timetable

RARE = 1e-3
"""A species is rare under this share of its start. It is a convention."""
SHARED_REPLICATES = 64
"""Replicates whose normals are drawn together, for many cells at once. Work is best cut
at multiples of this."""
_IDENTITY_NUMBERS = 4
"""A cell's hash is so many numbers of 32 bits, so that no two cells share one."""
_ORDINARY_ROWS = 256
"""A path without delays or large families has no more than about this many rows."""
_ROWS_PER_MEMBER = 20
"""A member of a family has 14 rows as a species, 2 as a variable, and some
coefficients."""
_SPARE_ENTRIES = 3
"""The past keeps so many entries more than the longest delay has intervals: one for the
far end, and the rest as a margin."""


@dataclass(frozen=True)
class EventLayout:
    """What opening a path must know of a system's events and delays. Columns are those
    of the coefficients."""

    timed: int
    """How many events come at set times, or on a condition. Each has a row."""
    amounts: tuple[int, ...]
    """Variables that only events move, and by amounts. Within a block they are not kept
    as logs."""
    counts: tuple[int, ...]
    """The amounts that are whole numbers. They are never kept as logs."""
    regimes: tuple[int, ...]
    """The variables that hold the regime."""
    first_chances: tuple[int, ...]
    """The column of each regime's chance of being the first."""
    delayed: tuple[int, ...]
    """The variable in each column of the past."""
    delays: tuple[int, ...]
    """The columns of the delays."""
    is_exact: bool
    """Nothing moves between events, and no step is taken but from one to the next."""


@dataclass(frozen=True)
class Kernel:
    """One system's generated source."""

    source: str
    stages: tuple[tuple[int, ...], ...]
    """The variables of each species."""
    variables: int
    noises: int
    operations: int
    """Floating-point operations in an ordinary step."""
    coefficients: int
    """How many coefficients the kernel reads."""
    restores_totals: bool
    reaches_zero: tuple[bool, ...]
    """For each species."""
    arriving: tuple[int, ...]
    """The species that start at zero, and whose risk counts from when they are first
    above the threshold."""
    remainders: int = 0
    """Further species of one variable, such as 1 - x - y, that the kernel steps after
    the model's own. They are in no result."""
    event_layout: EventLayout | None = None
    workspace: int = 0
    """How many rows the kernel needs to park the members of its families."""
    table_key: str = ""
    """A hash of the matrices."""
    tables: Callable[[], Floats] | None = field(default=None, compare=False)
    """Works out the matrices, which are too large to keep for every cell."""

    @property
    def living(self) -> list[int]:
        """The variables that are populations, and no part of the environment."""
        return [stage for stages in self.stages for stage in stages]

    @property
    def is_exact(self) -> bool:
        """Whether its paths have no error from a step."""
        return bool(self.event_layout and self.event_layout.is_exact)

    @property
    def amounts(self) -> tuple[int, ...]:
        return self.event_layout.amounts if self.event_layout else ()

    @property
    def counts(self) -> tuple[int, ...]:
        return self.event_layout.counts if self.event_layout else ()

    @property
    def is_plain(self) -> bool:
        """Whether the variables are just the species, in order."""
        return self.stages == tuple((index,) for index in range(self.variables))

    def totals(self, values: Floats) -> Floats:
        """Sums [..., variable] to [..., species]."""
        return np.stack(
            [sum(values[..., stage] for stage in stages) for stages in self.stages],
            axis=-1,
        )


class CellClass(NamedTuple):
    """Some cells that share a kernel."""

    kernel: Kernel
    start: Floats
    """[cell, variable]"""
    coefficients: Floats
    """[cell, coefficient]"""


@dataclass(frozen=True)
class Cells:
    """All by which the paths of one cell differ from another's."""

    dt: Floats
    """[cell]: the largest step."""
    start: Floats
    """[cell, variable]"""
    coefficients: Floats
    """[cell, coefficient], in the order in which its kernel reads them, and then
    zeros."""
    timetable: Ints
    """[cell]: which of the `timetables` it keeps to."""
    timetables: list[Timetable]
    kernel_number: Ints
    """[cell]: which of the `kernels` steps it. Cells whose exponents or switches differ
    may need different ones."""
    kernels: list[Kernel]

    def __len__(self) -> int:
        return len(self.dt)

    def __getitem__(self, rows: Rows) -> "Cells":
        used_tables, timetable = np.unique(self.timetable[rows], return_inverse=True)
        used_kernels, number = np.unique(self.kernel_number[rows], return_inverse=True)
        kernels = [self.kernels[each] for each in used_kernels]
        counts = [each.variables + each.remainders for each in kernels]
        variables = max(counts, default=0)
        coefficients = max((each.coefficients for each in kernels), default=0)
        return Cells(
            dt=self.dt[rows],
            start=self.start[rows, :variables],
            coefficients=self.coefficients[rows, :coefficients],
            timetable=timetable,
            timetables=[self.timetables[each] for each in used_tables],
            kernel_number=number,
            kernels=kernels,
        )

    @property
    def kernel(self) -> Kernel:
        """The kernel of cells that all share one."""
        (kernel,) = self.kernels
        return kernel

    def by_kernel(self) -> list[Ints]:
        """For each kernel, the cells that it steps."""
        return groups_of(self.kernel_number)

    @property
    def reaches_zero(self) -> Mask:
        """[cell, species]"""
        shown = [each.reaches_zero[: len(each.stages)] for each in self.kernels]
        return np.array(shown, dtype=bool)[self.kernel_number]

    def past_lengths(self, refinement: int = 1) -> Floats:
        """[cell]: the entries that a path keeps of its past."""
        lengths = np.zeros(len(self))
        for kernel, rows in zip(self.kernels, self.by_kernel(), strict=True):
            if kernel.event_layout and kernel.event_layout.delayed:
                delays = self.coefficients[rows][:, kernel.event_layout.delays]
                intervals = np.ceil(delays.max(axis=1) * refinement / self.dt[rows])
                lengths[rows] = intervals + _SPARE_ENTRIES
        return lengths

    def bulk(self, refinement: int = 1) -> int:
        """How many times the memory of an ordinary path one of these paths takes."""
        layout = self.kernels[0].event_layout
        columns = len(layout.delayed) if layout else 0
        rows = int(self.past_lengths(refinement).max()) * columns
        if self.kernels[0].workspace:
            rows += _ROWS_PER_MEMBER * self.kernels[0].variables
        return 1 + rows // _ORDINARY_ROWS

    def evened(self) -> "Cells":
        """With the usual step of each timetable at all times, for runs long after the
        span that it covers."""
        always = np.zeros_like(self.timetable)
        return replace(
            self, dt=self.mean_dt, timetable=always, timetables=[NO_FEATURES]
        )

    @property
    def mean_dt(self) -> Floats:
        """[cell]: the largest step, as its timetable leaves it on average."""
        slowdowns = np.array([each.slowdown for each in self.timetables])
        return self.dt / slowdowns[self.timetable]

    def identities(self) -> Floats:
        """[cell, number]. Cells with equal rows have equal paths, and no row depends on
        the other cells."""
        tables = np.array([each.digest for each in self.timetables])
        found = np.empty((len(self), _IDENTITY_NUMBERS))
        for kernel, rows in zip(self.kernels, self.by_kernel(), strict=True):
            own = self[rows]
            numbers = np.column_stack(
                [own.dt, own.start, own.coefficients, tables[self.timetable[rows]]]
            )
            of_kernel = hashlib.blake2b(
                (kernel.source + kernel.table_key).encode(),
                digest_size=4 * _IDENTITY_NUMBERS,
            )
            digests = []
            for row in numbers + 0.0:  # which turns -0.0 into 0.0
                hashed = of_kernel.copy()
                hashed.update(row.tobytes())
                digests.append(hashed.digest())
            found[rows] = np.frombuffer(b"".join(digests), "<u4").reshape(len(rows), -1)
        return found


@dataclass(frozen=True)
class Stepping:
    """The settings that all cells share."""

    seed: int = 1
    tolerance: float = 0.05
    threshold: float | tuple[float, ...] = 1e-8
    """One number, or one for each species. Zero watches no threshold."""
    absorbing: bool = False
    refinement: int = 1
    """Divides the step and the tolerance."""
