"""The Python interface."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ecosweep.common.errors import EcosweepWarning, Place
from ecosweep.common.faults import attempted, warn
from ecosweep.common.resources import available_cores
from ecosweep.model.spec.build import names_in
from ecosweep.model.spec.indexed.whole import WholeScenario
from ecosweep.model.spec.likely_mistakes import misreadings
from ecosweep.model.spec.load import Model, ModelLike, as_model
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scenario import Changes, Scenario
from ecosweep.model.spec.validation import check_in_time, checked_points, is_possible
from ecosweep.outputs.notes import Notes
from ecosweep.plan.load import sweep_of
from ecosweep.plan.resolve import scenario_for
from ecosweep.plan.schema import SweepSpec
from ecosweep.reading.fields import as_name, validated
from ecosweep.reading.table_values import with_files_read

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure
    from sympy import Expr

    from ecosweep.theory.critical import CriticalValue
    from ecosweep.theory.formulas.model import Formulas as ModelFormulas
    from ecosweep.theory.prediction import Prediction

Formulas = Mapping[str, Any]
"""Numbers or expressions, by name; for a model with regimes, lists of them too. A
pandas Series will do."""
Grid = Mapping[str, ArrayLike | Mapping[str, float | str]]
"""For each axis, its values, or a range such as `{"from": 0, "to": 1, "points":
11}`."""

_NO_FORMULAS = "formulas are derived only where a model is small enough to write out."
_DEFAULT = SweepSpec(model="")  # type: ignore[call-arg]
_CHECKED_UNTIL = 100.0
"""`predict` has no horizon, and checks the coefficients up to this time. It is a
convention."""
_LARGEST_END = 1e300
"""The ends of a range to search must be under this, so that its width is a double."""


def _by_name(values: Formulas | None) -> dict[str, Any]:
    return {} if values is None else dict(values.items())


def _scenario(model: Model, values: Formulas | None, varied: list[str]) -> Scenario:
    """The model with these values in place of its own. A value under a variable's name
    is that variable's start."""
    given = _by_name(values)
    texts = {as_name(name): Text(str(value), Place()) for name, value in given.items()}
    state, _ = names_in(model.spec, model.place, Changes(texts))
    sections: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}}
    for name, value in given.items():
        section = "initial" if as_name(name) in state else "parameters"
        sections[section][name] = value
    spec = validated(SweepSpec, {"model": model.name, **sections}, Place())
    spec, _ = with_files_read(spec, tuple(sections), Path(), Place())
    scenario = scenario_for(model, spec, Place(), varied)
    for warning in misreadings(model.spec, scenario.system):
        warnings.warn(warning, EcosweepWarning, stacklevel=3)
    return scenario


def predict(
    model: ModelLike,
    parameters: Formulas | None = None,
    *,
    standard_error: float = 3e-4,
) -> "Prediction":
    """Invasion rates and verdicts at one point, from the equations.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        parameters: Numbers or expressions in place of the model's own. A variable's
            name sets its initial value.
        standard_error: The aim for a rate that has to be simulated and is under 0.2 in
            size. Larger rates get the same relative error.

    Returns:
        A `Prediction`, with `verdicts`, `basis`, `reasons`, `communities`, and
        `rate(species, residents)`.

    Raises:
        InputError: The model or a parameter is wrong.

    Example:
        >>> import ecosweep
        >>> theory = ecosweep.predict("lv_three_noise", {"rho1": 1.0})
        >>> theory.verdicts
        {'prey': 'extinct', 'predator': 'persists'}
        >>> round(theory.rate("prey", residents=["predator"]), 4)
        -0.0416
    """
    from ecosweep.theory.prediction import predict_at
    from ecosweep.theory.simulation.ergodic import Effort

    scenario = _scenario(as_model(model, _by_name(parameters)), parameters, [])
    point = checked_points(scenario, {})
    check_in_time(scenario, point, _CHECKED_UNTIL)
    return predict_at(scenario.family, point, Effort(standard_error))


