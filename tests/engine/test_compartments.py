"""Models whose variables feed each other, and models that are easily misread."""

import json

import numpy as np
import pytest
from helpers import assert_mean, model, note, paths_of, quietly
from scipy.integrate import quad, solve_ivp

import ecosweep
from ecosweep.analysis.probes import measure
from ecosweep.cli import main
from ecosweep.plan.load import sweep_of

SIS = model(
    {"S": 0.9, "I": 0.1},
    {"S": "(g*I - b*S*I)*dt - s*S*I*dB", "I": "(b*S*I - g*I)*dt + s*S*I*dB"},
    {"b": 2, "g": 0.5, "s": 0.9},
)
SIR = model(
    {"S": 1, "I": 0.1, "R": 0},
    {
        "S": "(0.4 - b*S*I - 0.2*S)*dt + 0.2*S*dB1",
        "I": "(b*S - 0.5)*I*dt + 0.3*I*dB2",
        "R": "(0.3*I - 0.2*R)*dt",
    },
    {"b": 0.5},
)


def test_a_closed_population_keeps_its_total_and_its_stationary_mean():
    records = paths_of(SIS, replicates=512)
    np.testing.assert_allclose(records["final"].sum(axis=-1), 1, atol=1e-9)

    def density(i):
        # The speed measure of dI = I(2(1 - I) - 0.5)dt + 0.9 I(1 - I)dB.
        return (
            (i / (1 - i)) ** (3 / 0.81)
            * np.exp(-1 / 0.81 / (1 - i))
            / (i * (1 - i)) ** 2
        )

    exact = quad(lambda i: i * density(i), 0, 1)[0] / quad(density, 0, 1)[0]
    assert_mean(records["mean"][0, :, 1], exact)


def test_a_total_without_noise_follows_its_own_drift():
    births = {
        "S": "(0.02 - 0.01*S + g*I - b*S*I)*dt - s*S*I*dB",
        "I": "(b*S - g - 0.01)*I*dt + s*S*I*dB",
    }
    final = paths_of(SIS | {"equations": births}, horizon=100, replicates=64)["final"]
    np.testing.assert_allclose(final.sum(axis=-1), 2 - np.exp(-1), rtol=1e-3)


def test_a_rare_disease_in_a_closed_population_grows_at_its_invasion_rate():
    summary = quietly(SIS, parameters={"b": 1}, horizon=1000, replicates=128).sel(
        species="I"
    )
    assert summary["simulated"] == "persists"
    assert summary["growth_when_rare"] == pytest.approx(1 - 0.5 - 0.9**2 / 2, abs=1e-3)


@pytest.mark.parametrize("species", [None, {"x": ["x"]}])
def test_a_total_may_have_weights_and_hold_the_environment(species):
    dimers = {"x": "2*(z - x^2)*dt + 0.6*x*z*dW", "z": "(x^2 - z)*dt - 0.3*x*z*dW"}
    records = paths_of(
        model({"x": 1, "z": 1}, dimers, species=species), horizon=100, replicates=16
    )
    final = records["variable_final" if species else "final"]
    assert final[..., 0].std() > 0.05
    np.testing.assert_allclose(final @ [1, 2], 3, atol=1e-9)


def test_a_total_may_have_a_parameter_for_a_weight():
    batch = model(
        {"n": 1, "x": 0.1},
        {"n": "-n*x/Y*(dt + 0.1*dW)", "x": "n*x*(dt + 0.1*dW)"},
        {"Y": 2},
    )
    np.testing.assert_allclose(
        paths_of(batch, horizon=5, replicates=8)["final"] @ [1, 0.5], 1.05, atol=1e-12
    )


def test_a_total_that_is_not_kept_is_warned_of():
    flow = "(c - a*b)*dt + 0.1*a*b*c*dW"
    binding = model(dict.fromkeys("abc", 1), {"a": flow, "b": flow, "c": f"-({flow})"})
    assert (
        "conserve a weighted sum of a, b, c"
        in note(quietly(binding, horizon=1), "warnings")[0]
    )
    assert not note(quietly(SIS, horizon=1), "warnings")


def test_a_compartment_that_starts_empty_shares_the_fate_of_its_source():
    summary = quietly(SIR, {"b": [0.1, 0.5]}, horizon=200, replicates=32)
    assert summary["simulated"].sel(species="R").values.tolist() == [
        "extinct",
        "persists",
    ]
    assert summary["extinction_probability"].sel(species="R").values.tolist() == [1, 0]


