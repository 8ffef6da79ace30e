"""Mistakes in jumps, regimes, impulses, generations, delays and reactions."""

import re

import pytest
from helpers import model, paths_of

import ecosweep
from ecosweep.cli import main
from ecosweep.plan.load import sweep_of

MODEL = """\
state: {x: 1}
parameters: {r: [1.0, -0.5], q: 2, tau: 1, p: 0.3}
draws:
  u: uniform(0.1, 0.9)
jumps:
  N: {rate: 0.4}
switching:
  generator: [[-q, q], [1, -1]]
impulses:
  - {every: 2, set: {x: (1 - p)*x}}
history: {x: 0.5 + 0.1*t}
equations:
  x: x*(r - x(t - tau))*dt + 0.1*x*dW - u*x*dN
"""
SWEEP = "sweeps: {map: {model: model.yaml, grid: {p: [0.1, 0.5]}}}"


def checked(folder, old="", new=""):
    (folder / "model.yaml").write_text(MODEL.replace(old, new))
    (folder / "sweep.yaml").write_text(SWEEP.replace(old, new))
    return main(["check", str(folder / "sweep.yaml")])


def test_check_shows_every_kind(tmp_path, capsys):
    assert checked(tmp_path) == 0
    shown = capsys.readouterr().out
    for line in (
        "x(t − τ)",
        "rate of N = 0.4",
        "u ~ uniform(0.1, 0.9)",
        "row 2 of the generator",
        "at t = 2, 4, …",
    ):
        assert line in shown


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("[1, -1]]", "[1, -0.9]]", 8, "row 2 of the generator does not sum to zero"),
        (
            "[[-q, q], [1, -1]]",
            "[[0.9, 0.1], [0.2, 0.8]]",
            8,
            "rates, and not probabilities",
        ),
        ("q: 2", "q: -2", 8, "rate from regime 1 to 2 is negative"),
        ("[1, -1]]", "[1, -1, 0]]", 8, "has length 3"),
        ("[[-q, q], [1, -1]]", "[[0, 0], [0, 0]]", 7, "no single stationary law"),
        ("[1, -1]]", "[1, -1]]\n  start: 3", 9, "no regime 3"),
        ("[1.0, -0.5]", "[1.0, -0.5, 2]", 2, "length 3, and there are 2 regimes"),
        ("switching:\n  generator: [[-q, q], [1, -1]]", "", 2, "no regimes"),
        ("rate: 0.4", "rate: -0.4", 6, "rate of 'N' is negative"),
        ("rate: 0.4", "rate: r", 6, "negative in regime 2"),
        ("rate: 0.4", "rate: sin(t)", 6, "negative at t ="),
        ("rate: 0.4", "rate: u", 6, "'u' has no place here"),
        ("tau: 1", "tau: -1", 13, "delay in x(t - tau) is negative"),
        ("t - tau", "t + 1", 13, "is negative"),
        ("t - tau", "t - x", 13, "not fixed"),
        ("u*x*dN", "2*x*dN", 13, "always makes 'x' negative"),
        ("uniform(0.1, 0.9)", "uniform(1.1, 1.9)", 13, "always makes 'x' negative"),
        ("[0.1, 0.5]", "[0.1, 1.5]", 10, "always makes 'x' negative at p = 1.5"),
        ("uniform(0.1, 0.9)", "uniform(0.9, 0.1)", 4, "low end"),
        ("uniform(0.1, 0.9)", "normal(0, -1)", 4, "standard deviation"),
        ("uniform(0.1, 0.9)", "exponential(0)", 4, "mean is not positive"),
        ("uniform(0.1, 0.9)", "bernoulli(1.5)", 4, "between 0 and 1"),
        ("uniform(0.1, 0.9)", "normal(1)", 4, "normal(mean, sd)"),
        ("uniform(0.1, 0.9)", "weibull(1, 2)", 4, "no known distribution"),
        ("u*x*dN", "x*dN*dN", 13, "multiplied by another"),
        ("0.1*x*dW", "u*x*dW", 13, "'u' is drawn at jumps"),
        (" - u*x*dN", "", 6, "no equation has the differential dN"),
        ("history:", "next: {x: x}\nhistory:", 11, "in place of `equations`"),
        ("every: 2", "every: 0", 10, "not positive"),
        ("every: 2", "every: 2, at: [1]", 10, "either `every` or `at`"),
        ("set: {x:", "set: {z:", 10, "'z' is not under `state`"),
        ("0.5 + 0.1*t", "0.5 + t", 11, "history of 'x' is negative"),
    ],
)
def test_mistakes_name_their_line_and_fix(tmp_path, capsys, old, new, line, message):
    assert checked(tmp_path, old, new) == 2
    error = capsys.readouterr().err
    assert f"model.yaml, line {line}" in error
    assert message in error
    assert "Fix: " in error


@pytest.mark.parametrize(
    ("old", "new"), [("every: 2", "every: 1e-9"), ("]}}}", "]}, dt: 1e-5}}")]
)
def test_work_past_a_limit_is_refused(tmp_path, capsys, old, new):
    assert checked(tmp_path, old, new) == 2
    # The folder is named after this test.
    assert "limit" in capsys.readouterr().err.replace(str(tmp_path), "")


