"""Thresholds under events and delays, against closed forms, and against the probes."""

import numpy as np
import pytest
from helpers import ROOT, note, quietly
from outside import (
    BIRTH_DEATH,
    BLOWFLIES,
    CATASTROPHES,
    LEVY,
    LOTTERY,
    PEST,
    RICKER,
    SWITCHED,
    typed,
)
from scipy.linalg import expm
from scipy.optimize import brentq

import ecosweep
from ecosweep.pipeline.jobs.in_memory import run_in_memory
from ecosweep.plan.load import load_sweeps

PULSE_VACCINATION = typed(
    {
        "S": "(0.5 - 0.5*S - 3*S*I)*dt",
        "I": "(3*S*I - 1.5*I)*dt + 0.2*I*dW",
        "R": "(I - 0.5*R)*dt",
    },
    impulses=[{"every": 1, "set": {"S": "0.6*S", "R": "R + 0.4*S"}}],
)
# Without infection, S rises towards 1 from where each pulse leaves it.
UNVACCINATED = 1 - 0.4 / (1 - 0.6 * np.exp(-0.5)) * (1 - np.exp(-0.5)) / 0.5
BIRTH_PULSE = typed(
    {"J": "-1.2*J*dt", "A": "(J - 0.3*A - A^2)*dt"},
    impulses=[{"every": 1, "set": {"J": "J + 2*A"}}],
)
ONE_YEAR = np.array([[1, 2], [0, 1]]) @ expm(np.array([[-1.2, 0], [1, -0.3]]))
LESLIE = {
    "state": {"J": 1, "A": 1},
    "next": {"J": "1.5*A*exp(-A)", "A": "0.4*J + 0.5*A"},
}
THREE_REGIMES = typed(
    {"x": "x*(r - x)*dt + s*x*dW + g*x*dN"},
    None,
    {"r": [1, -0.5, "0.2 + sin(t)"], "s": [0.1, 0.5, 1], "g": [0, -0.5, 0.2]},
    switching={"generator": [[-1, 1, 0], [0, -2, 2], [4, 0, -4]]},
    jumps={"N": {"rate": 0.5}},
)
HUTCHINSON = typed(
    {
        "x": "x*(1 - x(t - 0.5))*dt + 0.4*x*dW1",
        "y": "y*(0.8*x(t - 3) - 0.5 - y)*dt + 0.2*y*dW2",
    }
)

EXACT = [
    (LEVY, {}, "x", [], 0.761853),
    (LEVY, {}, "y", ["x"], 0.351847),
    (CATASTROPHES, {}, "x", [], 0.167717),
    (BIRTH_DEATH, {}, "X", [], -0.01),
    (SWITCHED, {"v": 1}, "y", ["x"], -0.543867),
    (SWITCHED, {"v": 1}, "x", ["y"], 0.720333),
    (SWITCHED, {}, "y", ["x"], 0.025369),
    (SWITCHED, {}, "x", ["y"], 0.043773),
    (SWITCHED, {"v": 100}, "y", ["x"], 0.079730),
    (SWITCHED, {"v": 100}, "x", ["y"], -0.149714),
    (PEST, {}, "x", ["y"], 0.301663),
    (BLOWFLIES, {}, "x", [], 0.115033),
    (RICKER, {}, "x", [], 0.5),
    (LOTTERY, {}, "x", ["y"], 0.035212),
    (LOTTERY, {}, "y", ["x"], 0.081134),
    (LESLIE, {}, "A", [], np.log(0.25 + np.sqrt(0.0625 + 0.6))),
    (
        THREE_REGIMES,
        {},
        "x",
        [],
        (4 * 0.995 + 2 * (-0.625 + np.log(0.5) / 2) + (-0.3 + np.log(1.2) / 2)) / 7,
    ),
    (HUTCHINSON, {}, "y", ["x"], 0.8 * 0.92 - 0.52),
]
SIMULATED = [
    (BLOWFLIES, {"s": 0.8}, "x", [], 0.0632, 3e-4),
    (BLOWFLIES, {"s": 1.6}, "x", [], -0.0673, 5e-4),
    (PULSE_VACCINATION, {}, "I", ["S", "R"], 3 * UNVACCINATED - 1.52, 0),
    (BIRTH_PULSE, {}, "A", [], np.log(np.linalg.eigvals(ONE_YEAR).max()), 0),
]


