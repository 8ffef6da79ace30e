"""Sets of variables that are scaled up together when they are all tiny, so that no
ratio between them is lost to an underflow.

Tiny variables have homogeneous equations, so their per-capita rates stay as they are
when all are multiplied by one factor. The log of that factor is the set's *lift*. The
sets nest, as one species' stages do within a ratio of two species, and for each set

    own  = min(max(floor - its largest log, 0), the lifts of its sources)
    lift = max(own, the lift of the set around it).

A set that is fed is thus never raised past its sources.

A *compartment* is a variable that can reach zero, and does not move by events alone,
such as S or I. There are four kinds of set:

    a whole population whose compartments are in a ratio, as S + E + I is in SI/N;
    a compartment that only such a population feeds;
    a block of compartments that feed each other, as E and I do;
    variables in a ratio that never reach zero, such as the stages of a species.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.model.boundary.asymptotics import is_at_most_a_log, limit, order_of
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import (
    Block,
    Linearisation,
    richest_face_without,
)
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import SWITCHES, Larger, Smaller

# The floors, as logs. A double ends at e^-708, and two abundances may be multiplied.
_RATIO_FLOOR = -200.0
"""For variables in a ratio. Even the cube of an abundance at this floor is a double."""
_BLOCK_FLOOR = -260.0
"""For blocks of compartments. It is e^40 above the e^-300 at which the engine takes a
compartment for empty, which leaves room for units that are 1e17 apart."""
_STAGE_FLOOR = -560.0
"""For stages that are far under the rest of their ratio. It is negligible beside the
ratio's floor, and even beside the square of that, e^-400."""
_FED_FLOOR = -100.0
"""For a compartment that a raised set feeds. It is a convention: far above the floors
of the sources, and still too little to matter to any other variable."""


@dataclass(frozen=True)
class Rescaling:
    """One set of variables. It names other sets by their places in the list of all
    sets, in which those come earlier."""

    members: tuple[int, ...]
    floor: float
    """The log that its largest member is raised to."""
    within: int | None = None
    """The set around it."""
    sources: tuple[int, ...] = ()
    """The sets that feed it."""
    is_ratio: bool = False
    """Whether its members are stepped in their logs at any depth, and not as
    compartments."""
    is_joined: bool = False
    """Whether it holds all the members of its families, and not each member apart."""


def rescalings(
    system: System, reaching: Collection[int], signs: Signs
) -> tuple[Rescaling, ...]:
    """All the sets. A variable is raised with the last set that holds it. `reaching`
    are the variables that can reach zero."""
    resting = set(system.stages_of(system.resting_species))
    compartments = set(reaching) - resting
    in_ratios = _populations_in_ratios(system, signs) if compartments else []
    populations = [
        members
        for members in in_ratios
        if members & compartments and members.isdisjoint(resting)
    ]
    found = [Rescaling(tuple(sorted(each)), _RATIO_FLOOR) for each in populations]

    def add(
        members: Collection[int],
        floor: float,
        sources: tuple[int, ...] = (),
        is_ratio: bool = False,
    ) -> int:
        """Returns the place of the new set."""
        around = (k for k, each in enumerate(populations) if each & set(members))
        within = next(around, None)
        if within is not None:
            # A part of a population is raised by itself only far under the whole.
            floor = _BLOCK_FLOOR
        in_order = tuple(sorted(members))
        found.append(Rescaling(in_order, floor, within, sources, is_ratio))
        return len(found) - 1

    outside = compartments.difference(*populations)
    for place, members in enumerate(populations):
        fed = _fed_only_by(system, members, compartments, signs)
        for index in sorted(fed & outside):
            add([index], _FED_FLOOR, sources=(place,))

    places: dict[Block, int] = {}
    for block, upstream in _blocks(system, compartments, signs.points):
        if not upstream and len(block) > 1:
            places[block] = add(block, _BLOCK_FLOOR)
        elif upstream and all(each in places for each in upstream):
            sources = tuple(places[each] for each in upstream)
            places[block] = add(block, _FED_FLOOR, sources)

    for members in _ratios(system, reaching, signs):
        place = add(members, _RATIO_FLOOR, is_ratio=True)
        found += _stages_within(system, members, place, signs)
    return tuple(found)


def _stages_within(
    system: System, members: set[int], place: int, signs: Signs
) -> Iterator[Rescaling]:
    """A set for each species with stages that is part of a larger ratio, which has
    these members and this place."""
    for species in system.species:
        stages = species.stages
        if len(stages) > 1 and set(stages) < members:
            # The square of an abundance at the lower floor would underflow.
            is_squared = _is_multiplied(system, stages, signs)
            floor = _BLOCK_FLOOR if is_squared else _STAGE_FLOOR
            yield Rescaling(stages, floor, within=place, is_ratio=True)


def _denominators(terms: Collection[Expr]) -> list[Expr]:
    """The negative powers in some terms, such as 1/(S + I)."""
    return sorted(filter(_is_denominator, _atoms(terms, sympy.Pow)), key=str)


