"""A system's terms and names in the form that its kernel wants them."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from ecosweep.engine.codegen.printer import dot, identifier, nested
from ecosweep.engine.codegen.rows import Rows, across
from ecosweep.engine.runtime.layout import LAST_TIMES
from ecosweep.engine.scheme import Scheme
from ecosweep.model.boundary.conservation import kept_totals
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import Tally
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Joined, System, with_real_roots
from ecosweep.model.sde.template import Channel, Template
from ecosweep.reading.functions import Below, Lagged, present_slope


class Equations:
    """In the kernel, `x0_n` is the first variable, n; `log_x0_n` is its log, and
    `new_x0_n` its predicted value."""

    def __init__(self, system: System, scheme: Scheme) -> None:
        self.system, self.scheme = system, scheme
        variables, events = range(len(system.variables)), list(enumerate(system.events))
        self.conditional = [e for e, event in events if event.condition is not None]
        self.timed = [
            e for e, event in events if event.rate is None and e not in self.conditional
        ]
        self.random = [place for place, event in events if event.rate is not None]
        """The places of the events that come on a condition, at set times, and at a
        rate."""
        self.clocks = len(self.timed) + len(self.conditional)
        event_rows = LAST_TIMES + self.clocks if system.is_eventful else 0
        self.layout = Rows(system, event_rows)
        self.names = [f"x{i}_{identifier(system.variables[i].name)}" for i in variables]
        self.owner = {
            stage: number
            for number, species in enumerate(system.species)
            for stage in species.stages
        }
        """The species of each variable that has one."""

        still = [
            i
            for i in system.environment
            if system.events and system.equations[i].is_still
        ]
        self.resting = {*system.stages_of(system.resting_species), *still}
        """Variables that only events move."""
        self.moving = [index for index in variables if index not in self.resting]
        reaching = [i for i in system.living if scheme.reaches_zero[self.owner[i]]]
        self.amounts = [index for index in reaching if index in self.resting]
        """Within a block these are kept as they are, and not as logs."""
        self.in_logs = [index for index in system.living if index not in self.amounts]
        self.living = [index for index in self.in_logs if index not in self.resting]
        """Those that are stepped in their logs."""
        self.can_reach_zero = [index for index in reaching if index not in self.resting]
        self.rescaled = {
            index: place
            for place, each in enumerate(scheme.rescalings)
            for index in each.members
        }
        """The set with which a variable is raised, if any."""
        self.in_ratios = {
            i for each in scheme.rescalings if each.is_ratio for i in each.members
        }

        self.drift: list[Expr] = []
        self.noise: list[dict[int, Expr]] = []
        for index in variables:
            # A variable that can reach zero needs its drift and noise there, so the
            # kernel divides them itself.
            is_whole = index in self.can_reach_zero
            self.drift.append(system.drift[index] if is_whole else system.growth[index])
            noise = system.noise[index] if is_whole else system.volatility[index]
            self.noise.append(
                {
                    k: with_real_roots(term, system.variables)
                    for k, term in enumerate(noise)
                    if term != 0
                }
            )
        gaps = (gap for index in self.moving for gap in self.gaps_in(self.drift[index]))
        self.gaps = list(dict.fromkeys(gaps))
        self.stiffness = {
            i: self._stiffness(i) for i in system.environment if i in self.moving
        }
        regular = [index for index in self.living if index not in self.can_reach_zero]
        self.masked = [
            index for index in regular if self._may_be_undefined_at_zero(index)
        ]
        """Variables whose per-capita terms must not be used while they are absent."""

        # The step keeps a total of environment variables by itself, and an event keeps
        # its own.
        self.planes = {
            number: plane
            for number, plane in enumerate(scheme.planes)
            if self.resting.isdisjoint(dict(plane.weights))
        }
        self.totals = [
            total
            for total in kept_totals(system)
            if self.resting.isdisjoint(total)
            and total.keys() & self.owner.keys()
            and len({self.layout.sizes[index] for index in total}) == 1
        ]
        self.flows = [
            sympy.Add(*(weight * system.drift[i] for i, weight in total.items()))
            for total in self.totals
        ]
        """The drift of each total."""
        self.rates = [system.events[place].frequency for place in self.random]
        noises = [term for row in self.noise for term in row.values()]
        terms = [
            *self.drift,
            *noises,
            *self.stiffness.values(),
            *self.flows,
            *self.rates,
        ]
        self.seasons = seasonal_terms(terms, system.variables)
        self.held = _of_the_regime_alone(terms, system)
        """Terms that change only at a switch."""
        self.rates_vary = any(
            rate.has(TIME, Lagged, *system.symbols(self.moving)) for rate in self.rates
        )
        """Between events."""
        watches_the_time = any(
            system.events[place].timing.has(TIME, Lagged) for place in self.conditional
        )
        self.is_exact = not (self.moving or self.rates_vary or watches_the_time)

    def gaps_in(self, term: Expr) -> list[Expr]:
        """What is zero at each switch that the user wrote on the moving state."""
        moving = self.system.symbols(self.moving)
        gaps = (node.args[0] for node in term.atoms(Below) if node.args[1] == 0)
        return sorted((gap for gap in gaps if gap.has(*moving)), key=str)

    def _stiffness(self, index: int) -> Expr:
        """How fast an environment variable moves, which has no log to measure it by:
        Σ|∂f/∂z_j| + Σ(∂σ_k/∂z)²."""
        variables, own = self.system.variables, self.system.variables[index]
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
        populations = self.system.symbols(self.system.living)
        powers = (each for each in terms.atoms(sympy.Pow) if each.has(*populations))
        return (
            index in self.in_ratios
            or terms.has(sympy.log)
            or any(
                not each.exp.is_Number or self._divides_by_zero(each) for each in powers
            )
        )

    def _divides_by_zero(self, power: Expr) -> bool:
        """A denominator that vanishes with some populations has put them in a ratio,
        unless they can reach zero."""
        may_be_empty = self.system.symbols(
            [*self.in_ratios, *self.can_reach_zero, *self.amounts]
        )
        return bool(power.exp < 0 and power.has(*may_be_empty))

    def coordinate(self, index: int, moment: str = "") -> str:
        """The name of a variable as it is kept: its log, or its value."""
        return (
            moment * (index in self.moving)
            + "log_" * (index in self.in_logs)
            + self.names[index]
        )

    def channel(self, number: int) -> Channel:
        system = self.system
        return system.channel(number) if isinstance(system, Template) else Channel()

    def has_stages(self, species: int) -> bool:
        own = self.system.species[species]
        return len(own.stages) > 1 or isinstance(own, Joined)

    def joined_size(self, stage: int) -> int:
        """How many members of this variable its species adds up, if any."""
        is_joined = isinstance(self.system.species[self.owner[stage]], Joined)
        return self.layout.sizes[stage] * is_joined

    def _logs(self, how: str, stages: Iterable[int], moment: str) -> str:
        logs = (
            across(how, self.joined_size(stage), f"{moment}log_{self.names[stage]}")
            for stage in stages
        )
        return nested(how, logs)

    def top(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the largest stage."""
        return self._logs("larger", stages, moment)

    def level(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the stages' total."""
        return self._logs("log_of_sum", stages, moment)

    def total(self, stages: Iterable[int], moment: str = "") -> str:
        return " + ".join(
            across("add", self.joined_size(stage), moment + self.names[stage])
            for stage in stages
        )

    def weighted(self, pairs: Mapping[int, tuple[str, str]]) -> str:
        """The sum of a product for each of some stages."""
        if not any(map(self.joined_size, pairs)):
            return dot(pairs.values())
        sums = (
            across("add", self.joined_size(stage), dot([pair]))
            for stage, pair in pairs.items()
        )
        return f"({' + '.join(sums)})"

    def abundance(self, index: int, moment: str = "") -> str:
        seen = self.seen(index, moment)
        if index in self.in_ratios:
            return f"fast_exp(larger({seen}, lowest_{self.names[index]}))"
        return f"fast_exp({seen})"

    def raising(self, index: int) -> str:
        """What is added to a variable's log before the equations see it, if
        anything."""
        return f"lift{self.rescaled[index]}" if index in self.rescaled else ""

    def raisings(self) -> dict[str, str]:
        """The names that the abundances of rescaled variables need, each with its code.
        `model.boundary.rescaling` has the formula."""
        found = {}
        for x in (self.names[index] for index in sorted(self.in_ratios)):
            found[f"lowest_{x}"] = f"where(log_{x} > ABSENT, SMALLEST_LOG, ABSENT)"
        for place, each in enumerate(self.scheme.rescalings):
            logs = (
                across(
                    "larger",
                    self.layout.sizes[i] * each.is_joined,
                    f"log_{self.names[i]}",
                )
                for i in each.members
            )
            own = f"raised_to({each.floor}, {nested('larger', logs)})"
            lift = nested(
                "smaller", [own, *(f"lift{source}" for source in each.sources)]
            )
            found[f"lift{place}"] = (
                lift if each.within is None else f"larger({lift}, lift{each.within})"
            )
        return found

    def seen(self, index: int, moment: str = "") -> str:
        """The log of a variable as the equations see it, which is raised when it is
        very rare."""
        return f"{moment}log_{self.names[index]}" + (
            f" + {raising}" if (raising := self.raising(index)) else ""
        )


def _of_the_regime_alone(terms: list[Expr], system: System) -> list[Expr]:
    """The largest parts that depend on the regime, and on nothing else that varies."""
    regimes = {system.variables[index] for index in system.regimes}
    found: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node.free_symbols & system.varying - regimes:
            for argument in node.args:
                visit(argument)
        elif node.free_symbols & regimes:
            found[node] = None

    for term in terms if regimes else ():
        visit(term)
    return list(found)
