"""What can happen at an instant: an event, or one side of a toss in it. A rare one can
be missed by every path."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start, occasions
from ecosweep.reading.chance import Expectation, coins_in, draws_in
from ecosweep.reading.functions import Below, Larger, Smaller

_FAR_OUT = 6.0
"""Standard deviations, which a normal draw passes once in a billion times."""


@dataclass(frozen=True)
class Shock:
    frequency: Floats
    """[point], as is the next."""
    size: Floats
    """The most by which it moves the log of a species' total; infinite if it leaves
    nothing."""
    is_by_chance: bool


def shocks_at(
    system: System,
    points: Points,
    state: Floats,
    species: list[int],
    with_thresholds: bool = False,
) -> Iterator[Shock]:
    """Of these species, at a state that is [point, variable]. `with_thresholds` counts
    a threshold on any draw as a toss."""
    groups = [system.species[each].stages for each in species]
    for place in system.events_of(system.stages_of(species)):
        event = system.events[place]
        changes = [each.changes[place] for each in system.equations]
        totals = [sympy.Add(*system.symbols(stages)) for stages in groups]
        gains = [sympy.Add(*(changes[stage] for stage in stages)) for stages in groups]
        factors = [1 + gain / total for gain, total in zip(gains, totals, strict=True)]
        sides = _sides(sympy.Tuple(*changes))
        sides += _past_thresholds(sympy.Tuple(*changes)) if with_thresholds else []
        for tossed, chance in sides:
            frequency, size = np.zeros((2, len(points)))
            for occasion in occasions(system, state):
                values = occasion | tossed
                frequency = np.fmax(
                    frequency, points.evaluate(chance * event.frequency, values)
                )
                for factor in factors:
                    left = np.maximum(points.evaluate(factor, values), 0)
                    with np.errstate(divide="ignore"):
                        size = np.fmax(size, np.abs(np.log(left)))
            is_by_chance = bool(tossed) or event.rate is not None
            yield Shock(frequency, np.where(frequency > 0, size, 0.0), is_by_chance)


def _sides(changes: Expr) -> list[tuple[dict[str, Floats], Expr]]:
    """The two sides of each coin in an event, with their chances; or the event as a
    whole."""
    sides: list[tuple[dict[str, Floats], Expr]] = []
    for coin, chance in coins_in(changes).items():
        sides.append(({coin.name: np.zeros(())}, chance))
        sides.append(({coin.name: np.ones(())}, 1 - chance))
    return sides or [({}, sympy.S.One)]


def _past_thresholds(changes: Expr) -> list[tuple[dict[str, Floats], Expr]]:
    """For a switch such as heaviside(z - 3): the draw far out on either side, with the
    chance that the switch stands as it does there."""
    sides: list[tuple[dict[str, Floats], Expr]] = []
    for switch in sorted(changes.atoms(Below, Smaller, Larger), key=str):
        is_under = Below(*switch.args[:2], 1, 0)
        draws = draws_in([is_under])
        if len(draws) == 1 and draws[0] not in coins_in(changes):
            chance = Expectation(is_under)
            here = is_under * chance + (1 - is_under) * (1 - chance)
            ends = np.clip(draws[0].support, -_FAR_OUT, _FAR_OUT)
            sides += [({draws[0].name: np.array(end)}, here) for end in ends]
    return sides


def is_left_nothing(system: System, points: Points, species: int) -> Mask:
    """[point]: whether some shock would take all of a species at its start."""
    found = np.zeros(len(points), dtype=bool)
    for shock in shocks_at(system, points, living_start(system, points), [species]):
        found |= np.isinf(shock.size)
    return found
