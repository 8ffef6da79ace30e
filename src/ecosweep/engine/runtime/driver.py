"""Carries a tile of paths from stop to stop, one block of steps at a time. The same
code drives every model.

In each round, every path takes its next block of normals, whatever the other paths do.
A path's numbers therefore do not depend on its tile, nor on where a run is paused.
"""

from typing import NamedTuple

import numpy as np

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.common.hashing import Words
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.layout import BATCH, BLOCK, WIDTH
from ecosweep.engine.runtime.random import STATE_WORDS, draw_block
from ecosweep.engine.runtime.simd import (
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
it has covered."""
_COMPACT_UNDER = 0.8
"""The share of seats in use at which moving paths together costs less than stepping the
gaps."""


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


def aligned(count: int, rows: int) -> Floats:
    """[count, rows, WIDTH], starting on a cache line so that no vector straddles
    two."""
    size = count * rows * WIDTH
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(count, rows, WIDTH)


def room_for(tile: Tile, shared: tuple[Floats, ...] = ()) -> Room:
    """With every path in its seat. The kernel finds the `shared` arrays after the
    batch."""
    paths, rows = tile.states.shape
    words = tile.generators.shape[1]
    groups = -(-paths // WIDTH)
    vectors = int(tile.slots.max()) // WIDTH + 1
    seated = np.full(groups * WIDTH, EMPTY_SEAT)
    seated[:paths] = np.arange(paths)
    streams = np.zeros((vectors * WIDTH, words), np.uint64)
    streams[tile.slots] = tile.generators
    lanes = aligned(groups, rows)
    full, rest = divmod(paths, WIDTH)
    lanes[:full] = (
        tile.states[: full * WIDTH].reshape(full, WIDTH, rows).transpose(0, 2, 1)
    )
    lanes[full:, :, :rest] = tile.states[full * WIDTH :].T
    return Room(
        lanes=lanes,
        seated=seated.reshape(groups, WIDTH),
        busy=(seated.reshape(groups, WIDTH) != EMPTY_SEAT).sum(axis=1),
        streams=np.ascontiguousarray(
            streams.reshape(vectors, WIDTH, words).transpose(0, 2, 1)
        ),
        normals=aligned(vectors + BATCH, BLOCK * words // STATE_WORDS),
        wanted=np.zeros(vectors, np.int64),
        sources=np.zeros(groups, np.int64),
        batch=np.array([0] * BATCH + [each.ctypes.data for each in shared], np.int64),
        batch_normals=np.zeros(BATCH, np.int64),
    )


@inlined
def _judge_rarity(lanes: Floats, species: int) -> None:
    """Before the block, so that what happens in it cannot bias the growth while
    rare."""
    store(lanes, at.LEFT_BEFORE, load(lanes, at.LEFT))
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        level = load(lanes, row + at.LEVEL)
        rare = (level < load(lanes, row + at.RARE_BELOW)) & (level > at.ABSENT)
        store(lanes, row + at.RARE, where(rare, 1.0, 0.0))


@inlined
def _tally(lanes: Floats, species: int) -> None:
    """Adds the last block's log drift and time to each species' sums."""
    elapsed = load(lanes, at.LEFT_BEFORE) - load(lanes, at.LEFT)
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        gain = load(lanes, row + at.BLOCK_GAIN)
        rare = load(lanes, row + at.RARE)
        spell = rare * load(lanes, row + at.SPELL)
        store(lanes, row + at.GAIN, load(lanes, row + at.GAIN) + gain)
        store(
            lanes,
            row + at.RARE_GAIN,
            load(lanes, row + at.RARE_GAIN) + where(rare > 0.0, gain, 0.0),
        )
        store(
            lanes,
            row + at.RARE_TIME,
            fma(rare, elapsed, load(lanes, row + at.RARE_TIME)),
        )
        store(lanes, row + at.SPELL, spell)
        store(
            lanes,
            row + at.SPELL_GAIN,
            load(lanes, row + at.SPELL_GAIN) + where(spell > 0.0, gain, 0.0),
        )
        store(
            lanes,
            row + at.SPELL_TIME,
            fma(spell, elapsed, load(lanes, row + at.SPELL_TIME)),
        )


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
    return (
        path[row + at.LEVEL] <= path[at.PAUSE_LEVEL] or path[row + at.TOUCH_TIME] >= 0
    )


@spliced
def _vacate(lanes: Floats, seated: Ints, busy: Ints, group: int, lane: int) -> None:
    lanes[group, at.LEFT, lane] = 0.0
    lanes[group, at.STOP, lane] = 0.0
    seated[group, lane] = EMPTY_SEAT
    busy[group] -= 1


@spliced
def _compact(lanes: Floats, seated: Ints, busy: Ints) -> None:
    """Empties the emptiest groups into the gaps of the fullest."""
    while True:
        source = target = -1
        for group in range(len(busy)):
            if 0 < busy[group] < WIDTH and (source < 0 or busy[group] < busy[source]):
                source = group
        for group in range(len(busy)):
            if (
                0 < busy[group] < WIDTH
                and group != source
                and (target < 0 or busy[group] > busy[target])
            ):
                target = group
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
    """Fills `wanted` and `sources`."""
    for vector in range(len(wanted)):
        wanted[vector] = False
    for group in range(len(seated)):
        vector = -1
        in_order = True
        for lane in range(WIDTH):
            if seated[group, lane] != EMPTY_SEAT:
                slot = slots[seated[group, lane]]
                wanted[slot // WIDTH] = True
                in_order &= slot % WIDTH == lane and (
                    vector < 0 or vector == slot // WIDTH
                )
                vector = slot // WIDTH
        sources[group] = vector if in_order else -1


@spliced
def _gather(normals: Floats, paths: Ints, slots: Ints, gathered: Floats) -> None:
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
    it holds."""
    now = path[at.STOP] - path[at.LEFT]
    period = timetables[last, 0]
    began = 0.0
    if first < last:
        cycle = np.floor(now / period)
        began = period * (cycle + (cycle * period + period <= now))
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
    cell, segments = tile.cells[number], tile.segments
    path[at.TARGET] = tile.stops[cell, tile.legs[number]]
    stop = min(
        path[at.TARGET],
        _enter_segment(tile.timetables, segments[cell, 0], segments[cell, 1] - 1, path),
    )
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


def drive(
    kernel: int, tile: Tile, room: Room, remaining: int, rounds: int, is_first: bool
) -> int:
    """Goes on for some rounds with the `remaining` paths, and says how many remain
    then.

    The first call takes no steps. It only sets the paths off.
    """
    lanes, seated, busy, slots, legs, watched = (
        room.lanes,
        room.seated,
        room.busy,
        tile.slots,
        tile.legs,
        tile.watched,
    )
    changed = True
    for _ in range(rounds):
        if changed:
            _find_sources(seated, slots, room.wanted, room.sources)
        if not is_first:
            _take_block(kernel, slots, tile.species, room)
        changed = False
        in_use = 0
        for group in range(len(lanes)):
            if busy[group] == 0:
                continue
            if not is_first:
                _tally(lanes[group], tile.species)
            for lane in range(
                WIDTH
                if is_first or _needs_attention(lanes[group]) or watched >= 0
                else 0
            ):
                number = seated[group, lane]
                if number == EMPTY_SEAT:
                    continue
                path = lanes[group, :, lane]
                alive = path[at.ALIVE] > 0
                arrived = alive and not path[at.LEFT] > 0
                if arrived and path[at.STOP] >= path[at.TARGET] and not is_first:
                    _record(path, tile.kept, tile.records[number, legs[number]])
                    legs[number] += 1
                if (
                    not alive
                    or (watched >= 0 and _is_at_level(path, watched))
                    or legs[number] == tile.stops.shape[1]
                ):
                    # The path takes its state and its generators with it, so that it
                    # can go on later.
                    _copy(path, tile.states[number])
                    _copy(
                        room.streams[slots[number] // WIDTH, :, slots[number] % WIDTH],
                        tile.generators[number],
                    )
                    _vacate(lanes, seated, busy, group, lane)
                    remaining -= 1
                    changed = True
                elif arrived or is_first:
                    _set_off(tile, number, path)
            in_use += busy[group] > 0
        if remaining == 0 or is_first:
            break
        if changed and remaining <= min(_COMPACT_UNDER * in_use, in_use - 1) * WIDTH:
            _compact(lanes, seated, busy)
    return remaining
