"""The letters that are indices, their members, and the subscripts written with them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.common.errors import Place, shorten
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import IndexSpec
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.expressions import Parser
from ecosweep.reading.functions import Remainder
from ecosweep.reading.subscripts import with_signs
from ecosweep.reading.text import plain

_USUAL_SIZES = ("n", "N")
"""In a subscript these mean the last member, even where the size is typed as a
number."""
_MARKS = re.compile(r"(?:_(?:star|bar|hat|tilde|check|under|prime))+$")
_SHIFTED = re.compile(r"([^\W_]+)([-+]\d+)?")


@dataclass(frozen=True)
class Members:
    """What an index runs over. A member's position counts from 1."""

    labels: tuple[str, ...]
    ends: str | None = None

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def are_numbered(self) -> bool:
        """Whether they have no names of their own."""
        return self.labels == tuple(str(k + 1) for k in range(self.size))

    def wrapped(self, position: Expr) -> Expr:
        if self.ends != "periodic":
            return position
        return Remainder(position - 1, sympy.Integer(self.size)) + 1


@dataclass(frozen=True)
class Subscript:
    """A letter, a number, a label or the name of a size, perhaps with a shift."""

    word: str
    shift: int = 0

    def __str__(self) -> str:
        return self.word + (f"{self.shift:+}" if self.shift else "")


@dataclass(frozen=True)
class Reading:
    """One way to read a name, as a stem with subscripts."""

    stem: str
    subscripts: tuple[Subscript, ...]

    @property
    def family(self) -> tuple[str, int]:
        return self.stem, len(self.subscripts)


