"""A model with a sweep's parameters, starts and axes applied: its equations, and its
values at any point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Symbol

from ecosweep.common.arrays import Mask
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.means import without_noise
from ecosweep.model.sde.points import Family, Points
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import Species, System
from ecosweep.model.spec.assembly import Assembly
from ecosweep.model.spec.equation_texts import timed_variables, written_equations
from ecosweep.model.spec.names import Randomness, Text
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.chance import Regime
from ecosweep.reading.evaluate import Values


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
    def noiseless(self) -> System:
        """With the drift as it was written, whatever the calculus."""
        return without_noise(self.assembly.without_white_noise())

    def points(self, axes: Values) -> Points:
        return self.family.points(axes)

    def require(
        self, holds: Mask, points: Points, place: Place, cause: str, fix: str
    ) -> None:
        """Raises an error that names the first point where something does not hold."""
        if not np.all(holds):
            row = int(np.argmin(holds))
            keys = {
                name: start_name(name) if name in self.scope.variables else name
                for name in self.scope.axes
            }
            cell = ", ".join(
                f"{name} = {points.constants[key][row]:g}" for name, key in keys.items()
            )
            raise place.error(f"{cause} at {cell}." if cell else f"{cause}.", fix)


def build_scenario(
    spec: ModelSpec,
    place: Place,
    parameters: Mapping[str, Text] | None = None,
    initial: Mapping[str, Text] | None = None,
    axes: Mapping[str, Place] | None = None,
) -> Scenario:
    _check_declarations(spec, place)
    species = _species(spec, place)
    living = {stage for each in species for stage in each.stages}
    variables = {
        name: Symbol(name, positive=True)
        if index in living
        else Symbol(name, real=True)
        for index, name in enumerate(spec.state)
    }
    axes = axes or {}
    written = _texts(spec.parameters, place / "parameters") | dict(parameters or {})
    scope = Scope(
        variables,
        {name: text for name, text in written.items() if name not in axes},
        _texts(spec.definitions, place / "definitions"),
        axes,
        randomness_of(spec, place, [*written, *axes]),
        timed_variables(spec, equations := written_equations(spec, place)),
    )
    for name in [*scope.parameters, *scope.definitions, *spec.draws]:
        scope.lookup(name)
    assembly = Assembly(spec, place, scope, species, equations)
    first_regime = (
        [sympy.Integer(assembly.switching.start or 1)] if assembly.switching else []
    )
    starts = _texts(spec.state, place / "state") | dict(initial or {})
    starts |= {
        name: Text(name, where) for name, where in axes.items() if name in variables
    }
    family = Family(
        system=assembly.system,
        constants=scope.constants,
        starts=(
            *(scope.parse_coefficient(starts[name]) for name in variables),
            *first_regime,
        ),
        period=None
        if spec.period is None
        else scope.parse_coefficient(Text(spec.period, place / "period")),
        switching=assembly.switching,
    )
    return Scenario(
        family=family,
        assembly=assembly,
        scope=scope,
        places={"period": place / "period"}
        | {name: each.right.place for name, each in equations.items()}
        | {start_name(name): text.place for name, text in starts.items()},
    )


def _texts(section: Mapping[str, str | list[str]], place: Place) -> dict[str, Text]:
    return {name: Text.of(text, place / name) for name, text in section.items()}


def randomness_of(
    spec: ModelSpec, place: Place, other_names: Iterable[str] = ()
) -> Randomness:
    name, taken = (
        "regime",
        {*spec.state, *spec.parameters, *spec.definitions, *spec.draws, *other_names},
    )
    while name in taken:
        name += "_"
    count = len(spec.switching.generator) if spec.switching else 0
    regime = Regime(name, real=True) if count else None
    return Randomness(
        _texts(spec.draws, place / "draws"), tuple(spec.jumps), regime, count
    )


def _check_declarations(spec: ModelSpec, place: Place) -> None:
    declared: dict[str, str] = {}
    for section in ("state", "parameters", "definitions", "draws"):
        for name in getattr(spec, section):
            if name in ("t", "dt"):
                raise (place / section / name).error(
                    f"'{name}' always stands for time.", "choose another name."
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


def _species(spec: ModelSpec, place: Place) -> tuple[Species, ...]:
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
        if (
            not stages
            or not species.strip()
            or len(species) > 64
            or not species.isprintable()
        ):
            raise here.error(
                "a species needs a name of up to 64 characters, and a variable.",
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
