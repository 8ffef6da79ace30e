"""From the keys of a sweep to a `Sweep`, checked on every cell."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Ints
from ecosweep.common.errors import Place, suggest
from ecosweep.engine.kernel import Cells
from ecosweep.engine.prepare import prepare
from ecosweep.engine.records import RECORDS
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.spec.build import build_scenario, names_in
from ecosweep.model.spec.load import Model
from ecosweep.model.spec.scenario import Changes, Scenario, texts_in
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.validation import check_in_time, checked_points
from ecosweep.outputs.columns import RESERVED
from ecosweep.plan.cases import cases_of
from ecosweep.plan.design import CASE, Design
from ecosweep.plan.grid import axes_of
from ecosweep.plan.mesh import mesh_of
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.sizes import check_size
from ecosweep.plan.steps import largest_steps
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.expressions import NAME
from ecosweep.reading.text import plain


def scenario_for(
    model: Model, spec: SweepSpec, place: Place, varied: Iterable[str]
) -> Scenario:
    """`varied` names what differs from cell to cell."""
    axes = {name: _place_of(name, spec, place) for name in varied}
    parameters = texts_in(spec.parameters, place / "parameters")
    changes = Changes(parameters, texts_in(spec.initial, place / "initial"), axes)
    _check_names(model, spec, list(axes), place, changes)
    return build_scenario(model.spec, model.place, changes)


def design_of(spec: SweepSpec, model: ModelSpec, place: Place) -> Design:
    design = replace(
        cases_of(spec, model, place), axes=axes_of(spec.grid, place / "grid")
    )
    for name in design.axes:
        if design.cases and name in (CASE, *design.cases):
            raise (place / "grid" / name).error(
                f"'{name}' is an axis, and is taken by the cases.", "keep one of them."
            )
    if len(design) > limits.CELLS:
        raise (place / "grid").error(
            f"{len(design):,} cells pass the limit of {limits.CELLS:,}.", "use fewer."
        )
    return design


def _place_of(name: str, spec: SweepSpec, place: Place) -> Place:
    """Where the sweep file gives the values of a name that varies."""
    if name not in spec.grid and spec.sample:
        return place / "sample" / "ranges" / name
    if name not in spec.grid and spec.cases:
        return place / "cases" / name
    return place / "grid" / name


def resolve(
    name: str, spec: SweepSpec, model: Model, place: Place, design: Design | None = None
) -> Sweep:
    """By default the cells are the sweep's own, and its claims are checked too."""
    is_whole = design is None
    if design is None:
        design = design_of(spec, model.spec, place)
    scenario = scenario_for(model, spec, place, design.names)
    prepared = _prepared(scenario, spec, design)
    mesh = mesh_of(spec, place)
    sweep = Sweep(name, spec, model, place, scenario, design, *prepared, mesh)
    _check_starts(sweep)
    if is_whole:
        check_size(on_the_mesh(sweep) if mesh else sweep)
        # Reading these raises any error in them now, and not after the paths have run.
        _ = sweep.claims, sweep.second_start
    return sweep


def on_the_mesh(sweep: Sweep, cells: Ints | None = None) -> Sweep:
    """The same sweep on its finest grid, or on these cells of that as its cases."""
    assert sweep.mesh is not None
    design = sweep.mesh.design if cells is None else sweep.mesh.design.of(cells)
    replicates, points, prepared = _prepared(sweep.scenario, sweep.spec, design)
    found = replace(
        sweep, design=design, replicates=replicates, points=points, cells=prepared
    )
    _check_starts(found)
    return found


def _prepared(
    scenario: Scenario, spec: SweepSpec, design: Design
) -> tuple[Ints, Points, Cells]:
    """Each cell's replicates, its point in parameter space, and its kernel."""
    system, points = scenario.system, checked_points(scenario, design.values)
    check_in_time(scenario, points, spec.horizon)
    steps = largest_steps(system, points, spec.dt, spec.tolerance, spec.horizon)
    cells = prepare(system, points, steps, spec.horizon)
    return np.full(len(design), spec.replicates), points, cells


def _check_names(
    model: Model, spec: SweepSpec, varied: list[str], place: Place, changes: Changes
) -> None:
    state, parameters = names_in(model.spec, model.place, changes)
    texts = [
        plain(str(text)) for text in (*spec.parameters.values(), *spec.initial.values())
    ]
    used = {name for text in texts for name in NAME.findall(text)}
    for name in spec.initial:
        if name not in state:
            raise (place / "initial" / name).error(
                f"'{name}' is not a variable of the model.", suggest(name, state)
            )

    def check_settable(name: str, here: Place, known: list[str]) -> None:
        if name in (*model.spec.definitions, *model.spec.draws, "t", "dt"):
            raise here.error(
                f"'{name}' is not a parameter, and cannot be set.",
                "set one of the model's `parameters`.",
            )
        if name not in state and name not in parameters and name not in used:
            raise here.error(
                f"'{name}' is not in the model, and no expression here uses it.",
                suggest(name, known),
            )

    for name in spec.parameters:
        here = place / "parameters" / name
        if name in state:
            raise here.error(
                f"'{name}' is a variable, not a parameter.",
                "set its start under `initial`.",
            )
        check_settable(name, here, parameters)
    for name in varied:
        check_settable(name, _place_of(name, spec, place), [*parameters, *state])
    for name in varied:
        _check_is_free_to_vary(name, spec, state, _place_of(name, spec, place))


def _check_is_free_to_vary(
    name: str, spec: SweepSpec, state: list[str], place: Place
) -> None:
    if name in spec.parameters or name in spec.initial:
        if name in spec.grid:
            cause = f"'{name}' is both an axis and given a value."
        else:
            cause = f"'{name}' varies by case, and is given a value."
        raise place.error(cause, "keep one of them.")
    is_a_mean = any(name == f"mean_of_{variable}" for variable in state)
    if name in RESERVED or name in RECORDS or is_a_mean:
        raise place.error(
            f"'{name}' is also the name of a result.",
            f"call the axis something else, and set `parameters: {{{name}: <that "
            "axis>}`.",
        )


def _check_starts(sweep: Sweep) -> None:
    scenario = sweep.scenario
    for species, threshold in zip(
        scenario.system.species, sweep.thresholds, strict=True
    ):
        total = sweep.points.start[:, species.stages].sum(axis=1)
        first = start_name(scenario.system.variables[species.stages[0]].name)
        place = scenario.places.get(first, sweep.model.place / "state" / species.name)
        # If the sweep set the threshold and left the model's start, it is to blame.
        is_the_models_start = place.keys[-2:-1] == ("state",)
        if (
            is_the_models_start
            and "extinction_threshold" in sweep.spec.model_fields_set
        ):
            place = sweep.place / "extinction_threshold"
        scenario.require(
            (total == 0) | (total > threshold),
            sweep.points,
            place,
            f"'{species.name}' starts at or under the extinction threshold of "
            f"{threshold:g}",
            "start it higher, lower `extinction_threshold`, or start it at exactly 0 "
            "to leave it out.",
        )
