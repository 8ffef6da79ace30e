"""A long run of one resident community at one point, in rounds that each double the
time so far.

The basis functions are sampled now and then, which is cheap. Under events, delays or
narrow seasons no such sampling gives their averages. Each then gets a tally: a variable
of its own, which the kernel integrates along the path or adds up at events.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask, distinct_rows
from ecosweep.engine.ensemble import Reading
from ecosweep.engine.entry_points import exp
from ecosweep.engine.kernel import Cells, Stepping
from ecosweep.engine.pilot import hold_rare, unwatched_paths
from ecosweep.engine.prepare import prepare
from ecosweep.engine.runtime.stepping import SMALLEST_LOG
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.events import AtEvent, Tally
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.sde.template import laid_end_to_end
from ecosweep.model.time.periods import GOLDEN, longest_cycle
from ecosweep.model.time.timetables import STEPS_PER_PERIOD, timetables
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import Lagged
from ecosweep.theory.simulation.settings import RunSettings

LANES = 32
"""Independent paths. Their scatter gives a standard error to an eighth of itself."""
_SAMPLES = 31
"""The samples in a batch. Their number is a prime, so that they cover the seasons
evenly."""
_STEPS_PER_SAMPLE = 62
"""Just under two blocks of the driver, and about one relaxation time."""
_BATCHES_AT_ONCE = 32
"""This bounds memory."""
_STEPPING = Stepping(tolerance=Stepping().tolerance / 2)
"""Half the default, since the standard error leaves out the bias of the step."""
_DEPTH = 1e7
"""A rare block's log is held this far under zero. Some batches cannot climb that far,
even by a factor of e^100 in each generation."""
_SCATTER = 3.0
"""Lanes start up to this far under the equilibrium, in each log, so that their meeting
shows that they have mixed."""
_LEAST_ROUNDS = 3
"""The first round is left out, and the last two are compared."""
_RELAXATIONS = 8
"""The part of a run that is left out lasts at least this many times the residents'
memory. That leaves e^-8 of the start."""


class ResidentRun:
    """Each basis function's mean in each round and lane. `variants` are the values of
    the constants that only the bases use, all of which one run serves."""

    def __init__(
        self,
        model: Subsystem,
        invaders: list[list[int]],
        bases: list[Expr],
        variants: Points,
        settings: RunSettings,
    ) -> None:
        system = self.system = model.system
        self.model, self.settings = model, settings
        self.invaders, self.bases, self.variants = invaders, bases, variants
        self.has_several_attractors = bool(settings.has_several_attractors[0])
        seasons = seasonal_terms([*system.terms(), *bases], system.varying - {TIME})
        self.is_tallied = (
            system.is_eventful
            or any(each.has(Lagged) for each in bases)
            or _are_narrow(seasons, variants)
        )
        self.span = _SAMPLES * _STEPS_PER_SAMPLE * float(settings.dt[0])
        """The time of a batch, which is whole periods if there are any."""
        period = float(model.points.period[0])
        if np.isfinite(period) and (seasons or system.rhythms):
            periods = max(1, round(self.span / period))
            if periods % _SAMPLES == 0:
                periods += 1  # Or else every sample would fall in the same season.
            self.span = period * periods
        batches_to_forget = max(1.0, _RELAXATIONS * settings.memory[0] / self.span)
        self.least_rounds = _LEAST_ROUNDS + int(np.ceil(np.log2(batches_to_forget)))
        self.batches, self.clock = 0, 0.0
        self.means: list[Floats] = []
        self.stepped_points = self._with_start(settings.starts[0, 0])

    def _with_start(self, start: Floats) -> Points:
        """A tallied run has paths for each variant, and its tallies start at zero."""
        points = self.model.points
        if self.is_tallied:
            points, start = self.variants, np.r_[start, np.zeros(len(self.bases))]
        return replace(points, start=np.tile(start, (len(points), 1)))

    def open(self, cells: Cells) -> None:
        """Starts the lanes, scattered under the equilibria."""
        model, settings = self.model, self.settings
        if np.isnan(model.points.period).any():
            # The run goes on far beyond the span that the timetable covers.
            cells = cells.evened()
        self.paths = unwatched_paths(cells, range(LANES), _STEPPING, self.span)

        # The lanes take the equilibria in turn, and each starts somewhat under its own.
        living = list(model.system.living)
        starts = np.resize(settings.starts[0], (LANES, len(model.system.variables)))
        depths = _SCATTER * np.random.default_rng(0).random((LANES, len(living)))
        starts[:, living] *= np.exp(-depths)
        starts = model.onto_totals(starts[None])
        coordinates = self.paths.read(Reading.COORDINATE)
        coordinates[..., living] = np.log(starts[..., living])
        self.paths.move_to(coordinates)

    def up_to(self, rounds: int) -> Floats:
        """[round, variant, lane, basis]"""
        while len(self.means) < rounds:
            count = max(1, self.batches)
            at_once = min(count, _BATCHES_AT_ONCE)
            parts = [self._advance(at_once) for _ in range(count // at_once)]
            self.means.append(np.mean(parts, axis=0))
        return np.array(self.means[:rounds])

    def cancelled_size(self, lanes: Floats, rounds: int) -> float:
        """The variance that events add to a tally in a unit of time, from a rate's mean
        in each lane of the last round.

        Good and bad events cancel within one tally, so the tally's own size does not
        show how large they are.
        """
        if not self.is_tallied:
            return 0.0
        batches_in_the_last_round = 2.0 ** (rounds - 2)
        return float(lanes.var()) * self.span * batches_in_the_last_round

    def _advance(self, batches: int) -> Floats:
        """[variant, lane, basis]: the means over so many more batches."""
        for stages in self.invaders:
            hold_rare(self.paths, stages, _DEPTH)
        means = self._tallied(batches) if self.is_tallied else self._sampled(batches)
        self.batches += batches
        return means

    def _tallied(self, batches: int) -> Floats:
        size = len(self.system.variables)  # The tallies come after these.
        coordinates = self.paths.read(Reading.COORDINATE)
        coordinates[..., size:] = 0.0
        self.paths.move_to(coordinates)
        (ends,) = self.paths.advance(
            [(self.batches + batches) * self.span], Reading.COORDINATE
        )
        return ends[:, :, 0, size:] / (batches * self.span)

    def _sampled(self, batches: int) -> Floats:
        times = self._sample_times(batches)
        self.clock = float(times[-1])
        state = self._states_at(times)
        means = np.empty((len(self.variants), LANES, len(self.bases)))
        for column, basis in enumerate(self.bases):
            for constants, is_own in self._distinct_variants[column]:
                sampled = evaluate(basis, {**constants, **state, "t": times})
                sampled = np.broadcast_to(sampled, (LANES, len(times)))
                means[is_own, :, column] = sampled.mean(axis=1)
        return means

    def _sample_times(self, batches: int) -> Floats:
        """Each batch starts a little later than its turn, so that no two batches sample
        the same phases of the year."""
        numbers = self.batches + np.arange(batches)
        delays = np.cumsum(numbers * GOLDEN % 1).repeat(_SAMPLES)
        turns = np.arange(1, batches * _SAMPLES + 1)
        return self.clock + self.span / _SAMPLES * (turns + delays)

    def _states_at(self, times: Floats) -> dict[str, Floats]:
        """Advances the paths, and gives each variable as [lane, time]."""
        (coordinates,) = self.paths.advance(times, Reading.COORDINATE)
        samples = coordinates[0]
        for stages in self.invaders:
            # The bases depend only on a rare block's ratios.
            samples[..., stages] -= samples[..., stages].max(axis=-1, keepdims=True)
        living = list(self.system.living)
        samples[..., living] = exp(np.maximum(samples[..., living], SMALLEST_LOG))
        state = self.system.state(samples)
        return {name: np.ascontiguousarray(each) for name, each in state.items()}

    @cached_property
    def _distinct_variants(self) -> list[list[tuple[Values, Mask]]]:
        """For each basis: each set of values of its constants, and the variants that
        have those."""
        found: list[list[tuple[Values, Mask]]] = []
        for basis in self.bases:
            names = self.system.constants_in([basis])
            first, which = distinct_rows(self.variants.table(names))
            values = (
                {k: self.variants.constants[k][row] for k in names} for row in first
            )
            found.append([(own, which == n) for n, own in enumerate(values)])
        return found


def open_together(runs: list[ResidentRun]) -> None:
    """Opens some runs of one system and one list of bases. Finding the kernel costs as
    much for one community as for all of them."""
    for is_tallied in (False, True):
        alike = [run for run in runs if run.is_tallied == is_tallied]
        if not alike:
            continue
        model, bases = alike[0].model, alike[0].bases
        system = _with_tallies(model.system, bases) if is_tallied else model.system
        counts = [len(run.stepped_points) for run in alike]
        cells = prepare(
            system,
            _joined([run.stepped_points for run in alike]),
            dt=np.repeat([run.settings.dt[0] for run in alike], counts),
            horizon=np.repeat([run.span for run in alike], counts),
            planes=model.totals,
        )
        for run, rows in zip(alike, laid_end_to_end(counts), strict=True):
            run.open(cells[list(rows)])


def _joined(parts: list[Points]) -> Points:
    constants = {
        name: np.concatenate([part.constants[name] for part in parts])
        for name in parts[0].constants
    }
    start = np.concatenate([part.start for part in parts])
    return Points(constants, start, np.concatenate([part.period for part in parts]))


def _are_narrow(seasons: list[Expr], points: Points) -> bool:
    """Whether any of the seasons has a pulse or a step, which samples would seldom
    meet."""
    cycle = longest_cycle(seasons, points)
    return bool(timetables(seasons, points, cycle / STEPS_PER_PERIOD, cycle)[0].any())


def _with_tallies(system: System, bases: list[Expr]) -> System:
    """The system with one more variable for each basis, which adds that basis up."""
    tallies, equations = [], []
    for number, basis in enumerate(bases):
        equation = replace(system.still_equation(), drift=basis)
        if basis.func == AtEvent:
            event, increment, _ = basis.args
            changes = (
                increment if each.number == event else sympy.S.Zero
                for each in system.events
            )
            equation = replace(system.still_equation(), changes=tuple(changes))
        tallies.append(Tally(f"tally {number}", real=True))
        equations.append(equation)
    return replace(
        system,
        variables=(*system.variables, *tallies),
        equations=(*system.equations, *equations),
    )
