"""The rows of a path as a kernel names them. Those of a family have a member's counter
in them, which `loops.py` then runs over."""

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
    """Of the present member, where the first is at `first`."""
    if not size:
        return str(first)
    return f"{first} + m{size}" if stride == 1 else f"{first} + {stride} * m{size}"


def across(how: str, size: int, code: str) -> str:
    return f"across({how}, m{size}, {code})" if size else code


def in_any(size: int, mask: str) -> str:
    return (
        f"({across('larger', size, f'where({mask}, 1.0, 0.0)')} > 0.0)"
        if size
        else mask
    )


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
        """For a name in the kernel that belongs to one variable or species."""
        if own := _OF_A_VARIABLE.fullmatch(name):
            return self.sizes[int(own[1])]
        if own := _OF_A_SPECIES.fullmatch(name):
            return self.species_sizes[int(own[1])]
        return None
