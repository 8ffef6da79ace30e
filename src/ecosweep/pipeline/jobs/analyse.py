"""The products that lie between the paths and the summary."""

from typing import TYPE_CHECKING

import numpy as np

from ecosweep.pipeline.jobs.context import Context

if TYPE_CHECKING:
    from ecosweep.analysis.probes import Measured
    from ecosweep.analysis.step_check import Rerun
    from ecosweep.analysis.trajectories import Trajectories
    from ecosweep.outputs.notes import Boundary
    from ecosweep.theory.passage.steady import Passage
    from ecosweep.theory.table import TheoryTable


def theory(context: Context) -> "TheoryTable":
    from ecosweep.theory.table import effort_for, tabulate

    part = context.sweep(context.task.cells)
    return tabulate(
        part.system, part.points, effort_for(len(context.design), context.threads)
    )


def exact(context: Context) -> "Passage":
    from ecosweep.theory.passage.steady import first_passage

    part = context.sweep(context.task.cells)
    return first_passage(part.system, part.points, part.thresholds, part.spec.horizon)


def boundaries(context: Context) -> "list[Boundary]":
    from ecosweep.theory.boundaries import Deciders, boundaries
    from ecosweep.theory.table import TheoryTable, effort_for

    deciders = Deciders.joined(
        [
            context.read(task, TheoryTable, "deciders")
            for task in context.needs("theory")
        ]
    )
    family = context.sweep(range(1)).scenario.family
    return boundaries(
        family,
        context.design.axes,
        deciders,
        effort_for(len(context.design), context.threads),
    )


def probes(context: Context) -> "Measured":
    from ecosweep.analysis.probes import measure

    return measure(context.sweep(context.task.cells), context.threads)


def step_check(context: Context) -> "Rerun":
    """Which cells it runs depends on theory's results."""
    from ecosweep.analysis.step_check import Rerun, choose_sample, rerun
    from ecosweep.theory.table import TheoryTable

    rates = np.concatenate(
        [
            context.read(task, TheoryTable, "smallest_rate")
            for task in context.needs("theory")
        ]
    )
    first = context.sweep(range(1))
    cells, replicates = choose_sample(rates, first.spec.replicates)
    if first.kernel.is_exact:
        cells = cells[:0]
    return Rerun(cells, rerun(context.sweep(cells), replicates) if cells.size else None)


def trajectories(context: Context) -> "Trajectories":
    from ecosweep.analysis.trajectories import trace
    from ecosweep.theory.table import TheoryTable

    verdicts = np.concatenate(
        [
            context.read(task, TheoryTable, "verdicts")
            for task in context.needs("theory")
        ]
    )
    return trace(context.sweep(), verdicts)
