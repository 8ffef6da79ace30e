"""Tables of numbers as R, pandas and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.reading.text import plain

_SEPARATORS = ";\t,| "
"""In order of preference. A table of one column fits all, and the first leaves its
decimal commas alone."""
_TITLE_LINES = 60
"""The header is looked for in so many lines, after any comments. It is a budget."""
_LINES_TRIED = 3
"""The separator of a table without a header is judged by so many last lines."""
_COMMENT = re.compile(r"#(?![\w/!?]*[,;\t])")
"""A row may begin with # too, as in `#1,0.5` or a spreadsheet's `#N/A`."""
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]
"""The line on which a row ends, counted from zero, and the row's cells."""


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


@dataclass(frozen=True)
class Table:
    header: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    """The line of each row, counted from zero."""
    separator: str
    place: Place
    subject: str = "the cases"

    def error(self, row: int, column: int, cause: str, fix: str) -> InputError:
        heading = shorten(self.header[column])
        where = f"row {row + 1} of {self.subject}, column '{heading}'"
        return self.place.further_down(self.lines[row]).error(f"{where}: {cause}", fix)

    def numbers(self, chosen: Iterable[int]) -> dict[int, list[float]]:
        """The numbers in some columns."""
        found: dict[int, list[float]] = {}
        with_mark: dict[str, list[_Cell]] = {".": [], ",": []}
        for column in chosen:
            found[column] = []
            for row, cell in enumerate(self.columns[column]):
                text = cell if cell.isascii() else plain(cell)
                is_decimal = _DECIMAL.fullmatch(text)
                value = float(text.replace(",", ".")) if is_decimal else math.nan
                if not math.isfinite(value):
                    raise self._not_a_number(row, column)
                found[column].append(value)
                for mark, cells in with_mark.items():
                    if mark in text:
                        cells.append(_Cell(row, column, text))
        self._check_marks(with_mark)
        return found

    def _not_a_number(self, row: int, column: int) -> InputError:
        cause = "the cell is empty."
        if cell := self.columns[column][row]:
            cause = f"`{shorten(cell)}` is not a finite number."
        fix = "write one number, without a unit. A case without one must be removed."
        return self.error(row, column, cause, fix)

    def _check_marks(self, with_mark: dict[str, list[_Cell]]) -> None:
        """A table has one decimal mark, and none that could as well part thousands."""
        fix = (
            "save it without separators of thousands, and with one decimal mark "
            "throughout."
        )
        if with_mark["."] and with_mark[","]:
            row, column, text = min(with_mark.values(), key=len)[0]
            cause = f"`{text}` has another mark than the other numbers."
            raise self.error(row, column, cause, fix)
        # Where semicolons part the columns, points part the thousands.
        mark = "." if self.separator == ";" else ","
        cells = with_mark[mark]
        if cells and all(_THOUSANDS.fullmatch(cell.text) for cell in cells):
            row, column, text = cells[0]
            whole, decimal = text.replace(mark, ""), text.replace(",", ".")
            raise self.error(row, column, f"`{text}` may be {whole} or {decimal}.", fix)


def is_numeric(cells: Iterable[str]) -> bool:
    return all(_DECIMAL.fullmatch(cell) for cell in cells)


def _rows(lines: list[str], separator: str) -> Iterable[Row]:
    """Empty rows and comments are left out."""
    kept = ("\n" if _COMMENT.match(line) else line for line in lines)
    if separator == " ":
        kept = (line.strip(" ") for line in kept)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num - 1, cells


def _not_a_table(error: csv.Error, place: Place) -> InputError:
    return place.error(f"this is not a table: {error}.", "save it as CSV.")


def read_table(
    text: str, place: Place, is_known: Callable[[str], bool]
) -> Table | None:
    """A table of cases. Its header is the early row with the most known names. There is
    no table if no early row has a known name."""
    lines = text.splitlines(keepends=True)
    try:
        if (found := _find_header(lines, is_known)) is None:
            return None
        header_line, separator = found
        all_rows = _rows(lines, separator)
        (_, header), *rows = (row for row in all_rows if row[0] >= header_line)
    except csv.Error as error:
        raise _not_a_table(error, place) from None
    if not 0 < len(rows) <= limits.CASES:
        raise place.error(
            f"the table has {len(rows):,} rows, and the limit is {limits.CASES:,}.",
            "give at least one row, and thin a longer table.",
        )

    # R's write.table has no heading over its row names, which it puts in quotes.
    first_line, first_cells = rows[0]
    has_one_more = len(first_cells) == len(header) + 1 and first_cells[-1]
    may_be_named = separator != "," or lines[first_line].startswith('"')
    if has_one_more and may_be_named and header[0]:
        header = ["", *header]
    _check_rows(rows, len(header), place)

    blanks = [""] * len(header)
    padded = ((cells + blanks)[: len(header)] for _, cells in rows)
    columns: list[Sequence[str]] = list(zip(*padded, strict=True))
    return Table(header, columns, [line for line, _ in rows], separator, place)


