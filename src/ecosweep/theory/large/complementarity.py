"""The community that no species can invade, where the mean log drifts are r - M x.

Its mean abundances solve the linear complementarity problem

    x ≥ 0,    w = M x - r ≥ 0,    x_i w_i = 0.

If D M + Mᵀ D is positive definite for some positive diagonal D, there is exactly one
solution, and it attracts from every start (Takeuchi & Adachi 1980). Under noise r is
the mean log drift at zero (Hening & Nguyen 2018).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import laplacian

from ecosweep.common.arrays import Floats, Mask

ROUNDING = 1e-10
"""The rounding of a linear solve with some thousand unknowns, as a share of its
terms."""
_PATIENCE = 10
"""After this many block pivots without progress, single pivots take over (Júdice &
Pires 1994)."""
_MOST_PIVOTS = 500
"""A problem with one solution needs a dozen or so. Past this it is taken to cycle."""


class Solution(NamedTuple):
    """Of y = offset + matrix z, with y ≥ 0, z ≥ 0 and y_i z_i = 0."""

    support: Mask
    """Where z is free to be positive, and y is zero."""
    z: Floats
    y: Floats


def pivoted(matrix: Floats, offset: Floats, guess: Mask, free: Mask) -> Solution | None:
    """The solution by block principal pivoting, or None if none is found.

    Each round solves for z on the support, and then swaps in or out every entry whose z
    or y is negative. The support starts as the `guess`, and only the `free` entries may
    change.
    """
    support, fewest, patience = guess.copy(), np.inf, _PATIENCE
    for _ in range(_MOST_PIVOTS):
        z = np.zeros(len(offset))
        try:
            z[support] = np.linalg.solve(
                matrix[np.ix_(support, support)], -offset[support]
            )
        except np.linalg.LinAlgError:
            return None
        columns = matrix[:, support]
        y = np.where(support, 0.0, offset + columns @ z[support])
        slack = ROUNDING * (np.abs(offset) + np.abs(columns) @ np.abs(z[support]))
        is_wrong = free & ((z < 0) | (y < -slack))
        if not (count := int(is_wrong.sum())):
            return Solution(support, z, y)
        patience = _PATIENCE if count < fewest else patience - 1
        fewest = min(fewest, count)
        # Murty's rule, which swaps only the last wrong entry, is sure to end if the
        # problem has one solution for every offset.
        swapped = is_wrong if patience > 0 else np.flatnonzero(is_wrong)[-1]
        support[swapped] ^= True
    return None


def is_diagonally_stable(matrix: Floats) -> bool:
    """Whether D M + Mᵀ D is positive definite for some positive diagonal D. True is a
    proof. False only means that none of a few candidates for D serves."""
    own = np.diag(matrix)
    if (own <= 0).any():
        return False
    # With ones on the diagonal, it is the same in any units of abundance.
    scaled = matrix / own
    for weights in _weights(scaled):
        weighted = weights[:, None] * scaled / weights
        try:
            np.linalg.cholesky(weighted + weighted.T - ROUNDING * np.eye(len(own)))
        except np.linalg.LinAlgError:
            continue
        if np.isfinite(weighted).all():
            return True
    return False


def _weights(scaled: Floats) -> Iterator[Floats]:
    """Candidates for w = √D. The test is on the matrix with entries w_i m_ij / w_j."""
    size, sizes = len(scaled), np.abs(scaled)
    yield np.ones(size)

    # Weights that make the two effects in each pair equal in size, so that in a food
    # chain they cancel: ln w_i - ln w_j = ln|m_ji / m_ij| / 2, by least squares.
    is_mutual = (sizes > 0) & (sizes.T > 0)
    logs = np.log(np.where(is_mutual, sizes, 1.0))
    normal_matrix = laplacian(1.0 * is_mutual) + ROUNDING * np.eye(size)
    yield np.exp(np.linalg.solve(normal_matrix, (logs.T - logs).sum(axis=1) / 2))

    # Weights that make the diagonal dominant, if there are any. The comparison matrix
    # has 1 on its diagonal, and -|m_ij| off it.
    comparison = 2 * np.eye(size) - sizes
    right = np.linalg.lstsq(comparison, np.ones(size), rcond=None)[0]
    left = np.linalg.lstsq(comparison.T, np.ones(size), rcond=None)[0]
    if (right > 0).all() and (left > 0).all():
        yield np.sqrt(left / right)


def invasion_rates(
    matrix: Floats, growth: Floats, residents: Mask, free: Mask
) -> Floats:
    """Each species' rate -w_i against the community that is left without it. It is NaN
    where that community is not found."""
    tableau, offset = _about_the_solution(matrix, growth, residents)
    rates = -offset
    for species in np.flatnonzero(residents):
        # Its w is set free and its x is held at zero, and a few pivots settle the rest.
        is_removed = np.arange(len(growth)) == species
        found = pivoted(tableau, offset, is_removed, free & ~is_removed)
        rates[species] = np.nan if found is None else -found.z[species]
    return rates


def _about_the_solution(
    matrix: Floats, growth: Floats, residents: Mask
) -> tuple[Floats, Floats]:
    """The same problem with x and w exchanged for the residents R. With O for the
    others,

        (x_R, w_O) = offset + tableau (w_R, x_O),

    so the known solution is the one whose support is empty.
    """
    others = ~residents
    rr, ro = np.ix_(residents, residents), np.ix_(residents, others)
    or_, oo = np.ix_(others, residents), np.ix_(others, others)
    inverse = np.linalg.inv(matrix[rr])
    tableau = np.empty_like(matrix)
    tableau[rr] = inverse
    tableau[ro] = -inverse @ matrix[ro]
    tableau[or_] = matrix[or_] @ inverse
    tableau[oo] = matrix[oo] + matrix[or_] @ tableau[ro]
    offset = np.empty(len(growth))
    offset[residents] = inverse @ growth[residents]
    offset[others] = matrix[or_] @ offset[residents] - growth[others]
    return tableau, offset
