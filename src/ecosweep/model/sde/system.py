"""A system of Itô equations with events, and its per-capita form.

    dX_i = drift_i dt + Σ_k noise_ik dW_k + Σ_e change_ie dN_e

Here N_e counts the events of one kind. Per capita, a population grows at f = drift/X
with volatilities σ_k = noise_k/X, and by Itô's formula its log has the drift f -
Σσ_k²/2.

Throughout the package, an `index` is a position among a system's variables, and a
`place` is a position among its events. A *population* is a variable that belongs to a
species. The other variables are the *environment*, and may be negative.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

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

# The features that a system may have. Any further field of `Equation` or `System` is a
# feature under its own name.
DRIFT = "drift"
NOISE = "noise"
SEASONS = "coefficients that vary in time"
DELAYS = "delays"
EVENTS = "events"
CHANGES = "changes"
HISTORIES = "histories"
_IN_EVERY_SYSTEM = ("variables", "species", "equations", "brownians")
"""The fields of `System` that are no features."""
Item = TypeVar("Item")


@dataclass(frozen=True)
class Species:
    name: str
    stages: tuple[int, ...]
    """The indices of its variables."""


@dataclass(frozen=True)
class Joined(Species):
    """In a system of families: one species that adds up all the members."""


@dataclass(frozen=True)
class Equation:
    """The terms that move one variable. A new kind of term is a new field, which
    `System` then carries along."""

    drift: Expr
    noise: tuple[Expr, ...]
    """The coefficient of each Brownian motion."""
    changes: tuple[Expr, ...] = ()
    """What each event adds to the variable."""

    @property
    def is_still(self) -> bool:
        """Whether the variable stands still between events."""
        return all(term == 0 for term in (self.drift, *self.noise))


def _expressions(value: object) -> Iterator[Expr]:
    """Every expression in a value, through tuples and the fields of dataclasses."""
    if isinstance(value, Expr):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _expressions(item)
    elif is_dataclass(value):
        for each in fields(value):
            yield from _expressions(getattr(value, each.name))


def _mapped(value: Any, function: Callable[[Expr], Expr]) -> Any:
    """A copy of a value, with each of its `_expressions` put through a function."""
    if isinstance(value, Expr):
        return function(value)
    if isinstance(value, tuple):
        return tuple(_mapped(item, function) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        names = [each.name for each in fields(value)]
        changed = {name: _mapped(getattr(value, name), function) for name in names}
        return replace(value, **changed)
    return value


@dataclass(frozen=True)
class System:
    variables: tuple[Symbol, ...]
    species: tuple[Species, ...]
    equations: tuple[Equation, ...]
    """One for each variable, in Itô's sense."""
    brownians: tuple[str, ...]
    """The names of the Brownian motions, which are independent."""
    events: tuple[Event, ...] = ()
    histories: tuple[tuple[str, Expr], ...] = ()
    """The names of some variables, each with its value before time zero."""

    # The variables.

    def symbols(self, indices: Iterable[int]) -> list[Symbol]:
        """The variables with these indices, in the system's order."""
        return [self.variables[index] for index in sorted(indices)]

    def stages_of(self, species: Iterable[int]) -> list[int]:
        return [stage for index in species for stage in self.species[index].stages]

    @cached_property
    def living(self) -> tuple[int, ...]:
        """The populations: the variables that belong to a species."""
        return tuple(sorted(self.stages_of(range(len(self.species)))))

    @cached_property
    def environment(self) -> tuple[int, ...]:
        """The variables that belong to no species."""
        indices = range(len(self.variables))
        return tuple(index for index in indices if index not in self.living)

    @cached_property
    def regimes(self) -> list[int]:
        """The variable that numbers the regime, if any. A doubled system has two."""
        return [i for i, x in enumerate(self.variables) if isinstance(x, Regime)]

    @cached_property
    def resting_species(self) -> list[int]:
        """The species that only events move, such as counts."""
        if not self.events:
            return []
        return [
            number
            for number, species in enumerate(self.species)
            if all(self.equations[stage].is_still for stage in species.stages)
        ]

    @cached_property
    def lone_species(self) -> list[int]:
        """The species that have one variable, whose equation involves no other."""
        firsts = [self.variables[species.stages[0]] for species in self.species]
        return [i for i, x in enumerate(firsts) if len(self.closure([x])) == 1]

    def state(self, values: Floats) -> dict[str, Floats]:
        """An array of [..., variable] by name, as `evaluate` takes it."""
        return {x.name: values[..., index] for index, x in enumerate(self.variables)}

    def size_of(self, expression: Expr) -> int:
        """For how many members of a family the expression has a value. Zero stands for
        a single number, which everything is in a system without families."""
        return 0

    # The terms, and what is in them.

    def terms(self, indices: Iterable[int] | None = None) -> list[Expr]:
        """Every expression in the equations of these variables: for each, the drift,
        the noises and the changes. By default, those of all variables and of the
        events."""
        if indices is None:
            return list(_expressions((self.equations, self.events)))
        return list(_expressions(tuple(self.equations[index] for index in indices)))

    @cached_property
    def drift(self) -> tuple[Expr, ...]:
        return tuple(equation.drift for equation in self.equations)

    @cached_property
    def noise(self) -> tuple[tuple[Expr, ...], ...]:
        """[variable][Brownian motion]"""
        return tuple(equation.noise for equation in self.equations)

    @cached_property
    def draws(self) -> list[Draw]:
        return draws_in(self.terms())

    @cached_property
    def varying(self) -> set[Symbol]:
        """Every symbol but the constants."""
        return {TIME, *self.variables, *self.draws}

    def constants_in(self, expressions: Iterable[Expr]) -> list[str]:
        """The names of the constants that the expressions use, in order."""
        symbols = _symbols_of(expressions) - {TIME, *self.variables}
        return sorted(each.name for each in symbols if not isinstance(each, Draw))

    def steps_in(self, expressions: Iterable[Expr]) -> set[Symbol]:
        """The variables in which some expression is discontinuous, as heaviside(x - c)
        is in x."""
        terms = sympy.Tuple(*expressions)
        gaps = [node.args[0] - node.args[1] for node in terms.atoms(Below)]
        gaps += [node.args[0] for node in terms.atoms(Floor, Remainder)]
        return {x for x in self.variables if any(gap.has(x) for gap in gaps)}

    @cached_property
    def lags(self) -> list[Lagged]:
        """Each delayed value x(t - τ) that the equations use."""
        nodes = sympy.Tuple(*self.terms()).atoms(Lagged)
        own = [node for node in nodes if node.args[0] in self.variables]
        return sorted(own, key=str)

    @cached_property
    def seasonal(self) -> bool:
        """Whether the time enters any term."""
        return any(term.has(TIME) for term in self.terms())

    @cached_property
    def seasons(self) -> list[Expr]:
        """The largest parts of the equations that depend on time and not on the
        state."""
        return seasonal_terms(self.terms(), self.varying - {TIME})

    @cached_property
    def rhythms(self) -> list[Expr]:
        """The seasons, and sin(2πt/T) for each event that comes every T. The common
        period of all these is the system's."""
        periods = [event.every for event in self.events if event.every is not None]
        angles = [2 * sympy.pi * TIME / period for period in periods]
        return [*self.seasons, *(sympy.sin(angle, evaluate=False) for angle in angles)]

    @cached_property
    def polynomial(self) -> frozenset[int]:
        """The populations whose equations are polynomials in the populations."""
        populations = self.symbols(self.living)

        def is_polynomial(index: int) -> bool:
            _, *noises_and_changes = self.terms([index])
            terms = [self.mean_drift[index], *noises_and_changes]
            return all(term.is_polynomial(*populations) for term in terms)

        return frozenset(filter(is_polynomial, self.living))

    @cached_property
    def features(self) -> frozenset[str]:
        """What the system has, such as NOISE or DELAYS, for each method of the theory
        to compare with what that method supports."""
        found = set()
        if self.seasonal:
            found.add(SEASONS)
        if self.lags:
            found.add(DELAYS)
        for equation in self.equations:
            for each in fields(equation):
                terms = _expressions(getattr(equation, each.name))
                if any(term != 0 for term in terms):
                    found.add(each.name)
        for each in fields(self):
            if each.name not in _IN_EVERY_SYSTEM and getattr(self, each.name):
                found.add(each.name)
        return frozenset(found)

    def closure(self, expressions: Iterable[Expr]) -> list[int]:
        """The variables that these expressions depend on, directly or through the
        equations. The stages of a species come together."""
        found: set[int] = set()
        while True:
            symbols = _symbols_of(expressions)
            new = {i for i, x in enumerate(self.variables) if x in symbols} - found
            if not new:
                return sorted(found)
            for species in self.species:
                if not new.isdisjoint(species.stages):
                    new.update(species.stages)
            found |= new
            timings = [self.events[place].timing for place in self.events_of(new)]
            expressions = [*self.terms(new), *timings]

    # The events.

    @property
    def is_eventful(self) -> bool:
        """Whether its steps must end at set times, or on events."""
        return bool(self.events or self.lags)

    def events_of(self, indices: Iterable[int]) -> list[int]:
        """The places of the events that can happen, and move any of these variables."""
        equations = [self.equations[index] for index in indices]
        return [
            place
            for place, event in enumerate(self.events)
            if any(each.changes[place] != 0 for each in equations)
            and event.rate != 0
            and event.condition != 0
        ]

    def triggered(self, indices: Iterable[int] | None = None) -> list[int]:
        """The places of the impulses on a condition that move any of these variables;
        by default, any variable at all."""
        if indices is None:
            indices = range(len(self.variables))
        places = self.events_of(indices)
        return [place for place in places if self.events[place].condition is not None]

    def after(self, index: int, event: int) -> Expr:
        """A variable's value just after the event at this place."""
        return self.variables[index] + self.equations[index].changes[event]

    def factor(self, index: int, event: int) -> Expr:
        """The factor by which the event at this place multiplies a variable."""
        return self._per_capita(self.after(index, event), index)

    @cached_property
    def mean_drift(self) -> tuple[Expr, ...]:
        """drift + Σ_e frequency_e change_e, for each variable: the drift with the
        events spread over time.

        It says who feeds whom. Sampled draws are at their means, but uniform and normal
        numbers are still in it.
        """

        def with_events_spread(equation: Equation) -> Expr:
            pairs = zip(self.events, equation.changes, strict=True)
            flows = [event.frequency * with_means(change) for event, change in pairs]
            return sympy.Add(equation.drift, *flows)

        return tuple(map(with_events_spread, self.equations))

    # The per-capita form. A variable of the environment keeps its own terms in it.

    def _per_capita(self, term: Expr, index: int) -> Expr:
        return per_capita(term, self.variables[index])

    def _relative(self, term: Expr, index: int) -> Expr:
        return term if index in self.environment else self._per_capita(term, index)

    @cached_property
    def growth(self) -> tuple[Expr, ...]:
        """f: the drift per capita; for the environment, the drift itself."""
        return tuple(self._relative(term, i) for i, term in enumerate(self.drift))

    @cached_property
    def volatility(self) -> tuple[tuple[Expr, ...], ...]:
        """σ_k: the noise per capita; for the environment, the noise itself."""
        return tuple(
            tuple(self._relative(term, index) for term in row)
            for index, row in enumerate(self.noise)
        )

    def variance(self, index: int) -> Expr:
        """Σσ_k²: the variance that a population's log gains in a unit of time; for the
        environment, that of the value itself."""
        return sympy.Add(*(term**2 for term in self.volatility[index]))

    @cached_property
    def log_drift(self) -> tuple[Expr, ...]:
        """f - Σσ_k²/2: the drift of each log abundance; for the environment, the drift
        itself."""
        return tuple(
            growth if index in self.environment else growth - self.variance(index) / 2
            for index, growth in enumerate(self.growth)
        )

    def total_log_drift(self, species: int) -> Expr:
        """The drift of the log of a species' total over its stages.

        With p_i the share of stage i in the total, Itô's formula gives

            Σ_i p_i f_i - ½ Σ_k (Σ_i p_i σ_ik)².
        """
        stages = self.species[species].stages
        if len(stages) == 1:
            return self.log_drift[stages[0]]
        total = sympy.Add(*self.symbols(stages))
        shares = {i: self.variables[i] / total for i in stages}
        growth = sympy.Add(*(shares[i] * self.growth[i] for i in stages))
        variance = sympy.S.Zero
        for k in range(len(self.brownians)):
            volatility = sympy.Add(*(shares[i] * self.volatility[i][k] for i in stages))
            variance += volatility**2
        return growth - variance / 2

    def rates_of(self, index: int) -> list[Expr]:
        """A population's growth, its volatilities and its factors at events; for the
        environment, the variable's own terms."""
        if index in self.environment:
            return self.terms([index])
        factors = (self.factor(index, event) for event in self.events_of([index]))
        return [self.growth[index], *self.volatility[index], *factors]

    @cached_property
    def rates(self) -> list[Expr]:
        """The `rates_of` all the variables, and the frequencies of the events."""
        indices = range(len(self.variables))
        own = [rate for index in indices for rate in self.rates_of(index)]
        return [*own, *(event.frequency for event in self.events)]

    # Other systems that are made from this one.

    def still_equation(self) -> Equation:
        """The equation of a variable that nothing moves."""
        zero = sympy.S.Zero
        return Equation(zero, (zero,) * len(self.brownians), (zero,) * len(self.events))

    def mapped(self, function: Callable[[Expr], Expr]) -> "System":
        """The same variables, with every other expression put through a function."""
        changed = _mapped(replace(self, variables=()), function)
        return replace(changed, variables=self.variables)

    def substituted(self, values: Mapping[Expr, Expr]) -> "System":
        """The same variables, with these replacements in every other expression."""
        return self.mapped(lambda term: term.xreplace(values))

    def with_events(self, places: list[int]) -> "System":
        """The system with only the events at these places."""
        equations = tuple(
            replace(each, changes=_picked(each.changes, places))
            for each in self.equations
        )
        return replace(self, equations=equations, events=_picked(self.events, places))

    def under(self, noises: list[int]) -> "System":
        """The system with only these Brownian motions."""
        equations = tuple(
            replace(each, noise=_picked(each.noise, noises)) for each in self.equations
        )
        brownians = _picked(self.brownians, noises)
        return replace(self, equations=equations, brownians=brownians)

    def part(self, indices: list[int], every_noise: bool = False) -> "System":
        """The system of some variables, which must depend on no others.

        It has only the Brownian motions and events that move those variables; or with
        `every_noise`, all Brownian motions and all events.
        """
        species = tuple(
            Species(each.name, tuple(map(indices.index, each.stages)))
            for each in self.species
            if each.stages[0] in indices
        )
        part = replace(
            self,
            variables=_picked(self.variables, indices),
            species=species,
            equations=_picked(self.equations, indices),
        )
        if every_noise:
            return part
        noises = range(len(self.brownians))
        used = [k for k in noises if any(row[k] != 0 for row in part.noise)]
        return part.under(used).with_events(self.events_of(indices))

    def doubled(self) -> "System":
        """Two copies under the same noise. As one system, they take the same steps.

        The copies share each event too, unless its timing depends on the state. The
        second copy then gets an event of its own, after all the others.
        """
        twins = {x: type(x)(f"{x.name}'", **x.assumptions0) for x in self.variables}
        copy = self.substituted(twins)
        state = [x for x in self.variables if not isinstance(x, Regime)]
        apart = [e for e, event in enumerate(self.events) if event.timing.has(*state)]
        zero = sympy.S.Zero

        def in_first(equation: Equation) -> Equation:
            return replace(equation, changes=equation.changes + (zero,) * len(apart))

        def in_second(equation: Equation) -> Equation:
            changes = equation.changes
            shared = (zero if e in apart else each for e, each in enumerate(changes))
            return replace(equation, changes=(*shared, *_picked(changes, apart)))

        def twin_of(species: Species) -> Species:
            stages = tuple(stage + len(twins) for stage in species.stages)
            return type(species)(f"{species.name}'", stages)

        return replace(
            self,
            variables=(*self.variables, *twins.values()),
            species=(*self.species, *map(twin_of, self.species)),
            equations=(*map(in_first, self.equations), *map(in_second, copy.equations)),
            events=(*self.events, *_picked(copy.events, apart)),
        )

    def in_ito_form(self) -> "System":
        """Reads the equations as Stratonovich's, and converts them to Itô's.

        The drift of variable i gains ½ Σ_k Σ_j noise_jk ∂noise_ik/∂x_j.
        """
        equations = []
        for equation in self.equations:
            corrections = (
                noise_j[k] * present_slope(noise_ik, x_j) / 2
                for k, noise_ik in enumerate(equation.noise)
                for x_j, noise_j in zip(self.variables, self.noise, strict=True)
                if noise_j[k] != 0 and noise_ik.has(x_j)
            )
            drift = equation.drift + sympy.Add(*corrections)
            equations.append(replace(equation, drift=drift))
        return replace(self, equations=tuple(equations))


def _picked(items: tuple[Item, ...], positions: Iterable[int]) -> tuple[Item, ...]:
    return tuple(items[position] for position in positions)


def _symbols_of(expressions: Iterable[Expr]) -> set[Symbol]:
    return set().union(*(expression.free_symbols for expression in expressions))


def with_real_roots(noise: Expr, variables: Iterable[Symbol]) -> Expr:
    """Writes sqrt(v) as sqrt(max(v, 0)) where v depends on the state, as in sqrt(z) or
    sqrt(x (1 - x)). A step may carry such a variance just under zero."""
    state = set(variables)

    def may_be_imaginary(node: Expr) -> bool:
        if not (node.is_Pow and node.exp == sympy.S.Half):
            return False
        return bool(node.base.free_symbols & state) and not node.base.is_positive

    return noise.replace(
        may_be_imaginary, lambda root: sympy.sqrt(Larger(root.base, 0))
    )
