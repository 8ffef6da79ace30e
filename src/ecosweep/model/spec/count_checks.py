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
from ecosweep.model.spec.assembly import Changes
from ecosweep.model.spec.display import in_text
from ecosweep.model.spec.reaction_advice import mended_rates
from ecosweep.model.spec.reactions import Reaction
from ecosweep.model.spec.scenario import Scenario
from ecosweep.reading.chance import draws_in

_MOST_TAKEN = 16
"""A budget: of a reaction that takes more individuals of one kind, only the first so
many counts are tried."""


def check_counts(scenario: Scenario, points: Points) -> None:
    system = scenario.system
    for reaction, changes in scenario.assembly.reactions:
        _check_starts(scenario, points, changes)
        _check_rate(scenario, points, reaction, changes)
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


def _check_starts(scenario: Scenario, points: Points, changes: Changes) -> None:
    """A variable that only events move, and a reaction by whole numbers, is a count."""
    system = scenario.system
    for name, change in changes.items():
        index = system.variables.index(scenario.scope.variables[name])
        is_counted = _is_exact(scenario) and change.is_Integer and change != 0
        if is_counted and system.equations[index].is_still:
            scenario.require(
                points.start[:, index] % 1 == 0,
                points,
                scenario.places[start_name(name)],
                f"'{name}' counts individuals, and does not start at a whole number",
                "round its start; or for densities, add `approximation: diffusion`, "
                "or `ode`.",
            )


def _is_exact(scenario: Scenario) -> bool:
    return scenario.spec.approximation in (None, "exact")


def _check_rate(
    scenario: Scenario, points: Points, reaction: Reaction, changes: Changes
) -> None:
    """A reaction that takes n of a population must stop where fewer than n are left."""
    system, is_exact = scenario.system, _is_exact(scenario)
    overdrawn: dict[str, int] = {}
    faults = []
    for name, change in changes.items():
        x = scenario.scope.variables[name]
        if not (x.is_positive and change.could_extract_minus_sign()):
            continue
        taken = int(-change) if is_exact and change.is_Integer else 1
        for count in range(min(taken, _MOST_TAKEN)):
            stops = by_class(
                points, partial(_stops_at, system, reaction.rate, x, count)
            )
            if not stops.all():
                overdrawn[name] = taken
                faults.append((name, count, stops))
                break
    if faults:
        name, count, stops = faults[0]
        scenario.require(
            stops,
            points,
            reaction.place,
            f"the rate of `{reaction.scheme}` lets '{name}' go negative, since it is "
            f"not zero where {name} = {count}",
            mended_rates(reaction, overdrawn, scenario.scope, is_exact),
        )


def _stops_at(
    system: System, rate: Expr, x: Symbol, count: int, points: Points
) -> Mask:
    """[point]: whether the rate is proved not to be positive where x has this count."""
    signs, stops = Signs(points), np.zeros(len(points), dtype=bool)
    for form in _with_totals_spent(system, rate, x, signs):
        if count:
            value = form.xreplace({x: sympy.Integer(count)})
        else:
            value = limit(form, [x], signs)  # At zero it may be 0/0.
        if is_finite(value):
            stops |= np.isin(signs.at_each_point(value), (Sign.ZERO, Sign.NEGATIVE))
        if stops.all():
            break
    return stops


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
    system, x = scenario.system, scenario.system.variables[index]
    is_count = _loses_individuals(system, index, points)
    if not is_count.any():
        return
    resting = system.symbols(system.stages_of(system.resting_species))
    for place in system.events_of([index]):
        event, after = system.events[place], system.after(index, place)
        shown = "…" if draws_in([after]) else in_text(after)
        scenario.require(
            ~is_count | is_whole(after, resting, points),
            points,
            scenario.assembly.places[event.number, x.name],
            f"'{x}' counts individuals, and this {event.kind} can leave it a part of "
            "one",
            f"round its new value, as in floor({shown}), or floor({shown} + 1/2) for "
            "the nearest.",
        )


def _loses_individuals(system: System, index: int, points: Points) -> Mask:
    """[point]: whether a variable starts at a whole number, its jumps of fixed sizes
    are all whole, and one of them is a loss."""
    are_whole = points.start[:, index] % 1 == 0
    has_loss = np.zeros(len(points), dtype=bool)
    for place in system.events_of([index]):
        change = system.equations[index].changes[place]
        is_jump = system.events[place].rate is not None
        if is_jump and not change.free_symbols & system.varying:
            size = points.evaluate(change)
            are_whole &= size % 1 == 0
            has_loss |= size < 0
    return are_whole & has_loss
