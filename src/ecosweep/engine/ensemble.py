"""Paths with their state, clocks and generators, which can be opened, advanced and
branched."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Ints, Mask, Rows
from ecosweep.common.hashing import Words
from ecosweep.common.threads import stop_if_abandoned
from ecosweep.engine.entry_points import entry_points, log
from ecosweep.engine.event_state import (
    amounts,
    layout_of,
    seed_events,
    shift_past,
    with_event_rows,
)
from ecosweep.engine.extreme_draws import density, tilted
from ecosweep.engine.kernel import RARE, SHARED_REPLICATES, Cells, Kernel, Stepping
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.driver import Tile, aligned, room_for
from ecosweep.engine.runtime.random import crossing_uniforms, generators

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
_ESCAPED = 10
"""A species that is an order of magnitude over its start when its path fails has
outgrown what can be followed."""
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
    """The variable's log, or its value if it is part of the environment."""
    VALUE = ("value", at.VALUE)
    """The variable itself."""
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
    _tables: Floats | None
    _in_step: bool = True
    """Whether all the cells' generators are still alike."""

    @staticmethod
    def open(
        cells: Cells,
        replicates: range,
        stepping: Stepping,
        duration: float | Floats,
    ) -> "Ensemble":
        """Paths at the starts of cells that share a kernel. `duration`, about how long
        they will run, sets the number of steps after which one fails."""
        kernel = cells.kernel
        layout = layout_of(kernel)
        state: Floats = np.zeros((len(cells), layout.coefficient(kernel.coefficients)))
        state[:, at.ALIVE] = 1.0
        state[:, at.LARGEST_DT] = cells.dt / stepping.refinement
        state[:, at.TOLERANCE] = stepping.tolerance / stepping.refinement
        state[:, at.ABSORBING] = stepping.absorbing
        state[:, at.BUDGET] = np.maximum(
            limits.EVENTS_PER_STEP / state[:, at.LARGEST_DT],
            _SHORT_RUN_STEPS / duration,
        )
        state[:, layout.coefficient(0) :] = cells.coefficients

        held = cells.start.copy()
        living = [*kernel.living, *range(kernel.variables, layout.variable_count)]
        in_logs = [index for index in living if index not in kernel.counts]
        held[:, in_logs] = log(cells.start[:, in_logs])
        state[:, layout.of_variables(at.VALUE)] = held
        _watch_thresholds(state, cells, stepping)
        if kernel.event_layout:
            state = with_event_rows(state, cells, stepping.refinement)

        states = np.repeat(state[:, None], len(replicates), axis=1)
        words = _seed(kernel, stepping, states, replicates)
        rows = np.cumsum([0, *(len(each.ends) for each in cells.timetables)])
        segments = np.column_stack([rows[cells.timetable], rows[cells.timetable + 1]])
        timetables = np.vstack(
            [np.column_stack([each.ends, each.shares]) for each in cells.timetables]
        )
        bulk = cells.bulk(stepping.refinement)
        tables = kernel.tables() if kernel.tables else None
        return Ensemble(
            kernel, stepping, states, words, segments, timetables, bulk, tables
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

    def tilt(self, chosen: Mask, places: int) -> Floats:
        """Gives the chosen replicates of paths just branched an extreme draw in their
        next generation. Returns [replicate]: what each path's weight is multiplied by,
        if every one that is chosen has a twin that is not."""
        row = layout_of(self.kernel).event(at.TIMED_STREAM)
        streams = self._states[0, :, row].copy().view(np.uint64)
        streams[chosen] = tilted(streams[chosen], places)
        self._states[..., row] = streams.view(np.float64)
        return 1 / (1 + density(streams, places))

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
        """[cell, replicate]"""
        return self._states[..., at.STEPS].copy()

    @property
    def failed(self) -> Mask:
        """[cell, replicate]: the path exploded or ran out of steps, and goes no
        further."""
        return ~(self._states[..., at.ALIVE] > 0)

    @property
    def has_escaped(self) -> Mask:
        """[cell, replicate, species]: the path failed with nothing undefined, and with
        this species far above its start."""
        layout, states = layout_of(self.kernel), self._states
        watched = layout.of_variables(at.VALUE)
        watched += [layout.event(at.HAZARD)] if self.kernel.event_layout else []
        is_defined = ~np.isnan(states[..., watched]).any(axis=-1)
        level = states[..., self._rows(Reading.LEVEL)]
        rare = states[..., layout.of_species(at.RARE_BELOW)[: level.shape[-1]]]
        return (self.failed & is_defined)[..., None] & (
            level > rare + np.log(_ESCAPED / RARE)
        )

    def read(self, reading: Reading) -> Floats:
        """[cell, replicate, species or variable], as the paths are now.

        It is NaN where they have failed, but a path that touched the threshold before
        that has still touched it.
        """
        values = self._states.take(self._rows(reading), axis=-1)
        if reading != Reading.TOUCH_TIME:
            values[self.failed] = np.nan
        return self._shown(reading, values)

    def _shown(self, reading: Reading, held: Floats) -> Floats:
        """From the numbers as they are held. Outside the engine, the log of zero is
        minus infinity."""
        kernel, values = self.kernel, held.copy()
        counts = list(kernel.counts)
        if reading == Reading.VALUE:
            in_logs = [index for index in kernel.living if index not in counts]
            is_amount = [index in kernel.amounts for index in in_logs]
            values[..., in_logs] = amounts(held[..., in_logs], is_amount)
        if reading == Reading.COORDINATE and counts:
            values[..., counts] = log(held[..., counts])
        if reading in (Reading.LEVEL, Reading.COORDINATE):
            values[values <= at.ABSENT] = -np.inf
        return values

    def move_to(self, coordinates: Floats) -> None:
        """Sets each variable's COORDINATE, from an array that broadcasts to [cell,
        replicate, variable]. Counts stay as they are."""
        rows = self._rows(Reading.COORDINATE)
        before = self._states[..., rows]
        is_count = np.isin(np.arange(len(rows)), self.kernel.counts)
        after = np.where(is_count, before, np.maximum(coordinates, at.ABSENT))
        self._states[..., rows] = after
        if self.kernel.event_layout:
            shift_past(
                self._states, self.kernel, self.kernel.event_layout, before, after
            )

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
            self._shown(reading, part)
            for reading, part in zip(readings, parts, strict=False)
        ]

    def _tile_width(self) -> int:
        """In replicates. With few cells, a narrow tile would spend a short run in
        Python."""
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
        _drive(self.kernel, tile, self._tables)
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


