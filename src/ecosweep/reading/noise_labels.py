"""The label above a Brownian motion, as in dB_t^V, dB^H_t and dW^{(1)}."""

import re

_LABEL = re.compile(r"\w+")


def label_at(tokens: list[str], position: int) -> tuple[str, int] | None:
    """The label that the `^` at this position raises, and the position after it."""
    if tokens[position : position + 1] != ["^"]:
        return None
    first = position + 1
    while tokens[first : first + 1] == ["("]:
        first += 1
    brackets = first - position - 1
    end = first + 1 + brackets
    if end > len(tokens) or tokens[first + 1 : end] != [")"] * brackets:
        return None
    label = tokens[first].strip("`").removesuffix("_t")
    if not _LABEL.fullmatch(label):
        return None
    return label, end + (tokens[end : end + 1] == ["_t"])
