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
    "left": "",
    "right": "",
    "mathrm": "",
    "operatorname": "",
    "log": "ln",
    "ln": "ln",
} | GREEK
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")


def in_unicode(latex: str) -> str:
    reader = _Reader(latex)
    text = ""
    while reader.tokens:
        text += reader.piece()
    text = " ".join(text.split())
    text = re.sub(r"(?<=\() | (?=\))", "", text)  # No space just inside a bracket.
    return text.replace("^(*)", "*").replace("^(′)", "′")


class _Reader:
    def __init__(self, latex: str) -> None:
        self.tokens = _TOKEN.findall(latex)[::-1]
        """Those still to be read, with the next one last."""

    def piece(self) -> str:
        """Reads one character, one group in braces, or one command with its
        arguments."""
        token = self.tokens.pop()
        if token == "{":
            return self.group()
        if token == "\\frac":
            return self.fraction()
        if token == "\\sqrt":
            is_square_root = self.tokens[-1] == "{"
            return f"√{_bracketed(self.argument())}" if is_square_root else "root"
        if token == "\\tilde":
            text = self.argument()
            return f"{text[0]}\u0303{text[1:]}"
        if token in ("_", "^"):
            return _script(token, self.argument())
        if token.startswith("\\"):
            command = token[1:]
            return _SIGNS.get(command, command) if command.isalpha() else " "
        return "−" if token == "-" else token

    def argument(self) -> str:
        return self.piece().strip()

    def group(self) -> str:
        text = ""
        while self.tokens[-1] != "}":
            text += self.piece()
        self.tokens.pop()
        return text

    def fraction(self) -> str:
        """It is put in brackets if a factor follows."""
        numerator, denominator = self.argument(), self.argument()
        quotient = f"{_bracketed(numerator)}/{_bracketed(denominator)}"
        following = next((each for each in reversed(self.tokens) if each != " "), "+")
        ends_its_term = following in ("+", "-", "}", "\\right")
        return quotient if ends_its_term else f"({quotient})"


def _script(sign: str, text: str) -> str:
    """A subscript or a superscript: in small characters, if there are such for it."""
    small = text.translate(_LOWER if sign == "_" else _UPPER)
    is_all_small = not any(map(str.isascii, small)) and not small.isalpha()
    return small if is_all_small else sign + _bracketed(text)


def _bracketed(text: str) -> str:
    is_one_piece = re.fullmatch(r"[\w.]+|\([^()]*\)", text)
    return text if is_one_piece else f"({text})"
