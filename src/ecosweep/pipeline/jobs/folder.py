"""Fills one sweep's results folder: all but the chunks of its paths, and its
figures."""

import io
from collections.abc import Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.scalarstring import LiteralScalarString

from ecosweep.analysis.sensitivity import sensitivity_rows
from ecosweep.analysis.summary import frame, trajectory_cube
from ecosweep.analysis.trajectories import Trajectories
from ecosweep.common.files import partial_name, remove
from ecosweep.engine.records import empty_records
from ecosweep.outputs.columns import CLAIM_COLUMNS, SENSITIVITY_COLUMNS
from ecosweep.outputs.notes import Boundary, Notes
from ecosweep.plan.design import Design
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import describe_paths, write_cube
from ecosweep.store.manifest import SWEEP_FILE, Entry, entries_in, write_manifest
from ecosweep.store.tables import Row, rows_of, write_summary, write_table
from ecosweep.theory.table import TheoryTable

_RATE_COLUMNS = (
    "species",
    "residents",
    "invasion_rate",
    "invasion_error",
    "invasion_method",
)
_CURVE_COLUMNS = ("curve", "quantity", "species", "residents")


def write_folder(
    folder: Path,
    key: str,
    sweep: Sweep,
    summary: xr.Dataset,
    theory: TheoryTable,
    traced: Trajectories | None,
    chunks: dict[str, Entry],
) -> None:
    """`chunks` are those of paths.zarr, which are in place already."""
    scratch = partial_name(folder)
    scratch.mkdir(parents=True)
    (scratch / SWEEP_FILE).write_text(sweep_file_text(sweep), encoding="utf-8")
    _write_stores(scratch, sweep, summary, traced)
    _write_tables(scratch, sweep, summary, theory)
    _move_into_place(scratch, folder, key, chunks)


def _finest_design(sweep: Sweep) -> Design:
    return sweep.mesh.design if sweep.mesh else sweep.design


def _write_stores(
    folder: Path, sweep: Sweep, summary: xr.Dataset, traced: Trajectories | None
) -> None:
    design = _finest_design(sweep)
    variables = {} if sweep.kernel.is_plain else {"variable": sweep.variables}
    labels = frame(
        replace(sweep, design=design),
        replicate=np.arange(int(summary["replicates"].max())),
        species=sweep.species,
        **variables,
    )
    blank = empty_records(sweep.kernel, 0, sweep.most_replicates)
    describe_paths(folder / "paths.zarr", labels, design.dimensions, blank)
    write_cube(summary, folder / "summary.zarr", design.dimensions)
    if traced is not None:
        cube = trajectory_cube(sweep, traced)
        write_cube(cube, folder / "trajectories.zarr", design.dimensions)


def _write_tables(
    folder: Path, sweep: Sweep, summary: xr.Dataset, theory: TheoryTable
) -> None:
    design, notes = _finest_design(sweep), Notes.of(summary.attrs)
    write_summary(folder / "summary.csv", summary, list(design.columns))
    write_table(folder / "claims.csv", list(CLAIM_COLUMNS), map(astuple, notes.claims))
    write_table(
        folder / "rates.csv", [*design.columns, *_RATE_COLUMNS], _rates(sweep, theory)
    )
    write_table(
        folder / "boundaries.csv",
        [*design.names, *_CURVE_COLUMNS],
        _curves(design.names, notes.boundaries),
    )
    if design.cases:
        write_table(
            folder / "sensitivity.csv",
            [*design.axes, *SENSITIVITY_COLUMNS],
            sensitivity_rows(summary),
        )


def _move_into_place(
    scratch: Path, folder: Path, key: str, chunks: dict[str, Entry]
) -> None:
    """summary.csv goes last, since Snakemake takes it to mean that the job is done."""
    files = entries_in(scratch)
    # Anything but the chunks was left behind by an attempt that was killed.
    for path in folder.rglob("*"):
        if path.is_file() and path.relative_to(folder).as_posix() not in chunks:
            path.unlink(missing_ok=True)
    for name in files.keys() - {"summary.csv"}:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    write_manifest(folder, key, files | chunks)
    (scratch / "summary.csv").replace(folder / "summary.csv")
    remove(scratch)


def sweep_file_text(sweep: Sweep) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.width, yaml.default_flow_style = 110, None
    written = sweep.as_written()
    for section, key in (
        (written, "cases"),
        (written["model"], "equations"),
        (written["model"], "next"),
    ):
        # Text of several lines reads best as a block, which cannot hold every letter.
        value = section.get(key)
        if isinstance(value, str) and value.replace("\n", "").isprintable():
            section[key] = LiteralScalarString(value)
    yaml.dump({"sweeps": {sweep.name: _with_tables_as_blocks(written)}}, text)
    return (
        "# Everything that made these results. To make them again: ecosweep run "
        "sweep.yaml --out FOLDER\n" + text.getvalue()
    )


def _with_tables_as_blocks(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_tables_as_blocks, value))
    if not isinstance(value, dict):
        return value
    table = value.get("table")
    if not (isinstance(table, str) and "\n" in table):
        return {key: _with_tables_as_blocks(each) for key, each in value.items()}
    is_plain = table.replace("\n", "").replace("\t", "").isprintable()
    block = CommentedMap(table=LiteralScalarString(table) if is_plain else table)
    block.fa.set_block_style()
    return block


def _rates(sweep: Sweep, theory: TheoryTable) -> Iterator[Row]:
    if not theory.invasions:
        return
    names, rates = sweep.species, theory.rates
    columns = sweep.design.values if sweep.mesh else sweep.design.columns
    coordinates = [values[..., None] for values in columns.values()]
    species = np.array([names[each.species] for each in theory.invasions])
    residents = np.array(
        [
            " + ".join(names[index] for index in each.residents)
            for each in theory.invasions
        ]
    )
    found = [
        column.reshape(*sweep.design.shape, -1)
        for column in (rates.value, rates.error, rates.method)
    ]
    for row in rows_of([*coordinates, species, residents, *found]):
        if row[-1]:  # A rate without a method does not exist in that cell.
            yield row


def _curves(names: list[str], boundaries: list[Boundary]) -> Iterator[Row]:
    for number, curve in enumerate(boundaries, 1):
        quantity = "invasion_rate" if curve.species else "mean_square_exponent"
        for point in zip(*curve.points.values(), strict=True):
            place = curve.fixed | dict(zip(curve.points, point, strict=True))
            yield (
                *(place[name] for name in names),
                number,
                quantity,
                curve.species,
                " + ".join(curve.residents),
            )
