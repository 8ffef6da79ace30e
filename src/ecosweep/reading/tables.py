"""Tables of numbers as R, pandas and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.reading.text import plain

_SEPARATORS = ";\t,| "
"""In order of preference. A table of one column fits all, and the first leaves its
decimal commas alone."""
_TITLE_LINES = 60
_LINES_TRIED = 3
_COMMENT = re.compile(r"#(?![\w/!?]*[,;\t])")
"""A row may begin with # too, as in `#1,0.5` or a spreadsheet's `#N/A`."""
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    header: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    """Of each row, counted from zero."""
    separator: str
    place: Place
    subject: str = "the cases"

    def error(self, row: int, column: int, cause: str, fix: str) -> InputError:
        heading = shorten(self.header[column])
        where = f"row {row + 1} of {self.subject}, column '{heading}'"
        return self.place.further_down(self.lines[row]).error(f"{where}: {cause}", fix)

    def numbers(self, chosen: Iterable[int]) -> dict[int, list[float]]:
        """A table has one decimal mark, and none that could as well part thousands."""
        found: dict[int, list[float]] = {}
        marks: dict[str, list[tuple[int, int, str]]] = {".": [], ",": []}
        for column in chosen:
            found[column] = []
            for row, cell in enumerate(self.columns[column]):
                text = cell if cell.isascii() else plain(cell)
                value = (
                    float(text.replace(",", "."))
                    if _DECIMAL.fullmatch(text)
                    else math.nan
                )
                if not math.isfinite(value):
                    cause = (
                        f"`{shorten(cell)}` is not a finite number."
                        if cell
                        else "the cell is empty."
                    )
                    raise self.error(
                        row,
                        column,
                        cause,
                        "write one number, without a unit, or remove the row.",
                    )
                found[column].append(value)
                for mark in marks.keys() & set(text):
                    marks[mark].append((row, column, text))
        fix = (
            "save it without separators of thousands, and with one decimal mark "
            "throughout."
        )
        if marks["."] and marks[","]:
            row, column, text = min(marks.values(), key=len)[0]
            raise self.error(
                row, column, f"`{text}` has another mark than the other numbers.", fix
            )
        # Where semicolons part the columns, points part the thousands.
        mark = "." if self.separator == ";" else ","
        if marks[mark] and all(
            _THOUSANDS.fullmatch(text) for _, _, text in marks[mark]
        ):
            row, column, text = marks[mark][0]
            raise self.error(
                row,
                column,
                f"`{text}` may be {text.replace(mark, '')} or "
                f"{text.replace(',', '.')}.",
                fix,
            )
        return found


def is_numeric(cells: Iterable[str]) -> bool:
    return all(_DECIMAL.fullmatch(cell) for cell in cells)


def _rows(lines: list[str], separator: str) -> Iterable[tuple[int, list[str]]]:
    """With the line on which each ends. Empty rows and comments are left out."""
    kept = ("\n" if _COMMENT.match(line) else line for line in lines)
    reader = csv.reader(
        (line.strip(" ") if separator == " " else line for line in kept),
        delimiter=separator,
        skipinitialspace=True,
    )
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield reader.line_num - 1, cells


