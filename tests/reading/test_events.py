"""Mistakes in jumps, regimes, impulses, generations and delays."""

import pytest
from helpers import model, paths_of

import ecosweep
from ecosweep.cli import main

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
    assert "limit" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["dN", "sign", "mod", "floor", "regime", "tan"])
def test_a_parameter_keeps_its_name(name):
    named = model({"x": 1}, {"x": f"x*({name}(t) - x)*dt + 0.1*x*dW"}, {name: 0.7})
    assert ecosweep.predict(named).rate("x") == pytest.approx(0.695)
    assert not paths_of(named, replicates=1, horizon=1)["failed"].any()
