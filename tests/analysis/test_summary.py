"""Statistics, verdicts from the paths, and the Python interface."""

import numpy as np
import pytest
from helpers import logistic, model, note, paths_of, quietly
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.stats import binomtest, fisher_exact

import ecosweep
from ecosweep.analysis.step_check import fisher_tail


def test_failed_paths_widen_the_interval_and_count_in_no_mean():
    # Above 2 the drift explodes, and noise carries some paths there.
    risky = model({"x": 1}, {"x": "x*(1 - x)*(2 - x)*0.2*dt + 0.6*x*dW"})
    settings = {"horizon": 12, "replicates": 400, "extinction_threshold": 0.45}
    records, summary = paths_of(risky, **settings), quietly(risky, **settings).squeeze()
    sound = ~records["failed"][0, :, 0]
    times, final = records["extinction_time"][0, :, 0], records["final"][0, sound, 0]
    hit = np.isfinite(times)

    def interval(hits):
        return binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")

    assert 20 < summary["failed"] == (~sound).sum() < 380
    assert (hit & ~sound).any() and (~hit & ~sound).any()
    expected = {
        "extinction_probability": hit.mean(),
        "ci_low": interval(hit).low,
        "ci_high": interval(hit | ~sound).high,
        "median_extinction_time": np.quantile(
            np.nan_to_num(times, nan=1e99), 0.5, method="inverted_cdf"
        ),
        "mean": records["mean"][0, sound, 0].mean(),
        "final_mean": final.mean(),
        "final_sd": final.std(ddof=1),
    }
    assert {name: float(summary[name]) for name in expected} == pytest.approx(expected)


def test_touching_the_threshold_is_not_dying_out():
    prey = quietly("lv_three_noise", parameters={"rho1": 0.93}, replicates=1024).sel(
        species="prey"
    )
    assert prey["extinction_probability"] > 0.6
    assert (prey["simulated"], prey["theory"]) == ("persists", "persists")


def test_growth_when_rare_nears_the_invasion_rate():
    summary = quietly(logistic(r=0.1, s=1)).squeeze()
    assert (summary["simulated"], summary["growth_when_rare"]) == (
        "extinct",
        pytest.approx(-0.4, abs=1e-3),
    )


@pytest.mark.parametrize(
    ("changes", "settings", "verdict"),
    [
        ({}, {"initial": {"x": 1e5}}, "persists"),
        ({"s": 0}, {"initial": {"x": 1e5}}, "persists"),
        ({"s": 0, "r": "1 + 3*sin(t)"}, {"initial": {"x": 1e7}}, "persists"),
        ({"s": 0, "r": -0.008, "b": 0}, {}, "extinct"),
        ({}, {"initial": {"x": 0}}, "extinct"),
        ({"r": 0.1, "s": 1}, {"absorbing": True}, "extinct"),
        ({}, {"absorbing": True}, "persists"),
    ],
)
def test_verdicts_from_the_paths(changes, settings, verdict):
    assert quietly(logistic(**changes), **settings)["simulated"].item() == verdict


def test_a_fall_or_too_little_time_is_never_persistence():
    assert quietly(logistic(r=-0.0015, b=0, s=0.005))["simulated"].item() == "extinct"
    assert quietly(logistic(r=1e-4, b=0.1, s=0.001))["simulated"].item() == "unknown"
    assert quietly(logistic(r=1e-4, b=1e-4, s=0.001))["simulated"].item() == "unknown"
    with pytest.warns(ecosweep.EcosweepWarning, match="under four periods"):
        summary = ecosweep.sweep(
            logistic(r="0.01 - 0.1*cos(2*pi*t/365)", s=0.02) | {"period": 365},
            replicates=8,
        )
    assert (summary["simulated"].item(), summary["theory"].item()) == (
        "unknown",
        "persists",
    )


def test_an_exponent_may_be_a_parameter():
    written, named = (
        model(
            {"x": 1},
            {"x": f"(x*(1 - x) - 0.5*x^{q}/(1 + x^{q}))*dt + 1.3*x*dW"},
            {"q": 2},
        )
        for q in ("2", "q")
    )
    assert (
        quietly(named)["simulated"].item()
        == quietly(written)["simulated"].item()
        == "persists"
    )


def test_a_patch_that_nothing_reaches_stays_empty():
    equations = {
        "a": "(a*(-0.2 - a) + m*(b - a))*dt + 0.1*a*dW1",
        "b": "(b*(1 - b) + m*(a - b))*dt + 0.1*b*dW2",
    }
    patches = model({"a": 1, "b": 0}, equations, {"m": 0}, species={"n": ["a", "b"]})
    summary = quietly(patches, {"m": [0, 0.1]}, horizon=200, replicates=32).squeeze()
    assert (
        summary["simulated"].values.tolist()
        == summary["theory"].values.tolist()
        == ["extinct", "persists"]
    )
    assert (summary["mean_of_b"][0], summary["invasion_rate"][0]) == (
        0,
        pytest.approx(-0.205, abs=1e-4),
    )


