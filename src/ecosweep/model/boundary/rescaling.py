"""Compartments that feed each other, such as E and I, and so can sink together to any
depth and come back.

Each by itself has an inflow, and is stepped as a variable that can reach zero. Their
equations are linear when they are all tiny, so the kernel can scale them up together,
and none is lost to an underflow.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import Block, Rarity, all_but
from ecosweep.model.sde.per_capita import arbitrary_point
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System


@dataclass(frozen=True)
class DeepBlock:
    members: tuple[int, ...]
    sources: tuple[int, ...]
    """The earlier deep blocks that feed it. Without any, it keeps itself going."""


def _compartments(system: System) -> set[int]:
    """The variables that are stepped, and can reach zero."""
    reaching = system.stages_of(
        index for index, reaches in enumerate(system.reaches_zero) if reaches
    )
    return set(reaching) - set(system.stages_of(system.resting_species))


@lru_cache(maxsize=64)
def sinking_together(system: System) -> tuple[tuple[int, ...], ...]:
    """Sets that hold compartments and a ratio, and can sink as a whole: all of S + E +
    I under standard incidence.

    Each grows from the variables of a denominator, by what must vanish with them for
    every rate to stay bounded.
    """
    powers = set().union(*(term.atoms(sympy.Pow) for term in system.terms()))
    found: list[set[int]] = []
    for power in sorted((each for each in powers if each.exp.is_negative), key=str):
        members = {
            index for index in system.living if power.has(system.variables[index])
        }
        if (
            members
            and not system.stays_bounded(power, members)
            and (whole := _closed(system, members))
        ):
            found = [each for each in found if not each & whole] + [
                whole.union(*(s for s in found if s & whole))
            ]
    is_stepped = set(system.living) - set(system.stages_of(system.resting_species))
    return tuple(
        tuple(sorted(each))
        for each in found
        if each & _compartments(system) and each <= is_stepped
    )


def fed_only_by(system: System, members: Collection[int]) -> list[int]:
    """The other compartments whose inflow all comes from these, directly or not."""
    others = _compartments(system) - set(members)
    while unfit := {
        i
        for i in others
        if not system.stays_bounded(system.growth[i], {*members, *others})
    }:
        others -= unfit
    return sorted(
        index
        for index in others
        if not system.stays_bounded(system.growth[index], others)
    )


def _closed(system: System, members: set[int]) -> set[int] | None:
    """None if they cannot vanish, as where one has a steady inflow."""
    for rate in system.rates:
        if not system.stays_bounded(rate, members):
            others = {
                index for index in system.living if rate.has(system.variables[index])
            } - members
            enough = (
                each
                for each in [*({index} for index in sorted(others)), others]
                if each
            )
            more = next(
                (each for each in enough if system.stays_bounded(rate, members | each)),
                None,
            )
            return _closed(system, members | more) if more else None
    return members


@lru_cache(maxsize=64)
def deep_blocks(system: System) -> tuple[DeepBlock, ...]:
    """At arbitrary values of the parameters, since one kernel serves all cells. Sources
    come first."""
    fed = _compartments(system)
    if len(fed) < 2:
        return ()
    values = arbitrary_point(sympy.Tuple(*system.terms()))
    constants = {
        name: np.array([values[name]]) for name in system.constants_in(system.terms())
    }
    structure = Structure(
        system,
        Points(constants, np.ones((1, len(system.variables))), np.array([np.nan])),
    )
    upstream: dict[Block, list[Block]] = {}
    for index in sorted(fed & structure.living - structure.can_be_lost):
        if (
            any(index in block for block in upstream)
            or (face := all_but(structure, frozenset([index]))) is None
        ):
            continue
        sources = Rarity(structure, face).sources[index]
        block = next(each for each in sources if index in each)
        together = [member for each in sources for member in each]
        terms = [
            term
            for member in block
            for term in (system.growth[member], *system.volatility[member])
        ]
        terms += [
            system.factor(member, event)
            for member in block
            for event in system.events_of([member])
        ]
        is_new = block.isdisjoint(frozenset().union(*upstream))
        if (
            is_new
            and block <= fed
            and all(system.stays_bounded(term, together) for term in terms)
        ):
            upstream[block] = [each for each in sources if each != block]
    found: dict[Block, DeepBlock] = {}
    for block, sources in sorted(upstream.items(), key=lambda item: len(item[1])):
        if all(source in found for source in sources) and (sources or len(block) > 1):
            found[block] = DeepBlock(
                tuple(sorted(block)),
                tuple(list(found).index(source) for source in sources),
            )
    return tuple(found.values())
