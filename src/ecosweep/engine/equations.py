"""A system's terms and names in the form that its kernel wants them."""

from collections.abc import Iterable

import numpy as np
import sympy
from sympy import Expr

from ecosweep.engine.layout import Layout
from ecosweep.engine.printer import identifier, nested, seasonal_terms
from ecosweep.model.per_capita import arbitrary_point
from ecosweep.model.system import System, with_real_roots
from ecosweep.model.totals import kept_totals
from ecosweep.reading.evaluate import evaluate


class Equations:
    """In the kernel, `x0_n` is the first variable, n; `log_x0_n` is its log, and `new_x0_n` its next value."""

    def __init__(self, system: System) -> None:
        self.system, self.layout = system, Layout(len(system.species), len(system.variables))
        self.names = [f"x{index}_{identifier(x.name)}" for index, x in enumerate(system.variables)]
        self.owner = {stage: index for index, each in enumerate(system.species) for stage in each.stages}
        self.living = sorted(self.owner)
        self.fragile = [stage for stage in self.living if system.reaches_zero[self.owner[stage]]]
        self.group = {stage: number for number, group in enumerate(system.ratio_groups) for stage in group}
        self.drift: list[Expr] = []
        self.noise: list[dict[int, Expr]] = []
        for index in range(len(self.names)):
            # A variable that can reach zero needs its drift and noise there, so the kernel divides them itself.
            drift, noise = (system.drift, system.noise) if index in self.fragile else (system.growth, system.volatility)
            self.drift.append(drift[index])
            self.noise.append(
                {k: with_real_roots(term, system.variables) for k, term in enumerate(noise[index]) if term != 0}
            )
        # The step keeps a total of environment variables by itself.
        self.totals = [total for total in kept_totals(system) if total.keys() & self.owner.keys()]
        self.flows = [sympy.Add(*(weight * system.drift[i] for i, weight in total.items())) for total in self.totals]
        self.stiffness = {index: self._stiffness(index) for index in system.environment}
        self.masked = [
            index for index in self.living if index not in self.fragile and self._is_undefined_at_zero(index)
        ]
        terms = [*self.drift, *(term for row in self.noise for term in row.values()), *self.stiffness.values()]
        self.seasons = seasonal_terms(terms + self.flows, set(system.variables))

    def _stiffness(self, index: int) -> Expr:
        """The pace of an environment variable, which has no log to measure it by."""
        variables = self.system.variables
        slopes = [
            sympy.Abs(self.drift[index].diff(variables[other]), evaluate=False) for other in self.system.environment
        ]
        own = variables[index]
        return sympy.Add(
            *slopes, *(term.diff(own) ** 2 for term in self.noise[index].values() if term.is_polynomial(own))
        )

    def _is_undefined_at_zero(self, index: int) -> bool:
        zeros = {self.system.variables[stage].name: 0.0 for stage in self.living}
        return index in self.group or not all(
            np.isfinite(evaluate(term, arbitrary_point(term) | zeros))
            and not term.has(sympy.log)
            and all(power.exp.is_Number for power in term.atoms(sympy.Pow))
            for term in (self.drift[index], *self.noise[index].values())
        )

    def top(self, stages: Iterable[int], moment: str = "") -> str:
        return nested("larger", (f"{moment}log_{self.names[stage]}" for stage in stages))

    def level(self, stages: Iterable[int], moment: str = "") -> str:
        """The log of the stages' total."""
        return nested("log_of_sum", (f"{moment}log_{self.names[stage]}" for stage in stages))

    def abundance(self, index: int, moment: str = "") -> str:
        x = self.names[index]
        if index in self.group:
            return f"abundance(larger({moment}log_{x} + lift{self.group[index]}, lowest_{x}))"
        return f"abundance({moment}log_{x})"
