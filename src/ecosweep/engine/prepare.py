"""From a system and points in parameter space to cells, each with its kernel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints
from ecosweep.common.timetable import Timetable, finest_of
from ecosweep.engine.codegen.generate import generate
from ecosweep.engine.codegen.totals import side_of_plane
from ecosweep.engine.families import classes_of
from ecosweep.engine.kernel import Cells, Kernel
from ecosweep.engine.scheme import scheme_for, with_traces
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.boundary.invariant_planes import planes_of, side, with_remainder
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import reaches_zero
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import member_rows
from ecosweep.model.sde.system import System
from ecosweep.model.sde.template import Template
from ecosweep.model.time.periods import with_true_period
from ecosweep.model.time.timetables import STEPS_PER_PERIOD, timetables

_WHOLE = 1e-9
"""A delay that is this little over a whole number of steps is that number, but for
rounding."""


def prepare(
    system: System,
    points: Points,
    dt: Floats | float,
    horizon: Floats | float,
    planes: Sequence[Total] | None = None,
) -> Cells:
    """`dt` is the largest step, and `horizon` how long paths may run; each is one
    number or [point].

    By default the invariant planes are those that the equations have.
    """
    steps = np.full(len(points), dt)
    if isinstance(system, IndexedSystem):
        steps, timetable, tables = _times_of_members(
            system.template, points, steps, horizon
        )
        classes = list(
            classes_of(system.template, points, np.full(len(points), horizon))
        )
    else:
        steps, timetable, tables = _times(system, points, steps, horizon)
        classes = list(in_classes(points, lambda some: _of_class(system, some, planes)))
    kernels = list(dict.fromkeys(kernel for _, (kernel, _, _) in classes))
    numbers = {kernel: number for number, kernel in enumerate(kernels)}
    start = np.zeros((len(points), max(each.shape[1] for _, (_, each, _) in classes)))
    coefficients = np.zeros((len(points), max(each.coefficients for each in kernels)))
    kernel_number = np.zeros(len(points), dtype=np.int64)
    for rows, (kernel, own_start, own_coefficients) in classes:
        start[rows, : own_start.shape[1]] = own_start
        coefficients[rows, : kernel.coefficients] = own_coefficients
        kernel_number[rows] = numbers[kernel]
    return Cells(steps, start, coefficients, timetable, tables, kernel_number, kernels)


def _times(
    system: System, points: Points, steps: Floats, horizon: Floats | float
) -> tuple[Floats, Ints, list[Timetable]]:
    """The largest steps, which timetable each point keeps to, and the timetables."""
    seasons = _seasons_between_events(system)
    if seasons:
        steps = np.fmin(steps, points.period / STEPS_PER_PERIOD)
    steps = _fitted_to_events(system, points, steps)
    span = np.fmin(with_true_period(seasons, points).period, horizon)
    return steps, *timetables(seasons, points, steps, span)


def _times_of_members(
    template: Template, points: Points, steps: Floats, horizon: Floats | float
) -> tuple[Floats, Ints, list[Timetable]]:
    """The same, where each member may have its own seasons and delay."""
    # Sums are left out, but not what varies in time within them.
    seasons = [
        term.replace(Applied, lambda *parts: parts[2])
        for term in _seasons_between_events(template)
    ]
    rows = member_rows(template, points, [*seasons, *template.lags])
    count = len(rows) // len(points)
    if seasons:
        steps = np.fmin(steps, points.period / STEPS_PER_PERIOD)
    fitted = _fitted_to_events(template, rows, np.repeat(steps, count))
    steps = fitted.reshape(-1, count).min(axis=1)
    periods = with_true_period(seasons, rows).period.reshape(-1, count)
    period = np.where((periods == periods[:, :1]).all(axis=1), periods[:, 0], np.nan)
    spans = np.repeat(np.fmin(period, horizon), count)
    numbers, own = timetables(seasons, rows, np.repeat(steps, count), spans)
    distinct, which = np.unique(numbers.reshape(-1, count), axis=0, return_inverse=True)
    tables = [finest_of([own[k] for k in np.unique(each)]) for each in distinct]
    return steps, which.ravel(), tables


def _of_class(
    declared: System, points: Points, planes: Sequence[Total] | None
) -> tuple[Kernel, Floats, Floats]:
    """The kernel, the starts and the coefficients."""
    system = declared
    if planes is None:
        system, points, planes = _with_remainders(declared, points)
    signs = Signs(points)
    scheme = scheme_for(system, list(planes), signs)
    generated = generate(system, scheme)
    sides = {
        side_of_plane(number).name: side(plane, points)
        for number, plane in enumerate(planes)
    }
    coefficients = np.empty((len(points), len(generated.coefficients)))
    for column, formula in enumerate(generated.coefficients):
        coefficients[:, column] = points.evaluate(formula, sides, portable=True)
    kernel = replace(
        generated.kernel,
        stages=generated.kernel.stages[: len(declared.species)],
        variables=len(declared.variables),
        remainders=len(system.variables) - len(declared.variables),
    )
    return kernel, with_traces(system, scheme.reaches_zero, signs), coefficients


def _seasons_between_events(system: System) -> list[Expr]:
    """What an event does depends on the time at that instant alone, and needs no short
    steps."""
    flowing = (term for each in system.equations for term in (each.drift, *each.noise))
    return seasonal_terms(
        [*flowing, *(event.frequency for event in system.events)], system.variables
    )


def _fitted_to_events(system: System, points: Points, steps: Floats) -> Floats:
    """A step is one generation. A whole number of steps make the longest delay, which
    then needs no interpolation."""
    if any(event.kind == GENERATION for event in system.events):
        return np.ones_like(steps)
    if not system.lags:
        return steps
    longest = np.max(
        [points.evaluate(node.args[1], portable=True) for node in system.lags], axis=0
    )
    return np.where(
        longest > steps,
        longest / np.maximum(np.ceil(longest / steps - _WHOLE), 1),
        steps,
    )


def _with_remainders(
    system: System, points: Points
) -> tuple[System, Points, list[Total]]:
    """The errors of steps in x and y would swamp a small 1 - x - y, so that is stepped
    too, in its own log."""
    declared, signs, planes = system, Signs(points), []
    for plane in planes_of(declared):
        members = (
            n for n, each in enumerate(declared.species) if plane.keys() & each.stages
        )
        if len(plane) > 1 and not any(
            reaches_zero(declared, n, signs) for n in members
        ):
            system, points, plane = with_remainder(system, points, plane)
        planes.append(plane)
    return system, points, planes
