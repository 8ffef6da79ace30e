"""A large model with `indices`, assembled with one equation for each family."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from ecosweep.common.files import digest
from ecosweep.model.sde.indexed import IndexedFamily, IndexedSystem
from ecosweep.model.sde.means import without_noise
from ecosweep.model.sde.members import (
    Applied,
    Entry,
    at_most,
    either,
    indices_in,
    same,
    size_of,
)
from ecosweep.model.sde.regimes import Switching
from ecosweep.model.sde.system import Joined, Species, System
from ecosweep.model.sde.template import Shapes, Template
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.indexed import sections
from ecosweep.model.spec.indexed.declarations import Declarations, Variable
from ecosweep.model.spec.indexed.keys import Bound, Keys
from ecosweep.model.spec.indexed.lowering import TooIntricateError
from ecosweep.model.spec.indexed.whole_scope import ForMembers, WholeScope
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scenario import (
    Scenario,
    assembled,
    randomness_of,
    species_of,
    symbols_of,
)
from ecosweep.model.spec.schema import JumpSpec


@dataclass(frozen=True)
class WholeScenario(Scenario):
    family: IndexedFamily
    scope: WholeScope

    @property
    def system(self) -> IndexedSystem:
        return self.family.system

    @property
    def noiseless(self) -> System:
        calm, own = (
            without_noise(self.assembly.without_white_noise()),
            self.system.template,
        )
        return IndexedSystem.of(Template.of(calm, own.shapes, own.digest))


def kept_whole(declared: Declarations) -> WholeScenario:
    spec, place = declared.spec, declared.place
    if spec.claims:
        raise TooIntricateError("a claim", place / "claims", "leave the claims out.")
    if spec.reactions:
        fix = "write them as `jumps`, with a term such as dN_i in each equation."
        raise TooIntricateError("a reaction", place / "reactions", fix)
    for number in (k for k, each in enumerate(spec.impulses) if each.when):
        fix = "act at set times, with the condition in the new value, as by if(…)."
        here = place / "impulses" / number / "when"
        raise TooIntricateError("an impulse on a condition", here, fix)
    state = {"state": {each.key: "" for each in declared.variables}}
    species, species_names = _species(declared)
    variables = symbols_of(spec.model_copy(update=state), species)
    draws = declared.without_letters(declared.draws)
    randomness = replace(randomness_of(spec, place, declared.names), draws=draws)
    scope = WholeScope(declared, variables, randomness, declared.timed)
    scope.shapes.species_names = species_names
    jumps = _jumps(declared, scope)
    scope.randomness = replace(randomness, jumps=tuple(jumps))

    def texts(given: dict[str, str], *path: str | int) -> dict[str, str]:
        found = _by_family(declared, declared.keys(given, *path), path[0] == "impulses")
        return {name: each.text for name, each in found.items()}

    impulses = [
        each.model_copy(
            update={"new_values": texts(each.new_values, "impulses", k, "set")}
        )
        for k, each in enumerate(spec.impulses)
    ]
    families = {
        "draws": {name: text.text for name, text in draws.items()},
        "jumps": jumps,
        "correlations": list(_between_families(declared, scope)),
        "history": texts(spec.history, "history"),
        "impulses": impulses,
    }
    plain = assembled(
        spec.model_copy(update=state | families),
        place,
        scope,
        species,
        _equations(declared),
        _by_family(declared, declared.starts),
    )
    _correlate_members(declared, scope)
    _check_noises(declared, scope, plain.system)
    _check_switching(declared, plain.family.switching)
    for number, each in enumerate(scope.requirements):
        scope.lower.place = each.place
        domain = tuple(sorted(indices_in(each.value), key=str))
        scope.requirements[number] = replace(
            each, value=scope.lower(each.value, domain)
        )
    template = Template.of(plain.system, scope.shapes, _digest(scope.shapes))
    own = plain.family
    family = IndexedFamily(
        IndexedSystem.of(template),
        own.constants,
        own.starts,
        own.period,
        own.switching,
        spans=scope.spans,
        fixed=(*declared.indices.sizes, *scope.seeds),
    )
    return WholeScenario(family, plain.assembly, scope, plain.places)


def _digest(shapes: Shapes) -> str:
    tables = {name: digest(each.tobytes()) for name, each in shapes.tables.items()}
    return digest(shapes.sizes, str(shapes.channels), str(shapes.matrices), tables)


def _species(
    declared: Declarations,
) -> tuple[tuple[Species, ...], dict[str, list[str]]]:
    """And the names of the members of each that is a family of species."""
    spec, variables = declared.spec, declared.variables
    if spec.species is None:
        species = tuple(Species(each.key, (k,)) for k, each in enumerate(variables))
        return species, {each.key: each.names for each in variables}
    members = sections.species_members(declared) or {}
    state = dict.fromkeys(name for each in variables for name in each.names)
    species_of(
        spec.model_copy(update={"state": state, "species": members}), declared.place
    )
    found, names = [], {}
    for name, keys in spec.species.items():
        here = declared.place / "species" / name
        parts = list(
            dict.fromkeys(declared.require_variable(key, here) for key in keys)
        )
        stages = tuple(map(variables.index, parts))
        letters = sections.letters_in(declared, name)
        names[name] = [
            sections.member_named(declared, name, each)
            for each in sections.each_standing(letters)
        ]
        is_all = sum(len(members[each]) for each in names[name]) == sum(
            len(each.members) for each in parts
        )
        is_one_each = all(len(each.members) == len(names[name]) for each in parts)
        if not is_all or (letters and not is_one_each):
            raise TooIntricateError(
                "a species of only some of a family's members",
                here,
                "give those members a family of their own.",
            )
        is_joined = not letters and any(each.slots for each in parts)
        found.append((Joined if is_joined else Species)(name, stages))
    return tuple(found), names


def _for_members(variable: Variable, keys: Keys, otherwise: Text | None = None) -> Text:
    widest = keys.patterns[variable.family][-1].written
    text = ForMembers(widest.text)
    text.variable, text.keys, text.otherwise = variable, keys, otherwise
    return Text(text, widest.place)


def _by_family(
    declared: Declarations, keys: Keys, is_rest_kept: bool = False
) -> dict[str, Text]:
    """With `is_rest_kept`, a member that no key names stands for itself."""
    named = {
        declared.require_variable(k, text.place) for k, text in keys.section.items()
    }
    return {
        each.key: _for_members(
            each, keys, Text(each.key, declared.place) if is_rest_kept else None
        )
        if each.slots
        else keys.section[each.key]
        for each in declared.variables
        if each in named
    }


def _equations(declared: Declarations) -> dict[str, Written]:
    found = {}
    for variable in declared.variables:
        patterns = declared.equations.patterns.get(variable.family, [])
        is_general = any(each.key in declared.equations.general for each in patterns)
        for member in variable.members[: 1 if is_general else None]:
            found[variable.key] = declared.equation_of(variable, member)
        if not variable.slots:
            continue
        forms = {
            (w.form, w.is_log, w.is_present)
            for w in (declared.written[p.key] for p in patterns)
        }
        right = _for_members(variable, declared.equations)
        if len(forms) > 1:
            raise TooIntricateError(
                "equations of different forms in one family",
                right.place,
                "write them all as `dx = …`.",
            )
        found[variable.key] = replace(found[variable.key], right=right)
    return found


def _jumps(declared: Declarations, scope: WholeScope) -> dict[str, JumpSpec]:
    """A family of jumps is a Poisson process for each member."""
    keys, found = declared.jumps, {}
    for key, jump in declared.spec.jumps.items():
        if (pattern := keys.general.get(key)) is None:
            if keys.belongs(key):
                raise TooIntricateError(
                    "a jump for one member", keys.section[key].place
                )
            found[key] = jump
            continue
        letters = keys.letters_of(pattern)
        domain = scope.fresh(declared.indices.letters[each] for each in letters)
        name = scope.family_name(pattern.reading, keys.slots(pattern.reading.family))
        scope.shapes.sizes[name] = size_of(domain)
        rate = Bound.of(jump.rate, dict(zip(letters, domain, strict=True)))
        found[name] = jump.model_copy(update={"rate": rate})
    return found


def _is_within_a_family(declared: Declarations, first: str, second: str) -> bool:
    one, other = (sections.lettered(declared, each) for each in (first, second))
    return bool(one and other and one.family == other.family)


def _between_families(declared: Declarations, scope: WholeScope) -> Iterator[list[str]]:
    for number, (*names, text) in enumerate(declared.spec.correlations):
        if _is_within_a_family(declared, *names):
            continue
        one, other = (sections.lettered(declared, each) for each in names)
        if one and other and one.subscripts == other.subscripts:
            names = [scope.family_name(r, scope.slots(r)) for r in (one, other)]
        elif one or other:
            raise TooIntricateError(
                "this correlation", declared.place / "correlations" / number
            )
        yield [*names, text]


def _correlate_members(declared: Declarations, scope: WholeScope) -> None:
    """As in [dW_i, dW_j, rho_ij], or [dW_i, dW_{i+1}, rho] for neighbours."""
    for number, (first, second, text) in enumerate(declared.spec.correlations):
        if not _is_within_a_family(declared, first, second):
            continue
        here = declared.place / "correlations" / number
        letters = sections.letters_in(declared, first, second)
        domain = scope.fresh(letters.values())
        positions = dict(zip(letters, domain, strict=True))
        one, other, value = (
            scope.unlowered(Text(Bound.of(each, positions), here))
            for each in (first, second, text)
        )
        entries = [min(each.atoms(Entry), key=str) for each in (one, other)]
        name = entries[0].args[0].name
        if (own := scope.shapes.channels.get(name)) is None:
            raise here.error(
                f"no equation has the Brownian motion '{first}'.", "add it."
            )
        if (
            own.mixing is not None
            or entries[0].args[1:] != domain[:1]
            or scope.lower.varying_in(value)
            or any(name in pair[:2] for pair in _between_families(declared, scope))
        ):
            raise TooIntricateError("this correlation", here)
        i, j = domain if len(domain) == 2 else (*domain, *scope.fresh(letters.values()))
        if len(domain) == 2:
            # Of a table, the entry under the diagonal counts.
            value = either(at_most(j, i), value, value.xreplace({i: j, j: i}))
        else:
            value *= same(j, entries[1].args[1]) * other / entries[1]
            value += value.xreplace({i: j, j: i})
        scope.lower.place = here
        formula = either(same(i, j), 1, value)
        mixing = scope.lower.matrix(formula, (i,), (j,), is_root=True)
        scope.lower.transpose(mixing)
        scope.shapes.channels[name] = replace(own, mixing=mixing)


def _check_noises(declared: Declarations, scope: WholeScope, system: System) -> None:
    here = declared.place / "equations"
    noises = sympy.Tuple(*(term for row in system.noise for term in row))
    if declared.spec.calculus == "stratonovich" and noises.has(Applied):
        raise TooIntricateError(
            "Stratonovich noise that depends on other members",
            here,
            "give the equations in Itô's form.",
        )
    for name, channel in scope.shapes.channels.items():
        stem = name.rpartition("_")[0]
        for each in system.brownians:
            number = each.removeprefix(stem).removeprefix("_")
            if number.isdecimal() and 1 <= int(number) <= channel.sources:
                raise TooIntricateError(f"'{each}' beside the family '{name}'", here)


def _check_switching(declared: Declarations, switching: Switching | None) -> None:
    """The regimes' shares are worked out for all cells at once, without any matrix."""
    rows = switching.generator if switching else ()
    if any(entry.has(Applied) for row in rows for entry in row):
        raise TooIntricateError(
            "switching that depends on the members of a family",
            declared.place / "switching",
            "let it depend only on the time, on parameters and on single variables.",
        )
