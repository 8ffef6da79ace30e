"""What a probe simulates: the whole model, with one block so rare that it cannot
matter.

This takes the structure of the equations, and nothing from theory.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.boundary.long_run import lasting
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.boundary.zeros import Face, is_shaken_at_zero, reaches_zero, started
from ecosweep.model.sde.system import Equation, System
from ecosweep.model.time.scales import living_start

TRACE = 1e-100
"""The invader's start, as a share of the given one. It only keeps the block from
counting as empty."""
_NEARLY_EMPTY = 1e-12
"""The start of a resident that begins empty and is then fed, as a share of the largest
start. The engine starts an empty stage at the same share."""


@dataclass(frozen=True)
class Invasion:
    model: Subsystem
    invader: int
    """Among the model's species."""

    @property
    def stages(self) -> list[int]:
        return list(self.model.system.species[self.invader].stages)


def without_the_starving(structure: Structure, face: Face) -> Face:
    """The face without the residents that starve in it. If a starving predator were
    left in, it would still outnumber the invader, and so bear on it."""
    while starving := structure.starving(face):
        face -= starving
    return face


def invasion_of(rare: Linearisation, block: Block) -> Invasion | float:
    """The model in which to measure the block's invasion rate.

    Where the block's per-capita terms have no limit at rarity, no probe can run, and
    the rate itself is given: infinite if the drift has none, and NaN if the noise has
    none.
    """
    structure, signs = rare.structure, rare.signs
    whole = _with_a_trace(rare, block)
    own = [frozenset(species.stages) for species in structure.declared.species]
    if block in own and _keeps_clear_of_zero(structure):
        # The sweep's own kernel serves.
        return Invasion(
            replace(whole, system=lasting(structure.declared, signs)), own.index(block)
        )

    system = _regrouped(structure, rare.face, block)
    if reaches_zero(system, -1, signs):
        # Its linearised equations leave out what would take a trace of it to zero.
        linear = {index: rare.equation(index, block) for index in block}
        if (rate := _without_a_probe(list(linear.values()))) is not None:
            return rate
        equations = dict(enumerate(system.equations)) | linear
        system = replace(system, equations=tuple(equations.values()))
        if any(is_shaken_at_zero(system, index, signs) for index in block):
            return np.nan
    kept = {*rare.face, *block, *system.environment}
    totals = tuple(
        {index: total[index] for index in total if index in kept}
        for total in structure.totals
    )
    model = replace(whole, system=system, totals=totals).part(sorted(kept))
    return Invasion(model, len(model.system.species) - 1)


def _with_a_trace(rare: Linearisation, block: Block) -> Subsystem:
    """The residents at their start, with a trace of the block and none of the other
    absent variables."""
    structure = rare.structure
    whole = Subsystem(structure.system, structure.points, tuple(structure.totals))
    start = living_start(structure.system, structure.points)
    # What starts empty and is then fed finds its own size, which another variable's
    # would not tell.
    there = rare.face & started(structure.system, rare.signs)
    fed_later = (rare.face & structure.filled(there, surely=True)) - there
    start[:, sorted(fed_later)] *= _NEARLY_EMPTY
    start[:, sorted(set(rare.absent) - block)] = 0.0
    start[:, sorted(block)] *= TRACE
    return replace(whole, points=replace(whole.points, start=whole.onto_totals(start)))


def _keeps_clear_of_zero(structure: Structure) -> bool:
    """Whether the model as it was written can carry any species at any depth."""
    declared = structure.declared
    has_remainders = len(declared.variables) < len(structure.system.variables)
    species = range(len(declared.species))
    return not has_remainders and not any(
        reaches_zero(declared, each, structure.signs) for each in species
    )


def _regrouped(structure: Structure, face: Face, block: Block) -> System:
    """The system in which the block is the last species, and the other absent variables
    are zero."""
    system = structure.system
    kept = {*face, *block, *system.environment}
    equations = tuple(
        each if index in kept else system.still_equation()
        for index, each in enumerate(system.equations)
    )
    others = [species for species in system.species if species.stages[0] not in block]
    invader = replace(system.species[0], name="invader", stages=tuple(sorted(block)))
    system = replace(system, equations=equations, species=(*others, invader))
    return system.mapped(lambda term: structure.without(term, structure.living - kept))


def _without_a_probe(equations: list[Equation]) -> float | None:
    """The rate of a block whose equations at rarity are not finite. None if they are
    finite, so that a probe can run."""
    if not all(is_finite(term) for equation in equations for term in equation.noise):
        return np.nan
    if all(is_finite(equation.drift) for equation in equations):
        return None
    first, *others = equations
    return float(first.drift) if first.drift.is_infinite and not others else np.nan
