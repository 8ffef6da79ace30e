"""One population under two regimes and no other noise, as a diffusion with the same
stationary law.

Let its log move at F₁ or F₂, and let the regimes be left at the rates q₁ and q₂. Where
the two have opposite signs, the density in regime i is exp(-∫ q₁/F₁ + q₂/F₂)/|F_i|
(Benaïm & Lobry 2016, section 3). Their sum is the speed measure of a diffusion with the
drift (q₁F₂ + q₂F₁)/2s and the variance |F₁F₂|/s, where s = |F₁| + |F₂|.
"""

import sympy
from sympy import Expr

from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import in_regime, regime_count
from ecosweep.reading.functions import Below, Larger, Magnitude
from ecosweep.theory.stationary.density import Variable

_AT_REST = sympy.Rational(1, 10**9)
"""A speed under this share of the switching rates is zero: both regimes then have the
same equilibrium."""


def as_diffusion(
    model: Subsystem, functions: list[Expr], signs: Signs
) -> tuple[Variable, list[Expr]] | None:
    """If the model is such a population. The functions of it and the regime become
    their means at each abundance."""
    system = model.system
    if not (
        len(system.variables) == 2
        and len(system.living) == len(system.regimes) == len(system.events) == 1
    ):
        return None
    index, rate = system.living[0], system.events[0].frequency
    is_plain = (
        not (system.seasonal or system.lags or rate.has(system.variables[index]))
        and regime_count(rate) == 2
    )
    if not is_plain or any(signs(term) != Sign.ZERO for term in system.noise[index]):
        return None
    (first, second), (leaves_first, leaves_second) = (
        [in_regime(each, k) for k in (1, 2)] for each in (system.growth[index], rate)
    )
    speed = (
        Magnitude(first)
        + Magnitude(second)
        + _AT_REST**2 * (leaves_first + leaves_second)
    )
    drift = (leaves_first * second + leaves_second * first) / (2 * speed)
    noise = sympy.sqrt(Larger(-first * second, 0) / speed)

    def mean(function: Expr) -> Expr:
        moving = (
            Magnitude(second) * in_regime(function, 1)
            + Magnitude(first) * in_regime(function, 2)
        ) / speed
        return Below(
            speed,
            _AT_REST * (leaves_first + leaves_second),
            over_regimes(function),
            moving,
        )

    size = living_start(system, model.points)[:, index]
    return Variable(system.variables[index], drift, (noise,), size), list(
        map(mean, functions)
    )
