"""Paths can be paused, taken to a level and branched, and none of that changes their
numbers."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import assert_mean, logistic, model
from scipy.stats import norm

from ecosweep.engine.ensemble import Ensemble, Level, Reading
from ecosweep.engine.kernel import Stepping
from ecosweep.plan.load import sweep_of

SIS = model(
    {"S": 0.9, "I": 0.1},
    {"S": "(I/2 - S*I)*dt - s*S*I*dB", "I": "(S*I - I/2)*dt + s*S*I*dB"},
    {"s": 1},
)
FELLER = model({"x": 1}, {"x": "x*(1 - x)*dt + s*sqrt(x)*dW"}, {"s": 1})


def opened(written, grid=None, replicates=100, threshold=0.05):
    sweep = sweep_of(written, grid)
    return Ensemble.open(
        sweep.cells, range(replicates), Stepping(threshold=threshold), 20
    )


def everything(paths):
    assert not paths.failed.any()
    return [
        paths.time.tobytes(),
        paths.steps.tobytes(),
        *(paths.read(reading).tobytes() for reading in Reading),
    ]


@pytest.mark.parametrize(
    ("written", "axis"),
    [
        ("lv_three_noise", "rho1"),
        ("crowley_martin", "sigma1"),
        ("stage_structured", "sigma11"),
        (SIS, "s"),
        (FELLER, "s"),
    ],
)
def test_several_calls_give_the_bits_of_one(written, axis):
    stops = np.array([0.3, 2.0, 2.01, 9.0, 20.0])
    whole, pieces = (opened(written, {axis: [0.2, 1.0, 2.5]}) for _ in range(2))
    at_once = whole.advance(stops, *Reading)
    in_turn = [pieces.advance(some, *Reading) for some in np.split(stops, [1, 4])]
    for one, several in zip(at_once, zip(*in_turn, strict=True), strict=True):
        assert one.tobytes() == np.concatenate(several, axis=2).tobytes()
    assert everything(whole) == everything(pieces)


def test_a_pause_at_a_level_changes_nothing():
    whole, paused = (
        opened(logistic(), {"s": [1.0, 1.6]}, threshold=1e-4) for _ in range(2)
    )
    whole.advance([20.0])
    paused.advance([20.0], until=Level(0, -3.0))
    early = paused.time < 20
    assert 0.2 < early.mean() < 1
    assert (paused.read(Reading.LEVEL)[early] <= -3).all()
    paused.advance([20.0])
    assert everything(whole) == everything(paused)


def test_some_cells_go_on_as_they_would_have():
    paths = opened(logistic(), {"s": [0.5, 1.0, 1.6]})
    paths.advance([5.0])
    some = paths[[2, 0]]
    (apart,) = some.advance([9.0], Reading.LEVEL)
    (together,) = paths.advance([9.0], Reading.LEVEL)
    assert np.isfinite(apart).all()
    assert apart.tobytes() == together[[2, 0]].tobytes()


def test_branches_start_from_their_parent_with_new_noise():
    # The log of x is a Brownian motion without drift.
    paths = opened(logistic(r=0.5, b=0, s=1), replicates=8, threshold=0.1)
    start = paths.advance([1.0], Reading.LEVEL)[0][0, :, 0, 0]
    parent = int(np.argmax(start))
    children, twins, cousins = (
        paths.branch(np.full((1, 20_000), parent), label) for label in (1, 1, 2)
    )
    assert (children.time == 1).all()
    ends = [
        each.advance([5.0], Reading.LEVEL)[0].ravel() - start[parent]
        for each in (children, twins, cousins)
    ]
    assert_mean(ends[0], 0)
    assert_mean(ends[0] ** 2, 4)
    assert_mean(ends[0] * ends[2], 0)
    assert ends[0].tobytes() == ends[1].tobytes()
    assert_mean(
        children.read(Reading.TOUCH_TIME) >= 0,
        2 * norm.cdf((np.log(0.1) - start[parent]) / 2),
    )


def test_ctrl_c_stops_a_sweep_that_would_take_days():
    script = (
        "import ecosweep; ecosweep.sweep('holling2', horizon=1); print('compiled', "
        "flush=True);ecosweep.sweep('holling2', horizon=1e7, replicates=4096)"
    )
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "compiled\n"
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert "in_parallel" in errors
    assert "KeyboardInterrupt" in errors