def read_table(
    text: str, place: Place, is_known: Callable[[str], bool]
) -> Table | None:
    """Its header is the early row with the most known names. None if there is no such
    row."""
    lines = text.splitlines(keepends=True)
    first = next(
        (number for number, line in enumerate(lines) if not line.startswith("#")), 0
    )
    try:
        scores = [
            (sum(map(is_known, cells)), -line, -rank)
            for rank, separator in enumerate(_SEPARATORS)
            for line, cells in _rows(lines[: first + _TITLE_LINES], separator)
        ]
        if not scores or not (best := max(scores))[0]:
            return None
        separator = _SEPARATORS[-best[2]]
        (_, header), *rows = (
            row for row in _rows(lines, separator) if row[0] >= -best[1]
        )
    except csv.Error as error:
        raise place.error(f"this is not a table: {error}.", "save it as CSV.") from None
    if not 0 < len(rows) <= limits.CASES:
        raise place.error(
            f"the table has {len(rows):,} rows, and the limit is {limits.CASES:,}.",
            "give at least one row, and thin a longer table.",
        )
    # R's write.table has no heading over its row names.
    may_be_named = separator != "," or lines[rows[0][0]].startswith('"')
    if (
        len(rows[0][1]) == len(header) + 1
        and rows[0][1][-1]
        and may_be_named
        and header[0]
    ):
        header = ["", *header]
    for number, (line, cells) in enumerate(rows, 1):
        if any(cells[len(header) :]):
            fix = (
                "put quotes around text that holds the separator. Decimal commas need "
                "`;` between the columns."
            )
            raise place.further_down(line).error(
                f"row {number} of the cases has more cells than the header.", fix
            )
    if len(rows) > 2 and any(_TOTAL.fullmatch(cell) for cell in rows[-1][1]):
        raise place.further_down(rows[-1][0]).error(
            "the last row holds totals.", "remove it, or rename that case."
        )
    padded = ((cells + [""] * len(header))[: len(header)] for _, cells in rows)
    return Table(
        header,
        list(zip(*padded, strict=True)),
        [line for line, _ in rows],
        separator,
        place,
    )


def read_cells(text: str, place: Place) -> tuple[list[tuple[int, list[str]]], str]:
    """The rows of a table that may have no header, each with its line; and the
    separator, which is the one that gives the largest share of numbers."""
    lines = text.splitlines(keepends=True)

    def share_of_numbers(separator: str) -> tuple[int, float]:
        rows = [cells for _, cells in _rows(lines[-_LINES_TRIED:], separator)]
        last = rows[-1] if rows else []
        widths = {len(cells) for cells in rows[1:]}
        return len(widths) < 2, sum(is_numeric([c]) for c in last) / max(len(last), 1)

    try:
        separator = max(_SEPARATORS, key=share_of_numbers)
        # A line of two whole numbers, such as `1,5`, is no number with a decimal comma.
        if separator == ";" and ";" not in text and _has_bare_commas(lines):
            separator = ","
        return list(_rows(lines, separator)), separator
    except csv.Error as error:
        raise place.error(f"this is not a table: {error}.", "save it as CSV.") from None


def _has_bare_commas(lines: list[str]) -> bool:
    return all("," in line for line in lines if line.strip() and line[0] != "#")


def table_text(columns: Mapping[str, Sequence[Any]]) -> str:
    """With commas, points, and quotes around all text, on one line for each row."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        writer.writerow(
            [
                cell
                if isinstance(cell, float) or type(cell) is int
                else _on_one_line(cell)
                for cell in row
            ]
        )
    return text.getvalue()


def _on_one_line(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return (
        text
        if text.isprintable()
        else "".join(letter if letter.isprintable() else " " for letter in text)
    )


def as_table(value: Any) -> str:
    """A path as it is, and anything that holds a table as text: a DataFrame, rows as
    mappings, or columns."""
    if isinstance(value, str) or hasattr(value, "__fspath__"):
        return str(value)
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        index = {
            ""
            if value.index.name is None
            else str(value.index.name): value.index.tolist()
        }
        if len(set(value.columns)) < len(value.columns):
            raise InputError("a column is repeated.\n  Fix: keep one of them.")
        return table_text(
            index | {str(name): value[name].tolist() for name in value.columns}
        )
    if (
        isinstance(value, list | tuple)
        and value
        and all(isinstance(row, Mapping) for row in value)
    ):
        names = dict.fromkeys(name for row in value for name in row)
        return table_text(
            {str(name): [row.get(name) for row in value] for name in names}
        )
    if (
        isinstance(value, Mapping)
        and value
        and not any(isinstance(each, str) for each in value.values())
    ):
        with suppress(TypeError, ValueError):
            return table_text(
                {str(name): list(column) for name, column in value.items()}
            )
    raise InputError(
        "expected a table.\n  Fix: name a CSV file, or list the rows, as in [{r: 1, "
        "K: 2}, {r: 2, K: 3}]."
    )
