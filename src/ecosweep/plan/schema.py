"""The sweep file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema

from ecosweep.common import limits
from ecosweep.common.errors import InputError
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.fields import (
    ByName,
    Flag,
    Formula,
    Integer,
    Keyword,
    ListedNumber,
    ListOf,
    Number,
    Section,
    as_flag,
)
from ecosweep.reading.table_values import Parameter, Start
from ecosweep.reading.tables import as_table


class RangeSpec(Section):
    """Evenly spaced values, rounded to 12 significant digits so that a grown grid meets
    its old cells again."""

    first: Number = Field(alias="from")
    """The first value."""
    last: Number = Field(alias="to")
    """The last value, which is always included."""
    points: Integer | None = Field(None, ge=1, le=limits.CELLS)
    """How many values. Give this or `step`."""
    step: Number | None = Field(None, gt=0)
    """The distance between values, on a linear scale."""
    scale: Annotated[Literal["linear", "log"], Keyword] = "linear"
    """Equal differences, or equal ratios."""


class IntervalSpec(Section):
    """The values that a sampled parameter may take."""

    first: Number = Field(alias="from")
    """The lower end."""
    last: Number = Field(alias="to")
    """The upper end."""
    scale: Annotated[Literal["linear", "log"], Keyword] = "linear"
    """Uniform in the value, or in its log."""


def _as_interval(value: Any) -> Any:
    return (
        {"from": value[0], "to": value[1]}
        if isinstance(value, list | tuple) and len(value) == 2
        else value
    )


class SampleSpec(Section):
    """A Latin hypercube, which the seed fixes."""

    size: Integer = Field(ge=1, le=limits.CASES)
    """How many cases."""
    ranges: ByName[Annotated[IntervalSpec, BeforeValidator(_as_interval)]] = Field(
        min_length=1, max_length=limits.SAMPLED
    )
    """For each parameter or start, its `from` and `to`, and perhaps `scale: log`."""


class TrajectorySpec(Section):
    """Sample paths and densities for each cell. A number alone stands for `paths`, and
    `true` for the defaults."""

    paths: Integer = Field(3, ge=1, le=1000)
    """How many sample paths to keep."""
    horizon: Number | None = Field(None, gt=0, le=1e12)
    """How long to follow them; by default the sweep's horizon."""
    points: Integer = Field(1000, ge=10, le=100_000)
    """How many times to record after the start."""
    ensemble: Integer | None = Field(None, ge=2, le=limits.REPLICATES)
    """How many paths stand behind the bands, `path_mean` and `path_sd`; by default
    128."""
    second_start: ByName[Formula] = Field(default_factory=dict)
    """Other initial values. Each path is paired with one from here, under the same
    noise and steps."""


class FigureSpec(Section):
    """How figures are drawn."""

    dpi: Integer = Field(200, ge=30, le=1200)
    """The resolution of the PNG files."""
    claims: Flag = True
    """Whether the phase diagram outlines the regions that the claims cover."""


class SlurmSpec(Section):
    """Where jobs go under `--profile slurm`."""

    partition: str | None = Field(None, pattern=r"^\w[\w.,-]*$")
    """By default, the cluster's own default."""
    account: str | None = Field(None, pattern=r"^\w[\w.@-]*$")
    """By default, yours."""


def _by_shape(value: Any) -> str:
    return "[mapping]" if isinstance(value, Mapping | Section) else "[plain]"


def _as_trajectories(value: Any) -> Any:
    if isinstance(value, Mapping | Section):
        return value
    try:
        return {} if as_flag(value) else None
    except InputError:
        return None if str(value) == "0" else {"paths": value}


