"""The fates in one cell of a large model whose mean log drifts are linear."""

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
    """[species]"""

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
    count, is_there = len(start), start > 0
    if not np.isfinite(growth.value).all():
        return Outcome.unknown(count, causes.UNSETTLED)
    is_unique = is_diagonally_stable(matrix[np.ix_(is_there, is_there)])
    if is_unique:
        solution = pivoted(
            matrix, -growth.value, is_there & (growth.value > 0), is_there
        )
        found = [solution and solution[0]]
    else:
        found = stable_communities(matrix, growth.value, start)
    communities = [each for each in found if each is not None]
    has_several = len({each.tobytes() for each in communities}) > 1
    if len(communities) < len(found) and not has_several:
        return Outcome.unknown(count, causes.NO_STABLE_COMMUNITY)
    residents = communities[0]
    is_exact = (growth.method == CLOSED_FORM).all()
    rates = _rates(
        matrix, growth, residents, is_there, CLOSED_FORM if is_exact else QUADRATURE
    )
    verdicts, why = texts(count, EXTINCT), texts(count, "")
    verdicts[residents] = PERSISTS
    if (differs := np.any(np.array(communities) != residents, axis=0)).any():
        # A few starts cannot show that the rest are the same in every community.
        verdicts[is_there], why[is_there] = UNKNOWN, causes.SEVERAL_COMMUNITIES
        verdicts[differs] = DEPENDS
    in_doubt = is_there & ~differs & (np.abs(rates.value) <= rates.error)
    verdicts[in_doubt], why[in_doubt] = UNKNOWN, causes.IN_DOUBT
    basis = (PROVED if is_exact else COMPUTED) if is_unique and is_instant else SEARCHED
    bases = texts(count, basis)
    bases[~is_there], bases[verdicts == UNKNOWN] = PROVED, ""
    return Outcome(verdicts, bases, why, rates, residents)


def _rates(
    matrix: Floats, growth: Estimates, residents: Mask, is_there: Mask, method: str
) -> Estimates:
    """An error in r is carried through the residents' abundances."""
    inverse = np.abs(np.linalg.inv(matrix[np.ix_(residents, residents)]))
    own = growth.error + ROUNDING * np.abs(growth.value)
    error = own + np.abs(matrix[:, residents]) @ (inverse @ own[residents])
    rates = invasion_rates(matrix, growth.value, residents, is_there)
    return Estimates.of(rates, error, method, causes.NO_STABLE_COMMUNITY)
