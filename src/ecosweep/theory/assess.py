"""The theory of a system at many points, told in terms of the file's species.

The points are split into classes that have the same structure. In each class,
`Communities` walks the faces and finds the invasion rates, `Evidence` adds proofs and
searches, and `verdict` gives each species' fate.
"""

from functools import partial

import numpy as np
import sympy

from ecosweep.common.arrays import Ints, table_at
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.free_counts import free_counts
from ecosweep.model.boundary.long_run import lasting
from ecosweep.model.boundary.mean_field import structure_of
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.boundary.still_residents import held_structure, still_residents
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import start_name
from ecosweep.model.sde.system import System
from ecosweep.theory import causes
from ecosweep.theory.assessment import MEAN_SQUARE, Assessment, Fates
from ecosweep.theory.branching import establishment
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.large.assess import assess_large
from ecosweep.theory.methods import CLOSED_FORM, SIMULATION, STRUCTURE, supports
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts.communities import Communities
from ecosweep.theory.verdicts.evidence import Evidence
from ecosweep.theory.verdicts.mean_square import mean_square_exponent, quiet_equilibrium
from ecosweep.theory.verdicts.verdict import Findings, Verdict, verdict
from ecosweep.theory.verdicts.walk import TooManyFacesError


def assess(
    system: System, points: Points, effort: Effort, rates_only: bool = False
) -> Assessment:
    """With `rates_only` there are no verdicts, which is all that a boundary needs."""
    if isinstance(system, IndexedSystem):
        return assess_large(system, points, effort, rates_only)
    found = Assessment.unknown(system, len(points))
    of_class = partial(_assess_class, system, effort=effort, rates_only=rates_only)
    for rows, part in in_classes(points, of_class):
        found.absorb(rows, part)
    return found


def _assess_class(
    system: System, points: Points, effort: Effort, rates_only: bool
) -> Assessment:
    if not supports(STRUCTURE, system):
        return Assessment.unknown(system, len(points), causes.UNSUPPORTED)
    structure = structure_of(system, points)
    if flags := _set_only_on_conditions(structure) + structure.remembered:
        return Assessment.unknown(
            system, len(points), causes.REMEMBERS, structure.names(flags)
        )
    if structure.tangled:
        return Assessment.unknown(
            system, len(points), causes.TANGLED, structure.names(structure.tangled)
        )
    try:
        communities = Communities(structure, effort, rates_only)
    except TooManyFacesError:
        return Assessment.unknown(system, len(points), causes.TOO_MANY_COMMUNITIES)
    found = Assessment.unknown(system, len(points))
    species = [frozenset(each.stages) for each in system.species]
    for face in communities.walk.rates:
        _record_community(found, communities, face, species)
        _record_deciding_rates(found, communities, face, species)
    _record_cycles(found, communities, species)
    if structure.living <= structure.present and not structure.fragile_counts:
        _record_quiet_equilibrium(found, communities)
    if not rates_only:
        found.present[:] = [bool(each & structure.ever_present) for each in species]
        _record_verdicts(found.fates, communities, species)
        _record_invasions(found, communities, species)
    return found


def _record_invasions(
    found: Assessment, communities: Communities, species: list[Face]
) -> None:
    """Each species' rate against the rest, and its chance to establish. Residents that
    stand still without the species, as the susceptible of a closed epidemic do, are
    held at their starts."""
    structure = communities.structure
    met = {frozenset[int](): communities}
    for column, variables in enumerate(species):
        if (still := still_residents(structure, variables)) not in met:
            names = map(start_name, structure.names(sorted(still)))
            starts = (sympy.Symbol(name, positive=True) for name in names)
            levels = dict(zip(sorted(still), starts, strict=True))
            held = held_structure(structure, levels)
            met[still] = Communities(held, communities.effort, rates_only=True)
        found.invasion[column] = met[still].against_the_rest(variables)
        found.establishment[:, column] = establishment(met[still], column)


def _set_only_on_conditions(structure: Structure) -> list[int]:
    """The variables that bear on a population, and that only impulses on a condition
    change. A lockdown is one, and so is the number of nets in use."""
    system = structure.system
    return [
        index
        for index, equation in enumerate(system.equations)
        if equation.is_still
        and system.events_of([index])
        and system.events_of([index]) == system.triggered([index])
        and any(index in structure.influences([i]) for i in structure.living - {index})
    ]


def _record_verdicts(
    fates: Fates, communities: Communities, species: list[Face]
) -> None:
    evidence = Evidence(communities)
    for rows, graph, findings in evidence.cases():
        for column, variables in enumerate(species):
            said = verdict(variables, evidence.roles, graph, findings)
            fates.verdicts[rows, column] = said.fate
            fates.bases[rows, column] = said.basis
            fates.causes[rows, column] = said.cause
            fates.reasons[rows, column] = _reason(
                said, findings, communities, rows, column
            )


