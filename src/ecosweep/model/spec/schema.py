"""The keys of a model file. The manual's tables are made from these docstrings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ecosweep.common import limits
from ecosweep.common.errors import InputError, shorten
from ecosweep.reading.fields import (
    ByName,
    ByText,
    Flag,
    Formula,
    Integer,
    Keyword,
    ListOf,
    Name,
    Section,
)
from ecosweep.reading.table_values import Parameter, Start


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

    generator: ListOf[ListOf[Formula]] | None = Field(
        None, min_length=1, max_length=limits.REGIMES
    )
    """Row i has the rate from regime i to each other, and sums to zero."""
    chances: ListOf[Formula] | None = Field(
        None, min_length=1, max_length=limits.REGIMES
    )
    """In place of `generator`, in generations: the chance of each regime, drawn afresh
    every generation. Or `equal`."""
    transition: ListOf[ListOf[Formula]] | None = Field(
        None, min_length=1, max_length=limits.REGIMES
    )
    """Or the chances from the regime of the row to that of the column, a generation
    later."""
    start: Integer | None = Field(None, ge=1)
    """The first regime. By default it is drawn from the stationary law."""

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if [self.generator, self.chances, self.transition].count(None) != 2:
            raise InputError(
                "one rule is needed.\n  Fix: give `generator`; or in generations, "
                "`chances` or `transition`."
            )
        return self

    @property
    def is_even(self) -> bool:
        return [each.lower() for each in self.chances or ()] == ["equal"]


class IndexSpec(Section):
    """The members that an index runs over. A size, a list of labels or another index's
    name may stand alone."""

    size: Formula | None = None
    """How many: a number, a parameter that is one, or the name of another index, whose
    members it then shares."""
    labels: ListOf[Formula] | None = Field(
        None, min_length=1, max_length=limits.MEMBERS
    )
    """In place of `size`: the name of each."""
    ends: Annotated[Literal["periodic", "zero", "reflect"], Keyword] | None = None
    """What a neighbour beyond the first or the last member is: the member at the other
    end, nothing, or the end member itself."""


def _as_index(value: Any) -> Any:
    """A size or a list of labels may stand alone, in place of an `IndexSpec`."""
    if isinstance(value, Mapping | Section):
        return value
    is_one = isinstance(value, str) or not hasattr(value, "__len__")
    return {"size" if is_one else "labels": value}


class ImpulseSpec(Section):
    """A change at set times, or on a condition."""

    every: Formula | None = None
    """The time between two."""
    first: Formula | None = None
    """The time of the first; by default `every`."""
    at: ListOf[Formula] | None = Field(
        None, min_length=1, max_length=limits.IMPULSE_TIMES
    )
    """Its times, in place of `every` and `first`."""
    when: str | None = None
    """A condition, such as `x >= 30`. Alone, the impulse acts each time that it turns
    true; beside `every` or `at`, at those of the times at which it holds."""
    at_start: Flag | None = None
    """Whether a condition alone that holds at the start acts then. By default it
    does."""
    new_values: ByName[Formula] = Field(alias="set", min_length=1)
    """The new value of some variables, from the state just before."""


def _shape(value: Any) -> str:
    if isinstance(value, str):
        return "[text]"
    return "[list]" if isinstance(value, list | tuple) else "[mapping]"


Equations = Annotated[
    Annotated[ByText[Formula], Tag("[mapping]")]
    | Annotated[ListOf[str], Tag("[list]")]
    | Annotated[str, Tag("[text]")],
    Discriminator(_shape),
]


def _as_reactions(value: Any) -> Any:
    """As a list of mappings with one reaction each. In the file, one mapping may hold
    all the reactions, and each reaction may be one text."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    found: list[Any] = []
    for each in [value] if isinstance(value, Mapping) else value:
        if isinstance(each, str) and ":" in each:
            each = dict([each.split(":", 1)])
        if not isinstance(each, Mapping):
            raise InputError(
                f"the reaction `{shorten(str(each))}` has no rate.\n  Fix: write each "
                "as `S + I -> 2 I: beta*S*I`, with a colon and a space before the rate."
            )
        found += [{scheme: rate} for scheme, rate in each.items()]
    return found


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
    indices: ByName[Annotated[IndexSpec, BeforeValidator(_as_index)]] | None = Field(
        None, max_length=limits.VARIABLES
    )
    """The letters that are read as indices, as in `x_i` and `a_ij`, each with its
    members."""
    state: ByName[Start] = Field(min_length=1, max_length=limits.PARAMETERS)
    """Each variable and its initial value: a number, or an expression in parameters. A
    family may have a table."""
    species: dict[str, ListOf[Name]] | None = None
    """Each species and its variables (stages). A variable in no species is part of the
    environment and may be negative. By default each variable is a species of its own
    name."""
    parameters: ByName[Parameter] = Field(
        default_factory=dict, max_length=limits.PARAMETERS
    )
    """Default values: numbers, or expressions in `t` and other parameters. A list gives
    one for each regime. A family may have a table, or be drawn at random."""
    meanings: ByName[str] = Field(default_factory=dict)
    """A few words on each variable or parameter."""
    definitions: ByName[Formula] = Field(
        default_factory=dict, max_length=limits.PARAMETERS
    )
    """Named expressions, for use in the equations."""
    reported: ListOf[Name] | None = Field(None, max_length=limits.VARIABLES)
    """Definitions or parameters that trajectories show beside the variables, such as a
    total."""
    equations: Equations | None = None
    """For each variable `x` (or `dx`, `dx/dt`, `d ln(x)`), its terms in `dt`, in
    Brownian motions `dW…` or `dB…`, and in jumps. Or the whole system as printed, in
    one block or a list. One Brownian motion in two equations is shared noise."""
    next: Equations | None = None
    """In place of `equations`: each variable in the next generation. Time then counts
    generations."""
    reactions: Annotated[
        list[ByText[Formula]] | None, BeforeValidator(_as_reactions)
    ] = Field(None, min_length=1, max_length=limits.JUMPS)
    """Events among individuals, each as `S + I -> 2 I: beta*S*I/N`, with its whole
    rate. They stand in place of `equations`, or beside them."""
    approximation: Annotated[Literal["exact", "diffusion", "ode"], Keyword] | None = (
        None
    )
    """How the reactions are simulated: by default `exact`, event by event; or by the
    chemical Langevin equation; or without their noise."""
    correlations: list[
        Annotated[ListOf[Formula], Field(min_length=3, max_length=3)]
    ] = Field(default_factory=list)
    """Between Brownian motions, each as `[dW1, dW2, rho]`."""
    draws: ByName[str] = Field(default_factory=dict, max_length=limits.DRAWS)
    """Numbers drawn afresh at each jump, impulse or generation that uses them:
    `uniform(low, high)`, `normal(mean, sd)`, `lognormal(mean, sd)` of the log,
    `exponential(mean)`, `bernoulli(p)`, `poisson(mean)`, `binomial(n, p)`,
    `negative_binomial(mean, k)`, `beta(a, b)` or `gamma(shape, scale)`. Each may use
    the state, and other draws."""
    jumps: ByName[JumpSpec] = Field(default_factory=dict, max_length=limits.JUMPS)
    """Poisson processes, by name."""
    switching: SwitchingSpec | None = None
    """Markov switching among regimes."""
    impulses: list[ImpulseSpec] = Field(
        default_factory=list, max_length=limits.IMPULSES
    )
    """Harvests, releases or vaccinations at set times or on a condition. Those at one
    time act in this order."""
    history: ByName[Formula] = Field(default_factory=dict)
    """A delayed variable before time zero, as an expression in `t`; by default its
    start. Beside those, the history of a variable that is not delayed has no effect."""
    calculus: Annotated[Literal["ito", "stratonovich"], Keyword] = "ito"
    """How the noise terms are read."""
    period: Formula | None = None
    """The length of a year, where coefficients depend on `t`."""
    claims: list[ClaimSpec] = Field(default_factory=list, max_length=limits.CLAIMS)
    """What the source says, or you conjecture."""

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if not self.indices and len(self.state) > limits.VARIABLES:
            raise InputError(
                f"`state` has {len(self.state)} variables, over the limit of "
                f"{limits.VARIABLES}.\n  Fix: write them as a family, with `indices`."
            )
        if self.indices and self.reported:
            raise InputError(
                "`reported` is not for a model with `indices`.\n  Fix: remove it, and "
                "work the quantity out from `sample_path`."
            )
        return self

    @property
    def regimes(self) -> int:
        """Under equal chances, the lists among the parameters tell how many."""
        if (rule := self.switching) is None:
            return 0
        if not rule.is_even:
            return len(rule.generator or rule.transition or rule.chances or ())
        lists = (each for each in self.parameters.values() if isinstance(each, list))
        return max(map(len, lists), default=1)
