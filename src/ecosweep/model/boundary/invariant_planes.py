"""Invariant planes Σ w_i x_i = 1: paths neither cross nor leave them, because drift and
noise across them vanish there.

Frequencies that sum to one live on such a plane. One frequency on (0, 1), or all but
the last of several, lives inside it.

A plane meets the axis of each member at the *corner* x_i = 1/w_i, where that member's
equation vanishes. So the factors of the equations suggest the corners, and algebra then
proves the plane invariant for any values of the parameters.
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
"""A budget, in operations. Factoring a longer term could take minutes."""
_EVERY_SUBSET_UP_TO = 8
"""A budget of 255 subsets. Among more candidates, only neighbours in the order of
`state` are tried together."""
_REST = "the rest beside "


@lru_cache(maxsize=64)
def planes_of(system: System) -> tuple[Total, ...]:
    """The invariant planes. No two share a variable, and none is a total that is
    conserved everywhere."""
    if system.lags:
        return ()
    taken = {index for total in always_conserved(system).totals for index in total}
    corners = _corners(system, [index for index in system.living if index not in taken])
    found = []
    for group in _groups(list(corners)):
        if not taken.isdisjoint(group):
            continue
        if len(group) == 1 and not _is_random(system, group[0]):
            continue  # Without noise, the plane of one variable is just an equilibrium.
        plane = {index: 1 / corners[index] for index in group}
        if _is_invariant(system, plane):
            found.append(plane)
            taken |= set(group)
    return tuple(found)


def _is_random(system: System, index: int) -> bool:
    """Whether any noise, jump or draw moves the variable itself."""
    events = [system.events[place] for place in system.events_of([index])]
    has_jumps = any(event.rate is not None for event in events)
    has_noise = any(term != 0 for term in system.noise[index])
    return has_jumps or has_noise or bool(draws_in(system.terms([index])))


def _groups(members: list[int]) -> Iterable[tuple[int, ...]]:
    """The sets of variables that are tried as planes, the largest first."""
    for size in range(len(members), 0, -1):
        if len(members) <= _EVERY_SUBSET_UP_TO:
            yield from combinations(members, size)
        else:
            firsts = range(len(members) - size + 1)
            yield from (tuple(members[first : first + size]) for first in firsts)


def _corners(system: System, indices: list[int]) -> dict[int, Expr]:
    """The corner of each of these variables that has one."""
    found, still_when_alone = {}, []
    for index in indices:
        others = system.symbols(set(system.living) - {index})
        absent = dict.fromkeys(others, sympy.S.Zero)
        terms = [term for term in system.terms([index]) if term != 0]
        on_the_axis = [each for term in terms if (each := term.xreplace(absent)) != 0]
        if on_the_axis:
            corner = _corner(system, system.variables[index], on_the_axis)
            if corner is not None:
                found[index] = corner
        elif terms:
            still_when_alone.append(index)
    # Where selection and noise vanish all along an axis, the corner is taken to be that
    # of the others, or 1.
    usual = next(iter(found.values()), sympy.S.One)
    found |= dict.fromkeys(still_when_alone, usual)
    return dict(sorted(found.items()))


def _corner(system: System, x: Symbol, terms: list[Expr]) -> Expr | None:
    """A constant x, not known to be zero or negative, at which all these terms vanish.
    It is sought among the roots of the linear factors of the simplest term."""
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

    def complexity(root: Expr) -> tuple[int, bool, str]:
        """Of the roots 1 and a in x(1 - x)(x - a), the edge is the plainer one."""
        return len(root.free_symbols), root != 1, str(root)

    return min(corners, key=complexity, default=None)


def _across(system: System, plane: Total, distance: Expr) -> list[Expr]:
    """The drift, noises and changes of Σ w_i x_i, where that sum is 1 - distance. The
    last member is eliminated by that equation."""
    *others, last = plane
    sum_of_others = sum(plane[index] * system.variables[index] for index in others)
    last_value = (1 - distance - sum_of_others) / plane[last]
    weighted = [
        [weight * term for term in system.terms([index])]
        for index, weight in plane.items()
    ]
    sums = [sympy.Add(*parts) for parts in zip(*weighted, strict=True)]
    return [each.xreplace({system.variables[last]: last_value}) for each in sums]


def _is_invariant(system: System, plane: Total) -> bool:
    return all(map(is_identically_zero, _across(system, plane, sympy.S.Zero)))


def side(plane: Total, points: Points) -> Ints:
    """[point]: whether the start is ON the plane, INSIDE it or OUTSIDE. A plane whose
    weights are not all positive bounds nothing, and the start counts as OUTSIDE."""
    level = height(plane, points)
    weights = np.array([points.evaluate(weight) for weight in plane.values()])
    is_proper = ((weights > 0) & np.isfinite(weights)).all(axis=0)
    return np.where(is_proper, side_at(level), OUTSIDE)


def side_at(level: Floats) -> Ints:
    """ON, INSIDE or OUTSIDE, for these values of Σ w_i x_i."""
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
    """Whether `with_remainder` added this variable."""
    return bool(variable.name.startswith(_REST))


def with_remainder(
    system: System, points: Points, plane: Total
) -> tuple[System, Points, Total]:
    """Adds 1 - Σ w_i x_i as a last species. A start that was inside the plane is then
    on the larger plane that is returned.

    The new variable's equation is written in terms of that variable, so that its terms
    vanish with it.
    """
    names = ", ".join(system.variables[index].name for index in plane)
    rest = Symbol(_REST + names, positive=True)
    drift, *others = (-term for term in _across(system, plane, rest))
    noises = len(system.brownians)
    equation = Equation(drift, tuple(others[:noises]), tuple(others[noises:]))
    index = len(system.variables)
    system = replace(
        system,
        variables=(*system.variables, rest),
        species=(*system.species, Species(rest.name, (index,))),
        equations=(*system.equations, equation),
    )
    start = np.where(side(plane, points) == INSIDE, 1 - height(plane, points), 0.0)
    points = replace(points, start=np.column_stack([points.start, start]))
    return system, points, plane | {index: sympy.S.One}
