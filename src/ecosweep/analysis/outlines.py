"""The edge of the region that a claim covers, traced on a fine grid of its own
conditions.

A comparison holds where the gap between its sides is positive. With each gap scaled to
its usual size, "and" is their minimum and "or" their maximum, and the outline is the
zero of that.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.interpolate import PchipInterpolator

from ecosweep.analysis.conditions import Quantities
from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.model.spec.claims import Comparison, Quantity
from ecosweep.outputs.notes import Outline
from ecosweep.plan.contours import facets_of, subdivided, zero_lines
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.estimates import Estimates

_FINE = 144
"""Steps along an axis: under half a millimetre in print."""
_MOST_FACETS = 16
"""As many as a figure has."""
_SURE = 1e3
"""The scaled gap of a comparison that has no edge to trace."""


def _stretched(values: Floats, axis: int, length: int) -> Floats:
    """Interpolated to this many points along one axis: smoothly, or linearly if some
    values are not finite."""
    known = np.arange(values.shape[axis])
    wanted = np.linspace(0, values.shape[axis] - 1, length)
    if np.isfinite(values).all():
        return np.asarray(PchipInterpolator(known, values, axis=axis)(wanted))
    return np.apply_along_axis(
        lambda line: np.interp(wanted, known, line), axis, values
    )


class _OnTheFineGrid(Quantities):
    """Averages over residents cost too much to find again, and are smooth, so they are
    interpolated."""

    def __init__(
        self,
        at_cells: Quantities,
        sweep: Sweep,
        cells: Ints,
        axes: dict[str, Floats | float],
    ) -> None:
        super().__init__(
            at_cells.claim,
            sweep.scenario.points(axes),
            at_cells.theory,
            at_cells.effort,
            at_cells.known,
        )
        self.at_cells, self.cells = at_cells, cells
        self.shape = np.broadcast_shapes(*map(np.shape, axes.values()))

    def compute(self, quantity: Quantity) -> Estimates:
        if quantity.function not in ("average", "invasion"):
            return super().compute(quantity)
        values = self.at_cells.value(quantity.symbol)[0][self.cells]
        for axis, length in enumerate(self.shape):
            values = _stretched(values, axis, length)
        return Estimates.of(values.ravel(), 0.0, "")

    def margin(self) -> Floats:
        """Positive where all the conditions hold."""

        def of_all(comparisons: Iterable[Comparison]) -> Floats:
            return np.asarray(np.min(list(map(self.gap, comparisons)), axis=0))

        of_each = [
            np.max(list(map(of_all, alternatives)), axis=0)
            for alternatives in self.claim.conditions
        ]
        return np.asarray(np.min(of_each, axis=0))

    @np.errstate(all="ignore")
    def gap(self, comparison: Comparison) -> Floats:
        """The distance between the two sides, over its median. It is positive where
        the comparison holds."""
        holds, _ = self.compare(comparison)
        gap = np.abs(self.value(comparison.left)[0] - self.value(comparison.right)[0])
        is_measurable = np.isfinite(gap) & (gap > 0)
        if comparison.sign == "==":
            # It holds on a line at most, which has no inside.
            return np.full(len(gap), _SURE if holds.all() else -_SURE)
        if comparison.sign == "!=" or holds[is_measurable].all():
            # It holds wherever it is defined, but for lines, so it has no edge.
            never_holds = not is_measurable.any() and not holds.any()
            return np.where(np.isnan(gap) | never_holds, -_SURE, _SURE)
        scaled = np.nan_to_num(gap / np.median(gap[is_measurable]), nan=1.0)
        scaled = np.minimum(scaled, _SURE)
        return np.where(holds, scaled, -scaled)


def outlines(
    sweep: Sweep, number: int, at_cells: Quantities, covered: Mask
) -> list[Outline]:
    """The outlines of the claim with this number, in facets that are evenly spread."""
    facets = facets_of(sweep.design.axes)
    if sweep.design.cases or not facets or len(facets[0].grids) < 2:
        return []
    chosen = np.linspace(0, len(facets) - 1, min(_MOST_FACETS, len(facets))).round()
    found = []
    for facet in (facets[int(place)] for place in chosen):
        inside = covered[facet.cells]
        if inside.all() or not inside.any() or not at_cells.claim.conditions:
            continue
        grids = [
            subdivided(grid, math.ceil(_FINE / (len(grid) - 1)))
            for grid in facet.grids.values()
        ]
        axes = dict(zip(facet.grids, np.ix_(*grids), strict=True))
        fine = _OnTheFineGrid(at_cells, sweep, facet.cells, {**axes, **facet.fixed})
        for line in zero_lines(grids, fine.margin().reshape(fine.shape)):
            found.append(
                Outline(number, facet.fixed, dict(zip(facet.grids, line, strict=True)))
            )
    return found
