"""The chance that the line of one newcomer never dies out.

While a count is rare its individuals do not meet, so it is a branching process among
residents at their equilibrium. Let f_i(s) be the generating function of the individuals
that replace one of type i. Its line dies out with the chance q_i, where q is the least
solution of q = f(q) (Harris 1963, chapter 2; Allen & Lahodny 2012, J. Biol. Dyn.
6:590). Newton's method from zero rises to that solution.

In generations, with x individuals now and X' in the next,

    E Π_j s_j^(X'_j) = Π_i f_i(s)^(x_i).

In continuous time, if event e befalls an individual at the rate r_ie and changes the
counts by Δ_e, then

    f_i(s) = s_i Σ_e r_ie E Π_j s_j^(Δ_ej) / Σ_e r_ie.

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
from ecosweep.theory.verdicts.invasion_graph import ALONE

_NEARLY_ZERO = 1e-9
"""Where Newton's method starts, since a generating function may be written with 1/s."""
_ITERATIONS = 40
"""Even at the threshold each iteration halves the error, and 2^-40 is 1e-12."""
_NEUTRAL = 1e-6
"""An eigenvalue this near the edge of stability, as a share of the largest, is taken to
belong to a conserved total. It allows for the equilibrium's own error."""


class _NoBranchingError(Exception):
    """The rare counts are not a branching process in a constant environment."""


def establishment(communities: Communities, species: int) -> Floats:
    """[point]: the chance for a newcomer of the species' first stage, in the community
    that persists without the species."""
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
        # A line that does not grow on average is sure to die out.
        rate = communities.walk.rates[face].of[block, ALONE][rows]
        found[rows] = np.where(rate.high <= rate.error, 0.0, chance)
    return found


def _chance(
    structure: Structure, counts: Face, face: Face, block: Face, first: int
) -> Floats:
    """[point]: 1 - q for the type `first`, where the `block` invades the `face`. It is
    NaN where the residents have no stable equilibrium."""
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
    """f_i(s) for each type. `s` has the argument that belongs to each rare variable."""
    system, absent = structure.system, structure.living - face

    def can_happen(place: int) -> bool:
        event = system.events[place]
        return event.condition is None or structure.without(event.timing, absent) != 0

    places = list(filter(can_happen, system.events_of(frozenset(s))))
    kinds = {system.events[place].kind for place in places}
    if kinds == {GENERATION}:
        return _in_generations(structure, face, s, places[0])
    if kinds == {JUMP}:
        return _in_continuous_time(structure, face, s, places)
    raise _NoBranchingError


def _in_generations(
    structure: Structure, face: Face, s: dict[int, Symbol], place: int
) -> list[Expr]:
    system = structure.system
    exponent = sympy.Add(*(sympy.log(s[i]) * system.after(i, place) for i in s))
    populations = system.symbols(system.living)
    demographic = demographic_draws(exponent, populations, structure.signs)
    if demographic != exponent.atoms(Sampled):
        raise _NoBranchingError
    logs = _per_individual(_cumulant(exponent), structure, face, frozenset(s))
    return [sympy.exp(each) for each in logs]


def _in_continuous_time(
    structure: Structure, face: Face, s: dict[int, Symbol], places: list[int]
) -> list[Expr]:
    system, block = structure.system, frozenset(s)
    members = system.symbols(block)
    numerators = dict.fromkeys(s, sympy.S.Zero)
    total_rates = dict.fromkeys(s, sympy.S.Zero)
    for place in places:
        changes = {i: system.equations[i].changes[place] for i in s}
        if sympy.Tuple(*changes.values()).has(*members):
            # The event befalls many individuals at once, so they are not independent.
            raise _NoBranchingError
        exponent = sum(sympy.log(s[i]) * changes[i] for i in s)
        of_the_change = sympy.exp(_cumulant(exponent))
        frequency = for_many(system.events[place].frequency, members)
        rates = _per_individual(frequency, structure, face, block)
        for i, rate in zip(s, rates, strict=True):
            numerators[i] += rate * s[i] * of_the_change
            total_rates[i] += rate
    if 0 in total_rates.values():
        # Nothing ever happens to this type, so its line neither grows nor dies.
        raise _NoBranchingError
    return [numerators[i] / total_rates[i] for i in s]


