"""The tasks of a whole file, and what each job is told."""

from dataclasses import dataclass

from ecosweep.common.files import code_digest, remove, write_json
from ecosweep.common.serialisation import as_plain
from ecosweep.pipeline.planning.products import REPORT, Task
from ecosweep.pipeline.planning.recipes import ShardRecipe, SweepRecipe
from ecosweep.pipeline.planning.tasks import JOB_SECONDS, MOST_JOBS, Tasks
from ecosweep.pipeline.scheduler.slurm import Limits
from ecosweep.pipeline.workspace import Schedule, Workspace
from ecosweep.plan.load import SweepFile
from ecosweep.store.arrays import is_whole, save
from ecosweep.store.shards import DAMAGED

_REPORT_SECONDS, _REPORT_SECONDS_PER_SWEEP = 1, 0.1
"""A rough estimate, which only sizes the job's request."""


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    sweeps: list[Tasks]


def make_plan(
    file: SweepFile,
    workspace: Workspace,
    signature: str,
    read: dict[str, str],
    limits: Limits,
) -> Plan:
    """It looks at the results folder, and changes nothing there."""
    sweeps = [
        Tasks(sweep, workspace, longest=limits.longest_job) for sweep in file.sweeps
    ]
    keys = {each.sweep.name: each.keys.results for each in sweeps}
    stale = [
        name for name, key in keys.items() if not workspace.is_published(name, key)
    ]
    simulation = sum(x.cost.simulation for x in sweeps if x.sweep.name in stale)
    job_seconds = file.spec.shard_seconds or max(JOB_SECONDS, simulation / MOST_JOBS)
    tasks: dict[str, Task] = {}
    due: dict[str, None] = {}  # A set that keeps its order.
    for each in sweeps:
        each.seconds = min(job_seconds, each.longest)
        for task in each.all():
            # Sweeps that need the same file share one task.
            tasks.setdefault(task.id, task)
            if task.sweep in stale and _is_unmade(task, workspace):
                due[task.id] = None
    published = [f"results/{name}" for name in keys]
    seconds = _REPORT_SECONDS + _REPORT_SECONDS_PER_SWEEP * len(keys)
    tasks[REPORT] = Task("report", "all", "", published, seconds)
    if stale or not workspace.is_reported(keys):
        due[REPORT] = None
    schedule = Schedule(
        signature=signature,
        read=read,
        sweeps=keys,
        order=list(file.spec.sweeps),
        slurm=file.spec.slurm.as_written(),
        limits=limits,
        tasks=tasks,
        due=list(due),
    )
    return Plan(schedule, sweeps)


def _is_unmade(task: Task, workspace: Workspace) -> bool:
    """Of a sweep that is out of date. Its published folder may exist, but is old."""
    return task.product == "results" or not (workspace.results / task.file).exists()


def write_plan(plan: Plan, workspace: Workspace) -> None:
    """Clears away what the jobs must not take for finished, and writes their recipes.
    Needs the lock."""
    for folder in ("logs", "recipes", "runs"):
        remove(workspace.work / folder)
    keys = tuple(plan.schedule.sweeps.values())
    for path in workspace.work.glob("staged/*"):
        if not path.name.startswith(keys):
            remove(path)
    for each in plan.sweeps:
        _write_recipes(each, workspace)
        if f"results/{each.sweep.name}" in plan.schedule.due:
            _clear_damage(each, workspace)
    write_json(workspace.work / "schedule.json", as_plain(plan.schedule))


def _write_recipes(tasks: Tasks, workspace: Workspace) -> None:
    sweep, keys = tasks.sweep, tasks.keys
    whole = SweepRecipe(
        sweep.name, sweep.as_written(), code_digest("."), keys.paths, keys.added_probes
    )
    save(workspace.recipe(keys.results), whole)
    for task_id, batch in tasks.batches.items():
        cells = sweep.cells[batch.cells]
        shard = ShardRecipe(
            cells, batch.replicates, batch.horizon, sweep.stepping, batch.cells
        )
        save(workspace.recipe(task_id), shard)


def _clear_damage(tasks: Tasks, workspace: Workspace) -> None:
    """A damaged shard is left, since it is simulated again when it is read."""
    key = tasks.keys.results
    looks_staged = (workspace.staged(key) / "summary.csv").exists()
    if looks_staged and not workspace.is_staged(key):
        workspace.unstage(key)
    for task in tasks.all():
        path = workspace.results / task.file
        is_stored = task.product != "paths" and path.suffix == ".zip" and path.exists()
        if is_stored and not is_whole(path):
            path.unlink()
    workspace.keep_spare(workspace.results / tasks.sweep.name / "summary.csv")


def remove_damaged_shards(workspace: Workspace) -> None:
    """Removes the shards that a job marked as damaged, if they cannot be read here
    either. Needs the lock."""
    for mark in workspace.work.glob(f"shards/*/*{DAMAGED}"):
        if not is_whole(shard := mark.with_suffix(".zip")):
            shard.unlink(missing_ok=True)
        mark.unlink()
