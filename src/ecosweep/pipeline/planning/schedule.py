"""The tasks of a whole file, and what each job is told."""

from dataclasses import dataclass

from ecosweep.common.files import code_digest, remove, write_json
from ecosweep.common.serialisation import as_plain
from ecosweep.pipeline.planning.products import PRODUCTS, REPORT, Task
from ecosweep.pipeline.planning.recipes import ShardRecipe, SweepRecipe
from ecosweep.pipeline.planning.tasks import JOB_SECONDS, MOST_JOBS, Tasks
from ecosweep.pipeline.scheduler.slurm import Limits
from ecosweep.pipeline.workspace import Schedule, Workspace
from ecosweep.plan.load import SweepFile
from ecosweep.store.arrays import is_whole, save
from ecosweep.store.shards import DAMAGED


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
    simulation = sum(
        each.cost.simulation for each in sweeps if each.sweep.name in stale
    )
    tasks: dict[str, Task] = {}
    due: dict[str, None] = {}
    for each in sweeps:
        each.seconds = min(
            file.spec.shard_seconds or max(JOB_SECONDS, simulation / MOST_JOBS),
            each.longest,
        )
        for task in (
            task for product in PRODUCTS.values() for task in each.of(product)
        ):
            tasks.setdefault(task.id, task)
            if task.sweep in stale and (
                task.product == "results"
                or not (workspace.results / task.file).exists()
            ):
                due[task.id] = None
    tasks[REPORT] = Task(
        "report", "all", "", [f"results/{name}" for name in keys], 1 + 0.1 * len(keys)
    )
    if stale or not workspace.is_reported(keys):
        due[REPORT] = None
    slurm = file.spec.slurm.as_written()
    return Plan(
        Schedule(
            signature,
            read,
            keys,
            list(file.spec.sweeps),
            slurm,
            limits,
            tasks,
            list(due),
        ),
        sweeps,
    )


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
        sweep, key = each.sweep, each.keys.results
        save(
            workspace.recipe(key),
            SweepRecipe(
                sweep.name,
                sweep.as_written(),
                code_digest("."),
                each.keys.paths,
                each.keys.added_probes,
            ),
        )
        for task, batch in each.batches.items():
            cells = sweep.cells[batch.cells]
            save(
                workspace.recipe(task),
                ShardRecipe(
                    cells, batch.replicates, batch.horizon, sweep.stepping, batch.cells
                ),
            )
        if f"results/{sweep.name}" in plan.schedule.due:
            _clear_damage(each, workspace)
    write_json(workspace.work / "schedule.json", as_plain(plan.schedule))


def _clear_damage(tasks: Tasks, workspace: Workspace) -> None:
    """A damaged shard is left, since it is simulated again when it is read."""
    key = tasks.keys.results
    if (workspace.staged(key) / "summary.csv").exists() and not workspace.is_staged(
        key
    ):
        workspace.unstage(key)
    for task in (
        task for name, some in tasks.found.items() if name != "paths" for task in some
    ):
        if (
            (path := workspace.results / task.file).suffix == ".zip"
            and path.exists()
            and not is_whole(path)
        ):
            path.unlink()
    workspace.keep_spare(workspace.results / tasks.sweep.name / "summary.csv")


def remove_damaged_shards(workspace: Workspace) -> None:
    """Those that a job could not read, and we cannot either. Needs the lock."""
    for mark in workspace.work.glob(f"shards/*/*{DAMAGED}"):
        if not is_whole(shard := mark.with_suffix(".zip")):
            shard.unlink(missing_ok=True)
        mark.unlink()
