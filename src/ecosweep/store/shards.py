"""Finished paths, filed by what they were computed from, so that any later grid can find them again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ecosweep.engine.kernel import Floats, Kernel
from ecosweep.engine.records import Records, empty_records
from ecosweep.files import digest
from ecosweep.store.arrays import DamagedError, load_arrays, save_arrays

Rows = Any


def shard_name(cells: Floats, replicates: range) -> str:
    return f"{digest(cells.tobytes(), replicates.start, replicates.stop)}.zip"


def save_shard(path: Path, cells: Floats, replicates: range, records: Records) -> None:
    save_arrays(path, {"cells": cells} | records, replicates=[replicates.start, replicates.stop])


def _keys(cells: Floats) -> Any:
    return np.ascontiguousarray(cells + 0.0).view(f"V{cells.itemsize * cells.shape[1]}").ravel()


@dataclass(frozen=True)
class _Holding:
    path: Path
    replicates: range
    distinct: Rows
    """Which of the sweep's distinct cells the shard holds, in ascending order."""
    rows: Rows
    """Where it holds each."""


class Shelf:
    """The shards in one folder, as far as they bear on these cells and replicates."""

    def __init__(self, folder: Path, cells: Floats, replicates: int) -> None:
        self.cells, self.replicates = cells, replicates
        keys, self.first, self.distinct = np.unique(_keys(cells), return_index=True, return_inverse=True)
        self.holdings = []
        for path in sorted(folder.glob("[!.]*.zip")):
            try:
                header = load_arrays(path, ["cells"])
            except DamagedError:
                continue
            held = _keys(header["cells"])
            position = np.minimum(np.searchsorted(keys, held), len(keys) - 1)
            rows = np.flatnonzero(keys[position] == held)
            rows = rows[np.argsort(position[rows])]
            if rows.size and header["replicates"][0] < replicates:
                self.holdings.append(_Holding(path, range(*header["replicates"]), position[rows], rows))
        self.load = lru_cache(maxsize=3)(load_arrays)
        self.forget = self.load.cache_clear

    def gaps(self) -> Iterator[tuple[Rows, range]]:
        """The cells and replicates that no shard holds. Equal cells appear once."""
        cuts = {
            0,
            self.replicates,
            *(
                min(cut, self.replicates)
                for each in self.holdings
                for cut in (each.replicates.start, each.replicates.stop)
            ),
        }
        open_since = np.full(len(self.first), -1)
        for start, _ in pairwise([*sorted(cuts), None]):
            held = np.full(len(self.first), start == self.replicates)
            for holding in self.holdings:
                if start in holding.replicates:
                    held[holding.distinct] = True
            for since in np.unique(open_since[held & (open_since >= 0)]):
                yield np.sort(self.first[held & (open_since == since)]), range(since, start or 0)
            open_since = np.where(held, -1, np.where(open_since < 0, start or 0, open_since))

    def read(self, kernel: Kernel, rows: Rows, simulate: Callable[[Floats, range], Records]) -> Records:
        """The records of some cells. Whatever turns out to be damaged or gone is simulated afresh."""
        records, wanted = empty_records(kernel, len(rows), self.replicates), self.distinct[rows]
        filled = np.zeros((len(rows), self.replicates), dtype=bool)
        for holding in self.holdings:
            position = np.minimum(np.searchsorted(holding.distinct, wanted), len(holding.distinct) - 1)
            here = np.flatnonzero(holding.distinct[position] == wanted)
            span = slice(holding.replicates.start, min(holding.replicates.stop, self.replicates))
            if filled[here, span].all():
                continue
            try:
                shard = self.load(holding.path)
            except DamagedError:
                holding.path.unlink(missing_ok=True)
                continue
            for name, values in records.items():
                values[here, span] = shard[name][holding.rows[position[here]], : span.stop - span.start]
            filled[here, span] = True
        if (lost := np.flatnonzero(~filled.all(axis=1))).size:
            for name, values in simulate(self.cells[rows[lost]], range(self.replicates)).items():
                records[name][lost] = values
        return records