def test_chance_decides_between_equal_competitors():
    rivals = model(
        {"x": 0.3, "y": 0.3},
        {"x": "x*(1 - x - 2*y)*dt + 0.2*x*dW1", "y": "y*(1 - y - 2*x)*dt + 0.2*y*dW2"},
    )
    assert quietly(rivals, horizon=200)["simulated"].values.tolist() == [
        "depends",
        "depends",
    ]


def test_species_that_sink_ever_deeper_in_turn_do_not_persist():
    # May and Leonard's cycle attracts where 0.8 + b > 2.
    equations = {
        x: f"{x}*(1 - {x} - 0.8*{y} - b*{z})*dt + 0.1*{x}*dW{x}"
        for x, y, z in ("xyz", "yzx", "zxy")
    }
    summary = quietly(
        model({"x": 0.3, "y": 0.2, "z": 0.1}, equations, {"b": 1}), {"b": [1.1, 1.4]}
    )
    assert summary["simulated"].values.tolist() == [["persists"] * 3, ["extinct"] * 3]
    assert "heteroclinic" in note(summary, "warnings")[0]


def test_axes_may_be_tied_parameters_and_starts():
    summary = quietly(
        logistic(),
        {"k": [2, 1], "x": [0.5, 3], "s": [0]},
        parameters={"r": "k", "b": "r/x"},
        horizon=1,
        replicates=2,
    )
    assert summary["mean"].dims == ("k", "x", "s", "species")
    np.testing.assert_allclose(summary["final_mean"].squeeze(), [[0.5, 3], [0.5, 3]])
    np.testing.assert_allclose(summary["invasion_rate"].squeeze(), [[2, 2], [1, 1]])


def test_cores_do_not_change_the_summary():
    one, two = (
        ecosweep.sweep(
            "holling2", {"sigma2": [0.1, 0.9]}, replicates=700, horizon=100, cores=cores
        )
        for cores in (1, 2)
    )
    assert one.identical(two)
    assert note(one, "step_check")["cost"] <= 0.1


def test_an_axis_that_changes_nothing_is_warned_of():
    with pytest.warns(ecosweep.EcosweepWarning, match="'unused' changes nothing"):
        ecosweep.sweep(logistic(unused=1), {"unused": [1, 2]}, horizon=1, replicates=2)


def test_the_exact_density_lies_over_the_simulated_one():
    traced = ecosweep.trajectories(logistic()).squeeze()
    x = traced["bin_centre"].values
    gamma = x**6 * np.exp(-8 * x) * 8**7 / 720
    np.testing.assert_allclose(
        traced["exact_density"], gamma, atol=0.005, equal_nan=False
    )
    np.testing.assert_allclose(
        traced["marginal_density"], gamma, atol=0.08, equal_nan=False
    )


@pytest.mark.parametrize(
    "grid",
    [
        {},
        {"s": {"from": 0.01, "to": 3, "points": 9, "scale": "log"}},
        {"s": [2, 0, 1], "r": [0.1, 1]},
        {"b": [1], "s": [0, 2], "r": [0.1, 1], "x": [1, 2]},
    ],
)
def test_a_summary_plots_in_one_call(grid):
    summary = quietly(
        logistic() | {"title": "Costs $5 or $\\frac"}, grid, horizon=20, replicates=16
    )
    for kind in ("phase_diagram", "extinction_probability"):
        figure = ecosweep.plot(summary, kind)
        figure.canvas.draw()
        assert isinstance(figure, Figure)
        assert figure.get_suptitle() == "Costs $5 or $\\frac"
        assert [ax.get_xlabel() for ax in figure.axes].count("s") == {
            0: 0,
            1: 1,
            2: 1,
            4: 2,
        }[len(grid)]
        plt.close(figure)


def test_the_boundary_is_drawn_where_it_is():
    summary = quietly(
        logistic(),
        {"s": np.linspace(0, 2, 5), "r": [0.25, 0.75, 1.25]},
        horizon=1,
        replicates=1,
    )
    ax = ecosweep.plot(summary).axes[0]
    across, up = np.array(ax.lines[0].get_data())
    assert len(up) > 10
    assert up / 2 == pytest.approx(((across - 0.5) / 2) ** 2 / 2, abs=1e-4)
    assert ax.get_ylim() == (0, 3)
    (line,) = (
        ecosweep.plot(summary.sel(r=0.75), "extinction_probability").axes[0].lines[2:]
    )
    assert line.get_xdata()[0] == pytest.approx(np.sqrt(1.5), abs=1e-4)


def test_a_model_shows_its_equations_in_a_notebook():
    latex = ecosweep.load_model("holling2")._repr_latex_()
    assert r"\sigma_{1} x\,dB_{1}" in latex
    assert r"\frac{c x}{\beta + x} - d_{1}" in latex


@pytest.mark.parametrize(
    "table", [(30, 256, 40, 128), (0, 256, 0, 4), (256, 256, 1, 4), (100, 2000, 1, 33)]
)
def test_fishers_test_of_the_step_check(table):
    touched, many, again, few = table
    counts = [[touched, many - touched], [again, few - again]]
    tails = (fisher_exact(counts, side).pvalue for side in ("less", "greater"))
    assert fisher_tail(*table) == pytest.approx(min(tails))
