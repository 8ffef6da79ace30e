"""Streams of random numbers whose next event has one extreme draw, for importance
sampling.

An event reads its uniform numbers from the next few places of a stream. A tilted
stream is made by choosing one such place, putting a word there whose first d bits are
all zeros or all ones, and working back to the state that gives it. The depth d is
uniform, so every power of two in either tail is as likely as the next.

With one plain and one tilted stream for each path, the weight 1/(1 + q) is unbiased,
where q is the density of tilted streams over that of plain ones (the balance heuristic
of Veach & Guibas 1995).
"""

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.common.hashing import GOLDEN, Words, mixed, unmixed, words_of
from ecosweep.engine.runtime.layout import FIRST_DRAW

_SHALLOWEST = 6
"""Plain paths see a draw that comes once in 2^6 times often enough."""
DEEPEST = 52
"""The bits of a uniform number. No rarer draw can be made at all."""
_DEPTHS = DEEPEST - _SHALLOWEST + 1


def _offsets(places: Words) -> Words:
    return (places + np.uint64(FIRST_DRAW)) * np.uint64(GOLDEN)


def tilted(streams: Words, places: int) -> Words:
    """For each stream a new one, which is extreme at one of so many places."""
    place, depth, side, word = (words_of(streams, k) for k in range(4))
    word >>= np.uint64(_SHALLOWEST) + depth % np.uint64(_DEPTHS)
    word = np.where(side % np.uint64(2), ~word, word)
    return unmixed(word) - _offsets(place % np.uint64(places))


def density(streams: Words, places: int) -> Floats:
    """The ratio q of the top of this file, for each stream.

    A word that begins with z equal bits could have come from any depth d up to z, each
    of which makes it 2^d times as likely. Those add up to 2^(z + 1) - 2^_SHALLOWEST.
    """
    words = mixed(streams[:, None] + _offsets(np.arange(places, dtype=np.uint64)))
    leading = np.minimum(words, ~words) >> np.uint64(64 - DEEPEST)
    equal_bits = DEEPEST - np.frexp(leading.astype(float))[1]
    likelier = np.maximum(np.ldexp(2.0, equal_bits) - 2.0**_SHALLOWEST, 0.0)
    return np.asarray(likelier.sum(axis=1) / (2 * _DEPTHS * places))
