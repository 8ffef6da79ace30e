"""A system's terms and names in the form that its kernel wants them."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from sympy import Expr

from ecosweep.engine.codegen.printer import identifier, nested
from ecosweep.engine.runtime.layout import DEEP, INNER, LAST_TIMES, Layout
from ecosweep.model.boundary.conservation import kept_totals
from ecosweep.model.boundary.rescaling import deep_blocks, fed_only_by, sinking_together
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import Tally
from ecosweep.model.sde.per_capita import arbitrary_point
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System, with_real_roots
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Lagged, present_slope

Walls = tuple[tuple[tuple[int, Expr], ...], ...]
"""For each, its members with their weights."""


class Equations:
    """In the kernel, `x0_n` is the first variable, n; `log_x0_n` is its log, and
    `new_x0_n` its predicted value."""

    def __init__(self, system: System, walls: Walls) -> None:
        self.system = system
        self.walls = [dict(wall) for wall in walls]
        self.timed = [
            place for place, event in enumerate(system.events) if event.rate is None
        ]
        self.random = [
            place for place, event in enumerate(system.events) if event.rate is not None
        ]
        """The places of the events that come at set times, and of those that come at a
        rate."""
        event_rows = LAST_TIMES + len(self.timed) if system.is_eventful else 0
        self.layout = Layout(len(system.species), len(system.variables), event_rows)
        self.names = [
            f"x{index}_{identifier(x.name)}" for index, x in enumerate(system.variables)
        ]
        self.owner = {
            stage: index
            for index, species in enumerate(system.species)
            for stage in species.stages
        }
        """The species of each variable that has one."""
        still = [
            index
            for index in system.environment
            if system.events and system.equations[index].is_still
        ]
        self.resting = {*system.stages_of(system.resting_species), *still}
        """Variables that only events move."""
        self.moving = [
            index for index in range(len(self.names)) if index not in self.resting
        ]
        reaching = [
            stage
            for stage in sorted(self.owner)
            if system.reaches_zero[self.owner[stage]]
        ]
        self.counted = [stage for stage in reaching if stage in self.resting]
        """Within a block these are kept as amounts, and not as logs."""
        self.in_logs = [
            stage for stage in sorted(self.owner) if stage not in self.counted
        ]
        self.living = [stage for stage in self.in_logs if stage not in self.resting]
        """Those that are stepped in their logs."""
        self.can_reach_zero = [stage for stage in reaching if stage not in self.resting]
        self.group = {
            stage: number
            for number, group in enumerate(system.ratio_groups)
            for stage in group
        }
        self.inner = {
            stage: number
            for number, group in enumerate(system.inner_groups)
            for stage in group
        }
        """The ratio group of each variable that has one, and the group within that."""

        self.deep_blocks = deep_blocks(system)
        self.deep = {
            index: number
            for number, block in enumerate(self.deep_blocks)
            for index in block.members
        }
        """The deep block of each variable that has one."""
        self.wholes = sinking_together(system)
        self.whole = {
            index: number
            for number, members in enumerate(self.wholes)
            for index in members
        }
        """The set with which each variable can sink, if any. Its groups and blocks are
        raised at least as far."""
        downstream = (
            (i, number)
            for number, members in enumerate(self.wholes)
            for i in fed_only_by(system, members)
        )
        self.follows = {
            index: number
            for index, number in downstream
            if index not in {*self.whole, *self.deep}
        }
        """The same for a variable outside it, which it feeds."""

        self.drift: list[Expr] = []
        self.noise: list[dict[int, Expr]] = []
        for index in range(len(self.names)):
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
        self.stiffness = {
            index: self._stiffness(index)
            for index in system.environment
            if index in self.moving
        }
        regular = [index for index in self.living if index not in self.can_reach_zero]
        self.masked = [index for index in regular if self._is_undefined_at_zero(index)]
        """Variables whose per-capita terms must not be used while they are absent."""

        # The step keeps a total of environment variables by itself, and an event keeps
        # its own.
        self.walls = [wall for wall in self.walls if self.resting.isdisjoint(wall)]
        totals = (
            total for total in kept_totals(system) if self.resting.isdisjoint(total)
        )
        self.totals = [total for total in totals if total.keys() & self.owner.keys()]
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
            rate.has(TIME, Lagged, *(system.variables[i] for i in self.moving))
            for rate in self.rates
        )
        """Between events."""
        self.is_exact = not (self.moving or self.rates_vary)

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

    def _is_undefined_at_zero(self, index: int) -> bool:
        zeros = {self.system.variables[stage].name: 0.0 for stage in self.living}

        def is_defined(term: Expr) -> bool:
            has_plain_powers = all(
                power.exp.is_Number for power in term.atoms(sympy.Pow)
            )
            is_finite = np.isfinite(evaluate(term, arbitrary_point(term) | zeros))
            return bool(is_finite) and has_plain_powers and not term.has(sympy.log)

        return index in self.group or not all(
            map(is_defined, [self.drift[index], *self.noise[index].values()])
        )

    def coordinate(self, index: int, moment: str = "") -> str:
        """The name of a variable as it is kept: its log, or its value."""
        return (
            moment * (index in self.moving)
            + "log_" * (index in self.in_logs)
            + self.names[index]
        )

    def top(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the largest stage."""
        return nested(
            "larger", (f"{moment}log_{self.names[stage]}" for stage in stages)
        )

    def level(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the stages' total."""
        return nested(
            "log_of_sum", (f"{moment}log_{self.names[stage]}" for stage in stages)
        )

    def abundance(self, index: int, moment: str = "") -> str:
        x = self.names[index]
        if index in self.group:
            return (
                f"fast_exp(larger({moment}log_{x} + {self.raising(index)}, lowest_{x}))"
            )
        return f"fast_exp({self.seen(index, moment)})"

    def raising(self, index: int) -> str:
        """What is added to a variable's log before the equations see it, if
        anything."""
        if index in self.inner:
            return f"inner_lift{self.inner[index]}"
        if index in self.group:
            return f"lift{self.group[index]}"
        if index in self.deep:
            return f"raised{self.deep[index]}"
        if index in self.follows:
            return f"raised_{self.names[index]}"
        return f"whole_lift{self.whole[index]}" if index in self.whole else ""

    def raisings(self) -> dict[str, str]:
        """The names that the abundances of groups and deep blocks need, each with its
        code."""
        found = {
            f"lowest_{self.names[i]}": (
                f"where(log_{self.names[i]} > ABSENT, SMALLEST_LOG, ABSENT)"
            )
            for i in self.group
        }
        for number, members in enumerate(self.wholes):
            found[f"whole_lift{number}"] = f"raised_to(SHALLOW, {self.top(members)})"
        for index, number in self.follows.items():
            found[self.raising(index)] = (
                f"smaller(raised_to(DOWNSTREAM, {self.top([index])}), "
                f"whole_lift{number})"
            )
        for number, group in enumerate(self.system.ratio_groups):
            found[f"lift{number}"] = self._raised(group, "SHALLOW")
        for number, stages in enumerate(self.system.inner_groups):
            own = (
                f"raised_to({'DEEP' if self._underflows(stages) else 'INNER'}, "
                f"{self.top(stages)})"
            )
            found[f"inner_lift{number}"] = f"larger({own}, lift{self.group[stages[0]]})"
        for number, block in enumerate(self.deep_blocks):
            limits = [f"raised{source}" for source in block.sources]
            found[f"raised{number}"] = self._raised(
                block.members, "DOWNSTREAM" if limits else "DEEP", limits
            )
        return found

    def _raised(
        self, members: Sequence[int], floor: str, limits: Sequence[str] = ()
    ) -> str:
        """Within a set that sinks together, a part is raised with the whole, and by
        itself only far under it."""
        whole = next(
            (self.whole[index] for index in members if index in self.whole), None
        )
        own = nested(
            "smaller",
            [
                f"raised_to({floor if whole is None else 'DEEP'}, {self.top(members)})",
                *limits,
            ],
        )
        return own if whole is None else f"larger({own}, whole_lift{whole})"

    def _underflows(self, stages: Iterable[int]) -> bool:
        """Whether some rate is lost with these stages at INNER, as one with the product
        of two sexes is."""
        for rate in self.system.rates:
            point = arbitrary_point(rate)
            for name in point.keys() & {
                self.system.variables[stage].name for stage in stages
            }:
                point[name] = point[name] * np.exp([DEEP, INNER])
            high, low = np.broadcast_to(evaluate(rate, point), 2)
            if not np.isclose(high, low, equal_nan=True):
                return True
        return False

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
