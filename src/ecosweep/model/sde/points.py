"""Points in parameter space, and the family of systems that they belong to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr

from ecosweep.common.arrays import Array, Floats, Ints, Rows, distinct_rows
from ecosweep.model.sde.regimes import Switching
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import System
from ecosweep.reading.evaluate import Values, evaluate


@dataclass(frozen=True)
class Points:
    """The numbers of a model at some points in parameter space, such as the cells of a
    sweep. Every array has one row for each point."""

    constants: Mapping[str, Floats]
    start: Floats
    """[point, variable]"""
    period: Floats
    """NaN where the model declares none."""

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Rows) -> "Points":
        constants = {name: values[rows] for name, values in self.constants.items()}
        return Points(constants, self.start[rows], self.period[rows])

    def evaluate(
        self,
        expression: Expr,
        more: Values | None = None,
        t: ArrayLike = 0.0,
        portable: bool = False,
    ) -> Floats:
        """[point]: the value of an expression at the time t. `more` gives the state, or
        other values for some constants."""
        values = {**self.constants, **(more or {}), "t": t}
        return np.broadcast_to(evaluate(expression, values, portable), len(self))

    def of_first(self, variables: int) -> "Points":
        """The same points, with the starts of only the first so many variables."""
        return Points(self.constants, self.start[:, :variables], self.period)

    def spread(self, dimensions: int = 1) -> dict[str, Floats]:
        """The constants, shaped to broadcast against arrays that have so many further
        dimensions after the point's."""
        return {
            name: values.reshape(-1, *[1] * dimensions)
            for name, values in self.constants.items()
        }

    def table(self, names: Iterable[str], *more: Array) -> Floats:
        """[point, column]: a column of zeros, the named constants, and further columns.

        Rows can be compared bit by bit, since NaN and minus zero become zero. The first
        column keeps the table from being empty.
        """
        constants = [self.constants[name] for name in names]
        columns = np.column_stack([np.zeros(len(self)), *constants, *more])
        return np.nan_to_num(columns) + 0.0

    def distinct(self, names: Iterable[str], *more: Array) -> tuple["Points", Ints]:
        """One point for each combination of these constants and columns; and for each
        original point, the row of the distinct point that equals it."""
        first, which = distinct_rows(self.table(names, *more))
        return self[first], which


@dataclass(frozen=True)
class Family:
    """A system whose constants are formulas in the axes. It is all that theory is told
    of a model."""

    system: System
    constants: Mapping[str, Expr]
    """Each formula may use the axes, and the constants before it."""
    starts: tuple[Expr, ...]
    period: Expr | None
    switching: Switching | None = None
    fixed: tuple[str, ...] = ()
    """The sizes of indices and the seeds of tables, which cannot move by a little."""
    entries: tuple[str, ...] = ()
    """The members of families that have a value for each regime."""

    def points(self, axes: Values) -> Points:
        """The points spanned by arrays of axis values, which broadcast together and are
        then flattened."""
        shape = np.broadcast_shapes(*(np.shape(values) for values in axes.values()))
        variables = [x.name for x in self.system.variables]
        values: dict[str, Floats] = {}
        for name, value in axes.items():
            # An axis that is named after a variable sets that variable's start.
            constant = start_name(name) if name in variables else name
            values[constant] = np.asarray(value, dtype=np.float64)
        for name, formula in self.constants.items():
            values[name] = evaluate(formula, values, portable=True)
        starts = [evaluate(start, values, portable=True) for start in self.starts]
        if self.switching:
            state = dict(zip(variables, starts, strict=True))
            values |= self.switching.shares(values | state | {"t": np.zeros(())})

        def flat(value: Floats) -> Floats:
            if np.size(value) == 1:
                # A view, which takes no memory for each point.
                return np.broadcast_to(np.ravel(value), int(np.prod(shape)))
            return np.broadcast_to(value, shape).ravel()

        return Points(
            constants={name: flat(value) for name, value in values.items()},
            start=np.stack([flat(start) for start in starts], axis=1),
            period=flat(self._period_at(values)),
        )

    def _period_at(self, values: Values) -> Floats:
        formula = sympy.nan if self.period is None else self.period
        return evaluate(formula, values, portable=True)
