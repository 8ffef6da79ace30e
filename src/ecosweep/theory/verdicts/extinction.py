"""When a negative invasion rate is enough for extinction, however common the species
starts. Each proof is [point].

Where the noise is nondegenerate, a path comes near every attracting face sooner or
later, and is caught there (Hening & Nguyen 2018, theorem 1.3). Without that, the doomed
variables may lie under the solution of their own linearised equations, which dies out:
the comparison theorem (Ikeda & Watanabe 1989, theorem VI.1.1).
"""

from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Mask
from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import Linearisation
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.means import mean_over_draws


def has_nondegenerate_noise(structure: Structure, variables: Face) -> Mask:
    """Whether they can be put in an order in which each has a noise that moves none of
    the later ones, and never vanishes."""
    system, signs = structure.system, structure.signs
    found, left = np.ones(len(structure.points), dtype=bool), set(variables)
    while left:
        own: dict[int, list[Mask]] = {}
        for k in range(len(system.brownians)):
            if (
                len(moved := [index for index in left if system.noise[index][k] != 0])
                == 1
            ):
                volatility = system.volatility[moved[0]][k]
                own.setdefault(moved[0], []).append(
                    signs.is_nonzero(volatility, at_times=True)
                )
        if not own:
            return np.zeros_like(found)
        for index, noises in own.items():
            found &= np.any(noises, axis=0)
            left.remove(index)
    return found


def is_lotka_volterra(structure: Structure) -> bool:
    """With constant noise per head. Its mean abundances solve a linear system, so it
    has no Allee effect."""
    system = structure.system
    symbols = system.variables
    if system.environment or system.is_eventful:
        return False
    is_linear = all(
        basis in {*symbols, 1}
        for term in system.growth
        for basis in terms_of(term, symbols)
    )
    return is_linear and not any(
        term.has(*symbols) for row in system.volatility for term in row
    )


def lies_under_its_linearisation(linear: Linearisation, doomed: Face) -> Mask:
    """Whether the doomed variables do best when they are rarest, with all other absent
    ones left out.

    They may harm one resident that helps them, as a predator does its prey, and no
    more.
    """
    structure = linear.structure
    found = np.zeros(len(structure.points), dtype=bool)
    residents = structure.influences(doomed) - set(linear.absent)
    harmed = [index for index in residents if structure.influences([index]) & doomed]
    in_totals = {index for total in structure.totals for index in total}
    if (
        len(harmed) > 1
        or doomed & linear.ratios.keys()
        or in_totals & (residents | doomed)
    ):
        return found
    found[:] = True
    for gap in _gaps(linear, doomed, residents, harmed):
        found &= is_finite(gap) and linear.signs.is_never_negative(gap)
        if not found.any():
            break
    return found


def _gaps(
    linear: Linearisation, doomed: Face, residents: Face, harmed: list[int]
) -> Iterator[Expr]:
    """What must never be negative. What must be zero comes with both signs."""
    structure, system = linear.structure, linear.structure.system
    gone = set(linear.absent) - doomed

    def there(term: Expr) -> Expr:
        return structure.without(term, gone)

    for index in sorted(doomed):
        own, rare = system.equations[index], linear.equation(index, doomed)
        drift = own.drift
        for event, change, rare_change in zip(
            system.events, own.changes, rare.changes, strict=True
        ):
            if rare_change == 0:
                drift += event.frequency * (
                    mean_over_draws(change, system.varying) or change
                )
            else:
                yield rare_change - there(change)
        yield rare.drift - there(drift)
        for k, (noise, rare_noise) in enumerate(
            zip(own.noise, rare.noise, strict=True)
        ):
            # A noise that fades at rarity, and moves no resident, adds a martingale and
            # nothing to the mean.
            if rare_noise != 0 or any(system.noise[i][k] != 0 for i in residents):
                yield from (sign * (rare_noise - there(noise)) for sign in (1, -1))
        for x in system.symbols(harmed):
            yield from (term.diff(x) for term in (rare.drift, *rare.changes))
            yield from (sign * term.diff(x) for term in rare.noise for sign in (1, -1))
    for index in harmed:
        drift, *shocks = map(there, system.terms([index]))
        if system.events_of([index]) or system.lags:
            yield sympy.nan
        yield structure.without(drift, doomed) - drift
        yield from (
            sign * (structure.without(each, doomed) - each)
            for each in shocks
            for sign in (1, -1)
        )
