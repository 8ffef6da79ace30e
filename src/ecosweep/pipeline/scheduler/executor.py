"""Snakemake's Slurm executor, mended where it would wait for ever or give up at once.

As of plugin 2.8, it waits without end for a job that was preempted, that Slurm has
forgotten, or that can never start, and it counts a full queue as a failed job.
"""

import inspect
import os
import re
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from snakemake_executor_plugin_slurm import Executor
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.jobs import JobExecutorInterface
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from ecosweep.pipeline.scheduler.slurm import (
    ENDINGS,
    FULL_QUEUE,
    NEVER_STARTS,
    Queue,
    Queued,
    ending_in,
    preset_clusters,
)
from ecosweep.pipeline.workspace import Workspace

_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 2, 30
_LEANED_ON = (
    "def _report_job_error_threadsafe(self, job_info: SubmittedJobInfo, msg: str)",
    "def __post_init__(self, test_mode: bool = False)",
    "self._submitted_job_clusters = ",
    "self._job_submission_executor = ",
    "self.run_uuid = ",
    '"slurm_logfile"',
)
"""The private parts of the plugin's source that `PatientExecutor` relies on."""
_MISSES = 3
"""A job is forgotten once it is missing from this many answers, which gives its file
time to show up here."""


class PatientExecutor(Executor):
    workspace: ClassVar[Workspace]
    next_seconds_between_status_checks: float

    def __post_init__(self, test_mode: bool = False) -> None:
        self.ending = threading.Event()
        self.refusals: dict[int, str] = {}
        self.misses: dict[str, int] = {}
        self.said: set[str] = set()
        super().__post_init__(test_mode)

    @property
    def queue(self) -> Queue:
        return Queue(
            self.run_uuid, set(self._submitted_job_clusters) or preset_clusters()
        )

    def say(self, notice: str) -> None:
        if notice not in self.said:
            self.said.add(notice)
            self.logger.warning(notice)
            self.workspace.notify(notice)

    def run_job(self, job: JobExecutorInterface) -> None:
        wait = _FIRST_WAIT_SECONDS
        while not self.ending.is_set():
            super().run_job(job)
            if (refusal := self.refusals.pop(id(job), None)) is None:
                return
            reason = re.search(r"sbatch: error: (.*)", refusal)
            self.say(
                "Slurm takes no more of your jobs for now, so the rest wait for some "
                "to finish." + (f" It says: {reason[1]}" if reason else "")
            )
            self.ending.wait(wait)
            wait = min(2 * wait, _LONGEST_WAIT_SECONDS)

    def _report_job_error_threadsafe(
        self, job_info: SubmittedJobInfo, msg: str
    ) -> None:
        refusal = msg.partition("sbatch call:")[0].strip()
        # Slurm's one message for all policies mentions the submit limit, so a limit
        # that it names comes first.
        if FULL_QUEUE.search(refusal) and not NEVER_STARTS.search(refusal):
            self.refusals[id(job_info.job)] = refusal
        else:
            _append_to_log(job_info, refusal)
            super()._report_job_error_threadsafe(job_info, msg)

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        # The first call can come before the executor is set up, and an exception here
        # would hang the run.
        if not active_jobs:
            self.next_seconds_between_status_checks = (
                self.workflow.executor_settings.init_seconds_before_status_checks
            )
            return
        if (queued := self.queue.jobs()) is None:
            self.say("Slurm does not answer. The run goes on once it does.")
        for job in active_jobs:
            if queued is None or self._goes_on(
                job, queued.get(job.external_jobid, Queued())
            ):
                yield job
        states = {each.state for each in (queued or {}).values()}
        is_busy = bool(states - {"PENDING", "RUNNING"})
        first = self.workflow.executor_settings.init_seconds_before_status_checks
        later = min(
            self.next_seconds_between_status_checks + 1,
            max(first, _LONGEST_WAIT_SECONDS),
        )
        self.next_seconds_between_status_checks = first if is_busy else later

    def _goes_on(self, job: SubmittedJobInfo, queued: Queued) -> bool:
        """Whether the job is still queued or running. If not, its end is reported."""
        state, reason = queued.state, queued.reason
        if not state:
            if all(Path(path).exists() for path in job.job.output):
                state = "COMPLETED"
            elif (misses := self.misses.get(job.external_jobid, 0) + 1) < _MISSES:
                self.misses[job.external_jobid] = misses
            else:
                state = "FAILED"
        if state == "COMPLETED":
            self.report_job_success(job)
            if not self.workflow.executor_settings.keep_successful_logs:
                job.aux["slurm_logfile"].unlink(missing_ok=True)
        elif state in ENDINGS:
            if state == "FAILED":  # Its log may say more than the queue does.
                state = ending_in(_slurm_log(job)) or state
            self._fail(job, ENDINGS[state])
        elif queued.never_starts:
            self.queue.cancel(job.external_jobid)
            self._fail(
                job,
                f"it can never start ({reason}). Choose another partition, or lower "
                "`shard_seconds`",
            )
        else:
            is_just_submitted = state == "PENDING" and reason == "None"
            if state not in ("", "RUNNING", "COMPLETING") and not is_just_submitted:
                self.say(f"Some jobs are {state.lower()}: {reason}.")
            return True
        return False

    def _fail(self, job: SubmittedJobInfo, cause: str) -> None:
        asked = (
            f"{job.job.resources.get('runtime')} min, "
            f"{job.job.resources.get('mem_mb')} MB"
        )
        message = f"Slurm job {job.external_jobid} ({asked}) ended: {cause}."
        # A job that died before it began has nothing in its own log.
        is_silent = not any(
            Path(log).exists() and Path(log).stat().st_size for log in job.job.log
        )
        tail = (
            re.findall(r".*(?:error:|\wError: ).*", _slurm_log(job))[-3:]
            if is_silent
            else []
        )
        _append_to_log(job, "\n".join([*tail, message]))
        self.workspace.notify(message)
        self.report_job_error(
            job, msg=message, aux_logs=[str(job.aux["slurm_logfile"])]
        )

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Also those that were being submitted or checked just then."""
        self.ending.set()
        self._job_submission_executor.shutdown(wait=True, cancel_futures=True)
        self.queue.cancel()

    def shutdown(self) -> None:
        self.ending.set()
        super().shutdown()


def _slurm_log(job: SubmittedJobInfo) -> str:
    with suppress(OSError):
        return Path(job.aux["slurm_logfile"]).read_text(errors="replace")
    return ""


def _append_to_log(job: SubmittedJobInfo, text: str) -> None:
    for log in job.job.log[:1]:
        with suppress(OSError):
            Path(log).parent.mkdir(parents=True, exist_ok=True)
            with Path(log).open("a") as stream:
                print(text, file=stream)


def fits(plugin: type) -> bool:
    """Whether it still has the insides that `PatientExecutor` leans on."""
    try:
        source = inspect.getsource(plugin)
    except (OSError, TypeError):
        return False
    return all(each in source for each in _LEANED_ON)


def install(workspace: Workspace) -> None:
    """For the run that is about to begin. A lost terminal then counts as Ctrl-C, unless
    `nohup` was used."""
    PatientExecutor.workspace = workspace
    if fits(Executor):
        ExecutorPluginRegistry().get_plugin("slurm").executor = PatientExecutor
    else:
        workspace.notify(
            "This version of Snakemake's Slurm plugin is used as it is. It may wait "
            "for ever on a job that was preempted; if so, run the command again."
        )
    if (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    ):
        signal.signal(signal.SIGHUP, _hang_up)


def _hang_up(*_: object) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # Writing to a lost terminal would fail before the jobs were cancelled.
    for stream in (1, 2):
        if os.isatty(stream) or _is_lost(stream):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os.kill(os.getpid(), signal.SIGINT)


def _is_lost(stream: int) -> bool:
    try:
        os.write(stream, b"\n")
    except OSError:
        return True
    return False
