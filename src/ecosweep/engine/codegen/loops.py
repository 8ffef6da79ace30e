"""Lays out the kernel of a system with families, as loops over their members.

The writers give one line for a whole family, as they would for one variable. Here each
line is put into a loop over as many members as its names have, and `m50` counts the
members of a family of 50. A member's value that outlives its loop is parked in a row of
the workspace. Three calls stand for what joins the members:

    across(f, m50, x)          x over all the members, combined by f
    preceding(m50, x)          the sum of x over the members before this one
    applied(k, m50, rows, x)   matrix k times x
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from ecosweep.engine.codegen.passes import CLEAR_FLAGS, FLAGS, indented, names_in
from ecosweep.engine.runtime.layout import BATCH
from ecosweep.engine.runtime.packing import PANEL

_NOTHING_YET = {"add": "zero", "larger": "every(ABSENT)", "log_of_sum": "every(ABSENT)"}
"""What `across` starts from, for each function by which it may combine."""
_JOINING = ("across", "preceding", "applied")
_COUNTER = re.compile(r"m(\d+)")

Value = tuple[str, int]
"""A name, and for how many members it has a value."""


@dataclass
class _Loop:
    size: int
    body: list[ast.stmt] = field(default_factory=list)
    sizes: list[dict[str, int]] = field(default_factory=list)
    """For each statement, the sizes of the names that it reads."""


@dataclass
class _Branch:
    """An `if` or a `while` on something that all the members share."""

    opening: str
    body: list["_Item"]


_Item = str | _Loop | _Branch


def _statement(code: str) -> ast.stmt:
    return ast.parse(code).body[0]


class Loops:
    def __init__(
        self, inputs: Mapping[str, str], declared: Callable[[str], int | None]
    ) -> None:
        """`inputs` gives the code that reads each name that no line sets. `declared`
        gives the size of a name that belongs to a variable or a species."""
        self.inputs, self.declared = inputs, declared
        self.sizes: dict[str, int] = {}
        """The size of each other name, as it was last set."""
        self.masks: set[str] = set()
        """The names that hold true or false, and are parked as 1 or 0."""
        self.parked: dict[Value, int] = {}
        """The first row of each value in the workspace."""
        self.rows = 0
        """How many rows of the workspace are in use."""
        self.joinings = 0
        """How many of the three calls have been worked out, which numbers them."""
        for name, code in inputs.items():
            self.sizes[name] = self.size_of(ast.parse(code))

    def laid_out(self, passes: Sequence[Sequence[str]], flags: Sequence[str]) -> str:
        """As `passes.laid_out` does, for one vector of paths after another."""
        planned = [self.planned(ast.parse("\n".join(each)).body) for each in passes]
        for items in planned:
            self.find_parked(items)
        codes = []
        for (comment, *_), flag, items in zip(passes, flags, planned, strict=True):
            lines = self.written(items)
            if flag:
                lines = [f"if {flag}:", indented(lines)]
            codes.append("\n".join([comment, *lines]))
        opening, first, *rest, closing = codes

        # What all the members share is read once: a normal in each step, and any other
        # input before the steps.
        read_in_step: list[str] = []
        read_before: list[str] = []
        for name, code in self.inputs.items():
            if not self.sizes[name]:
                lines = read_in_step if "step" in code else read_before
                lines.append(f"{name} = {code}")
        step = [
            CLEAR_FLAGS,
            *read_in_step,
            first,
            "taken += 1.0\nif waiting:\n    break",
            *rest,
        ]
        vector = [
            "lanes, taken = batch[vector], 0.0",
            *read_before,
            opening,
            "for step in range(BLOCK):\n" + indented(step),
            closing,
        ]
        whole = [
            f"tables, work = batch[{BATCH}], batch[{BATCH + 1}]",
            "for vector in range(count):",
            indented(vector),
        ]
        return indented(whole) + "\n"

    def size(self, name: str) -> int:
        """For how many members a name has a value; zero if they all share one."""
        if counter := _COUNTER.fullmatch(name):
            return int(counter[1])
        declared = None if name in self.inputs else self.declared(name)
        return self.sizes.get(name, 0) if declared is None else declared

    def size_of(self, node: ast.AST) -> int:
        sizes = set(map(self.size, names_in(node, ast.Load))) - {0}
        assert len(sizes) < 2, ast.unparse(node)
        return max(sizes, default=0)

    def planned(self, statements: list[ast.stmt]) -> list[_Item]:
        """Sorts statements into loops, and lines that stand outside any loop."""
        items: list[_Item] = []
        for statement in statements:
            if not isinstance(statement, ast.If | ast.While):
                self.add(items, self.without_joining(items, statement))
                continue
            statement.test = self.without_joining(items, statement.test)
            if self.size_of(statement.test):
                self.add(items, statement, self.size_of(statement.test))
            else:
                word = "if" if isinstance(statement, ast.If) else "while"
                opening = f"{word} {ast.unparse(statement.test)}:"
                items.append(_Branch(opening, self.planned(statement.body)))
        return items

    def add(
        self, items: list[_Item], statement: ast.stmt, size: int = 0, shared: str = ""
    ) -> None:
        """Puts a statement in the loop that is under way, in a new loop, or in none.

        `shared` names a result that stays one number, though it is set in a loop.
        """
        targets = set(names_in(statement, ast.Store)) - FLAGS - {shared}
        declared = (self.declared(name) or 0 for name in targets)
        size = size or self.size_of(statement) or max(declared, default=0)
        read = {name: self.size(name) for name in names_in(statement, ast.Load)}
        self.sizes |= dict.fromkeys(targets, size)
        for each in ast.walk(statement):
            if isinstance(each, ast.Assign) and self.is_mask(each.value):
                self.masks.update(names_in(each, ast.Store))
        if not size:
            items.append(ast.unparse(statement))
            return
        loop = items[-1] if items else None
        if not isinstance(loop, _Loop) or loop.size != size:
            loop = _Loop(size)
            items.append(loop)
        loop.body.append(statement)
        loop.sizes.append(read)

    def is_mask(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Name):
            return node.id in self.masks
        if isinstance(node, ast.Call):
            return ast.unparse(node.func) == "cross"
        operator = getattr(node, "op", None)
        is_logic = isinstance(operator, ast.BitAnd | ast.BitOr | ast.Invert)
        return is_logic or isinstance(node, ast.Compare)

    def without_joining(self, items: list[_Item], node: Any) -> Any:
        """Works out the three calls first, and puts their results' names in their
        place."""
        for name, child in ast.iter_fields(node):
            if isinstance(child, ast.AST):
                setattr(node, name, self.without_joining(items, child))
            elif isinstance(child, list):
                children = [self.without_joining(items, each) for each in child]
                setattr(node, name, children)
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) in _JOINING):
            return node
        self.joinings += 1
        result = f"{ast.unparse(node.func)}{self.joinings}"
        join = getattr(self, ast.unparse(node.func))
        join(items, result, *map(ast.unparse, node.args))
        return ast.Name(result, ast.Load())

    def _begin(self, items: list[_Item], line: str) -> None:
        """Adds a line before the loop that is under way, so that the loop can go on."""
        is_open = bool(items) and isinstance(items[-1], _Loop)
        items.insert(len(items) - is_open, line)

    def across(self, items: list[_Item], result: str, how: str, m: str, x: str) -> None:
        self._begin(items, f"{result} = {_NOTHING_YET[how]}")
        joined = f"{result} + ({x})" if how == "add" else f"{how}({result}, {x})"
        self.add(items, _statement(f"{result} = {joined}"), self.size(m), result)
        # The result is whole only after the loop, which an empty line therefore ends.
        items.append("")

    def preceding(self, items: list[_Item], result: str, m: str, x: str) -> None:
        total = f"{result}_so_far"
        self._begin(items, f"{total} = zero")
        self.add(items, _statement(f"{result} = {total}"), self.size(m))
        self.add(items, _statement(f"{total} = {total} + ({x})"), self.size(m), total)

    def applied(
        self, items: list[_Item], result: str, k: str, m: str, rows: str, x: str
    ) -> None:
        source = self.row((f"{result}_of", self.size(m)))
        self.add(items, _statement(f"store(work, {source} + {m}, {x})"), self.size(m))
        target = self.row((result, int(rows)))
        items.append(
            f"multiply(tables, {k}, from_row(work, {source}), from_row(work, {target}))"
        )
        self.sizes[result] = int(rows)
        if not int(rows):
            items.append(f"{result} = load(work, {target})")

    def row(self, value: Value) -> int:
        """The first of a value's rows. After them is room for a product's last
        panel."""
        if value not in self.parked:
            self.parked[value] = self.rows
            self.rows += value[1] + PANEL
        return self.parked[value]

    def needs(self, loop: _Loop) -> Iterator[list[str]]:
        """For each statement, the members' values that the loop does not have yet."""
        known: set[str] = set()
        for statement, sizes in zip(loop.body, loop.sizes, strict=True):
            needed = _needed(statement, known)
            fetched = [n for n in needed if sizes[n] and not _COUNTER.fullmatch(n)]
            known.update(fetched)
            if not isinstance(statement, ast.If):
                known.update(names_in(statement, ast.Store))
            yield fetched

    def find_parked(self, items: list[_Item]) -> None:
        for item in items:
            if isinstance(item, _Branch):
                self.find_parked(item.body)
            elif isinstance(item, _Loop):
                for name in chain.from_iterable(self.needs(item)):
                    if name not in self.inputs:
                        self.row((name, item.size))

    def written(self, items: list[_Item]) -> list[str]:
        lines = []
        for item in filter(None, items):
            if isinstance(item, str):
                lines.append(item)
            elif isinstance(item, _Branch):
                lines += [item.opening, indented(self.written(item.body))]
            else:
                lines += self.written_loop(item)
        return lines

    def written_loop(self, loop: _Loop) -> list[str]:
        body = []
        for statement, names in zip(loop.body, self.needs(loop), strict=True):
            body += [f"{name} = {self.fetched(name, loop.size)}" for name in names]
            body += self.with_parking(statement, loop.size)
        return [f"for m{loop.size} in range({loop.size}):", indented(body)]

    def fetched(self, name: str, size: int) -> str:
        if name in self.inputs:
            return self.inputs[name]
        code = f"load(work, {self.parked[name, size]} + m{size})"
        return f"{code} > 0.0" if name in self.masks else code

    def with_parking(self, statement: ast.stmt, size: int) -> list[str]:
        if isinstance(statement, ast.If):
            body = [
                line
                for each in statement.body
                for line in self.with_parking(each, size)
            ]
            return [f"if {ast.unparse(statement.test)}:", indented(body)]
        lines = [ast.unparse(statement)]
        for name in names_in(statement, ast.Store):
            if (name, size) in self.parked:
                value = f"where({name}, 1.0, 0.0)" if name in self.masks else name
                lines.append(
                    f"store(work, {self.parked[name, size]} + m{size}, {value})"
                )
        return lines


def _needed(statement: ast.stmt, known: set[str]) -> list[str]:
    """The names that a statement reads before it sets them."""
    head = statement.test if isinstance(statement, ast.If) else statement
    found = [name for name in names_in(head, ast.Load) if name not in known]
    inside = set(known)
    for each in statement.body if isinstance(statement, ast.If) else ():
        found += _needed(each, inside)
        inside.update(names_in(each, ast.Store))
    return list(dict.fromkeys(found))
