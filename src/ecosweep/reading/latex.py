"""LaTeX as plain text with the same meaning, line for line. It knows a fixed set of
commands, and expands nothing.

Letters that stand together stay together, since only the declared names can tell `ab`
from a times b. Fractions are put in ⟨ ⟩, so that they are never taken for the argument
of a name before them, and upright words in backticks. sympy's two parsers were not
used: they choose among readings in silence, and take `dt` for part of an integral.
"""

import re

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.reading.functions import OF_ONE, OF_SEVERAL
from ecosweep.reading.text import GREEK

_TOKEN = re.compile(
    r"\\[A-Za-z]+|\\\\(?:\[[-\d. ]*[a-z]{2}\])?|\\.|%.*|\s|\S", re.ASCII
)
_WIDE = "  "
"""A gap after which a number in brackets is the equation's."""
_WORDS = {
    "": (
        "left right big Big bigg Bigg bigl bigr Bigl Bigr biggl biggr Biggl Biggr "
        "bigm Bigm middle displaystyle textstyle scriptstyle small nonumber notag "
        "rm it bf cal sf tt limits nolimits hfill mathstrut strut ensuremath "
        "negthinspace ! ( ) [ ]"
    ),
    " ": ", ; : > enspace thinspace medspace thickspace space",
    _WIDE: "quad qquad cr newline",
    "*": "cdot times ast cdotp",
    "/": "div",
    "∘": "circ",
    "(": "{ lbrace lbrack",
    ")": "} rbrace rbrack",
    "|": "vert mid",
    " abs(": "lvert",
    " floor(": "lfloor",
    ") ": "rvert rfloor",
    " sign ": "sgn",
    "_": "_",
    "′": "prime",
    "≥": "geq ge geqslant",
}
_PLAIN = {f"\\{word}": text for text, words in _WORDS.items() for word in words.split()}
_PLAIN |= {
    f"\\{prefix}{name}": letter
    for name, letter in GREEK.items()
    for prefix in ("", "var", "up")
}
_PLAIN |= {"\\ ": " ", "~": " ", "&": " ", "$": " ", "\\ell": "l", "\\dd": "d"}
_FUNCTIONS = {f"\\{name}" for name in OF_ONE | OF_SEVERAL}
_FRACTIONS = {"\\frac", "\\dfrac", "\\tfrac", "\\cfrac"}
_UPRIGHT = {
    "\\mathrm",
    "\\text",
    "\\textrm",
    "\\operatorname",
    "\\mathop",
    "\\mbox",
    "\\mathit",
    "\\textit",
    "\\textnormal",
    "\\hbox",
}
_FONTS = {
    "\\mathbf",
    "\\boldsymbol",
    "\\bm",
    "\\mathcal",
    "\\mathbb",
    "\\mathsf",
    "\\mathscr",
    "\\mathfrak",
    "\\mathds",
    "\\mathtt",
    "\\mathinner",
    "\\mathord",
    "\\pmb",
}
_ACCENTS = {
    "\\bar": "bar",
    "\\overline": "bar",
    "\\hat": "hat",
    "\\widehat": "hat",
    "\\tilde": "tilde",
    "\\widetilde": "tilde",
    "\\check": "check",
    "\\underline": "under",
}
_BRACES = {"\\underbrace", "\\overbrace"}
_DROPPED_WITH_ARGUMENT = {
    "\\tag",
    "\\label",
    "\\hspace",
    "\\vspace",
    "\\phantom",
    "\\hphantom",
    "\\vphantom",
    "\\mspace",
    "\\end",
}
_ENVIRONMENTS = (
    "align aligned alignat cases dcases array equation eqnarray gather gathered split "
    "multline subequations"
)
_SIZES = re.compile(r"\\(left|right|[bB]igg?[lr]?)")
_SYSTEM_BRACE = re.compile(
    r"\\left\s*(?:\\\{|\\lbrace|\.)(?=\s*\\begin)|(?<=\})\s*\\right\s*\\\}(?=[\s$]*$)"
)
_DIFFERENTIAL = re.compile(r"d ?[WB](_t)? ?$")
_TIME = re.compile(r"(?:(\w+),?)??t(\^?\(?[-+].*)?")


