"""Sample paths and densities, for looking at one cell closely."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ecosweep.engine import layout as at
from ecosweep.engine.integrate import abundances, integrate, opening_state
from ecosweep.engine.prepare import prepare
from ecosweep.model.scenario import Points
from ecosweep.model.scope import TIME
from ecosweep.model.system import System
from ecosweep.plan.steps import largest_steps
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import Floats
from ecosweep.theory.density import Variable, stationary_rules
from ecosweep.theory.rates import among
from ecosweep.theory.support import NoStationaryLawError
from ecosweep.verdicts import EXTINCT, PERSISTS

BINS = 60
_DENSITY_PATHS, _DENSITY_TIMES = 128, 500


def _follow(sweep: Sweep, system: System, points: Points, paths: int, times: Floats) -> Floats:
    """[cell, path, time, variable]"""
    kernel, cells = prepare(system, points, largest_steps(system, points, sweep.spec.dt, sweep.spec.tolerance))
    state, values = (opening_state(kernel, cells, sweep.stepping, times[-1]), kernel.layout.of_variables(at.VALUE))
    found = abundances(kernel, integrate(kernel, state, range(paths), sweep.stepping, times[times > 0], values)[0])
    start = np.broadcast_to(points.start[:, None, None], (len(points), paths, int(times[0] == 0), len(values)))
    return np.concatenate([start, found], axis=2)


def paired_paths(sweep: Sweep, first: Floats, second: Floats, paths: int, times: Floats) -> list[Floats]:
    """From two starts, under the same noise and on the same steps."""
    points = replace(sweep.points, start=np.hstack([first, second]))
    return np.split(_follow(sweep, sweep.scenario.system.doubled(), points, paths, times), 2, axis=-1)


def trace(sweep: Sweep, verdicts: Any) -> dict[str, Any]:
    """The arrays of trajectories.zarr, each with a row for each cell, and `time`."""
    spec, system, points = sweep.spec.trajectories, sweep.scenario.system, sweep.points
    assert spec is not None
    horizon = spec.horizon or sweep.spec.horizon
    times = horizon * np.arange(spec.points + 1) / spec.points
    found = {"time": times, "noiseless_path": _follow(sweep, sweep.scenario.noiseless, points, 1, times)[:, 0]}
    if sweep.second_start is None:
        found["sample_path"] = _follow(sweep, system, points, spec.paths, times)
    else:
        found["sample_path"], found["second_path"] = paired_paths(
            sweep, points.start, sweep.second_start, spec.paths, times
        )
    late = max(horizon, sweep.spec.horizon) * (1 + (np.arange(_DENSITY_TIMES) + 1) / _DENSITY_TIMES) / 2
    densities = [
        _densities(system, points[[row]], _follow(sweep, system, points[[row]], _DENSITY_PATHS, late), verdicts[row])
        for row in range(len(points))
    ]
    return found | {name: np.stack([each[name] for each in densities]) for name in densities[0]}


def _densities(system: System, point: Points, samples: Floats, verdicts: Any) -> dict[str, Floats]:
    samples = samples.reshape(-1, samples.shape[-1])
    samples = samples[~np.isnan(samples).any(axis=1)]
    edges, marginals, exact = [], [], []
    for index, values in enumerate(samples.T):
        low, high = np.quantile(values, [0.002, 0.998]) if values.size else (0.0, 1.0)
        # A population that has died out, or come to rest, still gets bins of a visible width.
        room = max(0.1 * (high - low), 0.01 * abs(high), 0.01 * abs(point.start[0, index]), 1e-100)
        low = low - room if index in system.environment else max(low - room, 0.0)
        edges.append(np.linspace(low, high + room, BINS + 1))
        width = edges[-1][1] - edges[-1][0]
        marginals.append(np.histogram(values, edges[-1])[0] / max(len(values), 1) / width)
        exact.append(np.diff(_exact_distribution(system, index, point, verdicts, edges[-1])) / width)
    joint = np.histogram2d(samples[:, 0], samples[:, -1], [edges[0], edges[-1]])[0]
    return {
        "bin_centre": np.array([(each[1:] + each[:-1]) / 2 for each in edges]),
        "marginal_density": np.array(marginals),
        "exact_density": np.array(exact),
        "joint_density": joint / max(len(samples), 1) / np.diff(edges[0])[0] / np.diff(edges[-1])[0],
    }


def _exact_distribution(system: System, index: int, point: Points, verdicts: Any, edges: Floats) -> Floats:
    """Known for a variable that moves by itself once the doomed species have gone."""
    unknown = np.full(len(edges), np.nan)
    survivors = frozenset(np.flatnonzero(verdicts != EXTINCT).tolist())
    lasting = [*system.environment, *system.stages_of(np.flatnonzero(verdicts == PERSISTS).tolist())]
    system = among(system, survivors)
    if (
        index not in lasting
        or system.closure([system.variables[index]]) != [index]
        or any(term.has(TIME) for term in system.terms([index]))
    ):
        return unknown
    try:
        rule = stationary_rules(
            Variable.of(system, index), {name: values[0] for name, values in point.constants.items()}
        )[0]
    except NoStationaryLawError:
        return unknown
    if len(rule.values) == 1:
        return unknown
    with np.errstate(all="ignore"):
        total = rule.integral(np.ones_like(rule.density))
    # Summed from above, since what the nodes miss is the tail towards zero.
    above = -cumulative_trapezoid(rule.density[::-1], rule.position[::-1], initial=0)[::-1]
    return np.interp(edges, rule.values, 1 - above / total, left=0.0)
