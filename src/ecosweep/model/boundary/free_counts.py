"""The counts that are Markov chains by themselves, once totals such as S + I are used
to write the other variables in terms of them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.events import GENERATION, JUMP
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import Lagged


@dataclass(frozen=True)
class FreeCount:
    system: System
    """Of the count and all that bears on it."""
    columns: list[int]
    """Where those variables are in the model."""
    own: int
    """Where the count is among them."""
    slopes: tuple[Expr, ...]
    """By how much each of them changes for one more of the count."""

    @property
    def symbol(self) -> Symbol:
        return self.system.variables[self.own]

    @property
    def in_generations(self) -> bool:
        return self.system.events[0].kind == GENERATION

    @property
    def changes(self) -> tuple[Expr, ...]:
        return self.system.equations[self.own].changes


@lru_cache(maxsize=64)
def free_counts(system: System) -> dict[int, FreeCount]:
    """By species. Whether they are whole numbers depends on each cell's values."""
    if isinstance(system, IndexedSystem):
        return {}
    found = {}
    for number in system.resting_species:
        if len(stages := system.species[number].stages) == 1:
            columns = system.closure(system.symbols(stages))
            part = replace(system, histories=()).part(columns)
            own = columns.index(stages[0])
            if (slopes := _slopes(part, own)) is not None:
                found[number] = FreeCount(part, columns, own, slopes)
    return found


def _slopes(system: System, own: int) -> tuple[Expr, ...] | None:
    kinds = {event.kind for event in system.events}
    changes = system.equations[own].changes
    if (
        kinds not in ({JUMP}, {GENERATION})
        or sympy.Tuple(*system.terms()).has(TIME, Lagged)
        or not all(each.is_still for each in system.equations)
        or any(each == 0 for each in changes)
        or (
            kinds == {JUMP}
            and any(each.free_symbols & system.varying for each in changes)
        )
    ):
        return None
    slopes = []
    for equation in system.equations:
        ratios = {
            sympy.cancel(other / change) if other != change else sympy.S.One
            for other, change in zip(equation.changes, changes, strict=True)
        }
        if len(ratios) > 1 or not (slope := ratios.pop()).is_Rational:
            return None
        slopes.append(slope)
    return tuple(slopes)
