"""Long runs of one resident community at one point, in rounds that each double the time
so far."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.points import Points
from ecosweep.model.time.periods import GOLDEN, LATE, time_scale
from ecosweep.model.time.timetables import timetables
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.simulation.settings import Pace

LANES = 32
_SAMPLES = 31
"""To a batch. A prime, so that the samples of one batch cover the seasons evenly."""
_STEPS_PER_SAMPLE = 62
"""Just under two blocks of the driver, and about one relaxation time."""
BATCH_STEPS = _SAMPLES * _STEPS_PER_SAMPLE
_BATCHES_AT_ONCE = 32
TOLERANCE = 0.025
"""Half the default, since the standard error leaves out the bias of the step."""
_INVADER_LEVEL = -1e5
"""A log abundance that a batch cannot climb out of. The kernel keeps the ratios at any
depth."""
_SCATTER = 3.0
"""Lanes start up to this far under the equilibrium, in each log, so that their meeting
shows that they have mixed."""
_LEAST_ROUNDS = 3
_RELAXATIONS = 8
"""Of the slowest variable that is not itself a population, in the part of a run that is
left out."""


class Run(ABC):
    """Each basis function's mean in each round and lane."""

    def __init__(self, pace: Pace, batch_time: float) -> None:
        self.has_several_attractors = bool(pace.has_several_attractors[0])
        batches_to_forget = _RELAXATIONS * pace.memory[0] / batch_time
        self.least_rounds = _LEAST_ROUNDS + int(
            np.ceil(np.log2(max(1.0, batches_to_forget)))
        )
        self.batches = 0
        self.means: list[Floats] = []

    def up_to(self, rounds: int) -> Floats:
        """[round, variant, lane, basis]"""
        while len(self.means) < rounds:
            count = max(1, self.batches)
            parts = [
                self.advance(min(count, _BATCHES_AT_ONCE))
                for _ in range(0, count, _BATCHES_AT_ONCE)
            ]
            self.means.append(np.mean(parts, axis=0))
        return np.array(self.means[:rounds])

    def cancelled_size(self, lanes: Floats, rounds: int) -> float:
        """How large a rate's terms are beyond what their means show, given its mean in
        each lane of the last round."""
        return 0.0

    @abstractmethod
    def advance(self, batches: int) -> Floats:
        """[variant, lane, basis]: the means over so many more batches."""


def scattered_starts(model: Subsystem, pace: Pace) -> Floats:
    """As coordinates: [1, lane, variable]."""
    living = model.system.living
    starts = np.resize(pace.starts[0], (LANES, len(model.system.variables)))
    starts[:, living] *= np.exp(
        -_SCATTER * np.random.default_rng(0).random((LANES, len(living)))
    )
    coordinates = model.onto_totals(starts[None])
    coordinates[..., living] = np.log(coordinates[..., living])
    return coordinates


class SampledRun(Run):
    """Reads the state now and then. `variants` are the values of the constants that
    only the bases use."""

    def __init__(
        self,
        model: Subsystem,
        invaders: list[list[int]],
        bases: list[Expr],
        variants: Points,
        pace: Pace,
    ) -> None:
        system, point = model.system, model.points
        self.system, self.invaders, self.bases, self.variants = (
            system,
            invaders,
            bases,
            variants,
        )
        self.spacing = float(_STEPS_PER_SAMPLE * pace.dt[0])
        self.period, self.clock = float(point.period[0]), 0.0
        self.mesh: Floats | None = None
        span = _SAMPLES * self.spacing
        if seasons := seasonal_terms([*system.terms(), *bases], system.variables):
            span = self._fit_to(seasons)
        start = replace(point, start=pace.starts[:, 0])
        self.kernel, self.cells = prepare(system, start, pace.dt, span, model.totals)
        if seasons and np.isnan(self.period):
            self.cells = self.cells.evened()

        self.coordinates, self.now = scattered_starts(model, pace), self.clock
        super().__init__(pace, _SAMPLES * self.spacing)

    def _fit_to(self, seasons: list[Expr]) -> float:
        """Makes a batch whole periods, or starts it late. Gives the span over which
        time is to be resolved."""
        if np.isnan(self.period):
            scale = float(time_scale(seasons, self.variants).max())
            self.clock = LATE * scale
            return scale
        periods = max(1, int(_SAMPLES * self.spacing / self.period))
        self.spacing = self.period * (periods + (periods % _SAMPLES == 0)) / _SAMPLES
        count = len(self.variants)
        which, tables = timetables(
            seasons,
            self.variants,
            np.full(count, self.period / 32),
            self.variants.period,
        )
        if which.any():
            meshes = [
                tables[number].mesh(self.period, self.period / 32)
                for number in np.unique(which)
            ]
            self.mesh = np.unique(np.concatenate(meshes))
        return self.period

    def _moments(self, batches: int) -> tuple[Floats, Floats]:
        """When to sample, and with what weights. Samples crowd where a season is
        narrow, and weigh less there."""
        # Each batch starts a little later than its turn, so that no two sample the same
        # phases of the year.
        delays = np.cumsum((self.batches + np.arange(batches)) * GOLDEN % 1).repeat(
            _SAMPLES
        )
        even = self.clock + self.spacing * (
            np.arange(1, batches * _SAMPLES + 1) + delays
        )
        self.clock = float(even[-1])
        if self.mesh is None:
            return even, np.ones(len(even))
        cycles, phase = np.divmod(even / self.period, 1)
        position = phase * (len(self.mesh) - 1)
        widths = np.diff(self.mesh)[position.astype(int)]
        return cycles * self.period + np.interp(
            position, np.arange(len(self.mesh)), self.mesh
        ), widths

    def advance(self, batches: int) -> Floats:
        for stages in self.invaders:
            self.coordinates[..., stages] += _INVADER_LEVEL - self.coordinates[
                ..., stages
            ].max(axis=-1, keepdims=True)
        stepping = Stepping(seed=self.batches, tolerance=TOLERANCE, threshold=0.0)
        paths = Ensemble.open(
            self.kernel,
            self.cells,
            range(LANES),
            stepping,
            _SAMPLES * self.spacing,
            self.now,
        )
        paths.move_to(self.coordinates)
        times, weights = self._moments(batches)
        levels = paths.advance(times, Reading.COORDINATE)[0][0]
        self.coordinates, self.now = levels[None, :, -1].copy(), float(times[-1])
        self.batches += batches
        samples = np.moveaxis(
            paths.values(levels, self.system.ratio_groups + self.system.inner_groups),
            -1,
            0,
        )
        state = {
            x.name: np.ascontiguousarray(values)
            for x, values in zip(self.system.variables, samples, strict=True)
        }
        means = np.empty((len(self.variants), LANES, len(self.bases)))
        for column, basis in enumerate(self.bases):
            names = [
                symbol.name
                for symbol in basis.free_symbols
                if symbol.name in self.variants.constants
            ]
            distinct, which = (
                self.variants.distinct(names)
                if names
                else (self.variants[:1], np.zeros(len(means)))
            )
            for variant in range(len(distinct)):
                constants = {name: distinct.constants[name][variant] for name in names}
                values = np.broadcast_to(
                    evaluate(basis, {**constants, **state, "t": times}),
                    levels.shape[:2],
                )
                means[which == variant, :, column] = (values * weights).sum(
                    axis=1
                ) / weights.sum()
        return means
