"""From a model file and a sweep's changes to a `Scenario`.

A model with `indices` is *written out* member by member if it is small, and then has
all of the theory. Otherwise its families are *kept whole*. The limits below are budgets
of time.
"""

import math

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.lowering import TooIntricateError
from ecosweep.model.spec.indexed.names import MemberNames
from ecosweep.model.spec.indexed.sections import (
    each_standing,
    letters_in,
    member_named,
    species_members,
)
from ecosweep.model.spec.indexed.whole import kept_whole
from ecosweep.model.spec.indexed.written_out import written_out
from ecosweep.model.spec.scenario import Changes, Scenario, plain_scenario
from ecosweep.model.spec.schema import ModelSpec

_FEW_SPECIES = 6
"""So many species have 64 communities, which take theory a second or two. Each further
species doubles that."""
_FEW_MEMBERS = 4
"""A model whose indices have no more members than this is written out, however many
species it declares: so few patches or groups are mostly compartments of the same few
species."""
_FEW_VARIABLES = 16
"""With more variables, a kernel that is written out takes longer to compile than to
run."""
_FEW_ENTRIES = 400
"""Entries in all the tables together. Each entry becomes a parameter when it is written
out, so more of them also take too long to compile."""


def build_scenario(
    spec: ModelSpec, place: Place, changes: Changes | None = None
) -> Scenario:
    changes = changes or Changes()
    if not spec.indices:
        return plain_scenario(spec, place, changes)
    declared = Declarations(spec, place, changes)
    count = sum(len(each.members) for each in declared.variables)
    if count <= _FEW_VARIABLES and _is_small(declared, count):
        return written_out(declared)
    try:
        return kept_whole(declared)
    except TooIntricateError as error:
        if count <= limits.VARIABLES:
            return written_out(declared)
        raise error.place.error(
            f"{error.what} needs the model to be written out, and its {count:,} "
            f"variables pass the limit of {limits.VARIABLES} for that.",
            error.fix,
        ) from None


def _is_small(declared: Declarations, variables: int) -> bool:
    species = species_members(declared)
    largest = max(each.size for each in declared.indices.letters.values())
    is_few = (variables if species is None else len(species)) <= _FEW_SPECIES
    if _table_entries(declared) > _FEW_ENTRIES:
        return False
    return largest <= _FEW_MEMBERS or (is_few and largest <= _FEW_VARIABLES)


def _table_entries(declared: Declarations) -> int:
    keys, letters = declared.parameters, declared.indices.letters
    count = 0
    for pattern in keys.general.values():
        size = math.prod(letters[letter].size for letter in keys.letters_of(pattern))
        by_regime = pattern.written.entries or [pattern.written]
        count += sum(size for text in by_regime if text.table)
    return count


def names_in(
    spec: ModelSpec, place: Place, changes: Changes
) -> tuple[list[str], list[str]]:
    """The model's variables and its parameters, with those of the changed names that
    are members of its families."""
    state, parameters = list(spec.state), list(spec.parameters)
    if spec.indices:
        own = {k: v for k, v in changes.parameters.items() if k in spec.parameters}
        declared = Declarations(spec, place, Changes(own))
        changed = [*changes.parameters, *changes.initial, *changes.axes]
        state += filter(declared.is_variable, changed)
        parameters += filter(declared.is_parameter, changed)
    return state, parameters


def members_named(scenario: Scenario, name: str) -> list[str]:
    """The members that a name such as `x_i` stands for. There are none if the name has
    no index."""
    if not isinstance(scenario.scope, MemberNames):
        return []
    declared = scenario.scope.declared
    letters = letters_in(declared, name)
    standings = each_standing(letters) if letters else ()
    return [member_named(declared, name, each) for each in standings]
