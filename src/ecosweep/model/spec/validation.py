"""Refuses values that are impossible in some cell, before any path is simulated."""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.errors import InputError
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import share
from ecosweep.model.sde.symbols import TIME, start_name
from ecosweep.model.spec.count_checks import check_counts
from ecosweep.model.spec.indexed.validation import check_members, check_size
from ecosweep.model.spec.indexed.whole import WholeScenario
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.time.periods import phases
from ecosweep.reading.chance import in_regime, regime_count
from ecosweep.reading.evaluate import Values, evaluate

_MOMENTS = 64
"""At which a function of time is tried. A fault between them shows later, as failed
paths."""
_MOST_CELLS = 5000
"""That are tried at all those moments."""
_LARGEST_START = 1e290
"""A path fails past 1e299."""


def _by_regime(expression: Expr) -> dict[str, Expr]:
    """With the words that say which."""
    numbers = range(1, regime_count(expression) + 1)
    return {f" in regime {k}": in_regime(expression, k) for k in numbers} or {
        "": expression
    }


def check_requirements(
    scenario: Scenario, points: Points, times: Sequence[float]
) -> None:
    state = scenario.system.state(points.start)
    for each in scenario.scope.requirements:
        for where, value in _by_regime(each.value).items():
            for t in times if value.has(TIME) or times == [0.0] else ():
                found = points.evaluate(value, state, t)
                # A rate such as βSI/(S + I) is undefined where nobody is there, and no
                # event comes.
                holds = ((found > 0) if each.is_strict else (found >= 0)) | (
                    np.isnan(found) & value.has(*scenario.system.variables)
                )
                cause = (
                    each.cause
                    + where
                    + (
                        f" at t = {t:.4g}" + ", and" * bool(scenario.scope.axes)
                        if t
                        else ""
                    )
                )
                scenario.require(holds, points, each.place, cause, each.fix)


def check_events(scenario: Scenario, points: Points) -> None:
    assembly = scenario.assembly
    if assembly.switching:
        cause = "the chain has no single stationary law to draw the first regime from"
        is_known = ~np.isnan(points.constants[share(1, at_first=True).name])
        scenario.require(
            is_known, points, assembly.place / "switching", cause, "give it a `start`."
        )
    for index in scenario.system.living:
        _check_signs(scenario, index, points)
    check_counts(scenario, points)
    _check_histories(scenario, points)


def _check_signs(scenario: Scenario, index: int, points: Points) -> None:
    system, signs = scenario.system, Signs(points)
    x = system.variables[index]
    for place in system.events_of([index]):
        event = system.events[place]
        never_happens = signs.at_each_point(event.frequency) == 0
        is_fatal = signs.is_positive(-system.after(index, place))
        scenario.require(
            ~is_fatal | (never_happens & (not event.times)),
            points,
            scenario.assembly.places[event.number, x.name],
            f"this {event.kind} always makes '{x}' negative",
            "take away no more than is there, as by a factor between 0 and 1, or "
            "max(…, 0).",
        )


def _check_histories(scenario: Scenario, points: Points) -> None:
    system = scenario.system
    for name, history in system.histories:
        index, place = (
            list(scenario.scope.variables).index(name),
            scenario.assembly.place / "history" / name,
        )
        lags = [
            points.evaluate(node.args[1])
            for node in system.lags
            if node.args[0].name == name
        ]
        if not lags:
            raise place.error(
                f"no equation looks back at '{name}'.",
                f"remove its history, or write {name}(t - tau).",
            )
        longest = np.max(lags, axis=0) - (scenario.assembly.spec.next is not None)
        values = np.array(
            [
                points.evaluate(history, t=-longest * part)
                for part in np.linspace(0, 1, _MOMENTS)
            ]
        )
        is_possible = np.isfinite(values) & (
            (values >= -ROUNDING * np.abs(values).max(axis=0))
            | (index in system.environment)
        )
        cause = f"the history of '{name}' is negative or not finite within its delay"
        scenario.require(
            is_possible.all(axis=0),
            points,
            place,
            cause,
            "keep it at zero or above, as by max(…, 0).",
        )
        is_cut_off = (
            (points.start[:, index] == 0)
            & (values > 0).any(axis=0)
            & (index in system.living)
        )
        scenario.require(
            ~is_cut_off,
            points,
            place,
            f"'{name}' has a history, and starts at zero",
            "start it above zero.",
        )


