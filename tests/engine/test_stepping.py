"""The engine against exact answers."""

import numpy as np
import pytest
from helpers import assert_mean, logistic, model, paths_of, quietly, touched
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import norm

import ecosweep
from ecosweep.engine.paths import simulate
from ecosweep.plan.load import sweep_of


def first_passage(height, drift, sigma, horizon):
    """The chance that Brownian motion with drift, started at `height`, reaches zero."""
    spread = sigma * np.sqrt(horizon)
    mirrored = np.exp(-2 * drift * height / sigma**2) * norm.cdf(
        (drift * horizon - height) / spread
    )
    return norm.cdf((-height - drift * horizon) / spread) + mirrored


def test_strong_quadratic_noise_gives_no_false_extinction():
    parameters = {"a1": 0.37, "b1": 0.3, "mu1": 2}
    records = paths_of(
        "lv_three_noise", parameters=parameters, initial={"y": 0}, replicates=2048
    )
    assert not touched(records).any()
    print(records["mean"][0, :, 0].mean())
    assert records["mean"][0, :, 0].mean() == pytest.approx(0.30417, rel=0.01)


def test_a_noiseless_cycle_keeps_its_conserved_quantity():
    final = paths_of(
        model({"x": 2, "y": 1}, {"x": "x*(1 - y)*dt", "y": "y*(x - 1)*dt"}),
        replicates=1,
    )["final"][0, 0]
    print(moved := (final - np.log(final) - 1).sum() / (1 - np.log(2)) - 1)
    assert abs(moved) < 0.01


@pytest.mark.parametrize("step", [{}, {"dt": 1, "tolerance": 1}])
def test_first_passage_of_geometric_brownian_motion(step):
    records = paths_of(
        logistic(r=0.1, b=0, s=0.6),
        horizon=10,
        extinction_threshold=0.1,
        replicates=100_000,
        **step,
    )
    assert_mean(touched(records), first_passage(np.log(10), 0.1 - 0.18, 0.6, 10))
    if not step:
        assert_mean(
            records["extinction_time"][0, :, 0] <= 4,
            first_passage(np.log(10), 0.1 - 0.18, 0.6, 4),
        )


def test_a_population_of_1e_minus_400_keeps_its_log():
    records = paths_of(logistic(r=-2, b=0, s=0), replicates=1)
    assert records["log_final"][0, 0, 0] == pytest.approx(-1000, rel=1e-6)
    assert records["extinction_time"][0, 0, 0] == pytest.approx(np.log(1e8) / 2)


def test_demographic_noise_hits_zero_as_feller_says():
    feller = model({"x": 1}, {"x": "r*x*dt + s*sqrt(x)*dW"}, {"r": 0.2, "s": 0.8})
    records = paths_of(feller, horizon=5, replicates=30_000)
    assert_mean(touched(records), np.exp(-2 * 0.2 / 0.64 / (1 - np.exp(-1))))
    assert_mean(records["final"], np.exp(1))
    assert (records["final"][0, touched(records), 0] == 0).mean() > 0.999


def test_additive_noise_is_absorbed_at_zero():
    records = paths_of(model({"x": 1}, {"x": "0.7*dW"}), horizon=3, replicates=20_000)
    assert_mean(touched(records), first_passage(1, 0, 0.7, 3))
    assert_mean(records["final"], 1)
    assert records["final"].min() == 0


@pytest.mark.parametrize("start", [0, 1])
def test_an_inflow_refills_what_has_reached_zero(start):
    summary = quietly(
        model({"x": start}, {"x": "(0.2 - x)*dt + sqrt(x)*dW"}),
        horizon=20,
        replicates=2000,
    ).squeeze()
    assert summary["extinction_probability"] > 0.99
    assert summary["mean"] == pytest.approx(0.2, abs=3 * float(summary["mean_error"]))
    assert summary["simulated"] == "persists"


