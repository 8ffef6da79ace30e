"""The value of a parameter or a start: an expression, or for a family, a table."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place
from ecosweep.reading.fields import Formula, Section, as_formula, as_list
from ecosweep.reading.tables import is_data_frame, is_path_or_text, table_text
from ecosweep.reading.text import read_text

_LONGEST_LIST = 400
"""An array with more entries than this is kept as CSV text, which is far quicker to
read back than YAML."""


def _as_entries(value: Any) -> str | list[str] | list[list[str]]:
    """A path or CSV text, or else formulas in a list or in rows."""
    if is_path_or_text(value):
        return str(value)
    if hasattr(value, "to_frame"):  # a pandas Series
        value = value.to_frame(name="value")
    if is_data_frame(value):
        columns = {str(name): value[name].tolist() for name in value.columns}
        return table_text({"": value.index.tolist()} | columns)
    if isinstance(value, Mapping):
        return table_text({"": list(value), "value": list(value.values())})
    if not isinstance(rows := as_list(value), list) or not rows:
        raise InputError(
            "expected a table.\n  Fix: name a CSV file, or list the numbers, as in "
            "[1, 2] or [[1, 2], [3, 4]]."
        )
    cells = [[as_formula(each) for each in as_list(row)] for row in rows]
    if sum(map(len, cells)) > _LONGEST_LIST and hasattr(value, "__array__"):
        return "".join(",".join(row) + "\n" for row in cells)
    is_one_column = all(len(row) == 1 for row in cells)
    return [row[0] for row in cells] if is_one_column else cells


class TableSpec(Section):
    """A value for each member of a family."""

    table: (
        Annotated[str | list[str] | list[list[str]], BeforeValidator(_as_entries)]
        | None
    ) = None
    """A CSV file's path, its text, or the entries themselves, which may be expressions.
    The first index is the row. Labels are matched by name."""
    random: str | None = None
    """In place of `table`: a distribution as under `draws`, from which each entry is
    drawn once."""
    seed: Formula | None = None
    """For `random`: a whole number, or a parameter, which can then be an axis. By
    default 1."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.table is None) == (self.random is None) or (self.table and self.seed):
            raise InputError(
                "a table is either given or drawn.\n  Fix: write {table: file.csv}, or "
                '{random: "normal(0, 1)", seed: 1}.'
            )
        return self

    def file(self, folder: Path) -> Path | None:
        """The path of the table's file, if that is still to be read."""
        if not isinstance(self.table, str) or "\n" in self.table:
            return None
        is_home = self.table.startswith("~/")
        return folder / (Path(self.table).expanduser() if is_home else self.table)

    def __str__(self) -> str:
        if self.random is not None:
            return f"drawn from {self.random} with the seed {self.seed or 1}"
        return "a table"


def _as_value(value: Any) -> Any:
    if isinstance(value, Mapping | Section):
        return value
    is_array = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return {"table": value} if is_array else as_formula(value)


def _as_parameter(value: Any) -> Any:
    # A list may come as text, as `r=[1,2]` does on the command line.
    if isinstance(value, str) and re.fullmatch(r"\[[^][()]*,[^][()]*\]", value.strip()):
        value = [item.strip() for item in value.strip()[1:-1].split(",")]
    if getattr(value, "ndim", None) == 1 or isinstance(value, list | tuple):
        return list(value)
    return _as_value(value)


def _kind(value: Any) -> str:
    if isinstance(value, list):
        return "[list]"
    return "[mapping]" if isinstance(value, Mapping | Section) else "[text]"


_Text = Annotated[Formula, Tag("[text]")]
_Table = Annotated[TableSpec, Tag("[mapping]")]
Start = Annotated[_Text | _Table, Discriminator(_kind), BeforeValidator(_as_value)]
Parameter = Annotated[
    _Text | _Table | Annotated[list[Start], Tag("[list]")],
    Discriminator(_kind),
    BeforeValidator(_as_parameter),
]
"""One value, or one for each regime."""
Value = str | TableSpec | list[str | TableSpec]
Holder = TypeVar("Holder", bound=Section)


def tables_in(values: Mapping[str, Value]) -> list[TableSpec]:
    listed = (each if isinstance(each, list) else [each] for each in values.values())
    return [each for some in listed for each in some if isinstance(each, TableSpec)]


def with_files_read(
    holder: Holder, sections: tuple[str, ...], folder: Path, place: Place
) -> tuple[Holder, tuple[Path, ...]]:
    """The holder with the text of each table in place of its path, so that the holder
    stands alone; and the paths that were read."""
    paths = []

    def read(value: Any, here: Place) -> Any:
        if isinstance(value, list):
            return [read(each, here / number) for number, each in enumerate(value)]
        if not isinstance(value, TableSpec) or (path := value.file(folder)) is None:
            return value
        try:
            text = read_text(path, limits.TABLE_BYTES)
        except InputError as error:
            raise here.error(str(error)) from None
        paths.append(path)
        return value.model_copy(update={"table": text.strip("\n") + "\n"})

    update = {
        section: {
            name: read(value, place / section / name)
            for name, value in getattr(holder, section).items()
        }
        for section in sections
        if tables_in(getattr(holder, section))
    }
    return holder.model_copy(update=update) if paths else holder, tuple(paths)
