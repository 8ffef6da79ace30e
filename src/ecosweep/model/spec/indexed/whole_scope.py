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
"""A product is worked out as exp(Σ ln). This is added to each factor, so that a factor
of zero has a finite log."""
_Match = tuple[Pattern, Expr, Positions]
"""As `Keys.matches` gives it."""


class ForMembers(str):
    """The text of a whole family of variables, which may differ for some members. Each
    member's own text is among the `keys`, or else is `otherwise`."""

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
        """New indices over these members, which are used nowhere else."""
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
        """The constant that has this formula. Equal formulas share one."""
        if (formula, domain) not in self._constants:
            name = f"coefficient {len(self._constants) + 1}"
            self._constants[formula, domain] = Symbol(name, real=True)
            self.new_constant(name, formula, self.lower.place)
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
        members = {}
        for family in self.lower.domains:
            if family in self.differentials.values():
                stem = family.name.rpartition("_")[0]
                if single := self.differentials.get(f"{stem}_{own[0]}"):
                    members[single] = Entry(family, *own)
        return expression.xreplace(members)

    def _for_members(self, text: ForMembers, place: Place) -> Expr:
        """The sum of each of a family's texts times the mask of the members that it is
        for."""
        variable = text.variable
        domain = self.fresh(variable.slots)
        matches = text.keys.matches(variable.family, domain, variable.slots)
        cases, uncovered = self._cases(matches)
        texts = [(mask, pattern.written, letters) for pattern, mask, letters in cases]
        if uncovered != 0:
            if text.otherwise is None:
                raise TooIntricateError("a key for only some of the members", place)
            own_letters = dict(zip(variable.letters, domain, strict=True))
            texts.append((uncovered, text.otherwise, own_letters))
        total = []
        # The family's own text comes first, since it introduces the noises.
        for mask, written, letters in reversed(texts):
            with self._only_where(mask, domain) as own:
                at_own = dict(zip(domain, own, strict=True))
                positions = {k: each.xreplace(at_own) for k, each in letters.items()}
                term = self._lowered(bound(written, positions), domain, own)
            total.append(self.lower.constant(mask, domain) * term)
        return sympy.Add(*total)

    def _cases(self, matches: Iterable[_Match]) -> tuple[list[_Match], Expr]:
        """The patterns that count for some member in hand, each with the mask of the
        members that no earlier one covers; and the mask of those that none covers."""
        cases, uncovered = [], sympy.S.One
        for pattern, covers, letters in matches:
            mask = self.decided(uncovered * covers)
            if mask != 0:
                cases.append((pattern, mask, letters))
                uncovered = self.decided(uncovered - mask)
        return cases, uncovered

    @contextmanager
    def _only_where(self, mask: Expr, domain: Domain) -> Iterator[Domain]:
        """For a while, the indices run only over the members where the mask is 1. It
        gives the indices; or if just one member is left, its position."""
        before = dict(self._runs)
        runs = {index: self._runs[index] for index in domain}
        shape = [len(run) for run in runs.values()]
        holds = np.broadcast_to(value_of(mask, spanned(runs), len(runs)), shape)
        for index, places in zip(domain, np.nonzero(holds), strict=True):
            self._runs[index] = runs[index][np.unique(places)]
        if len(domain) == 1 and np.count_nonzero(holds) == 1:
            (position,) = self._runs[domain[0]]
            yield (sympy.Integer(int(position)),)
        else:
            yield domain
        self._runs |= before

    def decided(self, mask: Expr) -> Expr:
        """1 or 0 if the mask has that value for all the members in hand, and otherwise
        the mask itself."""
        runs = {index: self._runs[index] for index in sorted(indices_in(mask), key=str)}
        values = value_of(mask, spanned(runs), len(runs))
        if values.all():
            return sympy.S.One
        return mask if values.any() else sympy.S.Zero

    def within(
        self, position: Expr, members: Members, ends: str | None
    ) -> tuple[Expr, Expr]:
        position, is_inside = super().within(position, members, ends)
        return position, self.decided(is_inside)

    def member(
        self, reading: Reading, positions: Sequence[Expr], place: Place
    ) -> Expr | None:
        family, slots = reading.family, self.slots(reading)
        keys = self.declared.keys_of(family)
        if keys is None:
            return self._differential(reading, positions, slots)
        matches = list(keys.matches(family, positions, slots))
        if keys is self.declared.state:
            matches = matches[
                -1:
            ]  # The other keys only give some members their starts.
        cases, uncovered = self._cases(matches)
        values = [
            (mask, self._value(keys, pattern, letters, positions))
            for pattern, mask, letters in cases
        ]
        if uncovered != 0:
            return None
        if any(self.lower.varying_in(value) for _, value in values):
            return sympy.Add(*(mask * value for mask, value in values))
        # A choice among constants, since a formula may be undefined where it is not
        # used.
        _, chosen = values.pop()
        for mask, value in reversed(values):
            chosen = either(mask, value, chosen)
        return chosen

    def _value(
        self,
        keys: Keys,
        pattern: Pattern,
        letters: Positions,
        positions: Sequence[Expr],
    ) -> Expr:
        """What one pattern gives for the member at these positions."""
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
        return self.new_constant(name, formula, written.place)

    def draw(self, name: str, law: str, arguments: list[Expr], written: Text) -> Expr:
        """A draw of its own for each member that the text is about."""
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
        """The name of a family of differentials. dW_i and dW_j are one family if i and
        j share their members, so the first such letter stands for both."""
        letters, words = self.indices.letters, []
        for subscript, among in zip(reading.subscripts, slots, strict=True):
            word = subscript.word
            if among and word in letters:
                word = next(k for k in letters if letters[k].labels == among.labels)
            words.append(word)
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
        """The table of numbers, plus each formula times a table of ones where it
        stands."""
        positions, path = positions_of(written.text), written.place.keys
        key, regime = str(path[-1]), ""
        if isinstance(path[-1], int):
            key, regime = str(path[-2]), f"[{path[-1] + 1}]"
        if "parameters" in path:
            stem = self.declared.parameters.general[key].reading.stem
            labels = [self.indices.letters[letter].labels for letter in positions]
            self.shapes.labels[f"numbers of {key}{regime}"] = stem, labels, regime

        def entry(label: str, values: Floats) -> Expr:
            name = f"{label} of {key}{regime}"
            self.shapes.tables[name] = values
            return Entry(Symbol(name, real=True), *positions.values())

        terms = [entry("numbers", entries.numbers)]
        for number, (text, where) in enumerate(entries.formulas.items()):
            is_here = entry(f"places {number}", where.astype(float))
            formula = self.unlowered(Text(Bound.of(text, positions), written.place))
            terms.append(is_here * formula)
        return sympy.Add(*terms)
