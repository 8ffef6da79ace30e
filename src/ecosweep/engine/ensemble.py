"""Paths with their state, clocks and generators, which can be opened, advanced and
branched."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Ints, Mask, Rows
from ecosweep.common.threads import stop_if_abandoned
from ecosweep.engine.entry_points import entry_points, log
from ecosweep.engine.event_state import (
    amounts,
    layout_of,
    seed_events,
    shift_past,
    with_event_rows,
)
from ecosweep.engine.kernel import RARE, SHARED_REPLICATES, Cells, Kernel, Stepping
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.driver import Tile, room_for
from ecosweep.engine.runtime.random import Words, crossing_uniforms, generators
from ecosweep.engine.runtime.stepping import SMALLEST_LOG

TILE_PATHS = 2048
"""Paths that the driver carries together. Their state fits the second-level cache."""
_UNSHARED_TILE_PATHS = 256
"""The same for paths that have got out of step, each of which needs room for normals of
its own."""
_WIDEST = 1024
"""Replicates in a tile, whose normals must fit that cache too."""
_BLOCKS_PER_CALL = 2**16
"""Blocks of steps between two returns to Python, where Ctrl-C is noticed: 20 ms of a
small model."""
_SHORT_RUN_STEPS = 1e7
"""However short the run, a path may take this many steps, which is a moment's work."""


class Reading(Enum):
    """What can be read off a path, for each species or each variable."""

    LEVEL = ("species", at.LEVEL)
    """The log of the species' total; minus infinity at zero."""
    TOUCH_TIME = ("species", at.TOUCH_TIME)
    """When it first touched the threshold; NaN if it has not."""
    GAIN = ("species", at.GAIN)
    """The integral of its log drift since the last stop."""
    RARE_GAIN = ("species", at.RARE_GAIN)
    """That integral over all the time that it has been rare."""
    RARE_TIME = ("species", at.RARE_TIME)
    SPELL_GAIN = ("species", at.SPELL_GAIN)
    """That integral from the first stop, to the end of the rare spell that was then
    under way."""
    SPELL_TIME = ("species", at.SPELL_TIME)
    COORDINATE = ("variable", at.VALUE)
    """The variable's log, or its value if it is part of the environment. See
    `Ensemble.values`."""
    AREA = ("variable", at.AREA)
    """The variable's integral since the last stop."""


@dataclass(frozen=True)
class Level:
    """A log abundance of one species, at or under which a path pauses."""

    species: int
    height: float | Floats
    """One number, or [cell]."""


