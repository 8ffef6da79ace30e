"""When a negative invasion rate is enough for extinction, however common the species
starts. Each proof gives a mask over the points.

Where the noise is nondegenerate, a path comes near every attracting face sooner or
later, and is caught there (Hening & Nguyen 2018, theorem 1.3). Without such noise, the
doomed variables may lie under the solution of their own linearised equations, which
dies out. That is the comparison theorem (Ikeda & Watanabe 1989, theorem VI.1.1).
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
    """Whether the variables can be put in an order in which each has a noise that never
    vanishes, and that moves none of the later ones. The matrix of noises is then
    triangular, and has full rank."""
    system, signs = structure.system, structure.signs
    found, left = np.ones(len(structure.points), dtype=bool), set(variables)
    while left:
        own: dict[int, list[Mask]] = {}
        for k in range(len(system.brownians)):
            moved = [index for index in left if system.noise[index][k] != 0]
            if len(moved) == 1:
                (index,) = moved
                acts = signs.is_nonzero(system.volatility[index][k], at_times=True)
                own.setdefault(index, []).append(acts)
        if not own:
            return np.zeros_like(found)
        for index, noises in own.items():
            found &= np.any(noises, axis=0)
            left.remove(index)
    return found


def is_lotka_volterra(structure: Structure) -> bool:
    """Whether growth per head is linear, and noise per head is constant. The mean
    abundances then solve a linear system, so there is no Allee effect."""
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
    has_ratios, has_totals = (
        doomed & linear.ratios.keys(),
        in_totals & (residents | doomed),
    )
    if len(harmed) > 1 or has_ratios or has_totals:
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
    """The expressions that must never be negative, for the comparison to hold."""
    for index in sorted(doomed):
        yield from _gaps_of_a_doomed_variable(linear, index, doomed, residents, harmed)
    for index in harmed:
        yield from _gaps_of_a_harmed_resident(linear, index, doomed)


def _must_be_zero(expression: Expr) -> tuple[Expr, Expr]:
    return expression, -expression


def _gaps_of_a_doomed_variable(
    linear: Linearisation, index: int, doomed: Face, residents: Face, harmed: list[int]
) -> Iterator[Expr]:
    structure, system = linear.structure, linear.structure.system
    own, rare = system.equations[index], linear.equation(index, doomed)
    gone = set(linear.absent) - doomed

    def excess(at_rarity: Expr, term: Expr) -> Expr:
        return at_rarity - structure.without(term, gone)

    # Its jumps and its drift are at most those of the linearised equation.
    drift = own.drift
    changes = zip(system.events, own.changes, rare.changes, strict=True)
    for event, change, rare_change in changes:
        if rare_change == 0:
            # An event that fades at rarity counts in the drift, by its mean.
            drift += event.frequency * (
                mean_over_draws(change, system.varying) or change
            )
        else:
            yield excess(rare_change, change)
    yield excess(rare.drift, drift)

    # Its noises are the same. A noise that fades at rarity, and moves no resident, is
    # exempt: it adds a martingale, and nothing to the mean.
    for k, (noise, rare_noise) in enumerate(zip(own.noise, rare.noise, strict=True)):
        if rare_noise != 0 or any(system.noise[i][k] != 0 for i in residents):
            yield from _must_be_zero(excess(rare_noise, noise))

    # The harmed resident helps it, and leaves its noise alone.
    for x in system.symbols(harmed):
        yield from (term.diff(x) for term in (rare.drift, *rare.changes))
        for term in rare.noise:
            yield from _must_be_zero(term.diff(x))


def _gaps_of_a_harmed_resident(
    linear: Linearisation, index: int, doomed: Face
) -> Iterator[Expr]:
    """The doomed variables may lower its drift, and must leave its noise alone."""
    structure, system = linear.structure, linear.structure.system
    if system.events_of([index]) or system.lags:
        yield sympy.nan  # The theorem does not cover these.
    gone = set(linear.absent) - doomed
    drift, *noises = (structure.without(term, gone) for term in system.terms([index]))
    yield structure.without(drift, doomed) - drift
    for noise in noises:
        yield from _must_be_zero(structure.without(noise, doomed) - noise)
