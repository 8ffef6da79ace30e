"""The kernel's scheme for events and delays in plain NumPy, one path at a time. It
shares only the random numbers.

Populations here are stepped in their logs, or only counted. `twin.py` has the special
cases of the step itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

GOLDEN, MASK = 0x9E3779B97F4A7C15, 2**64 - 1
WAIT, KIND, FIRST_DRAW = 1, 2, 3
"""The places in a stream that an event reads. Each draw has two."""
SLIVER = 1e-6
"""A step is stretched by up to this share, to end on a set time."""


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
            first = self.uniform(FIRST_DRAW + 2 * number)
            second = self.uniform(FIRST_DRAW + 2 * number + 1)
            if kind == "z" and not spare:
                radius, angle = np.sqrt(-2 * np.log(first)), 2 * np.pi * second
                spare = [radius * np.sin(angle), radius * np.cos(angle)]
            found.append(first if kind == "u" else spare.pop())
        self.state = (self.state + (FIRST_DRAW + 2 * len(kinds)) * GOLDEN) & MASK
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
        self.model, self.dt, self.tolerance = model, dt, tolerance
        self.x, self.t = np.array(start, float), 0.0
        self.random, self.timed = map(Stream, streams)
        self.hazard = -np.log(first_wait)
        self.due = [list(times) for times, _, _ in model.timed]
        self.area, self.events = np.zeros(len(start)), 0

        self.times, self.entries = [0.0], [self.x.copy()]
        """The past: an entry after every dt, and two at each leap."""
        self.regular_entries = 1
        self.leaps = []
        """The times of the leaps."""
        self.has_leapt = False
        """Whether there has been a leap since the last regular entry."""

    def past(self, t, present, side=1):
        """The state as a function of the lag. At a leap, `side` -1 gives the state
        before it."""

        def at(lag):
            if t - lag < -1e-9 and self.model.history:
                return self.model.history(t - lag)
            if self.model.growth is None:
                return self.entries[max(int(t - lag + 1e-9), 0)]
            then = t - lag + (side * 1e-13 if self.leaps else 0)
            times = [*self.times, t + 1e-300]
            logs = np.log([*self.entries, present])
            return np.exp([np.interp(then, times, column) for column in logs.T])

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
            growth = np.array(model.growth(x, t, self.past(t, x)))
            volatility = np.array(model.volatility(x, t))
            variance = (volatility**2).sum(axis=1)
            log_drift = growth - variance / 2
            speed = (np.abs(log_drift) + variance).max()
            h = min(h, self.dt, self.tolerance / speed)

        # The step ends on the next set time, or on a random event before that.
        until = self.next_set_time() - t
        if until <= h * (1 + SLIVER):
            h = min(max(until, 0), left)
        total_rate = self.rates(x, t)[-1]
        is_random = total_rate > 0 and max(self.hazard, 0) / total_rate <= h
        if is_random:
            h = max(self.hazard, 0) / total_rate

        predicted, self.x, self.t = x.copy(), x.copy(), t + h
        if model.growth:
            moving = slice(len(growth))
            shock = volatility @ normal * np.sqrt(h)
            predicted[moving] *= np.exp(log_drift * h + shock)
            past = self.past(self.t, predicted, side=-1)
            later = np.array(model.growth(predicted, self.t, past))
            self.x[moving] = predicted[moving] * np.exp((later - growth) * h / 2)
        self.area += (x + self.x) * h / 2

        later_rates = self.rates(predicted, self.t)
        self.hazard -= (total_rate + later_rates[-1]) * h / 2
        if is_random:
            self.random_event(later_rates)
        self.timed_events()
        if self.has_come(self.next_entry()):
            self.times.append(max(self.next_entry(), self.times[-1]))
            self.entries.append(self.x.copy())
            self.regular_entries += 1
            self.has_leapt = False

    def has_come(self, time):
        return time <= self.t * (1 + 1e-12)

    def next_entry(self):
        return self.regular_entries * self.dt if self.model.has_delays else np.inf

    def next_set_time(self):
        """Of an entry, a timed event, or a leap that a delay brings back."""
        echoes = [then + lag for then in self.leaps for lag in self.model.echoes]
        to_come = [time for time in echoes if time > self.t + 1e-9]
        timed = [times[0] for times in self.due if times]
        return min([self.next_entry(), *to_come, *timed])

    def random_event(self, cumulative_rates):
        self.hazard -= np.log(self.random.uniform(WAIT))
        pick = self.random.uniform(KIND) * cumulative_rates[-1]
        _, outcome = self.model.random[np.searchsorted(cumulative_rates, pick, "right")]
        draws = self.random.draws(self.model.random_draws)
        self.happen(outcome(self.x, self.t, *draws))

    def timed_events(self):
        for times, (_, outcome, kinds) in zip(self.due, self.model.timed, strict=True):
            if times and self.has_come(times[0]):
                past = self.past(self.t, self.x)
                draws = self.timed.draws(kinds) if kinds else ()
                self.happen(outcome(self.x, times.pop(0), past, *draws))

    def happen(self, state):
        state = np.array(state, float)
        populations = len(self.model.volatility(self.x, self.t))
        if self.model.echoes and (state != self.x)[:populations].any():
            # The leaps between two regular entries are merged into the first.
            if not self.has_leapt:
                self.times += [self.t, self.t]
                self.entries += [self.x.copy(), state]
                self.leaps.append(self.t)
            self.entries[-1] = state
            self.has_leapt = True
        self.x = state
        self.events += 1
