"""A large model with `indices`, assembled with one equation for each family."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from ecosweep.common.errors import Place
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
from ecosweep.model.spec.indexed.indices import Reading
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
from ecosweep.model.spec.schema import ImpulseSpec, JumpSpec


@dataclass(frozen=True)
class WholeScenario(Scenario):
    family: IndexedFamily
    scope: WholeScope

    @property
    def system(self) -> IndexedSystem:
        return self.family.system

    @property
    def noiseless(self) -> System:
        skeleton = without_noise(self.assembly.without_white_noise())
        own = self.system.template
        return IndexedSystem.of(Template.of(skeleton, own.shapes, own.digest))


def kept_whole(declared: Declarations) -> WholeScenario:
    """The model is assembled like a plain one that has one variable for each family.
    Its scope lowers each text to a `Template`'s terms on the way."""
    _check_sections(declared)
    spec, place = declared.spec, declared.place
    spec = spec.model_copy(update={"state": {x.key: "" for x in declared.variables}})
    species, species_names = _species(declared)
    draws = declared.without_letters(declared.draws)
    randomness = replace(randomness_of(spec, place, declared.names), draws=draws)
    scope = WholeScope(declared, symbols_of(spec, species), randomness, declared.timed)
    scope.shapes.species_names = species_names
    jumps = _jumps(declared, scope)
    scope.randomness = replace(randomness, jumps=tuple(jumps))

    by_family = {
        "draws": {name: text.text for name, text in draws.items()},
        "jumps": jumps,
        "impulses": list(_impulses(declared)),
        "correlations": list(_between_families(declared, scope)),
        "history": _texts(_by_family(declared, declared.keys(spec.history, "history"))),
    }
    spec = spec.model_copy(update=by_family)
    equations, starts = _equations(declared), _by_family(declared, declared.starts)
    plain = assembled(spec, place, scope, species, equations, starts)
    _correlate_members(declared, scope)
    _check_noises(declared, scope, plain.system)
    _check_switching(declared, plain.family.switching)
    _lower_requirements(scope)

    template = Template.of(plain.system, scope.shapes, _digest(scope.shapes))
    family = IndexedFamily(
        system=IndexedSystem.of(template),
        constants=plain.family.constants,
        starts=plain.family.starts,
        period=plain.family.period,
        switching=plain.family.switching,
        spans=scope.spans,
        fixed=(*declared.indices.sizes, *scope.seeds),
    )
    return WholeScenario(family, plain.assembly, scope, plain.places)


def _check_sections(declared: Declarations) -> None:
    spec, place = declared.spec, declared.place
    if spec.claims:
        raise TooIntricateError("a claim", place / "claims", "leave the claims out.")
    if spec.reactions:
        fix = "write them as `jumps`, with a term such as dN_i in each equation."
        raise TooIntricateError("a reaction", place / "reactions", fix)
    for number, impulse in enumerate(spec.impulses):
        if impulse.when:
            fix = "act at set times, with the condition in the new value, as by if(…)."
            here = place / "impulses" / number / "when"
            raise TooIntricateError("an impulse on a condition", here, fix)


def _impulses(declared: Declarations) -> Iterator[ImpulseSpec]:
    for number, impulse in enumerate(declared.spec.impulses):
        keys = declared.keys(impulse.new_values, "impulses", number, "set")
        new_values = _texts(_by_family(declared, keys, is_rest_kept=True))
        yield impulse.model_copy(update={"new_values": new_values})


def _texts(written: dict[str, Text]) -> dict[str, str]:
    return {name: each.text for name, each in written.items()}


def _lower_requirements(scope: WholeScope) -> None:
    """Those that came from within a text, as a draw's do, still have its indices."""
    for number, each in enumerate(scope.requirements):
        scope.lower.place = each.place
        domain = tuple(sorted(indices_in(each.value), key=str))
        scope.requirements[number] = replace(
            each, value=scope.lower(each.value, domain)
        )


def _digest(shapes: Shapes) -> str:
    tables = {name: digest(each.tobytes()) for name, each in shapes.tables.items()}
    return digest(shapes.sizes, str(shapes.channels), str(shapes.matrices), tables)


def _species(
    declared: Declarations,
) -> tuple[tuple[Species, ...], dict[str, list[str]]]:
    """The template's species, and the names of the members of each."""
    spec, variables = declared.spec, declared.variables
    if spec.species is None:
        species = tuple(Species(each.key, (k,)) for k, each in enumerate(variables))
        return species, {each.key: each.names for each in variables}

    # Written out, the species must pass the checks of a plain model.
    members = sections.species_members(declared) or {}
    state = dict.fromkeys(name for each in variables for name in each.names)
    written_out = spec.model_copy(update={"state": state, "species": members})
    species_of(written_out, declared.place)

    found, names = [], {}
    for name, keys in spec.species.items():
        letters = sections.letters_in(declared, name)
        standings = sections.each_standing(letters)
        names[name] = [
            sections.member_named(declared, name, each) for each in standings
        ]
        sizes = [len(members[each]) for each in names[name]]
        found.append(_one_species(declared, name, keys, sizes))
    return tuple(found), names


def _one_species(
    declared: Declarations, name: str, keys: list[str], sizes: list[int]
) -> Species:
    """`sizes` has the number of variables in each member of the species."""
    here = declared.place / "species" / name
    families = list(dict.fromkeys(declared.require_variable(key, here) for key in keys))
    has_letters = bool(sections.letters_in(declared, name))
    takes_all = sum(sizes) == sum(len(each.members) for each in families)
    takes_one_of_each = all(len(each.members) == len(sizes) for each in families)
    if not takes_all or (has_letters and not takes_one_of_each):
        raise TooIntricateError(
            "a species of only some of a family's members",
            here,
            "give those members a family of their own.",
        )
    stages = tuple(map(declared.variables.index, families))
    is_joined = not has_letters and any(each.slots for each in families)
    return Joined(name, stages) if is_joined else Species(name, stages)


