"""Sample paths and densities, for looking at one cell closely.

A density is the histogram of many paths over the second half of the horizon. Where a
variable moves by itself, theory's stationary density is averaged over the same bins.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from ecosweep.common.arrays import Columns, Floats, Ints, Texts
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.prepare import prepare
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS
from ecosweep.plan.steps import largest_steps
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.rates.residents import stationary_law

QUANTILES = {
    "path_median": 0.5,
    "path_q05": 0.05,
    "path_q25": 0.25,
    "path_q75": 0.75,
    "path_q95": 0.95,
}
BANDS = ("path_mean", "path_sd", *QUANTILES)
_VALUES_AT_ONCE = 2**22
"""A budget of memory: so many values of the ensemble are held at a time."""
BINS, _DENSITY_TIMES = 60, 500
"""With 128 paths, a bin then holds a thousand samples on average."""
_TAIL = 0.002
"""The bins leave out this share of the samples at either end, so that an outlier does
not squash the rest."""
_MARGIN, _LEAST_MARGIN = 0.1, 0.01
"""Room around the samples, as a share of their range; or of their size, for a
population at rest or gone."""
_NARROWEST = 1e-100
"""The margin of a variable that is always zero, so that its bins have a width."""


@dataclass(frozen=True)
class Densities(Columns):
    bin_centre: Floats
    """[cell, variable, bin], as are the next two."""
    marginal_density: Floats
    exact_density: Floats
    joint_density: Floats
    """[cell, bin of the first variable, bin of the last]"""


@dataclass(frozen=True)
class Trajectories:
    time: Floats
    sample_path: Floats
    """[cell, replicate, time, variable], as is the next."""
    second_path: Floats | None
    noiseless_path: Floats
    """[cell, time, variable]"""
    densities: Densities
    bands: dict[str, Floats]
    """Each as [cell, time, variable]."""


def _follow(
    sweep: Sweep, system: System, points: Points, replicates: int, times: Floats
) -> Floats:
    """[cell, replicate, time, variable]"""
    values = np.empty((len(points), replicates, len(times), len(system.variables)))
    for rows, paths in _opened(sweep, system, points, replicates, times[-1]):
        values[rows] = _values(paths, points[rows], times)
    return values


def _opened(
    sweep: Sweep, system: System, points: Points, replicates: int, horizon: float
) -> Iterator[tuple[Ints, Ensemble]]:
    """The points that share a kernel, and their paths."""
    spec = sweep.spec
    steps = largest_steps(system, points, spec.dt, spec.tolerance, spec.horizon)
    cells = prepare(system, points, steps, horizon)
    # A doubled system has each species twice.
    thresholds = tuple(np.resize(sweep.thresholds, len(system.species)))
    stepping = replace(sweep.stepping, threshold=thresholds)
    for rows in cells.by_kernel():
        yield rows, Ensemble.open(cells[rows], range(replicates), stepping, horizon)


def _values(paths: Ensemble, points: Points, times: Floats) -> Floats:
    """[cell, replicate, time, variable]: advances the paths through these times."""
    values = np.empty((*paths.shape, len(times), points.start.shape[1]))
    first = np.repeat(points.start[:, None], paths.shape[1], axis=1)
    if paths.kernel.event_layout:
        # The first regime may be drawn at random, so it is read from the paths.
        regimes = list(paths.kernel.event_layout.regimes)
        first[..., regimes] = paths.read(Reading.COORDINATE)[..., regimes]
    values[:, :, times == 0] = first[:, :, None]
    values[:, :, times > 0] = paths.advance(times[times > 0], Reading.VALUE)[0]
    return values


def _with_reported(
    sweep: Sweep, points: Points, values: Floats, times: Floats
) -> Floats:
    """The values, as [cell, replicate, time, variable], with the definitions that the
    model reports as further variables."""
    if not sweep.scenario.reported:
        return values
    known = {name: each[:, None, None] for name, each in points.constants.items()}
    known |= {TIME.name: times, **sweep.system.state(values)}
    more = [
        np.broadcast_to(evaluate(each, known), values.shape[:-1])
        for each in sweep.scenario.reported.values()
    ]
    return np.concatenate([values, np.stack(more, axis=-1)], axis=-1)


def _bands(sweep: Sweep, cell: int, times: Floats) -> Floats:
    """[band, time, variable]"""
    point, count = sweep.points[[cell]], sweep.ensemble_paths
    ((_, paths),) = _opened(sweep, sweep.system, point, count, times[-1])
    at_once = max(1, _VALUES_AT_ONCE // (count * len(sweep.variables)))
    parts = []
    for first in range(0, len(times), at_once):
        some = times[first : first + at_once]
        values = _with_reported(sweep, point, _values(paths, point, some), some)
        parts.append(_described(values[0]))
    return np.concatenate(parts, axis=1)


@np.errstate(all="ignore")
def _described(values: Floats) -> Floats:
    """[band, ...] from [path, ...], among the paths that have not failed."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / count
    variance = np.nansum((values - mean) ** 2, axis=0) / (count - 1)
    sd = np.where(count > 1, np.sqrt(variance), np.nan)
    ranks = np.multiply.outer(list(QUANTILES.values()), np.maximum(count - 1, 0))
    quantiles = np.take_along_axis(
        np.sort(values, axis=0), ranks.round().astype(int), axis=0
    )
    return np.concatenate([[mean, sd], quantiles])


