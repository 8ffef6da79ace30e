"""Each species' invasion rate, measured on paths of the whole model.

A probe starts the species so rare that it cannot matter, lets the others settle for a
quarter of its time, and averages its log drift over the rest. The drift has far less
scatter than the slope of the log abundance, which holds the species' own noise too.
Where the sign is in doubt, the time is doubled.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ecosweep.analysis.invasions import (
    TRACE,
    Invasion,
    invasion_of,
    without_the_starving,
)
from ecosweep.common.arrays import Columns, Floats, Ints, Mask
from ecosweep.common.threads import in_parallel
from ecosweep.engine.ensemble import TILE_PATHS, Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.faces import Face, Structure
from ecosweep.model.boundary.linearisation import Block, Rarity, all_but
from ecosweep.model.boundary.signs import in_classes
from ecosweep.model.sde.points import Points
from ecosweep.model.time.scales import living_start, turnover
from ecosweep.model.time.shocks import Leap, is_left_nothing, leaps_at
from ecosweep.plan.extras import PROBE_DOUBLINGS, PROBE_PATHS, PROBE_SHARE
from ecosweep.plan.steps import largest_steps
from ecosweep.plan.sweep import Sweep

STANDARD_ERRORS = 4
"""For a sign. With 16 paths, chance gives as many once in 860 looks."""
NO_RIVAL, RIVAL_IN_DOUBT = -1, -2
_SETTLED = 10
"""A probe counts only once it has lasted this many turnover times of the slowest
resident."""
_ROUNDING = 1e-9
"""The least error, as a share of the invader's turnover."""
_ENOUGH_LEAPS = PROBE_PATHS
"""With one to a path, the scatter of the paths shows them."""
_DEPTH = 1e5
"""The invader's log abundance is put this far under zero, or by one for each step
ahead, and cannot climb out."""
_STEEPEST = 4
"""Events move a log by any amount in one step, but by less than this many times its
turnover on average."""
_FIRST_REPLICATE = 2**31
"""Past any of a sweep's own, so that probes have other noise than its paths."""
_CELLS_AT_ONCE = TILE_PATHS // PROBE_PATHS


@dataclass(frozen=True)
class Measured(Columns):
    """As [cell, species], unless said otherwise."""

    rate: Floats
    error: Floats
    is_fed: Mask
    """Nothing can keep it at zero, so it has no rate."""
    is_absent: Mask
    """It starts at zero, and nothing feeds it."""
    can_be_lost: Mask
    """It, or something that it needs, can reach zero in finite time."""
    stays_lost: Mask
    """Nothing else feeds it, so that a path at zero is there for good."""
    has_no_refuge: Mask
    """An event that left its probe nothing would leave it nothing when common
    either."""
    leads: Mask
    """No earlier species is in its block, and none is upstream."""
    needs: Ints
    """Bit n is set if it starves without species n."""
    rival: Ints
    """For a species that cannot invade: another that cannot either, and without which
    this one could."""
    steps: Floats
    """[cell]: what its probes took, whether or not other cells shared them."""

    @property
    def sign(self) -> Floats:
        return _sign(self.rate, self.error)


@dataclass(frozen=True)
class _Probe(Columns):
    """[cell]"""

    rate: Floats
    error: Floats
    lasting: Mask
    """[cell, variable]: it was common at the end of some path, or rising."""

    @staticmethod
    def of(count: int, variables: int, rate: float = np.nan) -> "_Probe":
        error = np.full(count, 0.0 if np.isinf(rate) else np.nan)
        return _Probe(
            np.full(count, rate), error, np.zeros((count, variables), dtype=bool)
        )


def _sign(rate: Floats, error: Floats) -> Floats:
    return np.where(np.abs(rate) > STANDARD_ERRORS * error, np.sign(rate), 0.0)


def measure(sweep: Sweep, threads: int = 1) -> Measured:
    """A cell's numbers do not depend on which others are measured with it."""
    classes = list(
        in_classes(
            sweep.points, lambda points: _Prober(sweep, points, threads).measure()
        )
    )
    rows, parts = zip(*classes, strict=True)
    return Measured.joined(parts)[np.argsort(np.concatenate(rows))]


