"""The growth rates of a large model's species when they are rare, from a few pilot runs
whose cost does not grow with the number of species.

Variables that feed each other, as patches and stages do, are made rare together, and
have one Lyapunov exponent. Where each member can be rare by itself, one run serves them
all. Each member gets a *shadow*: a vanishingly rare copy that sees the other members,
and is seen by none. For a member that has died out, the shadow's growth is its invasion
rate. For a member that is common, only the sign of that growth holds.

A run is cut into *legs*, each as long as all before it. With the mean log drifts g₁ and
g₂ in the last two legs, a path's rate is their mean over time, (g₁ + 2 g₂)/3.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Array, Columns, Floats, Ints, Mask, anywhere
from ecosweep.common.hashing import as_uniform, words_of
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
from ecosweep.engine.pilot import unwatched_paths
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.conservation import always_conserved
from ecosweep.model.boundary.invariant_planes import planes_of
from ecosweep.model.boundary.member_roles import Role, roles_in
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Pair
from ecosweep.model.sde.system import Joined, Species
from ecosweep.model.sde.template import (
    Template,
    apart_from_others,
    by_member,
    member_symbol,
)
from ecosweep.model.time.scales import living_start
from ecosweep.reading.evaluate import evaluate

_DEPTH = 1e5
"""How far under zero a rare log abundance is put, so that it cannot climb out."""
_STEEPEST = 16
"""No log abundance gains half this much in every step."""
_STEADY = 1.0
"""A member is steady if its mean log abundance surely changes by less than this over a
leg. It is a convention."""
_UNMOVED = 0.01
"""A member is moving if that change is surely more than this. It is a convention."""
_CLEAR = 4
"""So many standard errors make a difference sure. With 16 paths, chance gives as many
once in 860 looks."""
_ROUNDING = 1e-9
"""The rounding of a sum over ten million steps, as a share of one step's rate."""
_SCATTER = 5.0
"""Other starts lie up to this far from the given one, in the log of each variable."""


@dataclass(frozen=True)
class Trial:
    """How the pilot runs are made. Arrays are [point]."""

    dt: Floats
    quarter: Floats
    """A quarter of the length of the first run."""
    doublings: int
    """How often at most the run is doubled, while `is_enough` says no."""
    is_enough: Callable[[Floats, Floats], Mask]
    """Says, from the rates and their errors, which rates are precise enough."""
    replicates: range
    stepping: Stepping
    is_thorough: bool = False
    """Whether half the paths begin at other starts, and the pace at which the community
    is still changing counts as error."""


@dataclass(frozen=True)
class Growth(Columns):
    """Each field is [point, species], but `steps` is [point]."""

    rate: Floats
    error: Floats
    is_shadow: Mask
    """The species is common itself, so that only the sign of the rate holds."""
    is_steady: Mask
    """The species is common and holds its level in every path. That is all there is to
    see where it limits itself only through others, as a consumer does."""
    is_split: Mask
    """The species grows in some paths, and declines in others."""
    is_fed: Mask
    is_absent: Mask
    can_be_lost: Mask
    steps: Floats

    @staticmethod
    def missing(count: int, species: int) -> "Growth":
        shape = (count, species)
        return Growth(
            rate=np.full(shape, np.nan),
            error=np.full(shape, np.nan),
            is_shadow=np.zeros(shape, dtype=bool),
            is_steady=np.zeros(shape, dtype=bool),
            is_split=np.zeros(shape, dtype=bool),
            is_fed=np.zeros(shape, dtype=bool),
            is_absent=np.zeros(shape, dtype=bool),
            can_be_lost=np.zeros(shape, dtype=bool),
            steps=np.zeros(count),
        )


def growth_when_rare(system: IndexedSystem, points: Points, trial: Trial) -> Growth:
    template = system.template
    found = Growth.missing(len(points), len(system.species))
    pair = Pair.of(template, points)
    classes = in_classes(pair.points, lambda some: roles_in(template, pair, some))
    for rows, roles in classes:
        own = replace(trial, dt=trial.dt[rows], quarter=trial.quarter[rows])
        found[rows] = _of_class(system, points[rows], roles, own)
    return found


