"""Counts of individuals: variables that are whole numbers at all times."""

from collections.abc import Collection

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import InRegime, symbols_in
from ecosweep.reading.functions import SWITCHES, Below, Floor, Lagged
from ecosweep.reading.sampled import DISCRETE, Binomial


def is_whole(value: Expr, counts: Collection[Symbol], points: Points) -> Mask:
    """[point]: whether a value is sure to be a whole number, given that the variables
    in `counts` are."""
    if all(symbol.name in points.constants for symbol in symbols_in(value)):
        return np.asarray(points.evaluate(value, portable=True) % 1 == 0)
    if value in counts or value.func in (Floor, InRegime, *DISCRETE):
        return np.ones(len(points), dtype=bool)
    # Otherwise it is whole if some of its parts all are.
    is_whole_power = value.is_Pow and value.exp.is_Integer and value.exp > 0
    if value.func == Below:
        parts = value.args[2:]  # Its two branches.
    elif value.func == Lagged or is_whole_power:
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

    A variable that is only ever multiplied, as by x → 2x, is a density like any other,
    unless a switch or a binomial draw uses it. Of the environment, only the variables
    in `also` can be counts.
    """

    def stays_whole(index: int, counts: Collection[int]) -> bool:
        symbols = system.symbols(counts)
        holds = points.start[:, index] % 1 == 0
        for place in system.events_of([index]):
            holds &= is_whole(system.after(index, place), symbols, points)
        return bool(alike(holds))

    def is_only_multiplied(index: int) -> bool:
        factors = [system.factor(index, place) for place in system.events_of([index])]
        return all(symbols_in(each).isdisjoint(system.variables) for each in factors)

    switches = sympy.Tuple(*system.terms()).atoms(*SWITCHES, Binomial)
    in_switches = set().union(*map(symbols_in, switches))
    counts = {
        index
        for index in system.stages_of(system.resting_species)
        if system.variables[index] in in_switches or not is_only_multiplied(index)
    }
    counts |= {index for index in also if system.equations[index].is_still}
    # Assume that all are whole, and drop those that fail, until the rest agree.
    while unfit := {index for index in counts if not stays_whole(index, counts)}:
        counts -= unfit
    return frozenset(counts)
