"""The LaTeX that `display` writes, as text that a terminal can show: σ₁ x² dW₁."""

import re

from ecosweep.reading.text import GREEK

_LOWER = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_UPPER = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_SIGNS = {
    "circ": "∘ ",
    "prime": "′",
    "sim": "~",
    "rightarrow": "→",
    "emptyset": "∅",
    "sum": "Σ",
    "prod": "Π",
    "neq": "≠",
    "leq": "≤",
    "geq": "≥",
    "ldots": "…",
    "cdot": "·",
    "quad": "  ",
    "lfloor": "⌊",
    "rfloor": "⌋",
}
_SIGNS |= {
    "left": "",
    "right": "",
    "mathrm": "",
    "operatorname": "",
    "log": "ln",
    "ln": "ln",
} | GREEK
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")


def in_unicode(latex: str) -> str:
    tokens = _TOKEN.findall(latex)[::-1]

    def argument() -> str:
        return piece(tokens.pop()).strip()

    def bracketed(text: str) -> str:
        return text if re.fullmatch(r"[\w.]+|\([^()]*\)", text) else f"({text})"

    def piece(token: str) -> str:
        if token == "{":
            text = ""
            while (inner := tokens.pop()) != "}":
                text += piece(inner)
            return text
        if token == "\\frac":
            quotient = f"{bracketed(argument())}/{bracketed(argument())}"
            following = next((each for each in reversed(tokens) if each != " "), "+")
            return (
                quotient if following in ("+", "-", "}", "\\right") else f"({quotient})"
            )
        if token == "\\sqrt":
            return f"√{bracketed(argument())}" if tokens[-1] == "{" else "root"
        if token == "\\tilde":
            text = argument()
            return f"{text[0]}\u0303{text[1:]}"
        if token in "_^":
            text = argument()
            small = text.translate(_LOWER if token == "_" else _UPPER)
            return (
                small
                if not any(map(str.isascii, small)) and not small.isalpha()
                else token + bracketed(text)
            )
        if token.startswith("\\"):
            return _SIGNS.get(token[1:], token[1:]) if token[1:].isalpha() else " "
        return "−" if token == "-" else token

    text = ""
    while tokens:
        text += piece(tokens.pop())
    return (
        re.sub(r"(?<=\() | (?=\))", "", " ".join(text.split()))
        .replace("^(*)", "*")
        .replace("^(′)", "′")
    )