def _of_class(
    system: IndexedSystem, points: Points, roles: list[Role], trial: Trial
) -> Growth:
    """For points at which each family of species has the same role. Families that are
    made rare together share a run."""
    template = system.template
    found = Growth.missing(len(points), len(system.species))
    runs: dict[tuple[int, ...], Growth] = {}
    for role, members in zip(roles, template.species_members, strict=True):
        # [member, stage]: the variables of each member.
        stages = np.array([template.member_stages[each] for each in members])
        is_empty = points.start[:, stages].sum(axis=-1) == 0
        only_feeds_itself = role.is_local and len(role.rare) == stages.shape[1]
        found.is_fed[:, members] = role.is_fed
        found.can_be_lost[:, members] = role.can_be_lost
        found.is_absent[:, members] = role.is_absent | (is_empty & only_feeds_itself)
        if not role.rare or role.can_be_lost:
            continue
        if role.rare not in runs:
            runs[role.rare] = _Run(system, points, role, trial).growth()
            found.steps[:] += runs[role.rare].steps
        run = runs[role.rare]
        found.is_absent[:, members] |= is_empty & run.is_absent[:, stages].all(axis=-1)
        _copy_fastest_stages(run, stages, found, members)
    return found


def _copy_fastest_stages(
    run: Growth, stages: Ints, found: Growth, members: range
) -> None:
    """A run has a column for each variable. A species grows as its fastest stage."""
    rates = np.nan_to_num(run.rate[:, stages], nan=-np.inf)
    columns = stages[np.arange(len(stages)), rates.argmax(axis=-1)]
    for name in ("rate", "error", "is_shadow", "is_steady", "is_split"):
        values = np.take_along_axis(getattr(run, name), columns, axis=1)
        getattr(found, name)[:, members] = values


def free_variables(template: Template, points: Points) -> list[int]:
    """The populations whose start is no part of a total that the equations keep."""
    pair = Pair.of(template, points[:1])
    totals = [*always_conserved(pair.system).totals, *planes_of(pair.system)]
    kept = {pair.originals[index] for total in totals for index in total}
    return list(template.members_of([i for i in template.living if i not in kept]))


def scatter_starts(paths: Ensemble, variables: list[int]) -> None:
    """The second half of the paths get other starts, the same in every cell. In half of
    those all the variables move together."""
    count = paths.shape[1]
    numbers = np.arange(count)[:, None]
    is_scattered = numbers >= count // 2
    # In a path of even number, all the variables have one label, and so one shift.
    labels = np.arange(len(variables)) * (numbers % 2)
    uniforms = as_uniform(words_of(numbers, labels))
    coordinates = paths.read(Reading.COORDINATE)
    coordinates[..., variables] += _SCATTER * (2 * uniforms - 1) * is_scattered
    paths.move_to(coordinates)


@dataclass(frozen=True)
class _Leg:
    drift: Floats
    """[cell, path, group]: the mean log drift."""
    before: Floats
    after: Floats
    """[cell, path, variable]: the coordinates at the leg's two ends."""
    length: Floats
    """[cell, 1, 1]"""


class _Estimate(NamedTuple):
    """Each as [cell, column]."""

    mean: Floats
    error: Floats
    is_split: Mask
    """Whether some paths clearly grow, while others clearly decline."""


