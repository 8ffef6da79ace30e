"""A small model with `indices`, written out member by member. It is then a model like
any other, with all of the theory and the formulas."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ecosweep.common.errors import Place
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.spec.indexed import sections
from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.indices import Members, Reading
from ecosweep.model.spec.indexed.keys import Bound, name_of, positions_of
from ecosweep.model.spec.indexed.scope import IndexedScope
from ecosweep.model.spec.indexed.tables import Entries
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scenario import (
    Scenario,
    assembled,
    randomness_of,
    species_of,
    symbols_of,
)
from ecosweep.model.spec.schema import ImpulseSpec, ModelSpec
from ecosweep.model.spec.scope import Scope


def written_out(declared: Declarations) -> Scenario:
    place = declared.place
    starts = sections.by_variable(declared, declared.starts)
    draws = {
        name: text for name, (_, text) in sections.by_member(declared.draws).items()
    }
    spec = _spec_of_members(declared, starts, draws)
    equations = {
        name: declared.equation_of(variable, member)
        for variable in declared.variables
        for name, member in zip(variable.names, variable.members, strict=True)
    }
    species = species_of(spec, place)
    randomness = replace(randomness_of(spec, place, declared.names), draws=draws)
    variables = symbols_of(spec, species)
    scope = _WrittenOut(declared, variables, randomness, declared.timed, declared.axes)
    scenario = assembled(spec, place, scope, species, equations, starts)
    family = replace(
        scenario.family,
        fixed=(*declared.indices.sizes, *scope.seeds),
        entries=tuple(name for name, text in scope.parameters.items() if text.entries),
    )
    return replace(scenario, family=family)


def _spec_of_members(
    declared: Declarations, starts: dict[str, Text], draws: dict[str, Text]
) -> ModelSpec:
    """The model file with a key for each member. Parameters and definitions are left as
    they are, since the scope writes out only those members that are used."""

    def by_variable(section: dict[str, str], *path: str | int) -> dict[str, str]:
        found = sections.by_variable(declared, declared.keys(section, *path))
        return {name: each.text for name, each in found.items()}

    impulses: list[ImpulseSpec] = []
    for number, impulse in enumerate(declared.spec.impulses):
        new_values = by_variable(impulse.new_values, "impulses", number, "set")
        impulses += sections.impulse_members(declared, impulse, new_values)
    members = {
        "state": {name: text.text for name, text in starts.items()},
        "species": sections.species_members(declared),
        "draws": {name: text.text for name, text in draws.items()},
        "jumps": sections.jump_members(declared),
        "correlations": sections.correlation_members(declared),
        "history": by_variable(declared.spec.history, "history"),
        "impulses": impulses,
        "reactions": sections.reaction_members(declared) or None,
    }
    return declared.spec.model_copy(update=members)


class _WrittenOut(IndexedScope):
    """Each member that is used becomes a name of its own, such as `a_1_2`."""

    def parse(self, written: Text) -> Expr:
        if not self.declared.is_an_axis(written):
            return super().parse(written)
        # An axis that sets a whole family, or a member in a spelling of its own.
        is_start = written.text in self.variables
        return Symbol(start_name(written.text) if is_start else written.text, real=True)

    def lookup(self, name: str) -> Expr | None:
        """A member such as a_1_2 is found too, for the claims, whose parser knows
        nothing of indices."""
        if (found := super().lookup(name)) is not None:
            return found
        reading = self.reading(name)
        if reading is None or self.indices.has_letters(reading):
            return None
        return self.parser(Text(name, self.declared.place)).parse()

    def member(
        self, reading: Reading, positions: Sequence[Expr], place: Place
    ) -> Expr | None:
        member, slots = [int(each) for each in positions], self.slots(reading)
        name = name_of(reading.stem, member, slots)
        declared, keys = self.declared, self.declared.keys_of(reading.family)
        if keys is None:  # It is a differential.
            is_inside = all(
                not among or 1 <= position <= among.size
                for position, among in zip(member, slots, strict=True)
            )
            return Scope.lookup(self, name) if is_inside else None
        if name in self.variables or name in self.randomness.draws:
            return Scope.lookup(self, name)
        if (given := keys.for_member(reading.family, member, slots)) is None:
            return None
        pattern, written = given
        if pattern.key not in keys.general:
            return Scope.lookup(self, pattern.key)
        section = self.definitions if keys is declared.definitions else self.parameters
        section[name] = written  # type: ignore[index]
        return Scope.lookup(self, name)

    def _parameter(self, name: str, written: Text) -> Expr:
        """The zeros of a table are links that do not exist."""
        meaning = super()._parameter(name, written)
        is_link = written.table or len(positions_of(written.text)) > 1
        if is_link and self.constants.get(name) == 0:
            del self.constants[name], self.places[name]
            return sympy.S.Zero
        return meaning

    def over(
        self,
        members: Members,
        mask: Callable[[Expr], Expr],
        term: Callable[[Expr | None], Expr],
        is_product: bool,
    ) -> Expr:
        positions = map(sympy.Integer, range(1, members.size + 1))
        terms = [term(position) for position in positions if mask(position) == 1]
        if not terms:
            term(None)
        return sympy.Mul(*terms) if is_product else sympy.Add(*terms)

    def listed(self, entries: Entries, written: Text) -> Expr:
        positions = positions_of(written.text)
        where = tuple(int(each) - 1 for each in positions.values())
        texts = (text for text, mask in entries.formulas.items() if mask[where])
        text = next(texts, repr(float(entries.numbers[where])))
        return self.parse(Text(Bound.of(text, positions), written.place))
