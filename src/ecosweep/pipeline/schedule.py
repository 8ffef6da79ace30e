"""Turns what is missing into jobs that are worth their start-up time."""

import math
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ecosweep.engine.layout import SLOTS
from ecosweep.engine.records import bytes_per_path
from ecosweep.files import remove, write_json
from ecosweep.pipeline.keys import Keys, keys_of
from ecosweep.pipeline.workspace import Workspace
from ecosweep.plan import cost
from ecosweep.plan.load import SweepFile
from ecosweep.plan.sweep import Sweep
from ecosweep.store.arrays import is_whole, save_arrays
from ecosweep.store.manifest import damage, read_manifest
from ecosweep.store.shards import Shelf

_SHARD_BYTES, _SHARD_CELLS, _SHARD_SECONDS = 40e6, 20_000, 8.0
_MOST_SHARDS = 2000
_BATCH_SECONDS = 20.0
_BASE_MEGABYTES = 700


@dataclass
class Task:
    """One product. Small tasks of a kind share a job."""

    recipe: dict[str, Any]
    seconds: float
    megabytes: float = 0
    needs: list["Task"] = field(default_factory=list)
    cells: Any = None
    threads: int = 1
    job: str = ""


def write_schedule(file: SweepFile, workspace: Workspace, notes: dict[str, Any]) -> dict[str, Any]:
    keys = {sweep.name: keys_of(sweep) for sweep in file.sweeps}
    pending = [sweep for sweep in file.sweeps if not workspace.is_published(sweep.name, keys[sweep.name].results)]
    shard_seconds = file.spec.shard_seconds or max(
        _SHARD_SECONDS, sum(map(cost.simulation_seconds, pending)) / _MOST_SHARDS
    )
    tasks: dict[str, list[Task]] = {
        kind: [] for kind in ("simulate", "theory", "step_check", "trajectories", "aggregate", "draw")
    }
    for sweep in pending:
        _add_tasks(tasks, sweep, keys[sweep.name], workspace, shard_seconds)
    published = {name: each.results for name, each in keys.items()}
    recipe = {"sweeps": published, "order": list(file.spec.sweeps)}
    tasks["publish"] = [Task(recipe, 2 + 0.1 * len(published), needs=tasks["draw"])]

    remove(workspace.work / "runs")
    # Each run has its own files, so that Snakemake never takes the remains of a dead one for a lock or an output.
    run, jobs = uuid.uuid4().hex[:12], {}
    for kind, pile in tasks.items():
        batches = (
            _simulation_batches(pile, file.spec.shard_seconds, shard_seconds) if kind == "simulate" else _batches(pile)
        )
        for number, batch in enumerate(batches, 1):
            job = f"{kind}/{'all' if kind == 'publish' else number}"
            for task in batch:
                task.job = job
            cells = {str(index): task.cells for index, task in enumerate(batch) if task.cells is not None}
            save_arrays(workspace.run_folder(run) / f"{job}.recipe", cells, tasks=[task.recipe for task in batch])
            jobs[job] = {
                "needs": list(dict.fromkeys(need.job for task in batch for need in task.needs)),
                "seconds": sum(task.seconds for task in batch),
                "megabytes": _BASE_MEGABYTES + max(task.megabytes for task in batch),
                "threads": max(task.threads for task in batch),
            }
    schedule = notes | {"run": run, "sweeps": published, "slurm": file.spec.slurm.as_written(), "jobs": jobs}
    write_json(workspace.work / "schedule.json", schedule)
    return schedule


