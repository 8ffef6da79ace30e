"""Each species' invasion rate, measured on paths of the whole model, and how it hangs
on the others.

This chooses the probes. `invasions.py` sets each one up, and `probe_paths.py` runs it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ecosweep.analysis.invasions import Invasion, invasion_of, without_the_starving
from ecosweep.analysis.probe_paths import Probe, probe, sign_of
from ecosweep.common import limits
from ecosweep.common.arrays import Array, Columns, Floats, Ints, Mask, in_batches
from ecosweep.common.threads import in_parallel
from ecosweep.engine.ensemble import TILE_PATHS
from ecosweep.model.boundary.linearisation import (
    Block,
    Linearisation,
    richest_face_without,
)
from ecosweep.model.boundary.mean_field import structure_of
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.points import Points
from ecosweep.model.time.shocks import is_left_nothing
from ecosweep.plan.extras import PROBE_PATHS
from ecosweep.plan.sweep import Sweep

NO_RIVAL, RIVAL_IN_DOUBT = -1, -2
"""In `Measured.rival`, in place of the number of a species."""
_CELLS_AT_ONCE = TILE_PATHS // PROBE_PATHS
_DELAYED_CELLS_AT_ONCE = _CELLS_AT_ONCE // 8
"""A path with delays keeps its past, and so is large."""


@dataclass(frozen=True)
class Measured(Columns):
    """As [cell, species], unless said otherwise."""

    rate: Floats
    error: Floats
    recovers: Mask
    """The species is known to grow when rare, though not how fast."""
    is_fed: Mask
    """Nothing can keep it at zero, so it has no rate."""
    is_absent: Mask
    """It starts at zero, and nothing feeds it."""
    can_be_lost: Mask
    """It, or something that it needs, can reach zero in finite time."""
    stays_lost: Mask
    """Nothing else feeds it, so that a path at zero is there for good."""
    has_no_refuge: Mask
    """An event took all of it in the probe, and would take all of it if it were
    common too."""
    leads: Mask
    """It is the first species of its block, and no other block feeds that. So a block
    such as E and I is counted once."""
    needs: Ints
    """Bit n is set if it starves without species n."""
    feeders: Ints
    """Bit n is set if species n may feed it, and is not fed by it."""
    rival: Ints
    """For a species that cannot invade: another that cannot either, and without which
    this one could."""
    steps: Floats
    """[cell]: the steps of its probes, whether or not other cells shared them."""

    @staticmethod
    def missing(cells: int, species: int) -> "Measured":
        def table(value: float) -> Array:
            return np.full((cells, species), value)

        return Measured(
            rate=table(np.nan),
            error=table(np.nan),
            recovers=table(False),
            is_fed=table(False),
            is_absent=table(False),
            can_be_lost=table(False),
            stays_lost=table(False),
            has_no_refuge=table(False),
            leads=table(False),
            needs=table(0),
            feeders=table(0),
            rival=table(NO_RIVAL),
            steps=np.zeros(cells),
        )

    @property
    def sign(self) -> Floats:
        return sign_of(self.rate, self.error)


def unpacked(bits: Ints) -> Mask:
    """[cell, species, other], from `needs` or `feeders`. The others are only the first
    species, as many as a model that is written out can have."""
    others = np.arange(min(bits.shape[1], limits.VARIABLES))
    return (bits[..., None] >> others & 1).astype(bool)


def measure(sweep: Sweep, threads: int = 1) -> Measured:
    """A cell's numbers do not depend on which others are measured with it."""
    found = Measured.missing(len(sweep.points), len(sweep.system.species))
    for rows, part in in_classes(
        sweep.points, lambda points: _Prober(sweep, points, threads).measure()
    ):
        found[rows] = part
    return found


