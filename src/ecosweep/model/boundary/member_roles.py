"""For each kind of species in a template: which variables must be rare with it, if it
is to be rare. That is read from the faces of a `Pair` of members."""

from dataclasses import dataclass, replace

from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import richest_face_without
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Pair
from ecosweep.model.sde.template import Template


@dataclass(frozen=True)
class Role:
    rare: tuple[int, ...] = ()
    """The template's variables that are rare with it. There are none if nothing can
    keep it at zero."""
    is_local: bool = False
    """Whether one member can be rare while the others are common."""
    is_fed: bool = False
    """Whether it has an inflow in every face."""
    is_absent: bool = False
    """Whether it starts at zero, and nothing ever feeds it."""
    can_be_lost: bool = False
    """Whether it may reach zero in finite time."""


def roles_in(template: Template, pair: Pair, points: Points) -> list[Role]:
    """The role of each of the template's species. `points` are the pair's. Raises
    `Split` where they differ in structure."""
    count = len(template.variables)
    # A member that starts at zero is no reason to leave out its whole family. So each
    # first member takes the second's start, which is the family's greatest.
    start = points.start.copy()
    start[:, pair.originals[count:]] = start[:, count:]
    structure = Structure(pair.system, replace(points, start=start))
    if structure.tangled:
        return [Role()] * len(template.species)
    kinds = pair.system.species[: len(template.species)]
    return [_role(frozenset(each.stages), template, pair, structure) for each in kinds]


def _role(stages: Face, template: Template, pair: Pair, structure: Structure) -> Role:
    face = richest_face_without(structure, stages, structure.filled_under_no_threshold)
    can_be_lost = bool(stages & structure.can_be_lost)
    if not stages & structure.ever_present:
        return Role(is_absent=True)
    if face is None or stages <= structure.counters:
        return Role(is_fed=True, can_be_lost=can_be_lost)
    populations = structure.present.intersection(pair.system.living)
    rare = (populations | stages) - face
    originals = sorted({pair.originals[index] for index in rare})
    sizes = {template.sizes[index] for index in originals}
    spares_second_members = max(rare) < len(template.variables)
    is_local = spares_second_members and len(sizes) == 1 and sizes != {0}
    return Role(tuple(originals), is_local, can_be_lost=can_be_lost)
