"""A search for the stable communities that resist all invaders, where the interactions
are not known to allow only one.

The flow dx/dt = x (r - M x) is followed in the logs from several starts. The species
that are common at its end are a guess, which pivoting turns into an exact equilibrium.
That equilibrium counts if its Jacobian, -diag(x) M, is stable.
"""

import numpy as np
from scipy.integrate import solve_ivp

from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.hashing import as_uniform, words_of
from ecosweep.theory.large.complementarity import ROUNDING, pivoted

_STARTS = 8
"""A budget. A community with a small basin can escape the search."""
_SCATTER = 10.0
"""All starts but the first lie up to this far under the given one, in the log of each
species, so that each start has a few species that lead."""
_TIME = 400.0
"""How long the flow is followed, in units of the typical time scale. It is a budget:
pivoting then settles the species that are slower."""
_REFUGE = 20.0
"""No log falls further than this under its start, so a species can invade again."""
_RUNAWAY = 30.0
"""A log this far over every start is growing without bound."""
_ERROR_IN_A_LOG, _RELATIVE_ERROR = 1e-3, 1e-6
"""For the solver. They can be loose, since the flow gives only a guess."""


def stable_communities(
    matrix: Floats, growth: Floats, start: Floats
) -> list[Mask | None]:
    """The residents that each start leads to, with the given start first. An entry is
    None where the start leads to no stable equilibrium."""
    is_there = start > 0
    own_matrix, own_growth = matrix[np.ix_(is_there, is_there)], growth[is_there]
    logs = np.log(start[is_there])
    turnover = np.abs(own_growth) + np.abs(np.diag(own_matrix)) * start[is_there]
    typical_rate = float(np.median(turnover))

    def community_from(first: Floats) -> Mask | None:
        is_common = _common_at_the_end(
            own_matrix, own_growth, first, logs, typical_rate
        )
        if is_common is None:
            return None
        guess = np.zeros(len(start), dtype=bool)
        guess[is_there] = is_common
        solution = pivoted(matrix, -growth, guess, is_there)
        if solution is None or not _is_stable(matrix, solution.support, solution.z):
            return None
        return solution.support

    species = np.arange(len(logs))
    depths = (as_uniform(words_of(n, species)) * _SCATTER for n in range(1, _STARTS))
    return [community_from(logs), *(community_from(logs - each) for each in depths)]


def _common_at_the_end(
    matrix: Floats, growth: Floats, first: Floats, usual: Floats, rate: float
) -> Mask | None:
    """Which species are well out of the refuge when the flow ends; None if it runs
    away. `first` has the logs from which it starts, and `usual` those of the given
    start."""
    refuge = usual - _REFUGE

    def slope(_: float, logs: Floats) -> Floats:
        # The cap keeps the solver's trial steps from overflowing.
        abundances = np.exp(np.minimum(logs, usual.max() + 2 * _RUNAWAY))
        drift = growth - matrix @ abundances
        # A decline fades near the refuge.
        return np.where(drift < 0, drift * np.clip(logs - refuge, 0, 1), drift)

    def runs_away(_: float, logs: Floats) -> float:
        return float(logs.max() - usual.max() - _RUNAWAY)

    runs_away.terminal = True  # type: ignore[attr-defined]
    end = _TIME / rate if rate else 0.0
    run = solve_ivp(
        slope,
        (0, end),
        first,
        t_eval=[end],
        events=runs_away,
        atol=_ERROR_IN_A_LOG,
        rtol=_RELATIVE_ERROR,
    )
    if run.status != 0 or not end:
        return None
    return np.asarray(run.y[:, -1] > refuge + _SCATTER)


def _is_stable(matrix: Floats, residents: Mask, abundances: Floats) -> bool:
    jacobian = -abundances[residents, None] * matrix[np.ix_(residents, residents)]
    roots = np.linalg.eigvals(jacobian)
    return bool((roots.real < -ROUNDING * np.abs(roots).max(initial=0)).all())
