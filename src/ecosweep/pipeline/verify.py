"""Checks stored results: every file against its hash, and some cells against a fresh simulation."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecosweep import __version__
from ecosweep.analysis.statistics import Paths, statistics
from ecosweep.engine.paths import simulate
from ecosweep.errors import Place
from ecosweep.plan.load import sweep_from
from ecosweep.store.cubes import open_cube
from ecosweep.store.manifest import MANIFEST, damage, is_ours, read_manifest

_MOST_REPLICATES = 256


def result_folders(path: Path) -> list[Path]:
    """The folder itself if it is one sweep's, and otherwise the sweeps' folders in it."""
    path = path.parent if path.suffix == ".zarr" else path
    if not path.is_dir():
        raise Place(str(path)).error("there is no such folder.", "name a results folder, such as `results`.")
    folders = [path] if is_ours(path) else [folder for folder in sorted(path.iterdir()) if is_ours(folder)]
    if not folders:
        raise Place(str(path)).error("this folder holds no results.", "name the folder that `ecosweep run` wrote.")
    return folders


def problems_in(folder: Path, cells: int) -> list[str]:
    if (manifest := read_manifest(folder)) is None:
        return [f"{folder / MANIFEST} is missing or damaged"]
    return damage(folder, manifest) or list(_differences(folder, cells))


def _differences(folder: Path, count: int) -> Iterator[str]:
    stored, summary = (open_cube(folder / f"{name}.zarr", chunks=None) for name in ("paths", "summary"))
    sweep = sweep_from(
        stored.attrs["name"], json.loads(stored.attrs["settings"]) | {"model": json.loads(stored.attrs["model"])}
    )
    (kernel, cells), replicates = sweep.prepared, min(sweep.spec.replicates, _MOST_REPLICATES)
    rows = np.unique(np.linspace(0, len(cells) - 1, count).round().astype(int))
    fresh = simulate(kernel, cells[rows], range(replicates), sweep.spec.horizon, sweep.stepping)
    made_by = stored.attrs["ecosweep_version"]
    hint = "" if made_by == __version__ else f" (stored by ecosweep {made_by}; bits are promised within one version)"
    for position, row in enumerate(rows):
        cell = dict(zip(sweep.axes, np.unravel_index(row, sweep.shape), strict=True))
        records = {str(name): variable.isel(cell).values[None] for name, variable in stored.data_vars.items()}
        with np.errstate(all="ignore"):
            reduced = statistics(Paths(records))
        for store, name, found, expected in [
            *(
                ("paths", name, records[name][0, :replicates], values[position])
                for name, values in fresh.items()
                if name in records
            ),
            *(
                ("summary", name, summary[name].isel(cell).values, values[0])
                for name, values in reduced.items()
                if name in summary
            ),
        ]:
            if not np.array_equal(found, expected, equal_nan=True):
                place = sweep.describe_cell(row)
                yield f"{folder / store}.zarr: `{name}` differs when computed again, at {place}{hint}"
                break
