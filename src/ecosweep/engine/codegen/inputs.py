"""What a kernel's code knows at one moment of a step: the abundances, the seasons, the
regime and the past."""

from collections.abc import Mapping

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
    """The equations, with the source that is being written for them."""

    def __init__(self, system: System, scheme: Scheme) -> None:
        super().__init__(system, scheme)
        shapes = {}
        if isinstance(system, Template):
            shapes = {k: system.shapes.matrices[k].shape for k in system.matrices}
        self.source = Source(shapes)
        self.add = self.source.add
        self.numbers: dict[tuple[Expr, Expr], str] = {}
        """The names of the coefficients so far, which all the printers share."""

        lagged = {system.variables.index(node.args[0]) for node in system.lags}
        self.delayed = sorted(lagged)
        """The variables whose past is kept."""
        self.leaping = list(filter(self._has_leaps_to_keep, self.delayed))
        """The delayed variables for which the past also holds each *leap*: the values
        just before and just after an event."""
        self.columns = list(self.layout.of_variables(self.delayed))
        """The variable in each column of the past. A leaping variable has two further
        columns, and the last column then holds the time of the leap."""
        for member in self.layout.of_variables(self.leaping):
            self.columns += [member, member]
        if self.leaping:
            self.columns.append(WHEN)

    def _has_leaps_to_keep(self, index: int) -> bool:
        if all(change == 0 for change in self.system.equations[index].changes):
            return False
        if index in self.moving:
            return True
        # A count that random events move leaps too often. Where nothing moves between
        # events, as in generations, the leaps fall on the entries of the past.
        return bool(self.moving) and not self.random

    def column(self, index: int) -> str:
        """The column of the past that holds a variable."""
        first = self.columns.index(self.layout.members[index].start)
        return place(first, self.layout.sizes[index])

    def leap_column(self, index: int, is_after: bool = False) -> str:
        """The column of the past that holds a variable before or after a leap."""
        leaps_from = len(self.layout.of_variables(self.delayed))
        first = self.columns.index(self.layout.members[index].start, leaps_from)
        return place(first + is_after, self.layout.sizes[index], stride=2)

    def _printer_of(self, known: Mapping[Expr, str]) -> Printer:
        return Printer(self.source, known, None, self.numbers)

    def constant(self, value: Expr) -> str:
        """The name of the coefficient that holds an expression of the parameters."""
        return self._printer_of({})(value)

    def printer(self, moment: str, more: dict[Expr, str] | None = None) -> Printer:
        """A printer for the start of the step, or with `new_` for its predicted end.

        `more` gives further names, the time among them. The seasons are then worked
        out anew at that time.
        """
        variables = self.system.variables
        known = {}
        for index, name in enumerate(self.names):
            known[variables[index]] = moment + name if index in self.moving else name
        if more is None:
            known |= _numbered("season", self.seasons)
        else:
            known |= more
        known |= _numbered("held", self.held)
        known |= _numbered("lag", list(self.system.lags))
        logs = {variables[i]: self.coordinate(i, moment) for i in self.in_logs}
        return Printer(self.source, known, logs, self.numbers)

    def assign(self, name: str, code: str, only_where: str) -> None:
        """Sets a name in the lanes of a mask, or in all lanes if the mask is empty."""
        if only_where:
            code = f"where({only_where}, {code}, {name})"
        self.add(f"{name} = {code}")

    def write_seasons(self) -> None:
        if not self.seasons:
            return
        now = self.source.named("stop - left", "t")
        printer = self._printer_of({TIME: now})
        for number, term in enumerate(self.seasons):
            self.add(f"season{number} = {printer(term)}")

    def write_held(self, only_where: str = "") -> None:
        """Works out the terms that depend on the regime alone."""
        variables = self.system.variables
        regimes = {variables[index]: self.names[index] for index in self.system.regimes}
        printer = self._printer_of(regimes)
        for number, term in enumerate(self.held):
            self.assign(f"held{number}", printer(term), only_where)

    def write_lags(self, moment: str = "", only_where: str = "") -> None:
        """Works out each delayed value x(t - τ)."""
        histories = dict(self.system.histories)
        for number, node in enumerate(self.system.lags):
            variable, delay = node.args
            index = self.system.variables.index(variable)
            lag = self.constant(delay)
            self.add(f"past = {self._recalled(index, lag, moment)}")
            if variable.name in histories:
                self._write_history(histories[variable.name], lag, index)
            value = "past"
            if index in self.in_logs:
                lift = self.lift(index) or "zero"
                value = f"fast_exp(smaller(past + {lift}, LARGEST_LOG))"
            self.assign(f"lag{number}", value, only_where)

    def _recalled(self, index: int, lag: str, moment: str) -> str:
        """The call that reads a variable's coordinate from the past."""
        ring = f"lanes, {self.layout.event(0)}"
        present = self.coordinate(index, moment)
        columns = f"{self.column(index)}, {len(self.columns)}"
        given = f"{ring}, stop - left, {lag}, {present}, {columns}"
        if index not in self.leaping:
            return f"recalled({given}, {index in self.moving})"
        # The end of a step sees what came before a leap, and the start of the next
        # step sees what came after.
        side = -1.0 if moment else 1.0
        return f"recalled_with_leaps({given}, {self.leap_column(index)}, {side})"

    def _write_history(self, history: Expr, lag: str, index: int) -> None:
        """Before time zero, the past is the user's formula."""
        self.add(f"then = stop - left - {lag}", "is_early = then < -SLIVER * dt")
        with self.source.block("if some(is_early):"):
            value = self._printer_of({TIME: "then"})(history, sympy.S.One)
            if index in self.in_logs:
                value = f"level_of(larger({value}, 0.0))"
            self.assign("past", value, only_where="is_early")


def _numbered(stem: str, terms: list[Expr]) -> dict[Expr, str]:
    return {term: f"{stem}{number}" for number, term in enumerate(terms)}
