"""The invasion graph of one pattern of signs (Hofbauer & Schreiber 2022, J. Math. Biol.
85:54).

Its nodes are the communities that coexist when left to themselves. One community leads
to a second if all that the second adds can invade the first, and all that the second
lacks cannot invade the second. Nothing here is an array: this is the theory of one
cell, and of all the cells that share its signs.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from ecosweep.model.boundary.linearisation import Block
from ecosweep.model.boundary.zeros import Face
from ecosweep.theory.causes import IN_DOUBT
from ecosweep.theory.estimates import NEGATIVE, POSITIVE

Invader = tuple[Block, Block]
"""A block, and its company: the variables that are rare together with it, where its
rate depends on their ratios. Otherwise the company is `ALONE`."""
ALONE: Block = frozenset()


@dataclass(frozen=True)
class Invaders:
    """The absent blocks of a face."""

    blocks: list[Block]
    sources: Mapping[int, list[Block]]
    """For each absent variable, its block and those upstream."""
    ratio_classes: list[Block] = field(default_factory=list)

    @staticmethod
    def one_by_one(variables: Iterable[int]) -> "Invaders":
        sources = {index: [frozenset([index])] for index in sorted(variables)}
        return Invaders([own for (own,) in sources.values()], sources)

    def within(self, face: Face) -> dict[Block, Invader]:
        """The blocks that lie in a larger face, each with the company that it has
        there."""
        found = {block: (block, ALONE) for block in self.blocks if block <= face}
        for members in self.ratio_classes:
            if len(together := [block for block in found if block <= members]) > 1:
                company = ALONE.union(*together)
                found |= {block: (block, company) for block in together}
        return found


@dataclass(frozen=True)
class Community:
    members: Face
    """The variables that stay away from zero in it. They are its face, or fewer if it
    is a cycle of its parts."""
    is_sure: bool
    """If this is false, the community may or may not exist."""
    invaders: Invaders
    signs: Mapping[Invader, str]
    """The signs of the invaders' rates. A sign that is left out is in doubt."""
    is_cycle: bool = False

    def signs_within(self, face: Face) -> dict[Block, str]:
        invaders = self.invaders.within(face).items()
        return {block: self.signs.get(invader, IN_DOUBT) for block, invader in invaders}

    def attracts(self, within: Face) -> bool:
        """Whether it surely exists, and surely resists every invader within a larger
        face."""
        return self.is_sure and all(
            each == NEGATIVE for each in self.signs_within(within).values()
        )

    def may_attract(self, within: Face) -> bool:
        return POSITIVE not in self.signs_within(within).values()

    def variables_by_sign(self, within: Face) -> tuple[Face, Face]:
        """The absent variables that surely grow, and those that surely fall. Each
        follows the fastest of its sources."""
        signs = self.signs_within(within)
        growing, falling = set(), set()
        for index, sources in self.invaders.sources.items():
            own = {signs[block] for block in sources if block in signs}
            if index in within and POSITIVE in own:
                growing.add(index)
            if index in within and own == {NEGATIVE}:
                falling.add(index)
        return frozenset(growing), frozenset(falling)


Graph = Mapping[Face, Community]


class Coexistence(Enum):
    NO = auto()
    MAYBE = auto()
    YES = auto()
    """Unless its parts replace each other in a cycle."""


def parts_of(face: Face, graph: Graph) -> dict[Face, Community]:
    return {part: community for part, community in graph.items() if part < face}


def coexistence(face: Face, graph: Graph) -> Coexistence:
    """A face coexists if each community within it can be invaded from within the face,
    and these invasions form no cycle (Hofbauer & Schreiber 2022, theorem 1; under
    noise, Hening & Nguyen 2018, theorem 1.1)."""
    found = Coexistence.YES
    for community in parts_of(face, graph).values():
        if community.attracts(face):
            return Coexistence.NO
        if community.may_attract(face):
            found = Coexistence.MAYBE
    return found


def edges(face: Face, graph: Graph) -> dict[Face, set[Face]]:
    """For each community within a face, the communities to which it may lead."""
    parts = parts_of(face, graph).items()
    by_sign = {
        part: each.variables_by_sign(face) for part, each in parts if not each.is_cycle
    }
    found: dict[Face, set[Face]] = {part: set() for part in by_sign}
    # What grows wherever it is absent persists (Schreiber, Benaïm & Atchadé 2011), so
    # no cycle passes where it is missing.
    sure: Face = frozenset()
    while True:
        there_or_growing = (part | growing for part, (growing, _) in by_sign.items())
        if not (new := (face - sure).intersection(*there_or_growing)):
            break
        sure |= new
        by_sign = {part: each for part, each in by_sign.items() if sure <= part}
    for source, (_, falling) in by_sign.items():
        for target, (growing, _) in by_sign.items():
            if falling.isdisjoint(target) and growing.isdisjoint(source):
                found[source].add(target)
    return found


def next_invaders(face: Face, graph: Graph, present: Face) -> set[Block]:
    """The blocks outside a face that may invade some community in which the face's own
    variables may end."""
    outside, found = present - face, set()
    for part, community in graph.items():
        if not part <= face:
            continue
        if community.is_cycle:
            found |= {frozenset([index]) for index in outside}
        elif community.may_attract(face):
            in_ratios = ALONE.union(*community.invaders.ratio_classes)
            for block in community.invaders.blocks:
                fails = community.signs.get((block, ALONE)) == NEGATIVE
                if block <= outside and (block <= in_ratios or not fails):
                    found.add(block)
    return found
