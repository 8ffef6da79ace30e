"""The fates of all the species in a cell, as one label and one colour."""

from collections.abc import Sequence

import numpy as np
from seaborn import blend_palette

from ecosweep.common.arrays import Ints, Texts
from ecosweep.outputs.verdicts import DEPENDS, PERSISTS, UNKNOWN

MOST_NAMED = 8
"""Species. More have too many sets of survivors for each to get a colour."""
RICHNESS_SHADES = ["#3B3B4F", "#3F7F93", "#8CC7A1", "#F1F7E1"]
_CLASSES = 10
CHANCE, UNDECIDED = "chance decides", "undecided"
# Darker means fewer survivors, so the regions stay apart in grey and under the common
# kinds of colour blindness.
_ALL, _NONE, _CHANCE, _UNDECIDED = "#DDF0E3", "#6E6E76", "#C9A3D4", "#FFFFFF"
_SOME = [
    "#EFC66A",
    "#7FAAD6",
    "#E9A58C",
    "#A9D3EA",
    "#B9C46A",
    "#C98BB0",
    "#A8A23C",
    "#B5707F",
    "#5FA582",
    "#8D85C2",
]


def outcomes(
    species: Sequence[str], *verdicts: Texts
) -> tuple[list[Ints], list[tuple[str, str]]]:
    """For arrays of [..., species], a code for each cell; and each code's label and
    colour."""
    if len(species) > MOST_NAMED:
        return _by_richness(len(species), verdicts)
    bits = 2 ** np.arange(len(species))
    kinds = [
        np.select(
            [(each == UNKNOWN).any(axis=-1), (each == DEPENDS).any(axis=-1)],
            [-2, -1],
            (each == PERSISTS) @ bits,
        )
        for each in verdicts
    ]
    present = sorted(
        {int(kind) for each in kinds for kind in np.unique(each)}, key=_rank
    )
    everyone = (
        species[0] if len(species) == 1 else "both" if len(species) == 2 else "all"
    )
    named = {
        int(bits.sum()): (f"{everyone} persist" + "s" * (len(species) == 1), _ALL),
        0: (f"{everyone} extinct", _NONE),
        -1: (CHANCE, _CHANCE),
        -2: (UNDECIDED, _UNDECIDED),
    }
    for rank, kind in enumerate([kind for kind in present if kind not in named]):
        survivors = ", ".join(
            name for index, name in enumerate(species) if kind >> index & 1
        )
        named[kind] = (
            f"only {survivors}",
            _SOME[(kind - 1 if len(species) <= 3 else rank) % len(_SOME)],
        )
    order = np.argsort(present)
    return [order[np.searchsorted(np.sort(present), each)] for each in kinds], [
        named[kind] for kind in present
    ]


def _by_richness(
    count: int, verdicts: Sequence[Texts]
) -> tuple[list[Ints], list[tuple[str, str]]]:
    """In a few classes, of about equal width."""
    edges = np.unique(np.linspace(0, count + 1, _CLASSES + 1).round().astype(int))
    colours = blend_palette(RICHNESS_SHADES, len(edges) - 1).as_hex()
    kinds = [
        (" to ".join(dict.fromkeys([str(low), str(high - 1)])) + " persist", colour)
        for low, high, colour in zip(edges, edges[1:], colours, strict=False)
    ]
    codes = [
        np.where(
            (each == UNKNOWN).all(axis=-1),
            len(kinds),
            np.searchsorted(edges, (each == PERSISTS).sum(axis=-1), "right") - 1,
        )
        for each in verdicts
    ]
    return codes, [*kinds, (UNDECIDED, _UNDECIDED)]


def _rank(kind: int) -> tuple[bool, int, int]:
    return kind < 0, -kind.bit_count(), abs(kind)