def test_absorbing_removes_a_species_at_the_threshold():
    settings = {"horizon": 10, "extinction_threshold": 0.1, "replicates": 20_000}
    free, absorbed = (
        paths_of(logistic(r=0.1, b=0, s=0.6), absorbing=flag, **settings)
        for flag in (False, True)
    )
    assert 0 < touched(free).mean() < 1
    np.testing.assert_array_equal(absorbed["extinction_time"], free["extinction_time"])
    np.testing.assert_array_equal(
        absorbed["final"][0, :, 0], np.where(touched(free), 0, free["final"][0, :, 0])
    )


def test_coloured_noise_may_be_negative():
    coloured = model(
        {"x": 1, "z": 0}, {"x": "x*z*dt", "z": "-2*z*dt + 1.5*dW"}, species={"x": ["x"]}
    )
    records = paths_of(coloured, horizon=5, replicates=20_000)
    assert_mean(records["variable_final"][0, :, 1] < 0, 0.5)
    assert_mean(records["variable_final"][0, :, 1] ** 2, 1.5**2 / 4, bias=0.02)
    assert_mean(
        records["log_final"] ** 2,
        (1.5 / 2) ** 2 * (5 - (1 - np.exp(-10)) + (1 - np.exp(-20)) / 4),
    )


def test_stratonovich_with_shared_noise_follows_the_chain_rule():
    # x = exp(W/2) and d(log y) = x∘dW, so log y = 2(x - 1) on every path. That leaves
    # so little sampling error that the step must be tiny, or its own bias would show.
    shared = model(
        {"x": 1, "y": 1}, {"x": "x/2*dW", "y": "x*y*dW"}, calculus="stratonovich"
    )
    records = paths_of(shared, horizon=1, replicates=5000, dt=0.0002)
    assert_mean(records["log_final"][0, :, 0], 0)
    assert_mean(records["log_final"][0, :, 1] - 2 * (records["final"][0, :, 0] - 1), 0)


def test_seasonal_drift_and_noise():
    seasonal = logistic(r="0.3*sin(t)", b=0, s="0.5 + 0.4*cos(t)") | {"period": "2*pi"}
    logs = paths_of(seasonal, horizon=2, replicates=40_000, dt=0.005)["log_final"]
    variance = 0.5 + 0.4 * np.sin(2) + 0.16 * (1 + np.sin(4) / 4)
    mean = 0.3 * (1 - np.cos(2)) - variance / 2
    assert_mean(logs, mean)
    assert_mean((logs - mean) ** 2, variance)


def test_stages_keep_their_ratio_however_small_they_get():
    matrix = np.array([[-3.0, 0.5], [1.0, -2.5]])
    staged = model(
        {"j": 0, "a": 1},
        {"j": "(0.5*a - 3*j)*dt", "a": "(j - 2.5*a)*dt"},
        species={"all": ["j", "a"]},
    )
    exact = np.log(expm((matrix + 2 * np.eye(2)) * 500)[:, 1].sum()) - 1000
    records = paths_of(staged, replicates=1)
    assert exact < -900
    assert records["log_final"][0, 0, 0] == pytest.approx(exact, abs=1e-3)
    assert records["rare_gain"][0, 0, 0] / records["rare_time"][
        0, 0, 0
    ] == pytest.approx(-2, rel=1e-5)


def test_every_function():
    text = (
        "x*(sqrt(x) + exp(-x) - log(1 + x) + sin(3*t)*cos(x) - tanh(x)*abs(x - 2) + "
        "min(x, 1) - max(x, 1.2)^p)*dt"
    )

    def slope(t, x):
        waves = np.sin(3 * t) * np.cos(x) - np.tanh(x) * abs(x - 2)
        return x * (
            np.sqrt(x)
            + np.exp(-x)
            - np.log(1 + x)
            + waves
            + np.minimum(x, 1)
            - np.maximum(x, 1.2) ** 1.7
        )

    found = paths_of(
        model({"x": 3}, {"x": text}, {"p": 1.7}), horizon=4, replicates=1, dt=0.001
    )["final"].item()
    assert found == pytest.approx(
        solve_ivp(slope, (0, 4), [3.0], rtol=1e-10, atol=1e-12).y[0, -1], rel=1e-5
    )


