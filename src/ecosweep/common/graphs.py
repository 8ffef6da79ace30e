"""Directed graphs, each as a square mask of its links: [from, to]."""

from collections.abc import Sequence

import numpy as np

from ecosweep.common.arrays import Mask


def reachable(links: Mask) -> Mask:
    """[from, to]: whether some path leads there. Each node reaches itself."""
    found = links | np.eye(len(links), dtype=bool)
    while not ((wider := found @ found) == found).all():
        found = wider
    return found


def components(links: Mask, labels: Sequence[int]) -> list[frozenset[int]]:
    """The strongly connected components, each as the labels of its nodes, in the order
    of their first members."""
    if not labels:
        return []
    joined = reachable(links)
    first_member = (joined & joined.T).argmax(axis=1)
    return [
        frozenset(np.compress(first_member == each, labels).tolist())
        for each in dict.fromkeys(first_member)
    ]
