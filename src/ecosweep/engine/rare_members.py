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
    is_scattered: bool = False
    """Whether half the paths begin at other starts."""


@dataclass(frozen=True)
class Growth(Columns):
    """As [point, species], but for the steps."""

    rate: Floats
    error: Floats
    is_shadow: Mask
    """It is common itself, so that only the sign of the rate holds."""
    is_split: Mask
    """It grows in some paths, and declines in others."""
    is_fed: Mask
    is_absent: Mask
    can_be_lost: Mask
    steps: Floats

    @staticmethod
    def missing(count: int, species: int) -> "Growth":
        numbers = np.full((2, count, species), np.nan)
        masks = np.zeros((5, count, species), dtype=bool)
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
        # A run has a column for each variable, and a species grows as its fastest.
        fastest = np.nan_to_num(own.rate[:, stages], nan=-np.inf).argmax(axis=-1)
        columns = stages[np.arange(len(stages)), fastest]
        for name in ("rate", "error", "is_shadow", "is_split"):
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
            if trial.is_scattered:
                scatter_starts(paths, self.free)
            self._follow(paths, rows, found)
        return found

    @np.errstate(invalid="ignore")
    def _follow(self, paths: Ensemble, rows: Ints, found: Growth) -> None:
        """Each leg is as long as all before it."""
        trial = self.trial
        self._leg(paths, trial.quarter[rows])
        earlier = self._leg(paths, 2 * trial.quarter[rows])[0]
        for doubling in range(trial.doublings + 1):
            later, lags, coordinates = self._leg(
                paths, 4 * trial.quarter[rows] * 2**doubling
            )
            rate, error, is_split = _estimate(earlier, later)
            error = np.maximum(error, _ROUNDING / trial.dt[rows, None])
            # A variable that nothing from the rest of its group reaches falls behind.
            lag, lag_error, _ = _estimate(lags, lags)
            is_behind = lag < -_CLEAR * np.maximum(lag_error, self._of_variables(error))
            is_behind &= lag * trial.quarter[rows, None] < np.log(RARE)
            where = np.ix_(rows, self.originals)
            found.rate[where] = self._of_variables(rate) + np.where(is_behind, lag, 0.0)
            found.error[where] = self._of_variables(error) + np.where(
                is_behind, lag_error, 0.0
            )
            found.is_split[where] = self._of_variables(is_split)
            is_common = (
                coordinates[..., self.originals] > self.rare_level[where][:, None]
            )
            found.is_shadow[where] = is_common.any(axis=1) & self.is_local
            found.steps[rows] = paths.steps.sum(axis=1)
            is_settled = trial.is_enough(rate, error) | np.isnan(rate) | is_split
            is_open = anywhere(~is_settled)
            if not is_open.any():
                break
            rows, paths, earlier = rows[is_open], paths[is_open], later[is_open]

    def _of_variables(self, values: Array) -> Array:
        """From [cell, group]."""
        return np.tile(values, self.groups.shape[1])

    def _leg(self, paths: Ensemble, end: Floats) -> tuple[Floats, Floats, Floats]:
        """As [cell, path, …]: each group's mean log drift, how fast each of its
        variables fell behind the largest, and all the coordinates at the end."""
        length = (end - paths.time[:, 0])[:, None, None]
        before = paths.read(Reading.COORDINATE)
        own = before[..., self.groups]
        largest = own.max(axis=-1, keepdims=True)
        shares = own - np.where(np.isfinite(largest), largest, 0.0)
        before[..., self.groups] = shares - _DEPTH
        paths.move_to(before)
        gain, after = (
            each[:, :, 0]
            for each in paths.advance(end[:, None], Reading.GAIN, Reading.COORDINATE)
        )
        own = after[..., self.groups]
        lags = own - own.max(axis=-1, keepdims=True) - shares
        # Growth without a limit at rarity, as Gompertz's, comes back from any depth.
        is_back = own.max(axis=-1) > -_DEPTH / 2
        drift = np.where(is_back, np.inf, gain[..., self.invaders] / length)
        lags = np.zeros_like(lags) if self.is_local else lags
        return drift, lags.reshape(*paths.shape, -1) / length, after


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
    rest. They themselves start at `own`, which is nowhere empty."""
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
