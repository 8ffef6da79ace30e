"""Paths with events and delays: against their twin, against closed forms, and whatever
their neighbours do."""

import json

import numpy as np
import pytest
from event_twin import Model, Path
from helpers import (
    assert_mean,
    model,
    paths_of,
    quietly,
    touched,
    with_and_without_vectors,
)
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
from scipy.integrate import quad
from twin import normals

import ecosweep
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.runtime.random import event_streams
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

EVERYTHING = typed(
    {
        "x": "x*(r + 0.5*sin(t) - x(t - 0.7) - 0.2*y(t - 0.33))*dt + 0.3*x*dW - u*x*dN",
        "y": "y*(x - 0.5 - y)*dt + g*y*dN",
    },
    None,
    {"r": [1.5, 0.2, 0.8], "g": [0.1, 0.3, -0.2]},
    draws={"u": "uniform(0.1, 0.5)", "z": "normal(0, 0.2)"},
    jumps={"N": {"rate": "0.5 + y*(1 + cos(t))"}},
    switching={"generator": [[-3, 1, 2], [1, -1, 0], [0.5, 1.5, -2]], "start": 2},
    impulses=[
        {"every": 1.3, "first": 0.2, "set": {"x": "x*exp(z)", "y": "y/(1 + x)"}},
        {"at": [4, 0.9], "set": {"y": "2*y"}},
    ],
    history={"x": "1 + 0.5*t"},
)


def switch(x, t, pick, _):
    rows = np.cumsum([[0, 1, 2], [1, 0, 0], [0.5, 1.5, 0]][int(x[2]) - 1])
    return [x[0], x[1], 1 + np.searchsorted(rows, pick * rows[-1], "right")]


TWINS = [
    (
        EVERYTHING,
        Model(
            growth=lambda x, t, past: [
                [1.5, 0.2, 0.8][int(x[2]) - 1]
                + 0.5 * np.sin(t)
                - past(0.7)[0]
                - 0.2 * past(0.33)[1],
                x[0] - 0.5 - x[1],
            ],
            volatility=lambda x, t: [[0.3], [0.0]],
            random=[
                (
                    lambda x, t: 0.5 + x[1] * (1 + np.cos(t)),
                    lambda x, t, _, u: [
                        x[0] * (0.9 - 0.4 * u),
                        x[1] * [1.1, 1.3, 0.8][int(x[2]) - 1],
                        x[2],
                    ],
                ),
                (lambda x, t: [3, 1, 2][int(x[2]) - 1], switch),
            ],
            random_draws="uu",
            timed=[
                (
                    0.2 + 1.3 * np.arange(9),
                    lambda x, t, _, z: [
                        x[0] * np.exp(0.2 * z),
                        x[1] / (1 + x[0]),
                        x[2],
                    ],
                    "z",
                ),
                ([0.9, 4], lambda x, t, _: [x[0], 2 * x[1], x[2]], ""),
            ],
            history=lambda t: [1 + 0.5 * t, 1],
            has_delays=True,
            echoes=(0.7, 0.33),
        ),
    ),
    (
        BIRTH_DEATH,
        Model(
            random=[
                (lambda x, t: 0.1 * x[0], lambda x, t: x + 1),
                (lambda x, t: 0.11 * x[0], lambda x, t: x - 1),
            ]
        ),
    ),
    (
        RICKER
        | {
            "next": {"x": "x*exp(r*(1 - x(t - 2)/K) + s*z + 0.1*t)"},
            "history": {"x": "3 + t"},
        },
        Model(
            timed=[
                (
                    range(1, 9),
                    lambda x, t, past, z: (
                        x
                        * np.exp(0.5 * (1 - past(3)[0] / 10) + 0.4 * z + 0.1 * (t - 1))
                    ),
                    "z",
                )
            ],
            history=lambda t: [3 + t],
            has_delays=True,
        ),
    ),
]