@pytest.mark.parametrize(("model", "values", "invader", "residents", "expected"), EXACT)
def test_exact_rates(model, values, invader, residents, expected):
    assert ecosweep.predict(model, values).rate(invader, residents) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(
    ("model", "values", "invader", "residents", "expected", "error"), SIMULATED
)
@pytest.mark.long
def test_simulated_rates(model, values, invader, residents, expected, error):
    rate = ecosweep.predict(model, values, standard_error=1e-3).estimate(
        invader, residents
    )
    assert rate.error < 2e-3
    assert rate.value == pytest.approx(expected, abs=3 * np.hypot(rate.error, error))


@pytest.mark.parametrize(
    ("model", "values", "invader", "expected"),
    [
        (model, values, invader, rate)
        for model, values, invader, others, rate, *_ in EXACT + SIMULATED
        if others or len(model["state"]) == 1 or invader == "A"
    ],
)
def test_probes_measure_the_same_rates(model, values, invader, expected):
    # Among two cells, theory spends less on a rate that it has to simulate.
    summary = quietly(
        model,
        {invader: model["state"][invader] * np.array([1, 1 + 1e-12])},
        parameters=values,
        replicates=32,
    )
    found = summary.sel(species=invader).isel({invader: 0})
    assert found["measured_rate"] == pytest.approx(
        expected, abs=3.3 * found["measured_error"].item() + 1e-4
    )
    assert found["theory"] == ("persists" if expected > 0 else "extinct")
    assert found["simulated"] in (found["theory"], "unknown")


@pytest.mark.parametrize(
    ("model", "name", "expected"),
    [
        (CATASTROPHES, "q", 0.601897),
        (PEST, "release", 0.801663),
        (PEST, "T", (1 - np.log(0.7)) / 0.98),
        (
            BLOWFLIES
            | {
                "parameters": {"s": 0, "tau": 2, "m": 0.1},
                "equations": {"x": "(0.9*exp(-m*tau)*x(t - tau) - 0.6*x - x^2)*dt"},
            },
            "tau",
            10 * np.log(1.5),
        ),
    ],
)
def test_critical_values(model, name, expected):
    assert [
        each.value for each in ecosweep.critical_values(model, name)
    ] == pytest.approx([expected], abs=1e-5)


def test_a_delay_between_two_stages():
    staged = typed({"J": "(2*A(t - 1.5) - J)*dt", "A": "(0.5*J - 0.4*A - A^2)*dt"})
    expected = brentq(
        lambda rate: (rate + 1) * (rate + 0.4) - np.exp(-1.5 * rate), 0, 1
    )
    assert ecosweep.predict(staged).invasion_rates == pytest.approx(
        {"J": expected, "A": expected}, abs=1e-9
    )


@pytest.mark.parametrize(("tau", "kept"), [(2, 0.4), (2, 0.1), (1, 3)])
def test_a_delay_brings_an_impulse_back_sharply(tau, kept):
    """Over a whole number of periods, x(t - tau)/x(t) is constant."""
    culled = typed(
        {"x": f"(1.93*x(t - {tau}) - x - x^2)*dt"},
        impulses=[{"every": 1, "set": {"x": f"{kept}*x"}}],
    )
    exact = brentq(
        lambda rate: rate + 1 - np.log(kept) - 1.93 * np.exp(-tau * rate), -3, 3
    )
    found = ecosweep.predict(culled, standard_error=1e-5).estimate("x")
    assert abs(found.value - exact) < found.error < 1e-4


def test_pulse_vaccination_against_measles():
    """Shulgin, Stone & Agur (1998). The rate is a small difference of large terms, and
    shows any bias of the step."""
    measles = typed(
        {
            "S": "(0.02 - (1800*I + 0.02)*S)*dt",
            "I": "(1800*I*S - 100.02*I)*dt",
            "R": "(100*I - 0.02*R)*dt",
        },
        {"S": 0.05, "I": 1e-4, "R": 0.9499},
        impulses=[{"every": 2, "set": {"S": "S/2", "R": "R + S/2"}}],
        species={"measles": "I"},
    )
    susceptible = 1 - 0.5 / (1 - 0.5 * np.exp(-0.04)) * -np.expm1(-0.04) / 0.04
    found = ecosweep.predict(measles).estimate("measles")
    assert found.value == pytest.approx(1800 * susceptible - 100.02, abs=found.error)


def test_an_unlisted_nutrient_that_impulses_feed_is_never_negative():
    chemostat = typed(
        {"S": "(-0.5*S - 1.2*S*x/(0.7 + S))*dt", "x": "(1.2*S/(0.7 + S) - 0.5)*x*dt"},
        impulses=[{"every": 2, "set": {"S": "S + 15"}}],
        species={"x": "x"},
    )
    assert (
        quietly(chemostat, replicates=2)[["theory", "simulated"]]
        .to_array()
        .values.tolist()
        == [["persists"]] * 2
    )