def _find_header(
    lines: list[str], is_known: Callable[[str], bool]
) -> tuple[int, str] | None:
    """The line and the separator that give the most known names. Of equals, the earlier
    line wins, and then the separator that is preferred."""
    not_comments = (k for k, line in enumerate(lines) if not line.startswith("#"))
    early = lines[: next(not_comments, 0) + _TITLE_LINES]
    candidates = []
    for rank, separator in enumerate(_SEPARATORS):
        for line, cells in _rows(early, separator):
            if names := sum(map(is_known, cells)):
                candidates.append((-names, line, rank))
    if not candidates:
        return None
    _, line, rank = min(candidates)
    return line, _SEPARATORS[rank]


def _check_rows(rows: list[Row], width: int, place: Place) -> None:
    for number, (line, cells) in enumerate(rows, 1):
        if any(cells[width:]):
            raise place.further_down(line).error(
                f"row {number} of the cases has more cells than the header.",
                "put quotes around text that holds the separator. Decimal commas need "
                "`;` between the columns.",
            )
    last_line, last_cells = rows[-1]
    if len(rows) > 2 and any(map(_TOTAL.fullmatch, last_cells)):
        raise place.further_down(last_line).error(
            "the last row holds totals.", "remove it, or rename that case."
        )


def read_cells(text: str, place: Place) -> tuple[list[Row], str]:
    """The rows of a table that may have no header, and its separator."""
    lines = text.splitlines(keepends=True)

    def fit(separator: str) -> tuple[bool, float]:
        """Whether it gives rows of one width, and the last row's share of numbers."""
        rows = [cells for _, cells in _rows(lines[-_LINES_TRIED:], separator)]
        widths = {len(cells) for cells in rows[1:]}
        last = rows[-1] if rows else []
        numbers = sum(is_numeric([cell]) for cell in last)
        return len(widths) < 2, numbers / max(len(last), 1)

    try:
        separator = max(_SEPARATORS, key=fit)
        # A line of two whole numbers, such as `1,5`, is no number with a decimal comma.
        if separator == ";" and ";" not in text and _has_bare_commas(lines):
            separator = ","
        return list(_rows(lines, separator)), separator
    except csv.Error as error:
        raise _not_a_table(error, place) from None


def _has_bare_commas(lines: list[str]) -> bool:
    return all("," in line for line in lines if line.strip() and line[0] != "#")


def table_text(columns: Mapping[str, Sequence[Any]]) -> str:
    """With commas, points, and quotes around all text, on one line for each row."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        writer.writerow(map(_as_cell, row))
    return text.getvalue()


def _as_cell(value: object) -> object:
    """A number as it is, and anything else as text on one line."""
    if isinstance(value, float) or type(value) is int:
        return value
    text = "" if value is None else str(value)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def is_path_or_text(value: object) -> bool:
    return isinstance(value, str) or hasattr(value, "__fspath__")


def is_data_frame(value: object) -> bool:
    """Told without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def as_table(value: Any) -> str:
    """A path as it is, and anything that holds a table as text: a DataFrame, rows as
    mappings, or columns."""
    if is_path_or_text(value):
        return str(value)
    if is_data_frame(value):
        if len(set(value.columns)) < len(value.columns):
            raise InputError("a column is repeated.\n  Fix: keep one of them.")
        index_name = "" if value.index.name is None else str(value.index.name)
        columns = {str(name): value[name].tolist() for name in value.columns}
        return table_text({index_name: value.index.tolist()} | columns)
    if _is_list_of_rows(value):
        names = dict.fromkeys(name for row in value for name in row)
        columns = {str(name): [row.get(name) for row in value] for name in names}
        return table_text(columns)
    if _is_mapping_of_columns(value):
        with suppress(TypeError, ValueError):
            return table_text({str(name): list(each) for name, each in value.items()})
    raise InputError(
        "expected a table.\n  Fix: name a CSV file, or list the rows, as in [{r: 1, "
        "K: 2}, {r: 2, K: 3}]."
    )


def _is_list_of_rows(value: object) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(isinstance(row, Mapping) for row in value)


def _is_mapping_of_columns(value: object) -> bool:
    if not isinstance(value, Mapping) or not value:
        return False
    return not any(isinstance(each, str) for each in value.values())
