"""The parser for a model with `indices`, which also reads members and sums."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import sympy
from sympy import Expr

from ecosweep.common.errors import InputError
from ecosweep.model.sde.members import at_most, same
from ecosweep.model.spec.indexed.indices import Members, Reading, Subscript
from ecosweep.model.spec.indexed.keys import Bound, positions_of
from ecosweep.model.spec.indexed.names import MemberNames
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.parser import ModelParser
from ecosweep.reading.expressions import CLOSING
from ecosweep.reading.subscripts import Head, folded, head_of, unfolded
from ecosweep.reading.text import plain

_RELATIONS = {
    "=": lambda left, right: at_most(right, left),  # the lower limit
    "≥": lambda left, right: at_most(right, left),
    ">": lambda left, right: at_most(right + 1, left),
    "≤": at_most,
    "<": lambda left, right: at_most(left + 1, right),
    "≠": lambda left, right: 1 - same(left, right),
}
_RELATION = re.compile(f"([{''.join(_RELATIONS)}])")


class IndexedParser(ModelParser):
    scope: MemberNames

    def __init__(self, written: Text, scope: MemberNames) -> None:
        super().__init__(replace(written, text=folded(written.text)), scope)
        self.indices, self.positions = scope.indices, dict(positions_of(written.text))
        self.lookup = self.meaning
        self.is_passing_over = False
        """Whether it is in the term of a sum over no members, which counts for
        nothing."""
        self.stops_at_differentials = False
        """Whether it is in the term of a product, which ends before a dt or a dW."""

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(unfolded(str(super().error(cause, fix))))

    def here(self) -> Text:
        return replace(self.written, text=Bound.of(self.text, self.positions))

    def is_declared(self, name: str) -> bool:
        if name in self.indices.letters or self.scope.reading(name):
            return True
        return super().is_declared(name)

    def spelling(self, piece: str) -> str | None:
        name = plain(piece)
        return name if self.scope.reading(name) else super().spelling(piece)

    def settle_name(self) -> None:
        if not head_of(self.peek()):
            super().settle_name()

    def unknown(self, name: str, following: str) -> InputError:
        if name in ("sum", "prod", "Sigma"):
            return self.error(f"{name} has no index", "write sum_j(…) or prod_j(…).")
        if self.scope.is_stem(name):
            return self.error(
                f"'{name}' is a family, and has no subscript",
                "name a member, or add them up with sum_j(…).",
            )
        return super().unknown(name, following)

    def implies_product(self) -> bool:
        if self.stops_at_differentials and self.is_differential_next():
            return False
        return super().implies_product()

    def meaning(self, name: str) -> Expr | None:
        if name in self.indices.letters:
            return self.position_of(Subscript(name), None)
        if (reading := self.scope.reading(name)) is None:
            return self.scope.lookup(name)
        if self.is_passing_over:
            return sympy.Dummy(positive=True)
        return self.member(name, reading)

    def member(self, name: str, reading: Reading) -> Expr:
        slots, positions, is_there = self.scope.slots(reading), [], sympy.S.One
        for subscript, among in zip(reading.subscripts, slots, strict=True):
            position = self.position_of(subscript, among)
            own = self.indices.letters.get(subscript.word)
            if own and subscript.shift:
                position, inside = self.scope.within(position, among or own, own.ends)
                is_there *= inside
            elif own and among and own.labels != among.labels:
                self.check_shared(name, subscript, own, among)
            positions.append(position)
        if is_there == 0:
            return sympy.S.Zero
        if (found := self.scope.member(reading, positions, self.place)) is None:
            raise self.missing(name, reading, positions)
        return is_there * found

    def check_shared(
        self, name: str, subscript: Subscript, own: Members, among: Members
    ) -> None:
        """A letter may stand in a family that was declared with other members, only if
        its own members are the first of those."""
        if own.labels != among.labels[: own.size]:
            raise self.error(
                f"in '{name}', {subscript.word} runs over other members than this "
                "family has",
                "use the index that it was declared with, or one that shares its "
                "range, as in `j: i`.",
            )

    def missing(self, name: str, reading: Reading, positions: list[Expr]) -> InputError:
        fix = "declare it, or keep to the members that there are."
        if any(each.shift for each in reading.subscripts):
            fix = (
                "say what lies beyond the ends, as in `i: {size: 20, ends: periodic}`, "
                "or `zero`, or `reflect`; or give the end members equations of their "
                "own."
            )
        where = "for some members"
        if all(position.is_number for position in positions):
            where = "at " + ", ".join(map(str, positions))
        return self.error(f"'{name}' does not exist {where}", fix)

    def position_of(self, subscript: Subscript, among: Members | None) -> Expr:
        word = subscript.word
        if word in self.positions:
            return self.positions[word] + subscript.shift
        if word in self.indices.letters:
            raise self.error(
                f"the index {word} has no value here",
                f"sum over it with sum_{word}(…), or put it in the key, as in "
                f"`x_{word}`.",
            )
        if (position := self.indices.fixed(subscript, among)) is None:
            raise self.error(
                f"there is no member '{subscript}'", "use one that exists."
            )
        return sympy.Integer(position)

    def atom(self) -> Expr:
        if (head := head_of(self.peek())) is None:
            return super().atom()
        self.take()
        words = dict.fromkeys(re.findall(r"[^\W\d]\w*", head.below))
        letters = [word for word in words if word in self.indices.letters]
        # Where all its letters have values already, the first is meant afresh.
        summed = [each for each in letters if each not in self.positions] or letters[:1]
        if not summed or "==" in head.below + head.above:
            raise self.error(
                "the range of a sum or product cannot be read",
                "declare its letter under `indices`, as in `j: i`, and write j, "
                "j = 1, j ≠ i or j < i. For the neighbours in a network, multiply by a "
                "table of ones and zeros.",
            )
        return self.checked(self.over(head, summed, summed, self.position))

    def over(self, head: Head, letters: list[str], left: list[str], first: int) -> Expr:
        """A sum or a product over the letters, whose term begins at the token `first`.
        `left` are the letters that are still to be given a position."""
        letter, *rest = left
        members = self.indices.letters[letter]

        def mask(position: Expr) -> Expr:
            with self.standing(letter, position):
                return sympy.S.One if rest else self.mask(head, letters, members)

        def term(position: Expr | None) -> Expr:
            """With no position, the term is only passed over."""
            before = self.is_passing_over
            self.is_passing_over |= position is None
            with self.standing(letter, sympy.S.One if position is None else position):
                self.position = first
                if rest:
                    found = self.over(head, letters, rest, first)
                else:
                    found = self.term(head)
            self.is_passing_over = before
            return found

        return self.scope.over(members, mask, term, head.is_product)

    @contextmanager
    def standing(self, letter: str, position: Expr) -> Iterator[None]:
        """For a while, the letter stands for this position."""
        before = self.positions
        self.positions = {**before, letter: position}
        yield
        self.positions = before

    def term(self, head: Head) -> Expr:
        """The term of a typed sum_j(…) is its bracket. That of a printed Σ is the whole
        product that follows."""
        if not head.is_printed and self.peek() in CLOSING:
            return self.atom()
        before = self.stops_at_differentials
        self.stops_at_differentials = head.is_product
        found = self.product()
        self.stops_at_differentials = before
        return found

    def mask(self, head: Head, letters: list[str], members: Members) -> Expr:
        """1 where the letters are within the range, and else 0."""
        conditions = head.below.split(",")
        conditions += [f"{letter}≤{head.above}" for letter in letters if head.above]
        mask = sympy.S.One
        for condition in conditions:
            texts = _RELATION.split(condition)  # Limits and signs, in turn.
            sides = [self.limit(text, members) for text in texts[::2]]
            for left, sign, right in zip(sides, texts[1::2], sides[1:], strict=False):
                mask *= _RELATIONS[sign](left, right)
        return mask

    def limit(self, text: str, members: Members) -> Expr:
        """The position that one side of a condition such as j ≤ n - 1 stands for."""
        subscript = self.indices.subscript(text)
        if subscript is None and (named := re.fullmatch(r"(\w+)([-+]\d+)?", text)):
            # A paper's name for the size need not be declared.
            is_declared = named[1] in self.scope.parameters
            written = Text(named[1] if is_declared else str(members.size), self.place)
            size = self.indices.whole_number(written)
            subscript = Subscript(str(size), int(named[2] or 0))
        if subscript is None:
            raise self.error(
                f"the limit '{text}' cannot be read",
                "use a number, a size or an index.",
            )
        position = self.position_of(subscript, members)
        is_fixed = subscript.word not in self.indices.letters
        if is_fixed and not 1 <= position <= members.size:
            raise self.error(
                f"the limit {position} is outside the members, 1 to {members.size}",
                "indices count from 1: shift the range, or change the index's size.",
            )
        return position
