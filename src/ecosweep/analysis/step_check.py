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
"""For each tail of Fisher's test. Two tails of about 64 probabilities then give a false
warning about once in a thousand sweeps."""
_STANDARD_ERRORS = 5
"""For a mean or a growth rate. With 128 paths, Student's t is past this twice in a
million."""
_NEGLIGIBLE = 0.005
"""A smaller relative change is not worth a warning, however sure."""
_LARGEST_VARIATION = 0.5
"""Past this ratio of deviation to mean, a few paths dominate a mean, and its standard
error is no guide."""
_SPREAD_ONE_IN = 4
"""One in so many of the checked cells is spread evenly over the sweep. The rest are the
cells nearest a boundary."""
_MUCH_SHORTER = 3
"""A model is called fast if its paths take this many times the steps that `dt` alone
would give. It is a convention, as is the next."""
_FAST = 0.5
"""A model is also called fast if `dt` is this share of its turnover time."""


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
    has_a_rate = ~np.isnan(smallest_rate[nearest])
    cells = np.union1d(nearest[has_a_rate], spread)
    # Where the two choices overlap, or theory has no rates, more are spread evenly.
    more = np.linspace(last, 0, count - len(cells)).astype(int)
    return np.union1d(cells, more), replicates


def rerun(sample: Sweep, replicates: int) -> Statistics:
    batch = Batch(np.arange(len(sample.design)), range(replicates), sample.spec.horizon)
    return statistics(Paths(sample.simulate(batch, REFINEMENT)))


def fisher_tail(touched: float, many: float, again: float, few: float) -> float:
    """The smaller tail of Fisher's exact test, where `touched` of `many` paths touched
    the threshold in the sweep, and `again` of `few` in the check.

    If the step does not matter, and given the sum of both, `again` is hypergeometric:
    P(k) ∝ C(few, k) C(many, touched + again − k). scipy.stats has the test, but takes a
    second to import.
    """

    def log_ways(total: float, chosen: Floats) -> Floats:
        """ln C(total, chosen), less a constant."""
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

    deviation = coarse.mean_error * np.sqrt(many)
    has_a_firm_error = deviation < _LARGEST_VARIATION * coarse.mean
    mostly_there = coarse.extinction_probability < 0.5
    mean_differs = differs(coarse.mean, coarse.mean_error, fine.mean, fine.mean_error)
    growth_differs = differs(
        coarse.growth_when_rare,
        coarse.growth_error,
        fine.growth_when_rare,
        fine.growth_error,
    )
    tails = np.vectorize(fisher_tail)(coarse.touched, many, fine.touched, few)
    return {
        "extinction_probability": tails < _SIGNIFICANCE,
        "mean": has_a_firm_error & mostly_there & mean_differs,
        "growth_when_rare": long_rare & growth_differs,
    }


def compare(sweep: Sweep, paths: Reduced, rerun: Rerun) -> tuple[StepCheck, list[str]]:
    """A record of the check, and any warnings."""
    if sweep.kernel.is_exact:
        return StepCheck(), []
    if rerun.statistics is None:
        return StepCheck(), _without_a_check(sweep, paths.statistics)
    coarse, fine = paths.statistics[rerun.cells], rerun.statistics
    # Growth when rare is only a steady quantity in a species that falls for ever.
    long_rare = (
        (coarse.extinction_probability == 1)
        & (paths.fates.simulated[rerun.cells] == EXTINCT)
        & ~sweep.cells.reaches_zero[rerun.cells]
    )
    moved = _moved(coarse, fine, long_rare)
    replicates = int(fine.replicates[0, 0])
    cost = fine.steps.sum() * replicates / paths.statistics.all_steps
    record = StepCheck(
        cells=len(rerun.cells),
        replicates=replicates,
        cost=round(float(cost), 4),
        moved=int(np.any(list(moved.values()), axis=(0, 2)).sum()),
    )
    if not record.moved:
        return record, []
    name = next(name for name, mask in moved.items() if mask.any())
    row, species = np.argwhere(moved[name])[0]
    before = getattr(coarse, name)[row, species]
    after = getattr(fine, name)[row, species]
    return record, [
        "The step is too large: at a quarter of dt and tolerance, "
        f"{record.moved} of {record.cells} sampled cells move by more than "
        f"sampling error. At {sweep.design.describe(rerun.cells[row])}, "
        f"`{name}` of {sweep.species[species]} goes from {before:.4g} "
        f"to {after:.4g}. Lower `dt` and `tolerance`."
    ]


def _without_a_check(sweep: Sweep, paths: Statistics) -> list[str]:
    """A sweep that is too small for a check is warned of, if its model is fast."""
    many_steps = _MUCH_SHORTER * sweep.spec.horizon / sweep.cells.mean_dt
    takes_many_steps = paths.steps > many_steps
    turns_over_fast = sweep.turnover.max(axis=1) * sweep.spec.dt > _FAST
    if not (takes_many_steps | turns_over_fast).any():
        return []
    return [
        "The model is fast for this step, and the sweep too small for a step check. "
        "Lower `dt` and `tolerance`, and see whether the results move."
    ]
