"""What a sweep keeps of each path."""

import numpy as np

from ecosweep.engine import layout as at
from ecosweep.engine.integrate import TILE_PATHS, abundances, exp, integrate, log, opening_state
from ecosweep.engine.kernel import Floats, Kernel, Stepping
from ecosweep.engine.records import Records, empty_records

_STOPS = np.array([0.5, 0.75, 1.0])
_AT_END = {
    "extinction_time": at.TOUCH_TIME,
    "rare_gain": at.RARE_GAIN,
    "rare_time": at.RARE_TIME,
    "spell_gain": at.SPELL_GAIN,
    "spell_time": at.SPELL_TIME,
}


def simulate(kernel: Kernel, cells: Floats, replicates: range, horizon: float, stepping: Stepping) -> Records:
    """The records of these cells and replicates. Beyond them, memory holds a few tiles."""
    records = empty_records(kernel, len(cells), len(replicates))
    for first in range(0, len(cells), TILE_PATHS // at.SLOTS):
        rows = slice(first, first + TILE_PATHS // at.SLOTS)
        state = opening_state(kernel, cells[rows], stepping, horizon)
        at_once = at.SLOTS * (8 * TILE_PATHS // at.SLOTS // len(state))
        for offset in range(0, len(replicates), at_once):
            columns = slice(offset, offset + at_once)
            for name, values in _measure(kernel, state, replicates[columns], horizon, stepping).items():
                records[name][rows, columns] = values
    return records


def _measure(kernel: Kernel, state: Floats, replicates: range, horizon: float, stepping: Stepping) -> Records:
    layout = kernel.layout
    wanted = {name: layout.of_species(row) for name, row in (_AT_END | {"level": at.LEVEL}).items()}
    wanted |= {"value": layout.of_variables(at.VALUE), "area": layout.of_variables(at.AREA)}
    kept = [row for rows in wanted.values() for row in rows]
    raw, steps = integrate(kernel, state, replicates, stepping, horizon * _STOPS, kept)
    failed = np.isnan(raw[:, :, -1, -1])
    raw[failed] = np.nan
    found = dict(zip(wanted, np.split(raw, np.cumsum([len(rows) for rows in wanted.values()]), axis=-1), strict=False))

    def of_species(values: Floats) -> Floats:
        return np.stack([sum(values[..., stage] for stage in stages) for stages in kernel.stages], axis=-1)

    level = np.where(found["level"] <= at.ABSENT, -np.inf, np.maximum(found["level"], -1e38))
    third, fourth = found["area"][:, :, 1], found["area"][:, :, 2]
    variable_mean = (third + fourth) / (horizon / 2)
    with np.errstate(all="ignore"):
        trend = np.maximum(log(of_species(fourth) / of_species(third)), -1e38)
    records = {name: found[name][:, :, -1] for name in _AT_END} | {
        "failed": failed[..., None],
        "steps": steps,
        "mean": of_species(variable_mean),
        "final": exp(level[:, :, -1]),
        "log_final": level[:, :, -1],
        "log_midway": level[:, :, 0],
        "late_trend": trend,
    }
    if not kernel.is_plain:
        records |= {"variable_mean": variable_mean, "variable_final": abundances(kernel, found["value"][:, :, -1])}
    # NaN has many bit patterns, and processors differ in which they make.
    return {
        name: np.where(values == values, values, np.nan) if name != "failed" else values
        for name, values in records.items()
    }
