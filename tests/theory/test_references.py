"""Models that are easy to get wrong at zero, with answers that were worked out apart
from the product."""

import warnings

import numpy as np
import pytest
from helpers import assert_mean, model, note, paths_of, quietly
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

import ecosweep
from ecosweep.model.spec.load import catalog_names
from ecosweep.plan.load import sweep_of
from ecosweep.theory.assess import assess
from ecosweep.theory.simulation.ergodic import Effort


def assert_risk(cell, expected):
    """Within four standard errors, and with no failed path."""
    assert not cell["failed"].any()
    error = np.sqrt(expected * (1 - expected) / cell["replicates"].item())
    assert cell["extinction_probability"].item() == pytest.approx(
        expected, abs=4 * error
    )


def births_and_deaths(start, birth, death, **more):
    jumps = {
        "N": {"rate": birth, "compensated": False},
        "M": {"rate": death, "compensated": False},
    }
    return model({"X": start}, {"X": "dN - dM"}, jumps=jumps, **more)


def dispersal(above):
    equations = {
        "x": "x*(1 - x/100)*dt + 0.1*x*dW1",
        "y": f"(0.5*max(x - {above}, 0)*(1 - y/100) - y)*dt + 0.1*y*dW2",
    }
    return model({"x": 100, "y": 0}, equations)


def test_dispersal_above_a_density_keeps_a_sink_filled():
    sink = quietly(dispersal(10), horizon=100).sel(species="y")
    assert (sink["theory"], sink["simulated"]) == ("persists", "persists")
    assert sink["persistence_probability"] == 1
    assert sink["mean"].item() == pytest.approx(
        30.90, abs=0.005 + 4 * sink["mean_error"].item()
    )


def test_a_sink_that_was_never_fed_is_not_proved_extinct():
    sink = quietly(dispersal(1e4), horizon=100, replicates=16).sel(species="y")
    assert sink["mean"] == 0
    assert sink["theory_basis"] not in ("proved", "computed")


@pytest.mark.parametrize(
    ("power", "parameters"),
    [("(1/n)", {"n": 2}), ("(2*p)", {"p": 0.25}), ("(2*c)", {"c": 0.25})],
)
def test_an_exponent_counts_by_its_value(power, parameters):
    # Feller's diffusion is lost with probability exp(-2 r x/σ²).
    feller = model({"x": 1}, {"x": f"0.5*x*dt + x^{power}*dW"}, parameters)
    cell = quietly(feller, replicates=4000, horizon=30)
    assert_risk(cell, np.exp(-1))
    assert (cell["theory"], cell["simulated"]) == ("depends", "depends")


def test_cells_on_either_side_of_an_exponent_each_get_their_own_steps():
    def noisy(power, **parameters):
        return model({"x": 1}, {"x": f"x*(1 - x)*dt + 0.5*x^{power}*dW"}, parameters)

    summary = quietly(noisy("(1 + a)", a=0), {"a": [-0.5, 0, 0.5]}, horizon=100)
    assert not summary["failed"].any()
    assert_risk(summary.sel(a=-0.5), summary["exact_probability"].sel(a=-0.5).item())
    assert summary["theory"].values.ravel().tolist()[1:] == ["persists", "persists"]
    alone = quietly(noisy("(1 + a)", a=-0.5), horizon=100)
    assert alone["mean"].item() == summary["mean"].sel(a=-0.5).item()


def test_a_quota_that_takes_more_than_there_is_ends_the_stock():
    quota = model(
        {"x": 10},
        {"x": "0.1*x*dt + 0.3*x*dW"},
        impulses=[{"every": 1, "set": {"x": "x - 1"}}],
    )
    assert_risk(
        quietly(quota, replicates=4000, horizon=30, extinction_threshold=2), 0.750
    )


def test_a_catch_over_the_greatest_yield_collapses_the_stock():
    stock = {
        "state": {"B": 1000},
        "next": {"B": "(B + 0.5*B*(1 - B/1000) - 135)*exp(0.05*z)"},
        "draws": {"z": "normal(0, 1)"},
    }
    cell = quietly(stock, horizon=200, extinction_threshold=1)
    assert (cell["failed"], cell["simulated"], cell["theory"]) == (
        0,
        "extinct",
        "extinct",
    )
    assert cell["extinction_probability"] > 0.98


