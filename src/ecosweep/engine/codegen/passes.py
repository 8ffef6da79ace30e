"""Lays a kernel's code out as short loops over a batch of vectors.

A whole step is one long chain of dependent operations, with too many values for the
registers. Cut into passes, each of which runs over every vector of the batch, it lets
the processor overlap one vector with the next. A value that outlives its pass is parked
in a scratch row.
"""

import ast
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from ecosweep.engine.runtime.layout import BATCH

_MASKS = ("present_", "coarse_", "due_")
"""Names that start so hold true or false, and are parked as 1 or 0."""
FLAGS = {"alarm", "stirred", "waiting"}
"""These names speak of the whole batch, and are never parked. `alarm` and `stirred` ask
for a pass that is seldom run. `waiting` counts the vectors that are at their stops."""
CLEAR_FLAGS = "waiting, alarm, stirred = 0, False, False"


def indented(lines: Sequence[str]) -> str:
    return textwrap.indent("\n".join(lines), "    ")


def names_in(node: ast.AST, context: type[ast.expr_context]) -> Iterator[str]:
    """The names that some code reads (`ast.Load`) or sets (`ast.Store`)."""
    for each in ast.walk(node):
        if isinstance(each, ast.Name) and isinstance(each.ctx, context):
            yield each.id


class _Pass:
    """The statements of one pass, of which the first is its comment."""

    def __init__(self, lines: Sequence[str]) -> None:
        self.statements: list[str] = []
        for line in lines:
            if line.startswith(" "):
                self.statements[-1] += f"\n{line}"
            else:
                self.statements.append(line)
        self.first_need: dict[str, int] = {}
        """For each name that comes from outside, the first statement to read it."""
        self.last_set: dict[str, int] = {}
        """For each name that the pass sets, the last statement to do so."""
        defined = set(FLAGS)
        for position, statement in enumerate(self.statements):
            self._visit(ast.parse(statement).body, defined, position)

    def _visit(self, nodes: list[ast.stmt], defined: set[str], position: int) -> None:
        for node in nodes:
            head = node.test if isinstance(node, ast.If | ast.While) else node
            for name in names_in(head, ast.Load):
                if name not in defined:
                    self.first_need.setdefault(name, position)
            for name in names_in(head, ast.Store):
                self.last_set[name] = position
                defined.add(name)
            if isinstance(node, ast.If | ast.While):
                # What a branch sets may be unset after it, so it gets a copy.
                self._visit(node.body, set(defined), position)

    def loop(self, rows: Mapping[str, int], inputs: Mapping[str, str]) -> str:
        """Each value is fetched as late, and parked as early, as it can be."""
        comment, *statements = self.statements
        body = [f"lanes, own = batch[vector], from_row(parked, vector * {len(rows)})"]
        for position, statement in enumerate(statements, 1):
            for name in _names_at(position, self.first_need):
                if name in rows:
                    body.append(_fetching(name, rows[name]))
                elif name in inputs:
                    body.append(f"{name} = {inputs[name]}")
            body.append(statement)
            for name in _names_at(position, self.last_set):
                if name in rows:
                    body.append(_parking(name, rows[name]))
        return f"{comment}\nfor vector in range(count):\n{indented(body)}"


def _names_at(position: int, positions: Mapping[str, int]) -> list[str]:
    return [name for name, own in positions.items() if own == position]


def _fetching(name: str, row: int) -> str:
    line = f"{name} = load(own, {row})"
    return f"{line} > 0.0" if name.startswith(_MASKS) else line


def _parking(name: str, row: int) -> str:
    value = f"where({name}, 1.0, 0.0)" if name.startswith(_MASKS) else name
    return f"store(own, {row}, {value})"


def laid_out(
    lines: Sequence[Sequence[str]], flags: Sequence[str], inputs: Mapping[str, str]
) -> str:
    """The first pass opens a block and the last closes it. Those between make a step,
    in which a pass with a flag runs only if another has set it. The block ends early
    once its first pass finds every vector `waiting`.

    `inputs` gives the code that reads each name that no pass sets.
    """
    passes = [_Pass(each) for each in lines]
    set_somewhere = {name for each in passes for name in each.last_set}
    needed = dict.fromkeys(name for each in passes for name in each.first_need)
    parked = [name for name in needed if name in set_somewhere]
    rows = {name: row for row, name in enumerate(parked)}

    loops = []
    for each, flag in zip(passes, flags, strict=True):
        loop = each.loop(rows, inputs)
        loops.append(f"if {flag}:\n{indented([loop])}" if flag else loop)
    opening, first, *rest, closing = loops
    step = [CLEAR_FLAGS, first, "taken += 1.0\nif waiting == count:\n    break", *rest]
    block = [
        f"parked, taken = scratch({BATCH * len(rows)}), 0.0",
        opening,
        "for step in range(BLOCK):\n" + _as_paragraphs(step),
        closing,
    ]
    return _as_paragraphs(block) + "\n"


def _as_paragraphs(parts: Sequence[str]) -> str:
    return indented(["\n\n".join(parts)])
