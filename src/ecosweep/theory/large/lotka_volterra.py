"""The fates in one cell of a large model whose mean log drifts are r - M x.

If M is diagonally stable, one community attracts from every start, and
`complementarity.py` finds it. Otherwise `attractors.py` searches from several starts,
and a species that is in only some of the communities found `depends`.
"""

from dataclasses import dataclass

import numpy as np

from ecosweep.common.arrays import Floats, Mask, Texts, texts
from ecosweep.outputs.verdicts import (
    COMPUTED,
    DEPENDS,
    EXTINCT,
    PERSISTS,
    PROVED,
    SEARCHED,
    UNKNOWN,
)
from ecosweep.theory import causes
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.large.attractors import stable_communities
from ecosweep.theory.large.complementarity import (
    ROUNDING,
    invasion_rates,
    is_diagonally_stable,
    pivoted,
)
from ecosweep.theory.methods import CLOSED_FORM, QUADRATURE


@dataclass(frozen=True)
class Outcome:
    """What theory says in one cell, as [species]."""

    verdicts: Texts
    bases: Texts
    causes: Texts
    rates: Estimates
    residents: Mask | None = None
    """The community that the start leads to, if one was found."""

    @staticmethod
    def unknown(count: int, cause: str) -> "Outcome":
        verdicts, bases, why = (texts(count, each) for each in (UNKNOWN, "", cause))
        return Outcome(verdicts, bases, why, Estimates.missing(count, cause))


def outcome_of(
    matrix: Floats, growth: Estimates, start: Floats, is_instant: bool
) -> Outcome:
    """`is_instant` says that crowding acts without delay, which the proof presumes."""
    count, is_there = len(start), start > 0
    if not np.isfinite(growth.value).all():
        return Outcome.unknown(count, causes.UNSETTLED)
    is_unique = is_diagonally_stable(matrix[np.ix_(is_there, is_there)])
    if is_unique:
        grows_alone = is_there & (growth.value > 0)
        solution = pivoted(matrix, -growth.value, grows_alone, is_there)
        ends = [None if solution is None else solution.support]
    else:
        ends = stable_communities(matrix, growth.value, start)
    communities = [each for each in ends if each is not None]
    has_several = len({each.tobytes() for each in communities}) > 1
    if len(communities) < len(ends) and not has_several:
        return Outcome.unknown(count, causes.NO_STABLE_COMMUNITY)

    residents = communities[0]
    is_exact = (growth.method == CLOSED_FORM).all()
    method = CLOSED_FORM if is_exact else QUADRATURE
    rates = _rates(matrix, growth, residents, is_there, method)
    verdicts, why = _verdicts(communities, rates, is_there)

    bases = texts(count, SEARCHED)
    if is_unique and is_instant:
        bases[:] = PROVED if is_exact else COMPUTED
    bases[~is_there] = PROVED
    bases[verdicts == UNKNOWN] = ""
    return Outcome(verdicts, bases, why, rates, residents)


def _verdicts(
    communities: list[Mask], rates: Estimates, is_there: Mask
) -> tuple[Texts, Texts]:
    """[species]: the verdicts, and their causes."""
    residents = communities[0]
    verdicts, why = texts(len(residents), EXTINCT), texts(len(residents), "")
    verdicts[residents] = PERSISTS
    differs = np.any(np.array(communities) != residents, axis=0)
    if differs.any():
        # A few starts cannot show that the rest are the same in every community.
        verdicts[is_there], why[is_there] = UNKNOWN, causes.SEVERAL_COMMUNITIES
        verdicts[differs] = DEPENDS
    in_doubt = is_there & ~differs & (np.abs(rates.value) <= rates.error)
    verdicts[in_doubt], why[in_doubt] = UNKNOWN, causes.IN_DOUBT
    return verdicts, why


def _rates(
    matrix: Floats, growth: Estimates, residents: Mask, is_there: Mask, method: str
) -> Estimates:
    """The invasion rates. With R for the residents, an error δ in r gives them an error
    of at most δ + |M_·R| |M_RR⁻¹| δ_R."""
    inverse = np.abs(np.linalg.inv(matrix[np.ix_(residents, residents)]))
    own = growth.error + ROUNDING * np.abs(growth.value)
    error = own + np.abs(matrix[:, residents]) @ (inverse @ own[residents])
    rates = invasion_rates(matrix, growth.value, residents, is_there)
    return Estimates.of(rates, error, method, causes.NO_STABLE_COMMUNITY)
