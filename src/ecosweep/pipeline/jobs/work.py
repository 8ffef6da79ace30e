"""Makes one task's file."""

import os
import resource
import sys
import time
import traceback
import warnings
from pathlib import Path

from ecosweep.common.errors import EcosweepWarning, InputError, ResultsError
from ecosweep.common.faults import fault_in, is_debugging
from ecosweep.common.files import write_json
from ecosweep.common.resources import settle_process
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.pipeline.workspace import Workspace


def _make(workspace: Workspace, task_id: str, threads: int) -> None:
    from ecosweep.pipeline.jobs.context import InFolder
    from ecosweep.store.arrays import save

    began, schedule = time.monotonic(), workspace.schedule()
    if schedule is None or task_id not in schedule.tasks:
        raise ResultsError(
            "the run that this job belongs to is gone.\n  Fix: run the command again."
        )
    context = InFolder(
        schedule.tasks[task_id], schedule.tasks, threads, workspace, schedule
    )
    with warnings.catch_warnings(record=True) as caught:
        content = PRODUCTS[context.task.product].function()(context)
    for each in caught:
        print(f"{each.category.__name__}: {each.message}")
        if each.category is EcosweepWarning:
            workspace.notify(f"Warning: {each.message}")
    if content is not None:
        save(context.output, content, dict.fromkeys(context.faults))
    # Linux counts in kilobytes, and macOS in bytes.
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte
    write_json(
        workspace.timing(task_id),
        {"seconds": round(time.monotonic() - began, 3), "megabytes": round(peak)},
    )


def _load_numba_without_scipy() -> None:
    """numba loads SciPy's linear algebra if it can, which is a fifth of the start-up
    and of no use to a kernel."""
    sys.modules["scipy"] = None  # type: ignore[assignment]
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
    del sys.modules["scipy"]


def work(arguments: list[str], is_alone: bool = False) -> int:
    """Gives the exit status. `is_alone` says that nothing has been imported for it."""
    results, product, name, threads = arguments
    settle_process()
    os.environ["MPLBACKEND"] = "Agg"
    if is_alone and product == "paths":
        _load_numba_without_scipy()
    status = 1
    try:
        _make(Workspace(Path(results).absolute()), f"{product}/{name}", int(threads))
        status = 0
    except (InputError, ResultsError, OSError) as error:
        print(error)
    except MemoryError:
        print("The job ran out of memory.")
    except Exception as error:
        print(
            traceback.format_exc()
            if is_debugging()
            else fault_in(f"the job '{product}'", error)
        )
    sys.stdout.flush()
    sys.stderr.flush()
    return status
