"""Periods, bounds and timetables, read from functions of time."""

import numpy as np
import pytest
from helpers import logistic, model
from outside import CULL

import ecosweep
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import with_true_period
from ecosweep.plan.load import sweep_of
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.intervals import bounds


@pytest.mark.parametrize(
    ("season", "declared", "period"),
    [
        ("sin(t)", {}, 2 * np.pi),
        ("sin(t)", {"period": "4*pi"}, 4 * np.pi),
        ("sin(t)", {"period": 6.28}, 2 * np.pi),
        ("cos(2*pi*t/365) + sin(2*pi*t/7)", {}, 365 * 7),
        ("sin(t) + sin(sqrt(2)*t)", {}, np.nan),
        ("sin(2*pi*t) + exp(-1e6*(t - 50.3)^2)", {"period": 1}, np.nan),
    ],
)
def test_the_true_period(season, declared, period):
    sweep = sweep_of(logistic(r=season) | declared)
    assert with_true_period(sweep.system.seasons, sweep.points).period[
        0
    ] == pytest.approx(period, nan_ok=True)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-40*cos(pi*t)^2)",
        "max(0, sin(3*t))^3 - abs(t - 2)",
        "tanh(t - 1)/(1 + t^2) + log(1 + t)*sqrt(t)",
        "min(t, 1)^1.7*cos(t)^n",
    ],
)
def test_bounds_hold_every_value_and_close_in(formula):
    (term,) = sweep_of(logistic(r=f"({formula})*2^t", n=3)).system.seasons
    first = np.random.default_rng(0).uniform(0.01, 4, 300)
    for expression in (term, term.diff(TIME), term.diff(TIME, 2)):
        widths = []
        for length in (1, 1e-6):
            low, high = bounds(expression, {TIME: (first, first + length)}, {"n": 3})
            values = evaluate(
                expression,
                {"t": first + length * np.linspace(0, 1, 50)[:, None], "n": 3},
            )
            slack = 1e-12 * np.abs(values)
            assert ((low <= values + slack) & (values - slack <= high)).all()
            widths.append(np.median(high - low))
        assert widths[1] < 1e-3 * widths[0]


def test_steps_are_short_only_where_the_pulse_is():
    cells = sweep_of(CULL, {"w": [1, 1e-3, 1e-7]}, horizon=10).cells
    assert cells.mean_dt[0] == 0.02
    assert (cells.mean_dt > 0.02 / 5).all()
    timetable = cells.timetables[cells.timetable[2]]
    assert 0.02 * timetable.shares[np.searchsorted(timetable.ends, 5.01)] < 1e-7 / 5


def test_what_cannot_be_resolved_is_warned_of():
    assert any(
        "too abruptly" in each
        for each in sweep_of(logistic(r="1/(t - 5.01)^2"), horizon=10).warnings()
    )
    assert not sweep_of(CULL, horizon=10).warnings()


def test_a_sine_of_a_remainder_has_the_remainders_period():
    """The mean of sin²(0.7 s) over s from 0 to 1 is 1/2 − sin(1.4)/2.8."""
    pulsed = model({"x": 1}, {"x": "x*(sin(0.7*mod(t, 1))^2 - 1 - x)*dt"})
    expected = -0.5 - np.sin(1.4) / 2.8
    assert ecosweep.predict(pulsed).rate("x") == pytest.approx(expected, abs=1e-8)
