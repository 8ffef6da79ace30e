"""Refuses what would leave a count with part of an individual, or with fewer than
none."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.conservation import always_conserved
from ecosweep.model.boundary.counts import counts_in, is_whole
from ecosweep.model.boundary.invariant_planes import height
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import System
from ecosweep.model.spec.display import in_text
from ecosweep.model.spec.reactions import Reaction
from ecosweep.model.spec.scenario import Scenario
from ecosweep.reading.chance import draws_in

_MOST_TAKEN = 16
"""Of a reaction that takes more of one kind, only the first so many counts are
tried."""


def check_counts(scenario: Scenario, points: Points) -> None:
    system = scenario.system
    for reaction, changes in scenario.assembly.reactions:
        for name, change in changes.items():
            _check_reaction(scenario, points, reaction, name, change)
    for index in system.stages_of(system.resting_species):
        _check_whole_numbers(scenario, index, points)
    for trials, place in scenario.scope.trials:
        scenario.require(
            by_class(points, partial(_is_a_count, system, trials)),
            points,
            place,
            "the number of trials of a binomial draw may not be a whole number",
            "start the counts at whole numbers and change them by whole numbers; or "
            "round it, as in floor(…).",
        )


def _is_a_count(system: System, value: Expr, points: Points) -> Mask:
    counts = counts_in(system, points, system.environment)
    return is_whole(value, system.symbols(counts), points)


def _check_reaction(
    scenario: Scenario, points: Points, reaction: Reaction, name: str, change: Expr
) -> None:
    system, x = scenario.system, scenario.scope.variables[name]
    index = system.variables.index(x)
    is_exact = scenario.spec.approximation in (None, "exact")
    if is_exact and change.is_Integer and change and system.equations[index].is_still:
        scenario.require(
            points.start[:, index] % 1 == 0,
            points,
            scenario.places[start_name(name)],
            f"'{name}' counts individuals, and does not start at a whole number",
            "round its start; or for densities, add `approximation: diffusion`, or "
            "`ode`.",
        )
    if index in system.environment or not change.could_extract_minus_sign():
        return
    taken = int(-change) if is_exact and change.is_Integer else 1
    for count in range(min(taken, _MOST_TAKEN)):
        factor = f"{name}*({name} - 1)" if count else name
        scenario.require(
            by_class(points, partial(_stops_at, system, reaction.rate, x, count)),
            points,
            reaction.place,
            f"the rate of `{reaction.scheme}` lets '{name}' go negative, since it is "
            f"not zero where {name} = {count}",
            f"give the whole rate, and not its constant alone: it needs a factor such "
            f"as {factor}, or heaviside({name} - {taken}).",
        )


def _stops_at(
    system: System, rate: Expr, x: Symbol, count: int, points: Points
) -> Mask:
    signs, found = Signs(points), np.zeros(len(points), dtype=bool)
    for form in _with_totals_spent(system, rate, x, signs):
        value = (
            form.xreplace({x: sympy.Integer(count)})
            if count
            else limit(form, [x], signs)
        )
        if is_finite(value):
            found |= np.isin(signs.at_each_point(value), (Sign.ZERO, Sign.NEGATIVE))
        if found.all():
            break
    return found


def _with_totals_spent(
    system: System, rate: Expr, x: Symbol, signs: Signs
) -> Iterator[Expr]:
    """The rate, and the same with one variable written as what a total leaves, since
    β I (N - I) vanishes with S where S + I = N."""
    yield rate
    for total in always_conserved(system).totals:
        weights = {system.variables[i]: weight for i, weight in total.items()}
        if x in weights:
            level = Symbol("level of the total", real=True)
            signs.learn({level.name: height(total, signs.points)})
            for other in weights.keys() - {x}:
                rest = sum(w * y for y, w in weights.items() if y != other)
                yield rate.xreplace({other: (level - rest) / weights[other]})


def _check_whole_numbers(scenario: Scenario, index: int, points: Points) -> None:
    """A count that loses individuals one by one cannot be left with a part of one."""
    system = scenario.system
    x, changes = system.variables[index], system.equations[index].changes
    places = system.events_of([index])
    jumps = [changes[e] for e in places if system.events[e].rate is not None]
    sizes = [
        points.evaluate(each)
        for each in jumps
        if not each.free_symbols & system.varying
    ]
    is_count = points.start[:, index] % 1 == 0
    is_count &= np.all([size % 1 == 0 for size in sizes], axis=0)
    is_count &= np.any([size < 0 for size in sizes], axis=0)
    resting = system.symbols(system.stages_of(system.resting_species))
    for place in places if is_count.any() else ():
        event, after = system.events[place], system.after(index, place)
        shown = in_text(after) if not draws_in([after]) else "…"
        scenario.require(
            ~is_count | is_whole(after, resting, points),
            points,
            scenario.assembly.places[event.number, x.name],
            f"'{x}' counts individuals, and this {event.kind} can leave it a part of "
            "one",
            f"round its new value, as in floor({shown}), or floor({shown} + 1/2) for "
            "the nearest.",
        )
