"""Fills the rows that a path with events or delays has beyond the others."""

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.entry_points import exp, log
from ecosweep.engine.kernel import Cells, Kernel
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.events import NEVER, WHOLE
from ecosweep.engine.runtime.random import event_streams


def layout_of(kernel: Kernel) -> at.Layout:
    event_rows = at.LAST_TIMES + kernel.event_layout.timed if kernel.event_layout else 0
    return at.Layout(
        species_count=len(kernel.stages) + kernel.remainders,
        variable_count=kernel.variables + kernel.remainders,
        event_rows=event_rows,
    )


def with_event_rows(state: Floats, cells: Cells, refinement: int) -> Floats:
    """Fills the event rows of [cell, row], and appends the past after the coefficients.
    Every entry of the past is the start, until it is overwritten."""
    kernel = cells.kernel
    assert kernel.event_layout is not None
    layout, delayed = layout_of(kernel), kernel.event_layout.delayed
    lengths = cells.past_lengths(refinement)
    state[:, layout.event(at.LAST_TIMES) : layout.coefficient(0)] = -NEVER
    state[:, layout.event(at.PAST_FROM)] = state.shape[1]
    state[:, layout.event(at.PAST_LENGTH)] = lengths

    entry = state[:, [layout.variable(index, at.VALUE) for index in delayed]]
    entry = np.where(np.isin(delayed, kernel.amounts), cells.start[:, delayed], entry)
    entry[:, np.equal(delayed, at.WHEN)] = NEVER
    return np.hstack([state, np.tile(entry, int(lengths.max()))])


def seed_events(
    states: Floats, kernel: Kernel, seed: int, replicates: Ints, branch: tuple[int, ...]
) -> None:
    """Draws the streams, the hazard and the first regime into [cell, replicate, row].

    A copy of a path keeps its regime. Its wait has no memory, and is drawn anew.
    """
    assert kernel.event_layout is not None
    layout, events = layout_of(kernel), kernel.event_layout
    streams, uniforms = event_streams(seed, replicates, branch)
    stream_rows = [layout.event(at.RANDOM_STREAM), layout.event(at.TIMED_STREAM)]
    states[..., stream_rows] = streams
    states[..., layout.event(at.HAZARD)] = -log(uniforms[:, 0])
    if branch or not events.regimes:
        return

    # The first regime is drawn by inversion. Regimes are numbered from 1.
    chance_rows = [layout.coefficient(column) for column in events.first_chances]
    cumulative = states[..., chance_rows].cumsum(axis=-1)
    pick = uniforms[:, 1:] * cumulative[..., -1:]
    regime = 1 + np.count_nonzero(cumulative[..., :-1] < pick, axis=-1)
    regime_rows = [layout.variable(index, at.VALUE) for index in events.regimes]
    states[..., regime_rows] = regime[..., None]


def shift_past(states: Floats, kernel: Kernel, before: Floats, after: Floats) -> None:
    """Scales the past of each population as its present has been scaled. `before` and
    `after` are the present coordinates, as [..., variable]."""
    assert kernel.event_layout is not None
    delayed = kernel.event_layout.delayed
    past_from = int(states[..., layout_of(kernel).event(at.PAST_FROM)].max(initial=0))
    for column, index in enumerate(delayed):
        if index in kernel.living and index not in kernel.amounts:
            old, new = before[..., index], after[..., index]
            is_there = (old > at.ABSENT) & (new > at.ABSENT)
            shift = np.where(is_there, new - old, 0.0)
            states[..., past_from + column :: len(delayed)] += shift[..., None]


def amounts(levels: Floats, is_amount: list[bool]) -> Floats:
    """The exponentials of [..., column], with whole numbers whole again in the columns
    that are amounts."""
    values = exp(levels)
    with np.errstate(invalid="ignore"):
        is_whole = np.abs(values - values.round()) <= WHOLE * values
    return np.where(is_whole & np.array(is_amount, dtype=bool), values.round(), values)
