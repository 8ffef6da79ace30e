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
        return replace(
            self,
            points=replace(
                self.points, constants={**self.points.constants, **constants}
            ),
        )

    def onto_totals(self, state: Floats) -> Floats:
        """[point, ..., variable], with the members of each total scaled so that it is
        kept."""
        state = state.copy()
        for total in self.totals:
            weights = np.stack(
                [self.points.evaluate(weight) for weight in total.values()], axis=-1
            )
            weights = weights.reshape(len(weights), *[1] * (state.ndim - 2), -1)
            state[..., list(total)] /= (weights * state[..., list(total)]).sum(
                axis=-1, keepdims=True
            )
        return state

    def needed_for(self, expressions: Iterable[Expr]) -> list[int]:
        """The variables that these depend on, through the equations or the totals."""
        found = self.system.closure(expressions)
        tied = {
            index
            for total in self.totals
            if total.keys() & set(found)
            for index in total
        }
        return (
            found
            if tied <= set(found)
            else self.needed_for([self.system.variables[i] for i in {*found, *tied}])
        )

    def part(self, indices: list[int], every_noise: bool = False) -> "Subsystem":
        totals = (total for total in self.totals if total.keys() <= set(indices))
        return Subsystem(
            self.system.part(indices, every_noise),
            replace(self.points, start=self.points.start[:, indices]),
            tuple(
                {indices.index(index): weight for index, weight in total.items()}
                for total in totals
            ),
        )

    def numbers(self) -> Floats:
        """[point, number]: all that it uses."""
        weights = [weight for total in self.totals for weight in total.values()]
        names = self.system.constants_in([*self.system.terms(), *weights])
        return self.points.table(names, self.points.start, self.points.period)

    def distinct(self) -> tuple["Subsystem", Ints]:
        """One point for each set of those numbers, and which of them each point is."""
        points, which = self.points.distinct([], self.numbers())
        return replace(self, points=points), which
