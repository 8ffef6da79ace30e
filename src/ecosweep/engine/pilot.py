"""Pilot runs: a few paths of some of a model's equations, which look for what algebra
cannot give.

Probes, averages over residents and the search for attractors all run on this.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.subsystem import Subsystem


def pilot_paths(
    model: Subsystem,
    dt: Floats,
    duration: Floats,
    replicates: range,
    stepping: Stepping,
    is_endless: bool = False,
) -> Iterator[tuple[Ints, Ensemble]]:
    """The points that share a kernel, and their paths, which watch no threshold. `dt`
    and `duration` are [point].

    With `is_endless` they may go on for far longer than `duration`.
    """
    cells = prepare(model.system, model.points, dt, duration, model.totals)
    if is_endless and np.isnan(model.points.period).any():
        cells = cells.evened()
    stepping = replace(stepping, threshold=0.0, absorbing=False)
    for rows in cells.by_kernel():
        yield rows, Ensemble.open(cells[rows], replicates, stepping, duration[rows])


def hold_rare(paths: Ensemble, stages: Sequence[int], depth: Floats | float) -> None:
    """Puts the largest of these variables at the log abundance -depth, and keeps their
    ratios. `depth` is one number or [cell]."""
    coordinates = paths.read(Reading.COORDINATE)
    largest = coordinates[..., stages].max(axis=-1, keepdims=True)
    shift = np.where(np.isfinite(largest), largest + np.reshape(depth, (-1, 1, 1)), 0.0)
    coordinates[..., stages] -= shift
    paths.move_to(coordinates)
