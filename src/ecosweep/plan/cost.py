"""The one estimate of time, memory and disk. It sizes jobs and requests, and never
bears on a result.

The time of a path is its steps, times the operations counted in the kernel's step,
times the time of an operation. Everything else is a share of that, or a cost for each
cell. The constants were measured on the Zen 3 machine of docs/performance.md.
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
    MOST_PORTRAITS,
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
"""A normal number takes about 40 operations, and serves ten cells or more."""
_SECONDS_PER_PATH = 8e-7
"""To open a path and record it."""
_GROWTH_SEEN, _VARIANCE_SEEN = 0.3, 1.5
"""What a path meets on average, as a share of its growth rate when rare and of its
variance at the start."""
_MOST_SHORTENING = 200
"""Paths do not stay where steps are shorter than dt over this."""
_STEPS_PER_EVENT = 3
"""An event takes as long as this many steps."""
_OPERATIONS_PER_ENTRY = 4
"""An entry of a matrix takes a multiplication and an addition at each end of a step."""
_PROBE_DOUBT = 2.5
"""What doubling adds to the probes of a map that a boundary crosses."""
_DOUBT_AT_A_BOUNDARY = 3
"""How many times more the probes take in the cells that `refine` adds."""
_BOUNDARIES = 6
"""How many boundaries, of outcome and of risk, cross a usual map of two species."""
_CELLS_PER_SQUARE = 3
"""What splitting one square of the mesh adds, since it shares edges with others."""
_THEORY_SHARE, _THEORY_SECONDS_PER_CELL = 0.05, 2e-3
"""Theory takes this share of the time of the paths, and so much for each cell."""
_BOUNDARY_SECONDS = 60
"""The most that tracing theory's boundaries takes."""
_SETUP_SECONDS, _STEP_CHECK_SETUP_SECONDS = 1, 0.1
"""What a job takes however small its sweep is."""
_EXACT_SECONDS_PER_CELL = {False: 1e-3, True: 3e-2}
"""By whether time enters the equation."""
_SPLITTING_SLOWDOWN = 3
"""A split path stops often, and is copied each time."""
_STORED_BYTES_PER_SECOND, _SUMMARY_SECONDS_PER_CELL = 4e7, 1e-4
_FIGURE_SECONDS, _FIGURE_SECONDS_PER_CELL = 1.5, 3e-5
_DENSITY_SECONDS_PER_CELL = 0.5
_MEGABYTES_PER_ROW = 2e-3
"""Of memory, for one species in one cell."""
_COPIES_OF_A_CHUNK = 8
"""Aggregation holds this many copies of a chunk's records at once, its shards
included."""
_TRAJECTORY_MEGABYTES = 400
"""What the job that merges a sweep may need for its trajectories."""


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
    cells, species = len(sweep.design), len(sweep.system.species)
    is_traced = sweep.traced is not None
    per_path = seconds_per_path(sweep)
    simulation = float(per_path @ sweep.replicates)
    probes = _probe_seconds(sweep, per_path)
    spare_replicates = sweep.most_replicates - sweep.replicates
    added_share = _added_share(sweep)
    theory_by_paths = _THEORY_SHARE * simulation
    figures = 1 + (min(cells, MOST_PORTRAITS) if is_traced else 0)

    path_bytes = bytes_per_path(sweep.kernel)
    record_bytes = int(cells * (1 + added_share)) * sweep.most_replicates * path_bytes
    chunk_bytes = max(sweep.most_replicates, chunk_paths(species)) * path_bytes
    megabytes = cells * species * _MEGABYTES_PER_ROW
    return Cost(
        per_path=per_path,
        simulation=simulation,
        precision=float(per_path @ spare_replicates) if sweep.spec.precision else 0.0,
        splitting=_splitting_seconds(sweep, per_path),
        added_share=added_share,
        added=added_share * (simulation + _DOUBT_AT_A_BOUNDARY * probes),
        exact=_exact_seconds(sweep),
        theory=_SETUP_SECONDS + _THEORY_SECONDS_PER_CELL * cells + theory_by_paths,
        boundaries=_SETUP_SECONDS + min(theory_by_paths, _BOUNDARY_SECONDS),
        probes=_SETUP_SECONDS + probes,
        step_check=_step_check_seconds(sweep, per_path),
        trajectories=_trajectory_seconds(sweep, per_path) if is_traced else 0.0,
        aggregation=record_bytes / _STORED_BYTES_PER_SECOND,
        merging=_SETUP_SECONDS + _SUMMARY_SECONDS_PER_CELL * cells,
        figures=_FIGURE_SECONDS * figures + _FIGURE_SECONDS_PER_CELL * cells,
        record_bytes=record_bytes,
        megabytes=megabytes,
        chunk_megabytes=_COPIES_OF_A_CHUNK * chunk_bytes / 1e6,
        merging_megabytes=megabytes + (_TRAJECTORY_MEGABYTES if is_traced else 0),
    )


