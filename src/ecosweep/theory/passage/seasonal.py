"""The first passage where the coefficients vary in time: the backward equation, stepped
from the horizon to zero.

Space is cut by Scharfetter and Gummel's (1969) differences, and time by the L-stable
method of two implicit stages (Alexander 1977). Both are of second order, so both are
halved together and extrapolated. One period's steps make a matrix, whose powers give
any horizon, and whose series gives the mean time.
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
from ecosweep.theory.passage.diffusion import START, Line, Profile, middles

_TOLERANCE = 1e-2
"""On the change of a log between two extrapolations, the later of which is several
times better."""
_FIRST_PIECES, _FIRST_STEPS, _HALVINGS = 12, 32, 5
_MOST_WORK = 2e8
"""Nodes times steps times columns, in one attempt: a fifth of a second or so."""
_NEGLIGIBLE = 1e-30
"""A probability under this on two meshes is given as zero."""
_GAMMA = 1 - np.sqrt(0.5)
"""Alexander's coefficient."""
_NO_RETURN, _DEVIATIONS = 18.0, 7.0
"""A rising population is followed until the chance of its return is e^-18, or as far as
so many deviations."""
_MOST_PERIODS = 1e11
"""Past a mean time of so many, the chance of passage in one of them is lost in the
rounding of the matrix."""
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
        if (table := tables[which[row]]).is_resolved:
            times = table.mesh(span, span / _FIRST_STEPS)
            found[:, row] = _at_one_point(
                line[[row]], times, horizon, np.isfinite(periods[row])
            )
    return found[0], found[1]


def _at_one_point(
    line: Line, times: Floats, horizon: float, is_periodic: bool
) -> Floats:
    """The probability and the mean time. The meshes are halved until two extrapolations
    agree, or cannot within the work allowed."""
    seasons = _Seasons.of(line, times)
    top, is_quiet = seasons.top(horizon), seasons.mean.is_quiet[0]
    is_open = np.array([True, is_periodic and not seasons.escapes]) & ~is_quiet
    found, last, extrapolated = np.full((3, 2), np.nan)
    for halving in range(_HALVINGS + 1):
        edges = seasons.mean.mesh(
            np.array([top]), _FIRST_PIECES * 2**halving, _EVENNESS
        )
        work = edges.size ** (1 + is_periodic) * len(times)
        affordable = (_MOST_WORK / work) ** (
            1 / (2 + is_periodic)
        )  # how much finer the meshes can yet get
        # Where the drift strays from its mean by more than the mesh resolves, errors
        # can shrink and yet mislead.
        peclet = seasons.peclet(edges)
        can_resolve = affordable >= 1 and not peclet > min(
            affordable, 2 ** (_HALVINGS - halving)
        )
        if not is_open.any() or not can_resolve:
            break
        logs = np.log(np.abs(_solved(line, edges, times, horizon, is_periodic)))
        better = logs + (logs - last) / 3
        change = np.abs(better - extrapolated)
        is_done = is_open & (change <= _TOLERANCE) & (peclet <= 1)
        if is_open[0] and np.maximum(logs[0], last[0]) < np.log(_NEGLIGIBLE):
            is_done[0], better[0] = True, -np.inf
        found[is_done] = better[is_done]
        # A halving gains a factor of 16 at best.
        is_hopeless = change > _TOLERANCE * affordable**4
        is_open &= ~is_done & ~is_hopeless & [True, logs[1] < np.inf]
        last, extrapolated = logs, better
        times = np.union1d(times, middles(times))
    if seasons.escapes and is_periodic:
        found[1] = np.inf
    return np.exp(found)


@dataclass(frozen=True)
class _Seasons:
    """The coefficients at one point: their means over time, and how the drift
    strays."""

    mean: Profile
    straying: Floats
    """[piece under the start]: the most that it does, over the variance."""
    swing: float
    """How far a good season carries the start above where the mean drift would."""

    @staticmethod
    def of(line: Line, times: Floats) -> "_Seasons":
        nodes, steps = line.scan(), np.diff(times)[:, None, None]
        drift, variance = line.at(middles(nodes), middles(times)[:, None, None])
        mean = Profile(
            nodes,
            *((each * steps).sum(axis=0) / times[-1] for each in (drift, variance)),
        )
        excess = drift - mean.drift
        straying = (np.abs(excess) / mean.variance)[:, 0, :START].max(axis=0)
        return _Seasons(mean, straying, np.ptp((excess * steps)[:, 0, START].cumsum()))

    @property
    def escapes(self) -> bool:
        return bool(self.mean.drift[0, -1] >= 0)

    def top(self, horizon: float) -> float:
        """As far up as matters."""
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
        return float(
            (np.interp(middles(under), places, self.straying) * np.diff(under)).max()
        )


def _solved(
    line: Line, edges: Floats, times: Floats, horizon: float, is_periodic: bool
) -> Floats:
    count = edges.size - 1
    start, nothing = count // 2 - 1, np.zeros((count, 2))
    if not is_periodic:
        return np.array([_back(line, edges, times, nothing)[start, 0], np.nan])
    periods, rest = divmod(horizon, times[-1])
    probability = _back(line, edges, np.r_[times[times < rest], rest], nothing)[:, 0]
    whole = _back(line, edges, times, np.hstack([nothing, np.eye(count)]))
    passed, waited, moves = whole[:, 0], whole[:, 1], whole[:, 2:]
    mean_time = dgesv(np.eye(count) - moves, waited)[2][start]
    for bit in reversed(f"{int(periods):b}"):
        probability = passed + moves @ probability if bit == "1" else probability
        passed, moves = passed + moves @ passed, moves @ moves
    return np.array(
        [
            probability[start],
            mean_time if 0 < mean_time < _MOST_PERIODS * times[-1] else np.inf,
        ]
    )


def _back(line: Line, edges: Floats, times: Floats, values: Floats) -> Floats:
    """From the last time to the first, as [node over the threshold, column].

    The first column gains what passes the threshold, and the second the time that has
    gone by. The top reflects.
    """
    lengths = np.diff(edges[0])
    widths = (lengths + np.r_[lengths[1:], 0]) / 2
    steps, moments = np.diff(times)[:, None], middles(times)[:, None, None]
    drift, variance = (each[:, 0] for each in line.at(middles(edges), moments))
    peclet = 2 * drift * lengths / variance
    speed = _GAMMA * steps * line.at(edges[:, 1:], moments)[1][:, 0] / (2 * widths)
    # The fitted rates add a diffusion of their own, which would smear a cull. It is
    # kept for the mean drift only.
    usual = (
        2
        * lengths
        * (drift * steps).sum(axis=0)
        / np.maximum((variance * steps).sum(axis=0), 1e-300)
    )
    fitted = 1 / exprel(usual) + usual / 2
    down = speed * (fitted - peclet / 2) / lengths
    up = speed * np.pad(((fitted + peclet / 2) / lengths)[:, 1:], ((0, 0), (0, 1)))
    return step_back(down, up, _GAMMA * steps[:, 0], (1 - _GAMMA) / _GAMMA, values)
