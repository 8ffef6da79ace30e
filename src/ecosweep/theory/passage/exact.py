"""The exact risk by the horizon, and the mean time to the threshold, for each species
that has them. The method depends on the species:

    a diffusion with constant coefficients   steady.py
    a diffusion under seasons or a trend     seasonal.py
    a count that is a Markov chain           master.py
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosweep.common.arrays import Columns, Floats, Mask, in_batches, rounded
from ecosweep.model.boundary.free_counts import free_counts
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import ever_present
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.theory.methods import PASSAGE, supports
from ecosweep.theory.passage.diffusion import (
    Line,
)
from ecosweep.theory.passage.master import count_passage
from ecosweep.theory.passage.seasonal import seasonal_passage
from ecosweep.theory.passage.steady import steady_passage

_POINTS_AT_ONCE = 512
"""This bounds memory."""
_DIGITS = 5
"""The significant digits that are stored, which are few enough for different processors
to agree."""


@dataclass(frozen=True)
class Passage(Columns):
    """[cell, species]"""

    probability: Floats
    mean_time: Floats

    @staticmethod
    def missing(shape: tuple[int, ...]) -> "Passage":
        return Passage(np.full(shape, np.nan), np.full(shape, np.nan))


@np.errstate(all="ignore")
def first_passage(
    system: System, points: Points, thresholds: Sequence[float], horizon: float
) -> Passage:
    """The risk by the horizon and the mean time, for each species that is a diffusion
    by itself or a free count. They are NaN for the other species."""
    found = Passage.missing((len(points), len(system.species)))

    def record(species: int, probability: Floats, mean_time: Floats) -> None:
        found.probability[:, species] = rounded(np.minimum(probability, 1), _DIGITS)
        found.mean_time[:, species] = rounded(mean_time, _DIGITS)

    for species in system.lone_species:
        stages = list(system.species[species].stages)
        alone = replace(system, histories=()).part(stages)
        if not supports(PASSAGE, alone):
            continue
        own = replace(points, start=points.start[:, stages])
        names = alone.constants_in(alone.terms())
        distinct, which = own.distinct(names, own.start, own.period)
        probability, mean_time = _of_one_variable(
            alone, distinct, thresholds[species], horizon
        )
        record(species, probability[which], mean_time[which])
    for species, count in free_counts(system).items():
        probability, mean_time = count_passage(
            count, points, thresholds[species], horizon
        )
        record(species, probability, mean_time)
    return found


def _of_one_variable(
    system: System, points: Points, threshold: float, horizon: float
) -> tuple[Floats, Floats]:
    """[point]: the risk and the mean time.

    A species that starts at zero and stays there has touched its threshold at time 0.
    If it arrives later, its risk runs from its arrival, for which there is no formula
    here.
    """
    line = Line.of(system, points, threshold)
    is_there = points.start[:, 0] > 0

    def is_ever_there(some: Points) -> Mask:
        return np.full(len(some), bool(ever_present(system, Signs(some))))

    arrives = by_class(points, is_ever_there)
    probability = np.where(arrives, np.nan, 1.0)
    mean_time = np.where(arrives, np.nan, 0.0)
    solve = seasonal_passage if system.seasonal else steady_passage
    for rows in in_batches(np.flatnonzero(is_there), _POINTS_AT_ONCE):
        probability[rows], mean_time[rows] = solve(line[rows], horizon)
    return probability, mean_time
