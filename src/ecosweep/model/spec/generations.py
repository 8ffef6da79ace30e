"""What a generation adds to each variable. It happens at the time t + 1, from the state
that has held since t."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.expressions import size_and_depth
from ecosweep.reading.functions import Lagged

_ROUNDING = sympy.Rational(1, 10**9)


def changes_in_a_generation(
    written: Mapping[str, Written], scope: Scope
) -> dict[str, Expr]:
    values = {name: _next_value(each, scope) for name, each in written.items()}
    changes = {}
    for name, value in _without_the_future(values, written, scope).items():
        place = written[name].right.place
        for lag in (node.args[1] for node in value.atoms(Lagged)):
            is_whole = _ROUNDING - sympy.sin(sympy.pi * lag) ** 2
            cause = "a delay is not a whole number of generations"
            scope.require(is_whole, place, cause, "make it one.")
            scope.require(lag, place, "a delay is negative", "make it zero or more.")
        at_its_end = _with_delays_longer(value, 1).xreplace({TIME: TIME - 1})
        changes[name] = at_its_end - scope.variables[name]
    return changes


def _with_delays_longer(value: Expr, by: int, present: tuple[Expr, ...] = ()) -> Expr:
    """The `present` variables count as delayed by nothing."""
    past = {
        each: Lagged(each.args[0], each.args[1] + by) for each in value.atoms(Lagged)
    }
    return value.xreplace(past | {x: Lagged(x, by) for x in present})


def _next_value(written: Written, scope: Scope) -> Expr:
    """x(t + 1), in which another variable's new value has a delay of -1."""
    value = scope.parse_value(written.right)
    if not written.is_present:
        return value
    shifted = _with_delays_longer(value, -1, tuple(scope.variables.values()))
    return shifted.xreplace({TIME: TIME + 1})


def _without_the_future(
    values: dict[str, Expr], written: Mapping[str, Written], scope: Scope
) -> dict[str, Expr]:
    """As in S(t + 1) = S(t) - I(t + 1), which needs the other equation first."""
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
