"""Which names are members of families, and where their neighbours are."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from ecosweep.common.errors import Place
from ecosweep.model.sde.members import at_most
from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.indices import Members, Reading
from ecosweep.model.spec.names import Randomness
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.functions import Larger, Remainder, Smaller
from ecosweep.reading.text import key_of


class MemberNames(Scope):
    """A scope in which a name may also be a member of a family. What a member or a sum
    then stands for is left to the subclasses."""

    def __init__(
        self,
        declared: Declarations,
        variables: Mapping[str, Symbol],
        randomness: Randomness,
        timed: Iterable[str],
        axes: Iterable[str],
    ) -> None:
        self.declared, self.indices = declared, declared.indices
        parameters = declared.without_letters(declared.parameters)
        super().__init__(
            variables,
            {name: text for name, text in parameters.items() if name not in axes},
            declared.without_letters(declared.definitions),
            axes,
            randomness,
            timed,
        )
        self.seeds: dict[str, None] = {}
        """The parameters that seed a random table."""
        self._readings: dict[str, Reading | None] = {}

    def member(
        self, reading: Reading, positions: Sequence[Expr], place: Place
    ) -> Expr | None:
        """What the member at these positions stands for. None if there is no such
        member."""
        raise NotImplementedError

    def over(
        self,
        members: Members,
        mask: Callable[[Expr], Expr],
        term: Callable[[Expr | None], Expr],
        is_product: bool,
    ) -> Expr:
        """A sum or a product of the term, over the positions where the mask is 1.

        Calling `term` parses the term's text. So if there is no such position, it must
        still be called once, with None, to move the parser past that text.
        """
        raise NotImplementedError

    def reading(self, name: str) -> Reading | None:
        """The name as a stem with subscripts. None unless it is the name of a
        member."""
        if name not in self._readings:
            self._readings[name] = self._reading(name)
        return self._readings[name]

    def _reading(self, name: str) -> Reading | None:
        declared = self.declared
        for reading in self.indices.readings(name):
            keys = declared.keys_of(reading.family)
            is_family = keys is not None and any(keys.slots(reading.family))
            if name in declared.single_names:
                is_member = keys is not None and keys.belongs(name) == reading.family
            elif self.indices.has_letters(reading):
                is_member = keys is not None or self.is_differential(reading)
            else:
                is_member = is_family
            if is_member:
                return reading
        # As `\sigma_{1i}` is, where the key is `sigma1_i`. But pi is not p_i.
        return declared.spellings.get(key_of(name)) if "_" in name else None

    def names(self) -> list[str]:
        """The declared names that have no letters."""
        general = self.declared.spellings
        return [k for k in super().names() if "_" not in k or key_of(k) not in general]

    def is_differential(self, reading: Reading) -> bool:
        """Whether it is a member of a family of jumps or of Brownian motions."""
        stem, subscripts = reading.family
        jump = stem[1:].removesuffix("_tilde"), subscripts
        if stem.startswith("d") and jump in self.declared.jumps.patterns:
            return True
        return stem != "dt" and bool(super().differential(stem, is_strict=True))

    def differential(self, name: str, is_strict: bool = False) -> str | None:
        if (reading := self.reading(name)) is None:
            return super().differential(name, is_strict)
        return None if self.declared.keys_of(reading.family) else name

    def is_stem(self, name: str) -> bool:
        return any(each.stem == name for each in self.declared.spellings.values())

    def is_written_with_time(self, name: str) -> bool:
        reading = self.reading(name)
        if reading is None or reading.family not in self.declared.state.patterns:
            return super().is_written_with_time(name)
        return reading.stem in self.timed

    def slots(self, reading: Reading) -> list[Members | None]:
        """What each subscript runs over."""
        keys = self.declared.keys_of(reading.family)
        declared = keys.slots(reading.family) if keys else [None] * reading.family[1]
        return [
            among or self.indices.letters.get(subscript.word)
            for among, subscript in zip(declared, reading.subscripts, strict=True)
        ]

    def within(
        self, position: Expr, members: Members, ends: str | None
    ) -> tuple[Expr, Expr]:
        """Where a neighbour that may lie beyond the ends really is; and an indicator
        that is 0 if there is no such neighbour."""
        size, ends = sympy.Integer(members.size), ends or members.ends
        if ends is None:
            return position, sympy.S.One
        if ends == "periodic":
            return Remainder(position - 1, size) + 1, sympy.S.One
        if ends == "reflect":
            # 0 becomes 1, and size + 1 becomes size.
            mirrored = Smaller(Larger(position, 1 - position), 2 * size + 1 - position)
            return mirrored, sympy.S.One
        is_inside = at_most(sympy.S.One, position) * at_most(position, size)
        return Smaller(Larger(position, 1), size), is_inside
