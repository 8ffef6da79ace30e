"""The community that no species can invade, where the mean log drifts are r - M x.

Its mean abundances solve the linear complementarity problem

    x ≥ 0,    w = M x - r ≥ 0,    x_i w_i = 0.

If D M + Mᵀ D is positive definite for some positive diagonal D, there is exactly one
solution, and it attracts from every start (Takeuchi & Adachi 1980). Under noise r is
the mean log drift at zero (Hening & Nguyen 2018).
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import laplacian

from ecosweep.common.arrays import Floats, Mask

ROUNDING = 1e-10
"""Of a linear solve with some thousand unknowns, as a share of its terms."""
_PATIENCE = 10
"""Block pivots without progress, before single ones take over (Júdice & Pires 1994)."""
_MOST_PIVOTS = 500
"""A problem with one solution needs a dozen or so. Past this it is taken to cycle."""


def pivoted(
    matrix: Floats, offset: Floats, guess: Mask, free: Mask
) -> tuple[Mask, Floats, Floats] | None:
    """The support, z and y of a solution of y = offset + matrix z with y, z ≥ 0 and
    y z = 0, by block principal pivoting. Only the `free` may leave the guess."""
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
            return support, z, y
        patience = _PATIENCE if count < fewest else patience - 1
        fewest = min(fewest, count)
        # Murty's rule, of the last wrong one alone, is sure to end.
        support[is_wrong if patience > 0 else np.flatnonzero(is_wrong)[-1]] ^= True
    return None


def is_diagonally_stable(matrix: Floats) -> bool:
    """True is a proof. False only means that no weights were found."""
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
    yield np.ones(len(scaled))
    # Those that make the two effects in each pair equal in size, by least squares. In a
    # food chain they then cancel.
    sizes = np.abs(scaled)
    is_mutual = (sizes > 0) & (sizes.T > 0)
    logs = np.log(np.where(is_mutual, sizes, 1.0))
    graph = laplacian(1.0 * is_mutual) + ROUNDING * np.eye(len(sizes))
    yield np.exp(np.linalg.solve(graph, (logs.T - logs).sum(axis=1) / 2))
    # Those of a dominant diagonal, if the matrix can be given one.
    comparison = 2 * np.eye(len(sizes)) - sizes
    right, left = (
        np.linalg.lstsq(each, np.ones(len(sizes)), rcond=None)[0]
        for each in (comparison, comparison.T)
    )
    if (right > 0).all() and (left > 0).all():
        yield np.sqrt(left / right)


def invasion_rates(
    matrix: Floats, growth: Floats, residents: Mask, free: Mask
) -> Floats:
    """Of each species, against the community that is left without it. NaN where that
    is not found.

    The problem is written about its solution, so that each removal is a few pivots.
    """
    own, others = np.ix_(residents, residents), ~residents
    inverse = np.linalg.inv(matrix[own])
    effects = matrix[np.ix_(others, residents)]
    tableau = np.empty_like(matrix)
    tableau[own] = inverse
    tableau[np.ix_(residents, others)] = -inverse @ matrix[np.ix_(residents, others)]
    tableau[np.ix_(others, residents)] = effects @ inverse
    tableau[np.ix_(others, others)] = (
        matrix[np.ix_(others, others)] + effects @ tableau[np.ix_(residents, others)]
    )
    offset = np.empty(len(growth))
    offset[residents] = inverse @ growth[residents]
    offset[others] = effects @ offset[residents] - growth[others]
    rates = -offset
    for species in np.flatnonzero(residents):
        is_removed = np.arange(len(growth)) == species
        found = pivoted(tableau, offset, is_removed, free & ~is_removed)
        rates[species] = np.nan if found is None else -found[1][species]
    return rates
