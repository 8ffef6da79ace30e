"""Each outcome of the rule for `simulated`, mostly on made-up paths."""

import numpy as np
import pytest
from helpers import model, quietly

from ecosweep.analysis.evidence import Setting, fates
from ecosweep.analysis.probes import NO_RIVAL, RIVAL_IN_DOUBT, Measured
from ecosweep.analysis.statistics import Paths

PATHS, HORIZON = 200, 400
HALF = np.arange(PATHS) < PATHS // 2


def judged(*species):
    """Each species has its log abundance `midway` and `final`, and the probe's `rate`.
    All start at 1."""
    random = np.random.default_rng(0)

    def column(name, default):
        return np.array([[each.get(name, default) for each in species]])

    midway, final = (
        np.stack(
            [each.get(name, 0) + random.normal(0, 0.1, PATHS) for each in species],
            axis=-1,
        )[None]
        for name in ("midway", "final")
    )
    with np.errstate(invalid="ignore"):
        records = {
            "log_midway": midway,
            "log_final": final,
            "late_trend": (final - midway) / 2,
        }
    records |= {"mean": np.exp(midway) / 2 + np.exp(final) / 2}
    records["failed"] = np.stack(
        [np.broadcast_to(each.get("failed", False), PATHS) for each in species], axis=-1
    )[None]
    for name in ("log_midway", "log_final", "late_trend", "mean"):
        records[name] = np.where(records["failed"], np.nan, records[name])
    measured = Measured(
        rate=column("rate", np.nan),
        error=column("error", 0.01),
        recovers=column("recovers", False),
        is_fed=column("is_fed", False),
        is_absent=column("is_absent", False),
        can_be_lost=column("can_be_lost", False),
        stays_lost=column("stays_lost", False),
        has_no_refuge=column("has_no_refuge", False),
        leads=column("leads", True),
        needs=column("needs", 0),
        feeders=column("feeders", 0),
        rival=column("rival", NO_RIVAL),
        steps=np.zeros(1),
    )
    given = Setting(
        column("start", 1.0),
        column("has_had_time", True),
        column("season", 0.0),
        column("absorbing", False),
        column("unseen", 0),
    )
    found = fates(Paths(records), measured, given, HORIZON)
    return list(zip(found.simulated[0], found.persistence_probability[0], strict=True))


@pytest.mark.parametrize(
    ("species", "verdict", "chance"),
    [
        ({"rate": 0.5}, "persists", 1),
        ({"is_fed": True}, "persists", 1),
        ({"recovers": True}, "persists", 1),
        # Rare for now, and on its way back.
        (
            {
                "rate": 0.1,
                "midway": np.where(HALF, -30, 0),
                "final": np.where(HALF, -10, 0),
            },
            "persists",
            1,
        ),
        ({"rate": 0.5, "final": -1}, "unknown", 1),
        ({"rate": 0.5, "has_had_time": False}, "unknown", 1),
        ({"rate": 0.03}, "unknown", 1),
        ({"rate": 0.5, "failed": np.arange(PATHS) < 20}, "unknown", 1),
        ({"rate": -0.1, "midway": -20, "final": -40}, "extinct", 0),
        # Still common, and falling at its rate.
        ({"rate": -0.005, "error": 0, "midway": -1, "final": -2}, "extinct", 0),
        (
            {"rate": 0.5, "is_absent": True, "midway": -np.inf, "final": -np.inf},
            "extinct",
            0,
        ),
        ({"rate": -0.2}, "depends", 1),
        (
            {
                "rate": -0.2,
                "midway": np.where(HALF, -40, 0),
                "final": np.where(HALF, -80, 0),
            },
            "depends",
            0.5,
        ),
        # A refuge that leaks.
        (
            {"rate": -0.2, "final": np.where(np.arange(PATHS) < 60, -20, 0)},
            "extinct",
            0,
        ),
        (
            {"rate": -0.1, "midway": -20, "final": -40, "rival": RIVAL_IN_DOUBT},
            "unknown",
            1,
        ),
        ({"rate": 0.5, "midway": -100, "final": -200}, "extinct", 0),
        ({"rate": 0.5, "can_be_lost": True}, "persists", 1),
        (
            {
                "can_be_lost": True,
                "midway": np.where(HALF, -np.inf, 0),
                "final": np.where(HALF, -np.inf, 0),
            },
            "depends",
            0.5,
        ),
        (
            {"rate": 0.5, "absorbing": True, "final": np.where(HALF, -np.inf, 0)},
            "extinct",
            0.5,
        ),
        (
            {
                "rate": 0.5,
                "can_be_lost": True,
                "final": np.where(np.arange(PATHS) < 20, -np.inf, 0),
            },
            "unknown",
            0.9,
        ),
    ],
)
def test_one_species(species, verdict, chance):
    ((found, probability),) = judged(species)
    assert found == verdict
    if verdict != "unknown":
        assert probability == chance


def test_rivals_depend_even_if_one_wins_every_path():
    loser = {"rate": -0.1, "rival": 1, "midway": -20, "final": -40}
    assert judged(loser, {"rate": -0.3, "rival": 0}) == [("depends", 0), ("depends", 1)]


def test_a_species_that_is_common_only_until_another_returns_is_extinct():
    returning = {
        "rate": 0.05,
        "midway": np.where(HALF, -30, 0),
        "final": np.where(HALF, -20, 0),
    }
    assert judged({"rate": -0.2}, returning) == [("extinct", 0), ("persists", 1)]


@pytest.mark.parametrize(
    ("deeper", "verdict"), [(-60, "extinct"), (-32, "unknown"), (-30, "persists")]
)
def test_species_that_take_turns(deeper, verdict):
    turn = np.arange(PATHS) % 3
    cycle = (
        {
            "rate": 0.2,
            "midway": np.where(turn == k, -30, 0),
            "final": np.where(turn == (k + 1) % 3, deeper, 0),
        }
        for k in range(3)
    )
    assert [found for found, _ in judged(*cycle)] == [verdict] * 3


def test_a_predator_shares_the_chances_of_its_only_prey():
    prey = {
        "rate": -0.2,
        "midway": np.where(HALF, -40, 0),
        "final": np.where(HALF, -80, 0),
    }
    assert judged(prey, {"rate": 0.3, "needs": 1}) == [
        ("depends", 0.5),
        ("depends", 0.5),
    ]


def test_noise_about_a_slow_fall_is_no_refuge():
    walk = model(
        {"x": 99}, {"d ln(x)": "mu*dt + sqrt(v)*dW"}, {"mu": -0.007, "v": 0.03}
    )
    summary = quietly(
        walk, {"mu": [-0.002, -0.007], "v": [0.01, 0.03, 0.3]}, horizon=50, dt=0.25
    )
    assert (summary["simulated"] == "extinct").all()
    assert (summary["persistence_probability"] == 0).all()
