"""Counts that chance can take to zero, and the equations of their means.

Such a count has no stationary law, and no rate of growth at the last individual. Its
invasion rate and R₀ are those of the linearisation: of the equations in which the luck
of individuals is averaged out, and that of the environment is kept (Kurtz 1970,
J. Appl. Probab. 7:49; Athreya & Karlin 1971, Ann. Math. Stat. 42:1499).
"""

from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.counts import counts_in
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.presence import without_tests_of_presence
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import Face, demographic_draws
from ecosweep.model.sde.events import JUMP
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Equation, System
from ecosweep.reading.functions import Floor


def structure_of(
    system: System, points: Points, also: Iterable[Expr] = ()
) -> Structure:
    """The one that invasion rates are taken from. Where it is that of the mean field,
    its `of_counts` is that of the system itself."""
    exact = Structure(system, points, also)
    if counts := counted(exact):
        system = without_tests_of_presence(system, counts, exact.signs)
        if system != exact.declared:
            exact = Structure(system, points, also)
            counts = counted(exact)
    if not counts or not (fragile := counts & exact.can_be_lost):
        return exact
    found = Structure(mean_field(system, fragile, exact.signs), points, also)
    found.of_counts, found.fragile_counts = exact, fragile
    return found


def counted(structure: Structure) -> Face:
    """The populations that are whole numbers, or sums of individuals' draws."""
    system, signs = structure.declared, structure.signs
    if not system.events:
        return frozenset()
    populations = system.symbols(system.living)
    drawn = (
        index
        for index in system.living
        if demographic_draws(sympy.Tuple(*system.terms([index])), populations, signs)
    )
    points = signs.points.of_first(len(system.variables))
    return counts_in(system, points).union(drawn)


def mean_field(system: System, counts: Face, signs: Signs) -> System:
    """The jumps that add or take individuals of these counts become drift, and each sum
    of individuals' draws its mean."""
    populations = system.symbols(system.living)

    def averaged(change: Expr) -> Expr:
        while draws := demographic_draws(change, populations, signs):
            change = change.xreplace({draw: draw.mean for draw in draws})
        return change

    equations = [
        replace(each, changes=tuple(map(averaged, each.changes)))
        for each in system.equations
    ]
    for index in counts:
        changes = (_unrounded(each, populations) for each in equations[index].changes)
        equations[index] = replace(equations[index], changes=tuple(changes))
    system = replace(system, equations=tuple(equations))
    spread = [
        e for e in system.events_of(counts) if _is_of_individuals(system, e, counts)
    ]

    def with_drift(equation: Equation) -> Equation:
        flows = (
            for_many(system.events[e].frequency, system.symbols(counts))
            * mean_over_draws(equation.changes[e], system.varying)
            for e in spread
        )
        return replace(equation, drift=sympy.Add(equation.drift, *flows))

    system = replace(system, equations=tuple(map(with_drift, system.equations)))
    return system.with_events([e for e in range(len(system.events)) if e not in spread])


def _is_of_individuals(system: System, place: int, counts: Face) -> bool:
    """Whether it is a jump by an amount, and no catastrophe that takes a share."""
    changes = [each.changes[place] for each in system.equations]
    return (
        system.events[place].kind == JUMP
        and not any(changes[i].has(system.variables[i]) for i in counts)
        and all(mean_over_draws(each, system.varying) is not None for each in changes)
    )


def for_many(rate: Expr, counts: list[Symbol]) -> Expr:
    """X(X - 1) pairs are X² where X is large, and like X² they are none for one
    alone."""

    def is_falling(factor: Expr, x: Symbol) -> bool:
        return bool((factor - x).is_Integer and (factor - x).is_negative)

    def raised(product: Expr) -> Expr:
        own = [x for x in counts if x in product.args]
        return sympy.Mul(
            *(
                next((x for x in own if is_falling(factor, x)), factor)
                for factor in product.args
            )
        )

    return rate.replace(lambda node: node.is_Mul, raised)


def _unrounded(change: Expr, populations: list[Symbol]) -> Expr:
    """floor(0.7 X + 1/2) is 0.7 X where X is large."""
    nobody = dict.fromkeys(populations, sympy.S.Zero)

    def inside(value: Expr) -> Expr:
        rounding = value.xreplace(nobody)
        if value.has(*populations) and rounding.is_Number and 0 <= rounding < 1:
            return value - rounding
        return Floor(value)

    return change.replace(Floor, inside)
