"""Lays a kernel's code out as short loops over a batch of vectors.

A whole step is one long chain of dependent operations, with too many values for the
registers. Cut into passes, each of which runs over every vector of the batch, it lets
the processor overlap one vector with the next. A value that outlives its pass is parked
in a scratch row.
"""

import ast
import textwrap
from collections.abc import Mapping, Sequence

from ecosweep.engine.runtime.layout import BATCH

_MASKS = ("present_", "coarse_", "due_")
"""Names that start so hold true or false, and are parked as 1 or 0."""
_FLAGS = {"alarm", "stirred", "waiting"}
"""These speak of the whole batch, and are never parked."""


class _Pass:
    """Statements, with the names that each is the first to need and the last to set."""

    def __init__(self, lines: Sequence[str]) -> None:
        self.statements: list[str] = []
        for line in lines:
            self.statements.append(
                f"{self.statements.pop()}\n{line}" if line.startswith(" ") else line
            )
        self.first_need: dict[str, int] = {}
        self.last_set: dict[str, int] = {}
        defined = set(_FLAGS)
        for position, statement in enumerate(self.statements):
            self._visit(ast.parse(statement).body, defined, position)

    def _visit(self, nodes: list[ast.stmt], defined: set[str], position: int) -> None:
        for node in nodes:
            names = [
                each
                for each in ast.walk(
                    node.test if isinstance(node, ast.If | ast.While) else node
                )
                if isinstance(each, ast.Name)
            ]
            for name in (
                each.id
                for each in names
                if isinstance(each.ctx, ast.Load) and each.id not in defined
            ):
                self.first_need.setdefault(name, position)
            for name in (each.id for each in names if isinstance(each.ctx, ast.Store)):
                self.last_set[name] = position
                defined.add(name)
            if isinstance(node, ast.If | ast.While):
                self._visit(node.body, set(defined), position)

    def loop(self, rows: Mapping[str, int], inputs: Mapping[str, str]) -> str:
        """Each value is fetched as late, and parked as early, as it can be."""
        comment, *statements = self.statements
        body = [f"lanes, own = batch[vector], from_row(parked, vector * {len(rows)})"]
        for position, statement in enumerate(statements, 1):
            for name in (
                name for name, first in self.first_need.items() if first == position
            ):
                if name in rows:
                    body.append(
                        f"{name} = load(own, {rows[name]})"
                        + " > 0.0" * name.startswith(_MASKS)
                    )
                elif name in inputs:
                    body.append(f"{name} = {inputs[name]}")
            body.append(statement)
            for name in (
                name
                for name, last in self.last_set.items()
                if last == position and name in rows
            ):
                value = f"where({name}, 1.0, 0.0)" if name.startswith(_MASKS) else name
                body.append(f"store(own, {rows[name]}, {value})")
        return f"{comment}\nfor vector in range(count):\n" + _indented("\n".join(body))


def _indented(code: str) -> str:
    return textwrap.indent(code, "    ")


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
    parked = dict.fromkeys(
        name for each in passes for name in each.first_need if name in set_somewhere
    )
    rows = {name: row for row, name in enumerate(parked)}
    loops = (each.loop(rows, inputs) for each in passes)
    opening, first, *rest, closing = (
        f"if {flag}:\n{_indented(loop)}" if flag else loop
        for loop, flag in zip(loops, flags, strict=True)
    )
    step = [
        "waiting, alarm, stirred = 0, False, False",
        first,
        "taken += 1.0\nif waiting == count:\n    break",
        *rest,
    ]
    loop = "for step in range(BLOCK):\n" + _indented("\n\n".join(step))
    return (
        _indented(
            "\n\n".join(
                [
                    f"parked, taken = scratch({BATCH * len(rows)}), 0.0",
                    opening,
                    loop,
                    closing,
                ]
            )
        )
        + "\n"
    )
