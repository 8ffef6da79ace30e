"""Does the step matter? A few cells are run again at a quarter of it, and compared.

Extinction probabilities are compared by Fisher's exact test, and means and growth rates
by their standard errors. The limits are set so that a sweep whose step is fine is
warned of about once in a thousand times.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.statistics import Paths, Statistics, statistics
from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.outputs.notes import StepCheck
from ecosweep.outputs.verdicts import EXTINCT
from ecosweep.plan.design import Batch
from ecosweep.plan.extras import REFINEMENT, step_check_size
from ecosweep.plan.sweep import Sweep

_SIGNIFICANCE = 1e-5
"""For each tail of each of the 64 or so probabilities compared."""
_STANDARD_ERRORS = 5
"""For a mean or a growth rate. Student's t gives as many about as seldom."""
_NEGLIGIBLE = 0.005
"""A smaller relative change is not worth a warning, however sure."""
_LARGEST_VARIATION = 0.5
"""Past this ratio of deviation to mean, a few paths dominate a mean, and its standard
error is no guide."""
_SPREAD_ONE_IN = 4
"""This many cells go to one that is spread over the sweep. The rest are those nearest a
boundary."""
_MUCH_SHORTER = 3
_FAST = 0.5
"""A model is fast if its paths take the first many times the steps that `dt` would, or
if `dt` is the second share of its turnover time."""


@dataclass(frozen=True)
class Rerun:
    cells: Ints
    statistics: Statistics | None
    """None if the sweep is too small to spare any paths."""


def choose_sample(smallest_rate: Floats, replicates: int) -> tuple[Ints, int]:
    """The cells to run again, and how many replicates of each."""
    count, replicates = step_check_size(len(smallest_rate), replicates)
    last = len(smallest_rate) - 1
    spread = np.linspace(last, 0, count // _SPREAD_ONE_IN, endpoint=False).astype(int)
    nearest = np.argsort(smallest_rate, kind="stable")[: count - len(spread)]
    cells = np.union1d(nearest[~np.isnan(smallest_rate[nearest])], spread)
    return np.union1d(
        cells, np.linspace(last, 0, count - len(cells)).astype(int)
    ), replicates


def rerun(sample: Sweep, replicates: int) -> Statistics:
    batch = Batch(np.arange(len(sample.design)), range(replicates), sample.spec.horizon)
    return statistics(Paths(sample.simulate(batch, REFINEMENT)))


def fisher_tail(touched: float, many: float, again: float, few: float) -> float:
    """The smaller tail of Fisher's exact test, for `touched` of `many` against `again`
    of `few`.

    scipy.stats has it, and takes a second to import.
    """

    def log_ways(total: float, chosen: Floats) -> Floats:
        return -gammaln(chosen + 1) - gammaln(total - chosen + 1)

    both = touched + again
    counts = np.arange(max(0, both - many), min(few, both) + 1)
    chances = softmax(log_ways(few, counts) + log_ways(many, both - counts))
    return float(min(chances[counts <= again].sum(), chances[counts >= again].sum()))


@np.errstate(all="ignore")
def _moved(coarse: Statistics, fine: Statistics, long_rare: Mask) -> dict[str, Mask]:
    """[cell, species], for each statistic that is compared."""
    many, few = coarse.replicates - coarse.undecided, fine.replicates - fine.undecided

    def differs(
        before: Floats, before_error: Floats, after: Floats, after_error: Floats
    ) -> Mask:
        # The larger sample gives the better estimate of the scatter in both.
        error = np.fmax(before_error * np.sqrt(1 + many / few), after_error)
        gap = np.abs(after - before)
        return (gap > _STANDARD_ERRORS * error) & (gap > _NEGLIGIBLE * np.abs(before))

    even = coarse.mean_error * np.sqrt(many) < _LARGEST_VARIATION * coarse.mean
    mostly_there = coarse.extinction_probability < 0.5
    growth_differs = differs(
        coarse.growth_when_rare,
        coarse.growth_error,
        fine.growth_when_rare,
        fine.growth_error,
    )
    return {
        "extinction_probability": np.vectorize(fisher_tail)(
            coarse.touched, many, fine.touched, few
        )
        < _SIGNIFICANCE,
        "mean": even
        & mostly_there
        & differs(coarse.mean, coarse.mean_error, fine.mean, fine.mean_error),
        "growth_when_rare": long_rare & growth_differs,
    }


def compare(sweep: Sweep, paths: Reduced, rerun: Rerun) -> tuple[StepCheck, list[str]]:
    """A record of the check, and any warnings."""
    if sweep.kernel.is_exact:
        return StepCheck(), []
    if rerun.statistics is None:
        many_steps = (
            paths.statistics.steps
            > _MUCH_SHORTER * sweep.spec.horizon / sweep.cells.mean_dt
        )
        fast = many_steps | (sweep.turnover.max(axis=1) * sweep.spec.dt > _FAST)
        warning = (
            "The model is fast for this step, and the sweep too small for a step "
            "check. Lower `dt` and `tolerance`, and see whether the results move."
        )
        return StepCheck(), [warning] if fast.any() else []
    coarse, fine = paths.statistics[rerun.cells], rerun.statistics
    long_rare = (coarse.extinction_probability == 1) & (
        paths.fates.simulated[rerun.cells] == EXTINCT
    )
    moved = _moved(coarse, fine, long_rare & ~sweep.cells.reaches_zero[rerun.cells])
    replicates = int(fine.replicates[0, 0])
    record = StepCheck(
        cells=len(rerun.cells),
        replicates=replicates,
        cost=round(
            float(fine.steps.sum() * replicates / paths.statistics.all_steps), 4
        ),
        moved=int(np.any(list(moved.values()), axis=(0, 2)).sum()),
    )
    for name, mask in moved.items():
        if mask.any():
            row, species = np.argwhere(mask)[0]
            before = getattr(coarse, name)[row, species]
            after = getattr(fine, name)[row, species]
            return record, [
                "The step is too large: at a quarter of dt and tolerance, "
                f"{record.moved} of {record.cells} sampled cells move by more than "
                f"sampling error. At {sweep.design.describe(rerun.cells[row])}, "
                f"`{name}` of {sweep.species[species]} goes from {before:.4g} "
                f"to {after:.4g}. Lower `dt` and `tolerance`."
            ]
    return record, []
