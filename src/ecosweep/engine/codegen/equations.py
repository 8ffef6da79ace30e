"""A system's terms and names, in the form that its kernel needs.

Variables, species and events are referred to by their indices in the system. In the
kernel, a first variable called n has these names:

    x0_n          its value
    log_x0_n      its log, if it is a population
    new_x0_n      its value at the predicted end of the step
    old_log_x0_n  its log at the start of the step, once the step has been taken

A `moment` is the prefix that chooses among these: "", "new_" or "old_".

A variable is one of four kinds, by whether it is a population and by what moves it:

                                 moves between events    only events move it
    environment                  its value is stepped    its value is kept
    never reaches zero           its log is stepped      its log is kept
    can reach zero               its log is stepped,     its value is kept: it is
                                 with care near zero     an *amount*
"""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from ecosweep.engine.codegen.printer import dot, identifier, nested
from ecosweep.engine.codegen.rows import Rows, across
from ecosweep.engine.runtime.layout import LAST_TIMES
from ecosweep.engine.scheme import Plane, Scheme
from ecosweep.model.boundary.conservation import Total, kept_totals
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import Tally
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Joined, System, with_real_roots
from ecosweep.model.sde.template import Channel, Template
from ecosweep.reading.functions import Below, Lagged, present_slope


class Equations:
    def __init__(self, system: System, scheme: Scheme) -> None:
        self.system = system
        self.scheme = scheme
        self.names = [
            f"x{index}_{identifier(variable.name)}"
            for index, variable in enumerate(system.variables)
        ]
        self.owner: dict[int, int] = {}
        """The species of each variable that is a population."""
        for number, species in enumerate(system.species):
            self.owner |= dict.fromkeys(species.stages, number)

        self._classify_events()
        event_rows = LAST_TIMES + self.clocks if system.is_eventful else 0
        self.layout = Rows(system, event_rows)
        self._classify_variables()
        self._find_rescaled_variables()
        self._find_terms_of_the_step()
        self._find_totals_and_planes()
        self._find_terms_that_seldom_change()

    def _classify_events(self) -> None:
        self.conditional: list[int] = []
        """The events that come when a condition turns true."""
        self.timed: list[int] = []
        """The events that come at set times."""
        self.random: list[int] = []
        """The events that come at a rate."""
        for place, event in enumerate(self.system.events):
            if event.rate is not None:
                self.random.append(place)
            elif event.condition is not None:
                self.conditional.append(place)
            else:
                self.timed.append(place)
        self.rates = [self.system.events[place].frequency for place in self.random]
        self.clocks = len(self.timed) + len(self.conditional)
        """How many events keep a row of their own in a path's state."""

    def _classify_variables(self) -> None:
        """See the table at the top of this file."""
        system = self.system
        self.resting = set(system.stages_of(system.resting_species))
        """The variables that only events move."""
        if system.events:
            self.resting |= {
                i for i in system.environment if system.equations[i].is_still
            }
        self.moving = self._not_resting(range(len(system.variables)))
        """The variables that move between events."""

        reaching = [i for i in system.living if self.scheme.reaches_zero[self.owner[i]]]
        self.can_reach_zero = self._not_resting(reaching)
        """The populations that move between events, and can reach zero."""
        self.amounts = [index for index in reaching if index in self.resting]
        """The populations that are kept as values within a block of steps."""
        self.in_logs = [index for index in system.living if index not in self.amounts]
        """The populations that are kept as logs."""
        self.stepped_in_logs = self._not_resting(self.in_logs)

    def _not_resting(self, indices: Iterable[int]) -> list[int]:
        return [index for index in indices if index not in self.resting]

    def _find_rescaled_variables(self) -> None:
        self.rescaled: dict[int, int] = {}
        """For a variable that is raised when it is tiny, the last set that holds it."""
        self.in_ratios: set[int] = set()
        """The variables whose ratios matter however rare they are."""
        for place, rescaling in enumerate(self.scheme.rescalings):
            self.rescaled |= dict.fromkeys(rescaling.members, place)
            if rescaling.is_ratio:
                self.in_ratios.update(rescaling.members)

    def _find_terms_of_the_step(self) -> None:
        system = self.system
        self.drift: list[Expr] = []
        self.noise: list[dict[int, Expr]] = []
        """For each variable, its term in each Brownian motion that shakes it."""
        for index in range(len(system.variables)):
            if index in self.can_reach_zero:
                # The drift and noise are needed at zero too, so the kernel itself
                # divides them by the abundance.
                drift, noise = system.drift[index], system.noise[index]
            else:
                drift, noise = system.growth[index], system.volatility[index]
            self.drift.append(drift)
            self.noise.append(
                {
                    k: with_real_roots(term, system.variables)
                    for k, term in enumerate(noise)
                    if term != 0
                }
            )

        gaps = (gap for index in self.moving for gap in self.gaps_in(self.drift[index]))
        self.gaps = list(dict.fromkeys(gaps))
        """The expressions whose signs decide the switches in the drift."""
        self.stiffness = {
            index: self._stiffness(index)
            for index in self._not_resting(system.environment)
        }
        self.masked = [
            index
            for index in self.stepped_in_logs
            if index not in self.can_reach_zero
            and self._may_be_undefined_at_zero(index)
        ]
        """The variables whose per-capita terms are not used while they are absent."""

    def _find_totals_and_planes(self) -> None:
        self.planes: dict[int, Plane] = {
            number: plane
            for number, plane in enumerate(self.scheme.planes)
            if self.resting.isdisjoint(dict(plane.weights))
        }
        """The invariant planes to which a step must return, by their numbers."""
        self.totals = list(filter(self._needs_restoring, kept_totals(self.system)))
        """The totals in which the noise cancels, but would not in a step of logs."""
        drift = self.system.drift
        self.flows = [
            sympy.Add(*(weight * drift[index] for index, weight in total.items()))
            for total in self.totals
        ]
        """The drift of each total."""

    def _needs_restoring(self, total: Total) -> bool:
        # An event keeps a total by itself, and so does a step of environment variables.
        is_stepped = self.resting.isdisjoint(total)
        has_population = any(index in self.owner for index in total)
        # The parts must fit in one loop over the members of their families.
        family_sizes = {self.layout.sizes[index] for index in total}
        return is_stepped and has_population and len(family_sizes) == 1

    def _find_terms_that_seldom_change(self) -> None:
        system = self.system
        terms = list(self.drift)
        for noise in self.noise:
            terms += noise.values()
        terms += [*self.stiffness.values(), *self.flows, *self.rates]
        self.seasons = seasonal_terms(terms, system.variables)
        """The terms that depend on the time alone. A step works them out once."""
        self.held = _of_the_regime_alone(terms, system)
        """The terms that change only when the regime switches."""

        moving = system.symbols(self.moving)
        self.rates_vary = any(rate.has(TIME, Lagged, *moving) for rate in self.rates)
        """Whether the rate of a random event changes between events."""
        conditions = (system.events[place].timing for place in self.conditional)
        conditions_vary = any(each.has(TIME, Lagged) for each in conditions)
        self.is_exact = not (self.moving or self.rates_vary or conditions_vary)
        """Whether nothing changes between events, so that steps have no error."""

    def gaps_in(self, term: Expr) -> list[Expr]:
        """For each switch that the user wrote on the moving state, the expression that
        is zero at the switch."""
        moving = self.system.symbols(self.moving)
        gaps = (node.args[0] for node in term.atoms(Below) if node.args[1] == 0)
        return sorted((gap for gap in gaps if gap.has(*moving)), key=str)

    def _stiffness(self, index: int) -> Expr:
        """How fast an environment variable z moves: Σ_j |∂f/∂z_j| + Σ_k (∂σ_k/∂z)².

        A population's speed is measured by its log, but z may be zero or negative.
        """
        variables = self.system.variables
        own = variables[index]
        if isinstance(own, Tally):
            return sympy.S.Zero
        drift_slopes = [
            present_slope(self.drift[index], variables[other])
            for other in self.system.environment
        ]
        noise_slopes = [
            term.diff(own)
            for term in self.noise[index].values()
            if term.is_polynomial(own)
        ]
        sizes = [
            sympy.Abs(slope, evaluate=False)
            for slope in drift_slopes
            if not self.system.events or slope != 0
        ]
        return sympy.Add(*sizes, *(slope**2 for slope in noise_slopes))

    def _may_be_undefined_at_zero(self, index: int) -> bool:
        terms = sympy.Tuple(self.drift[index], *self.noise[index].values())
        if index in self.in_ratios or terms.has(sympy.log):
            return True
        populations = self.system.symbols(self.system.living)
        powers = (each for each in terms.atoms(sympy.Pow) if each.has(*populations))
        return any(
            not power.exp.is_Number or self._divides_by_zero(power) for power in powers
        )

    def _divides_by_zero(self, power: Expr) -> bool:
        """The populations in a denominator that can vanish either are in a ratio, or
        can reach zero."""
        may_be_empty = [*self.in_ratios, *self.can_reach_zero, *self.amounts]
        return bool(power.exp < 0 and power.has(*self.system.symbols(may_be_empty)))

    def stages(self, species: int) -> tuple[int, ...]:
        return self.system.species[species].stages

    def has_stages(self, species: int) -> bool:
        """Whether the species is the sum of several variables or members."""
        own = self.system.species[species]
        return len(own.stages) > 1 or isinstance(own, Joined)

    def joined_size(self, stage: int) -> int:
        """How many members of this variable its species adds up; zero if it adds
        none."""
        is_joined = isinstance(self.system.species[self.owner[stage]], Joined)
        return self.layout.sizes[stage] if is_joined else 0

    def channel(self, number: int) -> Channel:
        system = self.system
        return system.channel(number) if isinstance(system, Template) else Channel()

    # The methods from here on give code.

    def coordinate(self, index: int, moment: str = "") -> str:
        """The name of a variable as it is kept: its log, or its value."""
        name = self.names[index]
        if index in self.in_logs:
            name = f"log_{name}"
        return moment + name if index in self.moving else name

    def top(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the largest stage."""
        return self._combined_logs("larger", stages, moment)

    def level(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the stages' total."""
        return self._combined_logs("log_of_sum", stages, moment)

    def _combined_logs(self, function: str, stages: Iterable[int], moment: str) -> str:
        logs = []
        for stage in stages:
            log = f"{moment}log_{self.names[stage]}"
            logs.append(across(function, self.joined_size(stage), log))
        return nested(function, logs)

    def total(self, stages: Iterable[int], moment: str = "") -> str:
        return " + ".join(
            across("add", self.joined_size(stage), moment + self.names[stage])
            for stage in stages
        )

    def weighted(self, pairs: Mapping[int, tuple[str, str]]) -> str:
        """The sum, over some stages, of the product of each stage's pair."""
        if not any(map(self.joined_size, pairs)):
            return dot(pairs.values())
        sums = (
            across("add", self.joined_size(stage), dot([pair]))
            for stage, pair in pairs.items()
        )
        return f"({' + '.join(sums)})"

    def lift(self, index: int) -> str:
        """The name of what is added to a variable's log before the equations see it.
        It is empty for a variable that is never rescaled."""
        return f"lift{self.rescaled[index]}" if index in self.rescaled else ""

    def lifted_log(self, index: int, moment: str = "") -> str:
        """The log of a variable as the equations see it, which is raised when the
        variable is very rare."""
        log = f"{moment}log_{self.names[index]}"
        return f"{log} + {self.lift(index)}" if self.lift(index) else log

    def abundance(self, index: int, moment: str = "") -> str:
        """A population as the equations see it, from its log."""
        log = self.lifted_log(index, moment)
        if index in self.in_ratios:
            return f"fast_exp(larger({log}, lowest_{self.names[index]}))"
        return f"fast_exp({log})"

    def lifts(self) -> dict[str, str]:
        """The names that the abundances of rescaled variables need, each with its code.
        `model.boundary.rescaling` has the formula."""
        found = {}
        for index in sorted(self.in_ratios):
            # A member of a ratio does not underflow to zero unless it is absent.
            x = self.names[index]
            found[f"lowest_{x}"] = f"where(log_{x} > ABSENT, SMALLEST_LOG, ABSENT)"
        for place, rescaling in enumerate(self.scheme.rescalings):
            logs = []
            for index in rescaling.members:
                size = self.layout.sizes[index] if rescaling.is_joined else 0
                logs.append(across("larger", size, f"log_{self.names[index]}"))
            own = f"raised_to({rescaling.floor}, {nested('larger', logs)})"
            of_sources = [f"lift{source}" for source in rescaling.sources]
            lift = nested("smaller", [own, *of_sources])
            if rescaling.within is not None:
                lift = f"larger({lift}, lift{rescaling.within})"
            found[f"lift{place}"] = lift
        return found


def _of_the_regime_alone(terms: list[Expr], system: System) -> list[Expr]:
    """The largest parts that depend on the regime, and on nothing else that varies."""
    regimes = {system.variables[index] for index in system.regimes}
    if not regimes:
        return []
    others = system.varying - regimes
    found: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node.free_symbols & others:
            for argument in node.args:
                visit(argument)
        elif node.free_symbols & regimes:
            found[node] = None

    for term in terms:
        visit(term)
    return list(found)
