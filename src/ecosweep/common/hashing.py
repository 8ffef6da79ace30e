"""Well-mixed words from counters, by SplitMix64 (Steele, Lea & Flood 2014)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecosweep.common.arrays import Floats

Words = NDArray[np.uint64]
GOLDEN = 0x9E3779B97F4A7C15
"""From one state of a SplitMix64 stream to the next."""


def mixed(words: Words) -> Words:
    """SplitMix64's output function, with its published shifts and multipliers."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def words_of(*counters: ArrayLike) -> Words:
    """One for each combination of counters, which broadcast together."""
    words = np.zeros(1, dtype=np.uint64)
    for counter in counters:
        number = np.atleast_1d(np.asarray(counter, dtype=np.uint64)) + np.uint64(1)
        words = mixed(words + number * np.uint64(GOLDEN))
    return words


def as_uniform(words: Words) -> Floats:
    """In (0, 1), from the top 52 bits. The half keeps it from either end."""
    return ((words >> np.uint64(12)) + 0.5) / 2.0**52


def unmixed(words: Words) -> Words:
    """The states from which SplitMix64 gives these words. Each of its steps can be
    undone."""
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        words = words ^ (words >> np.uint64(shift)) ^ (words >> np.uint64(2 * shift))
        words = words * np.uint64(pow(factor, -1, 2**64))
    return words
