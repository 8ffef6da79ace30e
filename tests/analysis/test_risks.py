"""Precision, splitting and the curve of risk, against exact probabilities."""

import numpy as np
import pytest
from helpers import (
    command,
    contents,
    logistic,
    model,
    note,
    paths_of,
    quietly,
    shards,
    start,
    stop,
    wait_for,
    write_sweep,
)
from outside import GRIZZLY, RISKS
from scipy.stats import binomtest, norm

import ecosweep
from ecosweep.analysis.precision import is_too_wide, replicates_needed
from ecosweep.analysis.shares import clopper_pearson
from ecosweep.analysis.splitting import split
from ecosweep.cli import main
from ecosweep.plan.load import sweep_of
from ecosweep.plan.precision import most_replicates, precision_of

CYCLING = model(
    {"x": 1, "y": 1},
    {
        "x": "x*(1 - 0.3*x - 0.7*y)*dt + 0.15*x*dW1",
        "y": "y*(0.5*x - 0.5)*dt + 0.3*y*dW2",
    },
)
STAGES = model(
    {"j": 1, "a": 1, "z": 0},
    {
        "j": "((2 + sin(t))*exp(z)*a - j)*dt + 0.3*j*dW1",
        "a": "(0.5*j - 0.5*a - a^2)*dt + 0.3*a*dW2",
        "z": "-0.5*z*dt + 0.5*dW3",
    },
    species={"beetle": ["j", "a"]},
)
FROM_PLAIN_PATHS = [
    (CYCLING, {"horizon": 20, "extinction_threshold": {"x": 0.01, "y": 1e-8}}),
    (STAGES, {"horizon": 20, "extinction_threshold": 0.05, "dt": 0.05}),
]


def passage_of_a_walk(t):
    drift, variance, distance = 0.02134, 0.01305, np.log(99 / 20)
    spread = np.sqrt(variance * t)
    reflected = np.exp(-2 * drift * distance / variance) * norm.cdf(
        (drift * t - distance) / spread
    )
    return norm.cdf((-distance - drift * t) / spread) + reflected


def test_the_exact_interval_is_scipys():
    for k, n in [(0, 50), (3, 70), (500, 1000), (64, 64)]:
        expected = binomtest(k, n).proportion_ci(method="exact")
        assert np.ravel(clopper_pearson(np.array([k]), np.array([n]))) == pytest.approx(
            expected, rel=1e-8
        )


