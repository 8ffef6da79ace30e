"""Residents that stand still without an invader, as the susceptibles of a closed
epidemic do.

Every level of theirs is an equilibrium, so the long run singles out none. The invader
meets them at their start, and that is where its rate, its R₀ and its chance to
establish are taken.
"""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Expr

from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import richest_face_without
from ecosweep.model.boundary.mean_field import structure_of
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import System


def still_residents(structure: Structure, species: Face) -> Face:
    """Among all that can be there without the species. Empty unless one of them bears
    on it, and has a level that no total fixes."""
    system, species = structure.system, species & structure.living
    face = richest_face_without(structure, species, structure.filled)
    if (
        not species
        or face is None
        or len(system.variables) > len(structure.declared.variables)
    ):
        return frozenset()

    def is_still(index: int) -> bool:
        equation = system.equations[index]
        flows = [equation.drift, *equation.noise]
        for event, change in zip(system.events, equation.changes, strict=True):
            flows.append(change if event.rate is None else event.rate * change)
        return all(structure.without(x, structure.living - face) == 0 for x in flows)

    fixed = structure.fixed_on(face)
    free = (index for index in face if system.variables[index] not in fixed)
    still = frozenset(filter(is_still, free))
    return still if still & structure.influences(species) else frozenset()


def holding(system: System, levels: Mapping[int, Expr]) -> System:
    """With a level in place of each of these variables, which are then never used."""
    rest = system.still_equation()
    equations = (rest if i in levels else x for i, x in enumerate(system.equations))
    constant = {system.variables[index]: level for index, level in levels.items()}
    held = replace(system, equations=tuple(equations)).substituted(constant)
    return replace(held, variables=system.variables)


def held_structure(structure: Structure, levels: Mapping[int, Expr]) -> Structure:
    """A level may be the symbol of a variable's start."""
    system, points = structure.of_counts.declared, structure.points
    starts = {start_name(system.variables[i].name): points.start[:, i] for i in levels}
    start = points.start.copy()
    start[:, list(levels)] = 0.0
    points = replace(points, constants={**points.constants, **starts}, start=start)
    return structure_of(holding(system, levels), points)
