"""What a job needs to know to simulate. Plain data, so that planning imports no numba and jobs no sympy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecosweep.engine.layout import Layout

Floats = NDArray[np.float64]

RARE = 1e-3
"""A species is rare under this share of its start."""


@dataclass(frozen=True)
class Kernel:
    """One system's generated source. A cell is a row of numbers: dt, span, each start, each coefficient."""

    source: str
    stages: tuple[tuple[int, ...], ...]
    variables: int
    noises: int
    reaches_zero: tuple[bool, ...]

    @property
    def layout(self) -> Layout:
        return Layout(len(self.stages), self.variables)

    @property
    def is_plain(self) -> bool:
        """Whether the variables are just the species, in order."""
        return self.stages == tuple((index,) for index in range(self.variables))

    def starts(self, cells: Floats) -> Floats:
        return cells[:, 2 : 2 + self.variables]

    def coefficients(self, cells: Floats) -> Floats:
        return cells[:, 2 + self.variables :]


@dataclass(frozen=True)
class Stepping:
    seed: int = 1
    tolerance: float = 0.05
    threshold: float = 1e-8
    """Zero watches no threshold."""
    absorbing: bool = False
    refinement: int = 1
    """Divides the step and the tolerance."""
    quiet: bool = False
    """Sets every Brownian increment to zero and keeps Itô's term, which gives the flow of the log drift."""