class _Run:
    """A pilot run with one set of variables rare."""

    def __init__(
        self, system: IndexedSystem, points: Points, role: Role, trial: Trial
    ) -> None:
        template = system.template
        self.trial = trial
        self.is_local = role.is_local
        self.count = len(system.variables)
        self.originals = np.array(template.members_of(role.rare))
        """The variables that are made rare, or that get shadows."""
        self.free = free_variables(template, points)
        usual_start = living_start(system, points)
        self.rare_level = np.log(RARE * usual_start)
        start = usual_start[:, self.originals]
        if role.is_local:
            self.template = _with_shadows(template, role.rare)
            self.points = replace(points, start=np.hstack([points.start, start]))
        else:
            self.template = _joined(template, role.rare)
            given = points.start[:, self.originals]
            start = np.where(given.any(axis=1, keepdims=True), given, start)
            self.points = _without(template, points, role.rare, start)
        invaders = self.template.species_members[-1]
        self.invaders = slice(invaders.start, invaders.stop)
        self.groups = np.array(self.template.member_stages[self.invaders])
        """[group, stage]: the rare variables that share a rate."""

    def growth(self) -> Growth:
        """The findings, with a column for each variable in place of each species."""
        trial, found = self.trial, Growth.missing(len(self.points), self.count)
        longest = 4 * trial.quarter * 2.0**trial.doublings
        cells = prepare(IndexedSystem.of(self.template), self.points, trial.dt, longest)
        for rows in cells.by_kernel():
            paths = unwatched_paths(
                cells[rows], trial.replicates, trial.stepping, longest[rows]
            )
            if trial.is_thorough:
                scatter_starts(paths, self.free)
            self._follow(paths, rows, found)
        return found

    @np.errstate(invalid="ignore")
    def _follow(self, paths: Ensemble, rows: Ints, found: Growth) -> None:
        """Adds legs until every rate is settled. The first quarter is a burn-in."""
        self._leg(paths, rows, 1)
        earlier = self._leg(paths, rows, 2).drift
        for doubling in range(self.trial.doublings + 1):
            leg = self._leg(paths, rows, 4 * 2**doubling)
            now = self._findings(earlier, leg, rows)
            for name, values in now.items():
                getattr(found, name)[np.ix_(rows, self.originals)] = values
            found.steps[rows] = paths.steps.sum(axis=1)
            is_settled = self.trial.is_enough(now["rate"], now["error"])
            is_settled |= np.isnan(now["rate"]) | now["is_split"] | now["is_steady"]
            if not (is_open := anywhere(~is_settled)).any():
                break
            rows, paths, earlier = rows[is_open], paths[is_open], leg.drift[is_open]

    def _findings(self, earlier: Floats, leg: _Leg, rows: Ints) -> dict[str, Array]:
        """Fields of `Growth`, as [cell, rare variable]."""
        # Each variable has the estimate of its group.
        stages = self.groups.shape[1]
        earlier, later = np.tile(earlier, stages), np.tile(leg.drift, stages)
        rate, error, is_split = _estimate(earlier, later)
        error = np.maximum(error, _ROUNDING / self.trial.dt[rows, None])
        if self.is_local:
            found = self._of_shadows(error, leg, rows)
        else:
            found = self._of_one_group(rate, error, leg, rows)
        return {"rate": rate, "is_split": is_split} | found

    def _of_one_group(
        self, rate: Floats, error: Floats, leg: _Leg, rows: Ints
    ) -> dict[str, Array]:
        """A variable that nothing from the rest of its group reaches falls behind the
        group, and so has a lower rate."""
        before, after = leg.before[..., self.originals], leg.after[..., self.originals]
        log_share_before = before - before.max(axis=-1, keepdims=True)
        log_share_after = after - after.max(axis=-1, keepdims=True)
        lags = (log_share_after - log_share_before) / leg.length
        lag, lag_error, _ = _estimate(lags, lags)
        is_sure = lag < -_CLEAR * np.maximum(lag_error, error)
        becomes_rare = lag * self.trial.quarter[rows, None] < np.log(RARE)
        is_behind = is_sure & becomes_rare
        return {
            "rate": rate + np.where(is_behind, lag, 0.0),
            "error": error + np.where(is_behind, lag_error, 0.0),
            "is_absent": (after == -np.inf).all(axis=1),
            "is_steady": np.zeros(rate.shape, dtype=bool),
        }

    def _of_shadows(self, error: Floats, leg: _Leg, rows: Ints) -> dict[str, Array]:
        """What the members themselves do, beside their shadows."""
        before, after = leg.before[..., self.originals], leg.after[..., self.originals]
        is_common = after > self.rare_level[rows][:, None, self.originals]
        is_shadow = is_common.any(axis=1)
        change, change_error, _ = _estimate(after - before, after - before)
        margin = _CLEAR * change_error
        is_moving = np.abs(change) > np.maximum(margin, _UNMOVED)
        # While some member is on its way in or out, no other's level is its last.
        is_passing = is_moving & (is_shadow | (change > 0))
        speeds = np.abs(change) / leg.length[:, 0]
        pace = np.max(speeds, axis=1, where=is_passing, initial=0)[:, None]
        holds_its_level = np.abs(change) + margin < _STEADY
        is_steady = is_common.all(axis=1) & holds_its_level & (pace == 0)
        return {
            "error": np.maximum(error, pace) if self.trial.is_thorough else error,
            "is_shadow": is_shadow,
            "is_steady": is_steady,
        }

    def _leg(self, paths: Ensemble, rows: Ints, quarters: int) -> _Leg:
        """Puts each group deep under zero, and runs until so many quarters have passed
        since the start."""
        end = quarters * self.trial.quarter[rows]
        length = (end - paths.time[:, 0])[:, None, None]
        depth = np.maximum(_DEPTH, _STEEPEST * length / self.trial.dt[rows, None, None])
        before = paths.read(Reading.COORDINATE)
        largest = before[..., self.groups].max(axis=-1)
        shift = np.where(np.isfinite(largest), largest + depth, 0.0)
        before[..., self.groups] -= shift[..., None]
        paths.move_to(before)
        readings = paths.advance(end[:, None], Reading.GAIN, Reading.COORDINATE)
        gain, after = (each[:, :, 0] for each in readings)
        # Growth without a limit at rarity, as Gompertz's, comes back from any depth.
        is_back = after[..., self.groups].max(axis=-1) > -depth / 2
        drift = np.where(is_back, np.inf, gain[..., self.invaders] / length)
        return _Leg(drift, before, after, length)


