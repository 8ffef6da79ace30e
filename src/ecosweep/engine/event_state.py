"""Fills the rows that a path with events or delays has beyond the others."""

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.entry_points import exp, log
from ecosweep.engine.kernel import Cells, EventLayout, Kernel
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.events import NEVER, WHOLE
from ecosweep.engine.runtime.random import event_streams


def layout_of(kernel: Kernel) -> at.Layout:
    event_rows = at.LAST_TIMES + kernel.event_layout.timed if kernel.event_layout else 0
    return at.Layout(
        len(kernel.stages) + kernel.remainders,
        kernel.variables + kernel.remainders,
        event_rows,
    )


def with_event_rows(state: Floats, cells: Cells, refinement: int) -> Floats:
    """From [cell, row], which ends with the coefficients. The past is the start until
    it is overwritten."""
    kernel = cells.kernel
    assert kernel.event_layout is not None
    layout, delayed = layout_of(kernel), kernel.event_layout.delayed
    lengths = cells.past_lengths(refinement)
    state[:, layout.event(at.LAST_TIMES) : layout.coefficient(0)] = -NEVER
    state[:, layout.event(at.PAST_FROM)] = state.shape[1]
    state[:, layout.event(at.PAST_LENGTH)] = lengths
    start = state[:, [layout.variable(index, at.VALUE) for index in delayed]]
    start = np.where(np.isin(delayed, kernel.amounts), cells.start[:, delayed], start)
    start[:, np.equal(delayed, at.WHEN)] = NEVER
    return np.hstack([state, np.tile(start, int(lengths.max()))])


def seed_events(
    states: Floats, kernel: Kernel, seed: int, replicates: Ints, branch: tuple[int, ...]
) -> None:
    """Of [cell, replicate, row]. A copy keeps its regime; its wait has no memory, and
    is drawn anew."""
    assert kernel.event_layout is not None
    layout, event_layout = layout_of(kernel), kernel.event_layout
    streams, firsts = event_streams(seed, replicates, branch)
    states[..., [layout.event(at.RANDOM_STREAM), layout.event(at.TIMED_STREAM)]] = (
        streams
    )
    states[..., layout.event(at.HAZARD)] = -log(firsts[:, 0])
    if event_layout.regimes and not branch:
        chances = states[
            ..., [layout.coefficient(column) for column in event_layout.first_chances]
        ].cumsum(axis=-1)
        first = 1 + np.count_nonzero(
            chances[..., :-1] < firsts[:, 1:] * chances[..., -1:], axis=-1
        )
        states[
            ..., [layout.variable(index, at.VALUE) for index in event_layout.regimes]
        ] = first[..., None]


def shift_past(
    states: Floats,
    kernel: Kernel,
    event_layout: EventLayout,
    before: Floats,
    after: Floats,
) -> None:
    """Scales the past of each population as its present has been scaled. The last two
    are [..., variable]."""
    first = int(states[..., layout_of(kernel).event(at.PAST_FROM)].max(initial=0))
    for place, index in enumerate(event_layout.delayed):
        if index in kernel.living and index not in event_layout.amounts:
            is_there = (before[..., index] > at.ABSENT) & (
                after[..., index] > at.ABSENT
            )
            shift = np.where(is_there, after[..., index] - before[..., index], 0.0)
            states[..., first + place :: len(event_layout.delayed)] += shift[..., None]


def amounts(levels: Floats, is_amount: list[bool]) -> Floats:
    """The exponentials of [..., column], with whole numbers whole again in the columns
    that are amounts."""
    values = exp(levels)
    with np.errstate(invalid="ignore"):
        is_whole = np.abs(values - values.round()) <= WHOLE * values
    return np.where(is_whole & np.array(is_amount, dtype=bool), values.round(), values)
