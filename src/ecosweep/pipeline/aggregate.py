"""Fills one sweep's results folder, all but the figures."""

import io
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from ecosweep.analysis.reduce import reduce_store
from ecosweep.analysis.summary import frame, summarise, trajectory_cube
from ecosweep.engine.paths import simulate
from ecosweep.engine.records import empty_records
from ecosweep.names import CLAIM_COLUMNS
from ecosweep.plan.sweep import Sweep
from ecosweep.store.cubes import write_cube, write_paths
from ecosweep.store.manifest import SWEEP_FILE, write_manifest
from ecosweep.store.shards import Shelf
from ecosweep.store.tables import rows_of, write_summary, write_table
from ecosweep.theory.table import TheoryTable


def aggregate(sweep: Sweep, key: str, shards: Path, product: Callable[[str], dict[str, Any]], folder: Path) -> None:
    (kernel, cells), axes, spec = sweep.prepared, list(sweep.axes), sweep.spec
    folder.mkdir()
    (folder / SWEEP_FILE).write_text(sweep_file_text(sweep), encoding="utf-8")

    shelf = Shelf(shards, cells, spec.replicates)
    again = partial(simulate, kernel, horizon=spec.horizon, stepping=sweep.stepping)
    coordinates = {} if kernel.is_plain else {"variable": list(sweep.model.spec.state)}
    empty = frame(sweep, replicate=np.arange(spec.replicates), species=sweep.model.species, **coordinates)
    write_paths(
        folder / "paths.zarr", empty, axes, empty_records(kernel, 0, 0), lambda rows: shelf.read(kernel, rows, again)
    )
    shelf.forget()

    theory = product("theory")
    summary = summarise(sweep, reduce_store(sweep, folder / "paths.zarr"), theory, product("step_check"))
    write_cube(summary, folder / "summary.zarr", axes)
    write_summary(folder / "summary.csv", summary)
    write_table(
        folder / "claims.csv", list(CLAIM_COLUMNS), (row.values() for row in json.loads(summary.attrs["claims"]))
    )
    write_table(
        folder / "rates.csv",
        [*axes, "species", "residents", "invasion_rate", "invasion_error", "invasion_method"],
        _rates(sweep, theory),
    )
    write_table(
        folder / "boundaries.csv", [*axes, "curve", "quantity", "species", "residents"], _boundaries(axes, theory)
    )
    if spec.trajectories:
        write_cube(trajectory_cube(sweep, product("trajectories")), folder / "trajectories.zarr", axes)
    write_manifest(folder, key)


def sweep_file_text(sweep: Sweep) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.width, yaml.default_flow_style = 110, None
    yaml.dump({"sweeps": {sweep.name: sweep.as_written()}}, text)
    return (
        "# Everything that made these results. To make them again: ecosweep run sweep.yaml --out FOLDER\n"
        + text.getvalue()
    )


def _rates(sweep: Sweep, theory: TheoryTable) -> Iterator[tuple[Any, ...]]:
    if not theory["pairs"]:
        return
    names = sweep.model.species
    coordinates = [values[..., None] for values in np.ix_(*sweep.axes.values())]
    species = np.array([names[invader] for invader, _ in theory["pairs"]])
    residents = np.array([" + ".join(names[index] for index in community) for _, community in theory["pairs"]])
    found = [theory[name].reshape(*sweep.shape, -1) for name in ("rate", "rate_error", "rate_method")]
    yield from (row for row in rows_of([*coordinates, species, residents, *found]) if row[-1])


def _boundaries(axes: list[str], theory: TheoryTable) -> Iterator[list[Any]]:
    for number, curve in enumerate(theory["boundaries"], 1):
        quantity = "invasion_rate" if curve["species"] else "mean_square_exponent"
        for point in zip(*curve["points"].values(), strict=True):
            place = curve["fixed"] | dict(zip(curve["points"], point, strict=True))
            yield [*(place[axis] for axis in axes), number, quantity, curve["species"], " + ".join(curve["residents"])]
