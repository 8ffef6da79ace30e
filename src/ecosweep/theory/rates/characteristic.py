"""The growth rate of a linear block with constant coefficients and no noise, under
delays or in generations.

Solutions exp(λt) of dy/dt = Σ_j A_j y(t - τ_j) need λ to be an eigenvalue of Σ_j A_j
exp(-λτ_j). Where the delayed flows are not negative, the dominant λ is real (Smith
1995, chapter 5), and the top eigenvalue falls as λ rises, so bisection finds it. In
generations, y = Σ_j A_j y(t - τ_j) needs that matrix to have the spectral radius 1.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.means import log_of, mean_over_draws
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.functions import Lagged
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import CLOSED_FORM
from ecosweep.theory.verdicts.causes import NO_LIMIT

_HALVINGS = 64
_WIDEST_EXPONENT = 700.0
_ROUNDING = 1e-12


def characteristic_root(model: Subsystem, signs: Signs) -> Estimates | None:
    """Of the model's last species, if it is such a block."""
    system, stages = model.system, model.system.species[-1].stages
    members, events = (
        [system.variables[stage] for stage in stages],
        system.events_of(stages),
    )
    in_generations = [system.events[place].kind for place in events] == [GENERATION]
    if in_generations:
        sides = [
            x + system.equations[stage].changes[events[0]]
            for x, stage in zip(members, stages, strict=True)
        ]
    elif events or not any(system.drift[stage].has(Lagged) for stage in stages):
        return None
    else:
        sides = [system.drift[stage] for stage in stages]
    flows: list[tuple[int, int, Expr, Expr]] = []
    for row, side in enumerate(sides):
        for basis, weight in terms_of(side, system.varying).items():
            x, lag = (
                basis.args
                if basis.func == Lagged
                else (basis, sympy.Integer(int(in_generations)))
            )
            if weight != 0 and (
                x not in members or (lag != 0 and signs(weight) == Sign.NEGATIVE)
            ):
                return None
            flows += [(row, members.index(x), weight, lag)] if weight != 0 else []
    if any(
        signs(term) != Sign.ZERO for stage in stages for term in system.noise[stage]
    ):
        return None
    numbers = [
        (row, column, model.points.evaluate(weight), model.points.evaluate(lag))
        for row, column, weight, lag in flows
    ]
    return _bisected(numbers, len(members), in_generations)


def rate_of_one_cycle(model: Subsystem, signs: Signs) -> Expr | None:
    """Of the last species, if in each generation each stage comes from just one, by a
    factor that is drawn afresh.

    Its cohorts never meet, as in a biennial, and each gains the mean logs of all the
    factors in one round.
    """
    system, stages = model.system, model.system.species[-1].stages
    members, events = (
        {system.variables[stage] for stage in stages},
        system.events_of(stages),
    )
    if [system.events[place].kind for place in events] != [GENERATION]:
        return None
    gain, length, sources = sympy.S.Zero, sympy.S.Zero, set[Expr]()
    for stage in stages:
        side = system.variables[stage] + system.equations[stage].changes[events[0]]
        flows = [
            (basis, weight)
            for basis, weight in terms_of(side, members).items()
            if signs(weight) != Sign.ZERO
        ]
        if len(flows) != 1 or flows[0][1].has(TIME, *system.variables):
            return None
        basis, factor = flows[0]
        source, lag = basis.args if basis.func == Lagged else (basis, sympy.S.One)
        if (mean := mean_over_draws(log_of(factor), system.varying)) is None:
            return None
        gain, length, sources = gain + mean, length + lag, sources | {source}
    return gain / length if sources == members else None


@np.errstate(all="ignore")
def _bisected(
    flows: list[tuple[int, int, Floats, Floats]], size: int, in_generations: bool
) -> Estimates:
    count = len(flows[0][2])

    def top(rate: Floats) -> Floats:
        matrices = np.zeros((count, size, size))
        for row, column, weight, lag in flows:
            matrices[:, row, column] += weight * np.exp(
                np.minimum(-rate * lag, _WIDEST_EXPONENT / 2)
            )
        return np.asarray(np.linalg.eigvals(np.nan_to_num(matrices)).real.max(axis=1))

    # The rate lies between zero and what it would be if every delay were one
    # generation, or none.
    plain = top(np.zeros(count))
    plain = np.log(plain) if in_generations else plain
    low = plain.clip(-_WIDEST_EXPONENT if in_generations else -np.inf, 0)
    high = np.maximum(plain, 0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = top(middle) > (1 if in_generations else middle)
        low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
    is_defined = np.isfinite([weight for _, _, weight, _ in flows]).all(axis=0)
    scale = (
        1.0
        if in_generations
        else np.abs([weight for row, column, weight, _ in flows if row == column]).sum(
            axis=0
        )
    )
    value = np.where(plain == -np.inf, plain, low)
    return Estimates.of(
        np.where(is_defined, value, np.nan),
        _ROUNDING * (scale + np.abs(low)),
        CLOSED_FORM,
        NO_LIMIT,
    )
