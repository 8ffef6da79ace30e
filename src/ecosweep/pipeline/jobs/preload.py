"""What the helper of `workers.py` loads once, so that no job has to. Nothing here bears
on a result."""

import json
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ecosweep.common.files import code_digest
from ecosweep.pipeline.planning.products import PRODUCTS

if TYPE_CHECKING:
    from ecosweep.pipeline.jobs.context import InFolder
    from ecosweep.pipeline.workspace import Schedule

_OF_REFINE = ("tiles", "mesh", "added", "stored")
_SIMULATING = (
    "paths",
    "precision",
    "probes",
    "step_check",
    "trajectories",
    "splitting",
    *_OF_REFINE,
)
_STORING = ("reduced", "splitting", "summary", "figures", "report", *_OF_REFINE)
_DRAWING = ("figures", "report")


@dataclass(frozen=True)
class Step:
    """One thing to load. It must be quick, since a new job waits for its end."""

    load: Callable[[], object]
    products: Collection[str]
    """The products whose jobs are not started without it."""


def _imports(products: Collection[str], *modules: str) -> list[Step]:
    return [Step(partial(import_module, module), products) for module in modules]


def _start_numba() -> None:
    from ecosweep.engine.entry_points import exp

    exp(0.0)


def _import_seaborn() -> None:
    """Without SciPy's statistics, which it takes for optional, and which are most of
    its time. No figure uses them."""
    hidden = [
        name for name in ("scipy.stats", "scipy.cluster") if name not in sys.modules
    ]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("seaborn")
    finally:
        for name in hidden:
            del sys.modules[name]


def _rehearse_figures() -> None:
    from ecosweep.report.saving import rehearse

    rehearse()


def _rehearse_report(context: "InFolder") -> None:
    from ecosweep.report.page import equations_of, template

    template()
    equations_of(json.dumps(context.recipe.written["model"]))


def _steps() -> list[Step]:
    """In the order in which a sweep needs them, with what the libraries would load on
    first use."""
    return [
        *_imports(
            PRODUCTS,
            "ecosweep.pipeline.jobs.work",
            "ecosweep.pipeline.jobs.context",
            "ecosweep.plan.load",
        ),
        *_imports(
            PRODUCTS,
            "sympy.tensor.tensor",
            "multiprocessing.synchronize",
            "email.policy",
        ),
        Step(partial(code_digest, "."), PRODUCTS),
        *_imports(
            PRODUCTS,
            "ecosweep.pipeline.jobs.simulate",
            "ecosweep.theory.table",
            "ecosweep.analysis.trajectories",
        ),
        *_imports(
            _STORING,
            "pandas",
            "xarray",
            "zarr",
            "ecosweep.pipeline.jobs.aggregate",
            "dask.array",
        ),
        *_imports(_DRAWING, "matplotlib", "matplotlib.figure", "matplotlib.pyplot"),
        Step(_import_seaborn, _DRAWING),
        *_imports(
            _DRAWING,
            "ecosweep.pipeline.jobs.present",
            "ecosweep.report.figures",
            "ecosweep.report.page",
        ),
        Step(_rehearse_figures, ["figures"]),
        Step(_start_numba, _SIMULATING),
    ]


class Preload:
    def __init__(self) -> None:
        self.left = _steps()
        self.schedules: dict[Path, Schedule | None] = {}
        self.met: set[str] = set()

    def is_ready_for(self, product: str) -> bool:
        return not any(product in step.products for step in self.left)

    def advance(self, waiting: list[str]) -> None:
        """By one step, if any is left: first what the products of the jobs that wait
        need."""
        urgent = [
            step
            for product in waiting
            for step in self.left
            if product in step.products
        ]
        for step in (urgent or self.left)[:1]:
            self.left.remove(step)
            # A job that needs it meets the same fault, and has a log to show it in.
            with suppress(Exception):
                step.load()

    def meet(self, results: Path, task_id: str) -> None:
        """Reads the model of a sweep before its first job, so that the others find the
        algebra in sympy's cache."""
        with suppress(Exception):
            from ecosweep.pipeline.jobs.context import InFolder
            from ecosweep.pipeline.workspace import Workspace

            workspace = Workspace(results)
            if results not in self.schedules:
                self.schedules[results] = workspace.schedule()
            if (schedule := self.schedules[results]) is None:
                return
            context = InFolder(
                schedule.tasks[task_id], schedule.tasks, 1, workspace, schedule
            )
            if context.key not in self.met:
                self.met.add(context.key)
                context.sweep(range(1))
                self.left.append(Step(partial(_rehearse_report, context), products=()))