def _for_members(variable: Variable, keys: Keys, otherwise: Text | None = None) -> Text:
    widest = keys.widest(variable.family).written
    text = ForMembers(widest.text)
    text.variable, text.keys, text.otherwise = variable, keys, otherwise
    return Text(text, widest.place)


def _by_family(
    declared: Declarations, keys: Keys, is_rest_kept: bool = False
) -> dict[str, Text]:
    """One text for each variable that a section names. With `is_rest_kept`, a member
    that no key names stands for itself."""
    named = {
        declared.require_variable(k, text.place) for k, text in keys.section.items()
    }
    found = {}
    for variable in filter(named.__contains__, declared.variables):
        if variable.slots:
            itself = Text(variable.key, declared.place) if is_rest_kept else None
            found[variable.key] = _for_members(variable, keys, itself)
        else:
            found[variable.key] = keys.section[variable.key]
    return found


def _equations(declared: Declarations) -> dict[str, Written]:
    found = {}
    for variable in declared.variables:
        patterns = declared.equations.patterns.get(variable.family, [])
        is_general = any(each.key in declared.equations.general for each in patterns)
        # Without a key that has letters, this finds any member that has no equation.
        for member in variable.members[:1] if is_general else variable.members:
            found[variable.key] = declared.equation_of(variable, member)
        if not variable.slots:
            continue
        equations = [declared.written[pattern.key] for pattern in patterns]
        forms = {(each.form, each.is_log, each.is_present) for each in equations}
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


def _pair_all_members(declared: Declarations, one: Reading, other: Reading) -> bool:
    """As dW_i and dB_i do. dW_{i+1} and dB_{i+1} leave out the first."""
    unshifted = {each.word for each in one.subscripts if not each.shift}
    letters = unshifted & declared.indices.letters.keys()
    return one.subscripts == other.subscripts and len(letters) == len(one.subscripts)


def _between_families(declared: Declarations, scope: WholeScope) -> Iterator[list[str]]:
    """The correlations between two families, as in [dW_i, dB_i, rho], or between
    motions that belong to no family. They are read as in a plain model. Any other pair
    with a letter needs the model to be written out."""
    for number, (*names, text) in enumerate(declared.spec.correlations):
        if _is_within_a_family(declared, *names):
            continue
        one, other = (sections.lettered(declared, each) for each in names)
        if one and other and _pair_all_members(declared, one, other):
            names = [scope.family_name(r, scope.slots(r)) for r in (one, other)]
        elif one or other:
            raise TooIntricateError(
                "this correlation", declared.place / "correlations" / number
            )
        yield [*names, text]


def _correlate_members(declared: Declarations, scope: WholeScope) -> None:
    """The correlations within a family, as in [dW_i, dW_j, rho_ij], or [dW_i, dW_{i+1},
    rho] for neighbours. The family is mixed by their Cholesky factor."""
    for number, written in enumerate(declared.spec.correlations):
        if _is_within_a_family(declared, *written[:2]):
            _correlate(
                declared, scope, written, declared.place / "correlations" / number
            )


def _correlate(
    declared: Declarations, scope: WholeScope, written: list[str], place: Place
) -> None:
    letters = sections.letters_in(declared, *written[:2])
    domain = scope.fresh(letters.values())
    positions = dict(zip(letters, domain, strict=True))
    texts = [Text(Bound.of(each, positions), place) for each in written]
    first, second, value = map(scope.unlowered, texts)
    # A neighbour comes with a factor, which is zero beyond an end that has none.
    first_entry, second_entry = (min(x.atoms(Entry), key=str) for x in (first, second))
    name = first_entry.args[0].name

    channel = scope.shapes.channels.get(name)
    if channel is None:
        cause = f"no equation has the Brownian motion '{written[0]}'."
        raise place.error(cause, "add it.")
    if (
        channel.mixing is not None
        or first_entry.args[1:] != domain[:1]
        or scope.lower.varying_in(value)
        or any(name in pair[:2] for pair in _between_families(declared, scope))
    ):
        raise TooIntricateError("this correlation", place)

    if len(domain) == 2:
        # Of a table, the entry under the diagonal counts.
        i, j = domain
        value = either(at_most(j, i), value, value.xreplace({i: j, j: i}))
    else:
        # The value stands where j is the neighbour of i, and in the mirror image.
        i, j = (*domain, *scope.fresh(letters.values()))
        value *= same(j, second_entry.args[1]) * second / second_entry
        value += value.xreplace({i: j, j: i})
    scope.lower.place = place
    matrix = either(same(i, j), 1, value)
    mixing = scope.lower.matrix(matrix, (i,), (j,), is_root=True)
    scope.lower.transpose(mixing)
    scope.shapes.channels[name] = replace(channel, mixing=mixing)


def _check_noises(declared: Declarations, scope: WholeScope, system: System) -> None:
    here = declared.place / "equations"
    noises = sympy.Tuple(*(term for row in system.noise for term in row))
    if declared.spec.calculus == "stratonovich" and noises.has(Applied):
        raise TooIntricateError(
            "Stratonovich noise that depends on other members",
            here,
            "give the equations in Itô's form.",
        )
    # dW_1 in another variable's equation would be taken for a motion of its own.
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
