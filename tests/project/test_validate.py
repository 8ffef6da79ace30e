"""The slow checks of `make validate`. Each prints what it measured."""

import random
import signal
import subprocess
import time
from contextlib import suppress

import numpy as np
import pytest
from helpers import (
    ROOT,
    assert_mean,
    command,
    contents,
    logistic,
    model,
    note,
    paths_of,
    quietly,
    start,
    stop,
    touched,
    write_sweep,
)
from scipy import integrate, stats

from ecosweep.engine.paths import simulate
from ecosweep.engine.prepare import prepare
from ecosweep.plan.load import load_sweeps, sweep_of

pytestmark = pytest.mark.slow

FOOD_WEB = model(
    {"x": 1, "y": 0.5, "z": 0.3},
    {
        "x": "x*(1.5 - x - y/(1 + 0.3*x))*dt + 0.3*x*dW1",
        "y": "y*(1.2*x/(1 + 0.3*x) - 0.3 - 0.3*y - z/(1 + 0.3*y))*dt + s2*y*dW2",
        "z": "z*(y/(1 + 0.3*y) - 0.2 - 0.3*z)*dt + s3*z*dW3",
    },
    {"s2": 0.1, "s3": 0.1},
)


@pytest.mark.parametrize(
    ("equation", "law", "environment"),
    [
        ("x*(1 - x)*dt + 0.8*x*dW", stats.gamma(2 / 0.64 - 1, scale=0.32), False),
        ("x*(1 - x)*dt + x^1.5*dW", stats.invgamma(4, scale=2), False),
        ("(1 - x)*dt + 0.8*sqrt(x)*dW", stats.gamma(2 / 0.64, scale=0.32), False),
        ("-x*dt + dW", stats.norm(0, np.sqrt(0.5)), True),
    ],
    ids=["logistic", "heavy tail", "square-root noise", "Ornstein-Uhlenbeck"],
)
def test_stationary_densities(equation, law, environment):
    system = model(
        {"x": 1, "n": 1},
        {"x": equation, "n": "0*dt"},
        **({"species": {"n": ["n"]}} if environment else {}),
    )
    final = paths_of(system, horizon=30, replicates=20_000)[
        "variable_final" if environment else "final"
    ][0, :, 0]
    result = stats.kstest(final, law.cdf)
    print(
        f"Kolmogorov-Smirnov distance {result.statistic:.4f}, p = {result.pvalue:.3f}"
    )
    assert result.pvalue > 0.0027


def test_hitting_probability_under_demographic_noise():
    records = paths_of(
        model({"x": 1}, {"x": "0.2*x*dt + 0.8*sqrt(x)*dW"}),
        horizon=5,
        replicates=400_000,
    )
    assert_mean(touched(records), np.exp(-2 * 0.2 / 0.64 / (1 - np.exp(-1))))


def test_hitting_probability_under_centred_noise():
    # x - 1 is geometric Brownian motion, and x reaches zero when 1 - x reaches 1.
    records = paths_of(
        model({"x": 0.5}, {"x": "0.6*(x - 1)*dW"}), horizon=4, replicates=200_000
    )
    height, drift, spread = np.log(2), 0.18, 1.2
    exact = stats.norm.cdf((-height - 4 * drift) / spread) + 0.5 * stats.norm.cdf(
        (4 * drift - height) / spread
    )
    assert_mean(touched(records), exact)


def test_escape_from_an_allee_threshold_follows_the_scale_function():
    allee = model({"x": 0.5}, {"x": "x*(x - 0.5)*(4 - x)*0.3*dt + 0.25*x*dW"})

    def scale(u):
        return np.exp(
            -integrate.quad(
                lambda v: (
                    2
                    * (0.3 * (np.exp(v) - 0.5) * (4 - np.exp(v)) - 0.25**2 / 2)
                    / 0.25**2
                ),
                np.log(0.5),
                u,
            )[0]
        )

    below, above = (
        integrate.quad(scale, *np.log(ends))[0] for ends in ((1e-3, 0.5), (0.5, 4))
    )
    assert_mean(
        touched(
            paths_of(allee, horizon=80, extinction_threshold=1e-3, replicates=100_000)
        ),
        above / (above + below),
    )


@pytest.mark.parametrize("power", [-1, 1, 2])
def test_moments_of_geometric_brownian_motion(power):
    final = paths_of(logistic(r=0.3, b=0, s=0.5), horizon=2, replicates=1_000_000)[
        "final"
    ]
    assert_mean(final**power, np.exp(2 * (0.3 * power + 0.125 * power * (power - 1))))


def test_the_weak_order_is_at_least_one():
    # For Gompertz growth log x is an Ornstein-Uhlenbeck process, and the scheme's error
    # in its variance shows plainly.
    gompertz = sweep_of(
        model({"x": 1}, {"x": "x*(0.02 - log(x))*dt + 0.2*x*dW"}), tolerance=1
    )
    errors = []
    for dt in (0.5, 0.125):
        # Past the plan, which would shorten steps as long as these.
        prepared = prepare(gompertz.scenario.system, gompertz.points, dt, 1.0)
        squares = (
            simulate(prepared, range(2_000_000), 8.0, gompertz.stepping)[
                "log_final"
            ].astype(float)
            ** 2
            / 0.02
        )
        errors.append((abs(squares.mean() - 1), squares.std() / np.sqrt(squares.size)))
    (coarse, coarse_error), (fine, fine_error) = errors
    order, error = (
        np.log(coarse / fine) / np.log(4),
        np.hypot(coarse_error / coarse, fine_error / fine) / np.log(4),
    )
    print(f"constant noise: errors {errors}, order {order:.2f} ± {error:.2f}")
    assert fine > 3 * fine_error
    assert order > 1 - 3 * error


