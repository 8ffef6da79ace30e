"""Measured rates, and what whole sweeps make of them."""

import numpy as np
import outside
import pytest
from helpers import logistic, model, note, quietly
from outside import typed

from ecosweep.analysis.probes import measure
from ecosweep.plan.load import sweep_of


@pytest.mark.parametrize(
    ("model", "parameters", "verdicts"),
    [
        (outside.FREQUENCIES, {}, "pp"),
        (outside.COORDINATION, {}, "dd"),
        (outside.SHORT_SEASON, {}, "p"),
        (outside.IN_DAYS, {}, "e"),
        (outside.CLOSED_SIS, {}, "pp"),
        (outside.SIR, {"beta": 4}, "pee"),
        (outside.SEIR, {}, "pppp"),
        (outside.PATCHES, {}, "pp"),
        (outside.TOXICANT, {}, "ppp"),
        (outside.ONE_FREQUENCY, {}, "e"),
        (outside.RATIO, {}, "pp"),
        (outside.RATIO, {"beta": 2.5}, "ee"),
        (outside.CYCLE, {}, "ppp"),
        (outside.CYCLE, {"a": 1.8}, "eee"),
        (outside.ALLEE, {}, "d"),
        (outside.TWO_SEXES, {}, "pp"),
        (outside.RIVALS, {}, "dd"),
    ],
)
def test_paths_and_theory_agree(model, parameters, verdicts):
    summary = quietly(model, parameters=parameters, replicates=64)
    for column in ("simulated", "theory"):
        assert "".join(verdict[0] for verdict in summary[column].values) == verdicts
    margin = 4 * np.hypot(summary["measured_error"], summary["invasion_error"]) + 0.002
    measured, derived = summary["measured_rate"], summary["invasion_rate"]
    has_no_rate = measured.isnull() & derived.isnull()
    # Two infinite rates are equal, and have no difference to compare.
    assert (
        (abs(measured - derived) <= margin) | (measured == derived) | has_no_rate
    ).all()


def test_a_doomed_population_is_extinct_before_it_is_gone():
    summary = quietly(
        outside.DOOMED, extinction_threshold=1000, replicates=64
    ).squeeze()
    assert (
        summary["simulated"],
        summary["share_at_zero"] < 0.1,
        summary["persistence_probability"],
    ) == (
        "extinct",
        True,
        0,
    )


def test_probes_spend_more_where_the_sign_is_in_doubt():
    invaded = typed(
        {"x": "x*(1 - x)*dt + 0.5*x*dW", "y": "y*(x - d - y)*dt"}, parameters={"d": 0}
    )
    measured = measure(sweep_of(invaded, {"d": [0.2, 0.865]}))
    assert measured.steps[1] > 4 * measured.steps[0]
    assert (abs(measured.rate[:, 1] - [0.675, 0.01]) < 4 * measured.error[:, 1]).all()
    assert measured.sign[:, 1].tolist() == [1, 1]


def test_a_probe_does_not_depend_on_its_company_or_the_cores():
    sweep = sweep_of(
        "holling2",
        {"sigma1": np.linspace(0, 1, 14), "sigma2": np.linspace(0, 1, 11)},
        horizon=40,
    )
    together, some = measure(sweep, threads=2), np.array([3, 77, 150])
    assert np.isfinite(together.rate[some, 0]).all()
    for name, values in measure(sweep.part(some)).columns().items():
        np.testing.assert_array_equal(values, getattr(together, name)[some])


@pytest.mark.parametrize(
    ("model", "settings", "chance"),
    [
        (outside.COORDINATION, {"horizon": 60}, 0.68003),
        (outside.WRIGHT_FISHER, {"horizon": 1200}, 0.33583),
        (outside.RIVALS, {"horizon": 100}, 0.5),
    ],
)
def test_the_chance_of_persisting(model, settings, chance):
    summary = quietly(model, replicates=1024, **settings).isel(species=0)
    assert summary["simulated"] == "depends"
    assert summary["persistence_probability"] == pytest.approx(
        chance, abs=3 * np.sqrt(chance * (1 - chance) / 1024)
    )
    assert (
        summary["persistence_low"]
        < summary["persistence_probability"]
        < summary["persistence_high"]
    )


