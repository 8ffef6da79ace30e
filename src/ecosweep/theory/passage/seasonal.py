"""The first passage to the threshold, where the coefficients vary in time.

For du = b(u, t) dt + √v(u, t) dW, the chance p(u, t) of passing before the horizon T
solves Kolmogorov's backward equation (Karlin & Taylor 1981, section 15.5),

    -∂p/∂t = b ∂p/∂u + (v/2) ∂²p/∂u²,    p(u, T) = 0,    p(threshold, t) = 1.

Space is cut by Scharfetter and Gummel's (1969) differences, and time by the L-stable
method of two implicit stages (Alexander 1977). Both are of second order, so both are
halved together and extrapolated.

One period takes p to `passed + moves @ p`. Repeating that map gives any horizon, and
the mean time m solves m = waited + moves @ m.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.special import exprel

from ecosweep.common.arrays import Floats
from ecosweep.engine.tridiagonal import step_back
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.time.periods import with_true_period
from ecosweep.model.time.timetables import timetables
from ecosweep.theory.passage.diffusion import (
    MEAN_TIME,
    RISK,
    START,
    Line,
    Profile,
    extrapolate,
    middles,
)

_TOLERANCE = 1e-2
"""The change of a log between two extrapolations at which the later one is accepted.
That one is several times better."""
_FIRST_PIECES, _FIRST_STEPS, _HALVINGS = 12, 32, 5
"""The coarsest mesh, on each side of the start and in a period, and how often it may be
halved. They bear on the time that an answer takes, and not on the answer."""
_MOST_WORK = 2e8
"""Nodes times steps times columns in one attempt: a budget of some hundredths of a
second."""
_NEGLIGIBLE = 1e-30
"""A probability under this on two meshes is given as zero."""
_GAMMA = 1 - np.sqrt(0.5)
"""Alexander's coefficient."""
_NO_RETURN, _DEVIATIONS = 18.0, 7.0
"""A rising population is followed until the chance of its return is e^-18, or as far as
so many deviations."""
_MOST_PERIODS = 1e11
"""Past a mean time of this many periods, the chance of passage in one period is lost in
the rounding of the matrix."""
_FEW_PERIODS = 32
"""Applying a matrix so many times takes about as long as squaring it."""
_EVENNESS = 0.7
"""The share of the pieces that are spread by length. The seasons move the steep parts
about, so it is large."""


def seasonal_passage(line: Line, horizon: float) -> tuple[Floats, Floats]:
    """The probability and the mean time at each point. Without a period there is no
    mean time."""
    seasons = seasonal_terms([line.drift, line.variance], [line.symbol])
    periods = with_true_period(seasons, line.points).period
    spans = np.where(np.isnan(periods), horizon, periods)
    which, tables = timetables(seasons, line.points, spans / _FIRST_STEPS, spans)
    found = np.full((2, len(line)), np.nan)
    for row, span in enumerate(spans):
        table = tables[which[row]]
        if not table.is_resolved:
            continue
        # The horizon may end within a period, and a step must end there too.
        times = np.union1d(table.mesh(span, span / _FIRST_STEPS), horizon % span)
        is_periodic = bool(np.isfinite(periods[row]))
        found[:, row] = _at_one_point(line[[row]], times, horizon, is_periodic)
    return found[0], found[1]


def _at_one_point(
    line: Line, times: Floats, horizon: float, is_periodic: bool
) -> Floats:
    """The probability and the mean time. The meshes are halved until two of
    Richardson's extrapolations agree, or cannot within the work allowed."""
    seasons = _Seasons.of(line, times)
    top = np.array([seasons.top(horizon)])
    has_mean_time = is_periodic and not seasons.escapes
    is_open = np.array([True, has_mean_time]) & ~seasons.mean.is_quiet[0]
    # All three are logs, of the probability and of the mean time.
    found, coarser, extrapolated = np.full((3, 2), np.nan)
    for halving in range(_HALVINGS + 1):
        if not is_open.any():
            break
        edges = seasons.mean.mesh(top, _FIRST_PIECES * 2**halving, _EVENNESS)
        affordable = _affordable_refinement(edges.size, len(times), is_periodic)
        # Where the drift strays from its mean by more than the mesh resolves, errors
        # can shrink and yet mislead.
        peclet = seasons.peclet(edges)
        if affordable < 1 or peclet > min(affordable, 2 ** (_HALVINGS - halving)):
            break
        logs = np.log(np.abs(_solved(line, edges, times, horizon, is_periodic)))
        better = extrapolate(logs, coarser)
        change = np.abs(better - extrapolated)
        is_done = is_open & (change <= _TOLERANCE) & (peclet <= 1)
        is_negligible = np.maximum(logs[RISK], coarser[RISK]) < np.log(_NEGLIGIBLE)
        if is_open[RISK] and is_negligible:
            is_done[RISK], better[RISK] = True, -np.inf
        found[is_done] = better[is_done]
        # A halving gains a factor of 16 at best.
        is_hopeless = change > _TOLERANCE * affordable**4
        is_open &= ~is_done & ~is_hopeless
        is_open[MEAN_TIME] &= logs[MEAN_TIME] < np.inf
        coarser, extrapolated = logs, better
        times = np.union1d(times, middles(times))
    if seasons.escapes and is_periodic:
        found[MEAN_TIME] = np.inf
    return np.exp(found)


