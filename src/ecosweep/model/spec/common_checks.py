"""The checks, and the advice, that are the same whether or not a model's families are
kept whole."""

import numpy as np

from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import share
from ecosweep.model.spec.scenario import Scenario

UNDEFINED = (
    "look for a division by zero, an overflow, or a root or log of a negative number."
)
NEGATIVE_START = (
    "start it at zero or above; a variable that may be negative belongs to no "
    "`species`."
)
IMPOSSIBLE_CORRELATIONS = (
    "the correlations are impossible together: their matrix is not positive "
    "semi-definite"
)
SMALLER_CORRELATIONS = "keep each between -1 and 1, and small enough for the others."


def check_correlations(scenario: Scenario, points: Points) -> None:
    correlations = scenario.assembly.correlations
    if correlations.pairs:
        scenario.require(
            correlations.are_possible(points),
            points,
            correlations.place,
            IMPOSSIBLE_CORRELATIONS,
            SMALLER_CORRELATIONS,
        )


def check_period(scenario: Scenario, points: Points) -> None:
    if scenario.family.period is not None:
        scenario.require(
            np.isfinite(points.period) & (points.period > 0),
            points,
            scenario.places["period"],
            "the period is not positive",
            "give it a finite value above zero.",
        )


def check_first_regime(scenario: Scenario, points: Points) -> None:
    if scenario.assembly.switching:
        scenario.require(
            ~np.isnan(points.constants[share(1, at_first=True).name]),
            points,
            scenario.assembly.place / "switching",
            "the chain has no single stationary law to draw the first regime from",
            "give it a `start`.",
        )
