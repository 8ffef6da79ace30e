"""The model file."""

from typing import Annotated, Literal

from pydantic import Field

from ecosweep import limits
from ecosweep.reading.fields import ByName, Formula, Keyword, ListOf, Name, Section


class ClaimSpec(Section):
    """A statement about the model, to be tested on every cell of a sweep."""

    source: str
    """Where it is stated, such as `Theorem 2.2(i)`."""
    where: ByName[Formula] = Field(default_factory=dict, max_length=limits.CLAIM_PARTS)
    """Names for parts of the conditions. Each may use those above it."""
    when: ListOf[str] = Field(default_factory=list, max_length=limits.CLAIM_PARTS)
    """Conditions that must all hold."""
    then: dict[str, ListOf[str]] = Field(default_factory=dict)
    """What follows, for each species or for the `system`."""
    auxiliary: ByName[Formula] = Field(default_factory=dict)
    """Equations that stand in for the model's own inside `average`, for a theorem's comparison system."""
    untested: str = ""
    """In place of `then`: why no finite run can test the statement."""
    note: str = ""
    """How the statement was read, where that needs saying."""


class ModelSpec(Section):
    """A system of stochastic differential equations."""

    title: str = ""
    """Shown in reports."""
    source: str = ""
    """The paper and equation that the model comes from."""
    notes: str = ""
    """Anything else a reader should know, such as choices made where the source is silent."""
    state: ByName[Formula] = Field(min_length=1, max_length=limits.VARIABLES)
    """Each variable and its initial value: a number, or an expression in parameters."""
    species: dict[str, ListOf[Name]] | None = None
    """Each species and its variables (stages). A variable in no species is part of the environment and may
    be negative. By default each variable is a species of its own name."""
    parameters: ByName[Formula] = Field(default_factory=dict, max_length=limits.PARAMETERS)
    """Default values: numbers, or expressions in `t` and other parameters."""
    meanings: ByName[str] = Field(default_factory=dict)
    """A few words on each variable or parameter."""
    definitions: ByName[Formula] = Field(default_factory=dict, max_length=limits.PARAMETERS)
    """Named expressions, for use in the equations."""
    equations: ByName[Formula]
    """For each variable `x` (or `dx`), its differential: terms in `dt` and in Brownian motions `dW…` or
    `dB…`. One Brownian motion in two equations is shared noise."""
    calculus: Annotated[Literal["ito", "stratonovich"], Keyword] = "ito"
    """How the noise terms are read."""
    period: Formula | None = None
    """The length of a year, where coefficients depend on `t`."""
    claims: list[ClaimSpec] = Field(default_factory=list, max_length=limits.CLAIMS)
    """What the source says, or you conjecture."""
