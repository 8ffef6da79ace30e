"""Pulses, narrow seasons and frequencies, against closed forms."""

import numpy as np
import outside
import pytest
from helpers import assert_mean, paths_of, touched
from outside import typed
from scipy import special

from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.plan.load import sweep_of


@pytest.mark.parametrize("q", [130, 5000])
def test_a_short_breeding_season(q):
    # The log drift averages zero, so the mean is the rate over the crowding.
    rate = np.sqrt(np.pi * q) * special.i0e(q / 2) - 0.805
    assert_mean(
        paths_of(outside.SHORT_SEASON, parameters={"q": q}, horizon=100)["mean"],
        rate / 0.2,
    )


def test_one_short_cull_with_its_width_on_an_axis():
    records = paths_of(
        outside.CULL, {"w": [0.02, 0.002, 1e-6]}, horizon=10, extinction_threshold=0.1
    )
    assert not np.isnan(records["extinction_time"]).any()


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 3.3)/w)^2)/w", np.sqrt(np.pi)),
        ("max(0, 1 - abs(t - 3.3)/w)/w", 1),
        ("(tanh((t - 3.3)/w*20) - tanh((t - 3.3 - w)/w*20))/w", 2),
        ("w/(w^2 + (t - 5)^2)", None),
    ],
)
@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_a_pulse_of_any_shape_has_its_whole_effect(pulse, area, width):
    hit = typed({"x": f"-0.05*x*({pulse})*dt"}, parameters={"w": width})
    final = paths_of(hit, horizon=10, replicates=1)["final"].item()
    assert np.log(final) == pytest.approx(
        -0.05 * (area or 2 * np.arctan(5 / width)), rel=2e-3
    )


def test_a_timetable_keeps_the_bits_of_a_path_that_is_advanced_in_parts():
    sweep = sweep_of(outside.SHORT_SEASON, {"q": [1, 900]})
    whole, parts = (
        Ensemble.open(sweep.cells, range(9), sweep.stepping, 7.0) for _ in range(2)
    )
    stops = [0.5, 2.0, 3.47, 7.0]
    together = whole.advance(stops, Reading.AREA)[0]
    apart = np.concatenate(
        [parts.advance([stop], Reading.AREA)[0] for stop in stops], axis=2
    )
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, apart)


@pytest.mark.parametrize("c", [1, -1])
def test_frequencies_stay_on_their_simplex(c):
    records = paths_of(outside.FREQUENCIES, parameters={"c": c}, horizon=100)
    assert not records["failed"].any()
    np.testing.assert_allclose(records["final"].sum(axis=-1), 1, atol=1e-12)
    assert_mean(records["mean"][0, :, 0], 0.5)


def test_one_frequency_never_crosses_its_edge():
    records = paths_of(outside.ONE_FREQUENCY, horizon=40, replicates=4096, dt=0.1)
    assert not records["failed"].any()
    assert records["final"].max() <= 1


def test_starts_that_miss_their_total_are_warned_of():
    assert (
        "their starts miss it"
        in sweep_of(outside.FREQUENCIES, initial={"x": 0.33, "y": 0.66}).warnings()[0]
    )


def test_who_wins_a_game_of_coordination():
    assert_mean(
        touched(paths_of(outside.COORDINATION, horizon=60, replicates=8192), species=1),
        0.68003,
    )


def test_kimuras_chance_of_fixation():
    assert_mean(
        ~touched(paths_of(outside.WRIGHT_FISHER, horizon=1500, replicates=2048)),
        0.33583,
    )


def test_a_disease_comes_back_from_a_trough_of_any_depth():
    # Both compartments fall at the rate 4 until t = 150, to e^-600, and then rise at
    # that rate.
    season = "4*tanh(t - 150)"
    equations = {
        "E": f"(I - E + {season}*E)*dt",
        "I": f"(E - I + {season}*I)*dt",
        "R": "(I - 9*R)*dt",
    }
    records = paths_of(typed(equations), horizon=300, replicates=1)
    np.testing.assert_allclose(
        records["log_midway"][0, 0, :2], -4 * (150 - np.log(2)), rtol=1e-4
    )
    np.testing.assert_allclose(records["final"][0, 0], [1, 1, 1 / 13], rtol=1e-2)


@pytest.mark.long
def test_a_frequency_that_is_left_out_is_stepped_as_if_it_were_written():
    definitions = {
        "fx": "2*w - 3*y",
        "fy": "2*x - 3*w",
        "fz": "2*y - 3*x",
        "f": "x*fx + y*fy + w*fz",
    }
    equations = {
        x: f"{x}*(f{x} - f)*dt + {x}*(dW{x} - x*dWx - y*dWy - w*dWz)/2" for x in "xyz"
    }
    start = {"x": 0.5, "y": 0.25, "z": 0.25}
    three = paths_of(
        typed(equations, start, definitions=definitions | {"w": "z"}),
        horizon=80,
        replicates=16,
    )
    del equations["z"]
    two = paths_of(
        typed(equations, start, definitions=definitions | {"w": "1 - x - y"}),
        horizon=80,
        replicates=16,
    )
    assert three["log_final"].min() < -40
    assert_mean(two["log_final"] - three["log_final"][..., :2], 0)
    assert np.median(np.abs(two["log_final"] - three["log_final"][..., :2])) < 0.1
