"""When an impulse acts, and what it adds to each variable."""

import sympy
from sympy import Expr

from ecosweep.common.errors import Place, suggest
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ImpulseSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.chance import draws_in
from ecosweep.reading.conditions import chosen_by, read_condition


def read_impulse(
    spec: ImpulseSpec, place: Place, scope: Scope
) -> tuple[dict[str, Expr], dict[str, object]]:
    """The changes, and the fields of its `Event` that say when."""
    after = {}
    for name, text in spec.new_values.items():
        here = place / "set" / name
        if name not in scope.variables:
            raise here.error(
                f"'{name}' is not under `state`.", suggest(name, scope.variables)
            )
        after[scope.variables[name]] = scope.parse_value(Text(text, here))
    timing = _set_times(spec, place, scope)
    if spec.at_start is not None and (timing or spec.when is None):
        raise (place / "at_start").error(
            "this key is for an impulse that has `when`, and no set times.",
            "remove it.",
        )
    if spec.when is not None:
        holds = condition_in(Text(spec.when, place / "when"), scope)
        if timing:
            after = {x: chosen_by(holds, value, x) for x, value in after.items()}
        else:
            timing = {
                "condition": holds,
                "may_act_at_start": spec.at_start is not False,
            }
    return {x.name: value - x for x, value in after.items()}, timing


def condition_in(written: Text, scope: Scope) -> Expr:
    parser = scope.parser(written)
    holds = read_condition(parser)
    parser.expect("")
    if draws_in([holds]) or holds.has(*scope.differentials.values()):
        raise written.place.error(
            "a condition cannot have a draw or a differential.",
            "use the state, the time and parameters.",
        )
    return sympy.sympify(holds)


def _set_times(spec: ImpulseSpec, place: Place, scope: Scope) -> dict[str, object]:
    def time(text: str, here: Place, is_period: bool = False) -> Expr:
        value = scope.parse_coefficient(Text(text, here))
        cause = (
            "the time between impulses is not positive"
            if is_period
            else "this time is negative"
        )
        scope.require(value, here, cause, "make it more than zero.", is_period)
        return value

    if spec.every is not None and spec.at is None:
        every = time(spec.every, place / "every", is_period=True)
        first = every if spec.first is None else time(spec.first, place / "first")
        return {"first": first, "every": every}
    if spec.every is None and spec.first is None and (spec.at or spec.when):
        times = [time(t, place / "at" / i) for i, t in enumerate(spec.at or ())]
        return {"times": tuple(times)} if times else {}
    raise place.error(
        "an impulse needs either `every` or `at`, and not both; or else `when`.",
        "write `every: 2`, perhaps with `first: 0.5`; or `at: [5, 12]`; or "
        "`when: x >= 30`.",
    )
