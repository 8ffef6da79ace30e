"""The averages over a community that need the stationary law of just one variable.

That variable is a resident, the ratio of two frequencies or of two rare stages, or a
resident under two regimes. If it knows no seasons, it is independent of the time, so
the mean of g(t) h(x) is the mean of g times the mean of h.
"""

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.events import AtEvent
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.scales import living_start
from ecosweep.reading.functions import Lagged
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import QUADRATURE, supports
from ecosweep.theory.rates.elimination import Known
from ecosweep.theory.rates.time_averages import time_average
from ecosweep.theory.stationary.density import Variable
from ecosweep.theory.stationary.means import stationary_averages
from ecosweep.theory.stationary.two_regimes import as_diffusion


def by_quadrature(
    model: Subsystem, bases: list[Expr], rare: list[list[int]], signs: Signs
) -> Known:
    """The averages of those bases that have this form. The other bases are left out."""
    by_part: dict[tuple[int, ...], dict[Expr, tuple[Expr, Expr]]] = {}
    for basis in bases:
        in_time, in_state = basis.as_independent(*model.system.variables, as_Add=False)
        needed = tuple(model.needed_for([in_state]))
        if not in_state.has(TIME, Lagged, AtEvent) and len(needed) <= 2:
            by_part.setdefault(needed, {})[basis] = in_time, in_state
    known = {}
    for indices, factors in by_part.items():
        has_invader = any(stages[0] in indices for stages in rare)
        functions = [in_state for _, in_state in factors.values()]
        means = _stationary_means(
            model.part(list(indices)), functions, has_invader, signs
        )
        for (basis, (in_time, _)), mean in zip(factors.items(), means, strict=False):
            known[basis] = _product(mean, time_average(in_time, model.points))
    return known


def _product(mean: Estimates, season: Estimates) -> Estimates:
    error = mean.error * np.abs(season.value) + season.error * np.abs(mean.value)
    reason = np.where(np.isnan(mean.value), mean.reason, season.reason)
    return Estimates.of(mean.value * season.value, error, QUADRATURE, reason)


def _stationary_means(
    model: Subsystem, functions: list[Expr], has_invader: bool, signs: Signs
) -> list[Estimates]:
    """The mean of each function. The list is empty if the model cannot be written as a
    single diffusion."""
    system, points = model.system, model.points
    if supports(QUADRATURE, system) and len(system.variables) == 1:
        alone = Variable.of(system, 0, living_start(system, points)[:, 0])
        return stationary_averages(alone, functions, points)
    are_two_shares = [len(total) for total in model.totals] == [2]
    are_two_stages = (
        has_invader and len(system.species) == 1 and len(system.living) == 2
    )
    if supports(QUADRATURE, system) and (are_two_shares or are_two_stages):
        ratio, members = _ratio(model)
        of_the_ratio = [each.xreplace(members) for each in functions]
        return stationary_averages(ratio, of_the_ratio, points)
    if not has_invader and (switched := as_diffusion(model, functions, signs)):
        return stationary_averages(*switched, points)
    return []


def _ratio(model: Subsystem) -> tuple[Variable, dict[Expr, Expr]]:
    """The ratio of the two members of a total, or of a rare block, which moves by
    itself; and each member as a function of that ratio."""
    system = model.system
    ratio = Symbol("ratio of two", positive=True)
    weights = model.totals[0] if model.totals else {0: sympy.S.One, 1: sympy.S.One}
    # A rare block is homogeneous, so its size can be anything.
    size = 1 + ratio if model.totals else sympy.S.One
    first, second = system.variables
    members = {first: ratio / size / weights[0], second: 1 / size / weights[1]}
    drift = (system.log_drift[0] - system.log_drift[1]).xreplace(members)
    noise = ((a - b).xreplace(members) for a, b in zip(*system.volatility, strict=True))
    start = living_start(system, model.points)
    centre = start[:, 0] / start[:, 1] * model.points.evaluate(weights[0] / weights[1])
    return Variable(ratio, drift, tuple(noise), centre), members
