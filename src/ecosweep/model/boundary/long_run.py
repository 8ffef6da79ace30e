"""What a system tends to as time goes on.

A coefficient such as 1 + exp(-t) or heaviside(t - 5) is replaced by its limit, and
cycles are kept. The long-run fate of such an asymptotically autonomous system is that
of its limit, wherever the limit's rates have a sign (Mischaikow, Smith & Thieme 1995).
"""

from dataclasses import replace

import sympy
from sympy import Expr

from ecosweep.model.boundary.asymptotics import TO_INFINITY, is_finite, limit
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import frequencies_in, with_remainders
from ecosweep.reading.functions import Remainder


def in_the_long_run(expression: Expr, signs: Signs) -> Expr:
    """Unchanged if it has no such limit, as under a trend."""
    cyclic = with_remainders(expression)
    if frequencies_in(cyclic) is not None:
        return expression
    waves = cyclic.atoms(sympy.sin, sympy.cos, Remainder)
    held = {
        wave: sympy.Dummy(real=True)
        for wave in waves
        if wave.has(TIME) and frequencies_in(wave) is not None
    }

    def late_value(term: Expr) -> Expr:
        return limit(term, [TIME], signs, towards=TO_INFINITY)

    # Two smooth steps that make a pulse cancel to all orders, so each is taken by
    # itself.
    still = cyclic.xreplace(held)
    steps = {step: late_value(step) for step in still.atoms(sympy.tanh)}
    late = late_value(still.xreplace(steps))
    if not is_finite(late):
        return expression
    return late.xreplace({dummy: wave for wave, dummy in held.items()})


def lasting(system: System, signs: Signs) -> System:
    """Without the past before time zero, impulses that come only so often, or passing
    changes in time."""
    recurring = [place for place, event in enumerate(system.events) if not event.times]
    system = replace(system, histories=()).with_events(recurring)
    if not system.seasonal:
        return system
    return system.mapped(lambda term: in_the_long_run(term, signs))
