"""What can go wrong on a cluster, on a real Slurm. Where a stand-in is needed, the test
says so."""

import os
import re
import shutil
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from cluster import PATH, QUICK, ask, is_installed, running_slurm
from helpers import command, contents, required, start, wait_for, write_sweep

from ecosweep.pipeline.scheduler.slurm import Limits, Queue, limits_of

pytestmark = pytest.mark.cluster

RUN = ["run", "sweep.yaml", "--profile", "slurm"]
ENDLESS = {"horizon": 1e7, "replicates": 64, "grid": {"sigma1": [0.1, 0.2]}}


@pytest.fixture
def slurm():
    """Starts one with these changes to its settings."""
    required("Slurm and munge, and root to start them", is_installed())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        yield lambda **changes: stack.enter_context(running_slurm(folder, **changes))


def a_running_job(variables, run):
    def found():
        assert run.poll() is None, run.communicate()[0]
        return ask(
            variables, "squeue", "-h", "-t", "RUNNING", "-p", "usual", "-o", "%i"
        ).split()

    return wait_for(found)[0]


def stand_in(variables, program, script):
    """Goes before the real program on the path."""
    path = Path(variables["SLURM_CONF"]).with_name(program)
    path.write_text(f"#!/bin/sh\nreal={shutil.which(program, path=PATH)}\n{script}\n")
    path.chmod(0o755)


def assert_whole(run, folder, finished):
    output = run.communicate(timeout=600)[0]
    assert run.returncode == 0, output
    assert contents(folder / "results" / "map") == contents(
        finished / "results" / "map"
    )
    return output


def test_a_short_partition_a_short_memory_and_a_wait(slurm, finished, tmp_path):
    variables = slurm(
        MinJobAge=2, PartitionName="usual Nodes=only Default=YES State=DOWN MaxTime=3"
    )
    write_sweep(tmp_path)
    # Slurm has then forgotten each job by the time that it is asked about it.
    slow = ["--", "--slurm-init-seconds-before-status-checks", "8"]
    run = start(*RUN, *slow, cwd=tmp_path, env=variables)
    notices = tmp_path / "results" / ".ecosweep" / "logs" / "notices.txt"
    wait_for(notices.exists)
    assert set(ask(variables, "squeue", "-h", "-o", "%l").split()) == {"3:00"}
    ask(variables, "scontrol", "update", "PartitionName=usual", "State=UP")
    assert "pending: PartitionDown" in assert_whole(run, tmp_path, finished)


def test_a_preempted_job_is_run_again(slurm, finished, tmp_path):
    partitions = (
        "usual Nodes=only Default=YES State=UP PriorityTier=1\nPartitionName=urgent "
        "Nodes=only PriorityTier=2"
    )
    variables = slurm(
        PreemptType="preempt/partition_prio",
        PreemptMode="CANCEL",
        PartitionName=partitions,
    )
    write_sweep(tmp_path)
    run = start(
        *RUN,
        *QUICK,
        cwd=tmp_path,
        env=variables | {"ECOSWEEP_CACHE": str(tmp_path / "cold")},
    )
    a_running_job(variables, run)
    ask(
        variables,
        "sbatch",
        "-p",
        "urgent",
        "-c",
        "2",
        "-o",
        os.devnull,
        "--wrap",
        "true",
    )
    assert "it was preempted" in assert_whole(run, tmp_path, finished)


def test_a_cap_on_submitted_jobs_is_waited_out(slurm, finished, tmp_path):
    """A stand-in, since a QOS needs an accounting database: sbatch refuses a second job
    in Slurm's own words."""
    variables = slurm()
    refusal = (
        "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job "
        "submission failed: Job violates accounting/QOS policy (job submit limit, "
        "user's size and/or time limits)"
    )
    script = f"""exec 9>"$0.lock"; flock 9
    [ -z "$(squeue -h)" ] && exec $real "$@"
    echo "{refusal}" >&2; exit 1"""
    stand_in(variables, "sbatch", script)
    write_sweep(tmp_path)
    run = start(*RUN, *QUICK, "--retries", 0, cwd=tmp_path, env=variables)
    assert "takes no more of your jobs" in assert_whole(run, tmp_path, finished)


def test_a_lost_terminal_leaves_no_job_behind(slurm, tmp_path):
    variables = slurm()
    write_sweep(tmp_path, **ENDLESS)
    run = start(*RUN, *QUICK, cwd=tmp_path, env=variables)
    a_running_job(variables, run)
    run.stdout.close()
    os.killpg(run.pid, signal.SIGHUP)
    run.wait(120)
    assert not ask(variables, "squeue", "-h", "-t", "PENDING,RUNNING")


