"""What a summary records beside its arrays. Each field of `Notes` is an attribute of
summary.zarr, in JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ecosweep.common.serialisation import as_plain, from_plain


@dataclass(frozen=True)
class Boundary:
    """A curve on which a deciding rate is zero, or a point if only one axis varies."""

    species: str
    """The invader; empty for the limit of mean-square stability."""
    residents: tuple[str, ...]
    fixed: dict[str, float]
    """The values of the axes that are not in its plane."""
    points: dict[str, list[float]]
    """Its coordinates along each axis of the plane."""


@dataclass(frozen=True)
class Outline:
    """An edge of the region that a claim covers, which lies on its left."""

    claim: int
    """The claim's number, counted from zero."""
    fixed: dict[str, float]
    points: dict[str, list[float]]


@dataclass(frozen=True)
class ClaimResult:
    """A row of claims.csv. `columns.CLAIM_COLUMNS` says what each field means."""

    claim: str
    status: str
    cells: int
    covered: int
    true: int | str = ""
    share_of_true_region: float | str = ""
    contradicted: int = 0
    contradicted_by_theory: int | str = ""
    contradicted_by_simulation: int | str = ""
    counterexample: str = ""
    conditions: str = ""
    conclusion: str = ""
    note: str = ""


@dataclass(frozen=True)
class Statement:
    """What a claim says, as it was understood."""

    about_survival: bool
    """Whether any of its conclusions says who survives."""


@dataclass(frozen=True)
class Agreement:
    """Counts of cases, each of which is one species in one cell."""

    compared: int
    """The cases in which theory gives a verdict."""
    contradict: int
    """One verdict is `persists`, and the other is `extinct`."""
    undecided: int
    """Theory gives a verdict, and the paths do not."""
    theory_unknown: int
    chance_decides: int
    """Theory says `depends`."""
    cases: int = 0
    """Version 0.1 did not record this or the next two, and left cases near a boundary
    out of the first three."""
    equal: int = 0
    different: int = 0
    """The verdicts differ, and one of them is `depends`."""


@dataclass(frozen=True)
class StepCheck:
    """How many cells and replicates were run again at a shorter step."""

    cells: int = 0
    replicates: int = 0
    cost: float = 0.0
    """The check's steps, as a share of the sweep's."""
    moved: int = 0
    """Cells in which something moved by more than sampling error."""


@dataclass(frozen=True)
class Methods:
    """What was done, as the code that did it reports. A paragraph on methods says this
    and no more."""

    largest_steps: tuple[float, ...]
    """The least and the greatest among the cells, after any shortening."""
    has_noise: bool
    environment: tuple[str, ...]
    """Variables that were stepped in their values."""
    can_reach_zero: tuple[str, ...]
    kept_totals: tuple[str, ...]
    """The totals that each step restores, each as the names of its variables."""
    rate_methods: tuple[str, ...]
    """How theory found its rates."""
    walls: tuple[str, ...] = ()
    """Frequencies that were held to their total."""
    has_timetables: bool = False
    events: tuple[str, ...] = ()
    """The kinds of event that the model has."""
    is_exact: bool = False
    """Nothing moved between events, so the paths have no error from the step."""
    has_delays: bool = False
    probe_cost: float = 0.0
    """The probes' steps, as a share of the sweep's."""


@dataclass(frozen=True)
class Notes:
    boundaries: list[Boundary]
    claims: list[ClaimResult]
    agreement: Agreement
    step_check: StepCheck
    warnings: list[str]
    statements: list[Statement] = field(default_factory=list)
    """One for each claim. Version 0.1 did not record these, nor the next two."""
    methods: Methods | None = None
    outlines: list[Outline] = field(default_factory=list)

    def as_attributes(self) -> dict[str, str]:
        return {name: json.dumps(content) for name, content in as_plain(self).items()}

    @staticmethod
    def of(attributes: Mapping[Any, Any]) -> "Notes":
        recorded = (each.name for each in fields(Notes) if each.name in attributes)
        return from_plain(
            Notes, {name: json.loads(attributes[name]) for name in recorded}
        )
