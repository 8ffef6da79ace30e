"""The chance that the line of one newcomer never dies out.

While a count is rare its individuals do not meet, and it is a branching process among
residents at their equilibrium. Let f_i(s) be the generating function of what one
individual of type i is replaced by: in a generation, or at its next event. Its line
dies out with the chance q_i, where q is the least solution of q = f(q) (Harris 1963,
chapter 2; Allen & Lahodny 2012, J. Biol. Dyn. 6:590). Newton's method from zero rises
to that solution.

In an environment that varies there is no such fixed point, and the answer is NaN.
"""

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Mask
from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.mean_field import counted, for_many, mean_field
from ecosweep.model.boundary.zeros import Face, demographic_draws
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION, JUMP
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import draws_in
from ecosweep.reading.evaluate import Values
from ecosweep.reading.sampled import Sampled, outermost
from ecosweep.theory.simulation.equilibria import settle
from ecosweep.theory.verdicts.communities import Communities

_NEARLY_ZERO = 1e-9
"""Where Newton's method starts, since a generating function may be written with 1/s."""
_ITERATIONS = 40
"""Even at the threshold each one halves the error."""
_NEUTRAL = 1e-6
"""An eigenvalue this near the edge of stability, as a share of the largest, is that of
a total, to within the equilibrium's own error."""


class _NoBranchingError(Exception):
    pass


def establishment(communities: Communities, species: int) -> Floats:
    """[point], for a newcomer of the species' first stage, in the community that
    persists without it."""
    structure, found = communities.structure, np.full(communities.count, np.nan)
    counts = counted(structure.of_counts)
    stages = structure.declared.species[species].stages
    if not counts or not set(stages) <= counts & structure.living:
        return found
    for pattern in communities.walk.patterns:
        if (face := communities.the_rest(frozenset(stages), pattern.graph)) is None:
            continue
        linear, rows = communities.linearisations[face], pattern.rows
        block = next(each for each in linear.blocks if stages[0] in each)
        try:
            chance = _chance(structure.of_counts, counts, face, block, stages[0])[rows]
        except _NoBranchingError:
            continue
        rate = communities.walk.rates[face].of[block, frozenset()][rows]
        found[rows] = np.where(rate.high <= rate.error, 0.0, chance)
    return found


def _chance(
    structure: Structure, counts: Face, face: Face, block: Face, first: int
) -> Floats:
    """[point]"""
    if not block <= counts:
        raise _NoBranchingError
    s = {index: Symbol(f"s of {index}", positive=True) for index in sorted(block)}
    functions = _generating_functions(structure, face, s)
    residents, are_at_rest = _residents(structure, counts, face, functions)
    lost = _least_fixed_point(functions, list(s.values()), structure.points, residents)
    return np.where(are_at_rest, 1 - lost[:, list(s).index(first)], np.nan)


def _generating_functions(
    structure: Structure, face: Face, s: dict[int, Symbol]
) -> list[Expr]:
    system, block = structure.system, frozenset(s)
    members, others = system.symbols(block), structure.living - face - block

    def of_each(term: Expr) -> list[Expr]:
        """What one of each type adds to it."""
        term = limit(structure.without(term, others), members, structure.signs, 1)
        parts = terms_of(term, members)
        if not is_finite(term) or (term != 0 and not parts.keys() <= set(members)):
            raise _NoBranchingError
        return [parts.get(x, sympy.S.Zero) for x in members]

    places = [
        e
        for e in system.events_of(block)
        if structure.without(system.events[e].timing, structure.living - face) != 0
        or system.events[e].condition is None
    ]
    kinds = {system.events[place].kind for place in places}
    if kinds == {GENERATION}:
        exponent = sympy.Add(*(sympy.log(s[i]) * system.after(i, places[0]) for i in s))
        own = demographic_draws(
            exponent, system.symbols(system.living), structure.signs
        )
        if own != exponent.atoms(Sampled):
            raise _NoBranchingError
        return [sympy.exp(each) for each in of_each(_cumulant(exponent))]
    if kinds != {JUMP}:
        raise _NoBranchingError
    weighted, rates = [sympy.S.Zero] * len(s), [sympy.S.Zero] * len(s)
    for place in places:
        changes = {i: system.equations[i].changes[place] for i in s}
        if sympy.Tuple(*changes.values()).has(*members):
            raise _NoBranchingError
        added = sympy.exp(_cumulant(sum(sympy.log(s[i]) * changes[i] for i in s)))
        each_rate = of_each(for_many(system.events[place].frequency, members))
        for number, (own, rate) in enumerate(zip(s.values(), each_rate, strict=True)):
            weighted[number] += rate * own * added
            rates[number] += rate
    if 0 in rates:
        # Nothing ever happens to it, so its line neither grows nor dies.
        raise _NoBranchingError
    return [each / rate for each, rate in zip(weighted, rates, strict=True)]