def test_two_impulses_at_one_time_both_act():
    twice = model(
        {"x": 1},
        {"x": "0*dt"},
        {"t1": 1, "t2": 2},
        impulses=[{"at": ["t1", "t2"], "set": {"x": "x + 1"}}],
    )
    final = paths_of(twice, {"t2": [1, 2]}, replicates=1, horizon=3)["final"]
    assert final.ravel().tolist() == pytest.approx([3, 3])


def test_a_count_is_compared_exactly():
    cull = [{"at": [1], "set": {"X": "X - heaviside(X - k)"}}]
    still = births_and_deaths("k", "1e-30*X", "1e-30*X", impulses=cull) | {
        "parameters": {"k": 1}
    }
    counts = np.arange(1, 41)
    final = paths_of(still, {"k": counts.tolist()}, replicates=1, horizon=2)["final"]
    assert final.ravel().tolist() == (counts - 1).tolist()


def test_a_share_of_a_count_is_refused_with_what_to_write():
    culled = births_and_deaths(
        10, "X", "X", impulses=[{"every": 1, "set": {"X": "0.7*X"}}]
    )
    with pytest.raises(ecosweep.InputError, match=r"floor|round"):
        quietly(culled)


@pytest.mark.parametrize("time", [0, 3])
def test_the_risk_of_a_released_species_counts_from_its_release(time):
    # Brownian motion with drift 0.1 touches a level 1 under its start with probability
    # exp(-2 × 0.1/0.5²).
    released = model(
        {"x": 0},
        {"x": "0.225*x*dt + 0.5*x*dW"},
        impulses=[{"at": [time], "set": {"x": "x + 1"}}],
    )
    cell = quietly(
        released, replicates=4000, horizon=400, extinction_threshold=np.exp(-1)
    )
    assert_risk(cell, np.exp(-0.8))


def test_the_risk_of_a_species_that_arrives_by_jumps_counts_from_its_arrival():
    # It arrives at the rate 1, and then only falls, at the rate 1, to 1/e of its size.
    jumps = {"N": {"rate": "heaviside(1e-9 - x)", "compensated": False}}
    arriving = model({"x": 0}, {"x": "-x*dt + dN"}, jumps=jumps)
    cell = quietly(
        arriving, replicates=4000, horizon=2, extinction_threshold=np.exp(-1)
    )
    assert_risk(cell, 1 - np.exp(-1))


def test_a_species_that_never_rises_over_its_threshold_is_warned_of():
    trickle = model({"x": 0}, {"x": "(0.1 - x)*dt"})
    assert "first above" in str(
        note(quietly(trickle, replicates=2, extinction_threshold=1), "warnings")
    )


def test_an_inflow_that_begins_later():
    late = model({"x": 1}, {"x": "(x*(1 - x) + 0.1*heaviside(t - 5))*dt + 0.2*x*dW"})
    cell = quietly(late, horizon=100, replicates=32)
    assert (cell["theory"], cell["simulated"]) == ("persists", "persists")


def test_an_inflow_within_a_window_of_densities():
    equations = {
        "x": "x*(1 - x/500)*dt",
        "y": "(heaviside(x - 300)*heaviside(900 - x) - y)*dt",
    }
    fed = quietly(model({"x": 1, "y": 0}, equations), horizon=100, replicates=4).sel(
        species="y"
    )
    assert (fed["theory"], fed["simulated"]) == ("persists", "persists")
    assert fed["mean"].item() == pytest.approx(1)


def test_splitting_takes_a_jump_whose_rate_is_seasonal():
    jumps = {"N": {"rate": "0.2*(1 + sin(2*pi*t))", "compensated": False}}
    struck = model({"x": 1}, {"x": "x*(1 - x)*dt + 0.2*x*dW - 0.5*x*dN"}, jumps=jumps)
    settings = {"horizon": 10, "extinction_threshold": 0.05}
    split = quietly(struck, replicates=64, smallest_risk=1e-6, **settings)
    assert split["probability_method"] == "splitting"
    plain = quietly(struck, replicates=100_000, **settings)
    assert split["ci_low"] < plain["ci_high"] and plain["ci_low"] < split["ci_high"]


