"""Probabilities too small for plain paths, by splitting: a weighted ensemble (Huber &
Kim 1996).

Each path carries a weight, and the weights start with a sum of 1. The horizon is cut
into rounds. After each round the paths are resampled, as `strata.py` says, so that the
dangerous ones multiply and share their weight. The estimate is

    risk by time t = the sum of the weights of the paths that have touched by t.

It is unbiased however danger is judged. A poor guide to danger shows as scatter between
independent repeats, and that scatter gives the error.

All paths keep one clock, so that seasons, deadlines and jumps past any level need no
special care.

A map can fall all the way in one draw, with no descent to multiply. There a round is
one generation, and each path also has a twin with an extreme draw and a small weight.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecosweep.analysis.reaction_coordinates import guides_for
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.strata import resampled, strata, weight_under
from ecosweep.common.arrays import Columns, Floats, Ints, Mask, rounded, rows_by_value
from ecosweep.common.threads import in_parallel
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.extreme_draws import DEEPEST
from ecosweep.engine.runtime.random import choice_uniforms
from ecosweep.model.sde.stand_ins import Alone
from ecosweep.model.time.scales import LocalRates
from ecosweep.plan.extras import SPLITTING_PATHS, SPLITTING_PILOT
from ecosweep.plan.extras import SPLITTING_REPEATS as REPEATS
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.rates.characteristic import has_generations

RELATIVE_ERROR = 0.15
"""What is promised of a risk. It makes its 95% interval less than a factor of two
wide."""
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
"""The upper end of the 95% interval of a Poisson count of zero: −ln 0.025."""
_FEWEST_ROUNDS = 40
"""So that a risk of 2^-40, or 1e-12, can be reached by halvings."""
_TURNOVERS_PER_ROUND = 0.3
"""The longest round, in turnover times of the species. Paths that are left for longer
return to their usual abundance, and their splitting is lost."""
_LIGHTEST = 0.3
"""The narrowest stratum, as a share of the weight that is expected to touch in one
round."""
_BYTES_AT_ONCE, _MOST_BYTES = 2e7, 5e8
"""Budgets of memory: for the cells that are run together, and for one cell's paths."""
_DIGITS = 6
"""Processors differ in the last bits of an exponential, so intervals are rounded."""
_MOST_TILTED_DRAWS = 32
"""Among more draws, each would be made extreme too seldom to pay for the twins."""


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
    """The repeats leave a larger relative error than is promised."""
    unseen: Floats
    """The risk that may lie in single shocks, too rare for any path to have met one.
    `high` includes it."""
    paths: Ints
    """What it cost, in paths to the horizon."""

    @staticmethod
    def blank(wanted: Mask, times: int) -> "Split":
        cell, species = np.nonzero(wanted)
        risk, low, high = np.zeros((3, len(cell), times))
        return Split(
            cell,
            species,
            risk,
            low,
            high,
            is_in_doubt=np.zeros(len(cell), dtype=bool),
            unseen=np.zeros(len(cell)),
            paths=np.zeros(len(cell), dtype=np.int64),
        )


@dataclass(frozen=True)
class _Weights(Columns):
    touched: Floats
    """[cell, repeat, time]"""
    failed: Floats
    """[cell]: the mean weight that failed before it had touched."""


def needs_splitting(plain: Statistics, smallest_risk: float) -> Mask:
    """Where plain paths leave a larger relative error, √((1 - p)/np), than splitting
    would, and failed paths are not what leaves it open."""
    risk = plain.extinction_probability
    is_rough = (1 - risk > RELATIVE_ERROR**2 * plain.touched) & (risk < 0.5)
    return is_rough & (plain.ci_high > smallest_risk) & (plain.undecided == 0)


