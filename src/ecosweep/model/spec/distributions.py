"""The distributions of `draws`, each as an expression in a uniform or a standard normal
number."""

from dataclasses import dataclass

import sympy
from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.model.spec.parser import ModelParser
from ecosweep.reading.chance import NormalDraw, UniformDraw
from ecosweep.reading.functions import Below

_FORMS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean of the log", "sd of the log"),
    "exponential": ("mean",),
    "bernoulli": ("p",),
}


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


def read_draw(name: str, parser: ModelParser) -> tuple[Expr, list[Requirement]]:
    kind = parser.take().lower()
    if kind not in _FORMS or parser.take() != "(":
        forms = ", ".join(
            f"{each}({', '.join(arguments)})" for each, arguments in _FORMS.items()
        )
        raise parser.error("this is no known distribution", f"use one of {forms}.")
    form, arguments = f"{kind}({', '.join(_FORMS[kind])})", [parser.sum()]
    while parser.peek() == ",":
        parser.take()
        arguments.append(parser.sum())
    parser.expect(")")
    if len(arguments) != len(_FORMS[kind]) or parser.peek():
        raise parser.error(
            f"a draw is written as {form}",
            "give just that, and do any arithmetic under `definitions`.",
        )
    if any(each.has(*parser.scope.differentials.values()) for each in arguments):
        raise parser.error(
            "a differential has no place here",
            "use the state, the time and parameters.",
        )
    uniform, normal, first, last = (
        UniformDraw(name, positive=True),
        NormalDraw(name, real=True),
        arguments[0],
        arguments[-1],
    )
    draw, conditions = {
        "uniform": (
            first + (last - first) * uniform,
            {"its low end is over its high end": last - first},
        ),
        "normal": (first + last * normal, {"its standard deviation is negative": last}),
        "lognormal": (
            sympy.exp(first + last * normal),
            {"its standard deviation is negative": last},
        ),
        "exponential": (
            -first * sympy.log(uniform),
            {"its mean is not positive": first},
        ),
        "bernoulli": (
            Below(uniform, first, 1, 0),
            {"its probability is not between 0 and 1": first * (1 - first)},
        ),
    }[kind]
    fix, is_strict = f"give {form} possible values.", kind == "exponential"
    return draw, [
        Requirement(value, parser.place, cause, fix, is_strict)
        for cause, value in conditions.items()
    ]
