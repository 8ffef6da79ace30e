"""Invariant planes Σ w_i x_i = 1: paths neither cross nor leave them, because drift and
noise across them vanish there.

Frequencies that sum to one live on such a plane. One frequency on (0, 1), or all but
the last of several, lives inside it. A plane meets each member's axis at a corner where
that member's equation vanishes, so the factors of the equations suggest it, and algebra
then proves it for any values of the parameters.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints
from ecosweep.model.boundary.conservation import Total, always_conserved
from ecosweep.model.sde.algebra import is_identically_zero
from ecosweep.model.sde.per_capita import per_capita
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Equation, Species, System
from ecosweep.reading.chance import draws_in

ON, INSIDE, OUTSIDE = 1, 0, -1
_TYPED_ROUNDING = 1e-9
"""A start this near a plane is on it, as are three thirds that were typed to ten
places."""
_LARGEST_TO_FACTOR = 400
"""Operations. Factoring a longer term could take minutes."""
_EVERY_SUBSET_UP_TO = 8
"""Among more candidates the subsets are too many, and only neighbours in the order of
`state` are tried together."""
_REST = "the rest beside "


@lru_cache(maxsize=64)
def planes_of(system: System) -> tuple[Total, ...]:
    """No two share a variable, and none is a total that is conserved everywhere."""
    if system.lags:
        return ()
    taken = {index for total in always_conserved(system).totals for index in total}
    corners = _corners(system, [index for index in system.living if index not in taken])
    found = []
    for group in _groups(list(corners)):
        # Without noise, the plane of a single variable is just its equilibrium.
        if not taken.isdisjoint(group) or (
            len(group) == 1 and not _is_random(system, group[0])
        ):
            continue
        plane = {index: 1 / corners[index] for index in group}
        if _is_invariant(system, plane):
            found.append(plane)
            taken |= set(group)
    return tuple(found)


def _is_random(system: System, index: int) -> bool:
    """Whether any noise, jump or draw moves the variable itself."""
    has_jumps = any(
        system.events[e].rate is not None for e in system.events_of([index])
    )
    has_noise = any(term != 0 for term in system.noise[index])
    return has_jumps or has_noise or bool(draws_in(system.terms([index])))


def _groups(members: list[int]) -> Iterable[tuple[int, ...]]:
    """The largest first."""
    for size in range(len(members), 0, -1):
        if len(members) <= _EVERY_SUBSET_UP_TO:
            yield from combinations(members, size)
        else:
            firsts = range(len(members) - size + 1)
            yield from (tuple(members[first : first + size]) for first in firsts)


def _corners(system: System, indices: list[int]) -> dict[int, Expr]:
    found, idle = {}, []
    for index in indices:
        others = dict.fromkeys(
            system.symbols(set(system.living) - {index}), sympy.S.Zero
        )
        terms = [term for term in system.terms([index]) if term != 0]
        alone = [each for term in terms if (each := term.xreplace(others)) != 0]
        if terms and not alone:
            idle.append(index)
        elif (
            alone
            and (corner := _corner(system, system.variables[index], alone)) is not None
        ):
            found[index] = corner
    # Where selection and noise vanish all along an axis, the corner is that of the
    # others, or 1.
    usual = next(iter(found.values()), sympy.S.One)
    return dict(sorted((found | dict.fromkeys(idle, usual)).items()))


def _corner(system: System, x: Symbol, terms: list[Expr]) -> Expr | None:
    """Where a variable with these terms has neither drift nor noise."""
    if not all(per_capita(term, x).has(x) for term in terms):
        return None  # A term in proportion to x has no root but zero.
    simplest = min(terms, key=sympy.count_ops)
    factors = simplest.atoms(sympy.Add)
    if simplest.is_polynomial(x) and sympy.count_ops(simplest) <= _LARGEST_TO_FACTOR:
        factors |= sympy.factor(simplest).atoms(sympy.Add)
    corners = set()
    for factor in factors:
        slope = factor.diff(x)
        if slope == 0 or slope.has(x):
            continue
        root = -factor.xreplace({x: sympy.S.Zero}) / slope
        if root.free_symbols & system.varying or root.is_nonpositive:
            continue
        if all(is_identically_zero(term.xreplace({x: root})) for term in terms):
            corners.add(root)

    def plainness(root: Expr) -> tuple[int, bool, str]:
        """Of the two zeros in x(1 - x)(x - a), the edge is the plainer."""
        return len(root.free_symbols), root != 1, str(root)

    return min(corners, key=plainness, default=None)


def _across(system: System, plane: Total, distance: Expr) -> list[Expr]:
    """The terms of Σ w_i x_i, where that sum is 1 less the distance."""
    *others, last = plane
    taken = sum(plane[index] * system.variables[index] for index in others)
    eliminated = {system.variables[last]: (1 - distance - taken) / plane[last]}
    found = []
    for terms in zip(*(system.terms([index]) for index in plane), strict=True):
        parts = (
            weight * term for weight, term in zip(plane.values(), terms, strict=True)
        )
        found.append(sympy.Add(*parts).xreplace(eliminated))
    return found


def _is_invariant(system: System, plane: Total) -> bool:
    return all(map(is_identically_zero, _across(system, plane, sympy.S.Zero)))


def side(plane: Total, points: Points) -> Ints:
    """[point]: whether the start is ON the plane, INSIDE it or OUTSIDE."""
    level = height(plane, points)
    weights = np.array([points.evaluate(weight) for weight in plane.values()])
    is_proper = ((weights > 0) & np.isfinite(weights)).all(axis=0)
    return np.where(is_proper, side_at(level), OUTSIDE)


def side_at(level: Floats) -> Ints:
    is_on = np.abs(level - 1) <= _TYPED_ROUNDING
    return np.select([is_on, level < 1], [ON, INSIDE], OUTSIDE)


def height(total: Total, points: Points) -> Floats:
    """[point]: Σ w_i x_i at the start."""
    with np.errstate(all="ignore"):
        parts = [
            points.evaluate(weight, portable=True) * points.start[:, index]
            for index, weight in total.items()
        ]
        return np.asarray(sum(parts))


def is_remainder(variable: Symbol) -> bool:
    return bool(variable.name.startswith(_REST))


def with_remainder(
    system: System, points: Points, plane: Total
) -> tuple[System, Points, Total]:
    """With 1 - Σ w_i x_i as a last species, which puts a start that is inside the plane
    on it.

    Its equation is written in terms of itself, so that it vanishes where it should.
    """
    names = ", ".join(system.variables[index].name for index in plane)
    rest = Symbol(_REST + names, positive=True)
    drift, *shocks = (-term for term in _across(system, plane, rest))
    index, noises = len(system.variables), len(system.brownians)
    equation = Equation(drift, tuple(shocks[:noises]), tuple(shocks[noises:]))
    system = replace(
        system,
        variables=(*system.variables, rest),
        species=(*system.species, Species(rest.name, (index,))),
        equations=(*system.equations, equation),
    )
    start = np.where(side(plane, points) == INSIDE, 1 - height(plane, points), 0.0)
    points = replace(points, start=np.column_stack([points.start, start]))
    return system, points, plane | {index: sympy.S.One}
