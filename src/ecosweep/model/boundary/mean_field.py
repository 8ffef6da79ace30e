"""Counts that chance can take to zero, and the equations of their means.

Such a count has no stationary law, and no rate of growth at the last individual. Its
invasion rate and R₀ are those of the *mean field*, in which the luck of individuals is
averaged out, and that of the environment is kept (Kurtz 1970, J. Appl. Probab. 7:49;
Athreya & Karlin 1971, Ann. Math. Stat. 42:1499):

    a jump by ν at the rate a(X)    becomes the drift E[ν] a(X),
    poisson(R X)                    becomes R X.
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
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import Floor


def structure_of(
    system: System, points: Points, also: Iterable[Expr] = ()
) -> Structure:
    """The structure that invasion rates are taken from.

    If some count can be lost, it is the structure of the mean field, and its
    `of_counts` is that of the system itself.
    """
    exact = Structure(system, points, also)
    if counts := counted(exact):
        system = without_tests_of_presence(system, counts, exact.signs)
        if system != exact.declared:
            exact = Structure(system, points, also)
            counts = counted(exact)
    fragile = counts & exact.can_be_lost if counts else frozenset()
    if not fragile:
        return exact
    averaged = Structure(mean_field(system, fragile, exact.signs), points, also)
    averaged.of_counts, averaged.fragile_counts = exact, fragile
    return averaged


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
    """Each sum of individuals' draws becomes its mean, and the jumps that add or take
    individuals of these counts become drift."""
    return _with_jumps_as_drift(_with_draws_averaged(system, counts, signs), counts)


def _with_draws_averaged(system: System, counts: Face, signs: Signs) -> System:
    populations = system.symbols(system.living)

    def averaged(change: Expr) -> Expr:
        # The mean of one draw may hold another.
        while draws := demographic_draws(change, populations, signs):
            change = change.xreplace({draw: draw.mean for draw in draws})
        return change

    equations = []
    for index, equation in enumerate(system.equations):
        changes = [averaged(change) for change in equation.changes]
        if index in counts:
            changes = [_unrounded(change, populations) for change in changes]
        equations.append(replace(equation, changes=tuple(changes)))
    return replace(system, equations=tuple(equations))


def _with_jumps_as_drift(system: System, counts: Face) -> System:
    rates = {
        place: for_many(system.events[place].frequency, system.symbols(counts))
        for place in system.events_of(counts)
        if _is_of_individuals(system, place, counts)
    }
    equations = []
    for equation in system.equations:
        flows = [
            rate * mean_over_draws(equation.changes[place], system.varying)
            for place, rate in rates.items()
        ]
        equations.append(replace(equation, drift=sympy.Add(equation.drift, *flows)))
    remaining = [place for place in range(len(system.events)) if place not in rates]
    return replace(system, equations=tuple(equations)).with_events(remaining)


def _is_of_individuals(system: System, place: int, counts: Face) -> bool:
    """Whether an event is a jump by an amount whose mean is known, and no catastrophe
    that takes a share of a count."""
    changes = [each.changes[place] for each in system.equations]
    return (
        system.events[place].kind == JUMP
        and not any(changes[i].has(system.variables[i]) for i in counts)
        and all(mean_over_draws(each, system.varying) is not None for each in changes)
    )


def for_many(rate: Expr, counts: list[Symbol]) -> Expr:
    """A rate with each falling product X (X - 1) … written as a power of X.

    The two agree where X is large. And X² has no linear part, just as one individual
    makes no pair, whereas X (X - 1) would have the linear part -X.
    """

    def as_count(factor: Expr, product: Expr) -> Expr:
        """X for X - k, if X itself is a factor of the same product."""
        for x in counts:
            if x in product.args and (factor - x).is_Integer and factor - x < 0:
                return x
        return factor

    def as_power(product: Expr) -> Expr:
        return sympy.Mul(*(as_count(factor, product) for factor in product.args))

    return rate.replace(lambda node: node.is_Mul, as_power)


def _unrounded(change: Expr, populations: list[Symbol]) -> Expr:
    """Drops the rounding of populations: floor(0.7 X + 1/2) is 0.7 X where X is
    large."""
    all_absent = dict.fromkeys(populations, sympy.S.Zero)

    def without_floor(value: Expr) -> Expr:
        offset = value.xreplace(all_absent)
        if value.has(*populations) and offset.is_Number and 0 <= offset < 1:
            return value - offset
        return Floor(value)

    return change.replace(Floor, without_floor)
