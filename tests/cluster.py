"""A real Slurm of one node, listening on loopback, with all its files in one folder."""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
from helpers import wait_for

PATH = f"{os.environ['PATH']}:/usr/sbin"
QUICK = [
    "--",
    "--slurm-init-seconds-before-status-checks",
    "1",
    "--seconds-between-status-checks",
    "1",
]
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun")


def is_installed():
    return os.geteuid() == 0 and all(
        shutil.which(program, path=PATH) for program in PROGRAMS
    )


def _settings(folder, changes):
    host = socket.gethostname().split(".")[0]
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        ports = {
            "SlurmctldPort": first.getsockname()[1],
            "SlurmdPort": second.getsockname()[1],
        }
    files = {
        f"{daemon}{kind}File": folder / f"{daemon}.{kind}"
        for daemon in ("Slurmctld", "Slurmd")
        for kind in ("Pid", "Log")
    }
    return (
        ports
        | files
        | {
            "ClusterName": "tests",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "AuthInfo": f"socket={folder / 'auth'}",
            "SlurmUser": getpass.getuser(),
            "StateSaveLocation": folder,
            "SlurmdSpoolDir": folder,
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MpiDefault": "none",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "batch_sched_delay=0,sched_min_interval=0",
            "SlurmdParameters": "config_overrides",
            "MinJobAge": 3600,
            "NodeName": (
                f"only NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000"
            ),
            "PartitionName": (
                "usual Nodes=only Default=YES State=UP\nPartitionName=other "
                "Nodes=only State=UP"
            ),
        }
        | changes
    )


@contextmanager
def running_slurm(folder, **changes):
    """Yields the environment variables that reach it."""
    (folder / "slurm.conf").write_text(
        "".join(f"{key}={value}\n" for key, value in _settings(folder, changes).items())
    )
    (folder / "key").touch(mode=0o600)
    (folder / "key").write_bytes(os.urandom(256))
    # Inside a job, Snakemake clears every SLURM_ variable before it calls srun.
    (folder / "srun").write_text(
        f"#!/bin/sh\nSLURM_CONF={shlex.quote(str(folder / 'slurm.conf'))} exec "
        f'{shutil.which("srun")} "$@"\n'
    )
    (folder / "srun").chmod(0o755)
    variables = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{PATH}"}
    munge = [
        f"--{option}={folder / name}"
        for option, name in (
            ("key-file", "key"),
            ("socket", "auth"),
            ("pid-file", "pid"),
            ("seed-file", "seed"),
        )
    ]

    with ExitStack() as stack:
        stack.callback(assert_nothing_is_left, folder)

        def launch(*arguments):
            daemon = subprocess.Popen(
                arguments,
                env=os.environ | variables,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        launch("munged", "--foreground", "--force", *munge)
        wait_for((folder / "auth").exists, 30)
        launch("slurmctld", "-D")
        launch("slurmd", "-D", "-N", "only")
        wait_for(lambda: "idle" in ask(variables, "sinfo", "-h", "-o", "%t"), 90)
        # Slurm cannot reach the jobs of a node that is marked as down, and gives a
        # cancelled one longer than its daemons would last. Their Snakemakes would stay.
        stack.callback(end, processes_of(folder, "SLURM_JOB_ID"))
        stack.callback(ask, variables, "scancel", "--me")
        yield variables


def processes_of(folder, with_variable="PATH"):
    """Every process of this Slurm, and of its jobs, has its folder on the path."""
    for process in psutil.process_iter(["environ", "cmdline"]):
        variables = process.info["environ"] or {}
        if str(folder) in variables.get("PATH", "") and with_variable in variables:
            yield process


def end(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def assert_nothing_is_left(folder):
    others = [each for each in processes_of(folder) if each.pid != os.getpid()]
    _, alive = psutil.wait_procs(others, timeout=10)
    alive = [each for each in alive if each.status() != psutil.STATUS_ZOMBIE]
    end(alive)
    assert not alive, [" ".join(each.info["cmdline"])[:300] for each in alive]


def ask(variables, *arguments):
    return subprocess.run(
        arguments, env=os.environ | variables, capture_output=True, text=True
    ).stdout
