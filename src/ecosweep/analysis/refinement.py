"""Which cells of the finest grid are simulated, under `refine`.

A square of the mesh is split in four if the cells known on it, at its corners or along
its edges, differ in outcome or lie on both sides of a level of the risk. This goes on
until no square is left to split. A cell that one square adds on its edge can split the
neighbour, so a boundary is followed wherever it leads, even between two corners that
agree.

A further known cell can only cause more splits. So the cells in the end do not depend
on the order of the work, nor on how it was shared out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ecosweep.analysis.reduce import Reduced
from ecosweep.common.arrays import Columns, Floats, Ints, Mask
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS
from ecosweep.plan.sweep import Sweep

RISK_LEVELS = (0.05, 0.5, 0.95)
"""The contours of the extinction probability that are sharpened. A convention."""
_OUTCOME, _RISK = 0, 1
"""The two marks by which cells are compared."""


@dataclass(frozen=True)
class Simulated(Columns):
    cells: Ints
    """Their numbers on the mesh."""
    reduced: Reduced

    def with_those_of(self, others: list["Simulated"]) -> "Simulated":
        """Its own cells first, and then the rest in order, each once."""
        every = Simulated.joined([self, *others])
        _, first = np.unique(every.cells, return_index=True)
        return every[np.r_[np.arange(len(self)), first[first >= len(self)]]]


def refine(
    sweep: Sweep, planes: Ints, known: Simulated, simulate: Callable[[Ints], Reduced]
) -> list[Simulated]:
    """The cells to add within these planes, round by round."""
    assert sweep.mesh is not None
    order = np.argsort(planes, axis=None)
    marks_of_a_cell = _marks(sweep, known.reduced).shape[1:]
    marks = np.full((planes.size, *marks_of_a_cell), np.nan)
    is_known = np.zeros(planes.size, dtype=bool)
    rounds: list[Simulated] = []
    latest = known[np.isin(known.cells, planes)]
    while True:
        # From the cells' numbers on the mesh to their places within these planes.
        places = order[np.searchsorted(planes.flat[order], latest.cells)]
        marks[places], is_known[places] = _marks(sweep, latest.reduced), True
        wanted = _wanted(
            marks.reshape(*planes.shape, *marks.shape[1:]),
            sweep.mesh.halvings,
            sweep.most_replicates,
        )
        cells = np.sort(planes[wanted & ~is_known.reshape(planes.shape)])
        if not cells.size:
            return rounds
        latest = Simulated(cells, simulate(cells))
        rounds.append(latest)


def _marks(sweep: Sweep, reduced: Reduced) -> Floats:
    """[cell, mark, species]: a number for the outcome, and the risk. A large community
    is marked by what its maps show, which is its richness and its mean risk."""
    verdicts, risk = reduced.fates.simulated, reduced.statistics.extinction_probability
    if sweep.is_kept_whole:
        richness = (verdicts == PERSISTS).sum(axis=1)
        return np.column_stack([richness, risk.mean(axis=1)])[..., None]
    kinds = [verdicts == each for each in (PERSISTS, EXTINCT, DEPENDS)]
    return np.stack([np.select(kinds, [1, 2, 3]), risk], axis=1)


def _wanted(marks: Floats, halvings: int, replicates: int) -> Mask:
    """[facet, across, up]: the corners, the middles of the edges and the centres of the
    squares that are split."""
    wanted = _between_neighbours(marks[..., _RISK, :], replicates)
    is_a_line = marks.shape[2] == 1
    # The extremes on each square come from those on its quarters, from the smallest
    # squares up. fmin and fmax pass over the NaN of a cell that is not yet known.
    low = _of_four(marks, np.fmin, 1, is_a_line)
    high = _of_four(marks, np.fmax, 1, is_a_line)
    for level in range(halvings):
        low = _of_four(low, np.fmin, 2, is_a_line)
        high = _of_four(high, np.fmax, 2, is_a_line)
        is_split = (low[..., _OUTCOME, :] < high[..., _OUTCOME, :]).any(axis=-1)
        if level > 0:  # The smallest squares were dealt with edge by edge.
            is_split |= _is_crossed(low[..., _RISK, :], high[..., _RISK, :], replicates)
        facet, across, up = np.nonzero(is_split)
        half_side = 2**level
        for i, j in product(range(3), range(1 if is_a_line else 3)):
            wanted[facet, (2 * across + i) * half_side, (2 * up + j) * half_side] = True
    return wanted


def _between_neighbours(risks: Floats, replicates: int) -> Mask:
    """The last halving for a level of the risk. A contour is drawn from where it
    crosses the edges, so only those edges need a cell."""
    wanted, ends = np.zeros(risks.shape[:3], dtype=bool), risks[:, ::2, ::2]
    wanted[:, 1::2, ::2] = _is_crossed(ends[:, :-1], ends[:, 1:], replicates)
    wanted[:, ::2, 1::2] = _is_crossed(ends[:, :, :-1], ends[:, :, 1:], replicates)
    return wanted


def _of_four(values: Floats, either: np.ufunc, step: int, is_a_line: bool) -> Floats:
    """The least or the greatest in each block of two by two neighbours. A block begins
    at every `step`-th place. Along one axis a block is a pair."""
    values = either(values[:, :-1:step], values[:, 1::step])
    if is_a_line:
        return values
    return either(values[:, :, :-1:step], values[:, :, 1::step])


def _is_crossed(one: Floats, other: Floats, replicates: int) -> Mask:
    """Whether a level lies between two risks, for some species. Risks within one
    standard error of each other do not count, since a cell between them could not place
    the level any better."""
    found = np.zeros(one.shape, dtype=bool)
    for level in RISK_LEVELS:
        error = np.sqrt(level * (1 - level) / replicates)
        found |= ((one < level) != (other < level)) & (np.abs(one - other) > error)
    return np.asarray(found.any(axis=-1))