def _per_individual(
    term: Expr, structure: Structure, face: Face, block: Face
) -> list[Expr]:
    """The coefficient of each variable of the block, in a term that is linear in them
    while they are rare."""
    members = structure.system.symbols(block)
    term = structure.without(term, structure.living - face - block)
    linear = limit(term, members, structure.signs, 1)
    coefficients = terms_of(linear, members)
    is_linear = linear == 0 or coefficients.keys() <= set(members)
    if not (is_finite(linear) and is_linear):
        raise _NoBranchingError
    return [coefficients.get(x, sympy.S.Zero) for x in members]


def _cumulant(exponent: Expr) -> Expr:
    """ln E exp(exponent). The mean is taken draw by draw from the outermost in, and the
    exponent must be linear in each draw."""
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
    """The equilibrium of the residents that bear on the functions, by name; and
    [point]: whether that equilibrium is stable."""
    points = structure.points
    calm = Structure(mean_field(structure.declared, counts, structure.signs), points)
    fixed = calm.fixed_on(face)
    model = calm.on(face)
    model = model.part(model.needed_for([each.xreplace(fixed) for each in functions]))
    system = model.system
    is_seasonal = sympy.Tuple(*functions, *system.terms()).has(TIME)
    is_random = system.brownians or system.draws
    has_shocks = any(event.kind != GENERATION for event in system.events)
    if is_seasonal or is_random or has_shocks or system.lags:
        raise _NoBranchingError
    values = {x.name: calm.points.evaluate(level) for x, level in fixed.items()}
    if not system.variables:
        return values, np.ones(len(points), dtype=bool)
    rests = settle(model, np.ones((1, len(system.variables))))
    values |= system.state(rests.state[:, 0])
    return values, rests.is_settled[:, 0] & _is_stable(system, calm.points, values)


def _is_stable(system: System, points: Points, state: Values) -> Mask:
    """[point]: whether Re λ ≤ 0 for each eigenvalue of the drift's Jacobian. In
    generations the drift is the change in one step, so the test is |1 + λ| ≤ 1."""
    jacobian = sympy.Matrix(system.mean_drift).jacobian(system.variables)
    matrices = np.nan_to_num(_evaluated(jacobian, points, state))
    eigenvalues = np.linalg.eigvals(matrices)
    growth = np.abs(1 + eigenvalues) - 1 if system.events else eigenvalues.real
    return np.asarray(growth.max(axis=1) <= _NEUTRAL * np.abs(eigenvalues).max(axis=1))


def _evaluated(matrix: sympy.Matrix, points: Points, values: Values) -> Floats:
    """[point, row, column]"""
    entries = [points.evaluate(each, values) for each in matrix]
    return np.stack(entries, axis=1).reshape(len(points), *matrix.shape)


def _least_fixed_point(
    functions: list[Expr], s: list[Symbol], points: Points, residents: Values
) -> Floats:
    """[point, type]: q, by Newton's steps (I - f'(q)) δ = f(q) - q."""
    f = sympy.Matrix(functions)
    jacobian = f.jacobian(s)
    q = np.full((len(points), len(s)), _NEARLY_ZERO)
    for _ in range(_ITERATIONS):
        values = {**residents, **{x.name: q[:, k] for k, x in enumerate(s)}}
        residual = _evaluated(f, points, values) - q[..., None]
        matrices = np.eye(len(s)) - _evaluated(jacobian, points, values)
        # At the threshold the matrix is singular.
        step = np.linalg.pinv(np.nan_to_num(matrices)) @ residual
        q = np.clip(q + step[..., 0], _NEARLY_ZERO, 1.0)
    return q
