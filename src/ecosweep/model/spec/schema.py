"""The model file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from ecosweep.common import limits
from ecosweep.common.errors import InputError
from ecosweep.reading.fields import (
    ByName,
    ByText,
    Flag,
    Formula,
    Integer,
    Keyword,
    ListOf,
    Name,
    Parameter,
    Section,
)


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
    """Equations that stand in for the model's own inside `average`, for a theorem's
    comparison system."""
    untested: str = ""
    """In place of `then`: why no finite run can test the statement."""
    note: str = ""
    """How the statement was read, where that needs saying."""


class JumpSpec(Section):
    """A Poisson process N, whose events `dN` counts."""

    rate: Formula
    """Events in a unit of time. It may depend on parameters, `t` and the state."""
    compensated: Flag = False
    """Whether `dN` is the papers' dÑ: less its mean, so that it adds no drift."""


class SwitchingSpec(Section):
    """A Markov chain of regimes, numbered from 1."""

    generator: ListOf[ListOf[Formula]] = Field(min_length=1, max_length=limits.REGIMES)
    """Row i has the rate from regime i to each other, and sums to zero."""
    start: Integer | None = Field(None, ge=1)
    """The first regime. By default it is drawn from the stationary law."""


class ImpulseSpec(Section):
    """A change at set times."""

    every: Formula | None = None
    """The time between two."""
    first: Formula | None = None
    """The time of the first; by default `every`."""
    at: ListOf[Formula] | None = Field(
        None, min_length=1, max_length=limits.IMPULSE_TIMES
    )
    """Its times, in place of `every` and `first`."""
    new_values: ByName[Formula] = Field(alias="set", min_length=1)
    """The new value of some variables, from the state just before."""


def _shape(value: Any) -> str:
    return (
        "[text]"
        if isinstance(value, str)
        else "[list]"
        if isinstance(value, list | tuple)
        else "[mapping]"
    )


Equations = Annotated[
    Annotated[ByText[Formula], Tag("[mapping]")]
    | Annotated[ListOf[str], Tag("[list]")]
    | Annotated[str, Tag("[text]")],
    Discriminator(_shape),
]


class ModelSpec(Section):
    """A stochastic population model."""

    @model_validator(mode="before")
    @classmethod
    def _heed_circles(cls, content: Any) -> Any:
        """∘ dW says that the equations are Stratonovich's."""
        if not isinstance(content, Mapping):
            return content
        written = f"{content.get('equations')} {content.get('definitions')}"
        if not any(circle in written for circle in ("∘", "◦", "\\circ")):
            return content
        if not str(content.get("calculus") or "s").lower().startswith("s"):
            raise InputError(
                "∘ dW is Stratonovich's, and `calculus` says otherwise.\n  Fix: "
                "remove one of them."
            )
        return {**content, "calculus": "stratonovich"}

    title: str = ""
    """Shown in reports."""
    source: str = ""
    """The paper and equation that the model comes from."""
    notes: str = ""
    """Anything else a reader should know, such as choices made where the source is
    silent."""
    state: ByName[Formula] = Field(min_length=1, max_length=limits.VARIABLES)
    """Each variable and its initial value: a number, or an expression in parameters."""
    species: dict[str, ListOf[Name]] | None = None
    """Each species and its variables (stages). A variable in no species is part of the
    environment and may be negative. By default each variable is a species of its own
    name."""
    parameters: ByName[Parameter] = Field(
        default_factory=dict, max_length=limits.PARAMETERS
    )
    """Default values: numbers, or expressions in `t` and other parameters. A list gives
    one for each regime."""
    meanings: ByName[str] = Field(default_factory=dict)
    """A few words on each variable or parameter."""
    definitions: ByName[Formula] = Field(
        default_factory=dict, max_length=limits.PARAMETERS
    )
    """Named expressions, for use in the equations."""
    equations: Equations | None = None
    """For each variable `x` (or `dx`, `dx/dt`, `d ln(x)`), its terms in `dt`, in
    Brownian motions `dW…` or `dB…`, and in jumps. Or the whole system as printed, in
    one block or a list. One Brownian motion in two equations is shared noise."""
    next: Equations | None = None
    """In place of `equations`: each variable in the next generation. Time then counts
    generations."""
    correlations: list[
        Annotated[ListOf[Formula], Field(min_length=3, max_length=3)]
    ] = Field(default_factory=list)
    """Between Brownian motions, each as `[dW1, dW2, rho]`."""
    draws: ByName[str] = Field(default_factory=dict, max_length=limits.DRAWS)
    """Numbers drawn afresh at each jump, impulse or generation that uses them:
    `uniform(low, high)`, `normal(mean, sd)`, `lognormal(mean, sd)` of the log,
    `exponential(mean)` or `bernoulli(p)`."""
    jumps: ByName[JumpSpec] = Field(default_factory=dict, max_length=limits.JUMPS)
    """Poisson processes, by name."""
    switching: SwitchingSpec | None = None
    """Markov switching among regimes."""
    impulses: list[ImpulseSpec] = Field(
        default_factory=list, max_length=limits.IMPULSES
    )
    """Harvests, releases or vaccinations at set times. Those at one time act in this
    order."""
    history: ByName[Formula] = Field(default_factory=dict)
    """A delayed variable before time zero, as an expression in `t`; by default its
    start."""
    calculus: Annotated[Literal["ito", "stratonovich"], Keyword] = "ito"
    """How the noise terms are read."""
    period: Formula | None = None
    """The length of a year, where coefficients depend on `t`."""
    claims: list[ClaimSpec] = Field(default_factory=list, max_length=limits.CLAIMS)
    """What the source says, or you conjecture."""
