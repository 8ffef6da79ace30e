"""Checks stored results: every file against its hash, and some cells against a fresh
simulation."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr

from ecosweep import __version__
from ecosweep.analysis.shares import interval_for
from ecosweep.analysis.statistics import Paths, statistics
from ecosweep.common.arrays import Array
from ecosweep.common.errors import Place
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_from
from ecosweep.plan.resolve import on_the_mesh
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import open_cube
from ecosweep.store.manifest import MANIFEST, damage, is_ours, read_manifest

_MOST_REPLICATES = 256
"""A budget: so many paths of each chosen cell are simulated again."""
_OF_SPLITTING = ("extinction_probability", "ci_low", "ci_high")
"""Where splitting gave these, the stored paths say nothing of them."""
_TOTAL_ROUNDING = 1e-6
"""Before version 0.3, the last bits of a kept total hung on the other cells of its
shard. Some records are in single precision, whose last bit is 1e-7."""
_CORRECTED = (*_OF_SPLITTING, "median_extinction_time", "extinction_time", "log_final")
"""Version 0.3 counts these otherwise, for failed paths and for a species that starts at
zero."""


def result_folders(path: Path) -> list[Path]:
    """The folder itself if it is one sweep's, and otherwise the sweeps' folders in
    it."""
    path = path.parent if path.suffix == ".zarr" else path
    if not path.is_dir():
        raise Place(str(path)).error(
            "there is no such folder.", "name a results folder, such as `results`."
        )
    if is_ours(path):
        return [path]
    folders = [folder for folder in sorted(path.iterdir()) if is_ours(folder)]
    if not folders:
        raise Place(str(path)).error(
            "this folder holds no results.",
            "name the folder that `ecosweep run` wrote.",
        )
    return folders


def problems_in(folder: Path, cells: int) -> list[str]:
    if (manifest := read_manifest(folder)) is None:
        return [f"{folder / MANIFEST} is missing or damaged"]
    return damage(folder, manifest) or list(_differences(folder, cells))


def _differences(folder: Path, count: int) -> Iterator[str]:
    stored, summary = (
        open_cube(folder / f"{name}.zarr") for name in ("paths", "summary")
    )
    model = {"model": json.loads(stored.attrs["model"])}
    sweep = sweep_from(
        stored.attrs["name"], json.loads(stored.attrs["settings"]) | model
    )
    sweep = on_the_mesh(sweep) if sweep.mesh else sweep
    design, made_by = sweep.design, stored.attrs["ecosweep_version"]
    hint = (
        ""
        if made_by == __version__
        else f" (stored by ecosweep {made_by}; bits are promised within one version)"
    )
    simulated = np.flatnonzero(summary["replicates"].values[..., 0])
    chosen = np.linspace(0, len(simulated) - 1, count).round().astype(int)
    for cell in simulated[np.unique(chosen)].tolist():
        position = dict(
            zip(design.dimensions, np.unravel_index(cell, design.shape), strict=True)
        )
        mismatches = _mismatches(
            sweep.part(np.array([cell])), stored.isel(position), summary.isel(position)
        )
        for store, name in islice(mismatches, 1):
            yield (
                f"{folder / store}.zarr: `{name}` differs when computed again, at "
                f"{design.describe(cell)}{hint}"
            )


def _mismatches(
    cell: Sweep, stored: xr.Dataset, row: xr.Dataset
) -> Iterator[tuple[str, str]]:
    """The store and the name of each array that differs when it is computed again.
    `cell` is a sweep of one cell, `stored` its paths, and `row` its summary."""
    replicates = int(row["replicates"].max())
    records = {
        str(name): each.values[None, :replicates]
        for name, each in stored.data_vars.items()
    }
    is_old = "theory_basis" not in row  # It came with version 0.3.
    tolerance = _TOTAL_ROUNDING if is_old and cell.kernel.restores_totals else 0.0
    is_arriving = np.isin(np.arange(row.sizes["species"]), cell.kernel.arriving)
    is_corrected = is_old & (is_arriving | records["failed"].any())
    is_split = row.get("probability_method", xr.DataArray("")).values == "splitting"

    def differs(name: str, found: Array, expected: Array) -> bool:
        agrees = np.isclose(found, expected, rtol=tolerance, atol=0, equal_nan=True)
        if name in _CORRECTED:
            agrees |= is_corrected
        if name in _OF_SPLITTING:
            agrees |= is_split
        return not agrees.all()

    again = range(min(replicates, _MOST_REPLICATES))
    fresh = cell.simulate(Batch(np.array([0]), again, cell.spec.horizon))
    for name, values in records.items():
        if differs(name, values[:, :_MOST_REPLICATES], fresh[name]):
            yield "paths", name
    summed = statistics(Paths(records), interval_for(cell.spec.precision))
    for name, values in summed.columns().items():
        if name in row and differs(name, row[name].values, values[0]):
            yield "summary", name