def test_growth_without_bound_is_a_fate_with_a_rate():
    growing = model({"x": 1}, {"x": "0.1*x*dt + 0.1*x*dW"})
    found = ecosweep.predict(growing)
    assert (found.verdicts, found.basis) == ({"x": "persists"}, {"x": "proved"})
    assert "without bound, at the rate 0.095" in found.reasons["x"]
    assert quietly(growing, replicates=32)["simulated"] == "persists"


def test_chance_decides_for_a_count_that_otherwise_grows():
    cell = quietly(
        births_and_deaths(3, "X", "0.8*X"),
        replicates=1000,
        horizon=35,
        extinction_threshold=0.5,
    )
    assert_risk(cell, 0.8**3)
    assert (cell["theory"], cell["simulated"]) == ("depends", "depends")


def test_an_interval_covers_both_outcomes_for_failed_paths():
    # It touches 0.5 or blows up, and about half the paths do each.
    unstable = model({"x": 1}, {"x": "x*(x - 1)*dt + 0.3*x*dW"})
    settings = {"horizon": 30, "extinction_threshold": 0.8, "replicates": 2000}
    records = paths_of(unstable, **settings)
    failed, touched = (
        records["failed"].ravel(),
        ~np.isnan(records["extinction_time"].ravel()),
    )
    assert (failed & touched).sum() > 20 and (failed & ~touched).sum() > 200
    cell = quietly(unstable, **settings)
    assert cell["extinction_probability"] == touched.mean()
    assert (
        cell["ci_low"] < touched.mean() and cell["ci_high"] >= (touched | failed).mean()
    )
    assert cell["simulated"] == "depends"


def test_an_allee_effect_under_noise_is_lost_in_the_end():
    found = ecosweep.predict(
        model({"x": 1}, {"x": "x*(x - 0.2)*(1 - x)*dt + 0.05*x*dW"})
    )
    assert (found.verdicts["x"], found.basis["x"]) == ("depends", "searched")
    assert "certain in the end" in found.reasons["x"]


@pytest.mark.parametrize(
    ("cells", "status"), [(4, "holds"), (41, "holds and is sharp")]
)
def test_a_claim_is_sharp_only_on_cells_that_could_show_a_miss(cells, status):
    claim = {"source": "exact", "when": ["r > s^2/2"], "then": {"x": ["persists"]}}
    logistic = model(
        {"x": 1}, {"x": "x*(r - x)*dt + s*x*dW"}, {"r": 1, "s": 1}, claims=[claim]
    )
    summary = quietly(
        logistic, {"s": np.linspace(0.1, 2, cells).tolist()}, replicates=4, horizon=20
    )
    assert note(summary, "claims")[0]["status"] == status


def test_critical_values_say_where_theory_is_unsure():
    # Under 1 the prey can be lost to its noise, so the predator has no rate.
    equations = {"x": "x*(1 - x)*dt + 0.1*x^a*dW1", "y": "y*(x - 1.2*a + 0.5 - y)*dt"}
    with pytest.warns(ecosweep.EcosweepWarning, match="for a from 0.5 to 0.99"):
        ecosweep.critical_values(
            model({"x": 1, "y": 1}, equations, {"a": 1}), "a", between=(0.5, 2)
        )


@pytest.mark.long
def test_the_catalog_rests_on_proofs():
    with warnings.catch_warnings(action="ignore", category=ecosweep.EcosweepWarning):
        bases = {
            name: set(ecosweep.predict(name).basis.values()) for name in catalog_names()
        }
    lotka_volterra = [found for name, found in bases.items() if name.startswith("lv_")]
    assert set.union(*lotka_volterra) <= {"proved", "computed"}
    assert bases["sir"] == {"proved"}
    assert bases["holling2"] == {"computed"}


