"""Finds the mathematics in a manuscript, and numbers its displays as LaTeX would."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ecosweep.reading.manuscript.source import TOKEN

_ONE_NUMBER = "equation|multline|dmath"
_NUMBERED_BY_ROW = "align|alignat|flalign|gather|eqnarray|IEEEeqnarray|numcases|empheq"
_OTHERS = "displaymath|subnumcases"
_MARK = re.compile(
    rf"\\begin\{{(?P<display>(?:{_ONE_NUMBER}|{_NUMBERED_BY_ROW}|{_OTHERS})\*?)\}}"
    r"|(?P<opening>\$\$?|\\\[|\\\(|\\begin\{math\}|\\ensuremath\b)"
    r"|\\(?P<edge>begin|end)\{subequations\}(?:\s*\\label\s*\{(?P<label>[^{}]*)\})?"
    r"|\\(?P<division>chapter|section)\s*[\[{]"
    r"|\\(?P<appendix>appendix)\b"
    r"|\\documentclass\s*(?:\[[^\]]*\])?\s*\{(?P<class>[^{}]*)\}"
    r"|\\(?P<rule>numberwithin|counterwithin|@addtoreset)\s*\{equation\}\s*"
    r"\{(?P<within>\w+)\}"
    r"|\\setcounter\s*\{(?P<counter>\w+)\}\s*\{(?P<count>\d{1,6})\}"
    r"|\\theequation\{(?P<style>[^\n]{0,80}?)equation\}"
    r"|\\.",
)
_CLOSING = {
    "$$": r"\$\$",
    "\\[": r"\\\]",
    "$": r"\$",
    "\\(": r"\\\)",
    "\\begin{math}": r"\\end\{math\}",
}
_LABEL = re.compile(r"\\label\s*\{([^{}]*)\}")
_TAG = re.compile(r"\\tag\*?\s*\{([^{}]*)\}|\\l?eqno\s*\{?\(([^()]*)\)")
_ARGUMENTS = {
    "alignat": 1,
    "IEEEeqnarray": 1,
    "empheq": 1,
    "numcases": 1,
    "subnumcases": 1,
}
"""Those that only say how a display is laid out."""


@dataclass(frozen=True)
class Formula:
    text: str
    start: int
    """Where the text begins in the manuscript."""
    span: tuple[int, int]
    """Where the formula begins and ends, with its dollar signs or environment."""
    is_display: bool = False
    numbers: tuple[str, ...] = ()
    """As they are printed, without brackets."""
    labels: tuple[str, ...] = ()


class _Counters:
    """LaTeX's counters, as far as an equation's number depends on them."""

    def __init__(self) -> None:
        self.counts = {"chapter": 0, "section": 0, "equation": 0}
        self.shown = self.reset_by = ""
        """The division whose number stands before an equation's, and the one that sets
        the equation's back to zero."""
        self.is_in_appendix = False
        self.letters: int | None = None
        """Within `subequations`, how many of (1a), (1b), … have been used."""
        self.group_label = ""

    def heed(self, mark: re.Match[str]) -> None:
        if re.search("book|report|thesis|memoir|scrreprt", mark["class"] or ""):
            self.shown = self.reset_by = "chapter"
        elif mark["division"]:
            self.counts[mark["division"]] += 1
            if mark["division"] == "chapter":
                self.counts["section"] = 0
            if self.reset_by and mark["division"] in (self.reset_by, "chapter"):
                self.counts["equation"] = 0
        elif mark["appendix"]:
            self.is_in_appendix = True
            self.counts["chapter" if self.counts["chapter"] else "section"] = 0
        elif mark["rule"]:
            self.reset_by = mark["within"]
            self.shown = self.shown if mark["rule"] == "@addtoreset" else mark["within"]
        elif mark["counter"] in self.counts:
            self.counts[mark["counter"]] = int(mark["count"])
        elif mark["style"] is not None:
            divisions = [
                each for each in ("section", "chapter") if each in mark["style"]
            ]
            self.shown = divisions[0] if divisions else ""
        elif mark["edge"]:
            self.counts["equation"] += mark["edge"] == "begin"
            self.letters = 0 if mark["edge"] == "begin" else None
            self.group_label = mark["label"] or ""

    @property
    def current(self) -> str:
        chapter, section = self.counts["chapter"], self.counts["section"]
        parts: list[int | str] = []
        if self.shown == "chapter" or (self.shown and chapter):
            parts.append(chapter)
        if self.shown == "section":
            parts.append(section)
        if parts and self.is_in_appendix:
            parts[0] = _letter(int(parts[0])).upper()
        return ".".join(map(str, [*parts, self.counts["equation"]]))

    def next(self) -> str:
        if self.letters is None:
            self.counts["equation"] += 1
            return self.current
        self.letters += 1
        return self.current + _letter(self.letters)

    def of_display(self, name: str, text: str) -> list[str]:
        is_by_row = re.fullmatch(_NUMBERED_BY_ROW, name.rstrip("*"))
        is_numbered = re.fullmatch(
            f"{_ONE_NUMBER}|{_NUMBERED_BY_ROW}|subnumcases", name
        )
        numbers = [self.current] if self.letters is not None else []
        for row in _rows(text) if is_by_row else [text]:
            if tag := _TAG.search(row):
                numbers.append((tag[1] or tag[2] or "").strip())
            elif is_numbered and not re.search(r"\\(?:nonumber|notag)\b", row):
                numbers.append(self.next())
        return numbers


