"""The columns on the risk of touching the threshold: from plain paths, and from
splitting where that was used."""

from collections.abc import Iterator

import numpy as np

from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.shares import clopper_pearson, covering, interval_for
from ecosweep.analysis.splitting import RELATIVE_ERROR, Split
from ecosweep.analysis.statistics import Statistics
from ecosweep.common.arrays import Array, Floats, Mask, texts
from ecosweep.plan.extras import risk_intervals
from ecosweep.plan.sweep import Sweep

_CONFLICT = 3.0
"""Two 95% intervals that miss each other by this factor are not apart by chance."""
_STEP_BIAS, _LEAST_GAP = 2.0, 0.03
"""The paths and the exact value are at odds if an interval misses it by more than its
own width times the first, and by the second share of it."""


def risk_times(sweep: Sweep, cells: int) -> Floats:
    """`cells` counts those of the whole sweep."""
    cells = len(sweep.mesh.design) if sweep.mesh else cells
    intervals = risk_intervals(cells * len(sweep.system.species))
    return sweep.spec.horizon * np.arange(intervals + 1) / intervals


@np.errstate(invalid="ignore")
def risk_columns(sweep: Sweep, paths: Reduced, split: Split | None) -> dict[str, Array]:
    replicates = paths.statistics.replicates[..., None]
    undecided = paths.statistics.undecided[..., None]
    risk = np.where(undecided < replicates, paths.touched / replicates, np.nan)
    low, high = covering(
        interval_for(sweep.spec.precision), paths.touched, undecided, replicates
    )
    method = texts(risk.shape[:2], "paths")
    if split is not None:
        where = split.cell, split.species
        risk[where], low[where], high[where] = split.risk, split.low, split.high
        method[where] = "splitting"
    at_the_horizon = {
        "extinction_probability": risk[..., -1],
        "ci_low": low[..., -1],
        "ci_high": high[..., -1],
    }
    return at_the_horizon | {
        "probability_method": method,
        "risk_over_time": risk,
        "risk_low": low,
        "risk_high": high,
    }


def risk_warnings(
    sweep: Sweep, paths: Statistics, split: Split | None, columns: dict[str, Array]
) -> Iterator[str]:
    for mask, message in _doubts(sweep, paths, split, columns):
        if mask.any():
            cell, species = np.argwhere(mask)[0]
            example = f"{sweep.species[species]} at {sweep.design.describe(cell)}"
            yield message.format(cases=f"{mask.sum():,} cases, such as {example}")


def _doubts(
    sweep: Sweep, paths: Statistics, split: Split | None, columns: dict[str, Array]
) -> Iterator[tuple[Mask, str]]:
    """Where each holds, as [cell, species], and what to say."""
    low, high = columns["ci_low"], columns["ci_high"]
    if sweep.spec.precision:
        is_wide = (high - columns["extinction_probability"] > sweep.spec.precision) & (
            paths.undecided > 0
        )
        yield (
            is_wide,
            "So many paths failed that the precision was not reached in {cases}.",
        )
    if split is not None:
        in_doubt, is_blind = np.zeros((2, *high.shape), dtype=bool)
        in_doubt[split.cell, split.species] = split.is_in_doubt
        in_doubt |= (
            clopper_pearson(paths.touched, paths.replicates)[0] > _CONFLICT * high
        )
        yield (
            in_doubt,
            (
                "The repeats of splitting disagree, with each other by more than a "
                f"relative error of {RELATIVE_ERROR:.0%} or with the plain paths, in "
                "{cases}. The risk there may be larger than its interval "
                "says: low abundance is a poor guide to it. Compare several seeds."
            ),
        )
        is_blind[split.cell, split.species] = (
            split.unseen > RELATIVE_ERROR * split.high[:, -1]
        )
        yield (
            is_blind,
            (
                "One rare event or extreme draw may be the main danger in "
                "{cases}. Splitting cannot see that coming, so the "
                "probability may be too low. `ci_high` allows for it."
            ),
        )
    exact = columns["exact_probability"]
    gap = np.maximum(low - exact, exact - high)
    at_odds = (gap > _STEP_BIAS * (high - low)) & (gap > _LEAST_GAP * exact)
    yield (
        at_odds,
        (
            "The extinction probability is far from `exact_probability` in "
            "{cases}. Lower `dt` and `tolerance`."
        ),
    )
    yield (
        _is_always_under(sweep, paths),
        (
            "A species that starts at zero stays near or under its threshold in "
            "{cases}. Its risk counts only from when it is first above that. Lower "
            "`extinction_threshold`."
        ),
    )


def _is_always_under(sweep: Sweep, paths: Statistics) -> Mask:
    is_empty = sweep.kernel.totals(sweep.points.start) == 0
    return is_empty & (paths.touched == 0) & (paths.mean <= np.array(sweep.thresholds))
