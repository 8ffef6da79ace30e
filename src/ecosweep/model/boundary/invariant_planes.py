"""Walls: planes Σ w_i x_i = 1 that paths neither cross nor leave, because drift and
noise across them vanish there.

Frequencies that sum to one live on a wall. One frequency on (0, 1), or all but the last
of several, lives inside it. A wall meets each member's axis at a corner where that
member's equation vanishes, and so is found from the factors of the equations.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints
from ecosweep.model.boundary.conservation import Total, conserved_totals
from ecosweep.model.sde.per_capita import arbitrary_point
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Equation, Species, System
from ecosweep.reading.chance import draws_in
from ecosweep.reading.evaluate import evaluate

ON, INSIDE, OUTSIDE = 1, 0, -1
ROUNDING = 1e-9
"""A start this near a wall is on it, as 0.1 + 0.2 + 0.7 is. A term this much smaller
than nearby is zero."""
_LARGEST_TO_FACTOR = 400
"""Operations. Factoring a longer term could take minutes."""
_REST = "the rest beside "
_ATTEMPTS = 3
_EVERY_SUBSET_UP_TO = 8
"""Among more candidates, only neighbours in the order of `state` are tried together."""


def _vanishes(term: Expr, place: dict[Symbol, Expr]) -> bool:
    """Next to its size a little way inside, at arbitrary values of everything else."""
    for attempt in range(_ATTEMPTS):
        values = arbitrary_point(sympy.Tuple(term, *place.values()), attempt)
        there, inside = (
            evaluate(
                term,
                values
                | {
                    x.name: share * evaluate(value, values)
                    for x, value in place.items()
                },
            )
            for share in (1.0, 0.9)
        )
        if not abs(there) <= ROUNDING * abs(inside):
            return False
    return True


def _corner(system: System, index: int) -> Expr | None:
    """Where the variable, left alone, has neither drift nor noise."""
    x = system.variables[index]
    others = {
        system.variables[other]: sympy.S.Zero
        for other in system.living
        if other != index
    }
    terms = [term.xreplace(others) for term in system.terms([index])]
    terms = sorted((term for term in terms if term != 0), key=sympy.count_ops)
    if not terms:
        return None
    candidates = list(terms[0].atoms(sympy.Add))
    if terms[0].is_polynomial(x) and sympy.count_ops(terms[0]) <= _LARGEST_TO_FACTOR:
        candidates += sympy.factor(terms[0]).atoms(sympy.Add)
    corners = set()
    for factor in candidates:
        slope = factor.diff(x)
        if slope != 0 and not slope.has(x):
            corner = -factor.xreplace({x: sympy.S.Zero}) / slope
            is_constant = {symbol.name for symbol in corner.free_symbols} <= set(
                system.constants_in([corner])
            )
            if (
                is_constant
                and not corner.is_nonpositive
                and all(_vanishes(term, {x: corner}) for term in terms)
            ):
                corners.add(corner)
    # Of the two zeros in x(1 - x)(x - a), the edge is the plainer.
    return min(
        corners,
        key=lambda each: (len(each.free_symbols), each != 1, str(each)),
        default=None,
    )


def _is_invariant(system: System, corners: dict[int, Expr]) -> bool:
    shares = np.random.default_rng(0).dirichlet(np.ones(len(corners)))
    place = {
        system.variables[i]: share * corner
        for share, (i, corner) in zip(shares, corners.items(), strict=True)
    }
    for terms in zip(*(system.terms([index]) for index in corners), strict=True):
        parts = [
            term / corner for term, corner in zip(terms, corners.values(), strict=True)
        ]
        if not _vanishes(sympy.Add(*parts), place):
            return False
    return True


@lru_cache(maxsize=64)
def walls_of(system: System) -> tuple[Total, ...]:
    """No two share a variable, and none is a total that is conserved everywhere."""
    if system.lags:
        return ()
    taken = {index for total in conserved_totals(system) for index in total}
    corners = {
        index: _corner(system, index) for index in system.living if index not in taken
    }
    # Where selection and noise vanish all along an axis, the corner is that of the
    # others, or 1.
    usual = next((corner for corner in corners.values() if corner is not None), None)
    is_idle = {index: _is_idle(system, index) for index in corners}
    if usual is None and not any(is_idle.values()):
        return ()
    corners |= {index: usual or sympy.S.One for index in corners if is_idle[index]}
    members = [index for index, corner in corners.items() if corner is not None]
    found = []
    for size in range(len(members), 0, -1):
        neighbours = (
            members[first : first + size] for first in range(len(members) - size + 1)
        )
        for group in (
            combinations(members, size)
            if len(members) <= _EVERY_SUBSET_UP_TO
            else neighbours
        ):
            # Without noise, a single variable's wall is just its equilibrium.
            matters = size > 1 or _is_shaken(system, group[0])
            if (
                matters
                and taken.isdisjoint(group)
                and _is_invariant(system, {i: corners[i] for i in group})
            ):
                found.append({index: sympy.S.One / corners[index] for index in group})
                taken |= set(group)
    return tuple(found)


def _is_shaken(system: System, index: int) -> bool:
    by_chance = any(
        system.events[event].rate is not None for event in system.events_of([index])
    )
    return (
        by_chance
        or any(term != 0 for term in system.noise[index])
        or bool(draws_in(system.terms([index])))
    )


def _is_idle(system: System, index: int) -> bool:
    """Whether the variable moves, but only in the company of others."""
    others = {
        system.variables[other]: sympy.S.Zero
        for other in system.living
        if other != index
    }
    terms = system.terms([index])
    return any(term != 0 for term in terms) and all(
        term.xreplace(others) == 0 for term in terms
    )


def height(total: Total, points: Points) -> Floats:
    """[point]: Σ w_i x_i at the start."""
    with np.errstate(all="ignore"):
        parts = [
            points.evaluate(weight, portable=True) * points.start[:, index]
            for index, weight in total.items()
        ]
        return np.asarray(sum(parts))


def side(wall: Total, points: Points) -> Ints:
    """[point]: whether the start is ON the wall, INSIDE it or OUTSIDE."""
    level = height(wall, points)
    weights = np.array([points.evaluate(weight) for weight in wall.values()])
    is_proper = ((weights > 0) & np.isfinite(weights)).all(axis=0)
    return np.select(
        [is_proper & (np.abs(level - 1) <= ROUNDING), is_proper & (level < 1)],
        [ON, INSIDE],
        OUTSIDE,
    )


def is_remainder(variable: Symbol) -> bool:
    return bool(variable.name.startswith(_REST))


def with_remainder(
    system: System, points: Points, wall: Total
) -> tuple[System, Points, Total]:
    """With 1 - Σ w_i x_i as a last species, which puts a start that is inside the wall
    on it.

    Its equation is written in terms of itself, so that it vanishes where it should.
    """
    *others, last = wall
    rest = Symbol(
        _REST + ", ".join(system.variables[index].name for index in wall), positive=True
    )
    eliminated = {
        system.variables[last]: (
            1 - rest - sum(wall[i] * system.variables[i] for i in others)
        )
        / wall[last]
    }
    drift, *shocks = (
        -sympy.Add(
            *(weight * term for weight, term in zip(wall.values(), terms, strict=True))
        ).xreplace(eliminated)
        for terms in zip(*(system.terms([index]) for index in wall), strict=True)
    )
    index, noises = len(system.variables), len(system.brownians)
    system = replace(
        system,
        variables=(*system.variables, rest),
        species=(*system.species, Species(rest.name, (index,))),
        equations=(
            *system.equations,
            Equation(drift, tuple(shocks[:noises]), tuple(shocks[noises:])),
        ),
    )
    start = np.where(side(wall, points) == INSIDE, 1 - height(wall, points), 0.0)
    return (
        system,
        replace(points, start=np.column_stack([points.start, start])),
        wall | {index: sympy.S.One},
    )