def _watch_thresholds(state: Floats, cells: Cells, stepping: Stepping) -> None:
    """Fills each species' rows of [cell, row]. One that starts at zero and never
    arrives has touched from the outset."""
    kernel, layout = cells.kernel, layout_of(cells.kernel)
    state[:, layout.of_species(at.THRESHOLD)] = np.nan
    state[:, layout.of_species(at.AWAITED)] = np.nan
    if not kernel.stages:
        return
    totals, threshold = kernel.totals(cells.start), np.asarray(stepping.threshold)
    level = np.where(threshold > 0, log(threshold), np.nan)
    is_there = totals > threshold
    is_awaited = np.isin(np.arange(len(kernel.stages)), kernel.arriving)
    fields = {
        at.LEVEL: log(totals),
        at.RARE_BELOW: log(RARE * totals),
        at.TOUCH_TIME: np.where(is_there | is_awaited, np.nan, 0.0),
        at.THRESHOLD: np.where(is_there, level, np.nan),
        at.AWAITED: np.where(is_awaited, level, np.nan),
    }
    for field, values in fields.items():
        state[:, layout.of_species(field)[: len(kernel.stages)]] = values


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
    if kernel.event_layout:
        seed_events(states, kernel, stepping.seed, numbers, branch)
    words = generators(stepping.seed, numbers, kernel.noises, branch)
    return np.repeat(words.reshape(1, len(numbers), words[0].size), len(states), axis=0)


def _slots(words: Words) -> Ints:
    """Numbers the distinct generators in order of appearance. One word of 64 bits tells
    them apart."""
    if not words.size:
        return np.zeros(len(words), dtype=np.int64)
    _, first, which = np.unique(words[:, 0], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]


def _drive(kernel: Kernel, tile: Tile, tables: Floats | None) -> None:
    run, address = entry_points(kernel)
    assert (tables is not None) == bool(kernel.workspace)
    shared = () if tables is None else (tables, aligned(1, kernel.workspace))
    room = room_for(tile, shared)
    blocks = _BLOCKS_PER_CALL // (kernel.variables if shared else 1)
    remaining, is_first = len(tile.states), True
    while remaining:
        stop_if_abandoned()
        remaining = run(
            address,
            tile,
            room,
            remaining,
            max(1, blocks // remaining),
            is_first,
        )
        is_first = False