class _Prober:
    def __init__(self, sweep: Sweep, points: Points, threads: int) -> None:
        self.sweep, self.threads, self.count = sweep, threads, len(points)
        self.structure = Structure(sweep.system, points)
        self.variables = len(self.structure.system.variables)
        self.groups = [frozenset(species.stages) for species in sweep.system.species]
        self.steps = np.zeros(self.count)
        self.done: dict[tuple[Face, Block, bytes], _Probe] = {}

    def measure(self) -> Measured:
        structure, everywhere = self.structure, np.arange(self.count)
        faces = [self.residents(group) for group in self.groups]
        probes = [
            self.probe(group, face, everywhere)
            for group, face in zip(self.groups, faces, strict=True)
        ]
        rate, error = (
            np.stack([getattr(probe, name) for probe in probes], axis=1)
            for name in ("rate", "error")
        )
        shape = rate.shape

        is_fragile = self.starving(structure.can_be_lost) | [
            bool(group & structure.can_be_lost) for group in self.groups
        ]
        needs = np.array(
            [self.starving(group) for group in self.groups]
        ).T @ 2 ** np.arange(len(self.groups))
        is_absent = np.array(
            [not any(map(structure.is_ever_there, group)) for group in self.groups]
        )
        is_fed = [
            face is None or group <= structure.counters
            for group, face in zip(self.groups, faces, strict=True)
        ]
        points = structure.points.of_first(len(self.sweep.system.variables))
        is_exposed = [
            is_left_nothing(self.sweep.system, points, species)
            for species in range(len(self.groups))
        ]
        return Measured(
            rate=rate,
            error=error,
            is_fed=np.broadcast_to(is_fed, shape) & (not structure.tangled),
            is_absent=np.broadcast_to(is_absent, shape).copy(),
            can_be_lost=np.broadcast_to(is_fragile, shape).copy(),
            stays_lost=np.broadcast_to(
                list(map(self.is_closed, self.groups)), shape
            ).copy(),
            has_no_refuge=(rate == -np.inf) & np.transpose(is_exposed),
            leads=np.broadcast_to(
                list(map(self.leads, self.groups, faces)), shape
            ).copy(),
            needs=np.broadcast_to(needs, shape).copy(),
            rival=self.rivals(probes, np.where(is_absent, 1.0, _sign(rate, error))),
            steps=self.steps,
        )

    def residents(self, excluded: Face) -> Face | None:
        face = None if self.structure.tangled else all_but(self.structure, excluded)
        return None if face is None else without_the_starving(self.structure, face)

    def is_closed(self, group: Face) -> bool:
        structure = self.structure
        is_refilled = (
            structure.filled(structure.living - group, in_the_long_run=False) & group
        )
        return not is_refilled and group.isdisjoint(
            structure.introduced | structure.counters
        )

    def leads(self, group: Face, face: Face | None) -> bool:
        if face is None or not (group := group & self.structure.living):
            return False
        sources = Rarity(self.structure, face).sources[min(group)]
        return len(sources) == 1 and min(sources[0]) in group

    def starving(self, excluded: Face) -> Mask:
        """[species]: it can only fall once these variables are gone."""
        face = (excluded and all_but(self.structure, excluded)) or frozenset()
        left = without_the_starving(self.structure, face)
        return np.array(
            [bool(group & face) and not group & left for group in self.groups]
        )

    def rivals(self, probes: list[_Probe], signs: Floats) -> Ints:
        found = np.full(signs.shape, NO_RIVAL)
        for own, other in permutations(range(len(self.groups)), 2):
            group, probe = self.groups[own], probes[other]
            is_possible = (
                (signs[:, own] < 0)
                & (signs[:, other] <= 0)
                & probe.lasting[:, sorted(group)].any(axis=1)
            )
            if (rows := np.flatnonzero(is_possible & (found[:, own] < 0))).size:
                face = self.residents(group | self.groups[other])
                alone = self.probe(group, face, rows)
                # Without a face, nothing else is left to make up its total.
                sign = (
                    np.ones(len(rows))
                    if face is None
                    else _sign(alone.rate, alone.error)
                )
                found[rows[sign >= 0], own] = RIVAL_IN_DOUBT
                found[rows[(sign > 0) & (signs[rows, other] < 0)], own] = other
        return found

    def probe(self, group: Face, face: Face | None, rows: Ints) -> _Probe:
        """The fastest of the blocks that make up the group or feed it."""
        structure, found = self.structure, _Probe.of(len(rows), self.variables)
        if face is None or not (group := group & structure.living):
            return found
        rarity = Rarity(structure, face)
        within = structure.present if group & structure.present else structure.living
        blocks = dict.fromkeys(
            block for index in sorted(group & within) for block in rarity.sources[index]
        )
        # Two sexes, say, grow only when they are rare together.
        blocks |= dict.fromkeys(
            each & within
            for each in rarity.classes
            if each & group & rarity.ratios.keys()
        )
        for number, block in enumerate(block for block in blocks if block <= within):
            if (key := (face, block, rows.tobytes())) not in self.done:
                self.done[key] = self.of_block(rarity, block, rows)
            other = self.done[key]
            is_faster = (
                (other.rate > found.rate)
                | (np.isnan(other.rate) & (block in rarity.blocks))
                | (number == 0)
            )
            found[is_faster] = other[is_faster]
        return found

    def of_block(self, rarity: Rarity, block: Block, rows: Ints) -> _Probe:
        invasion = invasion_of(rarity, block)
        if not isinstance(invasion, Invasion):
            return _Probe.of(len(rows), self.variables, invasion)
        names = [x.name for x in self.structure.system.variables]
        columns = [names.index(x.name) for x in invasion.model.system.variables]
        # Cells that differ only in what this probe leaves out share it.
        model, which = invasion.model[rows].distinct()
        found, steps = (
            _Probe.of(len(model.points), len(columns)),
            np.zeros(len(model.points)),
        )

        # A path with delays is large.
        at_once = _CELLS_AT_ONCE // (8 if model.system.lags else 1)

        def run(first: int) -> None:
            some = slice(first, first + at_once)
            found[some], steps[some] = _run(
                self.sweep, replace(invasion, model=model[some])
            )

        in_parallel(run, range(0, len(steps), at_once), self.threads)
        self.steps[rows] += steps[which]
        whole = _Probe(
            found.rate[which],
            found.error[which],
            np.zeros((len(rows), self.variables), dtype=bool),
        )
        whole.lasting[:, columns] = found.lasting[which]
        return whole


