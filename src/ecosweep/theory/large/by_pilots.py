"""The fates in a large model that is not linear, from simulated rates at rarity and
from trial paths with scattered starts.

A species persists if its rate is positive. If its rate is negative, it is extinct
unless some trial path keeps it common. Every verdict here is `searched`.
"""

import math

import numpy as np

from ecosweep.common.arrays import Floats, Mask, texts
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.engine.rare_members import (
    Growth,
    Trial,
    free_variables,
    growth_when_rare,
    scatter_starts,
)
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import member_rows
from ecosweep.model.time.periods import longest_cycle
from ecosweep.model.time.scales import living_start, turnover
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, SEARCHED, UNKNOWN
from ecosweep.theory import causes
from ecosweep.theory.estimates import NEGATIVE, POSITIVE, Estimates
from ecosweep.theory.large.lotka_volterra import Outcome
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import USUAL_RATE, Effort

_REPLICATES = range(2**32, 2**32 + 16)
"""The numbers of the trial paths lie past those of a sweep and of its probes, so that
their noise is independent."""
_STEP, _QUARTER = 0.05, 32.0
"""The step, in units of the fastest turnover time; and a quarter of the first run, in
units of the median one. Both are conventions."""
_FEWEST_DOUBLINGS = 4
"""A run may always be doubled this often, so that a chain of some dozen stages can
forget its start."""
_QUARTERS_OF_A_TRIAL_PATH = 8
"""A budget: twice the length of the first run."""


def outcomes_by_pilots(
    system: IndexedSystem, points: Points, effort: Effort, rates_only: bool
) -> list[Outcome]:
    """One outcome for each point."""
    trial = _trial(system, points, effort)
    if np.isnan(trial.quarter).any():
        return [Outcome.unknown(len(system.species), causes.UNSETTLED)] * len(points)
    growth = growth_when_rare(system, points, trial)
    falls, stays = np.zeros((2, *growth.rate.shape), dtype=bool)
    if not rates_only:
        falls, stays = _trial_paths(system, points, trial, growth.rate)
    cells = (
        Growth(**{k: v[row] for k, v in growth.columns().items()})
        for row in range(len(points))
    )
    return list(map(_outcome, cells, falls, stays))


def _trial(system: IndexedSystem, points: Points, effort: Effort) -> Trial:
    """The step and the length of the runs at each point, and the rule for when to
    stop."""
    rates = turnover(system, points, 1.0)
    rates = np.where(rates > 0, rates, np.nan)
    rates[np.isnan(rates).all(axis=1)] = 1.0
    # Powers of two, so that processors agree on them.
    dt = np.exp2(np.floor(np.log2(_STEP / np.nanmax(rates, axis=1))))
    quarter = np.exp2(np.ceil(np.log2(_QUARTER / np.nanmedian(rates, axis=1))))
    if system.rhythms:
        rows = member_rows(system.template, points, system.rhythms)
        of_members = longest_cycle(system.rhythms, rows).reshape(len(points), -1)
        cycle = of_members.max(axis=1)
        quarter = np.ceil(quarter / cycle) * cycle

    def is_enough(rate: Floats, error: Floats) -> Mask:
        aim = effort.standard_error * np.maximum(1, np.abs(rate) / USUAL_RATE)
        has_clear_sign = np.abs(rate) > effort.clear_at * error
        return np.asarray((error <= aim) | has_clear_sign)

    return Trial(
        dt,
        quarter,
        _doublings(system, effort),
        is_enough,
        _REPLICATES,
        Stepping(),
        True,
    )


def _doublings(system: IndexedSystem, effort: Effort) -> int:
    """How often a run may be doubled. Twice the variables get one doubling fewer, so
    that the longest run takes about as long."""
    return max(
        _FEWEST_DOUBLINGS,
        effort.rounds - 2 - math.ceil(math.log2(len(system.variables))),
    )


def _trial_paths(
    system: IndexedSystem, points: Points, trial: Trial, rates: Floats
) -> tuple[Mask, Mask]:
    """[point, species]: whether every path lets it become rare or fall at half its
    rate; and whether some path keeps it common for longer than its rate would allow."""
    end = _QUARTERS_OF_A_TRIAL_PATH * trial.quarter
    cells = prepare(system, points, trial.dt, end)
    levels = np.empty((len(points), len(trial.replicates), 2, len(system.species)))
    for rows in cells.by_kernel():
        paths = Ensemble.open(
            cells[rows], trial.replicates, Stepping(threshold=0.0), end[rows]
        )
        scatter_starts(paths, free_variables(system.template, points))
        (levels[rows],) = paths.advance(np.outer(end[rows], [0.5, 1]), Reading.LEVEL)
    midway, final = levels[:, :, 0], levels[:, :, 1]
    start = cells.kernels[0].totals(living_start(system, points))
    # What its rate would add to a species' log in the second half of a path.
    fall = rates[:, None] * end[:, None, None] / 2
    with np.errstate(invalid="ignore"):
        is_common = final > np.log(RARE * start)[:, None]
        holds = is_common & (final - midway > fall / 2)
        # A path that failed has outgrown what can be followed.
        holds |= np.isnan(final)
        # At its rate, it would have fallen twice as far as to rarity.
        is_clear = fall[:, 0] < 2 * np.log(RARE)
    return ~holds.any(axis=1), holds.any(axis=1) & is_clear


def _outcome(growth: Growth, falls: Mask, stays: Mask) -> Outcome:
    rates = Estimates.of(growth.rate, growth.error, SIMULATION, causes.NO_LIMIT)
    said = [
        _verdict(growth, number, sign, falls[number], stays[number])
        for number, sign in enumerate(rates.sign)
    ]
    verdicts, why = (np.array(each, dtype=object) for each in zip(*said, strict=True))
    bases = texts(len(said), SEARCHED)
    bases[verdicts == UNKNOWN] = ""
    has_none = growth.is_split | (growth.is_shadow & (rates.high >= 0)) | growth.is_fed
    rates[has_none] = Estimates.missing(int(has_none.sum()))
    return Outcome(verdicts, bases, why, rates)


def _verdict(
    growth: Growth, number: int, sign: str, falls: bool, stays: bool
) -> tuple[str, str]:
    """The verdict on one species, and its cause."""
    if growth.is_absent[number]:
        return EXTINCT, ""
    if growth.can_be_lost[number]:
        return UNKNOWN, causes.CAN_BE_LOST
    if growth.is_fed[number]:
        return PERSISTS, ""
    if growth.is_split[number]:
        return DEPENDS, causes.SEVERAL_COMMUNITIES
    if sign == POSITIVE or growth.is_steady[number]:
        return PERSISTS, ""
    if sign != NEGATIVE:
        return UNKNOWN, sign
    if stays:
        return DEPENDS, causes.ALLEE
    if growth.is_shadow[number] and not falls:
        # The species is still common, and has not yet fallen as its rate says it will.
        return UNKNOWN, causes.SLOW_MIXING
    return EXTINCT, ""
