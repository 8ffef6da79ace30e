"""The keys of a section, read as patterns: `a_ij` for a whole family, and `a_ii`,
`a_{i,i+1}` or `a_1_2` for some of its members. The most particular one counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, product

import sympy
from sympy import Expr

from ecosweep.model.sde.members import at_most, same
from ecosweep.model.spec.indexed.indices import Indices, Members, Reading, Subscript
from ecosweep.model.spec.names import Text
from ecosweep.reading.subscripts import folded
from ecosweep.reading.text import plain

FamilyKey = tuple[str, int]
"""A stem, and its number of subscripts."""
Positions = Mapping[str, Expr]
"""The position that each letter stands for."""


class Bound(str):
    """A text in which some letters stand for given positions. It is a `str`, so that it
    can take the place of the user's own text in a `ModelSpec`."""

    positions: Positions

    @staticmethod
    def of(text: str, positions: Positions) -> "Bound":
        bound = Bound(text)
        bound.positions = positions
        return bound


def positions_of(text: str) -> Positions:
    return text.positions if isinstance(text, Bound) else {}


def bound(written: Text, positions: Positions) -> Text:
    entries = tuple(bound(each, positions) for each in written.entries)
    return replace(written, text=Bound.of(written.text, positions), entries=entries)


@dataclass(frozen=True)
class Pattern:
    key: str
    reading: Reading
    written: Text


class Keys:
    """The keys of one section. A key with a letter makes a family. A key without a
    letter may set a member, and is also a name like any other."""

    def __init__(self, indices: Indices, section: Mapping[str, Text]) -> None:
        self.indices, self.section = indices, section
        self.patterns: dict[FamilyKey, list[Pattern]] = {}
        """For each family, from the most particular pattern to the widest."""
        self.general: dict[str, Pattern] = {}
        """The keys that have letters."""
        for key, written in reversed(list(section.items())):
            readings = indices.readings(plain(folded(key)))
            # With an index i, S_in is still a name, and not the member (i, n).
            lettered = [
                each
                for each in readings
                if indices.has_letters(each) and not indices.has_sizes(each)
            ]
            if lettered:
                self.general[key] = Pattern(key, lettered[0], written)
            for reading in lettered[:1] or filterfalse(indices.has_letters, readings):
                pattern = Pattern(key, reading, written)
                self.patterns.setdefault(reading.family, []).append(pattern)
        # The sort is stable, so among equals the last key, a sweep's, comes first.
        for patterns in self.patterns.values():
            patterns.sort(key=lambda each: len(self.letters_of(each)))

    def widest(self, family: FamilyKey) -> Pattern:
        """The pattern of a family that has the most letters."""
        return self.patterns[family][-1]

    def letters_of(self, pattern: Pattern) -> list[str]:
        words = (each.word for each in pattern.reading.subscripts)
        return list(dict.fromkeys(w for w in words if w in self.indices.letters))

    def slots(self, family: FamilyKey) -> list[Members | None]:
        """What each subscript runs over, where a key says so."""
        found: list[Members | None] = [None] * family[1]
        for pattern in self.patterns.get(family, ()):
            for slot, subscript in enumerate(pattern.reading.subscripts):
                found[slot] = self.indices.letters.get(subscript.word, found[slot])
        return found

    def matches(
        self,
        family: FamilyKey,
        positions: Sequence[Expr],
        slots: Sequence[Members | None],
    ) -> Iterator[tuple[Pattern, Expr, Positions]]:
        """Each pattern of a family, the most particular first. With it come an
        indicator that is 1 if it covers the member at these positions, and the
        positions that its letters then stand for."""
        for pattern in self.patterns.get(family, ()):
            covers = sympy.S.One
            letters: dict[str, Expr] = {}
            subscripts = pattern.reading.subscripts
            for subscript, position, among in zip(
                subscripts, positions, slots, strict=True
            ):
                word, shift = subscript.word, subscript.shift
                members = self.indices.letters.get(word)
                if members is None:  # The 2 of a_2i.
                    fixed = self.indices.fixed(subscript, among)
                    covers *= 0 if fixed is None else same(position, fixed)
                elif word in letters:  # The second i of a_{i,i+1}.
                    covers *= same(
                        position, _moved(letters[word] + shift, shift, members)
                    )
                else:
                    letters[word] = own = _moved(position - shift, shift, members)
                    covers *= at_most(sympy.S.One, own) * at_most(own, members.size)
            yield pattern, covers, letters

    def for_member(
        self, family: FamilyKey, member: Sequence[int], slots: Sequence[Members | None]
    ) -> tuple[Pattern, Text] | None:
        """The most particular pattern that covers a member, and its text for that
        member."""
        positions = [sympy.Integer(each) for each in member]
        for pattern, holds, letters in self.matches(family, positions, slots):
            if holds == 1:
                return pattern, bound(pattern.written, letters)
        return None

    def belongs(self, key: str) -> FamilyKey | None:
        """The family that a key names, in whole or by one member. None unless some key
        of this section declares that family with letters."""
        if key in self.general:
            return self.general[key].reading.family

        def is_a_member(subscript: Subscript, among: Members | None) -> bool:
            position = self.indices.fixed(subscript, among)
            return position is not None and (not among or 1 <= position <= among.size)

        for reading in self.indices.readings(plain(folded(key))):
            slots = self.slots(reading.family)
            if any(slots) and all(map(is_a_member, reading.subscripts, slots)):
                return reading.family
        return None


def _moved(position: Expr, shift: int, members: Members) -> Expr:
    """Only a position that was shifted can have passed an end, and need wrapping."""
    return members.wrapped(position) if shift else position


def members_of(slots: Sequence[Members]) -> Iterator[tuple[int, ...]]:
    """The positions of every member. The last subscript runs fastest."""
    return product(*(range(1, each.size + 1) for each in slots))


def name_of(stem: str, member: Sequence[int], slots: Sequence[Members | None]) -> str:
    """A member's name, such as `a_1_2` or `x_egg`."""
    labels = (
        among.labels[position - 1]
        if among and 1 <= position <= among.size
        else str(position)
        for position, among in zip(member, slots, strict=True)
    )
    return "_".join([stem, *labels])