def _estimate(earlier: Floats, later: Floats) -> _Estimate:
    """From the mean log drifts in two legs, each as [cell, path, column]. Given the
    same values twice, it is their mean and its standard error."""
    root_of_paths = np.sqrt(later.shape[1])
    rates = (earlier + 2 * later) / 3
    standard_error = rates.std(axis=1, ddof=1) / root_of_paths

    # Residents that are still settling show as a change between the legs, of more than
    # two of its standard errors.
    change = later - earlier
    scatter = change.std(axis=1, ddof=1)
    unexplained = np.abs(change.mean(axis=1)) - 2 * scatter / root_of_paths
    error = np.maximum(standard_error, unexplained)

    margin = _CLEAR * np.sqrt((change**2).mean(axis=1))
    is_split = (rates.max(axis=1) > margin) & (rates.min(axis=1) < -margin)
    is_unbounded = (earlier == np.inf).all(axis=1)
    return _Estimate(
        mean=np.where(is_unbounded, np.inf, rates.mean(axis=1)),
        error=np.where(is_unbounded, 0.0, error),
        is_split=is_split,
    )


def _with_shadows(template: Template, rare: tuple[int, ...]) -> Template:
    """With a copy of each rare variable. The copies are one species, which is last."""
    shadows = {x: member_symbol(x, f"{x.name}'") for x in template.symbols(rare)}

    def of_shadow(term: Expr) -> Expr:
        return apart_from_others(term, lambda own: own.xreplace(shadows))

    copy = template.mapped(of_shadow)
    count = len(template.variables)
    species = Species("shadow'", tuple(range(count, count + len(rare))))
    return replace(
        template,
        variables=(*template.variables, *shadows.values()),
        species=(*template.species, species),
        equations=(*template.equations, *(copy.equations[index] for index in rare)),
    )


def _joined(template: Template, rare: tuple[int, ...]) -> Template:
    """The rare variables as one species, which comes last."""
    others = []
    for species in template.species:
        if stages := tuple(stage for stage in species.stages if stage not in rare):
            others.append(replace(species, name=f"{species.name}'", stages=stages))
    kind = Joined if any(template.sizes[index] for index in rare) else Species
    return replace(template, species=(*others, kind("invader", rare)))


def _without(
    template: Template, points: Points, rare: tuple[int, ...], own: Floats
) -> Points:
    """What the rare variables give up of a conserved total goes to the first of the
    rest. They themselves start at `own`."""
    start, constants = points.start.copy(), by_member(points)
    for total in always_conserved(template).totals:
        weights = {
            index: evaluate(weight, constants) for index, weight in total.items()
        }
        heir = next((index for index in total if index not in rare), None)
        if heir is None:
            continue
        for index in total.keys() & set(rare):
            part = weights[index] * start[:, template.members[index]]
            start[:, template.members[heir]] += part / weights[heir]
    start[:, template.members_of(rare)] = own
    return replace(points, start=start)
