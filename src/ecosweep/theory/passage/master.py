"""The risk and the mean time to the threshold for one free count, from the master
equation. `chains.py` has the linear system.

The chain is cut off at some count, and the cut is doubled until it no longer matters.
If a path that would pass the cut is taken to be safe, the result is a lower bound on
the risk. If the path is held at the cut, the result is an upper bound, provided that a
larger count is never in more danger. Elsewhere the upper bound counts every such path
as lost. A risk whose bounds do not close is NaN, and so is a mean time that keeps
changing with the cut.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints, Mask, Rows, in_batches, rows_by_value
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
"""The first cut. It bears only on the cost."""
_MOST_STATES, _MOST_IN_GENERATIONS = 2**15, 2**10
"""Budgets of a few seconds a cell. The second is smaller because in a generation any
state may follow any other."""
_LONGEST_JUMP = 32
"""A budget: the cost of each state grows with the longest jump up times the longest
jump down."""
_TOLERANCE = 1e-5
"""The relative gap that is accepted between the bounds on a risk, or between the mean
times at two cuts. Results keep five digits."""
_NUMBERS_AT_ONCE = 2**15
"""The flows of one batch of cells have about this many numbers, which bounds memory."""
_FAR = np.geomspace(1, 1e15, 500).round()
"""The counts at which the sign of the drift is read. A rise far above the cut would
give the quasi-stationary law a second peak, which two low cuts both miss."""


@dataclass(frozen=True)
class _Count:
    """A free count at some points, whose starts are those of its own variables."""

    free: FreeCount
    points: Points
    lowest: int
    """The least count above the threshold."""

    def __getitem__(self, rows: Rows) -> "_Count":
        return replace(self, points=self.points[rows])

    @property
    def start(self) -> Floats:
        return self.points.start[:, self.free.own]

    @property
    def after(self) -> Expr:
        """The count in the next generation."""
        return self.free.symbol + self.free.changes[0]

    def state(self, counts: Floats) -> tuple[dict[str, Floats], Mask]:
        """Each variable as [point, count] when the free count has these values; and
        where that state exists, since no population is negative."""
        system, slopes = self.free.system, np.array(self.free.slopes, dtype=float)
        more = counts - self.start[:, None]
        values = self.points.start[:, None] + more[..., None] * slopes
        return system.state(values), (values[..., system.living] >= 0).all(axis=-1)

    def last_rise(self) -> Floats:
        """[point]: the highest count at which the drift is positive. It is infinite if
        the drift is positive however large the count is."""
        system = self.free.system
        state, exists = self.state(_FAR)
        drift = typical(system.mean_drift[self.free.own], system)
        rises = exists & (evaluate(drift, self.points.spread() | state) > 0)
        return np.where(rises[:, -1], np.inf, (rises * _FAR).max(axis=1))

    def keeps_order(self) -> Mask:
        """[point]: whether a larger count is taken never to be in more danger.

        In continuous time it must pass the smaller counts on its way down. In
        generations, the mean of the next count must not fall as the count grows.
        """
        if not self.free.in_generations:
            return np.ones(len(self.points), dtype=bool)
        mean = with_means(self.after)
        pairs = zip(self.free.system.variables, self.free.slopes, strict=True)
        slope = sympy.Add(*(mean.diff(x) * each for x, each in pairs))
        return Signs(self.points).is_never_negative(sympy.together(slope))

    def has_an_environment(self) -> bool:
        """Whether some draw is shared by all individuals. The count can then go up on
        average, and yet down in nearly every path."""
        system = self.free.system
        populations = system.symbols(system.living)
        draws = self.after.atoms(Sampled)
        demographic = {draw.seed for draw in draws if draw.size.has(*populations)}
        return not demographic.issuperset(draws_in([self.after]))

    def chain(self, size: int) -> Chain:
        """The chain on the first `size` counts above the threshold."""
        state, exists = self.state(self.lowest + np.arange(float(size)))
        build = self._of_generations if self.free.in_generations else self._of_jumps
        chain = build(state, size)
        # No path reaches a state that does not exist, but its equation must be
        # solvable.
        return replace(
            chain,
            band=np.where(exists[..., None], chain.band, 0.0),
            lost=np.where(exists, chain.lost, 1.0),
            escape=np.where(exists, chain.escape, 0.0),
        )

    @property
    def first_state(self) -> Ints:
        return (self.start - self.lowest).astype(int)

    def steps(self) -> Floats:
        """[event, point]: what each kind of jump adds to the count."""
        return np.array([self.points.evaluate(each) for each in self.free.changes])

    def _of_jumps(self, state: dict[str, Floats], size: int) -> Chain:
        """All the points must have the same steps."""
        steps = self.steps()[:, 0].astype(int)
        down, up = max(-steps.min(), 0), max(steps.max(), 0)
        band = np.zeros((len(self.points), size, down + 1 + up))
        lost, escape = np.zeros((2, *band.shape[:2]))
        values = self.points.spread() | state
        for event, step in zip(self.free.system.events, steps, strict=True):
            rate = np.fmax(evaluate(event.frequency, values), 0.0)
            target = np.arange(size) + step
            lost += rate * (target < 0)
            escape += rate * (target >= size)
            band[..., down + step] += rate * (target >= 0) * (target < size)
        return Chain(band, down, lost, escape, self.first_state)

    def _of_generations(self, state: dict[str, Floats], size: int) -> Chain:
        def law_at(row: int) -> Floats:
            own = {name: values[row] for name, values in state.items()}
            constants = {
                name: each[row] for name, each in self.points.constants.items()
            }
            return next_law(self.after, own, constants, self.lowest + size)

        laws = np.array([law_at(row) for row in range(len(self.points))])
        # Where the law is undefined, as past N in binomial(N, x/N), the path escapes.
        is_undefined = np.isnan(laws).any(axis=-1)
        laws[is_undefined] = 0.0
        laws[is_undefined, -1] = 1.0

        down = size - 1
        band = np.zeros((len(laws), size, 2 * size - 1))
        source, target = np.indices((size, size))
        band[:, source, target - source + down] = laws[..., self.lowest : -1]
        lost, escape = laws[..., : self.lowest].sum(axis=-1), laws[..., -1]
        return Chain(band, down, lost, escape, self.first_state)


def count_passage(
    free: FreeCount, points: Points, threshold: float, horizon: float
) -> Floats:
    """[2, point]: the risk by the horizon, and the mean time.

    Both are NaN where the variable is not a whole number, or does not start above the
    threshold. The risk of a count that starts at zero runs from its arrival.
    """
    system = free.system
    own = replace(points, start=points.start[:, free.columns])
    distinct, which = own.distinct(system.constants_in(system.terms()), own.start)
    count = _Count(free, distinct, lowest=int(threshold) + 1)

    def is_whole(some: Points) -> Mask:
        return np.full(len(some), free.own in counts_in(system, some))

    is_a_chain = (count.start > threshold) & by_class(distinct, is_whole)
    steps = np.zeros((1, len(distinct))) if free.in_generations else count.steps()
    found = np.full((2, len(distinct)), np.nan)
    for (applies, *jumps), rows in rows_by_value(is_a_chain, *steps).items():
        if applies and max(map(abs, jumps)) <= _LONGEST_JUMP:
            # What was found before a table of outcomes grew too large is kept.
            solution = _Solution(count[rows], horizon)
            with suppress(TooManyOutcomesError):
                solution.double_the_cut_until_done()
            found[:, rows] = solution.risk, solution.mean_time
    return found[:, which]


class _Solution:
    """The risk and the mean time as [point], which are NaN until they are found."""

    def __init__(self, count: _Count, horizon: float) -> None:
        self.count, self.horizon = count, horizon
        self.in_generations = count.free.in_generations
        self.last_rise, self.keeps_order = count.last_rise(), count.keeps_order()
        self.risk = np.full(len(count.points), np.nan)
        self.mean_time = np.full(len(count.points), np.nan)
        self.time_at_the_last_cut = np.full(len(count.points), np.nan)
        if not count.has_an_environment():
            # A count that goes up on average, however large it is, may never come down.
            self.mean_time[np.isinf(self.last_rise)] = np.inf

    def double_the_cut_until_done(self) -> None:
        most = _MOST_IN_GENERATIONS if self.in_generations else _MOST_STATES
        size = _FEWEST_STATES
        while size <= most:
            self._try_a_cut(size, is_last=size == most)
            size *= 2

    def _try_a_cut(self, size: int, is_last: bool) -> None:
        cut = self.count.lowest + size
        holds_the_start = self.count.start < cut
        holds_every_rise = self.last_rise < cut
        wants_risk = np.isnan(self.risk) & holds_the_start
        wants_time = np.isnan(self.mean_time) & holds_the_start
        wants_time &= holds_every_rise | is_last

        numbers_in_a_chain = size**2 if self.in_generations else size
        at_once = max(1, _NUMBERS_AT_ONCE // numbers_in_a_chain)
        for rows in in_batches(np.flatnonzero(wants_risk | wants_time), at_once):
            chain = self.count[rows].chain(size)
            if (some := wants_risk[rows]).any():
                self._try_the_risk(chain[some], rows[some])
            if (some := wants_time[rows]).any():
                self._try_the_time(
                    chain[some], rows[some], holds_every_rise[rows[some]]
                )

    def _try_the_risk(self, chain: Chain, rows: Ints) -> None:
        if self.in_generations:
            low, high = _bounds_in_generations(
                chain, self.keeps_order[rows], self.horizon
            )
        else:
            high = chain.reflected().risk(self.horizon)
            low = chain.risk(self.horizon) if chain.escape.any() else high
        self.risk[rows] = np.where(high - low <= _TOLERANCE * high, low, np.nan)

    def _try_the_time(self, chain: Chain, rows: Ints, holds_every_rise: Mask) -> None:
        time = chain.reflected().mean_time()
        is_uncut = ~chain.escape.any(axis=1)
        change = np.abs(time - self.time_at_the_last_cut[rows])
        has_settled = (change <= _TOLERANCE * time) & holds_every_rise
        # If larger counts are safer, a higher cut can only lengthen the time.
        is_endless = np.isinf(time) & self.keeps_order[rows]
        self.mean_time[rows] = np.where(
            is_uncut | has_settled | is_endless, time, np.nan
        )
        self.time_at_the_last_cut[rows] = time


def _bounds_in_generations(
    chain: Chain, keeps_order: Mask, horizon: float
) -> tuple[Floats, Floats]:
    """[point]: a lower and an upper bound on the risk."""
    low, escaped = chain.ends_in_generations(horizon)
    if not keeps_order.any():
        return low, low + escaped
    if_held, _ = chain.reflected().ends_in_generations(horizon)
    return low, np.where(keeps_order, if_held, low + escaped)
