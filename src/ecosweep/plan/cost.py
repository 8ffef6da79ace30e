"""The one estimate of time, memory and disk. It sizes jobs and requests, and never
bears on a result.

The time of a path is its steps, times the operations counted in the kernel's step,
times the time of an operation. Everything else is a share of that, or a cost for each
cell. The constants were measured on the machine of docs/performance.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats
from ecosweep.engine.kernel import RARE
from ecosweep.engine.records import bytes_per_path
from ecosweep.model.boundary.free_counts import free_counts
from ecosweep.model.time.scales import LocalRates
from ecosweep.plan.chunks import chunk_paths
from ecosweep.plan.extras import (
    PROBE_PATHS,
    PROBE_SHARE,
    REFINEMENT,
    SPLITTING_PATHS,
    SPLITTING_PILOT,
    SPLITTING_REPEATS,
    step_check_size,
)
from ecosweep.plan.sweep import Sweep

_SECONDS_PER_OPERATION = 3.6e-11
_OPERATIONS_PER_NORMAL = 4
"""A normal takes about 40, and serves ten cells or more."""
_SECONDS_PER_PATH = 8e-7
"""To open a path and record it."""
_GROWTH_SEEN, _VARIANCE_SEEN = 0.3, 1.5
"""What a path meets on average, as a share of its growth rate when rare and of its
variance at the start."""
_MOST_SHORTENING = 200
"""Paths do not stay where steps are shorter than dt over this."""
_STEPS_PER_EVENT = 3
_PROBE_DOUBT = 2.5
"""What doubling adds to the probes of a map that a boundary crosses."""
_DOUBT_AT_A_BOUNDARY = 3
"""How many times more the probes take in the cells that `refine` adds."""
_BOUNDARIES = 6
"""Of outcome and of risk, that cross a map of two species. Where one crosses a square,
splitting that adds about three cells."""
_THEORY_SHARE, _THEORY_SECONDS_PER_CELL = 0.05, 2e-3
_BOUNDARY_SECONDS = 60
_EXACT_SECONDS_PER_CELL = {False: 1e-3, True: 3e-2}
"""By whether time enters the equation."""
_SPLITTING_SLOWDOWN = 3
"""A split path stops often, and is copied each time."""
_STORED_BYTES_PER_SECOND, _SUMMARY_SECONDS_PER_CELL = 4e7, 1e-4
_FIGURE_SECONDS, _FIGURE_SECONDS_PER_CELL = 1.5, 3e-5
_DENSITY_SECONDS_PER_CELL = 0.5
_MOST_PORTRAITS = 12
_MEGABYTES_PER_ROW = 2e-3
"""Of memory, for one species in one cell."""
_COPIES_OF_A_CHUNK = 8
"""Aggregation holds this many copies of a chunk's records at once, its shards
included."""
_TRAJECTORY_MEGABYTES = 400


@dataclass(frozen=True)
class Cost:
    """In seconds of one core, unless the name says otherwise."""

    per_path: Floats
    """[cell]"""
    simulation: float
    precision: float
    """What `precision` adds if every probability is a half. Most maps take a fifth of
    it."""
    splitting: float
    """If every species needs it in every cell, and one attempt does."""
    added_share: float
    """The cells that `refine` is likely to add, for each of the grid's own."""
    added: float
    """Their paths and probes."""
    exact: float
    theory: float
    boundaries: float
    probes: float
    step_check: float
    trajectories: float
    aggregation: float
    merging: float
    figures: float
    record_bytes: int
    """Of paths.zarr before compression. The shards that it is made from take as much
    again."""
    megabytes: float
    """The memory that a job on the whole sweep needs, beyond its libraries."""
    chunk_megabytes: float
    merging_megabytes: float

    @property
    def seconds(self) -> float:
        """Without what `precision` and `smallest_risk` may add."""
        beside = (
            self.theory
            + self.exact
            + self.boundaries
            + self.probes
            + self.step_check
            + self.trajectories
        )
        beside += self.added + self.added_share * (self.theory + self.exact)
        return self.simulation + beside + self.aggregation + self.merging + self.figures


