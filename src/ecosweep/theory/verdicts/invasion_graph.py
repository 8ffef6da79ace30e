"""The walk from the poorest faces upward, at many points at once (Hening & Nguyen
2018).

A face coexists if each coexisting face within it can be invaded, and those invasions
either form no cycle (Hofbauer & Schreiber 2022) or have a positive weighting. It
attracts if no absent block can invade it. Only faces that invasions lead to are
visited. A rate is an interval, so each question has two answers: surely, and possibly.
"""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Ints, Mask, anywhere
from ecosweep.model.boundary.faces import Face
from ecosweep.model.boundary.linearisation import Block
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.verdicts.cycles import Cycles, find_cycles


class TooManyFacesError(Exception):
    pass


@dataclass(frozen=True)
class Invaders:
    """The absent blocks of a face."""

    rates: dict[Block, Estimates]
    """Of each block while the others are absent."""
    sources: dict[int, list[Block]]
    """For each absent variable, its block and those upstream."""
    together: dict[Block, Callable[[Block], dict[Block, Estimates]]] = field(
        default_factory=dict
    )
    """For each class of ratio-dependent blocks, the rates of any part of it when that
    is rare as a whole."""

    def within(self, face: Face) -> dict[Block, Estimates]:
        """The rates of the blocks in a larger face."""
        rates = {block: rate for block, rate in self.rates.items() if block <= face}
        for members, rates_of in self.together.items():
            if members & face and members & face not in rates:
                rates |= rates_of(members & face)
        return rates

    def of(self, variables: Iterable[int], rates: dict[Block, Estimates]) -> Estimates:
        """How fast the fastest of these variables grows, given the blocks' rates."""
        blocks = dict.fromkeys(
            block for index in variables for block in self.sources[index]
        )
        return Estimates.largest([rates[block] for block in blocks if block in rates])


@dataclass(frozen=True)
class Standing:
    """Where a face coexists, and how the absent blocks fare against it there. Masks are
    [point]."""

    surely: Mask
    possibly: Mask
    invaders: Invaders
    cycles: Cycles

    def attracts(self, within: Face, surely: bool) -> Mask:
        mask = self.surely if surely else self.possibly
        for rate in self.invaders.within(within).values():
            mask = mask & (rate.high < 0 if surely else rate.low <= 0)
        return mask

    def holds_paths(self, within: Face, surely: bool) -> Mask:
        """By itself, or as an attracting cycle of its parts."""
        return self.attracts(within, surely) | self.cycles.attracts(
            sorted(within), surely
        )


Walk = dict[Face, Standing]


def walk(
    corners: Iterable[Face],
    present: Face,
    everyone: Face,
    count: int,
    filled: Callable[[Face], Face],
    invaders_of: Callable[[Face, Ints], Invaders],
) -> Walk:
    """`filled` gives the least face that holds some variables. `invaders_of` is asked
    only where a face coexists."""
    standings: Walk = {}
    seen: set[Face] = set()
    waiting: list[tuple[int, list[int]]] = []

    def visit(face: Face) -> None:
        if face not in seen:
            seen.add(face)
            heapq.heappush(waiting, (len(face), sorted(face)))
        if len(seen) > limits.THEORY_COMMUNITIES:
            raise TooManyFacesError

    for corner in corners:
        visit(corner)
    while waiting:
        face = frozenset(heapq.heappop(waiting)[1])
        parts = {part: standing for part, standing in standings.items() if part < face}
        if (
            standing := _standing(face, parts, everyone, count, invaders_of)
        ) is not None:
            standings[face] = parts[face] = standing
        for block in _next_invaders(face, parts, present):
            visit(filled(face | block))
    return standings


def _next_invaders(face: Face, parts: Walk, present: Face) -> set[Block]:
    """Those outside the face that may invade wherever its own variables lead."""
    found: set[Block] = set()
    for standing in parts.values():
        if standing.cycles.is_cyclic.any():
            found |= {frozenset([index]) for index in present - face}
        if (holds := standing.attracts(face, surely=False)).any():
            in_ratios = frozenset().union(*standing.invaders.together)
            for block, rate in standing.invaders.rates.items():
                if block <= present - face and (
                    block <= in_ratios or (holds & (rate.high >= 0)).any()
                ):
                    found.add(block)
    return found


def _standing(
    face: Face,
    parts: Walk,
    everyone: Face,
    count: int,
    invaders_of: Callable[[Face, Ints], Invaders],
) -> Standing | None:
    """None if the face coexists nowhere."""
    nowhere = np.zeros(count, dtype=bool)
    possibly = ~np.any(
        [nowhere, *(part.holds_paths(face, surely=True) for part in parts.values())],
        axis=0,
    )
    if not possibly.any():
        return None
    is_repelled = ~np.any(
        [nowhere, *(part.attracts(face, surely=False) for part in parts.values())],
        axis=0,
    )
    rows = np.flatnonzero(is_repelled & possibly)
    surely, cycles = nowhere.copy(), Cycles.none(count, max(everyone, default=0) + 1)
    surely[rows] = True
    if parts and rows.size:
        exists = np.stack([part.possibly[rows] for part in parts.values()], axis=1)
        low, high = _growth(parts, face, everyone, rows)
        hard = ~_is_ordered(low[..., sorted(face)], exists)
        cycles[rows[hard]] = find_cycles(
            face, list(parts), low[hard], high[hard], exists[hard]
        )
        surely &= ~cycles.is_cyclic
    absent = sorted(everyone - face)
    invaders = Invaders(
        {frozenset([i]): Estimates.missing(count) for i in absent},
        {i: [frozenset([i])] for i in absent},
    )
    if surely.any():
        invaders = invaders_of(face, np.flatnonzero(surely))
    return Standing(surely, possibly & ~cycles.is_attracting, invaders, cycles)


def _growth(
    parts: Walk, face: Face, everyone: Face, rows: Ints
) -> tuple[Floats, Floats]:
    """Bounds on each variable's rate against each part, as [point, part, variable]. A
    resident's is zero."""
    low, high = np.zeros((2, len(rows), len(parts), max(everyone) + 1))
    for row, (part, standing) in enumerate(parts.items()):
        invaders = standing.invaders
        inside = invaders.within(face)
        for index in everyone - part:
            known = inside if index in face else invaders.rates
            rate = invaders.of([index], known)
            # It grows as fast as any one source, even where another's rate is missing.
            least = np.max(
                [
                    known[block].low
                    for block in invaders.sources[index]
                    if block in known
                ],
                axis=0,
            )
            low[:, row, index] = np.where(np.isnan(rate.value), least, rate.low)[rows]
            high[:, row, index] = rate.high[rows]
    return low, high


def _is_ordered(low: Floats, exists: Mask) -> Mask:
    """[point]: whether weights can be chosen one after another, which spares a linear
    program.

    A member that no remaining part harms can take a weight that outweighs all later
    ones.
    """
    unmet = exists.copy()
    for _ in range(low.shape[-1]):
        unharmed = np.all((low >= 0) | ~unmet[:, :, None], axis=1, keepdims=True)
        unmet &= ~((low > 0) & unharmed).any(axis=2)
    return ~anywhere(unmet)
