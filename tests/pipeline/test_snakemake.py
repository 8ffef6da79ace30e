"""What users of Snakemake expect of a workflow."""

import csv
import re
import shutil
import signal
import sys
import tomllib

import pytest
from helpers import (
    ROOT,
    SMALL,
    SNAKEMAKE,
    blocks,
    command,
    contents,
    shards,
    start,
    stop,
    wait_for,
    write_sweep,
)
from ruamel.yaml import YAML

from ecosweep.cli import main
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.pipeline.planning.tasks import Tasks
from ecosweep.pipeline.scheduler.slurm import Limits
from ecosweep.pipeline.workspace import Workspace
from ecosweep.plan.load import sweep_of

PLAIN = [sys.executable, "-m", "snakemake"]


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def state(folder):
    return {
        path: (path.stat().st_mtime_ns, path.stat().st_size)
        for path in folder.rglob("*")
    }


def said(done):
    return done.stdout + done.stderr


@pytest.mark.long
def test_the_module_of_the_manual_feeds_a_rule_of_the_user(tmp_path):
    for block in blocks("snakemake.md", "yaml") + blocks("snakemake.md", "python")[:1]:
        (tmp_path / re.match(r"# (\S+)", block)[1]).write_text(block)

    def at_risk():
        command("--cores", 2, program=PLAIN, cwd=tmp_path)
        with (tmp_path / "at_risk.csv").open() as stream:
            return {
                row["sigma1"]
                for row in csv.DictReader(stream)
                if row["species"] == "prey"
            }

    assert at_risk() == {"1.2"}
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["noise"]
    assert "Nothing to be done" in said(
        command("--cores", 2, program=PLAIN, cwd=tmp_path)
    )
    (tmp_path / "config.yaml").write_text(
        (tmp_path / "config.yaml").read_text().replace("1.2]", "1.2, 1.5]")
    )
    assert at_risk() == {"1.2", "1.5"}


@pytest.mark.long
def test_results_are_targets_and_a_killed_snakemake_needs_no_unlocking(
    tmp_path, finished
):
    write_sweep(
        tmp_path,
        top={
            "sweeps": {"map": SMALL, "other": SMALL | {"seed": 2}},
            "shard_seconds": 0.004,
        },
    )
    arguments = [
        "results/map/summary.csv",
        "--cores",
        1,
        "--config",
        "sweep_file=sweep.yaml",
    ]
    running = start(*arguments, program=SNAKEMAKE, cwd=tmp_path)
    wait_for(lambda: shards(tmp_path / "results"))
    stop(running, signal.SIGKILL)
    command(*arguments, program=SNAKEMAKE, cwd=tmp_path)
    assert contents(tmp_path / "results" / "map") == contents(
        finished / "results" / "map"
    )
    assert not (tmp_path / "results" / "other").exists()
    due = said(
        command(
            "results/report.html", "-n", *arguments[1:], program=SNAKEMAKE, cwd=tmp_path
        )
    )
    assert re.search(r"publish_results +1\n", due)
    assert re.search(r"write_report +1\n", due)


@pytest.mark.long
def test_looking_tells_the_truth_and_writes_nothing(folder):
    before = state(folder / "results")

    def look(*flags):
        return said(command("run", "sweep.yaml", "--", *flags, cwd=folder))

    assert "Nothing to be done" in look("-n")
    write_sweep(folder, title="Another")
    due = look("-n")
    assert "rule draw_figures" in due
    assert "rule simulate_paths" not in due
    assert re.search(r"map/summary.csv\t.*\tupdate pending", look("--summary"))
    assert "simulate_paths" in look("--dag")
    assert "good condition" in look("--lint")
    assert state(folder / "results") == before


def test_a_dry_run_makes_no_results_folder(tmp_path):
    assert "simulate_paths" in said(
        command(
            "-n", "--configfile", write_sweep(tmp_path), program=SNAKEMAKE, cwd=tmp_path
        )
    )
    assert not (tmp_path / "results").exists()


@pytest.mark.long
def test_forceall_computes_again_and_paths_are_the_users(folder, finished):
    before = shards(folder / "results")
    command(
        "run", "sweep.yaml", "--", "results/map/summary.csv", "--forceall", cwd=folder
    )
    after = shards(folder / "results")
    assert before and after.keys() == before.keys()
    assert all(after[path] > before[path] for path in before)
    assert contents(folder / "results" / "map") == contents(
        finished / "results" / "map"
    )
    command("run", "sweep.yaml", cwd=folder)
    command("run", "sweep.yaml", "--", "--report", "mine.html", cwd=folder)
    assert "phase_diagram" in (folder / "mine.html").read_text()


