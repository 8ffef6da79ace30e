"""A system of equations as it is printed, cut into its equations. Each right side is
left for the parser."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

from ecosweep.common import limits
from ecosweep.common.errors import Place, shorten
from ecosweep.reading.latex import from_latex, is_latex
from ecosweep.reading.laws import law_named
from ecosweep.reading.text import in_signs, key_of


class Form(Enum):
    DIFFERENTIAL = "dx = …"
    DERIVATIVE = "dx/dt = …"
    NEXT = "x(t + 1) = …"


@dataclass(frozen=True)
class LeftSide:
    name: str
    form: Form = Form.DIFFERENTIAL
    is_log: bool = False
    is_present: bool = False
    """Whether a generation is printed as x(t) = f(x(t - 1))."""


@dataclass(frozen=True)
class Printed:
    left: LeftSide
    right: str
    place: Place
    measures: frozenset[str] = frozenset()
    """The names that the system prints as N(dt, du)."""


_NAME, _AT_T = r"`?(?P<name>[^\W\d]\w*)`?", r" *(?:\( *t *\))? *"
_CHANGE = (
    rf"d *(?:\( *(?=l))?(?P<log>(?:ln|log) *\(?)? *{_NAME}{_AT_T}(?(log)\)? *\)? *)"
)
_LEFT_SIDES = [
    (Form.DERIVATIVE, rf"⟨?\(? *{_CHANGE}\)?\s*[/\n]\s*\(? *d *t *\)?⟩?{_AT_T}"),
    (Form.DERIVATIVE, rf"⟨\( *d *\)/\( *d *t *\)⟩ *{_NAME}{_AT_T}"),
    (Form.DERIVATIVE, rf"{_NAME} *(?:'|′|\^\(′\)){_AT_T}"),
    (Form.NEXT, rf"{_NAME} *\( *t *\+ *1 *\)"),
    (Form.DIFFERENTIAL, _CHANGE),
]
_LEFT_SIDE = [
    (form, re.compile(rf"(?<![^\s,;.{{])(?:{pattern})\s*$"))
    for form, pattern in _LEFT_SIDES
]
_PRESENT = re.compile(rf"(?<![^\s,;.{{]){_NAME}(?:(?<=_t)| *\( *t *\))\s*$")
_LOOKS_BACK = re.compile(r"\( *t *- *\d")
_DISTRIBUTED = re.compile(
    r"(?:(?:\||\\mid\b)[^|=~∼\n]{0,80}?)?(?:~|∼|\\sim\b)"
    r"(?=[\s&]*(?:\\[,;: ]\s*)?(?:\\\w+\s*\{\s*|\{\\rm\s+)?([A-Za-z_]+))"
)
_LONGEST_LEFT_SIDE = 160
_LABEL = r"\( *[A-Z]?\.?\d+(?:\.\d+)*[a-z]? *\)"
_NUMBERS = re.compile(
    rf"^ *{_LABEL}(?= )|(?:(?<=[,;.]) ?|(?<=  )|(?<=^)|(?<=dt) ?|(?<=\(t\)) "
    rf"|(?<=d[WB]) |(?<=d[WB]\d) ){_LABEL}(?= *$|  )",
    re.MULTILINE,
)
_BRACE_PIECES = re.compile("[⎧⎨⎩⎪\uf8f1-\uf8f4]")
_MEASURE = re.compile(
    r"(?<!\w)([^\W\d]\w{0,60}) {0,3}\( *d *t *(?:[,×*] *d *(\w+) *)?\)"
)
_RAISED_LABEL = re.compile(r"([^\W\d_](?:_?\d+)?)\^(?:\(0\)|0(?![.\d])|\(\((\d+)\)\))")
"""As in S⁰ and r⁽¹⁾. Nobody prints a power in either way."""
_OTHER_INDEX = re.compile(
    r"([^\W\d_]\w*?)(?:_\{(?:\w+,)?|\() *([nk]) *\+ *1 *[})][ &]*="
)
_OTHER_PRESENT = re.compile(r"([^\W\d_]\w*?)(?:_\{?|\() *([nk]) *[})]?[ &]*=")
_FOR_ALL_TIME = re.compile(r"(?:[,;]|  )\s*(?:`?for`? +)?t *[≥>] *0[\s,;.]*$")
_BROKEN_TERM = re.compile(r"[\w)\]] *\n\s*(?=[\w(\[])(?!d[tWB])")


def left_side(text: str) -> LeftSide | None:
    """Of a whole text, such as the key `d ln(x)`."""
    found = _left_side_ending(text := _unfolded(text).strip())
    return found[0] if found and found[1] == 0 else None


def _left_side_ending(text: str) -> tuple[LeftSide, int] | None:
    """And where it begins."""
    for form, pattern in _LEFT_SIDE:
        if found := pattern.search(text, max(0, len(text) - _LONGEST_LEFT_SIDE)):
            return LeftSide(
                found["name"], form, bool(found.groupdict().get("log"))
            ), found.start()
    return None


def _unfolded(text: str) -> str:
    """ẋ as dx/dt, and Sₜ as S_t."""
    text = re.sub("˙ ?(.)", "\\1\u0307", text.replace("ₜ", "_t"))
    text = re.sub(
        "(\\w)\u0307(_?\\d*)(?:\\(t\\))?",
        r"⟨d\1\2/dt⟩",
        unicodedata.normalize("NFD", text),
    )
    return in_signs(text)


def equations_in(text: str, place: Place) -> list[Printed]:
    """`place` is that of the text's first line."""
    if len(text) > limits.PRINTED_CHARACTERS:
        raise place.error(
            f"this passes the limit of {limits.PRINTED_CHARACTERS:,} characters.",
            "use `definitions`.",
        )
    text = counted_in_t(_DISTRIBUTED.sub(_as_an_equation, text))
    is_typeset = is_latex(text)
    text = _unfolded(
        from_latex(text, place) if is_typeset else _BRACE_PIECES.sub(" ", text)
    )
    text, measures = _with_jump_differentials(
        text.replace("\t", "  ").replace(">=", "≥"), place
    )
    text = _with_labels_lowered(_NUMBERS.sub(" ", text), place)
    pieces, found = text.split("="), []
    left, offset, looks_back = None, 0, bool(_LOOKS_BACK.search(text))
    for number, piece in enumerate(pieces):
        here, is_last = (
            place.further_down(text.count("\n", 0, offset)),
            number == len(pieces) - 1,
        )
        following, end = (
            (None, len(piece)) if is_last else _next_left_side(piece, here, looks_back)
        )
        if left is not None:
            found.append(
                Printed(
                    left,
                    _right_side(piece[:end], here, is_typeset, is_last),
                    here,
                    measures,
                )
            )
        elif is_last or piece[:end].strip(" \n{"):
            cause = f"`{_brief(piece[:end])}` is no equation."
            raise here.error(
                cause, "paste the equations alone, each as `dx = …` or `dx/dt = …`."
            )
        left, offset = following, offset + len(piece) + 1
    return found


