"""The checks, and the advice, that are the same whether or not a model's families are
kept whole."""

import numpy as np

from ecosweep.common.arrays import anywhere
from ecosweep.model.boundary.signs import Sign, Signs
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


def check_event_leaves_some(
    scenario: Scenario, points: Points, index: int, place: int, members: Points
) -> None:
    """Refuses an event that makes a population negative whatever the state is.

    `members` has a row for each member of each of the points. Without families, it is
    the points themselves.
    """
    system, signs = scenario.assembly.system, Signs(members)
    event, name = system.events[place], system.variables[index].name
    has_a_frequency = signs.at_each_point(event.frequency) != Sign.ZERO
    happens = has_a_frequency | bool(event.times)
    is_fatal = happens & signs.is_positive(-system.after(index, place))
    scenario.require(
        ~anywhere(is_fatal.reshape(len(points), -1)),
        points,
        scenario.assembly.places[event.number, name],
        f"this {event.kind} always makes '{name}' negative",
        "take away no more than is there, as by a factor between 0 and 1, or "
        "max(…, 0).",
    )
