"""The finest grid of a sweep with `refine`. The sweep's own grid is every 2^k-th of its
cells, along the axes that are refined."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats, Ints
from ecosweep.common.errors import Place
from ecosweep.plan.contours import subdivided
from ecosweep.plan.design import Design
from ecosweep.plan.grid import as_typed, axes_of, range_values
from ecosweep.plan.schema import RangeSpec, SweepSpec


@dataclass(frozen=True)
class Mesh:
    design: Design
    refined: tuple[str, ...]
    """One axis, or two."""
    halvings: int

    @cached_property
    def _numbers(self) -> Ints:
        return np.arange(len(self.design)).reshape(self.design.shape)

    @cached_property
    def coarse(self) -> Ints:
        """The number on the mesh of each of the sweep's own cells."""
        steps = (2**self.halvings if x in self.refined else 1 for x in self.design.axes)
        return self._numbers[tuple(slice(None, None, step) for step in steps)].ravel()

    @cached_property
    def planes(self) -> Ints:
        """Cell numbers as [facet, across, up]; along one axis, `up` is 1 long."""
        places = list(map(self.design.dimension_of, self.refined))
        ordered = np.moveaxis(self._numbers, places, range(-len(places), 0))
        lengths = [self.design.shape[place] for place in places]
        across, up = lengths if len(lengths) == 2 else (lengths[0], 1)
        return ordered.reshape(-1, across, up)

    def tiles(self, most: int) -> list[Ints]:
        """About so many parts of `planes`, which share only their edges."""
        facets, stride = len(self.planes), 2**self.halvings
        cuts = max(1, int((most / facets) ** (1 / len(self.refined))))

        def pieces(length: int) -> Iterator[slice]:
            squares = max((length - 1) // stride, 1)
            edges = np.linspace(0, squares, min(cuts, squares) + 1).round().astype(int)
            for first, last in pairwise(edges):
                yield slice(first * stride, last * stride + 1)

        return [
            some[:, across, up]
            for some in np.array_split(self.planes, min(most, facets))
            for across in pieces(self.planes.shape[1])
            for up in pieces(self.planes.shape[2])
        ]


def mesh_of(spec: SweepSpec, place: Place) -> Mesh | None:
    """None without `refine`. The first two ranges are refined, or the first two lists
    if the grid has no range."""
    if not spec.refine:
        return None
    here, axes = place / "refine", axes_of(spec.grid, place / "grid")
    if spec.cases or spec.sample:
        raise here.error("cases have no neighbours to refine between.", "use a grid.")
    if spec.trajectories:
        raise here.error(
            "trajectories are kept for a few chosen cells.",
            "ask for them in a sweep of their own.",
        )
    varying = [name for name, values in axes.items() if len(values) > 1]
    ranges = [name for name in varying if isinstance(spec.grid[name], RangeSpec)]
    refined = tuple((ranges or varying)[:2])
    if not refined:
        raise here.error(
            "the grid has no axis to refine.",
            "give it a range, such as {from: 0, to: 1, points: 25}.",
        )
    parts = 2**spec.refine
    sizes = ((len(axes[x]) - 1) * (parts if x in refined else 1) + 1 for x in axes)
    if (cells := math.prod(sizes)) > limits.CELLS:
        raise here.error(
            f"the finest grid's {cells:,} cells pass the limit of {limits.CELLS:,}.",
            "refine fewer times.",
        )
    for name in refined:
        axes[name] = _finer(spec.grid[name], axes[name], parts, place / "grid" / name)
    return Mesh(Design(axes), refined, spec.refine)


def _finer(
    axis: RangeSpec | list[float], values: Floats, parts: int, place: Place
) -> Floats:
    """The axis with each interval cut into so many parts. A range gets the values that
    it would have with that many more points."""
    if isinstance(axis, RangeSpec) and axis.points:
        finer = range_values(axis, (len(values) - 1) * parts + 1) + 0.0
    else:
        order = 1 if values[0] < values[-1] else -1
        finer = as_typed(subdivided(values[::order], parts))[::order] + 0.0
    finer[::parts] = values
    if not ((np.diff(finer) > 0).all() or (np.diff(finer) < 0).all()):
        raise place.error(
            "the values of a refined axis are out of order, or too close to halve.",
            "sort them, or refine fewer times.",
        )
    return finer
