"""The texts and tables of a model with `indices`, whether it is then written out or
kept whole."""

from abc import abstractmethod
from functools import cached_property

import sympy
from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.model.spec.indexed.keys import Bound, positions_of
from ecosweep.model.spec.indexed.names import MemberNames
from ecosweep.model.spec.indexed.parser import IndexedParser
from ecosweep.model.spec.indexed.tables import Entries, check_same_order, entries_of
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
        """The entry of a table at the positions that the text's letters stand for."""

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
            name = plain(folded(next(keys)))
            entries = entries_of(table.table, name, slots, written.place)
            for place, earlier in self._tables.items():
                check_same_order(entries, earlier, written.place, place)
            self._tables[written.place] = entries
        return self.listed(self._tables[written.place], written)

    def _drawn(self, written: Text) -> Expr:
        """An entry of a random table. It is a hash of the seed and of the entry's
        position, so it stays the same when the table grows."""
        table, positions = written.table, positions_of(written.text)
        assert table is not None and table.random is not None
        here = written.place / "seed"
        seed = self.parse_coefficient(Text(table.seed or "1", here))
        self.seeds.update(dict.fromkeys(each.name for each in seed.free_symbols))
        cause = "the seed is not a whole number"
        self.require(-Remainder(seed, 1), here, cause, "round it to a whole number.")

        # One plain draw, which is then given each entry's own numbers.
        text = Text(Bound.of(table.random, positions), written.place / "random")
        law, arguments = self.parser(text).whole_draw()
        draw = super().draw("entry", law, arguments, text)
        if draw.has(Sampled):
            raise text.place.error(
                "a table cannot be drawn from this distribution.",
                "use uniform, normal, lognormal, exponential or bernoulli.",
            )
        # Tables are told apart by their order in the file, so that renaming one changes
        # nothing, and two with one seed are independent.
        number = self.declared.random_tables.index(written.place)
        u, v = (Hashed(seed, number, k, *positions.values()) for k in (0, 1))
        # Box and Muller's method.
        normal = sympy.sqrt(-2 * sympy.log(u)) * sympy.cos(2 * sympy.pi * v)
        own_numbers = {
            UniformDraw("entry", positive=True): u,
            NormalDraw("entry", real=True): normal,
        }
        return draw.xreplace(own_numbers)
