"""Reads a model with `indices` only to show it: a family stays one equation, with its
letters and sums as they were written."""

import re
from typing import Any

from sympy import Expr, Function, Symbol

from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.indices import Members
from ecosweep.model.spec.indexed.names import MemberNames
from ecosweep.model.spec.indexed.parser import IndexedParser
from ecosweep.model.spec.names import Randomness, Text
from ecosweep.reading.subscripts import Head
from ecosweep.reading.text import GREEK

_SIGNS = {"≠": r" \neq ", "≤": r" \leq ", "≥": r" \geq ", "_": r"\_"}
_MOST_LISTED = 4
"""An index with more members is shown by its first and its last."""


def _script(text: str) -> str:
    """A subscript or a limit in LaTeX: Greek names become letters, and other words are
    upright."""

    def greek(word: re.Match[str]) -> str:
        return f"\\{word[0]} " if word[0] in GREEK else word[0]

    text = "".join(_SIGNS.get(each, each) for each in text)
    text = re.sub(r"(?<![\\\w])[a-z]+", greek, text)
    return re.sub(r"(?<![\\a-z])[A-Za-z]{3,}", r"\\mathrm{\g<0>}", text)


class Member(Symbol):
    """Its name is a stem, a bar, and its subscripts."""

    def _latex(self, printer: Any) -> str:
        stem, _, script = self.name.partition("|")
        shown = printer._print(Symbol(stem))
        if "_" in shown:
            shown = f"{{{shown}}}"  # TeX refuses two subscripts in a row.
        return f"{shown}_{{{_script(script)}}}"


class _VariableMember(Member):
    """In a product it comes after the parameters."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, "Symbol"


class ShownDifferential(Member):
    """In a product it comes last."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 6, 0, "Symbol"

    def _latex(self, printer: Any) -> str:
        stem, bar, _ = self.name[1:].partition("|")
        name = Member(self.name[1:]) if bar else Symbol(stem)
        return rf"\,d{printer._print(name)}"


class _Over(Function):
    def _latex(self, printer: Any, exp: str | None = None) -> str:
        head, term = self.args
        inside = printer._print(term)
        whole = rf"{head.name}\left({inside}\right)"
        return rf"\left({whole}\right)^{{{exp}}}" if exp else whole


class _ShownParser(IndexedParser):
    def meaning(self, name: str) -> Expr | None:
        if name in self.indices.letters:
            return Symbol(name, real=True)
        if (reading := self.scope.reading(name)) is None:
            found = self.scope.lookup(name)
            is_differential = found in self.scope.differentials.values()
            return ShownDifferential(name) if is_differential else found
        words = [str(each) for each in reading.subscripts]
        script = ("" if all(len(each) == 1 for each in words) else ",").join(words)
        keys = self.scope.declared.keys_of(reading.family)
        name = f"{reading.stem}|{script}"
        if keys is None:
            return ShownDifferential(name)
        is_variable = keys is self.scope.declared.state
        return _VariableMember(name) if is_variable else Member(name)

    def over(self, head: Head, letters: list[str], left: list[str], first: int) -> Expr:
        sign = r"\prod" if head.is_product else r"\sum"
        below = f"_{{{_script(head.below)}}}"
        above = f"^{{{_script(head.above)}}}" if head.above else ""
        return _Over(Symbol(sign + below + above), self.term(head))


class Shown(MemberNames):
    keeps_names = True

    def __init__(self, declared: Declarations, randomness: Randomness) -> None:
        names = declared.single_names - declared.state.section.keys()
        singles = {
            each.key: Symbol(each.key) for each in declared.variables if not each.slots
        }
        super().__init__(declared, singles, randomness, declared.timed, sorted(names))

    def parser(self, written: Text) -> IndexedParser:
        return _ShownParser(written, self)

    def ranges(self) -> str:
        """The range of every index, in LaTeX."""
        groups: dict[Members, list[str]] = {}
        for letter, members in self.indices.letters.items():
            groups.setdefault(members, []).append(letter)
        return r";\quad ".join(self._range(*group) for group in groups.items())

    def _range(self, members: Members, letters: list[str]) -> str:
        labels = [_script(each) for each in members.labels]
        size = (self.declared.spec.indices or {})[letters[0]].size
        if size in self.indices.sizes:
            labels = ["1", r"\ldots", _script(size)]
        elif len(labels) > _MOST_LISTED:
            labels = [labels[0], r"\ldots", labels[-1]]
        ends = rf"\ \mathrm{{(ends:\ {members.ends})}}" if members.ends else ""
        return f"{', '.join(letters)} = {', '.join(labels)}{ends}"
