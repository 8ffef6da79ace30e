"""What version 0.1.0 stored still opens, and what it computed is still computed."""

import csv
import hashlib
import json
import shutil

import numpy as np
import pytest
from helpers import ROOT

import ecosweep
from ecosweep.cli import main
from ecosweep.plan.design import Batch
from ecosweep.plan.load import load_sweeps
from ecosweep.report.page import report_page

DATA = ROOT / "tests" / "data"
RELEASED = json.loads((DATA / "released.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_paths_keep_their_bits(name):
    (sweep,) = load_sweeps(DATA / "released.yaml", [name]).sweeps
    records = sweep.simulate(
        Batch(
            np.arange(len(sweep.design)),
            range(sweep.spec.replicates),
            sweep.spec.horizon,
        )
    )
    assert {
        key: hashlib.sha256(records[key].tobytes()).hexdigest()[:16]
        for key in RELEASED[name]
    } == RELEASED[name]


def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.unpack_archive(DATA / "format_1.zip", tmp_path)
    summary, paths, traced = (
        ecosweep.open_results(tmp_path, store)
        for store in ("summary", "paths", "trajectories")
    )
    with (tmp_path / "summary.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [row["simulated"] for row in rows] == summary[
        "simulated"
    ].values.ravel().tolist()
    np.testing.assert_allclose(
        [float(row["mean"]) for row in rows],
        paths["mean"].mean("replicate").values.ravel(),
        equal_nan=False,
    )
    assert traced["sample_path"].isel(time=0).values[0, 0].tolist() == [2, 2, 1]
    assert ecosweep.plot(summary).get_suptitle() == summary.attrs["title"]
    assert main(["check", str(tmp_path / "sweep.yaml")]) == 0
    assert main(["verify", str(tmp_path)]) == 0
    assert summary.attrs["title"] in report_page([tmp_path])


def test_a_store_of_format_2_opens_whole(tmp_path):
    shutil.unpack_archive(DATA / "format_2.zip", tmp_path)
    summary, paths = (
        ecosweep.open_results(tmp_path, store) for store in ("summary", "paths")
    )
    with (tmp_path / "summary.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [row["simulated"] for row in rows] == summary[
        "simulated"
    ].values.ravel().tolist()
    assert (
        [row["site"] for row in rows]
        == summary["site"].values.tolist()
        == ["Alder", "Birch"]
    )
    np.testing.assert_allclose(
        [float(row["mean"]) for row in rows],
        paths["mean"].mean("replicate").values.ravel(),
        equal_nan=False,
    )
    assert main(["check", str(tmp_path / "sweep.yaml")]) == 0
    assert summary.attrs["title"] in report_page([tmp_path])
