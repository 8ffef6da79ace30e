"""When an impulse acts, and what it adds to each variable."""

from dataclasses import replace

import sympy
from sympy import Expr

from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.events import Event
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ImpulseSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.chance import draws_in
from ecosweep.reading.conditions import chosen_by, read_condition


def read_impulse(
    untimed: Event, spec: ImpulseSpec, place: Place, scope: Scope
) -> tuple[Event, dict[str, Expr]]:
    """The event with its timing filled in, and what it adds to each variable."""
    after = {}
    for name, text in spec.new_values.items():
        here = place / "set" / name
        if name not in scope.variables:
            cause = f"'{name}' is not under `state`."
            raise here.error(cause, suggest(name, scope.variables))
        after[scope.variables[name]] = scope.parse_value(Text(text, here))

    event = _with_set_times(untimed, spec, place, scope)
    has_set_times = event != untimed
    if spec.at_start is not None and (has_set_times or spec.when is None):
        raise (place / "at_start").error(
            "this key is for an impulse that has `when`, and no set times.",
            "remove it.",
        )
    if spec.when is not None:
        holds = condition_in(Text(spec.when, place / "when"), scope)
        if has_set_times:
            # It comes at those times, and changes nothing unless the condition holds.
            after = {x: chosen_by(holds, value, x) for x, value in after.items()}
        else:
            at_start = spec.at_start is not False
            event = replace(event, condition=holds, may_act_at_start=at_start)
    return event, {x.name: value - x for x, value in after.items()}


def condition_in(written: Text, scope: Scope) -> Expr:
    """An expression that is 1 where the written condition holds, and 0 elsewhere."""
    parser = scope.parser(written)
    holds = read_condition(parser)
    parser.expect("")
    if draws_in([holds]) or holds.has(*scope.differentials.values()):
        raise written.place.error(
            "a condition cannot have a draw or a differential.",
            "use the state, the time and parameters.",
        )
    return sympy.sympify(holds)


def _with_set_times(
    event: Event, spec: ImpulseSpec, place: Place, scope: Scope
) -> Event:
    def time(text: str, here: Place) -> Expr:
        value = scope.parse_coefficient(Text(text, here))
        scope.require(value, here, "this time is negative", "make it zero or more.")
        return value

    if spec.every is not None and spec.at is None:
        every = scope.parse_coefficient(Text(spec.every, place / "every"))
        cause = "the time between impulses is not positive"
        fix = "make it more than zero."
        scope.require(every, place / "every", cause, fix, is_strict=True)
        first = every if spec.first is None else time(spec.first, place / "first")
        return replace(event, first=first, every=every)
    if spec.every is None and spec.first is None and (spec.at or spec.when):
        times = [time(t, place / "at" / i) for i, t in enumerate(spec.at or ())]
        return replace(event, times=tuple(times))
    raise place.error(
        "an impulse needs either `every` or `at`, and not both; or else `when`.",
        "write `every: 2`, perhaps with `first: 0.5`; or `at: [5, 12]`; or "
        "`when: x >= 30`.",
    )
