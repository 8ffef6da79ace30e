"""Finished paths, filed by what they were computed from, so that any later sweep can
find them again."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecosweep.common.arrays import Array, Floats, Ints, Mask
from ecosweep.common.files import digest
from ecosweep.engine.kernel import Cells, Kernel
from ecosweep.engine.records import Records, empty_records
from ecosweep.plan.design import Batch
from ecosweep.store.arrays import DamagedError, load

DAMAGED = ".damaged"
"""The suffix of a mark beside a shard that could not be read."""


@dataclass(frozen=True)
class Shard:
    identities: Floats
    """Of its cells, as `Cells.identities` gives them."""
    replicates: range
    records: Records = field(default_factory=dict)

    @property
    def name(self) -> str:
        return digest(
            self.identities.tobytes(), self.replicates.start, self.replicates.stop
        )


def header_of(path: Path) -> Shard:
    """A shard without its records."""
    return load(path, Shard, only=["identities", "replicates"])


def _keys(identities: Floats) -> Array:
    """Each row as one value, which can be sorted and searched for."""
    row_bytes = identities.itemsize * identities.shape[1]
    return np.ascontiguousarray(identities).view(f"V{row_bytes}").ravel()


def _look_up(wanted: Array, ordered: Array) -> tuple[Ints, Ints]:
    """Which of the wanted values a sorted array has, and where it has each."""
    places = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    found = np.flatnonzero(ordered[places] == wanted)
    return found, places[found]


@dataclass(frozen=True)
class _Holding:
    path: Path
    replicates: range
    distinct: Ints
    """Which of the sweep's distinct cells the shard holds, in ascending order."""
    rows: Ints
    """The shard's own row for each of those cells."""


class ShardIndex:
    """Some shards, as far as they bear on the first `replicates` of these cells.

    Cells with equal identities have equal paths, so they count as one distinct cell.
    `distinct` gives the number of that for each cell, and `first` the reverse.
    """

    def __init__(
        self,
        paths: Iterable[Path],
        cells: Cells,
        replicates: int,
        horizon: float,
        read_header: Callable[[Path], Shard] = header_of,
    ) -> None:
        self.horizon = horizon
        keys, self.first, self.distinct = np.unique(
            _keys(cells.identities()), return_index=True, return_inverse=True
        )
        self.holdings = []
        for path in paths:
            try:
                header = read_header(path)
            except DamagedError:
                continue
            rows, distinct = _look_up(_keys(header.identities), keys)
            if rows.size and header.replicates.start < replicates:
                order = np.argsort(distinct)
                holding = _Holding(
                    path, header.replicates, distinct[order], rows[order]
                )
                self.holdings.append(holding)
        # Neighbouring chunks mostly need the same few shards.
        self.load = lru_cache(maxsize=3)(lambda path: load(path, Shard))

    def held(self) -> Iterator[tuple[Path, Batch]]:
        """Each shard that bears on these cells, and what it holds of them."""
        for each in self.holdings:
            cells = self.first[each.distinct[np.argsort(each.rows)]]
            yield each.path, Batch(cells, each.replicates, self.horizon)

    def gaps(self, replicates: Ints) -> Iterator[Batch]:
        """The paths that no shard holds, where each cell wants so many. Equal cells
        appear once."""
        wanted = np.zeros(len(self.first), dtype=np.int64)
        np.maximum.at(wanted, self.distinct, replicates)
        ends = {
            end
            for each in self.holdings
            for end in (each.replicates.start, each.replicates.stop)
        }
        # The replicates are walked from one end of a shard to the next. For each cell
        # this holds the replicate at which its present gap began, or -1 outside a gap.
        missing_since = np.full(len(wanted), -1)
        for cut in sorted({0, *ends, *wanted.tolist()}):
            missing = cut < wanted
            for holding in self.holdings:
                if cut in holding.replicates:
                    missing[holding.distinct] = False
            ending = ~missing & (missing_since >= 0)
            for since in np.unique(missing_since[ending]).tolist():
                cells = np.sort(self.first[ending & (missing_since == since)])
                yield Batch(cells, range(since, cut), self.horizon)
            missing_since[missing & (missing_since < 0)] = cut
            missing_since[~missing] = -1

    def read(
        self,
        kernel: Kernel,
        cells: Ints,
        span: range,
        counts: Ints,
        simulate: Callable[[Batch], Records],
    ) -> Records:
        """The records of some cells over a span of replicates, blank from each cell's
        count onward.

        Whatever is damaged or not there is simulated.
        """
        records = empty_records(kernel, len(cells), len(span))
        padding = np.arange(span.start, span.stop) >= counts[:, None]
        filled = padding.copy()
        for holding in self.holdings:
            self._copy(holding, self.distinct[cells], span, records, filled)

        # A cell with a gap is simulated from its first missing replicate onward.
        lacking = np.flatnonzero(~filled.all(axis=1))
        starts = span.start + filled.argmin(axis=1)
        gaps = np.column_stack([starts, np.minimum(counts, span.stop)])[lacking]
        for first, last in np.unique(gaps, axis=0).tolist():
            rows = lacking[(gaps == (first, last)).all(axis=1)]
            fresh = simulate(Batch(cells[rows], range(first, last), self.horizon))
            for name, values in fresh.items():
                records[name][rows, first - span.start : last - span.start] = values

        # A shard may hold more of a cell than is wanted.
        for name, blank in empty_records(kernel, 1, 1).items():
            records[name][padding] = blank[0, 0]
        return records

    def _copy(
        self,
        holding: _Holding,
        wanted: Ints,
        span: range,
        records: Records,
        filled: Mask,
    ) -> None:
        """Copies what one shard holds of the wanted distinct cells into the records,
        and marks that as `filled`, which is [cell, replicate]."""
        stored = holding.replicates
        first, last = max(span.start, stored.start), min(span.stop, stored.stop)
        rows, places = _look_up(wanted, holding.distinct)
        columns = slice(first - span.start, last - span.start)
        if first >= last or filled[rows, columns].all():
            return
        try:
            shard = self.load(holding.path)
        except DamagedError:
            # Another job may wait for it, so it is left to the next run to remove.
            with suppress(OSError):
                holding.path.with_suffix(DAMAGED).touch()
            return
        in_shard = (
            holding.rows[places],
            slice(first - stored.start, last - stored.start),
        )
        for name, values in records.items():
            values[rows, columns] = shard.records[name][in_shard]
        filled[rows, columns] = True
