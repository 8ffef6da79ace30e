"""What theory finds at many points, in terms of the file's species."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosweep.common.arrays import Columns, Floats, Ints, Mask, Texts, texts
from ecosweep.model.sde.system import System
from ecosweep.outputs.verdicts import UNKNOWN
from ecosweep.theory import causes
from ecosweep.theory.estimates import Estimates

Quantity = tuple[str, tuple[str, ...]]
"""An invader and the residents, by name."""
MEAN_SQUARE: Quantity = ("", ())
"""The name of the mean-square exponent, which has no invader."""


@dataclass(frozen=True)
class Fates(Columns):
    """As [point, species]."""

    verdicts: Texts
    bases: Texts
    causes: Texts
    """One of `theory.causes`, or empty."""
    reasons: Texts
    """The cause in full, with the variable to blame."""


@dataclass(frozen=True)
class Community:
    """What holds of one set of species, as [point]."""

    coexists: Mask
    attracts: Mask
    rates: dict[int, Estimates] = field(default_factory=dict)
    """The invasion rate of each species outside the set."""


@dataclass(frozen=True)
class Deciding:
    """A quantity whose change of sign changes a fate, wherever it `decides`."""

    rate: Estimates
    decides: Mask


@dataclass(frozen=True)
class Assessment:
    fates: Fates
    invasion: list[Estimates]
    """Each species' rate against the community that persists without it."""
    present: Mask
    """[point, species]"""
    equilibrium: Floats
    """[point, variable]: an interior equilibrium at which all noise vanishes."""
    mean_square_exponent: Floats
    establishment: Floats
    """[point, species]: the chance that the line of one newcomer never dies out."""
    communities: dict[frozenset[int], Community] = field(default_factory=dict)
    deciding: dict[Quantity, Deciding] = field(default_factory=dict)

    @staticmethod
    def unknown(
        system: System, count: int, cause: str = "", culprits: Sequence[str] = ()
    ) -> "Assessment":
        shape = (count, len(system.species))
        columns = (UNKNOWN, "", cause, causes.explained(cause, culprits))
        return Assessment(
            fates=Fates(*(texts(shape, each) for each in columns)),
            invasion=[Estimates.missing(count) for _ in system.species],
            present=np.ones(shape, dtype=bool),
            equilibrium=np.full((count, len(system.variables)), np.nan),
            mean_square_exponent=np.full(count, np.nan),
            establishment=np.full(shape, np.nan),
        )

    def community(self, members: frozenset[int]) -> Community:
        """The record for this set of species, which is made on first use."""
        count, species = self.present.shape
        if members not in self.communities:
            rates = {
                index: Estimates.missing(count)
                for index in range(species)
                if index not in members
            }
            self.communities[members] = Community(
                np.zeros(count, dtype=bool), np.zeros(count, dtype=bool), rates
            )
        return self.communities[members]

    def quantity(self, name: Quantity) -> Deciding:
        """The record for this quantity, which is made on first use."""
        count = len(self.present)
        return self.deciding.setdefault(
            name, Deciding(Estimates.missing(count), np.zeros(count, dtype=bool))
        )

    def absorb(self, rows: Ints, part: "Assessment") -> None:
        """Copies an assessment of some of the points into these rows."""
        self.fates[rows] = part.fates
        self.present[rows] = part.present
        self.establishment[rows] = part.establishment
        self.equilibrium[rows] = part.equilibrium
        self.mean_square_exponent[rows] = part.mean_square_exponent
        for mine, theirs in zip(self.invasion, part.invasion, strict=True):
            mine[rows] = theirs
        for members, community in part.communities.items():
            whole = self.community(members)
            whole.coexists[rows] = community.coexists
            whole.attracts[rows] = community.attracts
            for species, rate in community.rates.items():
                whole.rates[species][rows] = rate
        for name, deciding in part.deciding.items():
            quantity = self.quantity(name)
            quantity.rate[rows] = deciding.rate
            quantity.decides[rows] = deciding.decides

    def in_order(self) -> list[tuple[frozenset[int], Community]]:
        """The communities, from the smallest up."""
        return sorted(
            self.communities.items(), key=lambda item: (len(item[0]), sorted(item[0]))
        )