class _Prober:
    """Probes one class of cells, in which the same terms vanish.

    A group is the variables of one species. A face is a set of variables that can be
    present without the others, and a block is a set of absent variables that feed each
    other, and so invade as one.
    """

    def __init__(self, sweep: Sweep, points: Points, threads: int) -> None:
        self.sweep, self.threads, self.count = sweep, threads, len(points)
        self.structure = structure_of(sweep.system, points)
        self.has_no_faces = bool(self.structure.tangled or self.structure.remembered)
        self.filled = self.structure.filled_under_no_threshold
        """A probe leaves out an inflow past a threshold, and keeps its source."""
        self.variables = len(self.structure.system.variables)
        self.groups = [frozenset(species.stages) for species in sweep.system.species]
        self.faces = {group: self.residents(group) for group in self.groups}
        self.steps = np.zeros(self.count)
        self.done: dict[tuple[Face, Block, bytes], Probe] = {}

    def measure(self) -> Measured:
        structure, system = self.structure, self.sweep.system
        probes = [
            self.probe(group, self.faces[group], np.arange(self.count))
            for group in self.groups
        ]
        rate = np.column_stack([each.rate for each in probes])
        error = np.column_stack([each.error for each in probes])
        points = structure.points.of_first(len(system.variables))
        is_exposed = [is_left_nothing(system, points, n) for n in range(len(probes))]
        is_absent = self.each(lambda group: not group & structure.ever_present)
        fragile = structure.can_be_lost | structure.fragile_counts
        fragile |= self.starving_without(fragile)
        starving = {group: self.starving_without(group) for group in self.groups}
        return Measured(
            rate=rate,
            error=error,
            recovers=self.each(lambda _: False),
            is_fed=self.each(self.is_fed),
            is_absent=is_absent,
            can_be_lost=self.each(lambda group: bool(group & fragile)),
            stays_lost=self.each(self.is_closed),
            has_no_refuge=(rate == -np.inf) & np.transpose(is_exposed),
            leads=self.each(self.leads),
            needs=self.bits(lambda group, other: group <= starving[other]),
            feeders=self.bits(self.is_downstream),
            rival=self.rivals(probes, np.where(is_absent, 1.0, sign_of(rate, error))),
            steps=self.steps,
        )

    def each(self, answer: Callable[[Face], int]) -> Array:
        """[cell, species]: an answer for each group, the same in every cell."""
        return np.tile([answer(group) for group in self.groups], (self.count, 1))

    def bits(self, holds: Callable[[Face, Face], bool]) -> Ints:
        """[cell, species], with bit n set where this holds of it and species n."""
        others = list(enumerate(self.groups))
        return self.each(
            lambda group: sum(holds(group, other) << n for n, other in others)
        )

    def residents(self, excluded: Face) -> Face | None:
        """The community that these variables would invade. None if they cannot be
        absent."""
        if self.has_no_faces:
            return None
        face = richest_face_without(self.structure, excluded, self.filled)
        return None if face is None else without_the_starving(self.structure, face)

    def is_fed(self, group: Face) -> bool:
        has_no_rate = self.faces[group] is None or group <= self.structure.counters
        return has_no_rate and not self.has_no_faces

    def is_closed(self, group: Face) -> bool:
        """Whether nothing flows into the group from outside it."""
        structure = self.structure
        return group.isdisjoint(
            structure.filled(structure.living - group) | structure.counters
        )

    def is_downstream(self, group: Face, other: Face) -> bool:
        """Whether the other group feeds this one, and is not fed by it."""
        always = self.filled([])
        fed_by_other = self.structure.filled(other) - always
        fed_by_group = self.filled(group) - always
        return bool(group & fed_by_other) and not other & fed_by_group

    def leads(self, group: Face) -> bool:
        face, living = self.faces[group], group & self.structure.living
        if face is None or not living:
            return False
        sources = Linearisation(self.structure, face).sources[min(living)]
        return len(sources) == 1 and min(sources[0]) in group

    def starving_without(self, excluded: Face) -> Face:
        """The groups that can only fall once these variables are gone."""
        if not excluded:
            return frozenset()
        face = richest_face_without(self.structure, excluded, self.filled)
        if face is None:
            return frozenset()
        left = without_the_starving(self.structure, face)
        return frozenset().union(
            *(group for group in self.groups if group & face and not group & left)
        )

    def rivals(self, probes: list[Probe], signs: Floats) -> Ints:
        """[cell, species]. Another species is a rival if neither of the two can invade
        where the other is, and this species could invade without it."""
        found = np.full(signs.shape, NO_RIVAL)
        for own, other in permutations(range(len(self.groups)), 2):
            group = self.groups[own]
            # In the other's probe this species lasts, and the other does not grow.
            lasts = probes[other].lasting[:, sorted(group)].any(axis=1)
            keeps_other_out = lasts & (signs[:, other] <= 0)
            has_no_rival_yet = found[:, own] < 0
            cannot_invade = signs[:, own] < 0
            rows = np.flatnonzero(cannot_invade & keeps_other_out & has_no_rival_yet)
            if not rows.size:
                continue
            face = self.residents(group | self.groups[other])
            if face is None:  # Nothing else is left to make up their total.
                alone: Floats = np.ones(len(rows))
            else:
                alone = self.probe(group, face, rows).sign
            found[rows[alone >= 0], own] = RIVAL_IN_DOUBT
            found[rows[(alone > 0) & (signs[rows, other] < 0)], own] = other
        return found

    def probe(self, group: Face, face: Face | None, rows: Ints) -> Probe:
        """The group's rate against a face, which is that of its fastest block."""
        found = Probe.of(len(rows), self.variables)
        if face is None:
            return found
        rare = Linearisation(self.structure, face)
        for number, block in enumerate(self.blocks(rare, group)):
            if (key := (face, block, rows.tobytes())) not in self.done:
                self.done[key] = self.of_block(rare, block, rows)
            other = self.done[key]
            may_be_faster = np.isnan(other.rate) & (block in rare.blocks)
            is_taken = (other.rate > found.rate) | may_be_faster | (number == 0)
            found[is_taken] = other[is_taken]
        return found

    def blocks(self, rare: Linearisation, group: Face) -> list[Block]:
        """The blocks that make up the group or feed it."""
        structure = self.structure
        within = structure.present if group & structure.present else structure.living
        found = [
            block for index in sorted(group & within) for block in rare.sources[index]
        ]
        # Two sexes, say, grow only when they are rare together.
        found += [
            each & within
            for each in rare.ratio_classes
            if each & group & rare.ratios.keys()
        ]
        return [block for block in dict.fromkeys(found) if block <= within]

    def of_block(self, rare: Linearisation, block: Block, rows: Ints) -> Probe:
        invasion = invasion_of(rare, block)
        if not isinstance(invasion, Invasion):
            return Probe.of(len(rows), self.variables, invasion)
        # Cells that differ only in what this probe leaves out share it.
        model, which = invasion.model[rows].distinct()
        found = Probe.of(*model.points.start.shape)

        def run(some: Ints) -> None:
            found[some] = probe(replace(invasion, model=model[some]), self.sweep.spec)

        at_once = _DELAYED_CELLS_AT_ONCE if model.system.lags else _CELLS_AT_ONCE
        in_parallel(run, in_batches(np.arange(len(found)), at_once), self.threads)
        self.steps[rows] += found.steps[which]
        names = self.structure.names(range(self.variables))
        lasting = np.zeros((len(rows), self.variables), dtype=bool)
        columns = [names.index(x.name) for x in model.system.variables]
        lasting[:, columns] = found.lasting[which]
        return replace(found[which], lasting=lasting)
