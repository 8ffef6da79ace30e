"""Warnings for where the paths and theory do not give the same verdict.

A case is one species in one cell. Every array here is [cell, species].
"""

import numpy as np

from ecosweep.common.arrays import Floats, Mask, Texts
from ecosweep.outputs.verdicts import PERSISTS, UNKNOWN, are_opposed, by_the_horizon
from ecosweep.plan.advice import one_digit
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.causes import ATTRACTING_CYCLE, HETEROCLINIC
from ecosweep.theory.table import TheoryTable

_CLEAR = 10
"""A rate is clear of zero if it amounts to a factor of e^10 over the horizon."""
_USUALLY_UNDECIDED = 0.05
"""The maps in config/ leave under half this share of their cases undecided. It only
decides a warning."""
_LONGER = 10
"""An advised horizon is at least this many times the present one, and this many
periods. It is a convention."""


def disagreements(
    sweep: Sweep, simulated: Texts, risk: Floats, theory: TheoryTable
) -> list[str]:
    """`simulated` is the verdict of the paths, and `risk` the extinction
    probability."""
    verdicts = theory.fates.verdicts
    testable = by_the_horizon(simulated, verdicts, theory.fates.reasons)
    persists = simulated == PERSISTS
    mostly_touched = risk > 0.5
    warnings = [
        _counts_that_outlast(sweep, persists & (testable != verdicts)),
        _contradictions(sweep, simulated, testable),
        _cycles(sweep, theory),
        _deep_swings(sweep, persists & (verdicts == UNKNOWN) & mostly_touched),
        _undecided(sweep, simulated, testable, theory),
    ]
    return [each for each in warnings if each]


def describe_cases(sweep: Sweep, cases: Mask) -> str:
    """How many there are, and the first of them."""
    cell, species = np.argwhere(cases)[0].tolist()
    example = f"{sweep.species[species]} at {sweep.design.describe(cell)}"
    return f"{cases.sum():,} cases, such as {example}"


def _counts_that_outlast(sweep: Sweep, cases: Mask) -> str | None:
    if not cases.any():
        return None
    return (
        f"In {describe_cases(sweep, cases)}, 'persists' only means that a count "
        "outlasts the horizon. A bounded count dies out in the end: read "
        "`extinction_probability` for how soon, or `mean_extinction_time` where it is "
        "given."
    )


def _contradictions(sweep: Sweep, simulated: Texts, testable: Texts) -> str | None:
    """`testable` is theory's verdict, as far as paths of this length can test it."""
    opposed = are_opposed(simulated, testable)
    if not opposed.any():
        return None
    cell, species = np.argwhere(opposed)[0].tolist()
    if sweep.spec.absorbing and simulated[cell, species] != PERSISTS:
        cause = (
            "With `absorbing`, a species that would recover is lost at the threshold, "
            "which theory ignores."
        )
    else:
        cause = (
            "A transient may outlast the horizon, or the step may be too long: "
            "try a longer horizon first, and then a smaller `dt` and `tolerance`."
        )
    return (
        f"The paths contradict theory in {opposed.sum():,} of {opposed.size:,} cases. "
        f"At {sweep.design.describe(cell)}, {sweep.species[species]} is "
        f"'{simulated[cell, species]}' in the paths and '{testable[cell, species]}' in "
        f"theory. {cause}"
    )


def _cycles(sweep: Sweep, theory: TheoryTable) -> str | None:
    in_a_cycle = np.isin(theory.fates.causes, [HETEROCLINIC, ATTRACTING_CYCLE])
    cells = np.flatnonzero(in_a_cycle.any(axis=1))
    if not len(cells):
        return None
    return (
        f"In {len(cells):,} cells, such as {sweep.design.describe(int(cells[0]))}, "
        f"{HETEROCLINIC}. Each species is common now and then, so a mean or a final "
        "abundance says little of its fate."
    )


def _deep_swings(sweep: Sweep, cases: Mask) -> str | None:
    if not cases.any():
        return None
    return (
        f"In {describe_cases(sweep, cases)}, a species recovers when rare, and yet "
        "most of its paths have touched the threshold. Theory cannot rule out swings "
        "that deepen for ever, so trust `extinction_probability` over 'persists'."
    )


def _undecided(
    sweep: Sweep, simulated: Texts, testable: Texts, theory: TheoryTable
) -> str | None:
    own_rate = theory.invasion.value
    rate = np.where(np.isnan(own_rate), theory.smallest_rate[:, None], own_rate)
    is_near_zero = np.abs(rate) * sweep.spec.horizon <= _CLEAR
    is_clear = (testable != UNKNOWN) & ~is_near_zero
    undecided = is_clear & (simulated == UNKNOWN)
    if undecided.sum() <= _USUALLY_UNDECIDED * is_clear.sum():
        return None
    longer = _longer_horizon(sweep, undecided.any(axis=1))
    return (
        f"The paths leave {undecided.sum():,} of {is_clear.sum():,} clear cases "
        "undecided. A longer horizon would decide more: try "
        f"`horizon: {one_digit(longer)}`."
    )


def _longer_horizon(sweep: Sweep, cells: Mask) -> float:
    """Long enough for the slowest variable of these cells to move, and for their
    seasons to repeat. A verdict needs both."""
    turnover = sweep.turnover[cells]
    slowest = np.median(np.where(turnover > 0, turnover, np.inf).min(axis=1))
    period = np.nan_to_num(sweep.period[cells]).max() if sweep.system.rhythms else 0.0
    return float(max(_LONGER * sweep.spec.horizon, _LONGER * period, 1 / slowest))
