"""Weighted sums of variables in which the noise cancels, and perhaps the drift too,
such as S + I in an epidemic.

Little or nothing pulls such a total back, so the errors of steps in log abundance would
pile up in it.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from ecosweep.common.arrays import Floats, balanced
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import Tally
from ecosweep.model.sde.per_capita import arbitrary_point
from ecosweep.model.sde.system import System
from ecosweep.reading.evaluate import evaluate

Total = dict[int, Expr]
"""Each variable's weight."""
_Columns = Mapping[int, Mapping[tuple[Hashable, Expr], Expr]]
"""For each variable, the coefficient of each of its terms."""
_ROUNDING = 1e-12
_MOST_WITH_PARAMETERS = 8
"""Variables. Among more, eliminating with symbols could take minutes."""


def _candidates(system: System, with_drift: bool) -> _Columns:
    """The terms of each variable all of whose terms another might cancel."""
    varying = system.varying
    columns: _Columns = {
        index: {
            (differential, basis): weight
            for differential, term in enumerate(
                system.terms([index]) if with_drift else system.noise[index]
            )
            for basis, weight in terms_of(term, varying).items()
            if weight != 0
        }
        for index, x in enumerate(system.variables)
        if not isinstance(x, Tally)
    }
    while True:
        uses = Counter(key for column in columns.values() for key in column)
        left = {
            index: column
            for index, column in columns.items()
            if column and all(uses[key] > 1 for key in column)
        }
        if len(left) == len(columns):
            return {} if set(left) <= set(system.environment) else left
        columns = left


def _rows(columns: _Columns) -> list[list[Expr | float]]:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [[column.get(key, 0) for column in columns.values()] for key in keys]


def _cancelling(candidates: _Columns) -> list[Total]:
    """The totals whose weights are plain numbers."""
    if not candidates:
        return []
    exact: _Columns = {
        index: {
            (key, factor): number
            for key, weight in column.items()
            for factor, number in weight.as_coefficients_dict().items()
        }
        for index, column in candidates.items()
    }
    basis = (
        DomainMatrix.from_Matrix(sympy.Matrix(_rows(exact)))
        .to_field()
        .nullspace()
        .to_Matrix()
        .tolist()
    )
    return [
        {
            index: weight / max(weights, key=abs)
            for index, weight in zip(exact, weights, strict=True)
            if weight != 0
        }
        for weights in basis
    ]


def _apart(totals: list[Total]) -> list[Total]:
    chosen: list[Total] = []
    for total in totals:
        if not any(total.keys() & other.keys() for other in chosen):
            chosen.append(total)
    return chosen


def _weighted_by_parameters(candidates: _Columns) -> list[Total]:
    """Such as a nutrient plus the biomass over its yield."""
    if not 0 < len(candidates) <= _MOST_WITH_PARAMETERS or not len(
        _conserved_directions(candidates)
    ):
        return []
    totals = []
    for weights in sympy.Matrix(_rows(candidates)).nullspace(simplify=sympy.cancel):
        # Without denominators, a parameter that is zero in some cell leaves the weights
        # finite.
        common = sympy.lcm_list(
            [sympy.denom(sympy.cancel(weight)) for weight in weights]
        )
        totals.append(
            {
                i: sympy.cancel(w * common)
                for i, w in zip(candidates, weights, strict=True)
                if w != 0
            }
        )
    return totals


@lru_cache(maxsize=64)
def conserved_totals(system: System) -> list[Total]:
    """Those in which drift and noise both cancel. No two share a variable."""
    candidates = _candidates(system, True)
    plain = _cancelling(candidates)
    is_all = not candidates or len(plain) >= len(_conserved_directions(candidates))
    return _apart(plain if is_all else plain + _weighted_by_parameters(candidates))


def kept_totals(system: System) -> list[Total]:
    """Those that a step looks after. No two share a variable, and the conserved ones
    come first."""
    return _apart(conserved_totals(system) + _cancelling(_candidates(system, False)))


def _conserved_directions(candidates: _Columns) -> Floats:
    """[total, candidate], at arbitrary values of the parameters."""
    numbers: _Columns = {
        index: {
            key: float(evaluate(weight, arbitrary_point(weight)))
            for key, weight in column.items()
        }
        for index, column in candidates.items()
    }
    matrix = np.array(_rows(numbers))
    if not np.isfinite(matrix).all():
        return np.empty((0, len(candidates)))
    _, sizes, directions = np.linalg.svd(np.linalg.qr(balanced(matrix)[0], mode="r"))
    return directions[np.count_nonzero(sizes > _ROUNDING * sizes.max()) :]


def in_loose_totals(system: System) -> list[int]:
    """The variables of the conserved totals, if there is one that is not kept."""
    if not (candidates := _candidates(system, True)):
        return []
    conserved = _conserved_directions(candidates)
    if len(conserved) <= len(conserved_totals(system)):
        return []
    return [
        index
        for index, weight in zip(candidates, np.abs(conserved).max(axis=0), strict=True)
        if weight > 1e-9
    ]
