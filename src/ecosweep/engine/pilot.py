"""Pilot runs: a few paths of some of a model's equations, which look for what algebra
cannot give.

Probes, averages over residents and the search for attractors all run on this.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import Cells, Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.subsystem import Subsystem


def pilot_paths(
    model: Subsystem,
    dt: Floats,
    duration: Floats,
    replicates: range,
    stepping: Stepping,
) -> Iterator[tuple[Ints, Ensemble]]:
    """The points that share a kernel, and their paths. `dt` and `duration` are
    [point]."""
    cells = prepare(model.system, model.points, dt, duration, model.totals)
    for rows in cells.by_kernel():
        yield rows, unwatched_paths(cells[rows], replicates, stepping, duration[rows])


def unwatched_paths(
    cells: Cells, replicates: range, stepping: Stepping, duration: Floats | float
) -> Ensemble:
    """Paths that watch no threshold, since a pilot run measures rates and no risk."""
    stepping = replace(stepping, threshold=0.0, absorbing=False)
    return Ensemble.open(cells, replicates, stepping, duration)


def hold_rare(paths: Ensemble, stages: Sequence[int], depth: Floats | float) -> None:
    """Puts the largest of these variables at the log abundance -depth, and keeps their
    ratios. `depth` is one number or [cell]."""
    coordinates = paths.read(Reading.COORDINATE)
    largest = coordinates[..., stages].max(axis=-1, keepdims=True)
    excess = largest + np.reshape(depth, (-1, 1, 1))
    shift = np.where(np.isfinite(largest), excess, 0.0)
    coordinates[..., stages] -= shift
    paths.move_to(coordinates)
