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
    """The variables that stand still in the richest face without a species, at a level
    that no total fixes. It is empty unless one of them bears on the species."""
    system, species = structure.system, species & structure.living
    face = richest_face_without(structure, species, structure.filled)
    has_remainder = len(system.variables) > len(structure.declared.variables)
    if not species or face is None or has_remainder:
        return frozenset()
    absent = structure.living - face

    def is_still(index: int) -> bool:
        equation = system.equations[index]
        flows = [equation.drift, *equation.noise]
        for event, change in zip(system.events, equation.changes, strict=True):
            flows.append(change if event.rate is None else event.rate * change)
        return all(structure.without(flow, absent) == 0 for flow in flows)

    fixed = structure.fixed_on(face)
    free = (index for index in face if system.variables[index] not in fixed)
    still = frozenset(filter(is_still, free))
    return still if still & structure.influences(species) else frozenset()


def holding(system: System, levels: Mapping[int, Expr]) -> System:
    """The system with a constant level in place of each of these variables. They keep
    their indices, but nothing moves them or uses them."""
    equations = list(system.equations)
    for index in levels:
        equations[index] = system.still_equation()
    constants = {system.variables[index]: level for index, level in levels.items()}
    return replace(system, equations=tuple(equations)).substituted(constants)


def held_structure(structure: Structure, levels: Mapping[int, Expr]) -> Structure:
    """The structure of the model with these variables held at these levels. A level may
    be the symbol of a variable's start."""
    system, points = structure.of_counts.declared, structure.points
    starts = {start_name(system.variables[i].name): points.start[:, i] for i in levels}
    start = points.start.copy()
    start[:, list(levels)] = 0.0
    points = replace(points, constants={**points.constants, **starts}, start=start)
    return structure_of(holding(system, levels), points)
