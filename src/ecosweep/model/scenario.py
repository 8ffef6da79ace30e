"""A model with a sweep's parameters, starts and axes applied: its equations, and its
values at any point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Symbol

from ecosweep.arrays import Mask
from ecosweep.errors import InputError, Place, suggest
from ecosweep.model.assembly import Assembly
from ecosweep.model.event_checks import check_events, check_requirements
from ecosweep.model.means import without_noise
from ecosweep.model.points import Family, Points
from ecosweep.model.schema import ModelSpec
from ecosweep.model.scope import TIME, Randomness, Scope, Text, start_name
from ecosweep.model.system import Species, System
from ecosweep.model.written import timed_variables, written_equations
from ecosweep.reading.chance import Regime, in_regime, regime_count
from ecosweep.reading.evaluate import Values, evaluate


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
        return without_noise(self.assembly.before_conversion)

    def points(self, axes: Values, checked: bool = False) -> Points:
        points = self.family.points(axes)
        if checked:
            self._check(points)
        return points

    def allows(self, name: str, value: float) -> bool:
        """Whether the model makes sense with this value on its one axis."""
        try:
            self.points({name: np.array([value])}, checked=True)
        except InputError:
            return False
        return True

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

    def _check(self, points: Points) -> None:
        undefined = (
            "look for a division by zero, an overflow, or a root or log of a negative "
            "number."
        )
        if (correlations := self.assembly.correlations).pairs:
            cause = (
                "the correlations are impossible together: their matrix is not "
                "positive semi-definite"
            )
            fix = "keep each between -1 and 1, and small enough for the others."
            self.require(
                correlations.are_possible(points),
                points,
                correlations.place,
                cause,
                fix,
            )
        for name, place in self.scope.places.items():
            self.require(
                np.isfinite(points.constants[name]),
                points,
                place,
                f"'{name}' is not finite",
                undefined,
            )
        if self.family.period is not None:
            positive = np.isfinite(points.period) & (points.period > 0)
            self.require(
                positive,
                points,
                self.places["period"],
                "the period is not positive",
                "make it so.",
            )
        for index, variable in enumerate(self.scope.variables.values()):
            start, place = (
                points.start[:, index],
                self.places[start_name(variable.name)],
            )
            self.require(
                np.abs(start) < 1e290,
                points,
                place,
                f"the start of '{variable}' is not finite",
                undefined,
            )
            if index not in self.system.environment:
                fix = (
                    "start it at zero or above; a variable that may be negative "
                    "belongs to no `species`."
                )
                self.require(
                    start >= 0,
                    points,
                    place,
                    f"the start of '{variable}' is negative",
                    fix,
                )
        check_requirements(self, points, [0.0])
        # An absent species is tried at 1, since x*log(x) is no mistake.
        state = np.where(points.start == 0, 1.0, points.start)
        state[:, list(self.system.environment)] = points.start[
            :, list(self.system.environment)
        ]
        values: Values = {**points.constants, **self.system.state(state), "t": 0.0}
        for index, variable in enumerate(self.scope.variables):
            for term in self.system.terms([index]):
                cause = f"the equation of '{variable}' is not finite at the start"
                self.require(
                    np.isfinite(evaluate(term, values)),
                    points,
                    self.places[variable],
                    cause,
                    undefined,
                )
        check_events(self, points)

    def check_in_time(self, points: Points, horizon: float) -> None:
        """Tries each parameter that varies in time at some moments of the run."""
        sample, moments = (
            points[:: max(1, len(points) // 5000)],
            horizon * (np.arange(64) * 0.6180339887 % 1),
        )
        check_requirements(self, sample, moments[1:].tolist())
        for name, written in self.scope.parameters.items():
            if (formula := self.scope.lookup(name)) is not None and formula.has(TIME):
                formula = sympy.Add(
                    *(
                        in_regime(formula, k + 1)
                        for k in range(regime_count(formula) or 1)
                    )
                )
                for moment in moments:
                    cause = f"'{name}' is not finite at t = {moment:.4g}" + (
                        ", and" if self.scope.axes else ""
                    )
                    fix = (
                        "look for a division by zero, or a root or log of a negative "
                        "number."
                    )
                    self.require(
                        np.isfinite(sample.evaluate(formula, t=moment)),
                        sample,
                        written.place,
                        cause,
                        fix,
                    )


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