def is_latex(text: str) -> bool:
    return bool(re.search(r"\\|[_^]\{|\$", text))


def from_latex(text: str, place: Place) -> str:
    translator = _Translator(
        _SYSTEM_BRACE.sub(lambda found: "\n" * found[0].count("\n"), text), place
    )
    return translator.until("")


class _Translator:
    def __init__(self, text: str, place: Place) -> None:
        self.tokens, self.place = _TOKEN.findall(text), place
        self.position = self.depth = self.skipped_lines = 0

    def error(self, cause: str, fix: str) -> InputError:
        around = " ".join(
            "".join(self.tokens[max(self.position - 12, 0) : self.position + 8]).split()
        )
        place = self.place.further_down(self.tokens[: self.position].count("\n"))
        return place.error(f"{cause}, at `{shorten(around)}`.", fix)

    def take(self) -> str:
        self.position += 1
        return (
            self.tokens[self.position - 1] if self.position <= len(self.tokens) else ""
        )

    def peek(self) -> str:
        """The next token but spaces, which are passed over."""
        while self.position < len(self.tokens) and self.tokens[self.position].isspace():
            self.skipped_lines += self.take() == "\n"
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def until(self, closing: str) -> str:
        text, above = "", None
        while (token := self.take()) != closing:
            if token in ("", "}"):
                raise self.error("the braces do not match", "give each { its }.")
            if token == "\\over" and above is None:
                above, text = text, ""
            else:
                text = self.extended(text, token)
            if not self.depth:
                text, self.skipped_lines = text + "\n" * self.skipped_lines, 0
        return text if above is None else f"⟨({above})/({text})⟩"

    def nested(self, token: str, closing: str = "}") -> str:
        """A group that this token opens, or else the token itself."""
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(
                f"nesting passes the limit of {limits.EXPRESSION_DEPTH} levels",
                "flatten it.",
            )
        text = self.until(closing) if token == "{" else self.extended("", token)
        self.depth -= 1
        return text

    def argument(self) -> str:
        if self.peek() in ("", "}", "^", "_"):
            raise self.error("an argument is missing", "put it in braces.")
        return self.nested(self.take())

    def script(self) -> str:
        """Digits that run on belong to it, as whoever typed `x^10` meant."""
        is_number, text = self.peek().isdigit(), self.argument()
        while (
            is_number
            and "".join(self.tokens[self.position : self.position + 1]).isdigit()
        ):
            text += self.take()
        return text

    def extended(self, text: str, token: str) -> str:
        if token == "_":
            return _with_subscript(
                text.rstrip(" "), "".join(self.script().replace("`", "").split())
            )
        if token == "^":
            return _with_superscript(text.rstrip(" "), self.script().strip())
        if token == "{":
            return text + self.nested(token)
        if token.startswith("\\\\"):
            return text + _WIDE
        if token.startswith("%"):
            return text
        if _SIZES.fullmatch(token) and self.peek() in (".", "|"):
            return text + (
                ""
                if self.take() == "."
                else {"\\left": " abs(", "\\right": ")"}.get(token, "|")
            )
        if token in _FUNCTIONS - {"\\sqrt"}:
            return f"{text} {token[1:]}" + (
                f"({self.argument()})" if self.peek() == "{" else " "
            )
        if token in _PLAIN:
            # TeX takes the space after a command's name for its end.
            if token[1:].isalpha():
                self.peek()
            return text + _PLAIN[token]
        return text + (self.command(token) if token.startswith("\\") else token)

    def command(self, token: str) -> str:
        if token in _FRACTIONS:
            return f"⟨({self.argument()})/({self.argument()})⟩"
        if token == "\\sqrt":
            if self.peek() != "[":
                return f" sqrt({self.argument()})"
            self.take()
            degree = self.nested("{", "]")
            return f"⟨({self.argument()})^(1/({degree}))⟩"
        if token in _FONTS:
            return self.argument().strip()
        if token in _UPRIGHT:
            return self.upright(self.argument().strip())
        if token in _ACCENTS or token == "\\dot":
            return self.accented(token)
        if token in _BRACES:
            return self.without_its_caption()
        if token == "\\int":
            while self.peek() in ("_", "^", "\\limits"):
                if self.take() != "\\limits":
                    self.skip_argument()
            return " ∫ "
        if token == "\\begin":
            return self.environment()
        if token in _DROPPED_WITH_ARGUMENT:
            if self.peek() == "*":
                self.take()
            self.skip_argument()
            return _WIDE
        if token == "\\sum":
            raise self.error(
                "a sum over an index needs that index",
                "declare it, as in `indices: {i: 5, j: i}`; or write out its terms.",
            )
        raise self.error(
            f"the command {shorten(token, 30)} cannot be read",
            "write it out with + - * / ^ and functions.",
        )

    def without_its_caption(self) -> str:
        """What a brace spans. The brace groups nothing, as a reader sees it."""
        text = self.argument()
        if self.peek() in ("_", "^"):
            self.take()
            self.skip_argument()
        return text

    def skip_argument(self) -> str:
        self.peek()
        first, depth = self.position, 0
        while (token := self.take()) and (
            depth := depth + (token == "{") - (token == "}")
        ) > 0:
            self.skipped_lines += token == "\n"
        return "".join(self.tokens[first : self.position]).strip("{}*")

    def environment(self) -> str:
        if (name := self.skip_argument()) not in _ENVIRONMENTS.split():
            raise self.error(
                f"`{shorten(name, 30)}` cannot be read",
                "write one equation for each variable.",
            )
        if name in ("array", "alignat"):
            self.skip_argument()
        return _WIDE

    def upright(self, word: str) -> str:
        if word == "e" and self.peek() == "^":
            self.take()
            return f" exp({self.script()})"
        if word in ("and", "sgn"):
            return _WIDE if word == "and" else " sign "
        is_one_name = (
            re.fullmatch(r"(?!d)[^\W\d_]\w+", word) and f"\\{word}" not in _FUNCTIONS
        )
        return f"`{word}`" if is_one_name and self.peek() != "_" else word

    def accented(self, accent: str) -> str:
        name = "".join(self.argument().split())
        if self.peek() == "_":
            name = self.extended(name, self.take()).strip()
        if accent != "\\dot":
            return f"{name}_{_ACCENTS[accent]} "
        if self.peek() == "(" and self.tokens[
            self.position + 1 : self.position + 3
        ] == ["t", ")"]:
            self.position += 3
        return f"⟨d{name}/dt⟩"


def _with_subscript(text: str, script: str) -> str:
    """`x_1`; or for a time, as in X_{t-τ} and X_{1,t}, an argument."""
    power = re.search(r"\^\((?:[^()]*|\(\d+\))\)$|'$", text)
    stem, after = (text[: power.start()], power[0]) if power else (text, "")
    time = _TIME.fullmatch(script)
    if time and (time[2] or "," in script or (time[1] or "").isdigit()):
        return f"{stem}{'_' + time[1] if time[1] else ''}{after}(t{time[2] or ''})"
    script = script.replace(",", "")
    # In x^*_1, the subscript belongs before the star.
    return (
        re.sub(r"(_star)?$", lambda star: f"_{script}{star[0]}", stem, count=1)
        + f"{after} "
    )


def _with_superscript(text: str, script: str) -> str:
    if script == "*":
        return f"{text}_star "
    if script.strip("()").isdigit() and _DIFFERENTIAL.search(text):
        return f"{text.removesuffix('_t')}_{script.strip('()')} "
    return f"{text}^({script})"
