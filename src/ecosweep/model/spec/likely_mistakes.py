"""Signs that a model is valid, and yet will not do what its author meant."""

import re

import numpy as np
import sympy

from ecosweep.model.boundary.conservation import always_conserved
from ecosweep.model.boundary.invariant_planes import (
    ON,
    OUTSIDE,
    height,
    planes_of,
    side,
)
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.laws import form_of, law_named

_ROUNDED_BY_HAND = 0.025
"""Five frequencies, each written to two places, miss their total by no more."""
_DIFFERED_ON = ("negative_binomial", "gamma", "normal", "lognormal", "exponential")
"""A mean or a chance, a scale or a rate, a deviation or a variance."""


IN_ANGLES, OUTSIDE_ANGLES = "in angles", "outside them"


def uses_of_pi(system: System) -> set[str]:
    terms = sympy.Tuple(*system.terms())
    angles = terms.atoms(sympy.sin, sympy.cos, sympy.tan)
    rest = terms.xreplace({node: sympy.Dummy() for node in angles})
    uses = {
        IN_ANGLES: any(node.has(sympy.pi) for node in angles),
        OUTSIDE_ANGLES: rest.has(sympy.pi),
    }
    return {use for use, is_used in uses.items() if is_used}


def misreadings(spec: ModelSpec, system: System) -> list[str]:
    """What is read by the rules, and probably not as it was meant."""
    found, text = unlisted_environment(spec, system), str(spec.equations or spec.next)
    if re.search(r"π|\\pi(?![a-z])", text) and OUTSIDE_ANGLES in uses_of_pi(system):
        found.append(
            "π is read as 3.14159…. If it is a rate or a share, give it a value under "
            "`parameters`."
        )
    if isinstance(spec.equations, dict) and (
        power := re.search(r"(\w+)(?:\^0(?![.\d])|⁰)", text)
    ):
        found.append(
            f"{power[0]} is read as the power, which is 1. If the 0 is a label, write "
            f"{power[1]}0."
        )
    return found + _laws_that_papers_differ_on(spec)


def _laws_that_papers_differ_on(spec: ModelSpec) -> list[str]:
    """Those that are not typed under our name for them may follow a paper."""
    text = f"{spec.equations} {spec.next} {spec.draws} {spec.definitions}"
    words = re.findall(r"([A-Za-z_]+)[} ]*(?:\\+left)?\(", text)
    return [
        f"{word}(…) is read as {form_of(law)}. Papers differ in what its arguments "
        f"mean, so check yours, and then write `{law}`."
        for word in dict.fromkeys(words)
        if (law := law_named(word)) in _DIFFERED_ON
        and word not in (law, *spec.parameters, *spec.definitions, *spec.state)
    ]


def unlisted_environment(spec: ModelSpec, system: System) -> list[str]:
    """Without `species`, an Ornstein–Uhlenbeck process would be taken for a population,
    and stop at zero."""
    if isinstance(system, IndexedSystem):
        system = system.template
    additive = [
        x.name
        for x, row in zip(system.variables, system.noise, strict=True)
        if any(term != 0 and not term.has(*system.variables) for term in row)
    ]
    names = [system.variables[index].name for index in system.living]
    if spec.species is not None or not 0 < len(additive) < len(names):
        return []
    others = ", ".join(f"{x}: [{x}]" for x in names if x not in additive)
    return [
        f"With no `species` key, {', '.join(additive)} counts as a population, and "
        "stops at zero for all its additive noise. If it is part of the environment "
        f"and may be negative, add `species: {{{others}}}`."
    ]


def loose_totals(system: System) -> list[str]:
    if not (
        names := [
            system.variables[index].name for index in always_conserved(system).tangled
        ]
    ):
        return []
    return [
        f"The equations conserve a weighted sum of {', '.join(names)}, which the step "
        "does not: over a long horizon it wanders, and the results with it. Replace "
        "one of those variables by a definition."
    ]


def near_a_plane(system: System, points: Points) -> list[str]:
    """Frequencies typed as 0.33 three times do not sum to one, and the equations then
    describe something else."""
    found = []
    for plane in planes_of(system):
        off = (side(plane, points) != ON) & (
            np.abs(height(plane, points) - 1) < _ROUNDED_BY_HAND
        )
        if len(plane) > 1 and (off | (side(plane, points) == OUTSIDE)).any():
            found.append(
                "The equations keep "
                f"{', '.join(system.variables[index].name for index in plane)} at a "
                "fixed total, as frequencies that sum to one, but their starts miss "
                "it. If they are frequencies, write the last start as what the "
                "others leave, or use fractions such as 1/3."
            )
    return found
