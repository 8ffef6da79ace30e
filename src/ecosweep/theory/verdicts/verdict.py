"""Theory's verdict on one species in one cell, from one pattern of signs and a few
findings.

Everything is a scalar or a set of variables, and each branch names the theorem that it
applies. docs/theory.md has the same rule in words.
"""

from dataclasses import dataclass, replace

from ecosweep.model.boundary.zeros import Face
from ecosweep.outputs.verdicts import (
    COMPUTED,
    DEPENDS,
    EXTINCT,
    PERSISTS,
    PROVED,
    SEARCHED,
    UNKNOWN,
)
from ecosweep.theory import causes
from ecosweep.theory.estimates import NEGATIVE, POSITIVE
from ecosweep.theory.verdicts.invasion_graph import ALONE, Community, Graph

NOBODY: Face = frozenset()


@dataclass(frozen=True)
class Verdict:
    fate: str
    basis: str = ""
    """Empty where the fate is unknown."""
    cause: str = ""
    """Why the rates alone do not give the fate, if they do not."""
    culprits: Face = NOBODY
    """The variables that the cause is about."""


@dataclass(frozen=True)
class Roles:
    """What the structure of the equations says of each variable. But for `influences`,
    each field is the set of the variables that its description fits."""

    present: Face
    """It is there at the start, or may ever be fed."""
    influences: tuple[Face, ...]
    """For each variable, itself and all that bear on it."""
    steady: Face = NOBODY
    """It has an inflow, whoever else is there."""
    counters: Face = NOBODY
    """It only adds up an inflow, and is present."""
    can_be_lost: Face = NOBODY
    """It may reach zero in finite time."""
    surely_lost_when_small: Face = NOBODY
    """Its last remnant meets a noise or a loss that does not fade with it."""
    shaken_at_zero: Face = NOBODY
    """Its noise does not vanish where it is zero."""
    mortal: Face = NOBODY
    """It is a count that bad luck can take to zero for good, from any state."""
    safe_alone: Face = NOBODY
    """It is a count that only other counts can bring down, and those can be lost
    first."""

    def bearing_on(self, variables: Face) -> Face:
        return NOBODY.union(*(self.influences[index] for index in variables))


@dataclass(frozen=True)
class Findings:
    """What proofs and searches beyond the signs have shown in one cell. Each field is
    the set of the variables that its description fits."""

    numerical: Face = NOBODY
    """One of its rates is by quadrature or simulation."""
    unproved: Face = NOBODY
    """Something that the theorems assume of it was only searched."""
    random: Face = NOBODY
    """Noise, jumps or draws move it."""
    never_fed: Face = NOBODY
    """Its conditional inflow averages zero."""
    spent: Face = NOBODY
    """It uses up a total that nothing restores, as an epidemic without births does."""
    unbounded: Face = NOBODY
    """It runs away in some community."""
    maybe_unbounded: Face = NOBODY
    """It was not seen to run away, and is not proved bounded."""
    has_pole: Face = NOBODY
    """A denominator in its equation passes through zero as the populations grow."""
    growing: Face = NOBODY
    """It has a positive rate at infinity."""
    sheltered: Face = NOBODY
    """It is common in a lasting state that the invasion graph does not show."""
    held_up: Face = NOBODY
    """It is common in such a state, and yet cannot invade."""
    displaced: Face = NOBODY
    """It is missing from such a state."""
    escaping: Face = NOBODY
    """It cannot invade, and yet runs away from a large start."""
    may_be_taken: Face = NOBODY
    """An event is not proved to leave some of it."""
    wiped_out: Face = NOBODY
    """An event took it to zero in some trial path."""
    struck_out: Face = NOBODY
    """Its rate is minus infinity, since some event can take all of it."""
    collapsed: Face = NOBODY
    """It reached zero for good in every trial path."""
    can_rest: Face = NOBODY
    """It has an equilibrium at which all noise vanishes, and which is stable in mean
    square."""
    may_rest: Face = NOBODY
    """It has an equilibrium at which all noise vanishes, and which that noise may make
    attract."""


