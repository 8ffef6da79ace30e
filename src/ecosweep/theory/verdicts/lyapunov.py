"""Whether a community stays bounded, and whether a variable is spent, both by a
Lyapunov function V = Σ w_i x_i.

If the weights are positive and V's drift is under C - εV, the community is bounded and
has finite means (Khasminskii 2012, theorem 3.7). If V's drift is under -ε x_j
everywhere, V is a supermartingale, so the integral of x_j is finite and x_j dies out.

The drift is a sum of basis functions of the state, each of known sign, with
coefficients between known bounds. Each basis gives one inequality that is linear in the
weights, so each proof is a linear program.
"""

from itertools import combinations

import numpy as np
import sympy
from scipy.optimize import linprog
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Mask, balanced, everywhere
from ecosweep.model.boundary.asymptotics import TO_INFINITY, is_at_most_a_log, order_of
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.bases import Terms, terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.points import Points
from ecosweep.reading.functions import Lagged, present_slope

_MOST_FACTORS = 5
"""A budget. A term in more variables has too many ways to grow to try them all, and
counts as infinitely steep."""
_MOST_PROGRAMS = 2000
"""Weights found at one point serve most others. Past this many programs, some seconds'
worth, the rest are left to the search."""
_POSSIBLE_SIGNS = {
    Sign.ZERO: [],
    Sign.POSITIVE: [1],
    Sign.NEGATIVE: [-1],
    Sign.MIXED: [1, -1],
}


def degree(basis: Expr, unbounded: list[Symbol], signs: Signs) -> Floats:
    """[point]: the steepest power by which the basis grows as any of these variables
    do. It is infinite if the basis has a pole at zero."""
    factors = [x for x in unbounded if basis.has(x)]
    if not factors or basis.is_polynomial(*factors):
        groups = [tuple(factors)]
    elif len(factors) <= _MOST_FACTORS and all(
        is_at_most_a_log(basis, [x], signs) for x in factors
    ):
        sizes = range(1, len(factors) + 1)
        groups = [group for size in sizes for group in combinations(factors, size)]
    else:
        return np.full(len(signs.points), np.inf)
    orders = [order_of(basis, group, signs, TO_INFINITY) for group in groups]
    return -np.min([signs.points.evaluate(order) for order in orders], axis=0)


def _free_variables(model: Subsystem) -> list[int]:
    """The populations that no total bounds."""
    return [
        i for i in model.system.living if not any(i in total for total in model.totals)
    ]


def has_linear_noise(model: Subsystem, index: int, signs: Signs) -> bool:
    """Whether the variable's noise grows at most linearly. Its drift then averages
    zero, if the community is bounded."""
    unbounded = model.system.symbols(_free_variables(model))
    return all(
        alike(degree(term, unbounded, signs) <= 1) for term in model.system.noise[index]
    )


def _drift_terms(model: Subsystem, indices: list[int]) -> list[Terms]:
    """Each variable's mean drift, as coefficients of functions of the state. Seasons,
    regimes and what is left of the draws go into the coefficients."""
    system = model.system
    state = set(system.variables) - set(system.symbols(system.regimes))
    drifts = (system.mean_drift[index] for index in indices)
    means = (mean_over_draws(each, system.varying) or each for each in drifts)
    return [
        terms_of(each.replace(sympy.Pow, _primitive_power), state) for each in means
    ]


def _primitive_power(base: Expr, exponent: Expr) -> Expr:
    """The power with a common factor taken out of its base, so that 1/(10x + 10y) is
    seen to be a multiple of 1/(x + y)."""
    content, primitive = base.as_content_primitive()
    return content**exponent * primitive**exponent


