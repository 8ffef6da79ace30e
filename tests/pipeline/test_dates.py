"""No run depends on the dates of files."""

import os
import shutil
import time

import pytest
from helpers import command, contents, shards, write_sweep

from ecosweep.cli import main
from ecosweep.pipeline.scheduler.launch import snakemakes_cause


def dated(folder, moment):
    for path in folder.rglob("*"):
        os.utime(path, (moment, moment))


@pytest.mark.long
def test_a_run_recovers_from_files_dated_in_the_future(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    dated(tmp_path / "results", time.time() + 3600)
    before = shards(tmp_path / "results").keys()
    for title in ("Edited once", "Edited twice"):
        command("run", write_sweep(tmp_path, title=title).name, cwd=tmp_path)
        assert title in (tmp_path / "results" / "report.html").read_text()
    assert shards(tmp_path / "results").keys() == before
    assert main(["verify", str(tmp_path / "results")]) == 0


def test_results_can_be_zipped_and_are_not_made_again(finished, tmp_path):
    archive = shutil.make_archive(tmp_path / "for the journal", "zip", finished)
    shutil.unpack_archive(archive, copy := tmp_path / "copy")
    # Each result is then older than all that it was made from.
    for age, path in enumerate(sorted(copy.rglob("*"), key=lambda x: len(x.parts))):
        os.utime(path, (1e9 + age, 1e9 + age))
    command("run", "sweep.yaml", cwd=copy)
    assert not list(copy.glob("results/.ecosweep/logs/*/*.log"))
    assert contents(copy / "results" / "map") == contents(finished / "results" / "map")
    assert main(["verify", str(copy / "results")]) == 0


def test_the_cause_that_snakemake_gives_is_kept():
    log = "Building DAG\nWorkflowError in rule a:\nOutput x is older than y.\nDone\n"
    assert (
        snakemakes_cause(log) == "WorkflowError in rule a:\nOutput x is older than y."
    )