Axis = Annotated[
    Annotated[RangeSpec, Tag("[mapping]")]
    | Annotated[ListOf[ListedNumber], Field(min_length=1), Tag("[plain]")],
    Discriminator(_by_shape),
]
_Abundance = Annotated[Number, Field(ge=1e-290)]
Threshold = Annotated[
    Annotated[dict[str, _Abundance], Tag("[mapping]")]
    | Annotated[_Abundance, Tag("[plain]")],
    Discriminator(_by_shape),
]
ModelReference = Annotated[
    Annotated[ModelSpec, Tag("[mapping]")] | Annotated[str, Tag("[plain]")],
    Discriminator(_by_shape),
]


class SweepSpec(Section):
    """One model over a grid, or over some cases."""

    model: ModelReference
    """A catalog name; the path of a model file or an SBML file, relative to this file;
    or a model written out in place."""
    title: str = ""
    """Shown on figures and in the report; by default the model's."""
    parameters: ByName[Parameter] = Field(
        default_factory=dict, max_length=limits.PARAMETERS
    )
    """Numbers, or expressions in `t`, other parameters and the axes. A list gives one
    for each regime."""
    initial: ByName[Start] = Field(default_factory=dict)
    """Initial values. A species that starts at zero is absent, unless something flows
    into it."""
    grid: ByName[Axis] = Field(default_factory=dict, max_length=limits.AXES)
    """The axes, each a list or a range. An axis names a parameter, a variable (its
    initial value), or a new name that `parameters` or `initial` uses."""
    refine: Integer | None = Field(None, ge=0, le=limits.HALVINGS)
    """Halve the spacing of the grid's first two ranges so many times, but only where
    neighbouring cells differ in outcome or risk."""
    cases: (
        Annotated[
            str,
            BeforeValidator(as_table),
            WithJsonSchema({"type": ["string", "array"]}),
        ]
        | None
    ) = None
    """A cell for each row of a table: a CSV file's path, its text, or a list of rows. A
    grid is crossed with it."""
    sample: SampleSpec | None = None
    """In place of `cases`: a Latin hypercube of them."""
    replicates: Integer = Field(256, ge=1, le=limits.REPLICATES)
    """Paths for each cell; with `precision`, the least."""
    precision: Number | None = None
    """Add replicates, cell by cell, until both ends of each extinction probability's
    95% interval are this near it."""
    smallest_risk: Number | None = None
    """Where too few paths touch the threshold, estimate the probability by splitting,
    or bound it under this."""
    horizon: Number = Field(500.0, ge=1e-12, le=1e12)
    """How long each path is followed."""
    extinction_threshold: Threshold = 1e-8
    """A species has gone extinct, for `extinction_probability`, once its total has
    touched this. One number, or one for each species, as in `{prey: 10, predator:
    2}`."""
    seed: Integer = Field(1, ge=0, lt=2**63)
    """With the replicate's number, it fixes a path's noise."""
    dt: Number = Field(0.02, ge=1e-15, le=1e12)
    """The largest step. It is cut to a 32nd of a period, halved for fast growth rates,
    and shorter in a pulse."""
    tolerance: Number = Field(0.05, ge=1e-6, le=1)
    """The most that drift and variance may move a log abundance in one step."""
    absorbing: Flag = False
    """Whether a species that touches the threshold is set to zero for good."""
    trajectories: Annotated[
        TrajectorySpec | None, BeforeValidator(_as_trajectories)
    ] = None
    """Sample paths, phase portraits and densities."""
    figures: FigureSpec = Field(default_factory=lambda: FigureSpec.model_validate({}))
    """Figure settings."""


class SweepFileSpec(Section):
    """Some sweeps, and how to run them. Only `sweeps` and `defaults` bear on the
    numbers."""

    sweeps: dict[str, SweepSpec] = Field(min_length=1, max_length=limits.SWEEPS)
    """Each sweep, under the name of its results folder."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Keys that every sweep takes unless it has its own."""
    shard_seconds: Number | None = Field(None, gt=0)
    """The estimated time of one simulation job. By default it grows with the run, from
    8 seconds."""
    slurm: SlurmSpec = Field(default_factory=lambda: SlurmSpec.model_validate({}))
    """Cluster settings."""
