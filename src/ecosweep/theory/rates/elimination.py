"""An average from others that are known, by linear algebra.

The wanted expression w and the controls z_k, which average zero, are sums of the same
basis functions. If some mix Σ c_k z_k matches w in all the bases whose averages are
unknown, then

    mean(w) = mean(w - Σ c_k z_k),

and the right side has only known averages. For Lotka–Volterra residents this is the
linear system for their mean abundances.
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
    """The average, and the points at which such a mix exists."""
    expressions = [wanted, *controls]
    bases = list(dict.fromkeys(basis for each in expressions for basis in each))
    table = [
        [points.evaluate(each.get(basis, sympy.S.Zero)) for basis in bases]
        for each in expressions
    ]
    coefficients = np.moveaxis(np.array(table), -1, 0)  # [point, expression, basis]
    is_undefined = ~np.isfinite(coefficients).all(axis=(1, 2))
    coefficients[is_undefined] = 0

    is_unknown = [basis not in known for basis in bases]
    mix, is_solved = _cancelling_mix(coefficients[:, :, is_unknown])
    own, others = coefficients[:, :1], coefficients[:, 1:]
    left_over = (own - mix @ others)[:, 0]
    sizes = (np.abs(own) + np.abs(mix) @ np.abs(others))[:, 0]
    found = _weighted_sum([known.get(basis) for basis in bases], left_over, sizes)

    weights = (sympy.sympify(w) for each in expressions for w in each.values())
    if any(weight.has(Expectation) for weight in weights):
        # A mean over draws is itself found by quadrature.
        error = found.error + ERROR_OF_A_MEAN * np.abs(found.value)
        found = Estimates.of(found.value, error, QUADRATURE, found.reason)
    found[is_undefined] = Estimates.missing(1, NO_LIMIT)
    # An event that can leave nothing has a mean log of minus infinity.
    is_fatal = points.evaluate(wanted.get(ONE, sympy.S.Zero)) == -np.inf
    found[is_fatal] = Estimates.of(np.array([-np.inf]), 0.0, CLOSED_FORM)
    return found, is_solved


def _cancelling_mix(coefficients: Floats) -> tuple[Floats, Mask]:
    """The mix of the later rows that equals the first row, as [point, 1, row]; and the
    points at which it does. It is found by least squares, on a matrix that is balanced
    first so that no unit matters."""
    scaled, row_sizes, _ = balanced(coefficients)
    target, others = scaled[:, :1], scaled[:, 1:]
    mix = target @ np.linalg.pinv(others, rcond=ROUNDING)
    largest = np.abs(mix).max(axis=-1, keepdims=True, initial=0)
    mix[np.abs(mix) < ROUNDING * largest] = 0
    allowed = _RESIDUAL * (np.abs(target) + np.abs(mix) @ np.abs(others))
    is_solved = (np.abs(target - mix @ others) <= allowed).all(axis=(1, 2))
    unscaled = mix * row_sizes[:, :1] / row_sizes[:, 1:].transpose(0, 2, 1)
    return unscaled, is_solved


def _weighted_sum(
    means: list[Estimates | None], weights: Floats, sizes: Floats
) -> Estimates:
    """Σ weight · mean, over the bases that have a mean. `weights` and `sizes` are
    [point, basis]. A weight was found as a sum of terms of that size, which sets its
    rounding."""
    value, error = np.zeros((2, len(weights)))
    method, reason = texts(len(weights), CLOSED_FORM), texts(len(weights), NO_LIMIT)
    for mean, weight, size in zip(means, weights.T, sizes.T, strict=True):
        if mean is None:
            continue
        used = weight != 0
        mean = mean[used]
        value[used] += weight[used] * mean.value
        rounding = ROUNDING * size[used] * np.abs(mean.value)
        error[used] += np.abs(weight[used]) * mean.error + rounding
        method[used] = np.where(mean.method == QUADRATURE, QUADRATURE, method[used])
        reason[used] = np.where(np.isnan(mean.value), mean.reason, reason[used])
    return Estimates.of(value, error, method, reason)
