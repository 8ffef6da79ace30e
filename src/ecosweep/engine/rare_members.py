"""The growth rates of a large model's species when they are rare, from a few pilot runs
whose cost does not grow with the number of species.

Variables that feed each other, as patches and stages do, are made rare together, and
have one Lyapunov exponent. Where each member can be rare by itself, one run serves them
all. Each member gets a shadow: a vanishingly rare copy that sees the other members, and
is seen by none. For a member that has died out, the shadow's growth is its invasion
rate. For one that is common, only the sign is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Array, Columns, Floats, Ints, Mask, anywhere
from ecosweep.common.hashing import as_uniform, words_of
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import RARE, Stepping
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
_STEADY, _UNMOVED = 1.0, 0.01
"""Changes of a mean log abundance over a leg. A member is steady if its change is
surely under the first, and is moving if it is surely over the second."""
_CLEAR = 4
"""Standard errors. With 16 paths, chance gives as many once in 860 looks."""
_ROUNDING = 1e-9
"""Of a sum over ten million steps, as a share of one step's rate."""
_SCATTER = 5.0
"""Other starts lie up to this far from the given one, in the log of each variable."""


@dataclass(frozen=True)
class Trial:
    """How the pilot runs are made. Arrays are [point]."""

    dt: Floats
    quarter: Floats
    """Of the first run, which is then doubled while `is_enough` says no."""
    doublings: int
    is_enough: Callable[[Floats, Floats], Mask]
    """From the rates and their errors."""
    replicates: range
    stepping: Stepping
    is_thorough: bool = False
    """Whether half the paths begin at other starts, and the pace at which the community
    is still changing counts as error."""


@dataclass(frozen=True)
class Growth(Columns):
    """As [point, species], but for the steps."""

    rate: Floats
    error: Floats
    is_shadow: Mask
    """It is common itself, so that only the sign of the rate holds."""
    is_steady: Mask
    """It is common and holds its level in every path. That is all there is to see where
    it limits itself only through others, as a consumer does."""
    is_split: Mask
    """It grows in some paths, and declines in others."""
    is_fed: Mask
    is_absent: Mask
    can_be_lost: Mask
    steps: Floats

    @staticmethod
    def missing(count: int, species: int) -> "Growth":
        numbers = np.full((2, count, species), np.nan)
        masks = np.zeros((6, count, species), dtype=bool)
        return Growth(*numbers, *masks, steps=np.zeros(count))  # type: ignore[misc]


def growth_when_rare(system: IndexedSystem, points: Points, trial: Trial) -> Growth:
    template, found = system.template, Growth.missing(len(points), len(system.species))
    pair = Pair.of(template, points)
    for rows, roles in in_classes(
        pair.points, lambda some: roles_in(template, pair, some)
    ):
        own = replace(trial, dt=trial.dt[rows], quarter=trial.quarter[rows])
        found[rows] = _of_class(system, points[rows], roles, own)
    return found


