"""The values of a template's terms in one cell, with its matrices at hand."""

from functools import cache

import numpy as np
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.template import Template
from ecosweep.reading.evaluate import Values, evaluate


class OneCell:
    def __init__(self, template: Template, points: Points, row: int) -> None:
        self.template = template
        self.constants = {name: each[row] for name, each in points.constants.items()}
        self.matrix = cache(lambda k: template.shapes.matrix_at(k, points, row))
        self._entries = cache(lambda k: np.nonzero(self.matrix(k)))

    def value(self, term: Expr, more: Values | None = None) -> Floats:
        """[member], or one number. `more` gives the state by family, and the time."""
        values = {"t": 0.0, **self.constants, **(more or {})}

        def applied(number: Expr, _: Expr, members: Expr) -> Symbol:
            matrix, (rows, columns) = (
                self.matrix(int(number)),
                self._entries(int(number)),
            )
            each = np.broadcast_to(evaluate(members, values), matrix.shape[1])
            name, products = (
                f"others {len(values)}",
                matrix[rows, columns] * each[columns],
            )
            values[name] = np.bincount(rows, products, len(matrix))
            return Symbol(name)

        return evaluate(term.replace(Applied, applied), values)
