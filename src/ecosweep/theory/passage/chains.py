"""A Markov chain on the counts above a threshold, and its time of first passage to it.

States are taken out one at a time from the top, and the ways through each are added to
the flows among the rest (Grassmann, Taksar & Heyman 1985, Oper. Res. 33:1107). Nothing
is subtracted, so a mean time of 1e100 keeps its digits.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ecosweep.common.arrays import Array, Floats, Ints, Rows
from ecosweep.theory.passage.inversion import FIRST_TERMS, log_probability


@dataclass(frozen=True)
class Chain:
    """At some points. Flows are rates, or in generations chances."""

    band: Floats
    """[point, state, step]: the flow to the state that is `step - down` higher."""
    down: int
    lost: Floats
    """[point, state]: the flow to the threshold or under it."""
    escape: Floats
    """[point, state]: the flow that was taken out for leading beyond the last state."""
    start: Ints

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Rows) -> "Chain":
        return Chain(
            band=self.band[rows],
            down=self.down,
            lost=self.lost[rows],
            escape=self.escape[rows],
            start=self.start[rows],
        )

    def reflected(self) -> "Chain":
        """With what would escape put on the last state."""
        band, size = self.band.copy(), self.band.shape[1]
        near = np.arange(max(0, size + self.down - band.shape[2]), size)
        band[:, near, size - 1 - near + self.down] += self.escape[:, near]
        return replace(self, band=band, escape=np.zeros_like(self.escape))

    def mean_time(self) -> Floats:
        """Until it is lost or escapes."""
        ones = np.ones((*self.lost.shape, 1))
        return self._at_start(ones, (self.lost + self.escape)[..., None])[:, 0]

    def log_transform(self, s: Array) -> Array:
        """A path counts unless it is killed first, at the rate s."""
        leak = (self.lost + self.escape)[..., None] + s[:, None]
        return np.log(self._at_start(self.lost[..., None] + 0 * leak, leak))

    def risk(self, horizon: float) -> Floats:
        """Of being lost by the horizon, in continuous time."""
        terms = np.full(len(self), FIRST_TERMS)
        return np.exp(log_probability(self, horizon, terms)[0])

    def ends_in_generations(self, horizon: float) -> tuple[Floats, Floats]:
        """The chances of having been lost, and of having escaped."""
        size, count = self.band.shape[1], int(horizon)
        # The two ends are two more states, which are never left.
        steps = np.zeros((len(self), size + 2, size + 2))
        steps[:, :size, :size] = _square(self.band, self.down)
        steps[:, :size, -2], steps[:, :size, -1] = self.lost, self.escape
        steps[:, -2, -2] = steps[:, -1, -1] = 1.0
        chances = np.eye(size + 2)[self.start][:, None]
        # Squaring pays once it saves more generations than there are states.
        while count:
            if count % 2 or count <= size:
                chances, count = chances @ steps, count - 1
            else:
                steps, count = steps @ steps, count // 2
        return chances[:, 0, -2], chances[:, 0, -1]

    def _at_start(self, gain: Array, leak: Array) -> Array:
        """[point, case]: u at the start, where u_i (leak_i + Σ_j flow_ij) = gain_i +
        Σ_j flow_ij u_j. The arguments are [point, state, case]."""
        size, down = self.band.shape[1], self.down
        up = self.band.shape[2] - 1 - down
        gain, leak = gain.copy(), leak.copy()
        flows = _square(self.band[..., None] + 0 * leak[:, :, None], down)
        for top in reversed(range(size)):
            sources, targets = (
                slice(max(top - up, 0), top),
                slice(max(top - down, 0), top),
            )
            out = leak[:, top] + flows[:, top, targets].sum(axis=1)
            # A state with no way out is never left: it takes for ever, and leads
            # nowhere.
            is_trap = out == 0
            out = np.where(is_trap, 1.0, out)
            gain[:, top] = np.where(is_trap, np.inf, gain[:, top] / out)
            flows[:, top, targets] /= out[:, None]
            into = flows[:, sources, top]
            gain[:, sources] += _times(into, gain[:, top, None])
            leak[:, sources] += into * (leak[:, top] / out)[:, None]
            flows[:, sources, targets] += (
                into[:, :, None] * flows[:, top, None, targets]
            )
        for state in range(1, int(self.start.max()) + 1):
            below = slice(max(state - down, 0), state)
            gain[:, state] += _times(flows[:, state, below], gain[:, below]).sum(axis=1)
        return gain[np.arange(len(self)), self.start]


def _times(flow: Array, value: Array) -> Array:
    """Without a flow, even an infinite value counts for nothing."""
    return np.where(flow == 0, 0.0, flow * value)


def _square(band: Array, down: int) -> Array:
    """A view as [point, from, to, ...], which may be used only within the band."""
    point, state, step, *rest = band.strides
    shape = (len(band), band.shape[1], band.shape[1], *band.shape[3:])
    return as_strided(band[:, :, down:], shape, (point, state - step, step, *rest))
