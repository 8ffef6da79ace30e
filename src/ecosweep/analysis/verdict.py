"""The simulated verdict: one species' long-run fate in one cell, from its probe and its
paths.

It never looks at theory. `evidence.py` has the test behind each finding, and
docs/methods.md the same rule as a table.
"""

from dataclasses import dataclass

from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN

NONE, SOME, MOST, UNCLEAR = "none", "some", "most", "unclear"
"""How many paths do something."""


@dataclass(frozen=True)
class Evidence:
    is_absent: bool
    """It starts at zero, and nothing feeds it."""
    too_many_failed: bool
    has_had_time: bool
    """To move, and to see four periods."""
    sign: int
    """Of its rate when rare; zero where that is in doubt. It is positive where nothing
    can keep the species at zero."""
    sinks: bool
    """It grows when rare alone, and yet sinks with others, or in turn with them."""
    may_sink: bool
    falls: bool
    """Its paths are clearly falling at the end."""
    stays: bool
    """Paths in which it is common keep it, or let it grow without bound, whatever its
    rate."""
    lingers: bool
    """The same, but that they were lower in the last quarter than in the third."""
    has_rival: bool
    """Neither it nor another can invade, and without the other it could."""
    may_have_rival: bool
    is_subsidised: bool
    """A species that grows when rare may feed it."""
    held_up: str
    """The paths in which it falls far slower than its rate, in the second half."""
    can_be_lost: bool
    lost: str
    """The paths at zero: `MOST` also where the rest are still going the same way, and
    `SOME` where that has stopped."""
    needs_one_that_depends: bool = False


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
