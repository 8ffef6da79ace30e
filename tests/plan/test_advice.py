"""Advice on a setting is followed as it is worded, and must leave the answer no worse.

Each answer is known without ecosweep: from a formula, or from SciPy's solvers.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest
from helpers import logistic, model, note, paths_of, quietly
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.stats import norm

import ecosweep
from ecosweep.plan.load import sweep_of

long = pytest.mark.long
GOOD_ENOUGH = 0.005
"""A relative error that the step check, too, would not mention."""


def advice_in(messages):
    """The settings that are named with a value, as in `dt: 4`."""
    named = re.findall(r"`(\w+): ([-+.\de]+)`", " ".join(messages))
    return {key: float(value) for key, value in named}


def refusal(equations, grid=None, **settings):
    with pytest.raises(ecosweep.InputError) as error:
        sweep_of(equations, grid, **settings)
    return str(error.value)


@dataclass(frozen=True)
class Known:
    """A model without noise, and its first species' abundance at any horizon, in the
    last cell."""

    model: dict
    answer: Callable[[float], float]
    settings: dict = field(default_factory=dict)

    def error(self, **advice):
        settings = self.settings | advice
        final = paths_of(self.model, replicates=1, **settings)["final"][-1, 0, 0]
        return abs(final / self.answer(settings.get("horizon", 500)) - 1)

    def advice(self):
        return advice_in(sweep_of(self.model, **self.settings).warnings())


def solved(drift, start):
    def answer(horizon):
        accuracy = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-14}
        return solve_ivp(drift, (0, horizon), start, **accuracy).y[0, -1]

    return answer


def growth(rate, **settings):
    equations = model({"x": 0.1}, {"x": "r*x*(1 - x)*dt"}, {"r": rate})
    return Known(equations, lambda t: 1 / (1 + 9 * math.exp(-rate * t)), settings)


def fixed_infectious_period(unit, **settings):
    """An epidemic in which each infection lasts four days, of `unit` each. Its answer
    is by Euler's method at two steps, with Richardson's extrapolation."""

    def by_euler(days, step):
        delay, new = round(4 / step), []
        susceptible, infected = 990.0, 10.0
        for k in range(round(days / step)):
            new.append(step * 0.5 * susceptible * infected / 1000)
            susceptible -= new[k]
            infected += new[k] - (new[k - delay] if k >= delay else 0)
        return susceptible

    equations = model(
        {"S": 990, "I": 10, "R": 0},
        {"S": "-F*dt", "I": "(F - F(t - tau))*dt", "R": "F(t - tau)*dt"},
        {"beta": 0.5 / unit, "tau": 4 * unit},
        definitions={"F": "beta*S*I/1000"},
        history={"S": 1000, "I": 0},
    )
    return Known(
        equations,
        lambda t: 2 * by_euler(t / unit, 0.01) - by_euler(t / unit, 0.02),
        settings,
    )


def delayed_growth(unit):
    """x' = r x(t − τ) grows as exp(λt), with λ = r exp(−λτ), if its history does."""
    rate = brentq(lambda k: k - 0.01 * math.exp(-2 * k), 0, 1) / unit
    equations = model(
        {"x": 1},
        {"x": "r*x(t - tau)*dt"},
        {"r": 0.01 / unit, "tau": 2 * unit, "k": rate},
        history={"x": "exp(k*t)"},
    )
    return Known(equations, lambda t: math.exp(rate * t), {"horizon": 50 * unit})


def cycle(unit, start=1.3, **settings):
    """A population and its environment drive each other round. At the start, the only
    slope of a drift in its own variable is the slight damping."""
    equations = model(
        {"x": start, "z": 0},
        {"x": "w*x*z*dt", "z": "(w*(1 - x) - 0.001*w*z)*dt"},
        {"w": 1 / unit},
        species={"x": "x"},
    )
    answer = solved(lambda _, u: [u[0] * u[1], 1 - u[0] - 0.001 * u[1]], [start, 0])
    settings = {"horizon": 100 * unit} | settings
    return Known(equations, lambda t: answer(t / unit), settings)


def slow_start():
    """It grows slowly while it is rare, and is fast at its carrying capacity."""
    equations = model({"x": 1e-4}, {"x": "x*(1e-4 + x)*(1 - x)*dt"})
    answer = solved(lambda _, x: x * (1e-4 + x) * (1 - x), [1e-4])
    return Known(equations, answer, {"horizon": 2e4})


def seasons(unit):
    equations = model(
        {"x": 1}, {"x": "r*x*(0.01 + sin(w*t))*dt"}, {"r": 1 / unit, "w": 20 / unit}
    )

    def answer(t):
        return math.exp(0.01 * t / unit + (1 - math.cos(20 * t / unit)) / 20)

    return Known(equations, answer)


def harvests(unit):
    """Each harvest halves the population, and it doubles in between."""
    equations = model(
        {"x": 1},
        {"x": "r*x*dt"},
        {"r": math.log(2) / unit},
        impulses=[{"every": unit, "set": {"x": "x/2"}}],
    )
    return Known(equations, lambda t: 2 ** (t / unit % 1))


