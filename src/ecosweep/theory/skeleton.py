"""What rates at rarity cannot see: growth without bound, and states that no rare species can reach.

Both are looked for in the flow of the log drift, from many starts. They only ever turn a verdict to unknown.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ecosweep.engine import layout as at
from ecosweep.engine.driver import GRACE_STEPS
from ecosweep.engine.integrate import integrate, opening_state
from ecosweep.engine.kernel import Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.scenario import Points
from ecosweep.model.system import System
from ecosweep.reading.evaluate import Floats
from ecosweep.theory.rates import Community, among
from ecosweep.theory.sampling import speed, with_living_start

_STEPPING = Stepping(tolerance=0.2, threshold=0.0, quiet=True)
_STOPS = np.array([0.5, 0.75, 1.0])
_HUGE = 1e12
_SPARE_STEPS = 30_000
_AT_ONCE = 2048


def _flow(system: System, points: Points, factors: Floats, steps: int) -> tuple[Floats, Floats, Any]:
    """From the start times factors[run, species]: levels and areas as [point, run, stop, species], and blow-ups."""
    points = with_living_start(system, points)
    kernel, cells = prepare(system, points, 0.25 / speed(system, points))
    cells[:, 1] = steps * cells[:, 0]
    cells = np.repeat(cells[:, None], len(factors), axis=1)
    for index, species in enumerate(system.species):
        for stage in species.stages:
            cells[:, :, 2 + stage] *= factors[:, index]
    state = opening_state(kernel, cells.reshape(-1, cells.shape[-1]), _STEPPING, 1.0)
    state[:, at.STEPS], state[:, at.BUDGET] = GRACE_STEPS - _SPARE_STEPS, 4 / state[:, at.DT]
    kept = kernel.layout.of_species(at.LEVEL) + kernel.layout.of_variables(at.AREA)
    records, taken = integrate(kernel, state, range(1), _STEPPING, _STOPS, kept)
    records = records.reshape(len(points), len(factors), len(_STOPS), -1)
    levels, areas = np.split(records, [len(system.species)], axis=-1)
    areas = np.stack([areas[..., species.stages].sum(axis=-1) for species in system.species], axis=-1)
    exploded = np.isnan(levels[:, :, -1, 0]) & (taken.reshape(len(points), -1) < GRACE_STEPS)
    return levels, areas, exploded


def _members(system: System, community: Community) -> Floats:
    return np.isin(np.arange(len(system.species)), list(community)).astype(float)


def _batches(points: Points) -> list[Points]:
    return [points[first : first + _AT_ONCE] for first in range(0, len(points), _AT_ONCE)]


def unbounded(system: System, community: Community, points: Points) -> Any:
    """Where the community explodes, or is still growing at a million million times its start."""
    stages = system.stages_of(community)
    reduced = among(system, community)
    relevant = sorted({*reduced.closure(reduced.terms(stages)), *stages})
    points, which = points.distinct(
        system.constants_in(reduced.terms(relevant)), points.start[:, relevant], points.period
    )
    part, points = reduced.part(relevant), replace(points, start=points.start[:, relevant])
    # A kernel for each community of a large model would take longer to compile than to run.
    if len(system.species) > 3 and len(relevant) < len(system.variables):
        start = np.ones((len(points), len(system.variables)))
        start[:, relevant] = points.start
        part, points, members = system, replace(points, start=start), _members(system, community)
    else:
        members = np.ones(len(part.species))
    found = []
    for batch in _batches(points):
        levels, areas, exploded = _flow(part, batch, np.outer([1.0, _HUGE], members), 600)
        start = with_living_start(part, batch).start
        ceiling = np.log(
            np.stack([start[:, species.stages].sum(axis=1) for species in part.species], axis=1) * _HUGE
        )
        rising = (areas[:, :, 2] > areas[:, :, 1] * (1 + 1e-6)) & (levels[:, :, 2] > ceiling[:, None])
        found.append((exploded | rising.any(axis=-1)).any(axis=1))
    return np.concatenate(found)[which]


def lasting_states(system: System, present: Community, points: Points) -> Any:
    """[point, run, species]: who is left in each steady state that has a member unable to return from rarity."""
    count, members = len(system.species), _members(system, present)
    alone = np.eye(count)[sorted(present)]
    scattered = 30 ** np.random.default_rng(0).uniform(-1, 1, (2 * len(present), count))
    starts = np.vstack(
        [np.outer([1, 30, 1e4], np.ones(count)), 1e-3 * 1e7**alone, 1e-2 * 1e3**alone, scattered]
    )
    factors = np.vstack([1e-12**alone, np.unique(starts, axis=0)]) * members
    found = []
    for batch in _batches(points):
        levels, areas, _ = _flow(system, batch, factors, 2000)
        with np.errstate(all="ignore"):
            trend = np.where(
                areas[:, :, 1:].min(axis=2) > 1e-80,
                np.log(areas[:, :, 2] / areas[:, :, 1]),
                levels[:, :, 2] - levels[:, :, 1],
            )
        when_rare = np.zeros((len(batch), 1, count))
        when_rare[:, 0, sorted(present)] = trend[:, np.arange(len(present)), sorted(present)]
        trend, there = trend[:, len(present) :], areas[:, len(present) :, 2] > 1e-80
        # A slow decline near a boundary is as fast as at rarity, and must not pass for a steady state.
        slack = np.where(when_rare < -0.05, np.minimum(-when_rare / 4, 0.25), 0.25)
        steady = there & (np.abs(trend) < slack)
        at_rest = (steady | (trend < 0) | (members == 0)).all(axis=-1)
        found.append(steady & (at_rest & (steady & (when_rare < -0.05)).any(axis=-1))[..., None])
    return np.concatenate(found)
