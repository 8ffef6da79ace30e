"""Carries a tile of paths from stop to stop, one block of steps at a time. The same
code drives every model.

In each round, every path takes its next block of normals, whatever the other paths do.
A path's numbers therefore do not depend on its tile, nor on where a run is paused.

The paths are *seated* in the lanes of *groups*, each of which is one vector. A path
leaves its seat when it has passed its last stop, has failed, or pauses. The paths that
remain are then moved together, so that few lanes are stepped in vain.
"""

import math
from typing import NamedTuple

import numpy as np

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.common.hashing import Words
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.layout import BATCH, BLOCK, WIDTH
from ecosweep.engine.runtime.random import STATE_WORDS, draw_block
from ecosweep.engine.runtime.simd import (
    Reals,
    call_kernel,
    fma,
    inlined,
    load,
    some,
    spliced,
    store,
    where,
)

EMPTY_SEAT = -1
GRACE_STEPS = 200_000
"""A path may spend these steps on a transient, on top of its budget for the time that
it has covered. The number is a budget too."""
_COMPACT_UNDER = 0.8
"""The share of seats in use at which moving paths together costs less than stepping the
gaps."""
_CACHE_LINE = 64
"""In bytes."""


class Tile(NamedTuple):
    """Some paths, and what is asked of them. The driver changes `states`, `generators`,
    `legs` and `records`."""

    states: Floats
    """[path, row]"""
    generators: Words
    """[path, noise and word]"""
    slots: Ints
    """[path]: paths with equal generators share a slot, whose normals are drawn
    once."""
    cells: Ints
    """[path]: its row of `stops`."""
    legs: Ints
    """[path]: the stop that it is heading for."""
    stops: Floats
    """[cell, stop]"""
    segments: Ints
    """[cell, 2]: the first row of its timetable, and the row after its last."""
    timetables: Floats
    """[segment, 2]: its end, and its share of the largest step."""
    kept: Ints
    """The rows to record at each stop."""
    records: Floats
    """[path, stop, kept]. A path that fails or pauses leaves its remaining records
    alone."""
    species: int
    variables: int
    """How many of each a path has."""
    watched: int
    """The species whose level pauses a path, or -1."""


class Room(NamedTuple):
    """The driver's working memory. It allocates none itself, and so counts no
    references."""

    lanes: Floats
    """[group, row, lane]"""
    seated: Ints
    """[group, lane]: the path there."""
    busy: Ints
    """[group]: how many paths it has."""
    streams: Words
    """[vector of slots, noise and word, lane]"""
    normals: Floats
    """[vector of slots, step and noise, lane], and then BATCH more for groups that
    gather theirs."""
    wanted: Ints
    """[vector of slots]: whether any path still reads it."""
    sources: Ints
    """[group]: the vector of slots that it can read as it is, or -1."""
    batch: Ints
    """The addresses of the groups that go to the kernel together."""
    batch_normals: Ints
    """The addresses of their normals."""


