"""What a sweep keeps of each path."""

import numpy as np

from ecosweep.engine.ensemble import TILE_PATHS, Ensemble, Reading
from ecosweep.engine.entry_points import log
from ecosweep.engine.event_state import amounts
from ecosweep.engine.kernel import SHARED_REPLICATES, Cells, Stepping
from ecosweep.engine.records import Records, empty_records

_STOPS = np.array([0.5, 0.75, 1.0])
"""As shares of the horizon: midway, and the ends of the last two quarters."""
_AT_END = {
    "extinction_time": Reading.TOUCH_TIME,
    "rare_gain": Reading.RARE_GAIN,
    "rare_time": Reading.RARE_TIME,
    "spell_gain": Reading.SPELL_GAIN,
    "spell_time": Reading.SPELL_TIME,
}
_TILES_AT_ONCE = 8
_LOWEST_SINGLE = -1e38
"""Logs are stored in single precision, which ends here."""


def simulate(
    cells: Cells, replicates: range, horizon: float, stepping: Stepping
) -> Records:
    """The records of these cells and replicates. Beyond them, memory holds a few
    tiles."""
    records = empty_records(cells.kernels[0], len(cells), len(replicates))
    tile_cells = max(
        1, TILE_PATHS // SHARED_REPLICATES // cells.bulk(stepping.refinement)
    )
    for alike in cells.by_kernel():
        for first in range(0, len(alike), tile_cells):
            rows = alike[first : first + tile_cells]
            at_once = SHARED_REPLICATES * (_TILES_AT_ONCE * tile_cells // len(rows))
            for offset in range(0, len(replicates), at_once):
                columns = slice(offset, offset + at_once)
                paths = Ensemble.open(
                    cells[rows], replicates[columns], stepping, horizon
                )
                for name, values in _measure(paths, horizon).items():
                    with np.errstate(over="ignore"):  # into single precision
                        records[name][rows, columns] = values
    return records


def _measure(paths: Ensemble, horizon: float) -> Records:
    kernel = paths.kernel
    level, area = paths.advance(horizon * _STOPS, Reading.LEVEL, Reading.AREA)
    level[paths.failed] = area[paths.failed] = np.nan
    level = np.where(level == -np.inf, level, np.maximum(level, _LOWEST_SINGLE))
    third_quarter, last_quarter = area[:, :, 1], area[:, :, 2]
    variable_mean = (third_quarter + last_quarter) / (horizon / 2)
    with np.errstate(all="ignore"):
        late_trend = log(kernel.totals(last_quarter) / kernel.totals(third_quarter))
    values = paths.read(Reading.VALUE)
    final = amounts(
        level[:, :, -1], [each[0] in kernel.amounts for each in kernel.stages]
    )
    is_count = [set(each) <= set(kernel.counts) for each in kernel.stages]
    final = np.where(is_count, kernel.totals(values), final)
    measured = {name: paths.read(reading) for name, reading in _AT_END.items()} | {
        "steps": paths.steps,
        "mean": kernel.totals(variable_mean),
        "final": final,
        "log_final": np.where(paths.has_escaped, np.inf, level[:, :, -1]),
        "log_midway": level[:, :, 0],
        "late_trend": np.maximum(late_trend, _LOWEST_SINGLE),
    }
    if not kernel.is_plain:
        measured["variable_mean"] = variable_mean
        measured["variable_final"] = values
    # NaN has many bit patterns, and processors differ in which they make.
    records: Records = {
        name: np.where(np.isnan(values), np.nan, values)
        for name, values in measured.items()
    }
    return records | {"failed": paths.failed[..., None]}
