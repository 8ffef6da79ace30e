"""The distributions of `draws`, each as an expression in a uniform number U, a standard
normal number Z, or a draw that has a sampler.

    uniform(a, b)             a + (b - a) U
    normal(m, s)              m + s Z
    lognormal(m, s)           exp(m + s Z)
    exponential(m)            -m ln U
    bernoulli(p)              1 if U < p, and otherwise 0
    gamma(k, θ)               θ Gamma(k)
    negative_binomial(m, k)   Poisson(Gamma(k) m/k)
"""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.errors import Place
from ecosweep.reading.chance import NormalDraw, UniformDraw
from ecosweep.reading.functions import Below
from ecosweep.reading.laws import form_of
from ecosweep.reading.sampled import Beta, Binomial, Gamma, Poisson, Seed


@dataclass(frozen=True)
class Requirement:
    """A value that must not be negative: at the starting state, in any cell, regime or
    time. The rest is for the message if it is."""

    value: Expr
    place: Place
    cause: str
    fix: str
    is_strict: bool = False
    """Whether zero is refused too."""

    def is_met(self, found: Floats, depends_on_state: bool) -> Mask:
        holds = found > 0 if self.is_strict else found >= 0
        # A rate such as βSI/(S + I) is undefined where nobody is there, and no event
        # comes.
        return holds | (np.isnan(found) & depends_on_state)


def drawn(
    name: str, law: str, arguments: list[Expr], place: Place
) -> tuple[Expr, list[Requirement]]:
    """The draw of this name, and what its arguments must keep to."""
    uniform = UniformDraw(name, positive=True)
    normal = NormalDraw(name, real=True)
    seed = Seed(name, positive=True)

    def not_negative(value: Expr, cause: str, is_strict: bool = False) -> Requirement:
        fix = f"give {form_of(law)} possible values."
        return Requirement(value, place, cause, fix, is_strict)

    def is_a_chance(p: Expr) -> Requirement:
        return not_negative(p * (1 - p), "its probability is not between 0 and 1")

    match law, arguments:
        case "uniform", [low, high]:
            in_order = not_negative(high - low, "its low end is over its high end")
            return low + (high - low) * uniform, [in_order]
        case "normal" | "lognormal", [mean, sd]:
            value = mean + sd * normal
            has_sd = not_negative(sd, "its standard deviation is negative")
            return value if law == "normal" else sympy.exp(value), [has_sd]
        case "exponential", [mean]:
            has_mean = not_negative(mean, "its mean is not positive", is_strict=True)
            return -mean * sympy.log(uniform), [has_mean]
        case "bernoulli", [p]:
            return Below(uniform, p, 1, 0), [is_a_chance(p)]
        case "poisson", [mean]:
            return Poisson(seed, mean), [not_negative(mean, "its mean is negative")]
        case "binomial", [trials, p]:
            has_trials = not_negative(trials, "its number of trials is negative")
            return Binomial(seed, trials, p), [has_trials, is_a_chance(p)]
        case "negative_binomial", [mean, k]:
            # With k in proportion to a population, k and the mean are both zero once it
            # has gone.
            return _negative_binomial(seed, mean, k), [
                not_negative(mean, "its mean is negative"),
                not_negative(k, "its k is not positive", not _has_population(k)),
            ]
        case "beta", [a, b]:
            return Beta(seed, a, b), [
                not_negative(a, "a shape is negative"),
                not_negative(b, "a shape is negative"),
                not_negative(a + b, "both its shapes are zero", is_strict=True),
            ]
        case "gamma", [shape, scale]:
            return scale * Gamma(seed, shape), [
                not_negative(shape, "its shape is negative"),
                not_negative(scale, "its scale is negative"),
            ]
    raise AssertionError(f"{form_of(law)} has no formula.")


def _negative_binomial(seed: Seed, mean: Expr, k: Expr) -> Expr:
    """A Poisson draw whose mean is a gamma draw of the shape k."""
    scale = mean / k
    if _has_population(sympy.denom(scale)):
        scale = Below(-k, 0, scale, 0)  # Zero where k is, and not 0/0.
    gamma = Gamma(Seed(f"{seed.name} spread", positive=True), k)
    return Poisson(seed, scale * gamma)


def _has_population(value: Expr) -> bool:
    return any(symbol.is_positive for symbol in value.free_symbols)
