"""The largest step of each cell."""

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import moments, occasions

MOST_HALVINGS = 12
_USUAL = 0.7
"""The quantile over time that counts. A shorter burst has short steps of its own, by
the cell's timetable."""


def largest_steps(
    system: System, points: Points, dt: float, tolerance: float, horizon: float
) -> Floats:
    """`dt`, halved until growth at rarity would move a log abundance by at most twice
    the tolerance.

    At an equilibrium the drift is zero, so the adaptive rule cannot see how fast a
    model returns to it. That speed is usually about its growth rate when rare.
    """
    rare = points.start.copy()
    for species in system.species:
        rare[:, species.stages] = 1e-12 * points.start[:, species.stages].max(
            axis=1, keepdims=True
        )
    times = moments(system, points, horizon)
    fastest = np.zeros(len(points))
    for stage in system.stages_of(
        index for index, reaches in enumerate(system.reaches_zero) if not reaches
    ):
        for state in occasions(system, rare):
            growth = np.abs(
                [
                    points.evaluate(system.growth[stage], state, t, portable=True)
                    for t in times
                ]
            )
            usual = np.quantile(
                np.where(np.isfinite(growth), growth, 0),
                _USUAL,
                axis=0,
                method="higher",
            )
            fastest = np.maximum(fastest, usual)
    return np.ldexp(
        dt,
        -np.clip(np.frexp(fastest * dt / (2.000001 * tolerance))[1], 0, MOST_HALVINGS),
    )