def _cumulant(exponent: Expr) -> Expr:
    """ln E exp of it, draw by draw from the outermost in."""
    while draws := outermost(exponent):
        value = sympy.Dummy()
        parts = terms_of(exponent.xreplace({draws[0]: value}), [value])
        cumulant = draws[0].cumulant(parts.get(value, sympy.S.Zero))
        if cumulant is None or not parts.keys() <= {1, value}:
            raise _NoBranchingError
        exponent = parts.get(1, sympy.S.Zero) + cumulant
    if draws_in([exponent]):
        raise _NoBranchingError
    return exponent


def _residents(
    structure: Structure, counts: Face, face: Face, functions: list[Expr]
) -> tuple[Values, Mask]:
    """Their equilibrium by name, and [point]: where it is stable."""
    points = structure.points
    calm = Structure(mean_field(structure.declared, counts, structure.signs), points)
    fixed = calm.fixed_on(face)
    model = calm.on(face)
    model = model.part(model.needed_for([each.xreplace(fixed) for each in functions]))
    system = model.system
    if (
        sympy.Tuple(*functions, *system.terms()).has(TIME)
        or system.brownians
        or system.draws
        or system.lags
        or any(event.kind != GENERATION for event in system.events)
    ):
        raise _NoBranchingError
    values = {x.name: calm.points.evaluate(level) for x, level in fixed.items()}
    if not system.variables:
        return values, np.ones(len(points), dtype=bool)
    rests = settle(model, np.ones((1, len(system.variables))))
    values |= system.state(rests.state[:, 0])
    return values, rests.is_settled[:, 0] & _is_stable(system, calm.points, values)


def _is_stable(system: System, points: Points, state: Values) -> Mask:
    slopes = sympy.Matrix(system.mean_drift).jacobian(system.variables)
    eigenvalues = np.linalg.eigvals(np.nan_to_num(_evaluated(slopes, points, state)))
    growth = np.abs(1 + eigenvalues) - 1 if system.events else eigenvalues.real
    return np.asarray(growth.max(axis=1) <= _NEUTRAL * np.abs(eigenvalues).max(axis=1))


def _evaluated(matrix: sympy.Matrix, points: Points, values: Values) -> Floats:
    """[point, row, column]"""
    entries = [points.evaluate(each, values) for each in matrix]
    return np.stack(entries, axis=1).reshape(len(points), *matrix.shape)


def _least_fixed_point(
    functions: list[Expr], s: list[Symbol], points: Points, residents: Values
) -> Floats:
    """[point, type]"""
    f = sympy.Matrix(functions)
    slopes, q = f.jacobian(s), np.full((len(points), len(s)), _NEARLY_ZERO)
    for _ in range(_ITERATIONS):
        values = {**residents, **{x.name: q[:, k] for k, x in enumerate(s)}}
        miss = _evaluated(f, points, values) - q[..., None]
        matrices = np.eye(len(s)) - _evaluated(slopes, points, values)
        step = np.linalg.pinv(np.nan_to_num(matrices)) @ miss
        q = np.clip(q + step[..., 0], _NEARLY_ZERO, 1.0)
    return q
