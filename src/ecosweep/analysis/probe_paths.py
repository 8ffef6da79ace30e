"""One probe: the growth rate of a rare block, measured on pilot paths.

The block's log abundance has the drift f − v/2, where f is its per-capita growth rate
and v its per-capita variance. A probe of length T lets the residents settle for a
quarter of that time, and then takes

    rate = 4/(3T) ∫ (f − v/2) dt, from T/4 to T, averaged over the paths.

This has far less scatter than the slope of the log abundance, which holds the species'
own noise too. Where the sign of the rate is in doubt, T is doubled.
"""

from dataclasses import dataclass, replace

import numpy as np
from sympy import Symbol

from ecosweep.analysis.invasions import TRACE, Invasion
from ecosweep.common.arrays import Columns, Floats, Mask, anywhere
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.pilot import hold_rare, pilot_paths
from ecosweep.model.time.scales import living_start, turnover
from ecosweep.model.time.shocks import shocks_at
from ecosweep.plan.extras import PROBE_DOUBLINGS, PROBE_PATHS, PROBE_SHARE, REFINEMENT
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.steps import largest_steps

STANDARD_ERRORS = 4
"""A rate has a sign once it is so many standard errors from zero. With 16 paths, a
true rate of zero gets that far once in 860 looks."""
_SETTLED = 10
"""A probe counts only once it has lasted this many turnover times of the slowest
resident, so that under a tenth of the start is left after its first quarter."""
_LEAST_ERROR = 1e-9
"""No error is taken to be under this share of the invader's turnover, which is the
rounding of a sum over ten million steps."""
_DEPTH = 1e5
"""The invader's log abundance is put this far under zero, or by one for each step
ahead, and cannot climb out."""
_STEEPEST = 4
"""Events move a log by any amount in one step, but by less than this many times its
turnover on average."""
REPLICATES = range(2**31, 2**31 + PROBE_PATHS)
"""Past any of a sweep's own, so that probes have other noise than its paths."""
_MEASURED = 0.75
"""The share of a probe's time over which the drift is averaged."""
_EXPLAINED = 2
"""A change between the early and the late drift is put down to scatter, up to this many
standard errors."""


def sign_of(rate: Floats, error: Floats) -> Floats:
    """1 or -1, or zero where the sign is in doubt."""
    return np.where(np.abs(rate) > STANDARD_ERRORS * error, np.sign(rate), 0.0)


@dataclass(frozen=True)
class Probe(Columns):
    """[point]"""

    rate: Floats
    error: Floats
    steps: Floats
    lasting: Mask
    """[point, variable]: the variable was common at the end of some path, or rising."""

    @staticmethod
    def of(count: int, variables: int, rate: float = np.nan) -> "Probe":
        error = np.full(count, 0.0 if np.isinf(rate) else np.nan)
        lasting = np.zeros((count, variables), dtype=bool)
        return Probe(np.full(count, rate), error, np.zeros(count), lasting)

    @property
    def sign(self) -> Floats:
        return sign_of(self.rate, self.error)


@dataclass(frozen=True)
class _Scales(Columns):
    """Of a probe, as [point]."""

    dt: Floats
    duration: Floats
    """Before any doubling."""
    settling: Floats
    """How long the residents need."""
    own_rate: Floats
    """The invader's turnover."""
    jump_bias: Floats
    """What is lost by seeing each crossing of a resident's threshold only at the end of
    a step."""
    rare_level: Floats
    """[point, variable]: the log abundance under which a variable is rare."""
    shock_frequency: Floats
    """[point, shock], as is the next, for the shocks that come by chance."""
    shock_size: Floats

    @property
    def longest(self) -> Floats:
        return self.duration * 2.0**PROBE_DOUBLINGS


@np.errstate(all="ignore")
def probe(invasion: Invasion, spec: SweepSpec) -> Probe:
    scales = _scales(invasion, spec)

    def run(refinement: int) -> Probe:
        stepping = Stepping(spec.seed, spec.tolerance, refinement=refinement)
        found = Probe.of(*scales.rare_level.shape)
        for rows, paths in pilot_paths(
            invasion.model, scales.dt, scales.longest, REPLICATES, stepping
        ):
            found[rows] = _follow(invasion, paths, scales[rows])
        return found

    usual = run(1)
    if not (invasion.model.system.brownians and _switching_residents(invasion)):
        return usual
    # A resident that noise holds at a switch is biased in proportion to the step, by
    # more than its scatter shows. So what a finer step changes tells the bias left.
    finer = run(REFINEMENT)
    bias = np.nan_to_num(finer.rate - usual.rate, posinf=0, neginf=0) / (REFINEMENT - 1)
    return replace(
        finer, error=np.hypot(finer.error, bias), steps=finer.steps + usual.steps
    )