@pytest.mark.parametrize(
    "cause", ["it ran out of time", "its node failed", "it ran out of memory"]
)
def test_the_cause_of_a_failure_is_shown(slurm, tmp_path, cause):
    """Memory needs a stand-in, since it takes cgroups: squeue reports the cancelled job
    as Slurm would."""
    variables = slurm(JobRequeue=0)
    if "memory" in cause:
        stand_in(variables, "squeue", '$real "$@" | sed s/CANCELLED/OUT_OF_MEMORY/')
    write_sweep(tmp_path, **ENDLESS)
    run = start(
        *RUN,
        *QUICK,
        "--retries",
        0,
        "--until",
        "simulate_paths",
        cwd=tmp_path,
        env=variables,
    )
    a_running_job(variables, run)
    ended = set()

    def end_all():
        for job in (
            set(
                re.findall(
                    r"(\d+)\.0", ask(variables, "squeue", "-h", "--steps", "-o", "%i")
                )
            )
            - ended
        ):
            ended.add(job)
            ending = {
                "it ran out of time": [
                    "scontrol",
                    "update",
                    f"JobId={job}",
                    "EndTime=now+1",
                ],
                "its node failed": [
                    "scontrol",
                    "update",
                    "NodeName=only",
                    "State=DOWN",
                    "Reason=test",
                ],
                "it ran out of memory": ["scancel", job],
            }
            ask(variables, *ending[cause])
        if "node" in cause and ended:
            ask(variables, "scancel", "-t", "PENDING", "--me")
        return run.poll() is not None

    wait_for(end_all, 120)
    assert run.returncode == 1
    assert cause in run.communicate()[0]


def test_a_job_that_can_never_start_ends_the_run(slurm, tmp_path):
    variables = slurm(PartitionName="usual Nodes=only Default=YES State=UP MaxTime=3")
    write_sweep(tmp_path)
    too_long = [
        "--set-resources",
        "simulate_paths:runtime=100",
        "--retries",
        0,
        "--until",
        "simulate_paths",
    ]
    assert (
        "can never start (Partition"
        in command(
            *RUN, *QUICK, *too_long, cwd=tmp_path, env=variables, status=1
        ).stderr
    )


def test_a_job_waits_for_a_node_that_is_drained(slurm, finished, tmp_path):
    """A stand-in gives the reason that Slurm's manual allows for this, and which this
    version of it does not choose. The user's SQUEUE_PARTITION would hide the job."""
    variables = slurm()
    ask(variables, "scontrol", "update", "NodeName=only", "State=DRAIN", "Reason=test")
    stand_in(
        variables,
        "squeue",
        """$real "$@" | sed 's/|PENDING|[^|]*/|PENDING|PartitionNodeLimit/'""",
    )
    write_sweep(tmp_path)
    narrowed = variables | {"SQUEUE_PARTITION": "other"}
    run = start(*RUN, *QUICK, "--retries", 0, cwd=tmp_path, env=narrowed)
    wait_for((tmp_path / "results" / ".ecosweep" / "logs" / "notices.txt").exists)
    ask(variables, "scontrol", "update", "NodeName=only", "State=RESUME")
    assert "pending: PartitionNodeLimit" in assert_whole(run, tmp_path, finished)


def test_jobs_on_other_clusters_are_cancelled_there(slurm, monkeypatch, tmp_path):
    """A stand-in, since several clusters need an accounting database."""
    variables = slurm()
    stand_in(variables, "scancel", f'echo "$@" >> {tmp_path / "calls"}')
    monkeypatch.setenv("PATH", variables["PATH"])
    Queue("ours", {"a", "b"}).cancel("7")
    assert (tmp_path / "calls").read_text().splitlines() == [
        "--clusters=a --name=ours 7",
        "--clusters=b --name=ours 7",
    ]


def test_a_hidden_partition_is_seen(slurm, monkeypatch):
    """Slurm hides nothing from root, so the questions are asked as nobody."""
    variables = slurm(PartitionName="usual Nodes=only Default=YES Hidden=YES MaxTime=7")
    ask(variables, "sbatch", "--hold", "-J", "ours", "-o", os.devnull, "--wrap", "true")
    Path(variables["SLURM_CONF"]).parent.chmod(0o755)
    for program in ("squeue", "sinfo", "scontrol"):
        stand_in(variables, program, 'exec setpriv --reuid=65534 $real "$@"')
    assert not ask(variables, "squeue", "-h")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert limits_of(None) == Limits(minutes=7, megabytes=16000, cores=2)
    assert [job.state for job in Queue("ours", ()).jobs().values()] == ["PENDING"]
