"""The systems of equations among a manuscript's displays, and the choice of one."""

import re
from dataclasses import dataclass, replace

from ecosweep.common.errors import InputError, Place
from ecosweep.reading.latex import from_latex
from ecosweep.reading.manuscript.formulas import Formula
from ecosweep.reading.manuscript.macros import Manuscript
from ecosweep.reading.manuscript.source import Line
from ecosweep.reading.manuscript.statements import Statement, statements_in
from ecosweep.reading.printed import counted_in_t, left_side
from ecosweep.reading.subscripts import folded, unfolded, with_indices_lowered
from ecosweep.reading.text import plain

_JOINED = re.compile(r"(?:[\s,;.]|\band\b|\\par\b|\\noindent\b)*")
"""All that may stand between the displays of one system."""
_NOISE = re.compile(r"(?<![a-z])d ?[WB]|[ξηζ]\w* ?\(t\)|\( ?d ?t ?[,×*]|\bd ?[NÑ]")
"""In plain text: a Brownian motion, a white noise, or a jump."""


@dataclass(frozen=True)
class PrintedSystem:
    statements: tuple[Statement, ...]
    """All that its displays hold, with conditions and starts."""
    variables: tuple[str, ...]
    line: Line
    numbers: tuple[str, ...]
    """As they are printed."""
    labels: tuple[str, ...]
    aliases: tuple[str, ...] = ()
    """Names for one that has no number: its place in the list, and its line."""

    @property
    def has_noise(self) -> bool:
        """By its look alone, to help a reader choose."""
        rights = (each.sides()[0][-1] for each in self.statements if changes(each))
        return any(_NOISE.search(_roughly_plain(right)) for right in rights)

    def joined_with(self, other: "PrintedSystem") -> "PrintedSystem":
        return PrintedSystem(
            self.statements + other.statements,
            self.variables + other.variables,
            self.line,
            self.numbers + other.numbers,
            self.labels + other.labels,
        )

    def __str__(self) -> str:
        """As a reader would cite it."""
        if not self.numbers:
            return f"the system on {self.line}"
        first, last = self.numbers[0], self.numbers[-1]
        is_a_range = last != first and not last.startswith(first)
        return f"system ({first}){f' to ({last})' * is_a_range} on {self.line}"


def _roughly_plain(latex: str) -> str:
    try:
        return from_latex(latex, Place())
    except InputError:
        return re.sub(r"\\[A-Za-z]+|\\.|[{}]", "", latex)


def changes(statement: Statement) -> str | None:
    """The variable whose equation this is, if it is one."""
    sides, relations = statement.sides()
    if not relations or relations[0] != "=":
        return None
    left = counted_in_t(folded(with_indices_lowered(sides[0], ["i", "j", "k"])) + " =")
    try:
        found = left_side(from_latex(left.removesuffix("="), Place()))
    except InputError:
        return None
    return plain(unfolded(found.name)).removesuffix("_t") if found else None


def systems_in(manuscript: Manuscript, formulas: list[Formula]) -> list[PrintedSystem]:
    """Displays that follow each other make one system, if no variable has two equations
    in them."""
    found: list[PrintedSystem] = []
    last_end = 0
    for formula in (each for each in formulas if each.is_display):
        statements = tuple(statements_in(formula))
        variables = tuple(filter(None, map(changes, statements)))
        if not variables:
            continue
        line = manuscript.line_at(formula.span[0])
        system = PrintedSystem(
            statements, variables, line, formula.numbers, formula.labels
        )
        is_next = found and _JOINED.fullmatch(
            manuscript.text, last_end, formula.span[0]
        )
        if is_next and set(variables).isdisjoint(found[-1].variables):
            system = found.pop().joined_with(system)
        found.append(system)
        last_end = formula.span[1]
    taken = {name for each in formulas for name in each.numbers + each.labels}
    return [_with_aliases(each, str(k), taken) for k, each in enumerate(found, 1)]


def _with_aliases(system: PrintedSystem, place: str, taken: set[str]) -> PrintedSystem:
    by_line = f"{system.line.file or 'line'}:{system.line.number}"
    return replace(system, aliases=(by_line,) if place in taken else (place, by_line))


def named(systems: list[PrintedSystem], name: str) -> list[PrintedSystem]:
    """Those with this label or number. There can be several, as where a paper has the
    label 2 on its equation (3). In brackets, the name is a number."""
    name = name.strip()
    if name.startswith("(") and name.endswith(")"):
        return [each for each in systems if name[1:-1] in each.numbers]
    return [x for x in systems if name in (*x.numbers, *x.labels, *x.aliases)]