def _affordable_refinement(nodes: int, steps: int, is_periodic: bool) -> float:
    """By what factor the meshes can yet get finer. A period needs a column for each
    node."""
    if is_periodic:
        return float((_MOST_WORK / (nodes**2 * steps)) ** (1 / 3))
    return float((_MOST_WORK / (nodes * steps)) ** (1 / 2))


@dataclass(frozen=True)
class _Seasons:
    """The coefficients at one point: their means over time, and how the drift
    strays."""

    mean: Profile
    straying: Floats
    """[piece under the start]: the farthest that the drift strays from its mean, over
    the variance."""
    swing: float
    """How far a good season carries the start above where the mean drift would."""

    @staticmethod
    def of(line: Line, times: Floats) -> "_Seasons":
        nodes, steps = line.scan(), np.diff(times)[:, None, None]
        drift, variance = line.at(middles(nodes), middles(times)[:, None, None])

        def over_time(values: Floats) -> Floats:
            return (values * steps).sum(axis=0) / times[-1]

        mean = Profile(nodes, over_time(drift), over_time(variance))
        excess = drift - mean.drift  # [time, point, piece]
        straying = (np.abs(excess) / mean.variance)[:, 0, :START].max(axis=0)
        detour = (excess * steps)[:, 0, START].cumsum()
        return _Seasons(mean, straying, swing=np.ptp(detour))

    @property
    def escapes(self) -> bool:
        """Whether the mean drift far up does not lead back, so that a path may never
        return."""
        return bool(self.mean.drift[0, -1] >= 0)

    def top(self, horizon: float) -> float:
        """The value of u above which paths almost never go, or from which they almost
        never return by the horizon."""
        if not self.escapes:
            return float(self.mean.top[0] + self.swing)
        above = self.mean.nodes[0, START:]
        deviation = np.sqrt(self.mean.variance[0, START:].max() * horizon)
        barrier = np.maximum.accumulate(self.mean.potential[0])
        no_return = np.interp(_NO_RETURN, barrier, above)
        return float(min(above[0] + _DEVIATIONS * deviation, no_return) + self.swing)

    def peclet(self, edges: Floats) -> float:
        """The largest Péclet number of the straying drift, on the pieces under the
        start."""
        under = edges[0, : edges.size // 2 + 1]
        places = middles(self.mean.nodes)[0, :START]
        straying = np.interp(middles(under), places, self.straying)
        return float((straying * np.diff(under)).max())


def _solved(
    line: Line, edges: Floats, times: Floats, horizon: float, is_periodic: bool
) -> Floats:
    """The probability and the mean time from the start, on one mesh."""
    nodes, steps = edges.size - 1, len(times) - 1
    start = nodes // 2 - 1
    periods, rest = divmod(horizon, times[-1])
    # The columns are the chance of passing in the whole span, the same in the part of
    # it that ends the horizon, the time that goes by, and where the paths move to.
    values = np.zeros((nodes, 3 + nodes * is_periodic))
    np.fill_diagonal(values[:, 3:], 1.0)
    until, is_clock = np.zeros((2, values.shape[1]))
    until[:2] = steps, np.searchsorted(times, rest)
    is_clock[2] = 1.0
    down, up = _rates(line, edges, times)
    gone, leap = _GAMMA * np.diff(times), (1 - _GAMMA) / _GAMMA
    solved = step_back(down, up, gone, leap, values, until, is_clock)
    passed, passed_in_the_rest, waited = solved[:, :3].T
    if not is_periodic:
        return np.array([passed[start], np.nan])

    moves = np.ascontiguousarray(solved[:, 3:])
    probability = _repeated(passed, moves, int(periods), passed_in_the_rest)[start]
    mean_time = dgesv(np.eye(nodes) - moves, waited)[2][start]
    is_resolved = 0 < mean_time < _MOST_PERIODS * times[-1]
    return np.array([probability, mean_time if is_resolved else np.inf])


def _repeated(passed: Floats, moves: Floats, count: int, p: Floats) -> Floats:
    """p after `count` turns of p → passed + moves @ p. Many are taken in pairs."""
    while count > _FEW_PERIODS:
        count, is_odd = divmod(count, 2)
        if is_odd:
            p = passed + moves @ p
        passed, moves = passed + moves @ passed, moves @ moves
    for _ in range(count):
        p = passed + moves @ p
    return p


def _rates(line: Line, edges: Floats, times: Floats) -> tuple[Floats, Floats]:
    """[step, node over the threshold]: the rates of moving one node down and up, times
    the length of a stage. The top reflects."""
    lengths = np.diff(edges[0])
    widths = (lengths + np.append(lengths[1:], 0)) / 2
    steps, moments = np.diff(times), middles(times)[:, None, None]
    drift, variance = (each[:, 0] for each in line.at(middles(edges), moments))
    variance_at_nodes = line.at(edges[:, 1:], moments)[1][:, 0]
    speed = _GAMMA * steps[:, None] * variance_at_nodes / (2 * widths)
    # The fitted rates add a diffusion of their own, which would smear a cull. It is
    # kept for the mean drift only.
    mean_peclet = 2 * lengths * (steps @ drift) / (steps @ variance)
    diffusion = (1 / exprel(mean_peclet) + mean_peclet / 2) / lengths
    advection = drift / variance
    down = speed * (diffusion - advection)
    up = np.zeros_like(down)
    up[:, :-1] = speed[:, :-1] * (diffusion + advection)[:, 1:]
    return down, up