@pytest.mark.parametrize("precision", [0.4, 0.1, 0.03, 0.01, 0.004])
def test_the_most_replicates_do_for_every_share(precision):
    most = most_replicates(1, precision)
    assert not is_too_wide(
        np.arange(0, most + 1, 1 + most // 3000), np.array(most), precision
    ).any()
    assert most_replicates(1, precision_of(most + 64)) <= most + 64


@pytest.mark.parametrize("precision", [0.01, 0.03])
@pytest.mark.parametrize("truth", [0.001, 0.003, 0.01, 0.02, 0.05, 0.2, 0.5])
def test_stopping_early_keeps_the_coverage(truth, precision):
    """A thousand cells, whose paths are tosses of a coin."""
    sweep, random = sweep_of(logistic(), precision=precision), np.random.default_rng(1)
    touched = np.zeros(1000, dtype=int)

    def tosses(batch):
        heads = random.random((len(batch.cells), len(batch.replicates), 1)) < truth
        touched[batch.cells] += heads.sum(axis=(1, 2))
        return {
            "failed": np.zeros_like(heads),
            "extinction_time": np.where(heads, 1.0, np.nan),
        }

    counts = replicates_needed(sweep, np.arange(1000), tosses)
    low, high = clopper_pearson(touched, counts)
    print(
        f"coverage at {truth}, to ±{precision}: "
        f"{np.mean((low <= truth) & (truth <= high)):.3f}"
    )
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93


def test_each_cell_takes_the_paths_that_it_needs():
    settings = {"horizon": 50, "extinction_threshold": 20, "dt": 1, "replicates": 100}
    summary = quietly(
        GRIZZLY, {"mu": [-0.1, -0.03, 0.0, 0.1]}, precision=0.02, **settings
    ).squeeze()
    risk, counts = summary["extinction_probability"], summary["replicates"].values
    assert (
        np.maximum(summary["ci_high"] - risk, risk - summary["ci_low"]) <= 0.02
    ).all()
    assert counts[1] > 2000 > counts[2] > 200 > counts[0] == counts[3]
    fixed = quietly(
        GRIZZLY, parameters={"mu": 0.0}, **settings | {"replicates": counts[2]}
    ).squeeze()
    assert (fixed["mean"], fixed["extinction_probability"]) == (
        summary["mean"][2],
        risk[2],
    )


@pytest.mark.long
def test_a_run_with_both_keys_resumes_reuses_and_equals_python(tmp_path):
    asked = {
        "grid": {"mu": [-0.03, 0.0, 0.05]},
        "horizon": 30,
        "extinction_threshold": 20,
        "smallest_risk": 1e-7,
    }
    asked |= {"replicates": 64, "dt": 0.1}
    write_sweep(tmp_path, model=GRIZZLY, precision=0.05, figures={"dpi": 30}, **asked)
    running = start("run", "sweep.yaml", cwd=tmp_path)
    wait_for(lambda: len(shards(tmp_path / "results")) > 2)
    stop(running)
    command("run", "sweep.yaml", cwd=tmp_path)
    loose = shards(tmp_path / "results")

    write_sweep(tmp_path, model=GRIZZLY, precision=0.02, figures={"dpi": 30}, **asked)
    command("run", "sweep.yaml", "--cores", 1, cwd=tmp_path)
    assert loose.items() < shards(tmp_path / "results").items()
    write_sweep(
        tmp_path,
        top={"shard_seconds": 2e-3},
        model=GRIZZLY,
        precision=0.02,
        figures={"dpi": 30},
        **asked,
    )
    command("run", "sweep.yaml", "--out", "fresh", cwd=tmp_path)
    assert contents(tmp_path / "fresh" / "map") == contents(
        tmp_path / "results" / "map"
    )
    assert main(["verify", str(tmp_path / "results")]) == 0

    stored, here = (
        ecosweep.open_results(tmp_path / "results" / "map"),
        quietly(GRIZZLY, precision=0.02, **asked),
    )
    assert stored["probability_method"].values.ravel().tolist() == [
        "paths",
        "splitting",
        "splitting",
    ]
    for name in (
        "replicates",
        "mean",
        "risk_over_time",
        "ci_high",
        "exact_probability",
    ):
        assert np.array_equal(stored[name], here[name])
    paths = ecosweep.open_results(tmp_path / "results" / "map", "paths")
    assert np.array_equal(
        paths["steps"].count("replicate"), stored["replicates"].squeeze()
    )
    assert {"log_risk.pdf", "risk_over_time.pdf"} < {
        each.name for each in tmp_path.glob("results/map/figures/*")
    }


@pytest.mark.parametrize(("equations", "settings", "exact", "mean_time"), RISKS)
def test_splitting_finds_the_exact_risk(equations, settings, exact, mean_time):
    summary = quietly(equations, smallest_risk=1e-9, **settings).squeeze()
    assert summary["probability_method"] == "splitting"
    assert summary["extinction_probability"] == pytest.approx(exact, rel=3 * 0.1)
    assert summary["ci_high"] / summary["ci_low"] < np.exp(2 * 2.13 * 0.16)
    assert not [
        warning
        for warning in note(summary, "warnings")
        if "splitting" in warning or "exact" in warning
    ]


def coverage(equations, settings, truth):
    held = 0
    for seed in range(100):
        sweep = sweep_of(equations, smallest_risk=1e-9, seed=seed, **settings)
        found = split(
            sweep,
            np.arange(len(sweep.system.species))[None] == 0,
            np.array([settings["horizon"]]),
            1,
        )
        held += found.low[0, -1] <= truth <= found.high[0, -1]
    print(f"splitting holds {truth:.4g} in {held} of 100 seeds")
    return held


@pytest.mark.slow
@pytest.mark.parametrize(("equations", "settings", "exact", "mean_time"), RISKS)
def test_the_coverage_of_splitting(equations, settings, exact, mean_time):
    assert coverage(equations, settings, exact) >= 90


@pytest.mark.slow
@pytest.mark.parametrize(("equations", "settings"), FROM_PLAIN_PATHS)
def test_the_coverage_of_splitting_among_several_variables(equations, settings):
    plain = [
        paths_of(equations, replicates=10**6, seed=seed, **settings)["extinction_time"]
        for seed in range(4)
    ]
    assert (
        coverage(equations, settings, np.mean(~np.isnan(np.array(plain)[..., 0]))) >= 90
    )


@pytest.mark.parametrize(("equations", "settings"), FROM_PLAIN_PATHS)
@pytest.mark.long
def test_splitting_agrees_with_many_plain_paths(equations, settings):
    touched = ~np.isnan(
        paths_of(equations, replicates=60_000, **settings)["extinction_time"][0, :, 0]
    )
    summary = quietly(equations, smallest_risk=1e-6, **settings).isel(species=0)
    assert summary["probability_method"] == "splitting"
    error = np.hypot(0.1, touched.sum() ** -0.5)
    assert error < 0.2
    assert summary["extinction_probability"] == pytest.approx(
        touched.mean(), rel=3 * error
    )


def test_a_risk_under_the_smallest_is_bounded():
    summary = quietly(
        GRIZZLY, {"mu": [0.3]}, horizon=10, extinction_threshold=20, smallest_risk=1e-8
    ).squeeze()
    assert (summary["ci_low"], summary["ci_high"]) == (0, 1e-8)
    assert (summary["risk_high"] <= 1e-8).all()


def sudden(rate):
    """One rare jump is all the danger, and no abundance foretells it."""
    return model(
        {"x": 1},
        {"x": "x*(1 - x)*dt + 0.1*x*dW - 0.99*x*dN"},
        jumps={"N": {"rate": rate}},
    )


def test_repeats_that_disagree_are_warned_of():
    summary = quietly(
        sudden(3e-4), horizon=3, extinction_threshold=0.1, smallest_risk=1e-9
    )
    assert any(
        "repeats of splitting disagree" in warning
        for warning in note(summary, "warnings")
    )


@pytest.mark.parametrize(
    ("equations", "risk"),
    [
        (sudden(3e-5), 9e-5),
        (sudden(1e-8), 3e-8),
    ],
)
def test_a_leap_that_no_path_made_is_not_ruled_out(equations, risk):
    summary = quietly(
        equations, horizon=3, extinction_threshold=0.1, smallest_risk=1e-9
    )
    assert summary["ci_low"] <= risk <= summary["ci_high"]
    assert any(
        "One rare event or extreme draw" in warning
        for warning in note(summary, "warnings")
    )


@pytest.mark.parametrize(
    ("after", "risk"),
    [
        ("exp(normal(0, 0.45))", 10 * norm.cdf(np.log(0.1) / 0.45)),
        ("1 - 0.99*bernoulli(1e-8)", 1e-7),
    ],
)
def test_a_map_that_falls_in_one_draw(after, risk):
    leaping = {"state": {"x": 1}, "next": {"x": after}}
    found = quietly(leaping, horizon=10, extinction_threshold=0.1, smallest_risk=1e-9)
    assert found["ci_low"] < risk < found["ci_high"] < 2 * found["ci_low"]
    assert not any("extreme draw" in each for each in note(found, "warnings"))


@pytest.mark.parametrize("keys", [{"replicates": 20_000}, {"smallest_risk": 1e-9}])
def test_the_curve_of_risk_is_the_inverse_gaussian(keys):
    summary = quietly(
        GRIZZLY, horizon=100, extinction_threshold=20, dt=0.5, **keys
    ).squeeze()
    curve = summary["risk_over_time"]
    assert curve[0] == 0
    assert curve[-1] == summary["extinction_probability"]
    assert (np.diff(curve) >= 0).all()
    for t in (40, 70, 100):
        width = (summary["risk_high"] - summary["risk_low"]).sel(time=t)
        assert (
            abs(curve.sel(time=t) - passage_of_a_walk(t))
            < 0.75 * width
            < 0.8 * passage_of_a_walk(t)
        )


def test_bands_over_time_are_the_lognormal_quantiles():
    traced = (
        ecosweep.trajectories(GRIZZLY, horizon=50, trajectories={"points": 10})
        .squeeze()
        .sel(time=50)
    )
    spread = np.sqrt(0.01305 * 50)
    for name, share in {
        "path_q05": 0.05,
        "path_q25": 0.25,
        "path_median": 0.5,
        "path_q95": 0.95,
    }.items():
        error = spread * np.sqrt(share * (1 - share) / 128) / norm.pdf(norm.ppf(share))
        assert np.log(traced[name] / 99) == pytest.approx(
            0.02134 * 50 + spread * norm.ppf(share), abs=3 * error
        )


def test_each_species_has_its_own_threshold():
    def times(threshold):
        return paths_of(
            "holling2", {"sigma1": [0.8]}, horizon=50, extinction_threshold=threshold
        )["extinction_time"]

    both = times({"predator": 0.2, "prey": 0.01})
    assert np.array_equal(
        both,
        np.stack([times(0.01)[..., 0], times(0.2)[..., 1]], axis=-1),
        equal_nan=True,
    )
    assert not np.array_equal(both, times(0.01), equal_nan=True)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"precision": 0}, ["out of range", "0.01", "paths a cell"]),
        ({"precision": 5}, ["out of range"]),
        ({"precision": 1e-5}, ["9.6e+09 paths a cell", "hours", "use 0.0007 or more"]),
        ({"precision": 1e-300}, ["use 0.0007 or more"]),
        ({"smallest_risk": 1e-200}, ["1e-30", "hours"]),
        ({"smallest_risk": 2}, ["1e-09"]),
        ({"extinction_threshold": {"prey": 0.1}}, ["'predator' has no threshold"]),
        (
            {"extinction_threshold": {"pray": 0.1, "predator": 0.1}},
            ["did you mean 'prey'"],
        ),
        (
            {"extinction_threshold": {"prey": 5, "predator": 0.1}},
            ["'prey' starts at or under"],
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_a_value_that_can(
    keys, said, tmp_path, capsys
):
    assert main(["check", str(write_sweep(tmp_path, **keys))]) == 2
    message = capsys.readouterr().err
    assert all(words in message for words in said), message


def test_check_shows_the_cost(tmp_path, capsys):
    assert (
        main(
            ["check", str(write_sweep(tmp_path, precision=0.0007, smallest_risk=1e-9))]
        )
        == 0
    )
    output = capsys.readouterr().out
    assert "up to 1,962,816 replicates" in output
    assert "splitting: down to 1e-09" in output
