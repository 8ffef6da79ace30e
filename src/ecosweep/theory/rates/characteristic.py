"""The growth rate of a linear block with constant coefficients and no noise, under
delays or in generations.

Solutions exp(λt) of dy/dt = Σ_j A_j y(t - τ_j) need λ to be an eigenvalue of Σ_j A_j
exp(-λτ_j). Where the delayed flows are not negative, the dominant λ is real (Smith
1995, chapter 5), and the top eigenvalue falls as λ rises, so bisection finds it. In
generations, y = Σ_j A_j y(t - τ_j) needs that matrix to have the spectral radius 1.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.means import log_of, mean_over_draws
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import Lagged
from ecosweep.theory.causes import NO_LIMIT
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM

_HALVINGS = 64
"""As many as a double has bits."""
_WIDEST_EXPONENT = 350.0
"""The square of e to this is still a number."""


@dataclass(frozen=True)
class Flow:
    """Into one member, from another as it was some time before."""

    to: int
    source: int
    weight: Expr
    lag: Expr


def has_generations(system: System) -> bool:
    events = system.events_of(system.species[-1].stages)
    return [system.events[place].kind for place in events] == [GENERATION]


def flows_of(system: System, signs: Signs) -> list[Flow] | None:
    """Of the last species. None if its equations are not linear in its members
    alone."""
    stages = system.species[-1].stages
    members, in_generations = system.symbols(stages), has_generations(system)
    found = []
    for to, stage in enumerate(stages):
        side = (
            system.after(stage, system.events_of(stages)[0])
            if in_generations
            else system.drift[stage]
        )
        for basis, weight in terms_of(side, members).items():
            if signs.is_zero(weight):
                continue
            x, lag = (
                basis.args
                if basis.func == Lagged
                else (basis, sympy.Integer(int(in_generations)))
            )
            if x not in members or weight.has(TIME, *system.variables):
                return None
            found.append(Flow(to, members.index(x), weight, lag))
    return found


def constant_flows_without_noise(system: System, signs: Signs) -> list[Flow] | None:
    """Of the last species, if it is such a block."""
    stages = system.species[-1].stages
    is_delayed = any(system.drift[stage].has(Lagged) for stage in stages)
    if not (has_generations(system) or (is_delayed and not system.events_of(stages))):
        return None
    flows = flows_of(system, signs)
    if flows is None or any(
        each.weight.free_symbols & system.varying for each in flows
    ):
        return None
    if any(each.lag != 0 and signs(each.weight) == Sign.NEGATIVE for each in flows):
        return None
    if not all(signs.is_zero(term) for stage in stages for term in system.noise[stage]):
        return None
    return flows


def characteristic_root(model: Subsystem, signs: Signs) -> Estimates | None:
    system = model.system
    if (flows := constant_flows_without_noise(system, signs)) is None:
        return None
    size = len(system.species[-1].stages)
    return _bisected(flows, size, has_generations(system), model.points)


def rate_of_one_cycle(model: Subsystem, signs: Signs) -> Expr | None:
    """Of the last species, if in each generation each stage comes from just one, by a
    factor that is drawn afresh.

    Its cohorts never meet, as in a biennial, and each gains the mean logs of all the
    factors in one round.
    """
    system = model.system
    if not has_generations(system) or (flows := flows_of(system, signs)) is None:
        return None
    each_once = list(range(len(system.species[-1].stages)))
    if (
        not [each.to for each in flows]
        == sorted(each.source for each in flows)
        == each_once
    ):
        return None
    gains = [mean_over_draws(log_of(each.weight), system.varying) for each in flows]
    if None in gains:
        return None
    return sympy.Add(*gains) / sympy.Add(*(each.lag for each in flows))


@np.errstate(all="ignore")
def _bisected(
    flows: list[Flow], size: int, in_generations: bool, points: Points
) -> Estimates:
    weights = np.reshape(
        [points.evaluate(each.weight) for each in flows], (-1, len(points))
    )
    lags = [points.evaluate(each.lag) for each in flows]

    def top_eigenvalue(rate: Floats) -> Floats:
        matrices = np.zeros((len(points), size, size))
        for flow, weight, lag in zip(flows, weights, lags, strict=True):
            discount = np.exp(np.minimum(-rate * lag, _WIDEST_EXPONENT))
            matrices[:, flow.to, flow.source] += weight * discount
        return np.asarray(np.linalg.eigvals(np.nan_to_num(matrices)).real.max(axis=1))

    # The rate lies between zero and what it would be if every delay were one
    # generation, or none.
    undelayed = top_eigenvalue(np.zeros(len(points)))
    if in_generations:
        undelayed = np.log(undelayed)
    low, high = np.minimum(undelayed, 0), np.maximum(undelayed, 0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = top_eigenvalue(middle) > (1 if in_generations else middle)
        low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
    own_rates = np.abs(weights[[each.to == each.source for each in flows]]).sum(axis=0)
    error = ROUNDING * (
        (1 if in_generations else own_rates) + np.abs(np.nan_to_num(low, neginf=0))
    )
    value = np.where(np.isfinite(weights).all(axis=0), low, np.nan)
    return Estimates.of(value, error, CLOSED_FORM, NO_LIMIT)
