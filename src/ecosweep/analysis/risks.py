"""The columns on the risk of touching the threshold: from plain paths, and from
splitting where that was used."""

from collections.abc import Iterator

import numpy as np

from ecosweep.analysis.agreement import describe_cases
from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.shares import clopper_pearson, covering, interval_for
from ecosweep.analysis.splitting import RELATIVE_ERROR, Split
from ecosweep.analysis.statistics import Statistics
from ecosweep.common.arrays import Array, Floats, texts
from ecosweep.plan.extras import risk_intervals
from ecosweep.plan.sweep import Sweep

_CONFLICT = 3.0
"""Two 95% intervals that miss each other by this factor are not apart by chance."""
_WIDTHS, _LEAST_GAP = 2.0, 0.03
"""The paths are at odds with the exact probability if their interval misses it by two
of its own widths, and by 3% of the probability. Both are conventions."""


def risk_times(sweep: Sweep, cells: int) -> Floats:
    """The times of the risk curve. `cells` is the number of cells in the whole sweep,
    of which `sweep` may be a part."""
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
    """`columns` are the summary's, as [cell, species]."""
    risk = columns["extinction_probability"]
    low, high = columns["ci_low"], columns["ci_high"]
    if sweep.spec.precision:
        is_wide = (high - risk > sweep.spec.precision) & (paths.undecided > 0)
        if is_wide.any():
            yield (
                "So many paths failed that the precision was not reached in "
                f"{describe_cases(sweep, is_wide)}."
            )
    if split is not None:
        yield from _splitting_warnings(sweep, paths, split, high)
    exact = columns["exact_probability"]
    gap = np.maximum(low - exact, exact - high)
    at_odds = (gap > _WIDTHS * (high - low)) & (gap > _LEAST_GAP * exact)
    if at_odds.any():
        yield (
            "The extinction probability is far from `exact_probability` in "
            f"{describe_cases(sweep, at_odds)}. Lower `dt` and `tolerance`."
        )
    starts_at_zero = sweep.kernel.totals(sweep.points.start) == 0
    is_low = paths.mean <= np.array(sweep.thresholds)
    never_watched = starts_at_zero & is_low & (paths.touched == 0)
    if never_watched.any():
        yield (
            "A species that starts at zero stays near or under its threshold in "
            f"{describe_cases(sweep, never_watched)}. Its risk counts only from when "
            "it is first above that. Lower `extinction_threshold`."
        )


def _splitting_warnings(
    sweep: Sweep, paths: Statistics, split: Split, high: Floats
) -> Iterator[str]:
    """`high` is the upper end of each risk's interval, as [cell, species]."""
    plain_low, _ = clopper_pearson(paths.touched, paths.replicates)
    in_doubt = plain_low > _CONFLICT * high
    in_doubt[split.cell, split.species] |= split.is_in_doubt
    if in_doubt.any():
        yield (
            "The repeats of splitting disagree, with each other by more than a "
            f"relative error of {RELATIVE_ERROR:.0%} or with the plain paths, in "
            f"{describe_cases(sweep, in_doubt)}. The risk there may be larger than its "
            "interval says: low abundance is a poor guide to it. Compare several seeds."
        )
    unseen_matters = split.unseen > RELATIVE_ERROR * split.high[:, -1]
    is_blind = np.zeros(high.shape, dtype=bool)
    is_blind[split.cell, split.species] = unseen_matters
    if is_blind.any():
        yield (
            "One rare event or extreme draw may be the main danger in "
            f"{describe_cases(sweep, is_blind)}. Splitting cannot see that coming, so "
            "the probability may be too low. `ci_high` allows for it."
        )
