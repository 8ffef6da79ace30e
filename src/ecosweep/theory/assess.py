"""The theory of a system at many points, told in terms of the file's species."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.model.boundary.faces import Face, Structure
from ecosweep.model.boundary.signs import in_classes
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, UNKNOWN
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import CLOSED_FORM, SIMULATION, STRUCTURE, supports
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts import causes
from ecosweep.theory.verdicts.evidence import Fates, Survey
from ecosweep.theory.verdicts.invasion_graph import TooManyFacesError
from ecosweep.theory.verdicts.mean_square import (
    is_shaken_near,
    mean_square_exponent,
    quiet_equilibrium,
)

Quantity = tuple[str, tuple[str, ...]]
"""An invader and the residents, by name."""
MEAN_SQUARE: Quantity = ("", ())


@dataclass(frozen=True)
class Community:
    """A set of species. Masks are [point]."""

    coexists: Mask
    attracts: Mask
    rates: dict[int, Estimates] = field(default_factory=dict)
    """Of each species outside it."""


@dataclass(frozen=True)
class Deciding:
    """A quantity whose change of sign changes a fate, wherever it `decides`."""

    rate: Estimates
    decides: Mask


@dataclass(frozen=True)
class Assessment:
    fates: Fates
    """[point, species]"""
    invasion: list[Estimates]
    """Each species' rate against the community that persists without it."""
    present: Mask
    """[point, species]"""
    equilibrium: Floats
    """[point, variable]: an interior equilibrium at which all noise vanishes."""
    mean_square_exponent: Floats
    communities: dict[frozenset[int], Community] = field(default_factory=dict)
    deciding: dict[Quantity, Deciding] = field(default_factory=dict)

    @staticmethod
    def blank(system: System, count: int) -> "Assessment":
        species = len(system.species)
        return Assessment(
            fates=Fates.blank(count, species),
            invasion=[Estimates.missing(count) for _ in range(species)],
            present=np.ones((count, species), dtype=bool),
            equilibrium=np.full((count, len(system.variables)), np.nan),
            mean_square_exponent=np.full(count, np.nan),
        )

    def community(self, members: frozenset[int]) -> Community:
        """Made on first use."""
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
        """Made on first use."""
        count = len(self.present)
        return self.deciding.setdefault(
            name, Deciding(Estimates.missing(count), np.zeros(count, dtype=bool))
        )

    def absorb(self, rows: Ints, part: "Assessment") -> None:
        self.fates[rows], self.present[rows] = part.fates, part.present
        self.equilibrium[rows], self.mean_square_exponent[rows] = (
            part.equilibrium,
            part.mean_square_exponent,
        )
        for mine, theirs in zip(self.invasion, part.invasion, strict=True):
            mine[rows] = theirs
        for members, community in part.communities.items():
            whole = self.community(members)
            whole.coexists[rows], whole.attracts[rows] = (
                community.coexists,
                community.attracts,
            )
            for species, rate in community.rates.items():
                whole.rates[species][rows] = rate
        for name, deciding in part.deciding.items():
            self.quantity(name).rate[rows], self.quantity(name).decides[rows] = (
                deciding.rate,
                deciding.decides,
            )

    def in_order(self) -> list[tuple[frozenset[int], Community]]:
        return sorted(
            self.communities.items(), key=lambda item: (len(item[0]), sorted(item[0]))
        )


def assess(
    system: System, points: Points, effort: Effort, caveats: bool = True
) -> Assessment:
    """Without `caveats`, only the rates are to be trusted, which is all that a boundary
    needs."""
    found = Assessment.blank(system, len(points))
    for rows, part in in_classes(
        points, partial(_assess_class, system, effort=effort, caveats=caveats)
    ):
        found.absorb(rows, part)
    return found


