"""The texts and tables of a model with `indices`, whether it is then written out or
kept whole."""

from abc import abstractmethod
from functools import cached_property

import sympy
from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.model.spec.distributions import Requirement
from ecosweep.model.spec.indexed.keys import Bound, positions_of
from ecosweep.model.spec.indexed.names import MemberNames
from ecosweep.model.spec.indexed.parser import IndexedParser
from ecosweep.model.spec.indexed.tables import Entries, entries_of
from ecosweep.model.spec.names import Text
from ecosweep.reading.chance import NormalDraw, UniformDraw
from ecosweep.reading.functions import Remainder
from ecosweep.reading.hashed import Hashed
from ecosweep.reading.sampled import Sampled
from ecosweep.reading.subscripts import folded
from ecosweep.reading.text import plain


class IndexedScope(MemberNames):
    @cached_property
    def _tables(self) -> dict[Place, Entries]:
        return {}

    @abstractmethod
    def listed(self, entries: Entries, written: Text) -> Expr:
        """The entry of a table at which the text's letters stand."""

    def parser(self, written: Text) -> IndexedParser:
        return IndexedParser(written, self)

    def entry_of(self, written: Text) -> Expr:
        table, positions = written.table, positions_of(written.text)
        if table is None or not positions:
            return super().entry_of(written)
        if table.table is None:
            return self._drawn(written)
        if written.place not in self._tables:
            slots = [self.indices.letters[letter] for letter in positions]
            keys = (key for key in reversed(written.place.keys) if isinstance(key, str))
            self._tables[written.place] = entries_of(
                table.table, plain(folded(next(keys))), slots, written.place
            )
        return self.listed(self._tables[written.place], written)

    def _drawn(self, written: Text) -> Expr:
        table, positions = written.table, positions_of(written.text)
        assert table is not None and table.random is not None
        seed = self.parse_coefficient(Text(table.seed or "1", written.place / "seed"))
        self.seeds.update(dict.fromkeys(each.name for each in seed.free_symbols))
        self.requirements.append(
            Requirement(
                -Remainder(seed, 1),
                written.place / "seed",
                "the seed is not a whole number",
                "make it one.",
            )
        )
        law = Text(Bound.of(table.random, positions), written.place / "random")
        # One plain draw, which is then given each entry's own numbers.
        draw = super().draw("entry", *self.parser(law).whole_draw(), law)
        if draw.has(Sampled):
            raise law.place.error(
                "a table cannot be drawn from this distribution.",
                "use uniform, normal, lognormal, exponential or bernoulli.",
            )
        # Tables are told apart by their order in the file, so that renaming one changes
        # nothing, and two with one seed are independent.
        counters = (seed, self.declared.random_tables.index(written.place))
        first, second = (Hashed(*counters, k, *positions.values()) for k in (0, 1))
        # Box and Muller's method.
        normal = sympy.sqrt(-2 * sympy.log(first)) * sympy.cos(2 * sympy.pi * second)
        return draw.xreplace(
            {
                UniformDraw("entry", positive=True): first,
                NormalDraw("entry", real=True): normal,
            }
        )