def _switching_residents(invasion: Invasion) -> set[Symbol]:
    """The variables at some value of which a drift that bears on the invader jumps."""
    system, own = invasion.model.system, invasion.model.system.symbols(invasion.stages)
    drifts = (system.drift[index] for index in invasion.model.needed_for(own))
    return system.steps_in(drifts) - set(own)


def first_quarter(horizon: float, period: Floats, has_seasons: bool) -> Floats:
    """[point]: a quarter of a probe's time, before any doubling. Under seasons it is
    rounded up to whole periods, or a season would pass for a rate."""
    quarter = np.full(len(period), PROBE_SHARE * horizon / 4)
    if not has_seasons:
        return quarter
    periods = np.ceil(quarter / period)
    return np.where(np.isnan(periods), quarter, periods * period)


def _scales(invasion: Invasion, spec: SweepSpec) -> _Scales:
    system, points = invasion.model.system, invasion.model.points
    stages = invasion.stages
    # The invader's own time scale is the one that it has when it is common.
    common = points.start.copy()
    common[:, stages] /= TRACE
    rates = turnover(system, replace(points, start=common), spec.horizon)
    own_rate = rates[:, stages].max(axis=1)
    switching = [system.variables.index(x) for x in _switching_residents(invasion)]
    crossing_rate = rates[:, switching].max(axis=1, initial=0)

    needed = invasion.model.needed_for(system.symbols(stages))
    frequency, size = _chance_shocks(invasion, needed)
    dt = largest_steps(
        system, points, spec.dt, spec.tolerance, spec.horizon, skips_poles=True
    )
    return _Scales(
        dt=dt,
        # Each crossing is seen half a step late, on average.
        jump_bias=own_rate * crossing_rate * dt / 2,
        duration=4 * first_quarter(spec.horizon, points.period, bool(system.rhythms)),
        settling=_SETTLED * _slowest_time(invasion, needed, rates),
        own_rate=own_rate,
        rare_level=np.log(RARE * points.start),
        shock_frequency=frequency,
        shock_size=size,
    )


def _chance_shocks(invasion: Invasion, needed: list[int]) -> tuple[Floats, Floats]:
    """The frequencies and the sizes, each [point, shock], of the shocks that come by
    chance to the species that bear on the invader."""
    system, points = invasion.model.system, invasion.model.points
    bearing = [n for n, each in enumerate(system.species) if each.stages[0] in needed]
    start = living_start(system, points)
    shocks = shocks_at(system, points, start, bearing, with_thresholds=True)
    by_chance = [each for each in shocks if each.is_by_chance]
    frequency = np.reshape([each.frequency for each in by_chance], (-1, len(points)))
    size = np.reshape([each.size for each in by_chance], (-1, len(points)))
    return frequency.T, size.T


def _slowest_time(invasion: Invasion, needed: list[int], rates: Floats) -> Floats:
    """[point]: the longest turnover time or delay of all that bears on the invader, its
    own stages included."""
    system, points = invasion.model.system, invasion.model.points
    times: list[Floats] = [np.zeros(len(points))]
    for index in needed:
        if invasion.stages != [index]:
            is_there = (points.start[:, index] != 0) | (index in system.environment)
            times.append(
                np.where(is_there & (rates[:, index] > 0), 1 / rates[:, index], 0.0)
            )
    times += [points.evaluate(node.args[1]) for node in system.lags]
    return np.asarray(np.max(times, axis=0))