@dataclass
class Ensemble:
    """Paths as [cell, replicate]. Replicates of the same number have the same noise in
    every cell."""

    kernel: Kernel
    stepping: Stepping
    _states: Floats
    """[cell, replicate, row]"""
    _generators: Words
    """[cell, replicate, noise and word]"""
    _segments: Ints
    _timetables: Floats
    """As a `Tile` has them."""
    _bulk: int
    _in_step: bool = True
    """Whether all the cells' generators are still alike."""

    @staticmethod
    def open(
        kernel: Kernel,
        cells: Cells,
        replicates: range,
        stepping: Stepping,
        duration: float | Floats,
        clock: float = 0.0,
    ) -> "Ensemble":
        """Paths at the cells' starts, at the time `clock`. `duration`, about how long
        they will run, sets the number of steps after which one fails."""
        layout, shown = layout_of(kernel), len(kernel.stages)
        state: Floats = np.zeros(
            (len(cells), layout.coefficient(cells.coefficients.shape[1]))
        )
        state[:, at.ALIVE] = 1.0
        state[:, at.LARGEST_DT] = cells.dt / stepping.refinement
        state[:, at.TOLERANCE] = stepping.tolerance / stepping.refinement
        state[:, at.ABSORBING] = stepping.absorbing
        state[:, at.RESTORED_ABOVE] = -1.0 if stepping.restores_while_waiting else 0.0
        state[:, at.BUDGET] = np.maximum(
            limits.EVENTS_PER_STEP / state[:, at.LARGEST_DT],
            _SHORT_RUN_STEPS / duration,
        )
        # The budget counts from time zero, so a late start has used up its share.
        state[:, at.STOP] = clock
        state[:, at.STEPS] = clock * state[:, at.BUDGET]
        state[:, layout.coefficient(0) :] = cells.coefficients

        coordinates = cells.start.copy()
        living = [*kernel.living, *range(kernel.variables, layout.variable_count)]
        coordinates[:, living] = log(cells.start[:, living])
        state[:, layout.of_species(at.THRESHOLD)] = np.nan
        state[:, layout.of_variables(at.VALUE)] = coordinates
        if kernel.stages:
            totals, threshold = (
                kernel.totals(cells.start),
                np.asarray(stepping.threshold),
            )
            gone = totals <= threshold
            watched = ~gone & (threshold > 0)
            state[:, layout.of_species(at.LEVEL)[:shown]] = log(totals)
            state[:, layout.of_species(at.RARE_BELOW)[:shown]] = log(RARE * totals)
            state[:, layout.of_species(at.TOUCH_TIME)[:shown]] = np.where(
                gone, clock, np.nan
            )
            state[:, layout.of_species(at.THRESHOLD)[:shown]] = np.where(
                watched, log(threshold), np.nan
            )
        if kernel.happenings:
            state = with_event_rows(state, kernel, cells, stepping.refinement, clock)
        states = np.repeat(state[:, None], len(replicates), axis=1)
        words = _seed(kernel, stepping, states, replicates)
        rows = np.cumsum([0, *(len(each.ends) for each in cells.timetables)])
        segments = np.column_stack([rows[cells.timetable], rows[cells.timetable + 1]])
        timetables = np.vstack(
            [np.column_stack([each.ends, each.shares]) for each in cells.timetables]
        )
        return Ensemble(
            kernel,
            stepping,
            states,
            words,
            segments,
            timetables,
            kernel.bulk(cells, stepping.refinement),
        )

    def branch(self, parents: Ints, *label: int) -> "Ensemble":
        """Copies of the paths `parents[cell, child]`, each with its parent's state and
        clock, and with new noise.

        The noise depends on the seed, the `label` and the child's number alone.
        """
        states = self._states[np.arange(len(parents))[:, None], parents]
        words = _seed(
            self.kernel, self.stepping, states, range(parents.shape[1]), *label
        )
        return replace(self, _states=states, _generators=words, _in_step=True)

    def __getitem__(self, cells: Rows) -> "Ensemble":
        """A copy of some cells' paths, which go on as they would have."""
        states, words = self._states[cells].copy(), self._generators[cells].copy()
        return replace(
            self, _states=states, _generators=words, _segments=self._segments[cells]
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self._states.shape[0], self._states.shape[1]

    @property
    def bytes_per_path(self) -> int:
        return self._states.shape[-1] * self._states.itemsize

    @property
    def time(self) -> Floats:
        """[cell, replicate]"""
        return self._states[..., at.STOP] - self._states[..., at.LEFT]

    @property
    def steps(self) -> Floats:
        """[cell, replicate]: steps taken, for paths that were opened at time zero."""
        return self._states[..., at.STEPS].copy()

    @property
    def failed(self) -> Mask:
        """[cell, replicate]: the path exploded or ran out of steps, and goes no
        further."""
        return ~(self._states[..., at.ALIVE] > 0)

    def read(self, reading: Reading) -> Floats:
        """[cell, replicate, species or variable], as the paths are now. NaN where they
        have failed."""
        values = np.where(
            self.failed[..., None],
            np.nan,
            self._states.take(self._rows(reading), axis=-1),
        )
        return _shown(reading, values)

    def move_to(self, coordinates: Floats) -> None:
        """Sets each variable's COORDINATE, from an array that broadcasts to [cell,
        replicate, variable]."""
        rows = self._rows(Reading.COORDINATE)
        before, self._states[..., rows] = (
            self._states[..., rows],
            np.maximum(coordinates, at.ABSENT),
        )
        if self.kernel.happenings:
            shift_past(
                self._states,
                self.kernel,
                self.kernel.happenings,
                before,
                self._states[..., rows],
            )

    def values(
        self, coordinates: Floats, ratio_groups: tuple[tuple[int, ...], ...] = ()
    ) -> Floats:
        """COORDINATE readings with the logs undone. Tiny groups are scaled up in turn,
        so that their ratios last."""
        values = coordinates.copy()
        for group in ratio_groups:
            values[..., group] -= np.minimum(
                values[..., group].max(axis=-1, keepdims=True) - at.SHALLOW, 0
            )
        for group in ratio_groups:
            values[..., group] = np.maximum(values[..., group], SMALLEST_LOG)
        living = self.kernel.living
        values[..., living] = amounts(
            values[..., living], [index in self.kernel.counted for index in living]
        )
        return values

    def advance(
        self, stops: ArrayLike, *readings: Reading, until: Level | None = None
    ) -> list[Floats]:
        """Carries each path through the `stops`, which are rising times as [stop] or
        [cell, stop].

        With `until`, a path pauses where it is first seen at that level, or to have
        touched the threshold. It is looked at once in a block of steps, so that a pause
        changes none of its numbers.

        Gives each reading as [cell, replicate, stop, species or variable]. It is NaN at
        the stops that a path did not reach in this call, because it failed, paused, or
        was past them.
        """
        cells, replicates = self.shape
        times = np.array(
            np.broadcast_to(
                np.asarray(stops, np.float64), (cells, np.shape(stops)[-1])
            ),
            order="C",
        )
        rows = [self._rows(reading) for reading in readings]
        kept = np.array([row for some in rows for row in some], dtype=np.int64)
        records = np.full((cells, replicates, times.shape[1], len(kept)), np.nan)
        width = self._tile_width()
        for first_replicate in range(0, replicates, width):
            columns = slice(first_replicate, min(first_replicate + width, replicates))
            room = (TILE_PATHS if self._in_step else _UNSHARED_TILE_PATHS) // self._bulk
            at_once = max(1, room // (columns.stop - columns.start))
            for first_cell in range(0, cells, at_once):
                self._advance_tile(
                    (slice(first_cell, first_cell + at_once), columns),
                    times,
                    kept,
                    until,
                    records,
                )
        self._in_step = False
        parts = np.split(
            records, np.cumsum([len(some) for some in rows], dtype=int), axis=-1
        )
        return [
            _shown(reading, part)
            for reading, part in zip(readings, parts, strict=False)
        ]

    def _tile_width(self) -> int:
        """In replicates. With few cells, a narrow tile would spend a short run in
        Python."""
        if self.kernel.restores_totals and self.stepping.restores_while_waiting:
            return SHARED_REPLICATES
        return SHARED_REPLICATES * max(
            1, _WIDEST // SHARED_REPLICATES // self.shape[0] // self._bulk
        )

    def _advance_tile(
        self,
        region: tuple[slice, slice],
        stops: Floats,
        kept: Ints,
        until: Level | None,
        records: Floats,
    ) -> None:
        states, words, stops = (
            self._states[region],
            self._generators[region],
            stops[region[0]],
        )
        legs = np.count_nonzero(
            stops[:, None] <= (states[..., at.STOP] - states[..., at.LEFT])[..., None],
            axis=-1,
        )
        going = (states[..., at.ALIVE] > 0) & (legs < stops.shape[1])
        if until is not None:
            states[..., at.PAUSE_LEVEL] = np.broadcast_to(until.height, self.shape[0])[
                region[0], None
            ]
            going &= (
                states[..., self._rows(Reading.LEVEL)[until.species]]
                > states[..., at.PAUSE_LEVEL]
            )
            going &= np.isnan(
                states[..., self._rows(Reading.TOUCH_TIME)[until.species]]
            )
        cells, columns = np.nonzero(going)
        if not len(cells):
            return
        tile = Tile(
            states=states[going],
            generators=words[going],
            slots=np.ascontiguousarray(columns)
            if self._in_step
            else _slots(words[going]),
            cells=np.ascontiguousarray(cells),
            legs=legs[going],
            stops=stops,
            segments=np.ascontiguousarray(self._segments[region[0]]),
            timetables=self._timetables,
            kept=kept,
            records=records[region][going],
            species=layout_of(self.kernel).species_count,
            variables=layout_of(self.kernel).variable_count,
            watched=-1 if until is None else until.species,
        )
        _drive(self.kernel, tile)
        states[going], words[going], records[region][going] = (
            tile.states,
            tile.generators,
            tile.records,
        )

    def _rows(self, reading: Reading) -> list[int]:
        layout, (per, field) = layout_of(self.kernel), reading.value
        if per == "species":
            return layout.of_species(field)[: len(self.kernel.stages)]
        return layout.of_variables(field)[: self.kernel.variables]


def _seed(
    kernel: Kernel, stepping: Stepping, states: Floats, replicates: range, *branch: int
) -> Words:
    """Draws the paths' crossing uniforms into their states, and gives their
    generators."""
    numbers = np.array(replicates, dtype=np.int64)
    rows = layout_of(kernel).of_species(at.ESCAPE_RATIO)[: len(kernel.stages)]
    # Given that a path has not touched, its ratio is again one over a uniform number,
    # so it can be drawn anew.
    states[..., rows] = 1 / crossing_uniforms(
        stepping.seed, numbers, len(kernel.stages), branch
    )
    if kernel.happenings:
        seed_events(states, kernel, stepping.seed, numbers, branch)
    words = generators(stepping.seed, numbers, kernel.noises, branch)
    return np.repeat(words.reshape(1, len(numbers), words[0].size), len(states), axis=0)


def _shown(reading: Reading, values: Floats) -> Floats:
    """Outside the engine, the log of zero is minus infinity."""
    return (
        np.where(values <= at.ABSENT, -np.inf, values)
        if reading in (Reading.LEVEL, Reading.COORDINATE)
        else values
    )


def _slots(words: Words) -> Ints:
    """Numbers the distinct generators in order of appearance. One word of 64 bits tells
    them apart."""
    if not words.size:
        return np.zeros(len(words), dtype=np.int64)
    _, first, which = np.unique(words[:, 0], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]


def _drive(kernel: Kernel, tile: Tile) -> None:
    run, address = entry_points(kernel)
    room = room_for(tile)
    remaining, is_first = len(tile.states), True
    while remaining:
        stop_if_abandoned()
        remaining = run(
            address,
            tile,
            room,
            remaining,
            max(1, _BLOCKS_PER_CALL // remaining),
            is_first,
        )
        is_first = False