def critical_values(
    model: ModelLike,
    name: str,
    parameters: Formulas | None = None,
    *,
    between: tuple[float, float] | None = None,
) -> "list[CriticalValue]":
    """The values of one parameter at which a deciding rate changes sign, or mean-square
    stability is lost.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        name: The parameter to vary.
        parameters: Other values in place of the model's own. They may be tied to it, as
            in `{"sigma2": "sigma1"}`.
        between: The range to search. By default it runs from 0 to 3 or to ten times the
            parameter's size, whichever is more. For a negative parameter it begins at
            ten times the value, and for a correlation it runs from -1 to 1.

    Returns:
        In rising order, each with its `value`, `error`, `species`, `residents`, and
        whether the rate is `rising`, and its `formula` where it can be solved for.
        `species` is empty where mean-square stability changes, and no fate. Where
        theory cannot tell over part of the range, an `EcosweepWarning` says why.

    Raises:
        InputError: The model, a parameter or the range is wrong.

    Example:
        >>> import ecosweep
        >>> first = ecosweep.critical_values("lv_three_noise", "rho1")[0]
        >>> first.species, round(first.value, 3)
        ('prey', 0.957)
    """
    from ecosweep.theory.critical import find_critical_values

    name = as_name(name)
    given = _by_name(parameters)
    model = as_model(model, {name: 1} | given)
    others = {key: value for key, value in given.items() if as_name(key) != name}
    scenario = _scenario(model, others, [name])
    value = 0.0
    if name in model.spec.parameters:
        constants = _scenario(model, parameters, []).points({}).constants
        value = float(constants[name][0]) if name in constants else 0.0
    low, high = _range_to_search(scenario, name, value, between)

    found, doubts = attempted(
        "the search for critical values",
        lambda: find_critical_values(scenario.family, name, low, high, value),
        lambda: ([], []),
        warn,
    )
    possible = []
    for each in found:
        if is_possible(scenario, name, each.value):
            possible.append(each)
        else:
            doubts.append(
                f"A rate changes sign at {name} = {each.value:.4g}, which is left out "
                "because the model is impossible there."
            )
    for doubt in doubts:
        warnings.warn(doubt, EcosweepWarning, stacklevel=2)
    if not possible or isinstance(scenario, WholeScenario):
        return possible

    if name not in model.spec.parameters:
        # A new name needs a value, and zero would take it out of the formulas.
        others = {**others, name: 1}
    return attempted(
        "the formulas",
        lambda: _with_formulas(possible, model, name, others),
        lambda: possible,
        warn,
    )


def _range_to_search(
    scenario: Scenario, name: str, value: float, between: tuple[float, float] | None
) -> tuple[float, float]:
    """The default is a convention, which `critical_values` documents."""
    if between is None:
        if name in map(str, scenario.assembly.correlations.pairs.values()):
            return -1.0, 1.0
        between = min(0.0, 10 * value), max(3.0, 10 * abs(value))
    low, high = between
    if not -_LARGEST_END < low < high < _LARGEST_END:
        raise Place("between").error(
            "the range is empty or not finite.", "give the lower end first."
        )
    return low, high


def _with_formulas(
    found: "list[CriticalValue]", model: Model, name: str, parameters: Formulas
) -> "list[CriticalValue]":
    # Any warning about the model has been given already.
    with warnings.catch_warnings(action="ignore", category=EcosweepWarning):
        derived = formulas(model, parameters)
    return [
        each.with_formula(
            derived.critical_near(each.value, name, each.species, each.residents)
        )
        for each in found
    ]


