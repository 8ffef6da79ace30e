import math

import numpy as np
import pytest
from numba import njit

from ecosweep.engine.runtime import elementary
from ecosweep.engine.runtime.layout import WIDTH
from ecosweep.engine.runtime.simd import load, store

RANDOM = np.random.default_rng(1)
COUNT = 2**17


def own(name, *arguments):
    function = getattr(elementary, name)

    @njit
    def of_one(x, out):
        for row in range(len(out) // WIDTH):
            store(out, row, function(load(x, row)))

    @njit
    def of_two(x, y, out):
        for row in range(len(out) // WIDTH):
            store(out, row, function(load(x, row), load(y, row)))

    padded = [
        np.resize(np.asarray(values, dtype=float), -(-len(values) // WIDTH) * WIDTH)
        for values in arguments
    ]
    (of_one if len(padded) == 1 else of_two)(*padded, out := np.empty_like(padded[0]))
    return out[: len(arguments[0])]


def libm(name, values):
    return np.array([getattr(math, name)(value) for value in values])


def test_exp_over_its_whole_range():
    x = np.r_[
        RANDOM.uniform(-746, 709.78, COUNT),
        RANDOM.uniform(-746, -708, COUNT),
        RANDOM.normal(0, 1e-3, 999),
        0,
    ]
    found, expected = own("exp", x), libm("exp", x)
    subnormal = expected < np.finfo(float).tiny
    assert np.abs(found[~subnormal] / expected[~subnormal] - 1).max() < 1e-12
    assert np.abs(found - expected)[subnormal].max() <= 5e-324
    np.testing.assert_array_equal(
        own("exp", [710, np.inf, -np.inf, -1e300, np.nan, 0]),
        [np.inf, np.inf, 0, 0, np.nan, 1],
    )


def test_the_inner_loops_exp():
    x = RANDOM.uniform(-708, 709, COUNT)
    assert np.abs(own("fast_exp", x) / libm("exp", x) - 1).max() < 1e-12
    assert own("fast_exp", [-710, -1e300, 0]).tolist() == [0, 0, 1]


def test_log_over_its_whole_range():
    x = np.r_[
        np.exp(RANDOM.uniform(-745, 709.7, COUNT)),
        1 + RANDOM.normal(0, 1e-9, 999),
        RANDOM.uniform(0.5, 2, COUNT),
        5e-324,
    ]
    assert np.abs(own("log", x) / libm("log", x) - 1).max() < 1e-12
    np.testing.assert_array_equal(
        own("log", [1, 0, -1, np.inf, np.nan]), [0, -np.inf, np.nan, np.inf, np.nan]
    )


@pytest.mark.parametrize("name", ["sin", "cos", "tanh"])
def test_bounded_functions(name):
    x = np.r_[
        RANDOM.uniform(-1e6, 1e6, COUNT),
        RANDOM.uniform(-7, 7, COUNT),
        np.arange(999) * math.pi / 2,
    ]
    assert np.abs(own(name, x) - libm(name, x)).max() < 1e-12


def test_power_of_any_base():
    base, exponent = [2.5, 0, 0, -2, -2, -2, 1e-200], [0.3, 0, 1.5, 3, 2, 0.5, 0.25]
    np.testing.assert_allclose(
        own("power", base, exponent), [2.5**0.3, 1, 0, -8, 4, np.nan, 1e-50], rtol=1e-12
    )
