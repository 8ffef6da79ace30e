"""Averages and extremes of expressions in time.

Over a period the mean is Gauss's rule on pieces no longer than the timetable's steps,
so that no pulse is missed. Without one it is taken over three late windows, which must
agree. Each is tapered, so that the mean of a sum of sines converges faster than any
power of its length (Das, Saiki, Sander & Yorke 2017).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import LATE, time_scale
from ecosweep.model.time.timetables import timetables
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import CLOSED_FORM, QUADRATURE
from ecosweep.theory.verdicts.causes import UNSETTLED

_SAMPLES = 8192
_PHASES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_TAPER = np.exp(-1 / (_PHASES * (1 - _PHASES)))
_TAPER /= _TAPER.sum()
_WINDOWS = LATE * np.array([0.10373, 1.1327, 12.791]) * np.sqrt(2)
"""In the expression's own time scale. They are irrational, so that their samples fall
in step with no cycle."""
_EARLY = 10
_SETTLED = 2e-3
"""Windows agree if they differ by this share of the expression's size."""
_PIECES = 512
"""To a period, where nothing asks for more."""
_POINTS_AT_ONCE = 128


def _in_batches(
    expression: Expr, points: Points, measure: Callable[[Points], Estimates]
) -> Estimates:
    """`measure` gets points that all have a period, or none of which has."""
    if not expression.has(TIME):
        return Estimates.of(points.evaluate(expression), 0.0, CLOSED_FORM)
    names = sorted(symbol.name for symbol in expression.free_symbols - {TIME})
    distinct, which = points.distinct(names, points.period)
    found = Estimates.missing(len(distinct))
    for kind in (np.isfinite(distinct.period), np.isnan(distinct.period)):
        for rows in np.array_split(
            np.flatnonzero(kind), kind.sum() // _POINTS_AT_ONCE + 1
        ):
            if len(rows):
                with np.errstate(all="ignore"):
                    found[rows] = measure(distinct[rows])
    return found[which]


def _at(expression: Expr, points: Points, times: Floats) -> Floats:
    """[point, time]"""
    return np.broadcast_to(
        evaluate(expression, {**points.spread(), "t": times}),
        (len(points), times.shape[-1]),
    )


def _meshes(expression: Expr, points: Points, span: Floats) -> Floats:
    """[point, edge], from zero to `span`. Shorter meshes repeat their last edge."""
    which, tables = timetables([expression], points, span / _PIECES, span)
    meshes = [
        tables[number].mesh(length, length / _PIECES)
        for number, length in zip(which, span, strict=True)
    ]
    longest = max(map(len, meshes))
    return np.array(
        [np.pad(mesh, (0, longest - len(mesh)), mode="edge") for mesh in meshes]
    )


def _over_a_period(expression: Expr, points: Points) -> Estimates:
    edges = _meshes(expression, points, points.period)
    widths = np.diff(edges)[..., None]

    def mean(nodes: int) -> tuple[Floats, Floats]:
        positions, weights = legendre.leggauss(nodes)
        values = _at(
            expression,
            points,
            (edges[:, :-1, None] + widths * (1 + positions) / 2).reshape(
                len(points), -1
            ),
        )
        shares = (widths * weights / 2).reshape(len(points), -1) / points.period[
            :, None
        ]
        # Summed in order, so that the padding changes no bit.
        return np.cumsum(values * shares, axis=1)[:, -1], np.cumsum(
            np.abs(values) * shares, axis=1
        )[:, -1]

    (fine, size), (coarse, _) = mean(6), mean(3)
    error = np.abs(fine - coarse) + 1e-13 * size
    return Estimates.of(
        np.where(np.isfinite(fine), fine, np.nan), error, QUADRATURE, UNSETTLED
    )


def _over_late_windows(expression: Expr, points: Points) -> Estimates:
    scale = time_scale([expression], points)[:, None]
    windows = [
        _at(expression, points, scale * length * (1 + _PHASES)) for length in _WINDOWS
    ]
    means = np.array([(values * _TAPER).sum(axis=1) for values in windows])
    size = np.abs(_at(expression, points, scale * _EARLY * _PHASES)).mean(
        axis=1
    ) + np.abs(windows[0]).mean(axis=1)
    error = np.ptp(means, axis=0) + 1e-9 * size
    return Estimates.of(
        np.where(error <= _SETTLED * size, means[-1], np.nan),
        error,
        QUADRATURE,
        UNSETTLED,
    )


def time_average(expression: Expr, points: Points) -> Estimates:
    """The points' period must be the true one."""

    def measure(points: Points) -> Estimates:
        return (
            _over_a_period if np.isfinite(points.period[0]) else _over_late_windows
        )(expression, points)

    return _in_batches(expression, points, measure)


def supremum(expression: Expr, points: Points) -> Estimates:
    """Over t ≥ 0. NaN where the expression is still rising in the last window."""

    def peak(points: Points, times: Floats) -> Floats:
        """The best of a mesh, then of finer ones around it."""
        rows = np.arange(len(points))
        for _ in range(5):
            values = _at(expression, points, times)
            best = values.argmax(axis=1)
            before, after = (
                times[rows, np.clip(best + step, 0, times.shape[1] - 1)]
                for step in (-1, 1)
            )
            times = np.linspace(before, after, 65, axis=1)
        return values.max(axis=1)

    def measure(points: Points) -> Estimates:
        if np.isfinite(points.period[0]):
            top = peak(points, _meshes(expression, points, points.period))
            return Estimates.of(top, 1e-9 * np.abs(top), QUADRATURE, UNSETTLED)
        scale = time_scale([expression], points)
        early = peak(points, _meshes(expression, points, _EARLY * scale))
        later = (
            peak(points, np.outer(scale * length, _PHASES))
            for length in (_EARLY**3, *_WINDOWS)
        )
        tops = np.maximum.accumulate([early, *later])
        size = np.abs(early) + np.ptp(
            _at(expression, points, np.outer(_EARLY**3 * scale, _PHASES)), axis=1
        )
        settled = tops[-1] - tops[-2] <= _SETTLED * size
        return Estimates.of(
            np.where(settled, tops[-1], np.nan), _SETTLED * size, QUADRATURE, UNSETTLED
        )

    return _in_batches(expression, points, measure)
