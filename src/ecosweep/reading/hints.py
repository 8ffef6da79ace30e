"""What to tell someone who has used a name that is not known. Following a hint must not
give another model."""

import re

from ecosweep.common.errors import suggest
from ecosweep.reading.text import key_of

_OTHER_FUNCTIONS = re.compile(
    r"(a|ar|arc)?(sin|cos|tan|cot|sec|csc)h?|a(rc)?tan2|log2|log1p|expm1|lg|erfc?|ceil(ing)?|round|pow|sqr|cbrt|sgn|sum"
    r"|step|if|ifelse|piecewise|delay|dirac|sigmoid|logit|expit|uniform|normal|lognormal|exponential|bernoulli|poisson|binomial",
    re.IGNORECASE,
)
_WHITE_NOISE = re.compile(r"(xi|eta|zeta|noise|dot[WB]|[WB]dot|[WB])\d*t?")


def is_other_function(name: str) -> bool:
    """Such as sinh, which must not be read as sin times h."""
    return bool(_OTHER_FUNCTIONS.fullmatch(name))


def is_white_noise(name: str) -> bool:
    """As papers often call it."""
    return bool(_WHITE_NOISE.fullmatch(key_of(name)))


def for_unknown_name(name: str, known: list[str], is_of_time: bool) -> str:
    if not known:
        return "write a number."
    if is_white_noise(name):
        return (
            f"if it is white noise, its term takes dW in place of {name}*dt, as in "
            "`dx = f*dt + g*dW`. Declared as a constant, it would be no noise at all."
        )
    if name == "e":
        return "write exp(1) for Euler's number, or declare e if it is a parameter."
    if (power := re.fullmatch(r"(.+?)(\d)", name)) and power[1] in known:
        return (
            f"write {power[1]}^{power[2]} if it is a power, which a copy from a PDF "
            "loses. A new name must be declared."
        )
    if re.fullmatch(r"d[A-Z]\w*", name) and name[1:] not in known:
        return (
            f"call a Brownian motion dW or dB; declare `jumps: {{{name[1:]}: {{rate: "
            "…}}` if it counts jumps."
        )
    if is_of_time:
        return (
            "give a coefficient its formula in t under `parameters`, or a variable "
            "its start under `state`."
        )
    return (
        f"a new name goes under `parameters`; if it is a slip, {suggest(name, known)}"
    )