def stiff():
    """A fast environment follows a slow population."""
    equations = model(
        {"x": 0.1, "z": 0},
        {"x": "x*(1 - z)*dt", "z": "5000*(x - z)*dt"},
        species={"x": "x"},
    )
    answer = solved(lambda _, u: [u[0] * (1 - u[1]), 5000 * (u[0] - u[1])], [0.1, 0])
    return Known(equations, answer, {"horizon": 2})


@pytest.mark.parametrize(
    ("known", "advised"),
    [
        (growth(1e-4), {"horizon", "dt"}),
        (growth(1e-4, horizon=3e4), {"dt"}),
        (growth(900), {"horizon", "dt"}),
        (fixed_infectious_period(1, horizon=100), set()),
        (fixed_infectious_period(1), set()),
        (fixed_infectious_period(24, horizon=2400), set()),
        (cycle(1), set()),
        (slow_start(), set()),
        (stiff(), {"dt"}),
        pytest.param(delayed_growth(1), {"horizon", "dt"}, marks=long),
        pytest.param(delayed_growth(24), {"horizon", "dt"}, marks=long),
        pytest.param(cycle(1e3), {"dt"}, marks=long),
        pytest.param(seasons(1e4), {"horizon", "dt"}, marks=long),
        pytest.param(harvests(7001), {"horizon", "dt"}, marks=long),
    ],
)
def test_a_named_step_or_horizon_leaves_the_answer_no_worse(known, advised):
    advice = known.advice()
    if advice:
        after = known.error(**advice)
        assert after <= GOOD_ENOUGH or after <= known.error()
    assert set(advice) == advised
    assert not advice_in(sweep_of(known.model, **known.settings | advice).warnings())


def test_a_fixed_infectious_period_is_right_at_the_default_step():
    known = fixed_infectious_period(1, horizon=100)
    assert known.answer(100) == pytest.approx(101.9, abs=0.05)
    assert known.error() < GOOD_ENOUGH


def test_a_step_is_advised_for_the_fastest_cell():
    grid = {"r": [1e-5, 2e-5, 3e-5, 1e-3]}
    assert advice_in(sweep_of(growth(1).model, grid).warnings())["dt"] <= 0.02 / 1e-3


@long
def test_an_advised_step_does_not_make_paths_fail_by_their_events():
    """Each path has 2e7 tiny shocks, whose mean effect is nothing."""
    busy = model(
        {"x": 0.1},
        {"x": "1e-4*x*(1 - x)*dt + 1e-9*x*dN"},
        jumps={"N": {"rate": 400, "compensated": True}},
    )
    known = Known(busy, growth(1e-4).answer, {"horizon": 5e4})
    assert known.error(**known.advice()) < GOOD_ENOUGH


def test_no_step_is_advised_for_generations():
    slow = {"state": {"x": 0.1}, "next": {"x": "x*exp(1e-4*(1 - x))"}}
    assert set(advice_in(sweep_of(slow).warnings())) == {"horizon"}


def test_a_step_is_advised_for_the_flows_within_a_large_family(keep_whole):
    keep_whole()
    patches = model(
        {"x_i": 1},
        {"x_i": "(1e-4*x_i*(1 - x_i) + x_i*(x_{i+1} - x_{i-1}))*dt"},
        indices={"i": {"size": 6, "ends": "periodic"}},
    )
    assert not advice_in(sweep_of(patches).warnings())


@pytest.mark.parametrize(
    ("equations", "slowest"),
    [
        (
            model(
                {"x": 0.1, "y": 0.1}, {"x": "2e2*x*(1 - x)*dt", "y": "2e5*y*(1 - y)*dt"}
            ),
            200,
        ),
        (
            model(
                {"x": 0.1, "y": 0.1},
                {
                    "x": "(0.1*x*(1 - x) + 900*(y - x))*dt",
                    "y": "(0.1*y*(1 - y) + 900*(x - y))*dt",
                },
            ),
            0.1,
        ),
        (model({"x": 1}, {"x": "x*(900 + sin(2*pi*t) - 900*x)*dt"}), 1),
        (model({"x": 1}, {"x": "900*x*(1 - x - 2*heaviside(t - 100))*dt"}), 0.01),
        (
            model(
                {"x": 1},
                {"x": "900*x*(1 - x)*dt - 0.9*x*dN"},
                jumps={"N": {"rate": 0.1}},
            ),
            0.1,
        ),
        (
            model(
                {"x": 1},
                {"x": "900*x*(1 - x)*dt"},
                impulses=[{"every": 10, "set": {"x": "x/2"}}],
            ),
            0.1,
        ),
        (model({"x": 1}, {"x": "900*(x(t - 5) - x^2)*dt"}), 0.2),
    ],
    ids=["species", "patches", "season", "change", "jump", "impulse", "delay"],
)
def test_a_shorter_horizon_leaves_time_for_the_slowest_process(equations, slowest):
    advice = advice_in(sweep_of(equations, dt=0.001, tolerance=0.5).warnings())
    assert advice.get("horizon", 500) >= min(500, 300 / slowest)


