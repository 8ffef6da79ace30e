"""The fates of all the species in a cell, as one label and one colour."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from seaborn import blend_palette

from ecosweep.common.arrays import Ints, Texts
from ecosweep.outputs.verdicts import DEPENDS, PERSISTS, UNKNOWN

MOST_NAMED = 8
"""Species. More have too many sets of survivors for each to get a colour."""
RICHNESS_SHADES = ["#3B3B4F", "#3F7F93", "#8CC7A1", "#F1F7E1"]
_CLASSES = 10
"""Of richness, where there are more species than are named."""
_BY_CHANCE, _NOT_DECIDED = -1, -2
"""A cell's kind is one of these, or else has bit n set if species n persists."""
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


class Outcome(NamedTuple):
    label: str
    colour: str


def outcomes(
    species: Sequence[str], *verdicts: Texts
) -> tuple[list[Ints], list[Outcome]]:
    """For each array of verdicts, as [..., species], a code for each cell; and the
    outcome that each code stands for."""
    if len(species) > MOST_NAMED:
        return _by_richness(len(species), verdicts)
    kinds = [_kinds_of(each) for each in verdicts]
    present = {int(kind) for each in kinds for kind in np.unique(each)}
    in_order = sorted(present, key=_rank)
    # A cell's code is the place of its kind in that order.
    places = np.argsort(in_order)
    codes = [places[np.searchsorted(sorted(present), each)] for each in kinds]
    return codes, _named(species, in_order)


def _kinds_of(verdicts: Texts) -> Ints:
    survivors = (verdicts == PERSISTS) @ 2 ** np.arange(verdicts.shape[-1])
    is_undecided = (verdicts == UNKNOWN).any(axis=-1)
    is_by_chance = (verdicts == DEPENDS).any(axis=-1)
    return np.select(
        [is_undecided, is_by_chance], [_NOT_DECIDED, _BY_CHANCE], survivors
    )


def _rank(kind: int) -> tuple[bool, int, int]:
    """The richest outcomes come first, and chance and the undecided last."""
    return kind < 0, -kind.bit_count(), abs(kind)


def _named(species: Sequence[str], kinds: list[int]) -> list[Outcome]:
    everyone = {1: species[0], 2: "both"}.get(len(species), "all")
    persist = "persists" if len(species) == 1 else "persist"
    named = {
        2 ** len(species) - 1: Outcome(f"{everyone} {persist}", _ALL),
        0: Outcome(f"{everyone} extinct", _NONE),
        _BY_CHANCE: Outcome(CHANCE, _CHANCE),
        _NOT_DECIDED: Outcome(UNDECIDED, _UNDECIDED),
    }
    for rank, kind in enumerate([kind for kind in kinds if kind not in named]):
        survivors = [name for bit, name in enumerate(species) if kind >> bit & 1]
        # With up to three species, a set of survivors has one colour on every map.
        colour = _SOME[(kind - 1 if len(species) <= 3 else rank) % len(_SOME)]
        named[kind] = Outcome(f"only {', '.join(survivors)}", colour)
    return [named[kind] for kind in kinds]


def _by_richness(
    count: int, verdicts: Sequence[Texts]
) -> tuple[list[Ints], list[Outcome]]:
    """The outcomes are a few classes of richness, of about equal width."""
    edges = np.unique(np.linspace(0, count + 1, _CLASSES + 1).round().astype(int))
    colours = blend_palette(RICHNESS_SHADES, len(edges) - 1).as_hex()
    classes = []
    for (low, after), colour in zip(pairwise(edges), colours, strict=True):
        span = f"{low}" if after == low + 1 else f"{low} to {after - 1}"
        classes.append(Outcome(f"{span} persist", colour))
    codes = []
    for each in verdicts:
        richness = (each == PERSISTS).sum(axis=-1)
        code = np.searchsorted(edges, richness, "right") - 1
        codes.append(np.where((each == UNKNOWN).all(axis=-1), len(classes), code))
    return codes, [*classes, Outcome(UNDECIDED, _UNDECIDED)]
