"""Finished paths, filed by what they were computed from, so that any later sweep can
find them again."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecosweep.common.arrays import Array, Floats, Ints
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
    """Without its records."""
    return load(path, Shard, only=["identities", "replicates"])


def _keys(identities: Floats) -> Array:
    """Each row as one value, which can be sorted and searched for."""
    return (
        np.ascontiguousarray(identities)
        .view(f"V{identities.itemsize * identities.shape[1]}")
        .ravel()
    )


@dataclass(frozen=True)
class _Holding:
    path: Path
    replicates: range
    distinct: Ints
    """Which of the sweep's distinct cells the shard holds, in ascending order."""
    rows: Ints
    """Where it holds each."""


class ShardIndex:
    """Some shards, as far as they bear on the first `replicates` of these cells."""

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
            held = _keys(header.identities)
            position = np.minimum(np.searchsorted(keys, held), len(keys) - 1)
            rows = np.flatnonzero(keys[position] == held)
            rows = rows[np.argsort(position[rows])]
            if rows.size and header.replicates.start < replicates:
                self.holdings.append(
                    _Holding(path, header.replicates, position[rows], rows)
                )
        self.load = lru_cache(maxsize=3)(lambda path: load(path, Shard))

    def held(self) -> Iterator[tuple[Path, Batch]]:
        """Each shard that bears on these cells, and what it holds of them."""
        for each in self.holdings:
            yield (
                each.path,
                Batch(
                    self.first[each.distinct[np.argsort(each.rows)]],
                    each.replicates,
                    self.horizon,
                ),
            )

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
        missing_since = np.full(len(wanted), -1)
        for cut in sorted({0, *ends, *wanted.tolist()}):
            missing = cut < wanted
            for holding in self.holdings:
                if cut in holding.replicates:
                    missing[holding.distinct] = False
            ending = ~missing & (missing_since >= 0)
            for since in np.unique(missing_since[ending]).tolist():
                yield Batch(
                    np.sort(self.first[ending & (missing_since == since)]),
                    range(since, cut),
                    self.horizon,
                )
            missing_since = np.where(
                missing, np.where(missing_since < 0, cut, missing_since), -1
            )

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
        wanted = self.distinct[cells]
        records = empty_records(kernel, len(cells), len(span))
        padding = np.arange(span.start, span.stop) >= counts[:, None]
        filled = padding.copy()
        for holding in self.holdings:
            first, last = (
                max(span.start, holding.replicates.start),
                min(span.stop, holding.replicates.stop),
            )
            position = np.minimum(
                np.searchsorted(holding.distinct, wanted), len(holding.distinct) - 1
            )
            here = np.flatnonzero(holding.distinct[position] == wanted)
            columns = slice(first - span.start, last - span.start)
            if first >= last or filled[here, columns].all():
                continue
            try:
                shard = self.load(holding.path)
            except DamagedError:
                # Another job may wait for it, so it is left to the next run to remove.
                with suppress(OSError):
                    holding.path.with_suffix(DAMAGED).touch()
                continue
            held = slice(
                first - holding.replicates.start, last - holding.replicates.start
            )
            for name, values in records.items():
                values[here, columns] = shard.records[name][
                    holding.rows[position[here]], held
                ]
            filled[here, columns] = True
        lost = np.flatnonzero(~filled.all(axis=1))
        gaps = np.column_stack(
            [span.start + filled.argmin(axis=1), np.minimum(counts, span.stop)]
        )[lost]
        for first, last in np.unique(gaps, axis=0).tolist():
            rows = lost[(gaps == (first, last)).all(axis=1)]
            for name, values in simulate(
                Batch(cells[rows], range(first, last), self.horizon)
            ).items():
                records[name][rows, first - span.start : last - span.start] = values
        # A shard may hold more of a cell than is wanted.
        for name, blank in empty_records(kernel, 1, 1).items():
            records[name][padding] = blank[0, 0]
        return records
