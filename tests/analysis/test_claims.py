import numpy as np
import pytest
from helpers import logistic, model, note, quietly

import ecosweep

GRID = {"s": {"from": 0, "to": 2, "points": 21}}


def tried(claim, base=None, grid=GRID, **settings):
    summary = quietly(
        (base or logistic()) | {"claims": [{"source": "A"} | claim]},
        grid,
        **{"horizon": 100, "replicates": 64} | settings,
    )
    return note(summary, "claims")[0]


@pytest.mark.parametrize(
    ("when", "then", "status", "covered", "contradicted"),
    [
        ("r < s^2/2", {"x": "extinct"}, "holds and is sharp", 6, 0),
        (
            "invasion(x) > 0",
            {"system": "stationary distribution"},
            "holds and is sharp",
            15,
            0,
        ),
        ("s >= 1.8 or s == 1.5", {"x": "extinct"}, "holds and is conservative", 4, 0),
        ("1 < s <= 1.6 and r != 0", {"x": "extinct"}, "contradicted", 6, 4),
        ("s > 5", {"x": "extinct"}, "never applies", 0, 0),
        ("average(x, x) > 0.6", {"x": "persists"}, "holds and is conservative", 9, 0),
        ("s < 1", {"x": "mean <= r/b"}, "holds and is conservative", 10, 0),
        ("s < 0.65", {"x": "mean >= 0.9"}, "contradicted", 7, 1),
        ([], {"x": "stays positive", "system": "bounded"}, "holds", 21, 0),
        ("s < 1", {"system": "paths attract"}, "holds and is conservative", 10, 0),
        ("s < 0.25", {"system": "mean-square stable at r/b"}, "contradicted", 3, 2),
    ],
)
def test_statuses(when, then, status, covered, contradicted):
    row = tried({"when": when, "then": then})
    assert (row["status"], row["covered"], row["contradicted"]) == (
        status,
        covered,
        contradicted,
    )
    assert bool(row["counterexample"]) == bool(contradicted)


def test_the_share_of_the_true_region():
    assert (
        tried({"when": "s >= 1.8", "then": {"x": "extinct"}})["share_of_true_region"]
        == 0.5
    )


@pytest.mark.parametrize("period", [{"period": "2*pi"}, {}])
@pytest.mark.parametrize(
    ("when", "covered"),
    [("mean(r^2) > s", 11), ("sup(r) > s", 14), ("inf(r) > s", 7), ("r > s", 7)],
)
def test_conditions_over_time(when, covered, period):
    seasonal = logistic(r="1 + 0.35*sin(t + 0.1)") | period
    assert (
        tried(
            {"when": when, "then": {"x": "persists"}}, seasonal, horizon=1, replicates=1
        )["covered"]
        == covered
    )


def test_an_average_over_a_comparison_system():
    claim = {
        "when": "average(x, x) > 2.4",
        "auxiliary": {"x": "x*(3*r - x)*dt + s*x*dW"},
        "then": {"x": "persists"},
    }
    assert tried(claim, horizon=1, replicates=1)["covered"] == np.sum(
        3 - np.linspace(0, 2, 21) ** 2 / 2 > 2.4
    )


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_short_horizons_convict_no_true_theorem(seed):
    claim = {
        "when": "r > s^2/2",
        "then": {"x": ["persists", "mean <= (r - s^2/2)/b", "mean >= (r - s^2/2)/b"]},
    }
    row = tried(
        claim,
        grid={"s": np.linspace(0, 1.4142, 60)},
        horizon=30,
        replicates=32,
        seed=seed,
        initial={"x": 50},
    )
    assert (row["covered"], row["contradicted"]) == (60, 0)


def test_paths_convict_where_theory_is_silent():
    row = tried(
        {"then": {"x": "stays positive"}},
        model({"x": 1}, {"x": "x*(1 - x)*dt + s*dW"}, {"s": 1}),
        {"s": [0, 1]},
    )
    assert (
        row["status"],
        row["contradicted_by_simulation"],
        row["contradicted_by_theory"],
    ) == ("contradicted", 1, 0)


def test_paths_that_do_not_attract_each_other():
    cycle = model({"x": 2, "y": 1}, {"x": "x*(1 - y)*dt", "y": "y*(x - 1)*dt"})
    assert (
        tried({"then": {"system": "paths attract"}}, cycle, {})["status"]
        == "contradicted"
    )


def test_an_untested_claim_gives_its_reason():
    row = tried({"untested": "It is about a limit."}, horizon=1, replicates=1)
    assert (row["status"], row["note"]) == ("untested", "It is about a limit.")


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"when": "r", "then": {"x": "extinct"}}, "needs a comparison"),
        ({"when": "x > 0", "then": {"x": "extinct"}}, "inside average"),
        ({"when": "invasion(y) > 0", "then": {"x": "extinct"}}, "unknown species 'y'"),
        ({"then": {"x": "extint"}}, "did you mean 'extinct'"),
        ({"when": "r > 0"}, "needs either `then` or `untested`"),
    ],
)
def test_malformed_claims(claim, message):
    with pytest.raises(ecosweep.InputError, match=message):
        tried(claim)
