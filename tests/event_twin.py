"""The kernel's scheme for events and delays in plain NumPy, one path at a time. It
shares only the random numbers.

Populations here are stepped in their logs, or only counted. `twin.py` has the special
cases of the step itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

GOLDEN, MASK = 0x9E3779B97F4A7C15, 2**64 - 1


class Stream:
    """SplitMix64. An event reads places 1, 2, 3… and then moves on."""

    def __init__(self, bits):
        self.state = int(np.float64(bits).view(np.uint64))

    def uniform(self, place):
        word = (self.state + place * GOLDEN) & MASK
        word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & MASK
        word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & MASK
        return (((word ^ (word >> 31)) >> 12) + 0.5) / 2**52

    def draws(self, kinds):
        """Uniform ("u") or normal ("z") numbers, for all the draws in the order of
        their names."""
        found, spare = [], []
        for number, kind in enumerate(kinds):
            first, second = self.uniform(3 + 2 * number), self.uniform(4 + 2 * number)
            if kind == "z" and not spare:
                spare = [
                    np.sqrt(-2 * np.log(first)) * side(2 * np.pi * second)
                    for side in (np.sin, np.cos)
                ]
            found.append(first if kind == "u" else spare.pop())
        self.state = (self.state + (3 + 2 * len(kinds)) * GOLDEN) & MASK
        return found


@dataclass
class Model:
    """Functions take the state x, whose last entry is the regime if there is one, and
    the time."""

    growth: Callable | None = None
    """(x, t, past) to the drift per capita of the populations, where past(lag) is the
    state then."""
    volatility: Callable = lambda x, t: np.zeros((1, 0))
    """[population, Brownian motion], per capita."""
    random: list = field(default_factory=list)
    """Pairs of rate(x, t) and the new state (x, t, *draws)."""
    random_draws: str = ""
    timed: list = field(default_factory=list)
    """Each with its times, the new state (x, t, past, *draws), and its kinds of
    draw."""
    history: Callable | None = None
    has_delays: bool = False
    echoes: tuple = ()
    """The delays, if events move what is delayed."""


class Path:
    def __init__(self, model, start, streams, first_wait, dt, tolerance=0.05):
        self.model, self.x, self.t, self.dt, self.tolerance = (
            model,
            np.array(start, float),
            0.0,
            dt,
            tolerance,
        )
        self.random, self.timed = map(Stream, streams)
        self.hazard = -np.log(first_wait)
        self.times, self.entries = [0.0], [self.x.copy()]
        self.count, self.leaps, self.has_leapt = 1, [], False
        self.due = [list(times) for times, _, _ in model.timed]
        self.area, self.events = np.zeros(len(start)), 0

    def past(self, t, present, side=1):
        def at(lag):
            if t - lag < -1e-9 and self.model.history:
                return self.model.history(t - lag)
            if self.model.growth is None:
                return self.entries[max(int(t - lag + 1e-9), 0)]
            logs = np.log([*self.entries, present])
            then = t - lag + side * 1e-13 * bool(self.leaps)
            return np.exp(
                [
                    np.interp(then, [*self.times, t + 1e-300], column)
                    for column in logs.T
                ]
            )

        return at

    def rates(self, x, t):
        return np.cumsum([rate(x, t) for rate, _ in self.model.random] or [0.0])

    def follow(self, normals, horizon):
        for normal in normals:
            if self.t >= horizon * (1 - 1e-13):
                return self
            self.step(normal, horizon - self.t)
        raise AssertionError("the twin needs more steps than the kernel took")

    def step(self, normal, left):
        model, x, t = self.model, self.x, self.t
        h = left
        if model.growth:
            growth, volatility = (
                np.array(model.growth(x, t, self.past(t, x))),
                np.array(model.volatility(x, t)),
            )
            variance = (volatility**2).sum(axis=1)
            h = min(
                h,
                self.dt,
                self.tolerance / (np.abs(growth - variance / 2) + variance).max(),
            )
        entry = self.count * self.dt if model.has_delays else np.inf
        echoes = [
            then + lag
            for then in self.leaps
            for lag in model.echoes
            if then + lag > t + 1e-9
        ]
        soonest = min([entry, *echoes, *(times[0] for times in self.due if times)]) - t
        h = min(max(soonest, 0), left) if soonest <= h * (1 + 1e-6) else h
        before = self.rates(x, t)[-1]
        is_random = before > 0 and max(self.hazard, 0) / before <= h
        h = max(self.hazard, 0) / before if is_random else h

        predicted, self.x, self.t = x.copy(), x.copy(), t + h
        if model.growth:
            moving = slice(len(growth))
            predicted[moving] *= np.exp(
                (growth - variance / 2) * h + volatility @ normal * np.sqrt(h)
            )
            later = np.array(
                model.growth(predicted, self.t, self.past(self.t, predicted, -1))
            )
            self.x[moving] = predicted[moving] * np.exp((later - growth) * h / 2)
        self.area += (x + self.x) * h / 2
        rates = self.rates(predicted, self.t)
        self.hazard -= (before + rates[-1]) * h / 2
        if is_random:
            self.hazard -= np.log(self.random.uniform(1))
            _, outcome = model.random[
                np.searchsorted(rates, self.random.uniform(2) * rates[-1], "right")
            ]
            self.happen(outcome(self.x, self.t, *self.random.draws(model.random_draws)))
        for times, (_, outcome, kinds) in zip(self.due, model.timed, strict=True):
            if times and times[0] <= self.t * (1 + 1e-12):
                past = self.past(self.t, self.x)
                self.happen(
                    outcome(
                        self.x,
                        times.pop(0),
                        past,
                        *(self.timed.draws(kinds) if kinds else ()),
                    )
                )
        if entry <= self.t * (1 + 1e-12):
            self.times.append(max(entry, self.times[-1]))
            self.entries.append(self.x.copy())
            self.count, self.has_leapt = self.count + 1, False

    def happen(self, state):
        state, populations = (
            np.array(state, float),
            len(self.model.volatility(self.x, self.t)),
        )
        if self.model.echoes and (state != self.x)[:populations].any():
            if not self.has_leapt:
                self.times += [self.t, self.t]
                self.entries += [self.x.copy(), state]
                self.leaps.append(self.t)
            self.entries[-1], self.has_leapt = state, True
        self.x, self.events = state, self.events + 1
