"""Weighted sums of variables in which the noise cancels, and perhaps the drift too,
such as S + I in an epidemic.

With a row for each distinct term and a column for each variable, their weights are the
null space of the matrix of coefficients. Little or nothing pulls such a total back, so
the errors of steps in log abundance would pile up in it.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from ecosweep.model.sde.algebra import ROUNDING, arbitrary_values, is_identically_zero
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import Tally
from ecosweep.model.sde.system import System
from ecosweep.reading.evaluate import Values, evaluate

Total = dict[int, Expr]
"""Each variable's weight."""
_Columns = dict[int, dict[Hashable, Expr]]
"""For each variable, the coefficient of each of its terms."""
_IsZero = Callable[[Expr], bool]
_MOST_WITH_PARAMETERS = 8
"""Variables. Among more, eliminating with symbols could take minutes."""


@dataclass(frozen=True)
class Conserved:
    totals: list[Total]
    """No two share a variable."""
    tangled: list[int]
    """The variables of all that is conserved, if that is more than these totals."""


def conserved(
    system: System, is_zero: _IsZero = is_identically_zero, values: Values | None = None
) -> Conserved:
    """What drift, noise and events all leave alone. `is_zero` judges the
    coefficients, at the `values` of the constants if there are any."""
    candidates = _candidates(_columns(system, with_drift=True), system, is_zero)
    plain = _with_plain_weights(candidates)
    general = _with_any_weights(candidates, is_zero, values)
    laws = general if len(general) > len(plain) else plain
    totals = _apart(plain if laws is plain else plain + general)
    members = sorted({index for law in laws for index in law})
    return Conserved(totals, members if len(laws) > len(totals) else [])


@lru_cache(maxsize=64)
def always_conserved(system: System) -> Conserved:
    """For any values of the parameters."""
    return conserved(system)


@lru_cache(maxsize=64)
def kept_totals(system: System) -> list[Total]:
    """Those that a step looks after: the conserved ones, and then those without
    noise."""
    columns = _columns(system, with_drift=False)
    noiseless = _with_plain_weights(_candidates(columns, system, is_identically_zero))
    return _apart(always_conserved(system).totals + noiseless)


def _columns(system: System, with_drift: bool) -> _Columns:
    columns: _Columns = {}
    for index, x in enumerate(system.variables):
        terms = system.terms([index]) if with_drift else system.noise[index]
        if not isinstance(x, Tally):
            columns[index] = {
                (differential, basis): weight
                for differential, term in enumerate(terms)
                for basis, weight in terms_of(term, system.varying).items()
                if weight != 0
            }
    return columns


def _candidates(columns: _Columns, system: System, is_zero: _IsZero) -> _Columns:
    """The columns of the variables all of whose terms another might cancel."""
    while True:
        uses = Counter(key for column in columns.values() for key in column)
        left = {
            index: column
            for index, column in columns.items()
            if column and all(uses[key] > 1 or is_zero(column[key]) for key in column)
        }
        if len(left) == len(columns):
            return {} if set(left) <= set(system.environment) else left
        columns = left


def _matrix(columns: _Columns) -> sympy.Matrix:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return sympy.Matrix(
        [[column.get(key, 0) for column in columns.values()] for key in keys]
    )


def _with_plain_weights(candidates: _Columns) -> list[Total]:
    """Each product of parameters gets a row of its own, which leaves a matrix of
    numbers."""
    if not candidates:
        return []
    numbers: _Columns = {
        index: {
            (key, product): number
            for key, weight in column.items()
            for product, number in weight.as_coefficients_dict().items()
        }
        for index, column in candidates.items()
    }
    null_space = DomainMatrix.from_Matrix(_matrix(numbers)).to_field().nullspace()
    totals = []
    for weights in null_space.to_Matrix().tolist():
        largest = max(weights, key=abs)
        pairs = zip(candidates, weights, strict=True)
        totals.append(
            {index: weight / largest for index, weight in pairs if weight != 0}
        )
    return totals


def _with_any_weights(
    candidates: _Columns, is_zero: _IsZero, values: Values | None
) -> list[Total]:
    """Such as a nutrient plus the biomass over its yield."""
    if not 0 < len(candidates) <= _MOST_WITH_PARAMETERS:
        return []
    matrix, totals = _matrix(candidates), []
    if _has_full_rank(matrix, values):
        return []
    for vector in matrix.nullspace(iszerofunc=is_zero):
        pairs = zip(candidates, vector, strict=True)
        weights = {
            index: sympy.cancel(each) for index, each in pairs if not is_zero(each)
        }
        # Without denominators, a parameter that is zero in some cell leaves the weights
        # finite.
        common = sympy.lcm_list([sympy.denom(weight) for weight in weights.values()])
        if len(weights) > 1:
            totals.append(
                {i: sympy.cancel(each * common) for i, each in weights.items()}
            )
    return totals


def _has_full_rank(matrix: sympy.Matrix, values: Values | None) -> bool:
    """Numbers can show that it has, and so spare a dense matrix of symbols an
    elimination that would take hours."""
    values = {**arbitrary_values(matrix.free_symbols), **(values or {})}
    entries = np.broadcast_arrays(*(evaluate(each, values) for each in matrix))
    numbers = np.stack(entries, axis=-1).reshape(-1, *matrix.shape)
    if matrix.rows < matrix.cols or not np.isfinite(numbers).all():
        return False
    sizes = np.linalg.svd(numbers, compute_uv=False)
    return bool((sizes[:, -1] > np.sqrt(ROUNDING) * sizes[:, 0]).all())


def _apart(totals: list[Total]) -> list[Total]:
    chosen: list[Total] = []
    for total in totals:
        if not any(total.keys() & other.keys() for other in chosen):
            chosen.append(total)
    return chosen
