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


def _script(text: str) -> str:
    text = "".join(_SIGNS.get(each, each) for each in text)
    text = re.sub(
        r"(?<![\\\w])[a-z]+", lambda w: f"\\{w[0]} " if w[0] in GREEK else w[0], text
    )
    return re.sub(
        r"(?<![\\a-z])[A-Za-z]{3,}", lambda word: rf"\mathrm{{{word[0]}}}", text
    )


class Member(Symbol):
    """Its name is a stem, a bar, and its subscripts."""

    def _latex(self, printer: Any) -> str:
        stem, _, script = self.name.partition("|")
        shown = printer._print(Symbol(stem))
        return (
            rf"{{{shown}}}_{{{_script(script)}}}"
            if "_" in shown
            else rf"{shown}_{{{_script(script)}}}"
        )


class _VariableMember(Member):
    """In a product it comes after the parameters."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, "Symbol"


class ShownDifferential(Member):
    """It comes last."""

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
            return (
                ShownDifferential(name)
                if found in self.scope.differentials.values()
                else found
            )
        words = [str(each) for each in reading.subscripts]
        script = ("" if all(len(each) == 1 for each in words) else ",").join(words)
        keys = self.scope.declared.keys_of(reading.family)
        kind = _VariableMember if keys is self.scope.declared.state else Member
        return (kind if keys else ShownDifferential)(f"{reading.stem}|{script}")

    def over(self, head: Head, letters: list[str], left: list[str], first: int) -> Expr:
        sign = r"\prod" if head.is_product else r"\sum"
        above = f"^{{{_script(head.above)}}}" * bool(head.above)
        return _Over(
            Symbol(f"{sign}_{{{_script(head.below)}}}{above}"), self.term(head)
        )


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
        """Of all the indices, in LaTeX."""
        groups: dict[Members, list[str]] = {}
        for letter, members in self.indices.letters.items():
            groups.setdefault(members, []).append(letter)
        parts = []
        for members, letters in groups.items():
            labels = [_script(each) for each in members.labels]
            listed = labels if len(labels) < 5 else [labels[0], r"\ldots", labels[-1]]
            given = (self.declared.spec.indices or {})[letters[0]].size
            if given in self.indices.sizes:
                listed = ["1", r"\ldots", _script(given)]
            ends = rf"\ \mathrm{{(ends:\ {members.ends})}}" * bool(members.ends)
            parts.append(rf"{', '.join(letters)} = {', '.join(listed)}{ends}")
        return r";\quad ".join(parts)
