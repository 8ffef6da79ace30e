"""Real runs of the workflow: the same bits however they are made, and no work lost."""

import csv
import json
import platform
import resource
import shutil
import signal

import numpy as np
import pytest
import xarray as xr
from helpers import (
    SMALL,
    SNAKEMAKE,
    command,
    contents,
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
from ecosweep.common.files import remove
from ecosweep.pipeline.scheduler.invocation import Invocation
from ecosweep.pipeline.scheduler.session import Request, open_session
from ecosweep.pipeline.workspace import Workspace
from ecosweep.store.arrays import load
from ecosweep.store.manifest import write_manifest
from ecosweep.store.shards import Shard

# Shards of one cell, a few to a job.
SPLIT = {"shard_seconds": 0.002}


def run(folder, *arguments, **options):
    return command("run", "sweep.yaml", *arguments, cwd=folder, **options)


@pytest.fixture
def folder(finished, tmp_path):
    """A finished run, in a folder with a space and an accent."""
    return shutil.copytree(finished, tmp_path / "mes résultats")


@pytest.fixture
def expected(finished):
    return contents(finished / "results" / "map")


def test_the_stores_open_with_plain_xarray(finished):
    folder = finished / "results" / "map"
    paths, summary = (
        xr.open_zarr(folder / "paths.zarr"),
        xr.open_zarr(folder / "summary.zarr").load(),
    )
    assert dict(paths["extinction_time"].sizes) == {
        "sigma1": 3,
        "sigma2": 2,
        "replicate": 96,
        "species": 2,
    }
    np.testing.assert_array_equal(
        paths["extinction_time"].notnull().mean("replicate"),
        summary["extinction_probability"],
    )
    for store in (paths, summary):
        assert (store.attrs["format_version"], store.attrs["seed"]) == (2, 1)
        assert "numba" in json.loads(store.attrs["versions"])
        assert "x" in json.loads(store.attrs["model"])["equations"]
    xr.testing.assert_equal(summary, quietly(**SMALL))
    with (folder / "summary.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0])[:6] == [
        "sigma1",
        "sigma2",
        "species",
        "replicates",
        "failed",
        "extinction_probability",
    ]
    assert [float(row["mean"]) for row in rows] == summary[
        "mean"
    ].values.ravel().tolist()
    for name in (
        "phase_diagram",
        "extinction_probability_prey",
        "extinction_probability_predator",
    ):
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert "<svg" in (folder / "figures" / f"{name}.svg").read_text()


@pytest.mark.long
def test_cores_shards_processors_and_entry_points_give_the_same_bits(
    tmp_path, expected
):
    file = write_sweep(tmp_path, top=SPLIT)
    old = {"NUMBA_CPU_NAME": "generic"}
    command(
        "--cores", 2, "--configfile", file, program=SNAKEMAKE, cwd=tmp_path, env=old
    )
    if platform.machine() == "x86_64":
        assert (
            "no fused multiply-add"
            in Workspace(tmp_path / "results").notices.read_text()
        )
    assert len(shards(tmp_path / "results")) >= 6
    assert contents(tmp_path / "results" / "map") == expected
    assert sorted(path.name for path in (tmp_path / "results").glob("[!.]*")) == [
        "map",
        "report.html",
    ]
    again = command("--cores", 1, "--configfile", file, program=SNAKEMAKE, cwd=tmp_path)
    assert "Nothing to be done" in again.stdout + again.stderr
    command(
        "--configfile",
        file,
        "--report",
        "snakemake.html",
        program=SNAKEMAKE,
        cwd=tmp_path,
    )
    assert "phase_diagram" in (tmp_path / "snakemake.html").read_text()
    assert (
        "good condition"
        in command(
            "--configfile", file, "--lint", program=SNAKEMAKE, cwd=tmp_path
        ).stderr
    )


@pytest.mark.long
def test_settings_through_snakemake_are_read_like_a_file(tmp_path):
    sweeps = "sweeps={on: {model: holling2, parameters: {σ₁: 1/2}}}"
    command(
        "--cores",
        2,
        "--config",
        sweeps,
        "horizon=1e-1",
        program=SNAKEMAKE,
        cwd=tmp_path,
    )
    settings = note(ecosweep.open_results(tmp_path / "results" / "on"), "settings")
    assert (settings["horizon"], settings["parameters"]) == (0.1, {"sigma1": "1/2"})
    assert (
        "did you mean 'horizon'"
        in command(
            "-n",
            "--config",
            "sweeps={holling2: {horizn: 1}}",
            program=SNAKEMAKE,
            cwd=tmp_path,
            status=2,
        ).stderr
    )


@pytest.mark.long
def test_only_what_changed_is_run_again(folder, finished):
    results = folder / "results"
    assert "Nothing to be done" in run(finished).stdout
    before = shards(results)
    (results / "map" / "figures" / "mine.txt").write_text("notes")
    write_sweep(folder, title="Another", figures={"dpi": 50})
    run(folder)
    assert shards(results) == before
    assert ecosweep.open_results(results / "map").attrs["title"] == "Another"
    assert (results / "map" / "figures" / "mine.txt").read_text() == "notes"

    grown = {
        "grid": {"sigma1": [1.0, 0.1, 0.3, 0.5], "sigma2": [0.1, 0.7]},
        "replicates": 130,
    }
    write_sweep(folder, **grown)
    run(folder)
    added = [load(path, Shard) for path in shards(results).keys() - before.keys()]
    assert sum(shard.records["steps"].size for shard in added) == 8 * 130 - 6 * 96
    xr.testing.assert_equal(
        ecosweep.open_results(results / "map"), quietly(**SMALL | grown)
    )


def test_a_change_to_a_large_table_is_noticed(tmp_path):
    def hashes(value):
        comment = "# " + "x" * 1000 + "\n"
        (tmp_path / "sets.csv").write_text(f"sigma1\n{value}\n" + comment * 20_000)
        file = write_sweep(tmp_path, grid={}, cases="sets.csv")
        request = Request(file, tmp_path / "results")
        return open_session(request, Invocation(only_looks=True)).schedule.read

    assert hashes(0.1) != hashes(0.2)


@pytest.mark.long
def test_a_forced_run_does_not_cost_the_published_results(folder, expected):
    figure = folder / "results" / "map" / "figures" / "phase_diagram.png"
    drawn, before = figure.stat().st_mtime_ns, shards(folder / "results")
    run(folder, "--", "--forcerun", "draw_figures")
    assert figure.stat().st_mtime_ns > drawn
    assert shards(folder / "results") == before
    write_sweep(folder, top={"sweeps": {"map": SMALL, "second": SMALL | {"grid": {}}}})
    run(folder)
    assert contents(folder / "results" / "map") == expected
    assert main(["verify", str(folder / "results")]) == 0


@pytest.mark.parametrize(
    "lost", ["", "manifest.json", "summary.csv", "paths.zarr/mean/0.0.0.0", "figures"]
)
def test_only_a_whole_folder_is_published(folder, expected, lost):
    workspace = Workspace(folder / "results")
    staged = shutil.copytree(workspace.results / "map", workspace.staged("new"))
    write_manifest(staged, "new")
    remove(staged / lost)
    staged.mkdir(exist_ok=True)
    with pytest.raises(ecosweep.ResultsError, match="left as it was"):
        workspace.publish("map", "new")
    assert contents(workspace.results / "map") == expected


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.long
def test_an_interrupted_run_carries_on(tmp_path, expected, how):
    write_sweep(tmp_path, top=SPLIT)
    running = start("run", "sweep.yaml", "--cores", 1, cwd=tmp_path)
    wait_for(lambda: shards(tmp_path / "results"))
    if how == signal.SIGKILL:
        assert "another run" in run(tmp_path, status=1).stderr
    output = stop(running, how)
    assert how == signal.SIGKILL or "Interrupted" in output
    kept = shards(tmp_path / "results")
    assert not (tmp_path / "results" / "map").exists()
    run(tmp_path)
    assert contents(tmp_path / "results" / "map") == expected
    assert kept.items() <= shards(tmp_path / "results").items()


@pytest.mark.long
def test_a_run_that_cannot_write_says_why_and_leaves_the_last_results(folder, expected):
    write_sweep(folder, replicates=2000, horizon=5)
    limited = run(
        folder,
        status=1,
        preexec_fn=lambda: resource.setrlimit(
            resource.RLIMIT_FSIZE, (100_000, 100_000)
        ),
    )
    assert "File too large" in limited.stderr
    assert contents(folder / "results" / "map") == expected
    run(folder)
    xr.testing.assert_equal(
        ecosweep.open_results(folder / "results" / "map"),
        quietly(**SMALL | {"replicates": 2000, "horizon": 5}),
    )


@pytest.mark.long
def test_damage_is_named_and_then_mended(folder, expected, capsys):
    results = folder / "results"
    assert main(["verify", str(results)]) == 0
    missing, short, altered = (
        results / "map" / "paths.zarr" / name / "0.0.0.0"
        for name in ("extinction_time", "mean", "final")
    )
    missing.unlink()
    short.write_bytes(short.read_bytes()[:-9])
    for path in (altered, *shards(results)):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    assert main(["verify", str(results)]) == 1
    said = capsys.readouterr().err
    assert all(
        line in said
        for line in (
            f"{missing} is missing",
            f"{short} is truncated",
            f"{altered} is altered",
        )
    )
    with pytest.raises(ecosweep.ResultsError, match="is missing"):
        ecosweep.open_results(results / "map", "paths")
    run(folder)
    assert contents(results / "map") == expected


def test_verify_recomputes_cells(folder, capsys):
    import zarr

    zarr.open_array(folder / "results" / "map" / "paths.zarr" / "final", mode="r+")[
        0, 0, 5, 0
    ] = 1.0
    write_manifest(folder / "results" / "map", "forged")
    assert main(["verify", str(folder / "results")]) == 1
    assert "`final` differs when computed again" in capsys.readouterr().err


@pytest.mark.long
def test_results_run_again_from_their_own_file_with_nowhere_to_cache(
    tmp_path, finished, expected
):
    shutil.copy(finished / "results" / "map" / "sweep.yaml", tmp_path)
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "ECOSWEEP_CACHE"], str(tmp_path / "file" / "home")
    )
    run(tmp_path, env=nowhere | {"TMPDIR": str(tmp_path)})
    assert contents(tmp_path / "results" / "map") == expected