@pytest.mark.long
def test_clean_removes_only_what_no_sweep_uses(folder, capsys):
    results, old = folder / "results", shards(folder / "results")
    write_sweep(folder / "old")
    write_sweep(folder, seed=2)
    command("run", "sweep.yaml", cwd=folder)
    both = shards(results)
    assert main(["clean", str(results)]) == 0
    assert next(iter(old)).name in capsys.readouterr().out
    assert (
        main(
            [
                "clean",
                str(results),
                "--keep",
                str(folder / "old" / "sweep.yaml"),
                "--remove",
            ]
        )
        == 0
    )
    assert shards(results) == both
    assert main(["clean", str(results), "--remove"]) == 0
    assert shards(results).keys() == both.keys() - old.keys() != set()


@pytest.mark.parametrize("error", ["ENOSYS", "ENOLCK"])
@pytest.mark.long
def test_a_file_system_without_locks(tmp_path, finished, error):
    """A stand-in: every Python of the run is made to refuse `flock`, as such a mount
    does."""
    (tmp_path / "sitecustomize.py").write_text(
        f"import errno, fcntl\ndef refuse(*_):\n    raise OSError(errno.{error}, 'no "
        "locks')\nfcntl.flock = refuse\n"
    )
    write_sweep(tmp_path)
    cache = {"ECOSWEEP_CACHE": str(tmp_path / "cache")} if error == "ENOSYS" else {}
    command(
        "run", "sweep.yaml", cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)} | cache
    )
    assert contents(tmp_path / "results" / "map") == contents(
        finished / "results" / "map"
    )
    assert not cache or list((tmp_path / "cache").rglob("*.nbc"))


def test_a_job_that_raises_shows_its_exception(folder):
    (folder / "sitecustomize.py").write_text(
        "import matplotlib.figure\n\ndef refuse(*_, **__):\n    raise "
        "ZeroDivisionError('no ink')\n\nmatplotlib.figure.Figure.savefig = refuse\n"
    )
    write_sweep(folder, title="Another")
    failed = start("run", "sweep.yaml", cwd=folder, env={"PYTHONPATH": str(folder)})
    output = failed.communicate(timeout=300)[0]
    assert failed.returncode == 1
    assert "draw_figures" in output
    assert "ZeroDivisionError: no ink" in output
    assert main(["verify", str(folder / "results")]) == 0


def planned(tmp_path, points, **options):
    grid = {axis: {"from": 0, "to": 1.5, "points": points} for axis in ("rho1", "rho2")}
    tasks = Tasks(sweep_of("lv_three_noise", grid), Workspace(tmp_path), **options)
    return {
        name: tasks.of(PRODUCTS[name])
        for name in ("paths", "theory", "probes", "reduced")
    }


def test_no_job_grows_with_the_sweep(tmp_path):
    small, large = planned(tmp_path, 100), planned(tmp_path, 400)
    for name, tasks in large.items():
        assert len(tasks) > 10 * len(small[name])
        assert max(task.seconds for task in tasks) < 1.5 * max(
            task.seconds for task in small[name]
        )
        assert max(task.megabytes for task in tasks) <= 1.5 * max(
            task.megabytes for task in small[name]
        )


def test_jobs_and_requests_fit_a_short_partition(tmp_path):
    limits = Limits(minutes=1, megabytes=1000)
    for tasks in planned(tmp_path, 100, longest=limits.longest_job).values():
        assert max(task.seconds for task in tasks) <= 1.1 * limits.longest_job
    assert (limits.runtime(5, attempt=3), limits.memory(500, attempt=3)) == (1, 1000)


def test_the_lowest_versions_and_the_conda_environment_follow_the_requirements():
    required = dict(
        line.split(">=")
        for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
            "dependencies"
        ]
    )
    required = {
        name.partition("[")[0].replace(".", "-"): version
        for name, version in required.items()
    }
    lowest = dict(
        re.findall(
            r"^(\S+)==(\S+)",
            (ROOT / "requirements-lowest.lock").read_text(),
            re.MULTILINE,
        )
    )
    assert all(
        re.fullmatch(rf"{version}(\.0)*", lowest[name])
        for name, version in required.items()
    )
    lines = YAML(typ="safe").load(ROOT / "workflow" / "envs" / "ecosweep.yaml")[
        "dependencies"
    ]
    conda = dict(
        re.sub(r"-(base|core)", "", line).replace("ruamel.", "ruamel-").split(">=")
        for line in lines
    )
    in_jobs = {
        name: version
        for name, version in required.items()
        if not name.startswith(("snakemake", "rich"))
    }
    assert conda == in_jobs | {"python": "3.11"}
