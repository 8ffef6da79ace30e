"""The first passage to the threshold of a species that moves by itself, from
Kolmogorov's backward equation.

For du = b dt + √v dW, the transform φ = E exp(-sτ) of the time τ solves vφ''/2 + bφ' =
sφ, and the mean time solves vm''/2 + bm' = -1 (Karlin & Taylor 1981, section 15.3).
Both are solved exactly on pieces of constant b and v, from the top down, which
subtracts nothing and so keeps the digits of a tiny probability. P(τ ≤ T) is then
Bromwich's integral of φ/s by the trapezoid rule with Euler's summation (Abate & Whitt
1995), taken near its saddle point. The error is of second order in the pieces, and is
extrapolated away. What does not converge is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import binom, exprel

from ecosweep.common.arrays import Array, Columns, Floats, rounded
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.theory.passage.diffusion import Line, Survey, middles
from ecosweep.theory.passage.seasonal import seasonal_passage
from ecosweep.theory.rates.methods import PASSAGE, supports

_TOLERANCE = 2e-3
"""On the change of a log between two extrapolations, the later of which is some ten
times better."""
_GAIN = 16
"""The most that an extrapolation is trusted to gain."""
_DEEP = 70.0
"""Past a log of this size, 1e±30, the tolerance grows with it."""
_FIRST_PIECES, _MOST_PIECES = 8, 2048
_FIRST_TERMS, _MOST_TERMS = 16, 1024
_ABSCISSAS = 12 * 1.35 ** np.arange(18)
"""Candidates for A = 2T Re s. The rule's error is e^-A times the probability by 3T."""
_UNDERFLOW = -700.0
_EVENNESS = 0.2
_POINTS_AT_ONCE = 512
_DIGITS = 5


@dataclass(frozen=True)
class Passage(Columns):
    """[cell, species]"""

    probability: Floats
    mean_time: Floats

    @staticmethod
    def missing(shape: tuple[int, ...]) -> "Passage":
        return Passage(np.full(shape, np.nan), np.full(shape, np.nan))


@np.errstate(all="ignore")
def first_passage(
    system: System, points: Points, thresholds: Sequence[float], horizon: float
) -> Passage:
    found = Passage.missing((len(points), len(system.species)))
    for species in system.lone_species:
        stages = list(system.species[species].stages)
        if not supports(PASSAGE, alone := replace(system, histories=()).part(stages)):
            continue
        own = replace(points, start=points.start[:, stages])
        distinct, which = own.distinct(
            alone.constants_in(alone.terms()), own.start, own.period
        )
        line = Line.of(alone, distinct, thresholds[species])
        probability, mean_time = np.ones(len(line)), np.zeros(len(line))
        there = np.flatnonzero(distinct.start[:, 0] > 0)
        for rows in (
            there[first : first + _POINTS_AT_ONCE]
            for first in range(0, len(there), _POINTS_AT_ONCE)
        ):
            solve = seasonal_passage if alone.seasonal else _steady_passage
            probability[rows], mean_time[rows] = solve(line[rows], horizon)
        found.probability[:, species] = rounded(np.minimum(probability, 1), _DIGITS)[
            which
        ]
        found.mean_time[:, species] = rounded(mean_time, _DIGITS)[which]
    return found


def _steady_passage(line: Line, horizon: float) -> tuple[Floats, Floats]:
    nodes = line.scan()
    survey = Survey(nodes, *line.at(middles(nodes)))
    top, is_quiet = survey.top, survey.is_quiet
    # As [quantity, point], for the logs of the probability and of the mean time.
    found, last, extrapolated = np.full((3, 2, len(line)), np.nan)
    is_open = np.array([~is_quiet, np.ones(len(line), dtype=bool)])
    terms, pieces = np.full(len(line), _FIRST_TERMS), _FIRST_PIECES
    while pieces <= _MOST_PIECES and (rows := np.flatnonzero(is_open.any(axis=0))).size:
        edges = survey[rows].mesh(top[rows], pieces, _EVENNESS)
        solver = _Pieces(np.diff(edges), *line[rows].at(middles(edges)))
        logs, wanted = np.full((2, len(rows)), np.nan), is_open[0, rows]
        logs[0, wanted], terms[rows[wanted]] = solver[wanted].log_probability(
            horizon, terms[rows[wanted]]
        )
        logs[1] = np.log(solver.mean_time())
        better = np.where(np.isinf(logs), logs, logs + (logs - last[:, rows]) / 3)
        tolerance = _TOLERANCE * np.maximum(1, (better / _DEEP) ** 2)
        # Two extrapolations can agree by accident while each still moves its value far.
        is_close = (np.abs(better - extrapolated[:, rows]) <= tolerance) & (
            np.abs(better - logs) <= _GAIN * tolerance
        )
        is_done = is_open[:, rows] & (
            is_close | (np.isinf(logs) & (logs == extrapolated[:, rows]))
        )
        found[:, rows] = np.where(is_done, better, found[:, rows])
        is_open[:, rows] &= ~is_done
        is_open[0] &= terms <= _MOST_TERMS
        last[:, rows], extrapolated[:, rows] = (
            logs,
            np.where(pieces > _FIRST_PIECES, better, np.nan),
        )
        pieces *= 2
    probability, mean_time = np.exp(found)
    return np.where(
        is_quiet, np.heaviside(horizon - mean_time, 1), probability
    ), mean_time


