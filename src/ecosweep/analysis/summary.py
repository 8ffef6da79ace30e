"""The summary of a sweep: paths and theory side by side, and what deserves a warning."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ecosweep.analysis.claims import try_claims
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.step_check import compare
from ecosweep.names import COLUMNS, EXTRAS, TRAJECTORIES
from ecosweep.plan.sweep import Sweep
from ecosweep.store.results import provenance
from ecosweep.theory.estimates import HETEROCLINIC
from ecosweep.theory.table import TheoryTable
from ecosweep.verdicts import CLEAR_RATE, DEPENDS, UNKNOWN, disagree


def frame(sweep: Sweep, **coordinates: Any) -> xr.Dataset:
    """Coordinates and provenance, and no data yet."""
    return xr.Dataset(coords=sweep.axes | coordinates, attrs=provenance(sweep))


def summarise(sweep: Sweep, paths: Statistics, theory: TheoryTable, finer: dict[str, Any]) -> xr.Dataset:
    claims, masks = try_claims(sweep, theory, paths)
    found = theory | paths | masks | {"theory": theory["theory"].astype("<U8")}
    meanings = COLUMNS | EXTRAS
    for index, name in enumerate(sweep.model.spec.state if "variable_mean" in paths else ()):
        found[f"mean_of_{name}"], meanings[f"mean_of_{name}"] = (
            paths["variable_mean"][:, index],
            f"`mean` of {name} alone",
        )
    variables = {
        name: (
            [*sweep.axes, "species"][: len(sweep.axes) + found[name].ndim - 1],
            found[name].reshape(sweep.shape + found[name].shape[1:]),
            {"long_name": meaning},
        )
        for name, meaning in meanings.items()
    }
    step_check, step_warnings = compare(sweep, paths, finer)
    agreement, agreement_warnings = _agreement(sweep, paths, theory)
    warnings = [*sweep.warnings(), *_failures(sweep, paths), *step_warnings, *agreement_warnings]
    notes = {
        "boundaries": theory["boundaries"],
        "claims": claims,
        "agreement": agreement,
        "step_check": step_check,
        "warnings": warnings,
    }
    summary = frame(sweep, species=sweep.model.species).assign(variables)
    return summary.assign_attrs({name: json.dumps(note) for name, note in notes.items()})


def trajectory_cube(sweep: Sweep, traced: dict[str, Any]) -> xr.Dataset:
    dimensions = {
        "sample_path": ("replicate", "time", "variable"),
        "second_path": ("replicate", "time", "variable"),
        "noiseless_path": ("time", "variable"),
        "joint_density": ("bin", "second_bin"),
    }
    variables = {
        name: (
            (*sweep.axes, *dimensions.get(name, ("variable", "bin"))),
            traced[name].reshape(sweep.shape + traced[name].shape[1:]),
            {"long_name": meaning},
        )
        for name, meaning in TRAJECTORIES.items()
        if name in traced
    }
    replicates = np.arange(traced["sample_path"].shape[1])
    return frame(sweep, replicate=replicates, time=traced["time"], variable=list(sweep.model.spec.state)).assign(
        variables
    )


def _failures(sweep: Sweep, paths: Statistics) -> list[str]:
    if not (failed := paths["failed"][:, 0]).any():
        return []
    return [
        f"{failed.sum():,} paths in {np.count_nonzero(failed):,} cells failed: they exploded or ran out of steps, "
        f"most at "
        f"{sweep.describe_cell(int(failed.argmax()))}. They count as neither extinct nor alive, "
        f"so those cells describe the other paths only."
    ]


def _agreement(sweep: Sweep, paths: Statistics, theory: TheoryTable) -> tuple[dict[str, int], list[str]]:
    """Counts pairs of a cell and a species, where theory is decided and the species' rate is clear of zero."""
    said, seen = theory["theory"], paths["simulated"]
    rate = np.where(np.isnan(theory["invasion_rate"]), theory["smallest_rate"][:, None], theory["invasion_rate"])
    counted = (said != UNKNOWN) & ~(np.abs(rate) <= CLEAR_RATE)
    wrong, undecided = counted & disagree(seen, said), counted & (seen == UNKNOWN)
    agreement = {
        "compared": int(counted.sum()),
        "contradict": int(wrong.sum()),
        "undecided": int(undecided.sum()),
        "theory_unknown": int((said == UNKNOWN).sum()),
        "chance_decides": int((said == DEPENDS).sum()),
    }
    warnings = []
    for cell, species in np.argwhere(wrong)[:1].tolist():
        cause = (
            "With `absorbing`, a species that would recover is lost at the threshold, which theory ignores."
            if sweep.spec.absorbing
            else "A transient may outlast the horizon: try a longer one."
        )
        warnings.append(
            f"The paths contradict theory in {wrong.sum():,} of {counted.sum():,} clear cases. "
            f"At {sweep.describe_cell(cell)}, "
            f"{sweep.model.species[species]} is '{seen[cell, species]}' in the paths and '{said[cell, species]}' in "
            f"theory. {cause}"
        )
    if (cycling := (theory["theory_reason"] == HETEROCLINIC).any(axis=1)).any():
        warnings.append(
            f"In {cycling.sum():,} cells, such as {sweep.describe_cell(int(cycling.argmax()))}, {HETEROCLINIC}. "
            "Each species sinks deeper on every round, so `simulated` tells only where the paths stand at the horizon."
        )
    if undecided.sum() > 0.05 * counted.sum():
        warnings.append(
            f"The paths leave {undecided.sum():,} of {counted.sum():,} clear cases undecided. A longer horizon, "
            f"or more replicates, would decide more."
        )
    return agreement, warnings
