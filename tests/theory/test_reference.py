"""Figures computed independently of ecosweep: rates by quadrature, and the rest by a
scalar simulation."""

import csv

import numpy as np
import pytest
from helpers import ROOT, assert_mean, paths_of, touched

import ecosweep
from ecosweep.plan.load import load_sweeps

with (ROOT / "tests" / "data" / "rates.csv").open() as stream:
    RATES = list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def examples():
    return {
        sweep.name: sweep.spec
        for sweep in load_sweeps(ROOT / "config" / "papers.yaml").sweeps
    }


@pytest.mark.parametrize(
    "row",
    RATES,
    ids=lambda row: f"{row['model']} {row['parameters'][-24:]} {row['invader']}",
)
def test_rates_by_quadrature(row):
    parameters = dict(pair.split("=") for pair in row["parameters"].split())
    rate = ecosweep.predict(row["model"], parameters, standard_error=0.1).rate(
        row["invader"], row["resident"].split()
    )
    assert rate == pytest.approx(float(row["rate"]), abs=1e-6)


@pytest.mark.parametrize(
    ("example", "expected", "error"),
    [
        ("zhang_chen_gao_figure_2", -2.271, 0.001),
        ("zhang_chen_gao_figure_3", -0.0744, 0.0001),
        ("zhang_chen_gao_figure_6a", -0.527, 0.001),
        ("zhang_chen_gao_figure_6b", 0.0954, 0.001),
        ("zhang_chen_gao_figure_6c", 1.906, 0.001),
        ("zhang_kang_geng_figure_1", 1.540, 0.005),
        ("zhang_kang_geng_figure_1_as_printed", 0.536, 0.002),
        ("zhang_kang_geng_figure_3_quadratic", 0.0357, 0.0002),
    ],
)
@pytest.mark.long
def test_simulated_rates(examples, example, expected, error):
    rate = ecosweep.predict(
        examples[example].model, examples[example].parameters
    ).estimate("predator", ["prey"])
    print(rate)
    assert rate.method == "simulation"
    assert rate.error <= 3e-4 * max(1, abs(rate.value) / 0.2)
    assert rate.value == pytest.approx(
        expected, abs=max(3 * np.hypot(error, rate.error), 0.005 * abs(expected))
    )


def test_the_counterexample_to_crowley_martins_theorem_4_4(examples):
    parameters = examples["crowley_martin_saturation"].parameters | {
        "a": 5,
        "delta1": 0.06,
    }
    assert ecosweep.predict("crowley_martin", parameters).rate(
        "predator"
    ) == pytest.approx(-0.11878, abs=1e-5)


@pytest.mark.parametrize(
    ("rho1", "rho2", "species", "expected", "error"),
    [
        (1.2, 1.3, 0, 0.960, 0.003),
        (1.2, 1.3, 1, 0.040, 0.003),
        (1.0, 0.1, 0, 0.965, 0.006),
        (0.93, 0.1, 0, 0.721, 0.014),
        (0.1, 0.96, 1, 0.319, 0.015),
    ],
)
def test_extinction_probabilities(rho1, rho2, species, expected, error):
    records = paths_of(
        "lv_three_noise", parameters={"rho1": rho1, "rho2": rho2}, replicates=2048
    )
    assert_mean(touched(records, species), expected, error)


def test_the_means_of_example_5_3(examples):
    parameters = examples["zhang_kang_geng_figure_3_quadratic"].parameters
    means = paths_of(
        "stage_structured", parameters=parameters, horizon=1000, replicates=512
    )["variable_mean"][0]
    for samples, expected in zip(means.T, (0.615, 0.506, 0.092), strict=True):
        assert_mean(samples, expected, 0.002, bias=0.005)


def test_g1_reaches_zero():
    records = paths_of(
        "lv_centred_g1",
        parameters={"sigma1": 0.3, "sigma2": 0.3},
        horizon=100,
        replicates=10_000,
    )
    assert_mean(touched(records), 0.236, 0.003)


@pytest.mark.parametrize(
    ("name", "sigmas", "expected"),
    [("lv_centred_g2", (1.6, 2.4), 0.83), ("lv_centred_g3", (1.25, 2.6), 0.91)],
)
def test_a_quiet_equilibrium_captures_paths_despite_a_negative_rate(
    name, sigmas, expected
):
    parameters = dict(zip(("sigma1", "sigma2"), sigmas, strict=True))
    final = paths_of(name, parameters=parameters, horizon=3000, replicates=1024)[
        "final"
    ][0]
    assert_mean(np.abs(final - 0.2).max(axis=1) < 1e-3, expected, 0.012)
    prediction = ecosweep.predict(name, parameters)
    assert prediction.rate("predator") < 0
    assert prediction.verdicts == {"prey": "persists", "predator": "unknown"}


@pytest.mark.parametrize(
    ("name", "free", "tied", "species", "expected"),
    [
        ("stage_structured", "sigma11", "sigma21", "prey", 0.98093),
        ("lv_centred_g1", "sigma1", "sigma2", "", 0.33732),
        ("lv_centred_g2", "sigma1", "sigma2", "", 1.68659),
        ("lv_centred_g3", "sigma1", "sigma2", "", 1.7053),
    ],
)
def test_critical_values(name, free, tied, species, expected):
    first = ecosweep.critical_values(name, free, {tied: free})[0]
    assert (first.species, first.value) == (species, pytest.approx(expected, abs=6e-6))