def _as_an_equation(found: re.Match[str]) -> str:
    """N | past ~ Poisson(…) as N = ∼ Poisson(…). In LaTeX, ~ is otherwise a space."""
    return "= ∼" if law_named(found[1]) or "~" not in found[0] else found[0]


def counted_in_t(text: str) -> str:
    """x_{n+1} = f(x_n) as x_{t+1} = f(x_t)."""
    # Only on the variables, since r_n may be a parameter's name.
    looking_back = [
        (name, index)
        for name, index in _OTHER_PRESENT.findall(text)
        if re.search(rf"[{{(] *{index} *- *1 *[}})]", text)
    ]
    for name, index in [*_OTHER_INDEX.findall(text), *looking_back]:
        text = re.sub(
            rf"({re.escape(name)}(?:_\{{(?:\w+,)?|_|\() *){index}(?![a-z])",
            r"\1t",
            text,
        )
    return text


def _with_labels_lowered(text: str, place: Place) -> str:
    def lowered(found: re.Match[str]) -> str:
        name = f"{found[1]}_{found[2] or 0}"
        if re.search(rf"{re.escape(key_of(name))}(?!\d)", key_of(text)):
            raise place.further_down(text.count("\n", 0, found.start())).error(
                f"`{found[0]}` has a label above, and would be the same name as "
                f"{key_of(name)}.",
                "rename one of them.",
            )
        return f"{name} "

    return _RAISED_LABEL.sub(lowered, text)


