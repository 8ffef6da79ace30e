"""The values in a manuscript's tables of parameters.

A table has a symbol and its values in each row, or a row of symbols above rows of
values. Where its header names a column of values, the other columns are passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ecosweep.reading.manuscript.formulas import end_of_group
from ecosweep.reading.manuscript.source import TOKEN

_TABLE = re.compile(
    r"\\begin\{(?P<name>tabular[*xy]?|longtable|tblr)\}\s*(?:\[[^\]]*\])?"
    r"(?P<body>.*?)\\end\{(?P=name)\}",
    re.DOTALL,
)
_RULES = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|par)\b"
    r"(?:\[[^\]]*\])?"
    r"|\\(?:cline|cmidrule|noalign|rowcolor|cite[a-z]*|footnote|label|caption)"
    r"(?:\([^)]*\)|\[[^\]]*\])*\{[^{}]*\}"
    r"|^\s*\[[-\d. ]*[a-z]{2}\]"
)
"""And whatever else a cell holds beside its content."""
_MATH = re.compile(r"\$([^$]*)\$|\\\((.*?)\\\)|\\ensuremath\s*(\{.*\})")
_UNIT_AFTER_A_FORMULA = re.compile(r"(?<=\$)[\s~]+(?:\(.*\)|\[.*\])$")
"""As in `$D$ (h$^{-1}$)`."""
_OF_VALUES = re.compile(r"value|baseline|default|estimate|nominal", re.IGNORECASE)
_NOT_OF_VALUES = re.compile(
    r"range|interval|\bCI\b|\bref|source|unit|dimension|\bs\.?[de]\b|deviation|error"
    r"|sensitiv|elastic|index|indices|PRCC|\bp.?value",
    re.IGNORECASE,
)
_A_VALUE = re.compile(r"\s*(?:[-+\d.]|\\[dt]?frac|\\sqrt|\\approx)")
_A_DURATION = re.compile(r"\s*\$\s*(?:1\s*/|\\frac\{1\})\W*[A-Za-z]")
"""1/γ begins as a value does, and is a symbol."""
_WORDS = re.compile(r"(?<![\d.\\A-Za-z])[A-Za-z]{2,}(?:[ /][A-Za-z]+)*")


@dataclass(frozen=True)
class Entry:
    subject: str
    value: str
    start: int
    passage: int
    """Where the table or the row begins whose values belong together."""
    column: int = 0


@dataclass(frozen=True)
class _Cell:
    text: str
    start: int

    @property
    def symbol(self) -> str:
        """Its one formula, as in `$β$` or `Contact rate ($β$)`. A value, a statement
        and the exponent of a unit are none."""
        text = _UNIT_AFTER_A_FORMULA.sub("", self.text)
        formulas = ["".join(each) for each in _MATH.findall(text)]
        if _A_DURATION.match(self.text):
            return formulas[0] if formulas else ""
        if self.value or any(re.match(r"\s*(?:\{\})?\^|.*=", x) for x in formulas):
            return ""
        is_a_list = not _MATH.sub("", text).strip(", \n")
        return ", ".join(formulas) if len(formulas) == 1 or is_a_list else ""

    @property
    def value(self) -> str:
        """As one formula, with its words as text."""
        parts = re.split(r"\$|\\[()]", self.text)
        parts[::2] = (_WORDS.sub(r"\\text{\g<0>}", part) for part in parts[::2])
        whole = re.sub(r"^\s*\\approx", "", "".join(parts)).strip()
        # An interval or a reference in brackets is no factor.
        whole = re.sub(r"(?<=[\d}])\s*[(\[][-–\d\s.,;]*[)\]]$", "", whole)
        whole = re.sub(r"(?<=\d)\s*(?:-|\\text\{(?:to|or)\})\s*(?=[\d.])", "--", whole)
        return whole if _A_VALUE.match(whole) and re.search(r"\d", whole) else ""


def entries_in(text: str) -> Iterator[Entry]:
    for table in _TABLE.finditer(text):
        start = table.start("body")
        for _ in range(1 + (table["name"][-1] in "*xy")):
            start = end_of_group(text, start)  # the width and the columns
        yield from _of_table(_rows(text, start, table.end("body")), table.start())


def _rows(text: str, start: int, end: int) -> list[list[_Cell]]:
    rows: list[list[_Cell]] = [[]]
    depth = 0
    for token in TOKEN.finditer(text[:end] + "\\\\", start):
        depth += (token[0] in ("{", "\\begin")) - (token[0] in ("}", "\\end"))
        if depth <= 0 and token[0] in ("&", "\\\\", "\\tabularnewline"):
            written = text[start : token.start()]
            bare = _RULES.sub(lambda rule: re.sub(r"[^\n]", " ", rule[0]), written)
            rows[-1].append(_Cell(bare.strip(), token.start() - len(bare.lstrip())))
            if token[0] != "&":
                rows.append([])
            start = token.end()
    return [row for row in rows if any(cell.text for cell in row)]


def _of_table(rows: list[list[_Cell]], start: int) -> Iterator[Entry]:
    header: list[_Cell] = []
    for row in rows:
        if not any(cell.value and not cell.symbol for cell in row):
            is_a_heading = len(row) > 1 and (
                not header or sum(bool(cell.symbol) for cell in row) > 1
            )
            header = row if is_a_heading else header
        elif any(cell.symbol for cell in row):
            yield from _along_the_row(row, header, start)
        else:
            for above, cell in zip(header, row, strict=False):
                if above.symbol and cell.value:
                    yield Entry(above.symbol, cell.value, cell.start, row[0].start)


def _along_the_row(
    row: list[_Cell], header: list[_Cell], start: int
) -> Iterator[Entry]:
    """A row may hold several pairs of a symbol and its value, side by side."""
    titles = (
        [cell.text for cell in header] if len(header) == len(row) else [""] * len(row)
    )
    # What a title has in brackets is a unit or a remark.
    is_barred = [bool(_NOT_OF_VALUES.search(re.sub(r"\(.*\)", "", x))) for x in titles]
    is_named = [bool(_OF_VALUES.search(title)) for title in titles]
    if sum(is_named) == 1:
        holds_values = is_named
    else:
        pairs = zip(is_named, is_barred, strict=True)
        holds_values = [
            not barred and named == any(is_named) for named, barred in pairs
        ]
    subject, column = "", 0
    for place, cell in enumerate(row):
        may_be_next = column > 0 or not subject
        if cell.symbol and may_be_next and not (is_barred[place] or is_named[place]):
            subject, column = cell.symbol, 0
        elif subject and cell.value and holds_values[place]:
            column += 1
            yield Entry(subject, cell.value, cell.start, start, column)
