"""Paths of counts: reactions, draws that use the state, and impulses on a condition."""

import json
import math

import numpy as np
import pytest
from helpers import (
    assert_mean,
    model,
    paths_of,
    with_and_without_vectors,
)
from scipy import stats

import ecosweep
from ecosweep.common.errors import EcosweepWarning, InputError

ARRIVALS = {
    "state": {"X": 0},
    "parameters": {"a": 10, "mu": 0.1},
    "reactions": ["0 -> X: a", "X -> 0: mu*X"],
}


def final(equations, **settings):
    records = paths_of(equations, **settings)
    assert not records["failed"].any()
    return records["final"][0]


@pytest.mark.parametrize("approximation", ["exact", "diffusion"])
def test_arrivals_and_deaths_have_poissons_mean_and_variance(approximation):
    mean = 100 * (1 - math.exp(-2))
    equations = ARRIVALS | {"approximation": approximation}
    counts = final(equations, horizon=20, replicates=8000)
    assert (counts % 1 == 0).all() == (approximation == "exact")
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


def test_the_ensemble_gives_the_mean_and_the_deviation():
    twice = {"definitions": {"twice": "2*X"}, "reported": ["twice"]}
    kept = {"ensemble": 8000, "points": 10}
    traced = ecosweep.trajectories(ARRIVALS | twice, horizon=20, trajectories=kept)
    mean, sd = (traced[name].sel(variable="X") for name in ("path_mean", "path_sd"))
    exact = 100 * (1 - np.exp(-0.1 * traced["time"]))
    assert (abs(mean - exact) <= 3.5 * np.sqrt(exact / 8000)).all()
    assert (abs(sd - np.sqrt(exact)) <= 3.5 * np.sqrt(exact / 16000)).all()
    np.testing.assert_allclose(traced["path_sd"].sel(variable="twice"), 2 * sd)
    assert ecosweep.plot(traced).axes[0].get_ylabel() == "X"


def test_an_axis_may_still_be_called_path_mean():
    traced = ecosweep.trajectories(
        ARRIVALS, {"path_mean": [1, 2]}, parameters={"a": "path_mean"}, horizon=1
    )
    assert traced["path_mean"].values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "printed",
    [
        "N_{t+1} ~ Poisson(N_t exp(r(1 - N_t/K)))",
        r"N_t \sim \mathrm{Pois}\left(N_{t-1} e^{r(1 - N_{t-1}/K)}\right)",
    ],
)
def test_a_draw_is_read_as_printed(printed):
    pasted = {"state": {"N": 10}, "parameters": {"r": 0.5, "K": 10}, "next": printed}
    np.testing.assert_array_equal(
        final(pasted, horizon=20), final("ricker_poisson", horizon=20)
    )


def test_a_negative_binomial_has_its_law_and_a_papers_name_for_it_is_warned_of():
    once = {"state": {"N": 3}, "next": "N_{t+1} ~ NB(2.5 N_t, 0.16 N_t)"}
    counts = final(once, horizon=1, replicates=20_000)
    law = stats.nbinom(0.48, 0.16 / 2.66)
    for count in (0, 3, 30):
        assert_mean(counts <= count, law.cdf(count))
    with pytest.warns(EcosweepWarning, match=r"negative_binomial\(mean, k\)"):
        ecosweep.predict(once)


def test_draws_in_a_jump_and_in_an_impulse():
    culled = {
        "state": {"X": 1000},
        "jumps": {"N": {"rate": 0.5}},
        "equations": {"X": "-binomial(X, 0.2)*dN"},
        "impulses": [{"at": [1], "set": {"X": "X + poisson(X)"}}],
    }
    assert_mean(final(culled, horizon=2, replicates=4000), 2000 * math.exp(-0.2))


@pytest.mark.parametrize("size", [3, 40])
def test_each_member_of_a_family_has_its_own_count(size):
    patches = {
        "indices": {"i": size},
        "state": {"N_i": 50},
        "next": {"N_i": "binomial(N_i, 0.5) + poisson(0.1*i*N_i)"},
    }
    counts = final(patches, horizon=1, replicates=4000)
    births = 5 * np.arange(1, size + 1)
    standard = (counts - 25 - births) / np.sqrt(12.5 + births)
    assert_mean(standard, 0)
    assert_mean(standard**2, 1)
    assert_mean(standard[:, 1:] * standard[:, :-1], 0)


def test_an_impulse_acts_at_the_crossing():
    """x = e^t is halved at every multiple of ln 2, none of which ends a step."""
    harvested = model(
        {"x": 1}, {"x": "x*dt"}, impulses=[{"when": "x >= 2", "set": {"x": "x/2"}}]
    )
    rising = model(
        {"x": 1}, {"x": "dt"}, impulses=[{"when": "x >= 2.37", "set": {"x": 1}}]
    )
    assert final(harvested, horizon=5, replicates=1) == pytest.approx(
        math.exp(5 % math.log(2)), rel=1e-6
    )
    assert final(rising, horizon=5, replicates=1) == pytest.approx(1 + 5 % 1.37, 1e-3)


def test_a_count_is_reset_by_the_event_that_meets_the_condition():
    reset = {
        "state": {"X": 0},
        "reactions": ["0 -> X: 1"],
        "impulses": [{"when": "X >= 3", "set": {"X": 0}}],
    }
    counts = final(reset, horizon=2, replicates=8000)
    assert counts.max() == 2
    assert_mean(counts == 0, stats.poisson(2).pmf(np.arange(0, 60, 3)).sum())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reactions": ["X -> 0: mu"]}, "`X -> 0` lets 'X' go negative"),
        ({"reactions": ["2 X -> 0: mu*X^2"]}, "not zero where X = 1"),
        ({"reactions": ["X <-> 0: mu*X"]}, "goes both ways"),
        ({"reactions": ["X -> 0"]}, "has no rate"),
        ({"state": {"X": 2.5}}, "does not start at a whole number"),
        ({"impulses": [{"when": "X > 3", "set": {"X": "X/2"}}]}, "a part of one"),
        ({"reported": ["X"]}, "neither a definition nor a parameter"),
    ],
)
def test_what_no_count_can_do_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        ecosweep.load_model(ARRIVALS | changes)


@pytest.mark.long
def test_counts_have_the_same_bits_without_vectors(tmp_path):
    every_law = {
        "state": {"N": 30},
        "draws": {"s": "beta(4, 4)"},
        "next": {"N": "binomial(N, s) + negative_binomial(N*gamma(4, 0.2), 0.5*N)"},
    }
    (tmp_path / "model.json").write_text(json.dumps(every_law))
    script = """
from helpers import paths_of
print(paths_of("model.json", horizon=40, replicates=64)["final"].ravel().tolist())
"""
    here, there = with_and_without_vectors(script, tmp_path)
    assert max(json.loads(here.stdout)) > 1e4
    assert here.stdout == there.stdout