def verdict(species: Face, roles: Roles, graph: Graph, found: Findings) -> Verdict:
    """`species` holds its variables, and is there while any of them is."""
    if species & roles.counters:
        return Verdict(PERSISTS, SEARCHED if species & found.unproved else PROVED)
    # A siphon that is empty stays empty (Angeli, De Leenheer & Sontag 2007).
    if not (species := species & roles.present):
        return Verdict(EXTINCT, PROVED)
    # A positive supermartingale converges, so what it loses at the rate x has ∫x dt
    # finite.
    if species <= found.spent:
        return Verdict(EXTINCT, PROVED)

    bearing = roles.bearing_on(species)
    by_rates = by_invasion_rates(species, roles, graph)
    if by_rates.fate != UNKNOWN:
        by_rates = replace(by_rates, basis=_basis(bearing, found))
    if species <= roles.safe_alone:
        return Verdict(DEPENDS, SEARCHED, causes.SAFE_ALONE, species)
    if bearing & found.has_pole and bearing & (found.unbounded | found.escaping):
        return Verdict(UNKNOWN, "", causes.POLE, bearing & found.has_pole)
    if bearing & found.unbounded:
        return _without_bound(species, by_rates, roles, found)
    if gone := bearing & roles.present & roles.mortal - found.escaping:
        return _after_the_counts(species, gone, by_rates, roles, graph, found)
    if bearing & found.collapsed:
        return _after_a_collapse(species, roles, graph, found)
    fragile = {
        index
        for index in bearing & roles.present & (roles.can_be_lost | found.wiped_out)
        if by_invasion_rates(frozenset([index]), roles, graph).fate != EXTINCT
    }
    if fragile and not species & roles.steady:
        return _near_zero(species, frozenset(fragile), roles, found)
    return _beyond_rarity(species, by_rates, roles, found)


def _basis(bearing: Face, found: Findings) -> str:
    if bearing & found.unproved:
        return SEARCHED
    return COMPUTED if bearing & found.numerical else PROVED


def by_invasion_rates(species: Face, roles: Roles, graph: Graph) -> Verdict:
    """Paths end in the communities that nothing can invade (Hening & Nguyen 2018,
    theorem 1.3).

    A species persists if it is in all of them, is extinct if it is in none, and
    otherwise depends.
    """
    # Whether the species is there, in each end that is sure and in each that is
    # possible.
    sure, possible = set(), set()
    for face, community in graph.items():
        if not community.may_attract(roles.present) or _is_outgrown(face, graph):
            continue
        is_there = bool(species & community.members)
        possible.add(is_there)
        if community.attracts(roles.present):
            sure.add(is_there)
        if community.is_cycle and not community.is_sure and not species & roles.steady:
            possible.add(False)
    if possible == {True}:
        return Verdict(PERSISTS)
    if possible == {False} or sure == {True, False}:
        fate = EXTINCT if possible == {False} else DEPENDS
        return Verdict(fate, "", *_surprise(species, roles, graph))
    return Verdict(UNKNOWN, "", *_first_doubt(roles, graph))


def _is_outgrown(face: Face, graph: Graph) -> bool:
    """Whether a richer face surely coexists. It can do so only if this face repels,
    unless ratios make that depend on which other species are rare."""
    if graph[face].invaders.ratio_classes:
        return False
    return any(
        larger > face and each.is_sure and not each.is_cycle
        for larger, each in graph.items()
    )


def _surprise(species: Face, roles: Roles, graph: Graph) -> tuple[str, Face]:
    """Why a species can be lost though it grows when rare, and the variables to blame.
    Both are empty if there is no such surprise."""
    for face, community in graph.items():
        if not community.attracts(roles.present):
            continue
        if community.is_cycle and species & face:
            return causes.ATTRACTING_CYCLE, face
        for company in community.invaders.ratio_classes:
            blocks = (
                each
                for each in community.invaders.blocks
                if each <= company & roles.present
            )
            if species & company and any(
                community.signs[each, ALONE] == POSITIVE for each in blocks
            ):
                return causes.RATIO_DEPENDENT, company
    return "", NOBODY


def _first_doubt(roles: Roles, graph: Graph) -> tuple[str, Face]:
    """The cause of doubt at the poorest face, since the other doubts follow from it;
    and the variables to blame."""
    for face, community in graph.items():
        if community.is_cycle and not community.is_sure:
            return causes.HETEROCLINIC, face
        if community.is_sure and community.may_attract(roles.present):
            for block, sign in community.signs_within(roles.present).items():
                if sign != NEGATIVE:
                    return sign, _to_blame(sign, block, community, roles)
    return causes.IN_DOUBT, NOBODY


def _to_blame(cause: str, invader: Face, residents: Community, roles: Roles) -> Face:
    if cause == causes.NOISE_AT_ZERO and roles.shaken_at_zero:
        return roles.shaken_at_zero
    is_its_own = cause in (causes.IN_DOUBT, causes.NO_LIMIT, causes.RATIO_DEPENDENT)
    return invader if is_its_own or not residents.members else residents.members


