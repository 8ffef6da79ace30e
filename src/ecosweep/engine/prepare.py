"""From a system and points in parameter space to cells, each with its kernel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints
from ecosweep.common.timetable import Timetable, finest_of
from ecosweep.engine.codegen.generate import generate
from ecosweep.engine.codegen.totals import side_of_plane
from ecosweep.engine.families import classes_of
from ecosweep.engine.kernel import CellClass, Cells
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


class _Times(NamedTuple):
    dt: Floats
    """[point]: the largest step."""
    timetable: Ints
    """[point]: which of the `timetables` it keeps to."""
    timetables: list[Timetable]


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
        times = _times_of_members(system.template, points, steps, horizon)
        spans = np.full(len(points), horizon)
        classes = list(classes_of(system.template, points, spans))
    else:
        times = _times(system, points, steps, horizon)
        classes = list(in_classes(points, lambda some: _of_class(system, some, planes)))

    kernels = list(dict.fromkeys(own.kernel for _, own in classes))
    numbers = {kernel: number for number, kernel in enumerate(kernels)}
    # Kernels may differ in these counts. A row that is shorter is filled with zeros.
    most_variables = max(own.start.shape[1] for _, own in classes)
    most_coefficients = max(kernel.coefficients for kernel in kernels)
    start = np.zeros((len(points), most_variables))
    coefficients = np.zeros((len(points), most_coefficients))
    kernel_number = np.zeros(len(points), dtype=np.int64)
    for rows, own in classes:
        start[rows, : own.start.shape[1]] = own.start
        coefficients[rows, : own.kernel.coefficients] = own.coefficients
        kernel_number[rows] = numbers[own.kernel]
    return Cells(
        dt=times.dt,
        start=start,
        coefficients=coefficients,
        timetable=times.timetable,
        timetables=times.timetables,
        kernel_number=kernel_number,
        kernels=kernels,
    )


def _times(
    system: System, points: Points, steps: Floats, horizon: Floats | float
) -> _Times:
    seasons = _seasons_between_events(system)
    if seasons:
        steps = np.fmin(steps, points.period / STEPS_PER_PERIOD)
    steps = _fitted_to_events(system, points, steps)
    span = np.fmin(with_true_period(seasons, points).period, horizon)
    return _Times(steps, *timetables(seasons, points, steps, span))


def _times_of_members(
    template: Template, points: Points, steps: Floats, horizon: Floats | float
) -> _Times:
    """As `_times`, where each member may have its own seasons and delay. A point takes
    the shortest steps that any of its members needs."""
    # Sums are left out, but not what varies in time within them.
    seasons = [
        term.replace(Applied, lambda _matrix, _rows, inside: inside)
        for term in _seasons_between_events(template)
    ]
    rows = member_rows(template, points, [*seasons, *template.lags])
    members = len(rows) // len(points)
    if seasons:
        steps = np.fmin(steps, points.period / STEPS_PER_PERIOD)
    fitted = _fitted_to_events(template, rows, np.repeat(steps, members))
    steps = fitted.reshape(-1, members).min(axis=1)

    # A timetable can repeat only if all the members have the same period.
    periods = with_true_period(seasons, rows).period.reshape(-1, members)
    is_shared = (periods == periods[:, :1]).all(axis=1)
    period = np.where(is_shared, periods[:, 0], np.nan)
    spans = np.repeat(np.fmin(period, horizon), members)

    numbers, of_members = timetables(seasons, rows, np.repeat(steps, members), spans)
    by_point = numbers.reshape(-1, members)
    distinct, which = np.unique(by_point, axis=0, return_inverse=True)
    tables = [finest_of([of_members[k] for k in np.unique(each)]) for each in distinct]
    return _Times(steps, which.ravel(), tables)


def _of_class(
    declared: System, points: Points, planes: Sequence[Total] | None
) -> CellClass:
    """Raises `Split` where the points need different kernels."""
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
    start = with_traces(system, scheme.reaches_zero, signs)
    return CellClass(kernel, start, coefficients)


def _seasons_between_events(system: System) -> list[Expr]:
    """What an event does depends on the time at that instant alone, and needs no short
    steps."""
    flowing = (term for each in system.equations for term in (each.drift, *each.noise))
    rates = (event.frequency for event in system.events)
    return seasonal_terms([*flowing, *rates], system.variables)


def _fitted_to_events(system: System, points: Points, steps: Floats) -> Floats:
    """In a model of generations, a step is one generation. With delays, a whole number
    of steps make the longest delay, which then needs no interpolation."""
    if any(event.kind == GENERATION for event in system.events):
        return np.ones_like(steps)
    if not system.lags:
        return steps
    delays = [points.evaluate(node.args[1], portable=True) for node in system.lags]
    longest = np.max(delays, axis=0)
    count = np.maximum(np.ceil(longest / steps - _WHOLE), 1)
    return np.where(longest > steps, longest / count, steps)


def _with_remainders(
    system: System, points: Points
) -> tuple[System, Points, list[Total]]:
    """The errors of steps in x and y would swamp a small 1 - x - y, so that is stepped
    too, in its own log."""
    declared, signs, planes = system, Signs(points), []
    for plane in planes_of(declared):
        can_be_lost = (
            reaches_zero(declared, number, signs)
            for number, species in enumerate(declared.species)
            if plane.keys() & species.stages
        )
        if len(plane) > 1 and not any(can_be_lost):
            system, points, plane = with_remainder(system, points, plane)
        planes.append(plane)
    return system, points, planes
