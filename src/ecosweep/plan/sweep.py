"""One sweep, resolved against its model and checked on every cell."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.common.faults import attempted
from ecosweep.engine.kernel import Cells, Kernel, Stepping
from ecosweep.engine.records import Records
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Alone, member_rows
from ecosweep.model.sde.system import System
from ecosweep.model.spec.build import members_named
from ecosweep.model.spec.claims import Claim, read_claims
from ecosweep.model.spec.likely_mistakes import (
    loose_totals,
    misreadings,
    near_a_plane,
)
from ecosweep.model.spec.load import Model
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.time.periods import with_true_period
from ecosweep.model.time.scales import turnover
from ecosweep.plan.advice import absurd_settings, unresolved_times
from ecosweep.plan.cases import notes_on_table
from ecosweep.plan.chunks import chunk_paths, chunk_shape
from ecosweep.plan.design import Batch, Design
from ecosweep.plan.extras import DENSITY_PATHS
from ecosweep.plan.mesh import Mesh
from ecosweep.plan.precision import most_replicates
from ecosweep.plan.schema import SweepSpec, TrajectorySpec
from ecosweep.plan.starts import second_start
from ecosweep.reading.text import plain

_FEWEST_PERIODS = 4
"""One for each quarter of the horizon."""


@dataclass(frozen=True)
class Sweep:
    """Everything that later layers need is worked out here, once."""

    name: str
    spec: SweepSpec
    model: Model
    place: Place = field(repr=False)
    scenario: Scenario = field(repr=False)
    design: Design = field(repr=False)
    replicates: Ints = field(repr=False)
    """[cell]: the least, where a precision is set."""
    points: Points = field(repr=False)
    """A row for each cell, as has `cells`."""
    cells: Cells = field(repr=False)
    mesh: Mesh | None = field(default=None, repr=False)
    """With `refine`."""
    coarse: "Sweep | None" = field(default=None, repr=False)
    """If this sweep's cases are all the cells that `refine` came to simulate: the
    sweep of the grid that it started from, whose cells come first among them."""

    @property
    def on_its_grid(self) -> "Sweep":
        return self.coarse or self

    @property
    def system(self) -> System:
        return self.scenario.system

    @property
    def kernel(self) -> Kernel:
        """For what all the cells' kernels share: the variables, the species, and
        whether the paths are exact."""
        return self.cells.kernels[0]

    @property
    def is_kept_whole(self) -> bool:
        """Whether its families are not written out."""
        return isinstance(self.system, IndexedSystem)

    @cached_property
    def alone(self) -> Alone:
        return Alone.of(self.system, self.points)

    @property
    def species(self) -> list[str]:
        return [each.name for each in self.system.species]

    @property
    def title(self) -> str:
        return self.spec.title or self.model.title

    @property
    def variables(self) -> list[str]:
        """Those under `state`, and then the regime."""
        return [x.name for x in self.system.variables]

    @property
    def most_replicates(self) -> int:
        return most_replicates(int(self.replicates.max()), self.spec.precision)

    def chunk_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Of paths.zarr, where the whole sweep has this shape."""
        return chunk_shape(shape, self.most_replicates, chunk_paths(len(self.species)))

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        """The extinction threshold of each species."""
        given, names = self.spec.extinction_threshold, self.species
        if not isinstance(given, dict):
            return (given,) * len(names)
        place = self.place / "extinction_threshold"
        by_name = {plain(name): value for name, value in given.items()}
        known = set(map(plain, names))
        for name in given:
            if members := members_named(self.scenario, name):
                # A member's own threshold comes before its family's.
                for member in known.intersection(members):
                    by_name.setdefault(member, given[name])
            elif plain(name) not in known:
                raise (place / name).error(
                    f"unknown species '{shorten(name)}'.", suggest(name, names)
                )
        for name in names:
            if plain(name) not in by_name:
                raise place.error(
                    f"'{name}' has no threshold.",
                    "give one for each species, or one number for all.",
                )
        return tuple(by_name[plain(name)] for name in names)

    @property
    def stepping(self) -> Stepping:
        return Stepping(
            seed=self.spec.seed,
            tolerance=self.spec.tolerance,
            threshold=self.thresholds,
            absorbing=self.spec.absorbing,
        )

    def simulate(self, batch: Batch, refinement: int = 1) -> Records:
        """`refinement` divides the step and the tolerance."""
        from ecosweep.engine.paths import simulate  # Planning alone needs no numba.

        stepping = replace(self.stepping, refinement=refinement)
        return simulate(
            self.cells[batch.cells],
            batch.replicates,
            batch.horizon,
            stepping,
        )

    def part(self, cells: range | Ints) -> "Sweep":
        """A sweep whose cases are these cells."""
        rows = np.asarray(cells)
        chosen = {
            "replicates": self.replicates[rows],
            "points": self.points[rows],
            "cells": self.cells[rows],
        }
        return replace(self, design=self.design.of(rows), **chosen)  # type: ignore[arg-type]

    @property
    def traced(self) -> TrajectorySpec | None:
        """The trajectories to keep. A single cell has some unasked, since they are its
        figure."""
        unasked = TrajectorySpec()  # type: ignore[call-arg]
        return self.spec.trajectories or (unasked if len(self.design) == 1 else None)

    @property
    def density_paths(self) -> int:
        """Trajectories that nobody asked for take at most a quarter of the paths."""
        if self.spec.trajectories:
            return DENSITY_PATHS
        return min(DENSITY_PATHS, math.ceil(self.spec.replicates / 4))

    @property
    def ensemble_paths(self) -> int:
        asked = self.spec.trajectories and self.spec.trajectories.ensemble
        return asked or self.density_paths

    @cached_property
    def claims(self) -> list[Claim]:
        return read_claims(self.scenario.spec, self.model.place, self.scenario)

    @cached_property
    def second_start(self) -> Floats | None:
        if not self.spec.trajectories or not self.spec.trajectories.second_start:
            return None
        return second_start(
            self.scenario,
            self.points,
            self.spec.trajectories.second_start,
            self.place / "trajectories" / "second_start",
        )

    def as_written(self) -> dict[str, Any]:
        """Everything needed to run it again, the model included."""
        return self.spec.as_written() | {
            "model": self.model.spec.as_written() | {"title": self.model.title}
        }

    def has_too_few_periods(self) -> Mask:
        """[cell]: where a season would pass for a trend."""
        is_short = self.spec.horizon < _FEWEST_PERIODS * self.period
        return is_short & bool(self.system.rhythms)

    @cached_property
    def period(self) -> Floats:
        """[cell]: the one declared, or else that of the equations; NaN if there is
        neither."""
        system, rows = self.system, self.points
        if isinstance(system, IndexedSystem):
            rows = member_rows(system.template, rows, system.rhythms)
        periods = with_true_period(system.rhythms, rows).period
        derived = periods.reshape(len(self.points), -1).max(axis=1)
        return np.where(np.isnan(self.points.period), derived, self.points.period)

    @cached_property
    def turnover(self) -> Floats:
        """[cell, variable]"""
        return turnover(self.system, self.points, self.spec.horizon)

    @property
    def species_turnover(self) -> Floats:
        """[cell, species]: that of its fastest stage."""
        stages = (each.stages for each in self.system.species)
        return np.column_stack([self.turnover[:, each].max(axis=1) for each in stages])

    def warnings(self) -> list[str]:
        """What can be seen before any path is simulated."""
        faults: list[str] = []
        found: list[str] = attempted(
            "the checks of the input", self._check_input, list, faults.append
        )
        return found + faults

    def _check_input(self) -> list[str]:
        system = self.system
        found = [*misreadings(self.model.spec, system), *notes_on_table(self.design)]
        if not self.is_kept_whole:
            found += [*loose_totals(system), *near_a_plane(system, self.points)]
        found += self._idle_axes()
        if self.has_too_few_periods().any():
            found.append(
                "The horizon is under four periods, too few to say that a species "
                "persists. Lengthen it."
            )
        found += unresolved_times(self.cells)
        found += absurd_settings(
            system, self.spec, self.points, self.cells, self.turnover
        )
        return found

    def _idle_axes(self) -> list[str]:
        cells = self.cells.identities().reshape(*self.design.shape, -1)
        return [
            f"The axis '{name}' changes nothing in the equations or the start."
            for name, values in self.design.axes.items()
            if len(values) > 1
            and (cells == cells.take([0], self.design.dimension_of(name))).all()
        ]