@pytest.mark.parametrize("species", [None, {"all": ["x", "y"]}])
def test_an_inflow_that_comes_back_does_not_blow_up_what_it_feeds(species):
    equations = {
        "x": "(x*(0.5 - 0.005*x) - 0.5*max(x - 120, 0))*dt + 0.3*x*dW",
        "y": "(0.5*max(x - 120, 0) - 0.2*y)*dt",
    }
    patches = model({"x": 80, "y": 10}, equations) | (
        {"species": species} if species else {}
    )
    records = paths_of(patches, horizon=200, replicates=2000)
    # The sink holds 2.5 E[max(x - 120, 0)], over the source's speed measure.
    x = np.linspace(1e-3, 600, 200_000)
    drift = x * (0.5 - 0.005 * x) - 0.5 * np.maximum(x - 120, 0)
    potential = cumulative_trapezoid(2 * drift / (0.3 * x) ** 2, x, initial=0)
    density = np.exp(potential - potential.max()) / x**2
    expected = 2.5 * np.average(np.maximum(x - 120, 0), weights=density)
    assert_mean(
        records.get("variable_mean", records["mean"])[0, :, 1], expected, bias=0.02
    )


@pytest.mark.parametrize(
    ("gain", "rate", "fate"), [(0.002, -0.2, "extinct"), (0.006, 0.2, "persists")]
)
def test_releases_past_a_threshold_leave_the_pest_in_the_probe(gain, rate, fate):
    equations = {"x": "x*(1 - x/100 - 0.05*y)*dt", "y": f"y*({gain}*x - 0.4)*dt"}
    release = [{"every": 1, "set": {"y": "y + 2*heaviside(x - 150)"}}]
    enemy = quietly(
        model({"x": 40, "y": 1}, equations, impulses=release), horizon=200, replicates=4
    ).sel(species="y")
    assert enemy["measured_rate"].item() == pytest.approx(rate, abs=1e-4)
    assert (enemy["theory"], enemy["simulated"]) == (fate, fate)


@pytest.mark.parametrize("horizon", [100, 120, 200])
def test_a_dip_of_a_chaotic_orbit_is_no_extinction(horizon):
    # It maps the interval from 0.033 to 1.605 into itself.
    harvested = {"state": {"x": 0.9}, "next": {"x": "max(x*exp(2.6*(1 - x)) - 0.3, 0)"}}
    cell = quietly(harvested, horizon=horizon, replicates=16)
    assert cell["simulated"] != "extinct" and cell["persistence_probability"] == 1


def test_an_allee_effect_without_noise_is_not_lost_in_the_end():
    allee = model({"x": 1}, {"x": "x*(x - 0.2)*(1 - x)*dt + s*x*dW"}, {"s": 0})
    assert "in the end" not in ecosweep.predict(allee).reasons["x"]


CORAL = model(
    {"x": 40, "T": 27},
    {
        "x": "x*(r - x/300 - m*heaviside(T - Tc))*dt",
        "T": "4*(27 - T)*dt + 1.5*sqrt(8)*dW",
    },
    {"r": 0.2, "m": 5, "Tc": 30},
    species={"coral": ["x"]},
)
"""It dies above a temperature, which is normal with a mean of 27 and a deviation of
1.5."""


@pytest.mark.parametrize(
    ("dying", "share"),
    [
        ("heaviside(T - Tc)", lambda tc: norm.sf(tc, 27, 1.5)),
        (
            "heaviside(0.01 - abs(T - Tc))",
            lambda tc: norm.sf(tc - 0.01, 27, 1.5) - norm.sf(tc + 0.01, 27, 1.5),
        ),
    ],
    ids=["above", "within a narrow window"],
)
def test_a_switch_is_averaged_within_the_stated_error(dying, share):
    coral = CORAL | {
        "equations": CORAL["equations"] | {"x": f"x*(r - x/300 - m*{dying})*dt"}
    }
    sweep = sweep_of(coral, {"Tc": np.linspace(28, 31, 61).tolist()})
    rate = assess(sweep.system, sweep.points, Effort()).invasion[0]
    assert (
        np.abs(rate.value - (0.2 - 5 * share(sweep.design.values["Tc"]))) <= rate.error
    ).all()
    assert rate.error.max() < 1e-7


