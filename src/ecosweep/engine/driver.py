"""Carries a tile of paths from stop to stop, one block of steps at a time. The same code drives every model."""

from typing import Any

import numpy as np

from ecosweep.engine import layout as at
from ecosweep.engine.elementary import exp, log
from ecosweep.engine.layout import BATCH, BLOCK, SLOTS, WIDTH
from ecosweep.engine.random import draw_block
from ecosweep.engine.simd import call_kernel, fma, inlined, load, some, store, where

Array = Any
IDLE = -1
# A path may spend these steps on a transient, on top of its budget for the time that it has covered.
GRACE_STEPS = 200_000


def _aligned(count: int, rows: int) -> Array:
    """[count, rows, WIDTH], starting on a cache line so that no vector straddles two."""
    size = count * rows * WIDTH
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(count, rows, WIDTH)


def room_for(count: int, rows: int, noises: int) -> tuple[Array, ...]:
    """The driver's working memory. It allocates none itself, and so counts no references."""
    groups = -(-count // WIDTH)
    numbers = (np.zeros(size, np.int64) for size in (groups, count, groups, SLOTS // WIDTH, BATCH, BATCH))
    return (
        _aligned(groups, rows),
        _aligned(SLOTS // WIDTH + BATCH, BLOCK * noises),
        np.full((groups, WIDTH), IDLE),
        *numbers,
    )


@inlined
def _judge_rarity(lanes: Array, species: int) -> None:
    """Before the block, so that what happens in it cannot bias the growth while rare."""
    store(lanes, at.LEFT_BEFORE, load(lanes, at.LEFT))
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        level = load(lanes, row + at.LEVEL)
        rare = (level < load(lanes, row + at.RARE_BELOW)) & (level > at.ABSENT)
        store(lanes, row + at.RARE, where(rare, 1.0, 0.0))


@inlined
def _tally(lanes: Array, species: int) -> None:
    elapsed = load(lanes, at.LEFT_BEFORE) - load(lanes, at.LEFT)
    for row in range(at.HEADER, at.HEADER + species * at.PER_SPECIES, at.PER_SPECIES):
        gain, rare = load(lanes, row + at.GAIN), load(lanes, row + at.RARE)
        spell = rare * load(lanes, row + at.SPELL)
        store(lanes, row + at.SPELL, spell)
        store(lanes, row + at.RARE_GAIN, load(lanes, row + at.RARE_GAIN) + where(rare > 0.0, gain, 0.0))
        store(lanes, row + at.RARE_TIME, fma(rare, elapsed, load(lanes, row + at.RARE_TIME)))
        store(lanes, row + at.SPELL_GAIN, load(lanes, row + at.SPELL_GAIN) + where(spell > 0.0, gain, 0.0))
        store(lanes, row + at.SPELL_TIME, fma(spell, elapsed, load(lanes, row + at.SPELL_TIME)))


@inlined
def _mark_failures(lanes: Array) -> bool:
    """Clears SOUND where a path is out of steps, and says whether any path has stopped or failed."""
    left, stop = load(lanes, at.LEFT), load(lanes, at.STOP)
    allowed = fma(stop - left, load(lanes, at.BUDGET), GRACE_STEPS)
    sound = (load(lanes, at.SOUND) > 0.0) & (load(lanes, at.STEPS) < allowed)
    store(lanes, at.SOUND, where(sound, 1.0, 0.0))
    return some((stop > 0.0) & ~(sound & (left > 0.0)))


@inlined
def _compact(lanes: Array, paths: Array, busy: Array) -> None:
    """Empties the emptiest groups into the gaps of the fullest."""
    while True:
        source = target = -1
        for group in range(len(busy)):
            if 0 < busy[group] < WIDTH and (source < 0 or busy[group] < busy[source]):
                source = group
        for group in range(len(busy)):
            if 0 < busy[group] < WIDTH and group != source and (target < 0 or busy[group] > busy[target]):
                target = group
        if target < 0:
            return
        gap = 0
        for lane in range(WIDTH):
            if paths[source, lane] != IDLE and busy[target] < WIDTH:
                while paths[target, gap] != IDLE:
                    gap += 1
                for row in range(lanes.shape[1]):
                    lanes[target, row, gap] = lanes[source, row, lane]
                lanes[source, at.LEFT, lane] = lanes[source, at.STOP, lane] = 0.0
                paths[target, gap], paths[source, lane] = paths[source, lane], IDLE
                busy[target] += 1
                busy[source] -= 1


@inlined
def _survey(paths: Array, slots: Array, vectors: Array, wanted: Array) -> None:
    """Finds the vectors of normals in use, and the one that each group can read as it is (-1: none)."""
    for vector in range(len(wanted)):
        wanted[vector] = False
    for group in range(len(paths)):
        vector, in_order = -1, True
        for lane in range(WIDTH):
            if paths[group, lane] != IDLE:
                slot = slots[paths[group, lane]]
                wanted[slot // WIDTH] = True
                in_order &= slot % WIDTH == lane and (vector < 0 or vector == slot // WIDTH)
                vector = slot // WIDTH
        vectors[group] = vector if in_order else -1


@inlined
def _gather(normals: Array, paths: Array, slots: Array, gathered: Array) -> None:
    for lane in range(WIDTH):
        if paths[lane] != IDLE:
            slot = slots[paths[lane]]
            source, column = normals[slot // WIDTH], np.uint64(slot % WIDTH)
            for row in range(len(gathered)):
                gathered[row, lane] = source[row, column]


@inlined
def _set_off(lanes: Array, lane: int, stops: Array, leg: int, species: int, variables: int) -> None:
    """Starts a leg. Areas are counted afresh, and the rare spell to follow is the one at the first stop."""
    stop = stops[leg] * lanes[at.SPAN, lane]
    lanes[at.LEFT, lane], lanes[at.STOP, lane] = stop - lanes[at.STOP, lane], stop
    first = at.HEADER + species * at.PER_SPECIES
    if leg == 1:
        for row in range(at.HEADER, first, at.PER_SPECIES):
            lanes[row + at.SPELL, lane] = 1.0
    for variable in range(variables):
        lanes[first + variable * at.PER_VARIABLE + at.AREA, lane] = 0.0


@inlined
def drive(
    kernel: int,
    shape: tuple[int, int, bool],
    starts: Array,
    slots: Array,
    streams: Array,
    stops: Array,
    kept: Array,
    records: Array,
    steps: Array,
    room: Any,
) -> None:
    """Fills records[path, stop] with the `kept` rows. A failed path leaves its remaining records alone.

    Every path takes its n-th block of normals in the n-th round, whatever the other paths do.
    """
    species, variables, quiet = shape
    lanes, normals, paths, busy, legs, vectors, wanted, batch, their_normals = room
    count, groups = len(starts), len(lanes)
    for path in range(count):
        group, lane = path // WIDTH, path % WIDTH
        for row in range(starts.shape[1]):
            lanes[group, row, lane] = starts[path, row]
        _set_off(lanes[group], lane, stops, legs[path], species, variables)
        paths[group, lane] = path
        busy[group] += 1
    changed = True
    while count > 0:
        if changed:
            in_use = 0
            for group in range(groups):
                in_use += busy[group] > 0
            if count <= min(0.8 * in_use, in_use - 1) * WIDTH:
                _compact(lanes, paths, busy)
            _survey(paths, slots, vectors, wanted)
            changed = False
        for vector in range(len(streams)):
            if wanted[vector] and not quiet:
                draw_block(streams[vector], normals[vector])
        filled = 0
        for group in range(groups):
            if busy[group] > 0:
                source = vectors[group] if vectors[group] >= 0 else len(streams) + filled
                if vectors[group] < 0 and not quiet:
                    _gather(normals, paths[group], slots, normals[source])
                _judge_rarity(lanes[group], species)
                batch[filled], their_normals[filled] = lanes[group].ctypes.data, normals[source].ctypes.data
                filled += 1
            if filled == BATCH or (filled > 0 and group == groups - 1):
                call_kernel(kernel, batch, their_normals, filled)
                filled = 0
        for group in range(groups):
            mine = lanes[group]
            if busy[group] == 0:
                continue
            _tally(mine, species)
            if not _mark_failures(mine):
                continue
            for lane in range(WIDTH):
                path, sound = paths[group, lane], mine[at.SOUND, lane] > 0
                if path == IDLE or (sound and mine[at.LEFT, lane] > 0):
                    continue
                if sound:
                    for column in range(len(kept)):
                        records[path, legs[path], column] = mine[kept[column], lane]
                    legs[path] += 1
                if sound and legs[path] < len(stops):
                    _set_off(mine, lane, stops, legs[path], species, variables)
                else:
                    steps[path] = mine[at.STEPS, lane]
                    mine[at.LEFT, lane] = mine[at.STOP, lane] = 0.0
                    paths[group, lane] = IDLE
                    busy[group] -= 1
                    count -= 1
                    changed = True


@inlined
def exponentiate(values: Array) -> None:
    for row in range(len(values) // WIDTH):
        store(values, row, exp(load(values, row)))


@inlined
def take_logs(values: Array) -> None:
    for row in range(len(values) // WIDTH):
        store(values, row, log(load(values, row)))