def formulas(model: ModelLike, parameters: Formulas | None = None) -> "ModelFormulas":
    """All the formulas of a model, in its own parameter names.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        parameters: Values in place of the model's own. A parameter that is set to 0
            here, or tied to another, leaves the formulas. Any other stays a symbol, and
            its value only tells its sign.

    Returns:
        An object that prints as `ecosweep theory --formulas` does. It has `rate`,
        `conditions`, `ratio`, `critical`, `persists`, `reproduction_number`,
        `new_infections`, `reason` and `latex`.

    Raises:
        InputError: The model or a parameter is wrong.

    Example:
        >>> import ecosweep
        >>> model = {"state": {"x": 1}, "parameters": {"r": 1, "s": 0.5}}
        >>> model["equations"] = {"x": "x*(r - x)*dt + s*x*dW"}
        >>> ecosweep.formulas(model).critical("s", "x")
        [sqrt(2)*sqrt(r)]
    """
    from ecosweep.theory.formulas.model import Formulas as ModelFormulas

    model = as_model(model, _by_name(parameters))
    scenario = _scenario(model, parameters, [])
    checked_points(scenario, {})
    if isinstance(scenario, WholeScenario):
        raise Place("indices").error(_NO_FORMULAS, "make the indices smaller.")
    return ModelFormulas(model, scenario, map(as_name, _by_name(parameters)))


def formula(
    model: ModelLike,
    species: str,
    residents: Iterable[str] | None = None,
    *,
    parameters: Formulas | None = None,
) -> "Expr | None":
    """An invasion rate in the model's own parameter names.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        species: The invader.
        residents: The species that it invades. By default, the community that persists
            without it at the model's own values.
        parameters: As for `formulas`.

    Returns:
        A sympy expression, or None where there is no closed form. It is never an
        approximation. `formulas` gives the conditions under which it holds.

    Raises:
        InputError: The model, a species or a parameter is wrong.

    Example:
        >>> import ecosweep
        >>> model = {"state": {"x": 1}, "parameters": {"r": 1, "s": 0.5}}
        >>> model["equations"] = {"x": "x*(r - x)*dt + s*x*dW"}
        >>> ecosweep.formula(model, "x")
        r - s**2/2
    """
    return _one_formula(model, parameters, lambda own: own.rate(species, residents))


def _one_formula(
    model: ModelLike,
    parameters: Formulas | None,
    ask: "Callable[[ModelFormulas], Expr | None]",
) -> "Expr | None":
    model = as_model(model, _by_name(parameters))
    scenario = _scenario(model, parameters, []) if model.spec.indices else None
    if isinstance(scenario, WholeScenario):
        warn(_NO_FORMULAS.capitalize())
        return None
    return attempted(
        "the formula", lambda: ask(formulas(model, parameters)), lambda: None, warn
    )


def reproduction_number(
    model: ModelLike,
    species: str,
    residents: Iterable[str] | None = None,
    *,
    parameters: Formulas | None = None,
) -> "Expr | None":
    """R₀ of the model without its noise, by the next-generation matrix.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        species: Any of the infected compartments.
        residents: As for `formula`.
        parameters: As for `formulas`.

    Returns:
        A sympy expression, or None. `formulas(model).new_infections(species)` says
        which flows were taken for new infections.

    Raises:
        InputError: The model, a species or a parameter is wrong.

    Example:
        >>> import ecosweep
        >>> model = {"state": {"I": 0.1}, "parameters": {"beta": 2, "gamma": 1}}
        >>> model["equations"] = {"I": "(beta*I*(1 - I) - gamma*I)*dt"}
        >>> ecosweep.reproduction_number(model, "I")
        beta/gamma
    """
    return _one_formula(
        model, parameters, lambda own: own.reproduction_number(species, residents)
    )