def _brief(text: str) -> str:
    return shorten(" ".join(text.split()), 60)


def _next_left_side(piece: str, place: Place, looks_back: bool) -> tuple[LeftSide, int]:
    """Where the system `looks_back`, x(t) = … is a generation."""
    if (found := _left_side_ending(piece)) is None:
        present = _PRESENT.search(piece, max(0, len(piece) - _LONGEST_LEFT_SIDE))
        if present and looks_back:
            return LeftSide(
                present["name"], Form.NEXT, is_present=True
            ), present.start()
        raise place.further_down(piece.rstrip().count("\n")).error(
            f"what stands before an `=`, at `{_brief(piece[-40:])} =`, is not the "
            "change in a variable.",
            "begin each equation with `dx =` or `dx/dt =`, or under `next` with `x(t "
            "+ 1) =`. Starts go under `state`, other formulas under `definitions`, "
            "and what happens at set times under `impulses`.",
        )
    return found


def _right_side(text: str, place: Place, is_typeset: bool, is_last: bool) -> str:
    text = _FOR_ALL_TIME.sub("", re.sub(r"\band$", "", text.rstrip())).rstrip(" \n,;.")
    text = re.sub(r"(?<=\w) ?(?:'|′|\^\(′\))", "_prime ", text)
    if not is_typeset:
        if broken := _BROKEN_TERM.search(text):
            raise place.further_down(text.count("\n", 0, broken.end())).error(
                "a line ends within a term, at "
                f"`{_brief(text[max(broken.start() - 20, 0) : broken.end() + 20])}`. "
                "A copy from a PDF loses the bars of fractions, and the places of "
                "indices and powers.",
                "retype that term on one line, as in (a)/(b) or x1^2.",
            )
        if is_last and text.count("}") > text.count("{"):
            text = text.removesuffix("}")
        text = re.sub(
            r"(?<=\w)\*(?= *[)\]}])",
            "_star",
            text.translate(str.maketrans("{}", "()")).rstrip(),
        )
    # Bars that do not nest are opened and closed in turn.
    return re.sub(r"\|([^|]*)\|", r" abs(\1)", text)


def _with_jump_differentials(text: str, place: Place) -> tuple[str, frozenset[str]]:
    """∫ γ(u) x N(dt, du) as γ x dN: the model says how the size γ is drawn."""
    marks, measures = set(), set()

    def differential(found: re.Match[str]) -> str:
        run = re.fullmatch(r"(\w*?)([^\W\d_](?:_?\d+)?(?:_tilde)?)", found[1] or "")
        if run is None or not (found[2] or run[2][0] in "NÑ"):
            return found[0]
        marks.add(found[2])
        measures.add(run[2])
        return f" {run[1]} d{run[2]} "

    if integral := re.search(r"∫(?![^∫=]*\( *d *t *[,×*])", text):
        raise place.further_down(text.count("\n", 0, integral.start())).error(
            "an integral cannot be read, unless it is over the sizes of jumps, as in "
            "∫ γ(u) x N(dt, du).",
            "write a distributed delay as further variables, by the chain trick.",
        )
    text = re.sub(r"∫(?:_\w+| ?[YZUR](?= ))?", " ", _MEASURE.sub(differential, text))
    for mark in filter(None, marks):
        text = re.sub(rf"(?<=[\w ])\( *{re.escape(mark)} *\)", " ", text)
    return text, frozenset(measures)
