"""The first passage to the threshold, for a diffusion whose coefficients do not vary in
time.

For du = b dt + √v dW, the transform φ = E exp(-sτ) and the mean m of the time τ solve
Kolmogorov's backward equations (Karlin & Taylor 1981, section 15.3),

    (v/2) φ'' + b φ' = sφ,    φ(threshold) = 1,
    (v/2) m'' + b m' = -1,    m(threshold) = 0.

Both are solved exactly on pieces of constant b and v, from the top down, which keeps
the digits of a tiny probability. `inversion.py` turns φ into P(τ ≤ T). The error is of
second order in the length of the pieces, and is extrapolated away. What does not
converge is NaN.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ecosweep.common.arrays import Array, Columns, Floats, Mask
from ecosweep.theory.passage.diffusion import (
    MEAN_TIME,
    RISK,
    Line,
    Profile,
    extrapolate,
    middles,
)
from ecosweep.theory.passage.inversion import (
    FIRST_TERMS,
    MOST_TERMS,
    UNDERFLOW,
    log_probability,
)

_TOLERANCE = 2e-3
"""The change of a log between two extrapolations at which the later one is accepted.
That one is some ten times better."""
_GAIN = 16
"""An extrapolation is trusted to gain at most this factor, which is what a halving
gains at fourth order."""
_DEEP = 70.0
"""Past a log of this size, 1e±30, the tolerance grows with it."""
_FIRST_PIECES, _MOST_PIECES = 8, 2048
"""On each side of the start. The first bears only on the cost, and the second is a
budget."""
_EVENNESS = 0.2
"""The share of the pieces that are spread by length. It bears on how soon the answer
converges, and not on the answer."""
_NO_NOISE = 1e6 * UNDERFLOW
"""Where 2bh/v is under this, a falling piece is taken to have no noise. Nothing above
such a piece bears on it, even an infinite time."""
_NO_DRIFT = 1e-6
"""Where 2bh/v is this near zero, (exprel - 1)/b has lost six digits, and its limit is
as good."""


def steady_passage(line: Line, horizon: float) -> tuple[Floats, Floats]:
    """[point]: the risk and the mean time. The pieces are halved until two of
    Richardson's extrapolations agree."""
    nodes = line.scan()
    profile = Profile(nodes, *line.at(middles(nodes)))
    top, is_quiet = profile.top, profile.is_quiet
    # These are [quantity, point], for the logs of the risk and of the mean time.
    found, coarser, extrapolated = np.full((3, 2, len(line)), np.nan)
    is_open = np.ones(found.shape, dtype=bool)
    is_open[RISK] = ~is_quiet
    terms, pieces = np.full(len(line), FIRST_TERMS), _FIRST_PIECES
    while pieces <= _MOST_PIECES and is_open.any():
        rows = np.flatnonzero(is_open.any(axis=0))
        edges = profile[rows].mesh(top[rows], pieces, _EVENNESS)
        solver = _Pieces(np.diff(edges), *line[rows].at(middles(edges)))
        logs, wanted = np.full(found.shape, np.nan), is_open[RISK].copy()
        logs[RISK, wanted], terms[wanted] = log_probability(
            solver[wanted[rows]], horizon, terms[wanted]
        )
        logs[MEAN_TIME, rows] = np.log(solver.mean_time())

        better = np.where(np.isinf(logs), logs, extrapolate(logs, coarser))
        is_done = is_open & _has_converged(logs, better, extrapolated)
        found[is_done] = better[is_done]
        is_open &= ~is_done
        is_open[RISK] &= terms <= MOST_TERMS
        coarser = logs
        if pieces > _FIRST_PIECES:
            extrapolated = better
        pieces *= 2
    probability, mean_time = np.exp(found)
    # Without noise, every path takes just the mean time.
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
    """Pieces of constant drift b and variance v, as [point, piece] from the threshold
    up. The start is halfway through the pieces, and the last piece goes on for ever."""

    length: Floats
    drift: Floats
    variance: Floats

    def mean_time(self) -> Floats:
        """[point]: m at the start, which is the integral of m' from the threshold.

        With z = 2bh/v and exprel(z) = (e^z - 1)/z, going down a piece of length h takes
        m' to m' e^z + (2h/v) exprel(z). The piece adds

            m' h exprel(z) + h (exprel(z) - 1)/b

        to the integral. Far up, m' is -1/b if the drift is negative, and otherwise
        infinite.
        """
        last_drift, count = self.drift[:, -1], self.length.shape[1]
        slope = np.where(last_drift < 0, -1 / last_drift, np.inf)
        total = np.zeros(len(self))
        for piece in reversed(range(count)):
            h, b, v = self._of(piece)
            z = 2 * b * h / v
            slope = np.where(z < _NO_NOISE, -1 / b, slope)
            if piece < count // 2:
                own = np.where(
                    np.abs(z) < _NO_DRIFT, h * h / v, h * (exprel(z) - 1) / b
                )
                total += slope * h * exprel(z) + own
            carried = np.where(np.isinf(slope), slope, slope * np.exp(z))
            slope = carried + 2 * h / v * exprel(z)
        return total

    def log_transform(self, s: Array) -> Array:
        """ln φ at the start, for s as [point, value].

        On a piece, φ is a sum of exp(ru) over the two roots r = (-b ± √(b² + 2vs))/v.
        The ratio φ'/φ is carried down from the top, where only the falling solution is
        bounded. Each piece under the start then adds its change of ln φ.
        """
        total, ratio, count = np.zeros_like(s), None, self.length.shape[1]
        for piece in reversed(range(count)):
            h, b, v = (each[:, None] for each in self._of(piece))
            # The sizes of the two roots. The smaller comes from their product, 2s/v, so
            # that nothing is subtracted.
            steep = (np.abs(b) + np.sqrt(b * b + 2 * v * s)) / v
            gentle = 2 * s / (v * steep)
            falling = -np.where(b > 0, steep, gentle)
            rising = np.where(b > 0, gentle, steep)
            if ratio is None:
                ratio = falling

            # The two solutions' parts of φ at the bottom of the piece, up to a factor.
            of_falling = rising - ratio
            of_rising = (ratio - falling) * np.exp(-(steep + gentle) * h)
            both = of_falling + of_rising
            ratio = (falling * of_falling + rising * of_rising) / both
            if piece < count // 2:
                total += falling * h - np.log(both / (steep + gentle))
        return total

    def _of(self, piece: int) -> tuple[Floats, Floats, Floats]:
        return self.length[:, piece], self.drift[:, piece], self.variance[:, piece]
