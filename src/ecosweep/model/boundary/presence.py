"""Switches that only ask whether a count is there, as `if(I > 0, p, 0)` does.

A limit as I goes to zero misreads them: I > 0 holds all the way down, and I ≥ 1 fails
all the way. So each is replaced by an expression without a step that has the same
values at whole numbers. That is the branch for I ≥ 1, if the whole term is then still
right at I = 0. Otherwise it is

    absent + (present - absent) min(I, 1),

where `absent` and `present` are the switch's values at I = 0 and at I ≥ 1.
"""

from dataclasses import replace
from typing import NamedTuple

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


class _TestOfPresence(NamedTuple):
    counts: list[Symbol]
    """The counts that it asks about."""
    absent: Expr
    """Its value where all of them are zero."""
    present: Expr


def without_tests_of_presence(system: System, counts: Face, signs: Signs) -> System:
    """Replaces the tests of these counts, in the rates and the changes of events."""
    symbols = system.symbols(counts)

    def smoothed(term: Expr) -> Expr:
        for switch in sorted(term.atoms(Below), key=str):
            if test := _as_test(switch, symbols, system.varying, signs):
                term = _without_the_test(term, switch, test, signs)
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


def _without_the_test(
    term: Expr, switch: Expr, test: _TestOfPresence, signs: Signs
) -> Expr:
    # `I == 0`, and conditions that are joined, are switches within a switch. So the
    # outermost switch around the test is the one that is replaced.
    while around := [each for each in term.atoms(Below) if each.has(switch)]:
        outermost = max(around, key=lambda each: len(str(each)))
        absent = outermost.xreplace({switch: test.absent})
        present = outermost.xreplace({switch: test.present})
        gap = term.xreplace({outermost: present}) - term.xreplace({outermost: absent})
        if without(with_means(gap), test.counts, signs) == 0:
            stand_in = present
        else:
            ramp = Smaller(sympy.Add(*test.counts), 1)
            stand_in = absent + (present - absent) * ramp
        term = term.xreplace({outermost: stand_in})
    return term


def _as_test(
    switch: Expr, counts: list[Symbol], varying: set[Symbol], signs: Signs
) -> _TestOfPresence | None:
    """None unless the switch is linear in some counts, and one individual of any of
    them flips it."""
    left, right, if_below, otherwise = switch.args
    gap = terms_of(left - right, varying)
    asked = [x for x in counts if x in gap]
    if not asked or not gap.keys() <= {1, *asked}:
        return None
    with_none = signs.points.evaluate(gap.get(1, sympy.S.Zero))
    with_one = np.array([with_none + signs.points.evaluate(gap[x]) for x in asked])
    flips = (with_one < 0) != (with_none < 0)
    if not alike(flips.all(axis=0)):
        return None
    if alike(with_none < 0):
        return _TestOfPresence(asked, absent=if_below, present=otherwise)
    return _TestOfPresence(asked, absent=otherwise, present=if_below)
