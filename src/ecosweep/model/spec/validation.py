"""Refuses values that are impossible in some cell, before any path is simulated."""

from collections.abc import Iterator

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import everywhere
from ecosweep.common.errors import InputError
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME, start_name
from ecosweep.model.spec.common_checks import (
    NEGATIVE_START,
    UNDEFINED,
    check_correlations,
    check_event_leaves_some,
    check_first_regime,
    check_period,
)
from ecosweep.model.spec.count_checks import check_counts
from ecosweep.model.spec.distributions import Requirement
from ecosweep.model.spec.history_checks import check_histories
from ecosweep.model.spec.indexed.validation import check_members, check_size
from ecosweep.model.spec.indexed.whole import WholeScenario
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.time.periods import phases
from ecosweep.reading.chance import in_each_regime, in_regime, regime_count
from ecosweep.reading.evaluate import Values, evaluate

_MOMENTS = 64
"""A budget of times at which a function of time is tried. A fault between them shows
later, as failed paths."""
_MOST_CELLS = 5000
"""A budget of cells that are tried at all those times."""
_LARGEST_START = 1e290
"""It leaves a margin under 1e299, past which a path fails."""


def checked_points(scenario: Scenario, axes: Values) -> Points:
    """The points that the axes span. Raises an `InputError` if the model is impossible
    at time zero at any of them."""
    if isinstance(scenario, WholeScenario):
        check_size(scenario, np.broadcast(0, 0, *axes.values()).size)
        points = scenario.points(axes)
        check_members(scenario, points)
    else:
        points = scenario.points(axes)
        _check_plain_model(scenario, points)
    check_histories(scenario, points)
    return points


def is_possible(scenario: Scenario, name: str, value: float) -> bool:
    """Whether the model makes sense with this value on its one axis."""
    try:
        checked_points(scenario, {name: np.array([value])})
    except InputError:
        return False
    return True


def check_in_time(scenario: Scenario, points: Points, horizon: float) -> None:
    """Tries each requirement and each parameter that varies in time at some moments of
    the run."""
    if isinstance(scenario, WholeScenario):
        return
    sample = points[:: max(1, len(points) // _MOST_CELLS)]
    later = (horizon * phases(_MOMENTS - 1)).tolist()
    for requirement in scenario.scope.requirements:
        if requirement.value.has(TIME):
            _check_requirement(scenario, sample, requirement, later)
    for name, written in scenario.scope.parameters.items():
        formula = scenario.scope.lookup(name)
        if formula is None or not formula.has(TIME):
            continue
        forms = in_each_regime(formula)
        for t in [0.0, *later]:
            values = [sample.evaluate(form, t=t) for form in forms]
            cause = f"'{name}' is not finite{_at_time(scenario, t)}"
            is_finite = everywhere(np.isfinite(values), axis=0)
            scenario.require(is_finite, sample, written.place, cause, UNDEFINED)


def _at_time(scenario: Scenario, t: float) -> str:
    """For a message, in which the cell comes next if there are axes."""
    return f" at t = {t:.4g}, and" if scenario.scope.axes else f" at t = {t:.4g}"


def _check_plain_model(scenario: Scenario, points: Points) -> None:
    check_correlations(scenario, points)
    for name, place in scenario.scope.places.items():
        is_finite = np.isfinite(points.constants[name])
        scenario.require(is_finite, points, place, f"'{name}' is not finite", UNDEFINED)
    check_period(scenario, points)
    _check_starts(scenario, points)
    for requirement in scenario.scope.requirements:
        _check_requirement(scenario, points, requirement, [0.0])
    _check_equations(scenario, points)
    check_first_regime(scenario, points)
    for index in scenario.system.living:
        for event in scenario.system.events_of([index]):
            check_event_leaves_some(scenario, points, index, event, members=points)
    check_counts(scenario, points)


def _check_starts(scenario: Scenario, points: Points) -> None:
    for index, name in enumerate(scenario.scope.variables):
        start, place = points.start[:, index], scenario.places[start_name(name)]
        cause = f"the start of '{name}' is not finite"
        scenario.require(
            np.abs(start) < _LARGEST_START, points, place, cause, UNDEFINED
        )
        if index in scenario.system.living:
            cause = f"the start of '{name}' is negative"
            scenario.require(start >= 0, points, place, cause, NEGATIVE_START)


def _check_requirement(
    scenario: Scenario, points: Points, requirement: Requirement, times: list[float]
) -> None:
    """At the starting state, in each regime and at these times."""
    system = scenario.system
    state = system.state(points.start)
    for where, value in _by_regime(requirement.value):
        depends_on_state = value.has(*system.variables)
        for t in times:
            holds = requirement.is_met(
                points.evaluate(value, state, t), depends_on_state
            )
            cause = requirement.cause + where + (_at_time(scenario, t) if t else "")
            scenario.require(holds, points, requirement.place, cause, requirement.fix)


def _by_regime(expression: Expr) -> Iterator[tuple[str, Expr]]:
    """The expression in each regime, after the words that name that regime."""
    count = regime_count(expression)
    if not count:
        yield "", expression
    for k in range(1, count + 1):
        yield f" in regime {k}", in_regime(expression, k)


def _check_equations(scenario: Scenario, points: Points) -> None:
    """Every term must be finite at the start."""
    system = scenario.system
    # An absent population is tried at 1, since x*log(x) is no mistake.
    state, living = points.start.copy(), list(system.living)
    state[:, living] = np.where(state[:, living] == 0, 1.0, state[:, living])
    values: Values = {**points.constants, **system.state(state), "t": 0.0}
    for index, name in enumerate(scenario.scope.variables):
        cause = f"the equation of '{name}' is not finite at the start"
        for term in system.terms([index]):
            is_finite = np.isfinite(evaluate(term, values))
            scenario.require(is_finite, points, scenario.places[name], cause, UNDEFINED)
