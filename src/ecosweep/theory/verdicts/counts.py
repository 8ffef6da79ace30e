"""Which counts are sure to be lost, and which are safe once the others have gone.

A Markov chain that keeps returning to a bounded set, from anywhere in which it may step
to zero, ends there with probability one (Jagers 1992, J. Appl. Probab. 29:770). This
proves the second part: that some run of bad luck leads to zero from every state.
"""

import sympy
from sympy import Expr

from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import richest_face_without
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.events import GENERATION
from ecosweep.reading.sampled import DISCRETE, Poisson, outermost, with_means


def mortal(structure: Structure, counts: Face) -> Face:
    """Those that can go from any state, with all that might bring them back."""
    found: Face = frozenset()
    for index in counts:
        face = richest_face_without(structure, frozenset([index]), structure.filled)
        if face is not None and _can_all_go(
            structure, structure.present - face, counts
        ):
            found |= {index}
    return found


def safe_alone(structure: Structure, counts: Face) -> Face:
    """Those that nothing takes from while the other counts are at zero."""
    system = structure.system

    def is_safe(index: int) -> bool:
        changes = system.equations[index].changes
        for place in system.events_of([index]):
            event = system.events[place]
            comes = event.condition if event.condition is not None else event.frequency
            flow = structure.without(comes * changes[place], counts - {index})
            if not is_finite(flow) or not alike(
                structure.signs.is_never_negative(flow)
            ):
                return False
        return True

    return frozenset(filter(is_safe, counts))


def _can_all_go(structure: Structure, siphon: Face, counts: Face) -> bool:
    """One after another, each without adding to one that has gone."""
    system, signs = structure.system, structure.signs
    for place in system.triggered(siphon):
        changes = (system.equations[index].changes[place] for index in siphon)
        if not all(alike(signs.is_never_negative(-each)) for each in changes):
            return False
    left = set(siphon)
    if not all(system.equations[index].is_still for index in left):
        return False
    while going := {
        i for i in left if _can_fail_at_once(structure, i, siphon - left, counts)
    }:
        left -= going
    # From the last to go, which adds to none of the others, to the first.
    while going := {i for i in left if _can_die_one_by_one(structure, i, left - {i})}:
        left -= going
    return not left


def _can_die_one_by_one(structure: Structure, index: int, gone: set[int]) -> bool:
    """By a jump whose rate is positive as long as one is left, whoever else is
    there."""
    system, x = structure.system, structure.system.variables[index]
    for place in system.events_of([index]):
        rate = system.events[place].rate
        changes = [each.changes[place] for each in system.equations]
        if rate is None or changes[index] != -1 or any(changes[i] != 0 for i in gone):
            continue
        least, _ = structure.signs.bounds(rate.xreplace({x: x + 1}))
        if alike(least > 0):
            return True
    return False


def _can_fail_at_once(
    structure: Structure, index: int, gone: Face, counts: Face
) -> bool:
    """In one generation, with every draw at its worst."""
    system = structure.system
    for place in system.events_of([index]):
        if system.events[place].kind == GENERATION:
            left = structure.without(system.after(index, place), gone)
            worst = _at_its_worst(left, structure, counts - {index})
            return is_finite(worst) and structure.signs.is_zero(worst)
    return False


def _at_its_worst(value: Expr, structure: Structure, others: Face) -> Expr:
    """NaN where some draw is not proved able to take its worst value."""

    def is_possible(chance: Expr) -> bool:
        alone = structure.without(with_means(chance), others)
        return is_finite(alone) and all(
            alike(structure.signs.is_positive(each))
            for each in (with_means(chance), alone)
        )

    while draws := [d for d in outermost(value) if d.func in DISCRETE]:
        draw, stand_in = draws[0], sympy.Dummy()
        is_a_loss = value.xreplace({draw: stand_in}).diff(stand_in).is_negative
        if draw.func == Poisson:
            worst = sympy.nan if is_a_loss else sympy.S.Zero
        else:
            _, n, p = draw.args
            worst = n if is_a_loss else sympy.S.Zero
            worst = worst if is_possible(p if is_a_loss else 1 - p) else sympy.nan
        if worst == sympy.nan:
            return worst
        value = value.xreplace({draw: worst})
    return value
