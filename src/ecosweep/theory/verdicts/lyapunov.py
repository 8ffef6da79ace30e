"""Whether a community stays bounded, and whether a variable is spent: both by a
weighted total V = Σ w_i x_i.

If the weights are positive and V's drift is under C - εV, the community is bounded and
has finite means (Khasminskii 2012, theorem 3.7). If V's drift is under -ε x_j
everywhere, V is a supermartingale, so the integral of x_j is finite and x_j dies out.
The drift is a sum of basis functions of known sign, so each is a linear program.
"""

from itertools import combinations

import numpy as np
import sympy
from scipy.optimize import linprog
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Mask, balanced
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import Terms, terms_of
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Lagged, present_slope
from ecosweep.theory.simulation.equilibria import settle

_FAR = np.array([1e30, 1e50])
_SLACK = 0.02
"""On a degree measured between those sizes. A logarithm adds 0.011."""
_MOST_FACTORS = 5
_ROUNDING = 1e-9
_MOST_PROGRAMS = 2000
"""Weights found at one point serve most others. Past this many programs, the rest are
left to the search."""
_HUGE_START = 1e12


def degree(basis: Expr, unbounded: list[Symbol], points: Points) -> float:
    """The steepest power by which it grows as any of these variables do; infinite if it
    has a pole at zero."""
    factors = [x for x in unbounded if basis.has(x)]
    if len(factors) > _MOST_FACTORS:
        return np.inf
    names = {symbol.name for symbol in basis.free_symbols}
    values = (
        dict.fromkeys(names, 0.7)
        | points.distinct(names & points.constants.keys())[0].spread()
    )

    def slope(growing: tuple[Symbol, ...], sizes: Floats) -> float:
        found = np.abs(
            evaluate(basis, values | {x.name: sizes for x in growing})
        ) + np.zeros((1, 2))
        with np.errstate(all="ignore"):
            slopes = np.where(
                found[:, 1] == 0,
                0.0,
                np.log(found[:, 1] / found[:, 0]) / np.log(_FAR[1] / _FAR[0]),
            )
        return float(np.nan_to_num(slopes, nan=np.inf, posinf=np.inf).max())

    if any(slope((x,), 1 / _FAR) > _SLACK for x in factors):
        return np.inf
    groups = (
        group
        for size in range(len(factors))
        for group in combinations(factors, size + 1)
    )
    return max((slope(group, _FAR) for group in groups), default=0.0)


def free_variables(model: Subsystem) -> list[int]:
    """The living ones that no total bounds."""
    return [
        index
        for index in model.system.living
        if not any(index in total for total in model.totals)
    ]


def has_linear_noise(model: Subsystem, index: int) -> bool:
    """At most. Its drift then averages zero, if the community is bounded."""
    unbounded = [model.system.variables[other] for other in free_variables(model)]
    return all(
        degree(term, unbounded, model.points) <= 1 + _SLACK
        for term in model.system.noise[index]
    )


def _drift_terms(
    model: Subsystem, indices: list[int]
) -> tuple[list[Terms], list[Expr]]:
    terms = [
        terms_of(model.system.mean_drift[index], model.system.varying)
        for index in indices
    ]
    return terms, list(dict.fromkeys(basis for each in terms for basis in each))


def is_proved_bounded(model: Subsystem, signs: Signs) -> Mask:
    """[point]"""
    free = free_variables(model)
    symbols = [model.system.variables[index] for index in free]
    terms, bases = _drift_terms(model, free)
    degrees = {basis: degree(basis, symbols, model.points) for basis in bases}
    brakes: dict[Symbol, Expr] = {}
    for x, own in zip(symbols, terms, strict=True):
        varying = model.system.varying
        pure = [
            basis
            for basis in own
            if basis.free_symbols & varying == {x} and degrees[basis] > 1 - _SLACK
        ]
        # The past alone is no brake, since it cannot follow a sudden rise.
        pure = [
            basis
            for basis in pure
            if not basis.has(Lagged) or present_slope(basis, x) != 0
        ]
        pure = [
            basis
            for basis in pure
            if signs(basis) == Sign.POSITIVE and signs(own[basis]) != Sign.ZERO
        ]
        if not pure:
            return np.zeros(len(model.points), dtype=bool)
        brakes[x] = max(pure, key=degrees.__getitem__)

    def is_outgrown(basis: Expr) -> bool:
        weakest = min(
            (degrees[brakes[x]] for x in symbols if basis.has(x)), default=1.0
        )
        return degrees[basis] < weakest - _SLACK

    binding = [basis for basis in bases if not is_outgrown(basis)]
    return _has_weights(
        model.points, terms, binding, list(brakes.values()), signs, least_weight=1
    )


def is_spent(model: Subsystem, index: int, signs: Signs) -> Mask:
    """[point], as the infected are in an epidemic without births."""
    terms, bases = _drift_terms(model, list(model.system.living))
    x = model.system.variables[index]
    if x not in bases:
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
    """Whether some weighting makes no basis add to the drift, and each of the `strict`
    ones take from it."""
    if not terms:
        return np.ones(len(points), dtype=bool)
    directions = {
        Sign.ZERO: [],
        Sign.POSITIVE: [1],
        Sign.NEGATIVE: [-1],
        Sign.MIXED: [1, -1],
    }
    rows = [
        (basis, direction) for basis in bases for direction in directions[signs(basis)]
    ]
    table = [
        [direction * points.evaluate(own.get(basis, sympy.S.Zero)) for own in terms]
        for basis, direction in rows
    ]
    matrices = np.moveaxis(np.array(table), -1, 0)  # [point, row, variable]
    is_strict = np.array([basis in strict for basis, _ in rows])
    found = np.zeros(len(points), dtype=bool)
    waiting = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
    weights: Floats | None = np.ones(len(terms))
    for _ in range(_MOST_PROGRAMS):
        if weights is not None:
            drift, size = (
                matrices[waiting] @ weights,
                _ROUNDING * np.abs(matrices[waiting]) @ weights,
            )
            found[waiting] = np.where(is_strict, drift < -size, drift <= size).all(
                axis=1
            )
            waiting = waiting[~found[waiting]]
        if not waiting.size:
            break
        scaled, _, columns = balanced(matrices[waiting[0]])
        best = linprog(
            np.ones(len(terms)), scaled, -1.0 * is_strict, bounds=(least_weight, None)
        )
        found[waiting[0]] = best.success
        weights = best.x / columns[0] if best.success else None
        waiting = waiting[1:]
    return found


def runs_away(model: Subsystem) -> Mask:
    """[point, variable]: a search, for where there is no proof.

    A huge start is tried too where linear noise on every variable would in the end
    carry a path there.
    """
    system = model.system
    model, which = model.distinct()
    is_shaken = np.ones(len(model.points), dtype=bool)
    for index in system.living:
        variance = sympy.Add(
            *(
                term**2
                for term in system.volatility[index]
                if not term.has(*system.variables, TIME)
            )
        )
        is_shaken &= model.points.evaluate(variance) > 0
    factors = np.outer(
        [1.0, _HUGE_START][: 1 + is_shaken.any()], np.ones(len(system.variables))
    )
    gone = settle(model, factors).has_run_away
    return (gone[:, 0] | (gone[:, -1] & is_shaken[:, None]))[which]