def _of_class(
    system: IndexedSystem, points: Points, roles: list[Role], trial: Trial
) -> Growth:
    template, found = system.template, Growth.missing(len(points), len(system.species))
    done: dict[tuple[int, ...], Growth] = {}
    for role, members in zip(roles, template.species_members, strict=True):
        stages = np.array([template.member_stages[each] for each in members])
        found.is_fed[:, members] = role.is_fed
        found.can_be_lost[:, members] = role.can_be_lost
        is_empty = points.start[:, stages].sum(axis=-1) == 0
        found.is_absent[:, members] = role.is_absent | (
            is_empty & role.is_local & (len(role.rare) == stages.shape[1])
        )
        if not role.rare or role.can_be_lost:
            continue
        if role.rare not in done:
            done[role.rare] = _Run(system, points, role, trial).growth()
            found.steps[:] += done[role.rare].steps
        own = done[role.rare]
        found.is_absent[:, members] |= is_empty & own.is_absent[:, stages].all(axis=-1)
        # A run has a column for each variable, and a species grows as its fastest.
        fastest = np.nan_to_num(own.rate[:, stages], nan=-np.inf).argmax(axis=-1)
        columns = stages[np.arange(len(stages)), fastest]
        for name in ("rate", "error", "is_shadow", "is_steady", "is_split"):
            values = np.take_along_axis(getattr(own, name), columns, axis=1)
            getattr(found, name)[:, members] = values
    return found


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
    uniforms = as_uniform(words_of(numbers, np.arange(len(variables)) * (numbers % 2)))
    coordinates = paths.read(Reading.COORDINATE)
    coordinates[..., variables] += (
        _SCATTER * (2 * uniforms - 1) * (numbers >= count // 2)
    )
    paths.move_to(coordinates)


@dataclass(frozen=True)
class _Leg:
    drift: Floats
    """[cell, path, group]: the mean log drift."""
    before: Floats
    """[cell, path, variable]: the coordinates, as is the next."""
    after: Floats
    length: Floats


class _Run:
    """With one set of variables rare. `groups` is [group, variable]: those that share
    a rate."""

    def __init__(
        self, system: IndexedSystem, points: Points, role: Role, trial: Trial
    ) -> None:
        self.trial, self.is_local, template = trial, role.is_local, system.template
        self.originals = np.array(template.members_of(role.rare))
        self.count, self.rare_level = (
            len(system.variables),
            np.log(RARE * living_start(system, points)),
        )
        self.free = free_variables(template, points)
        start = living_start(system, points)[:, self.originals]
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

    def growth(self) -> Growth:
        """With a column for each variable."""
        trial, found = self.trial, Growth.missing(len(self.points), self.count)
        longest = 4 * trial.quarter * 2.0**trial.doublings
        cells = prepare(IndexedSystem.of(self.template), self.points, trial.dt, longest)
        stepping = replace(trial.stepping, threshold=0.0, absorbing=False)
        for rows in cells.by_kernel():
            paths = Ensemble.open(
                cells[rows], trial.replicates, stepping, longest[rows]
            )
            if trial.is_thorough:
                scatter_starts(paths, self.free)
            self._follow(paths, rows, found)
        return found

    @np.errstate(invalid="ignore")
    def _follow(self, paths: Ensemble, rows: Ints, found: Growth) -> None:
        """Each leg is as long as all before it."""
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
        rate, error, is_split = _estimate(
            np.tile(earlier, stages), np.tile(leg.drift, stages)
        )
        error = np.maximum(error, _ROUNDING / self.trial.dt[rows, None])
        found = {"rate": rate, "error": error, "is_split": is_split}
        levels = leg.after[..., self.originals]
        if self.is_local:
            return found | self._of_shadows(rate, error, leg, rows)
        # A variable that nothing from the rest of its group reaches falls behind.
        shares = [each[..., self.originals] for each in (leg.before, leg.after)]
        before, after = (each - each.max(axis=-1, keepdims=True) for each in shares)
        lag, doubt, _ = _estimate(*[(after - before) / leg.length] * 2)
        is_behind = lag < -_CLEAR * np.maximum(doubt, error)
        is_behind &= lag * self.trial.quarter[rows, None] < np.log(RARE)
        return found | {
            "rate": rate + np.where(is_behind, lag, 0.0),
            "error": error + np.where(is_behind, doubt, 0.0),
            "is_absent": (levels == -np.inf).all(axis=1),
            "is_steady": np.zeros(rate.shape, dtype=bool),
        }

    def _of_shadows(
        self, rate: Floats, error: Floats, leg: _Leg, rows: Ints
    ) -> dict[str, Array]:
        before, after = (each[..., self.originals] for each in (leg.before, leg.after))
        is_common = after > self.rare_level[rows][:, None, self.originals]
        is_shadow = is_common.any(axis=1)
        change, doubt, _ = _estimate(after - before, after - before)
        is_moving = np.abs(change) > np.maximum(_CLEAR * doubt, _UNMOVED)
        # While some member is on its way in or out, no other's level is its last.
        is_passing = is_moving & (is_shadow | (change > 0))
        speeds = np.abs(change) / leg.length[:, 0]
        pace = np.max(speeds, axis=1, where=is_passing, initial=0)[:, None]
        is_steady = is_common.all(axis=1) & (np.abs(change) + _CLEAR * doubt < _STEADY)
        is_steady &= pace == 0
        return {
            "error": np.maximum(error, pace) if self.trial.is_thorough else error,
            "is_shadow": is_shadow,
            "is_steady": is_steady,
        }

    def _leg(self, paths: Ensemble, rows: Ints, quarters: int) -> _Leg:
        """Until so many quarters have passed."""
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


def _estimate(earlier: Floats, later: Floats) -> tuple[Floats, Floats, Mask]:
    """From the mean log drifts in two legs, each [cell, path, group]: the rate, its
    error, and whether some paths clearly grow while others clearly decline."""
    paths = later.shape[1]
    rates, change = (earlier + 2 * later) / 3, later - earlier
    scatter = change.std(axis=1, ddof=1)
    # Residents that are still settling show as a change that scatter cannot explain.
    unexplained = np.abs(change.mean(axis=1)) - 2 * scatter / np.sqrt(paths)
    error = np.maximum(rates.std(axis=1, ddof=1) / np.sqrt(paths), unexplained)
    margin = _CLEAR * np.sqrt((change**2).mean(axis=1))
    is_split = (rates.max(axis=1) > margin) & (rates.min(axis=1) < -margin)
    is_back = (earlier == np.inf).all(axis=1)
    return (
        np.where(is_back, np.inf, rates.mean(axis=1)),
        np.where(is_back, 0.0, error),
        is_split,
    )


def _with_shadows(template: Template, rare: tuple[int, ...]) -> Template:
    shadows = {x: member_symbol(x, f"{x.name}'") for x in template.symbols(rare)}

    def of_shadow(term: Expr) -> Expr:
        return apart_from_others(term, lambda own: own.xreplace(shadows))

    copy, count = template.mapped(of_shadow), len(template.variables)
    return replace(
        template,
        variables=(*template.variables, *shadows.values()),
        species=(
            *template.species,
            Species("shadow'", tuple(range(count, count + len(rare)))),
        ),
        equations=(*template.equations, *(copy.equations[index] for index in rare)),
    )


def _joined(template: Template, rare: tuple[int, ...]) -> Template:
    """The rare variables as one species, which comes last."""
    others = (
        replace(each, name=f"{each.name}'", stages=stages)
        for each in template.species
        if (stages := tuple(stage for stage in each.stages if stage not in rare))
    )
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
        for heir in [index for index in total if index not in rare][:1]:
            for index in total.keys() & set(rare):
                part = weights[index] * start[:, template.members[index]]
                start[:, template.members[heir]] += part / weights[heir]
    start[:, template.members_of(rare)] = own
    return replace(points, start=start)
