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
    """The cell in one row of some points. Each matrix is worked out when first used."""

    def __init__(self, template: Template, points: Points, row: int) -> None:
        self.template = template
        self.constants = {name: each[row] for name, each in points.constants.items()}
        self.matrix = cache(lambda k: template.shapes.matrix_at(k, points, row))
        self._nonzero = cache(lambda k: np.nonzero(self.matrix(k)))

    def value(self, term: Expr, more: Values | None = None) -> Floats:
        """The term's value as [member], or as one number. `more` gives the state by
        family, and the time."""
        values = {"t": 0.0, **self.constants, **(more or {})}

        def applied(number: Expr, _: Expr, members: Expr) -> Symbol:
            name = f"others {len(values)}"
            values[name] = self._product(int(number), evaluate(members, values))
            return Symbol(name)

        return evaluate(term.replace(Applied, applied), values)

    def _product(self, number: int, members: Floats) -> Floats:
        """A matrix times a vector. Only its nonzero entries count, so that a member's
        undefined value reaches only those that it is linked to."""
        matrix = self.matrix(number)
        rows, columns = self._nonzero(number)
        vector = np.broadcast_to(members, matrix.shape[1])
        products = matrix[rows, columns] * vector[columns]
        return np.asarray(np.bincount(rows, products, len(matrix)))