def _follow(invasion: Invasion, paths: Ensemble, scales: _Scales) -> Probe:
    """Follows the paths in legs, each as long as all before it, and drops each point
    once it is decided. From the third on, a leg is the second half of a probe, and the
    leg before it is that probe's second quarter."""
    found = Probe.of(*scales.rare_level.shape)
    rows = np.arange(len(scales))
    earlier: Floats = np.zeros(paths.shape)
    is_wiped_out, was_back = np.zeros((2, len(scales)), dtype=bool)
    for doubling in range(-2, PROBE_DOUBLINGS + 1):
        end = scales.duration * 2.0**doubling
        leg = _leg(invasion, paths, scales, end)
        is_wiped_out |= leg.is_wiped_out
        # An invader that came back even once, as on residents that grow without bound,
        # has changed them.
        was_back |= leg.is_back.any(axis=1)
        is_open = np.ones(len(rows), dtype=bool)
        if doubling >= 0:
            rate, error, is_open = _look(earlier, leg, scales, end, was_back)
            # Growth without a limit at rarity, as Gompertz's, comes back from any
            # depth. An event that leaves nothing is as fatal at any depth.
            is_unbounded = leg.is_back.all(axis=1)
            rate[is_unbounded], rate[is_wiped_out] = np.inf, -np.inf
            error[is_unbounded | is_wiped_out] = 0.0
            found[rows] = Probe(rate, error, paths.steps.sum(axis=1), leg.lasting)
            is_open &= sign_of(rate, error) == 0
        if not is_open.any():
            break
        rows, paths, scales = rows[is_open], paths[is_open], scales[is_open]
        earlier = leg.drift[is_open]
        is_wiped_out, was_back = is_wiped_out[is_open], was_back[is_open]
    return found


def _look(
    earlier: Floats, leg: "_Leg", scales: _Scales, end: Floats, was_back: Mask
) -> tuple[Floats, Floats, Mask]:
    """The rate and its error at the end of a leg, which are NaN if the probe does not
    count yet; and where a longer probe could tell more."""
    rate, error = _estimate(earlier, leg.drift, scales, end)
    # Noise spreads the crossings of a threshold over the step. Without noise they all
    # err alike, which the scatter does not show.
    rounding = _LEAST_ERROR * scales.own_rate
    is_quiet = leg.drift.std(axis=1) <= rounding
    least_error = np.maximum(rounding, scales.jump_bias * is_quiet)
    counts = (end >= scales.settling) & ~was_back & np.isfinite(error)
    is_exact = counts & (error <= least_error)
    can_settle = np.isfinite(rate) & (scales.longest >= scales.settling) & ~was_back
    return (
        np.where(counts, rate, np.nan),
        np.where(counts, np.maximum(error, least_error), np.nan),
        can_settle & ~is_exact,
    )


@dataclass(frozen=True)
class _Leg:
    drift: Floats
    """[point, path]: the invader's mean log drift."""
    is_back: Mask
    """[point, path]: the invader climbed half the way out of its depth."""
    is_wiped_out: Mask
    """[point]: an event left nothing of the invader in some path."""
    lasting: Mask


def _leg(invasion: Invasion, paths: Ensemble, scales: _Scales, end: Floats) -> _Leg:
    """Pushes the invader back down, and advances the paths from half the time `end` to
    all of it."""
    by_events = _STEEPEST * scales.own_rate if invasion.model.system.events else 0.0
    depth = np.maximum(_DEPTH, end * np.maximum(1 / scales.dt, by_events))
    hold_rare(paths, invasion.stages, depth)
    before = paths.read(Reading.COORDINATE)
    readings = paths.advance(end[:, None], Reading.GAIN, Reading.COORDINATE)
    gain, after = (each[:, :, 0] for each in readings)
    height = after[..., invasion.stages].max(axis=-1)
    is_common = after > scales.rare_level[:, None]
    return _Leg(
        drift=gain[..., invasion.invader] / (end[:, None] / 2),
        is_back=height > -depth[:, None] / 2,
        is_wiped_out=(height == -np.inf).any(axis=1),
        lasting=anywhere(is_common | (after > before), axis=1),
    )


def _estimate(
    earlier: Floats, later: Floats, scales: _Scales, end: Floats
) -> tuple[Floats, Floats]:
    """The rate and its error, from the mean log drift over the second quarter and the
    second half, each [point, path]."""

    def standard_error(values: Floats) -> Floats:
        return np.asarray(values.std(axis=1, ddof=1) / np.sqrt(PROBE_PATHS))

    # The second half is twice as long as the second quarter.
    rates = (earlier + 2 * later) / 3
    # Residents that are still settling show as a change that scatter cannot explain.
    change = later - earlier
    unexplained = np.abs(change.mean(axis=1)) - _EXPLAINED * standard_error(change)
    # A shock that comes less than once a path may not show in the scatter. Its count is
    # Poisson.
    time = PROBE_PATHS * _MEASURED * end[:, None]
    variance = scales.shock_size**2 * scales.shock_frequency / time
    is_rare = scales.shock_frequency * time < PROBE_PATHS
    of_shocks = np.sqrt(np.where(is_rare, variance, 0.0).sum(axis=1))
    error = np.max([standard_error(rates), unexplained, of_shocks], axis=0)
    return rates.mean(axis=1), error