def _is_denominator(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def _atoms(terms: Collection[Expr], *kinds: type) -> set[Expr]:
    return set().union(*(term.atoms(*kinds) for term in terms))


def _merged(groups: list[set[int]], new: set[int]) -> list[set[int]]:
    """Disjoint groups with a new one, which takes in each group that it overlaps."""
    apart = [group for group in groups if not group & new]
    overlapping = [group for group in groups if group & new]
    return [*apart, new.union(*overlapping)]


def _ratios(system: System, reaching: Collection[int], signs: Signs) -> list[set[int]]:
    """Sets of variables that never reach zero, and whose ratios matter however small
    they all get: stages, and ratio-dependent species."""
    species = [
        set(each.stages) for each in system.species if each.stages[0] not in reaching
    ]
    symbols = system.symbols(set().union(*species))

    def species_in(node: Expr) -> set[int]:
        """All the stages of each species that it uses."""
        used = (stages for stages in species if node.has(*system.symbols(stages)))
        return set().union(*used)

    def vanishes(node: Expr) -> bool:
        return node.has(*symbols) and signs.is_zero(limit(node, symbols, signs))

    def is_a_numerator(factor: Expr) -> bool:
        is_kink = factor.func in (Smaller, Larger)
        return factor in symbols or (is_kink and all(map(vanishes, factor.args)))

    groups = [stages for stages in species if len(stages) > 1]
    products = _atoms(system.rates, sympy.Mul)
    for power in _denominators(system.rates):
        if not vanishes(power.base):
            continue
        members = species_in(power.base)
        if not power.base.is_Add:
            # In x/y and min(x, y)/y, the numerator belongs to the ratio too.
            beside = [f for each in products if power in each.args for f in each.args]
            for factor in filter(is_a_numerator, beside):
                members |= species_in(factor)
        groups = _merged(groups, members)
    return sorted(groups, key=min)


def _is_multiplied(system: System, stages: Collection[int], signs: Signs) -> bool:
    """Whether some rate divides by more than the first power of these stages, as one
    with the product of two sexes does; or grows without bound as they vanish."""
    symbols = system.symbols(stages)
    for product in _atoms(system.rates, sympy.Mul, sympy.Pow):
        factors = sympy.Mul.make_args(product)
        reciprocal = sympy.Mul(*filter(_is_denominator, factors))
        order = order_of(reciprocal, symbols, signs)
        if not alike(signs.is_never_negative(order + 1)):
            return True
    return not all(is_at_most_a_log(rate, symbols, signs) for rate in system.rates)


def _populations_in_ratios(system: System, signs: Signs) -> list[set[int]]:
    """Sets that hold a ratio and can sink as a whole: all of S + E + I under standard
    incidence."""
    found: list[set[int]] = []
    for power in _denominators(system.terms()):
        members = _populations_in(power, system)
        if not members or is_at_most_a_log(power, system.symbols(members), signs):
            continue
        if whole := _with_what_must_vanish(system, members, signs):
            found = _merged(found, whole)
    return found


def _populations_in(term: Expr, system: System) -> set[int]:
    return {index for index in system.living if term.has(system.variables[index])}


def _with_what_must_vanish(
    system: System, members: set[int], signs: Signs
) -> set[int] | None:
    """The members, and the variables that must vanish with them for every rate to stay
    bounded. None if no variables will do, as where a member has a steady inflow."""
    for rate in system.rates:
        if is_at_most_a_log(rate, system.symbols(members), signs):
            continue
        # Try each other variable of the rate by itself, and then all of them.
        others = _populations_in(rate, system) - members
        singles = [{index} for index in sorted(others)]
        for more in [*singles, others]:
            if more and is_at_most_a_log(rate, system.symbols(members | more), signs):
                return _with_what_must_vanish(system, members | more, signs)
        return None
    return members


def _fed_only_by(
    system: System, members: set[int], compartments: set[int], signs: Signs
) -> set[int]:
    """The other compartments that have an inflow, all of which comes from these
    members, directly or not."""

    def is_fed_only_by(index: int, variables: set[int]) -> bool:
        """An inflow from anywhere else would make the growth per capita diverge."""
        return is_at_most_a_log(system.growth[index], system.symbols(variables), signs)

    others = compartments - members
    while unfit := {i for i in others if not is_fed_only_by(i, members | others)}:
        others -= unfit
    return {index for index in others if not is_fed_only_by(index, others)}


def _blocks(
    system: System, compartments: set[int], points: Points
) -> list[tuple[Block, list[Block]]]:
    """Blocks of compartments that feed each other, such as E and I, and so can come
    back from any depth. Each is given with the blocks upstream, which come before
    it."""
    if len(compartments) < 2:
        return []
    structure = Structure(system, _with_every_term(system, points))
    upstream: dict[Block, list[Block]] = {}
    for index in sorted(compartments & (structure.living - structure.can_be_lost)):
        if any(index in block for block in upstream):
            continue
        face = richest_face_without(structure, frozenset([index]), structure.filled)
        if face is None:
            continue
        sources = Linearisation(structure, face).sources[index]
        block = next(each for each in sources if index in each)
        together = system.symbols(frozenset().union(*sources))
        rates = (rate for member in block for rate in system.rates_of(member))
        is_linear = all(
            is_at_most_a_log(each, together, structure.signs) for each in rates
        )
        is_new = all(block.isdisjoint(each) for each in upstream)
        if is_linear and is_new and block <= compartments:
            upstream[block] = [each for each in sources if each != block]
    return sorted(upstream.items(), key=lambda item: len(item[1]))


def _with_every_term(system: System, points: Points) -> Points:
    """The points with every variable present, and with 1 for each coefficient that is
    zero.

    A cell in which a link is cut then sinks as its neighbours do. The constants in
    exponents, denominators and switches keep their values.
    """
    terms = sympy.Tuple(*system.terms())
    exponents = [power.exp for power in terms.atoms(sympy.Pow)]
    decisive = [*exponents, *_denominators([terms]), *terms.atoms(*SWITCHES)]
    kept = system.constants_in(decisive)
    constants = {
        name: values if name in kept else np.where(values == 0, 1.0, values)
        for name, values in points.constants.items()
    }
    return Points(constants, np.ones_like(points.start), points.period)