@pytest.mark.parametrize("name", ["dN", "sign", "mod", "floor", "regime", "tan"])
def test_a_parameter_keeps_its_name(name):
    named = model({"x": 1}, {"x": f"x*({name}(t) - x)*dt + 0.1*x*dW"}, {name: 0.7})
    assert ecosweep.predict(named).rate("x") == pytest.approx(0.695)
    assert not paths_of(named, replicates=1, horizon=1)["failed"].any()


EPIDEMIC = model(
    {"S": 990, "I": 10, "R": 0},
    {"S": "-F*dt", "I": "(F - F(t - 4))*dt", "R": "F(t - 4)*dt"},
    definitions={"F": "0.5*S*I/1000"},
)


def ignored_histories(content):
    return [each for each in sweep_of(content).warnings() if "looks back" in each]


def test_a_history_may_be_given_for_every_variable():
    """An infectious period of exactly 4 leaves 101.9 susceptibles."""
    finals = []
    for unused in ({}, {"R": 0}, {"R": "-5 + t"}):
        content = EPIDEMIC | {"history": {"S": 1000, "I": 0, **unused}}
        paths = paths_of(content, replicates=1, horizon=100, dt=0.002)
        finals.append(paths["final"].ravel())
        assert bool(ignored_histories(content)) == (unused == {"R": "-5 + t"})
    assert finals[0][0] == pytest.approx(101.9, abs=0.1)
    assert finals[0].tolist() == finals[1].tolist() == finals[2].tolist()


def delayed_family(size, history, start=0.5, crowding="x_i(t - 1)"):
    equations = {"x_i": f"x_i*(1 - {crowding})*dt", "y_i": "y_i*(x_i - y_i)*dt"}
    state = {"x_i": start, "y_i": "i/10"}
    return model(state, equations, indices={"i": size}, history=history)


@pytest.mark.parametrize("size", [2, 40], ids=["written out", "whole"])
def test_an_unused_history_that_is_not_the_start_is_warned_of(size):
    agreeing = delayed_family(size, {"x_i": 2, "y_i": "0.1*i*exp(t)"})
    assert not ignored_histories(agreeing)
    (warning,) = ignored_histories(delayed_family(size, {"x_i": 2, "y_i": 0.1}))
    assert "looks back at y_" in warning


@pytest.mark.parametrize("size", [2, 40], ids=["written out", "whole"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": {"y_i": 1}}, "'x_.' is delayed and has no history"),
        ({"history": {"x_i": 1}, "crowding": "x_i"}, "or at any other variable"),
        ({"history": {"x_i": "1/i + 0.6*t"}}, "history of 'x_.' is negative"),
        ({"history": {"x_i": "sqrt(0.5 + t)"}}, "not finite within its delay"),
        ({"history": {"x_i": 1}, "start": "i - 1"}, "starts at zero"),
    ],
)
def test_a_history_that_must_be_a_slip_is_refused(size, arguments, message):
    with pytest.raises(ecosweep.InputError, match=message):
        ecosweep.load_model(delayed_family(size, **arguments))


TWO_PATCHES = {"indices": {"i": 2}, "state": {"A_i": 9}, "parameters": {"k_i": "i"}}
TWO_REGIMES = {
    "parameters": {"k": [1, 2]},
    "switching": {"generator": [[-1, 1], [1, -1]]},
}


@pytest.mark.parametrize(
    ("scheme", "rate", "more", "advice"),
    [
        ("2 A -> 0", "k*A^2", {}, ["k*A*(A - 1)", "(k*A^2)*heaviside(A - 2)"]),
        (
            "3 A -> B",
            "k*A*(A - 1)",
            {},
            ["k*A*(A - 1)*(A - 2)", "(k*A*(A - 1))*heaviside(A - 3)"],
        ),
        ("A + B -> 0", "k", {}, ["k*A*B", "(k)*heaviside(A - 1)*heaviside(B - 1)"]),
        ("A -> 0", "k/A", {}, ["(k/A)*heaviside(A - 1)"]),
        ("2 A -> 0", "k", {"approximation": "ode"}, ["k*A^2"]),
        ("2 A -> 0", "k*A^2", TWO_REGIMES, ["k*A*(A - 1)", "(k*A^2)*heaviside(A - 2)"]),
        (
            "2 A_i -> 0",
            "k_i*A_i^2",
            TWO_PATCHES,
            ["k_i*A_i*(A_i - 1)", "(k_i*A_i^2)*heaviside(A_i - 2)"],
        ),
    ],
)
def test_a_rate_that_takes_too_many_is_told_what_to_be(scheme, rate, more, advice):
    content = {"state": {"A": 9, "B": 9}, "parameters": {"k": 1}} | more
    with pytest.raises(ecosweep.InputError, match="go negative") as refusal:
        ecosweep.load_model(content | {"reactions": [{scheme: rate}]})
    fix = str(refusal.value).partition("Fix: ")[2]
    assert re.findall("`(.*?)`", fix) == advice
    for mended in advice:
        ecosweep.load_model(content | {"reactions": [{scheme: mended}]})
