"""The finished work in a results folder that no current sweep uses."""

from pathlib import Path

from ecosweep.pipeline.planning.tasks import Tasks
from ecosweep.pipeline.workspace import Workspace
from ecosweep.plan.load import load_sweeps
from ecosweep.store.manifest import SWEEP_FILE, read_manifest


def unused(workspace: Workspace, files: list[Path]) -> list[Path]:
    """A sweep is current if it is published, was in the last run, finished or not, or
    is in one of these `files`."""
    folders = (
        folder for folder in workspace.results.iterdir() if read_manifest(folder)
    )
    sweeps = [
        sweep
        for file in [*files, *(folder / SWEEP_FILE for folder in folders)]
        for sweep in load_sweeps(file).sweeps
    ]
    planned = [Tasks(sweep, workspace) for sweep in sweeps]
    used = {task.file for tasks in planned for task in tasks.all()}
    if (last := workspace.schedule()) is not None:
        used |= {task.file for task in last.tasks.values()}
    # Which cells `refine` adds is known only by running it, so all of theirs are kept.
    refined = [tasks.keys for tasks in planned if tasks.sweep.mesh]
    kept = {key for keys in refined for key in (keys.paths, keys.added_probes)}
    shards = workspace.work.glob("shards/*/*.zip")
    stored = [
        *(path for path in shards if path.parent.name not in kept),
        *workspace.work.glob("products/*.zip"),
    ]
    return sorted(
        path
        for path in stored
        if path.relative_to(workspace.results).as_posix() not in used
    )
