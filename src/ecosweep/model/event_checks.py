"""Refuses events and histories that are impossible in some cell, before any path is
simulated."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from sympy import Expr

from ecosweep.arrays import Mask
from ecosweep.model.points import Points
from ecosweep.model.regimes import share
from ecosweep.model.scales import living_start
from ecosweep.model.scope import TIME
from ecosweep.reading.chance import draws_in, in_regime, regime_count

if TYPE_CHECKING:
    from ecosweep.model.scenario import Scenario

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
    scenario: "Scenario", points: Points, times: Sequence[float]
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


def check_events(scenario: "Scenario", points: Points) -> None:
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


def _is_always_negative(scenario: "Scenario", value: Expr, points: Points) -> Mask:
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


def _check_histories(scenario: "Scenario", points: Points) -> None:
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
