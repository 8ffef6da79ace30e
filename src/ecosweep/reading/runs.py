"""The ways to read a run of letters, such as βSI, as a product of known names."""

from collections.abc import Callable
from functools import cache

from ecosweep.reading.text import GREEK

_LONGEST = 64
_MOST_READINGS = 4


def readings(run: str, meaning: Callable[[str], str | None]) -> list[tuple[str, ...]]:
    """`meaning` gives the proper spelling of a piece that is a name. The longest first
    pieces come first."""

    @cache
    def from_here(first: int) -> list[tuple[str, ...]]:
        if first == len(run):
            return [()]
        found: list[tuple[str, ...]] = []
        for last in range(len(run), first, -1) if run[first].isalpha() else ():
            if run[last - 1] != "_" and (name := meaning(run[first:last])) is not None:
                found += [
                    (name, *rest)
                    for rest in from_here(last)
                    if (name, *rest[:1]) != ("d", "t")
                ]
                # Nobody who declares `beta` means b e t a by it.
                if run[first:last] in GREEK and from_here(last):
                    break
        return found[:_MOST_READINGS]

    return list(dict.fromkeys(from_here(0))) if len(run) <= _LONGEST else []