def paired_paths(
    sweep: Sweep, first: Floats, second: Floats, replicates: int, times: Floats
) -> list[Floats]:
    """From two starts, each [cell, variable], under the same noise and on the same
    steps."""
    points = replace(sweep.points, start=np.hstack([first, second]))
    return np.split(
        _follow(sweep, sweep.system.doubled(), points, replicates, times), 2, axis=-1
    )


def trace(sweep: Sweep, verdicts: Texts) -> Trajectories:
    """`verdicts` are theory's, as [cell, species]."""
    spec, system, points = sweep.traced, sweep.system, sweep.points
    assert spec is not None
    horizon = spec.horizon or sweep.spec.horizon
    times = horizon * np.arange(spec.points + 1) / spec.points
    if sweep.second_start is None:
        first, second = _follow(sweep, system, points, spec.paths, times), None
    else:
        first, second = paired_paths(
            sweep, points.start, sweep.second_start, spec.paths, times
        )
    noiseless = _follow(sweep, sweep.scenario.noiseless, points, 1, times)
    noiseless[..., system.regimes] = np.nan
    widened = partial(_with_reported, sweep, points, times=times)

    densities = [
        _densities(
            system, points[[cell]], _samples(sweep, cell, horizon), verdicts[cell]
        )
        for cell in range(len(points))
    ]
    bands = np.stack([_bands(sweep, cell, times) for cell in range(len(points))], 1)
    return Trajectories(
        time=times,
        sample_path=widened(first),
        second_path=None if second is None else widened(second),
        noiseless_path=widened(noiseless)[:, 0],
        densities=Densities.joined(densities),
        bands=dict(zip(BANDS, bands, strict=True)),
    )


def _samples(sweep: Sweep, cell: int, horizon: float) -> Floats:
    """[sample, variable]: over the second half of the longer horizon, without failed
    paths."""
    shares = (1 + (np.arange(_DENSITY_TIMES) + 1) / _DENSITY_TIMES) / 2
    times = max(horizon, sweep.spec.horizon) * shares
    point = sweep.points[[cell]]
    paths = _follow(sweep, sweep.system, point, sweep.density_paths, times)
    has_failed = np.isnan(paths).any(axis=-1)
    return np.asarray(_with_reported(sweep, point, paths, times)[~has_failed])


def _bin_edges(values: Floats, start: float, may_be_negative: bool) -> Floats:
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL]) if values.size else (0.0, 1.0)
    margin = max(
        _MARGIN * (high - low),
        _LEAST_MARGIN * abs(high),
        _LEAST_MARGIN * abs(start),
        _NARROWEST,
    )
    return np.linspace(
        low - margin if may_be_negative else max(low - margin, 0.0),
        high + margin,
        BINS + 1,
    )


def _densities(
    system: System, point: Points, samples: Floats, verdicts: Texts
) -> Densities:
    """The densities of one cell, from samples as [sample, variable]."""
    count = max(len(samples), 1)
    all_edges, centres, widths, marginal, exact = [], [], [], [], []
    for index, values in enumerate(samples.T):
        is_reported = index >= len(system.variables)
        start = 0.0 if is_reported else point.start[0, index]
        may_be_negative = is_reported or index in system.environment
        edges = _bin_edges(values[np.isfinite(values)], start, may_be_negative)
        width = edges[1] - edges[0]
        counts, _ = np.histogram(values, edges)
        cumulative = _exact_distribution(system, index, point, verdicts, edges)
        all_edges.append(edges)
        centres.append((edges[1:] + edges[:-1]) / 2)
        widths.append(width)
        marginal.append(counts / count / width)
        exact.append(np.diff(cumulative) / width)
    last = len(system.variables) - 1 - len(system.regimes)
    joint_counts, _, _ = np.histogram2d(
        samples[:, 0], samples[:, last], [all_edges[0], all_edges[last]]
    )
    return Densities(
        bin_centre=np.array([centres]),
        marginal_density=np.array([marginal]),
        exact_density=np.array([exact]),
        joint_density=joint_counts[None] / count / widths[0] / widths[last],
    )


@np.errstate(all="ignore")
def _exact_distribution(
    system: System, index: int, point: Points, verdicts: Texts, edges: Floats
) -> Floats:
    """The stationary probability of lying under each edge. It is known for a variable
    that moves by itself once the doomed species have gone, and is otherwise NaN."""
    unknown = np.full(len(edges), np.nan)
    if isinstance(system, IndexedSystem):
        return unknown
    lasting = [
        *system.environment,
        *system.stages_of(np.flatnonzero(verdicts == PERSISTS).tolist()),
    ]
    residents = frozenset(np.flatnonzero(verdicts != EXTINCT).tolist())
    rule = stationary_law(system, residents, index, point) if index in lasting else None
    if rule is None or rule.is_a_point:
        return unknown
    total = rule.integral(np.ones_like(rule.density))
    is_new = np.diff(rule.values, prepend=-np.inf) > 0
    values, position = rule.values[is_new], rule.position[is_new]
    # The density is in the quadrature's own coordinate, to which the edges are mapped.
    mass_up_to = PchipInterpolator(position, rule.density[is_new]).antiderivative()
    position_of = PchipInterpolator(values, position)
    at_edges = position_of(np.clip(edges, values[0], values[-1]))
    # Summed from above, since what the nodes miss is the tail towards zero.
    above = (mass_up_to(position[-1]) - mass_up_to(at_edges)) / total
    return np.where(edges < values[0], 0.0, 1 - above)
