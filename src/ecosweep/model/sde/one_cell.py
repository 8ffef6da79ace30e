"""The values of a template's terms in one cell, with its matrices at hand."""

from functools import cache

import numpy as np
from scipy.sparse import csr_array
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
        self._sparse = cache(lambda k: csr_array(self.matrix(k)))

    def value(self, term: Expr, more: Values | None = None) -> Floats:
        """[member], or one number. `more` gives the state by family, and the time."""
        values = {"t": 0.0, **self.constants, **(more or {})}

        def applied(number: Expr, _: Expr, members: Expr) -> Symbol:
            matrix, name = self._sparse(int(number)), f"others {len(values)}"
            values[name] = matrix @ np.broadcast_to(
                evaluate(members, values), matrix.shape[1]
            )
            return Symbol(name)

        return evaluate(term.replace(Applied, applied), values)