@pytest.mark.parametrize("foreign", ["map/thesis.tex", "report.html", "map"])
def test_what_is_not_ours_is_never_overwritten(tmp_path, capsys, foreign):
    (path := tmp_path / "results" / foreign).parent.mkdir(parents=True)
    path.write_text("mine")
    assert (
        main(["run", str(write_sweep(tmp_path)), "--out", str(tmp_path / "results")])
        == 2
    )
    assert "ecosweep did not make it" in capsys.readouterr().err
    assert path.read_text() == "mine"
    assert not (tmp_path / "results" / ".ecosweep").exists()


def test_a_death_between_the_two_renames_loses_nothing(folder, expected):
    workspace = Workspace(folder / "results")
    (workspace.work / "replaced").mkdir(exist_ok=True)
    (workspace.results / "map").rename(workspace.work / "replaced" / "map")
    workspace.recover()
    assert contents(workspace.results / "map") == expected


@pytest.mark.parametrize("file", ["manifest.json", "summary.zarr/.zattrs"])
def test_a_newer_format_is_refused(folder, capsys, file):
    path = folder / "results" / "map" / file
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 3}))
    with pytest.raises(ecosweep.ResultsError, match="newer ecosweep"):
        ecosweep.open_results(folder / "results" / "map")
    for arguments in (
        ["verify", str(folder / "results")],
        ["run", str(folder / "sweep.yaml"), "--out", str(folder / "results")],
    ):
        assert main(arguments) == 1
        assert "upgrade ecosweep" in capsys.readouterr().err
