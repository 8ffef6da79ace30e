"""A Markov chain on the counts above a threshold, and its time τ of first passage to
that threshold.

With q_ij for the flow from state i to state j, both the mean of τ and its Laplace
transform solve a linear system

    u_i (leak_i + Σ_j q_ij) = gain_i + Σ_j q_ij u_j.

For the mean, the gain is 1 and the leak is the flow out of the chain. For E exp(-sτ),
the gain is the flow to the threshold, and s is added to the leak.

States are eliminated one at a time from the top, and the routes through each state are
added to the flows among the rest (Grassmann, Taksar & Heyman 1985, Oper. Res. 33:1107).
Nothing is subtracted, so a mean time of 1e100 keeps its digits.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ecosweep.common.arrays import Array, Floats, Ints, Rows
from ecosweep.theory.passage.inversion import FIRST_TERMS, log_probability


@dataclass(frozen=True)
class Chain:
    """One chain for each of some points, cut off at a last state. The flows are rates
    in continuous time, and probabilities in generations."""

    band: Floats
    """[point, state, step]: the flow to the state that is `step - down` higher."""
    down: int
    """The longest step down."""
    lost: Floats
    """[point, state]: the flow to the threshold or under it."""
    escape: Floats
    """[point, state]: the flow that leads beyond the last state."""
    start: Ints
    """[point]: the first state of every path."""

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
        """The same chain, in which a path that would escape goes to the last state."""
        band = self.band.copy()
        _, size, width = band.shape
        near_the_top = np.arange(max(0, size + self.down - width), size)
        step_to_the_last = size - 1 - near_the_top + self.down
        band[:, near_the_top, step_to_the_last] += self.escape[:, near_the_top]
        return replace(self, band=band, escape=np.zeros_like(self.escape))

    def mean_time(self) -> Floats:
        """[point]: the mean time until a path is lost or escapes."""
        leak = (self.lost + self.escape)[..., None]
        return self._solve(np.ones_like(leak), leak)[:, 0]

    def log_transform(self, s: Array) -> Array:
        """ln E exp(-sτ), for s as [point, value]. The transform is the probability that
        a path is lost before it is killed at the rate s."""
        leak = (self.lost + self.escape)[..., None] + s[:, None]
        gain = self.lost[..., None] + 0 * leak  # With the leak's shape and type.
        return np.log(self._solve(gain, leak))

    def risk(self, horizon: float) -> Floats:
        """[point]: the probability of being lost by the horizon, in continuous time."""
        log_risk, _ = log_probability(self, horizon, np.full(len(self), FIRST_TERMS))
        return np.exp(log_risk)

    def ends_in_generations(self, horizon: float) -> tuple[Floats, Floats]:
        """[point]: the probabilities of having been lost, and of having escaped, by the
        horizon. They come from a power of the transition matrix."""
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

    def _solve(self, gain: Array, leak: Array) -> Array:
        """[point, case]: u at the start, for the linear system that opens this module.
        The arguments are [point, state, case]."""
        size, down = self.band.shape[1], self.down
        up = self.band.shape[2] - 1 - down
        gain, leak = gain.copy(), leak.copy()
        band_for_each_case = self.band[..., None] + 0 * leak[:, :, None]
        flows = _square(band_for_each_case, down)
        for top in reversed(range(size)):
            sources = slice(max(top - up, 0), top)
            targets = slice(max(top - down, 0), top)

            # Write the top state's equation as u_top = gain + Σ_j flow_j u_j.
            outflow = leak[:, top] + flows[:, top, targets].sum(axis=1)
            # A state with no way out takes for ever, and leads nowhere.
            is_trap = outflow == 0
            outflow = np.where(is_trap, 1.0, outflow)
            gain[:, top] = np.where(is_trap, np.inf, gain[:, top] / outflow)
            flows[:, top, targets] /= outflow[:, None]
            share_leaked = leak[:, top] / outflow

            # Substitute that equation into those of the states that lead to the top.
            inflow = flows[:, sources, top]
            onward = flows[:, top, None, targets]
            gain[:, sources] += _times(inflow, gain[:, top, None])
            leak[:, sources] += inflow * share_leaked[:, None]
            flows[:, sources, targets] += inflow[:, :, None] * onward

        # Each u now depends only on lower states, so substitute back from the bottom.
        u = gain
        for state in range(1, int(self.start.max()) + 1):
            below = slice(max(state - down, 0), state)
            u[:, state] += _times(flows[:, state, below], u[:, below]).sum(axis=1)
        return u[np.arange(len(self)), self.start]


def _times(flow: Array, value: Array) -> Array:
    """The product, in which zero times infinity is zero."""
    return np.where(flow == 0, 0.0, flow * value)


def _square(band: Array, down: int) -> Array:
    """A view of banded matrices as [point, from, to, ...]. Entries outside the band
    alias other entries, and must not be used."""
    point, state, step, *rest = band.strides
    shape = (len(band), band.shape[1], band.shape[1], *band.shape[3:])
    return as_strided(band[:, :, down:], shape, (point, state - step, step, *rest))
