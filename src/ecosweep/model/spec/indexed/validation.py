"""Refuses values that are impossible in some cell of a model that is kept whole."""

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.errors import Place
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import member_rows
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.template import by_member
from ecosweep.model.spec.common_checks import (
    IMPOSSIBLE_CORRELATIONS,
    NEGATIVE_START,
    SMALLER_CORRELATIONS,
    UNDEFINED,
    check_correlations,
    check_event_leaves_some,
    check_first_regime,
    check_period,
)
from ecosweep.model.spec.indexed.whole import WholeScenario
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import in_each_regime
from ecosweep.reading.evaluate import Values, evaluate


def check_size(scenario: WholeScenario, cells: int) -> None:
    if (count := cells * len(scenario.system.variables)) > limits.MEMBER_CELLS:
        raise Place("grid").error(
            f"the cells times the variables are {count:,}, over the limit of "
            f"{limits.MEMBER_CELLS:,}.",
            "use fewer cells, or several sweeps.",
        )


def check_members(scenario: WholeScenario, points: Points) -> None:
    values = by_member(points)
    for name, place in scenario.scope.places.items():
        is_finite = np.isfinite(values[name])
        _require(scenario, is_finite, points, place, "a value is not finite", UNDEFINED)
    check_period(scenario, points)
    _check_starts(scenario, points)
    _check_requirements(scenario, points)
    check_first_regime(scenario, points)
    check_correlations(scenario, points)
    # The matrices of every cell would take too long, so only the first and the last
    # cell's are tried. A fault in another cell shows as failed paths.
    for row in {0, len(points) - 1}:
        _check_cell(scenario, points[[row]])
        _check_events(scenario, points[[row]])


def _require(
    scenario: WholeScenario,
    holds: Mask,
    points: Points,
    place: Place,
    cause: str,
    fix: str,
) -> None:
    """As `Scenario.require`, for a mask that broadcasts to [point, member]."""
    for_all_members = np.atleast_2d(holds).all(axis=1)
    in_cells = np.broadcast_to(for_all_members, len(points))
    scenario.require(in_cells, points, place, cause, fix)


def _check_starts(scenario: WholeScenario, points: Points) -> None:
    template = scenario.system.template
    starts = template.member_state(points.start)
    for index, name in enumerate(scenario.scope.variables):
        start, place = starts[name], scenario.places[start_name(name)]
        cause = f"a start of '{name}' is not finite"
        _require(scenario, np.isfinite(start), points, place, cause, UNDEFINED)
        if index in template.living:
            cause = f"a start of '{name}' is negative"
            _require(scenario, start >= 0, points, place, cause, NEGATIVE_START)


def _check_requirements(scenario: WholeScenario, points: Points) -> None:
    """At the start. Those that need a matrix are passed over."""
    template = scenario.system.template
    state = template.member_state(points.start)
    values: Values = {**by_member(points), **state, "t": 0.0}
    for each in scenario.scope.requirements:
        if each.value.has(Applied):
            continue
        for value in in_each_regime(each.value):
            holds = each.is_met(evaluate(value, values), value.has(*template.variables))
            _require(scenario, holds, points, each.place, each.cause, each.fix)


def _check_cell(scenario: WholeScenario, point: Points) -> None:
    """The correlations among members, and the equations at the start, in one cell."""
    template = scenario.system.template
    cell = OneCell(template, point, 0)

    def require_finite(values: Floats, place: Place, cause: str, fix: str) -> None:
        _require(scenario, np.isfinite(values).ravel(), point, place, cause, fix)

    for number in template.matrices:
        if template.shapes.matrices[number].is_root:
            require_finite(
                cell.matrix(number),
                scenario.assembly.correlations.place,
                IMPOSSIBLE_CORRELATIONS,
                SMALLER_CORRELATIONS,
            )
    state = template.member_state(living_start(scenario.system, point)[0])
    for index, name in enumerate(scenario.scope.variables):
        cause = f"the equation of '{name}' is not finite at the start"
        for term in template.terms([index]):
            values = cell.value(term, state)
            require_finite(values, scenario.places[name], cause, UNDEFINED)


def _check_events(scenario: WholeScenario, point: Points) -> None:
    """In one cell. An event that needs a matrix is passed over."""
    template = scenario.system.template
    for index in template.living:
        for place in template.events_of([index]):
            terms = [template.after(index, place), template.events[place].frequency]
            if not template.applied_in(*terms):
                members = member_rows(template, point, terms)
                check_event_leaves_some(scenario, point, index, place, members)