def checked_points(scenario: Scenario, axes: Values) -> Points:
    if isinstance(scenario, WholeScenario):
        check_size(scenario, np.broadcast(0, 0, *axes.values()).size)
        check_members(scenario, points := scenario.points(axes))
    else:
        _check_values(scenario, points := scenario.points(axes))
    return points


def is_possible(scenario: Scenario, name: str, value: float) -> bool:
    """Whether the model makes sense with this value on its one axis."""
    try:
        checked_points(scenario, {name: np.array([value])})
    except InputError:
        return False
    return True


def _check_values(scenario: Scenario, points: Points) -> None:
    undefined = (
        "look for a division by zero, an overflow, or a root or log of a negative "
        "number."
    )
    if (correlations := scenario.assembly.correlations).pairs:
        cause = (
            "the correlations are impossible together: their matrix is not "
            "positive semi-definite"
        )
        fix = "keep each between -1 and 1, and small enough for the others."
        scenario.require(
            correlations.are_possible(points),
            points,
            correlations.place,
            cause,
            fix,
        )
    for name, place in scenario.scope.places.items():
        scenario.require(
            np.isfinite(points.constants[name]),
            points,
            place,
            f"'{name}' is not finite",
            undefined,
        )
    if scenario.family.period is not None:
        positive = np.isfinite(points.period) & (points.period > 0)
        scenario.require(
            positive,
            points,
            scenario.places["period"],
            "the period is not positive",
            "make it so.",
        )
    for index, variable in enumerate(scenario.scope.variables.values()):
        start, place = (
            points.start[:, index],
            scenario.places[start_name(variable.name)],
        )
        scenario.require(
            np.abs(start) < _LARGEST_START,
            points,
            place,
            f"the start of '{variable}' is not finite",
            undefined,
        )
        if index not in scenario.system.environment:
            fix = (
                "start it at zero or above; a variable that may be negative "
                "belongs to no `species`."
            )
            scenario.require(
                start >= 0,
                points,
                place,
                f"the start of '{variable}' is negative",
                fix,
            )
    check_requirements(scenario, points, [0.0])
    # An absent species is tried at 1, since x*log(x) is no mistake.
    state = np.where(points.start == 0, 1.0, points.start)
    state[:, list(scenario.system.environment)] = points.start[
        :, list(scenario.system.environment)
    ]
    values: Values = {**points.constants, **scenario.system.state(state), "t": 0.0}
    for index, variable in enumerate(scenario.scope.variables):
        for term in scenario.system.terms([index]):
            cause = f"the equation of '{variable}' is not finite at the start"
            scenario.require(
                np.isfinite(evaluate(term, values)),
                points,
                scenario.places[variable],
                cause,
                undefined,
            )
    check_events(scenario, points)


def check_in_time(scenario: Scenario, points: Points, horizon: float) -> None:
    """Tries each parameter that varies in time at some moments of the run."""
    if isinstance(scenario, WholeScenario):
        return
    sample, moments = (
        points[:: max(1, len(points) // _MOST_CELLS)],
        horizon * np.r_[0, phases(_MOMENTS - 1)],
    )
    check_requirements(scenario, sample, moments[1:].tolist())
    for name, written in scenario.scope.parameters.items():
        if (formula := scenario.scope.lookup(name)) is not None and formula.has(TIME):
            formula = sympy.Add(
                *(in_regime(formula, k + 1) for k in range(regime_count(formula) or 1))
            )
            for moment in moments:
                cause = f"'{name}' is not finite at t = {moment:.4g}" + (
                    ", and" if scenario.scope.axes else ""
                )
                fix = (
                    "look for a division by zero, or a root or log of a negative "
                    "number."
                )
                scenario.require(
                    np.isfinite(sample.evaluate(formula, t=moment)),
                    sample,
                    written.place,
                    cause,
                    fix,
                )
