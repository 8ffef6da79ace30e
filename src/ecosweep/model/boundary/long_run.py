"""What a system tends to as time goes on.

A coefficient such as 1 + exp(-t) or heaviside(t - 5) is replaced by its limit, and
cycles are kept. The long-run fate of such an asymptotically autonomous system is that
of its limit, wherever the limit's rates have a sign (Mischaikow, Smith & Thieme 1995).
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.asymptotics import TO_INFINITY, is_finite, limit
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import frequencies_in, with_remainders
from ecosweep.reading.chance import draws_in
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


def left_by_impulses(system: System, signs: Signs) -> dict[Symbol, Expr | None]:
    """The variables that bear on others, and that only impulses at listed times change,
    as a rate is that a policy resets. Each has the value that the last one leaves; or
    None, if that hangs on the path."""
    found = {}
    for index, x in enumerate(system.variables):
        places = system.events_of([index])
        if not places or not all(system.events[place].times for place in places):
            continue
        others = (each for each in range(len(system.variables)) if each != index)
        if system.equations[index].is_still and sympy.Tuple(*system.terms(others)).has(
            x
        ):
            # Of impulses at one time, the later in the file acts last.
            ends = [
                np.max(list(map(signs.points.evaluate, system.events[e].times)), axis=0)
                for e in reversed(places)
            ]
            value = system.after(index, places[-1 - alike(np.argmax(ends, axis=0))])
            is_fixed = not value.has(*system.varying) and not draws_in([value])
            found[x] = value if is_fixed else None
    return found


def lasting(system: System, signs: Signs) -> System:
    """Without the past before time zero, impulses that come only so often, or passing
    changes in time."""
    recurring = [place for place, event in enumerate(system.events) if not event.times]
    left = {
        x: value
        for x, value in left_by_impulses(system, signs).items()
        if value is not None
    }
    system = replace(system, histories=()).with_events(recurring)
    if left:
        system = replace(system.substituted(left), variables=system.variables)
    if not system.seasonal:
        return system
    return system.mapped(lambda term: in_the_long_run(term, signs))