def test_a_steep_switch_that_noise_crosses_is_stepped_without_bias():
    records = paths_of(
        CORAL | {"state": {"x": 1e-6, "T": 27}},
        parameters={"m": 12},
        horizon=100,
        replicates=4000,
    )
    assert_mean(
        (records["log_final"] - records["log_midway"]) / 50, 0.2 - 12 * norm.sf(2)
    )


def test_a_stable_state_beside_a_ratio_dependent_collapse_is_found():
    equations = {
        "x": "x*(1 - x/1000 - 1.4*y/(x + y))*dt + 0.01*x*dW1",
        "y": "y*(0.6*x/(x + y) - 0.3)*dt + 0.01*y*dW2",
    }
    found = ecosweep.predict(model({"x": 500, "y": 100}, equations))
    assert (
        set(found.verdicts.values()) == {"depends"}
        and "in the end" in found.reasons["x"]
    )


@pytest.mark.parametrize(("now", "before"), [(2.5, -1.55), (1.25, -1.1)])
def test_an_unstable_autoregression_of_the_log_is_not_said_to_persist(now, before):
    lynx = {
        "state": {"x": 1},
        "draws": {"z": "normal(0, 1)"},
        "next": {"x": f"min(5, x^{now}*x(t - 1)^({before})*exp(0.3*z))"},
    }
    assert np.abs(np.roots([1, -now, -before])).max() > 1
    assert ecosweep.predict(lynx).verdicts["x"] != "persists"


@pytest.mark.parametrize(
    ("dose", "threshold", "growth"), [(12, 8, 0.1882), (3, 1, 0.452), (12, 8, 0.25)]
)
def test_a_threshold_that_is_crossed_like_clockwork_is_within_the_stated_error(
    dose, threshold, growth
):
    equations = {
        "x": f"x*({growth} - x/1e9 - 0.9*heaviside(C - {threshold}))*dt",
        "C": "-0.2*C*dt",
    }
    doses = [{"every": 12, "set": {"C": f"C + {dose}"}}]
    cell = quietly(
        model({"x": 1000, "C": 0}, equations, impulses=doses, species={"x": "x"}),
        replicates=2,
        horizon=1000,
    )
    peak = dose / (1 - np.exp(-2.4))
    exact = growth - 0.9 * np.log(peak / threshold) / 2.4
    for kind in ("invasion", "measured"):
        assert abs(cell[f"{kind}_rate"] - exact) <= 3 * cell[f"{kind}_error"] < 0.03
    assert "extinct" not in (cell["theory"], cell["simulated"])


def test_a_resident_that_starts_empty_is_not_given_the_size_of_another():
    equations = {
        "x": "x*(0.3*(1 - x/1000) - 0.05*L^2)*dt + 0.1*x*dW",
        "L": "(0.02 - min(0.1*L, 0.05))*dt",
    }
    cell = quietly(
        model({"x": 800, "L": 0}, equations, species={"x": "x"}),
        replicates=16,
        horizon=200,
    )
    assert cell["measured_rate"].item() == pytest.approx(
        0.3 - 0.05 * 0.2**2 - 0.005, abs=1e-3
    )
    assert cell["simulated"] == "persists"


def test_a_rare_overshoot_is_not_ruled_out_by_trial_paths():
    # Any draw over 4 can take it past 1, and so to zero.
    logistic_map = {
        "state": {"x": 0.3},
        "draws": {"u": "uniform(2.5, 4.0001)"},
        "next": {"x": "max(u*x*(1 - x), 0)"},
    }
    assert ecosweep.predict(logistic_map).basis["x"] in ("searched", "")


def test_a_rare_total_loss_is_given_as_the_reason():
    iced = {
        "state": {"x": 1},
        "draws": {"w": "exponential(15)"},
        "next": {"x": "x*exp(0.2 - x)*max(1 - w/280, 0)"},
    }
    found = ecosweep.predict(iced)
    assert found.verdicts["x"] == "extinct" and "however rare" in found.reasons["x"]


