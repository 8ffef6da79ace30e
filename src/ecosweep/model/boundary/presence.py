"""Switches that only ask whether a count is there, as `if(I > 0, p, 0)` does.

A limit as I goes to zero misreads them: I > 0 holds all the way down, and I ≥ 1 fails
all the way. Each is replaced by something that is the same on whole numbers, and has no
step. That is the branch for I ≥ 1, if the term is then still right at zero. Otherwise
it is the straight line between the two branches, from 0 to 1.
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import Face, without
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.system import System
from ecosweep.reading.functions import Below, Smaller
from ecosweep.reading.sampled import with_means


def without_tests_of_presence(system: System, counts: Face, signs: Signs) -> System:
    symbols = system.symbols(counts)

    def smoothed(term: Expr) -> Expr:
        for inner in sorted(term.atoms(Below), key=str):
            if not (found := _branches(inner, symbols, system.varying, signs)):
                continue
            asked, *branches = found
            # `I == 0`, and conditions that are joined, are switches within a switch.
            while around := [each for each in term.atoms(Below) if each.has(inner)]:
                switch = max(around, key=lambda each: len(str(each)))
                absent, present = (switch.xreplace({inner: x}) for x in branches)
                gap = term.xreplace({switch: present}) - term.xreplace({switch: absent})
                if without(with_means(gap), asked, signs) != 0:
                    present = absent + (present - absent) * Smaller(
                        sympy.Add(*asked), 1
                    )
                term = term.xreplace({switch: present})
        return term

    events = (
        each if each.rate is None else replace(each, rate=smoothed(each.rate))
        for each in system.events
    )
    equations = (
        replace(each, changes=tuple(map(smoothed, each.changes)))
        for each in system.equations
    )
    return replace(system, events=tuple(events), equations=tuple(equations))


def _branches(
    switch: Expr, counts: list[Symbol], varying: set[Symbol], signs: Signs
) -> tuple[list[Symbol], Expr, Expr] | None:
    """The counts that it asks about, its value with none of them, and that with any."""
    left, right, if_below, otherwise = switch.args
    parts = terms_of(left - right, varying)
    asked = [x for x in counts if x in parts]
    if not asked or not parts.keys() <= {1, *asked}:
        return None
    at_zero = signs.points.evaluate(parts.get(1, sympy.S.Zero))
    with_one = [at_zero + signs.points.evaluate(parts[x]) for x in asked]
    if not alike(np.all([(each < 0) != (at_zero < 0) for each in with_one], axis=0)):
        return None
    is_below = alike(at_zero < 0)
    return (asked, if_below, otherwise) if is_below else (asked, otherwise, if_below)
