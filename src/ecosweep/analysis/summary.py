"""The summary of a sweep: paths and theory side by side, and what deserves a
warning."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ecosweep.analysis.agreement import disagreements
from ecosweep.analysis.claims import try_claims, untried
from ecosweep.analysis.reduce import Reduced
from ecosweep.analysis.risks import risk_columns, risk_times, risk_warnings
from ecosweep.analysis.splitting import Split
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.step_check import Rerun, compare
from ecosweep.analysis.trajectories import BANDS, Trajectories
from ecosweep.common.arrays import Array, Floats, Ints, Texts
from ecosweep.common.faults import attempted
from ecosweep.model.boundary.conservation import kept_totals
from ecosweep.model.boundary.invariant_planes import planes_of
from ecosweep.outputs.columns import COLUMNS, EXTRAS, OF_A_CELL, TRAJECTORIES
from ecosweep.outputs.notes import Boundary, Methods, Notes
from ecosweep.outputs.verdicts import (
    PERSISTS,
    UNKNOWN,
    VERDICT_TYPE,
    by_the_horizon,
    count_agreement,
)
from ecosweep.plan.design import CASE
from ecosweep.plan.sweep import Sweep
from ecosweep.store.results import provenance
from ecosweep.theory.methods import METHODS
from ecosweep.theory.passage.exact import Passage
from ecosweep.theory.table import TheoryTable

_TRAJECTORY_DIMENSIONS = {
    "sample_path": ("replicate", "time", "variable"),
    "second_path": ("replicate", "time", "variable"),
    "noiseless_path": ("time", "variable"),
    **dict.fromkeys(BANDS, ("time", "variable")),
    "bin_centre": ("variable", "bin"),
    "marginal_density": ("variable", "bin"),
    "exact_density": ("variable", "bin"),
    "joint_density": ("bin", "second_bin"),
}


def frame(sweep: Sweep, **labels: Array | list[str]) -> xr.Dataset:
    """Coordinates and provenance, and no data yet."""
    columns = {
        **{name: np.array(cells) for name, cells in sweep.design.labels.items()},
        **sweep.design.cases,
    }
    cases = {name: (CASE, column) for name, column in columns.items()}
    return xr.Dataset(
        coords={**sweep.design.coordinates, **cases, **labels}, attrs=provenance(sweep)
    )


def _variable(
    sweep: Sweep, values: Array, dimensions: tuple[str, ...], meaning: str
) -> xr.Variable:
    """From an array with a row for each cell."""
    cube = values.reshape(sweep.design.shape + values.shape[1:])
    return xr.Variable(
        (*sweep.design.dimensions, *dimensions), cube, {"long_name": meaning}
    )


def summarise(
    sweep: Sweep,
    paths: Reduced,
    theory: TheoryTable,
    curves: list[Boundary],
    rerun: Rerun,
    exact: Passage,
    split: Split | None,
    faults: list[str],
) -> xr.Dataset:
    """`faults` has a message for each part that was left out, and may gain more."""
    trials = attempted(
        "the claims",
        lambda: try_claims(sweep, theory, paths),
        lambda: untried(sweep),
        faults.append,
    )
    columns = {
        **paths.statistics.columns(),
        **paths.fates.columns(),
        **risk_columns(sweep, paths, split),
        **_theory_columns(theory),
        "exact_probability": exact.probability,
        "mean_extinction_time": exact.mean_time,
        "simulated": paths.fates.simulated.astype(VERDICT_TYPE),
        "measured_rate": paths.measured.rate,
        "measured_error": paths.measured.error,
        "claims_covering": trials.covering,
        "claims_true": trials.true,
        "claims_contradicted": trials.contradicted,
    }
    variables = _variables(sweep, columns, paths.statistics.variable_mean)

    step_check, step_warnings = compare(sweep, paths, rerun)
    simulated = paths.fates.simulated
    testable = by_the_horizon(simulated, theory.fates.verdicts, theory.fates.reasons)
    risk = columns["extinction_probability"]
    notes = Notes(
        boundaries=curves,
        claims=trials.results,
        agreement=count_agreement(simulated, testable),
        step_check=step_check,
        warnings=[
            *sweep.on_its_grid.warnings(),
            *_failures(sweep, paths.statistics),
            *step_warnings,
            *risk_warnings(sweep, paths.statistics, split, columns),
            *disagreements(sweep, simulated, risk, theory),
            *dict.fromkeys(faults),
        ],
        statements=trials.statements,
        outlines=trials.outlines,
        methods=_methods(sweep, paths, theory),
    )
    labels = frame(
        sweep, species=sweep.species, time=risk_times(sweep, len(sweep.design))
    )
    return labels.assign(variables).assign_attrs(notes.as_attributes())


def _theory_columns(theory: TheoryTable) -> dict[str, Array]:
    return {
        "theory": theory.fates.verdicts.astype(VERDICT_TYPE),
        "theory_reason": theory.fates.reasons,
        "theory_basis": theory.fates.bases,
        "establishment_probability": theory.establishment,
        "invasion_rate": theory.invasion.value,
        "invasion_error": theory.invasion.error,
        "invasion_method": theory.invasion.method,
        "smallest_rate": theory.smallest_rate,
        "mean_square_exponent": theory.mean_square_exponent,
    }


def _variables(
    sweep: Sweep, columns: Mapping[str, Array], variable_mean: Floats | None
) -> dict[str, xr.Variable]:
    """The arrays of summary.zarr. A column is [cell], [cell, species] or [cell,
    species, time]."""
    variables = {}
    for name, meaning in (COLUMNS | EXTRAS).items():
        dimensions = ("species", "time")[: columns[name].ndim - 1]
        variables[name] = _variable(sweep, columns[name], dimensions, meaning)
    for name, verdicts in (("richness", "simulated"), ("theory_richness", "theory")):
        if name not in sweep.design.columns:
            richness = _richness(columns[verdicts])
            variables[name] = _variable(sweep, richness, (), OF_A_CELL[name])
    if variable_mean is not None:
        for name, mean in sweep.system.state(variable_mean).items():
            meaning = f"`mean` of {name} alone"
            variables[f"mean_of_{name}"] = _variable(sweep, mean, (), meaning)
    return variables


def spread_over_the_mesh(summary: xr.Dataset, sweep: Sweep, cells: Ints) -> xr.Dataset:
    """A summary on the finest grid, from one whose cases are these cells of that grid.
    The other cells are blank: NaN, empty text or zero, with no replicates."""
    assert sweep.mesh is not None
    finest = replace(sweep, design=sweep.mesh.design)
    variables = {}
    for name, each in summary.data_vars.items():
        blank = {"f": np.nan, "U": "", "O": ""}.get(each.dtype.kind, 0)
        values = np.full((len(finest.design), *each.shape[1:]), blank, each.dtype)
        values[cells] = each.values
        others = tuple(map(str, each.dims[1:]))
        variables[name] = _variable(finest, values, others, each.attrs["long_name"])
    labels = frame(finest, species=sweep.species, time=summary["time"].values)
    refined = json.dumps(sweep.mesh.refined)
    return labels.assign(variables).assign_attrs(summary.attrs, refined=refined)


def _richness(verdicts: Texts) -> Floats:
    is_known = (verdicts != UNKNOWN).any(axis=1)
    return np.where(is_known, (verdicts == PERSISTS).sum(axis=1), np.nan)


def trajectory_cube(sweep: Sweep, traced: Trajectories) -> xr.Dataset:
    """Sample paths, bands and densities on the sweep's axes. A result that has the name
    of an axis is left out."""
    arrays: Mapping[str, Array | None] = (
        vars(traced) | traced.densities.columns() | traced.bands
    )
    variables = {
        name: _variable(sweep, values, _TRAJECTORY_DIMENSIONS[name], meaning)
        for name, meaning in TRAJECTORIES.items()
        if (values := arrays[name]) is not None and name not in sweep.design.columns
    }
    replicates = np.arange(traced.sample_path.shape[1])
    names = [*sweep.variables, *sweep.scenario.reported]
    cube = frame(sweep, replicate=replicates, time=traced.time, variable=names)
    if sweep.model.spec.indices:
        # Figures need each species' members, but the model file names only families.
        stages = {s.name: [names[k] for k in s.stages] for s in sweep.system.species}
        cube.attrs["stages"] = json.dumps(stages)
    return cube.assign(variables)


def _methods(sweep: Sweep, paths: Reduced, theory: TheoryTable) -> Methods:
    system, cells = sweep.alone.system, sweep.cells

    def named(variables: Iterable[int]) -> tuple[str, ...]:
        return tuple(system.variables[index].name for index in variables)

    environment = [each for each in system.environment if each not in system.regimes]
    can_reach_zero = [
        system.species[kind].name
        for kind, first_member in enumerate(sweep.alone.firsts)
        if cells.reaches_zero[:, first_member].any()
        and kind not in system.resting_species
    ]
    keeps_totals = sweep.kernel.restores_totals or not system.events
    totals = kept_totals(system) if keeps_totals else []
    rate_methods = [
        method
        for method in METHODS
        if method in theory.rates.method or method in theory.invasion.method
    ]
    probe_cost = paths.measured.steps.sum() / paths.statistics.all_steps
    return Methods(
        largest_steps=(float(cells.dt.min()), float(cells.dt.max())),
        has_noise=bool(system.brownians),
        environment=named(environment),
        can_reach_zero=tuple(can_reach_zero),
        events=tuple(dict.fromkeys(event.kind for event in system.events)),
        is_exact=sweep.kernel.is_exact,
        has_delays=bool(system.lags),
        kept_totals=tuple(", ".join(named(total)) for total in totals),
        rate_methods=tuple(rate_methods),
        walls=tuple(", ".join(named(plane)) for plane in planes_of(system)),
        has_timetables=bool((cells.mean_dt < cells.dt).any()),
        probe_cost=round(float(probe_cost), 4),
    )


def _failures(sweep: Sweep, paths: Statistics) -> list[str]:
    failed = paths.failed[:, 0]
    if not failed.any():
        return []
    return [
        f"{failed.sum():,} paths in {np.count_nonzero(failed):,} cells failed: they "
        "exploded, became undefined or ran out of steps, most at "
        f"{sweep.design.describe(int(failed.argmax()))}. A path that touched the "
        "threshold before it failed counts as having touched, and the intervals cover "
        "both outcomes for the other failed paths. The means leave out failed paths."
    ]
