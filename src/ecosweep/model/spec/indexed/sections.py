"""The species, events and correlations of a model with `indices`, member by member."""

import re
from collections.abc import Iterator
from itertools import product

import sympy

from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.indices import Members, Reading
from ecosweep.model.spec.indexed.keys import (
    Bound,
    Keys,
    members_of,
    name_of,
    positions_of,
)
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ImpulseSpec, JumpSpec
from ecosweep.reading.expressions import tokens_of
from ecosweep.reading.subscripts import folded, head_of
from ecosweep.reading.text import plain


def lettered(declared: Declarations, name: str) -> Reading | None:
    readings = declared.indices.readings(plain(folded(name)))
    return next(filter(declared.indices.has_letters, readings), None)


def letters_in(declared: Declarations, *names: str) -> dict[str, Members]:
    readings = filter(None, (lettered(declared, name) for name in names))
    words = (subscript.word for each in readings for subscript in each.subscripts)
    known = declared.indices.letters
    return {word: known[word] for word in words if word in known}


def each_standing(letters: dict[str, Members]) -> Iterator[dict[str, int]]:
    for member in members_of(list(letters.values())):
        yield dict(zip(letters, member, strict=True))


def member_named(declared: Declarations, name: str, standing: dict[str, int]) -> str:
    """The name, with its letters at these positions."""
    if (reading := lettered(declared, name)) is None:
        return name
    slots = [declared.indices.letters.get(each.word) for each in reading.subscripts]
    member = [
        int(among.wrapped(sympy.Integer(standing[each.word] + each.shift)))
        if among
        else declared.indices.fixed(each, None) or 0
        for each, among in zip(reading.subscripts, slots, strict=True)
    ]
    return name_of(reading.stem, member, slots)


def species_members(declared: Declarations) -> dict[str, list[str]] | None:
    """A letter in the species' name makes a species of each member. Any other letter
    adds the members up."""
    if declared.spec.species is None:
        return None
    found = {}
    for name, stages in declared.spec.species.items():
        own = letters_in(declared, name)
        for standing in each_standing(own):
            found[member_named(declared, name, standing)] = [
                _variable_named(
                    declared, member_named(declared, stage, rest | standing)
                )
                for stage in stages
                for rest in each_standing(
                    {
                        k: v
                        for k, v in letters_in(declared, stage).items()
                        if k not in own
                    }
                )
            ]
    return found


def _variable_named(declared: Declarations, name: str) -> str:
    """`x_n` is the last member, by its usual name."""
    variable = declared.variable_of(name)
    if variable is None or not variable.slots:
        return name
    for reading in declared.indices.readings(plain(folded(name))):
        if reading.family == variable.family:
            member = map(declared.indices.fixed, reading.subscripts, variable.slots)
            return name_of(variable.stem, [k or 0 for k in member], variable.slots)
    return name


def by_variable(declared: Declarations, keys: Keys) -> dict[str, Text]:
    """What a section says of each variable that it names."""
    for key, text in keys.section.items():
        declared.require_variable(key, text.place)
    found = {}
    for variable in declared.variables:
        if not variable.slots and variable.key in keys.section:
            found[variable.key] = keys.section[variable.key]
        for name, member in zip(variable.names, variable.members, strict=True):
            if given := keys.for_member(variable.family, member, variable.slots):
                found[name] = given[1]
    return found


def by_member(keys: Keys) -> dict[str, tuple[str, Text]]:
    """Each member or single name of a section, with its key and its text."""
    found = {}
    for key, text in keys.section.items():
        if (family := keys.belongs(key)) is None:
            found[key] = key, text
            continue
        slots = keys.slots(family)
        fixed = keys.patterns[family][-1].reading.subscripts
        if key in keys.general:
            fixed = keys.general[key].reading.subscripts
        runs = (
            range(1, among.size + 1) if among else [keys.indices.fixed(each, None) or 0]
            for among, each in zip(slots, fixed, strict=True)
        )
        for member in product(*runs):
            if given := keys.for_member(family, member, slots):
                found[name_of(family[0], member, slots)] = given[0].key, given[1]
    return found


def jump_members(declared: Declarations) -> dict[str, JumpSpec]:
    return {
        name: declared.spec.jumps[key].model_copy(update={"rate": rate.text})
        for name, (key, rate) in by_member(declared.jumps).items()
    }


def _free_letters(declared: Declarations, text: str) -> dict[str, Members]:
    """Those of the members that it names, but for those that it sums over."""
    names = tokens_of(folded(text), declared.place)
    summed = " ".join(head.below for head in map(head_of, names) if head)
    letters = letters_in(declared, *(name for name in names if not head_of(name)))
    return {k: v for k, v in letters.items() if not re.search(rf"\b{k}\b", summed)}


def _at(text: str, standing: dict[str, int]) -> str:
    return Bound.of(text, {key: sympy.Integer(k) for key, k in standing.items()})


def reaction_members(declared: Declarations) -> list[dict[str, str]]:
    return [
        {_at(scheme, standing): _at(rate, standing)}
        for each in declared.spec.reactions or ()
        for scheme, rate in each.items()
        for standing in each_standing(_free_letters(declared, scheme))
    ]


def impulse_members(
    declared: Declarations, impulse: ImpulseSpec, new_values: dict[str, str]
) -> Iterator[ImpulseSpec]:
    """A condition on x_i is one for each member, and sets that member's variables."""
    letters = _free_letters(declared, impulse.when or "")
    for standing in each_standing(letters):
        own = {
            name: text
            for name, text in new_values.items()
            if all(positions_of(text).get(key, k) == k for key, k in standing.items())
        }
        when = impulse.when and _at(impulse.when, standing)
        yield impulse.model_copy(update={"new_values": own, "when": when})


def correlation_members(declared: Declarations) -> list[list[str]]:
    """Of a symmetric table, the entry under the diagonal counts."""
    found: list[list[str]] = []
    for first, second, text in declared.spec.correlations:
        pairs: dict[frozenset[str], list[str]] = {}
        letters = letters_in(declared, first, second)
        for standing in each_standing(letters):
            names = [member_named(declared, each, standing) for each in (first, second)]
            positions = {key: sympy.Integer(k) for key, k in standing.items()}
            if names[0] != names[1] or not letters:
                pairs[frozenset(names)] = [*names, Bound.of(text, positions)]
        found += pairs.values()
    return found
