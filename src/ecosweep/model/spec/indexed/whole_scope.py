"""The meaning of members and sums where families are kept whole.

A family's formula is written out in place, down to numbers, tables and indices. Each
text is then lowered to a `Template`'s terms.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place
from ecosweep.model.sde.members import (
    Entry,
    Index,
    Over,
    either,
    indices_in,
    size_of,
    spanned,
    value_of,
)
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.template import Shapes
from ecosweep.model.spec.indexed.declarations import Declarations, Variable
from ecosweep.model.spec.indexed.indices import Members, Reading
from ecosweep.model.spec.indexed.keys import (
    Bound,
    Keys,
    Pattern,
    Positions,
    bound,
    positions_of,
)
from ecosweep.model.spec.indexed.lowering import Domain, Lowering, TooIntricateError
from ecosweep.model.spec.indexed.scope import IndexedScope
from ecosweep.model.spec.indexed.tables import Entries
from ecosweep.model.spec.names import Randomness, Text
from ecosweep.reading.chance import Draw, draws_in

_TINY = sympy.Rational(1, 10**300)
"""Keeps the log of a factor that is zero finite, in a product."""


class ForMembers(str):
    """The text of a whole family of variables, which differs for some members."""

    variable: Variable
    keys: Keys
    otherwise: Text | None


class WholeScope(IndexedScope):
    def __init__(
        self,
        declared: Declarations,
        variables: Mapping[str, Symbol],
        randomness: Randomness,
        timed: Iterable[str],
    ) -> None:
        super().__init__(declared, variables, randomness, timed, declared.axes)
        self.shapes, self.spans = Shapes(), dict[str, Domain]()
        self.lower = Lowering(self.shapes, self._varies, self._named)
        self._runs: dict[Index, Floats] = {}
        """The positions that each index takes, where the text in hand is used."""
        self._constants: dict[tuple[Expr, Domain], Symbol] = {}
        self._is_nested = False
        self._open_patterns: list[Pattern] = []
        for variable in (each for each in declared.variables if each.slots):
            symbol = variables[variable.key]
            self.lower.domains[symbol] = self.fresh(variable.slots)
            self.shapes.sizes[variable.key] = len(variable.members)
            self.shapes.names[variable.key] = variable.names

    def fresh(self, slots: Iterable[Members]) -> Domain:
        found = []
        for members in slots:
            found.append(Index.of(f"index {len(self._runs)}", members.size))
            self._runs[found[-1]] = np.arange(1.0, members.size + 1)
        return tuple(found)

    def _varies(self, symbol: Expr) -> bool:
        return (
            isinstance(symbol, Draw)
            or symbol in (TIME, self.regime)
            or symbol == self.variables.get(symbol.name)
            or symbol in self.differentials.values()
        )

    def _named(self, formula: Expr, domain: Domain) -> Symbol:
        if (formula, domain) not in self._constants:
            name = f"coefficient {len(self._constants) + 1}"
            self._constants[formula, domain] = Symbol(name, real=True)
            self.constants[name], self.places[name] = formula, self.lower.place
            if domain:
                self.spans[name], self.shapes.sizes[name] = domain, size_of(domain)
        return self._constants[formula, domain]

    @contextmanager
    def nested(self, is_nested: bool) -> Iterator[None]:
        """A nested text is part of another, and is lowered with it."""
        before, self._is_nested = self._is_nested, is_nested
        yield
        self._is_nested = before

    def _resolve(self, name: str) -> Expr:
        with self.nested(False):
            return super()._resolve(name)

    def parse(self, written: Text) -> Expr:
        if isinstance(written.text, ForMembers):
            return self._for_members(written.text, written.place)
        if self._is_nested:
            return self.unlowered(written)
        positions = tuple(positions_of(written.text).values())
        return self._lowered(written, positions, positions)

    def unlowered(self, written: Text) -> Expr:
        if self.declared.is_an_axis(written):
            return Symbol(written.text, real=True)
        with self.nested(True):
            return super().parse(written)

    def _lowered(self, written: Text, domain: Domain, own: Domain) -> Expr:
        expression = self.unlowered(written)
        self.lower.place = written.place
        return self.lower(self._with_own_noise(expression, own), domain, own)

    def _with_own_noise(self, expression: Expr, own: Domain) -> Expr:
        """In the equation of x_1, dW_1 is the first of the family dW_i."""
        if len(own) != 1 or not own[0].is_number:
            return expression
        members = {
            self.differentials.get(f"{symbol.name.rpartition('_')[0]}_{own[0]}"): symbol
            for symbol in self.lower.domains
            if symbol in self.differentials.values()
        }
        return expression.xreplace(
            {one: Entry(family, *own) for one, family in members.items() if one}
        )

    def _for_members(self, text: ForMembers, place: Place) -> Expr:
        """The sum of each text times the mask of the members that it is for."""
        variable = text.variable
        domain, left, shares = self.fresh(variable.slots), sympy.S.One, []
        for pattern, holds, letters in text.keys.matches(
            variable.family, domain, variable.slots
        ):
            if (mask := self.decided(left * holds)) != 0:
                shares.append((mask, pattern.written, letters))
                left = self.decided(left - mask)
        if left != 0 and text.otherwise is None:
            raise TooIntricateError("a key for only some of the members", place)
        if left != 0 and text.otherwise is not None:
            letters = dict(zip(variable.letters, domain, strict=True))
            shares.append((left, text.otherwise, letters))
        total = []
        # The family's own text comes first, since it introduces the noises.
        for mask, written, letters in reversed(shares):
            with self._only_where(mask, domain) as own:
                letters = {
                    k: v.xreplace(dict(zip(domain, own, strict=True)))
                    for k, v in letters.items()
                }
                term = self._lowered(bound(written, letters), domain, own)
            total.append(self.lower.constant(mask, domain) * term)
        return sympy.Add(*total)

    @contextmanager
    def _only_where(self, mask: Expr, domain: Domain) -> Iterator[Domain]:
        """Gives the indices, or the position of the one member that is left."""
        before = dict(self._runs)
        runs = {index: self._runs[index] for index in domain}
        holds = np.broadcast_to(
            value_of(mask, spanned(runs), len(runs)), [len(r) for r in runs.values()]
        )
        for index, places in zip(domain, np.nonzero(holds), strict=True):
            self._runs[index] = runs[index][np.unique(places)]
        is_one = np.count_nonzero(holds) == 1 and len(domain) == 1
        yield (sympy.Integer(int(self._runs[domain[0]][0])),) if is_one else domain
        self._runs |= before

    def decided(self, mask: Expr) -> Expr:
        """1 or 0 where it is that for all the members in hand."""
        runs = {index: self._runs[index] for index in sorted(indices_in(mask), key=str)}
        values = value_of(mask, spanned(runs), len(runs))
        return sympy.S.One if values.all() else mask if values.any() else sympy.S.Zero

    def within(
        self, position: Expr, members: Members, ends: str | None
    ) -> tuple[Expr, Expr]:
        position, is_inside = super().within(position, members, ends)
        return position, self.decided(is_inside)

    def member(
        self, reading: Reading, positions: Sequence[Expr], place: Place
    ) -> Expr | None:
        declared, slots = self.declared, self.slots(reading)
        keys = declared.keys_of(reading.family)
        if keys is None:
            return self._differential(reading, positions, slots)
        total, left = [], sympy.S.One
        for pattern, holds, letters in keys.matches(reading.family, positions, slots):
            if (
                keys is declared.state
                and pattern is not keys.patterns[reading.family][-1]
            ):
                continue
            if (mask := self.decided(left * holds)) != 0:
                total.append((mask, self._value(keys, pattern, letters, positions)))
                left = self.decided(left - mask)
        if left != 0:
            return None
        if any(self.lower.varying_in(value) for _, value in total):
            return sympy.Add(*(mask * value for mask, value in total))
        chosen = total.pop()[1]
        for mask, value in reversed(total):
            chosen = either(mask, value, chosen)
        return chosen

    def _value(
        self,
        keys: Keys,
        pattern: Pattern,
        letters: Positions,
        positions: Sequence[Expr],
    ) -> Expr:
        if keys is self.declared.state:
            return Entry(self.variables[pattern.key], *positions)
        if pattern.key not in keys.general:
            return self.lookup(pattern.key)
        written = bound(pattern.written, letters)
        if pattern in self._open_patterns:
            raise TooIntricateError(
                "a family that is defined by its own members",
                written.place,
                "give it as a formula in the index, or as a table.",
            )
        self._open_patterns.append(pattern)
        with self.nested(True):
            if keys is self.declared.draws:
                law, arguments = self.parser(written).whole_draw()
                value = self.draw(pattern.key, law, arguments, written)
            elif keys is self.declared.definitions:
                value = self.parse(written)
            elif written.entries:
                value = self._by_regime(pattern.key, written)
            else:
                value = self._parameter(pattern.key, written)
        self._open_patterns.pop()
        return value

    def _parameter(self, name: str, written: Text) -> Expr:
        if not (positions := positions_of(written.text)):
            return super()._parameter(name, written)
        formula = self.parse_coefficient(written, in_time=True)
        is_shared = not (indices_in(formula) or self.lower.varying_in(formula))
        is_shared &= all(map(indices_in, positions.values()))
        if not is_shared or name in self.axes or formula.has(Entry, Over):
            return formula
        # One number for all the members keeps the family's name.
        self.constants[name], self.places[name] = formula, written.place
        return Symbol(name, real=True)

    def draw(self, name: str, law: str, arguments: list[Expr], written: Text) -> Expr:
        """One for each member that the text is about."""
        draw = super().draw(name, law, arguments, written)
        if not (positions := positions_of(written.text)):
            return draw
        own = set(draws_in([draw])) - set(draws_in(arguments))
        for each in sorted(own - self.lower.domains.keys(), key=str):
            domain = self.fresh(self.indices.letters[letter] for letter in positions)
            self.lower.domains[each] = domain
            self.shapes.sizes[each.name] = size_of(domain)
        return draw.xreplace({each: Entry(each, *positions.values()) for each in own})

    def new_draw(
        self, law: str, arguments: list[Expr], written: Text, position: int
    ) -> Expr:
        """A family's definition is read again at each use, and keeps its draws."""
        if not self._open_patterns:
            return super().new_draw(law, arguments, written, position)
        name = f"{self._open_patterns[-1].key} {position}"
        return self.draw(name, law, arguments, written)

    def family_name(self, reading: Reading, slots: Sequence[Members | None]) -> str:
        """Of a differential, whichever letters it is written with."""
        letters = self.indices.letters
        words = (
            next(k for k, each in letters.items() if each.labels == among.labels)
            if among and subscript.word in letters
            else subscript.word
            for subscript, among in zip(reading.subscripts, slots, strict=True)
        )
        return "_".join([reading.stem, *words])

    def _differential(
        self, reading: Reading, positions: Sequence[Expr], slots: list[Members | None]
    ) -> Expr:
        name = self.family_name(reading, slots)
        symbol = self.differentials.setdefault(name, Symbol(name))
        lettered = [
            (position, among)
            for position, among, subscript in zip(
                positions, slots, reading.subscripts, strict=True
            )
            if among and subscript.word in self.indices.letters
        ]
        if symbol not in self.lower.domains:
            self.lower.domains[symbol] = self.fresh(among for _, among in lettered)
            if self.jump_of(name) is None:
                self.lower.brownians.add(symbol)
        return Entry(symbol, *(position for position, _ in lettered))

    def is_brownian(self, symbol: Expr) -> bool:
        return super().is_brownian(symbol.args[0] if symbol.func == Entry else symbol)

    def over(
        self,
        members: Members,
        mask: Callable[[Expr], Expr],
        term: Callable[[Expr | None], Expr],
        is_product: bool,
    ) -> Expr:
        (index,) = self.fresh([members])
        if (within := self.decided(mask(index))) == 0:
            term(None)
            return sympy.Integer(is_product)
        if indices_in(within) == {index}:
            run = self._runs[index]
            self._runs[index] = run[value_of(within, {index.name: run}, 1) > 0]
        if is_product:
            return sympy.exp(Over(index, within, sympy.log(term(index) + _TINY)))
        return Over(index, within, term(index))

    def listed(self, entries: Entries, written: Text) -> Expr:
        positions, keys = positions_of(written.text), written.place.keys
        is_listed = isinstance(keys[-1], int)
        table = f"{keys[-2]}[{int(keys[-1]) + 1}]" if is_listed else str(keys[-1])
        if "parameters" in keys:
            stem = self.declared.parameters.general[
                str(keys[-1 - is_listed])
            ].reading.stem
            labels = [self.indices.letters[letter].labels for letter in positions]
            regime = f"[{int(keys[-1]) + 1}]" if is_listed else ""
            self.shapes.labels[f"numbers of {table}"] = stem, labels, regime

        def entry(label: str, values: Floats) -> Expr:
            name = f"{label} of {table}"
            self.shapes.tables[name] = values
            return Entry(Symbol(name, real=True), *positions.values())

        formulas = (
            entry(f"places {number}", 1.0 * where)
            * self.unlowered(Text(Bound.of(text, positions), written.place))
            for number, (text, where) in enumerate(entries.formulas.items())
        )
        return entry("numbers", entries.numbers) + sympy.Add(*formulas)
