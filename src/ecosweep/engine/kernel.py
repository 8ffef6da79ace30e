"""What a job needs to know to simulate. Plain data, so that planning imports no numba
and jobs no sympy."""

from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Floats, Ints, Rows
from ecosweep.common.timetable import NO_FEATURES, Timetable

RARE = 1e-3
"""A species is rare under this share of its start."""
SHARED_REPLICATES = 64
"""Replicates whose normals are drawn together, for many cells at once. Work is best cut
at multiples of this."""
_ORDINARY_ROWS = 256


@dataclass(frozen=True)
class Happenings:
    """What opening a path must know of a system's events and delays. Columns are those
    of the coefficients."""

    timed: int
    """How many events come at set times."""
    counted: tuple[int, ...]
    """Variables that events change by amounts, and that are therefore kept whole where
    they are whole."""
    regimes: tuple[int, ...]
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
    restores_totals: bool
    remainders: int = 0
    """Further species of one variable, such as 1 - x - y, that it steps after these and
    shows to nobody."""
    happenings: Happenings | None = None

    def past_lengths(self, cells: "Cells", refinement: int = 1) -> Floats:
        """[cell]: the entries that a path keeps of its past."""
        if not self.happenings or not self.happenings.delayed:
            return np.zeros(len(cells))
        return (
            np.ceil(
                cells.coefficients[:, self.happenings.delays].max(axis=1)
                * refinement
                / cells.dt
            )
            + 3
        )

    def bulk(self, cells: "Cells", refinement: int = 1) -> int:
        """How many ordinary paths' memory one of these takes."""
        delayed = len(self.happenings.delayed) if self.happenings else 0
        return (
            1
            + int(self.past_lengths(cells, refinement).max(initial=0))
            * delayed
            // _ORDINARY_ROWS
        )

    @property
    def living(self) -> list[int]:
        """The variables that are stepped in their logs."""
        return [stage for stages in self.stages for stage in stages]

    @property
    def is_exact(self) -> bool:
        """Whether its paths have no error from a step."""
        return bool(self.happenings and self.happenings.is_exact)

    @property
    def counted(self) -> tuple[int, ...]:
        return self.happenings.counted if self.happenings else ()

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


@dataclass(frozen=True)
class Cells:
    """All the numbers by which the paths of one cell differ from another's."""

    dt: Floats
    """[cell]: the largest step."""
    start: Floats
    """[cell, variable]"""
    coefficients: Floats
    """[cell, coefficient], in the order in which the kernel reads them."""
    timetable: Ints
    """[cell]: which of the `timetables` it keeps to."""
    timetables: list[Timetable]

    def __len__(self) -> int:
        return len(self.dt)

    def __getitem__(self, rows: Rows) -> "Cells":
        used, which = np.unique(self.timetable[rows], return_inverse=True)
        timetables = [self.timetables[number] for number in used]
        return Cells(
            self.dt[rows], self.start[rows], self.coefficients[rows], which, timetables
        )

    def evened(self) -> "Cells":
        """With the usual step of each timetable at all times, for runs long after the
        span that it covers."""
        return Cells(
            self.mean_dt,
            self.start,
            self.coefficients,
            np.zeros_like(self.timetable),
            [NO_FEATURES],
        )

    @property
    def mean_dt(self) -> Floats:
        """[cell]: the largest step, as its timetable leaves it on average."""
        return (
            self.dt
            / np.array([each.slowdown for each in self.timetables])[self.timetable]
        )

    def identities(self) -> Floats:
        """[cell, number]. Cells with equal rows have equal paths."""
        digests = np.array([each.digest for each in self.timetables])
        return (
            np.column_stack(
                [self.dt, self.start, self.coefficients, digests[self.timetable]]
            )
            + 0.0
        )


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
    restores_while_waiting: bool = False
    """Goes on restoring a total while a path waits at a stop for the rest of its
    vector, which can move its last bit. A sweep's own paths do, because their bits are
    promised from one release to the next."""
