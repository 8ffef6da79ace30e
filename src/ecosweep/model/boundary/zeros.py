"""Which variables can reach zero, and which can leave it.

A variable x stays away from zero in finite time if its drift, its noise and its changes
are all of the order of x, since its log then has bounded terms. It leaves zero if its
drift at x = 0, which is its *inflow*, is positive.
"""

from collections.abc import Callable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.asymptotics import is_at_most_a_log, is_finite, limit
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import SWITCHES, Floor
from ecosweep.reading.sampled import Sampled, with_means

Face = frozenset[int]
"""The variables that are present."""
Feeds = Callable[[int, Face], bool]
"""Whether a variable has an inflow, when just the variables of a face are present."""


def demographic_draws(
    expression: Expr, populations: Sequence[Symbol], signs: Signs
) -> set[Sampled]:
    """The draws in an expression that add up the luck of individuals, as poisson(R*N)
    does, and so vanish with one of the populations or with all. Any other draw is the
    environment's."""
    groups = [populations, *([x] for x in populations)]
    return {
        draw
        for draw in expression.atoms(Sampled)
        if draw.size.has(*populations)
        and any(limit(draw.size, group, signs) == 0 for group in groups)
    }


def reaches_zero(system: System, species: int, signs: Signs) -> bool:
    """Whether a species' drift, noise or changes may fail to vanish with it, so that
    zero matters to its paths."""
    stages = system.species[species].stages
    together = system.symbols(stages)

    def is_of_its_order(terms: Iterable[Expr], x: Symbol, rare: list[Symbol]) -> bool:
        return all(is_at_most_a_log(term / x, rare, signs) for term in terms)

    for stage in stages:
        x = system.variables[stage]
        landings = [system.after(stage, event) for event in system.events_of([stage])]
        is_rounded = any(node.has(x) for each in landings for node in each.atoms(Floor))
        if is_rounded or any(demographic_draws(v, together, signs) for v in landings):
            return True
        # One stage may flow into another. But each stage's noise must vanish with that
        # stage, or it could carry the stage under zero.
        if not is_of_its_order([system.drift[stage], *landings], x, together):
            return True
        if not is_of_its_order(system.noise[stage], x, [x]):
            return True
    return False


def is_shaken_at_zero(system: System, index: int, signs: Signs) -> bool:
    """Whether noise would carry a variable under zero, as additive noise does."""
    x = system.variables[index]
    at_zero = (limit(term, [x], signs) for term in system.noise[index])
    return any(not is_finite(term) or not signs.is_zero(term) for term in at_zero)


def without(term: Expr, absent: Sequence[Symbol], signs: Signs) -> Expr:
    """The limit of a term as the absent variables vanish.

    A share among them, such as I/(S + I), has no limit. It is taken as zero if any one
    of them can make it vanish, and otherwise as they vanish one after another.
    """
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
        """A variable's inflow: its drift at zero, when just the variables of this face
        are present."""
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
        """True, unless the inflow is proved never to be positive."""
        inflow = self.into(index, face)
        if inflow == 0 or inflow == -sympy.oo:
            return False
        if not is_finite(inflow):
            return True
        return self.signs(inflow) in (Sign.POSITIVE, Sign.MIXED)

    def surely_feeds(self, index: int, face: Face) -> bool:
        """Whether the inflow is proved positive at whatever abundances the face has. An
        inflow above a threshold, such as max(x - c, 0), is not sure."""
        inflow = self.into(index, face)
        if inflow == 0 or not is_finite(inflow):
            return bool(inflow == sympy.oo)
        return bool(alike(self.signs.is_positive(inflow, at_times=True)))

    def feeds_under_no_threshold(self, index: int, face: Face) -> bool:
        """As `may_feed`, but an inflow that a switch on the state can turn off does not
        count."""
        if not self.may_feed(index, face):
            return False
        switches = self.into(index, face).atoms(*SWITCHES)
        has_threshold = any(each.has(*self.system.variables) for each in switches)
        return not has_threshold or self.surely_feeds(index, face)

    def filled(self, variables: Iterable[int], feeds: Feeds | None = None) -> Face:
        """The least face that holds these variables: they, and all that they feed,
        directly or not. `feeds` is `may_feed` by default."""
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
    """The populations that are there at the start, or may ever be fed."""
    # The drift and each event are judged apart, so that no loss can hide a gain.
    inflows = [Inflows(system, system.drift, signs)]
    for place, event in enumerate(system.events):
        rate = sympy.S.One if event.rate is None else event.rate
        flows = [rate * with_means(each.changes[place]) for each in system.equations]
        inflows.append(Inflows(system, flows, signs))
    face = started(system, signs)
    while True:
        wider = face.union(*(each.filled(face) for each in inflows))
        if wider == face:
            return face
        face = wider
