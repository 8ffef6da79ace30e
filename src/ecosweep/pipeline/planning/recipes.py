"""What a job is told, beside its task."""

from dataclasses import dataclass
from typing import Any

from ecosweep.common.arrays import Ints
from ecosweep.engine.kernel import Cells, Stepping


@dataclass(frozen=True)
class ShardRecipe:
    """All that a simulation needs, so that it starts without sympy."""

    cells: Cells
    replicates: range
    horizon: float
    stepping: Stepping
    numbers: Ints
    """Of the cells, in the design."""


@dataclass(frozen=True)
class SweepRecipe:
    name: str
    written: dict[str, Any]
    """The sweep, with the keys of a file."""
    code: str
    """The digest of the package that planned it."""
    paths: str
    """The key of its shards, and then that of its added cells' probes."""
    probes: str
