"""Which stages will ever hold anything."""

import numpy as np

from ecosweep.common.arrays import Mask
from ecosweep.model.sde.per_capita import arbitrary_point
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System


def barren_stages(system: System, points: Points) -> Mask:
    """[point, variable]: empty stages of a living species that nothing flows into, such
    as a patch cut off."""
    barren = np.zeros(points.start.shape, dtype=bool)
    for species, reaches_zero in zip(system.species, system.reaches_zero, strict=True):
        starts = points.start[:, species.stages]
        barren[:, species.stages] = (
            (starts == 0) & starts.any(axis=1, keepdims=True) & (not reaches_zero)
        )
    # Each pass lets the flow through one more stage. Births may pause for part of the
    # year, hence the many times.
    while (candidates := np.flatnonzero(barren.any(axis=0))).size:
        before = barren.copy()
        for stage in candidates:
            drift = system.drift[stage]
            for attempt, phase in enumerate(
                np.arange(64 if system.seasonal else 4) * 0.6180339887 % 1
            ):
                arbitrary = arbitrary_point(drift, attempt)
                state = {
                    x.name: np.where(barren[:, i], 0.0, arbitrary.get(x.name, 1.0))
                    for i, x in enumerate(system.variables)
                }
                moment = phase * np.where(
                    np.isnan(points.period), 10.0 ** (attempt % 5), points.period
                )
                barren[:, stage] &= ~(points.evaluate(drift, state, t=moment) > 0)
        if (barren == before).all():
            break
    return barren
