"""Sets of variables that are scaled up together when they are all tiny, so that no
ratio between them is lost to an underflow.

Tiny variables have homogeneous equations, so their per-capita rates stay as they are
when all are multiplied by one factor. The sets nest, as one species' stages do within a
ratio of two species, and each is raised by

    own  = min(max(floor - its largest log, 0), the lifts of its sources)
    lift = max(own, the lift of the set around it).

A set that is fed is thus never raised past its sources.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.model.boundary.asymptotics import limit, order_of, stays_bounded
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
"""The cube of what is raised to this is still a number."""
_BLOCK_FLOOR = -260.0
"""For compartments: e^40, or units 1e17 apart, above the level at which one counts as
empty."""
_STAGE_FLOOR = -560.0
"""For stages far under the rest of their ratio: nothing beside it, even when it is
squared."""
_FED_FLOOR = -100.0
"""For what a raised set feeds: still too little to matter to anything else."""


@dataclass(frozen=True)
class Rescaling:
    """Other sets are named by their places in the list, in which they come earlier."""

    members: tuple[int, ...]
    floor: float
    within: int | None = None
    sources: tuple[int, ...] = ()
    is_ratio: bool = False
    """Whether its members are stepped in their logs at any depth, and not as
    compartments."""
    is_joined: bool = False
    """Whether it holds all the members of its families, and not each apart."""


def rescalings(
    system: System, reaching: Collection[int], signs: Signs
) -> tuple[Rescaling, ...]:
    """A variable is raised with the last set that holds it. `reaching` are the
    variables that can reach zero."""
    resting = set(system.stages_of(system.resting_species))
    compartments = set(reaching) - resting
    populations = [
        members
        for members in _populations_in_ratios(system, signs, bool(compartments))
        if members & compartments and not members & resting
    ]
    found = [Rescaling(tuple(sorted(each)), _RATIO_FLOOR) for each in populations]

    def add(
        members: Collection[int],
        floor: float,
        sources: tuple[int, ...] = (),
        is_ratio: bool = False,
    ) -> None:
        # Within a population that sinks as a whole, a part is raised by itself only far
        # under it.
        around = (
            place for place, each in enumerate(populations) if each & set(members)
        )
        within = next(around, None)
        floor = floor if within is None else _BLOCK_FLOOR
        found.append(
            Rescaling(tuple(sorted(members)), floor, within, sources, is_ratio)
        )

    for place, members in enumerate(populations):
        outside = compartments.difference(*populations)
        for index in sorted(
            _fed_only_by(system, members, compartments, signs) & outside
        ):
            add([index], _FED_FLOOR, (place,))
    places: dict[Block, int] = {}
    for block, sources in _blocks(system, compartments, signs.points):
        if all(source in places for source in sources) and (sources or len(block) > 1):
            places[block] = len(found)
            floor = _FED_FLOOR if sources else _BLOCK_FLOOR
            add(block, floor, tuple(places[source] for source in sources))
    for members in _ratios(system, reaching, signs):
        add(members, _RATIO_FLOOR, is_ratio=True)
        within = len(found) - 1
        for stages in (each.stages for each in system.species):
            if len(stages) > 1 and set(stages) < members:
                floor = (
                    _BLOCK_FLOOR
                    if _is_multiplied(system, stages, signs)
                    else _STAGE_FLOOR
                )
                found.append(Rescaling(stages, floor, within, is_ratio=True))
    return tuple(found)


def _denominators(terms: Collection[Expr]) -> list[Expr]:
    powers = set().union(*(term.atoms(sympy.Pow) for term in terms))
    return sorted((power for power in powers if power.exp.is_negative), key=str)


def _merged(groups: list[set[int]], new: set[int]) -> list[set[int]]:
    touching = [group for group in groups if group & new]
    return [group for group in groups if not group & new] + [new.union(*touching)]


def _ratios(system: System, reaching: Collection[int], signs: Signs) -> list[set[int]]:
    """Variables that never reach zero, and whose ratios matter however small they all
    get: stages, and ratio-dependent species."""
    regular = [
        set(each.stages) for each in system.species if each.stages[0] not in reaching
    ]
    groups = [stages for stages in regular if len(stages) > 1]
    symbols = system.symbols(set().union(*regular))

    def species_in(node: Expr) -> set[int]:
        used = (stages for stages in regular if node.has(*system.symbols(stages)))
        return set().union(*used)

    def vanishes(node: Expr) -> bool:
        return node.has(*symbols) and signs.is_zero(limit(node, symbols, signs))

    products = set().union(*(rate.atoms(sympy.Mul) for rate in system.rates))
    for power in _denominators(system.rates):
        if not vanishes(power.base):
            continue
        members = species_in(power.base)
        # In x/y and min(x, y)/y, the numerator belongs to the ratio too.
        for product in products if not power.base.is_Add else ():
            for factor in product.args if power in product.args else ():
                is_kink = factor.func in (Smaller, Larger)
                if factor in symbols or (is_kink and all(map(vanishes, factor.args))):
                    members |= species_in(factor)
        groups = _merged(groups, members)
    return sorted(groups, key=min)


def _is_multiplied(system: System, stages: Collection[int], signs: Signs) -> bool:
    """Whether some rate divides by more than the first power of these stages, as one
    with the product of two sexes does."""
    symbols = system.symbols(stages)
    for product in set().union(
        *(rate.atoms(sympy.Mul, sympy.Pow) for rate in system.rates)
    ):
        below = sympy.Mul(
            *(
                each
                for each in sympy.Mul.make_args(product)
                if each.is_Pow and each.exp.is_negative
            )
        )
        if not alike(signs.is_never_negative(order_of(below, symbols, signs) + 1)):
            return True
    return not all(stays_bounded(rate, symbols, signs) for rate in system.rates)


def _populations_in_ratios(
    system: System, signs: Signs, is_wanted: bool
) -> list[set[int]]:
    """Sets that hold a ratio and can sink as a whole: all of S + E + I under standard
    incidence."""
    found: list[set[int]] = []
    for power in _denominators(system.terms()) if is_wanted else ():
        members = {
            index for index in system.living if power.has(system.variables[index])
        }
        if not members or stays_bounded(power, system.symbols(members), signs):
            continue
        if whole := _with_what_must_vanish(system, members, signs):
            found = _merged(found, whole)
    return found


def _with_what_must_vanish(
    system: System, members: set[int], signs: Signs
) -> set[int] | None:
    """For every rate to stay bounded. None if they cannot vanish, as where one has a
    steady inflow."""
    for rate in system.rates:
        if stays_bounded(rate, system.symbols(members), signs):
            continue
        others = {
            index for index in system.living if rate.has(system.variables[index])
        } - members
        for more in [*({index} for index in sorted(others)), others]:
            if more and stays_bounded(rate, system.symbols(members | more), signs):
                return _with_what_must_vanish(system, members | more, signs)
        return None
    return members


def _fed_only_by(
    system: System, members: set[int], compartments: set[int], signs: Signs
) -> set[int]:
    """The other compartments whose inflow all comes from these, directly or not."""

    def vanishes_with(index: int, variables: set[int]) -> bool:
        return stays_bounded(system.growth[index], system.symbols(variables), signs)

    others = compartments - members
    while unfit := {
        index for index in others if not vanishes_with(index, members | others)
    }:
        others -= unfit
    return {index for index in others if not vanishes_with(index, others)}


def _blocks(
    system: System, compartments: set[int], points: Points
) -> Iterator[tuple[Block, list[Block]]]:
    """Compartments that feed each other, such as E and I, and so can come back from any
    depth; each with the blocks upstream, which come first."""
    if len(compartments) < 2:
        return
    structure = Structure(system, _with_every_term(system, points))
    upstream: dict[Block, list[Block]] = {}
    for index in sorted(compartments & structure.living - structure.can_be_lost):
        if any(index in block for block in upstream):
            continue
        if (
            face := richest_face_without(
                structure, frozenset([index]), structure.filled
            )
        ) is None:
            continue
        sources = Linearisation(structure, face).sources[index]
        block = next(each for each in sources if index in each)
        together = system.symbols(frozenset().union(*sources))
        rates = (rate for member in block for rate in system.rates_of(member))
        is_linear = all(
            stays_bounded(rate, together, structure.signs) for rate in rates
        )
        if (
            is_linear
            and block <= compartments
            and not any(block & each for each in upstream)
        ):
            upstream[block] = [each for each in sources if each != block]
    yield from sorted(upstream.items(), key=lambda item: len(item[1]))


def _with_every_term(system: System, points: Points) -> Points:
    """With every variable there, and 1 for each coefficient that is zero.

    A cell in which a link is cut then sinks as its neighbours do. Exponents,
    denominators and switches keep their values.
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