def test_the_weak_order_with_noise_that_depends_on_the_state():
    # Here 1/x has the linear drift 1.49 - 1/x, so its mean is known at every time.
    errors = []
    for dt in (0.25, 0.0625):
        final = paths_of(
            model({"x": 1}, {"x": "x*(1 - x)*dt + 0.7*x^1.5*dW"}),
            horizon=1,
            replicates=2_000_000,
            dt=dt,
            tolerance=4 * dt,
        )["final"]
        errors.append(
            (
                abs((1 / final).mean() - (1.49 - 0.49 / np.e)),
                (1 / final).std() / np.sqrt(final.size),
            )
        )
    (coarse, coarse_error), (fine, fine_error) = errors
    order, error = (
        np.log(coarse / fine) / np.log(4),
        np.hypot(coarse_error / coarse, fine_error / fine) / np.log(4),
    )
    print(f"errors {errors}, order {order:.2f} ± {error:.2f}")
    assert fine > 3 * fine_error
    assert order > 1 - 3 * error


def assert_agreement(summary):
    counts = note(summary, "agreement")
    print(counts, note(summary, "step_check"))
    assert not summary["failed"].any()
    assert counts["contradict"] == 0
    assert counts["equal"] >= 0.99 * counts["cases"]
    is_off = (
        abs(summary["measured_rate"] - summary["invasion_rate"])
        > 4 * summary["measured_error"] + 0.002
    )
    assert is_off.mean() <= 0.01
    assert note(summary, "methods")["probe_cost"] <= 0.2
    assert note(summary, "step_check")["moved"] == 0
    assert note(summary, "step_check")["cost"] <= 0.1


@pytest.mark.parametrize("name", ["lv_three_noise", "holling2"])
def test_the_default_maps_agree_with_theory(name):
    """On their even grids, since refined cells crowd where the sign is in doubt."""
    (sweep,) = load_sweeps(ROOT / "config" / "config.yaml", [name]).sweeps
    assert_agreement(quietly(**sweep.spec.as_written() | {"refine": 0}))


@pytest.mark.parametrize("name", ["seir", "two_patches"])
def test_maps_of_blocks_agree_with_theory(name):
    (sweep,) = load_sweeps(ROOT / "config" / "examples.yaml", [name]).sweeps
    summary = quietly(**sweep.spec.as_written() | {"replicates": 32})
    counts = note(summary, "agreement")
    print(counts)
    assert counts["contradict"] == 0
    assert counts["equal"] >= 0.98 * counts["compared"] > 0.97 * counts["cases"]
    assert note(summary, "boundaries")


def test_a_map_of_three_species_agrees_with_theory():
    summary = quietly(
        FOOD_WEB,
        {
            "s2": {"from": 0, "to": 1.6, "points": 21},
            "s3": {"from": 0, "to": 1.4, "points": 21},
        },
    )
    assert {"simulation", "quadrature"} <= set(summary["invasion_method"].values.flat)
    assert (
        len(
            {
                tuple(cell)
                for cell in summary["theory"].values.reshape(-1, 3)
                if "unknown" not in cell
            }
        )
        == 3
    )
    assert_agreement(summary)


@pytest.mark.parametrize("seed", range(2))
def test_kills_at_random_moments_end_in_identical_results(tmp_path, seed):
    """Each folder is killed twice, the second time while it recovers from the first."""
    file = write_sweep(
        tmp_path,
        top={"shard_seconds": 0.4},
        replicates=4096,
        horizon=300,
        grid={"sigma1": [0.1, 0.5]},
    )
    began, chance = time.monotonic(), random.Random(seed)
    command("run", file, "--out", tmp_path / "whole", "--cores", 1)
    duration, kills, attempt = time.monotonic() - began, 0, 0
    while kills < 12:
        attempt += 1
        arguments, left = (
            ["run", file, "--out", folder := tmp_path / str(attempt), "--cores", 1],
            duration,
        )
        for _ in range(2):
            running = start(*arguments)
            moment = chance.uniform(0, left)
            with suppress(subprocess.TimeoutExpired):
                assert running.wait(moment) == 0
                # The first run was slowed by other tests, or by compiling.
                duration *= 0.85
                break
            stop(running, signal.SIGKILL)
            kills, left = kills + 1, left - moment + 0.2 * duration
            done = {path.parent.name for path in folder.glob(".ecosweep/logs/*/*.json")}
            print(
                f"killed after {moment:.1f} s; kinds of job with one done: "
                f"{', '.join(sorted(done))}"
            )
        command(*arguments)
        assert contents(folder / "map") == contents(tmp_path / "whole" / "map")
