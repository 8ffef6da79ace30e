"""Sets of parameters that are not a grid: the rows of a table, or a Latin hypercube
(McKay, Beckman & Conover 1979)."""

import re
from collections.abc import Iterator, Sequence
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
from ecosweep.plan.design import CASE, Design
from ecosweep.plan.schema import SampleSpec, SweepSpec
from ecosweep.reading.expressions import FUNCTIONS, NAME
from ecosweep.reading.tables import Table, is_numeric, read_table, table_text
from ecosweep.reading.text import key_of, plain, read_text

_A_SLIP = 0.75
"""A column of numbers whose name is this like a parameter's is taken to be misspelt."""
_DIGITS = 12


def table_file(spec: SweepSpec, folder: Path) -> Path | None:
    if spec.cases is None or "\n" in spec.cases:
        return None
    return (
        folder / Path(spec.cases).expanduser()
        if spec.cases.startswith("~/")
        else folder / spec.cases
    )


def with_table(
    spec: SweepSpec, model: ModelSpec, folder: Path, place: Place
) -> SweepSpec:
    """The sweep with its table written out in it, in one form whatever it came from."""
    if spec.cases is None:
        return spec
    text, place = spec.cases, place / "cases"
    if (path := table_file(spec, folder)) is not None:
        text, place = (
            read_text(path, limits.TABLE_BYTES),
            Place(str(path), lines={(): 1}),
        )
    table = _read(text, spec, model, place)
    return spec.model_copy(
        update={
            "cases": table_text(
                {**table.labels, **{n: c.tolist() for n, c in table.cases.items()}}
            )
        }
    )


def cases_of(spec: SweepSpec, model: ModelSpec, place: Place) -> Design:
    """Without the grid."""
    if spec.cases is not None and spec.sample is not None:
        raise (place / "sample").error("there are `cases` too.", "keep one of them.")
    if spec.sample is not None:
        return Design(
            cases=dict(_sampled(spec.sample, spec.seed, place / "sample" / "ranges"))
        )
    return (
        Design()
        if spec.cases is None
        else _read(spec.cases, spec, model, place / "cases")
    )


def _sampled(
    sample: SampleSpec, seed: int, place: Place
) -> Iterator[tuple[str, Floats]]:
    """One value in each of `size` equal strata. A parameter's values depend on its
    name, and not on the others."""
    for name, each in sample.ranges.items():
        if not each.first < each.last or (each.scale == "log" and each.first <= 0):
            raise (place / name).error(
                "the range is empty, or is not positive on a log scale.",
                "give the lower end first.",
            )
        # A bit generator's raw words are the same in every version of NumPy.
        order, within = np.random.PCG64([seed, int(digest(name), 16)]).random_raw(
            (2, sample.size)
        )
        shares = (
            np.argsort(order) + (0.5 + (within >> np.uint64(40))) / 2**24
        ) / sample.size
        if each.scale == "log":
            yield (
                name,
                rounded(each.first * (each.last / each.first) ** shares, _DIGITS),
            )
        else:
            yield name, each.first + (each.last - each.first) * shares


def _read(text: str, spec: SweepSpec, model: ModelSpec, place: Place) -> Design:
    written = plain(
        " ".join(map(str, [*spec.parameters.values(), *spec.initial.values()]))
    )
    names = [
        *model.parameters,
        *model.state,
        *model.definitions,
        *sorted(set(NAME.findall(written)) - {"t", "pi", *FUNCTIONS}),
    ]
    by_key = {key_of(name): name for name in reversed(names)}

    def name_of(heading: str) -> str | None:
        heading = plain(heading).removesuffix("(0)")
        if model.indices and NAME.fullmatch(heading):
            members = names_in(model, place, Changes(axes={heading: place}))
            names.extend(name for some in members for name in some if name not in names)
        return heading if heading in names else by_key.get(key_of(heading))

    if (
        table := read_table(text, place, lambda heading: name_of(heading) is not None)
    ) is None:
        fix = (
            "head the columns with names from: "
            f"{shorten(', '.join([*model.parameters, *model.state]), 300)}."
        )
        raise place.error(
            "no column of the table is a parameter or a variable of the model.", fix
        )
    known = {
        column: name
        for column, heading in enumerate(table.header)
        if (name := name_of(heading))
    }
    for name in (
        name for name in known.values() if list(known.values()).count(name) > 1
    ):
        raise place.error(f"the column '{name}' is repeated.", "keep one of them.")
    cases = {
        known[column]: np.array(values) + 0.0
        for column, values in table.numbers(known).items()
    }
    labels: dict[str, list[str]] = {}
    for column in (
        column for column in range(len(table.header)) if column not in known
    ):
        if _is_a_label(
            table, column, [name for name in model.parameters if name not in cases]
        ):
            name = re.sub(r"\W+", "_", table.header[column]).strip("_")[:48] or "label"
            while (
                name in {*RESERVED, *RECORDS, *labels, *spec.grid, CASE, "residents"}
                or name_of(name)
                or name.startswith("mean_of_")
            ):
                name = f"label_{name}"
            labels[name] = list(table.columns[column])
    return Design(cases=cases, labels=labels)


def _is_a_label(table: Table, column: int, absent: list[str]) -> bool:
    """Not if it is empty, or only numbers the rows without a name."""
    heading, cells = table.header[column], table.columns[column]
    is_unnamed = not heading or heading.startswith("Unnamed: ")
    if not any(cells) or (is_unnamed and _counts_rows(cells)):
        return False
    alike = {key_of(name).lower(): name for name in absent}
    bare = key_of(re.sub(r"\s*[(\[].*", "", heading)).lower()
    if is_numeric(cells) and (
        meant := get_close_matches(bare, alike, n=1, cutoff=_A_SLIP)
    ):
        fix = (
            f"did you mean '{alike[meant[0]]}'? If it is only a label, give it a name "
            "less like that."
        )
        raise table.place.error(
            f"the column '{shorten(heading)}' has numbers, and is not in the model.",
            fix,
        )
    return True


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(
        all(cell == str(number) for number, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def unused_numbers(design: Design) -> list[str]:
    named = {name: cells for name, cells in design.labels.items() if name != "label"}
    names = [
        name
        for name, cells in named.items()
        if is_numeric(cells) and not _counts_rows(cells)
    ]
    if not names:
        return []
    return [
        f"The table's {', '.join(names)} holds numbers that the model does not use. "
        "They are kept as labels."
    ]