@pytest.mark.parametrize(("equations", "twin"), TWINS)
def test_the_twin_takes_the_same_steps(equations, twin):
    sweep = sweep_of(equations, horizon=6)
    paths = Ensemble.open(sweep.cells, range(16), sweep.stepping, 6)
    finals, areas = (
        each[0, :, 0] for each in paths.advance([6], Reading.VALUE, Reading.AREA)
    )
    noises, (streams, firsts) = sweep.kernel.noises, event_streams(1, np.arange(16))
    noise = normals(1, 1, 600)[:, :noises]
    for n, (final, area) in enumerate(zip(finals, areas, strict=True)):
        path = Path(
            twin, sweep.points.start[0], streams[n], firsts[n, 0], sweep.cells.dt[0]
        ).follow(noise[..., n], 6)
        assert path.events >= 6
        assert (*final, *area) == pytest.approx((*path.x, *path.area), rel=1e-8)


@pytest.mark.parametrize(
    ("equations", "grid"),
    [
        (EVERYTHING, {"x": [0.5, 1, 2]}),
        (BIRTH_DEATH, {"X": [3, 50, 400]}),
        (BLOWFLIES, {"tau": [0, 0.01, 7]}),
    ],
)
def test_a_path_is_the_same_beside_any_others(equations, grid):
    sweep = sweep_of(equations, grid, horizon=20)
    whole = sweep.simulate(Batch(np.arange(3), range(70), 20))
    assert not whole["failed"].any()
    for cell, replicates in ((0, range(3, 4)), (1, range(61, 70)), (2, range(5, 18))):
        alone = sweep.simulate(Batch(np.array([cell]), replicates, 20))
        for name, values in whole.items():
            assert alone[name][0].tobytes() == values[cell, replicates].tobytes(), name


def counts(rate_in, size, rate_out, start):
    return typed(
        {"X": f"{size}*dN - dM"},
        {"X": start},
        jumps={"N": {"rate": rate_in}, "M": {"rate": rate_out}},
    )


TIMES = np.arange(1, 51.0)
LEFT = np.exp(-0.01 * TIMES)


@pytest.mark.parametrize(
    ("equations", "mean", "variance"),
    [
        (BIRTH_DEATH, 100 * LEFT, 100 * 21 * LEFT * (1 - LEFT)),
        (counts(1, 1, "0.1*X", 0), 10 * (1 - LEFT**10), 10 * (1 - LEFT**10)),
        (
            counts(1, 5, "0.2*X", 0),
            25 * (1 - LEFT**20),
            25 * (1 - LEFT**20) + 50 * (1 - LEFT**40),
        ),
    ],
    ids=["birth and death", "immigration and death", "batch immigration"],
)
def test_the_criteria_of_the_sbml_stochastic_suite(equations, mean, variance):
    """With 10,000 runs, Z should be within 3 and Y within 5. The suite's guide allows
    each two or three misses."""
    sweep = sweep_of(equations, horizon=50)
    paths = Ensemble.open(sweep.cells, range(10_000), sweep.stepping, 50)
    values = paths.advance(TIMES, Reading.VALUE)[0][0, ..., 0]
    assert np.array_equal(values, values.round())
    z = 100 * (values.mean(axis=0) - mean) / np.sqrt(variance)
    y = np.sqrt(5000) * (((values - mean) ** 2).mean(axis=0) / variance - 1)
    print(f"largest |Z| {np.abs(z).max():.2f}, largest |Y| {np.abs(y).max():.2f}")
    assert np.abs(z).max() < 3
    assert np.abs(y).max() < 5


def test_whole_numbers_end_at_exactly_zero():
    records = paths_of(BIRTH_DEATH, initial={"X": 10}, replicates=40_000, horizon=50)
    assert np.array_equal(touched(records), records["final"][0, :, 0] == 0)
    assert_mean(touched(records), 0.269423)


def test_a_threshold_in_whole_numbers_is_touched_when_it_is_met():
    deaths = typed({"X": "-dM"}, {"X": 5}, jumps={"M": {"rate": "X"}})
    times = paths_of(deaths, replicates=20_000, horizon=50, extinction_threshold=3)[
        "extinction_time"
    ]
    assert_mean(times, 1 / 5 + 1 / 4)