def _without_bound(
    species: Face, by_rates: Verdict, roles: Roles, found: Findings
) -> Verdict:
    """A variable with a positive rate at infinity escapes there with a positive
    probability, by the strong law of large numbers for its log.

    That decides nothing for a species that is coupled to such a variable in any other
    way.
    """
    bearing = roles.bearing_on(species) & roles.present
    unbounded = bearing & found.unbounded
    feels_it = any(roles.influences[index] & unbounded for index in bearing - unbounded)
    fragile = bearing & roles.can_be_lost
    if feels_it or not unbounded <= found.growing or not species & unbounded:
        return Verdict(UNKNOWN, "", causes.UNBOUNDED, unbounded)
    if by_rates.fate != PERSISTS:
        return Verdict(UNKNOWN, "", causes.UNBOUNDED, unbounded)
    if not fragile:
        return Verdict(PERSISTS, by_rates.basis, causes.GROWS, species & unbounded)
    if fragile <= unbounded & roles.surely_lost_when_small:
        return Verdict(
            DEPENDS, by_rates.basis, causes.GROWS_OR_IS_LOST, species & unbounded
        )
    return Verdict(UNKNOWN, "", causes.CAN_BE_LOST, fragile)


def _after_a_collapse(
    species: Face, roles: Roles, graph: Graph, found: Findings
) -> Verdict:
    """The others go on as if what collapsed had never been there."""
    gone = found.collapsed
    if species <= gone:
        return Verdict(EXTINCT, SEARCHED, causes.COLLAPSES, species)
    found = replace(found, collapsed=NOBODY, unproved=found.unproved | species)
    return _without(gone, species, roles, graph, found)


def _after_the_counts(
    species: Face,
    gone: Face,
    by_rates: Verdict,
    roles: Roles,
    graph: Graph,
    found: Findings,
) -> Verdict:
    """A count that stays bounded, and can reach zero from anywhere, is sure to reach it
    (Jagers 1992). The other species then go on without it."""
    if not species <= gone:
        return _without(gone, species, roles, graph, found)
    if by_rates.fate == EXTINCT and not species & found.sheltered:
        return Verdict(EXTINCT, by_rates.basis)
    is_searched = roles.bearing_on(species) & found.maybe_unbounded
    basis = SEARCHED if is_searched else PROVED
    return Verdict(EXTINCT, basis, causes.BOUNDED_COUNT, species)


def _without(
    gone: Face, species: Face, roles: Roles, graph: Graph, found: Findings
) -> Verdict:
    """The verdict in the model from which these variables are `gone`."""
    left = {
        face: community for face, community in graph.items() if face.isdisjoint(gone)
    }
    return verdict(species, replace(roles, present=roles.present - gone), left, found)


def _near_zero(species: Face, fragile: Face, roles: Roles, found: Findings) -> Verdict:
    """Where zero is reached in finite time, the theorems on invasion rates do not
    apply."""
    # An equilibrium that is stable in mean square captures nearby paths (Khasminskii
    # 2012, theorem 7.1).
    if species & found.can_rest and species <= fragile & roles.surely_lost_when_small:
        return Verdict(DEPENDS, COMPUTED, causes.RESTS_OR_IS_LOST, species)
    cause = causes.CAN_BE_LOST if fragile & roles.can_be_lost else causes.OVERSHOOT
    return Verdict(UNKNOWN, "", cause, fragile)


def _beyond_rarity(
    species: Face, by_rates: Verdict, roles: Roles, found: Findings
) -> Verdict:
    """A negative rate loses its force if a path can settle where the species is
    common."""
    bearing = roles.bearing_on(species)
    if by_rates.fate == EXTINCT and species & found.escaping:
        return Verdict(
            DEPENDS, SEARCHED, causes.GROWS_OR_IS_LOST, species & found.escaping
        )
    is_sheltered = by_rates.fate == EXTINCT and species & found.sheltered
    is_displaced = by_rates.fate == PERSISTS and species <= found.displaced
    if is_sheltered or is_displaced:
        # Under noise such a state only lasts long, so no theorem stands behind
        # `depends`.
        is_random = roles.bearing_on(found.sheltered) & found.random
        cause = causes.ALLEE_UNDER_NOISE if is_random else causes.ALLEE
        return Verdict(DEPENDS, SEARCHED, cause, found.held_up)
    if by_rates.fate == EXTINCT and species & found.can_rest:
        return Verdict(DEPENDS, COMPUTED, causes.QUIET_EQUILIBRIUM)
    if by_rates.fate == EXTINCT and species & found.may_rest:
        return Verdict(UNKNOWN, "", causes.QUIET_EQUILIBRIUM)
    if by_rates.fate == EXTINCT and species & found.struck_out:
        return replace(by_rates, cause=causes.STRUCK_OUT, culprits=species)
    if by_rates.fate == PERSISTS and species <= found.may_be_taken - roles.steady:
        return replace(by_rates, cause=causes.NOT_SEEN_TAKEN, culprits=species)
    if by_rates.fate == EXTINCT and bearing & found.never_fed:
        return replace(
            by_rates, cause=causes.NEVER_FED, culprits=bearing & found.never_fed
        )
    return by_rates
