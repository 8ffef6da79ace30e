"""Cuts a formula into the statements that it holds, such as `dx = …`, `x(0) = 1` and
`t > 0`.

Whatever only lays the formula out is first replaced by as many spaces, so that every
statement keeps its place in the manuscript.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile

from ecosweep.common.errors import InputError, Place
from ecosweep.reading.latex import from_latex
from ecosweep.reading.manuscript.formulas import Formula, end_of_group
from ecosweep.reading.manuscript.source import TOKEN

EQUALS = {"=", "\\approx", "\\equiv", "\\simeq", "≈"}
RELATIONS = EQUALS | {
    "<",
    ">",
    "≤",
    "≥",
    "\\in",
    "\\notin",
    "\\neq",
    "\\ne",
    "\\sim",
    "\\to",
    "\\rightarrow",
}
RELATIONS |= {f"\\{sign}{end}" for sign in ("le", "ge") for end in ("", "q", "qslant")}
_OPENING, _CLOSING = {"(", "[", "{", "\\{", "\\begin"}, {")", "]", "}", "\\}", "\\end"}
_COMMAS = {",", ";"}
_GAPS = {"\\\\", "\\cr", "\\newline", "&", "\\quad", "\\qquad"}

_TEXT = r"\\(?:text|textrm|textit|textnormal|mbox|hbox|mathrm)\s*\{[\s,;~\\]*"
_JOINING_WORD = re.compile(
    rf"{_TEXT}(?:and|or|with|where|for(?: all| any)?|when|if|at)\b[\s,~\\]*\}}"
)
_SIZE = r"\\(?:left|right|[bB]igg?[lr]?)\s*"
_BLOCK = re.compile(
    rf"(?P<brace>{_SIZE}(?:\\\{{|\\lbrace|\.))?[\s{{]*"
    r"(?P<begin>\\begin)"
    r"\{(?P<name>aligned|alignedat|split|gathered|multlined|array|[dr]*cases\*?)\}"
    r"(?:\s*\[[tcb]\])?"
)
_END_OF_BLOCK = re.compile(rf"[\s}}]*({_SIZE}(?:\\\}}|\\rbrace|\.))")
_DECORATION = re.compile(
    r"\\(?:label|tag\*?|[hv]space\*?|intertext|shortintertext|noalign)(?=\s*\{)"
    r"|(?P<alone>\\(?:nonumber|notag|par|displaystyle|textstyle|small|footnotesize|hfill"
    r"|qedhere|smallskip|medskip|bigskip|ensuremath)\b|\\l?eqno.*"
    r"|(?<=\\\\)\s*\[[-\d. ]*[a-z]{2}\]|:(?==))"
)
_GOES_ON = re.compile(
    r"[\s&]*(?:\\[,;: ]|\\q?quad|~|\s)*(?:[-+\d.]|\\[lc]?dots|\\[dt]?frac)"
)
"""After a comma, this carries a list on: `σ = 0.1, 0.2` or `i = 1, …, n`."""
_DOTS = re.compile(r"(?:\\[lc]?dots[cb]?|\.\.\.?|…)\s*,?\s*$")
_SPACING = re.compile(r"\\[,;:!\s\\]|\\(?:q?quad|cr|newline)|[,;&~]|\s+")
_BLANK = re.compile(r"(?:[\s,;.&~{}]|\\[,;:! \\]|\\q?quad|\\cr\b|\\newline)*")


@dataclass(frozen=True)
class Statement:
    text: str
    start: int
    """Where it begins in the manuscript."""

    def sides(self) -> tuple[list[str], list[str]]:
        """What stands between its relations, and those relations."""
        sides, relations = [""], []
        for token, depth in with_depths(self.text):
            if token in RELATIONS and depth == 0:
                relations.append(token)
                sides.append("")
            else:
                sides[-1] += token
        return list(map(trimmed, sides)), relations


def trimmed(text: str) -> str:
    """Without the spacing and punctuation at its ends."""
    tokens = TOKEN.findall(text)
    while tokens and (_SPACING.fullmatch(tokens[-1]) or tokens[-1] in (".", "\\")):
        if tokens[-2:] in (["\\right", "."], [".", "."]):
            break
        tokens.pop()
    return "".join(dropwhile(_SPACING.fullmatch, tokens))


def unspaced(latex: str) -> str:
    """As plain text without spaces. It is empty if it cannot be read."""
    try:
        return re.sub(r"[\s`]", "", from_latex(latex, Place()))
    except InputError:
        return ""


def with_depths(text: str) -> Iterator[tuple[str, int]]:
    """Each token, and the number of brackets that are open around it."""
    depth = 0
    for token in TOKEN.findall(text):
        depth = max(depth - (token in _CLOSING), 0)
        yield token, depth
        depth += token in _OPENING


def listed(text: str) -> list[str]:
    """The items of `a, b, c`."""
    items = [""]
    for token, depth in with_depths(text):
        if token in _COMMAS and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in map(trimmed, items) if item]


def statements_in(formula: Formula) -> list[Statement]:
    text = _without_layout(formula.text)
    starts, has_relation = [0], False
    for start, end, follows_a_comma in _fragments(text):
        fragment, so_far = text[start:end], text[starts[-1] : start]
        sides, relations = Statement(fragment, start).sides()
        if relations:
            is_new = bool(sides[0]) and (has_relation or not follows_a_comma)
        else:
            goes_on = _GOES_ON.match(fragment) or _DOTS.search(trimmed(so_far))
            is_new = has_relation and follows_a_comma and not goes_on
        if is_new and start:
            starts.append(start)
        has_relation = bool(relations) or (has_relation and not is_new)
    found = []
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        if own := trimmed(text[start:end]):
            found.append(Statement(own, formula.start + text.index(own, start)))
    return found


def _fragments(text: str) -> Iterator[tuple[int, int, bool]]:
    """The spans between commas and gaps, and whether a comma came before each. A gap
    just before a relation, as in `dx &= …`, only aligns it."""
    start = position = 0
    follows_a_comma = False
    for token, depth in with_depths(text):
        end, position = position, position + len(token)
        if depth or token not in _COMMAS | _GAPS:
            continue
        next_one = TOKEN.match(text[position : position + 200].lstrip(" \n&"))
        if token in _GAPS and next_one and next_one[0] in RELATIONS:
            continue
        if not _BLANK.fullmatch(text, start, end):
            yield start, end, follows_a_comma
            follows_a_comma = False
        start, follows_a_comma = position, follows_a_comma or token in _COMMAS
    if not _BLANK.fullmatch(text, start):
        yield start, len(text), follows_a_comma


def _blanked(text: str, start: int, end: int) -> str:
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]


def _without_layout(text: str) -> str:
    for found in list(_DECORATION.finditer(text)):
        end = found.end() if found["alone"] else end_of_group(text, found.end())
        text = _blanked(text, found.start(), end)
    text = _JOINING_WORD.sub(
        lambda word: "," + _blanked(word[0], 0, len(word[0]))[1:], text
    )
    for block in list(_BLOCK.finditer(text)):
        text = _without_block(text, block)
    return _without_idle_braces(text)


def _without_block(text: str, block: re.Match[str]) -> str:
    """Cases within a right side are a function in pieces, and stay."""
    name, before = block["name"], text[: block.start()].rstrip(" \n&")
    is_in_pieces = (name == "array" or "cases" in name) and before.endswith(
        tuple("=+-([")
    )
    closing = text.find(f"\\end{{{name}}}", block.end())
    if closing < 0 or is_in_pieces:
        return text
    end = closing + len(f"\\end{{{name}}}")
    text = _blanked(text, closing, end)
    if block["brace"]:
        text = _blanked(text, *block.span("brace"))
        if brace := _END_OF_BLOCK.match(text, end):
            text = _blanked(text, *brace.span(1))
    has_columns = name in ("array", "alignedat")
    opened = end_of_group(text, block.end()) if has_columns else block.end()
    return _blanked(text, block.start("begin"), opened)


def _without_idle_braces(text: str) -> str:
    """Equation editors put braces around whole rows. Those of an argument stay."""
    before, position = "", 0
    for token in TOKEN.findall(text):
        is_an_argument = before in ("_", "^") or (
            before[1:].isalpha() and before not in _GAPS
        )
        if token == "{" and not is_an_argument:
            end = end_of_group(text, position)
            inside = text[position + 1 : end - 1]
            if Statement(inside, 0).sides()[1] or re.match(r"(?s)\s*\{.*=", inside):
                text = _blanked(_blanked(text, end - 1, end), position, position + 1)
        before = before if token.isspace() else token
        position += len(token)
    return text