@pytest.mark.parametrize(("equations", "mean"), [(CATASTROPHES, 33.543), (RICKER, 10)])
def test_long_run_means(equations, mean):
    assert_mean(paths_of(equations, replicates=1024, horizon=400)["mean"], mean)


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        ("uniform(1, 4)", 2.5, 0.75),
        ("normal(9, 2)", 9, 4),
        ("lognormal(0.1, 0.3)", np.exp(0.145), np.expm1(0.09) * np.exp(0.29)),
        ("exponential(3)", 3, 9),
        ("bernoulli(0.3)", 0.3, 0.21),
    ],
)
def test_each_distribution(draw, mean, variance):
    drawn = {
        "state": {"x": 1, "z": 0},
        "species": {"x": "x"},
        "draws": {"u": draw},
        "next": {"x": "x", "z": "u"},
    }
    values = paths_of(drawn, replicates=20_000, horizon=3)["variable_final"][0, :, 1]
    assert_mean(values, mean)
    assert_mean((values - mean) ** 2, variance)


def test_a_compensated_jump_adds_no_drift():
    draws, jumps = (
        {"u": "exponential(0.4)"},
        {"N": {"rate": "2*(1 + sin(3*t))", "compensated": True}},
    )
    martingale = typed({"x": "(exp(-u) - 1)*x*dN"}, draws=draws, jumps=jumps)
    assert_mean(paths_of(martingale, replicates=40_000, horizon=2)["final"], 1)


def test_a_jump_across_the_threshold_counts_at_its_time():
    jumps = {"N": {"rate": "3*exp(-200*(t - 1)^2)"}}
    records = paths_of(
        typed({"x": "50*x*(1 - x)*dt - 0.9*x*dN"}, jumps=jumps),
        replicates=20_000,
        horizon=2,
        extinction_threshold=0.2,
    )
    assert_mean(touched(records), 1 - np.exp(-3 * np.sqrt(np.pi / 200)))
    assert np.nanmax(np.abs(records["extinction_time"] - 1)) < 0.35


def test_impulses_come_at_their_exact_times():
    thinned = typed(
        {"x": "0.3*x*dt"},
        None,
        {"T": 1},
        impulses=[{"every": "T", "set": {"x": "x/2"}}],
    )
    periods = np.array([0.1, 1 / 3, 0.7, 0.013])
    records = paths_of(
        thinned, {"T": periods}, replicates=1, horizon=2.1, extinction_threshold=0.2
    )
    assert records["final"].ravel() == pytest.approx(
        np.exp(0.63) / 2.0 ** np.array([21, 6, 3, 161]), rel=1e-11
    )
    assert records["extinction_time"].ravel()[:2] == pytest.approx(
        3 * periods[:2], rel=1e-14
    )


def test_the_right_sides_see_the_state_before_the_impulse():
    swapped = typed(
        {"x": "0*dt", "y": "0*dt"},
        {"y": 3},
        impulses=[{"at": 0, "set": {"x": "y", "y": "x + y"}}],
    )
    assert paths_of(swapped, replicates=1, horizon=1)["final"].ravel().tolist() == [
        3,
        4,
    ]


def test_an_absorbed_species_takes_no_release():
    stocked = typed({"y": "-5*y*dt"}, impulses=[{"every": 1, "set": {"y": "y + 1"}}])
    finals = [
        paths_of(
            stocked, replicates=1, horizon=3, extinction_threshold=0.1, absorbing=each
        )["final"]
        for each in (False, True)
    ]
    assert finals[0] > 1
    assert finals[1] == 0


def test_the_first_regime_is_drawn_from_the_stationary_law():
    traced = ecosweep.trajectories(
        SWITCHED, horizon=1, trajectories={"paths": 1000, "points": 10}
    )
    regimes = traced["sample_path"].sel(variable="regime")
    assert set(np.unique(regimes)) == {1, 2}
    assert_mean(regimes.sel(time=0) == 2, 0.75)
    assert_mean(regimes.sel(time=1) == 2, 0.75)


def test_a_delay_equation_by_the_method_of_steps():
    lagging = typed({"x": "-x*x(t - tau)*dt"}, None, {"tau": 1}, history={"x": "1 + t"})
    second_delay = quad(lambda t: np.exp(-(t**2) / 2), 0, 1)[0]
    assert paths_of(lagging, replicates=1, horizon=2)["final"].item() == pytest.approx(
        np.exp(-0.5 - second_delay), rel=1e-4
    )
    assert paths_of(lagging, {"tau": [0, 1e-6]}, replicates=1, horizon=2)[
        "final"
    ] == pytest.approx(1 / 3, rel=3e-4)