def test_a_species_that_is_often_rare_and_always_returns_is_there():
    summary = quietly(logistic(r=0.52, s=1)).squeeze()
    assert summary["extinction_probability"] > 0.5
    assert (summary["simulated"], summary["persistence_probability"]) == ("persists", 1)


def test_agreement_is_counted_out_of_all_cases():
    summary = quietly(logistic(), {"r": [0.05, 0.125, 1]}, replicates=32)
    counts = note(summary, "agreement")
    assert (counts["cases"], counts["equal"], counts["theory_unknown"]) == (3, 2, 1)


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (outside.IN_DAYS, "`horizon: 500000` and `dt: 20`"),
        (logistic(r=900, b=900, s=10), "needlessly long"),
        (
            typed({"x": "x*(1 - x/1e-6)*dt"}, {"x": 1e-6}),
            "`extinction_threshold: 1e-14`",
        ),
        (typed({"x": "x*(1 - x/1e9)*dt"}, {"x": 1e9}), "`extinction_threshold: 1`"),
    ],
)
def test_absurd_defaults_are_warned_of_with_a_value(model, advice):
    assert any(advice in warning for warning in sweep_of(model).warnings())


def test_a_predator_has_no_rate_against_prey_that_grow_without_bound():
    cycling = model(
        {"x": 1, "y": 0.5},
        {"x": "x*(1.5 - y)*dt + 0.2*x*dW1", "y": "y*(x - 1.25)*dt + 0.2*y*dW2"},
    )
    predator = quietly(cycling, replicates=16, horizon=200).sel(species="y")
    assert np.isnan(predator["measured_rate"])
    assert predator["simulated"] == "unknown"


def test_a_less_fit_type_persists_where_it_has_fixed():
    """Moran's (1958) process, in which a type of fitness f fixes with probability (1 -
    f^-i)/(1 - f^-N)."""
    jumps = {"U": {"rate": "1.1*A*B/20"}, "V": {"rate": "A*B/20"}}
    moran = model({"A": 5, "B": 15}, {"A": "dU - dV", "B": "dV - dU"}, jumps=jumps)
    summary = quietly(moran, horizon=300, replicates=1000).sel(species="B")
    assert summary["simulated"] == "depends"
    assert summary["persistence_probability"] == pytest.approx(
        1 - (1 - 1.1**-5) / (1 - 1.1**-20), abs=3 * 0.016
    )


def test_a_less_fit_frequency_is_held_at_one():
    """Kimura's (1962) chance of fixation, (1 - exp(-4Nsp))/(1 - exp(-4Ns)), for N = 100
    and s = -0.01."""
    drifting = model({"p": 0.9}, {"p": "-0.01*p*(1 - p)*dt + sqrt(p*(1 - p)/200)*dW"})
    summary = quietly(drifting, horizon=3000, dt=0.5, replicates=2000)
    assert summary["failed"] == 0
    assert summary["persistence_probability"] == pytest.approx(
        np.expm1(3.6) / np.expm1(4), abs=3 * 0.011
    )


def test_a_map_that_drops_to_zero_when_common_is_lost_for_good():
    dropping = {
        "state": {"x": 0.5},
        "draws": {"r": "uniform(3, 4.1)"},
        "next": {"x": "max(0, r*x*(1 - x))"},
    }
    summary = quietly(dropping, horizon=2000)
    assert summary["measured_rate"] > 1
    assert (
        summary["theory"],
        summary["simulated"],
        summary["persistence_probability"],
    ) == ("extinct", "extinct", 0)
