"""Random numbers that depend on the seed, the replicate and their purpose, and on
nothing else.

SplitMix64 turns those counters into the state of a xoshiro256++ generator. Two of its
words, as uniform numbers u and v, give two normals by Box and Muller's method:

    √(-2 ln u) sin 2πv  and  √(-2 ln u) cos 2πv.
"""

import math

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.common.hashing import GOLDEN, Words, as_uniform, words_of
from ecosweep.engine.runtime.elementary import ordinary_log, small_cos, small_sin
from ecosweep.engine.runtime.layout import BLOCK
from ecosweep.engine.runtime.simd import (
    Bits,
    Reals,
    fma,
    inlined,
    load,
    recast,
    spliced,
    sqrt,
    store,
)

STATE_WORDS = 4

_ONE_BITS = 0x3FF0000000000000
_NORMALS, _CROSSINGS, _CHOICES, _EVENTS, _FIRSTS = range(5)
"""Each kind of random number has streams of its own, so that a new kind moves no
others."""


def generators(
    seed: int, replicates: Ints, noises: int, branch: tuple[int, ...] = ()
) -> Words:
    """[replicate, noise, word of state]. `branch` labels the copies that are made of a
    path."""
    return words_of(
        seed,
        _NORMALS,
        *branch,
        replicates[:, None, None],
        np.arange(noises)[:, None],
        np.arange(STATE_WORDS),
    )


def crossing_uniforms(
    seed: int, replicates: Ints, species: int, branch: tuple[int, ...] = ()
) -> Floats:
    """[replicate, species]: one number in (0, 1), which decides the crossings between
    steps."""
    words = words_of(seed, _CROSSINGS, *branch, replicates[:, None], np.arange(species))
    return as_uniform(words)


def choice_uniforms(seed: int, count: int, *label: int) -> Floats:
    """Numbers in (0, 1) by which paths are chosen to be branched."""
    return as_uniform(words_of(seed, _CHOICES, *label, np.arange(count)))


def event_streams(
    seed: int, replicates: Ints, branch: tuple[int, ...] = ()
) -> tuple[Floats, Floats]:
    """Each as [replicate, 2]: the bits of the streams for random and for timed events;
    and uniform numbers for the first wait and the first regime."""
    numbers, both = replicates[:, None], np.arange(2)
    streams = words_of(seed, _EVENTS, *branch, numbers, both)
    firsts = words_of(seed, _FIRSTS, *branch, numbers, both)
    return streams.view(np.float64), as_uniform(firsts)


@inlined
def _next(a: Bits, b: Bits, c: Bits, d: Bits) -> tuple[Bits, Bits, Bits, Bits, Bits]:
    """xoshiro256++ (Blackman & Vigna 2021): a word, and the new state."""
    total = a + d
    word = ((total << 23) | (total >> 41)) + a
    c, d = c ^ a, d ^ b
    return word, a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


@inlined
def _mixed(word: Bits) -> Bits:
    """The output function of SplitMix64, with its constants."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return word ^ (word >> 31)


@inlined
def uniform(stream: Reals, offset: int) -> Reals:
    """A number in (0, 1) from further along a SplitMix64 stream, whose state is the
    bits of `stream`."""
    return _from_one_to_two(_mixed(recast(stream) + offset)) - (1 - 2.0**-53)


@inlined
def side_stream(stream: Reals) -> Reals:
    """A stream from an unrelated place, for a draw that needs more numbers."""
    return recast(_mixed(~recast(stream)))


@inlined
def further(stream: Reals, places: int) -> Reals:
    return recast(recast(stream) + np.uint64(places) * np.uint64(GOLDEN))


@inlined
def _from_one_to_two(word: Bits) -> Reals:
    """A uniform number in [1, 2), whose mantissa is the word's top 52 bits."""
    return recast((word >> 12) | _ONE_BITS)


@spliced
def draw_block(state: Words, normals: Floats) -> None:
    """Fills normals[step, noise, lane] from state[noise and word, lane].

    The first loop leaves a squared radius and a random word in the rows of each pair of
    normals. The second loop turns those into the normals.
    """
    noises = len(state) // STATE_WORDS
    for noise in range(noises):
        row = STATE_WORDS * noise
        a, b = load(state, row), load(state, row + 1)
        c, d = load(state, row + 2), load(state, row + 3)
        for step in range(0, BLOCK, 2):
            # The generator is one chain of operations, and the log fills its waits.
            word, a, b, c, d = _next(a, b, c, d)
            squared_radius = -2.0 * ordinary_log(2.0 - _from_one_to_two(word))
            store(normals, step * noises + noise, squared_radius)
            word, a, b, c, d = _next(a, b, c, d)
            store(normals, (step + 1) * noises + noise, recast(word))
        store(state, row, a)
        store(state, row + 1, b)
        store(state, row + 2, c)
        store(state, row + 3, d)
    # In a loop of its own, which is short enough for its turns to overlap.
    for step in range(0, BLOCK, 2):
        for row in range(step * noises, (step + 1) * noises):
            radius = sqrt(load(normals, row))
            word = recast(load(normals, row + noises))
            # Half a circle, and one more bit to choose the half.
            angle = fma(_from_one_to_two(word), math.pi, -1.5 * math.pi)
            signed_radius = recast(recast(radius) ^ (word << 63))
            store(normals, row, radius * small_sin(angle))
            store(normals, row + noises, signed_radius * small_cos(angle))
