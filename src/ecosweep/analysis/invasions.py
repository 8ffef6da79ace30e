"""What a probe simulates: the whole model, with one block so rare that it cannot
matter.

This takes the structure of the equations, and nothing from theory.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.faces import Face, Structure, Subsystem, is_shaken_at_zero
from ecosweep.model.boundary.linearisation import Block, Rarity
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.sde.system import Equation, System
from ecosweep.model.time.scales import living_start

TRACE = 1e-100
"""The invader's start, as a share of the given one. It only keeps the block from
counting as empty."""


@dataclass(frozen=True)
class Invasion:
    model: Subsystem
    invader: int
    """Among the model's species."""


def without_the_starving(structure: Structure, face: Face) -> Face:
    """A predator without its prey can only fall. Left in, it would still outnumber the
    invader, and so bear on it."""
    in_totals = {index for total in structure.totals for index in total}
    for index in sorted(face - in_totals):
        drift = limit(
            structure.system.mean_drift[index],
            structure.symbols(structure.living - face),
            structure.signs,
        )
        slope = (
            limit(drift, structure.symbols(face), structure.signs, 1)
            if is_finite(drift)
            else drift
        )
        if drift == -sympy.oo or (
            is_finite(slope)
            and structure.signs(slope) == structure.signs(drift) == Sign.NEGATIVE
        ):
            return without_the_starving(structure, face - {index})
    return face


def invasion_of(rarity: Rarity, block: Block) -> Invasion | float:
    """Or else the rate itself: infinite where growth outruns the population, and NaN
    where noise does."""
    structure, face = rarity.structure, rarity.face
    declared, size = structure.declared, len(structure.declared.variables)
    start = living_start(structure.system, structure.points)
    start[:, sorted(set(rarity.absent) - block)] = 0.0
    start[:, sorted(block)] *= TRACE
    whole = Subsystem(structure.system, structure.points, tuple(structure.totals))
    points = replace(structure.points, start=whole.onto_totals(start))
    whole = replace(whole, points=points)

    own = [frozenset(species.stages) for species in declared.species]
    if block in own and not any(declared.reaches_zero) and size == start.shape[1]:
        # The sweep's own kernel serves.
        return Invasion(replace(whole, system=declared.lasting), own.index(block))
    system = _regrouped(structure, face, block)
    if system.reaches_zero[-1]:
        equations = {index: rarity.equation(index, block) for index in block}
        if (rate := _without_a_probe(list(equations.values()))) is not None:
            return rate
        system = replace(
            system,
            equations=tuple(
                equations.get(i, each) for i, each in enumerate(system.equations)
            ),
        )
        if any(is_shaken_at_zero(system, index, structure.signs) for index in block):
            return np.nan
    kept = sorted({*face, *block, *system.environment})
    totals = tuple(
        {index: weight for index, weight in total.items() if index in kept}
        for total in structure.totals
    )
    model = replace(whole, system=system, totals=totals).part(kept)
    return Invasion(model, len(model.system.species) - 1)


def _regrouped(structure: Structure, face: Face, block: Block) -> System:
    """The other absent variables are zero, and the block is the last species."""
    gone = structure.symbols(structure.living - face - block)
    system = structure.system
    idle = system.still_equation()
    is_kept = [
        index in face | block or index in system.environment
        for index in range(len(system.variables))
    ]
    equations = tuple(
        each if kept else idle
        for each, kept in zip(system.equations, is_kept, strict=True)
    )
    others = [species for species in system.species if species.stages[0] not in block]
    invader = replace(system.species[0], name="invader", stages=tuple(sorted(block)))
    system = replace(system, equations=equations, species=(*others, invader))
    return system.mapped(lambda term: structure.without(term, gone))


def _without_a_probe(equations: list[Equation]) -> float | None:
    if not all(is_finite(term) for equation in equations for term in equation.noise):
        return np.nan
    if all(is_finite(equation.drift) for equation in equations):
        return None
    return (
        float(equations[0].drift)
        if len(equations) == 1 and equations[0].drift.is_infinite
        else np.nan
    )
