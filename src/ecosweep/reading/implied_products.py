"""The ways to read a run of letters, such as βSI, as a product of known names."""

from collections.abc import Callable
from functools import cache

from ecosweep.reading.text import GREEK

_LONGEST = 64
"""A longer run has no reading. No name is longer, and the search is quadratic."""
_MOST_READINGS = 4
"""A budget. Two readings are enough to tell that a run is ambiguous."""


def readings(run: str, meaning: Callable[[str], str | None]) -> list[tuple[str, ...]]:
    """`meaning` gives the proper spelling of a piece that is a name. The longest first
    pieces come first."""

    @cache
    def from_here(first: int) -> list[tuple[str, ...]]:
        if first == len(run):
            return [()]
        if not run[first].isalpha():
            return []
        found: list[tuple[str, ...]] = []
        for last in range(len(run), first, -1):
            piece = run[first:last]
            name = None if piece.endswith("_") else meaning(piece)
            if name is None:
                continue
            for rest in from_here(last):
                # dt is never d times t.
                if (name, *rest[:1]) != ("d", "t"):
                    found.append((name, *rest))
            # Nobody who declares `beta` means b e t a by it.
            if piece in GREEK and from_here(last):
                break
        return found[:_MOST_READINGS]

    return list(dict.fromkeys(from_here(0))) if len(run) <= _LONGEST else []