@pytest.mark.parametrize(
    ("quota", "fate"), [(17, "depends"), (19.5, "depends"), (20, "extinct")]
)
def test_a_quota_can_be_taken_up_to_its_limit(quota, fate):
    """The limit is K tanh(r/4) = 19.74."""
    fished = typed(
        {"x": "0.8*x*(1 - x/100)*dt"},
        {"x": 80},
        impulses=[{"every": 1, "set": {"x": f"max(x - {quota}, 0)"}}],
    )
    assert ecosweep.predict(fished).verdicts["x"] == fate


def test_a_parasitoid_that_cannot_invade_chaos_can_hold_an_equilibrium():
    """Beddington, Free & Lawton (1975). At (6.580, 4.377) the multipliers have the
    modulus 0.70."""
    parasitised = {
        "state": {"H": 5, "P": 1},
        "next": {"H": "H*exp(3.2*(1 - H/10) - P/4)", "P": "H*(1 - exp(-P/4))"},
    }
    assert ecosweep.predict(parasitised).verdicts == {"H": "persists", "P": "depends"}


@pytest.mark.parametrize(
    ("lag", "r", "s"), [(1, 0.3, 0.1), (1, -0.3, 0.5), (2, 0.3, 0.5)]
)
def test_generations_that_come_from_an_earlier_one_alone(lag, r, s):
    """They are lag + 1 lines, each of which breeds once in so many generations."""
    biennial = RICKER | {
        "next": {"x": f"x(t - {lag})*exp({r} - x(t - {lag}) + {s}*z)"},
        "history": {"x": 1},
    }
    assert ecosweep.predict(biennial).rate("x") == pytest.approx(r / (lag + 1))


def test_a_catastrophe_that_can_leave_nothing_is_fatal():
    fatal = CATASTROPHES | {"draws": {"u": "bernoulli(0.05)"}}
    summary = quietly(fatal, replicates=32)
    assert (summary["invasion_rate"], summary["measured_rate"]) == (-np.inf, -np.inf)
    assert (summary["theory"], summary["simulated"]) == ("extinct", "extinct")


def test_impulses_that_come_only_so_often_leave_the_rate_alone():
    competing = {"x": "x*(1 - x - 0.5*y)*dt", "y": "y*(1 - y - 0.5*x)*dt"}
    introduced = typed(
        competing,
        {"y": 0},
        impulses=[{"at": [5, 12], "set": {"y": "y + 0.1", "x": "x/2"}}],
    )
    assert ecosweep.predict(introduced).invasion_rates == pytest.approx(
        {"x": 0.5, "y": 0.5}
    )
    assert quietly(introduced, replicates=8)["simulated"].values.tolist() == [
        "persists",
        "persists",
    ]
    wiped_out = typed(competing, impulses=[{"at": 5, "set": {"y": 0}}])
    assert ecosweep.predict(wiped_out).verdicts["y"] == "unknown"
    assert quietly(wiped_out, replicates=8)["simulated"].values.tolist() == [
        "persists",
        "extinct",
    ]


def test_counted_individuals_can_always_be_lost():
    logistic = typed(
        {"X": "dN - dM"},
        {"X": 20},
        jumps={"N": {"rate": "2*X"}, "M": {"rate": "X + X^2/20"}},
    )
    prediction = ecosweep.predict(logistic)
    assert (prediction.verdicts["X"], prediction.rate("X")) == (
        "extinct",
        pytest.approx(1),
    )
    assert "a bounded count dies out in the end" in prediction.reasons["X"]


def test_a_chain_whose_end_chance_decides_has_no_rate():
    forked = THREE_REGIMES | {
        "switching": {"generator": [[0, 0, 0], [0, 0, 0], [1, 1, -2]], "start": 3}
    }
    assert ecosweep.predict(forked).verdicts == {"x": "unknown"}
    settled = THREE_REGIMES | {
        "switching": {"generator": [[0, 0, 0], [0, 0, 0], [1, 0, -1]], "start": 3}
    }
    assert ecosweep.predict(settled).rate("x") == pytest.approx(0.995)


