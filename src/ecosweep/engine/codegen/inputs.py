"""What a kernel's code knows at one moment of a step: the abundances, the seasons, the
regime and the past."""

import sympy
from sympy import Expr

from ecosweep.engine.codegen.equations import Equations
from ecosweep.engine.codegen.printer import Printer, Source
from ecosweep.engine.codegen.rows import place
from ecosweep.engine.runtime.layout import WHEN
from ecosweep.engine.scheme import Scheme
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.sde.template import Template


class Inputs(Equations):
    def __init__(self, system: System, scheme: Scheme) -> None:
        super().__init__(system, scheme)
        matrices = system.matrices if isinstance(system, Template) else []
        self.source = Source({k: system.shapes.matrices[k].shape for k in matrices})  # type: ignore[attr-defined]
        self.add = self.source.add
        self.numbers: dict[tuple[Expr, Expr], str] = {}
        self.delayed = sorted(
            {system.variables.index(node.args[0]) for node in system.lags}
        )
        moved = [
            index
            for index in self.delayed
            if any(change != 0 for change in system.equations[index].changes)
        ]
        self.leaping = [
            index
            for index in moved
            if index in self.moving or (self.moving and not self.random)
        ]
        """The delayed variables whose leaps are kept. What is counted leaps too often,
        and generations on entries."""
        self.columns = [
            *self.layout.of_variables(self.delayed),
            *sorted(2 * self.layout.of_variables(self.leaping)),
            *[WHEN] * bool(self.leaping),
        ]
        """The variable in each column of the past."""

    def column(self, index: int) -> str:
        first = self.columns.index(self.layout.members[index].start)
        return place(first, self.layout.sizes[index])

    def leap_column(self, index: int, is_after: bool = False) -> str:
        leaps_from = len(self.layout.of_variables(self.delayed))
        first = self.columns.index(self.layout.members[index].start, leaps_from)
        return place(first + is_after, self.layout.sizes[index], 2)

    def constant(self, value: Expr) -> str:
        return Printer(self.source, {}, None, self.numbers)(value)

    def printer(self, moment: str, more: dict[Expr, str] | None = None) -> Printer:
        """For the start of the step, or with `new_` for its predicted end. With `more`,
        seasons are worked out anew."""
        variables = self.system.variables
        known = {
            x: moment * (i in self.moving) + name
            for i, (x, name) in enumerate(zip(variables, self.names, strict=True))
        }
        known |= (
            {term: f"season{index}" for index, term in enumerate(self.seasons)}
            if more is None
            else more
        )
        known |= {term: f"held{index}" for index, term in enumerate(self.held)}
        known |= {node: f"lag{index}" for index, node in enumerate(self.system.lags)}
        logs = {
            variables[index]: self.coordinate(index, moment) for index in self.in_logs
        }
        return Printer(self.source, known, logs, self.numbers)

    def assign(self, name: str, code: str, only_where: str) -> None:
        self.add(
            f"{name} = where({only_where}, {code}, {name})"
            if only_where
            else f"{name} = {code}"
        )

    def write_seasons(self) -> None:
        if self.seasons:
            printer = Printer(
                self.source,
                {TIME: self.source.named("stop - left", "t")},
                None,
                self.numbers,
            )
            for index, term in enumerate(self.seasons):
                self.add(f"season{index} = {printer(term)}")

    def write_held(self, only_where: str = "") -> None:
        regimes = {
            self.system.variables[index]: self.names[index]
            for index in self.system.regimes
        }
        printer = Printer(self.source, regimes, None, self.numbers)
        for index, term in enumerate(self.held):
            self.assign(f"held{index}", printer(term), only_where)

    def write_lags(self, moment: str = "", only_where: str = "") -> None:
        for number, node in enumerate(self.system.lags):
            index, lag = (
                self.system.variables.index(node.args[0]),
                self.constant(node.args[1]),
            )
            rows, present = self.layout.event(0), self.coordinate(index, moment)
            given = (
                f"lanes, {rows}, stop - left, {lag}, {present}, "
                f"{self.column(index)}, {len(self.columns)}"
            )
            if index in self.leaping:
                # The end of a step sees what came before a leap, and the start of the
                # next what came after.
                self.add(
                    f"past = recalled_with_leaps({given}, {self.leap_column(index)}, "
                    f"{-1.0 if moment else 1.0})"
                )
            else:
                self.add(f"past = recalled({given}, {index in self.moving})")
            if (
                history := dict(self.system.histories).get(node.args[0].name)
            ) is not None:
                self._write_history(history, lag, index in self.in_logs)
            value = "past"
            if index in self.in_logs:
                value = (
                    f"fast_exp(smaller(past + {self.raising(index) or 'zero'}, "
                    "LARGEST_LOG))"
                )
            self.assign(f"lag{number}", value, only_where)

    def _write_history(self, history: Expr, lag: str, in_logs: bool) -> None:
        self.add(f"then = stop - left - {lag}", "is_early = then < -SLIVER * dt")
        with self.source.block("if some(is_early):"):
            value = Printer(self.source, {TIME: "then"}, None, self.numbers)(
                history, sympy.S.One
            )
            self.add(
                "past = where(is_early, "
                f"{f'level_of(larger({value}, 0.0))' if in_logs else value}, past)"
            )
