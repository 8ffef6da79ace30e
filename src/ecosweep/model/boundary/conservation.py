"""Weighted sums of variables in which the noise cancels, and perhaps the drift too,
such as S + I in an epidemic.

Expand each equation in basis functions b_k of the state, as dx_i = Σ_k C_ki b_k, where
k also tells dt, each dW and each event apart. Then Σ w_i x_i is conserved if C w = 0,
so the weights w are the null space of C.

Little or nothing pulls such a total back, so the errors of steps in log abundance would
pile up in it.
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
"""The weight of each variable in a sum, by its index."""
_Columns = dict[int, dict[Hashable, Expr]]
"""The columns of C: for each variable, the coefficient of each of its terms."""
_IsZero = Callable[[Expr], bool]
_MOST_WITH_PARAMETERS = 8
"""A budget of variables. Among more, an elimination with symbols could take minutes."""


@dataclass(frozen=True)
class Conserved:
    totals: list[Total]
    """Conserved sums, no two of which share a variable."""
    tangled: list[int]
    """Empty, unless more is conserved than those totals, as where two sums overlap. It
    then has the variables of all conserved sums."""


def conserved(
    system: System, is_zero: _IsZero = is_identically_zero, values: Values | None = None
) -> Conserved:
    """The sums that drift, noise and events all leave alone.

    `is_zero` judges the coefficients. If it does so at given values of the constants,
    those are the `values`.
    """
    candidates = _candidates(_columns(system, with_drift=True), system, is_zero)
    plain = _with_plain_weights(candidates)
    general = _with_any_weights(candidates, is_zero, values)
    # Weights that are numbers are preferred, wherever they will do.
    if len(general) > len(plain):
        basis, totals = general, _disjoint(plain + general)
    else:
        basis, totals = plain, _disjoint(plain)
    members = sorted({index for total in basis for index in total})
    return Conserved(totals, members if len(basis) > len(totals) else [])


@lru_cache(maxsize=64)
def always_conserved(system: System) -> Conserved:
    """The sums that are conserved for any values of the parameters."""
    return conserved(system)


@lru_cache(maxsize=64)
def kept_totals(system: System) -> list[Total]:
    """The totals that the engine corrects after each step: the conserved ones, and then
    those in which only the noise cancels."""
    columns = _columns(system, with_drift=False)
    noiseless = _with_plain_weights(_candidates(columns, system, is_identically_zero))
    return _disjoint(always_conserved(system).totals + noiseless)


def _columns(system: System, with_drift: bool) -> _Columns:
    """Of all terms; or without `with_drift`, of the white noise alone."""
    columns: _Columns = {}
    for index, x in enumerate(system.variables):
        if isinstance(x, Tally):
            continue
        terms = system.terms([index]) if with_drift else system.noise[index]
        columns[index] = {
            (differential, basis): weight
            for differential, term in enumerate(terms)
            for basis, weight in terms_of(term, system.varying).items()
            if weight != 0
        }
    return columns


def _candidates(columns: _Columns, system: System, is_zero: _IsZero) -> _Columns:
    """Drops the variables that can be in no total, since they have a term that no other
    variable could cancel. Nothing is left unless a population is."""
    while True:
        uses = Counter(key for column in columns.values() for key in column)
        kept = {
            index: column
            for index, column in columns.items()
            if column and all(uses[key] > 1 or is_zero(column[key]) for key in column)
        }
        if len(kept) == len(columns):
            return {} if set(kept) <= set(system.environment) else kept
        columns = kept


def _matrix(columns: _Columns) -> sympy.Matrix:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return sympy.Matrix(
        [[column.get(key, 0) for column in columns.values()] for key in keys]
    )


def _with_plain_weights(candidates: _Columns) -> list[Total]:
    """The totals whose weights are numbers, with 1 for the largest.

    Each product of parameters gets a row of its own, which leaves a matrix of numbers.
    """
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
    """The totals whose weights may hold parameters, such as a nutrient plus the biomass
    over its yield."""
    if not 0 < len(candidates) <= _MOST_WITH_PARAMETERS:
        return []
    matrix = _matrix(candidates)
    if _has_full_rank(matrix, values):
        return []
    totals = []
    for vector in matrix.nullspace(iszerofunc=is_zero):
        pairs = zip(candidates, vector, strict=True)
        weights = {i: sympy.cancel(each) for i, each in pairs if not is_zero(each)}
        if len(weights) > 1:
            totals.append(_without_denominators(weights))
    return totals


def _without_denominators(total: Total) -> Total:
    """So that the weights stay finite in a cell where a parameter is zero."""
    common = sympy.lcm_list([sympy.denom(weight) for weight in total.values()])
    return {index: sympy.cancel(weight * common) for index, weight in total.items()}


def _has_full_rank(matrix: sympy.Matrix, values: Values | None) -> bool:
    """Whether numbers show that the columns are independent at every point. That spares
    a dense matrix of symbols an elimination that would take hours."""
    values = {**arbitrary_values(matrix.free_symbols), **(values or {})}
    entries = np.broadcast_arrays(*(evaluate(each, values) for each in matrix))
    numbers = np.stack(entries, axis=-1).reshape(-1, *matrix.shape)
    if matrix.rows < matrix.cols or not np.isfinite(numbers).all():
        return False
    singular_values = np.linalg.svd(numbers, compute_uv=False)
    largest, smallest = singular_values[:, 0], singular_values[:, -1]
    # The margin is wide, since a doubtful case only goes on to the algebra.
    return bool((smallest > np.sqrt(ROUNDING) * largest).all())


def _disjoint(totals: list[Total]) -> list[Total]:
    """Each total that shares no variable with one that was chosen before it."""
    chosen: list[Total] = []
    for total in totals:
        if not any(total.keys() & other.keys() for other in chosen):
            chosen.append(total)
    return chosen
