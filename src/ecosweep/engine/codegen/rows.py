"""The rows of a path as a kernel names them. Those of a family have a member's counter
in them, which `loops.py` then runs over.

A `size` is the number of members in a family, and zero for what is no family.
"""

import re
from collections.abc import Iterable

from ecosweep.engine.runtime import layout as at
from ecosweep.model.sde.system import Joined, System
from ecosweep.model.sde.template import laid_end_to_end

_OF_A_VARIABLE = re.compile(r"(?:[a-z_]+?\d*_)??x(\d+)_\w*")
_OF_A_SPECIES = re.compile(
    r"(?:gain|threshold|awaited|limit|level|variance|log_drift)(\d+)"
)


def place(first: int, size: int, stride: int = 1) -> str:
    """The row of the present member of a family, whose first member is at `first`."""
    if not size:
        return str(first)
    return f"{first} + m{size}" if stride == 1 else f"{first} + {stride} * m{size}"


def across(function: str, size: int, code: str) -> str:
    """Combines a value over the members of a family."""
    return f"across({function}, m{size}, {code})" if size else code


def least_across(size: int, code: str) -> str:
    return "-" + across("larger", size, f"-{code}") if size else code


def in_any(size: int, mask: str) -> str:
    """The mask of the paths in which a mask holds for some member of a family."""
    if not size:
        return mask
    largest = across("larger", size, f"where({mask}, 1.0, 0.0)")
    return f"({largest} > 0.0)"


class Rows:
    def __init__(self, system: System, event_rows: int) -> None:
        self.sizes = [system.size_of(x) for x in system.variables]
        self.species_sizes = [
            0 if isinstance(each, Joined) else self.sizes[each.stages[0]]
            for each in system.species
        ]
        self.members = laid_end_to_end(self.sizes)
        self.species_members = laid_end_to_end(self.species_sizes)
        species = sum(map(len, self.species_members))
        self.flat = at.Layout(species, sum(map(len, self.members)), event_rows)

    def species(self, index: int, field: int) -> str:
        first = self.flat.species(self.species_members[index].start, field)
        return place(first, self.species_sizes[index], at.PER_SPECIES)

    def variable(self, index: int, field: int) -> str:
        first = self.flat.variable(self.members[index].start, field)
        return place(first, self.sizes[index], at.PER_VARIABLE)

    def event(self, field: int) -> int:
        return self.flat.event(field)

    def of_variables(self, indices: Iterable[int]) -> tuple[int, ...]:
        return tuple(each for index in indices for each in self.members[index])

    def of_species(self, indices: Iterable[int]) -> tuple[int, ...]:
        return tuple(each for index in indices for each in self.species_members[index])

    def size_of_name(self, name: str) -> int | None:
        """The size of the variable or species that a name in the kernel belongs to, if
        it belongs to one."""
        if own := _OF_A_VARIABLE.fullmatch(name):
            return self.sizes[int(own[1])]
        if own := _OF_A_SPECIES.fullmatch(name):
            return self.species_sizes[int(own[1])]
        return None
