"""Stored results do not depend on zarr's configuration, on how a path is spelled, or on
what happens to a folder while it is open."""

import shutil

import pytest
from helpers import command, contents, write_sweep

import ecosweep


@pytest.mark.long
def test_a_users_zarr_configuration_changes_no_byte(finished, tmp_path):
    own = {"ZARR_ARRAY__ORDER": "F", "ZARR_JSON_INDENT": "1"}
    command("run", write_sweep(tmp_path).name, cwd=tmp_path, env=own)
    assert contents(tmp_path / "results/map") == contents(finished / "results/map")


def test_a_path_is_only_a_path(finished, tmp_path):
    shutil.copytree(finished / "results/map", tmp_path / "a::b/map")
    (tmp_path / "link").symlink_to(tmp_path / "a::b/map")
    expected = ecosweep.open_results(finished / "results/map")
    for path in ("a::b/map", "link/../map"):
        assert ecosweep.open_results(tmp_path / path).identical(expected)


def test_open_paths_notice_that_their_files_have_changed(finished, tmp_path):
    folder = shutil.copytree(finished / "results/map", tmp_path / "map")
    paths = ecosweep.open_results(folder, "paths")
    assert (paths["steps"].values > 0).all()
    (mean,) = (folder / "paths.zarr/mean").glob("0*")
    shutil.copy(folder / "paths.zarr/final" / mean.name, mean)
    with pytest.raises(ecosweep.ResultsError, match="has changed"):
        paths["mean"].load()
    folder.rename(tmp_path / "moved")
    with pytest.raises(ecosweep.ResultsError, match="or gone"):
        paths["extinction_time"].load()
