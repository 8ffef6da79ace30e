"""A model's formulas as they are printed: in a terminal, in LaTeX and in the report."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Printed:
    text: str
    latex: str


@dataclass(frozen=True)
class PrintedRate:
    """One edge of the invasion graph."""

    symbol: Printed
    invader: str
    residents: tuple[str, ...]
    leads_to: tuple[str, ...] | None
    """The community that the invader makes with them. None if its rate is always
    negative."""
    formula: Printed | None
    reason: str = ""
    """Why there is no formula."""
    holds_where: Printed | None = None
    """Where the residents coexist, unless they always do."""
    ratio: Printed | None = None
    """Gains over losses, to compare with 1."""
    critical: list[Printed] = field(default_factory=list)
    """Equations for the noise intensities, or for a sweep's axes, at which the rate
    is zero."""
    reproduction_number: Printed | None = None
    new_infections: list[Printed] = field(default_factory=list)


@dataclass(frozen=True)
class Sentence:
    species: str
    words: str
    condition: Printed | None = None


@dataclass(frozen=True)
class Sheet:
    rates: list[PrintedRate] = field(default_factory=list)
    classification: list[Sentence] = field(default_factory=list)
    assumptions: list[Printed] = field(default_factory=list)
    """Beyond `ALWAYS_ASSUMED`."""
    remarks: list[str] = field(default_factory=list)
    """What was given up, and why."""
    sharp_claims: list[str] = field(default_factory=list)
    """The sources of the claims whose conditions algebra shows to be sharp."""


IS_THE_SHARP_CONDITION = "is algebraically the same as the sharp condition"
FILE = "formulas.json"
"""The file that holds a sheet, in the folder of a sweep's figures."""
ALWAYS_ASSUMED = (
    "The parameters keep their signs, the populations stay bounded, and no rate is "
    "exactly zero."
)


def community(names: tuple[str, ...]) -> str:
    return " + ".join(names) or "none"
