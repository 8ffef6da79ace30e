"""Sets of parameters that are not a grid: the rows of a table, or a Latin hypercube
(McKay, Beckman & Conover 1979)."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, rounded
from ecosweep.common.errors import Place, shorten
from ecosweep.common.files import digest
from ecosweep.engine.records import RECORDS
from ecosweep.model.spec.build import names_in
from ecosweep.model.spec.scenario import Changes
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.outputs.columns import RESERVED
from ecosweep.plan.design import CASE, Design, caseless_key
from ecosweep.plan.schema import SampleSpec, SweepSpec
from ecosweep.reading.expressions import FUNCTIONS, NAME
from ecosweep.reading.tables import Table, is_numeric, read_table, table_text
from ecosweep.reading.text import key_of, plain, read_text

_MISSPELT = 0.75
"""A column of numbers is taken for a misspelt parameter if their names are this alike,
by difflib's ratio. One wrong letter in four gives this ratio."""
_DIGITS = 12
"""Of a sampled value on a log scale. Processors differ in the last bits of a power."""
_FRACTION_BITS = 24
"""Of the place of a sampled value within its stratum."""
_LONGEST_LABEL = 48
"""Characters in the name of a column of labels. It is a convention."""


def table_file(spec: SweepSpec, folder: Path) -> Path | None:
    """None unless `cases` names a file. A text of several lines is the table itself."""
    if spec.cases is None or "\n" in spec.cases:
        return None
    if spec.cases.startswith("~/"):
        return Path(spec.cases).expanduser()
    return folder / spec.cases


def with_table(
    spec: SweepSpec, model: ModelSpec, folder: Path, place: Place
) -> SweepSpec:
    """The sweep with its table written out in it, in one form whatever it came from."""
    if spec.cases is None:
        return spec
    path = table_file(spec, folder)
    if path is None:
        design = _read(spec.cases, spec, model, place / "cases")
    else:
        text = read_text(path, limits.TABLE_BYTES)
        design = _read(text, spec, model, Place(str(path), lines={(): 1}))
    # A heading in another letter case is kept, so that every reading gives its note.
    numbers = {
        design.headings.get(name, name): column.tolist()
        for name, column in design.cases.items()
    }
    return spec.model_copy(update={"cases": table_text({**design.labels, **numbers})})


def cases_of(spec: SweepSpec, model: ModelSpec, place: Place) -> Design:
    """The sweep's design, without its grid."""
    if spec.cases is not None and spec.sample is not None:
        raise (place / "sample").error("there are `cases` too.", "keep one of them.")
    if spec.sample is not None:
        ranges = place / "sample" / "ranges"
        return Design(cases=_latin_hypercube(spec.sample, spec.seed, ranges))
    if spec.cases is not None:
        return _read(spec.cases, spec, model, place / "cases")
    return Design()


def _latin_hypercube(sample: SampleSpec, seed: int, place: Place) -> dict[str, Floats]:
    """Each range is cut into `size` equal strata, and gives one value from each, in a
    random order. A parameter's values depend on the seed and its own name alone."""
    columns = {}
    for name, interval in sample.ranges.items():
        low, high = interval.first, interval.last
        if not low < high or (interval.scale == "log" and low <= 0):
            raise (place / name).error(
                "the range is empty, or is not positive on a log scale.",
                "give the lower end first.",
            )
        # A bit generator's raw words are the same in every version of NumPy.
        generator = np.random.PCG64([seed, int(digest(name), 16)])
        for_order, for_fraction = generator.random_raw((2, sample.size))
        stratum = np.argsort(for_order)
        top_bits = for_fraction >> np.uint64(64 - _FRACTION_BITS)
        fraction = (0.5 + top_bits) / 2**_FRACTION_BITS
        shares = (stratum + fraction) / sample.size
        if interval.scale == "log":
            columns[name] = rounded(low * (high / low) ** shares, _DIGITS)
        else:
            columns[name] = low + (high - low) * shares
    return columns


class _Names:
    """The names that a column of the table may set, and which a heading stands for."""

    def __init__(self, spec: SweepSpec, model: ModelSpec, place: Place) -> None:
        self.model, self.place = model, place
        formulas = [*spec.parameters.values(), *spec.initial.values()]
        in_formulas = set(NAME.findall(plain(" ".join(map(str, formulas)))))
        self.names = [
            *model.parameters,
            *model.state,
            *model.definitions,
            *sorted(in_formulas - {"t", "pi", *FUNCTIONS}),
        ]
        self.by_key = {key_of(name): name for name in reversed(self.names)}
        self.by_caseless_key: dict[str, list[str]] = {}
        for name in self.names:
            self.by_caseless_key.setdefault(caseless_key(name), []).append(name)

    def is_known(self, heading: str) -> bool:
        return bool(self.exactly(heading) or self.in_any_case(heading))

    def exactly(self, heading: str) -> str | None:
        """The name in any of its spellings, as `σ₁` for `sigma1`, or `x(0)` for `x`."""
        heading = plain(heading).removesuffix("(0)")
        if heading in self.names or self._is_a_member(heading):
            return heading
        return self.by_key.get(key_of(heading))

    def in_any_case(self, heading: str) -> list[str]:
        """All the names that the heading spells, if letter case is ignored."""
        heading = plain(heading).removesuffix("(0)")
        found = list(self.by_caseless_key.get(caseless_key(heading), ()))
        # A member such as `R_3` is tried with the stem of each family, as in `r_i`.
        for family in self.names if self.model.indices else ():
            stem = family.rpartition("_")[0]
            if stem and heading.lower().startswith(stem.lower()):
                member = stem + heading[len(stem) :]
                if self._is_a_member(member):
                    found.append(member)
        settable = (name for name in found if name not in self.model.definitions)
        return list(dict.fromkeys(settable))

    def _is_a_member(self, name: str) -> bool:
        if not self.model.indices or not NAME.fullmatch(name):
            return False
        changes = Changes(axes={name: self.place})
        variables, parameters = names_in(self.model, self.place, changes)
        return name in variables or name in parameters


