"""How the cells are cut into the chunks of a cube."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ecosweep.common import limits

CHUNK_PATHS = 2**18
"""A budget of memory: the paths whose records are read and summed at a time."""


def chunk_paths(species: int) -> int:
    """A chunk of a large community holds as many records as one of eight species."""
    return CHUNK_PATHS if species <= limits.VARIABLES else CHUNK_PATHS * 8 // species


def chunk_shape(
    shape: tuple[int, ...], replicates: int, paths: int = CHUNK_PATHS
) -> tuple[int, ...]:
    """Whole cells, as many as fit, so that no statistic is ever summed across chunks.

    The last axes fill first, so the cells of a chunk follow each other in the design.
    """
    room, sizes = max(1, paths // replicates), []
    for length in reversed(shape):
        pieces = math.ceil(length / room)
        sizes.append(math.ceil(length / pieces))
        room = max(1, room // length)
    return tuple(reversed(sizes))


@dataclass(frozen=True)
class Chunk:
    region: tuple[slice, ...]
    shape: tuple[int, ...]
    cells: range
    """Their numbers in the design."""


def chunks_of(shape: tuple[int, ...], sizes: tuple[int, ...]) -> Iterator[Chunk]:
    starts = [range(0, length, size) for length, size in zip(shape, sizes, strict=True)]
    for corner in product(*starts):
        region = tuple(
            slice(start, min(start + size, length))
            for start, size, length in zip(corner, sizes, shape, strict=True)
        )
        lengths = tuple(each.stop - each.start for each in region)
        first = int(np.ravel_multi_index(corner, shape)) if shape else 0
        yield Chunk(region, lengths, range(first, first + math.prod(lengths)))
