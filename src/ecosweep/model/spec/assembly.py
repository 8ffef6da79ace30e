"""From the written equations and events to a `System`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product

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
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.generations import changes_in_a_generation
from ecosweep.model.spec.impulses import read_impulse
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.reactions import changes_by, read_reactions
from ecosweep.model.spec.schema import ImpulseSpec, ModelSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.model.spec.switching import read_switching
from ecosweep.reading.chance import draws_in, regime_count
from ecosweep.reading.expressions import size_and_depth
from ecosweep.reading.printed import Form

Changes = dict[str, Expr]
"""What an event adds to each variable that it moves."""
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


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
        self.reactions = [
            (each, changes_by(each, scope))
            for each in read_reactions(spec, place, scope)
        ]
        self._add_reactions()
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

    def _add_generation(self) -> None:
        changes = changes_in_a_generation(self.written, self.scope)
        places = {name: each.right.place for name, each in self.written.items()}
        self._add(GENERATION, "generation", changes, places, first=_ONE, every=_ONE)

    def _add_reactions(self) -> None:
        how, here = self.spec.approximation, self.place / "approximation"
        if how and not self.reactions:
            raise here.error("there are no `reactions`.", "remove this key.")
        if how == "diffusion" and self.spec.calculus == "stratonovich":
            cause = "the noise of reactions is Itô's, and `calculus` says otherwise."
            raise here.error(cause, "give the equations in Itô's form.")
        for number, (reaction, changes) in enumerate(self.reactions, 1):
            rate, place = reaction.rate, reaction.place
            cause = f"the rate of `{reaction.scheme}` is negative"
            if how != "ode":
                self.scope.require(rate, place, cause, "make it zero or more.")
            if how in (None, "exact"):
                places = dict.fromkeys(changes, place)
                self._add(JUMP, reaction.scheme, changes, places, rate=rate)
                continue
            if draws_in(changes.values()):
                cause = "a reaction with a random yield has no such approximation."
                raise place.error(cause, "remove `approximation`, or give its mean.")
            terms = {"dt": rate}
            if how == "diffusion":
                terms[f"dW of reaction {number}"] = sympy.sqrt(rate)
            for (name, change), (key, term) in product(changes.items(), terms.items()):
                if self.written[name].is_log:
                    cause = f"'{name}' has an equation for its log."
                    raise place.error(cause, "give one for the variable itself.")
                parts = self.parts[name]
                parts[key] = parts.get(key, _ZERO) + change * term

    def _add_jump(self, name: str) -> None:
        spec, here = self.spec.jumps[name], self.place / "jumps" / name
        rate = self.scope.parse_value(Text(spec.rate, here / "rate"), with_draws=False)
        self.scope.require(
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
        here = self.place / "impulses" / index
        changes, timing = read_impulse(spec, here, self.scope)
        places = {name: here / "set" / name for name in changes}
        self._add(IMPULSE, f"impulse {index + 1}", changes, places, **timing)

    def _brownians(self) -> tuple[str, ...]:
        used = {name for parts in self.parts.values() for name in parts}
        brownians = _in_natural_order(
            name for name in used if name != "dt" and not self.scope.jump_of(name)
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
                        x * sympy.exp(change) - x
                        if event.name in self.spec.jumps
                        else change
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
            self.scope.require(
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
