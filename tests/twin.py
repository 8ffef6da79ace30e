"""The kernel's scheme in plain NumPy, one path at a time, with every branch of the
step.

It shares no code with the kernel but the random numbers. docs/simulation.md gives the
reason for each branch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numba import njit

from ecosweep.engine.runtime.layout import BLOCK, WIDTH
from ecosweep.engine.runtime.random import STATE_WORDS, draw_block, generators

REPLICATES = 64

# The scheme's numbers, written out again so that a change of the kernel's shows.
EMPTY = -300
"""Under this log, a variable that can reach zero has done so."""
FLOORED_UNDER = -70
"""Under this log, the step has its floor."""
STAGE_FLOOR, BLOCK_FLOOR = -200, -260
"""The logs to which stages, and compartments that feed each other, are scaled up."""
VARIANCE_NEAR_ZERO = 4
"""The weight of the variance in the step's size, where zero can be reached."""
SHORTEST_NEAR_ZERO = 64
"""The floor of the step is dt over this."""


@cache
def drawing():
    return njit(lambda state, out: draw_block(state, out))


def normals(seed, noises, steps, first_replicate=0):
    """What the kernel draws, as [step, noise, replicate]."""
    words = generators(seed, first_replicate + np.arange(REPLICATES), noises)
    by_vector = words.reshape(-1, WIDTH, STATE_WORDS * noises)
    state = np.ascontiguousarray(by_vector.transpose(0, 2, 1))
    blocks = math.ceil(steps / BLOCK)
    drawn = np.empty((blocks, len(state), BLOCK, noises, WIDTH))
    for block in drawn:
        for vector, out in enumerate(block):
            drawing()(state[vector], out)
    return drawn.transpose(0, 2, 3, 1, 4).reshape(-1, noises, REPLICATES)[:steps]


@dataclass
class Equations:
    terms: Callable
    """(x, t) to the drift [variable] and the noise [variable, brownian], both whole and
    not per capita."""
    species: list
    """The variables of each species. The others are the environment."""
    can_reach_zero: bool = False
    stiffness: float = 0.0
    """How fast the environment moves."""
    total: list | None = None
    """The weights of a total without noise."""
    plane: list | None = None
    """The weights of frequencies whose total is at most one."""
    is_one_block: bool = False
    """Whether the variables feed each other."""


