"""One job of the workflow: `python -m ecosweep.pipeline.job RECIPE THREADS`.

Imports wait until the kind of job is known, so that a simulation starts without sympy, xarray or matplotlib.
"""

import os
import signal
import sys
from pathlib import Path

from ecosweep.errors import InputError, ResultsError
from ecosweep.files import file_hash, write_text
from ecosweep.pipeline.workspace import Workspace
from ecosweep.resources import settle_process


def run(recipe: Path, threads: int) -> None:
    from ecosweep.store.arrays import load_arrays

    kind, workspace, job = recipe.parent.name, Workspace(recipe.absolute().parents[4]), load_arrays(recipe)
    on_paths = 0.0
    for index, task in enumerate(job["tasks"]):
        if kind == "simulate":
            from ecosweep.pipeline.simulate import simulate_shard

            on_paths += simulate_shard(workspace, task, job[str(index)])
        elif kind in ("draw", "publish"):
            from ecosweep.pipeline import present

            getattr(present, kind)(workspace, task, recipe.parent)
        else:
            from ecosweep.pipeline.compute import compute

            compute(kind, workspace, task, threads)
    receipt = f"{on_paths:.3f} seconds on the sweeps' own paths\n"
    write_text(recipe.with_suffix(".done"), file_hash(workspace.report) if kind == "publish" else receipt)


def main() -> None:
    settle_process()
    os.environ["MPLBACKEND"] = "Agg"
    # Compiled code cannot be interrupted from Python, and nothing here needs tidying up.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    recipe = Path(sys.argv[1])
    if recipe.parent.name == "simulate":
        # numba loads SciPy's linear algebra if it can, which is a fifth of the start-up and of no use to a kernel.
        sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        run(recipe, int(sys.argv[2]))
    except (InputError, ResultsError, OSError) as error:
        sys.exit(str(error))
    # Skips the unloading of LLVM and the libraries, which takes as long as a small job.
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
