"""Steps that vary with the time, as plain data: `model` works them out, and `engine`
and `theory` follow them."""

import hashlib
from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Floats

_ROUNDING = 1e-9
"""A segment that is this share of a step over a whole number of steps takes that
number."""


@dataclass(frozen=True)
class Timetable:
    """The largest step on each segment of time, as a share of the cell's own. After the
    last, it begins again."""

    ends: Floats
    shares: Floats
    is_resolved: bool = True

    @property
    def steps(self) -> Floats:
        """[segment]: its length, in units of its share."""
        return np.diff(self.ends, prepend=0.0) / self.shares

    @property
    def is_even(self) -> bool:
        return len(self.ends) == 1

    @property
    def slowdown(self) -> float:
        """How many times more steps it takes."""
        return float(
            1 / self.shares[0] if self.is_even else self.steps.sum() / self.ends[-1]
        )

    def mesh(self, span: float, dt: float) -> Floats:
        """The ends of steps from zero to `span`, which is where the last segment
        ends."""
        edges = np.r_[0.0, self.ends[:-1], span]
        counts = np.ceil(np.diff(edges) / (dt * self.shares) - _ROUNDING)
        return np.interp(
            np.arange(counts.sum() + 1), np.r_[0, np.cumsum(counts)], edges
        )

    @property
    def digest(self) -> float:
        """48 bits of its hash, which a double holds exactly."""
        hashed = hashlib.sha256(self.ends.tobytes() + self.shares.tobytes())
        return float(int(hashed.hexdigest()[:12], 16))


NO_FEATURES = Timetable(np.array([np.inf]), np.ones(1))


def finest_of(tables: list[Timetable]) -> Timetable:
    """The timetable that is at all times as fine as each of these, which share a
    span."""
    uneven = [each for each in tables if not each.is_even] or tables
    ends = np.unique(np.concatenate([each.ends for each in uneven]))
    shares = [
        each.shares[np.minimum(np.searchsorted(each.ends, ends), len(each.ends) - 1)]
        for each in tables
    ]
    is_resolved = all(each.is_resolved for each in tables)
    return Timetable(ends, np.min(shares, axis=0), is_resolved)
