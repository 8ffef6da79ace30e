"""What a system tends to as time goes on.

A coefficient such as 1 + exp(-t) or heaviside(t - 5) is replaced by its limit, and
cycles are kept. The long-run fate of such an asymptotically autonomous system is taken
to be that of its limit, wherever the limit's rates have a sign. For equations without
noise, see Mischaikow, Smith & Thieme (1995), Trans. Amer. Math. Soc. 347.
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.asymptotics import TO_INFINITY, is_finite, limit
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.time.periods import frequencies_in, with_remainders
from ecosweep.reading.chance import draws_in
from ecosweep.reading.functions import Remainder


def in_the_long_run(expression: Expr, signs: Signs) -> Expr:
    """The expression's limit as t → ∞, with its periodic parts kept as they are. It is
    returned unchanged if it has no such limit, as under a trend."""
    cyclic = with_remainders(expression)
    if frequencies_in(cyclic) is not None:
        return expression  # Time enters only through cycles.
    waves = cyclic.atoms(sympy.sin, sympy.cos, Remainder)
    held = {
        wave: sympy.Dummy(real=True)
        for wave in waves
        if wave.has(TIME) and frequencies_in(wave) is not None
    }
    without_waves = cyclic.xreplace(held)

    def late_value(term: Expr) -> Expr:
        return limit(term, [TIME], signs, towards=TO_INFINITY)

    # Two smooth steps that make a pulse cancel to all orders, so each step's limit is
    # taken by itself.
    steps = {step: late_value(step) for step in without_waves.atoms(sympy.tanh)}
    late = late_value(without_waves.xreplace(steps))
    if not is_finite(late):
        return expression
    return late.xreplace({dummy: wave for wave, dummy in held.items()})


def left_by_impulses(system: System, signs: Signs) -> dict[Symbol, Expr | None]:
    """The variables that only impulses at listed times change, and that other equations
    use, such as a rate that a policy resets.

    Each is given with the value that the last impulse leaves; or with None, if that
    value depends on the path.
    """
    found = {}
    for index, x in enumerate(system.variables):
        places = system.events_of([index])
        if not places or not all(system.events[place].times for place in places):
            continue
        others = [each for each in range(len(system.variables)) if each != index]
        is_used = sympy.Tuple(*system.terms(others)).has(x)
        if is_used and system.equations[index].is_still:
            value = system.after(index, _last_to_act(system, places, signs.points))
            is_fixed = not value.has(*system.varying) and not draws_in([value])
            found[x] = value if is_fixed else None
    return found


def _last_to_act(system: System, places: list[int], points: Points) -> int:
    """Among impulses at listed times. Of two at one time, the later in the file acts
    last."""
    backwards = places[::-1]  # So that argmax breaks a tie in that way.
    last_times = []
    for place in backwards:
        times = [points.evaluate(time) for time in system.events[place].times]
        last_times.append(np.max(times, axis=0))
    return backwards[alike(np.argmax(last_times, axis=0))]


def lasting(system: System, signs: Signs) -> System:
    """The system without what passes: the history before time zero, impulses at listed
    times, and changes in time that die away."""
    recurring = [place for place, event in enumerate(system.events) if not event.times]
    left = left_by_impulses(system, signs)
    final_values = {x: value for x, value in left.items() if value is not None}
    system = replace(system, histories=()).with_events(recurring)
    if final_values:
        system = system.substituted(final_values)
    if not system.seasonal:
        return system
    return system.mapped(lambda term: in_the_long_run(term, signs))
