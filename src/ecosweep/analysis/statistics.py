"""What the paths of each cell add up to. Sums run over one cell's replicates in a fixed order, so that the
bits do not depend on which other cells are at hand."""

from typing import Any

import numpy as np

from ecosweep.engine.kernel import Floats
from ecosweep.engine.records import Records

Statistics = dict[str, Any]
"""Arrays with a row for each cell."""

_Z = 1.959963984540054


class Paths:
    """Records as [cell, species, replicate], with the failed paths masked."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.sound = ~self["failed"]
        self.count = self.sound.sum(axis=-1)

    def __getitem__(self, name: str) -> Any:
        values = np.moveaxis(self.records[name], 1, -1)
        return np.ascontiguousarray(values, dtype=bool if values.dtype == bool else np.float64)

    def total(self, values: Any) -> Floats:
        return np.where(self.sound, values, 0.0).sum(axis=-1)

    def mean(self, values: Any) -> Floats:
        return self.total(values) / self.count

    def deviation(self, values: Floats) -> Floats:
        """Scaled, so that abundances of 1e-200 or 1e200 have one too."""
        spread = np.where(self.sound, values - self.mean(values)[..., None], 0.0)
        scale = np.maximum(np.abs(spread).max(axis=-1), 1e-300)
        variance = ((spread / scale[..., None]) ** 2).sum(axis=-1) / np.where(self.count > 1, self.count - 1, np.nan)
        return scale * np.sqrt(variance)

    def growth(self, kind: str) -> tuple[Floats, Floats, Any]:
        """Mean log drift over the `rare` time or the `spell`, its standard error, and the paths that had any."""
        gain, time = self[f"{kind}_gain"], self[f"{kind}_time"]
        paths, exposure = self.total(time > 0), self.total(time)
        rate = self.total(gain) / exposure
        scatter = self.total((gain - rate[..., None] * time) ** 2) * paths / (paths - 1)
        return rate, np.sqrt(scatter) / exposure, paths


def wilson(successes: Floats, trials: Floats) -> tuple[Floats, Floats]:
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    known = np.where(trials > 0, 1.0, np.nan)
    return np.where(successes == 0, 0.0, centre - half) * known, np.where(
        successes == trials, 1.0, centre + half
    ) * known


def statistics(paths: Paths) -> Statistics:
    """Each as [cell, species], except for `steps` and `variable_mean`."""
    times = np.where(paths.sound & ~np.isnan(paths["extinction_time"]), paths["extinction_time"], np.inf)
    touched = paths.total(times < np.inf)
    # The first time by which half the paths have touched.
    median = np.take_along_axis(np.sort(times, axis=-1), np.maximum((paths.count[..., None] + 1) // 2 - 1, 0), -1)[
        ..., 0
    ]
    low, high = wilson(touched, paths.count)
    growth, growth_error, _ = paths.growth("rare")
    found = {
        "replicates": np.full(paths.count.shape, times.shape[-1]),
        "failed": times.shape[-1] - paths.count,
        "extinction_probability": touched / paths.count,
        "ci_low": low,
        "ci_high": high,
        "median_extinction_time": np.where(median < np.inf, median, np.nan),
        "mean": paths.mean(paths["mean"]),
        "final_mean": paths.mean(paths["final"]),
        "final_sd": paths.deviation(paths["final"]),
        "growth_when_rare": growth,
        "mean_error": paths.deviation(paths["mean"]) / np.sqrt(paths.count),
        "growth_error": growth_error,
        "late_trend": paths.mean(paths["late_trend"]),
        "share_at_zero": paths.mean(paths["log_final"] == -np.inf),
        "steps": paths["steps"].mean(axis=-1),
    }
    if "variable_mean" in paths.records:
        found["variable_mean"] = (
            np.where(paths.sound[:, :1], paths["variable_mean"], 0.0).sum(axis=-1) / paths.count[:, :1]
        )
    return {
        name: np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
        for name, values in found.items()
    }
