"""What can happen at an instant: an event, or one side of a toss in it. A rare one can
be missed by every path."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ecosweep.common.arrays import Floats, Mask
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start, occasions
from ecosweep.reading.chance import coins_in


@dataclass(frozen=True)
class Leap:
    frequency: Floats
    """[point], as is the next."""
    size: Floats
    """The most by which it moves the log of a species' total; infinite if it leaves
    nothing."""
    is_by_chance: bool


def leaps_at(
    system: System, points: Points, state: Floats, species: list[int]
) -> Iterator[Leap]:
    """Of these species, at a state that is [point, variable]."""
    for place in system.events_of(system.stages_of(species)):
        event, changes = (
            system.events[place],
            [each.changes[place] for each in system.equations],
        )
        sides: list[tuple[dict[str, Floats], sympy.Expr]] = []
        for coin, chance in coins_in(sympy.Tuple(*changes)).items():
            sides += [
                ({coin.name: np.zeros(())}, chance),
                ({coin.name: np.ones(())}, 1 - chance),
            ]
        for tossed, share in sides or [({}, sympy.S.One)]:
            frequency, size = np.zeros((2, len(points)))
            for values in (each | tossed for each in occasions(system, state)):
                frequency = np.fmax(
                    frequency, points.evaluate(share * event.frequency, values)
                )
                for stages in (list(system.species[each].stages) for each in species):
                    change = sum(
                        points.evaluate(changes[stage], values) for stage in stages
                    )
                    with np.errstate(all="ignore"):
                        size = np.fmax(
                            size,
                            np.abs(np.log1p(change / state[:, stages].sum(axis=1))),
                        )
            yield Leap(
                frequency,
                np.where(frequency > 0, size, 0.0),
                bool(sides) or event.rate is not None,
            )


def is_left_nothing(system: System, points: Points, species: int) -> Mask:
    """[point]: whether some leap would take all of a species at its start."""
    sizes = (
        leap.size
        for leap in leaps_at(system, points, living_start(system, points), [species])
    )
    return np.asarray(np.isinf([np.zeros(len(points)), *sizes]).any(axis=0))