def first_passage(start, threshold, drift, noise, horizon):
    """The chance that geometric Brownian motion, with this log drift, touches."""
    depth, spread = math.log(start / threshold), noise * math.sqrt(horizon)
    direct = norm.cdf((-depth - drift * horizon) / spread)
    mirrored = norm.cdf((-depth + drift * horizon) / spread)
    return direct + math.exp(-2 * drift * depth / noise**2) * mirrored


@pytest.mark.parametrize(("start", "threshold"), [(1e-6, 1e-14), (1e9, 1)])
def test_a_named_threshold_gives_the_exact_risk(start, threshold):
    falling = model({"x": start}, {"x": "r*x*dt + x*dW"}, {"r": 0})
    advice = advice_in(sweep_of(falling, horizon=40).warnings())
    assert advice == {"extinction_threshold": threshold}
    records = paths_of(falling, horizon=40, replicates=2000, **advice)
    risk = np.mean(~np.isnan(records["extinction_time"]))
    exact = first_passage(start, threshold, -0.5, 1, 40)
    assert risk == pytest.approx(exact, abs=3 * math.sqrt(exact * (1 - exact) / 2000))


def test_too_many_steps_are_met_by_a_longer_step_only_if_it_is_safe():
    slow = growth(1e-8, horizon=3e8)
    advice = advice_in([refusal(slow.model, **slow.settings)])
    assert slow.error(**advice) < GOOD_ENOUGH
    said = refusal(growth(1).model, horizon=3e8)
    assert "shorten the horizon" in said
    assert not advice_in([said])


@pytest.mark.parametrize("delay", [400, 410, 1e4])
def test_steps_as_much_longer_as_is_advised_fit_a_long_delay(delay):
    equations = model({"x": 1}, {"x": f"1e-4*x*(1 - x(t - {delay}))*dt"})
    longer = float(re.search(r"steps (\S+) times longer", refusal(equations))[1])
    assert sweep_of(equations, dt=0.02 * longer, tolerance=min(0.05 * longer, 1))


def test_the_precision_that_is_advised_is_allowed():
    for asked in (1e-5, 0.7):
        said = refusal(logistic(), precision=asked)
        advised = float(re.search(r"Fix: (?:use|write, say,) ([.\d]*\d)", said)[1])
        assert sweep_of(logistic(), precision=advised).spec.precision == advised


def warnings_of(summary):
    return note(summary, "warnings")


@long
@pytest.mark.parametrize("replicates", [8, 128])
def test_a_lower_step_and_tolerance_bring_the_answer_nearer(replicates):
    """With few paths the model is called fast. With more, the step check speaks."""
    known = cycle(1, start=3, dt=1, tolerance=0.1 if replicates == 8 else 1, horizon=30)
    summary = quietly(known.model, replicates=replicates, **known.settings)
    assert "Lower `dt` and `tolerance`" in " ".join(warnings_of(summary))
    lower = {key: known.settings[key] / 4 for key in ("dt", "tolerance")}
    assert known.error(**lower) < known.error() / 2


@long
@pytest.mark.parametrize("unit", [1, 365])
def test_the_longer_horizon_decides_as_the_formula_does(unit):
    """The mean of r is over s²/2, so the population persists. Ten times the horizon
    would still be under four periods."""
    seasonal = model(
        {"x": 1},
        {"x": "x*(30 + sin(2*pi*t/(50*u)) - 30*x)/u*dt + 0.5/sqrt(u)*x*dW"},
        {"u": unit},
    )
    settings = {"replicates": 16, "dt": 0.002 * unit}
    summary = quietly(seasonal, horizon=unit, **settings)
    assert summary["simulated"] == "unknown"
    advice = advice_in(warnings_of(summary))
    assert quietly(seasonal, **settings | advice)["simulated"] == "persists"


@long
def test_a_lower_threshold_lets_a_newcomer_be_watched():
    fed = model({"x": 1, "y": 0}, {"x": "x*(1 - x)*dt", "y": "(1e-10*x - y)*dt"})
    settings = {"replicates": 4, "horizon": 40}
    before = quietly(fed, **settings)
    assert "Lower `extinction_threshold`" in " ".join(warnings_of(before))
    after = quietly(fed, extinction_threshold=1e-14, **settings)
    assert "`extinction_threshold`" not in " ".join(warnings_of(after))
    assert after["mean"].sel(species="y") == pytest.approx(1e-10, rel=GOOD_ENOUGH)


def test_absorption_is_not_blamed_for_paths_that_persist():
    """The environment E decays to 0, but only long after the horizon."""
    equations = {"x": "x*(E - 0.5 - x)*dt + 0.05*x*dW", "E": "-1e-4*E*dt + 1e-4*dW2"}
    fading = model({"x": 1, "E": 2}, equations, species={"x": "x"})
    summary = quietly(fading, absorbing=True, horizon=100, replicates=32)
    (warning,) = [each for each in warnings_of(summary) if "contradict" in each]
    assert "try a longer horizon" in warning
