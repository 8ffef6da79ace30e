"""Checks stored results: every file against its hash, and some cells against a fresh
simulation."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecosweep import __version__
from ecosweep.analysis.shares import interval_for
from ecosweep.analysis.statistics import Paths, statistics
from ecosweep.common.errors import Place
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_from
from ecosweep.store.cubes import open_cube
from ecosweep.store.manifest import MANIFEST, damage, is_ours, read_manifest

_MOST_REPLICATES = 256
_OF_SPLITTING = ("extinction_probability", "ci_low", "ci_high")
"""Where splitting gave these, the stored paths say nothing of them."""
_TOTAL_ROUNDING = 1e-6
"""Some records are in single precision, whose last bit is 1e-7."""


def result_folders(path: Path) -> list[Path]:
    """The folder itself if it is one sweep's, and otherwise the sweeps' folders in
    it."""
    path = path.parent if path.suffix == ".zarr" else path
    if not path.is_dir():
        raise Place(str(path)).error(
            "there is no such folder.", "name a results folder, such as `results`."
        )
    folders = (
        [path]
        if is_ours(path)
        else [folder for folder in sorted(path.iterdir()) if is_ours(folder)]
    )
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
    sweep = sweep_from(
        stored.attrs["name"],
        json.loads(stored.attrs["settings"])
        | {"model": json.loads(stored.attrs["model"])},
    )
    design = sweep.design
    made_by = stored.attrs["ecosweep_version"]
    hint = (
        ""
        if made_by == __version__
        else f" (stored by ecosweep {made_by}; bits are promised within one version)"
    )
    # See `Stepping.restores_while_waiting`.
    tolerance = _TOTAL_ROUNDING if sweep.kernel.restores_totals else 0.0
    for cell in np.unique(
        np.linspace(0, len(design) - 1, count).round().astype(int)
    ).tolist():
        position = dict(
            zip(design.dimensions, np.unravel_index(cell, design.shape), strict=True)
        )
        replicates = int(summary["replicates"].isel(position).max())
        records = {
            str(name): each.isel(position).values[None, :replicates]
            for name, each in stored.data_vars.items()
        }
        fresh = sweep.simulate(
            Batch(
                np.array([cell]),
                range(min(replicates, _MOST_REPLICATES)),
                sweep.spec.horizon,
            )
        )
        comparisons = [
            ("paths", name, records[name][:, :_MOST_REPLICATES], fresh[name])
            for name in records
        ]
        row = summary.isel(position)
        is_split = (
            row["probability_method"].values == "splitting"
            if "probability_method" in row
            else False
        )
        for name, values in (
            statistics(Paths(records), interval_for(sweep.spec.precision))
            .columns()
            .items()
        ):
            if name in summary:
                expected = (
                    np.where(is_split, row[name].values, values[0])
                    if name in _OF_SPLITTING
                    else values[0]
                )
                comparisons.append(("summary", name, row[name].values, expected))
        for store, name, found, expected in comparisons:
            if not np.allclose(found, expected, rtol=tolerance, atol=0, equal_nan=True):
                yield (
                    f"{folder / store}.zarr: `{name}` differs when computed again, at "
                    f"{design.describe(cell)}{hint}"
                )
                break
