"""Denominators that pass through zero as the populations grow, as that of x/(2 - x)
does.

The searches for growth without bound start from huge abundances, and quadrature spans
all abundances. Beyond a pole the equations mean something else, and no path may ever
get there. Growth that is found in such a model is therefore no evidence.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Mask
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import draws_in
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import without_lags

_FACTORS = np.geomspace(1, 1e12, 49)
"""On the start, up to the largest that the searches use. Four to a decade is a
budget."""


def has_pole(structure: Structure) -> Mask:
    """[point, variable]: whether a denominator in the variable's equation is seen to
    change its sign as populations grow from the start."""
    system = structure.system
    found = np.zeros((len(structure.points), len(system.variables)), dtype=bool)
    for index in range(len(system.variables)):
        for power in sympy.Tuple(*system.terms([index])).atoms(sympy.Pow):
            if power.exp.could_extract_minus_sign():
                found[:, index] |= _changes_sign(without_lags(power.base), structure)
    return found


@np.errstate(all="ignore")
def _changes_sign(denominator: Expr, structure: Structure) -> Mask:
    """[point]: as each of its populations grows alone, or as all grow together."""
    system, points = structure.system, structure.points
    found = np.zeros(len(points), dtype=bool)
    can_grow = structure.living.difference(*structure.totals)
    own = [index for index in can_grow if denominator.has(system.variables[index])]
    if not own or draws_in([denominator]):
        return found
    if not (structure.signs.at_each_point(denominator) == Sign.MIXED).any():
        return found
    start = living_start(system, points)
    for growing in [own, *([index] for index in own)]:
        state = np.repeat(start[:, None], len(_FACTORS), axis=1)
        state[..., growing] *= _FACTORS[:, None]
        values = evaluate(
            denominator, points.spread() | system.state(state) | {"t": 0.0}
        )
        found |= (values > 0).any(axis=1) & (values < 0).any(axis=1)
    return found
