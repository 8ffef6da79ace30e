"""The kernel's scheme in plain NumPy, one path at a time, with every branch of the
step.

It shares no code with the kernel but the random numbers. docs/simulation.md gives the
reason for each branch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numba import njit

from ecosweep.engine.runtime.layout import BLOCK, WIDTH
from ecosweep.engine.runtime.random import draw_block, generators

REPLICATES = 64
EMPTY, FLOORED_UNDER, SHALLOW, DEEP = -300, -70, -200, -260


@cache
def drawing():
    return njit(lambda state, out: draw_block(state, out))


def normals(seed, noises, steps, first_replicate=0):
    """What the kernel draws, as [step, noise, replicate]."""
    words = generators(seed, first_replicate + np.arange(REPLICATES), noises)
    state = np.ascontiguousarray(
        words.reshape(-1, WIDTH, 4 * noises).transpose(0, 2, 1)
    )
    drawn = np.empty((-(-steps // BLOCK), len(state), BLOCK, noises, WIDTH))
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
    """The variables of each. The others are the environment."""
    can_reach_zero: bool = False
    stiffness: float = 0.0
    """Of the environment."""
    total: list | None = None
    """The weights of a total without noise."""
    wall: list | None = None
    """The weights of frequencies whose total is at most one."""
    is_one_block: bool = False
    """The variables feed each other."""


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
    """The names of those that it has taken."""

    def __post_init__(self):
        self.species = self.equations.species
        self.living = np.isin(np.arange(len(self.x)), np.concatenate(self.species))
        self.u = np.where(self.living, np.log(self.x), self.x)
        """Log abundances, and the environment's values."""
        self.t, self.area = 0.0, np.zeros(len(self.x))
        self.escape = np.ones(len(self.species))
        self.touch_time = np.full(len(self.species), np.nan)

    def note(self, branch, taken):
        self.branches |= {branch} if np.any(taken) else set()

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
                self.lift[stages] = max(SHALLOW - top, 0)
        if self.equations.is_one_block:
            self.lift[:] = max(DEEP - self.u.max(), 0)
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
        u, x = self.u, self.values(self.u)
        whole_drift, whole_noise = map(np.array, self.equations.terms(x, self.t))
        drift, noise = self.per_capita(u, self.t)
        variance = (noise**2).sum(axis=1)
        log_drift = drift - self.living * variance / 2

        unfloored = rate = (np.abs(log_drift) + variance) * self.relevance
        if self.equations.can_reach_zero:
            unfloored, rate = self.rates_near_zero(
                np.abs(log_drift) + 4 * variance, whole_drift
            )
        rate = np.where(self.living, rate, self.equations.stiffness)
        h = min(self.dt, self.tolerance / rate.max(), left)
        self.note("short step", rate.max() * self.dt > self.tolerance)
        self.note("stiff environment", (rate * self.dt > self.tolerance) & ~self.living)

        predicted = u + log_drift * h + noise @ normal * np.sqrt(h)
        coarse = self.living & (unfloored > rate) & (unfloored * h > self.tolerance)
        for i in np.flatnonzero(coarse):
            predicted[i] = (
                self.lognormal(
                    x[i] + whole_drift[i] * h, whole_noise[i] * np.sqrt(h), normal
                )
                - self.lift[i]
            )
        corrector = (self.per_capita(predicted, self.t + h)[0] - drift) * h / 2
        corrector = np.where(
            self.living & (corrector > 1), np.log1p(np.abs(corrector)), corrector
        )
        self.u = predicted + np.where(coarse | (u == -np.inf), 0, corrector)
        if self.equations.can_reach_zero:
            self.u[self.living & (self.u + self.lift < EMPTY)] = -np.inf
        if self.equations.total:
            self.restore_total(x, whole_drift, predicted, h)
        if self.equations.wall:
            self.keep_to_the_wall()
        for index in range(len(self.species)):
            self.watch(index, u, noise, h)
        self.area += (x + self.values(self.u)) * np.exp(-self.lift) * h / 2
        self.t += h

    def rates_near_zero(self, unfloored, whole_drift):
        """The step has a floor once the threshold has been touched, and for a minor
        stage."""
        floored = self.u < FLOORED_UNDER
        for stages, time in zip(self.species, self.touch_time, strict=True):
            touched = not np.isnan(time)
            floored[stages] |= touched | (self.u[stages] < self.u[stages].max())
            filling = (
                (self.u[stages] == -np.inf)
                & (whole_drift[stages] > 0)
                & (not (touched and self.absorbing))
            )
            unfloored[stages] = np.where(filling, 1e300, unfloored[stages])
            self.note("refilled", filling)
        return unfloored, np.where(
            floored, np.minimum(unfloored, 64 * self.tolerance / self.dt), unfloored
        )

    def lognormal(self, mean, spread, normal):
        """A log whose exponential has the mean and variance of a direct step."""
        self.note("lognormal step", True)
        if mean > np.exp(EMPTY):
            size = np.sqrt((spread**2).sum())
            log_variance = np.log1p((size / mean) ** 2)
            shock = spread @ normal / size if size else 0
            if (
                level := np.log(mean) - log_variance / 2 + np.sqrt(log_variance) * shock
            ) > EMPTY:
                return level
        self.note("reached zero", True)
        return -np.inf

    def restore_total(self, x, whole_drift, predicted, h):
        weights = np.array(self.equations.total)
        later_drift = np.array(
            self.equations.terms(self.values(predicted), self.t + h)[0]
        )
        due = weights @ (x + (whole_drift + later_drift) * h / 2)
        parts = weights * self.values(self.u)
        factors = 1 + (due - parts.sum()) / (parts**2).sum() * parts
        self.u = np.where(self.living, self.u + np.log(factors), self.u * factors)
        self.note("total restored", True)

    def keep_to_the_wall(self):
        weights = np.array(self.equations.wall)
        height, began_on_it = weights @ np.exp(self.u), abs(weights @ self.x - 1) < 1e-9
        if began_on_it or height > 1 + 1e-12:
            self.u -= np.log(height) * (1 if began_on_it else 2)
            self.note("back onto the wall" if began_on_it else "mirrored", True)

    def watch(self, index, old, noise, h):
        stages = self.species[index]
        if not np.isnan(self.touch_time[index]):
            return
        before, after = (
            np.logaddexp.reduce(u[stages]) - np.log(self.threshold)
            for u in (old, self.u)
        )
        shares = np.exp(old[stages] - np.logaddexp.reduce(old[stages]))
        spread = ((shares @ noise[stages]) ** 2).sum() * h
        self.escape[index] *= (
            -np.expm1(-2 * before * after / spread) if after > 0 else 0
        )
        if self.escape[index] < self.uniforms[index]:
            self.note("dip between steps" if after > 0 else "crossing", True)
            self.touch_time[index] = self.t + h * before / (before + abs(after))
            if self.absorbing:
                self.note("absorbed", True)
                self.u[stages] = -np.inf
