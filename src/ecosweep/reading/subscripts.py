"""Subscripts and the heads of sums, folded so that each is part of one name.

Only a model with `indices` is read this way. The signs in `x_{i+1}`, `a_{i,j}` and
`\\sum_{j \\ne i}^n` are replaced by letters that no model uses, so that the readers of
LaTeX and of printed systems carry them along like any other name.
"""

import re
from dataclasses import dataclass

from ecosweep.reading.text import GREEK, plain

_SIGNS = "+-,=≠<>≤≥^"
FOLDED_SIGNS = "ᐩᐨᐧᐦᐥᐸᐳᐹᐴᐱ"
"""Canadian syllabics, which count as letters and which no normalisation changes."""
_FOLD, _UNFOLD = (
    str.maketrans(_SIGNS, FOLDED_SIGNS),
    str.maketrans(FOLDED_SIGNS, _SIGNS),
)
_MARKS = {"sum": "ᔕ", "prod": "ᑭ", "Σ": "ᔑ", "Π": "ᑮ"}
"""The first letter of a head. The last two are printed, and the first two typed."""

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_SCRIPT = rf"\s*(?:{_GROUP}|\([^()]*\)|[0-9]+|\\?(?:{'|'.join(GREEK)})\b|[^\W_])"
_HEAD = re.compile(
    r"(?P<sign>\\sum|\\prod|[Σ∑∏Π]|(?<![A-Za-z_\\])(?:sum|prod))"
    r"(?:\s*\\(?:no)?limits)?"
    rf"(?:\s*\^(?P<early>{_SCRIPT}))?\s*_(?P<below>{_SCRIPT})"
    rf"(?:\s*\^(?P<above>{_SCRIPT}))?"
)
_RELATIONS = {
    r"\\neq?(?![a-z])|\\not\s*=|!=": "≠",
    r"\\leq?(?:slant)?(?![a-z])|<=": "≤",
    r"\\geq?(?:slant)?(?![a-z])|>=": "≥",
    r"\\\\|\\atop|;": ",",
    r"\\(?:substack|mathrm|text|scriptstyle|[,;:! ])|[{}()\s]": "",
    "−": "-",
    r"\\ell": "l",
}
_SUBSCRIPT = re.compile(
    r"_(?:\{(?P<braced>[^{}]*)\}|\((?P<round>\w *[-+] *\d+)\))(?P<next>\w?)"
)
_TIME = re.compile(r"t(?:[-+].*)?")
_DOTS = r"(?:\\[lc]?dots[cb]?|\.{2,3}|…|⋯|· ?· ?·)"
_END = r"[^\W_]+(?: *[-+] *\d+)?"
_GAP = r"(?:[ &$]|\\[,;: ]|\\q?quad){0,12}+"


@dataclass(frozen=True)
class Head:
    """The sign of a sum or a product, with what stands below and above it."""

    is_product: bool
    is_printed: bool
    """A printed sign reaches to the end of its term, and not only over a bracket."""
    below: str
    above: str


@dataclass(frozen=True)
class ClosingRange:
    """As in `i = 2, …, n - 1` after an equation."""

    letter: str
    first: str
    last: str


def unfolded(text: str) -> str:
    """Folded text as it was written, for reading a subscript and for messages."""
    text = re.sub(r"_(\w*[ᐩᐨᐧ]\w*)", r"_{\1}", text)
    for sign, mark in _MARKS.items():
        text = re.sub(rf"{mark}(\w*?)ᐱ\w*", rf"{sign}_{{\1}}", text)
    return text.translate(_UNFOLD)


def with_signs(subscript: str) -> str:
    return subscript.translate(_UNFOLD)


def plain_script(script: str) -> str:
    """A subscript with Greek letters spelled out, and relations still one sign each."""
    return with_signs(plain(script))


def head_of(token: str) -> Head | None:
    sign = next((sign for sign, mark in _MARKS.items() if token[:1] == mark), None)
    if sign is None:
        return None
    below, _, above = plain_script(token[1:]).partition("^")
    return Head(sign in ("prod", "Π"), sign in "ΣΠ", below, above)


def folded(text: str) -> str:
    text = _HEAD.sub(_folded_head, text)
    # Braces alone do not make LaTeX here, or `sigma_i` beside `x_{i+1}` would be cut.
    is_latex = bool(re.search(r"\\|\^\{|\$", text))
    return _SUBSCRIPT.sub(lambda found: _folded_subscript(found, is_latex), text)


def _with_greek(script: str) -> str:
    return re.sub(r"\\([A-Za-z]+) ?", lambda word: GREEK.get(word[1], word[0]), script)


