"""`refine` against the full grid that it stands for."""

import csv
import json

import numpy as np
import pytest
import xarray as xr
from helpers import (
    command,
    contents,
    model,
    note,
    quietly,
    shards,
    start,
    stop,
    wait_for,
    write_sweep,
)

import ecosweep
from ecosweep.cli import main
from ecosweep.common.errors import InputError
from ecosweep.plan.load import sweep_of
from ecosweep.report.panels import panels_of


def square(points):
    return {axis: {"from": 0, "to": 1, "points": points} for axis in "uv"}


# It persists on a disc that holds one coarse cell, and in a thin strip that holds one
# and then runs between the others.
SHAPES = model(
    {"x": 1},
    {"x": "x*(r - x)*dt + 0.05*x*dW"},
    {
        "u": 0,
        "v": 0,
        "r": "sign(max(disc, strip))",
        "disc": "0.007 - (u - 0.74)^2 - (v - 0.77)^2",
        "strip": "0.02 - abs(v - 0.11*u - 0.13)",
    },
    claims=[{"source": "A", "when": "r < 0", "then": {"x": "extinct"}}],
)
QUICK = {"replicates": 16, "horizon": 40}


@pytest.fixture(scope="module")
def pair():
    return quietly(SHAPES, square(9), refine=3, **QUICK), quietly(
        SHAPES, square(65), **QUICK
    )


def test_simulated_cells_have_their_bits_and_the_rest_are_blank(pair):
    refined, full = pair
    was_run = refined["replicates"].max("species") > 0
    assert 81 < was_run.sum() < 0.25 * was_run.size
    assert np.isfinite(refined["mean"].values[was_run]).all()
    for name in full.data_vars:
        xr.testing.assert_equal(refined[name].where(was_run), full[name].where(was_run))
    assert set(refined["simulated"].values[~was_run].flat) == {""}
    assert np.isnan(refined["extinction_probability"].values[~was_run]).all()
    assert note(refined, "agreement")["cases"] == was_run.sum()
    assert note(refined, "claims")[0]["cells"] == was_run.sum()


def test_the_figure_shows_an_island_and_a_thin_strip(pair):
    refined, full = pair
    persists = full["simulated"].values[..., 0] == "persists"
    assert persists[::8, ::8].sum() <= 5
    assert persists[:, :20].any(axis=1).all()
    (panel,) = panels_of(refined, 1)
    np.testing.assert_array_equal(panel["simulated"], full["simulated"])
    count = int((refined["replicates"] > 0).sum())
    assert (
        ecosweep.plot(refined).axes[0].get_title()
        == f"{count:,} of 4,225 cells simulated"
    )


def test_the_levels_of_the_risk_are_followed_along_one_axis():
    """The outcome is the same everywhere."""
    falling = model({"x": 1}, {"x": "-m*x*dt + 0.1*x*dW"}, {"m": 1})
    settings = {"horizon": 20, "extinction_threshold": 1e-3}
    grid = {"m": {"from": 0.1, "to": 0.9, "points": 3}}
    refined = quietly(falling, grid, refine=5, **settings).squeeze()
    full = quietly(falling, {"m": refined["m"].values}, **settings).squeeze()
    for level in (0.05, 0.5, 0.95):
        first = int(np.argmax(full["extinction_probability"].values >= level))
        assert (refined["replicates"][first - 1 : first + 1] > 0).all()
    assert (refined["replicates"] > 0).sum() < 25
    for figure in ("phase_diagram", "extinction_probability", "risk_over_time"):
        assert ecosweep.plot(refined, figure).axes


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"from": 1, "to": 100, "points": 2, "scale": "log"}, [1, 10, 100]),
        ({"from": 0.1, "to": 0.4, "step": 0.2}, [0.1, 0.2, 0.3, 0.35, 0.4]),
        ([0.3, 0.1], [0.3, 0.2, 0.1]),
    ],
)
def test_the_finest_axis(axis, values):
    mesh = sweep_of(SHAPES, {"u": axis}, refine=1).mesh
    assert mesh.design.axes["u"].tolist() == values


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"refine": 1}, "no axis to refine"),
        ({"refine": 1, "grid": {"u": [1, 3, 2]}}, "out of order"),
        ({"refine": 9, "grid": square(9)}, "pass the limit"),
        ({"refine": 1, "cases": [{"u": 1}]}, "no neighbours"),
    ],
)
def test_what_cannot_be_refined_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        sweep_of(SHAPES, **settings)


@pytest.mark.long
def test_a_run_resumes_reuses_and_equals_python(pair, tmp_path):
    def sweep_file(folder, refine):
        keys = {"model": SHAPES, "grid": square(9), "refine": refine, **QUICK}
        return write_sweep(folder, top={"shard_seconds": 0.02}, **keys)

    results = tmp_path / "results"
    running = start("run", sweep_file(tmp_path, 2), "--out", results)
    wait_for(lambda: list(results.glob(".ecosweep/staged/*.tiles.zip")))
    stop(running)
    command("run", sweep_file(tmp_path, 2), "--out", results)
    before = shards(results)
    command("run", sweep_file(tmp_path, 3), "--out", results)
    assert before.items() <= shards(results).items()
    assert len(list(results.glob(".ecosweep/logs/tiles/*.log"))) > 1

    stored, paths = (
        ecosweep.open_results(results / "map", x) for x in ("summary", "paths")
    )
    xr.testing.assert_equal(stored, pair[0])
    was_run = stored["replicates"].max("species") > 0
    np.testing.assert_array_equal(paths["steps"].notnull().all("replicate"), was_run)
    with (results / "map" / "summary.csv").open() as stream:
        assert len(list(csv.DictReader(stream))) == was_run.sum()
    assert main(["verify", str(results), "--cells", "20"]) == 0
    kept = shards(results)
    assert main(["clean", str(results), "--remove"]) == 0
    assert shards(results) == kept
    assert json.loads(stored.attrs["refined"]) == ["u", "v"]
    assert (
        f"{int(was_run.sum()):,} were simulated"
        in (results / "report.html").read_text()
    )
    assert "summary.csv" in contents(results / "map")
