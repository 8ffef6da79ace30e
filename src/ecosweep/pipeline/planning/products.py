"""Everything that a sweep makes, in one table. The Snakefile's rules, the jobs and
`ecosweep.sweep` all read it.

Functions are named and not imported, so that reading the table costs nothing and a job
loads only what it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

WORK = ".ecosweep"
"""The hidden folder among the results. All but the last two products are in it, named
by what they are made from."""


@dataclass(frozen=True)
class Product:
    name: str
    rule: str
    meaning: str
    file: str
    """Within the results folder. Each task has its own `{name}`."""
    tasks: str
    """The function of `tasks.py` that lists them for a sweep, each with its key, needs
    and cost."""
    compute: str
    """A function of a `Context`, as module:function. It gives the content of the file,
    or writes the file itself."""
    is_in_memory: bool = True
    """Whether `ecosweep.sweep` makes it too."""
    is_local: bool = False
    """Whether it is made on the login node."""
    is_published: bool = False

    def function(self) -> Callable[..., Any]:
        module, name = self.compute.split(":")
        return getattr(import_module(f"ecosweep.pipeline.jobs.{module}"), name)  # type: ignore[no-any-return]


def _between_jobs(
    name: str, rule: str, meaning: str, is_in_memory: bool = True
) -> Product:
    return Product(
        name,
        rule,
        meaning,
        f"{WORK}/products/{name}-{{name}}.zip",
        name,
        f"analyse:{name}",
        is_in_memory,
    )


def _of_refine(
    name: str, rule: str, meaning: str, is_in_memory: bool = True
) -> Product:
    file = f"{WORK}/staged/{{name}}.{name}.zip"
    return Product(name, rule, meaning, file, name, f"refinement:{name}", is_in_memory)


_TABLE = (
    Product(
        "paths",
        "simulate_paths",
        "A shard: some replicates of some cells, on the numba core.",
        f"{WORK}/shards/{{name}}.zip",
        tasks="paths",
        compute="simulate:paths",
        is_in_memory=False,
    ),
    Product(
        "precision",
        "reach_precision",
        "How many replicates some cells need for `precision`. It adds their shards, "
        "round by round.",
        f"{WORK}/staged/{{name}}.precision.zip",
        tasks="precision",
        compute="precision:precision",
        is_in_memory=False,
    ),
    _between_jobs(
        "exact", "solve_passage", "Some cells' exact probabilities and mean times."
    ),
    _between_jobs(
        "theory", "derive_theory", "Some cells' invasion rates and verdicts."
    ),
    _between_jobs(
        "boundaries", "trace_boundaries", "The curves on which a deciding rate is zero."
    ),
    _between_jobs(
        "probes",
        "probe_invasions",
        "Some cells' rates, measured on paths that start with a species rare.",
    ),
    _between_jobs(
        "step_check",
        "check_step",
        "The cells nearest a boundary again, at a quarter of the step.",
    ),
    _between_jobs(
        "trajectories", "trace_paths", "Sample paths and densities.", is_in_memory=False
    ),
    Product(
        "reduced",
        "aggregate_results",
        "Some chunks of paths.zarr, and their statistics through dask.",
        f"{WORK}/staged/{{name}}.zip",
        tasks="reduced",
        compute="aggregate:reduced",
    ),
    Product(
        "splitting",
        "split_paths",
        "Some cells' small risks, where too few of their paths touched.",
        f"{WORK}/products/splitting-{{name}}.zip",
        tasks="splitting",
        compute="aggregate:splitting",
    ),
    _of_refine(
        "tiles",
        "refine_tile",
        "The cells that `refine` adds within one tile of the grid, with their shards.",
        is_in_memory=False,
    ),
    _of_refine(
        "mesh", "follow_boundaries", "Those on boundaries that lead out of a tile."
    ),
    _of_refine(
        "added",
        "assess_added_cells",
        "Some added cells' theory, and their small risks.",
    ),
    _of_refine(
        "stored",
        "store_refined_paths",
        "Some chunks of paths.zarr, on the finest grid.",
        is_in_memory=False,
    ),
    Product(
        "summary",
        "merge_summaries",
        "The summary, the claims and the tables.",
        f"{WORK}/staged/{{name}}/summary.csv",
        tasks="summary",
        compute="aggregate:summary",
    ),
    Product(
        "figures",
        "draw_figures",
        "PNG, SVG and PDF files.",
        f"{WORK}/staged/{{name}}/figures/phase_diagram.png",
        tasks="figures",
        compute="present:figures",
        is_in_memory=False,
        is_local=True,
    ),
    Product(
        "results",
        "publish_results",
        "Swaps a sweep's finished folder in for its last one.",
        "{name}/summary.csv",
        tasks="results",
        compute="present:results",
        is_in_memory=False,
        is_local=True,
        is_published=True,
    ),
    Product(
        "report",
        "write_report",
        "One page for all the sweeps.",
        "report.html",
        tasks="",
        compute="present:report",
        is_in_memory=False,
        is_local=True,
        is_published=True,
    ),
)
PRODUCTS = {product.name: product for product in _TABLE}
"""Each needs only those before it."""


@dataclass(frozen=True)
class Task:
    """One job, and the one file that it makes."""

    product: str
    name: str
    sweep: str
    needs: list[str]
    """The ids of other tasks."""
    seconds: float
    megabytes: float = 0.0
    threads: int = 1
    cells: range = range(0)
    """Those that it is about, if not all."""
    share: tuple[int, int] = (0, 1)
    """Where its cells are not known beforehand: which part of them it takes, and of how
    many."""

    @property
    def id(self) -> str:
        return f"{self.product}/{self.name}"

    @property
    def file(self) -> str:
        return PRODUCTS[self.product].file.replace("{name}", self.name)


REPORT = "report/all"
