"""Some of a model's equations at some points, with the totals that they keep."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints, Rows
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System


@dataclass(frozen=True)
class Subsystem:
    """Equations, and the totals Σ w_i x_i = 1 that their variables keep."""

    system: System
    points: Points
    totals: tuple[Total, ...] = ()

    def __getitem__(self, rows: Rows) -> "Subsystem":
        return replace(self, points=self.points[rows])

    def with_constants(self, constants: Mapping[str, Floats]) -> "Subsystem":
        all_constants = {**self.points.constants, **constants}
        return replace(self, points=replace(self.points, constants=all_constants))

    def onto_totals(self, state: Floats) -> Floats:
        """Scales the members of each total so that Σ w_i x_i = 1, in a state that is
        [point, ..., variable]."""
        state = state.copy()
        for total in self.totals:
            members = list(total)
            columns = [self.points.evaluate(weight) for weight in total.values()]
            shape = (len(self.points), *[1] * (state.ndim - 2), -1)
            weights = np.stack(columns, axis=-1).reshape(shape)
            level = (weights * state[..., members]).sum(axis=-1, keepdims=True)
            state[..., members] /= level
        return state

    def needed_for(self, expressions: Iterable[Expr]) -> list[int]:
        """The variables that some expressions depend on, through the equations or the
        totals."""
        found = self.system.closure(expressions)
        touched = [total for total in self.totals if total.keys() & set(found)]
        with_totals = set(found).union(*touched)
        if len(with_totals) == len(found):
            return found
        return self.needed_for(self.system.symbols(with_totals))

    def part(self, indices: list[int], every_noise: bool = False) -> "Subsystem":
        """As `System.part`, with the starts and the totals of those variables."""
        totals = tuple(
            {indices.index(index): weight for index, weight in total.items()}
            for total in self.totals
            if total.keys() <= set(indices)
        )
        points = replace(self.points, start=self.points.start[:, indices])
        return Subsystem(self.system.part(indices, every_noise), points, totals)

    def numbers(self) -> Floats:
        """[point, number]: the constants that it uses, its starts and its period."""
        weights = [weight for total in self.totals for weight in total.values()]
        names = self.system.constants_in([*self.system.terms(), *weights])
        return self.points.table(names, self.points.start, self.points.period)

    def distinct(self) -> tuple["Subsystem", Ints]:
        """The subsystem at one point for each distinct row of its `numbers`; and for
        each original point, the row of the distinct point that equals it."""
        points, which = self.points.distinct([], self.numbers())
        return replace(self, points=points), which