def _assess_class(
    system: System, points: Points, effort: Effort, caveats: bool
) -> Assessment:
    found = Assessment.blank(system, len(points))
    everywhere = np.ones((1, 1), dtype=bool)
    if not supports(STRUCTURE, system):
        found.fates.set(everywhere, UNKNOWN, causes.UNSUPPORTED)
        return found
    structure = Structure(system, points)
    if structure.tangled:
        found.fates.set(
            everywhere,
            UNKNOWN,
            causes.TANGLED,
            (x.name for x in structure.symbols(structure.tangled)),
        )
        return found
    try:
        survey = Survey(structure, effort, caveats)
    except TooManyFacesError:
        found.fates.set(everywhere, UNKNOWN, causes.TOO_MANY_COMMUNITIES)
        return found
    groups = [frozenset(species.stages) for species in system.species]
    found.fates[:] = survey.fates(groups)
    found.present[:] = [any(map(structure.is_ever_there, group)) for group in groups]
    found.invasion[:] = map(survey.against_the_rest, groups)
    for face in survey.standings:
        _record(found, survey, face, groups)
    if structure.living <= structure.present:
        _heed_quiet_equilibrium(found, structure, caveats)
    return found


def _record(found: Assessment, survey: Survey, face: Face, groups: list[Face]) -> None:
    structure, standing = survey.structure, survey.standings[face]
    names = [species.name for species in structure.declared.species]
    members = frozenset(index for index, group in enumerate(groups) if group & face)
    community = found.community(members)
    # Two faces can hold the same species, and the one that attracts then speaks for
    # both.
    attracts = standing.attracts(structure.present, surely=True)
    rows = standing.surely & (attracts | ~community.attracts)
    community.coexists[rows], community.attracts[rows] = True, attracts[rows]
    for species, rate in community.rates.items():
        if groups[species] & structure.living:
            rate[rows] = survey.rate(groups[species], face)[rows]

    def name_of(block: Face) -> str:
        """Of the first species that it would bring in, or else of its first
        variable."""
        new = (
            name
            for name, group in zip(names, groups, strict=True)
            if group & block and not group & face
        )
        return next(new, survey.names(block)[0])

    residents = tuple(names[index] for index in sorted(members))
    for block, (rate, decides) in survey.deciding(face).items():
        deciding = found.quantity((name_of(block), residents))
        rows = standing.surely & ~(deciding.rate.value > rate.value)
        deciding.rate[rows], deciding.decides[rows] = rate[rows], decides[rows]
    if (is_cycle := np.isfinite(standing.cycles.margin)).any():
        deciding = found.quantity((f"the cycle of {', '.join(residents)}", ()))
        rates = [
            rate
            for each in survey.standings.values()
            for rate in each.invaders.rates.values()
        ]
        is_simulated = np.any([rate.method == SIMULATION for rate in rates], axis=0)
        error = np.fmax.reduce([rate.error for rate in rates])
        deciding.rate[:] = Estimates.of(
            standing.cycles.margin,
            error,
            np.where(is_simulated, SIMULATION, CLOSED_FORM),
        )
        deciding.decides[:] = is_cycle


def _heed_quiet_equilibrium(
    found: Assessment, structure: Structure, caveats: bool
) -> None:
    """Where all noise vanishes, a path can come to rest, whatever the rates at
    rarity."""
    system, points = (
        structure.declared.lasting,
        structure.points.of_first(len(structure.declared.variables)),
    )
    found.equilibrium[:] = quiet_equilibrium(system, points)
    exponent = found.mean_square_exponent[:] = mean_square_exponent(
        system, points, found.equilibrium
    )
    deciding = found.quantity(MEAN_SQUARE)
    deciding.rate[:], deciding.decides[:] = (
        Estimates.of(exponent, 0.0, CLOSED_FORM),
        np.isfinite(exponent),
    )
    # An equilibrium on a wall is a corner, which the walk has already judged.
    if caveats and not structure.totals:
        doomed = found.fates.verdicts == EXTINCT
        is_shaken = is_shaken_near(system, points, found.equilibrium)
        found.fates.set(
            doomed & (exponent < 0)[:, None], DEPENDS, causes.QUIET_EQUILIBRIUM
        )
        may_capture = (exponent >= 0) | (
            bool(system.lags) & ~np.isnan(found.equilibrium[:, 0])
        )
        found.fates.set(
            doomed & (is_shaken & may_capture)[:, None],
            UNKNOWN,
            causes.QUIET_EQUILIBRIUM,
        )
