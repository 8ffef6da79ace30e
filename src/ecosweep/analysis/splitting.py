"""Probabilities too small for plain paths, by splitting: a weighted ensemble (Huber &
Kim 1996).

At fixed times, the paths are put in order of their danger, and their weights laid end
to end. That line is cut into strata, whose widths shrink geometrically towards the
dangerous end. A point is drawn in each, and the path under it gives a child that takes
the stratum's width for its weight. So a path's children have its weight on average, and
the weight that touches the threshold is an unbiased estimate, however poor the order
(Zhang, Jasnow & Zuckerman 2010). A poor order shows as scatter between independent
repeats.

All paths keep one clock, so that seasons, deadlines and jumps past any level need no
special care.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ecosweep.analysis.reaction_coordinates import guides_for
from ecosweep.common.arrays import Columns, Floats, Ints, Mask, rounded
from ecosweep.common.threads import in_parallel
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.entry_points import exp, log
from ecosweep.engine.runtime.random import choice_uniforms
from ecosweep.model.time.scales import moments, occasions
from ecosweep.plan.extras import SPLITTING_PATHS, SPLITTING_PILOT
from ecosweep.plan.extras import SPLITTING_REPEATS as REPEATS
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import evaluate

RELATIVE_ERROR = 0.15
_AIM = 0.1
"""An attempt is enough at this estimated error. Sixteen repeats give the error itself
to a fifth at best."""
_STEP_BIAS = 0.05
"""What the default step takes from a risk of 1e-6 under demographic noise, as a share.
The interval allows for it."""
_VAGUE = 0.5
"""A relative error past which one or two repeats make the estimate, and its interval
means nothing."""
_NONE_SEEN = 3.7
"""The upper end of the 95% interval of a Poisson count of zero."""
_FEWEST_ROUNDS = 40
_TURNOVERS_PER_ROUND = 0.3
"""At most. Paths that are left for longer fall back, and their splitting is lost."""
_BULK = 0.125
"""The share of strata that are of equal width, for the ordinary paths from which new
descents begin."""
_LIGHTEST = 0.3
"""The narrowest stratum, as a share of the weight that is expected to touch in one
round."""
_BYTES_AT_ONCE, _MOST_BYTES = 2e7, 5e8
_DIGITS = 6


@dataclass(frozen=True)
class Split(Columns):
    """A row for each species and cell in which splitting was used."""

    cell: Ints
    species: Ints
    risk: Floats
    """[row, time], as are the next two."""
    low: Floats
    high: Floats
    is_in_doubt: Mask
    """Its repeats disagree."""
    unseen: Floats
    """The risk that may lie in single leaps, too rare for any path to have made one.
    `high` includes it."""
    paths: Ints
    """What it cost, in paths to the horizon."""


def needs_splitting(
    probability: Floats, counted: Ints, high: Floats, smallest_risk: float
) -> Mask:
    """Where plain paths leave a larger relative error, √((1 - p)/np), than splitting
    would."""
    return (
        (1 - probability > RELATIVE_ERROR**2 * counted * probability)
        & (high > smallest_risk)
        & (probability < 0.5)
    )


def split(sweep: Sweep, wanted: Mask, times: Floats, threads: int) -> Split:
    """`wanted` is [cell, species]. A cell's numbers do not depend on which others are
    split with it."""
    cell, species = np.nonzero(wanted)
    risk, low, high = np.zeros((3, len(cell), len(times)))
    is_in_doubt, unseen, paths = (
        np.zeros(len(cell), dtype=kind) for kind in (bool, float, np.int64)
    )
    found = Split(cell, species, risk, low, high, is_in_doubt, unseen, paths)
    rounds = _rounds(sweep)[cell, species]
    groups = []
    for kind in np.unique(np.column_stack([species, rounds]), axis=0):
        rows = np.flatnonzero((species == kind[0]) & (rounds == kind[1]))
        groups += np.array_split(rows, min(threads, len(rows)))

    def estimate(rows: Ints) -> None:
        found[rows] = _Splitter(
            sweep, int(species[rows[0]]), int(rounds[rows[0]]), times
        ).estimate(cell[rows])

    in_parallel(estimate, groups, threads)
    return found


def _rounds(sweep: Sweep) -> Ints:
    """[cell, species]. A round is never shorter than a step."""
    horizon = sweep.spec.horizon
    turnover = np.stack(
        [sweep.turnover[:, each.stages].max(axis=1) for each in sweep.system.species],
        axis=1,
    )
    doublings = np.frexp(turnover * horizon / _TURNOVERS_PER_ROUND / _FEWEST_ROUNDS)[1]
    steps = np.ceil(horizon / sweep.cells.dt)[:, None]
    return np.minimum(np.ldexp(_FEWEST_ROUNDS, np.maximum(doublings, 0)), steps).astype(
        np.int64
    )


def _mean_and_error(repeats: Floats) -> tuple[Floats, Floats]:
    """Over the second axis. The error is relative, and infinite where nothing
    touched."""
    mean = repeats.mean(axis=1)
    with np.errstate(all="ignore"):
        error = (repeats / mean[:, None]).std(axis=1, ddof=1) / np.sqrt(REPEATS)
    return mean, np.where(mean > 0, error, np.inf)


class _Splitter:
    """For one species, in cells with equally many rounds."""

    def __init__(self, sweep: Sweep, species: int, rounds: int, times: Floats) -> None:
        assert sweep.spec.smallest_risk is not None
        self.sweep, self.species, self.rounds, self.times = (
            sweep,
            species,
            rounds,
            times,
        )
        self.smallest = sweep.spec.smallest_risk
        self.stepping = replace(sweep.stepping, restores_while_waiting=False)

    def open(self, cells: Ints, count: int) -> Ensemble:
        sweep = self.sweep
        return Ensemble.open(
            sweep.kernel,
            sweep.cells[cells],
            range(count),
            self.stepping,
            sweep.spec.horizon,
        )

    def estimate(self, cells: Ints) -> Split:
        guides = guides_for(
            self.sweep,
            self.species,
            cells,
            self.open,
            self.sweep.spec.horizon / self.rounds,
        )
        repeats = self.attempt(cells, guides, SPLITTING_PILOT, np.zeros(len(cells)))
        paths, rows = np.full(len(cells), SPLITTING_PILOT), np.arange(len(cells))
        own_bytes = np.array(
            [self.open(cells[[row]], 1).bytes_per_path for row in rows]
        )
        for count in SPLITTING_PATHS:
            rows = rows[
                (REPEATS * count * own_bytes[rows] <= _MOST_BYTES)
                | (count == SPLITTING_PATHS[0])
            ]
            if rows.size:
                repeats[rows] = self.attempt(
                    cells[rows], guides[rows], count, repeats[rows, :, -1].mean(axis=1)
                )
                paths[rows] += count
                mean, error = _mean_and_error(repeats[rows, :, -1])
                rows = rows[(error > _AIM) & ~self.is_bounded(mean, error)]
        risk, error = _mean_and_error(repeats)
        is_bounded = self.is_bounded(risk[:, -1], error[:, -1])
        low, high = _interval(risk, error)
        high[is_bounded] = self.smallest
        low[is_bounded] = 0.0
        is_in_doubt = (error[:, -1] > RELATIVE_ERROR) & ~is_bounded
        unseen = self.unseen(cells, REPEATS * paths, is_bounded)
        high = np.where(
            unseen[:, None] > 0,
            rounded(np.minimum(high + unseen[:, None], 1.0), _DIGITS),
            high,
        )
        return Split(
            cells,
            np.full(len(cells), self.species),
            risk,
            low,
            high,
            is_in_doubt,
            unseen,
            REPEATS * paths,
        )

    @np.errstate(all="ignore")
    def unseen(self, cells: Ints, paths: Ints, is_bounded: Mask) -> Floats:
        """Splitting multiplies the paths that have begun to fall. It makes no single
        event or draw more likely."""
        system, points, horizon = (
            self.sweep.system,
            self.sweep.points[cells],
            self.sweep.spec.horizon,
        )
        states = occasions(system, points.start[:, None])
        values = points.spread() | {"t": moments(system, points, horizon)}
        found = np.where(is_bounded & bool(system.draws), _NONE_SEEN / paths, 0.0)
        for place in system.events_of(
            system.closure(
                system.variables[i] for i in system.stages_of([self.species])
            )
        ):
            if (rate := system.events[place].rate) is not None:
                rates = [
                    evaluate(rate, values | state) + np.zeros((len(cells), 1))
                    for state in states
                ]
                expected = horizon * np.mean(rates, axis=-1)  # [regime, cell]
                fewest = np.where(expected > 0, expected, np.inf).min(axis=0)
                found += np.where(fewest * paths < RELATIVE_ERROR**-2, fewest, 0.0)
        return found

    def is_bounded(self, mean: Floats, error: Floats) -> Mask:
        """Strata go down to far under the smallest risk, so a risk of that size would
        have been seen."""
        return (mean == 0) | (mean * _margin(error) <= self.smallest)

    def attempt(
        self, cells: Ints, guides: Floats, count: int, expected: Floats
    ) -> Floats:
        """[cell, repeat, time]: the weight that has touched the threshold."""
        size = len(cells) * REPEATS * count * self.open(cells, 1).bytes_per_path
        parts = np.array_split(
            np.arange(len(cells)), min(len(cells), int(size // _BYTES_AT_ONCE) + 1)
        )
        return np.concatenate(
            [
                self.run(cells[rows], guides[rows], count, expected[rows])
                for rows in parts
            ]
        )

    def run(self, cells: Ints, guides: Floats, count: int, expected: Floats) -> Floats:
        shape, label = (len(cells), REPEATS, count), (self.species, count)
        paths = self.open(cells, 1)
        parents, weights = np.zeros(shape, dtype=np.int64), np.full(shape, 1 / count)
        edges = _strata(
            _LIGHTEST * np.maximum(expected, self.smallest) / self.rounds, count
        )
        touched, failed = np.zeros((*shape[:2], len(self.times))), np.zeros(shape[:2])
        for number in range(self.rounds):
            paths = paths.branch(parents.reshape(len(cells), -1), *label, number)
            paths.advance([self.sweep.spec.horizon * (number + 1) / self.rounds])
            touch_time = paths.read(Reading.TOUCH_TIME)[..., self.species].reshape(
                shape
            )
            has_touched, has_failed = ~np.isnan(touch_time), paths.failed.reshape(shape)
            first = np.minimum(
                np.searchsorted(self.times, touch_time[has_touched]),
                len(self.times) - 1,
            )
            np.add.at(
                touched, (*np.nonzero(has_touched)[:2], first), weights[has_touched]
            )
            failed += (weights * has_failed).sum(axis=-1)
            weights = np.where(has_touched | has_failed, 0.0, weights)
            uniforms = choice_uniforms(
                self.stepping.seed, REPEATS * count, *label, number
            ).reshape(shape[1:])
            parents, weights = _resampled(
                self.safety(paths, guides, weights), weights, edges, uniforms
            )
            parents += count * np.arange(REPEATS)[:, None]
        # Failed paths count as neither extinct nor alive, as in the rest of a sweep.
        return (
            touched.cumsum(axis=-1)
            / np.maximum(1 - failed, touched.sum(axis=-1) + 1e-300)[..., None]
        )

    def safety(self, paths: Ensemble, guides: Floats, weights: Floats) -> Floats:
        """The level; or with guides, the least weight that lies under a path by any one
        of them."""
        level = paths.read(Reading.LEVEL)[..., self.species].reshape(weights.shape)
        if not guides.shape[1]:
            return level
        state = np.nan_to_num(paths.read(Reading.COORDINATE), neginf=0.0)
        scores = [level]
        for guide in np.moveaxis(guides, 1, 0):
            scores.append(
                np.sum(state * guide[:, None], axis=-1).reshape(weights.shape)
            )
        return np.min([_weight_under(score, weights) for score in scores], axis=0)


def _weight_under(score: Floats, weights: Floats) -> Floats:
    order = np.argsort(score, axis=-1, kind="stable")
    under = np.empty_like(weights)
    np.put_along_axis(
        under,
        order,
        np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1),
        axis=-1,
    )
    return under


def _strata(lightest: Floats, count: int) -> Floats:
    """[cell, edge], from 0 to 1: a geometric ladder and an even one, interleaved."""
    even = round(_BULK * count)
    ladder = exp(
        np.outer(log(lightest), np.arange(count - even, 0, -1) / (count - even))
    )
    return np.sort(
        np.hstack([ladder, np.tile(np.arange(even + 1) / even, (len(lightest), 1))]),
        axis=1,
    )


def _resampled(
    safety: Floats, weights: Floats, edges: Floats, uniforms: Floats
) -> tuple[Ints, Floats]:
    """Each child's parent within its repeat, and its weight."""
    order = np.argsort(safety, axis=-1, kind="stable")
    line = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    widths, total = np.diff(edges)[:, None], line[..., -1:]
    points = (edges[:, None, :-1] + uniforms * widths) * total
    under = np.empty_like(order)
    for repeat in np.ndindex(order.shape[:2]):
        under[repeat] = np.searchsorted(line[repeat], points[repeat])
    return np.take_along_axis(
        order, np.minimum(under, order.shape[-1] - 1), axis=-1
    ), widths * total


def _margin(error: Floats) -> Floats:
    """The factor to either end of the interval: Student's t on the log, since the
    estimate is skewed."""
    return np.exp(
        stdtrit(REPEATS - 1, 0.975) * np.hypot(np.minimum(error, 1), _STEP_BIAS)
    )


def _interval(risk: Floats, error: Floats) -> tuple[Floats, Floats]:
    """[row, time]. A risk only rises, so where it is vague it is bounded by the ends at
    other times."""
    is_vague = error > _VAGUE
    low = np.maximum.accumulate(np.where(is_vague, 0.0, risk / _margin(error)), axis=1)
    is_vague[:, -1] = False
    high = np.minimum.accumulate(
        np.where(is_vague, 1.0, risk * _margin(error))[:, ::-1], axis=1
    )[:, ::-1]
    return rounded(low, _DIGITS), rounded(np.minimum(high, 1.0), _DIGITS)
