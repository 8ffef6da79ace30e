"""Averages and extremes of expressions in time.

Over a period, the mean is by Gauss's rule on pieces no longer than the timetable's
steps, so that no pulse is missed. Its error is the change from half the nodes.

Cycles with no common period are averaged over three long windows, which must agree.
Each window is tapered by exp(-1/(s(1 - s))), for s from 0 to 1, so that the mean of a
sum of sines converges faster than any power of the window's length (Das, Saiki, Sander
& Yorke 2017). What is not made of cycles has no average here.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from sympy import Expr

from ecosweep.common.arrays import Floats, in_batches
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import longest_cycle
from ecosweep.model.time.timetables import timetables
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.causes import UNSETTLED
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM, QUADRATURE

_PIECES, _NODES = 512, 6
"""The pieces of a period, where nothing asks for more, and the nodes on each. They give
a sine's mean to rounding."""
_SAMPLES = 8192
"""The samples in a window. At worst they give its mean to about one part in this
many."""
_PHASES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_TAPER = np.exp(-1 / (_PHASES * (1 - _PHASES)))
_TAPER /= _TAPER.sum()
_WINDOWS = np.array([1.0373e5, 1.1327e6, 1.2791e7]) * np.sqrt(2)
"""The lengths of the windows, in cycles. They are irrational, so that the samples fall
in step with no cycle."""
_SETTLED = 16 / _SAMPLES
"""Windows agree if they differ by this share of the expression's size, which allows for
a kink."""
_ALL_TIMES = np.r_[0, np.geomspace(1e-15, 1e15, 2 * _SAMPLES)]
"""Times that span any unit, each 0.4% later than the one before."""
_ZOOMS, _ZOOM_POINTS = 5, 65
"""Each zoom narrows a peak's place 32 times, which leaves its height good to 1e-15."""
_POINTS_AT_ONCE = 128
"""This bounds memory."""


def time_average(expression: Expr, points: Points) -> Estimates:
    """The long-run mean. The points' period must be the expression's true one."""
    return _measured(expression, points, _mean_over_a_period, _mean_over_windows)


def supremum(expression: Expr, points: Points) -> Estimates:
    """The highest value over all times, of an expression that is made of cycles."""
    return _measured(expression, points, _peak_in_a_period, _peak_in_windows)


@np.errstate(all="ignore")
def highest_value(expression: Expr, points: Points) -> Floats:
    """[point]: the highest value that a search over all times finds, for any
    expression."""
    batches = in_batches(np.arange(len(points)), _POINTS_AT_ONCE)
    peaks = [
        _peak(expression, points[rows], np.tile(_ALL_TIMES, (len(rows), 1)))
        for rows in batches
    ]
    return np.concatenate(peaks)


_Measure = Callable[[Expr, Points], Estimates]


@np.errstate(all="ignore")
def _measured(
    expression: Expr, points: Points, with_a_period: _Measure, without_one: _Measure
) -> Estimates:
    """Each distinct point is measured in the way that suits it."""
    if not expression.has(TIME):
        return Estimates.of(points.evaluate(expression), 0.0, CLOSED_FORM)
    names = sorted(symbol.name for symbol in expression.free_symbols - {TIME})
    distinct, which = points.distinct(names, points.period)
    found = Estimates.missing(len(distinct))
    has_period = np.isfinite(distinct.period)
    for measure, chosen in ((with_a_period, has_period), (without_one, ~has_period)):
        for rows in in_batches(np.flatnonzero(chosen), _POINTS_AT_ONCE):
            found[rows] = measure(expression, distinct[rows])
    return found[which]


def _at(expression: Expr, points: Points, times: Floats) -> Floats:
    """[point, time]"""
    return np.broadcast_to(
        evaluate(expression, {**points.spread(), "t": times}), times.shape
    )


def _meshes(expression: Expr, points: Points) -> Floats:
    """[point, edge], over one period. Shorter meshes repeat their last edge."""
    period = points.period
    which, tables = timetables([expression], points, period / _PIECES, period)
    meshes = [
        tables[number].mesh(length, length / _PIECES)
        for number, length in zip(which, period, strict=True)
    ]
    longest = max(map(len, meshes))
    return np.array(
        [np.pad(mesh, (0, longest - len(mesh)), mode="edge") for mesh in meshes]
    )


def _mean_over_a_period(expression: Expr, points: Points) -> Estimates:
    edges = _meshes(expression, points)
    widths = np.diff(edges)[..., None]

    def parts(nodes: int) -> Floats:
        positions, weights = legendre.leggauss(nodes)
        times = edges[:, :-1, None] + widths * (1 + positions) / 2
        shares = widths * weights / 2 / points.period[:, None, None]
        values = _at(expression, points, times.reshape(len(points), -1))
        return values * shares.reshape(values.shape)

    def total(values: Floats) -> Floats:
        """Summed in order, so that the padding changes no bit."""
        return np.cumsum(values, axis=1)[:, -1]

    fine, coarse = parts(_NODES), parts(_NODES // 2)
    mean = total(fine)
    error = np.abs(mean - total(coarse)) + ROUNDING * total(np.abs(fine))
    return Estimates.of(
        np.where(np.isfinite(mean), mean, np.nan), error, QUADRATURE, UNSETTLED
    )


def _windows(expression: Expr, points: Points) -> list[Floats]:
    """The times of the samples in each window, as [point, time]."""
    cycle = longest_cycle([expression], points)
    return [np.outer(cycle * length, _PHASES) for length in _WINDOWS]


def _mean_over_windows(expression: Expr, points: Points) -> Estimates:
    values = np.array(
        [_at(expression, points, times) for times in _windows(expression, points)]
    )
    means, size = (values * _TAPER).sum(axis=-1), np.abs(values[0]).mean(axis=-1)
    error = np.ptp(means, axis=0) + ROUNDING * size
    mean = np.where(error <= _SETTLED * size, means[-1], np.nan)
    return Estimates.of(mean, error, QUADRATURE, UNSETTLED)


def _peak(expression: Expr, points: Points, times: Floats) -> Floats:
    """[point]: the highest value at these times, and then on ever finer meshes around
    it."""
    rows = np.arange(len(points))
    for _ in range(_ZOOMS):
        values = _at(expression, points, times)
        best = np.nan_to_num(values, nan=-np.inf).argmax(axis=1)
        before = times[rows, np.maximum(best - 1, 0)]
        after = times[rows, np.minimum(best + 1, times.shape[1] - 1)]
        times = np.linspace(before, after, _ZOOM_POINTS, axis=1)
    return np.asarray(values[rows, best])


def _peak_in_a_period(expression: Expr, points: Points) -> Estimates:
    top = _peak(expression, points, _meshes(expression, points))
    return Estimates.of(top, ROUNDING * np.abs(top), QUADRATURE, UNSETTLED)


def _peak_in_windows(expression: Expr, points: Points) -> Estimates:
    windows = _windows(expression, points)
    top = np.max([_peak(expression, points, times) for times in windows], axis=0)
    swing = np.ptp(_at(expression, points, windows[0]), axis=1)
    return Estimates.of(top, _SETTLED * swing, QUADRATURE, UNSETTLED)
