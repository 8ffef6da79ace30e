"""Where the fate of a species changes: the zeros of the rates that decide it.

Each facet of the sweep is first scanned on a somewhat finer grid. The squares in which
a deciding rate changes sign are then subdivided, and the zero contours are traced
through them.
"""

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
"""The least number of steps along an axis everywhere, since a coarse grid can step over
a whole region. It is a budget."""
_FINE, _FINE_BY_QUADRATURE, _FINE_BY_SIMULATION = 192, 72, 24
"""The steps along an axis near a boundary. Closed forms get steps as fine as a printed
line, and the other methods get fewer since they cost more."""
_FINER_ON_A_LINE = 16
"""With one axis, points cost so little that it gets this many times the finest
steps."""
_MANY_FACETS, _MOST_FACETS = 16, 256
"""Budgets. Past the first number of facets the scan is halved, and past the second the
curves are interpolated between the cells themselves."""
_ROUNDS = 7
"""The most rounds of simulation. Every point has the same random numbers, so a modest
effort already gives a smooth curve."""

Values = dict[Quantity, tuple[Floats, Mask]]
"""Each rate on a grid, and where it decides."""


@dataclass(frozen=True)
class Deciders:
    """The quantities whose zeros are boundaries, at some points."""

    names: list[list[str]]
    """For each quantity, the invader and then the residents."""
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


def _at_some_corner(holds: Mask) -> Mask:
    """[square], from a mask over the points of a grid."""
    return np.asarray(np.any(_corners(holds), axis=0))


def _corners_of(squares: Mask) -> Mask:
    """[point of the grid]: whether it is a corner of one of these squares."""
    found = np.zeros([count + 1 for count in squares.shape], dtype=bool)
    for corner in _corners(found):
        corner |= squares
    return found


def _is_crossed(rate: Floats) -> Mask:
    """[square]: whether its corners differ in the rate's sign, or in having a rate."""
    first, *others = _corners(np.where(np.isnan(rate), np.inf, np.sign(rate)))
    return np.asarray(np.any([other != first for other in others], axis=0))


def boundaries(
    family: Family, axes: Mapping[str, Floats], at_cells: Deciders, effort: Effort
) -> list[Boundary]:
    """The curves in each facet, or the points if a facet is a line. `at_cells` has the
    deciding rates at the sweep's own cells."""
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
    """The steps in the scan of a whole facet, and the steps near a boundary."""
    if SIMULATION in methods:
        return _SCAN // 2, _FINE_BY_SIMULATION
    scan = _SCAN // 2 if facets > _MANY_FACETS else _SCAN
    fine = _FINE_BY_QUADRATURE if QUADRATURE in methods else _FINE
    if dimensions == 1:
        fine = _FINE * _FINER_ON_A_LINE
    return scan, min(fine, _FINE_BY_SIMULATION * _MOST_FACETS // facets)


@dataclass(frozen=True)
class _Tracer:
    """Finds the boundaries in one facet, whose axes are named in `plane`."""

    family: Family
    plane: list[str]
    fixed: dict[str, float]
    effort: Effort

    def refined(
        self, grids: list[Floats], values: Values, parts: list[int], everywhere: bool
    ) -> tuple[list[Floats], Values]:
        """The grids with each step cut into `parts`, and the values on them. New values
        are worked out `everywhere`, or only in the squares that a boundary crosses."""
        if max(parts) == 1:
            return grids, values
        is_chosen = np.full([len(grid) - 1 for grid in grids], everywhere)
        for value, decides in values.values():
            is_chosen |= _is_crossed(value) & _at_some_corner(decides)
        finer = [subdivided(grid, n) for grid, n in zip(grids, parts, strict=True)]
        is_wanted = _corners_of(np.kron(is_chosen, np.ones(parts, dtype=bool)))
        old_places = tuple(np.s_[::count] for count in parts)
        is_wanted[old_places] = False
        new_places = np.nonzero(is_wanted)
        new = self._values_at(finer, new_places) if is_wanted.any() else {}

        merged: Values = {}
        for quantity in values | new:
            value = np.full(is_wanted.shape, np.nan)
            decides = np.zeros(is_wanted.shape, dtype=bool)
            for places, source in ((old_places, values), (new_places, new)):
                if quantity in source:
                    value[places], decides[places] = source[quantity]
            merged[quantity] = value, decides
        return finer, merged

    def _values_at(self, grids: list[Floats], places: tuple[Array, ...]) -> Values:
        columns = zip(self.plane, grids, places, strict=True)
        axes = {name: grid[indices] for name, grid, indices in columns}
        points = self.family.points({**axes, **self.fixed})
        found = assess(self.family.system, points, self.effort, rates_only=True)
        return Deciders.of(found).values

    def curves(self, grids: list[Floats], values: Values) -> Iterator[Boundary]:
        """Each rate's zeros, in and beside the squares where it decides."""
        for (invader, residents), (value, decides) in values.items():
            is_near = _corners_of(_at_some_corner(decides))
            for line in zero_lines(grids, np.where(is_near, value, np.nan)):
                points = dict(zip(self.plane, line, strict=True))
                yield Boundary(invader, residents, self.fixed, points)
