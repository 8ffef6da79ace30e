"""Paths with their state, clocks and generators, which can be opened, advanced and
branched."""

from collections.abc import Iterator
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

_Region = tuple[slice, slice]
"""Some cells, and some of their replicates."""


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
    """These two are as a `Tile` has them."""
    _bulk: int
    """How many times the memory of an ordinary path each path takes."""
    _tables: Floats | None
    """The kernel's packed matrices."""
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
        state = _first_state(cells, stepping, duration)
        states = np.repeat(state[:, None], len(replicates), axis=1)
        words = _seed(kernel, stepping, states, replicates)
        segments, timetables = _packed_timetables(cells)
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
        cells, children = parents.shape
        states = self._states[np.arange(cells)[:, None], parents]
        words = _seed(self.kernel, self.stepping, states, range(children), *label)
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
        checked = layout.of_variables(at.VALUE)
        if self.kernel.event_layout:
            checked.append(layout.event(at.HAZARD))
        is_defined = ~np.isnan(states[..., checked]).any(axis=-1)
        level = states[..., self._rows(Reading.LEVEL)]
        # The start is not kept, but the level of rarity is RARE times the start.
        rare_level = states[..., _species_rows(self.kernel, at.RARE_BELOW)]
        is_far_above = level > rare_level + np.log(_ESCAPED / RARE)
        return (self.failed & is_defined)[..., None] & is_far_above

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
        """A reading, from the numbers as the engine holds them. Outside the engine, the
        log of zero is minus infinity."""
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
            shift_past(self._states, self.kernel, before, after)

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
        stop_count = np.shape(stops)[-1]
        times = np.empty((cells, stop_count))
        times[:] = stops
        rows = [self._rows(reading) for reading in readings]
        kept = np.array([row for some in rows for row in some], dtype=np.int64)
        records = np.full((cells, replicates, stop_count, len(kept)), np.nan)
        for region in self._regions():
            self._advance_tile(region, times, kept, until, records)
        self._in_step = False

        found = []
        first = 0
        for reading, own in zip(readings, rows, strict=True):
            found.append(self._shown(reading, records[..., first : first + len(own)]))
            first += len(own)
        return found

    def _regions(self) -> Iterator[_Region]:
        """Cuts the paths into tiles."""
        cells, replicates = self.shape
        most_paths = TILE_PATHS if self._in_step else _UNSHARED_TILE_PATHS
        most_paths //= self._bulk
        # With few cells, a narrow tile would spend a short run in Python.
        widening = _WIDEST // SHARED_REPLICATES // cells // self._bulk
        width = SHARED_REPLICATES * max(1, widening)
        for first_replicate in range(0, replicates, width):
            end = min(first_replicate + width, replicates)
            height = max(1, most_paths // (end - first_replicate))
            for first in range(0, cells, height):
                yield slice(first, first + height), slice(first_replicate, end)

    def _advance_tile(
        self,
        region: _Region,
        stops: Floats,
        kept: Ints,
        until: Level | None,
        records: Floats,
    ) -> None:
        """Copies the region's paths that have a way to go into a tile, drives them, and
        copies them back. Of each array, the region is a view."""
        own_cells, _ = region
        states = self._states[region]
        words = self._generators[region]
        stops = stops[own_cells]

        now = states[..., at.STOP] - states[..., at.LEFT]
        stops_passed = np.count_nonzero(stops[:, None] <= now[..., None], axis=-1)
        going = (states[..., at.ALIVE] > 0) & (stops_passed < stops.shape[1])
        if until is not None:
            heights = np.broadcast_to(until.height, self.shape[0])
            states[..., at.PAUSE_LEVEL] = heights[own_cells, None]
            going &= self._is_above_pause_level(states, until.species)
        cells, replicates = map(np.ascontiguousarray, np.nonzero(going))
        if not len(cells):
            return

        layout = layout_of(self.kernel)
        tile = Tile(
            states=states[going],
            generators=words[going],
            slots=replicates if self._in_step else _slots(words[going]),
            cells=cells,
            legs=stops_passed[going],
            stops=stops,
            segments=np.ascontiguousarray(self._segments[own_cells]),
            timetables=self._timetables,
            kept=kept,
            records=records[region][going],
            species=layout.species_count,
            variables=layout.variable_count,
            watched=-1 if until is None else until.species,
        )
        _drive(self.kernel, tile, self._tables)
        states[going] = tile.states
        words[going] = tile.generators
        records[region][going] = tile.records

    def _is_above_pause_level(self, states: Floats, species: int) -> Mask:
        """A species that has touched the threshold has passed every level."""
        level = states[..., self._rows(Reading.LEVEL)[species]]
        touch_time = states[..., self._rows(Reading.TOUCH_TIME)[species]]
        return (level > states[..., at.PAUSE_LEVEL]) & np.isnan(touch_time)

    def _rows(self, reading: Reading) -> list[int]:
        per, field = reading.value
        if per == "species":
            return _species_rows(self.kernel, field)
        return layout_of(self.kernel).of_variables(field)[: self.kernel.variables]


def _species_rows(kernel: Kernel, field: int) -> list[int]:
    """One field of each of the model's own species, without the remainders."""
    return layout_of(kernel).of_species(field)[: len(kernel.stages)]


def _first_state(cells: Cells, stepping: Stepping, duration: float | Floats) -> Floats:
    """[cell, row]: a path at time zero, without its random numbers."""
    kernel = cells.kernel
    layout = layout_of(kernel)
    dt = cells.dt / stepping.refinement
    state: Floats = np.zeros((len(cells), layout.coefficient(kernel.coefficients)))
    state[:, at.ALIVE] = 1.0
    state[:, at.LARGEST_DT] = dt
    state[:, at.TOLERANCE] = stepping.tolerance / stepping.refinement
    state[:, at.ABSORBING] = stepping.absorbing
    usual_budget = limits.EVENTS_PER_STEP / dt
    state[:, at.BUDGET] = np.maximum(usual_budget, _SHORT_RUN_STEPS / duration)
    state[:, layout.coefficient(0) :] = cells.coefficients

    remainders = range(kernel.variables, layout.variable_count)
    in_logs = [i for i in (*kernel.living, *remainders) if i not in kernel.counts]
    held = cells.start.copy()
    held[:, in_logs] = log(cells.start[:, in_logs])
    state[:, layout.of_variables(at.VALUE)] = held
    _watch_thresholds(state, cells, stepping)
    if kernel.event_layout:
        state = with_event_rows(state, cells, stepping.refinement)
    return state


def _packed_timetables(cells: Cells) -> tuple[Ints, Floats]:
    """The `segments` and the `timetables` of a `Tile`."""
    tables = [np.column_stack([each.ends, each.shares]) for each in cells.timetables]
    firsts = np.cumsum([0, *map(len, tables)])
    segments = np.column_stack([firsts[cells.timetable], firsts[cells.timetable + 1]])
    return segments, np.vstack(tables)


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
        state[:, _species_rows(kernel, field)] = values


def _seed(
    kernel: Kernel, stepping: Stepping, states: Floats, replicates: range, *branch: int
) -> Words:
    """Draws the paths' crossing uniforms into their states, and gives their
    generators."""
    numbers = np.array(replicates, dtype=np.int64)
    uniforms = crossing_uniforms(stepping.seed, numbers, len(kernel.stages), branch)
    # Given that a path has not touched, its ratio is again one over a uniform number,
    # so it can be drawn anew.
    states[..., _species_rows(kernel, at.ESCAPE_RATIO)] = 1 / uniforms
    if kernel.event_layout:
        seed_events(states, kernel, stepping.seed, numbers, branch)
    words = generators(stepping.seed, numbers, kernel.noises, branch)
    of_one_cell = words.reshape(1, len(numbers), words[0].size)
    return np.repeat(of_one_cell, len(states), axis=0)


def _slots(words: Words) -> Ints:
    """Numbers the distinct generators in order of appearance. One word of 64 bits tells
    them apart."""
    if not words.size:
        return np.zeros(len(words), dtype=np.int64)
    _, first, which = np.unique(words[:, 0], return_index=True, return_inverse=True)
    ranks = np.argsort(np.argsort(first))
    return ranks[which]


def _drive(kernel: Kernel, tile: Tile, tables: Floats | None) -> None:
    run, address = entry_points(kernel)
    assert (tables is not None) == bool(kernel.workspace)
    shared = () if tables is None else (tables, aligned(1, kernel.workspace))
    room = room_for(tile, shared)
    blocks = _BLOCKS_PER_CALL // (kernel.variables if shared else 1)
    remaining, is_first = len(tile.states), True
    while remaining:
        stop_if_abandoned()
        rounds = max(1, blocks // remaining)
        remaining = run(address, tile, room, remaining, rounds, is_first)
        is_first = False
