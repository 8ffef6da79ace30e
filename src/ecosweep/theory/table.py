"""A sweep's theory as arrays with a row for each cell, which can pass from one job to
the next."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields

import numpy as np

from ecosweep.common.arrays import Floats, rounded
from ecosweep.common.faults import attempted, warn
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.theory.assess import assess
from ecosweep.theory.assessment import Assessment, Fates
from ecosweep.theory.boundaries import Deciders
from ecosweep.theory.causes import INTERNAL
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import Effort, for_maps

_RATE_DIGITS, _ERROR_DIGITS, _EQUILIBRIUM_DIGITS, _EXPONENT_DIGITS = 8, 2, 9, 7
"""The significant digits that are stored. Each number is short of what its method can
give, so that different processors agree on the results."""


@dataclass(frozen=True)
class Invasion:
    """One species against some residents, by their positions among the species."""

    species: int
    residents: tuple[int, ...]

    def rank(self) -> tuple[int, tuple[int, ...], int]:
        return len(self.residents), self.residents, self.species


@dataclass(frozen=True)
class TheoryTable:
    fates: Fates
    invasion: Estimates
    """[cell, species]: the rate against the community that persists without it."""
    invasions: list[Invasion]
    rates: Estimates
    """[cell, invasion]"""
    smallest_rate: Floats
    """[cell]: the size of the rate nearest zero, among species that are ever there."""
    equilibrium: Floats
    """[cell, variable]"""
    mean_square_exponent: Floats
    """[cell]"""
    establishment: Floats
    """[cell, species]"""
    deciders: Deciders

    @staticmethod
    def joined(parts: list["TheoryTable"]) -> "TheoryTable":
        """One part's cells after another's. Each part has only the invasions that occur
        in it."""
        invasions = sorted(
            {each for part in parts for each in part.invasions}, key=Invasion.rank
        )
        columns = [
            Estimates.joined(
                [part.rate_of(each.species, each.residents) for part in parts]
            )
            for each in invasions
        ]
        arrays = (
            each.name
            for each in fields(TheoryTable)
            if isinstance(getattr(parts[0], each.name), np.ndarray)
        )
        return TheoryTable(
            fates=Fates.joined([part.fates for part in parts]),
            invasion=Estimates.joined([part.invasion for part in parts]),
            invasions=invasions,
            rates=_side_by_side(columns, sum(len(part.fates) for part in parts)),
            deciders=Deciders.joined([part.deciders for part in parts]),
            **{
                name: np.concatenate([getattr(part, name) for part in parts])
                for name in arrays
            },
        )

    def rate_of(self, species: int, residents: Iterable[int]) -> Estimates:
        """[cell]; missing where the residents do not coexist."""
        invasion = Invasion(species, tuple(sorted(residents)))
        if invasion not in self.invasions:
            return Estimates.missing(len(self.fates))
        column = self.invasions.index(invasion)
        return Estimates(
            **{name: values[:, column] for name, values in self.rates.columns().items()}
        )


def _side_by_side(rates: list[Estimates], count: int) -> Estimates:
    """[cell, rate]. An exact rate that is within its error of zero is zero."""
    rates = rates or [Estimates.missing(count)]
    value, error, method, reason = (
        np.stack(each, axis=1)
        for each in zip(*(r.columns().values() for r in rates), strict=True)
    )
    is_zero = (method != SIMULATION) & (np.abs(value) <= error)
    return Estimates(
        rounded(np.where(is_zero, 0.0, value), _RATE_DIGITS),
        rounded(error, _ERROR_DIGITS),
        method,
        reason,
    )


def effort_for(cells: int, threads: int = 1) -> Effort:
    """The effort for a sweep with this many cells in all."""
    return Effort(threads=threads) if cells == 1 else for_maps(threads)


def tabulate(
    system: System, points: Points, effort: Effort, tell: Callable[[str], object] = warn
) -> TheoryTable:
    """If ecosweep meets a fault of its own, every verdict is `unknown`, and `tell` gets
    a message."""
    return attempted(
        "the theory",
        lambda: table_of(assess(system, points, effort)),
        lambda: table_of(Assessment.unknown(system, len(points), INTERNAL)),
        tell,
    )


def table_of(found: Assessment) -> TheoryTable:
    count = len(found.present)
    pairs = [
        (invader, members)
        for members, community in found.in_order()
        for invader in community.rates
    ]
    rates = _side_by_side(
        [found.communities[members].rates[invader] for invader, members in pairs], count
    )
    invasion = _side_by_side(found.invasion, count)
    # Where no communities were visited, each species has its one rate.
    relevant = found.present[:, [invader for invader, _ in pairs] or slice(None)]
    sizes = np.abs((rates if pairs else invasion).value)
    return TheoryTable(
        fates=found.fates,
        invasion=invasion,
        invasions=[
            Invasion(invader, tuple(sorted(community))) for invader, community in pairs
        ],
        rates=rates,
        smallest_rate=np.fmin.reduce(np.where(relevant, sizes, np.nan), axis=1),
        equilibrium=rounded(found.equilibrium, _EQUILIBRIUM_DIGITS),
        mean_square_exponent=rounded(found.mean_square_exponent, _EXPONENT_DIGITS),
        establishment=rounded(found.establishment, _EXPONENT_DIGITS),
        deciders=Deciders.of(found),
    )