@dataclass(frozen=True)
class _Pieces(Columns):
    """[point, piece], from the threshold up. The start is halfway through them, and the
    last goes on for ever."""

    length: Floats
    drift: Floats
    variance: Floats

    def mean_time(self) -> Floats:
        """Carries m' down, by m'' = -(2/v)(bm' + 1), and integrates it under the
        start."""
        slope = np.where(self.drift[:, -1] < 0, -1 / self.drift[:, -1], np.inf)
        total, count = np.zeros(len(self)), self.length.shape[1]
        for piece in reversed(range(count)):
            h, b, v = (
                self.length[:, piece],
                self.drift[:, piece],
                self.variance[:, piece],
            )
            rise = 2 * b * h / v
            # Without noise, nothing above a falling piece bears on it.
            slope = np.where(rise < 1e6 * _UNDERFLOW, -1 / b, slope)
            if piece < count // 2:
                own = np.where(
                    np.abs(rise) < 1e-6, h * h / v, h * (exprel(rise) - 1) / b
                )
                total += slope * h * exprel(rise) + own
            slope = np.where(
                np.isinf(slope), slope, slope * np.exp(rise)
            ) + 2 * h / v * exprel(rise)
        return total

    def log_transform(self, s: Array) -> Array:
        """ln φ at the start, for s as [point, value]. On a piece, φ is a sum of exp(ru)
        over the two roots r."""
        total, ratio, count = np.zeros_like(s), None, self.length.shape[1]
        for piece in reversed(range(count)):
            h, b, v = (
                each[:, piece, None]
                for each in (self.length, self.drift, self.variance)
            )
            root = np.sqrt(b * b + 2 * v * s)
            steep = (np.abs(b) + root) / v
            gentle = 2 * s / (v * steep)
            falling, rising = (
                -np.where(b > 0, steep, gentle),
                np.where(b > 0, gentle, steep),
            )
            ratio = falling if ratio is None else ratio  # φ'/φ
            of_falling = rising - ratio
            of_rising = (ratio - falling) * np.exp(-(steep + gentle) * h)
            ratio = (falling * of_falling + rising * of_rising) / (
                of_falling + of_rising
            )
            if piece < count // 2:
                total += falling * h - np.log(
                    (of_falling + of_rising) / (steep + gentle)
                )
        return total

    def log_probability(self, horizon: float, terms: Array) -> tuple[Floats, Array]:
        """And the number of terms that the sum took."""
        candidates = np.broadcast_to(
            _ABSCISSAS / (2 * horizon), (len(self), len(_ABSCISSAS))
        )
        chernoff = np.nan_to_num(
            _ABSCISSAS / 2 + self.log_transform(candidates), nan=np.inf
        )
        abscissa, bound = (
            _ABSCISSAS[(chernoff - np.log(_ABSCISSAS)).argmin(axis=1)],
            chernoff.min(axis=1),
        )
        found, terms = np.where(bound < _UNDERFLOW, -np.inf, np.nan), terms.copy()
        for count in _FIRST_TERMS * 2 ** np.arange(
            (_MOST_TERMS // _FIRST_TERMS).bit_length()
        ):
            if not (
                rows := np.flatnonzero(
                    np.isnan(found) & np.isfinite(bound) & (terms == count)
                )
            ).size:
                continue
            k = np.arange(count + 1)
            s = (abscissa[rows, None] + 2j * np.pi * k) / (2 * horizon)
            logs = (
                abscissa[rows, None] / 2
                + self[rows].log_transform(s)
                - bound[rows, None]
            )
            sums = (
                np.cumsum(
                    (np.exp(logs) / s).real * np.where(k, (-1.0) ** k, 0.5), axis=1
                )
                / horizon
            )
            weights = binom(count // 2, np.arange(count // 2 + 1)) / 2.0 ** (count // 2)
            best, *others = (
                (sums[:, count // 2 - back : count + 1 - back] * weights).sum(axis=1)
                for back in range(3)
            )
            is_summed = (
                np.abs(np.array(others) - best).max(axis=0) < _TOLERANCE / 20 * best
            )
            found[rows[is_summed]] = (np.log(best) + bound[rows])[is_summed]
            terms[rows[~is_summed]] *= 2
        return found, terms
