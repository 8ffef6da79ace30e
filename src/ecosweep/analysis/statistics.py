"""What the paths of each cell add up to.

Sums run over one cell's replicates in a fixed order, so that the bits do not depend on
which other cells are at hand.

Growth when rare is a ratio estimator (Cochran 1977, chapter 6). If path i gains g_i in
log abundance over the time t_i for which it is rare, and n paths are ever rare, then

    rate = Σ g_i / Σ t_i,    error² = n/(n − 1) · Σ (g_i − rate · t_i)² / (Σ t_i)².
"""

from dataclasses import dataclass

import numpy as np

from ecosweep.analysis.shares import Interval, covering, wilson
from ecosweep.common.arrays import Array, Columns, Floats, Ints
from ecosweep.engine.records import Records


@dataclass(frozen=True)
class Statistics(Columns):
    """As [cell, species], unless said otherwise. `ecosweep.outputs.columns` says what
    each means."""

    replicates: Ints
    failed: Ints
    touched: Ints
    undecided: Ints
    """Paths that failed before they had touched the threshold."""
    extinction_probability: Floats
    ci_low: Floats
    ci_high: Floats
    median_extinction_time: Floats
    mean: Floats
    mean_error: Floats
    final_mean: Floats
    final_sd: Floats
    growth_when_rare: Floats
    growth_error: Floats
    late_trend: Floats
    share_at_zero: Floats
    steps: Floats
    """[cell]"""
    variable_mean: Floats | None
    """[cell, variable], where there are stages or an environment."""

    @property
    def all_steps(self) -> float:
        return float((self.steps * self.replicates[:, 0]).sum())


class Paths:
    """The records of cells with equally many replicates, as [cell, species, replicate].
    Totals, means and deviations leave out the paths that failed."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.alive = ~self["failed"]
        self.count = self.alive.sum(axis=-1)

    def __getitem__(self, name: str) -> Array:
        values = np.moveaxis(self.records[name], 1, -1)
        return np.ascontiguousarray(
            values, dtype=bool if values.dtype == bool else np.float64
        )

    def total(self, values: Array) -> Floats:
        return np.where(self.alive, values, 0.0).sum(axis=-1)

    def mean(self, values: Array) -> Floats:
        return self.total(values) / self.count

    def deviation(self, values: Floats) -> Floats:
        """The standard deviation. Residuals are scaled before they are squared, so that
        abundances of 1e-200 or 1e200 neither underflow nor overflow."""
        residuals = np.where(self.alive, values - self.mean(values)[..., None], 0.0)
        scale = np.maximum(np.abs(residuals).max(axis=-1), np.finfo(float).tiny)
        degrees_of_freedom = np.where(self.count > 1, self.count - 1, np.nan)
        squares = ((residuals / scale[..., None]) ** 2).sum(axis=-1)
        return scale * np.sqrt(squares / degrees_of_freedom)

    def growth_when_rare(self) -> tuple[Floats, Floats]:
        """The mean log drift, and its standard error."""
        gain, time = self["rare_gain"], self["rare_time"]
        paths = self.total(time > 0)
        exposure = self.total(time)
        rate = self.total(gain) / exposure
        residuals = gain - rate[..., None] * time
        scatter = self.total(residuals**2) * paths / (paths - 1)
        return rate, np.sqrt(scatter) / exposure


def touched_by(paths: Paths, times: Floats) -> Ints:
    """[cell, species, time]: how many paths had touched the threshold. The last time is
    the horizon."""
    touch_times = paths["extinction_time"]
    cell, species, path = np.nonzero(~np.isnan(touch_times))
    # Each touch is counted at the first of the times that is not before it.
    first = np.searchsorted(times[:-1], touch_times[cell, species, path])
    counts = np.zeros((*paths.count.shape, len(times)), dtype=np.int32)
    np.add.at(counts, (cell, species, first), 1)
    return counts.cumsum(axis=-1, dtype=np.int32)


def _median(touch_times: Floats) -> Floats:
    """The first time by which half the paths have touched. Those that never did have
    NaN, which sorts last."""
    return np.sort(touch_times, axis=-1)[..., (touch_times.shape[-1] - 1) // 2]


def _variable_mean(paths: Paths) -> Floats | None:
    if "variable_mean" not in paths.records:
        return None
    # A path fails as a whole, so the first species speaks for every variable.
    alive, count = paths.alive[:, :1], paths.count[:, :1]
    return np.where(alive, paths["variable_mean"], 0.0).sum(axis=-1) / count


@np.errstate(all="ignore")
def statistics(paths: Paths, interval: Interval = wilson) -> Statistics:
    touch_times = paths["extinction_time"]
    replicates = touch_times.shape[-1]
    has_touched = ~np.isnan(touch_times)
    touched = has_touched.sum(axis=-1)
    undecided = (~paths.alive & ~has_touched).sum(axis=-1)
    low, high = covering(interval, touched, undecided, replicates)
    growth, growth_error = paths.growth_when_rare()
    risk = np.where(undecided < replicates, touched / replicates, np.nan)
    found = Statistics(
        replicates=np.full(paths.count.shape, replicates),
        failed=replicates - paths.count,
        touched=touched,
        undecided=undecided,
        extinction_probability=risk,
        ci_low=low,
        ci_high=high,
        median_extinction_time=_median(touch_times),
        mean=paths.mean(paths["mean"]),
        mean_error=paths.deviation(paths["mean"]) / np.sqrt(paths.count),
        final_mean=paths.mean(paths["final"]),
        final_sd=paths.deviation(paths["final"]),
        growth_when_rare=growth,
        growth_error=growth_error,
        late_trend=paths.mean(paths["late_trend"]),
        share_at_zero=paths.mean(paths["log_final"] == -np.inf),
        steps=paths["steps"].mean(axis=-1),
        variable_mean=_variable_mean(paths),
    )
    # NaN has many bit patterns, and processors differ in which they make.
    for values in found.columns().values():
        if values is not None and values.dtype.kind == "f":
            values[np.isnan(values)] = np.nan
    return found
