"""Each variable's fate, from the walk and then from everything that could make the walk
wrong.

A variable persists if it is in every face that attracts, is extinct if it is in none,
and otherwise depends.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Columns, Ints, Mask, Texts, texts
from ecosweep.model.boundary.faces import Face, Structure
from ecosweep.model.boundary.linearisation import Block, Rarity
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.invasion import invasion_rates
from ecosweep.theory.rates.methods import FLOW, supports
from ecosweep.theory.rates.ratios import rates_together
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts import causes
from ecosweep.theory.verdicts.attractors import (
    is_noisy_lotka_volterra,
    lasting_paths,
    lasting_states,
)
from ecosweep.theory.verdicts.invasion_graph import Invaders, Walk, walk
from ecosweep.theory.verdicts.lyapunov import is_proved_bounded, is_spent, runs_away
from ecosweep.theory.verdicts.overshoot import may_overshoot, overshoots


@dataclass(frozen=True)
class Fates(Columns):
    """As [point, group], for some groups of variables. A group is there while any of
    its variables is."""

    verdicts: Texts
    causes: Texts
    reasons: Texts
    """The cause in full, with the variable to blame."""

    @staticmethod
    def blank(count: int, groups: int) -> "Fates":
        return Fates(
            texts((count, groups), UNKNOWN),
            texts((count, groups), ""),
            texts((count, groups), ""),
        )

    def set(
        self, mask: Mask, verdict: str | None, cause: str, culprits: Iterable[str] = ()
    ) -> None:
        mask = np.broadcast_to(mask, self.verdicts.shape)
        self.causes[mask], self.reasons[mask] = (
            cause,
            causes.explained(cause, list(culprits)),
        )
        if verdict is not None:
            self.verdicts[mask] = verdict


class Survey:
    """The walk over one structure. Without `caveats`, only its rates are to be
    trusted."""

    def __init__(self, structure: Structure, effort: Effort, caveats: bool) -> None:
        self.structure, self.effort, self.caveats = structure, effort, caveats
        self.count = len(structure.points)
        self.runaway = np.zeros(
            (self.count, len(structure.system.variables)), dtype=bool
        )
        self.standings: Walk = walk(
            structure.corners(),
            structure.present,
            structure.living,
            self.count,
            structure.filled,
            self._invaders_of,
        )

    def names(self, variables: Iterable[int]) -> list[str]:
        return [x.name for x in self.structure.symbols(variables)]

    def _columns(self, variables: Iterable[object]) -> list[int]:
        return [self.structure.system.variables.index(x) for x in variables]

    def _invaders_of(self, face: Face, rows: Ints) -> Invaders:
        structure = self.structure
        rarity, residents = Rarity(structure, face), structure.on(face)
        rates = {block: Estimates.missing(self.count) for block in rarity.blocks}
        if (
            self.caveats
            and face
            and not face & structure.can_be_lost
            and supports(FLOW, residents.system)
        ):
            unproved = rows[~is_proved_bounded(residents[rows], structure.signs)]
            if unproved.size:
                gone = runs_away(residents[unproved])
                self.runaway[
                    unproved[:, None], self._columns(residents.system.variables)
                ] |= gone
                rows = np.setdiff1d(rows, unproved[gone.any(axis=1)])
                for rate in rates.values():
                    rate.reason[unproved[gone.any(axis=1)]] = causes.UNBOUNDED
        if not rows.size:
            return Invaders(rates, rarity.sources)
        for block, rate in invasion_rates(
            rarity, rarity.blocks, rows, self.effort
        ).items():
            rates[block][rows] = rate
        together = {
            members: rates_together(rarity, members, rates, rows, self.effort)
            for members in rarity.classes
        }
        return Invaders(rates, rarity.sources, together)

    def fates(self, groups: list[Face]) -> Fates:
        structure = self.structure
        member = np.array(
            [np.isin(np.arange(self.runaway.shape[1]), list(group)) for group in groups]
        ).T
        found = self._by_the_walk(member)
        self._explain(found, member)
        if self.caveats:
            self._look_past_rarity(found, member)
        influences = [
            frozenset().union(*map(structure.influences, group & structure.present))
            for group in groups
        ]
        is_steady = np.array([bool(group & structure.steady) for group in groups])
        for index in sorted(structure.can_be_lost & structure.present):
            lasts = (
                self._by_the_walk(np.arange(len(member))[:, None] == index).verdicts
                != EXTINCT
            )
            affected = np.array([index in each for each in influences])
            found.set(
                lasts & affected & ~is_steady,
                UNKNOWN,
                causes.CAN_BE_LOST,
                self.names([index]),
            )
        for index in np.flatnonzero(self.runaway.any(axis=0)).tolist():
            affected = np.array([index in each for each in influences])
            found.set(
                self.runaway[:, [index]] & affected,
                UNKNOWN,
                causes.UNBOUNDED,
                self.names([index]),
            )
        if self.caveats:
            self._find_overshoots(found, groups, influences)
            self._find_spent(found, groups)
        for column, group in enumerate(groups):
            is_this = np.arange(len(groups)) == column
            if any(
                structure.is_ever_there(index) for index in group & structure.counters
            ):
                found.set(is_this, PERSISTS, "")
            elif not group & structure.present:
                found.set(is_this, EXTINCT, "")
        return found

    def _by_the_walk(self, member: Mask) -> Fates:
        """`member` is [variable, group]."""
        present = self.structure.present
        may_stay, may_go, can_stay, can_go = np.zeros(
            (4, self.count, member.shape[1]), dtype=bool
        )
        for face, standing in self.standings.items():
            has = member[sorted(face)].any(axis=0)
            richer = (
                other.surely
                for larger, other in self.standings.items()
                if larger > face
            )
            # A richer face can coexist only if this one repels, unless ratios make that
            # hang on who else is rare.
            is_outgrown = np.any(
                [np.zeros(self.count, dtype=bool), *richer], axis=0
            ) & (not standing.invaders.together)
            possibly = (standing.attracts(present, surely=False) & ~is_outgrown)[
                :, None
            ]
            surely = standing.attracts(present, surely=True)[:, None]
            always = member[sorted(self.structure.steady)].any(axis=0)
            may_stay |= possibly & has
            may_go |= possibly & (~has | (standing.cycles.is_cyclic[:, None] & ~always))
            can_stay |= surely & has
            can_go |= surely & ~has
            on_cycle = standing.cycles.stays @ member[: standing.cycles.stays.shape[1]]
            possibly = (
                standing.cycles.attracts(sorted(present), surely=False) & ~is_outgrown
            )[:, None]
            surely = standing.cycles.attracts(sorted(present), surely=True)[:, None]
            may_stay |= possibly & on_cycle
            may_go |= possibly & ~on_cycle
            can_stay |= surely & on_cycle
            can_go |= surely & ~on_cycle
        found = Fates.blank(self.count, member.shape[1])
        found.verdicts[can_stay & can_go] = DEPENDS
        found.verdicts[may_stay & ~may_go] = PERSISTS
        found.verdicts[may_go & ~may_stay] = EXTINCT
        return found

    def _explain(self, found: Fates, member: Mask) -> None:
        """The trouble at the poorest face is told, since the rest follows from it."""
        present, is_unknown = self.structure.present, found.verdicts == UNKNOWN
        found.set(is_unknown, None, causes.IN_DOUBT)
        for face, standing in reversed(self.standings.items()):
            cycles, has = standing.cycles, member[sorted(face)].any(axis=0)
            found.set(
                is_unknown & cycles.is_cyclic[:, None],
                None,
                causes.HETEROCLINIC,
                self.names(face),
            )
            on_cycle = (
                cycles.attracts(sorted(present), surely=True)[:, None]
                & has
                & (found.verdicts == EXTINCT)
            )
            found.set(on_cycle, None, causes.ATTRACTING_CYCLE, self.names(face))
            matters = (
                is_unknown
                & (standing.surely & standing.attracts(present, surely=False))[:, None]
            )
            for block, rate in standing.invaders.within(present).items():
                is_open = matters & ((rate.low <= 0) & (rate.high >= 0))[:, None]
                for cause in set(rate.reason[is_open.any(axis=1)]):
                    is_own = (
                        cause in ("", causes.NO_LIMIT, causes.RATIO_DEPENDENT)
                        or not face
                    )
                    culprits = self.names(block if is_own else face)
                    culprits = (
                        self.names(self.structure.shaken_at_zero) or culprits
                        if cause == causes.NOISE_AT_ZERO
                        else culprits
                    )
                    found.set(
                        is_open & (rate.reason == cause)[:, None],
                        None,
                        cause or causes.IN_DOUBT,
                        culprits,
                    )
                overturned = standing.attracts(present, surely=True) & (
                    standing.invaders.rates[block].low > 0
                )
                company = next(
                    (each for each in standing.invaders.together if block <= each),
                    block,
                )
                is_member = member[sorted(company)].any(axis=0) & (
                    found.verdicts != PERSISTS
                )
                found.set(
                    overturned[:, None] & is_member,
                    None,
                    causes.RATIO_DEPENDENT,
                    self.names(company),
                )

    def _look_past_rarity(self, found: Fates, member: Mask) -> None:
        """A negative rate loses its force if a path can settle where the variable is
        common."""
        structure = self.structure
        alone = self._by_the_walk(np.eye(len(member), dtype=bool)).verdicts
        model = structure.on(structure.present)
        columns = self._columns(model.system.variables)
        doomed = (alone[:, columns] == EXTINCT) & np.isin(
            columns, list(structure.present)
        )
        rows = np.flatnonzero(doomed.any(axis=1) & ~self.runaway.any(axis=1))
        if (
            not rows.size
            or not supports(FLOW, model.system)
            or is_noisy_lotka_volterra(model.system, structure.signs)
        ):
            return
        slowest, least = np.full((2, self.count), np.inf)
        for standing in self.standings.values():
            for rate in standing.invaders.within(structure.present).values():
                least = np.fmin(least, np.abs(rate.value))
                slowest = np.where(
                    standing.attracts(structure.present, True),
                    np.fmin(slowest, -rate.value),
                    slowest,
                )
        always = structure.system.environment
        known = [
            (np.isin(columns, [*face, *always]), each.possibly[rows])
            for face, each in self.standings.items()
        ]
        states = lasting_states(model[rows], doomed[rows], slowest[rows], known)
        is_counted = any(
            model.system.reaches_zero[index] for index in model.system.resting_species
        )
        if model.system.is_eventful and not (
            is_counted and any(each.rate is not None for each in model.system.events)
        ):
            states = np.concatenate(
                [states, lasting_paths(model[rows], doomed[rows], least[rows])], axis=1
            )
        has = states @ member[columns]  # [point, run, group]
        lasts, lacks = np.zeros((2, *found.verdicts.shape), dtype=bool)
        lasts[rows] = has.any(axis=1)
        lacks[rows] = (
            states.any(axis=-1, keepdims=True) & ~has & member[columns].any(axis=0)
        ).any(axis=1)
        changed = ((found.verdicts == EXTINCT) & lasts) | (
            (found.verdicts == PERSISTS) & lacks
        )
        culprits = np.zeros(doomed.shape, dtype=bool)
        culprits[rows] = states.any(axis=1) & doomed[rows]
        for pattern in np.unique(culprits[changed.any(axis=1)], axis=0):
            is_this = (culprits == pattern).all(axis=1, keepdims=True)
            found.set(
                changed & is_this,
                DEPENDS,
                causes.ALLEE,
                self.names(np.compress(pattern, columns)),
            )

    def _find_overshoots(
        self, found: Fates, groups: list[Face], influences: list[Face]
    ) -> None:
        structure = self.structure
        model = structure.on(structure.present)
        columns = self._columns(model.system.variables)
        suspects = {
            columns[index] for index in may_overshoot(model.system, structure.signs)
        }
        affected = np.array([bool(suspects & each) for each in influences])
        # A factor that a draw can make negative has no mean log.
        is_undefined = np.isin(
            found.causes, (causes.NO_LIMIT, causes.NOT_INTEGRABLE, causes.UNBOUNDED)
        )
        is_undefined &= ~self.runaway.any(axis=1, keepdims=True)
        found.set(affected & is_undefined, None, causes.OVERSHOOT, self.names(suspects))
        lasts = affected & np.isin(found.verdicts, (PERSISTS, DEPENDS))
        if (rows := np.flatnonzero(lasts.any(axis=1))).size:
            fails, is_empty = overshoots(model[rows])
            # A stage or a compartment can be empty for a while, and fill again.
            feeders = [
                [
                    index
                    for index in structure.present
                    if structure.filled([index]) & group
                ]
                for group in groups
            ]
            is_lost = np.transpose(
                [
                    is_empty[:, np.isin(columns, each)].all(axis=1) & bool(each)
                    for each in feeders
                ]
            )
            is_steady = np.array([bool(group & structure.steady) for group in groups])
            lasts[rows] &= fails[:, None] | (
                is_lost & ~is_steady & (found.verdicts[rows] == PERSISTS)
            )
            found.set(lasts, UNKNOWN, causes.OVERSHOOT, self.names(suspects))

    def _find_spent(self, found: Fates, groups: list[Face]) -> None:
        structure = self.structure
        for column, group in enumerate(groups):
            rows = np.flatnonzero(
                np.isin(found.causes[:, column], (causes.IN_DOUBT, causes.CAN_BE_LOST))
            )
            if not rows.size or not group <= structure.present:
                continue
            model = structure.on(structure.present)[rows]
            symbols = structure.symbols(group)
            if set(symbols) <= set(model.system.variables):
                spent = [
                    is_spent(model, model.system.variables.index(x), structure.signs)
                    for x in symbols
                ]
                mask = np.zeros(found.verdicts.shape, dtype=bool)
                mask[rows, column] = np.all(spent, axis=0)
                found.set(mask, EXTINCT, "")

    def against_the_rest(self, group: Face) -> Estimates:
        """Against the face that persists without these variables, where there is just
        one."""
        structure, found = self.structure, Estimates.missing(self.count)
        rivals = {}
        for face, standing in self.standings.items():
            if not face & group and group & structure.living:
                blocks = (
                    block
                    for block in standing.invaders.rates
                    if block <= structure.present
                )
                rivals[face] = face.union(
                    *(
                        block
                        for block in blocks
                        if not structure.filled(face | block) & group
                    )
                )
        candidates = sum(
            self.standings[face].holds_paths(others, False).astype(int)
            for face, others in rivals.items()
        )
        for face, others in rivals.items():
            rows = self.standings[face].attracts(others, surely=True) & (
                candidates == 1
            )
            found[rows] = self.rate(group, face, company=structure.present)[rows]
        return found

    def rate(self, group: Face, face: Face, company: Face = frozenset()) -> Estimates:
        """Of an absent group: alone, or rare together with its company if that is
        faster, as it is for two sexes.

        A variable that nothing ever reaches does not count, unless the whole group is
        such.
        """
        invaders, present = self.standings[face].invaders, self.structure.present
        group &= self.structure.living
        within = present if group & present else self.structure.living
        rates = {
            block: rate for block, rate in invaders.rates.items() if block <= within
        }
        alone = invaders.of(group & within, rates)
        together = invaders.of(
            group & within, rates | invaders.within((group | company) & within)
        )
        is_faster = together.value > alone.value
        alone[is_faster] = together[is_faster]
        return alone

    def deciding(self, face: Face) -> dict[Block, tuple[Estimates, Mask]]:
        """Each invader's rate, and where it decides: where no other can invade. A class
        of ratios is one invader."""
        standing, present = self.standings[face], self.structure.present
        rates = standing.invaders.within(present)
        for members in standing.invaders.together:
            if blocks := [block for block in rates if block <= members]:
                rates[members & present] = Estimates.largest(
                    [rates.pop(block) for block in blocks]
                )
        found = {}
        for block, rate in rates.items():
            others = [
                other.value < 0 for rival, other in rates.items() if rival != block
            ]
            found[block] = rate, np.all([standing.surely, *others], axis=0)
        return found