def cost_of(sweep: Sweep) -> Cost:
    cells, traced = len(sweep.design), sweep.traced is not None
    per_path = seconds_per_path(sweep)
    simulation = float(per_path @ sweep.replicates)
    checked_cells, checked_replicates = step_check_size(cells, sweep.spec.replicates)
    path_bytes = bytes_per_path(sweep.kernel)
    added_share = _added_share(sweep)
    record_bytes = int(cells * (1 + added_share)) * sweep.most_replicates * path_bytes
    megabytes = cells * len(sweep.system.species) * _MEGABYTES_PER_ROW
    split_paths = (
        len(sweep.system.species)
        * SPLITTING_REPEATS
        * (SPLITTING_PILOT + SPLITTING_PATHS[0])
    )
    largest_chunk = (
        max(sweep.most_replicates, chunk_paths(len(sweep.system.species)))
        * path_bytes
        / 1e6
    )
    return Cost(
        per_path=per_path,
        simulation=simulation,
        precision=float(per_path @ (sweep.most_replicates - sweep.replicates))
        * bool(sweep.spec.precision),
        splitting=_SPLITTING_SLOWDOWN
        * split_paths
        * float(per_path.sum())
        * bool(sweep.spec.smallest_risk),
        added_share=added_share,
        added=added_share
        * (simulation + _DOUBT_AT_A_BOUNDARY * _probe_seconds(sweep, per_path)),
        exact=cells
        * len({*sweep.system.lone_species, *free_counts(sweep.system)})
        * _EXACT_SECONDS_PER_CELL[sweep.system.seasonal],
        theory=1 + _THEORY_SECONDS_PER_CELL * cells + _THEORY_SHARE * simulation,
        boundaries=1 + min(_THEORY_SHARE * simulation, _BOUNDARY_SECONDS),
        probes=1 + _probe_seconds(sweep, per_path),
        step_check=0.1
        + REFINEMENT * checked_cells * checked_replicates * float(per_path.mean()),
        # A cell that is run alone shares no normals, which doubles the cost.
        trajectories=traced
        * (
            _DENSITY_SECONDS_PER_CELL * cells
            + 2 * (sweep.density_paths + sweep.ensemble_paths) * float(per_path.sum())
        ),
        aggregation=record_bytes / _STORED_BYTES_PER_SECOND,
        merging=1 + _SUMMARY_SECONDS_PER_CELL * cells,
        figures=_FIGURE_SECONDS * (1 + traced * min(cells, _MOST_PORTRAITS))
        + _FIGURE_SECONDS_PER_CELL * cells,
        record_bytes=record_bytes,
        megabytes=megabytes,
        chunk_megabytes=_COPIES_OF_A_CHUNK * largest_chunk,
        merging_megabytes=megabytes + traced * _TRAJECTORY_MEGABYTES,
    )


def _added_share(sweep: Sweep) -> float:
    """Each halving doubles the cells along a boundary of a map. Along one axis it adds
    a cell to each."""
    if (mesh := sweep.mesh) is None:
        return 0.0
    across = math.prod(len(sweep.design.axes[name]) for name in mesh.refined)
    if len(mesh.refined) == 1:
        added = _BOUNDARIES * mesh.halvings
    else:
        added = _BOUNDARIES * 3 * math.sqrt(across) * (2**mesh.halvings - 1)
    return min(added / across, len(mesh.design) / len(sweep.design) - 1)


def _probe_seconds(sweep: Sweep, per_path: Floats) -> float:
    return (
        float(per_path.sum())
        * len(sweep.alone.system.species)
        * (2 if sweep.is_kept_whole else 1)
        * PROBE_PATHS
        * PROBE_SHARE
        * _PROBE_DOUBT
    )


def seconds_per_path(sweep: Sweep) -> Floats:
    cells, tables = sweep.cells, sweep.kernel.tables
    # A multiply-add for each entry, at both ends of the step.
    of_tables = 4 * len(tables()) if tables else 0
    operations = np.array(
        [
            each.operations + of_tables + _OPERATIONS_PER_NORMAL * each.noises
            for each in cells.kernels
        ]
    )
    return (
        _SECONDS_PER_PATH
        + _steps_per_path(sweep)
        * operations[cells.kernel_number]
        * _SECONDS_PER_OPERATION
    )


def _steps_per_path(sweep: Sweep) -> Floats:
    """[cell]. Fast rates shorten the steps, and are judged from rarity and from the
    noise at the start."""
    alone, horizon = sweep.alone, sweep.spec.horizon
    system, points = alone.system, alone.points
    at_start = LocalRates(system, points, points.start, horizon)
    when_rare = LocalRates(system, points, RARE * points.start, horizon)
    step_rate, events = np.zeros((2, len(points)))
    for index in system.living:
        step_rate = np.maximum(
            step_rate, _GROWTH_SEEN * when_rare.usual(system.growth[index])
        )
        step_rate = np.maximum(
            step_rate, _VARIANCE_SEEN * at_start.usual(system.variance(index))
        )
    for event in system.events:
        events += at_start.usual(event.frequency)
    step_rate, events = (
        alone.by_cell(each).max(axis=1) for each in (step_rate, events)
    )
    dt = sweep.cells.mean_dt
    steps = np.clip(step_rate / sweep.spec.tolerance, 1 / dt, _MOST_SHORTENING / dt)
    events = np.minimum(events, limits.EVENTS_PER_STEP / dt)
    return horizon * (steps * (not sweep.kernel.is_exact) + _STEPS_PER_EVENT * events)
