"""From the written equations and events to a `System`."""

import re
from collections.abc import Iterator, Mapping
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
    """Reads a model's equations and events into three systems.

    `as_written` has the equations of logs, and the correlated noises, as they were
    given. `before_conversion` has the equations of abundances, under independent
    noises. `system` is that in Itô's form.
    """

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
        """By an event's number and a variable's name: where that change was written."""
        self.parts: dict[str, dict[str, Expr]] = {}
        """For each variable, the coefficient of each differential in its equation."""
        self.compensators = dict.fromkeys(written, _ZERO)
        """For each variable, what its compensated jumps take from its drift."""

        if spec.next is None:
            self.parts = {name: self._parts(each) for name, each in written.items()}
        else:
            self._add_generation()
        for name in spec.jumps:
            self._add_jump(name)
        reactions = read_reactions(spec, place, scope)
        self.reactions = [(each, changes_by(each, scope)) for each in reactions]
        self._add_reactions()
        self.switching = self._add_switching()
        for index, impulse in enumerate(spec.impulses):
            self._add_impulse(index, impulse)

        brownians = self._brownians()
        self.correlations = Correlations(
            spec.correlations, place / "correlations", scope, brownians
        )
        self.as_written = self._system(species, brownians)
        independent = self.correlations.mixed_into(self.as_written)
        self.system = self.before_conversion = self._with_logs_undone(independent)
        if spec.calculus == "stratonovich":
            self.system = self.before_conversion.in_ito_form()
        self._check_size()
        self._check_delays()

    def without_white_noise(self) -> System:
        """The system with its Brownian terms dropped before any conversion, so that no
        drift gains a term of Itô's."""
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

    def _add(self, event: Event, changes: Changes, places: Mapping[str, Place]) -> None:
        self.events.append((event, changes))
        for name in changes.keys() & places.keys():
            self.places[event.number, name] = places[name]

    def _places_of_equations(self) -> dict[str, Place]:
        return {name: each.right.place for name, each in self.written.items()}

    def _add_generation(self) -> None:
        event = Event(
            GENERATION, "generation", len(self.events), first=_ONE, every=_ONE
        )
        changes = changes_in_a_generation(self.written, self.scope)
        self._add(event, changes, self._places_of_equations())

    def _add_reactions(self) -> None:
        how, here = self.spec.approximation, self.place / "approximation"
        if how and not self.reactions:
            raise here.error("there are no `reactions`.", "remove this key.")
        if how == "diffusion" and self.spec.calculus == "stratonovich":
            cause = "the noise of reactions is Itô's, and `calculus` says otherwise."
            raise here.error(cause, "give the equations in Itô's form.")
        for number, (reaction, changes) in enumerate(self.reactions, 1):
            rate, place = reaction.rate, reaction.place
            if how != "ode":
                cause = f"the rate of `{reaction.scheme}` is negative"
                self.scope.require(rate, place, cause, "make it zero or more.")
            if how == "ode":
                self._add_terms({"dt": rate}, changes, place)
            elif how == "diffusion":
                noise = f"dW of reaction {number}"
                self._add_terms({"dt": rate, noise: sympy.sqrt(rate)}, changes, place)
            else:
                event = Event(JUMP, reaction.scheme, len(self.events), rate=rate)
                self._add(event, changes, dict.fromkeys(changes, place))

    def _add_terms(
        self, terms: dict[str, Expr], changes: Changes, place: Place
    ) -> None:
        """Of a reaction that is approximated: each variable gains these terms, by
        differential, times what the reaction adds to it."""
        if draws_in(changes.values()):
            cause = "a reaction with a random yield has no such approximation."
            raise place.error(cause, "remove `approximation`, or give its mean.")
        for name, change in changes.items():
            if self.written[name].is_log:
                cause = f"'{name}' has an equation for its log."
                raise place.error(cause, "give one for the variable itself.")
            parts = self.parts[name]
            for differential, term in terms.items():
                parts[differential] = parts.get(differential, _ZERO) + change * term

    def _add_jump(self, name: str) -> None:
        spec, here = self.spec.jumps[name], self.place / "jumps" / name
        rate = self.scope.parse_value(Text(spec.rate, here / "rate"), with_draws=False)
        cause = f"the rate of '{name}' is negative"
        fix = "make it zero or more, as by max(…, 0)."
        self.scope.require(rate, here / "rate", cause, fix)

        has_tilde = self._differentials_of(name)
        changes: Changes = {}
        for variable, parts in self.parts.items():
            for differential, size in parts.items():
                if differential not in has_tilde:
                    continue
                changes[variable] = changes.get(variable, _ZERO) + size
                if spec.compensated or has_tilde[differential]:
                    # dÑ = dN - rate dt
                    self.compensators[variable] += rate * self._mean_size(
                        size, variable
                    )
        event = Event(JUMP, name, len(self.events), rate=rate)
        self._add(event, changes, self._places_of_equations())

    def _differentials_of(self, name: str) -> dict[str, bool]:
        """The differentials that count a jump, each with whether it has a tilde."""
        found = {}
        for differential in self.scope.differentials:
            jump = self.scope.jump_of(differential)
            if jump and jump.name == name:
                found[differential] = jump.has_tilde
        if found:
            return found
        fix = "add its term, or remove it."
        if f"d{name}" in self.scope.names():
            fix = "rename the parameter that hides it."
        here = self.place / "jumps" / name
        raise here.error(f"no equation has the differential d{name}.", fix)

    def _mean_size(self, size: Expr, variable: str) -> Expr:
        mean = mean_over_draws(size, [TIME, *self.scope.variables.values()])
        if mean is None:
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
            # Chances apply at each generation, which is the first event.
            _, changes = self.events[0]
            changes[regime.name] = switching.change_in_a_generation(regime)
        else:
            rate, change = switching.rate_and_change(regime)
            event = Event(SWITCH, "switch", len(self.events), rate=rate)
            self._add(event, {regime.name: change}, {})
        return switching

    def _add_impulse(self, index: int, spec: ImpulseSpec) -> None:
        here = self.place / "impulses" / index
        untimed = Event(IMPULSE, f"impulse {index + 1}", len(self.events))
        event, changes = read_impulse(untimed, spec, here, self.scope)
        self._add(event, changes, {name: here / "set" / name for name in changes})

    def _brownians(self) -> tuple[str, ...]:
        here = self.place / "equations"
        used = {name for parts in self.parts.values() for name in parts} - {"dt"}
        brownians = [name for name in used if not self.scope.jump_of(name)]
        if len(brownians) > limits.NOISES:
            cause = (
                f"the number of Brownian motions passes the limit of {limits.NOISES}."
            )
            raise here.error(cause, "use fewer.")
        if len(self.scope.circles) > 1:
            raise here.error(
                "some noise terms are Stratonovich's, and others Itô's.",
                "write ∘ before every Brownian motion, or before none.",
            )
        return tuple(sorted(brownians, key=_natural_order))

    def _system(
        self, species: tuple[Species, ...], brownians: tuple[str, ...]
    ) -> System:
        variables = list(self.scope.variables.values())
        if self.scope.regime:
            variables.append(self.scope.regime)
        return System(
            variables=tuple(variables),
            species=species,
            equations=tuple(self._equation(x.name, brownians) for x in variables),
            brownians=brownians,
            events=tuple(event for event, _ in self.events),
            histories=tuple((name, self._history(name)) for name in self.spec.history),
        )

    def _equation(self, name: str, brownians: tuple[str, ...]) -> Equation:
        parts = self.parts.get(name, {})
        return Equation(
            parts.get("dt", _ZERO) - self.compensators.get(name, _ZERO),
            tuple(parts.get(brownian, _ZERO) for brownian in brownians),
            tuple(changes.get(name, _ZERO) for _, changes in self.events),
        )

    def _with_logs_undone(self, system: System) -> System:
        """With the equation of x in place of each that was written for ln x."""
        equations = list(system.equations)
        for index, written in enumerate(self.written.values()):
            if written.is_log:
                equations[index] = self._of_abundance(system, index)
        return replace(system, equations=tuple(equations))

    def _of_abundance(self, system: System, index: int) -> Equation:
        """By Itô's formula, d ln x = a dt + Σ b dW + c dN is

            dx = x (a + Σ b²/2) dt + Σ x b dW + x (exp(c) - 1) dN.

        Under Stratonovich's calculus the plain chain rule holds, without Σ b²/2.
        """
        x, of_log = system.variables[index], system.equations[index]
        growth = of_log.drift
        if self.spec.calculus == "ito":
            growth += sympy.Add(*(term**2 for term in of_log.noise)) / 2
        noise = tuple(x * term for term in of_log.noise)
        # Impulses and reactions are written for x itself, and only jumps for its log.
        changes = tuple(
            x * sympy.exp(change) - x if event.name in self.spec.jumps else change
            for event, change in zip(system.events, of_log.changes, strict=True)
        )
        return Equation(x * growth, noise, changes)

    def _history(self, name: str) -> Expr:
        here, variables = self.place / "history" / name, self.scope.variables
        if name not in variables:
            raise here.error(
                f"'{name}' is not under `state`.", suggest(name, variables)
            )
        written = Text(self.spec.history[name], here)
        history = self.scope.parse_coefficient(written, in_time=True)
        if regime_count(history):
            raise here.error(
                "there is no regime before time zero.",
                "use parameters that have one value.",
            )
        return history

    @property
    def _place_of_section(self) -> Place:
        return self.place / ("equations" if self.spec.next is None else "next")

    def _check_size(self) -> None:
        sizes = [size_and_depth(term)[0] for term in self._written_terms()]
        if sum(sizes) > limits.MODEL_SIZE:
            raise self._place_of_section.error(
                f"written out, the equations pass the limit of {limits.MODEL_SIZE:,} "
                "terms.",
                "simplify them.",
            )

    def _check_delays(self) -> None:
        if len(self.system.lags) > limits.DELAYS:
            cause = f"the delayed values pass the limit of {limits.DELAYS}."
            raise self._place_of_section.error(cause, "use fewer.")
        for node in self.system.lags:
            cause = f"the delay in {node} is negative"
            place = self._place_of_first_use(node)
            self.scope.require(node.args[1], place, cause, "make it zero or more.")

    def _place_of_first_use(self, node: Expr) -> Place:
        for index, written in enumerate(self.written.values()):
            if any(term.has(node) for term in self.system.terms([index])):
                return written.right.place
        return self._place_of_section

    def _written_terms(self) -> Iterator[Expr]:
        """What the user wrote, each thing once. A jump's sizes are among the
        `parts`."""
        for parts in self.parts.values():
            yield from parts.values()
        for event, changes in self.events:
            if event.kind == JUMP:
                yield event.frequency
            elif event.kind != SWITCH:
                yield from (changes[name] for name in changes if name in self.written)


def _natural_order(name: str) -> tuple[str, str]:
    """A key by which dW2 comes before dW10."""
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
    return padded, name
