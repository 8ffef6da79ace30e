"""The resampling of a weighted ensemble.

The paths are put in order of their danger, and their weights laid end to end. That line
is cut into strata, whose widths shrink geometrically towards the dangerous end. A point
is drawn in each, and the path under it gives a child that takes the stratum's width for
its weight. So a path's children have its weight on average, however poor the order
(Zhang, Jasnow & Zuckerman 2010).
"""

import numpy as np

from ecosweep.common.arrays import Floats, Ints
from ecosweep.engine.entry_points import exp, log

_BULK = 0.125
"""The share of strata that are of equal width, for the ordinary paths from which new
descents begin."""


def weight_under(score: Floats, weights: Floats) -> Floats:
    """For each path, the sum of the weights up to and including its own, in order of
    score."""
    order = np.argsort(score, axis=-1, kind="stable")
    line = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    under = np.empty_like(weights)
    np.put_along_axis(under, order, line, axis=-1)
    return under


def strata(lightest: Floats, count: int) -> Floats:
    """[cell, edge], from 0 to 1: a geometric ladder and an even one, interleaved."""
    even = round(_BULK * count)
    powers = np.arange(count - even, 0, -1) / (count - even)
    geometric = exp(np.outer(log(lightest), powers))
    regular = np.tile(np.arange(even + 1) / even, (len(lightest), 1))
    return np.sort(np.hstack([geometric, regular]), axis=1)


def resampled(
    safety: Floats, weights: Floats, edges: Floats, uniforms: Floats
) -> tuple[Ints, Floats]:
    """Each child's parent within its repeat, and the child's weight, as [cell, repeat,
    child]. `edges` are those of `strata`, and `uniforms` is [repeat, child]."""
    order = np.argsort(safety, axis=-1, kind="stable")
    line = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    widths, total = np.diff(edges)[:, None], line[..., -1:]
    points = (edges[:, None, :-1] + uniforms * widths) * total
    under = np.empty(points.shape, dtype=order.dtype)
    for repeat in np.ndindex(order.shape[:2]):
        under[repeat] = np.searchsorted(line[repeat][:-1], points[repeat])
    return np.take_along_axis(order, under, axis=-1), widths * total
