"""The risk and the mean time to the threshold for one free count, from the master
equation.

The chain is cut off at some count, and that is doubled until it no longer matters. A
path that would pass the cut is either taken to be safe, which gives a lower bound on
the risk, or is held at the cut. The second is an upper bound where a larger count is
never in more danger; elsewhere every such path is counted as lost. What does not close
is NaN.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from ecosweep.common.arrays import Floats, Mask, Rows, in_batches, rows_by_value
from ecosweep.model.boundary.counts import counts_in
from ecosweep.model.boundary.free_counts import FreeCount
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import by_class
from ecosweep.model.sde.means import typical
from ecosweep.model.sde.points import Points
from ecosweep.reading.chance import draws_in
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.sampled import Sampled, with_means
from ecosweep.theory.passage.chains import Chain
from ecosweep.theory.passage.offspring import TooManyOutcomesError, next_law

_FEWEST_STATES = 32
_MOST_STATES, _MOST_IN_GENERATIONS = 2**15, 2**10
"""A cell then takes a few seconds. In a generation any state may follow any other."""
_LONGEST_JUMP = 32
_TOLERANCE = 1e-5
"""Between the bounds on a risk, or the mean times at two cuts, as a share."""
_NUMBERS_AT_ONCE = 2**15
"""In the flows of one batch of cells."""
_FAR = np.geomspace(1, 1e15, 500).round()
"""The counts at which it is looked for a second peak of the quasi-stationary law."""


@dataclass(frozen=True)
class _Line:
    """A free count at some points, whose starts are those of its own variables."""

    count: FreeCount
    points: Points
    lowest: int
    """The least count above the threshold."""

    def __getitem__(self, rows: Rows) -> "_Line":
        return replace(self, points=self.points[rows])

    @property
    def start(self) -> Floats:
        return self.points.start[:, self.count.own]

    def state(self, counts: Floats) -> tuple[dict[str, Floats], Mask]:
        """Each variable as [point, count], and where none is negative."""
        system, slopes = self.count.system, np.array(self.count.slopes, dtype=float)
        more = counts - self.start[:, None]
        values = self.points.start[:, None] + more[..., None] * slopes
        return system.state(values), (values[..., system.living] >= 0).all(axis=-1)

    def last_rise(self) -> Floats:
        """[point]: the highest count from which it goes up on average; or infinity."""
        state, exists = self.state(_FAR)
        drift = typical(self.count.system.mean_drift[self.count.own], self.count.system)
        rises = exists & (evaluate(drift, self.points.spread() | state) > 0)
        return np.where(rises[:, -1], np.inf, (rises * _FAR).max(axis=1))

    def keeps_order(self) -> Mask:
        """[point]: whether a larger count is never in more danger."""
        if not self.count.in_generations:
            return np.ones(len(self.points), dtype=bool)
        mean = with_means(self.count.symbol + self.count.changes[0])
        pairs = zip(self.count.system.variables, self.count.slopes, strict=True)
        slope = sympy.Add(*(mean.diff(x) * each for x, each in pairs))
        return Signs(self.points).is_never_negative(sympy.together(slope))

    def chain(self, size: int) -> Chain:
        state, exists = self.state(self.lowest + np.arange(float(size)))
        build = self._of_generations if self.count.in_generations else self._of_jumps
        band, down, lost, escape = build(state, size)
        start = (self.start - self.lowest).astype(int)
        return Chain(
            np.where(exists[..., None], band, 0.0),
            down,
            np.where(exists, lost, 1.0),
            np.where(exists, escape, 0.0),
            start,
        )

    def steps(self) -> Floats:
        """[event, point]"""
        return np.array([self.points.evaluate(each) for each in self.count.changes])

    def _of_jumps(
        self, state: dict[str, Floats], size: int
    ) -> tuple[Floats, int, Floats, Floats]:
        steps, here = self.steps()[:, 0].astype(int), np.arange(size)
        down, up = max(-steps.min(), 0), max(steps.max(), 0)
        band = np.zeros((len(self.points), size, down + 1 + up))
        lost, escape = np.zeros((2, *band.shape[:2]))
        for event, step in zip(self.count.system.events, steps, strict=True):
            rate = np.fmax(evaluate(event.frequency, self.points.spread() | state), 0.0)
            lost += rate * (here + step < 0)
            escape += rate * (here + step >= size)
            band[..., down + step] += rate * (here + step >= 0) * (here + step < size)
        return band, down, lost, escape

    def _of_generations(
        self, state: dict[str, Floats], size: int
    ) -> tuple[Floats, int, Floats, Floats]:
        after = self.count.symbol + self.count.changes[0]
        laws = np.array(
            [
                next_law(
                    after,
                    {name: values[row] for name, values in state.items()},
                    {
                        name: values[row]
                        for name, values in self.points.constants.items()
                    },
                    self.lowest + size,
                )
                for row in range(len(self.points))
            ]
        )
        # Where the law is undefined, as past N in binomial(N, x/N), it may go anywhere.
        laws[np.isnan(laws).any(axis=-1)] = np.eye(laws.shape[-1])[-1]
        band = np.zeros((len(laws), size, 2 * size - 1))
        source, target = np.indices((size, size))
        band[:, source, target - source + size - 1] = laws[..., self.lowest : -1]
        return band, size - 1, laws[..., : self.lowest].sum(axis=-1), laws[..., -1]


def count_passage(
    count: FreeCount, points: Points, threshold: float, horizon: float
) -> Floats:
    """[2, point]: the risk by the horizon, and the mean time. NaN for a count that
    starts at zero, whose risk counts from its arrival."""
    system, own = count.system, replace(points, start=points.start[:, count.columns])
    distinct, which = own.distinct(system.constants_in(system.terms()), own.start)
    line = _Line(count, distinct, int(threshold) + 1)
    is_fit = (line.start > threshold) & by_class(
        distinct, lambda some: np.full(len(some), count.own in counts_in(system, some))
    )
    found = np.full((2, len(distinct)), np.nan)
    steps = np.zeros((1, len(distinct))) if count.in_generations else line.steps()
    for key, rows in rows_by_value(is_fit, *steps).items():
        if key[0] and max(map(abs, key[1:])) <= _LONGEST_JUMP:
            found[:, rows] = _solved(line[rows], horizon)
    return found[:, which]


def _solved(line: _Line, horizon: float) -> Floats:
    risk, mean_time, last_time = np.full((3, len(line.points)), np.nan)
    last_rise, keeps_order = line.last_rise(), line.keeps_order()
    in_generations, size = line.count.in_generations, _FEWEST_STATES
    most = _MOST_IN_GENERATIONS if in_generations else _MOST_STATES
    # A count that goes up on average however large it is may never come down.
    is_endless = np.isinf(last_rise) & (not _has_an_environment(line))
    mean_time[is_endless] = np.inf
    while size <= most:
        top = line.lowest + size
        wants_risk = np.isnan(risk) & (line.start < top)
        wants_time = np.isnan(mean_time) & (line.start < top)
        wants_time &= (last_rise < top) | (size == most)
        at_once = max(1, _NUMBERS_AT_ONCE // size // (size if in_generations else 1))
        for rows in in_batches(np.flatnonzero(wants_risk | wants_time), at_once):
            try:
                chain = line[rows].chain(size)
            except TooManyOutcomesError:
                return np.array([risk, mean_time])
            if (some := wants_risk[rows]).any():
                low, high = _bounds(
                    chain[some], keeps_order[rows[some]], in_generations, horizon
                )
                risk[rows[some]] = np.where(
                    high - low <= _TOLERANCE * high, low, np.nan
                )
            if (some := wants_time[rows]).any():
                chosen, time = rows[some], chain[some].reflected().mean_time()
                is_whole = ~chain.escape[some].any(axis=1)
                is_steady = np.abs(time - last_time[chosen]) <= _TOLERANCE * time
                is_steady &= last_rise[chosen] < top
                is_done = is_whole | is_steady | (np.isinf(time) & keeps_order[chosen])
                mean_time[chosen], last_time[chosen] = (
                    np.where(is_done, time, np.nan),
                    time,
                )
        size *= 2
    return np.array([risk, mean_time])


def _has_an_environment(line: _Line) -> bool:
    """Under which a count can go up on average, and yet down in nearly every path."""
    after = line.count.symbol + line.count.changes[0]
    populations = line.count.system.symbols(line.count.system.living)
    own = {d.seed for d in after.atoms(Sampled) if d.size.has(*populations)}
    return not own.issuperset(draws_in([after]))


def _bounds(
    chain: Chain, keeps_order: Mask, in_generations: bool, horizon: float
) -> tuple[Floats, Floats]:
    if not in_generations:
        high = chain.reflected().risk(horizon)
        return chain.risk(horizon) if chain.escape.any() else high, high
    low, escaped = chain.ends_in_generations(horizon)
    if not keeps_order.any():
        return low, low + escaped
    held, _ = chain.reflected().ends_in_generations(horizon)
    return low, np.where(keeps_order, held, low + escaped)
