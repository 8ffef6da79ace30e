"""The values along each axis."""

import math
from collections.abc import Mapping

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place
from ecosweep.plan.schema import RangeSpec


def axes_of(
    grid: Mapping[str, RangeSpec | list[float]], place: Place
) -> dict[str, Floats]:
    sizes = [
        len(axis) if isinstance(axis, list) else _size(axis, place / name)
        for name, axis in grid.items()
    ]
    if (cells := math.prod(sizes)) > limits.CELLS:
        raise place.error(
            f"{cells:.3g} cells pass the limit of {limits.CELLS:,}.",
            "use fewer values, or several sweeps.",
        )
    axes = {}
    for (name, axis), size in zip(grid.items(), sizes, strict=True):
        axes[name] = (
            np.array(axis) if isinstance(axis, list) else range_values(axis, size)
        ) + 0.0
        ordered = np.sort(axes[name])
        if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
            raise (place / name).error(
                f"the value {repeated[0]:.12g} is repeated.", "list each value once."
            )
    return axes


def _size(axis: RangeSpec, place: Place) -> int:
    if axis.scale == "log" and (
        min(axis.first, axis.last) <= 0 or axis.step is not None
    ):
        raise place.error(
            "a log scale needs positive ends and `points`.",
            "write {from: 0.01, to: 1, points: 9, scale: log}.",
        )
    if axis.step is not None and axis.points is None:
        return math.ceil(min(abs(axis.last - axis.first) / axis.step, 1e18) - 1e-9) + 1
    if axis.points is None or axis.step is not None:
        raise place.error(
            "a range needs either `points` or `step`.",
            "write, say, {from: 0, to: 1, points: 25}.",
        )
    if axis.points == 1 and axis.first != axis.last:
        raise (place / "points").error(
            "one point cannot include both ends.",
            "use more points, or a list of one value.",
        )
    return axis.points


def range_values(axis: RangeSpec, size: int) -> Floats:
    if axis.scale == "log":
        values = np.geomspace(axis.first, axis.last, size)
    else:
        step = math.copysign(
            axis.step or (axis.last - axis.first) / max(size - 1, 1),
            axis.last - axis.first,
        )
        values = np.append(axis.first + step * np.arange(size - 1), axis.last)
        values[1:-1][np.abs(values[1:-1]) < 1e-9 * abs(step)] = 0
    return as_typed(values)


def as_typed(values: Floats) -> Floats:
    """To 12 digits, so that two grids which should share a value do."""
    return np.array([float(f"{value:.12g}") for value in values.tolist()])
