"""The arrays of paths.zarr."""

from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Array
from ecosweep.engine.kernel import Kernel

Records = dict[str, Array]
"""By name, arrays of [cell, replicate], with a last axis for the species or the
variable."""


@dataclass(frozen=True)
class Record:
    dtype: str
    per: str | None
    meaning: str


RECORDS = {
    "failed": Record(
        "bool",
        "species",
        "the path exploded or ran out of steps; it keeps its `extinction_time`, and "
        "its other records are NaN",
    ),
    "extinction_time": Record(
        "float64", "species", "when the threshold was first touched; NaN if it was not"
    ),
    "mean": Record(
        "float64",
        "species",
        "time-averaged abundance over the second half of the horizon",
    ),
    "final": Record("float64", "species", "abundance at the horizon"),
    "log_final": Record(
        "float32",
        "species",
        "its natural log, which goes on under 1e-308; `inf` where a path failed by "
        "outgrowing what can be followed",
    ),
    "log_midway": Record("float32", "species", "log abundance at half the horizon"),
    "late_trend": Record(
        "float32", "species", "log of the last quarter's mean over the third quarter's"
    ),
    "rare_time": Record(
        "float32", "species", "time spent under a thousandth of the start"
    ),
    "rare_gain": Record(
        "float32", "species", "integral of the log drift over that time"
    ),
    "spell_time": Record(
        "float32",
        "species",
        "what was left, at half the horizon, of the rare spell then under way",
    ),
    "spell_gain": Record(
        "float32", "species", "integral of the log drift over that time"
    ),
    "steps": Record(
        "float32",
        None,
        "steps that the path took; NaN past the last replicate of a cell that has "
        "fewer than others",
    ),
    "variable_mean": Record(
        "float64",
        "variable",
        "`mean` of each variable, where there are stages or an environment",
    ),
    "variable_final": Record(
        "float64", "variable", "`final` of each variable, likewise"
    ),
}


def empty_records(kernel: Kernel, cells: int, replicates: int) -> Records:
    """The records of paths that have not been simulated."""
    last_axis = {
        None: (),
        "species": (len(kernel.stages),),
        "variable": (kernel.variables,),
    }
    records = {}
    for name, record in RECORDS.items():
        if record.per != "variable" or not kernel.is_plain:
            blank = False if record.dtype == "bool" else np.nan
            shape = (cells, replicates, *last_axis[record.per])
            records[name] = np.full(shape, blank, record.dtype)
    return records


def bytes_per_path(kernel: Kernel) -> int:
    return sum(values.nbytes for values in empty_records(kernel, 1, 1).values())
