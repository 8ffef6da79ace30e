"""One population under two regimes and no other noise, as a diffusion with the same
stationary law.

Let its log move at the speed F₁ or F₂, and let the regimes be left at the rates q₁ and
q₂. Where the two speeds have opposite signs, the density in regime i is

    exp(-∫ q₁/F₁ + q₂/F₂) / |F_i|

(Benaïm & Lobry 2016, section 3). With s = |F₁| + |F₂|, the sum of the two densities is
the speed measure of a diffusion with the drift (q₁F₂ + q₂F₁)/2s and the variance
|F₁F₂|/s.
"""

import sympy
from sympy import Expr

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.system import System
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
    """That diffusion; and each function's mean over the regimes at a given abundance,
    where regime i has a share in proportion to 1/|F_i|. None if the model is not such a
    population."""
    system = model.system
    if not _is_switched_flow(system, signs):
        return None
    (index,), (switch,) = system.living, system.events
    f1, f2 = (in_regime(system.growth[index], k) for k in (1, 2))
    q1, q2 = (in_regime(switch.frequency, k) for k in (1, 2))
    speed = Magnitude(f1) + Magnitude(f2) + _AT_REST**2 * (q1 + q2)
    drift = (q1 * f2 + q2 * f1) / (2 * speed)
    noise = sympy.sqrt(Larger(-f1 * f2, 0) / speed)

    def mean(function: Expr) -> Expr:
        g1, g2 = (in_regime(function, k) for k in (1, 2))
        moving = (Magnitude(f2) * g1 + Magnitude(f1) * g2) / speed
        return Below(speed, _AT_REST * (q1 + q2), over_regimes(function), moving)

    size = living_start(system, model.points)[:, index]
    variable = Variable(system.variables[index], drift, (noise,), size)
    return variable, list(map(mean, functions))


def _is_switched_flow(system: System, signs: Signs) -> bool:
    has_parts = len(system.living) == len(system.regimes) == len(system.events) == 1
    if not has_parts or len(system.variables) != 2 or system.seasonal or system.lags:
        return False
    index, rate = system.living[0], system.events[0].frequency
    if regime_count(rate) != 2 or rate.has(system.variables[index]):
        return False
    return all(map(signs.is_zero, system.noise[index]))
