"""The first passage to the threshold of a species that moves by itself, from
Kolmogorov's backward equation.

For du = b dt + √v dW, the transform φ = E exp(-sτ) of the time τ solves vφ''/2 + bφ' =
sφ, and the mean time solves vm''/2 + bm' = -1 (Karlin & Taylor 1981, section 15.3).
Both are solved exactly on pieces of constant b and v, from the top down, which
subtracts nothing and so keeps the digits of a tiny probability. `inversion.py` turns φ
into P(τ ≤ T). The error is of second order in the pieces, and is
extrapolated away. What does not converge is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from ecosweep.common.arrays import Array, Columns, Floats, Mask, in_batches, rounded
from ecosweep.model.boundary.free_counts import free_counts
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import ever_present
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.theory.methods import PASSAGE, supports
from ecosweep.theory.passage.diffusion import Line, Profile, middles
from ecosweep.theory.passage.inversion import (
    FIRST_TERMS,
    MOST_TERMS,
    UNDERFLOW,
    log_probability,
)
from ecosweep.theory.passage.master import count_passage
from ecosweep.theory.passage.seasonal import seasonal_passage

_TOLERANCE = 2e-3
"""On the change of a log between two extrapolations, the later of which is some ten
times better."""
_GAIN = 16
"""The most that an extrapolation is trusted to gain."""
_DEEP = 70.0
"""Past a log of this size, 1e±30, the tolerance grows with it."""
_FIRST_PIECES, _MOST_PIECES = 8, 2048
_EVENNESS = 0.2
"""The share of the pieces that are spread by length. It bears on how soon the answer
converges, and not on the answer."""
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
        probability, mean_time = _of_one_variable(
            alone, distinct, thresholds[species], horizon
        )
        found.probability[:, species] = rounded(np.minimum(probability, 1), _DIGITS)[
            which
        ]
        found.mean_time[:, species] = rounded(mean_time, _DIGITS)[which]
    for species, chain in free_counts(system).items():
        probability, mean_time = count_passage(
            chain, points, thresholds[species], horizon
        )
        found.probability[:, species] = rounded(np.minimum(probability, 1), _DIGITS)
        found.mean_time[:, species] = rounded(mean_time, _DIGITS)
    return found


def _of_one_variable(
    system: System, points: Points, threshold: float, horizon: float
) -> tuple[Floats, Floats]:
    """The risk of one that starts at zero and then arrives counts from its arrival, for
    which there is no formula here."""
    line = Line.of(system, points, threshold)
    is_there = points.start[:, 0] > 0
    arrives = by_class(
        points, lambda some: np.full(len(some), bool(ever_present(system, Signs(some))))
    )
    probability, mean_time = np.where(arrives, np.nan, [[1.0], [0.0]])
    solve = seasonal_passage if system.seasonal else _steady_passage
    for rows in in_batches(np.flatnonzero(is_there), _POINTS_AT_ONCE):
        probability[rows], mean_time[rows] = solve(line[rows], horizon)
    return probability, mean_time


def _steady_passage(line: Line, horizon: float) -> tuple[Floats, Floats]:
    """The pieces are halved until two of Richardson's extrapolations agree."""
    nodes = line.scan()
    profile = Profile(nodes, *line.at(middles(nodes)))
    top, is_quiet = profile.top, profile.is_quiet
    # As [quantity, point], for the logs of the probability and of the mean time.
    found, last, extrapolated = np.full((3, 2, len(line)), np.nan)
    is_open = np.array([~is_quiet, np.ones(len(line), dtype=bool)])
    terms, pieces = np.full(len(line), FIRST_TERMS), _FIRST_PIECES
    while pieces <= _MOST_PIECES and is_open.any():
        rows = np.flatnonzero(is_open.any(axis=0))
        edges = profile[rows].mesh(top[rows], pieces, _EVENNESS)
        solver = _Pieces(np.diff(edges), *line[rows].at(middles(edges)))
        logs, wanted = np.full(found.shape, np.nan), is_open[0].copy()
        logs[0, wanted], terms[wanted] = log_probability(
            solver[wanted[rows]], horizon, terms[wanted]
        )
        logs[1, rows] = np.log(solver.mean_time())

        better = np.where(np.isinf(logs), logs, logs + (logs - last) / 3)
        is_done = is_open & _has_converged(logs, better, extrapolated)
        found[is_done] = better[is_done]
        is_open &= ~is_done
        is_open[0] &= terms <= MOST_TERMS
        last = logs
        if pieces > _FIRST_PIECES:
            extrapolated = better
        pieces *= 2
    probability, mean_time = np.exp(found)
    is_on_time = np.heaviside(horizon - mean_time, 1)
    return np.where(is_quiet, is_on_time, probability), mean_time


def _has_converged(logs: Floats, extrapolated: Floats, before: Floats) -> Mask:
    tolerance = _TOLERANCE * np.maximum(1, (extrapolated / _DEEP) ** 2)
    agrees = np.abs(extrapolated - before) <= tolerance
    # Two extrapolations can agree by accident while each still moves its value far.
    moves_little = np.abs(extrapolated - logs) <= _GAIN * tolerance
    return np.asarray((agrees & moves_little) | (np.isinf(logs) & (logs == before)))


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
            slope = np.where(rise < 1e6 * UNDERFLOW, -1 / b, slope)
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
