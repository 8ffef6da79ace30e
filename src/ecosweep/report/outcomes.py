"""The fates of all the species in a cell, as one label and one colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecosweep.verdicts import DEPENDS, PERSISTS, UNKNOWN

# Paul Tol's light and muted schemes, which stay apart under the common kinds of colour blindness.
_ALL, _NONE, _CHANCE, _UNDECIDED = "#44BB99", "#8C8C8C", "#FFAABB", "#F2F2F2"
_SOME = ["#EEDD88", "#77AADD", "#EE8866", "#99DDFF", "#BBCC33", "#AA4499", "#AAAA00", "#882255", "#117733", "#332288"]


def outcomes(species: Sequence[str], *verdicts: Any) -> tuple[list[Any], list[tuple[str, str]]]:
    """For arrays of [..., species], a code for each cell; and each code's label and colour."""
    everyone = 2 ** len(species) - 1
    kinds = [
        np.where(
            (each == UNKNOWN).any(axis=-1),
            -2,
            np.where(
                (each == DEPENDS).any(axis=-1), -1, ((each == PERSISTS) * 2 ** np.arange(len(species))).sum(axis=-1)
            ),
        )
        for each in verdicts
    ]
    present = sorted(
        {int(kind) for each in kinds for kind in np.unique(each)},
        key=lambda kind: (kind < 0, -kind.bit_count(), abs(kind)),
    )
    one, all_of = species[0], "both" if len(species) == 2 else "all"
    named = {
        everyone: (f"{all_of} persist" if len(species) > 1 else f"{one} persists", _ALL),
        0: (f"{all_of} extinct" if len(species) > 1 else f"{one} extinct", _NONE),
        -1: ("chance decides", _CHANCE),
        -2: ("undecided", _UNDECIDED),
    }
    for rank, kind in enumerate(kind for kind in present if kind not in named):
        survivors = ", ".join(name for index, name in enumerate(species) if kind >> index & 1)
        named[kind] = (f"only {survivors}", _SOME[(kind - 1 if len(species) <= 3 else rank) % len(_SOME)])
    order = np.argsort(present)
    return [order[np.searchsorted(np.sort(present), each)] for each in kinds], [named[kind] for kind in present]
