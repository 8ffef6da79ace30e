"""Where a quantity on a grid is zero."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from ecosweep.common.arrays import Floats, Ints, rounded
from ecosweep.plan.spacing import is_logarithmic

_DIGITS = 7
"""Of a point on a line. Processors differ in its last bits."""


def subdivided(values: Floats, parts: int) -> Floats:
    """The values with each interval cut into so many parts, evenly on the axis's own
    scale."""
    position = np.arange((len(values) - 1) * parts + 1) / parts
    known = np.arange(len(values))
    if is_logarithmic(values):
        finer = np.exp(np.interp(position, known, np.log(values)))
    else:
        finer = np.interp(position, known, values)
    finer[::parts] = values
    return finer


def zero_lines(grids: list[Floats], values: Floats) -> list[list[list[float]]]:
    """As [line][axis][point], by linear interpolation. Along one axis each line is a
    point. NaN leaves a gap."""
    values = np.where(np.isfinite(values), values, np.nan)
    if len(grids) == 2:
        lines = contour_generator(
            grids[0], grids[1], values.T, line_type="Separate"
        ).lines(0.0)
        return [rounded(np.asarray(line).T, _DIGITS).tolist() for line in lines]
    before, after = values[:-1], values[1:]
    changes_sign = ((before > 0) != (after > 0)) & np.isfinite(before + after)
    places = np.flatnonzero(changes_sign)
    share = before[places] / (before[places] - after[places])
    zeros = grids[0][places] + share * np.diff(grids[0])[places]
    return rounded(zeros, _DIGITS).reshape(-1, 1, 1).tolist()


@dataclass(frozen=True)
class Facet:
    """The plane of the first two axes that vary, or the line of the only one, at one
    value of each other axis."""

    grids: dict[str, Floats]
    """The values of the axes of the plane, in rising order."""
    fixed: dict[str, float]
    cells: Ints
    """The numbers of the facet's cells, laid out along those grids."""


def facets_of(axes: Mapping[str, Floats]) -> list[Facet]:
    """The list is empty if no axis varies."""
    plane = [name for name, values in axes.items() if len(values) > 1][:2]
    if not plane:
        return []
    rest = [name for name in axes if name not in plane]
    shape = [len(values) for values in axes.values()]
    numbers = np.arange(np.prod(shape)).reshape(shape)
    numbers = numbers.transpose([list(axes).index(name) for name in rest + plane])
    grids = {name: np.sort(axes[name]) for name in plane}
    in_order = np.ix_(*(np.argsort(axes[name]) for name in plane))
    found = []
    for place in np.ndindex(numbers.shape[: len(rest)]):
        fixed = {
            name: float(axes[name][i]) for name, i in zip(rest, place, strict=True)
        }
        found.append(Facet(grids, fixed, numbers[place][in_order]))
    return found
