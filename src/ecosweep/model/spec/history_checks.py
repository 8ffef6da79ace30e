"""What a `history` means, and which histories are refused.

A history gives a variable before time zero, and never its start: `state` gives that.
Only a delay such as x(t - τ) reads a history. Papers nevertheless give one for every
variable, so the history of a variable that no equation looks back at is allowed, and
has no effect.

Such an *unused* history is refused only where it points to a slip: if nothing at all is
delayed, or if a variable that is delayed has no history.
"""

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask, everywhere
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.sde.template import by_member
from ecosweep.model.spec.scenario import Scenario
from ecosweep.reading.evaluate import evaluate

_MOMENTS = 64
"""A budget of times at which a history is tried. The engine takes a negative value
between them for zero."""


def check_histories(scenario: Scenario, points: Points) -> None:
    system = scenario.assembly.system
    unused = unused_histories(system)
    if unused:
        _check_unused(scenario, unused[0])
    for name, history in system.histories:
        if name not in unused:
            _check_values(scenario, points, name, history)


def unused_histories(system: System) -> list[str]:
    """The variables that have a history, though no equation looks back at them."""
    delayed = _delayed(system)
    return [name for name, _ in system.histories if name not in delayed]


def misses_its_start(scenario: Scenario, points: Points, name: str) -> bool:
    """Whether a variable's history, at time zero, differs from its start anywhere."""
    history = dict(scenario.assembly.system.histories)[name]
    at_zero = evaluate(history, {**by_member(points), "t": 0.0})
    start = _start(scenario, points, name)
    return not np.allclose(at_zero, start, rtol=ROUNDING, atol=0)


def _delayed(system: System) -> list[str]:
    return [node.args[0].name for node in system.lags]


def _start(scenario: Scenario, points: Points, name: str) -> Floats:
    """[point, member]; a variable that is no family has one member."""
    system = scenario.system
    if isinstance(system, IndexedSystem):
        return system.template.member_state(points.start)[name]
    return system.state(points.start)[name][:, None]


def _check_unused(scenario: Scenario, name: str) -> None:
    system, place = scenario.assembly.system, scenario.assembly.place / "history" / name
    delayed = _delayed(system)
    if not delayed:
        raise place.error(
            f"no equation looks back at '{name}', or at any other variable.",
            f"write the delay as {name}(t - tau), or remove `history`.",
        )
    given = dict(system.histories)
    if missing := [each for each in delayed if each not in given]:
        raise place.error(
            f"no equation looks back at '{name}', whereas '{missing[0]}' is delayed "
            "and has no history.",
            f"give '{missing[0]}' a history too, or remove that of '{name}'.",
        )


def _check_values(scenario: Scenario, points: Points, name: str, history: Expr) -> None:
    def require(holds: Mask, cause: str, fix: str) -> None:
        place = scenario.assembly.place / "history" / name
        scenario.require(everywhere(holds), points, place, cause, fix)

    least, greatest = _range_of(scenario, points, name, history)
    is_possible = np.isfinite(least) & np.isfinite(greatest)
    is_population = bool(scenario.scope.variables[name].is_positive)
    if is_population:
        is_possible &= least >= -ROUNDING * np.abs(greatest)
    require(
        is_possible,
        f"the history of '{name}' is negative or not finite within its delay",
        "keep it at zero or above, as by max(…, 0).",
    )
    if is_population:
        require(
            (_start(scenario, points, name) != 0) | (greatest <= 0),
            f"'{name}' has a history above zero, and starts at zero",
            "start it above zero.",
        )


def _range_of(
    scenario: Scenario, points: Points, name: str, history: Expr
) -> tuple[Floats, Floats]:
    """[point, member]: the least and the greatest value of a history, as far back as
    any delay reads it. They are NaN if any value is."""
    constants, longest = by_member(points), np.zeros((len(points), 1))
    for node in scenario.assembly.system.lags:
        variable, lag = node.args
        if variable.name == name:
            longest = np.maximum(longest, evaluate(lag, constants))
    if scenario.spec.next is not None:
        longest = longest - 1  # The first generation is worked out at time 1.
    least, greatest = np.full(longest.shape, np.inf), np.full(longest.shape, -np.inf)
    for share in np.linspace(0, 1, _MOMENTS if history.has(TIME) else 1):
        value = evaluate(history, {**constants, "t": -longest * share})
        least, greatest = np.minimum(least, value), np.maximum(greatest, value)
    return least, greatest
