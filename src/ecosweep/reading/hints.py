"""What to tell someone who has used a name that is not known. Following a hint must not
give another model."""

import re

from ecosweep.common.errors import suggest
from ecosweep.reading.text import key_of

_OTHER_FUNCTIONS = re.compile(
    r"(a|ar|arc)?(sin|cos|tan|cot|sec|csc)h?|a(rc)?tan2|log2|log1p|expm1|lg|erfc?"
    r"|ceil(ing)?|round|pow|sqr|cbrt|sgn|sum|step|if|ifelse|piecewise|delay|dirac"
    r"|sigmoid|logit|expit"
    r"|uniform|normal|lognormal|exponential|bernoulli|poisson|binomial",
    re.IGNORECASE,
)
_WHITE_NOISE = re.compile(r"(xi|eta|zeta|noise|dot[WB]|[WB]dot|[WB])\d*t?")
_BRACES = "in LaTeX, {} of several letters needs braces: write {}."


def is_other_function(name: str) -> bool:
    """Whether it is a function that other programs have. One such as sinh must not be
    read as sin times h."""
    return bool(_OTHER_FUNCTIONS.fullmatch(name))


def is_a_file(text: str) -> bool:
    """Whether it is named as a table's file is."""
    return text.strip().lower().endswith((".csv", ".tsv", ".txt"))


def is_white_noise(name: str) -> bool:
    """Whether papers often call white noise by this name."""
    return bool(_WHITE_NOISE.fullmatch(key_of(name)))


def for_missing_braces(tokens: list[str], position: int, known: list[str]) -> str:
    """Without braces, LaTeX lowers or raises just one letter: `c_el` is c_e times l,
    and `x^alpha` is x^a times lpha. This is the hint if the unknown name at this
    position is either part of a declared name that was cut so. Otherwise it is empty.
    """
    words = [token.strip("`") for token in tokens]
    # The unknown name is the script's one letter, or the rest after it.
    for letter_at in (position, position - 1):
        head, tail = _pair(words, letter_at, letter_at + 1)
        is_lowered = head[-2:-1] == "_"
        if is_lowered and (cut := _cut_name(head, tail, known)) and len(cut[0]) > 1:
            stem, script = cut[0][:-1], cut[0][-1] + cut[1]
            return _BRACES.format("a subscript", f"{stem}_{{{script}}}")
    for letter_at in (position, position - 2):
        head, tail = _pair(words, letter_at, letter_at + 2)
        around = words[max(letter_at - 2, 0) : letter_at + 2]
        is_raised = len(head) == 1 and around == ["^", "(", head, ")"]
        if is_raised and (cut := _cut_name(head, tail, known)):
            return _BRACES.format("a power", f"^{{{''.join(cut)}}}")
    return ""


def _pair(words: list[str], first: int, second: int) -> tuple[str, str]:
    """Two of the words, or two empty ones if either place is outside them."""
    is_inside = first >= 0 and second < len(words)
    return (words[first], words[second]) if is_inside else ("", "")


def _cut_name(head: str, tail: str, known: list[str]) -> tuple[str, str] | None:
    """The two parts of a declared name that begins in `head` and ends in `tail`."""
    head, tail = key_of(head), key_of(tail)
    for key in sorted(map(key_of, known), key=len, reverse=True):
        for cut in range(1, len(key)):
            if head.endswith(key[:cut]) and tail.startswith(key[cut:]):
                return key[:cut], key[cut:]
    return None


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