def split(sweep: Sweep, wanted: Mask, times: Floats, threads: int) -> Split:
    """`wanted` is [cell, species]. A cell's numbers do not depend on which others are
    split with it."""
    found = Split.blank(wanted, len(times))
    rounds = _rounds(sweep)[wanted]
    kinds = rows_by_value(found.species, rounds, sweep.cells.kernel_number[found.cell])
    groups = [
        some
        for rows in kinds.values()
        for some in np.array_split(rows, min(threads, len(rows)))
    ]

    def estimate(rows: Ints) -> None:
        splitter = _Splitter(
            sweep, int(found.species[rows[0]]), int(rounds[rows[0]]), times
        )
        found[rows] = splitter.estimate(found.cell[rows])

    in_parallel(estimate, groups, threads)
    return found


def _tilted_draws(sweep: Sweep) -> int:
    """How many draws a generation has, if they are tilted; otherwise zero."""
    if sweep.is_kept_whole or not has_generations(sweep.system):
        return 0
    count = len(sweep.system.draws)
    return count if count <= _MOST_TILTED_DRAWS else 0


def _rounds(sweep: Sweep) -> Ints:
    """[cell, species]: the number of rounds. It is the fewest allowed, doubled until a
    round is short enough, so that many cells share it. A round is never shorter than a
    step."""
    if _tilted_draws(sweep):
        return np.full(sweep.species_turnover.shape, math.ceil(sweep.spec.horizon))
    wanted = sweep.species_turnover * sweep.spec.horizon / _TURNOVERS_PER_ROUND
    doublings = np.maximum(np.frexp(wanted / _FEWEST_ROUNDS)[1], 0)
    steps = np.ceil(sweep.spec.horizon / sweep.cells.dt)[:, None]
    return np.minimum(np.ldexp(_FEWEST_ROUNDS, doublings), steps).astype(np.int64)


def _mean_and_error(repeats: Floats) -> tuple[Floats, Floats]:
    """The mean of the repeats, which are the second axis, and its relative standard
    error. That is infinite where nothing touched."""
    mean = repeats.mean(axis=1)
    with np.errstate(all="ignore"):
        error = (repeats / mean[:, None]).std(axis=1, ddof=1) / np.sqrt(REPEATS)
    return mean, np.where(mean > 0, error, np.inf)


