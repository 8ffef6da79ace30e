"""Random numbers that depend on the seed, the replicate and the Brownian motion, and on nothing else."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecosweep.engine.elementary import ordinary_log, small_cos, small_sin
from ecosweep.engine.layout import BLOCK, SLOTS, WIDTH
from ecosweep.engine.simd import fma, inlined, load, recast, sqrt, store

Words = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = 0x3FF0000000000000
_NORMALS, _CROSSINGS = 0, 1


def _mixed(words: Words) -> Words:
    """SplitMix64's output function (Steele, Lea & Flood 2014)."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def _words(*counters: Any) -> Words:
    """A well-mixed word for each combination of counters, which broadcast together."""
    words = np.zeros(1, dtype=np.uint64)
    for counter in counters:
        words = _mixed(words + (np.atleast_1d(np.asarray(counter, dtype=np.uint64)) + np.uint64(1)) * _GOLDEN)
    return words


def streams(seed: int, first_replicate: int, noises: int) -> Words:
    """The generators of SLOTS replicates, as [vector, noise, word of state, lane]."""
    replicates = first_replicate + np.arange(SLOTS).reshape(-1, 1, 1, WIDTH)
    return _words(seed, _NORMALS, replicates, np.arange(noises)[:, None, None], np.arange(4)[:, None])


def crossing_uniforms(seed: int, replicates: NDArray[np.int64], species: int) -> NDArray[np.float64]:
    """One number in (0, 1) per replicate and species, which decides the crossings between steps."""
    words = _words(seed, _CROSSINGS, replicates[:, None], np.arange(species))
    return ((words >> np.uint64(12)) + 0.5) / 2.0**52


@inlined
def _next(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any, Any]:
    """xoshiro256++ (Blackman & Vigna 2021): a word, and the new state."""
    total = a + d
    word = ((total << 23) | (total >> 41)) + a
    c, d = c ^ a, d ^ b
    return word, a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


@inlined
def draw_block(state: Words, normals: NDArray[np.float64]) -> None:
    """Fills normals[step, noise, lane] from state[noise, word, lane], by Box and Muller's method."""
    noises = len(state)
    for noise in range(noises):
        row = 4 * noise
        a, b, c, d = load(state, row), load(state, row + 1), load(state, row + 2), load(state, row + 3)
        for step in range(BLOCK):
            word, a, b, c, d = _next(a, b, c, d)
            store(normals, step * noises + noise, recast(word))
        store(state, row, a)
        store(state, row + 1, b)
        store(state, row + 2, c)
        store(state, row + 3, d)
    # In separate loops, which are short enough for the processor to overlap their turns.
    for step in range(0, BLOCK, 2):
        for row in range(step * noises, (step + 1) * noises):
            store(normals, row, -2.0 * ordinary_log(2.0 - recast((recast(load(normals, row)) >> 12) | _ONE_BITS)))
    for step in range(0, BLOCK, 2):
        for row in range(step * noises, (step + 1) * noises):
            radius, word = sqrt(load(normals, row)), recast(load(normals, row + noises))
            # Half a circle, and one more bit to choose the half.
            angle = fma(recast((word >> 12) | _ONE_BITS), math.pi, -1.5 * math.pi)
            store(normals, row, radius * small_sin(angle))
            store(normals, row + noises, recast(recast(radius) ^ (word << 63)) * small_cos(angle))
