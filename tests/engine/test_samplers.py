"""The samplers against SciPy's laws, on both sides of each switch between methods."""

from functools import cache

import numpy as np
import pytest
from helpers import assert_mean
from numba import njit
from scipy import stats

from ecosweep.common.hashing import mixed, unmixed, words_of
from ecosweep.engine import extreme_draws
from ecosweep.engine.runtime import samplers
from ecosweep.engine.runtime.layout import WIDTH
from ecosweep.engine.runtime.simd import load, store

COUNT = 2**19
LEAST_P = 1e-4
"""Among some fifty tests of a right sampler, one fails once in 200 seeds."""
UNDER, OVER = samplers.INVERT_UNDER - 0.01, samplers.INVERT_UNDER


@cache
def compiled(name, arguments):
    function = getattr(samplers, name)

    @njit
    def of_one(streams, x, out):
        for row in range(len(out) // WIDTH):
            store(out, row, function(load(streams, row), load(x, row)))

    @njit
    def of_two(streams, x, y, out):
        for row in range(len(out) // WIDTH):
            store(out, row, function(load(streams, row), load(x, row), load(y, row)))

    return of_one if arguments == 1 else of_two


def drawn(name, *arguments, count=COUNT):
    streams = words_of(1, np.arange(count)).view(float)
    values = [np.resize(np.asarray(each, dtype=float), count) for each in arguments]
    compiled(name, len(values))(streams, *values, out := np.empty(count))
    return out


def assert_fits(counts, law):
    """Pearson's test, on up to 200 cells of about equal chance and two thin tails."""
    assert (counts % 1 == 0).all()
    shares = np.r_[1e-4, 1e-3, np.linspace(0, 1, 201)[1:-1], 1 - 1e-3, 1 - 1e-4]
    if law.std() < 1000:
        edges = np.unique(law.ppf(shares))
    else:
        edges = np.floor(stats.norm(law.mean(), law.std()).ppf(shares))
    edges = edges[law.sf(edges) * len(counts) > 5]
    expected = np.diff(np.r_[0, law.cdf(edges), 1]) * len(counts)
    found = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert stats.chisquare(found, expected).pvalue > LEAST_P


@pytest.mark.parametrize("mean", [1e-3, 0.7, 12, UNDER, OVER, 300, 1e6, 1e9, 1e12])
def test_poisson(mean):
    assert_fits(drawn("poisson", mean), stats.poisson(mean))


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (20, 0.499),
        (20, 0.501),
        (79, 0.5),
        (80, 0.5),
        (1000, UNDER / 1000),
        (1000, OVER / 1000),
        (1000, 1 - UNDER / 1000),
        (1000, 0.9599),
        (10**12, 1e-15),
        (10**12, UNDER / 1e12),
        (10**12, 41e-12),
        (2 * 10**12, 0.5),
    ],
)
def test_binomial(n, p):
    assert_fits(drawn("binomial", n, p), stats.binom(n, p))


def test_a_mean_of_a_billionth_gives_one_that_seldom():
    """Only streams made to have an extreme number can show this."""
    places = np.uint64(extreme_draws.FIRST_DRAW) * np.array([extreme_draws.GOLDEN])
    streams = extreme_draws.tilted(words_of(1, np.arange(COUNT)), 1)
    weights = 1 / extreme_draws.density(streams, 1)
    at_the_draw = (streams + places.astype(np.uint64)).view(float)
    for name, arguments in (("poisson", [1e-9]), ("binomial", [1000, 1e-12])):
        values = [np.full(COUNT, float(each)) for each in arguments]
        compiled(name, len(values))(at_the_draw, *values, out := np.empty(COUNT))
        assert_mean(1e9 * weights * out, 1)


def test_mixing_can_be_undone():
    words = words_of(2, np.arange(1000))
    np.testing.assert_array_equal(mixed(unmixed(words)), words)


@pytest.mark.parametrize("shape", [0.02, 0.999, 1, 2.5, 1e4, 1e12])
def test_gamma(shape):
    assert stats.kstest(drawn("gamma", shape), stats.gamma(shape).cdf).pvalue > LEAST_P


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.4), (0.999, 1), (1, 0.999), (2, 5e4)])
def test_beta(a, b):
    assert stats.kstest(drawn("beta", a, b), stats.beta(a, b).cdf).pvalue > LEAST_P


def test_a_lane_draws_the_same_whatever_its_neighbours_need():
    means = [0, 1e-9, 3, 39, 41, 1e4, 1e12]
    together = drawn("poisson", means, count=7 * 64)
    assert np.isfinite(together).all()
    for place, mean in enumerate(means):
        alone = drawn("poisson", mean, count=7 * 64)
        np.testing.assert_array_equal(together[place::7], alone[place::7])


def test_impossible_arguments_give_no_number():
    assert np.isnan(drawn("poisson", [-1, np.nan, np.inf], count=WIDTH)).all()
    trials, chances = [2.5, -1, 5, 5], [0.5, 0.5, 1.1, -0.1]
    assert np.isnan(drawn("binomial", trials, chances, count=WIDTH)).all()
