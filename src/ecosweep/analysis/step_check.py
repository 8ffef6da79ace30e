"""Does the step matter? A few cells are run again at a quarter of it, and compared."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln, softmax

from ecosweep.analysis.statistics import Paths, Statistics, statistics
from ecosweep.engine.paths import simulate
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import Floats
from ecosweep.theory.sampling import speed

REFINEMENT = 4
# A sixtieth of the paths, at four times the cost, leaves room under a tenth for dearer cells.
_SHARE, _USUAL_PATHS, _MOST_PATHS, _MOST_CELLS = 60, 2**13, 2**15, 32
_STANDARD_ERRORS, _NEGLIGIBLE = 5, 0.005


def sample_size(sweep: Sweep) -> tuple[int, int]:
    """Cells, and replicates in each."""
    enough = min(max(sweep.spec.replicates, _USUAL_PATHS), _MOST_PATHS)
    paths = min(len(sweep.points) * sweep.spec.replicates // _SHARE, enough)
    cells = min(len(sweep.points), _MOST_CELLS, -(-paths // 128))
    return cells, min(sweep.spec.replicates, paths // max(cells, 1))


def rerun_sample(sweep: Sweep, smallest_rate: Floats) -> dict[str, Any]:
    """Cells near a boundary come first. A quarter are spread over the grid, from its far corner back."""
    count, replicates = sample_size(sweep)
    nearest = np.argsort(smallest_rate, kind="stable")[: count - count // 4]
    spread = np.linspace(len(smallest_rate) - 1, 0, count // 4, endpoint=False).astype(int)
    rows = np.union1d(nearest[~np.isnan(smallest_rate[nearest])], spread)
    rows = np.union1d(rows, np.linspace(len(smallest_rate) - 1, 0, count - len(rows)).astype(int))
    if not rows.size:
        return {"rows": rows}
    kernel, cells = sweep.prepared
    records = simulate(
        kernel, cells[rows], range(replicates), sweep.spec.horizon, replace(sweep.stepping, refinement=REFINEMENT)
    )
    with np.errstate(all="ignore"):
        return statistics(Paths(records)) | {"rows": rows}


def _fisher(touched: float, many: float, again: float, few: float) -> float:
    """The smaller tail of Fisher's exact test. scipy.stats has it, and takes a second to import."""

    def ways(total: float, chosen: Floats) -> Floats:
        return -gammaln(chosen + 1) - gammaln(total - chosen + 1)

    counts = np.arange(max(0, touched + again - many), min(few, touched + again) + 1)
    chances = softmax(ways(few, counts) + ways(many, touched + again - counts))
    return float(min(chances[counts <= again].sum(), chances[counts >= again].sum()))


def compare(sweep: Sweep, coarse: Statistics, fine: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A record of the check, and any warnings."""
    rows = fine["rows"]
    if not rows.size:
        nominal = sweep.spec.horizon / sweep.prepared[1][:, 0]
        fast = (coarse["steps"] > 3 * nominal) | (speed(sweep.scenario.system, sweep.points) * sweep.spec.dt > 1)
        warning = "The model is fast for this step, and the sweep too small for a step check. Try a smaller `dt`."
        return {"cells": 0, "replicates": 0, "cost": 0.0, "moved": 0}, [warning] if fast.any() else []
    before = {name: values[rows] for name, values in coarse.items()}
    many, few = (each["replicates"] - each["failed"] for each in (before, fine))
    with np.errstate(all="ignore"):
        touched, again = (
            np.nan_to_num(each["extinction_probability"] * n).round() for each, n in ((before, many), (fine, few))
        )
        moved = {"extinction_probability": np.vectorize(_fisher)(touched, many, again, few) < 1e-5}
        # Means are compared where a few paths do not dominate them, and growth where every path is long rare.
        comparable = {
            "mean": (before["mean_error"] * np.sqrt(many) < 0.5 * before["mean"])
            & (before["extinction_probability"] < 0.5),
            "growth_when_rare": (before["extinction_probability"] == 1)
            & (before["simulated"] == "extinct")
            & ~np.array(sweep.prepared[0].reaches_zero),
        }
        for name, error in (("mean", "mean_error"), ("growth_when_rare", "growth_error")):
            noise = np.fmax(before[error] * np.sqrt(1 + many / few), fine[error])
            gap = np.abs(fine[name] - before[name])
            moved[name] = (
                comparable[name] & (gap > _STANDARD_ERRORS * noise) & (gap > _NEGLIGIBLE * np.abs(before[name]))
            )
    anywhere = np.any(list(moved.values()), axis=(0, 2))
    record = {
        "cells": len(rows),
        "replicates": int(fine["replicates"][0, 0]),
        "cost": round(
            float(fine["steps"].sum() * fine["replicates"][0, 0] / (coarse["steps"].sum() * sweep.spec.replicates)), 4
        ),
        "moved": int(anywhere.sum()),
    }
    for name, mask in moved.items():
        for cell, species in np.argwhere(mask)[:1]:
            return record, [
                f"The step is too large: at a quarter of dt and tolerance, "
                f"{anywhere.sum()} of {len(rows)} sampled cells move by "
                f"more than sampling error. At {sweep.describe_cell(rows[cell])}, "
                f"`{name}` of {sweep.model.species[species]} goes "
                f"from {before[name][cell, species]:.4g} to {fine[name][cell, species]:.4g}. "
                f"Lower `dt` and `tolerance`."
            ]
    return record, []
