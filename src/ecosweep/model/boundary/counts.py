"""Counts of individuals: variables that are whole numbers at all times."""

from collections.abc import Collection

import numpy as np
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import InRegime, symbols_in
from ecosweep.reading.functions import SWITCHES, Below, Floor, Lagged
from ecosweep.reading.sampled import DISCRETE, Binomial


def is_whole(value: Expr, counts: Collection[Symbol], points: Points) -> Mask:
    """[point]: whether it is sure to be a whole number, given that these variables
    are."""
    if all(symbol.name in points.constants for symbol in symbols_in(value)):
        return np.asarray(points.evaluate(value, portable=True) % 1 == 0)
    if value in counts or value.func in (Floor, InRegime, *DISCRETE):
        return np.ones(len(points), dtype=bool)
    if value.func == Below:
        parts = value.args[2:]
    elif value.func == Lagged or (
        value.is_Pow and value.exp.is_Integer and value.exp > 0
    ):
        parts = value.args[:1]
    elif value.is_Add or value.is_Mul or value.func in SWITCHES:
        parts = value.args
    else:
        return np.zeros(len(points), dtype=bool)
    return np.all([is_whole(part, counts, points) for part in parts], axis=0)


def counts_in(
    system: System, points: Points, also: Collection[int] = ()
) -> frozenset[int]:
    """The variables that only events move, from a whole number and by whole numbers.

    One that is merely multiplied, as by x → 2x, and is compared with nothing, is a
    density like any other. Of the environment, only the variables in `also` are counts.
    """

    def stays_whole(index: int, counts: Collection[int]) -> bool:
        symbols = system.symbols(counts)
        values = (system.after(index, event) for event in system.events_of([index]))
        is_always = [is_whole(value, symbols, points) for value in values]
        return bool(
            alike(np.all([points.start[:, index] % 1 == 0, *is_always], axis=0))
        )

    def is_multiplied(index: int) -> bool:
        factors = [system.factor(index, event) for event in system.events_of([index])]
        return all(
            symbols_in(factor).isdisjoint(system.variables) for factor in factors
        )

    compared = set().union(*(symbols_in(node) for node in _switches(system)))
    resting = system.stages_of(system.resting_species)
    counts = {
        i for i in resting if system.variables[i] in compared or not is_multiplied(i)
    }
    counts |= {index for index in also if system.equations[index].is_still}
    while unfit := {index for index in counts if not stays_whole(index, counts)}:
        counts -= unfit
    return frozenset(counts)


def _switches(system: System) -> set[Expr]:
    return set().union(*(term.atoms(*SWITCHES, Binomial) for term in system.terms()))