def _letter(number: int) -> str:
    return chr(ord("a") + (number - 1) % 26)


def _rows(text: str) -> list[str]:
    """Cut at each line break that is in no inner environment or group."""
    rows, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in ("\\begin", "{")) - (token in ("\\end", "}"))
        if token == "\\\\" and depth == 0:
            rows.append("")
        else:
            rows[-1] += token
    return rows


def end_of_group(text: str, start: int) -> int:
    """Just after the brace that closes the first one from `start` on."""
    depth = 0
    for token in TOKEN.finditer(text, start):
        depth += (token[0] == "{") - (token[0] == "}")
        if depth <= 0 and not token[0].isspace():
            return token.end()
    return len(text)


def formulas_in(text: str) -> Iterator[Formula]:
    counters, position = _Counters(), 0
    while mark := _MARK.search(text, position):
        position = mark.end()
        name, opening = mark["display"] or "", mark["opening"]
        if opening == "\\ensuremath":
            end = end_of_group(text, position)
            yield Formula(text[position:end], position, (mark.start(), end))
            position = end
        elif name or opening:
            start = _after_the_layout(text, position, name)
            pattern = re.escape(f"\\end{{{name}}}") if name else _CLOSING[opening]
            end, position = _closing(text, start, pattern)
            body, span = text[start:end], (mark.start(), position)
            if name or opening in ("$$", "\\["):
                labels = [*filter(None, [counters.group_label]), *_LABEL.findall(body)]
                numbers = counters.of_display(name, body)
                yield Formula(body, start, span, True, tuple(numbers), tuple(labels))
            else:
                yield Formula(body, start, span)
        else:
            counters.heed(mark)


def _after_the_layout(text: str, start: int, name: str) -> int:
    """Past the arguments of an environment, such as the columns of `alignat`."""
    if name.rstrip("*") not in _ARGUMENTS:
        return start
    option = re.compile(r"\s*\[[^\]]*\]").match(text, start)
    return end_of_group(text, option.end() if option else start)


def _closing(text: str, start: int, pattern: str) -> tuple[int, int]:
    """Where a formula's text ends, and where the prose goes on. A dollar sign that is
    never closed spoils only its own paragraph."""
    for found in re.compile(rf"({pattern}|\\par\b)|\\.").finditer(text, start):
        if found[1] and (found[1] != "\\par" or pattern == _CLOSING["$"]):
            return found.span()
    return len(text), len(text)


def end_of_brackets(text: str, start: int) -> int:
    """Just after the round bracket that closes the first one from `start` on."""
    depth = 0
    for bracket in re.compile(r"[()]").finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if depth <= 0:
            return bracket.end()
    return len(text)
