"""What a generation adds to each variable.

The map x(t + 1) = F(x(t), t) is an event that comes at every whole time. It comes at t
+ 1, from the state that has held since t. So in the event's own time, F is evaluated at
t - 1, and each delay in it is one generation longer.
"""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.expressions import size_and_depth
from ecosweep.reading.functions import Lagged

_ROUNDING = sympy.Rational(1, 10**9)
"""A delay τ is whole if sin²(πτ) is under this, which is within 1e-5 of a whole number.
It is a convention."""


def changes_in_a_generation(
    written: Mapping[str, Written], scope: Scope
) -> dict[str, Expr]:
    values = {name: _next_value(each, scope) for name, each in written.items()}
    changes = {}
    for name, value in _without_the_future(values, written, scope).items():
        _require_whole_delays(value, written[name].right.place, scope)
        in_event_time = _with_delays_longer(value, 1).xreplace({TIME: TIME - 1})
        changes[name] = in_event_time - scope.variables[name]
    return changes


def _require_whole_delays(value: Expr, place: Place, scope: Scope) -> None:
    for node in value.atoms(Lagged):
        lag = node.args[1]
        margin = _ROUNDING - sympy.sin(sympy.pi * lag) ** 2
        cause = "a delay is not a whole number of generations"
        scope.require(margin, place, cause, "round it to a whole number.")
        scope.require(lag, place, "a delay is negative", "make it zero or more.")


def _with_delays_longer(value: Expr, by: int, present: tuple[Expr, ...] = ()) -> Expr:
    """Adds to every delay. The variables in `present` count as having a delay of
    zero."""
    moved = {x: Lagged(x, by) for x in present}
    for node in value.atoms(Lagged):
        x, lag = node.args
        moved[node] = Lagged(x, lag + by)
    return value.xreplace(moved)


def _next_value(written: Written, scope: Scope) -> Expr:
    """The right side of x(t + 1) = …, even if the equation was written for x(t). In it,
    the new value of another variable has a delay of -1."""
    value = scope.parse_value(written.right)
    if not written.is_present:
        return value
    shifted = _with_delays_longer(value, -1, tuple(scope.variables.values()))
    return shifted.xreplace({TIME: TIME + 1})


def _without_the_future(
    values: dict[str, Expr], written: Mapping[str, Written], scope: Scope
) -> dict[str, Expr]:
    """Puts each new value's own formula wherever another uses it, as in S(t + 1) = S(t)
    - I(t + 1)."""
    future = {name: Lagged(scope.variables[name], -1) for name in values}
    needs = {
        name: [other for other in values if value.has(future[other])]
        for name, value in values.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1]
        raise written[circle[0]].right.place.error(
            f"the new values need each other in a circle: {' → '.join(circle)}.",
            "give one of them from the generation before, as x(t - 1) is to x(t).",
        ) from None
    found = dict(values)
    for name in order:
        known = {future[other]: found[other] for other in needs[name]}
        found[name] = found[name].xreplace(known)
        if size_and_depth(found[name])[0] > limits.MODEL_SIZE:
            raise written[name].right.place.error(
                f"written out, this passes the limit of {limits.MODEL_SIZE:,} terms.",
                "simplify it.",
            )
    return found