def sweep(
    model: ModelLike,
    grid: Grid | None = None,
    *,
    cores: int | None = None,
    parameters: Formulas | None = None,
    initial: Formulas | None = None,
    refine: int | None = None,
    cases: Any = None,
    sample: Mapping[str, Any] | None = None,
    replicates: int = _DEFAULT.replicates,
    precision: float | None = None,
    smallest_risk: float | None = None,
    horizon: float = _DEFAULT.horizon,
    extinction_threshold: float | Mapping[str, float] = _DEFAULT.extinction_threshold,
    seed: int = _DEFAULT.seed,
    dt: float = _DEFAULT.dt,
    tolerance: float = _DEFAULT.tolerance,
    absorbing: bool = _DEFAULT.absorbing,
    title: str = _DEFAULT.title,
    **settings: Any,
) -> "xr.Dataset":
    """Runs one sweep in this process. Nothing is written; for long runs use `ecosweep
    run`, which can be resumed.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        grid: The axes, each a list or a range. An axis names a parameter, a variable
            (its initial value), or a new name that `parameters` or `initial` uses.
            Without one, there is a single cell.
        cores: How many threads to use; by default all. The numbers do not depend on it.
        parameters: Numbers, or expressions in `t`, other parameters and the axes.
        initial: Initial values.
        refine: Halve the spacing of the grid's first two ranges so many times, but only
            where neighbouring cells differ. The result is on the finest grid, with
            `replicates` 0 where nothing was simulated.
        cases: A cell for each row of a table: a DataFrame, a list of dictionaries, or
            the path of a CSV file. The dimension is `case`, and a grid is crossed with
            it.
        sample: In place of `cases`, a Latin hypercube: `{"size": 500, "ranges": {"r":
            {"from": 0.1, "to": 1}}}`.
        replicates: Paths for each cell; with `precision`, the least.
        precision: Add replicates until both ends of each extinction probability's 95%
            interval are this near it.
        smallest_risk: Where too few paths touch the threshold, estimate the probability
            by splitting, or bound it under this.
        horizon: How long each path is followed.
        extinction_threshold: The abundance whose touching counts for
            `extinction_probability`; or one for each species, by name.
        seed: With the replicate's number, it fixes a path's noise.
        dt: The largest step.
        tolerance: The most that drift and variance may move a log abundance in one
            step.
        absorbing: Whether a species that touches the threshold is set to zero for good.
        title: Shown on figures; by default the model's.
        settings: The other keys of a sweep, such as `figures`.

    Returns:
        What summary.zarr would hold, with the axes and `species` as dimensions. Doubts
        about it are issued as `EcosweepWarning`.

    Raises:
        InputError: The model or a setting is wrong. Nothing has been simulated then.

    Example:
        >>> import ecosweep
        >>> grid = {"rho1": [0.5, 1.3]}
        >>> summary = ecosweep.sweep("lv_three_noise", grid, replicates=64)
        >>> summary["simulated"].sel(species="prey").values.tolist()
        ['persists', 'extinct']
    """
    given = _given(locals())
    from ecosweep.pipeline.jobs.in_memory import run_in_memory

    if cores is not None and cores < 1:
        raise Place("cores").error(
            "there must be at least one core.", "leave it out to use them all."
        )
    resolved = sweep_of(model, grid, **given, **settings)
    # These come first, since they may be why the run is slow.
    foreseen = resolved.warnings()
    for warning in foreseen:
        warnings.warn(warning, EcosweepWarning, stacklevel=2)
    summary = run_in_memory(resolved, cores or available_cores())
    for warning in Notes.of(summary.attrs).warnings[len(foreseen) :]:
        warnings.warn(warning, EcosweepWarning, stacklevel=2)
    return summary