@pytest.mark.parametrize(
    "switch",
    ["heaviside(p - 1.05)", "(1 + tanh((p - 1.05)/0.01))/2", "heaviside(p - 1.005)"],
)
def test_two_stable_states_of_a_resident_are_told_apart_when_close(switch):
    # The producers rest at 1 or at 1.1, and the cheats can invade only the second.
    equations = {
        "p": f"p*(0.5 + 0.05*{switch} - p/2)*dt",
        "c": f"c*(0.45 + 0.2*{switch} - (p + c)/2)*dt + 0.2*c*dW",
    }
    assert (
        "several attractors"
        in ecosweep.predict(model({"p": 1.2, "c": 0.1}, equations)).reasons["c"]
    )


@pytest.mark.parametrize(
    ("growth", "basis"),
    [("1 - p", "computed"), ("1 - p + 0.1*heaviside(p - 0.5)", "searched")],
)
def test_one_stable_state_is_proved_only_where_growth_falls(growth, basis):
    equations = {"p": f"p*({growth})*dt", "c": "c*(p/(1 + p) - 0.2 - c)*dt + 0.2*c*dW"}
    assert ecosweep.predict(model({"p": 1, "c": 0.1}, equations)).basis["c"] == basis


def test_a_resident_that_slides_on_a_switch_spends_time_on_both_sides():
    # The stock stays at 400, with the fishery open for 0.3/0.8 of the time.
    equations = {
        "x": "x*(0.5*(1 - x/1000) - 0.8*heaviside(x - 400))*dt",
        "y": "y*(0.1 - y/1e4 - 0.3*heaviside(x - 400))*dt + 0.1*y*dW",
    }
    found = ecosweep.predict(model({"x": 600, "y": 500}, equations))
    assert found.rate("y") == pytest.approx(0.095 - 0.3 * 0.375)
    assert found.verdicts["y"] == "extinct"


def test_mowing_down_to_a_height_takes_nothing_from_the_rare():
    mown = model(
        {"G": 500},
        {"G": "0.06*G*(1 - G/6000)*dt"},
        impulses=[{"every": 30, "set": {"G": "min(G, 500)"}}],
    )
    found = ecosweep.predict(mown)
    assert (found.verdicts["G"], found.rate("G")) == ("persists", pytest.approx(0.06))


def test_a_search_does_not_start_a_coverage_above_one():
    equations = {
        "x": "(0.015*(1 - c)*y*(1 - x) - 0.01*x)*dt",
        "y": "(0.06*(1 - c)*x*(1 - y) - 0.12*y)*dt",
        "c": "-c/700*dt",
    }
    nets = model(
        {"x": 0.1, "y": 0.01, "c": 0.8},
        equations,
        impulses=[{"every": 1095, "set": {"c": 0.8}}],
    )
    # Even without nets R0 is under 1.
    assert ecosweep.predict(nets).verdicts["y"] == "extinct"


@pytest.mark.parametrize("dose", [2, 2.25])
def test_a_switch_that_is_crossed_like_clockwork_does_not_bias_the_mean(dose):
    # After each dose the drug stays above 1 for ln(dose/(1 - e^-2)) of the 2 days.
    treated = model(
        {"x": 1, "C": 0},
        {"x": "x*(1 - x - 2*heaviside(C - 1))*dt + 0.2*x*dW", "C": "-C*dt"},
        species={"x": "x"},
        impulses=[{"every": 2, "set": {"C": f"C + {dose}"}}],
    )
    cell = quietly(treated, horizon=2000, replicates=256)
    expected = 0.98 - np.log(dose / (1 - np.exp(-2)))
    assert cell["mean"].item() == pytest.approx(
        expected, abs=4 * cell["mean_error"].item()
    )


def test_a_harvest_by_last_years_stock_is_not_proved_to_leave_some():
    lagged = model(
        {"x": 1},
        None,
        {"p": 0.05},
        draws={"z": "normal(0, 1)"},
        next={"x": "max(x - p*x(t - 1), 0)*exp(0.5*(1 - x) + 0.2*z)"},
    )
    found = ecosweep.predict(lagged)
    assert found.basis["x"] not in ("proved", "computed")
    assert found.reasons["x"]


