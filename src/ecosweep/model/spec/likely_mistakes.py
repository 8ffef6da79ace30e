"""Signs that a model is valid, and yet will not do what its author meant."""

import re
from collections.abc import Iterable

import numpy as np
import sympy

from ecosweep.common.errors import Place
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
from ecosweep.model.spec.build import build_scenario
from ecosweep.model.spec.history_checks import misses_its_start, unused_histories
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.laws import form_of, law_named

_ROUNDED_BY_HAND = 0.025
"""Five frequencies, each written to two places, miss their total by no more than
this."""
_DIFFERED_ON = ("negative_binomial", "gamma", "normal", "lognormal", "exponential")
"""The laws whose arguments papers differ on: a mean or a chance, a scale or a rate, a
deviation or a variance."""


IN_ANGLES, OUTSIDE_ANGLES = "in angles", "outside them"


def uses_of_pi(system: System) -> set[str]:
    """Where π stands in the equations: IN_ANGLES, OUTSIDE_ANGLES, both or neither."""
    terms = sympy.Tuple(*system.terms())
    angles = terms.atoms(sympy.sin, sympy.cos, sympy.tan)
    rest = terms.xreplace({node: sympy.Dummy() for node in angles})
    uses = {
        IN_ANGLES: any(node.has(sympy.pi) for node in angles),
        OUTSIDE_ANGLES: rest.has(sympy.pi),
    }
    return {use for use, is_used in uses.items() if is_used}


def misreadings(spec: ModelSpec, system: System) -> list[str]:
    """Warnings of what is read by the rules, and probably not as it was meant."""
    found, text = _unlisted_environment(spec, system), str(spec.equations or spec.next)
    if re.search(r"π|\\pi(?![a-z])", text) and OUTSIDE_ANGLES in uses_of_pi(system):
        found.append(
            "π is read as 3.14159…. If it is a rate or a share, give it a value under "
            "`parameters`."
        )
    zeroth_power = re.search(r"(\w+)(?:\^0(?![.\d])|⁰)", text)
    if zeroth_power and isinstance(spec.equations, dict):
        found.append(
            f"{zeroth_power[0]} is read as the power, which is 1. If the 0 is a label, "
            f"write {zeroth_power[1]}0."
        )
    return found + _laws_that_papers_differ_on(spec) + _ignored_histories(spec, system)


def _ignored_histories(spec: ModelSpec, system: System) -> list[str]:
    """A paper's history usually includes time zero. So the author may mean an unused
    history to set the start, and is warned where the model file's own start differs."""
    if not unused_histories(_with_equations(system)):
        return []
    scenario = build_scenario(spec, Place())
    points = scenario.points({})
    unused = unused_histories(scenario.assembly.system)
    names = [name for name in unused if misses_its_start(scenario, points, name)]
    if not names:
        return []
    return [
        f"No equation looks back at {', '.join(names)}, so what `history` says there "
        "has no effect. It differs from the start under `state`, which is the one "
        "that counts. Make the two agree, or remove that history."
    ]


def _with_equations(system: System) -> System:
    """The system itself; or if its families are kept whole, its template."""
    return system.template if isinstance(system, IndexedSystem) else system


def _laws_that_papers_differ_on(spec: ModelSpec) -> list[str]:
    """A law that is not typed under ecosweep's own name for it may follow a paper's
    convention."""
    text = f"{spec.equations} {spec.next} {spec.draws} {spec.definitions}"
    words = re.findall(r"([A-Za-z_]+)[} ]*(?:\\+left)?\(", text)
    return [
        f"{word}(…) is read as {form_of(law)}. Papers differ in what its arguments "
        f"mean, so check yours, and then write `{law}`."
        for word in dict.fromkeys(words)
        if (law := law_named(word)) in _DIFFERED_ON
        and word not in (law, *spec.parameters, *spec.definitions, *spec.state)
    ]


def _unlisted_environment(spec: ModelSpec, system: System) -> list[str]:
    """Without `species`, an Ornstein–Uhlenbeck process would be taken for a population,
    and stop at zero."""
    system = _with_equations(system)
    additive = [
        x.name
        for x, row in zip(system.variables, system.noise, strict=True)
        if any(term != 0 and not term.has(*system.variables) for term in row)
    ]
    names = [x.name for x in system.symbols(system.living)]
    if spec.species is not None or not 0 < len(additive) < len(names):
        return []
    others = ", ".join(f"{x}: [{x}]" for x in names if x not in additive)
    return [
        f"With no `species` key, {', '.join(additive)} counts as a population, and "
        "stops at zero for all its additive noise. If it is part of the environment "
        f"and may be negative, add `species: {{{others}}}`."
    ]


def loose_totals(system: System) -> list[str]:
    """A warning if something is conserved that the engine's steps do not conserve."""
    tangled = always_conserved(system).tangled
    if not tangled:
        return []
    return [
        f"The equations conserve a weighted sum of {_listed(system, tangled)}, which "
        "the step does not: over a long horizon it wanders, and the results with it. "
        "Lower `dt` and `tolerance`, and see whether the results move."
    ]


def near_a_plane(system: System, points: Points) -> list[str]:
    """Frequencies typed as 0.33 three times do not sum to one, and the equations then
    describe something else."""
    found = []
    for plane in planes_of(system):
        where = side(plane, points)
        is_near = np.abs(height(plane, points) - 1) < _ROUNDED_BY_HAND
        misses = (is_near & (where != ON)) | (where == OUTSIDE)
        if len(plane) > 1 and misses.any():
            found.append(
                f"The equations keep {_listed(system, plane)} at a fixed total, as "
                "frequencies that sum to one, but their starts miss it. If they are "
                "frequencies, write the last start as what the others leave, or use "
                "fractions such as 1/3."
            )
    return found


def _listed(system: System, indices: Iterable[int]) -> str:
    return ", ".join(x.name for x in system.symbols(indices))
