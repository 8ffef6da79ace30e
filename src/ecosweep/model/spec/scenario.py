"""A model with a sweep's parameters, starts and axes applied: its equations, and its
values at any point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.means import without_noise
from ecosweep.model.sde.points import Family, Points
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import Species, System
from ecosweep.model.spec.assembly import Assembly
from ecosweep.model.spec.equation_texts import (
    Written,
    timed_variables,
    written_equations,
)
from ecosweep.model.spec.names import Randomness, Text
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.chance import Regime
from ecosweep.reading.evaluate import Values
from ecosweep.reading.functions import Lagged
from ecosweep.reading.table_values import Value

_LONGEST_NAME = 64
"""Characters in the name of a species. It is a convention."""


@dataclass(frozen=True)
class Scenario:
    family: Family
    assembly: Assembly
    scope: Scope
    places: Mapping[str, Place]
    """Where each variable's start (`x(0)`), each equation (`x`) and the period were
    written."""

    @property
    def system(self) -> System:
        return self.family.system

    @property
    def spec(self) -> ModelSpec:
        """The model file. Where families are written out, it has a key for each
        member."""
        return self.assembly.spec

    @property
    def noiseless(self) -> System:
        """The deterministic skeleton, with the drift as it was written, whatever the
        calculus."""
        return without_noise(self.assembly.without_white_noise())

    @cached_property
    def reported(self) -> dict[str, Expr]:
        """What trajectories show beside the variables."""
        found, place = {}, self.assembly.place / "reported"
        for name in self.spec.reported or ():
            known = [*self.scope.definitions, *self.scope.parameters, *self.scope.axes]
            if name not in known or name in self.scope.variables:
                cause = f"'{name}' is neither a definition nor a parameter."
                raise place.error(cause, suggest(name, known))
            found[name] = self.scope.parse_value(Text(name, place), with_draws=False)
            if found[name].has(Lagged, *self.scope.differentials.values()):
                cause = f"'{name}' has a delay or a differential."
                raise place.error(cause, "report what the present state determines.")
        return found

    def points(self, axes: Values) -> Points:
        return self.family.points(axes)

    def require(
        self, holds: Mask, points: Points, place: Place, cause: str, fix: str
    ) -> None:
        """Raises an error that names the first point where something does not hold.
        `cause` has no full stop, since the point's values follow it."""
        if np.all(holds):
            return
        row, values = int(np.argmin(holds)), []
        for axis in self.scope.axes:
            constant = axis if axis in points.constants else start_name(axis)
            values.append(f"{axis} = {points.constants[constant][row]:g}")
        where = f" at {', '.join(values)}" if values else ""
        raise place.error(f"{cause}{where}.", fix)


@dataclass(frozen=True)
class Changes:
    """What a sweep sets."""

    parameters: Mapping[str, Text] = field(default_factory=dict)
    initial: Mapping[str, Text] = field(default_factory=dict)
    axes: Mapping[str, Place] = field(default_factory=dict)


def plain_scenario(spec: ModelSpec, place: Place, changes: Changes) -> Scenario:
    """The scenario of a model without `indices`."""
    check_declarations(spec, place)
    species = species_of(spec, place)
    written = texts_in(spec.parameters, place / "parameters") | dict(changes.parameters)
    equations = written_equations(spec, place)
    scope = Scope(
        symbols_of(spec, species),
        {name: text for name, text in written.items() if name not in changes.axes},
        texts_in(spec.definitions, place / "definitions"),
        changes.axes,
        randomness_of(spec, place, [*written, *changes.axes]),
        timed_variables(spec, equations),
    )
    starts = texts_in(spec.state, place / "state") | dict(changes.initial)
    starts |= {
        name: Text(name, where)
        for name, where in changes.axes.items()
        if name in spec.state
    }
    return assembled(spec, place, scope, species, equations, starts)


def symbols_of(spec: ModelSpec, species: Iterable[Species]) -> dict[str, Symbol]:
    """Each variable's symbol. That of a population is positive, which is how any
    expression can tell a population from the environment and the constants."""
    living = {stage for each in species for stage in each.stages}
    symbols = {}
    for index, name in enumerate(spec.state):
        assumption = "positive" if index in living else "real"
        symbols[name] = Symbol(name, **{assumption: True})
    return symbols