@pytest.mark.parametrize(
    ("equation", "risk", "interval"),
    [
        ("x^2*dt", np.nan, (0, 1)),
        ("x*log(2 - t)*dt", np.nan, (0, 1)),
        # Its log swings by 2,000, so it touches the threshold before it stalls.
        # Wilson's interval for 4 of 4 begins at 0.51.
        ("x*(1 - x)*dt + 1e9*x*sin(1e6*t)*dt", 1, (0.51, 1)),
    ],
)
@pytest.mark.long
def test_paths_that_explode_or_stall_fail_and_keep_only_a_touch(
    equation, risk, interval
):
    with pytest.warns(ecosweep.EcosweepWarning, match="failed"):
        summary = ecosweep.sweep(
            model({"x": 1}, {"x": equation}), replicates=4, horizon=50
        ).squeeze()
    assert (summary["failed"], summary["simulated"]) == (4, "unknown")
    assert np.isnan([summary["mean"], summary["final_mean"]]).all()
    np.testing.assert_equal(float(summary["extinction_probability"]), risk)
    assert (summary["ci_low"], summary["ci_high"]) == pytest.approx(interval, abs=1e-3)


def test_a_path_does_not_depend_on_its_neighbours():
    sweep = sweep_of(
        "lv_three_noise",
        {"mu1": [0.1, 3, 1], "rho1": [0, 2]},
        extinction_threshold=1e-3,
    )
    cells = sweep.cells
    whole = simulate(cells, range(150), 20, sweep.stepping)
    assert not whole["failed"].any()
    for rows, replicates in [
        ([3], range(70, 71)),
        ([5, 2], range(13, 150)),
        ([1, 1, 4], range(3)),
    ]:
        for name, values in simulate(
            cells[rows], replicates, 20, sweep.stepping
        ).items():
            assert (
                values.tobytes()
                == whole[name][rows, replicates.start : replicates.stop].tobytes()
            )


def test_two_starts_share_their_noise_and_steps():
    # Their steps would differ, but for geometric Brownian motion the ratio of two paths
    # never changes.
    pair = model({"x": 1, "y": 1}, {"x": "x*dW", "y": "y*(20 - y)*dt"})
    traced = ecosweep.trajectories(
        pair, horizon=3, trajectories={"points": 10, "second_start": {"x": 2, "y": 900}}
    )
    np.testing.assert_allclose(
        traced["second_path"].sel(variable="x")
        / traced["sample_path"].sel(variable="x"),
        2,
        rtol=1e-9,
    )
    np.testing.assert_allclose(traced["noiseless_path"].sel(variable="x"), 1)


def test_a_step_that_is_too_large_is_flagged():
    stiff = model({"x": 0.5}, {"x": "x*(1 - x^400)*dt + 0.1*x*dW"})
    with pytest.warns(ecosweep.EcosweepWarning, match="step is too large"):
        ecosweep.sweep(stiff, horizon=20, tolerance=1, replicates=512)
    with pytest.warns(ecosweep.EcosweepWarning, match="too small for a step check"):
        ecosweep.sweep(logistic(r=400), horizon=1, replicates=8)


@pytest.mark.parametrize("sigma", [0.05, 0.8])
def test_a_model_a_hundred_times_faster_is_right(sigma):
    records = paths_of(
        logistic(r=100, b=100, s=10 * sigma), horizon=0.5, replicates=4096
    )
    mean = 1 - sigma**2 / 2
    assert_mean(records["mean"], mean)
    assert_mean((records["final"] - mean) ** 2, mean * sigma**2 / 2)
