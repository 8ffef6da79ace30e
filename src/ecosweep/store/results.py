"""Opening stored results, and saying how they were made."""

import csv
import json
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ecosweep import __version__
from ecosweep.common.errors import InputError, ResultsError
from ecosweep.plan.design import CASE, caseless_key
from ecosweep.store.cubes import load_cube, open_cube
from ecosweep.store.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    damage,
    is_ours,
    read_manifest,
    require_known_stores,
)

if TYPE_CHECKING:
    from ecosweep.plan.sweep import Sweep

_PACKAGES = (
    "numpy",
    "numba",
    "llvmlite",
    "sympy",
    "scipy",
    "xarray",
    "zarr",
    "dask",
    "snakemake",
)


@cache
def _versions() -> str:
    versions = {"ecosweep": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        # The jobs' conda environment has no Snakemake.
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return json.dumps(versions)


def provenance(sweep: "Sweep") -> dict[str, str | int]:
    """Nested values are JSON text, which every storage format can hold. Nothing here
    varies between runs."""
    settings = sweep.as_written()
    return {
        "format_version": FORMAT_VERSION,
        "ecosweep_version": __version__,
        "name": sweep.name,
        "title": sweep.title,
        "seed": sweep.spec.seed,
        "model": json.dumps(settings.pop("model")),
        "settings": json.dumps(settings),
        "versions": _versions(),
    }


def axes_of(dataset: xr.Dataset) -> list[str]:
    """The dimensions along which the cells lie: the cases, and then the grid's axes."""
    axes = list(json.loads(dataset.attrs["settings"])["grid"])
    if case_columns(dataset):
        axes = [CASE, *axes]
    return [axis for axis in axes if axis in dataset.dims]


def case_columns(dataset: xr.Dataset) -> list[str]:
    """The parameters and starts that vary by case, in the order of their table."""
    settings = json.loads(dataset.attrs["settings"])
    if "sample" in settings:
        return list(settings["sample"]["ranges"])
    if "cases" not in settings:
        return []
    header = next(csv.reader([settings["cases"].partition("\n")[0]]))
    numbers = [str(name) for name in dataset.coords if dataset[name].dtype.kind == "f"]
    # The table keeps a heading that differs from the model's name in letter case.
    by_key = {caseless_key(name): name for name in numbers}
    names = [
        heading if heading in dataset.coords else by_key.get(caseless_key(heading))
        for heading in header
    ]
    return [name for name in names if name in numbers]


def open_checked(path: Path, store: str = "summary") -> xr.Dataset:
    """One store of a sweep's folder, once its files have matched their hashes. `path`
    may also name the store itself."""
    if path.suffix == ".zarr" and not (path / MANIFEST).exists():
        path, store = path.parent, path.stem
    if (manifest := read_manifest(path)) is None:
        if is_ours(path):
            raise ResultsError(
                f"{path / MANIFEST} is missing or damaged.\n  Fix: run the sweep again."
            )
        raise InputError(
            f"{path} holds no results.\n  Fix: name a sweep's folder, such as "
            "results/my_map."
        )
    if not manifest.has(f"{store}.zarr"):
        raise InputError(
            f"{path} has no {store}.zarr.\n  Fix: use summary, paths or, if the sweep "
            "asked for them, trajectories."
        )
    require_known_stores(path)
    if problems := damage(path, manifest, f"{store}.zarr/"):
        raise ResultsError(
            "\n".join(problems[:20])
            + "\n  Fix: run the sweep again; finished paths are reused."
        )
    if store == "paths":
        hashes = {
            name.removeprefix("paths.zarr/"): entry.sha256
            for name, entry in manifest.files.items()
            if name.startswith("paths.zarr/")
        }
        return open_cube(path / "paths.zarr", hashes)
    return load_cube(path / f"{store}.zarr")