@dataclass
class Path:
    equations: Equations
    x: np.ndarray
    uniforms: np.ndarray
    threshold: float
    absorbing: bool = False
    dt: float = 0.02
    tolerance: float = 0.05
    branches: set = field(default_factory=set)
    """The names of the branches of the step that the path has taken."""

    def __post_init__(self):
        self.species = self.equations.species
        self.living = np.isin(np.arange(len(self.x)), np.concatenate(self.species))
        self.u = np.where(self.living, np.log(self.x), self.x)
        """Log abundances, and the environment's values."""
        self.t, self.area = 0.0, np.zeros(len(self.x))
        self.escape = np.ones(len(self.species))
        self.touch_time = np.full(len(self.species), np.nan)

    def note(self, branch, taken):
        if np.any(taken):
            self.branches.add(branch)

    def follow(self, noise, horizon):
        for step, normal in enumerate(noise):
            if self.t >= horizon * (1 - 1e-13):
                return self
            if step % BLOCK == 0:
                self.begin_block()
            self.step(normal, horizon - self.t)
        raise AssertionError("the twin needs more steps than the kernel took")

    def begin_block(self):
        """A deep species counts for less in the step's size. Deep stages are scaled up
        together."""
        self.relevance, self.lift = np.ones(len(self.x)), np.zeros(len(self.x))
        for stages in [] if self.equations.can_reach_zero else self.species:
            top = self.u[stages].max()
            if len(stages) == 1:
                self.relevance[stages] = 1 / max(-0.1 * top - 5, 1)
            else:
                self.lift[stages] = max(STAGE_FLOOR - top, 0)
        if self.equations.is_one_block:
            self.lift[:] = max(BLOCK_FLOOR - self.u.max(), 0)
        self.note("deep species", (self.relevance < 1) & (self.relevance > 0))
        self.note("deep stages", self.lift > 0)

    def values(self, u):
        return np.where(self.living, np.exp(u + self.lift), u)

    def per_capita(self, u, t):
        """Zero for a population that is not there."""
        x = self.values(u)
        drift, noise = map(np.array, self.equations.terms(x, t))
        divisor = np.where(self.living, np.where(x > 0, x, np.inf), 1.0)
        return drift / divisor, noise / divisor[:, None]

    def step(self, normal, left):
        before, x = self.u, self.values(self.u)
        whole_drift, whole_noise = map(np.array, self.equations.terms(x, self.t))
        drift, noise = self.per_capita(before, self.t)
        variance = (noise**2).sum(axis=1)
        log_drift = drift - self.living * variance / 2
        h, is_coarse = self.step_size(log_drift, variance, whole_drift, left)

        # Euler's step, which is on the abundance where it is too long for the log.
        predicted = before + log_drift * h + noise @ normal * np.sqrt(h)
        for i in np.flatnonzero(is_coarse):
            mean = x[i] + whole_drift[i] * h
            spread = whole_noise[i] * np.sqrt(h)
            predicted[i] = self.lognormal(mean, spread, normal) - self.lift[i]

        # Heun's correction. One that passes 1 is from an inflow that has just set in.
        later_drift, _ = self.per_capita(predicted, self.t + h)
        corrector = (later_drift - drift) * h / 2
        is_fed = self.living & (corrector > 1)
        corrector[is_fed] = np.log1p(corrector[is_fed])
        corrector[is_coarse | (before == -np.inf)] = 0
        self.u = predicted + corrector

        if self.equations.can_reach_zero:
            self.u[self.living & (self.u + self.lift < EMPTY)] = -np.inf
        if self.equations.total:
            self.restore_total(x, whole_drift, predicted, h)
        if self.equations.plane:
            self.keep_to_the_plane()
        for index in range(len(self.species)):
            self.watch(index, before, noise, h)
        self.area += (x + self.values(self.u)) * np.exp(-self.lift) * h / 2
        self.t += h

    def step_size(self, log_drift, variance, whole_drift, left):
        """h, and the variables for whose logs the floor has made it too long."""
        if self.equations.can_reach_zero:
            speed = np.abs(log_drift) + VARIANCE_NEAR_ZERO * variance
            unfloored, rate = self.rates_near_zero(speed, whole_drift)
        else:
            unfloored = rate = (np.abs(log_drift) + variance) * self.relevance
        rate = np.where(self.living, rate, self.equations.stiffness)
        h = min(self.dt, self.tolerance / rate.max(), left)

        is_fast = rate * self.dt > self.tolerance
        self.note("short step", is_fast)
        self.note("stiff environment", is_fast & ~self.living)
        return h, self.living & (unfloored > rate) & (unfloored * h > self.tolerance)

    def rates_near_zero(self, unfloored, whole_drift):
        """The step has a floor once the threshold has been touched, and for a minor
        stage."""
        has_floor = self.u < FLOORED_UNDER
        for stages, time in zip(self.species, self.touch_time, strict=True):
            logs = self.u[stages]
            touched = not np.isnan(time)
            has_floor[stages] |= touched | (logs < logs.max())
            if not (touched and self.absorbing):
                filling = (logs == -np.inf) & (whole_drift[stages] > 0)
                unfloored[stages] = np.where(filling, 1e300, unfloored[stages])
                self.note("refilled", filling)
        fastest = SHORTEST_NEAR_ZERO * self.tolerance / self.dt
        return unfloored, np.where(has_floor, np.minimum(unfloored, fastest), unfloored)

    def lognormal(self, mean, spread, normal):
        """A log whose exponential has the mean and variance of a direct step."""
        self.note("lognormal step", True)
        if mean > np.exp(EMPTY):
            size = np.sqrt((spread**2).sum())
            log_variance = np.log1p((size / mean) ** 2)
            shock = spread @ normal / size if size else 0
            level = np.log(mean) - log_variance / 2 + np.sqrt(log_variance) * shock
            if level > EMPTY:
                return level
        self.note("reached zero", True)
        return -np.inf

    def restore_total(self, x, whole_drift, predicted, h):
        weights = np.array(self.equations.total)
        later_drift, _ = self.equations.terms(self.values(predicted), self.t + h)
        due = weights @ (x + (whole_drift + later_drift) * h / 2)
        parts = weights * self.values(self.u)
        multiplier = (due - parts.sum()) / (parts**2).sum()
        factors = 1 + multiplier * parts
        self.u = np.where(self.living, self.u + np.log(factors), self.u * factors)
        self.note("total restored", True)

    def keep_to_the_plane(self):
        weights = np.array(self.equations.plane)
        height = weights @ np.exp(self.u)
        if abs(weights @ self.x - 1) < 1e-9:
            self.u -= np.log(height)
            self.note("back onto the plane", True)
        elif height > 1 + 1e-12:
            self.u -= 2 * np.log(height)
            self.note("mirrored", True)

    def watch(self, index, old, noise, h):
        """A Brownian bridge between the heights a and b dips under zero with the
        chance exp(-2ab/v)."""
        stages = self.species[index]
        if not np.isnan(self.touch_time[index]):
            return
        old_level = np.logaddexp.reduce(old[stages])
        before = old_level - np.log(self.threshold)
        after = np.logaddexp.reduce(self.u[stages]) - np.log(self.threshold)
        shares = np.exp(old[stages] - old_level)
        variance = ((shares @ noise[stages]) ** 2).sum() * h
        no_dip = -np.expm1(-2 * before * after / variance) if after > 0 else 0
        self.escape[index] *= no_dip
        if self.escape[index] < self.uniforms[index]:
            self.note("dip between steps" if after > 0 else "crossing", True)
            self.touch_time[index] = self.t + h * before / (before + abs(after))
            if self.absorbing:
                self.note("absorbed", True)
                self.u[stages] = -np.inf
