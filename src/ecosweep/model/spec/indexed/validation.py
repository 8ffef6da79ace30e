"""Refuses values that are impossible in some cell of a model that is kept whole."""

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.errors import Place
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import share
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.template import by_member
from ecosweep.model.spec.indexed.whole import WholeScenario
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import in_each_regime
from ecosweep.reading.evaluate import evaluate

_UNDEFINED = (
    "look for a division by zero, an overflow, or a root or log of a negative number."
)


def check_size(scenario: WholeScenario, cells: int) -> None:
    if (count := cells * len(scenario.system.variables)) > limits.MEMBER_CELLS:
        raise Place("grid").error(
            f"the cells times the variables are {count:,}, over the limit of "
            f"{limits.MEMBER_CELLS:,}.",
            "use fewer cells, or several sweeps.",
        )


def check_members(scenario: WholeScenario, points: Points) -> None:
    template, values = scenario.system.template, by_member(points)

    def require(holds: Mask, place: Place, cause: str, fix: str) -> None:
        in_cells = np.broadcast_to(np.atleast_2d(holds).all(axis=1), len(points))
        scenario.require(in_cells, points, place, cause, fix)

    for name, place in scenario.scope.places.items():
        require(np.isfinite(values[name]), place, "a value is not finite", _UNDEFINED)
    if scenario.family.period is not None:
        place = scenario.places["period"]
        require(
            points.period[:, None] > 0,
            place,
            "the period is not positive",
            "make it so.",
        )
    state = template.member_state(points.start)
    for index, name in enumerate(scenario.scope.variables):
        place = scenario.places[start_name(name)]
        require(
            np.isfinite(state[name]),
            place,
            f"a start of '{name}' is not finite",
            _UNDEFINED,
        )
        if index in template.living:
            fix = (
                "start it at zero or above; a variable that may be negative belongs "
                "to no `species`."
            )
            require(state[name] >= 0, place, f"a start of '{name}' is negative", fix)
    for each in scenario.scope.requirements:
        for value in () if each.value.has(Applied) else in_each_regime(each.value):
            found = evaluate(value, values | state | {"t": 0.0})
            holds = (found > 0) if each.is_strict else (found >= 0)
            holds |= np.isnan(found) & value.has(*template.variables)
            require(holds, each.place, each.cause, each.fix)
    if scenario.assembly.switching:
        require(
            ~np.isnan(values[share(1, at_first=True).name]),
            scenario.assembly.place / "switching",
            "the chain has no single stationary law to draw the first regime from",
            "give it a `start`.",
        )
    if (correlations := scenario.assembly.correlations).pairs:
        require(
            correlations.are_possible(points)[:, None], correlations.place, *_IMPOSSIBLE
        )
    # The matrices of every cell would take too long. A fault in another shows as failed
    # paths.
    for row in {0, len(points) - 1}:
        _check_cell(scenario, points[[row]])


_IMPOSSIBLE = (
    "the correlations are impossible together: their matrix is not positive "
    "semi-definite",
    "keep each between -1 and 1, and small enough for the others.",
)


def _check_cell(scenario: WholeScenario, point: Points) -> None:
    template = scenario.system.template
    cell = OneCell(template, point, 0)

    def require(values: Floats, place: Place, cause: str, fix: str) -> None:
        scenario.require(
            np.array([np.isfinite(values).all()]), point, place, cause, fix
        )

    for number in template.matrices:
        if template.shapes.matrices[number].is_root:
            require(
                cell.matrix(number), scenario.assembly.correlations.place, *_IMPOSSIBLE
            )
    state = template.member_state(living_start(scenario.system, point)[0])
    for index, name in enumerate(scenario.scope.variables):
        for term in template.terms([index]):
            cause = f"the equation of '{name}' is not finite at the start"
            require(cell.value(term, state), scenario.places[name], cause, _UNDEFINED)
