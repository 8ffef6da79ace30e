"""The theory of a model whose families are kept whole, at many points.

If its mean log drifts are linear, it is a Lotka–Volterra system and is solved cell by
cell. Any other such model is searched by simulation.
"""

import numpy as np

from ecosweep.common.arrays import Mask
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.theory import causes
from ecosweep.theory.assessment import Assessment
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.large.by_pilots import outcomes_by_pilots
from ecosweep.theory.large.linear import Linear
from ecosweep.theory.large.lotka_volterra import Outcome, outcome_of
from ecosweep.theory.simulation.ergodic import Effort


def assess_large(
    system: IndexedSystem, points: Points, effort: Effort, rates_only: bool
) -> Assessment:
    found = Assessment.unknown(system, len(points))
    if (linear := Linear.of(system.template)) is None:
        outcomes = outcomes_by_pilots(system, points, effort, rates_only)
    else:
        outcomes = [_of_linear(linear, points, row) for row in range(len(points))]
    for row, each in enumerate(outcomes):
        found.fates.verdicts[row], found.fates.bases[row] = each.verdicts, each.bases
        found.fates.causes[row] = each.causes
        found.fates.reasons[row] = [causes.explained(cause) for cause in each.causes]
    # The rates of all the points, one point after another.
    rates, count = (
        Estimates.joined([each.rates for each in outcomes]),
        len(system.species),
    )
    found.invasion[:] = [rates[species::count] for species in range(count)]
    _record_boundaries(found, system)
    if len(points) > 1:
        # The communities of many cells would be too many to tabulate.
        return found

    (outcome,), nobody = outcomes, np.zeros(count, dtype=bool)
    if count == 1:
        _record_community(found, nobody, outcome.rates)
    if linear and outcome.residents is not None:
        _record_community(found, nobody, Estimates.joined(linear.growth(points)))
        _record_community(found, outcome.residents, outcome.rates)
    return found


def _of_linear(linear: Linear, points: Points, row: int) -> Outcome:
    template = linear.template
    start = points.start[row, [stages[0] for stages in template.member_stages]]
    growth = Estimates.joined(linear.growth(points[[row]]))
    matrix = linear.matrix(OneCell(template, points, row))
    return outcome_of(matrix, growth, start, linear.is_instant)


def _record_boundaries(found: Assessment, system: IndexedSystem) -> None:
    """Each species' fate changes where its rate against the rest changes sign."""
    residents = ("the rest",) if len(system.species) > 1 else ()
    for species, rate in zip(system.species, found.invasion, strict=True):
        deciding = found.quantity((species.name, residents))
        deciding.rate[:], deciding.decides[:] = rate, np.isfinite(rate.value)


def _record_community(found: Assessment, residents: Mask, rates: Estimates) -> None:
    """At a single point. Both arguments are [species]."""
    community = found.community(frozenset(np.flatnonzero(residents).tolist()))
    community.coexists[:] = True
    community.attracts[:] = not (rates.value[~residents] > 0).any()
    for species, rate in community.rates.items():
        rate[:] = rates[[species]]
