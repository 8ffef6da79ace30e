"""What the Snakefile asks: each rule's files, what each job needs, and what to request
for it."""

import atexit
import math
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ecosweep.common.errors import InputError, ResultsError
from ecosweep.common.files import PACKAGE, WORKFLOW
from ecosweep.pipeline.jobs import workers
from ecosweep.pipeline.planning.products import WORK, Product, Task
from ecosweep.pipeline.scheduler.dates import put_in_order, set_stamps, stamp_of
from ecosweep.pipeline.scheduler.invocation import (
    NO_LIMIT_ON_JOBS,
    Invocation,
    invocation_of,
)
from ecosweep.pipeline.scheduler.leftovers import forget_dead_runs
from ecosweep.pipeline.scheduler.session import Session, open_session
from ecosweep.pipeline.scheduler.settings import request_from
from ecosweep.pipeline.workspace import Workspace

if TYPE_CHECKING:
    from snakemake.workflow import Workflow

OPEN: dict[Path, tuple[Session, Invocation]] = {}
"""The runs of this process, by their results folders. A module's Snakefile is read once
for each `use rule`."""
_FIRST = 1_000_000
"""The priority of short jobs that others wait for."""


class Wildcards(Protocol):
    def get(self, key: str, default: str) -> str: ...


class Jobs:
    """Under plain `snakemake` this also opens the run. `ecosweep run` and a cluster's
    jobs find it open."""

    def __init__(self, workflow: "Workflow", config: Mapping[str, Any]) -> None:
        self.results = os.path.normpath(str(config.get("results", "results")))
        if self.results.startswith(f"..{os.sep}.."):
            # Snakemake would keep its copy of a file that is being updated outside its
            # own folder.
            self.results = str(Path(self.results).absolute())
        workspace = Workspace(Path(self.results).resolve())
        self.uses_conda = any(
            "conda" in str(each).lower()
            for each in workflow.deployment_settings.deployment_method
        )
        self.is_main = workflow.is_main_process
        _lift_idle_limit(workflow)
        if not self.is_main:
            schedule = workspace.schedule()
            assert schedule is not None, "the run that this job belongs to is gone"
            self.schedule = schedule
            return
        if workspace.results not in OPEN:
            OPEN[workspace.results] = _open(workflow, config)
        session, invocation = OPEN[workspace.results]
        self.schedule = session.schedule
        if not invocation.only_looks:
            put_in_order(self.schedule, self.path)
        set_stamps(self.schedule, self.path, invocation.only_looks)
        if not invocation.only_looks:
            forget_dead_runs(
                self.path(f"{WORK}/"),
                [self.path(task.file) for task in self.schedule.tasks.values()],
            )
            if invocation.executor == "slurm":
                from ecosweep.pipeline.scheduler.executor import install

                install(session.workspace)

    def path(self, within: str) -> str:
        return within if self.results == "." else f"{self.results}/{within}"

    def pattern(self, within: str) -> str:
        return self.path("").replace("{", "{{").replace("}", "}}") + within

    def output(self, product: Product) -> str:
        return self.pattern(product.file)

    def log(self, product: Product) -> str:
        return self.pattern(
            f"{WORK}/logs/{product.name}/"
            + ("{name}.log" if "{name}" in product.file else "all.log")
        )

    def names(self, product: Product) -> str:
        """A regular expression. A sweep's own folder is never taken for one of the
        user's."""
        if product.is_published:
            return "|".join(map(re.escape, self.schedule.sweeps))
        return r"[0-9a-f]{24}(?:/[0-9a-f]{24}|-\d+-\d+)?"

    def _task(self, product: Product, wildcards: Wildcards) -> Task:
        return self.schedule.tasks[f"{product.name}/{wildcards.get('name', 'all')}"]

    def inputs(self, product: Product) -> Callable[[Wildcards], list[str]]:
        def files(wildcards: Wildcards) -> list[str]:
            task = self._task(product, wildcards)
            needs = [self.path(self.schedule.tasks[need].file) for need in task.needs]
            stamp = str(stamp_of(Path(self.path(task.file))))
            return needs + [stamp] * (product.is_published and self.is_main)

        return files

    def command(self, product: Product) -> Callable[[Wildcards, int], list[str]]:
        """It takes `threads`, so Snakemake does not record it, and a moved installation
        costs no finished work."""
        python = "python" if self.uses_conda else sys.executable
        script = str(PACKAGE / "pipeline" / "jobs" / "job.py")

        def words(wildcards: Wildcards, threads: int) -> list[str]:
            return [
                python,
                "-P",
                script,
                self.results,
                product.name,
                self._task(product, wildcards).name,
                str(threads),
            ]

        return words

    def priority(self, product: Product) -> Callable[[Wildcards], int]:
        """Long simulations go first, so that the cores finish together."""
        return lambda wildcards: (
            math.ceil(self._task(product, wildcards).seconds)
            if product.name == "paths"
            else _FIRST
        )

    def threads(self, product: Product) -> Callable[[Wildcards], int]:
        return lambda wildcards: int(
            min(self._task(product, wildcards).threads, self.schedule.limits.cores)
        )

    def resources(self, product: Product) -> dict[str, object]:
        """A request has room to spare, and grows with each attempt, as far as the
        partition allows."""

        def runtime(wildcards: Wildcards, attempt: int) -> int:
            return self.schedule.limits.runtime(
                self._task(product, wildcards).seconds, attempt
            )

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            return self.schedule.limits.memory(
                self._task(product, wildcards).megabytes, attempt
            )

        return {"runtime": runtime, "mem_mb": mem_mb} | {
            f"slurm_{key}": text for key, text in self.schedule.slurm.items()
        }


def _open(
    workflow: "Workflow", config: Mapping[str, Any]
) -> tuple[Session, Invocation]:
    # Through Snakemake's Python interface there is no command line to read.
    is_command = "snakemake" in sys.argv[0]
    invocation = (
        invocation_of(sys.argv[1:])
        if is_command
        else Invocation(workflow.output_settings.dryrun)
    )
    is_ours = Path(workflow.main_snakefile).resolve().parent in (
        WORKFLOW.resolve(),
        WORKFLOW.resolve().parent,
    )
    default = WORKFLOW.parent / "config" / "config.yaml" if is_ours else None
    files = list(
        dict.fromkeys(
            map(Path, [*workflow.configfiles, *workflow.config_settings.configfiles])
        )
    )
    try:
        request = request_from(
            config, files, workflow.config_settings.config_args or (), default
        )
        session = open_session(request, invocation)
    except (InputError, ResultsError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    atexit.register(session.close)
    if session.schedule.due and invocation.runs_here:
        workers.start()
    return session, invocation


def _lift_idle_limit(workflow: "Workflow") -> None:
    """Under any limit on jobs for a time span, each job leaves a timer that wakes the
    scheduler every second for good. Some hundred of them keep a core busy. The command
    line cannot say that there is no limit."""
    settings = workflow.scheduling_settings
    limit = settings and settings.max_jobs_per_timespan
    if settings and limit and limit.max_jobs >= NO_LIMIT_ON_JOBS:
        settings.max_jobs_per_timespan = None
