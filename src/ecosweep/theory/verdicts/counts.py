"""Which counts are sure to be lost, and which are safe once the others have gone.

A Markov chain that keeps returning to a bounded set, from anywhere in which it may step
to zero, ends at zero with probability one (Jagers 1992, J. Appl. Probab. 29:770). This
module proves the second condition: that some run of bad luck leads to zero from every
state.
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
    """The counts that bad luck can take to zero from any state, together with all that
    might bring them back."""

    def is_mortal(index: int) -> bool:
        rest = richest_face_without(structure, frozenset([index]), structure.filled)
        return rest is not None and _can_all_go(
            structure, structure.present - rest, counts
        )

    return frozenset(filter(is_mortal, counts))


def safe_alone(structure: Structure, counts: Face) -> Face:
    """The counts that no event lowers while the other counts are at zero."""
    system = structure.system

    def is_safe(index: int) -> bool:
        changes = system.equations[index].changes
        for place in system.events_of([index]):
            event = system.events[place]
            comes = event.condition if event.condition is not None else event.frequency
            flow = structure.without(comes * changes[place], counts - {index})
            if not (is_finite(flow) and alike(structure.signs.is_never_negative(flow))):
                return False
        return True

    return frozenset(filter(is_safe, counts))


def _can_all_go(structure: Structure, siphon: Face, counts: Face) -> bool:
    """Whether the variables of a siphon can go to zero one after another, each without
    adding to one that has gone."""
    system, signs = structure.system, structure.signs
    # An impulse on a condition, such as restocking, might save them.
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
    """Whether some jump takes one individual and changes none of those that have
    `gone`, at a rate that is positive as long as one individual is left."""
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
    """Whether the count is zero in the next generation, if every draw is at its
    worst."""
    system = structure.system
    for place in system.events_of([index]):
        if system.events[place].kind == GENERATION:
            left = structure.without(system.after(index, place), gone)
            worst = _at_its_worst(left, structure, counts - {index})
            return is_finite(worst) and structure.signs.is_zero(worst)
    return False


def _at_its_worst(value: Expr, structure: Structure, others: Face) -> Expr:
    """The value with each draw that adds to it at zero, and each binomial draw that
    takes from it at its greatest. NaN unless every draw is proved able to be so."""

    def is_possible(chance: Expr) -> bool:
        """Whether it is positive, with the other counts and without them."""
        mean = with_means(chance)
        alone = structure.without(mean, others)
        is_positive = structure.signs.is_positive
        return is_finite(alone) and all(alike(is_positive(x)) for x in (mean, alone))

    while draws := [each for each in outermost(value) if each.func in DISCRETE]:
        draw, stand_in = draws[0], sympy.Dummy()
        is_a_loss = value.xreplace({draw: stand_in}).diff(stand_in).is_negative
        if draw.func == Poisson:
            if is_a_loss:
                return sympy.nan  # It has no greatest value.
            worst = sympy.S.Zero
        else:
            _, n, p = draw.args
            worst, chance = (n, p) if is_a_loss else (sympy.S.Zero, 1 - p)
            if not is_possible(chance):
                return sympy.nan
        value = value.xreplace({draw: worst})
    return value
