"""From the written equations and events to a `System`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.events import GENERATION, IMPULSE, JUMP, SWITCH, Event
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.regimes import Switching
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Equation, Species, System
from ecosweep.model.spec.correlations import Correlations
from ecosweep.model.spec.distributions import Requirement
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ImpulseSpec, ModelSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.model.spec.switching import read_switching
from ecosweep.reading.chance import draws_in, regime_count
from ecosweep.reading.expressions import size_and_depth
from ecosweep.reading.functions import Lagged
from ecosweep.reading.printed import Form

Changes = dict[str, Expr]
"""What an event adds to each variable that it moves."""
_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_ROUNDING = sympy.Rational(1, 10**9)


class Assembly:
    """`as_written` has the equations of logs and the correlated noises as they were
    given. `before_conversion` has those of abundances, under independent noises, and
    `system` is in Itô's form too."""

    def __init__(
        self,
        spec: ModelSpec,
        place: Place,
        scope: Scope,
        species: tuple[Species, ...],
        written: Mapping[str, Written],
    ) -> None:
        self.spec, self.place, self.scope, self.written = spec, place, scope, written
        self.events: list[tuple[Event, Changes]] = []
        self.places: dict[tuple[int, str], Place] = {}
        """Where the change of each variable by each event was written."""
        self.parts = (
            {}
            if spec.next is not None
            else {name: self._parts(each) for name, each in written.items()}
        )
        self.compensators = dict.fromkeys(written, _ZERO)
        if spec.next is not None:
            self._add_generation()
        for name in spec.jumps:
            self._add_jump(name)
        self.switching = self._add_switching()
        for index, impulse in enumerate(spec.impulses):
            self._add_impulse(index, impulse)
        brownians = self._brownians()
        self.correlations = Correlations(
            spec.correlations, place / "correlations", scope, brownians
        )
        variables = (
            *scope.variables.values(),
            *([scope.regime] if scope.regime else []),
        )
        events = tuple(event for event, _ in self.events)
        equations = tuple(self._equation(x.name, brownians) for x in variables)
        self.as_written = System(
            variables, species, equations, brownians, events, self._histories()
        )
        system = self.before_conversion = self._with_logs_undone(
            self.correlations.mixed_into(self.as_written)
        )
        self.system = (
            system.in_ito_form() if spec.calculus == "stratonovich" else system
        )
        self._check_size_and_delays()

    def without_white_noise(self) -> System:
        """The equation of a log then gains no term of Itô's."""
        return self._with_logs_undone(self.as_written.under([]))

    def _parts(self, written: Written) -> dict[str, Expr]:
        parts = self.scope.split(written.right, written.form == Form.DERIVATIVE)
        for differential, term in parts.items():
            if (draws := draws_in([term])) and self.scope.jump_of(differential) is None:
                raise written.right.place.error(
                    f"'{draws[0]}' is drawn at jumps, impulses and generations, but "
                    f"is in a term with {differential}.",
                    "for noise at all times use dW; for a parameter that is fixed "
                    "along each path, use `sample`.",
                )
        return parts

    def _add(
        self,
        kind: str,
        name: str,
        changes: Changes,
        places: Mapping[str, Place],
        **timing: object,
    ) -> None:
        event = Event(kind, name, len(self.events), **timing)  # type: ignore[arg-type]
        self.events.append((event, changes))
        self.places |= {
            (event.number, variable): places[variable]
            for variable in changes.keys() & places.keys()
        }

    def _require(
        self, value: Expr, place: Place, cause: str, fix: str, is_strict: bool = False
    ) -> None:
        self.scope.requirements.append(Requirement(value, place, cause, fix, is_strict))

    def _add_generation(self) -> None:
        """It happens at the time t + 1, from the state that has held since t."""
        changes = {}
        for name, each in self.written.items():
            value = self.scope.parse_value(each.right)
            lags = {
                node: Lagged(node.args[0], node.args[1] + 1)
                for node in value.atoms(Lagged)
            }
            for node in lags:
                whole = -((sympy.sin(sympy.pi * node.args[1])) ** 2) + _ROUNDING
                self._require(
                    whole,
                    each.right.place,
                    "a delay is not a whole number of generations",
                    "make it one.",
                )
                self._require(
                    node.args[1],
                    each.right.place,
                    "a delay is negative",
                    "make it zero or more.",
                )
            changes[name] = (
                value.xreplace(lags).xreplace({TIME: TIME - 1})
                - self.scope.variables[name]
            )
        places = {name: each.right.place for name, each in self.written.items()}
        self._add(GENERATION, "generation", changes, places, first=_ONE, every=_ONE)

    def _add_jump(self, name: str) -> None:
        spec, here = self.spec.jumps[name], self.place / "jumps" / name
        rate = self.scope.parse_value(Text(spec.rate, here / "rate"), with_draws=False)
        self._require(
            rate,
            here / "rate",
            f"the rate of '{name}' is negative",
            "make it zero or more, as by max(…, 0).",
        )
        changes: Changes = {}
        for variable, parts in self.parts.items():
            for differential, size in parts.items():
                if (jump := self.scope.jump_of(differential)) and jump[0] == name:
                    changes[variable] = changes.get(variable, _ZERO) + size
                    if spec.compensated or jump[1]:
                        self.compensators[variable] += rate * self._mean_size(
                            size, variable
                        )
        if name not in [
            jump[0]
            for each in self.scope.differentials
            if (jump := self.scope.jump_of(each))
        ]:
            cause = f"no equation has the differential d{name}."
            fix = (
                "rename the parameter that hides it."
                if f"d{name}" in self.scope.names()
                else "add its term, or remove it."
            )
            raise here.error(cause, fix)
        self._add(
            JUMP,
            name,
            changes,
            {name: each.right.place for name, each in self.written.items()},
            rate=rate,
        )

    def _mean_size(self, size: Expr, variable: str) -> Expr:
        if (
            mean := mean_over_draws(size, [TIME, *self.scope.variables.values()])
        ) is None:
            raise self.written[variable].right.place.error(
                "the mean size of a compensated jump cannot be worked out, since its "
                "draw is tangled with the state.",
                "write the jump without compensation, and take its rate times its "
                "mean size from the drift.",
            )
        return mean

    def _add_switching(self) -> Switching | None:
        if self.spec.switching is None or (regime := self.scope.regime) is None:
            return None
        switching = read_switching(self.spec, self.place / "switching", self.scope)
        if self.spec.switching.generator is None:
            _, changes = self.events[0]
            changes[regime.name] = switching.change_in_a_generation(regime)
        else:
            rate, change = switching.rate_and_change(regime)
            self._add(SWITCH, "switch", {regime.name: change}, {}, rate=rate)
        return switching

    def _add_impulse(self, index: int, spec: ImpulseSpec) -> None:
        here, changes = self.place / "impulses" / index, {}

        def time(text: str, place: Place, is_period: bool = False) -> Expr:
            value = self.scope.parse_coefficient(Text(text, place))
            cause = (
                "the time between impulses is not positive"
                if is_period
                else "this time is negative"
            )
            self._require(value, place, cause, "make it more than zero.", is_period)
            return value

        for name, text in spec.new_values.items():
            if name not in self.scope.variables:
                raise (here / "set" / name).error(
                    f"'{name}' is not under `state`.",
                    suggest(name, self.scope.variables),
                )
            changes[name] = (
                self.scope.parse_value(Text(text, here / "set" / name))
                - self.scope.variables[name]
            )
        places, name = (
            {name: here / "set" / name for name in changes},
            f"impulse {index + 1}",
        )
        if spec.every is not None and spec.at is None:
            every = time(spec.every, here / "every", is_period=True)
            first = every if spec.first is None else time(spec.first, here / "first")
            self._add(IMPULSE, name, changes, places, first=first, every=every)
        elif spec.at is not None and spec.every is None and spec.first is None:
            self._add(
                IMPULSE,
                name,
                changes,
                places,
                times=tuple(time(t, here / "at" / i) for i, t in enumerate(spec.at)),
            )
        else:
            raise here.error(
                "an impulse needs either `every` or `at`, and not both.",
                "write `every: 2`, perhaps with `first: 0.5`; or `at: [5, 12]` alone.",
            )

    def _brownians(self) -> tuple[str, ...]:
        used = {name for parts in self.parts.values() for name in parts}
        brownians = _in_natural_order(
            name for name in used if self.scope.is_brownian(sympy.Symbol(name))
        )
        if len(brownians) > limits.NOISES:
            cause = (
                f"the number of Brownian motions passes the limit of {limits.NOISES}."
            )
            raise (self.place / "equations").error(cause, "use fewer.")
        if len(self.scope.circles) > 1:
            fix = "write ∘ before every Brownian motion, or before none."
            raise (self.place / "equations").error(
                "some noise terms are Stratonovich's, and others Itô's.", fix
            )
        return brownians

    def _equation(self, name: str, brownians: tuple[str, ...]) -> Equation:
        parts = self.parts.get(name, {})
        return Equation(
            parts.get("dt", _ZERO) - self.compensators.get(name, _ZERO),
            tuple(parts.get(brownian, _ZERO) for brownian in brownians),
            tuple(changes.get(name, _ZERO) for _, changes in self.events),
        )

    def _with_logs_undone(self, system: System) -> System:
        """By Itô's formula for x = exp(ln x), or by the plain chain rule under
        Stratonovich's calculus."""
        equations = list(system.equations)
        for index, (x, written) in enumerate(
            zip(system.variables, self.written.values(), strict=False)
        ):
            if written.is_log:
                own, is_ito = equations[index], self.spec.calculus == "ito"
                equations[index] = Equation(
                    x
                    * (
                        own.drift
                        + sympy.Add(*(term**2 for term in own.noise if is_ito)) / 2
                    ),
                    tuple(x * term for term in own.noise),
                    tuple(
                        x * sympy.exp(change) - x if event.kind == JUMP else change
                        for event, change in zip(
                            system.events, own.changes, strict=True
                        )
                    ),
                )
        return replace(system, equations=tuple(equations))

    def _histories(self) -> tuple[tuple[str, Expr], ...]:
        found = []
        for name, text in self.spec.history.items():
            here = self.place / "history" / name
            if name not in self.scope.variables:
                raise here.error(
                    f"'{name}' is not under `state`.",
                    suggest(name, self.scope.variables),
                )
            found.append(
                (name, self.scope.parse_coefficient(Text(text, here), in_time=True))
            )
            if regime_count(found[-1][1]):
                raise here.error(
                    "there is no regime before time zero.",
                    "use parameters that have one value.",
                )
        return tuple(found)

    def _check_size_and_delays(self) -> None:
        here = self.place / ("equations" if self.spec.next is None else "next")
        if (
            sum(size_and_depth(term)[0] for term in self._written_terms())
            > limits.MODEL_SIZE
        ):
            raise here.error(
                f"written out, the equations pass the limit of {limits.MODEL_SIZE:,} "
                "terms.",
                "simplify them.",
            )
        if len(self.system.lags) > limits.DELAYS:
            raise here.error(
                f"the delayed values pass the limit of {limits.DELAYS}.", "use fewer."
            )
        for node in self.system.lags:
            using = (
                each
                for index, each in enumerate(self.written.values())
                if sympy.Tuple(*self.system.terms([index])).has(node)
            )
            place = next((each.right.place for each in using), here)
            self._require(
                node.args[1],
                place,
                f"the delay in {node} is negative",
                "make it zero or more.",
            )

    def _written_terms(self) -> Iterator[Expr]:
        yield from (term for parts in self.parts.values() for term in parts.values())
        for event, changes in self.events:
            yield from {SWITCH: (), JUMP: (event.frequency,)}.get(
                event.kind, [changes[x] for x in changes if x in self.written]
            )


def _in_natural_order(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        sorted(
            names,
            key=lambda name: (
                re.sub(r"\d+", lambda digits: digits[0].zfill(12), name),
                name,
            ),
        )
    )
