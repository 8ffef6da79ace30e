"""Which variables can reach zero, and which can leave it."""

from collections.abc import Callable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.asymptotics import is_finite, limit, stays_bounded
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import SWITCHES, Floor
from ecosweep.reading.sampled import Sampled, with_means

Face = frozenset[int]
"""The variables that are present."""
Feeds = Callable[[int, Face], bool]


def demographic_draws(
    expression: Expr, populations: Sequence[Symbol], signs: Signs
) -> set[Sampled]:
    """Those that add up the luck of individuals, as poisson(R*N) does, and so vanish
    with one of the populations or with all. Any other draw is the environment's."""
    groups = [populations, *([x] for x in populations)]
    return {
        draw
        for draw in expression.atoms(Sampled)
        if draw.size.has(*populations)
        and any(limit(draw.size, group, signs) == 0 for group in groups)
    }


def reaches_zero(system: System, species: int, signs: Signs) -> bool:
    """Whether its drift, noise or changes may fail to vanish with it, so that zero
    matters to its paths."""
    stages = system.species[species].stages
    together = system.symbols(stages)
    for stage in stages:
        x = system.variables[stage]
        landings = [system.after(stage, event) for event in system.events_of([stage])]
        if any(node.has(x) for each in landings for node in each.atoms(Floor)):
            return True
        if any(demographic_draws(each, together, signs) for each in landings):
            return True
        if not all(
            stays_bounded(term / x, together, signs)
            for term in [system.drift[stage], *landings]
        ):
            return True
        if not all(stays_bounded(term / x, [x], signs) for term in system.noise[stage]):
            return True
    return False


def is_shaken_at_zero(system: System, index: int, signs: Signs) -> bool:
    """Whether noise would carry it under zero, as additive noise does."""
    at_zero = (
        limit(term, [system.variables[index]], signs) for term in system.noise[index]
    )
    return any(not is_finite(term) or not signs.is_zero(term) for term in at_zero)


def without(term: Expr, absent: Sequence[Symbol], signs: Signs) -> Expr:
    """Its limit. A share among the absent, such as I/(S + I), has none, and is taken at
    its least."""
    term = limit(term, absent, signs)
    if not is_finite(term) or not term.has(*absent):
        return term
    parts = []
    for share, weight in terms_of(term, absent).items():
        if any(limit(share, [x], signs) == 0 for x in absent if share.has(x)):
            continue
        for x in absent:
            share = limit(share, [x], signs)
        parts.append(share * weight)
    return sympy.Add(*parts)


class Inflows:
    """Who feeds whom. A set of variables that stays at zero once it is there is a
    siphon (Angeli, De Leenheer & Sontag 2007), and the variables outside it are a
    face."""

    def __init__(self, system: System, drifts: Sequence[Expr], signs: Signs) -> None:
        self.system, self.drifts, self.signs = system, drifts, signs
        self._at_zero: dict[int, Expr] = {}
        self._known: dict[tuple[int, tuple[Symbol, ...]], Expr] = {}

    def into(self, index: int, face: Face) -> Expr:
        """The drift of a variable at zero, when just these others are there."""
        if index not in self._at_zero:
            own = self.system.symbols([index])
            self._at_zero[index] = limit(self.drifts[index], own, self.signs)
        at_zero = self._at_zero[index]
        if at_zero == 0:
            return at_zero
        others = self.system.symbols(set(self.system.living) - face - {index})
        absent = tuple(x for x in others if at_zero.has(x))
        if (index, absent) not in self._known:
            self._known[index, absent] = without(at_zero, absent, self.signs)
        return self._known[index, absent]

    def may_feed(self, index: int, face: Face) -> bool:
        """Unless the inflow is proved never to be positive."""
        inflow = self.into(index, face)
        if inflow == 0 or inflow == -sympy.oo:
            return False
        return not is_finite(inflow) or self.signs(inflow) in (
            Sign.POSITIVE,
            Sign.MIXED,
        )

    def surely_feeds(self, index: int, face: Face) -> bool:
        """At whatever abundances the face has. An inflow above a threshold, such as
        max(x - c, 0), is not sure."""
        inflow = self.into(index, face)
        if inflow == 0 or not is_finite(inflow):
            return bool(inflow == sympy.oo)
        return bool(alike(self.signs.is_positive(inflow, at_times=True)))

    def feeds_under_no_threshold(self, index: int, face: Face) -> bool:
        """An inflow that a switch on the state can turn off does not count."""
        if not self.may_feed(index, face):
            return False
        switches = self.into(index, face).atoms(*SWITCHES)
        has_threshold = any(each.has(*self.system.variables) for each in switches)
        return not has_threshold or self.surely_feeds(index, face)

    def filled(self, variables: Iterable[int], feeds: Feeds | None = None) -> Face:
        """The least face that holds these variables: they, and all that they feed. By
        default that is all that they may."""
        feeds = feeds or self.may_feed
        face, living = frozenset(variables), frozenset(self.system.living)
        while new := {index for index in living - face if feeds(index, face)}:
            face |= new
        return face


def started(system: System, signs: Signs) -> Face:
    """The populations that are above zero at the start."""
    start = signs.points.start
    return frozenset(index for index in system.living if alike(start[:, index] > 0))


def ever_present(system: System, signs: Signs) -> Face:
    """What is there at the start, or may ever be fed: by the drift, or by any one
    event."""
    channels = [list(system.drift)]
    for place, event in enumerate(system.events):
        happens = sympy.S.One if event.rate is None else event.rate
        channels.append(
            [happens * with_means(each.changes[place]) for each in system.equations]
        )
    inflows = [Inflows(system, drifts, signs) for drifts in channels]
    face = started(system, signs)
    while (wider := face.union(*(each.filled(face) for each in inflows))) != face:
        face = wider
    return face
