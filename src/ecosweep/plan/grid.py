"""The values along each axis."""

import math
from collections.abc import Mapping

import numpy as np

from ecosweep.common import limits
from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place
from ecosweep.plan.schema import RangeSpec

_ROUNDING = 1e-9
"""A distance of this share of a step is only rounding."""
_MOST_STEPS = 1e18
"""A range with more steps is counted as this, so that its size is a finite integer."""
_DIGITS = 12
"""Two grids that should share a value do so, once they are rounded to these."""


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
        values = np.array(axis) if isinstance(axis, list) else range_values(axis, size)
        axes[name] = values + 0.0  # This turns -0.0 into 0.0.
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
        steps = min(abs(axis.last - axis.first) / axis.step, _MOST_STEPS)
        return math.ceil(steps - _ROUNDING) + 1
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
        span = axis.last - axis.first
        step = math.copysign(axis.step or span / max(size - 1, 1), span)
        values = np.append(axis.first + step * np.arange(size - 1), axis.last)
        # A range that crosses zero has an exact zero there, and not 5e-17.
        inner = values[1:-1]
        inner[np.abs(inner) < _ROUNDING * abs(step)] = 0
    return as_typed(values)


def as_typed(values: Floats) -> Floats:
    """The values as a person would type them: 0.3, and not 0.30000000000000004."""
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values.tolist()])
