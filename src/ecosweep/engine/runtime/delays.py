"""A path's past, for delays. Kernels call these, and `rows` is where the rows of events
begin.

It is a ring of evenly spaced entries, each of `count` columns: first the coordinate of
each delayed variable. If events move some of them, an entry also holds the leap that
follows it: their coordinates before and after, and in the last column when it came, in
spacings. A straight line across a leap would cost the scheme an order. Leaps between
the same two entries are merged into the first.
"""

from ecosweep.engine.runtime.events import NEVER, SLIVER
from ecosweep.engine.runtime.layout import (
    LARGEST_DT,
    NEWEST,
    PAST_FROM,
    PAST_LENGTH,
)
from ecosweep.engine.runtime.simd import (
    Choice,
    Memory,
    Reals,
    floor,
    fma,
    gather,
    inlined,
    larger,
    load,
    scatter,
    smaller,
    store,
    where,
)


@inlined
def _row(lanes: Memory, rows: int, entry: Reals, column: int, count: int) -> Reals:
    """The row of one column of an entry. It is within the ring even in a lane that is
    empty or has failed."""
    length = load(lanes, rows + PAST_LENGTH)
    wrapped = entry - length * floor(entry / length)
    slot = larger(smaller(wrapped, length - 1.0), 0.0)
    return fma(slot, count, load(lanes, rows + PAST_FROM) + column)


@inlined
def _read(lanes: Memory, rows: int, entry: Reals, column: int, count: int) -> Reals:
    return gather(lanes, _row(lanes, rows, entry, column, count))


@inlined
def _in_spacings(lanes: Memory, time: Reals) -> Reals:
    return time / load(lanes, LARGEST_DT)


@inlined
def _between(older: Reals, newer: Reals, share: Reals) -> Reals:
    """A point on a straight line. Either end is given as it is, since the other may be
    ABSENT."""
    on_line = fma(share, newer - older, older)
    return where(share > SLIVER, where(share < 1 - SLIVER, on_line, newer), older)


@inlined
def remember(
    lanes: Memory, rows: int, is_due: Choice, value: Reals, column: int, count: int
) -> None:
    """Writes one column of the newest entry."""
    row = _row(lanes, rows, load(lanes, rows + NEWEST), column, count)
    scatter(lanes, row, where(is_due, value, gather(lanes, row)))


@inlined
def turn_ring(lanes: Memory, rows: int, is_due: Choice) -> None:
    store(lanes, rows + NEWEST, load(lanes, rows + NEWEST) + where(is_due, 1.0, 0.0))


@inlined
def note_leap(
    lanes: Memory, rows: int, has_leapt: Choice, now: Reals, count: int
) -> Choice:
    """Notes the time of a leap, where it is the first since the newest entry. Gives the
    mask of those paths."""
    newest = load(lanes, rows + NEWEST)
    when = count - 1
    is_first = has_leapt & (_read(lanes, rows, newest, when, count) >= NEVER)
    remember(lanes, rows, is_first, _in_spacings(lanes, now) - newest, when, count)
    return is_first


@inlined
def next_echo(lanes: Memory, rows: int, now: Reals, lag: Reals, count: int) -> Reals:
    """When the delay next brings a leap back, if that is within a step."""
    newest = load(lanes, rows + NEWEST)
    when = count - 1
    position = _in_spacings(lanes, now - lag) + SLIVER
    entry = smaller(floor(larger(position, 0.0)), newest)
    # The positions of the leaps after this entry, and after the next.
    first = entry + _read(lanes, rows, entry, when, count)
    second = entry + 1.0 + _read(lanes, rows, entry + 1.0, when, count)
    second = where(entry < newest, second, NEVER)
    soonest = smaller(where(first > position, first, NEVER), second)
    return smaller(soonest, position + 2.0) * load(lanes, LARGEST_DT) + lag


@inlined
def recalled(
    lanes: Memory,
    rows: int,
    now: Reals,
    lag: Reals,
    present: Reals,
    column: int,
    count: int,
    slopes: bool,
) -> Reals:
    """A coordinate at the time now - lag, or at time zero if that is earlier.

    With `slopes` it is on the straight line between two entries, or between the last
    and the present.
    """
    newest, elapsed = load(lanes, rows + NEWEST), _in_spacings(lanes, now)
    position = larger(elapsed - lag / load(lanes, LARGEST_DT), 0.0)
    entry = smaller(floor(position + SLIVER), newest)
    older = _read(lanes, rows, entry, column, count)
    if not slopes:
        return where(lag > 0.0, older, present)
    is_last = entry >= newest
    newer = where(is_last, present, _read(lanes, rows, entry + 1.0, column, count))
    share = (position - entry) / where(is_last, elapsed - newest, 1.0)
    return where(lag > 0.0, _between(older, newer, share), present)


@inlined
def recalled_with_leaps(
    lanes: Memory,
    rows: int,
    now: Reals,
    lag: Reals,
    present: Reals,
    column: int,
    count: int,
    leap: int,
    side: float,
) -> Reals:
    """As `recalled`, but the line runs up to a leap, and on from it.

    The columns `leap` and `leap` + 1 hold the values before and after. At the very time
    of a leap, `side` -1 gives the value before it, and 1 the value after.
    """
    newest, elapsed = load(lanes, rows + NEWEST), _in_spacings(lanes, now)
    position = elapsed - lag / load(lanes, LARGEST_DT)
    entry = smaller(floor(larger(position + side * SLIVER, 0.0)), newest)
    is_last, when = entry >= newest, _read(lanes, rows, entry, count - 1, count)
    is_after = position - entry + side * SLIVER > when
    is_before = ~is_after & (when < NEVER)

    # The values at the two ends of the line.
    at_entry = _read(lanes, rows, entry, column, count)
    older = where(is_after, _read(lanes, rows, entry, leap + 1, count), at_entry)
    newer = where(is_last, present, _read(lanes, rows, entry + 1.0, column, count))
    newer = where(is_before, _read(lanes, rows, entry, leap, count), newer)

    # Their times, in spacings after the entry.
    began = where(is_after, when, 0.0)
    ends = where(is_before, when, where(is_last, elapsed - newest, 1.0))
    share = (larger(position - entry, 0.0) - began) / (ends - began)
    return where(lag > 0.0, _between(older, newer, share), present)
