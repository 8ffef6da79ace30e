"""The growth rate of a linear block with constant coefficients and no noise, under
delays or in generations.

The equation dy/dt = Σ_j A_j y(t - τ_j) has a solution exp(λt) if λ is an eigenvalue of

    M(λ) = Σ_j A_j exp(-λτ_j).

Where the delayed flows are not negative, the dominant λ is real (Smith 1995, chapter
5). The top eigenvalue of M(λ) falls as λ rises, so bisection finds λ. In generations,
y(t) = Σ_j A_j y(t - τ_j) needs M(λ) to have the spectral radius 1.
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
"""A cap on -λτ, such that the square of its exponential is still a number."""


@dataclass(frozen=True)
class Flow:
    """One entry of some A_j: a flow into one member, from another as it was `lag`
    before."""

    to: int
    source: int
    weight: Expr
    lag: Expr


def has_generations(system: System) -> bool:
    """Whether the last species changes only from one generation to the next."""
    events = system.events_of(system.species[-1].stages)
    return [system.events[place].kind for place in events] == [GENERATION]


def flows_of(system: System, signs: Signs) -> list[Flow] | None:
    """The flows of the last species. None unless its equations are linear in its
    members, with coefficients free of the time and the state."""
    stages = system.species[-1].stages
    members = system.symbols(stages)
    if has_generations(system):
        (generation,) = system.events_of(stages)
        right_sides = [system.after(stage, generation) for stage in stages]
        usual_lag = sympy.S.One
    else:
        right_sides = [system.drift[stage] for stage in stages]
        usual_lag = sympy.S.Zero
    found = []
    for to, right_side in enumerate(right_sides):
        for basis, weight in terms_of(right_side, members).items():
            if signs.is_zero(weight):
                continue
            x, lag = basis.args if basis.func == Lagged else (basis, usual_lag)
            if x not in members or weight.has(TIME, *system.variables):
                return None
            found.append(Flow(to, members.index(x), weight, lag))
    return found


def constant_flows_without_noise(system: System, signs: Signs) -> list[Flow] | None:
    """The flows of the last species, if it is a block of the kind that this module
    solves."""
    stages = system.species[-1].stages
    is_delayed = any(system.drift[stage].has(Lagged) for stage in stages)
    if not (has_generations(system) or (is_delayed and not system.events_of(stages))):
        return None
    if (flows := flows_of(system, signs)) is None:
        return None
    if any(each.weight.free_symbols & system.varying for each in flows):
        return None
    if any(each.lag != 0 and signs(each.weight) == Sign.NEGATIVE for each in flows):
        return None
    if not all(signs.is_zero(term) for stage in stages for term in system.noise[stage]):
        return None
    return flows


def characteristic_root(model: Subsystem, signs: Signs) -> Estimates | None:
    """The dominant λ of the last species, to rounding. None if that species is of
    another kind."""
    system = model.system
    if (flows := constant_flows_without_noise(system, signs)) is None:
        return None
    size = len(system.species[-1].stages)
    return _bisected(flows, size, has_generations(system), model.points)


def rate_of_one_cycle(model: Subsystem, signs: Signs) -> Expr | None:
    """The rate of the last species, if in each generation each stage comes from just
    one stage, by a factor a_i that is drawn afresh.

    Its cohorts never meet, as in a biennial. In one round each cohort is multiplied by
    all the factors, so the rate is Σ E ln a_i over the length of a round.
    """
    system = model.system
    if not has_generations(system) or (flows := flows_of(system, signs)) is None:
        return None
    each_once = list(range(len(system.species[-1].stages)))
    targets, sources = [each.to for each in flows], [each.source for each in flows]
    if targets != each_once or sorted(sources) != each_once:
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

    # The error is the rounding of the terms on the diagonal, and of λ itself.
    is_diagonal = [each.to == each.source for each in flows]
    scale = 1 if in_generations else np.abs(weights[is_diagonal]).sum(axis=0)
    error = ROUNDING * (scale + np.abs(np.nan_to_num(low, neginf=0)))
    value = np.where(np.isfinite(weights).all(axis=0), low, np.nan)
    return Estimates.of(value, error, CLOSED_FORM, NO_LIMIT)
