"""An average from others that are known, by linear algebra.

The wanted expression and the controls, which average zero, are sums of the same basis
functions. If some mix of the controls cancels all the bases whose averages are unknown,
what is left is the answer. For Lotka–Volterra residents this is the linear system for
their mean abundances.
"""

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask, balanced, texts
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.bases import ONE, Terms
from ecosweep.model.sde.points import Points
from ecosweep.reading.chance import Expectation
from ecosweep.reading.evaluate import ERROR_OF_A_MEAN
from ecosweep.theory.causes import NO_LIMIT
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM, QUADRATURE

Known = dict[Expr, Estimates]
"""The averages of some basis functions."""
_RESIDUAL = 100 * ROUNDING
"""The share of a coefficient that a solution may leave, which allows for a matrix that
loses two digits."""


def eliminate(
    wanted: Terms, controls: list[Terms], known: Known, points: Points
) -> tuple[Estimates, Mask]:
    """The average, and the points where it could be found so."""
    expressions = [wanted, *controls]
    bases = list(dict.fromkeys(basis for each in expressions for basis in each))
    table = [
        [points.evaluate(each.get(basis, sympy.S.Zero)) for basis in bases]
        for each in expressions
    ]
    coefficients = np.moveaxis(np.array(table), -1, 0)  # [point, expression, basis]
    is_undefined = ~np.isfinite(coefficients).all(axis=(1, 2))
    coefficients[is_undefined] = 0

    mix, is_solved = _cancelling_mix(
        coefficients[:, :, [each not in known for each in bases]]
    )
    own, others = coefficients[:, :1], coefficients[:, 1:]
    left = (own - mix @ others)[:, 0]
    sizes = (np.abs(own) + np.abs(mix) @ np.abs(others))[:, 0]
    found = _weighted_sum([known.get(basis) for basis in bases], left, sizes)

    if any(
        sympy.sympify(weight).has(Expectation)
        for each in expressions
        for weight in each.values()
    ):
        error = found.error + ERROR_OF_A_MEAN * np.abs(found.value)
        found = Estimates.of(found.value, error, QUADRATURE, found.reason)
    found[is_undefined] = Estimates.missing(1, NO_LIMIT)
    # An event that can leave nothing has a mean log of minus infinity.
    is_fatal = points.evaluate(wanted.get(ONE, sympy.S.Zero)) == -np.inf
    found[is_fatal] = Estimates.of(np.array([-np.inf]), 0.0, CLOSED_FORM)
    return found, is_solved


def _cancelling_mix(coefficients: Floats) -> tuple[Floats, Mask]:
    """Of the later rows, that equals the first: as [point, 1, row]. The matrix is
    balanced first, so that no unit matters."""
    scaled, row_sizes, _ = balanced(coefficients)
    target, others = scaled[:, :1], scaled[:, 1:]
    mix = target @ np.linalg.pinv(others, rcond=ROUNDING)
    largest = np.abs(mix).max(axis=-1, keepdims=True, initial=0)
    mix[np.abs(mix) < ROUNDING * largest] = 0
    allowed = _RESIDUAL * (np.abs(target) + np.abs(mix) @ np.abs(others))
    is_solved = (np.abs(target - mix @ others) <= allowed).all(axis=(1, 2))
    return mix * row_sizes[:, :1] / row_sizes[:, 1:].transpose(0, 2, 1), is_solved


def _weighted_sum(
    means: list[Estimates | None], weights: Floats, sizes: Floats
) -> Estimates:
    """The last two are [point, basis]. `sizes` are what the rounding of the weights is
    a share of."""
    value, error = np.zeros((2, len(weights)))
    method, reason = texts(len(weights), CLOSED_FORM), texts(len(weights), NO_LIMIT)
    for mean, weight, size in zip(means, weights.T, sizes.T, strict=True):
        if mean is None:
            continue
        used = weight != 0
        mean = mean[used]
        value[used] += weight[used] * mean.value
        error[used] += np.abs(weight[used]) * mean.error + ROUNDING * size[
            used
        ] * np.abs(mean.value)
        method[used] = np.where(mean.method == QUADRATURE, QUADRATURE, method[used])
        reason[used] = np.where(np.isnan(mean.value), mean.reason, reason[used])
    return Estimates.of(value, error, method, reason)
