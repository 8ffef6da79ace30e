"""The last three jobs: figures, the move into the results folder, and the report."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from ecosweep.common.errors import ResultsError
from ecosweep.common.files import locked, partial_name, remove, write_text
from ecosweep.outputs.sheet import Sheet
from ecosweep.pipeline.jobs.context import InFolder
from ecosweep.pipeline.workspace import Workspace
from ecosweep.store.manifest import entries_in, read_manifest, write_manifest


def _in_forks(works: list[Callable[[], None]], count: int) -> None:
    """matplotlib draws on one thread. Each fork takes the next work that is left, by
    its number in a pipe.

    If a fork fails, all is done again here, where the cause can be seen.
    """
    queue, filling = os.pipe()
    os.write(filling, b"".join(number.to_bytes(2) for number in range(len(works))))
    os.close(filling)

    def take_turns() -> None:
        while number := os.read(queue, 2):
            works[int.from_bytes(number)]()

    # Forking after these imports is safe only on Linux. This process works too.
    processes = min(count, len(works)) if sys.platform == "linux" else 1
    forks = []
    for _ in range(processes - 1):
        if not (fork := os.fork()):
            status = 1
            try:
                take_turns()
                status = 0
            finally:
                os._exit(status)
        forks.append(fork)
    take_turns()
    os.close(queue)
    statuses = [os.waitpid(fork, 0)[1] for fork in forks]
    if any(statuses):
        for work in works:
            work()


def figures(context: InFolder) -> None:
    from ecosweep.report.figures import savers
    from ecosweep.store.cubes import load_cube

    staged = context.workspace.staged(context.key)
    if (manifest := read_manifest(staged)) is None:
        context.workspace.unstage(context.key)
        raise ResultsError(
            f"the results of '{context.task.sweep}' are incomplete.\n  Fix: run the "
            "command again."
        )
    traced = (
        load_cube(staged / "trajectories.zarr")
        if manifest.has("trajectories.zarr")
        else None
    )
    (scratch := partial_name(staged)).mkdir()
    summary = load_cube(staged / "summary.zarr")
    works = savers(
        summary,
        traced,
        scratch,
        lambda text: context.workspace.notify(f"Warning: {text}"),
        lambda: _formulas(context),
    )
    _in_forks(works, context.threads)
    kept = {
        name: entry
        for name, entry in manifest.files.items()
        if not name.startswith("figures/")
    }
    write_manifest(
        staged,
        context.key,
        kept | {f"figures/{name}": each for name, each in entries_in(scratch).items()},
    )
    remove(staged / "figures")
    scratch.rename(staged / "figures")


def _formulas(context: InFolder) -> Sheet:
    from ecosweep.theory.formulas.sheets import sheet_of

    first = context.sweep(range(1))
    return sheet_of(
        first.scenario, context.design.values, first.spec.parameters, first.claims
    )


def results(context: InFolder) -> None:
    # A job can outlive a run that was killed, and must not swap folders at the same
    # time as its successor.
    with locked(context.workspace.work / "publishing"):
        context.workspace.publish(context.task.sweep, context.key)


def report(context: InFolder) -> None:
    from ecosweep.report.page import report_page

    workspace, order = context.workspace, context.schedule.order
    others = sorted(
        path.name for path in workspace.results.iterdir() if path.name not in order
    )
    folders = [
        workspace.results / name
        for name in [*order, *others]
        if _is_readable(workspace.results / name)
    ]
    workspace.require_free([])
    write_text(workspace.report, report_page(folders))
    _fill_gallery(workspace, list(context.schedule.sweeps))
    workspace.note_report(context.schedule.sweeps)


def _is_readable(folder: Path) -> bool:
    try:
        return read_manifest(folder) is not None
    except ResultsError:
        return False


def _fill_gallery(workspace: Workspace, names: list[str]) -> None:
    """Snakemake deletes a job's outputs before it runs, so `snakemake --report` gets
    copies."""
    for name in names:
        (folder := workspace.gallery / re.sub(r"\W", "_", name)).mkdir(
            parents=True, exist_ok=True
        )
        for figure in (workspace.results / name / "figures").glob("*.png"):
            shutil.copyfile(figure, folder / figure.name)
