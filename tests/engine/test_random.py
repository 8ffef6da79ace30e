from itertools import islice

import numpy as np
import pytest
from scipy import stats
from twin import normals

from ecosweep.engine.runtime.random import crossing_uniforms, generators


@pytest.fixture(scope="module")
def drawn():
    return normals(seed=1, noises=3, steps=2**15)


def test_moments(drawn):
    for power, expected, variance in [
        (1, 0, 1),
        (2, 1, 2),
        (3, 0, 15),
        (4, 3, 96),
        (6, 15, 10170),
    ]:
        assert (drawn**power).mean() == pytest.approx(
            expected, abs=4 * np.sqrt(variance / drawn.size)
        )


def test_tails(drawn):
    for height in (1, 2, 3, 4, 4.5):
        expected = drawn.size * stats.norm.sf(height)
        for side in (drawn, -drawn):
            assert (side > height).sum() == pytest.approx(
                expected, abs=4 * np.sqrt(expected)
            )
    assert stats.kstest(drawn.ravel()[::5], "norm").pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_replicates_noises_and_steps_are_independent(drawn, power):
    others = [normals(seed, 3, len(drawn), first) for seed, first in ((2, 0), (1, 64))]
    a_step_later = np.roll(drawn, 1, axis=0)
    columns = [each.reshape(len(drawn), -1) for each in (drawn, *others, a_step_later)]
    correlations = np.corrcoef(np.hstack(columns).T ** power)
    pairs = np.triu_indices(len(correlations), 1)
    scores = correlations[pairs] * np.sqrt(len(drawn))
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / len(scores))
    assert scores.var() == pytest.approx(1, abs=0.02)


def test_a_replicate_has_the_same_numbers_in_any_slot():
    shifted = normals(1, 2, 64, first_replicate=5)
    assert np.array_equal(shifted[..., :59], normals(1, 2, 64)[..., 5:])


def xoshiro256_plus_plus(state):
    """Its words, one after another."""
    s, mask = [int(word) for word in state], 2**64 - 1

    def rotated(word, by):
        return (word << by | word >> (64 - by)) & mask

    while True:
        yield (rotated((s[0] + s[3]) & mask, 23) + s[0]) & mask
        carried = (s[1] << 17) & mask
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= carried
        s[3] = rotated(s[3], 45)


def test_the_generator_is_xoshiro256_plus_plus():
    """Every other word gives the radius of a pair of normals."""
    words = xoshiro256_plus_plus(generators(3, np.arange(1), 1)[0, 0])
    uniforms = np.array([(word >> 12) / 2**52 for word in islice(words, 0, 32, 2)])
    drawn = normals(3, 1, 32)[:, 0, 0]
    radii = np.hypot(drawn[0::2], drawn[1::2])
    np.testing.assert_allclose(radii, np.sqrt(-2 * np.log(1 - uniforms)), rtol=1e-12)


def test_the_uniforms_of_crossings():
    uniforms = crossing_uniforms(1, np.arange(100_000), 2)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(uniforms.T)[0, 1]) < 4 / np.sqrt(100_000)
