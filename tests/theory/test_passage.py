"""The backward equation, against closed forms and plain paths."""

import numpy as np
import pytest
from helpers import assert_mean, model, paths_of, quietly, touched
from outside import RISKS
from scipy.stats import invgauss, norm

from ecosweep.plan.load import sweep_of
from ecosweep.theory.passage.exact import first_passage


def passage(equations, grid=None, **settings):
    sweep = sweep_of(equations, grid, **settings)
    found = first_passage(
        sweep.system, sweep.points, sweep.thresholds, sweep.spec.horizon
    )
    return found.probability[:, 0], found.mean_time[:, 0]


@pytest.mark.parametrize(("equations", "settings", "exact", "mean_time"), RISKS)
def test_the_references(equations, settings, exact, mean_time):
    assert np.ravel(passage(equations, **settings)) == pytest.approx(
        [exact, mean_time], rel=1e-3
    )


@pytest.mark.parametrize(("time", "size"), [(1e-4, 1e9), (365, 1e-6)])
def test_units_do_not_matter(time, size):
    scaled = model(
        {"x": "40*k"},
        {"x": "0.5/c*x*(1 - x/40/k)*dt + sqrt(x*k/c)*dW"},
        {"c": time, "k": size},
    )
    found = passage(scaled, horizon=100 * time, extinction_threshold=size, dt=time)
    assert np.ravel(found) == pytest.approx([5.824e-7, 1.5525e8 * time], rel=1e-3)


def test_a_decline_at_every_level_of_noise():
    noises, distance = np.array([0.003, 0.03, 0.3, 3]), np.log(1e8)
    falling = model({"x": 1}, {"x": "(s^2/2 - 0.1)*x*dt + s*x*dW"}, {"s": 1})
    probability, mean_time = passage(falling, {"s": [0, *noises]}, horizon=183.5)
    shape = (distance / noises) ** 2
    assert probability == pytest.approx(
        [0, *invgauss.cdf(183.5, 10 * distance / shape, scale=shape)], rel=2e-3
    )
    assert mean_time == pytest.approx(10 * distance, rel=1e-4)


def test_a_frequency_is_lost_unless_it_is_fixed():
    drifting = model({"x": 0.1}, {"x": "0.02*x*(1 - x)*dt + sqrt(x*(1 - x)/100)*dW"})
    assert np.ravel(passage(drifting, horizon=5000)) == pytest.approx(
        [1 - 0.33583, np.inf], rel=1e-3
    )


def test_a_seasonal_variance_only_changes_the_clock():
    seasonal = model(
        {"x": 1}, {"x": "v/2*x*dt + sqrt(v)*x*dW"}, {"v": "0.1*(1 + 0.9*sin(t))"}
    )
    variance = 0.1 * (9 + 0.9 * (1 - np.cos(9)))
    expected = 2 * norm.cdf(np.log(0.02) / np.sqrt(variance))
    assert passage(seasonal, horizon=9, extinction_threshold=0.02)[0] == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize(
    ("equation", "horizon", "threshold"),
    [
        ("x*(0.3 + sin(2*pi*t) - x)*dt + 0.7*x*dW", 50.3, 1e-3),
        ("x*(0.1 + 0.5*sin(t) - x)*dt + 0.4*(1 + sin(t))*x*dW", 20, 0.01),
        ("x*(1 - x - 3*exp(-(t - 5)^2/0.5))*dt + 0.5*x*dW", 10, 0.05),
    ],
)
def test_seasons_and_a_cull_against_paths(equation, horizon, threshold):
    equations, settings = (
        model({"x": 1}, {"x": equation}),
        {"horizon": horizon, "extinction_threshold": threshold},
    )
    records = paths_of(
        equations, replicates=20_000, dt=0.005, tolerance=0.01, **settings
    )
    assert_mean(touched(records), passage(equations, **settings)[0][0])


def test_a_cull_that_no_mesh_resolves_has_no_value():
    """Its meshes seem to converge, on 0.225. Plain paths give 0.240."""
    sudden = model(
        {"x": 1}, {"x": "x*(1 - x - 60*exp(-(t - 5.01)^2/(2*0.02^2)))*dt + 0.1*x*dW"}
    )
    assert np.isnan(passage(sudden, horizon=10, extinction_threshold=0.05)).all()


def test_the_mean_time_under_seasons_against_paths():
    equations = model({"x": 1}, {"x": "x*(0.1 + sin(t) - x)*dt + 0.7*x*dW"})
    times = paths_of(
        equations, replicates=4000, horizon=300, extinction_threshold=0.01
    )["extinction_time"]
    assert_mean(times, passage(equations, extinction_threshold=0.01)[1][0])


def test_only_a_species_that_moves_by_itself_has_exact_values():
    commensal = model({"x": 1, "y": 1}, {"x": "-0.1*x*dt", "y": "y*(x - y)*dt + y*dW"})
    summary = quietly(commensal, {"x": [0, 1]}, replicates=8, horizon=200)
    assert summary["exact_probability"].sel(species="x").values.tolist() == [1, 1]
    assert summary["mean_extinction_time"].sel(species="x").values == pytest.approx(
        [0, 184.21]
    )
    assert summary["exact_probability"].sel(species="y").isnull().all()


def test_meshes_that_agree_by_accident_are_not_trusted():
    """Feller's (1951) branching diffusion. From 5, two coarse extrapolations agree on
    0.371."""
    branching = model({"x": 5}, {"x": "0.1*x*dt + sqrt(x)*dW"})
    assert passage(branching, horizon=50)[0] == pytest.approx(
        np.exp(1 / np.expm1(-5)), rel=2e-3
    )
