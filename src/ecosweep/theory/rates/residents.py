"""A community named by the file's species, as claims and exact densities ask for it."""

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
    """The residents' variables, with what they feed and whatever belongs to no
    species."""
    declared = structure.declared
    unlisted = (structure.present - set(declared.living)) & frozenset(
        declared.environment
    )
    independent = (
        i for i in unlisted if structure.influences([i]).isdisjoint(declared.living)
    )
    return structure.filled(
        {*declared.stages_of(residents), *independent} & structure.living, surely
    )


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
        renamed = late.xreplace(
            dict(zip(system.variables, structure.system.variables, strict=False))
        )
        there = limit(
            renamed, structure.symbols(structure.living - face), structure.signs
        )
        return averages(
            structure.on(face),
            [there.xreplace(structure.fixed_on(face))],
            structure.signs,
            effort,
        )[0]

    found = Estimates.missing(len(points))
    for rows, estimates in in_classes(points, work):
        found[rows] = estimates
    return found


def stationary_law(
    system: System, residents: frozenset[int], index: int, point: Points
) -> Rule | None:
    """Of a variable that moves by itself when only these species are there, at one
    point."""
    structure = Structure(system, point)
    model, x = (
        structure.on(face_of(structure, residents)),
        structure.system.variables[index],
    )
    if x not in model.system.variables or len(needed := model.needed_for([x])) > 1:
        return None
    model = model.part(needed)
    if not supports(QUADRATURE, model.system):
        return None
    variable = Variable.of(
        model.system, 0, float(living_start(model.system, model.points)[0, 0])
    )
    try:
        with np.errstate(all="ignore"):
            return stationary_rules(
                variable,
                {name: values[0] for name, values in model.points.constants.items()},
            )[0]
    except NoStationaryLawError:
        return None
