import tempfile
from pathlib import Path

import pytest
from cluster import QUICK, ask, is_installed, running_slurm
from helpers import (
    ROOT,
    SNAKEMAKE,
    command,
    contents,
    required,
    shards,
    start,
    wait_for,
    write_sweep,
)
from outside import GRIZZLY

from tools.examples import DOCS, Session


@pytest.fixture
def slurm():
    required("Slurm and munge, and root to start them", is_installed())
    # A socket's path must be short.
    with (
        tempfile.TemporaryDirectory() as folder,
        running_slurm(Path(folder)) as variables,
    ):
        yield variables


@pytest.mark.cluster
def test_a_run_on_slurm_with_a_cancelled_job_equals_the_local_run(
    slurm, finished, tmp_path
):
    folder = tmp_path / "sur la grappe, été"
    write_sweep(folder, top={"shard_seconds": 0.006})
    cold = {"ECOSWEEP_CACHE": str(tmp_path / "cache")}
    running = start(
        "run",
        "sweep.yaml",
        "--profile",
        "slurm",
        "--partition",
        "other",
        *QUICK,
        cwd=folder,
        env=slurm | cold,
    )

    def simulating():
        assert running.poll() is None, running.communicate()[0]
        jobs = ask(slurm, "squeue", "-h", "-t", "RUNNING", "-o", "%i %k").splitlines()
        return next((line.split()[0] for line in jobs if "simulate" in line), None)

    victim = wait_for(simulating)
    ask(slurm, "scancel", victim)
    output = running.communicate(timeout=600)[0]
    assert running.returncode == 0, output
    assert contents(folder / "results" / "map") == contents(
        finished / "results" / "map"
    )
    assert len(shards(folder / "results")) > 1

    lines = ask(
        slurm, "squeue", "-h", "-t", "all", "-S", "i", "-o", "%i %k %T %l %m %C %P"
    ).splitlines()
    jobs = {line.split()[0]: line.split()[1:] for line in lines}
    rule, state, minutes, memory, *_ = jobs[victim]
    (retry,) = [
        job for job in jobs.values() if job[0] == rule and job[1] == "COMPLETED"
    ]
    assert state == "CANCELLED"
    assert int(retry[2].split(":")[0]) > int(minutes.split(":")[0])
    assert int(retry[3].rstrip("M")) > int(memory.rstrip("M"))
    assert {tuple(job[4:]) for job in jobs.values()} == {("1", "other")}
    assert not any("draw" in job[0] or "publish" in job[0] for job in jobs.values())


@pytest.mark.cluster
def test_plain_snakemake_takes_the_same_profile(slurm, finished, tmp_path):
    profile, file = ROOT / "workflow" / "profiles" / "slurm", write_sweep(tmp_path)
    command(
        "--profile",
        profile,
        "--configfile",
        file,
        *QUICK[1:],
        program=SNAKEMAKE,
        cwd=tmp_path,
        env=slurm,
    )
    assert contents(tmp_path / "results" / "map") == contents(
        finished / "results" / "map"
    )
    assert set(ask(slurm, "squeue", "-h", "-t", "all", "-o", "%T").split()) == {
        "COMPLETED"
    }


@pytest.mark.cluster
def test_precision_splitting_and_refine_on_slurm_equal_the_local_run(slurm, tmp_path):
    asked = {
        "model": GRIZZLY,
        "grid": {"mu": [-0.03, 0.0, 0.05]},
        "horizon": 30,
        "extinction_threshold": 20,
    }
    asked |= {
        "replicates": 64,
        "dt": 0.1,
        "precision": 0.05,
        "refine": 1,
        "smallest_risk": 1e-7,
        "figures": {"dpi": 30},
    }
    write_sweep(tmp_path, **asked)
    command(
        "run",
        "sweep.yaml",
        "--profile",
        "slurm",
        "--out",
        "there",
        *QUICK,
        cwd=tmp_path,
        env=slurm,
    )
    command("run", "sweep.yaml", "--out", "here", cwd=tmp_path)
    there = contents(tmp_path / "there" / "map")
    assert b"splitting" in there["summary.csv"]
    assert b"\n-0.015," in there["summary.csv"]
    assert there == contents(tmp_path / "here" / "map")


@pytest.mark.cluster
def test_the_manuals_run_on_a_cluster(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in slurm.items():
        monkeypatch.setenv(name, value)
    (session := Session()).run(DOCS / "cluster.md")
    assert session.checked
    assert list((tmp_path / "results").glob(".ecosweep/logs/**/*.log"))
