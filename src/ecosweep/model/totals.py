"""Weighted sums of variables in which the noise cancels, and perhaps the drift too, such as S + I in an epidemic.

Little or nothing pulls such a total back, so the errors of steps in log abundance would pile up in it.
"""

from collections import Counter
from typing import Any

import numpy as np
import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from ecosweep.model.bases import terms_of
from ecosweep.model.per_capita import arbitrary_point
from ecosweep.model.scope import TIME
from ecosweep.model.system import System
from ecosweep.reading.evaluate import evaluate

Total = dict[int, Expr]
"""Each variable's weight."""
_Columns = dict[int, dict[Any, Expr]]


def _candidates(system: System, with_drift: bool) -> _Columns:
    """The terms of each variable all of whose terms another might cancel."""
    varying = {TIME, *system.variables}
    columns = {
        index: {
            (differential, basis): weight
            for differential, term in enumerate(system.terms([index]) if with_drift else system.noise[index])
            for basis, weight in terms_of(term, varying).items()
            if weight != 0
        }
        for index in range(len(system.variables))
    }
    while True:
        uses = Counter(key for column in columns.values() for key in column)
        left = {index: column for index, column in columns.items() if column and all(uses[key] > 1 for key in column)}
        if len(left) == len(columns):
            return {} if set(left) <= set(system.environment) else left
        columns = left


def _rows(columns: _Columns) -> list[list[Any]]:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [[column.get(key, 0) for column in columns.values()] for key in keys]


def _cancelling(candidates: _Columns) -> list[Total]:
    """The totals whose weights are plain numbers."""
    if not candidates:
        return []
    exact = {
        index: {
            (key, factor): number
            for key, weight in column.items()
            for factor, number in weight.as_coefficients_dict().items()
        }
        for index, column in candidates.items()
    }
    basis = DomainMatrix.from_Matrix(sympy.Matrix(_rows(exact))).to_field().nullspace().to_Matrix().tolist()
    return [
        {index: weight / max(weights, key=abs) for index, weight in zip(exact, weights, strict=True) if weight != 0}
        for weights in basis
    ]


def _apart(totals: list[Total]) -> list[Total]:
    chosen: list[Total] = []
    for total in totals:
        if not any(total.keys() & other.keys() for other in chosen):
            chosen.append(total)
    return chosen


def kept_totals(system: System) -> list[Total]:
    """Those that a step looks after. No two share a variable, and the conserved ones come first."""
    return _apart(_cancelling(_candidates(system, True)) + _cancelling(_candidates(system, False)))


def in_loose_totals(system: System) -> list[int]:
    """The variables of the conserved totals, if there is one that is not kept."""
    if not (candidates := _candidates(system, True)):
        return []
    numbers = {
        index: {key: float(evaluate(weight, arbitrary_point(weight))) for key, weight in column.items()}
        for index, column in candidates.items()
    }
    matrix = np.array(_rows(numbers))
    if not np.isfinite(matrix).all():
        return []
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    conserved = directions[np.count_nonzero(sizes > 1e-12) :]
    if len(conserved) <= len(_apart(_cancelling(candidates))):
        return []
    return [index for index, weight in zip(candidates, np.abs(conserved).max(axis=0), strict=True) if weight > 1e-9]