def _read(text: str, spec: SweepSpec, model: ModelSpec, place: Place) -> Design:
    """A column sets the parameter or the start that it is named after. Any other column
    is kept as labels."""
    names = _Names(spec, model, place)
    table = read_table(text, place, names.is_known)
    exact = {} if table is None else _exact_columns(table, names)
    recased = {} if table is None else _recased_columns(table, names, exact)
    known = dict(sorted((exact | recased).items()))
    if table is None or not known:
        choices = shorten(", ".join([*model.parameters, *model.state]), 300)
        raise place.error(
            "no column of the table is a parameter or a variable of the model.",
            f"head the columns with names from: {choices}.",
        )
    for name, count in Counter(known.values()).items():
        if count > 1:
            raise place.error(f"the column '{name}' is repeated.", "keep one of them.")
    # Adding zero turns -0.0 into 0.0, so that equal cells have equal bits.
    cases = {
        known[column]: np.array(values) + 0.0
        for column, values in table.numbers(known).items()
    }
    unset = [name for name in model.parameters if name not in cases]
    labels: dict[str, list[str]] = {}
    for column, heading in enumerate(table.header):
        cells = table.columns[column]
        if column in known or _says_nothing(heading, cells):
            continue
        _refuse_if_misspelt(table, column, unset)
        taken = {*RESERVED, *RECORDS, *labels, *spec.grid, CASE, "residents"}
        labels[_label_name(heading, cells, taken, names, cases)] = list(cells)
    headings = {name: table.header[column] for column, name in recased.items()}
    return Design(cases=cases, labels=labels, headings=headings)


def _exact_columns(table: Table, names: _Names) -> dict[int, str]:
    found = {column: names.exactly(each) for column, each in enumerate(table.header)}
    return {column: name for column, name in found.items() if name}


def _recased_columns(
    table: Table, names: _Names, exact: Mapping[int, str]
) -> dict[int, str]:
    """The columns of numbers that are headed by a name in another letter case, such as
    `Sigma1`, where no other column has that name as the model spells it."""
    found = {}
    for column, heading in enumerate(table.header):
        if column not in exact and _has_a_number(table.columns[column]):
            meant = set(names.in_any_case(heading)) - set(exact.values())
            if meant:
                found[column] = min(meant)
    # Once one heading has lost its case, an `S` beside it may have been an `s`.
    for column in [*found, *exact] if found else ():
        heading = table.header[column]
        choices = names.in_any_case(heading)
        if len(choices) > 1:
            wrong = table.header[column if column in found else min(found)]
            raise table.place.error(
                f"the heading '{shorten(wrong)}' is not in the model's letter case, so "
                f"the column '{shorten(heading)}' may be {' or '.join(choices)}.",
                "head every column exactly as the model spells it.",
            )
    return found


def _has_a_number(cells: Sequence[str]) -> bool:
    """One is enough, so that a column with a gap is refused, and not taken for text."""
    return any(is_numeric([cell]) for cell in cells)


def _says_nothing(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column is empty, or is the row numbers that R and pandas add."""
    is_unnamed = not heading or heading.startswith("Unnamed: ")
    return not any(cells) or (is_unnamed and _counts_rows(cells))


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(
        all(cell == str(number) for number, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def _refuse_if_misspelt(table: Table, column: int, parameters: list[str]) -> None:
    """A misspelt parameter would otherwise keep its default in every case."""
    heading = table.header[column]
    without_unit = re.sub(r"\s*[(\[].*", "", heading)
    by_key = {caseless_key(name): name for name in parameters}
    alike = get_close_matches(caseless_key(without_unit), by_key, 1, _MISSPELT)
    if alike and is_numeric(table.columns[column]):
        raise table.place.error(
            f"the column '{shorten(heading)}' has numbers, and is not in the model.",
            f"did you mean '{by_key[alike[0]]}'? If it is only a label, give it a name "
            "less like that.",
        )


def _label_name(
    heading: str,
    cells: Sequence[str],
    taken: Collection[str],
    names: _Names,
    cases: Collection[str],
) -> str:
    """The heading as a name that no result has, and that would not be read as a
    parameter's if the table were read again."""

    def is_free(name: str) -> bool:
        if name in taken or name.startswith("mean_of_") or names.exactly(name):
            return False
        return set(names.in_any_case(name)) <= set(cases) or not _has_a_number(cells)

    name = re.sub(r"\W+", "_", heading).strip("_")[:_LONGEST_LABEL] or "label"
    while not is_free(name):
        name = f"label_{name}"
    return name


def notes_on_table(design: Design) -> list[str]:
    """Notes on how the table was read."""
    notes = []
    if design.headings:
        readings = [f"'{each}' as {name}" for name, each in design.headings.items()]
        notes.append(
            "The table's headings differ from the model's names in letter case. "
            f"ecosweep reads {', '.join(readings)}."
        )
    unused = [
        name
        for name, cells in design.labels.items()
        if name != "label" and is_numeric(cells) and not _counts_rows(cells)
    ]
    if unused:
        notes.append(
            f"The table's {', '.join(unused)} holds numbers that the model does not "
            "use. They are kept as labels."
        )
    return notes