@np.errstate(all="ignore")
def _run(sweep: Sweep, invasion: Invasion) -> tuple[_Probe, Floats]:
    """The probe of each point, and the steps that it took."""
    spec, system, points = sweep.spec, invasion.model.system, invasion.model.points
    stages, count = list(system.species[invasion.invader].stages), len(points)
    # Each window is whole periods, or a season would pass for a rate.
    window = np.full(count, PROBE_SHARE * spec.horizon / 4)
    if system.rhythms:
        window = np.where(
            np.isnan(points.period),
            window,
            np.ceil(window / points.period) * points.period,
        )
    longest = 4 * window * 2**PROBE_DOUBLINGS
    common = points.start / np.where(
        np.isin(np.arange(len(system.variables)), stages), TRACE, 1.0
    )
    rates = turnover(system, replace(points, start=common), spec.horizon)
    needed = invasion.model.needed_for(system.variables[stage] for stage in stages)
    is_resident = np.isin(np.arange(rates.shape[1]), needed) & (points.start != 0)
    is_resident[:, list(system.environment)] = np.isin(system.environment, needed)
    is_resident[:, stages] = len(stages) > 1
    least_time = _SETTLED / np.where(is_resident & (rates > 0), rates, np.inf).min(
        axis=1
    )
    for node in system.lags:
        least_time = np.maximum(least_time, _SETTLED * points.evaluate(node.args[1]))
    least_error = _ROUNDING * rates[:, stages].max(axis=1)
    bearing = [
        number for number, each in enumerate(system.species) if each.stages[0] in needed
    ]
    leaps = [
        each
        for each in leaps_at(system, points, living_start(system, points), bearing)
        if each.is_by_chance
    ]

    steps = largest_steps(system, points, spec.dt, spec.tolerance, spec.horizon)
    kernel, cells = prepare(system, points, steps, longest, invasion.model.totals)
    stepping = Stepping(seed=spec.seed, tolerance=spec.tolerance, threshold=0.0)
    paths = Ensemble.open(
        kernel,
        cells,
        range(_FIRST_REPLICATE, _FIRST_REPLICATE + PROBE_PATHS),
        stepping,
        longest,
    )
    found, taken = _Probe.of(count, len(system.variables)), np.zeros(count)
    rows, later = np.arange(count), np.zeros((count, PROBE_PATHS))
    is_wiped_out, was_back = np.zeros((2, count), dtype=bool)
    for doubling in range(-2, PROBE_DOUBLINGS + 1):
        end = 4 * window[rows] * 2.0**doubling
        before = paths.read(Reading.COORDINATE)
        climb = end * np.maximum(
            1 / cells.dt[rows],
            _STEEPEST * rates[rows][:, stages].max(axis=1) * bool(system.events),
        )
        depth = np.maximum(_DEPTH, climb)[:, None, None]
        before[..., stages] -= before[..., stages].max(axis=-1, keepdims=True) + depth
        paths.move_to(np.nan_to_num(before, neginf=-np.inf))
        gain, after = (
            each[:, :, 0]
            for each in paths.advance(end[:, None], Reading.GAIN, Reading.COORDINATE)
        )
        earlier, later = later, gain[..., invasion.invader] / (end[:, None] / 2)
        taken[rows] = paths.steps.sum(axis=1)
        # An event that leaves nothing is as fatal at any depth.
        is_wiped_out[rows] |= (after[..., stages].max(axis=-1) == -np.inf).any(axis=1)
        is_back = after[..., stages].max(axis=-1) > -depth[..., 0] / 2
        was_back[rows] |= is_back.any(axis=1)
        if doubling < 0:
            continue
        rate, error = _estimate(earlier, later)
        error = np.maximum(error, _of_rare_leaps(leaps, rows, PROBE_PATHS * 0.75 * end))
        # Growth without a limit at rarity, as Gompertz's, comes back from any depth.
        has_returned = is_back.all(axis=1)
        # One that came back only once, on residents that grow without bound, has
        # changed them.
        is_settled = (end >= least_time[rows]) & ~was_back[rows] & np.isfinite(error)
        found.rate[rows] = np.where(
            has_returned, np.inf, np.where(is_settled, rate, np.nan)
        )
        found.error[rows] = np.where(
            has_returned,
            0.0,
            np.where(is_settled, np.maximum(error, least_error[rows]), np.nan),
        )
        is_common = after > np.log(RARE * points.start[rows, None])
        found.lasting[rows] = (is_common | (after > before)).any(axis=1)
        is_open = (_sign(found.rate[rows], found.error[rows]) == 0) & np.isfinite(rate)
        is_open &= (longest[rows] >= least_time[rows]) & ~(
            is_settled & (error <= least_error[rows])
        )
        is_open &= ~is_wiped_out[rows] & ~was_back[rows]
        rows, paths, later = rows[is_open], paths[is_open], later[is_open]
        if not rows.size:
            break
    found.rate[is_wiped_out], found.error[is_wiped_out] = -np.inf, 0.0
    return found, taken


def _of_rare_leaps(leaps: list[Leap], rows: Ints, time: Floats) -> Floats:
    """The standard error that they add over this much time, as Poisson counts too small
    to show in the scatter."""
    variance = np.zeros(len(rows))
    for frequency, size in ((leap.frequency[rows], leap.size[rows]) for leap in leaps):
        variance += np.where(
            frequency * time < _ENOUGH_LEAPS, size**2 * frequency / time, 0.0
        )
    return np.sqrt(variance)


def _estimate(earlier: Floats, later: Floats) -> tuple[Floats, Floats]:
    """From the mean log drift over the second quarter and the second half, each [cell,
    path].

    Residents that are still settling show as a change between the two. What scatter
    cannot explain of it is error.
    """

    def standard_error(values: Floats) -> Floats:
        return np.asarray(values.std(axis=1, ddof=1) / np.sqrt(PROBE_PATHS))

    rates, change = (earlier + 2 * later) / 3, later - earlier
    unexplained = np.abs(change.mean(axis=1)) - 2 * standard_error(change)
    return rates.mean(axis=1), np.maximum(standard_error(rates), unexplained)
