"""The simulated verdict: one species' long-run fate in one cell, from its probe and its
paths.

It never looks at theory. `evidence.py` has the test behind each finding, and
docs/simulation.md the same rule as a table.
"""

from dataclasses import dataclass

from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN

NONE, SOME, MOST, UNCLEAR = "none", "some", "most", "unclear"
"""How many paths do something."""


@dataclass(frozen=True)
class Evidence:
    """What the probe and the paths show of one species in one cell."""

    is_absent: bool
    """The species starts at zero, and nothing feeds it."""
    too_many_failed: bool
    """So many paths failed that the rest are a biased sample."""
    has_had_time: bool
    """The horizon is long enough for the species to move, and holds four periods."""
    sign: int
    """The sign of its growth rate when rare, or zero where that is in doubt. It is also
    positive where nothing can keep the species at zero."""
    sinks: bool
    """It grows when it alone is rare, and yet it sinks with other species, or in turn
    with them."""
    may_sink: bool
    """It may be part of such a cycle, but the paths are too short to be sure."""
    falls: bool
    """Its paths are clearly falling at the end."""
    stays: bool
    """Paths in which it is common keep it, or let it grow without bound, whatever its
    rate when rare."""
    lingers: bool
    """It would count as staying, but its paths were lower in the last quarter than in
    the third."""
    has_rival: bool
    """Neither it nor another species can invade, and without the other it could."""
    may_have_rival: bool
    """The same, but one of the rates that would show this is in doubt."""
    is_subsidised: bool
    """A species that grows when rare may feed it."""
    held_up: str
    """In how many paths it falls at under half its rate, over the second half."""
    can_be_lost: bool
    """It can reach exactly zero, and stay there, although its rate is not negative."""
    lost: str
    """How many paths are at zero: `MOST` also where the rest are still going the same
    way, and `SOME` where the losses have stopped."""
    needs_one_that_depends: bool = False
    """It starves without another species, whose verdict is `depends`."""


def verdict(seen: Evidence) -> str:
    if seen.is_absent:
        return EXTINCT
    if seen.too_many_failed:
        return UNKNOWN
    if seen.sign < 0 or seen.sinks:
        return _if_it_cannot_recover(seen)
    if not seen.has_had_time:
        return UNKNOWN
    if seen.can_be_lost and seen.lost != NONE:
        return {MOST: EXTINCT, SOME: DEPENDS, UNCLEAR: UNKNOWN}[seen.lost]
    recovers = seen.can_be_lost or (seen.sign > 0 and not seen.may_sink)
    if seen.falls or not recovers:
        return UNKNOWN
    return DEPENDS if seen.needs_one_that_depends else PERSISTS


def _if_it_cannot_recover(seen: Evidence) -> str:
    """It is lost, unless something keeps it from becoming rare."""
    if seen.has_rival:
        return DEPENDS
    if seen.is_subsidised and seen.held_up != NONE:
        return PERSISTS if seen.held_up == MOST and seen.has_had_time else UNKNOWN
    if seen.stays and seen.has_had_time:
        return DEPENDS
    return UNKNOWN if seen.may_have_rival or seen.lingers else EXTINCT
