"""How often a species is struck at an instant, and how hard.

A *shock* is an event, or one outcome of a Bernoulli draw in an event. A rare shock can
be missed by every path, so those who measure a rate on paths must allow for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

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
    """[point]: how often it comes in a unit of time."""
    size: Floats
    """[point]: the most by which it moves the log of a species' total; infinite if it
    leaves nothing."""
    is_by_chance: bool
    """Whether chance decides how often it comes."""


class _Outcome(NamedTuple):
    draws: dict[str, Floats]
    """The values of the draws that decide it."""
    chance: Expr


def shocks_at(
    system: System,
    points: Points,
    state: Floats,
    species: list[int],
    with_thresholds: bool = False,
) -> Iterator[Shock]:
    """The shocks to some species, at a state that is [point, variable].

    With `with_thresholds`, each side of a threshold on any draw is an outcome too. A
    frequency or a size is the greatest over the regimes and the other draws.
    """
    all_occasions = occasions(system, state)
    for place in system.events_of(system.stages_of(species)):
        event = system.events[place]
        factors = [_factor_of_total(system, each, place) for each in species]
        changes = sympy.Tuple(*(each.changes[place] for each in system.equations))
        outcomes = _outcomes_of_coins(changes)
        if with_thresholds:
            outcomes += _outcomes_of_thresholds(changes)
        for outcome in outcomes:
            frequency, size = np.zeros((2, len(points)))
            for occasion in all_occasions:
                values = occasion | outcome.draws
                how_often = points.evaluate(outcome.chance * event.frequency, values)
                frequency = np.fmax(frequency, how_often)
                for factor in factors:
                    size = np.fmax(size, _log_size(points.evaluate(factor, values)))
            is_by_chance = bool(outcome.draws) or event.rate is not None
            yield Shock(frequency, np.where(frequency > 0, size, 0.0), is_by_chance)


def _factor_of_total(system: System, species: int, place: int) -> Expr:
    """The factor by which an event multiplies a species' total."""
    stages = system.species[species].stages
    gain = sympy.Add(*(system.equations[stage].changes[place] for stage in stages))
    return 1 + gain / sympy.Add(*system.symbols(stages))


@np.errstate(divide="ignore")
def _log_size(factor: Floats) -> Floats:
    """|ln factor|, which is infinite if the factor leaves nothing."""
    return np.abs(np.log(np.maximum(factor, 0)))


def _outcomes_of_coins(changes: Expr) -> list[_Outcome]:
    """The two outcomes of each Bernoulli draw; or if there is none, the event as a
    whole."""
    outcomes = []
    for coin, chance in coins_in(changes).items():
        # A coin succeeds where its uniform number is under its chance.
        outcomes.append(_Outcome({coin.name: np.zeros(())}, chance))
        outcomes.append(_Outcome({coin.name: np.ones(())}, 1 - chance))
    return outcomes or [_Outcome({}, sympy.S.One)]


def _outcomes_of_thresholds(changes: Expr) -> list[_Outcome]:
    """For a switch such as heaviside(z - 3): the draw far out on either side, with the
    chance that the switch stands as it does there."""
    outcomes = []
    for switch in sorted(changes.atoms(Below, Smaller, Larger), key=str):
        is_under = Below(*switch.args[:2], 1, 0)
        draws = draws_in([is_under])
        if len(draws) != 1 or draws[0] in coins_in(changes):
            continue
        chance_under = Expectation(is_under)
        chance = is_under * chance_under + (1 - is_under) * (1 - chance_under)
        for end in np.clip(draws[0].support, -_FAR_OUT, _FAR_OUT):
            outcomes.append(_Outcome({draws[0].name: np.array(end)}, chance))
    return outcomes


def is_left_nothing(system: System, points: Points, species: int) -> Mask:
    """[point]: whether some shock would take all of a species at its start."""
    found = np.zeros(len(points), dtype=bool)
    for shock in shocks_at(system, points, living_start(system, points), [species]):
        found |= np.isinf(shock.size)
    return found
