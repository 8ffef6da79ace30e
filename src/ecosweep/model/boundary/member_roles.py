"""For each kind of species in a template: what must be rare with it, if it is to be
rare."""

from dataclasses import dataclass

from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import richest_face_without
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Pair
from ecosweep.model.sde.template import Template


@dataclass(frozen=True)
class Role:
    rare: tuple[int, ...] = ()
    """The template's variables. None, if nothing can keep it at zero."""
    is_local: bool = False
    """Whether one member can be rare while the others are common."""
    is_fed: bool = False
    is_absent: bool = False
    can_be_lost: bool = False


def roles_in(template: Template, pair: Pair, points: Points) -> list[Role]:
    """`points` are the pair's. Raises `Split` where they differ in structure."""
    count = len(template.variables)
    start = points.start.copy()
    # A member that starts at zero is no reason to leave out its whole family.
    start[:, pair.originals[count:]] = start[:, count:]
    structure = Structure(pair.system, Points(points.constants, start, points.period))
    if structure.tangled:
        return [Role()] * len(template.species)
    declared = frozenset(pair.system.living)

    def role(number: int) -> Role:
        group = frozenset(pair.system.species[number].stages)
        face = richest_face_without(
            structure, group, structure.filled_under_no_threshold
        )
        can_be_lost = bool(group & structure.can_be_lost)
        if not group & structure.ever_present:
            return Role(is_absent=True)
        if face is None or group <= structure.counters:
            return Role(is_fed=True, can_be_lost=can_be_lost)
        rare = (declared & structure.present | group) - face
        sizes = {template.sizes[pair.originals[index]] for index in rare}
        is_local = max(rare) < count and len(sizes) == 1 and sizes != {0}
        originals = tuple(sorted({pair.originals[index] for index in rare}))
        return Role(originals, is_local, can_be_lost=can_be_lost)

    return [role(number) for number in range(len(template.species))]