class _Splitter:
    """For one species, in cells with equally many rounds."""

    def __init__(self, sweep: Sweep, species: int, rounds: int, times: Floats) -> None:
        assert sweep.spec.smallest_risk is not None
        self.sweep, self.species = sweep, species
        self.rounds, self.times = rounds, times
        self.smallest, self.horizon = sweep.spec.smallest_risk, sweep.spec.horizon
        self.draws = _tilted_draws(sweep)
        self.children = 2 if self.draws else 1

    def open(self, cells: Ints, count: int) -> Ensemble:
        sweep = self.sweep
        return Ensemble.open(
            sweep.cells[cells], range(count), sweep.stepping, self.horizon
        )

    def estimate(self, cells: Ints) -> Split:
        weights, paths = self.attempts(cells)
        risk, error = _mean_and_error(weights.touched)
        low, high = _interval(risk, error)
        is_bounded = self.is_bounded(risk[:, -1], error[:, -1])
        low[is_bounded], high[is_bounded] = 0.0, self.smallest
        is_in_doubt = (error[:, -1] > RELATIVE_ERROR) & ~is_bounded
        unseen = self.unseen(cells, paths, is_bounded)
        allowance = (unseen + weights.failed)[:, None]
        high = np.where(
            allowance > 0, rounded(np.minimum(high + allowance, 1.0), _DIGITS), high
        )
        species = np.full(len(cells), self.species)
        return Split(cells, species, risk, low, high, is_in_doubt, unseen, paths)

    def attempts(self, cells: Ints) -> tuple[_Weights, Ints]:
        """Tries with more and more paths, until a cell's error is small enough. Each
        attempt sets the strata of the next. Gives each cell's last attempt, and the
        number of paths in all of its attempts."""
        guides = guides_for(
            self.sweep, self.species, cells, self.open, self.horizon / self.rounds
        )
        found = self.attempt(cells, guides, SPLITTING_PILOT, np.zeros(len(cells)))
        paths, rows = np.full(len(cells), SPLITTING_PILOT), np.arange(len(cells))
        own_bytes = np.array(
            [self.open(cells[[row]], 1).bytes_per_path for row in rows]
        )
        for count in SPLITTING_PATHS:
            if count != SPLITTING_PATHS[0]:
                rows = rows[REPEATS * count * own_bytes[rows] <= _MOST_BYTES]
            if not rows.size:
                break
            expected = found.touched[rows, :, -1].mean(axis=1)
            found[rows] = self.attempt(cells[rows], guides[rows], count, expected)
            paths[rows] += count
            mean, error = _mean_and_error(found.touched[rows, :, -1])
            rows = rows[(error > _AIM) & ~self.is_bounded(mean, error)]
        return found, REPEATS * self.children * paths

    @np.errstate(all="ignore")
    def unseen(self, cells: Ints, paths: Ints, is_bounded: Mask) -> Floats:
        """[cell]: the risk that splitting may have missed. It multiplies the paths that
        have begun to fall, but makes no single jump more likely, nor several extreme
        draws in one generation."""
        # Such draws are bounded only as so many plain paths would bound them.
        has_untilted_danger = bool(self.sweep.system.draws) and self.draws != 1
        found = np.where(is_bounded & has_untilted_danger, _NONE_SEEN / paths, 0.0)
        past_the_deepest_tilt = self.draws * self.rounds * 2.0**-DEEPEST
        if past_the_deepest_tilt > self.smallest:
            found += past_the_deepest_tilt
        # A count of n events has a relative error of 1/√n.
        enough_events = RELATIVE_ERROR**-2
        for per_path in self.jumps_per_path(cells):
            found += np.where(per_path * paths < enough_events, per_path, 0.0)
        return found

    def jumps_per_path(self, cells: Ints) -> Iterator[Floats]:
        """[cell], for each kind of random event that bears on the species: how many a
        path expects, at the least rate over the regimes and the members of a family."""
        alone = Alone.of(self.sweep.system, self.sweep.points[cells])
        system, points = alone.system, alone.points
        at_start = LocalRates(system, points, points.start, self.horizon)
        own = system.living if alone.template else system.stages_of([self.species])
        bearing = system.closure(system.symbols(own))
        for place in system.events_of(bearing):
            rate = system.events[place].rate
            if rate is not None:
                expected = self.horizon * at_start.sizes(rate).mean(axis=1)
                fewest = np.where(expected > 0, expected, np.inf).min(axis=0)
                yield alone.by_cell(fewest).min(axis=1)

    def is_bounded(self, mean: Floats, error: Floats) -> Mask:
        """Where the risk is surely under `smallest_risk`. That includes an estimate of
        zero, since the strata go far under it, so a risk of that size would show."""
        return (mean == 0) | (mean * _margin(error) <= self.smallest)

    def attempt(
        self, cells: Ints, guides: Floats, count: int, expected: Floats
    ) -> _Weights:
        """With `count` paths in each repeat, and strata that suit the `expected`
        risk."""
        paths = len(cells) * REPEATS * count * self.children
        size = paths * self.open(cells, 1).bytes_per_path
        parts = min(len(cells), int(size // _BYTES_AT_ONCE) + 1)
        batches = np.array_split(np.arange(len(cells)), parts)
        return _Weights.joined(
            [
                self.run(cells[rows], guides[rows], count, expected[rows])
                for rows in batches
            ]
        )

    def run(
        self, cells: Ints, guides: Floats, count: int, expected: Floats
    ) -> _Weights:
        """Follows all the repeats of these cells to the horizon. An array about paths
        is [cell, repeat, path]."""
        shape = (len(cells), REPEATS, count)
        lightest = _LIGHTEST * np.maximum(expected, self.smallest) / self.rounds
        edges = strata(lightest, count)
        # At first every path is a child of the one start, with an equal weight.
        paths = self.open(cells, 1)
        parents = np.zeros(shape, dtype=np.int64)
        weights = np.full(shape, 1 / count)
        first_of_repeat = self.children * count * np.arange(REPEATS)[:, None]
        touched = np.zeros((len(cells), REPEATS, len(self.times)))
        failed = np.zeros((len(cells), REPEATS))
        for number in range(self.rounds):
            label = (self.species, count, number)  # It picks the random streams.
            paths, weights = self.branched(paths, parents, weights, label)
            paths.advance([self.horizon * (number + 1) / self.rounds])

            # The weight of a path that has touched or failed is counted, and removed.
            when = paths.read(Reading.TOUCH_TIME)[..., self.species]
            when = when.reshape(weights.shape)
            has_touched = ~np.isnan(when)
            has_failed = paths.failed.reshape(weights.shape) & ~has_touched
            cell, repeat, _ = np.nonzero(has_touched)
            time = np.searchsorted(self.times[:-1], when[has_touched])
            np.add.at(touched, (cell, repeat, time), weights[has_touched])
            failed += (weights * has_failed).sum(axis=-1)
            weights = np.where(has_touched | has_failed, 0.0, weights)

            uniforms = choice_uniforms(self.sweep.spec.seed, REPEATS * count, *label)
            uniforms = uniforms.reshape(REPEATS, count)
            safety = self.safety(paths, guides, weights)
            parents, weights = resampled(safety, weights, edges, uniforms)
            parents += first_of_repeat
        risk = np.minimum(touched.cumsum(axis=-1), 1.0)
        return _Weights(risk, failed.mean(axis=1))

    def branched(
        self, paths: Ensemble, parents: Ints, weights: Floats, label: tuple[int, ...]
    ) -> tuple[Ensemble, Floats]:
        """The children of [cell, repeat, parent], and their weights."""
        parents = parents.repeat(self.children, axis=-1)
        paths = paths.branch(parents.reshape(len(parents), -1), *label)
        if not self.draws:
            return paths, weights
        is_twin = np.arange(paths.shape[1]) % 2 == 1
        factors = paths.tilt(is_twin, 2 * self.draws).reshape(REPEATS, -1)
        return paths, weights.repeat(2, axis=-1) * factors

    def safety(self, paths: Ensemble, guides: Floats, weights: Floats) -> Floats:
        """A score for each path, which is low where the path is in danger. It is the
        species' log abundance, if that is the only guide. With several guides it is the
        path's weighted rank by whichever guide ranks it lowest."""
        level = paths.read(Reading.LEVEL)[..., self.species].reshape(weights.shape)
        if not guides.shape[1] and not self.draws:
            return level
        state = np.nan_to_num(paths.read(Reading.COORDINATE), neginf=0.0)
        # A map may crash from a great height, as Ricker's does.
        scores = [level, -level] if self.draws else [level]
        for guide in np.moveaxis(guides, 1, 0):
            scores.append(
                np.sum(state * guide[:, None], axis=-1).reshape(weights.shape)
            )
        return np.min([weight_under(score, weights) for score in scores], axis=0)


def _margin(error: Floats) -> Floats:
    """The factor to either end of a risk's 95% interval: exp(t √(error² + bias²)).
    Student's t is applied to the log, since the estimate is skewed."""
    t = stdtrit(REPEATS - 1, 0.975)
    return np.exp(t * np.hypot(np.minimum(error, 1), _STEP_BIAS))


def _interval(risk: Floats, error: Floats) -> tuple[Floats, Floats]:
    """[row, time]. A risk only rises with time. So where its estimate is vague, it
    takes its lower end from earlier times, and its upper end from later ones."""
    is_vague = error > _VAGUE
    low = np.where(is_vague, 0.0, risk / _margin(error))
    low = np.maximum.accumulate(low, axis=1)
    is_vague[:, -1] = False  # The horizon has no later time.
    high = np.where(is_vague, 1.0, risk * _margin(error))
    high = np.minimum.accumulate(high[:, ::-1], axis=1)[:, ::-1]
    return rounded(low, _DIGITS), rounded(np.minimum(high, 1.0), _DIGITS)