def assembled(
    spec: ModelSpec,
    place: Place,
    scope: Scope,
    species: tuple[Species, ...],
    equations: Mapping[str, Written],
    starts: Mapping[str, Text],
) -> Scenario:
    # Every name is resolved, so that a mistake shows even in one that nothing uses.
    for name in [*scope.parameters, *scope.definitions, *spec.draws]:
        scope.lookup(name)
    assembly = Assembly(spec, place, scope, species, equations)
    values = [scope.parse_coefficient(starts[name]) for name in scope.variables]
    if assembly.switching:
        values.append(sympy.Integer(assembly.switching.start or 1))
    period = None
    if spec.period is not None:
        period = scope.parse_coefficient(Text(spec.period, place / "period"))
    family = Family(
        system=assembly.system,
        constants=scope.constants,
        starts=tuple(values),
        period=period,
        switching=assembly.switching,
    )
    places = {"period": place / "period"}
    places |= {name: each.right.place for name, each in equations.items()}
    places |= {start_name(name): text.place for name, text in starts.items()}
    return Scenario(family, assembly, scope, places)


def texts_in(section: Mapping[str, Value], place: Place) -> dict[str, Text]:
    return {name: Text.of(text, place / name) for name, text in section.items()}


def randomness_of(
    spec: ModelSpec, place: Place, other_names: Iterable[str] = ()
) -> Randomness:
    """The regime's variable gets a name that neither the model nor `other_names`
    has."""
    taken = {
        *spec.state,
        *spec.parameters,
        *spec.definitions,
        *spec.draws,
        *other_names,
    }
    name = "regime"
    while name in taken:
        name += "_"
    return Randomness(
        draws=texts_in(spec.draws, place / "draws"),
        jumps=tuple(spec.jumps),
        regime=Regime(name, real=True) if spec.regimes else None,
        regimes=spec.regimes,
        in_generations=spec.next is not None,
    )


def check_declarations(spec: ModelSpec, place: Place) -> None:
    declared: dict[str, str] = {}
    for section in ("state", "parameters", "definitions", "draws"):
        for name in getattr(spec, section):
            if name in ("t", "dt"):
                raise (place / section / name).error(
                    f"'{name}' always stands for time.", "choose another name."
                )
            if "{" in name and not spec.indices:
                raise (place / section / name).error(
                    f"'{name}' is not a name.",
                    "leave out the braces; or declare its letters under `indices`.",
                )
            if name in declared:
                cause = f"'{name}' is repeated; it is also under `{declared[name]}`."
                raise (place / section / name).error(cause, "rename one of them.")
            declared[name] = section
    for name in spec.meanings:
        if name not in declared and name not in spec.jumps:
            raise (place / "meanings" / name).error(
                f"unknown name '{name}'.", suggest(name, declared)
            )


def species_of(spec: ModelSpec, place: Place) -> tuple[Species, ...]:
    names = list(spec.state)
    if spec.species is None:
        return tuple(Species(name, (index,)) for index, name in enumerate(names))
    if not spec.species:
        raise (place / "species").error(
            "no species is listed.", "name one, or leave the key out."
        )
    taken: set[str] = set()
    for species, stages in spec.species.items():
        here = place / "species" / species
        is_legible = bool(species.strip()) and species.isprintable()
        if not (stages and is_legible and len(species) <= _LONGEST_NAME):
            raise here.error(
                f"a species needs a name of up to {_LONGEST_NAME} characters, and a "
                "variable.",
                "write `prey: [x]`.",
            )
        for stage in stages:
            if stage not in names:
                raise here.error(
                    f"'{stage}' is not under `state`.", suggest(stage, names)
                )
            if stage in taken:
                raise here.error(
                    f"'{stage}' is repeated among the species.",
                    "list each variable once.",
                )
            taken.add(stage)
    return tuple(
        Species(name, tuple(map(names.index, stages)))
        for name, stages in spec.species.items()
    )