def _add_tasks(
    tasks: dict[str, list[Task]], sweep: Sweep, keys: Keys, workspace: Workspace, shard_seconds: float
) -> None:
    recipe = {"name": sweep.name, "sweep": sweep.as_written(), "keys": asdict(keys)}
    cells, seconds = len(sweep.points), cost.simulation_seconds(sweep)
    megabytes = cells * len(sweep.model.species) * 2e-3

    def add(kind: str, seconds: float, needs: list[Task], **more: Any) -> list[Task]:
        tasks[kind].append(Task(recipe, seconds, megabytes, needs, **more))
        return tasks[kind][-1:]

    def product(kind: str, seconds: float, needs: list[Task], **more: Any) -> list[Task]:
        return [] if is_whole(workspace.product(kind, getattr(keys, kind))) else add(kind, seconds, needs, **more)

    staged, aggregated = workspace.staged(keys.results), []
    if (manifest := read_manifest(staged)) is None or damage(staged, manifest):
        remove(staged)
        shards = list(_missing_shards(sweep, keys, workspace, shard_seconds))
        tasks["simulate"] += shards
        theory = product("theory", 1 + 2e-3 * cells + 0.05 * seconds, [], threads=8 if seconds > 3600 else 1)
        check = product("step_check", 0.1 + seconds * min(1 / 15, 2**15 / cells / sweep.spec.replicates), theory)
        traced = (
            product("trajectories", 0.5 * cells + 2 * seconds / sweep.spec.replicates * 128, theory)
            if sweep.spec.trajectories
            else []
        )
        size = cost.record_bytes(sweep)
        aggregated = add("aggregate", 1 + size / 4e7 + 1e-4 * cells, shards + theory + check + traced)
        aggregated[0].megabytes += 6e-6 * size / cells + (400 if traced else 0)
    add("draw", 1.5 + 3e-5 * cells + (1.5 * min(cells, 12) if sweep.spec.trajectories else 0), aggregated)


def _missing_shards(sweep: Sweep, keys: Keys, workspace: Workspace, seconds: float) -> Iterator[Task]:
    kernel, cells = sweep.prepared
    per_path, most_paths = cost.seconds_per_path(sweep), _SHARD_BYTES / bytes_per_path(kernel)
    recipe = {
        "kernel": asdict(kernel),
        "stepping": asdict(sweep.stepping),
        "horizon": sweep.spec.horizon,
        "key": keys.paths,
    }
    for rows, replicates in Shelf(workspace.shards(keys.paths), cells, sweep.spec.replicates).gaps():
        # Cells share their normals, so replicates are split before a shard has fewer than a few cells.
        fitting = min(seconds / per_path[rows].mean(), most_paths) / min(len(rows), 8)
        width = max(SLOTS, int(fitting) // SLOTS * SLOTS)
        for first in range(replicates.start, replicates.stop, width):
            count = min(width, replicates.stop - first)
            share = np.maximum(per_path[rows] * count / seconds, max(count / most_paths, 1 / _SHARD_CELLS)).cumsum()
            cuts = np.searchsorted(
                share, np.linspace(0, share[-1], min(math.ceil(share[-1]), len(rows)) + 1)[1:-1], "right"
            )
            for part in filter(len, np.split(rows, cuts)):
                yield Task(
                    recipe | {"replicates": [first, first + count]}, per_path[part].sum() * count, cells=cells[part]
                )


def _packed(tasks: list[Task], sizes: Iterable[float]) -> Iterator[list[Task]]:
    position = 0
    for size in sizes:
        first, filled = position, 0.0
        while position < len(tasks) and (position == first or filled + tasks[position].seconds <= size):
            filled, position = filled + tasks[position].seconds, position + 1
        if position == first:
            return
        yield tasks[first:position]


def _batches(tasks: list[Task]) -> Iterator[list[Task]]:
    return _packed(tasks, [_BATCH_SECONDS] * len(tasks))


def _simulation_batches(tasks: list[Task], chosen: float | None, shard_seconds: float) -> Iterator[list[Task]]:
    """Jobs grow with the run, and shrink towards its end so that the cores finish together."""
    left = sum(task.seconds for task in tasks)
    largest = min(2 * math.sqrt(left), 600)

    def sizes() -> Iterator[float]:
        while True:
            yield chosen or max(shard_seconds, min(largest, left / 4))

    for batch in _packed(tasks, sizes()):
        left -= sum(task.seconds for task in batch)
        yield batch
