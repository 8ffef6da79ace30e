"""Limits and signs of single terms, against what a pencil gives."""

import numpy as np
import pytest
import sympy

from ecosweep.model.boundary.asymptotics import TO_INFINITY, TO_ZERO, limit
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.per_capita import per_capita
from ecosweep.model.sde.points import Points
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Floor, Larger, Smaller

x, y = sympy.symbols("x y", positive=True)
a = sympy.Symbol("a", real=True)


def signs_at(value):
    """Where the constant a has this value."""
    return Signs(Points({"a": np.array([value])}, np.ones((1, 2)), np.full(1, np.nan)))


@pytest.mark.parametrize(
    ("term", "degree", "towards", "expected"),
    [
        (a * x * (1 - x), 1, TO_ZERO, a * x),
        (a * x * y / (x + y) + x**2, 1, TO_ZERO, a * x * y / (x + y)),
        (1 - sympy.exp(-a * x), 1, TO_ZERO, a * x),
        (1 - sympy.cos(x), 2, TO_ZERO, x**2 / 2),
        (x * (1 + x) - x, 2, TO_ZERO, x**2),
        (Smaller(x, a) - x, 1, TO_ZERO, 0),
        (-x * sympy.log(x), 1, TO_ZERO, sympy.oo),
        (-sympy.sqrt(x), 1, TO_ZERO, -sympy.oo),
        (sympy.sin(1 / x), 0, TO_ZERO, sympy.nan),
        (a * x / (1 + x), 0, TO_INFINITY, a),
        (x * sympy.exp(-x), 0, TO_INFINITY, 0),
        (sympy.tanh(a - x), 0, TO_INFINITY, -1),
    ],
    ids=str,
)
def test_limits(term, degree, towards, expected):
    assert limit(term, [x, y], signs_at(2.0), degree, towards) == expected


@pytest.mark.parametrize(("value", "expected"), [(2.0, 1), (2.5, 2)])
def test_a_whole_number_that_is_approached_from_below(value, expected):
    found = limit(Floor(a - x), [x], signs_at(value))
    assert evaluate(found, {"a": value, "x": 1.0}) == expected


@pytest.mark.parametrize(
    ("exponent", "expected"), [(0.5, sympy.oo), (1.0, x), (2.0, 0)]
)
def test_an_exponent_counts_by_its_value(exponent, expected):
    assert limit(x**a, [x], signs_at(exponent), degree=1) == expected


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (1 - x / (1 + x), Sign.POSITIVE),
        (Smaller(x, a) - x, Sign.NEGATIVE),
        ((a - 2) * x, Sign.ZERO),
        (a - x, Sign.MIXED),
    ],
    ids=str,
)
def test_signs(term, expected):
    assert signs_at(2.0)(term) == expected


def test_an_inflow_past_a_threshold_is_not_sure():
    signs, excess = signs_at(2.0), Larger(x - a, 0)
    assert signs(excess) == Sign.POSITIVE
    assert signs.is_positive(excess).tolist() == [False]
    assert signs.is_positive(excess + y).tolist() == [True]


@pytest.mark.parametrize(
    "term",
    [
        1 - sympy.exp(-a * x),
        sympy.log(1 + a * x),
        sympy.tanh(a * x),
        sympy.sqrt(1 + 2 * a * x) - 1,
    ],
    ids=str,
)
def test_a_rate_per_capita_keeps_its_digits_at_any_depth(term):
    values = {"a": 2.0, "x": np.array([1e-300, 1e-20, 1e-12])}
    assert evaluate(per_capita(term, x), values) == pytest.approx([2] * 3, rel=1e-11)
