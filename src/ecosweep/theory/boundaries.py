"""Where the fate of a species changes: the zeros of the rates that decide it, on a grid
finer than the sweep's."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ecosweep.common.arrays import Array, Floats, Mask
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Family
from ecosweep.outputs.notes import Boundary
from ecosweep.plan.contours import facets_of, subdivided, zero_lines
from ecosweep.theory.assess import assess
from ecosweep.theory.assessment import Assessment, Quantity
from ecosweep.theory.methods import QUADRATURE, SIMULATION
from ecosweep.theory.simulation.ergodic import Effort

_SCAN = 16
"""Steps along an axis everywhere, since a coarse grid can step over a whole region."""
_FINE, _FINE_BY_QUADRATURE, _FINE_BY_SIMULATION = 192, 72, 24
"""Steps along an axis near a boundary. The first are as fine as a printed line; the
others cost more a point."""
_FINER_ON_A_LINE = 16
_MANY_FACETS, _MOST_FACETS = 16, 256
"""Beyond the second, curves are interpolated between the cells themselves."""
_ROUNDS = 7
"""Every point has the same random numbers, so a modest effort already gives a smooth
curve."""

Values = dict[Quantity, tuple[Floats, Mask]]
"""Each rate on a grid, and where it decides."""


@dataclass(frozen=True)
class Deciders:
    """The quantities whose zeros are boundaries, at some points."""

    names: list[list[str]]
    """The invader of each, and then the residents."""
    rates: Floats
    """[point, quantity], as is the next."""
    decides: Mask
    methods: list[str]

    @staticmethod
    def of(found: Assessment) -> "Deciders":
        values = {
            quantity: (each.rate.value, each.decides)
            for quantity, each in found.deciding.items()
        }
        methods = {
            method
            for each in found.deciding.values()
            for method in set(each.rate.method)
        }
        return Deciders._stacked([values], [len(found.present)], methods)

    @staticmethod
    def joined(parts: list["Deciders"]) -> "Deciders":
        methods = {method for part in parts for method in part.methods}
        return Deciders._stacked(
            [part.values for part in parts],
            [len(part.rates) for part in parts],
            methods,
        )

    @staticmethod
    def _stacked(
        parts: list[Values], counts: list[int], methods: set[str]
    ) -> "Deciders":
        quantities = sorted(
            {each for part in parts for each in part},
            key=lambda each: (len(each[1]), each[::-1]),
        )
        rates = np.full((sum(counts), len(quantities)), np.nan)
        decides = np.zeros(rates.shape, dtype=bool)
        for part, end, count in zip(parts, np.cumsum(counts), counts, strict=True):
            for quantity, columns in part.items():
                place = np.s_[end - count : end, quantities.index(quantity)]
                rates[place], decides[place] = columns
        return Deciders(
            [[invader, *residents] for invader, residents in quantities],
            rates,
            decides,
            sorted(methods),
        )

    @property
    def values(self) -> Values:
        columns = zip(self.names, self.rates.T, self.decides.T, strict=True)
        return {
            (names[0], tuple(names[1:])): (rates, decides)
            for names, rates, decides in columns
        }


def _corners(array: Array) -> list[Array]:
    """The values at each corner of every grid square."""
    return [
        array[corner] for corner in product([np.s_[:-1], np.s_[1:]], repeat=array.ndim)
    ]


def boundaries(
    family: Family, axes: Mapping[str, Floats], at_cells: Deciders, effort: Effort
) -> list[Boundary]:
    """Curves in each facet, or points if it is a line."""
    if isinstance(family.system, IndexedSystem) and any(
        family.system.template.species_sizes
    ):
        return []  # A curve for each member would fill the map.
    facets = facets_of(axes)
    curves: list[Boundary] = []
    effort = replace(effort, rounds=min(effort.rounds, _ROUNDS))
    is_simulated = SIMULATION in at_cells.methods
    for facet in facets:
        tracer = _Tracer(family, list(facet.grids), facet.fixed, effort)
        grids = list(facet.grids.values())
        values = {
            name: (rate[facet.cells], decides[facet.cells])
            for name, (rate, decides) in at_cells.values.items()
        }
        if len(facets) <= _MOST_FACETS:
            scan, fine = _steps_along_an_axis(at_cells.methods, len(grids), len(facets))
            parts = [math.ceil(scan / (len(grid) - 1)) for grid in grids]
            grids, values = tracer.refined(grids, values, parts, everywhere=True)
            parts = [max(1 + is_simulated, fine // (len(grid) - 1)) for grid in grids]
            grids, values = tracer.refined(grids, values, parts, everywhere=False)
        curves += tracer.curves(grids, values)
    return curves


def _steps_along_an_axis(
    methods: list[str], dimensions: int, facets: int
) -> tuple[int, int]:
    """In the scan of the whole facet, and then near a boundary."""
    if SIMULATION in methods:
        return _SCAN // 2, _FINE_BY_SIMULATION
    scan = _SCAN // 2 if facets > _MANY_FACETS else _SCAN
    fine = _FINE_BY_QUADRATURE if QUADRATURE in methods else _FINE
    if dimensions == 1:
        fine = _FINE * _FINER_ON_A_LINE
    return scan, min(fine, _FINE_BY_SIMULATION * _MOST_FACETS // facets)


@dataclass(frozen=True)
class _Tracer:
    family: Family
    plane: list[str]
    fixed: dict[str, float]
    effort: Effort

    def refined(
        self, grids: list[Floats], values: Values, parts: list[int], everywhere: bool
    ) -> tuple[list[Floats], Values]:
        """Subdivides the squares that a boundary crosses, or all of them."""
        if max(parts) == 1:
            return grids, values
        is_crossed = np.full([len(grid) - 1 for grid in grids], everywhere)
        for value, decides in values.values():
            kinds = _corners(np.where(np.isnan(value), 2, np.sign(value)))
            is_crossed |= np.any([kind != kinds[0] for kind in kinds], axis=0) & np.any(
                _corners(decides), axis=0
            )
        finer = [
            subdivided(grid, count) for grid, count in zip(grids, parts, strict=True)
        ]
        is_wanted = np.zeros([len(grid) for grid in finer], dtype=bool)
        for corner in _corners(is_wanted):
            corner |= np.kron(is_crossed, np.ones(parts, dtype=bool))
        old = tuple(np.s_[::count] for count in parts)
        is_wanted[old] = False
        where = np.nonzero(is_wanted)
        new: Values = {}
        if is_wanted.any():
            axes = {
                name: grid[index]
                for name, grid, index in zip(self.plane, finer, where, strict=True)
            }
            points = self.family.points({**axes, **self.fixed})
            new = Deciders.of(
                assess(self.family.system, points, self.effort, rates_only=True)
            ).values
        merged: Values = {}
        for quantity in values | new:
            value, decides = (
                np.full(is_wanted.shape, np.nan),
                np.zeros(is_wanted.shape, dtype=bool),
            )
            for place, source in ((old, values), (where, new)):
                if quantity in source:
                    value[place], decides[place] = source[quantity]
            merged[quantity] = value, decides
        return finer, merged

    def curves(self, grids: list[Floats], values: Values) -> Iterator[Boundary]:
        for (invader, residents), (value, decides) in values.items():
            is_near = np.zeros(value.shape, dtype=bool)
            for corner in _corners(is_near):
                corner |= np.any(_corners(decides), axis=0)
            for line in zero_lines(grids, np.where(is_near, value, np.nan)):
                yield Boundary(
                    invader,
                    residents,
                    self.fixed,
                    dict(zip(self.plane, line, strict=True)),
                )