def _bare(script: str) -> str:
    script = _with_greek(script)
    for pattern, sign in _RELATIONS.items():
        script = re.sub(pattern, sign, script)
    return script


def _folded_head(found: re.Match[str]) -> str:
    sign = found["sign"]
    below, above = _bare(found["below"]), _bare(found["above"] or found["early"] or "")
    # The Greek capitals may also name a matrix.
    if sign in "ΣΠ" and len(below) > 1 and not set(below) & set("=≠<>≤≥"):
        return found[0]
    if sign not in ("sum", "prod"):
        sign = "Σ" if sign in ("\\sum", "Σ", "∑") else "Π"
    head = re.sub(r"\W", "ᐦᐦ", f"{below}^{above}".translate(_FOLD))
    return f" {_MARKS[sign]}{head} "


def _folded_subscript(found: re.Match[str], is_latex: bool) -> str:
    """A time among the indices becomes an argument, so x_{i,t-1} is x_i(t-1)."""
    script = _with_greek(found["braced"] or found["round"] or "")
    script = re.sub(r"\\[,;:! ]|\s", "", script)
    parts = script.replace("−", "-").split(",")
    times = [part for part in parts if _TIME.fullmatch(part)]
    indices = ",".join(part for part in parts if part not in times)
    if not indices or not re.fullmatch(r"[-+,\w]+", indices):
        return found[0]
    indices = indices.translate(_FOLD)
    time = "".join(f"({each})" for each in times)
    following = found["next"]
    if is_latex:
        return f"_{{{indices}}}{time}{following}"
    # Without its braces, the subscript must not run on into the next name.
    space = "" if following in ("", "_") else " "
    return f"_{indices}{time}{space}{following}"


def _any_of(letters: list[str]) -> str:
    """A pattern for any of these letters, however a Greek one is written."""
    greek = [each for each in letters if each in GREEK]
    spellings = [*(f"\\{each}" for each in greek), *letters, *map(GREEK.get, greek)]
    return "|".join(re.escape(str(each)) for each in spellings)


def with_indices_lowered(text: str, letters: list[str]) -> str:
    """X^i_t as X_i(t), and X^{(i)} as X_i. Any other raised letter is a power."""
    letter = _any_of(letters)
    raised = rf"\^(?:\{{\(?({letter})\)?\}}|({letter}))"
    for pattern in (rf"{raised}_(?:t|\{{t\}})", rf"_(?:t|\{{t\}}){raised}"):
        text = re.sub(pattern, r"_{\1\2}(t)", text)
    return re.sub(rf"\^\{{\(({letter})\)\}}", r"_{\1}", text)


def without_ranges(text: str, letters: list[str]) -> tuple[str, list[ClosingRange]]:
    """A printed system without its closing `i = 1, …, n`. Heads must be folded."""
    letter = _any_of(letters)
    several = rf"(?P<letter>{letter})(?: *, *(?:{letter}))*"
    less = r" *(?:\\leq?(?:slant)?|≤|<=) *"
    comma = rf"{_GAP}(?:,{_GAP})?"
    run = rf"(?P<first>{_END})(?:{_GAP},{_GAP}\d+){{0,30}}(?:{comma}{_DOTS})?"
    # i = 1, 2, …, n;  i = \overline{1, n};  1 ≤ i ≤ n
    forms = (
        rf"{several} *(?:=|\\in|∈) *(?:\\?\{{)?{run}{comma}(?P<last>{_END})"
        r"(?:\\?\})?",
        rf"{several} *= *\\overline\{{(?P<first>{_END}) *, *(?P<last>{_END})\}}",
        rf"(?P<first>{_END}){less}{several}{less}(?P<last>{_END})",
    )
    lead = (
        r"(?:\\(?:text|mbox|mathrm)\{ *for(?: all| each)? *\}|\bfor(?: all| each)?\b"
        rf"|\\forall|∀)?{_GAP}"
    )
    closing = (
        rf"(?(bracket)\))(?={_GAP}[,;.]?{_GAP}(?:$|\\\\|\\end|\\\]|\\tag|\\label))"
    )
    ranges = []

    def note(found: re.Match[str]) -> str:
        ends = (found[end].replace(" ", "") for end in ("first", "last"))
        ranges.append(ClosingRange(plain(found["letter"].lstrip("\\")), *ends))
        return " "

    for form in forms:
        pattern = rf"{lead}(?P<bracket>\()?(?:(?<![\w\\{{,])|(?<=,)){form}{closing}"
        text = re.sub(pattern, note, text, flags=re.MULTILINE)
    return text, ranges