def test_a_release_in_proportion_to_the_rare_cancels_from_their_rate():
    growth = "x*(2*x/(x + min(p*x, 0.5)) - 1 - 0.1*x)*dt + 0.1*x*dW"
    found = ecosweep.predict(model({"x": 1}, {"x": growth}, {"p": 0.5}))
    assert found.rate("x") == pytest.approx(2 / 1.5 - 1 - 0.005)
    assert (found.verdicts["x"], found.basis["x"]) == ("persists", "proved")


def test_a_ratio_that_slides_along_a_switch_is_measured_on_both_sides():
    """When both are rare, ln(x/y) rises at 1.2 under the threshold and falls at 0.2
    over it. So the spray is on for 6/7 of the time, and x changes at 1 - 1.5 × 6/7."""
    equations = {"x": "x*(1 - x - y - 1.5*u)*dt", "y": "y*(x - 0.2 - 0.1*u)*dt"}
    sprayed = model(
        {"x": 0.2, "y": 0.8}, equations, definitions={"u": "heaviside(x/y - 1)"}
    )
    summary = quietly(sprayed, replicates=8, horizon=200).sel(species="x")
    assert summary["measured_rate"].item() == pytest.approx(-2 / 7, abs=0.005)


@pytest.mark.long
def test_a_wet_year_that_no_probe_saw_is_in_the_error():
    seeds = {
        "state": {"x": 1},
        "draws": {"z": "normal(0, 1)"},
        "definitions": {"g": "0.8*heaviside(z - 3.3)"},
        "next": {"x": "0.97*(1 - g)*x + 1000*g*x/(1 + g*x)"},
    }
    cell, wet = quietly(seeds, replicates=64, seed=2).squeeze(), norm.sf(3.3)
    exact = wet * np.log(0.2 * 0.97 + 800) + (1 - wet) * np.log(0.97)
    assert abs(cell["measured_rate"] - exact) < 3 * cell["measured_error"] < 0.01


@pytest.mark.slow
def test_a_resident_that_is_held_at_a_switch_has_the_step_in_its_error():
    """Alone, y has a density in proportion to y^48 e^(-50 y) max(y/0.6, 1)^(-750)."""
    equations = {
        "x": "x*(1 - x - 1.6*y)*dt + 0.2*x*dW1",
        "y": "y*(1 - y - 0.5*x - 15*heaviside(y - 0.6))*dt + 0.2*y*dW2",
    }
    y = np.linspace(1e-3, 1, 100_000)
    density = y**48 * np.exp(-50 * y) * np.maximum(y / 0.6, 1) ** -750.0
    exact = 0.98 - 1.6 * (y @ density) / density.sum()
    cell = quietly(model({"x": 0.5, "y": 0.1}, equations), replicates=8).sel(
        species="x"
    )
    assert abs(cell["measured_rate"] - exact) < 3 * cell["measured_error"] < 0.01


@pytest.mark.long
def test_a_forest_across_a_fire_threshold_is_found():
    """Under the threshold, grass settles at 0.244 and trees at 0.68 (Staver & Levin
    2012)."""
    savanna = model(
        {"S": 0.1, "T": 0.2},
        {"S": "(0.5*G*T - (w + 0.2)*S)*dt + 0.05*S*G*dW", "T": "(w*S - 0.1*T)*dt"},
        definitions={"G": "1 - S - T", "w": "0.9 - 0.88*heaviside(G - 0.27)"},
        species={"tree": ["S", "T"]},
    )
    assert ecosweep.predict(savanna).verdicts == {"tree": "depends"}


@pytest.mark.slow
def test_swings_that_deepen_for_ever_are_warned_of():
    equations = {
        "V": "V*(1 - E)*dt + 0.3*V*dW1",
        "E": "E*(heaviside(V - 1) - 0.5)*dt + 0.3*E*dW2",
    }
    summary = quietly(model({"V": 1, "E": 1}, equations), replicates=64)
    assert any("swings that deepen" in each for each in note(summary, "warnings"))