def is_proved_bounded(model: Subsystem, signs: Signs) -> Mask:
    """[point]. Each variable needs a brake, which is a loss that depends on that
    variable alone. Every other term must be outgrown by the brakes, or be cancelled by
    the weights."""
    free = _free_variables(model)
    symbols = model.system.symbols(free)
    terms = _drift_terms(model, free)
    degrees = {basis: degree(basis, symbols, signs) for own in terms for basis in own}

    def is_steeper(basis: Expr, than: Expr) -> bool:
        return bool(alike(degrees[basis] > degrees[than]))

    def can_brake(basis: Expr, x: Symbol) -> bool:
        # The past alone is no brake, since it cannot follow a sudden rise.
        follows = not basis.has(Lagged) or present_slope(basis, x) != 0
        is_own = basis.free_symbols & model.system.varying == {x}
        return (
            is_own
            and follows
            and bool(alike(degrees[basis] >= 1))
            and signs(basis) == Sign.POSITIVE
        )

    brakes: dict[Symbol, Expr] = {}
    for x, own in zip(symbols, terms, strict=True):
        for basis, weight in own.items():
            is_better = can_brake(basis, x) and (
                x not in brakes or is_steeper(basis, brakes[x])
            )
            if is_better and not signs.is_zero(weight):
                brakes[x] = basis
        if x not in brakes:
            return np.zeros(len(model.points), dtype=bool)

    def is_outgrown(basis: Expr) -> bool:
        return all(is_steeper(brakes[x], basis) for x in symbols if basis.has(x))

    binding = [basis for basis in degrees if not is_outgrown(basis)]
    return _has_weights(
        model.points, terms, binding, list(brakes.values()), signs, least_weight=1
    )


def is_spent(model: Subsystem, index: int, signs: Signs) -> Mask:
    """[point]: whether the variable uses up a total that nothing restores, as the
    infected do in an epidemic without births."""
    terms = _drift_terms(model, list(model.system.living))
    bases = list(dict.fromkeys(basis for own in terms for basis in own))
    if (x := model.system.variables[index]) not in bases:
        return np.zeros(len(model.points), dtype=bool)
    return _has_weights(model.points, terms, bases, [x], signs, least_weight=0)


def _has_weights(
    points: Points,
    terms: list[Terms],
    bases: list[Expr],
    strict: list[Expr],
    signs: Signs,
    least_weight: int,
) -> Mask:
    """[point]: whether some weights make none of the bases add to V's drift, and make
    each of the `strict` ones take from it. `terms` has each variable's drift."""
    if not terms:
        return np.ones(len(points), dtype=bool)
    # Each row is an inequality, Σ_i coefficient_i w_i ≤ 0.
    rows = [(basis, sign) for basis in bases for sign in _POSSIBLE_SIGNS[signs(basis)]]
    is_strict = np.array([basis in strict for basis, _ in rows])
    coefficients = [
        [sign * own.get(basis, sympy.S.Zero) for own in terms] for basis, sign in rows
    ]
    here = Signs(points)

    def largest(coefficient: Expr) -> Floats:
        return here.bounds(coefficient)[1]

    # With equal weights, flows between compartments cancel exactly, even under seasons.
    totals = np.transpose([largest(sympy.Add(*row)) for row in coefficients])
    by_equal_weights = everywhere(np.where(is_strict, totals < 0, totals <= 0))
    table = np.array([list(map(largest, row)) for row in coefficients])
    return _by_programs(
        np.moveaxis(table, -1, 0), is_strict, least_weight, by_equal_weights
    )


def _by_programs(
    matrices: Floats, is_strict: Mask, least_weight: int, known: Mask
) -> Mask:
    """[point]: where weights are `known` to exist, or a linear program finds some. The
    matrices are [point, row, variable]."""
    found = known.copy()
    waiting = np.flatnonzero(~found & np.isfinite(matrices).all(axis=(1, 2)))
    for _ in range(_MOST_PROGRAMS):
        if not waiting.size:
            break
        first, waiting = waiting[0], waiting[1:]
        if (weights := _weights(matrices[first], is_strict, least_weight)) is None:
            continue
        found[first] = True
        # The same weights are tried at all the points that are left.
        drift = matrices[waiting] @ weights
        rounding = ROUNDING * np.abs(matrices[waiting]) @ weights
        holds = np.where(is_strict, drift < -rounding, drift <= rounding)
        found[waiting] = holds.all(axis=1)
        waiting = waiting[~found[waiting]]
    return found


def _weights(matrix: Floats, is_strict: Mask, least_weight: int) -> Floats | None:
    """Weights with matrix · w ≤ 0, and under zero in the strict rows; or None. The
    matrix is balanced first, so that no unit matters."""
    scaled, _, columns = balanced(matrix)
    best = linprog(
        np.ones(matrix.shape[1]), scaled, -1.0 * is_strict, bounds=(least_weight, None)
    )
    return best.x / columns[0] if best.success else None
