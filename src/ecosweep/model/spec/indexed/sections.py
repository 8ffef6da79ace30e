"""The species, events and correlations of a model with `indices`, member by member.

A *standing* gives a position to each of some letters, as {i: 2, j: 3} does.
"""

import re
from collections.abc import Iterable, Iterator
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
    """The name as a stem with subscripts, if one of those is a letter."""
    readings = declared.indices.readings(plain(folded(name)))
    return next(filter(declared.indices.has_letters, readings), None)


def letters_in(declared: Declarations, *names: str) -> dict[str, Members]:
    """The letters in the subscripts of some names, each with its members."""
    readings = filter(None, (lettered(declared, name) for name in names))
    words = (subscript.word for each in readings for subscript in each.subscripts)
    known = declared.indices.letters
    return {word: known[word] for word in words if word in known}


def each_standing(letters: dict[str, Members]) -> Iterator[dict[str, int]]:
    for member in members_of(list(letters.values())):
        yield dict(zip(letters, member, strict=True))


def member_named(declared: Declarations, name: str, standing: dict[str, int]) -> str:
    """The name of the member that a name such as x_{i+1} stands for."""
    if (reading := lettered(declared, name)) is None:
        return name
    slots = [declared.indices.letters.get(each.word) for each in reading.subscripts]
    member = []
    for subscript, among in zip(reading.subscripts, slots, strict=True):
        if among:
            position = sympy.Integer(standing[subscript.word] + subscript.shift)
            member.append(int(among.wrapped(position)))
        else:
            member.append(declared.indices.fixed(subscript, None) or 0)
    return name_of(reading.stem, member, slots)


def species_members(declared: Declarations) -> dict[str, list[str]] | None:
    """The `species` key, with the names of members.

    A letter in a species' name makes a species of each member. Any other letter in its
    stages adds the members up.
    """
    if declared.spec.species is None:
        return None
    found = {}
    for name, stages in declared.spec.species.items():
        for standing in each_standing(letters_in(declared, name)):
            found[member_named(declared, name, standing)] = [
                variable
                for stage in stages
                for variable in _variables_of(declared, stage, standing)
            ]
    return found


def _variables_of(
    declared: Declarations, stage: str, standing: dict[str, int]
) -> Iterator[str]:
    """The variables that a stage names, as its letters outside `standing` run."""
    letters = letters_in(declared, stage)
    free = {letter: each for letter, each in letters.items() if letter not in standing}
    for rest in each_standing(free):
        yield _variable_named(declared, member_named(declared, stage, rest | standing))


def _variable_named(declared: Declarations, name: str) -> str:
    """The usual name of a variable, such as `x_5` for `x_n`."""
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
                _, found[name] = given
    return found


def by_member(keys: Keys) -> dict[str, tuple[str, Text]]:
    """Each member or single name of a section, with the key that sets it and its
    text."""
    found = {}
    for key, text in keys.section.items():
        if (family := keys.belongs(key)) is None:
            found[key] = key, text
            continue
        stem, slots = family[0], keys.slots(family)
        subscripts = keys.general.get(key, keys.widest(family)).reading.subscripts
        runs: list[Iterable[int]] = []
        for among, subscript in zip(slots, subscripts, strict=True):
            if among:
                runs.append(range(1, among.size + 1))
            else:
                runs.append([keys.indices.fixed(subscript, None) or 0])
        for member in product(*runs):
            if given := keys.for_member(family, member, slots):
                pattern, written = given
                found[name_of(stem, member, slots)] = pattern.key, written
    return found


def jump_members(declared: Declarations) -> dict[str, JumpSpec]:
    return {
        name: declared.spec.jumps[key].model_copy(update={"rate": rate.text})
        for name, (key, rate) in by_member(declared.jumps).items()
    }


def _free_letters(declared: Declarations, text: str) -> dict[str, Members]:
    """The letters of the members that a text names, but for the letters that it sums
    over."""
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
    """Each pair of motions once. Of a table's two entries for a pair, the one under the
    diagonal comes later, and counts."""
    found: list[list[str]] = []
    for first, second, text in declared.spec.correlations:
        pairs: dict[frozenset[str], list[str]] = {}
        letters = letters_in(declared, first, second)
        for standing in each_standing(letters):
            names = [member_named(declared, each, standing) for each in (first, second)]
            if names[0] != names[1] or not letters:
                pairs[frozenset(names)] = [*names, _at(text, standing)]
        found += pairs.values()
    return found
