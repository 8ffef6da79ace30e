"""The columns on the risk of touching the threshold: from plain paths, and from
splitting where that was used."""

from collections.abc import Iterator

import numpy as np

from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.refine import is_too_wide
from ecosweep.analysis.shares import clopper_pearson, interval_for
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
    intervals = risk_intervals(cells * len(sweep.system.species))
    return sweep.spec.horizon * np.arange(intervals + 1) / intervals


@np.errstate(invalid="ignore")
def risk_columns(sweep: Sweep, paths: Reduced, split: Split | None) -> dict[str, Array]:
    counted = (paths.statistics.replicates - paths.statistics.failed)[..., None]
    risk = np.where(counted > 0, paths.touched / counted, np.nan)
    low, high = interval_for(sweep.spec.precision)(1.0 * paths.touched, counted)
    method = texts(risk.shape[:2], "paths")
    if split is not None:
        where = split.cell, split.species
        risk[where], low[where], high[where], method[where] = (
            split.risk,
            split.low,
            split.high,
            "splitting",
        )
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
    def cases(mask: Mask) -> str:
        cell, species = np.argwhere(mask)[0]
        return (
            f"{mask.sum():,} cases, such as {sweep.model.species[species]} at "
            f"{sweep.design.describe(cell)}"
        )

    counted = paths.replicates - paths.failed
    touched = (
        np.nan_to_num(paths.extinction_probability * counted).round().astype(np.int64)
    )
    low, high, exact = (
        columns["ci_low"],
        columns["ci_high"],
        columns["exact_probability"],
    )
    if (precision := sweep.spec.precision) and (
        wide := is_too_wide(touched, counted, precision)
    ).any():
        yield (
            f"So many paths failed that the precision was not reached in {cases(wide)}."
        )
    if split is not None:
        in_doubt = np.zeros(counted.shape, dtype=bool)
        in_doubt[split.cell, split.species] = split.is_in_doubt
        in_doubt |= clopper_pearson(touched, counted)[0] > _CONFLICT * high
        if in_doubt.any():
            yield (
                "The repeats of splitting disagree, with each other by more than a "
                f"relative error of {RELATIVE_ERROR:.0%} or with the plain paths, in "
                f"{cases(in_doubt)}. The risk there may be larger than its interval "
                "says: low abundance is a poor guide to it. Compare several seeds."
            )
        is_blind = np.zeros(counted.shape, dtype=bool)
        is_blind[split.cell, split.species] = (
            split.unseen > RELATIVE_ERROR * split.high[:, -1]
        )
        if is_blind.any():
            yield (
                "One rare event or extreme draw may be the main danger in "
                f"{cases(is_blind)}. Splitting cannot see that coming, so the "
                "probability may be too low. `ci_high` allows for it."
            )
    gap = np.maximum(low - exact, exact - high)
    if (
        at_odds := (gap > _STEP_BIAS * (high - low)) & (gap > _LEAST_GAP * exact)
    ).any():
        yield (
            "The extinction probability is far from `exact_probability` in "
            f"{cases(at_odds)}. Lower `dt` and `tolerance`."
        )
