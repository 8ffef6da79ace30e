"""Epidemics, patches, frequencies and the like, with no `species` key, against answers
found by other means."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import outside
import pytest
import sympy
from helpers import logistic
from outside import typed
from scipy import special

import ecosweep
from ecosweep.model.sde.system import Equation
from ecosweep.plan.load import sweep_of
from ecosweep.theory.assess import assess
from ecosweep.theory.simulation.ergodic import Effort


def letters(prediction):
    return "".join(verdict[0] for verdict in prediction.verdicts.values())


@pytest.mark.parametrize(
    ("model", "parameters", "verdicts", "rates"),
    [
        (outside.FREQUENCIES, {}, "pp", {"x": 1, "y": 1}),
        (outside.FREQUENCIES, {"c": -1, "s": 0.3}, "pp", {"x": 1, "y": 1}),
        (outside.COORDINATION, {}, "dd", {"x": -1, "y": -2}),
        (outside.SHORT_SEASON, {}, "p", {"x": 0.196940}),
        (
            outside.SHORT_SEASON,
            {"q": 5e6},
            "p",
            {"x": np.sqrt(np.pi * 5e6) * special.i0e(2.5e6) - 0.805},
        ),
        (outside.CULL, {}, "p", {"x": 0.995}),
        (outside.DOOMED, {}, "e", {"X": -0.015}),
        (outside.IN_DAYS, {}, "e", {"x": -0.00035}),
        (outside.SIS, {}, "pp", {"I": 0.995}),
        (outside.CLOSED_SIS, {}, "pp", {"I": 0.5 - 0.18}),
        (outside.CLOSED_SIS, {"s": 1.2}, "pe", {"I": 0.5 - 0.72}),
        (outside.SIR, {}, "pee", {"I": -0.25, "R": -0.25}),
        (outside.SIR, {"beta": 6}, "ppp", {"I": 1}),
        (outside.SIRS, {}, "ppp", {"I": 0.995}),
        (outside.SIRS | {"species": {"S": ["S"], "I": ["I"]}}, {}, "pp", {"I": 0.995}),
        (outside.SIRS | {"species": {"I": ["I"]}}, {}, "p", {"I": 0.995}),
        (outside.PATCHES, {}, "pp", {"x": 0.028037, "y": 0.028037}),
        (outside.TOXICANT, {}, "ppp", {"x": 0.1}),
        (outside.DELAY, {}, "pp", {"x": 0.375}),
        (outside.ONE_FREQUENCY, {}, "e", {"x": -0.5}),
        (outside.RATIO, {}, "pp", {"I": 0.28}),
        (outside.RATIO, {"beta": 2.5}, "ee", {}),
        (outside.TWO_SEXES, {}, "pp", {"F": 0.5 - 0.2 - 0.08}),
        (outside.CYCLE, {}, "ppp", {}),
        (outside.CYCLE, {"a": 1.6}, "eee", {}),
    ],
)
def test_exact_rates_and_verdicts(model, parameters, verdicts, rates):
    prediction = ecosweep.predict(model, parameters)
    assert letters(prediction) == verdicts
    assert {name: prediction.rate(name) for name in rates} == pytest.approx(
        rates, abs=1e-6
    )


@pytest.mark.parametrize(
    ("model", "parameters", "verdicts", "invader", "residents", "rate", "error"),
    [
        (outside.SEIR, {}, "pppp", "E", "S", 0.074, 0.001),
        (outside.SEIR, {"beta": 0.4}, "peee", "I", "S", -0.104, 0.001),
        # These two are known to two places.
        (outside.VIRUS, {}, "ppp", "V", "T", 1.79, 0.003),
        (outside.VIRUS, {"k": 0.024, "p": 3000}, "ppp", "I", "T", 1.79, 0.003),
        (outside.PLANKTON, {}, "ppp", "Z", "NP", 0.81, 0.003),
    ],
)
def test_simulated_rates(model, parameters, verdicts, invader, residents, rate, error):
    prediction = ecosweep.predict(model, parameters)
    found = prediction.estimate(invader, list(residents))
    assert letters(prediction) == verdicts
    assert found.error < 0.01
    assert found.value == pytest.approx(rate, abs=3 * np.hypot(error, found.error))


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        (outside.SIR, "beta", [5.2]),
        (outside.PATCHES, "D", [0.270193]),
        (outside.RATIO, "beta", [1.32, 2]),
        (outside.CYCLE, "a", [1.5]),
        ("sis", "sigma", [np.sqrt(10) / 100]),
    ],
)
def test_critical_values(model, name, values):
    assert [
        each.value for each in ecosweep.critical_values(model, name)
    ] == pytest.approx(values, abs=1e-6)


@pytest.mark.long
def test_a_threshold_far_under_the_top_of_the_range():
    counted = typed(
        {
            "S": "(200 - beta*S*I - 2e-4*S)*dt + 0.001*S*dW1",
            "E": "(beta*S*I - 0.2*E)*dt",
            "I": "(0.2*E - 0.1*I)*dt",
        },
        {"S": 1e6},
        {"beta": 3e-7},
    )
    (critical,) = ecosweep.critical_values(counted, "beta")
    # S varies by 5% and slowly, so its effect on the threshold is of second order.
    assert critical.value == pytest.approx(1e-7, rel=0.01)


def test_a_search_that_cannot_tell_says_so():
    with pytest.warns(
        ecosweep.EcosweepWarning, match="cannot tell.*x: zero can be reached"
    ):
        assert ecosweep.critical_values(outside.HARVEST, "h") == []


@pytest.mark.parametrize("last", ["z", "1 - x - y"])
@pytest.mark.parametrize(("loss", "verdict"), [(0.5, "persists"), (2, "extinct")])
def test_three_strategies_with_or_without_the_last_frequency(last, loss, verdict):
    names = "xyz"[: 2 + (last == "z")]
    definitions = {
        "w": last,
        "fx": f"y - {loss}*w",
        "fy": f"w - {loss}*x",
        "fz": f"x - {loss}*y",
    }
    definitions |= {
        "f": "x*(fx - x/25) + y*(fy - y/25) + w*(fz - w/25)",
        "shock": "x*dWx + y*dWy + w*dWz",
    }
    equations = {
        x: f"{x}*(f{x} - {x}/25 - f)*dt + {x}*(dW{x} - shock)/5" for x in names
    }
    prediction = ecosweep.predict(
        typed(equations, dict.fromkeys(names, "1/3"), definitions=definitions)
    )
    assert set(prediction.verdicts.values()) == {verdict}
    assert (prediction.rate("x", ["y"]), prediction.rate("y", ["x"])) == pytest.approx(
        (1, -loss)
    )


def test_vector_and_host_in_shares():
    equations = {
        "h": "(3*v*(1 - h) - 0.5*h)*dt + 0.4*h*dW",
        "v": "(0.8*h*(1 - v) - 2*v)*dt + 0.4*v*dW",
    }
    rate = ecosweep.predict(typed(equations, {"h": 0.1, "v": 0.1})).estimate("v")
    assert rate.value == pytest.approx(
        np.linalg.eigvals([[-0.5, 3], [0.8, -2]]).max() - 0.08, abs=1e-8
    )


def test_vaccination():
    equations = {
        "S": "(1 - 0.5*S - 2*S*I + 0.1*V)*dt + 0.2*S*dW1",
        "V": "(0.3*S - 0.3*V - 0.4*V*I)*dt + 0.2*V*dW2",
        "I": "I*(2*S + 0.4*V - 5)*dt + 0.6*I*dW3",
    }
    means = np.linalg.solve([[0.5, -0.1], [-0.3, 0.3]], [1, 0])
    rate = ecosweep.predict(typed(equations)).estimate("I", ["S", "V"])
    assert (rate.value, rate.method) == (
        pytest.approx(means @ [2, 0.4] - 5.18),
        "closed form",
    )


def test_two_sexes_need_each_other():
    births = "1.6*m*f/(m + f)"
    equations = {x: f"({births} - 0.5*{x} - {x}*(m + f))*dt + 0.2*{x}*dW" for x in "mf"}
    assert letters(ecosweep.predict(typed(equations))) == "pp"
    assert (
        letters(
            ecosweep.predict(
                typed({x: text.replace("1.6", "0.9") for x, text in equations.items()})
            )
        )
        == "ee"
    )


def test_a_count_of_cases_bears_on_nothing():
    counted = typed(outside.SIS["equations"] | {"C": "3*S*I*dt"}, {"C": 0})
    assert letters(ecosweep.predict(counted)) == "ppp"


def test_an_epidemic_without_births_ends():
    closed = typed(
        {"S": "-2*S*I*dt - 0.1*S*I*dW", "I": "(2*S*I - I)*dt + 0.1*S*I*dW", "R": "I*dt"}
    )
    assert letters(ecosweep.predict(closed))[1:] == "ep"


@pytest.mark.parametrize(
    ("model", "verdict", "words"),
    [
        (
            outside.HARVEST,
            "unknown",
            ["x: ", "lost for good", "extinction_probability"],
        ),
        (outside.WRIGHT_FISHER, "unknown", ["x: ", "lost for good"]),
        (
            typed(
                {
                    "x": "x*(1 - x - 0.2*y)*dt + 0.02*x*dW1",
                    "y": "y*(2*x*y/(1 + y) - 0.3 - 0.2*y)*dt + 0.02*y*dW2",
                }
            ),
            "depends",
            ["y: ", "Allee"],
        ),
        (
            typed(
                {
                    "x": "x*(1 - x - 2*y/(x + y))*dt + 0.1*x*dW1",
                    "y": "y*(x/(x + y) - 0.3)*dt",
                }
            ),
            "extinct",
            ["ratio"],
        ),
        (outside.ALLEE, "depends", ["x: ", "large enough start", "Allee"]),
        (typed({"x": "x*(x + 0.01)*(1 - x)*dt + 0.2*x*dW"}), "depends", ["Allee"]),
        (
            typed({"x": "x*(x - 2e8)*(1e9 - x)/1e18*dt + 0.1*x*dW"}),
            "depends",
            ["Allee"],
        ),
        (
            typed(
                {
                    "x": "x*(-0.2 + 3*y/(1 + y) - x)*dt + 0.1*x*dW1",
                    "y": "y*(-0.2 + 3*x/(1 + x) - y)*dt",
                }
            ),
            "depends",
            ["y: ", "large enough start"],
        ),
        (
            typed(
                {
                    "S": "(1 - S - 9*S*I^2)*dt + 0.02*S*dW1",
                    "I": "(9*S*I^2 - I)*dt + 0.02*I*dW2",
                }
            ),
            "depends",
            ["I: ", "Allee"],
        ),
    ],
)
def test_what_rarity_does_not_decide_is_said_in_plain_words(model, verdict, words):
    prediction = ecosweep.predict(model)
    last = list(model["state"])[-1]
    assert prediction.verdicts[last] == verdict
    assert all(word in prediction.reasons[last] for word in words)


def test_an_allee_effect_that_noise_swamps_is_extinction():
    assert (
        letters(ecosweep.predict(typed({"x": "x*(x - 0.2)*(1 - x)*dt + 0.5*x*dW"})))
        == "e"
    )


def test_a_chain_of_32_compartments_gets_its_eigenvalue():
    names = [f"I{number}" for number in range(31)]
    force = " + ".join(names)
    equations = {
        "S": f"(1 - S - 0.1*S*({force}))*dt",
        "I0": f"(0.1*S*({force}) - I0)*dt + 0.3*I0*dW",
    }
    equations |= {
        late: f"({early} - {late})*dt + 0.3*{late}*dW"
        for early, late in pairwise(names)
    }
    flows = np.eye(31, k=-1) - np.eye(31)
    flows[0] += 0.1
    assert ecosweep.predict(typed(equations)).rate("I30") == pytest.approx(
        np.linalg.eigvals(flows).real.max() - 0.045
    )


def test_32_competitors_have_too_many_communities():
    names = [f"n{number}" for number in range(32)]
    crowd = " + ".join(names)
    equations = {x: f"{x}*(1 - {x} - 0.01*({crowd}))*dt + 0.1*{x}*dW{x}" for x in names}
    assert "more communities than" in ecosweep.predict(typed(equations)).reasons["n7"]


def test_a_new_kind_of_term_is_carried_along_and_is_unknown():
    @dataclass(frozen=True)
    class WithJumps(Equation):
        jump: sympy.Expr = sympy.S.Zero

    sweep = sweep_of(logistic())
    (x,), (equation,) = sweep.system.variables, sweep.system.equations
    system = replace(
        sweep.system,
        equations=(WithJumps(equation.drift, equation.noise, jump=-x / 2),),
    )
    assert system.doubled().part([1]).substituted({}).equations[
        0
    ].jump.free_symbols == {sympy.Symbol("x'", positive=True)}
    found = assess(system, sweep.points, Effort())
    assert found.fates.verdicts.item() == "unknown"
    assert "supports this kind of term" in found.fates.reasons.item()


def test_a_predator_whose_capacity_is_its_prey_follows_it_down():
    tanner = typed(
        {
            "x": "x*(1 - x - y/(0.5 + x))*dt + 1.6*x*dW1",
            "y": "0.3*y*(1 - y/x)*dt + 0.3*y*dW2",
        }
    )
    assert ecosweep.predict(tanner).invasion_rates == pytest.approx(
        {"x": -0.28, "y": -0.28}
    )


def test_a_critical_correlation_is_a_possible_one():
    """The rate is 1 - (1 + 1 + 2 rho)/2 - c."""
    both = {
        "state": {"x": 1},
        "parameters": {"rho": 0.5, "c": 0.6},
        "correlations": [["dW1", "dW2", "rho"]],
    }
    both["equations"] = {"x": "x*(1 - c - x)*dt + x*dW1 + x*dW2"}
    assert [
        each.value for each in ecosweep.critical_values(both, "rho")
    ] == pytest.approx([-0.6])
    with pytest.warns(ecosweep.EcosweepWarning, match="rho = 1.828.*impossible"):
        assert ecosweep.critical_values(both, "rho", {"c": -3}, between=(0, 9)) == []


def test_a_ceiling_on_the_log_scale_leaves_the_rate_alone():
    capped = {
        "state": {"N": 100},
        "equations": {"d ln(N)": "(0.02 - 200*max(ln(N/100), 0))*dt + 0.3*dW"},
    }
    assert ecosweep.predict(capped).rate("N") == pytest.approx(0.02)