def _splitting_seconds(sweep: Sweep, per_path: Floats) -> float:
    if not sweep.spec.smallest_risk:
        return 0.0
    per_species = SPLITTING_REPEATS * (SPLITTING_PILOT + SPLITTING_PATHS[0])
    paths = len(sweep.system.species) * per_species
    return _SPLITTING_SLOWDOWN * paths * float(per_path.sum())


def _exact_seconds(sweep: Sweep) -> float:
    system = sweep.system
    solvable = {*system.lone_species, *free_counts(system)}
    return len(sweep.design) * len(solvable) * _EXACT_SECONDS_PER_CELL[system.seasonal]


def _step_check_seconds(sweep: Sweep, per_path: Floats) -> float:
    cells, replicates = step_check_size(len(sweep.design), sweep.spec.replicates)
    seconds = REFINEMENT * cells * replicates * float(per_path.mean())
    return _STEP_CHECK_SETUP_SECONDS + seconds


def _trajectory_seconds(sweep: Sweep, per_path: Floats) -> float:
    # A cell that is run alone shares no normals, which doubles the cost of its paths.
    paths = 2 * (sweep.density_paths + sweep.ensemble_paths)
    return _DENSITY_SECONDS_PER_CELL * len(sweep.design) + paths * float(per_path.sum())


def _added_share(sweep: Sweep) -> float:
    """Each halving doubles the cells along a boundary of a map. Along one axis it adds
    a cell to each."""
    if (mesh := sweep.mesh) is None:
        return 0.0
    across = math.prod(len(sweep.design.axes[name]) for name in mesh.refined)
    if len(mesh.refined) == 1:
        added = _BOUNDARIES * mesh.halvings
    else:
        added = (
            _BOUNDARIES * _CELLS_PER_SQUARE * math.sqrt(across) * (2**mesh.halvings - 1)
        )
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
    of_tables = _OPERATIONS_PER_ENTRY * len(tables()) if tables else 0
    by_kernel = [
        each.operations + of_tables + _OPERATIONS_PER_NORMAL * each.noises
        for each in cells.kernels
    ]
    operations = _steps_per_path(sweep) * np.array(by_kernel)[cells.kernel_number]
    return _SECONDS_PER_PATH + operations * _SECONDS_PER_OPERATION


def _steps_per_path(sweep: Sweep) -> Floats:
    """[cell]. Fast rates shorten the steps, and are judged from rarity and from the
    noise at the start."""
    alone, horizon = sweep.alone, sweep.spec.horizon
    system, points = alone.system, alone.points
    at_start = LocalRates(system, points, points.start, horizon)
    starts = (RARE * points.start, RARE**2 * points.start)
    when_rare = [LocalRates(system, points, start, horizon) for start in starts]
    step_rate, events = np.zeros((2, len(points)))
    for index in system.living:
        # A variable with an inflow grows ever faster as it gets rarer, and so never
        # gets rare.
        rare, rarer = (each.usual(system.growth[index]) for each in when_rare)
        has_an_inflow = rarer > rare / math.sqrt(RARE)
        growth = np.where(has_an_inflow, at_start.usual(system.growth[index]), rare)
        variance = _VARIANCE_SEEN * at_start.usual(system.variance(index))
        step_rate = np.max([step_rate, _GROWTH_SEEN * growth, variance], axis=0)
    for event in system.events:
        events += at_start.usual(event.frequency)
    # In a family, the fastest member sets the pace.
    step_rate = alone.by_cell(step_rate).max(axis=1)
    events = alone.by_cell(events).max(axis=1)
    dt = sweep.cells.mean_dt
    steps = np.clip(step_rate / sweep.spec.tolerance, 1 / dt, _MOST_SHORTENING / dt)
    events = np.minimum(events, limits.EVENTS_PER_STEP / dt)
    return horizon * (steps * (not sweep.kernel.is_exact) + _STEPS_PER_EVENT * events)