def test_memory_grows_with_the_delay_and_not_the_horizon():
    def size(tau, horizon):
        sweep = sweep_of(BLOWFLIES, parameters={"tau": tau}, horizon=horizon)
        return Ensemble.open(
            sweep.cells, range(1), sweep.stepping, horizon
        ).bytes_per_path

    assert size(2, 10) == size(2, 1e6) == size(4, 10) - 8 * 100


@pytest.mark.parametrize(
    "equations",
    [
        typed(
            {"x": "x*(1 - x)*dt - u*x*dN"},
            draws={"u": "uniform(0, 1.5)"},
            jumps={"N": {"rate": 1, "compensated": False}},
        ),
        typed({"X": "-dN"}, {"X": 3}, jumps={"N": {"rate": 1, "compensated": False}}),
    ],
    ids=["a share", "a count"],
)
def test_an_event_that_takes_more_than_there_is_ends_a_population(equations):
    records = paths_of(equations, replicates=4, horizon=100)
    assert touched(records).all() and not records["final"].any()


@pytest.mark.parametrize(
    "equations",
    [
        typed({"X": "dN"}, jumps={"N": {"rate": "X^2"}}),
        typed({"X": "2*dN"}, jumps={"N": {"rate": "4 - X"}}),
    ],
    ids=["drowned", "negative rate"],
)
def test_impossible_paths_fail_and_hang_nothing(equations):
    assert paths_of(equations, replicates=4, horizon=100)["failed"].all()


def test_small_risks_under_events():
    """Kendall's (1948) formula, for 40 individuals by t = 5."""
    growing = typed(
        {"X": "dN - dM"}, {"X": 40}, jumps={"N": {"rate": "X"}, "M": {"rate": "0.8*X"}}
    )
    exact = (0.8 * np.expm1(1) / (np.exp(1) - 0.8)) ** 40
    summary = quietly(growing, horizon=5, smallest_risk=1e-9, precision=0.05)
    assert summary["probability_method"] == "splitting"
    assert summary["extinction_probability"].item() == pytest.approx(
        exact, rel=3 * 0.11
    )


@pytest.mark.parametrize("equations", [LEVY, PEST, LOTTERY, EVERYTHING])
@pytest.mark.long
def test_two_starts_share_their_events(equations):
    second = {"x": equations["state"]["x"]}
    traced = ecosweep.trajectories(
        equations,
        horizon=5,
        trajectories={"paths": 2, "points": 10, "second_start": second},
    )
    assert np.isfinite([traced["sample_path"], traced["second_path"]]).all()
    is_alike = np.allclose(traced["sample_path"], traced["second_path"], rtol=1e-9)
    assert is_alike == (equations is not EVERYTHING)
    assert np.isfinite(traced["noiseless_path"].sel(variable="x")).all()


@pytest.mark.parametrize(
    ("season", "integral"),
    [
        ("heaviside(t - 1.2345)", 5.7655),
        ("heaviside(0.013 - mod(t, 0.7))", 0.13),
        ("sign(sin(2*t))", 7 - 2 * np.pi),
        ("floor(t/1.7)", 1.7 * 6 + 4 * 0.2),
        ("mod(t, 2) - floor(t)/4", 6.5 - 21 / 4),
        (
            "atan(t - 2) + log10(1 + t) + tan(t/5)",
            quad(lambda t: np.arctan(t - 2) + np.log10(1 + t) + np.tan(t / 5), 0, 7)[0],
        ),
    ],
)
def test_steps_end_on_the_edges_of_a_step_function(season, integral):
    level = np.log(
        paths_of(model({"x": 1}, {"x": f"x*({season})*dt"}), replicates=1, horizon=7)[
            "final"
        ].item()
    )
    assert level == pytest.approx(integral, abs=1e-3 if "tan" in season else 1e-7)


@pytest.mark.long
def test_an_old_processor_gives_the_same_bits(tmp_path):
    (tmp_path / "models.json").write_text(
        json.dumps([EVERYTHING, BIRTH_DEATH, "lottery"])
    )
    script = """
import hashlib, json
from helpers import paths_of
for each in json.load(open("models.json")):
    records = paths_of(each, horizon=8, replicates=24)
    for name in ("final", "mean", "steps"):
        print(hashlib.sha256(records[name].tobytes()).hexdigest(), end="")
    print()
"""
    here, there = with_and_without_vectors(script, tmp_path)
    assert len(set(here.stdout.splitlines())) == 3
    assert here.stdout == there.stdout
