"""What a sweep keeps of each path."""

from collections.abc import Iterator

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.ensemble import TILE_PATHS, Ensemble, Reading
from ecosweep.engine.entry_points import log
from ecosweep.engine.event_state import amounts
from ecosweep.engine.kernel import SHARED_REPLICATES, Cells, Kernel, Stepping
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
"""The paths of so many tiles are in memory together. It is a budget."""
_LOWEST_SINGLE = -1e38
"""Logs are stored in single precision, which ends here."""


def simulate(
    cells: Cells, replicates: range, horizon: float, stepping: Stepping
) -> Records:
    """The records of these cells and replicates. Beyond them, memory holds a few
    tiles."""
    records = empty_records(cells.kernels[0], len(cells), len(replicates))
    for rows, columns in _pieces(cells, len(replicates), stepping):
        paths = Ensemble.open(cells[rows], replicates[columns], stepping, horizon)
        for name, values in _measure(paths, horizon).items():
            with np.errstate(over="ignore"):  # into single precision
                records[name][rows, columns] = values
    return records


def _pieces(
    cells: Cells, replicates: int, stepping: Stepping
) -> Iterator[tuple[Ints, slice]]:
    """Some cells that share a kernel, and some of their replicates."""
    ordinary_cells = TILE_PATHS // SHARED_REPLICATES
    tile_cells = max(1, ordinary_cells // cells.bulk(stepping.refinement))
    for alike in cells.by_kernel():
        for first in range(0, len(alike), tile_cells):
            rows = alike[first : first + tile_cells]
            width = SHARED_REPLICATES * (_TILES_AT_ONCE * tile_cells // len(rows))
            for offset in range(0, replicates, width):
                yield rows, slice(offset, offset + width)


def _measure(paths: Ensemble, horizon: float) -> Records:
    """Runs the paths to the horizon. `records.py` says what each record means."""
    kernel = paths.kernel
    level, area = paths.advance(horizon * _STOPS, Reading.LEVEL, Reading.AREA)
    level[paths.failed] = np.nan
    area[paths.failed] = np.nan
    level = np.where(level == -np.inf, level, np.maximum(level, _LOWEST_SINGLE))
    midway_level, final_level = level[:, :, 0], level[:, :, -1]
    third_quarter, last_quarter = area[:, :, 1], area[:, :, 2]

    variable_mean = (third_quarter + last_quarter) / (horizon / 2)
    variable_final = paths.read(Reading.VALUE)
    with np.errstate(all="ignore"):
        late_trend = log(kernel.totals(last_quarter) / kernel.totals(third_quarter))
    measured = {
        "steps": paths.steps,
        "mean": kernel.totals(variable_mean),
        "final": _final_abundances(kernel, final_level, variable_final),
        "log_final": np.where(paths.has_escaped, np.inf, final_level),
        "log_midway": midway_level,
        "late_trend": np.maximum(late_trend, _LOWEST_SINGLE),
    }
    if not kernel.is_plain:
        measured["variable_mean"] = variable_mean
        measured["variable_final"] = variable_final
    measured = {name: paths.read(each) for name, each in _AT_END.items()} | measured

    # NaN has many bit patterns, and processors differ in which they make.
    records: Records = {
        name: np.where(np.isnan(values), np.nan, values)
        for name, values in measured.items()
    }
    return records | {"failed": paths.failed[..., None]}


def _final_abundances(kernel: Kernel, levels: Floats, values: Floats) -> Floats:
    """[..., species]. Counts are added up, so that no log rounds them."""
    is_amount = [stages[0] in kernel.amounts for stages in kernel.stages]
    is_count = [set(stages) <= set(kernel.counts) for stages in kernel.stages]
    return np.where(is_count, kernel.totals(values), amounts(levels, is_amount))
