"""The counts that are Markov chains by themselves, once totals such as S + I are used
to write the other variables in terms of them.

If every event changes a variable y by the same multiple s of what it changes the count
x by, then y = y(0) + s (x - x(0)) at all times. In an SIS epidemic, S has the slope s =
-1 in I.
"""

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
    """The equations of the count, and of all variables that bear on it."""
    columns: list[int]
    """Where those variables are in the model."""
    own: int
    """Where the count is among them."""
    slopes: tuple[Expr, ...]
    """By how much each of those variables changes for one more of the count."""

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
    """The free counts, by the numbers of their species. Whether they are whole numbers
    is not checked here, since that depends on each cell's values."""
    if isinstance(system, IndexedSystem):
        return {}
    found = {}
    for number in system.resting_species:
        stages = system.species[number].stages
        if len(stages) > 1:
            continue
        columns = system.closure(system.symbols(stages))
        part = replace(system, histories=()).part(columns)
        own = columns.index(stages[0])
        if _is_a_plain_chain(part, own) and (slopes := _slopes(part, own)) is not None:
            found[number] = FreeCount(part, columns, own, slopes)
    return found


def _is_a_plain_chain(system: System, own: int) -> bool:
    """Whether only generations, or only jumps of fixed sizes, move the system; each of
    them moves the count; and neither the time nor the past enters."""
    kinds = {event.kind for event in system.events}
    changes = system.equations[own].changes
    has_fixed_sizes = not any(each.free_symbols & system.varying for each in changes)
    return (
        (kinds == {GENERATION} or (kinds == {JUMP} and has_fixed_sizes))
        and all(equation.is_still for equation in system.equations)
        and all(change != 0 for change in changes)
        and not sympy.Tuple(*system.terms()).has(TIME, Lagged)
    )


def _slopes(system: System, own: int) -> tuple[Expr, ...] | None:
    """None unless each variable's changes are one rational multiple of the count's."""
    changes = system.equations[own].changes
    slopes = []
    for equation in system.equations:
        ratios = {
            sympy.S.One if other == change else sympy.cancel(other / change)
            for other, change in zip(equation.changes, changes, strict=True)
        }
        slope = ratios.pop()
        if ratios or not slope.is_Rational:
            return None
        slopes.append(slope)
    return tuple(slopes)