def aligned(count: int, rows: int) -> Floats:
    """[count, rows, WIDTH], starting on a cache line so that no vector straddles
    two."""
    size = count * rows * WIDTH
    itemsize = np.dtype(np.float64).itemsize
    memory = np.zeros(size + _CACHE_LINE // itemsize)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE
    skip = bytes_to_next_line // itemsize
    return memory[skip : skip + size].reshape(count, rows, WIDTH)


def room_for(tile: Tile, shared: tuple[Floats, ...] = ()) -> Room:
    """The working memory, with every path in its seat. The kernel finds the addresses
    of the `shared` arrays after those of the batch."""
    paths = len(tile.states)
    groups = math.ceil(paths / WIDTH)
    seated = np.full((groups, WIDTH), EMPTY_SEAT)
    seated.flat[:paths] = np.arange(paths)

    words = tile.generators.shape[1]
    vectors = int(tile.slots.max()) // WIDTH + 1
    by_slot = np.zeros((vectors * WIDTH, words), np.uint64)
    by_slot[tile.slots] = tile.generators
    streams = by_slot.reshape(vectors, WIDTH, words).transpose(0, 2, 1)
    noises = words // STATE_WORDS

    addresses = [each.ctypes.data for each in shared]
    return Room(
        lanes=_in_lanes(tile.states, groups),
        seated=seated,
        busy=(seated != EMPTY_SEAT).sum(axis=1),
        streams=np.ascontiguousarray(streams),
        normals=aligned(vectors + BATCH, BLOCK * noises),
        wanted=np.zeros(vectors, np.int64),
        sources=np.zeros(groups, np.int64),
        batch=np.array([0] * BATCH + addresses, np.int64),
        batch_normals=np.zeros(BATCH, np.int64),
    )


def _in_lanes(states: Floats, groups: int) -> Floats:
    """[group, row, lane], from [path, row]. Empty seats hold zeros."""
    paths, rows = states.shape
    full_groups, rest = divmod(paths, WIDTH)
    in_full_groups, others = np.split(states, [full_groups * WIDTH])
    lanes = aligned(groups, rows)
    lanes[:full_groups] = in_full_groups.reshape(-1, WIDTH, rows).transpose(0, 2, 1)
    lanes[full_groups:, :, :rest] = others.T
    return lanes


@inlined
def _judge_rarity(lanes: Floats, species: int) -> None:
    """Notes which species are rare. That is done before the block, so that what happens
    in the block cannot bias the growth while rare."""
    store(lanes, at.LEFT_BEFORE, load(lanes, at.LEFT))
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        level = load(lanes, row + at.LEVEL)
        rare = (level < load(lanes, row + at.RARE_BELOW)) & (level > at.ABSENT)
        store(lanes, row + at.RARE, where(rare, 1.0, 0.0))


@inlined
def _add_to(lanes: Floats, row: int, value: Reals) -> None:
    store(lanes, row, load(lanes, row) + value)


@inlined
def _tally(lanes: Floats, species: int) -> None:
    """Adds the last block's log drift and time to each species' sums."""
    elapsed = load(lanes, at.LEFT_BEFORE) - load(lanes, at.LEFT)
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        gain = load(lanes, row + at.BLOCK_GAIN)
        rare = load(lanes, row + at.RARE)
        spell = rare * load(lanes, row + at.SPELL)
        store(lanes, row + at.SPELL, spell)
        _add_to(lanes, row + at.GAIN, gain)
        _add_to(lanes, row + at.RARE_GAIN, where(rare > 0.0, gain, 0.0))
        _add_to(lanes, row + at.SPELL_GAIN, where(spell > 0.0, gain, 0.0))
        _add_to(lanes, row + at.RARE_TIME, rare * elapsed)
        _add_to(lanes, row + at.SPELL_TIME, spell * elapsed)


@inlined
def _needs_attention(lanes: Floats) -> bool:
    """Clears ALIVE where a path is out of steps, and says whether any path has stopped
    or failed."""
    left = load(lanes, at.LEFT)
    stop = load(lanes, at.STOP)
    allowed = fma(stop - left, load(lanes, at.BUDGET), GRACE_STEPS)
    alive = (load(lanes, at.ALIVE) > 0.0) & (load(lanes, at.STEPS) < allowed)
    store(lanes, at.ALIVE, where(alive, 1.0, 0.0))
    return some((stop > 0.0) & ~(alive & (left > 0.0)))


@spliced
def _is_at_level(path: Floats, watched: int) -> bool:
    """A path that has touched the threshold has passed every level on the way."""
    row = at.HEADER + watched * at.PER_SPECIES
    has_touched = path[row + at.TOUCH_TIME] >= 0
    return path[row + at.LEVEL] <= path[at.PAUSE_LEVEL] or has_touched


@spliced
def _vacate(lanes: Floats, seated: Ints, busy: Ints, group: int, lane: int) -> None:
    lanes[group, at.LEFT, lane] = 0.0
    lanes[group, at.STOP, lane] = 0.0
    seated[group, lane] = EMPTY_SEAT
    busy[group] -= 1


@spliced
def _emptiest_and_fullest(busy: Ints) -> tuple[int, int]:
    """Two different groups, among those with both paths and gaps. The second is -1 if
    there are not two such groups."""
    emptiest = fullest = -1
    for group in range(len(busy)):
        is_open = 0 < busy[group] < WIDTH
        if is_open and (emptiest < 0 or busy[group] < busy[emptiest]):
            emptiest = group
    for group in range(len(busy)):
        is_open = 0 < busy[group] < WIDTH and group != emptiest
        if is_open and (fullest < 0 or busy[group] > busy[fullest]):
            fullest = group
    return emptiest, fullest


@spliced
def _compact(lanes: Floats, seated: Ints, busy: Ints) -> None:
    """Empties the emptiest groups into the gaps of the fullest."""
    while True:
        source, target = _emptiest_and_fullest(busy)
        if target < 0:
            return
        gap = 0
        for lane in range(WIDTH):
            if seated[source, lane] != EMPTY_SEAT and busy[target] < WIDTH:
                while seated[target, gap] != EMPTY_SEAT:
                    gap += 1
                for row in range(lanes.shape[1]):
                    lanes[target, row, gap] = lanes[source, row, lane]
                seated[target, gap] = seated[source, lane]
                busy[target] += 1
                _vacate(lanes, seated, busy, source, lane)


@spliced
def _find_sources(seated: Ints, slots: Ints, wanted: Ints, sources: Ints) -> None:
    """Fills `wanted` and `sources`. A group can read a vector of normals as it is if
    each of its paths has the slot of its own lane in that vector."""
    for vector in range(len(wanted)):
        wanted[vector] = False
    for group in range(len(seated)):
        vector = -1
        in_order = True
        for lane in range(WIDTH):
            if seated[group, lane] != EMPTY_SEAT:
                slot = slots[seated[group, lane]]
                wanted[slot // WIDTH] = True
                is_same_vector = vector < 0 or vector == slot // WIDTH
                in_order &= slot % WIDTH == lane and is_same_vector
                vector = slot // WIDTH
        sources[group] = vector if in_order else -1


@spliced
def _gather(normals: Floats, paths: Ints, slots: Ints, gathered: Floats) -> None:
    """Copies each path's normals from its slot into its lane."""
    for lane in range(WIDTH):
        if paths[lane] != EMPTY_SEAT:
            slot = slots[paths[lane]]
            source = normals[slot // WIDTH]
            column = np.uint64(slot % WIDTH)
            for row in range(len(gathered)):
                gathered[row, lane] = source[row, column]


@spliced
def _take_block(kernel: int, slots: Ints, species: int, room: Room) -> None:
    """One round: BLOCK steps of every path, or fewer for one that reaches its stop."""
    lanes, seated, busy, streams, normals, wanted, sources, batch, batch_normals = room
    for vector in range(len(streams)):
        if wanted[vector]:
            draw_block(streams[vector], normals[vector])
    groups = len(lanes)
    filled = 0
    for group in range(groups):
        if busy[group] > 0:
            source = sources[group]
            if source < 0:
                source = len(streams) + filled
                _gather(normals, seated[group], slots, normals[source])
            _judge_rarity(lanes[group], species)
            batch[filled] = lanes[group].ctypes.data
            batch_normals[filled] = normals[source].ctypes.data
            filled += 1
        if filled == BATCH or (filled > 0 and group == groups - 1):
            call_kernel(kernel, batch, batch_normals, filled)
            filled = 0


@spliced
def _enter_segment(timetables: Floats, first: int, last: int, path: Floats) -> float:
    """Sets the largest step for the path's present time, and gives the time until which
    it holds. `first` and `last` are the rows of the path's timetable."""
    now = path[at.STOP] - path[at.LEFT]
    period = timetables[last, 0]
    began = 0.0
    if first < last:
        # When the present period began. The quotient may have been rounded down.
        cycle = np.floor(now / period)
        began = period * (cycle + (cycle * period + period <= now))
    # Bisect for the first segment that ends after now.
    while first < last:
        middle = (first + last) // 2
        if began + timetables[middle, 0] > now:
            last = middle
        else:
            first = middle + 1
    path[at.DT] = path[at.LARGEST_DT] * timetables[first, 1]
    return began + timetables[first, 0]


@spliced
def _set_off(tile: Tile, number: int, path: Floats) -> None:
    """Aims a path at its next stop. Sums since the last stop start afresh, unless it
    paused on the way."""
    variables_from = at.HEADER + tile.species * at.PER_SPECIES
    if path[at.LEFT] == 0 and path[at.STOP] >= path[at.TARGET]:
        for row in range(at.HEADER, variables_from, at.PER_SPECIES):
            path[row + at.GAIN] = 0.0
            if path[at.STOPS_PASSED] == 1:
                path[row + at.SPELL] = 1.0
        for variable in range(tile.variables):
            path[variables_from + variable * at.PER_VARIABLE + at.AREA] = 0.0
    cell = tile.cells[number]
    path[at.TARGET] = tile.stops[cell, tile.legs[number]]
    first, last = tile.segments[cell, 0], tile.segments[cell, 1] - 1
    segment_end = _enter_segment(tile.timetables, first, last, path)
    stop = min(path[at.TARGET], segment_end)
    path[at.LEFT] += stop - path[at.STOP]
    path[at.STOP] = stop


@spliced
def _record(path: Floats, kept: Ints, record: Floats) -> None:
    for column in range(len(kept)):
        record[column] = path[kept[column]]
    path[at.STOPS_PASSED] += 1


@spliced
def _copy(source: Array, target: Array) -> None:
    for row in range(len(target)):
        target[row] = source[row]


@spliced
def _attend(tile: Tile, room: Room, group: int, lane: int, is_first: bool) -> bool:
    """Records a path that is at a stop, and sets it off again. Says whether the path
    has left its seat instead."""
    number = room.seated[group, lane]
    path = room.lanes[group, :, lane]
    legs = tile.legs
    alive = path[at.ALIVE] > 0
    # It has arrived at a stop, or at the end of a segment of its timetable.
    arrived = alive and not path[at.LEFT] > 0
    if arrived and path[at.STOP] >= path[at.TARGET] and not is_first:
        _record(path, tile.kept, tile.records[number, legs[number]])
        legs[number] += 1

    pauses = tile.watched >= 0 and _is_at_level(path, tile.watched)
    leaves = not alive or pauses or legs[number] == tile.stops.shape[1]
    if leaves:
        # The path takes its state and its generators with it, to go on later.
        slot = tile.slots[number]
        _copy(path, tile.states[number])
        _copy(room.streams[slot // WIDTH, :, slot % WIDTH], tile.generators[number])
        _vacate(room.lanes, room.seated, room.busy, group, lane)
    elif arrived or is_first:
        _set_off(tile, number, path)
    return leaves


def drive(
    kernel: int, tile: Tile, room: Room, remaining: int, rounds: int, is_first: bool
) -> int:
    """Goes on for some rounds with the `remaining` paths, and says how many remain
    then. `kernel` is the address of the model's kernel.

    The first call takes no steps. It only sets the paths off.
    """
    lanes, seated, busy = room.lanes, room.seated, room.busy
    seats_changed = True
    for _ in range(rounds):
        if seats_changed:
            _find_sources(seated, tile.slots, room.wanted, room.sources)
        if not is_first:
            _take_block(kernel, tile.slots, tile.species, room)

        seats_changed = False
        groups_in_use = 0
        for group in range(len(lanes)):
            if busy[group] == 0:
                continue
            if not is_first:
                _tally(lanes[group], tile.species)
            if is_first or _needs_attention(lanes[group]) or tile.watched >= 0:
                for lane in range(WIDTH):
                    if seated[group, lane] == EMPTY_SEAT:
                        continue
                    if _attend(tile, room, group, lane, is_first):
                        remaining -= 1
                        seats_changed = True
            groups_in_use += busy[group] > 0
        if remaining == 0 or is_first:
            break

        # Moving paths is of use only if it frees a whole group.
        worthwhile = min(_COMPACT_UNDER * groups_in_use, groups_in_use - 1) * WIDTH
        if seats_changed and remaining <= worthwhile:
            _compact(lanes, seated, busy)
    return remaining