class Indices:
    """The letters under `indices`, and the rules by which names are cut into
    subscripts."""

    def __init__(
        self,
        given: Mapping[str, IndexSpec],
        place: Place,
        parameters: Mapping[str, Text],
        axes: Iterable[str],
    ) -> None:
        self._given, self._place = given, place
        self._parameters, self._axes = parameters, set(axes)
        self.sizes: dict[str, int] = {}
        """The parameters that are the size of an index."""
        self.letters = {letter: self._members(letter, ()) for letter in given}
        self._labels = {
            label for each in self.letters.values() for label in each.labels
        }

    def _members(self, letter: str, on_the_way: tuple[str, ...]) -> Members:
        """`on_the_way` are the letters that share this one's members, and led here."""
        spec, here = self._given[letter], self._place / letter
        if letter in ("t", "d") or letter in self._parameters or "_" in letter:
            raise here.error(
                f"'{letter}' cannot be an index, since it means something else.",
                "choose a letter such as i, j or k.",
            )
        if (spec.size is None) == (spec.labels is None) or letter in on_the_way:
            raise here.error(
                "an index needs either a size or labels.",
                "write `i: 5`, or `i: [egg, larva, adult]`.",
            )
        if spec.size is None:
            return Members(self._checked_labels(spec.labels or [], here), spec.ends)
        if spec.size in self._given:
            shared = self._members(spec.size, (*on_the_way, letter))
            return replace(shared, ends=spec.ends or shared.ends)
        size = self._size(Text(spec.size, here))
        return Members(tuple(str(k) for k in range(1, size + 1)), spec.ends)

    def _size(self, written: Text) -> int:
        size = self.whole_number(written)
        if not 1 <= size <= limits.MEMBERS:
            raise written.place.error(
                f"an index has {size:,} members, outside the limit of 1 to "
                f"{limits.MEMBERS:,}.",
                "change its size.",
            )
        if (name := plain(written.text)) in self._parameters:
            self.sizes[name] = size
        return size

    def _checked_labels(self, written: list[str], place: Place) -> tuple[str, ...]:
        """In plain spelling. A number must be its own position, since x_2 means the
        second member."""
        labels = tuple(map(plain, written))
        for number, label in enumerate(labels):
            is_misplaced = label.isdigit() and int(label) != number + 1
            if not re.fullmatch(r"\w{1,40}", label) or is_misplaced:
                raise (place / number).error(
                    f"'{shorten(label)}' cannot be a label.",
                    "use at most 40 letters, digits and underscores: Poa_annua matches "
                    "'Poa annua' in a table. A number must be its own position, so "
                    "write age0 or year2020.",
                )
            if label in self._given or label in labels[:number]:
                raise (place / number).error(
                    f"the label '{label}' is repeated, or is an index.", "rename it."
                )
        return labels

    def whole_number(self, written: Text, on_the_way: tuple[str, ...] = ()) -> int:
        """The value of a size. It shapes the results, so it must be the same in every
        cell."""

        def lookup(name: str) -> Expr | None:
            if name in self._axes or name in on_the_way:
                raise written.place.error(
                    f"'{name}' sets how many members there are, so it must be one "
                    "fixed number.",
                    "use a sweep for each size, and set it under `parameters`.",
                )
            if name not in self._parameters:
                return None
            own = self.whole_number(self._parameters[name], (*on_the_way, name))
            return sympy.Integer(own)

        formula = Parser(written.text, written.place, lookup).parse()
        if (value := float(evaluate(formula, {}))) % 1:
            raise written.place.error(
                f"{value:g} is not a whole number.", "give a whole number of members."
            )
        return int(value)

    def readings(self, name: str) -> list[Reading]:
        """Every way to cut a name into a stem and subscripts. `a_12` may be the twelfth
        member, or a pair."""
        # A mark such as the star of x_i_star belongs to the stem.
        marks = _MARKS.search(name)
        bare, mark = (name[: marks.start()], marks[0]) if marks else (name, "")
        underscores = [k for k, character in enumerate(bare) if character == "_"]
        cuts = [(bare[:k], bare[k + 1 :]) for k in underscores]
        if numbered := re.fullmatch(r"(.*[^\d_])(\d+)", bare):
            cuts.append((numbered[1], numbered[2]))
        return [
            Reading(stem + mark, subscripts)
            for stem, script in cuts
            for subscripts in self._subscripts(with_signs(script))
            if stem
        ]

    def _subscripts(self, script: str) -> list[tuple[Subscript, ...]]:
        """A script may be one subscript, several with _ or a comma between them, or two
        or three that are run together, as in ij."""
        ways = [[script], re.split("[_,]", script)]
        longest_first = sorted(self.letters, key=len, reverse=True)
        run_together = re.findall("|".join([*longest_first, "."]), script)
        if len(run_together) in (2, 3) and script.isalnum():
            ways.append(run_together)
        found = []
        for parts in ways:
            subscripts = tuple(filter(None, map(self.subscript, parts)))
            if len(subscripts) == len(parts) and subscripts not in found:
                found.append(subscripts)
        return found

    def subscript(self, text: str) -> Subscript | None:
        """None if the text is no subscript in this model."""
        if text in self._labels:
            return Subscript(text)
        if not (parts := _SHIFTED.fullmatch(text)):
            return None
        word = parts[1]
        is_known = word in self.letters or word in self.sizes or word in _USUAL_SIZES
        if is_known or word.isdecimal():
            return Subscript(word, int(parts[2] or 0))
        return None

    def fixed(self, subscript: Subscript, among: Members | None) -> int | None:
        """The position of a subscript that is a number, a label or a size. It may lie
        beyond the ends. None for a letter, or for a label of other members."""
        word = subscript.word
        if word.isdecimal():
            return int(word) + subscript.shift
        if among and word in among.labels:
            return among.labels.index(word) + 1
        if word in self.sizes:
            return self.sizes[word] + subscript.shift
        if word in _USUAL_SIZES and word in self._parameters:
            return self.whole_number(self._parameters[word]) + subscript.shift
        if word in _USUAL_SIZES and among:
            return among.size + subscript.shift
        return None

    def has_letters(self, reading: Reading) -> bool:
        return any(each.word in self.letters for each in reading.subscripts)

    def has_sizes(self, reading: Reading) -> bool:
        words = {each.word for each in reading.subscripts} - self.letters.keys()
        return not words.isdisjoint([*self.sizes, *_USUAL_SIZES])
