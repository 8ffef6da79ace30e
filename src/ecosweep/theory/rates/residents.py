"""Averages and stationary laws in a community that is named by the file's species, as
claims and exact densities ask for them."""

import numpy as np
from sympy import Expr

from ecosweep.model.boundary.asymptotics import limit
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.long_run import in_the_long_run
from ecosweep.model.boundary.mean_field import structure_of
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import QUADRATURE, supports
from ecosweep.theory.rates.averages import averages
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.stationary.density import Rule, Variable, stationary_rules
from ecosweep.theory.stationary.support import NoStationaryLawError


def face_of(
    structure: Structure, residents: frozenset[int], surely: bool = False
) -> frozenset[int]:
    """The residents' variables, with those that they feed, and those outside `species`
    that no species bears on."""
    declared = structure.declared
    unlisted = (structure.present - set(declared.living)) & set(declared.environment)
    independent = (
        i for i in unlisted if structure.influences([i]).isdisjoint(declared.living)
    )
    variables = {*declared.stages_of(residents), *independent}
    return structure.filled(variables & structure.living, surely)


def on_a_face(expression: Expr, structure: Structure, face: frozenset[int]) -> Expr:
    """The limit of an expression in the model's variables, as all outside the face go
    to zero."""
    # The structure's symbols know which variables are positive.
    own = zip(structure.declared.variables, structure.system.variables, strict=False)
    absent = structure.symbols(structure.living - face)
    there = limit(expression.xreplace(dict(own)), absent, structure.signs)
    return there.xreplace(structure.fixed_on(face))


def average_over(
    system: System,
    residents: frozenset[int],
    expression: Expr,
    points: Points,
    effort: Effort,
) -> Estimates:
    """The long-run average of an expression when only these species are there."""

    def work(points: Points) -> Estimates:
        late = in_the_long_run(expression, Signs(points))
        structure = structure_of(system, points, also=[late])
        face = face_of(structure, residents)
        there = on_a_face(late, structure, face)
        return averages(structure.on(face), [there], structure.signs, effort)[0]

    found = Estimates.missing(len(points))
    for rows, estimates in in_classes(points, work):
        found[rows] = estimates
    return found


def stationary_law(
    system: System, residents: frozenset[int], index: int, point: Points
) -> Rule | None:
    """The law of one variable at one point, when only these species are there. None
    unless that variable moves by itself and has a stationary law."""
    structure = Structure(system, point)
    model = structure.on(face_of(structure, residents))
    x = structure.system.variables[index]
    if x not in model.system.variables or len(needed := model.needed_for([x])) > 1:
        return None
    model = model.part(needed)
    if not supports(QUADRATURE, model.system):
        return None
    start = float(living_start(model.system, model.points)[0, 0])
    variable = Variable.of(model.system, 0, start)
    constants = {name: values[0] for name, values in model.points.constants.items()}
    try:
        with np.errstate(all="ignore"):
            fine, _ = stationary_rules(variable, constants)
    except NoStationaryLawError:
        return None
    return fine
