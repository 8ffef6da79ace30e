"""Builds the invasion graphs of many points, from the poorest faces upward.

Only faces that invasions lead to are visited. The rates against each are worked out
once, for all the points where it coexists. Points that share their signs share a graph,
so its logic runs once for each distinct pattern.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import (
    Array,
    Floats,
    Ints,
    Mask,
    Texts,
    rows_by_value,
    texts,
)
from ecosweep.model.boundary.linearisation import Block
from ecosweep.model.boundary.zeros import Face
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.verdicts.cycles import REPELS, Cycle, cycle_within
from ecosweep.theory.verdicts.invasion_graph import (
    Coexistence,
    Community,
    Graph,
    Invader,
    Invaders,
    coexistence,
    next_invaders,
)


class TooManyFacesError(Exception):
    """The walk would pass `limits.THEORY_COMMUNITIES`."""


@dataclass(frozen=True)
class Rates:
    """The invasion rates against one face, at all the points. They are missing where
    that face does not coexist."""

    invaders: Invaders
    of: dict[Invader, Estimates]

    def within(self, face: Face) -> dict[Block, Estimates]:
        return {
            block: self.of[each] for block, each in self.invaders.within(face).items()
        }

    def sources_of(
        self, variables: Iterable[int], rates: dict[Block, Estimates]
    ) -> list[Estimates]:
        """Those of the `rates` that belong to these variables' blocks, or to blocks
        upstream."""
        blocks = dict.fromkeys(
            block for i in sorted(variables) for block in self.invaders.sources[i]
        )
        return [rates[block] for block in blocks if block in rates]


@dataclass(frozen=True)
class Pattern:
    """The points that share their signs so far, and their graph."""

    rows: Ints
    graph: Graph

    def extended(
        self, face: Face, community: Community, chosen: Ints | slice = slice(None)
    ) -> "Pattern":
        return Pattern(self.rows[chosen], {**self.graph, face: community})


class Walk:
    def __init__(
        self,
        corners: Iterable[Face],
        present: Face,
        everyone: Face,
        count: int,
        filled: Callable[[Face], Face],
        rates_against: Callable[[Face, Ints], Rates],
        starving: Callable[[Face], Face] = lambda face: frozenset(),
    ) -> None:
        """The walk starts from the `corners`, and adds invaders that are `present`.

        `filled` gives the least face that holds some variables. `rates_against` is
        asked only where a face coexists. `starving` gives the members of a face that
        can only fall there, and is asked only where the rates leave its coexistence
        open.
        """
        self.starving = starving
        self.everyone, self.count, self.rates_against = everyone, count, rates_against
        self.patterns = [Pattern(np.arange(count), {})]
        self.rates: dict[Face, Rates] = {}
        self.cycle_margins: dict[Face, Floats] = {}
        """[point]: where a face's parts form a cycle, the best weighted rate at the
        worst of them."""
        waiting, seen = set(corners), set(corners)
        while waiting:
            if len(seen) > limits.THEORY_COMMUNITIES:
                raise TooManyFacesError
            face = min(waiting, key=lambda each: (len(each), sorted(each)))
            self._visit(face)
            waiting.remove(face)
            blocks: set[Block] = set()
            for pattern in self.patterns:
                blocks |= next_invaders(face, pattern.graph, present)
            new = {filled(face | block) for block in blocks} - seen
            waiting |= new
            seen |= new

    def where(self, holds: Callable[[Graph], object]) -> Mask:
        """[point]: whether something is true of its graph."""
        found = np.zeros(self.count, dtype=bool)
        for pattern in self.patterns:
            found[pattern.rows] = bool(holds(pattern.graph))
        return found

    def coexists(self, face: Face) -> Mask:
        """[point]: whether all of the face surely persists when left to itself."""

        def holds(graph: Graph) -> bool:
            return face in graph and graph[face].is_sure and not graph[face].is_cycle

        return self.where(holds)

    def attracts(self, face: Face, within: Face) -> Mask:
        """[point]: whether it coexists, and resists every invader within a larger
        face."""
        resists = self.where(
            lambda graph: face in graph and graph[face].attracts(within)
        )
        return self.coexists(face) & resists

    def _visit(self, face: Face) -> None:
        """Adds the face to the graph of each pattern in which it may coexist."""
        coexisting, others = [], []
        for pattern in self.patterns:
            answer = coexistence(face, pattern.graph)
            if answer == Coexistence.MAYBE and self.starving(face):
                answer = Coexistence.NO
            if answer == Coexistence.NO:
                others.append(pattern)
            elif answer == Coexistence.MAYBE:
                outsiders = Invaders.one_by_one(self.everyone - face)
                doubtful = Community(face, is_sure=False, invaders=outsiders, signs={})
                others.append(pattern.extended(face, doubtful))
            elif (cycle := cycle_within(face, pattern.graph)) is None:
                coexisting.append(pattern)
            else:
                # The sizes of the rates decide, so the pattern's points may part.
                outcomes = self._weighed(cycle, pattern.rows)
                for (outcome,), chosen in rows_by_value(outcomes).items():
                    if outcome == REPELS:
                        coexisting.append(Pattern(pattern.rows[chosen], pattern.graph))
                    else:
                        node = cycle.as_community(outcome, pattern.graph, self.everyone)
                        others.append(pattern.extended(face, node, chosen))
        self.patterns = others + self._by_signs(face, coexisting)

    def _by_signs(self, face: Face, patterns: list[Pattern]) -> list[Pattern]:
        """These patterns with the face added, and split by the signs of the rates
        against it."""
        if not patterns:
            return []
        rows = np.sort(np.concatenate([pattern.rows for pattern in patterns]))
        rates = self.rates[face] = self.rates_against(face, rows)
        signs = [rate.sign for rate in rates.of.values()]
        found = []
        for pattern in patterns:
            columns: list[Array] = [each[pattern.rows] for each in signs]
            # With no invaders, all the points stay together.
            columns = columns or [np.zeros(len(pattern.rows))]
            for key, chosen in rows_by_value(*columns).items():
                own_signs = dict(zip(rates.of, key, strict=False))
                community = Community(face, True, rates.invaders, own_signs)
                found.append(pattern.extended(face, community, chosen))
        return found

    def _weighed(self, cycle: Cycle, rows: Ints) -> Texts:
        """Whether the cycle repels or attracts at each of these points. Their margins
        go into `cycle_margins`."""
        members = sorted(cycle.face)
        # A resident's rate is zero.
        low, high = np.zeros((2, len(rows), len(cycle.parts), len(members)))
        for place, part in enumerate(cycle.parts):
            for index in cycle.face - part:
                sources = [Estimates.missing(self.count)]
                if rates := self.rates.get(part):
                    sources = rates.sources_of([index], rates.within(cycle.face))
                column = members.index(index)
                low[:, place, column] = np.max([x.low[rows] for x in sources], axis=0)
                high[:, place, column] = np.max([x.high[rows] for x in sources], axis=0)
        outcomes = texts(len(rows), "")
        margins = self.cycle_margins.setdefault(cycle.face, np.full(self.count, np.nan))
        for place, row in enumerate(rows):
            outcomes[place], margins[row] = cycle.weighed(low[place], high[place])
        return outcomes