def trajectories(
    model: ModelLike,
    grid: Grid | None = None,
    *,
    trajectories: int | Mapping[str, Any] | None = None,
    parameters: Formulas | None = None,
    initial: Formulas | None = None,
    horizon: float = _DEFAULT.horizon,
    extinction_threshold: float | Mapping[str, float] = _DEFAULT.extinction_threshold,
    seed: int = _DEFAULT.seed,
    dt: float = _DEFAULT.dt,
    tolerance: float = _DEFAULT.tolerance,
    absorbing: bool = _DEFAULT.absorbing,
    title: str = _DEFAULT.title,
    **settings: Any,
) -> "xr.Dataset":
    """Sample paths and densities for each cell.

    Args:
        model: A catalog name, a path, a loaded model, or a dictionary with the keys of
            a model file.
        grid: The axes, as for `sweep`.
        trajectories: How many sample paths to keep, or a dictionary of `paths`,
            `points` (the times to record), `horizon`, `ensemble` (the paths behind
            `path_mean`, `path_sd` and the quantiles) and `second_start` (other initial
            values, to be followed under the same noise).
        parameters: Numbers, or expressions in `t`, other parameters and the axes.
        initial: Initial values.
        horizon: How long each path is followed.
        extinction_threshold: Where `absorbing` acts.
        seed: With the replicate's number, it fixes a path's noise.
        dt: The largest step.
        tolerance: The most that drift and variance may move a log abundance in one
            step.
        absorbing: Whether a species that touches the threshold is set to zero for good.
        title: Shown on figures; by default the model's.
        settings: The other keys of a sweep, which change nothing here.

    Returns:
        What trajectories.zarr would hold, such as `sample_path` over `replicate`,
        `time` and `variable`.

    Raises:
        InputError: The model or a setting is wrong.

    Example:
        >>> import ecosweep
        >>> kept = {"paths": 2, "points": 100}
        >>> traced = ecosweep.trajectories("holling2", horizon=50, trajectories=kept)
        >>> dict(traced["sample_path"].sizes)
        {'replicate': 2, 'time': 101, 'variable': 2}
    """
    given = _given(locals()) | {"trajectories": trajectories or True}
    from ecosweep.pipeline.jobs.in_memory import trace_in_memory

    return trace_in_memory(sweep_of(model, grid, **given, **settings))


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a sweep among a function's arguments, but for those left at their
    defaults."""
    keys = SweepSpec.model_fields.keys() - {"model", "grid"}
    return {
        key: value
        for key, value in arguments.items()
        if key in keys and value is not getattr(_DEFAULT, key)
    }


def open_results(
    folder: str | os.PathLike[str], store: str = "summary"
) -> "xr.Dataset":
    """Opens one store of a finished sweep, after checking every chunk's hash.

    Args:
        folder: The sweep's folder, such as `results/my_map`, or a store in it.
        store: `summary`, `paths` or `trajectories`.

    Returns:
        The cube. `paths` is opened lazily, through dask; the others are in memory.

    Raises:
        InputError: The folder holds no results, or not this store.
        ResultsError: The store is damaged, or comes from a newer ecosweep.

    Example:
        >>> import ecosweep
        >>> summary = ecosweep.open_results("results/map")
        >>> summary["extinction_probability"].dims
        ('sigma1', 'sigma2', 'species')
    """
    from ecosweep.store.results import open_checked

    return open_checked(Path(folder), store)


def plot(summary: "xr.Dataset", figure: str = "phase_diagram") -> "Figure":
    """One figure of a summary.

    Args:
        summary: What `sweep` or `open_results` returns, or a slice of it. Of
            trajectories, the first cell is drawn.
        figure: `phase_diagram`, `extinction_probability`, `log_risk`, `risk_over_time`,
            `persistence_probability`, `invasion_rates` or `claims`. For a single cell,
            the first shows sample paths and long-run distributions, which are simulated
            anew. Over cases there are `distributions` and `sensitivity` too. For many
            species there are `richness` and `rank_abundance`, and for one cell
            `members`.

    Returns:
        A matplotlib figure, to show, restyle or save.

    Raises:
        InputError: This is no summary, or it has no such figure.

    Example:
        >>> import ecosweep
        >>> summary = ecosweep.open_results("results/map")
        >>> figure = ecosweep.plot(summary, "extinction_probability")
        >>> figure.axes[0].get_xlabel()
        'σ₁'
    """
    from ecosweep.pipeline.jobs.in_memory import trace_again
    from ecosweep.report.figures import draw

    return draw(summary, figure, trace_again)
