"""The distributions of `draws`, each as an expression in a uniform or a standard normal
number, or in a draw that has a sampler."""

from dataclasses import dataclass

import sympy
from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.reading.chance import NormalDraw, UniformDraw
from ecosweep.reading.functions import Below
from ecosweep.reading.laws import form_of
from ecosweep.reading.sampled import Beta, Binomial, Gamma, Poisson, Seed


@dataclass(frozen=True)
class Requirement:
    """Something that must not be negative at the start, in any cell or regime, nor at
    any time."""

    value: Expr
    place: Place
    cause: str
    fix: str
    is_strict: bool = False
    """Whether zero is refused too."""


def drawn(
    name: str, law: str, arguments: list[Expr], place: Place
) -> tuple[Expr, list[Requirement]]:
    """The draw of this name, and what its arguments must keep to."""
    uniform, normal = UniformDraw(name, positive=True), NormalDraw(name, real=True)
    seed, first, last = Seed(name, positive=True), arguments[0], arguments[-1]

    def needs(value: Expr, cause: str, is_strict: bool = False) -> Requirement:
        fix = f"give {form_of(law)} possible values."
        return Requirement(value, place, cause, fix, is_strict)

    has_spread = needs(last, "its standard deviation is negative")
    has_mean = needs(first, "its mean is negative")
    has_chance = needs(last * (1 - last), "its probability is not between 0 and 1")
    match law:
        case "uniform":
            cause = "its low end is over its high end"
            return first + (last - first) * uniform, [needs(last - first, cause)]
        case "normal":
            return first + last * normal, [has_spread]
        case "lognormal":
            return sympy.exp(first + last * normal), [has_spread]
        case "exponential":
            cause = "its mean is not positive"
            return -first * sympy.log(uniform), [needs(first, cause, True)]
        case "bernoulli":
            return Below(uniform, first, 1, 0), [has_chance]
        case "poisson":
            return Poisson(seed, first), [has_mean]
        case "binomial":
            has_trials = needs(first, "its number of trials is negative")
            return Binomial(seed, first, last), [has_trials, has_chance]
        case "negative_binomial":
            spread = Gamma(Seed(f"{name} spread", positive=True), last)
            # With k in proportion to a population, both are zero once it has gone.
            is_constant = not any(x.is_positive for x in last.free_symbols)
            scale = first / last
            if any(x.is_positive for x in sympy.denom(scale).free_symbols):
                scale = Below(-last, 0, scale, 0)
            has_k = needs(last, "its k is not positive", is_constant)
            return Poisson(seed, scale * spread), [has_mean, has_k]
        case "beta":
            shapes = [needs(each, "a shape is negative") for each in arguments]
            return Beta(seed, first, last), [
                *shapes,
                needs(first + last, "both its shapes are zero", True),
            ]
    signs = [
        needs(first, "its shape is negative"),
        needs(last, "its scale is negative"),
    ]
    return last * Gamma(seed, first), signs
