"""A system of Itô equations with events, and its per-capita form.

    dX_i = drift_i dt + Σ_k noise_ik dW_k + Σ_e change_ie dN_e

Here N_e counts the events of one kind.
Per capita, a population grows at f = drift/X with volatilities σ_k = noise_k/X, and by
Itô's formula its log has the drift f - Σσ_k²/2.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import Event
from ecosweep.model.sde.per_capita import per_capita
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.chance import Draw, Regime, draws_in
from ecosweep.reading.functions import (
    Below,
    Floor,
    Lagged,
    Larger,
    Remainder,
    present_slope,
)
from ecosweep.reading.sampled import with_means

DRIFT, NOISE, SEASONS, DELAYS = (
    "drift",
    "noise",
    "coefficients that vary in time",
    "delays",
)
EVENTS, CHANGES, HISTORIES = "events", "changes", "histories"
"""What a system may have. Any further field of `Equation` or `System` is a feature
under its own name."""


@dataclass(frozen=True)
class Species:
    name: str
    stages: tuple[int, ...]


@dataclass(frozen=True)
class Joined(Species):
    """In a system of families: one species that adds up all the members."""


@dataclass(frozen=True)
class Equation:
    """The terms that move one variable. A new kind of term is a new field, which
    `System` then carries along."""

    drift: Expr
    noise: tuple[Expr, ...]
    """For each Brownian motion."""
    changes: tuple[Expr, ...] = ()
    """What each event adds."""

    @property
    def is_still(self) -> bool:
        """Between events."""
        return all(term == 0 for term in (self.drift, *self.noise))


def _expressions(value: object) -> Iterator[Expr]:
    """All that are in it, through tuples and the fields of dataclasses."""
    if isinstance(value, Expr):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _expressions(item)
    elif is_dataclass(value):
        for each in fields(value):
            yield from _expressions(getattr(value, each.name))


def _mapped(value: Any, function: Callable[[Expr], Expr]) -> Any:
    if isinstance(value, Expr):
        return function(value)
    if isinstance(value, tuple):
        return tuple(_mapped(item, function) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value,
            **{
                each.name: _mapped(getattr(value, each.name), function)
                for each in fields(value)
            },
        )
    return value


@dataclass(frozen=True)
class System:
    variables: tuple[Symbol, ...]
    species: tuple[Species, ...]
    equations: tuple[Equation, ...]
    """For each variable, in Itô's sense."""
    brownians: tuple[str, ...]
    events: tuple[Event, ...] = ()
    histories: tuple[tuple[str, Expr], ...] = ()
    """Some variables, by name, before time zero."""

    def mapped(self, function: Callable[[Expr], Expr]) -> "System":
        """The same variables, with every other expression put through a function."""
        return replace(
            _mapped(replace(self, variables=()), function), variables=self.variables
        )

    def size_of(self, expression: Expr) -> int:
        """For how many members it has a value. Zero where it is a single number, as
        everything is without families."""
        return 0

    def terms(self, indices: Iterable[int] | None = None) -> list[Expr]:
        """Every expression in the equations of these variables; by default, in all of
        them and in the events."""
        chosen = (
            (self.equations, self.events)
            if indices is None
            else tuple(self.equations[i] for i in indices)
        )
        return list(_expressions(chosen))

    def steps_in(self, expressions: Iterable[Expr]) -> set[Symbol]:
        """The variables at some value of which one of these jumps, as heaviside(x - c)
        does."""
        terms = sympy.Tuple(*expressions)
        gaps = [node.args[0] - node.args[1] for node in terms.atoms(Below)]
        gaps += [node.args[0] for node in terms.atoms(Floor, Remainder)]
        return {x for x in self.variables if any(gap.has(x) for gap in gaps)}

    def events_of(self, indices: Iterable[int]) -> list[int]:
        """The places of the events that move any of these variables."""
        equations = [self.equations[index] for index in indices]
        moving = (
            e
            for e in range(len(self.events))
            if any(each.changes[e] != 0 for each in equations)
        )
        return [
            e
            for e in moving
            if 0 not in (self.events[e].rate, self.events[e].condition)
        ]

    def triggered(self, indices: Iterable[int] | None = None) -> list[int]:
        """The places of the impulses on a condition that move any of these variables;
        by default, any at all."""
        places = self.events_of(
            range(len(self.variables)) if indices is None else indices
        )
        return [e for e in places if self.events[e].condition is not None]

    def still_equation(self) -> Equation:
        zero = sympy.S.Zero
        return Equation(zero, (zero,) * len(self.brownians), (zero,) * len(self.events))

    @cached_property
    def draws(self) -> list[Draw]:
        return draws_in(self.terms())

    @cached_property
    def varying(self) -> set[Symbol]:
        """Every symbol but the constants."""
        return {TIME, *self.variables, *self.draws}

    @cached_property
    def regimes(self) -> list[int]:
        """The variable that numbers the regime, if any. A doubled system has two."""
        return [
            index for index, x in enumerate(self.variables) if isinstance(x, Regime)
        ]

    @cached_property
    def lags(self) -> list[Lagged]:
        found = {
            node
            for term in self.terms()
            for node in term.atoms(Lagged)
            if node.args[0] in self.variables
        }
        return sorted(found, key=str)

    @property
    def is_eventful(self) -> bool:
        """Whether its steps must end at set times, or on events."""
        return bool(self.events or self.lags)

    @cached_property
    def resting_species(self) -> list[int]:
        """Those that only events move."""
        still = (
            i
            for i, each in enumerate(self.species)
            if all(self.equations[s].is_still for s in each.stages)
        )
        return list(still) if self.events else []

    @cached_property
    def polynomial(self) -> frozenset[int]:
        """The populations whose equations are polynomials in the populations."""
        symbols = self.symbols(self.living)
        terms = {i: [self.mean_drift[i], *self.terms([i])[1:]] for i in self.living}
        return frozenset(
            i for i in terms if all(each.is_polynomial(*symbols) for each in terms[i])
        )

    def symbols(self, indices: Iterable[int]) -> list[Symbol]:
        return [self.variables[index] for index in sorted(indices)]

    def after(self, index: int, event: int) -> Expr:
        """A variable's value just after an event."""
        return self.variables[index] + self.equations[index].changes[event]

    def variance(self, index: int) -> Expr:
        """Of a variable's log, in a unit of time; for the environment, of its value."""
        return sympy.Add(*(term**2 for term in self.volatility[index]))

    def with_events(self, places: list[int]) -> "System":
        equations = tuple(
            replace(each, changes=tuple(each.changes[e] for e in places))
            for each in self.equations
        )
        return replace(
            self, equations=equations, events=tuple(self.events[e] for e in places)
        )

    @cached_property
    def mean_drift(self) -> tuple[Expr, ...]:
        """The drift, with each event's change spread over time. It says who feeds whom,
        and still has its uniform and normal draws."""
        return tuple(
            sympy.Add(
                each.drift,
                *(
                    event.frequency * with_means(change)
                    for event, change in zip(self.events, each.changes, strict=True)
                ),
            )
            for each in self.equations
        )

    def factor(self, index: int, event: int) -> Expr:
        """By which an event multiplies a variable."""
        return per_capita(self.after(index, event), self.variables[index])

    @cached_property
    def features(self) -> frozenset[str]:
        """What it has, for each method of the theory to compare with what it
        supports."""
        found = {
            feature
            for feature, has in ((SEASONS, self.seasonal), (DELAYS, self.lags))
            if has
        }
        for equation in self.equations:
            for each in fields(equation):
                if any(
                    term != 0 for term in _expressions(getattr(equation, each.name))
                ):
                    found.add(each.name)
        framework = ("variables", "species", "equations", "brownians")
        found |= {
            each.name
            for each in fields(self)
            if each.name not in framework and getattr(self, each.name)
        }
        return frozenset(found)

    @cached_property
    def drift(self) -> tuple[Expr, ...]:
        return tuple(equation.drift for equation in self.equations)

    @cached_property
    def noise(self) -> tuple[tuple[Expr, ...], ...]:
        """[variable][Brownian motion]"""
        return tuple(equation.noise for equation in self.equations)

    @cached_property
    def living(self) -> tuple[int, ...]:
        """The variables that belong to a species."""
        return tuple(
            sorted(stage for species in self.species for stage in species.stages)
        )

    @cached_property
    def environment(self) -> tuple[int, ...]:
        return tuple(
            index for index in range(len(self.variables)) if index not in self.living
        )

    @cached_property
    def seasonal(self) -> bool:
        return any(term.has(TIME) for term in self.terms())

    @cached_property
    def seasons(self) -> list[Expr]:
        """The largest parts of the equations that depend on time and not on the
        state."""
        return seasonal_terms(self.terms(), self.varying - {TIME})

    @cached_property
    def rhythms(self) -> list[Expr]:
        """The seasons, and a wave in time with each periodic event. Their period is the
        system's."""
        periods = (event.every for event in self.events if event.every is not None)
        return [
            *self.seasons,
            *(
                sympy.sin(2 * sympy.pi * TIME / period, evaluate=False)
                for period in periods
            ),
        ]

    def constants_in(self, expressions: Iterable[Expr]) -> list[str]:
        symbols = set().union(*(expression.free_symbols for expression in expressions))
        return sorted(
            symbol.name
            for symbol in symbols - {TIME, *self.variables}
            if not isinstance(symbol, Draw)
        )

    def state(self, values: Floats) -> dict[str, Floats]:
        """An array of [..., variable] by name, as `evaluate` takes it."""
        return {x.name: values[..., index] for index, x in enumerate(self.variables)}

    @cached_property
    def growth(self) -> tuple[Expr, ...]:
        """Drift per capita; for the environment, the drift itself."""
        return tuple(
            self._relative(term, index) for index, term in enumerate(self.drift)
        )

    @cached_property
    def volatility(self) -> tuple[tuple[Expr, ...], ...]:
        """Noise per capita; for the environment, the noise itself."""
        return tuple(
            tuple(self._relative(term, index) for term in row)
            for index, row in enumerate(self.noise)
        )

    @cached_property
    def log_drift(self) -> tuple[Expr, ...]:
        """The drift of each log abundance; for the environment, the drift itself."""
        return tuple(
            growth
            if index in self.environment
            else growth - sum(term**2 for term in row) / sympy.Integer(2)
            for index, (growth, row) in enumerate(
                zip(self.growth, self.volatility, strict=True)
            )
        )

    def _relative(self, term: Expr, index: int) -> Expr:
        return (
            term
            if index in self.environment
            else per_capita(term, self.variables[index])
        )

    def rates_of(self, index: int) -> list[Expr]:
        """A variable's terms, per capita if it is a population."""
        if index in self.environment:
            return self.terms([index])
        factors = (self.factor(index, event) for event in self.events_of([index]))
        return [self.growth[index], *self.volatility[index], *factors]

    @cached_property
    def rates(self) -> list[Expr]:
        """Those of all the variables, and the frequencies of the events."""
        own = (
            rate
            for index in range(len(self.variables))
            for rate in self.rates_of(index)
        )
        return [*own, *(event.frequency for event in self.events)]

    def substituted(self, values: Mapping[Expr, Expr]) -> "System":
        return self.mapped(lambda term: term.xreplace(values))

    def stages_of(self, species: Iterable[int]) -> list[int]:
        return [stage for index in species for stage in self.species[index].stages]

    def closure(self, expressions: Iterable[Expr]) -> list[int]:
        """The variables that these expressions depend on, directly or through the
        equations."""
        found: set[int] = set()
        while True:
            symbols = set().union(
                *(expression.free_symbols for expression in expressions)
            )
            new = {
                index
                for index, variable in enumerate(self.variables)
                if variable in symbols
            } - found
            new |= {
                stage
                for species in self.species
                if new & set(species.stages)
                for stage in species.stages
            }
            if not new:
                return sorted(found)
            found |= new
            expressions = [
                *self.terms(new),
                *(self.events[event].timing for event in self.events_of(new)),
            ]

    @cached_property
    def lone_species(self) -> list[int]:
        """Those of one variable, whose equation involves no other."""
        return [
            i
            for i, each in enumerate(self.species)
            if len(self.closure([self.variables[each.stages[0]]])) == 1
        ]

    def part(self, indices: list[int], every_noise: bool = False) -> "System":
        """The system of some variables, which depend on no others. With `every_noise`
        it keeps every event too."""
        noises = [
            k
            for k in range(len(self.brownians))
            if every_noise or any(self.noise[i][k] != 0 for i in indices)
        ]
        species = tuple(
            Species(each.name, tuple(map(indices.index, each.stages)))
            for each in self.species
            if each.stages[0] in indices
        )
        variables = tuple(self.variables[index] for index in indices)
        equations = tuple(self.equations[index] for index in indices)
        part = replace(
            self, variables=variables, species=species, equations=equations
        ).under(noises)
        return part if every_noise else part.with_events(self.events_of(indices))

    def under(self, noises: list[int]) -> "System":
        """With only these Brownian motions."""
        equations = tuple(
            replace(each, noise=tuple(each.noise[k] for k in noises))
            for each in self.equations
        )
        return replace(
            self,
            equations=equations,
            brownians=tuple(self.brownians[k] for k in noises),
        )

    def total_log_drift(self, species: int) -> Expr:
        """The drift of the log of a species' total over its stages."""
        stages = self.species[species].stages
        if len(stages) == 1:
            return self.log_drift[stages[0]]
        total = sympy.Add(*(self.variables[stage] for stage in stages))

        def weighted(rates: Iterable[Expr]) -> Expr:
            return sympy.Add(
                *(
                    self.variables[stage] / total * rate
                    for stage, rate in zip(stages, rates, strict=True)
                )
            )

        shakes = (
            weighted(column)
            for column in zip(
                *(self.volatility[stage] for stage in stages), strict=True
            )
        )
        return (
            weighted(self.growth[stage] for stage in stages)
            - sympy.Add(*(shake**2 for shake in shakes)) / 2
        )

    def doubled(self) -> "System":
        """Two copies under the same noise. As one system, they take the same steps.

        They share each event too, unless its rate depends on where a copy is.
        """
        twins = {x: type(x)(f"{x.name}'", **x.assumptions0) for x in self.variables}
        copy, shift, zero = self.substituted(twins), len(twins), sympy.S.Zero
        state = [x for x in self.variables if not isinstance(x, Regime)]
        own = [e for e, event in enumerate(self.events) if event.timing.has(*state)]
        first = (
            replace(each, changes=each.changes + (zero,) * len(own))
            for each in self.equations
        )
        second = (
            replace(
                each,
                changes=(
                    *(
                        zero if e in own else change
                        for e, change in enumerate(each.changes)
                    ),
                    *(each.changes[e] for e in own),
                ),
            )
            for each in copy.equations
        )
        copied = (
            type(each)(f"{each.name}'", tuple(stage + shift for stage in each.stages))
            for each in self.species
        )
        return replace(
            self,
            variables=(*self.variables, *twins.values()),
            species=(*self.species, *copied),
            equations=(*first, *second),
            events=(*self.events, *(copy.events[e] for e in own)),
        )

    def in_ito_form(self) -> "System":
        """Reads the equations as Stratonovich's, and adds ½ Σ_k Σ_j noise_jk
        ∂noise_ik/∂x_j to each drift."""
        equations = []
        for equation in self.equations:
            corrections = (
                other[k] * present_slope(term, variable) / 2
                for k, term in enumerate(equation.noise)
                for variable, other in zip(self.variables, self.noise, strict=True)
                if other[k] != 0 and term.has(variable)
            )
            equations.append(
                replace(equation, drift=equation.drift + sympy.Add(*corrections))
            )
        return replace(self, equations=tuple(equations))


def with_real_roots(noise: Expr, variables: Iterable[Symbol]) -> Expr:
    """A variance that a step has carried just under zero counts as zero, as in sqrt(z)
    or sqrt(x*(1 - x))."""
    state = set(variables)
    return noise.replace(
        lambda node: (
            node.is_Pow
            and node.exp == sympy.S.Half
            and node.base.free_symbols & state
            and not node.base.is_positive
        ),
        lambda node: sympy.sqrt(Larger(node.base, 0)),
    )
