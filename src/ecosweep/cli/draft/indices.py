"""Finds the indices in pasted equations, and gathers their names into families."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ecosweep.common.errors import Place
from ecosweep.model.spec.indexed.indices import Indices, Reading, Subscript
from ecosweep.model.spec.indexed.keys import Keys
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import IndexSpec
from ecosweep.reading.expressions import tokens_of
from ecosweep.reading.printed import Printed, equations_in
from ecosweep.reading.subscripts import (
    folded,
    head_of,
    with_indices_lowered,
    without_ranges,
)

_LETTERS = [*"ijkl", "alpha", "mu", "nu"]
_ON_THE_LEFT = re.compile(r"_\{?([ijk])(?:,?([ijk]))?\b[^=\n]{0,24}=")
_NEIGHBOUR = re.compile(r"_\{?(?:\w,)?[ijk] *[-+] *\d")
_NEXT_GENERATION = re.compile(r"_\{k *\+ *1\}[ &]*=")
"""On a left side, x_{k+1} counts the time, and is no neighbour."""
_SIZE = 5
"""The number of members where the text gives none. It is a convention."""


def _name_of_the_size(ends: list[str], letters: list[str]) -> str:
    """The first name that ends a sum or a range, and is not itself an index."""
    names = (found[0] for end in ends if (found := re.match(r"[^\W\d]\w*", end)))
    return next((name for name in names if name not in letters), "n")


def _without_heads(equation: Printed) -> Printed:
    tokens = tokens_of(equation.right, equation.place)
    return replace(equation, right=" ".join(t for t in tokens if not head_of(t)))


@dataclass(frozen=True)
class Families:
    letters: list[str]
    size: str
    """The paper's name for the number of members."""
    count: int
    equations: list[Printed]
    """Without the heads of their sums."""
    needs_ends: bool

    @staticmethod
    def found_in(text: str, place: Place) -> "Families | None":
        """None unless there is a sum, a neighbour, or a closing range."""
        bare, ranges = without_ranges(
            folded(with_indices_lowered(text, _LETTERS[:3])), _LETTERS
        )
        heads = [head for word in re.findall(r"\w+", bare) if (head := head_of(word))]
        left = [each for pair in _ON_THE_LEFT.findall(bare) for each in pair if each]
        has_neighbours = bool(_NEIGHBOUR.search(text))
        is_a_row = has_neighbours and left and not _NEXT_GENERATION.search(text)
        if not (heads or ranges or is_a_row):
            return None

        words = (word for head in heads for word in re.findall(r"[a-z]+", head.below))
        summed = [word for word in words if word in _LETTERS]
        ranged = [each.letter for each in ranges]
        letters = list(dict.fromkeys([*left, *ranged, *summed]))
        ends = [*(each.last for each in ranges), *(head.above for head in heads)]
        has_own_ends = any(each.first != "1" for each in ranges)
        return Families(
            letters=letters or ["i"],
            size=_name_of_the_size(ends, letters),
            count=max((int(end) for end in ends if end.isdecimal()), default=_SIZE),
            equations=[_without_heads(each) for each in equations_in(bare, place)],
            needs_ends=has_neighbours and not has_own_ends,
        )

    def indices(self) -> dict[str, object]:
        first, *others = self.letters
        own = {"size": self.size, "ends": "zero"} if self.needs_ends else self.size
        return {first: own} | dict.fromkeys(others, first)

    def gathered(
        self, names: Iterable[str], taken: Iterable[str] = ()
    ) -> dict[str, str]:
        """The key for each name. Members of the `taken` families have none, and neither
        have single members that a key covers."""
        given = {letter: IndexSpec(size=self.size) for letter in self.letters}  # type: ignore[call-arg]
        indices = Indices(
            given, Place(), {self.size: Text(str(self.count), Place())}, ()
        )

        def lettered(name: str) -> Reading | None:
            readings = filter(indices.has_letters, indices.readings(name))
            return next(
                (each for each in readings if not indices.has_sizes(each)), None
            )

        names = [name for name in names if name not in (*self.letters, self.size)]
        barred = {each.family for each in map(lettered, taken) if each}
        keys = Keys(
            indices, {name: Text("", Place()) for name in names if lettered(name)}
        )

        def is_covered(name: str) -> bool:
            for each in indices.readings(name):
                slots = [indices.letters[self.letters[0]]] * len(each.subscripts)
                member = [k or 0 for k in map(indices.fixed, each.subscripts, slots)]
                if each.family in barred or keys.for_member(each.family, member, slots):
                    return True
            return False

        found = {}
        for name in names:
            if (reading := lettered(name)) and reading.family not in barred:
                found[name] = self._key(reading)
            elif not is_covered(name):
                found[name] = name
        return found

    def _key(self, reading: Reading) -> str:
        """With the first letters, and without a shift that all its subscripts have."""
        words = [each.word for each in reading.subscripts]
        used = list(dict.fromkeys(word for word in words if word in self.letters))
        first = {word: reading.subscripts[words.index(word)].shift for word in used}
        parts = [
            str(
                Subscript(
                    self.letters[used.index(each.word)], each.shift - first[each.word]
                )
            )
            if each.word in used
            else str(each)
            for each in reading.subscripts
        ]
        if all(len(each) == 1 for each in parts):
            return f"{reading.stem}_{''.join(parts)}"
        return f"{reading.stem}_{{{','.join(parts)}}}"
