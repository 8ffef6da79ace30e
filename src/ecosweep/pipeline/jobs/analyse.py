"""The products that lie between the paths and the summary. A fault of ours in one of
them costs that product alone."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ecosweep.pipeline.jobs.context import Context

if TYPE_CHECKING:
    from ecosweep.analysis.probes import Measured
    from ecosweep.analysis.step_check import Rerun
    from ecosweep.analysis.trajectories import Trajectories
    from ecosweep.outputs.notes import Boundary
    from ecosweep.plan.sweep import Sweep
    from ecosweep.theory.passage.exact import Passage
    from ecosweep.theory.table import TheoryTable


def theory(context: Context) -> "TheoryTable":
    return theory_of(context, context.sweep(context.task.cells))


def theory_of(context: Context, part: "Sweep") -> "TheoryTable":
    from ecosweep.theory.table import effort_for, tabulate

    effort = effort_for(len(context.design), context.threads)
    return tabulate(part.system, part.points, effort, context.faults.append)


def exact(context: Context) -> "Passage":
    return exact_of(context, context.sweep(context.task.cells))


def exact_of(context: Context, part: "Sweep") -> "Passage":
    from ecosweep.theory.passage.exact import Passage, first_passage

    return context.attempted(
        "the exact probabilities",
        lambda: first_passage(
            part.system, part.points, part.thresholds, part.spec.horizon
        ),
        lambda: Passage.missing((len(part.points), len(part.system.species))),
    )


def boundaries(context: Context) -> "list[Boundary]":
    from ecosweep.theory.boundaries import Deciders, boundaries
    from ecosweep.theory.table import effort_for

    deciders = Deciders.joined(_of_theory(context, "deciders"))
    family, axes = context.sweep(range(1)).scenario.family, context.design.axes
    effort = effort_for(len(context.design), context.threads)
    return context.attempted(
        "the boundaries", lambda: boundaries(family, axes, deciders, effort), list
    )


def probes(context: Context) -> "Measured":
    return probes_of(context, context.sweep(context.task.cells))


def probes_of(context: Context, part: "Sweep") -> "Measured":
    from ecosweep.analysis.member_probes import measure_members
    from ecosweep.analysis.probes import Measured, measure

    method = measure_members if part.is_kept_whole else measure
    return context.attempted(
        "the probes",
        lambda: method(part, context.threads),
        lambda: Measured.missing(len(part.points), len(part.system.species)),
    )


def step_check(context: Context) -> "Rerun":
    """Which cells it runs depends on theory's results."""
    from ecosweep.analysis.step_check import Rerun, choose_sample, rerun

    rates = np.concatenate(_of_theory(context, "smallest_rate"))
    first = context.sweep(range(1))
    cells, replicates = choose_sample(rates, first.spec.replicates)
    skipped = Rerun(cells[:0], None)
    if first.kernel.is_exact or not cells.size:
        return skipped
    return context.attempted(
        "the step check",
        lambda: Rerun(cells, rerun(context.sweep(cells), replicates)),
        lambda: skipped,
    )


def trajectories(context: Context) -> "list[Trajectories]":
    """A list of one, or an empty list after a fault."""
    from ecosweep.analysis.trajectories import trace

    verdicts = np.concatenate([each.verdicts for each in _of_theory(context, "fates")])
    return context.attempted(
        "the trajectories", lambda: [trace(context.sweep(), verdicts)], list
    )


def _of_theory(context: Context, field: str) -> list[Any]:
    from ecosweep.theory.table import TheoryTable

    return [context.read(task, TheoryTable, field) for task in context.needs("theory")]