def test_claims_average_over_regimes_and_draws():
    claims = [
        {
            "source": "sharp",
            "when": "mean(r) + q*mean(log(1 - u)) < 0",
            "then": {"x": "extinct"},
        },
        {
            "source": "each regime",
            "when": "r > 0 and r[1] > q",
            "then": {"x": "persists"},
        },
    ]
    model = CATASTROPHES | {
        "equations": {"x": "x*(r - x)*dt - u*x*dN"},
        "parameters": {"q": 1, "r": [1, 0.1]},
    }
    model |= {"switching": {"generator": [[-3, 3], [1, -1]]}, "claims": claims}
    results = note(
        quietly(model, {"q": [0.1, 0.3, 0.5, 0.7]}, replicates=16, horizon=100),
        "claims",
    )
    assert [(each["status"], each["covered"]) for each in results] == [
        ("holds", 2),
        ("contradicted", 4),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["switched_competition", "levy_predation", "pest_control", "lottery", "blowflies"],
)
def test_paths_never_oppose_theory_on_a_map(name):
    sweep = next(
        each
        for each in load_sweeps(ROOT / "config" / "examples.yaml").sweeps
        if each.name == name
    )
    summary = run_in_memory(sweep, 1)
    print(name, note(summary, "agreement"))
    assert note(summary, "agreement")["contradict"] == 0
    assert note(summary, "agreement")["equal"] > 0.9 * summary["theory"].size
    outcomes = {
        tuple(cell)
        for cell in summary["simulated"].values.reshape(-1, summary.sizes["species"])
    }
    assert (
        name != "switched_competition"
        or {("persists", "extinct"), ("persists",) * 2, ("extinct", "persists")}
        <= outcomes
    )


@pytest.mark.parametrize(
    ("generation", "fate"),
    [
        ("3.9*x*(1 - x)", "persists"),
        ("4.2*x*(1 - x)", "extinct"),
        ("x*(2.5 - 1.5*x + 0.4*z)", "extinct"),
        ("max(0, 3.9*x*(1 - x))", "persists"),
        ("max(0, 4.2*x*(1 - x))", "extinct"),
    ],
)
def test_a_map_that_overshoots_zero_does_not_persist(generation, fate):
    """The logistic map keeps to (0, 1) up to r = 4, and almost every orbit leaves it
    beyond (May 1976)."""
    prediction = ecosweep.predict(
        RICKER | {"state": {"x": 0.3}, "next": {"x": generation}}
    )
    assert prediction.verdicts["x"] == fate
    assert ("reached zero" in prediction.reasons.get("x", "")) == (fate == "extinct")
    assert fate == "persists" or prediction.basis["x"] == "searched"


def test_an_epidemic_among_so_many_individuals_ends():
    jumps = {"N": {"rate": "2*S*I/100"}, "M": {"rate": "I"}}
    closed = typed(
        {"S": "-dN", "I": "dN - dM", "R": "dM"}, {"S": 99, "I": 1, "R": 0}, jumps=jumps
    )
    assert ecosweep.predict(closed).verdicts["I"] == "extinct"


def struck_stages(kept, rate, noise=""):
    equations = {
        "j": f"(1.1*a - j)*dt - (1 - {kept})*j*dN",
        "a": f"(j - a - a^2)*dt{noise} - (1 - {kept})*a*dN",
    }
    return typed(equations, jumps={"N": {"rate": rate}})


def test_a_catastrophe_that_no_probe_meets_is_within_their_error():
    summary = quietly(struck_stages(0.01, 2e-4), replicates=8).sel(species="j")
    exact = np.sqrt(1.1) - 1 + 2e-4 * np.log(0.01)
    assert summary["invasion_rate"] == pytest.approx(exact)
    assert (
        abs(summary["measured_rate"] - exact)
        < 3 * summary["measured_error"]
        < exact / 4
    )


@pytest.mark.parametrize(
    "model",
    [
        struck_stages(0, 1e-3, " + 0.3*a*dW"),
        {
            "state": {"x": 1},
            "draws": {"w": "bernoulli(0.999)"},
            "next": {"x": "w*x*exp(0.5 - x)"},
        },
    ],
)
def test_a_rare_catastrophe_that_leaves_nothing_is_no_allee_effect(model):
    summary = quietly(model, replicates=32, horizon=80)
    assert {*summary["theory"].values, *summary["simulated"].values} == {"extinct"}
    assert (summary["invasion_rate"] == -np.inf).all()


def test_cohorts_that_never_meet_gain_their_mean_log_factors():
    semelparous = RICKER | {
        "state": {"J": 1, "A": 1},
        "next": {"J": "1.99*exp(0.6*z)*A/(1 + A)", "A": "0.5*J"},
    }
    assert ecosweep.predict(semelparous).rate("A") == pytest.approx(np.log(0.995) / 2)


def test_recovery_refills_the_susceptible_of_a_closed_chain():
    jumps = {"N": {"rate": "0.8*S*I/200"}, "M": {"rate": "I"}}
    chain = typed({"S": "dM - dN", "I": "dN - dM"}, {"S": 199, "I": 1}, jumps=jumps)
    assert ecosweep.predict(chain).verdicts == {"S": "persists", "I": "extinct"}
