"""The Python interface."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecosweep.errors import EcosweepWarning, Place
from ecosweep.model.doubts import unlisted_environment
from ecosweep.model.load import Model, load_model, model_from
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.sweep import Sweep, resolve, scenario_for
from ecosweep.reading.fields import as_name, validated
from ecosweep.resources import available_cores

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ecosweep.model.scenario import Scenario
    from ecosweep.theory.critical import CriticalValue
    from ecosweep.theory.prediction import Prediction

ModelLike = Model | str | os.PathLike[str] | Mapping[str, Any]


def _as_model(model: ModelLike) -> Model:
    if isinstance(model, Mapping):
        return model_from(model, Place("model"), "model")
    return model if isinstance(model, Model) else load_model(model)


def _scenario(model: Model, values: Mapping[str, Any] | None, grid: Mapping[str, Any]) -> "Scenario":
    sections: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}}
    for name, value in (values or {}).items():
        sections["initial" if as_name(name) in model.spec.state else "parameters"][name] = value
    spec = validated(SweepSpec, {"model": model.name, "grid": grid} | sections, Place())
    scenario = scenario_for(model, spec, Place())
    for warning in unlisted_environment(model.spec, scenario.system):
        warnings.warn(warning, EcosweepWarning, stacklevel=3)
    return scenario


def predict(
    model: ModelLike, parameters: Mapping[str, Any] | None = None, *, standard_error: float = 3e-4
) -> "Prediction":
    """Invasion rates and verdicts at one point.

    `parameters` may hold numbers, expressions and initial values. `standard_error` is the aim for a rate that
    has to be simulated and is under 0.2 in size; larger rates get the same relative error.
    """
    from ecosweep.theory.prediction import predict_at
    from ecosweep.theory.sampling import Effort

    scenario = _scenario(_as_model(model), parameters, {})
    point = scenario.points({}, checked=True)
    scenario.check_in_time(point, 100.0)
    return predict_at(scenario.system, point, Effort(standard_error))


def critical_values(
    model: ModelLike,
    name: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    between: tuple[float, float] | None = None,
) -> "list[CriticalValue]":
    """The values of one parameter at which a deciding rate changes sign, or mean-square stability is lost.

    By default the search runs from 0 to 3 or to ten times the parameter's value, whichever is more. Other
    parameters may be tied to it, as in `{"sigma2": "sigma1"}`.
    """
    from ecosweep.theory.critical import find_critical_values

    model, name = _as_model(model), as_name(name)
    others = {key: value for key, value in (parameters or {}).items() if as_name(key) != name}
    scenario = _scenario(model, others, {name: [0]})
    if between is None:
        given = _scenario(model, parameters, {}).points({}).constants if name in model.spec.parameters else {}
        value = float(given[name][0]) if name in given else 0.0
        between = (min(0.0, 10 * value), max(3.0, 10 * abs(value)))
    if not -1e300 < between[0] < between[1] < 1e300:
        raise Place("between").error("the range is empty or not finite.", "give the lower end first.")
    return find_critical_values(scenario, name, *between)


def sweep(
    model: ModelLike, grid: Mapping[str, Any] | None = None, *, cores: int | None = None, **settings: Any
) -> "xr.Dataset":
    """Runs one sweep in this process and returns what summary.zarr would hold.

    `settings` are the other keys of a sweep, such as `parameters`, `replicates` and `horizon`. Warnings are
    issued as `EcosweepWarning`. Nothing is written, so `trajectories` has no effect here: see `trajectories`.
    """
    from ecosweep.analysis.in_memory import run_in_memory

    if cores is not None and cores < 1:
        raise Place("cores").error("there must be at least one.", "leave it out to use them all.")
    summary = run_in_memory(_resolved(model, grid, settings), cores or available_cores())
    for warning in json.loads(summary.attrs["warnings"]):
        warnings.warn(warning, EcosweepWarning, stacklevel=2)
    return summary


def trajectories(model: ModelLike, grid: Mapping[str, Any] | None = None, **settings: Any) -> "xr.Dataset":
    """Sample paths and densities, as trajectories.zarr would hold them. Takes the same keys as `sweep`."""
    from ecosweep.analysis.in_memory import trace_in_memory

    return trace_in_memory(_resolved(model, grid, settings | {"trajectories": settings.get("trajectories") or True}))


def _resolved(model: ModelLike, grid: Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Sweep:
    model = _as_model(model)
    return resolve(
        model.name, validated(SweepSpec, {"model": model.name, "grid": grid, **settings}, Place()), model, Place()
    )


def open_results(folder: str | os.PathLike[str], store: str = "summary") -> "xr.Dataset":
    """Opens `summary`, `paths` or `trajectories` in a sweep's results folder, after checking every chunk's hash."""
    from ecosweep.store.results import open_checked

    return open_checked(Path(folder), store)


def plot(summary: "xr.Dataset", figure: str = "phase_diagram") -> "Figure":
    """One figure of a summary: `phase_diagram`, `extinction_probability`, `invasion_rates` or `claims`.

    A slice of a summary works too, and so do trajectories, whose first cell is drawn.
    """
    from ecosweep.report.figures import draw

    return draw(summary, figure)
