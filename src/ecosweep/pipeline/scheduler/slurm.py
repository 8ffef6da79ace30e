"""What Slurm allows, and what its words mean."""

import math
import os
import re
import subprocess
from collections.abc import Collection
from dataclasses import dataclass

_PATIENCE_SECONDS = 60
"""A command of Slurm's that takes longer counts as not answering."""
_SPARE = 4
"""A job asks for this many times its estimate, which can be off."""
_START_MINUTES = 10
"""And for this much more: a cold file system, and a kernel to compile."""
_BASE_MEGABYTES = 700
"""Python and the libraries."""
_SPARE_MEMORY = 1.3
"""A job asks for this many times its estimated memory."""
_MORE_TIME, _MORE_MEMORY = 3, 2
"""Each further attempt asks for this many times more. All these are conventions."""

ENDINGS = {
    "TIMEOUT": "it ran out of time",
    "DEADLINE": "it ran out of time",
    "OUT_OF_MEMORY": "it ran out of memory",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed to start",
    "PREEMPTED": "it was preempted",
    "CANCELLED": "it was cancelled",
    "FAILED": "it failed",
}
_LAST_WORDS = {
    "DUE TO TIME LIMIT": "TIMEOUT",
    "oom[-_]kill|Out Of Memory|Exceeded job memory": "OUT_OF_MEMORY",
    "DUE TO NODE FAILURE": "NODE_FAIL",
    "DUE TO PREEMPTION": "PREEMPTED",
    "CANCELLED AT": "CANCELLED",
}
NEVER_STARTS = re.compile(
    r"Partition(Config|TimeLimit)|BadConstraints|Invalid\w+|\w+Per(Job|Node)(Limit)?"
    r"|MaxMemPerLimit|QOSMin\w+|(QOS|Account)NotAllowed"
)
"""Reasons for pending that no wait can remove."""
FULL_QUEUE = re.compile(
    r"MaxSubmit|GrpSubmit|job submit limit|temporarily unable|Resource temporarily "
    r"unavailable"
)


@dataclass(frozen=True)
class Limits:
    """Of one job, in the partition that it goes to."""

    minutes: float = math.inf
    megabytes: float = math.inf
    cores: float = math.inf

    @property
    def longest_job(self) -> float:
        """In estimated seconds, so that half the limit is left for the start."""
        return 60 * self.minutes / 2 / _SPARE

    def runtime(self, seconds: float, attempt: int) -> int:
        """The minutes to ask for, from a job's estimated seconds."""
        first = _START_MINUTES + _SPARE * seconds / 60
        wanted = math.ceil(first * _MORE_TIME ** (attempt - 1))
        return int(min(wanted, self.minutes))

    def memory(self, megabytes: float, attempt: int) -> int:
        """The megabytes to ask for, from a job's estimate."""
        first = _SPARE_MEMORY * (_BASE_MEGABYTES + megabytes)
        wanted = math.ceil(first * _MORE_MEMORY ** (attempt - 1))
        return int(min(wanted, self.megabytes))


def ask(*command: str) -> str | None:
    """None if Slurm does not answer. The user's defaults for these commands, such as
    SQUEUE_PARTITION, would narrow the answer."""
    own = ("SQUEUE_", "SINFO_", "SCANCEL_", "SCONTROL_")
    try:
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            check=True,
            env={key: x for key, x in os.environ.items() if not key.startswith(own)},
            timeout=_PATIENCE_SECONDS,
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None


@dataclass(frozen=True)
class Queued:
    state: str = ""
    reason: str = ""
    partition: str = ""

    @property
    def never_starts(self) -> bool:
        if self.state == "PENDING" and self.reason == "PartitionNodeLimit":
            # Slurm also says this while nodes are down or drained. A job has one node.
            own = self.partition.split(",")
            rules = [x for x in _partitions() if x.get("PartitionName") in own]
            return bool(rules) and all(
                x.get("MinNodes") not in ("0", "1") or x.get("MaxNodes") == "0"
                for x in rules
            )
        return self.state == "PENDING" and bool(NEVER_STARTS.fullmatch(self.reason))


@dataclass(frozen=True)
class Queue:
    """The jobs of one run, which all have its name."""

    name: str
    clusters: Collection[str]
    """Empty for the local one."""

    def jobs(self) -> dict[str, Queued] | None:
        """By their ids. Without `--all`, those in hidden partitions are left out."""
        answer = ask(
            "squeue",
            "--all",
            "--noheader",
            "--array",
            "--states=all",
            f"--name={self.name}",
            "--format=%i|%T|%r|%P",
            *[f"--clusters={','.join(sorted(self.clusters))}"] * bool(self.clusters),
        )
        if answer is None:
            return None
        rows = (line.split("|") for line in answer.splitlines())
        return {row[0]: Queued(*row[1:]) for row in rows if len(row) == 4}

    def cancel(self, *ids: str) -> None:
        """These, or all. scancel speaks to one cluster at a time, and the name keeps it
        from another job that has the same id there."""
        for where in [[f"--clusters={x}"] for x in sorted(self.clusters)] or [[]]:
            ask("scancel", *where, f"--name={self.name}", *ids)


def preset_clusters() -> set[str]:
    """Where sbatch sends every job. squeue and scancel do not read this variable."""
    return set(filter(None, os.environ.get("SBATCH_CLUSTERS", "").split(",")))


def _partitions() -> list[dict[str, str]]:
    answer = ask("scontrol", "--all", "--oneliner", "show", "partition") or ""
    return [dict(re.findall(r"(\w+)=(\S+)", line)) for line in answer.splitlines()]


def limits_of(partition: str | None) -> Limits:
    """By default, of the cluster's default partition. Of several, the most that any
    allows."""
    partitions = _partitions()
    if partition:
        names = partition.split(",")
    else:
        names = [x["PartitionName"] for x in partitions if x.get("Default") == "YES"]
    chosen = [each for each in partitions if each.get("PartitionName") in names]
    if not chosen:
        return Limits()
    # Beside `--all`, `--partition` would hide a hidden one again.
    answer = ask("sinfo", "--all", "--noheader", "--exact", "-o", "%R %m %c") or ""
    rows = re.findall(r"(\S+) (\d+) (\d+)", answer)
    nodes = [(memory, cores) for name, memory, cores in rows if name in names]
    allowed = max(
        int(text) if (text := each.get("MaxMemPerNode", "")).isdecimal() else math.inf
        for each in chosen
    )
    # A node whose memory nobody stated has 1 MB.
    installed = max(
        (int(memory) for memory, _ in nodes if int(memory) > 1), default=math.inf
    )
    return Limits(
        minutes=max(_minutes(each.get("MaxTime", "")) for each in chosen),
        megabytes=min(allowed, installed),
        cores=max((int(cores) for _, cores in nodes), default=math.inf),
    )


def _minutes(text: str) -> float:
    """From Slurm's `days-hours:minutes:seconds`. Anything else means no limit."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", text)):
        return math.inf
    return 1440 * int(found[1] or 0) + 60 * int(found[2]) + int(found[3])


def ending_in(log: str) -> str | None:
    """The state that the last words in a job's Slurm log tell of."""
    return next(
        (state for words, state in _LAST_WORDS.items() if re.search(words, log)), None
    )