def test_coloured_noise_that_is_taken_for_a_species_is_warned_of(tmp_path, capsys):
    coloured = model(
        {"x": 1, "z": 0},
        {"x": "x*(0.3 - 0.25*exp(z) - x)*dt", "z": "-0.5*z*dt + 0.8*dB"},
    )
    fix = "species: {x: [x]}"
    assert fix in note(quietly(coloured, horizon=1), "warnings")[0]
    (file := tmp_path / "coloured.json").write_text(json.dumps(coloured))
    assert main(["theory", str(file)]) == 0
    assert fix in capsys.readouterr().err
    mended = quietly(coloured | {"species": {"x": ["x"]}}, horizon=1)
    assert fix not in " ".join(note(mended, "warnings"))


def staged_predator(births, **more):
    equations = {
        "x": "x*(1 - x - a)*dt + s*x*dW1",
        "j": f"({births} - 0.5*j)*dt + u*j*dW2",
    }
    equations |= {"a": "(0.2*j - 0.1*a)*dt + u*a*dW3"}
    return model({"x": 1, "j": 0.1, "a": 0.1}, equations, {"s": 0.3, "u": 0.1}, **more)


def linear_rate(births):
    """Of that predator while it is rare, by Euler's steps in plain NumPy. Gives each
    path's."""
    random, h, steps = np.random.default_rng(3), 0.02, 30_000
    x, j, a, gained = np.ones((4, 400))
    for step in range(steps):
        shocks = np.exp(
            np.array([[0.3], [0.1], [0.1]]) * np.sqrt(h) * random.normal(size=(3, 400))
        )
        j, a = (
            (j + h * (births(x, j, a) - 0.505 * j)) * shocks[1],
            (a + h * (0.2 * j - 0.105 * a)) * shocks[2],
        )
        x = x * np.exp(h * (0.955 - x)) * shocks[0]
        gained = gained * (step != steps // 10) + np.log(total := j + a)
        j, a = j / total, a / total
    return gained / (0.9 * steps * h)


@pytest.mark.parametrize(
    ("births", "twin", "more"),
    [
        ("0.3*x*a", lambda x, j, a: 0.3 * x * a, {}),
        (
            "0.9*x*a*j/(a + j)",
            lambda x, j, a: 0.9 * x * a * j / (a + j),
            {"species": {"x": "x", "j": ["j", "a"]}},
        ),
        (
            "0.3*x*a",
            lambda x, j, a: 0.3 * x * a,
            {"impulses": [{"every": 50, "set": {"x": "1.0001*x"}}]},
        ),
    ],
    ids=["linear", "two sexes", "with events"],
)
def test_rare_stages_keep_their_ratio_beside_a_common_resident(births, twin, more):
    rates, summary = (
        linear_rate(twin),
        quietly(staged_predator(births, **more), replicates=8).sel(species="j"),
    )
    assert_mean(
        rates, summary["invasion_rate"].item(), summary["invasion_error"].item()
    )
    assert_mean(
        rates, summary["measured_rate"].item(), summary["measured_error"].item()
    )


def test_stages_under_standard_incidence_fall_at_their_rate_to_any_depth():
    incidence = "0.1*S*I/(S + E + I)"
    equations = {
        "S": f"(S*(1 - S) - {incidence})*dt",
        "E": f"({incidence} - 3*E)*dt",
        "I": "(2*E - 2.5*I)*dt",
    }
    staged = model(
        {"S": 1, "E": 0.1, "I": 0.1},
        equations,
        species={"S": "S", "disease": ["E", "I"]},
    )
    summary = quietly(staged, replicates=1, horizon=1000).sel(species="disease")
    assert summary["growth_when_rare"] == pytest.approx(
        np.linalg.eigvals([[-3, 0.1], [2, -2.5]]).max(), rel=1e-3
    )


def test_a_doomed_host_and_its_disease_sink_together_to_any_depth():
    """Their shares settle, so all three fall at one rate: the mean of the members', by
    those shares."""
    incidence = "2*S*I/(S + E + I)"
    equations = {
        "S": f"(0.05*(S + E + I) - 0.1*S - {incidence})*dt",
        "E": f"({incidence} - 0.6*E)*dt",
    }
    equations |= {"I": "(0.5*E - 0.4*I)*dt", "D": "(0.3*I - D)*dt"}

    def shares(_, x):
        s, e, i = x
        change = np.array(
            [0.05 - 0.1 * s - 2 * s * i, 2 * s * i - 0.6 * e, 0.5 * e - 0.4 * i]
        )
        return change - x * change.sum() / x.sum()

    infectious = solve_ivp(shares, (0, 500), [0.8, 0.1, 0.1], rtol=1e-9, atol=1e-12).y[
        2, -1
    ]
    doomed = model({"S": 1, "E": 0.1, "I": 0.1, "D": 0.1}, equations)
    summary = quietly(doomed, replicates=2, horizon=3000)
    assert summary["growth_when_rare"].values == pytest.approx(
        -0.05 - 0.3 * infectious, rel=0.01
    )
    assert set(summary["simulated"].values) == {"extinct"}


def test_stages_follow_the_prey_that_sets_their_capacity():
    equations = {
        "x": "x*(-0.2 - x - 0.5*a)*dt",
        "j": "(0.8*a - 0.8*j)*dt",
        "a": "(0.5*j - 0.2*a - a^2/x)*dt",
    }
    summary = quietly(
        model({"x": 1, "j": 0.2, "a": 0.2}, equations), replicates=1, horizon=3000
    )
    assert summary["growth_when_rare"].values == pytest.approx(-0.2, rel=0.01)


def test_the_rarer_sex_limits_mating_however_rare_both_are():
    """Z never passes F, and so grows by itself at 0.53 x 0.955 - 0.52."""
    equations = {
        "R": "R*(1 - R - F - Z)*dt + 0.3*R*dW1",
        "F": "(0.53*R*min(F, Z) - 0.3*F)*dt + 0.2*F*dW2",
    }
    equations |= {"Z": "(0.53*R*min(F, Z) - 0.5*Z)*dt + 0.2*Z*dW2"}
    mating, exact = model({"R": 1, "F": 0.2, "Z": 0.2}, equations), 0.53 * 0.955 - 0.52
    assert ecosweep.predict(mating, standard_error=1e-4).invasion_rates[
        "Z"
    ] == pytest.approx(exact, abs=3e-4)
    summary = quietly(mating, replicates=8).sel(species="Z")
    assert (
        abs(summary["measured_rate"] - exact) < 3 * summary["measured_error"] < -exact
    )


@pytest.mark.parametrize("vector_births", ["1 - U", "(U + V)*(1 - U - V)"])
def test_a_share_among_absent_hosts_feeds_no_vector(vector_births):
    equations = {
        "S": "((S + I)*(1 - S - I) - 0.2*S*V/(S + I))*dt",
        "I": "(0.2*S*V/(S + I) - 0.5*I)*dt",
    }
    equations |= {
        "U": f"({vector_births} - U*I/(S + I))*dt",
        "V": "(U*I/(S + I) - V)*dt",
    }
    summary = quietly(
        model({"S": 1, "I": 0.1, "U": 1, "V": 0.1}, equations), replicates=2
    ).sel(species="I")
    rate = np.linalg.eigvals([[-0.5, 0.2], [1, -1]]).max()
    assert (summary["invasion_rate"], summary["measured_rate"]) == pytest.approx(
        (rate, rate), rel=1e-4
    )
    assert (summary["theory"], summary["simulated"]) == ("extinct", "extinct")
    endemic = {name: text.replace("0.2*", "") for name, text in equations.items()}
    assert set(
        ecosweep.predict(
            model({"S": 1, "I": 0.1, "U": 1, "V": 0.1}, endemic)
        ).verdicts.values()
    ) == {"persists"}


def test_a_vector_borne_disease_with_noise_on_ratios_is_probed_with_ordinary_steps():
    """Without noise, the rate is the largest eigenvalue of the infected compartments'
    matrix, among 3 plants and mu/gamma = 1 vector. No infected vectors arrive."""
    equations = {
        "S": "(r*L + r*I - b*S*Y/(X + Y))*dt + s*S*(L + I)/(S + L + I)*dW",
        "L": "(b*S*Y/(X + Y) - (a + r)*L)*dt - s*S*L/(S + L + I)*dW",
        "I": "(a*L - r*I)*dt - s*S*I/(S + L + I)*dW",
        "X": "(mu - c*X*I/(S + L + I) - gamma*X)*dt - s*X*dB",
        "Y": "(c*X*I/(S + L + I) - gamma*Y + m)*dt - s*Y*dB",
    }
    values = {"a": 1, "b": 1, "c": 0.9, "r": 0.3, "gamma": 0.3, "mu": 0.3, "s": 0.3}
    plants = model(dict.fromkeys(equations, 1), equations, values | {"m": 0})
    matrix = [[-1.3, 0, 3], [1, -0.3, 0], [0, 0.3, -0.3]]
    found = measure(sweep_of(plants, {"s": [1e-3, 0.3]}, horizon=200))
    rate = np.linalg.eigvals(matrix).real.max()
    assert found.rate[0, 1] == pytest.approx(rate, abs=1e-3)
    assert found.steps.max() < 1e7
    assert ecosweep.predict(plants).verdicts["I"] == "persists"
