"""The uniform numbers behind a random table. Each depends on the seed, the table and
its own row and column alone, so a community keeps its entries when it grows."""

import numpy as np
from numpy.typing import ArrayLike
from sympy import Function

from ecosweep.common.arrays import Floats
from ecosweep.common.hashing import as_uniform, words_of


class Hashed(Function):
    """`Hashed(seed, *counters)` is a number in (0, 1)."""


def hashed(*counters: ArrayLike) -> Floats:
    whole = [
        np.asarray(np.nan_to_num(each)).astype(np.int64).view(np.uint64)
        for each in counters
    ]
    shape = np.broadcast_shapes(*map(np.shape, counters))
    return as_uniform(words_of(*whole)).reshape(shape)
