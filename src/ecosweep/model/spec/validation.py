"""Refuses values that are impossible in some cell, before any path is simulated."""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Mask
from ecosweep.common.errors import InputError
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import share
from ecosweep.model.sde.symbols import TIME, start_name
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.time.scales import living_start
from ecosweep.reading.chance import draws_in, in_regime, regime_count
from ecosweep.reading.evaluate import Values, evaluate

_SIZES = (1e-9, 1e-3, 1.0, 1e3, 1e9)
"""Of the state, as multiples of the start."""
_MOMENTS = 33
_ROUNDING = 1e-12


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
    system, assembly = scenario.system, scenario.assembly
    if assembly.switching:
        cause = "the chain has no single stationary law to draw the first regime from"
        is_known = ~np.isnan(points.constants[share(1, at_first=True).name])
        scenario.require(
            is_known, points, assembly.place / "switching", cause, "give it a `start`."
        )
    for index in system.living:
        x = system.variables[index]
        for place in system.events_of([index]):
            event, after = (
                system.events[place],
                x + system.equations[index].changes[place],
            )
            happens = (
                np.ones(len(points), dtype=bool)
                if event.frequency.free_symbols & system.varying or event.times
                else points.evaluate(event.frequency) > 0
            )
            cause = f"this {event.kind} always makes '{x}' negative"
            fix = (
                "take away no more than is there, as by a factor between 0 and 1, or "
                "max(…, 0)."
            )
            is_fine = ~(happens & _is_always_negative(scenario, after, points))
            scenario.require(
                is_fine, points, assembly.places[event.number, x.name], cause, fix
            )
    _check_histories(scenario, points)


def _is_always_negative(scenario: Scenario, value: Expr, points: Points) -> Mask:
    """At states far to either side of the start, each variable by itself too, and at
    the extremes of each draw."""
    system, found = scenario.system, np.ones(len(points), dtype=bool)
    start, draws = living_start(system, points), draws_in([value])
    used = [index for index in system.living if value.has(system.variables[index])]
    for regime in _by_regime(value).values():
        for size, chosen in (
            (size, chosen)
            for size in _SIZES
            for chosen in (used, *([index] for index in used))
        ):
            state = system.state(
                start * np.where(np.isin(np.arange(start.shape[1]), chosen), size, 1.0)
            )
            for extreme in (
                {},
                *({draw.name: end} for draw in draws for end in draw.extremes),
            ):
                for t in (0.0, 1.0, 0.37, 7.3, 1e3)[: 5 if value.has(TIME) else 1]:
                    found &= points.evaluate(regime, {**state, **extreme}, t) < 0
                    if not found.any():
                        return found
    return found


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
            (values >= -_ROUNDING * np.abs(values).max(axis=0))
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
    points = scenario.points(axes)
    _check_values(scenario, points)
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
            np.abs(start) < 1e290,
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
    sample, moments = (
        points[:: max(1, len(points) // 5000)],
        horizon * (np.arange(64) * 0.6180339887 % 1),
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