def _reason(
    said: Verdict,
    findings: Findings,
    communities: Communities,
    rows: Ints,
    species: int,
) -> str | list[str]:
    """One sentence for all these rows, or one for each row where it gives a rate."""
    structure = communities.structure
    culprits = structure.names(said.culprits)
    grows = said.cause in (causes.GROWS, causes.GROWS_OR_IS_LOST)
    if grows and said.culprits <= findings.growing:
        rates = communities.growth[table_at(rows, said.culprits)].max(axis=1)
        details = (f", at the rate {rate:.4g}" for rate in rates)
        return [causes.explained(said.cause, culprits, each) for each in details]
    reason = causes.explained(said.cause, culprits)
    is_a_count = said.cause == causes.BOUNDED_COUNT
    if is_a_count and species in free_counts(structure.of_counts.declared):
        return f"{reason} {causes.MEAN_TIME_OF_A_FREE_COUNT}"
    return reason


def _names_in(
    face: Face, communities: Communities, species: list[Face]
) -> tuple[str, ...]:
    declared = communities.structure.declared.species
    return tuple(
        each.name
        for each, variables in zip(declared, species, strict=True)
        if variables & face
    )


def _record_community(
    found: Assessment, communities: Communities, face: Face, species: list[Face]
) -> None:
    structure = communities.structure
    coexists = communities.walk.coexists(face)
    attracts = communities.walk.attracts(face, structure.present)
    members = frozenset(n for n, variables in enumerate(species) if variables & face)
    community = found.community(members)
    # Two faces can hold the same species, and the one that attracts then speaks for
    # both.
    rows = coexists & (attracts | ~community.attracts)
    community.coexists[rows], community.attracts[rows] = True, attracts[rows]
    for number, rate in community.rates.items():
        if species[number] & structure.living:
            rate[rows] = communities.rate(species[number], face)[rows]


def _record_deciding_rates(
    found: Assessment, communities: Communities, face: Face, species: list[Face]
) -> None:
    coexists = communities.walk.coexists(face)
    residents = _names_in(face, communities, species)
    for block, (rate, decides) in communities.deciding(face).items():
        # A block is named after the first species that it would bring in, or else after
        # its first variable. Of two blocks with one name, the faster counts.
        names = _names_in(block, communities, species)
        newcomers = [name for name in names if name not in residents]
        invader, *_ = newcomers or communities.structure.names(block)
        deciding = found.quantity((invader, residents))
        rows = coexists & ~(deciding.rate.value > rate.value)
        deciding.rate[rows], deciding.decides[rows] = rate[rows], decides[rows]


def _record_cycles(
    found: Assessment, communities: Communities, species: list[Face]
) -> None:
    """A cycle's margin decides fates too. It is as rough as the roughest rate."""
    walk = communities.walk
    rates = [rate for each in walk.rates.values() for rate in each.of.values()]
    for face, margin in walk.cycle_margins.items():
        is_simulated = np.any([rate.method == SIMULATION for rate in rates], axis=0)
        method = np.where(is_simulated, SIMULATION, CLOSED_FORM)
        error = np.fmax.reduce([rate.error for rate in rates])
        members = ", ".join(_names_in(face, communities, species))
        deciding = found.quantity((f"the cycle of {members}", ()))
        deciding.rate[:] = Estimates.of(margin, error, method)
        deciding.decides[:] = np.isfinite(margin)


def _record_quiet_equilibrium(found: Assessment, communities: Communities) -> None:
    """Where all noise vanishes, a path can come to rest, whatever the rates at
    rarity."""
    structure = communities.structure
    system = lasting(structure.declared, structure.signs)
    points = structure.points.of_first(len(system.variables))
    found.equilibrium[:] = quiet_equilibrium(system, points)
    exponent = mean_square_exponent(system, points, found.equilibrium)
    found.mean_square_exponent[:] = exponent
    deciding = found.quantity(MEAN_SQUARE)
    deciding.rate[:] = Estimates.of(exponent, 0.0, CLOSED_FORM)
    deciding.decides[:] = np.isfinite(exponent)
    # An equilibrium on an invariant plane is a corner, which the walk has already
    # judged.
    if not structure.totals:
        variance = sympy.Add(*(term**2 for row in system.noise for term in row))
        is_shaken = structure.signs.at_each_point(variance) != Sign.ZERO
        is_found = ~np.isnan(found.equilibrium[:, 0])
        communities.note("can_rest", exponent < 0, structure.present)
        communities.note("may_rest", is_found & is_shaken, structure.present)
