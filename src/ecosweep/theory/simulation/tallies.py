"""Averages over a community with events or delays, which no sampling of its states at
odd moments would give.

Each basis function gets a variable of its own, which the kernel integrates along the
path or adds up at events. The lanes are never reopened, so they keep their pasts, their
regimes and their phase between impulses.
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import AtEvent, Tally
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import LATE, time_scale
from ecosweep.model.time.scales import living_start
from ecosweep.theory.simulation.resident_paths import (
    BATCH_STEPS,
    LANES,
    TOLERANCE,
    Run,
    scattered_starts,
)
from ecosweep.theory.simulation.settings import Pace

_INVADER_LEVEL = -1e7
"""A log abundance that some batches cannot climb out of, even by a factor of e^100 in
each generation."""


def with_tallies(system: System, bases: list[Expr]) -> System:
    equations = []
    for basis in bases:
        changes = (
            basis.args[1]
            if basis.func == AtEvent and basis.args[0] == e.number
            else sympy.S.Zero
            for e in system.events
        )
        drift = sympy.S.Zero if basis.func == AtEvent else basis
        equations.append(
            replace(system.still_equation(), drift=drift, changes=tuple(changes))
        )
    tallies = (Tally(f"tally {number}", real=True) for number in range(len(bases)))
    return replace(
        system,
        variables=(*system.variables, *tallies),
        equations=(*system.equations, *equations),
    )


class TalliedRun(Run):
    def __init__(
        self,
        model: Subsystem,
        invaders: list[list[int]],
        bases: list[Expr],
        variants: Points,
        pace: Pace,
    ) -> None:
        system, period = model.system, float(model.points.period[0])
        self.span, self.clock = BATCH_STEPS * float(pace.dt[0]), 0.0
        self.invaders, self.size = invaders, len(system.variables)
        seasons = seasonal_terms([*system.terms(), *bases], system.varying - {TIME})
        resolved = self.span
        if np.isfinite(period) and (seasons or system.rhythms):
            self.span, resolved = period * max(1, round(self.span / period)), period
        elif seasons:
            resolved = float(time_scale(seasons, variants).max())
            self.clock = LATE * resolved
        super().__init__(pace, self.span)

        # Whole numbers must stay whole, so what only events move starts where the user
        # put it.
        given = system.stages_of(
            index for index in system.resting_species if system.reaches_zero[index]
        )
        start, coordinates = pace.starts[0, 0].copy(), scattered_starts(model, pace)
        start[given] = living_start(system, model.points)[0, given]
        coordinates[..., given] = np.log(start[given])
        points = replace(
            variants,
            start=np.tile(np.r_[start, np.zeros(len(bases))], (len(variants), 1)),
        )
        kernel, cells = prepare(
            with_tallies(system, bases), points, pace.dt[0], resolved, model.totals
        )
        cells = cells.evened() if self.clock else cells
        self.paths = Ensemble.open(
            kernel,
            cells,
            range(LANES),
            Stepping(tolerance=TOLERANCE, threshold=0.0),
            self.span,
            self.clock,
        )
        first = self.paths.read(Reading.COORDINATE)
        first[..., system.living] = coordinates[..., system.living]
        self.paths.move_to(first)

    def cancelled_size(self, lanes: Floats, rounds: int) -> float:
        """Good and bad events cancel within one tally, so this is the variance that
        they add in a unit of time."""
        return float(lanes.var()) * self.span * 2.0 ** (rounds - 2)

    def advance(self, batches: int) -> Floats:
        coordinates = self.paths.read(Reading.COORDINATE)
        for stages in self.invaders:
            coordinates[..., stages] += _INVADER_LEVEL - coordinates[..., stages].max(
                axis=-1, keepdims=True
            )
        coordinates[..., self.size :] = 0.0
        self.paths.move_to(coordinates)
        self.batches += batches
        tallies = self.paths.advance(
            [self.clock + self.batches * self.span], Reading.COORDINATE
        )[0]
        return tallies[:, :, 0, self.size :] / (batches * self.span)
