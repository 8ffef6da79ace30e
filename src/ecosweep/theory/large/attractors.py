"""Where the interactions are not known to be stable: a search for the communities that
resist all invaders, by following dx/dt = x (r - M x) from several starts."""

import numpy as np
from scipy.integrate import solve_ivp

from ecosweep.common.arrays import Floats, Mask
from ecosweep.common.hashing import as_uniform, words_of
from ecosweep.theory.large.complementarity import ROUNDING, pivoted

_STARTS = 8
_SCATTER = 10.0
"""The other starts lie up to this far under the given one, in the log of each species,
so that each has a few species that lead."""
_TIME = 400.0
"""In units of the typical rate. Pivoting then settles the species that are slower."""
_REFUGE = 20.0
"""No log falls further than this under its start, so a species can invade again."""
_RUNAWAY = 30.0
"""A log this far over every start is growing without bound."""


def stable_communities(
    matrix: Floats, growth: Floats, start: Floats
) -> list[Mask | None]:
    """What each start leads to, the given one first. None where that is no stable
    equilibrium."""
    is_there = start > 0
    own, rates = matrix[np.ix_(is_there, is_there)], growth[is_there]
    logs = np.log(start[is_there])
    rate = float(np.median(np.abs(rates) + np.abs(np.diag(own)) * start[is_there]))
    found: list[Mask | None] = []
    for number in range(_STARTS):
        below = (
            as_uniform(words_of(number, np.arange(len(logs)))) * _SCATTER * bool(number)
        )
        guess = np.zeros(len(start), dtype=bool)
        if (seen := _followed(own, rates, logs - below, logs, rate)) is None:
            found.append(None)
            continue
        guess[is_there] = seen
        solution = pivoted(matrix, -growth, guess, is_there)
        is_stable = solution is not None and _is_stable(matrix, *solution[:2])
        found.append(solution[0] if solution and is_stable else None)
    return found


def _followed(
    matrix: Floats, growth: Floats, first: Floats, usual: Floats, rate: float
) -> Mask | None:
    """Who is out of the refuge at the end."""
    refuge = usual - _REFUGE

    def slope(_: float, logs: Floats) -> Floats:
        drift = growth - matrix @ np.exp(np.minimum(logs, usual.max() + 2 * _RUNAWAY))
        # A decline fades near the refuge.
        return np.where(drift < 0, drift * np.clip(logs - refuge, 0, 1), drift)

    def runs_away(_: float, logs: Floats) -> float:
        return float(logs.max() - usual.max() - _RUNAWAY)

    runs_away.terminal = True  # type: ignore[attr-defined]
    end = _TIME / rate if rate else 0.0
    run = solve_ivp(
        slope, (0, end), first, t_eval=[end], events=runs_away, atol=1e-3, rtol=1e-6
    )
    return (
        np.asarray(run.y[:, -1] > refuge + _SCATTER)
        if run.status == 0 and end
        else None
    )


def _is_stable(matrix: Floats, residents: Mask, abundances: Floats) -> bool:
    jacobian = -abundances[residents, None] * matrix[np.ix_(residents, residents)]
    roots = np.linalg.eigvals(jacobian)
    return bool((roots.real < -ROUNDING * np.abs(roots).max(initial=0)).all())
