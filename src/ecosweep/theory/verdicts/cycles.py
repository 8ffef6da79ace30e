"""Communities that replace each other in a cycle, as in rock, paper, scissors. Here the
sizes of the rates decide.

The whole coexists if some positive weights make Σ p_i λ_i positive at every part
(Hofbauer's criterion; Schreiber, Benaïm & Atchadé 2011). If weights make it negative
all along the cycle, the cycle attracts (Hening, Nguyen & Schreiber 2022).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ecosweep.common.arrays import Floats
from ecosweep.common.graphs import reachable
from ecosweep.model.boundary.zeros import Face
from ecosweep.theory.causes import HETEROCLINIC
from ecosweep.theory.estimates import NEGATIVE, POSITIVE
from ecosweep.theory.verdicts.invasion_graph import (
    ALONE,
    Community,
    Graph,
    Invaders,
    edges,
)

REPELS, ATTRACTS, UNDECIDED = "repels", "attracts", "undecided"
_SOLVER_TOLERANCE = 1e-7
"""The tolerance of HiGHS, the solver, as a share of the largest rate."""
_INFINITE = 0.1 / _SOLVER_TOLERANCE
"""An infinite rate counts as this many times the largest finite one, the most that the
solver can tell beside it."""


@dataclass(frozen=True)
class Cycle:
    """The communities within one face, among which invasions form a cycle."""

    face: Face
    parts: list[Face]
    last: list[Face]
    """The one cycle that invasions end in, if it passes through all of the face;
    otherwise empty."""

    def weighed(self, low: Floats, high: Floats) -> tuple[str, float]:
        """Whether the cycle repels or attracts; and the best weighted rate at the worst
        part. `low` and `high` bound the rates, as [part, member]."""
        margin, repels = _best_weighting(low)
        if repels:
            return REPELS, margin
        along = [self.parts.index(part) for part in self.last]
        attracts = bool(along) and _best_weighting(-high[along])[1]
        return ATTRACTS if attracts else UNDECIDED, margin

    def as_community(self, outcome: str, graph: Graph, everyone: Face) -> Community:
        """The cycle as a node of the graph. An outsider has a sign against an
        attracting cycle if it has that sign all along the cycle."""
        outsiders = Invaders.one_by_one(everyone - self.face)
        if outcome == UNDECIDED:
            return Community(self.face, False, outsiders, {}, is_cycle=True)
        growing, falling = zip(
            *(graph[part].variables_by_sign(everyone) for part in self.last),
            strict=True,
        )
        signs = {}
        for block in outsiders.blocks:
            if all(block <= each for each in growing):
                signs[block, ALONE] = POSITIVE
            elif all(block <= each for each in falling):
                signs[block, ALONE] = NEGATIVE
            else:
                signs[block, ALONE] = HETEROCLINIC
        always_there = frozenset.intersection(*self.last)
        return Community(always_there, True, outsiders, signs, is_cycle=True)


def cycle_within(face: Face, graph: Graph) -> Cycle | None:
    """None if the invasions among the face's parts form no cycle."""
    leads_to = edges(face, graph)
    if not any(leads_to.values()):
        return None
    parts = list(leads_to)
    reaches = reachable(np.array([[b in leads_to[a] for b in parts] for a in parts]))
    is_on_a_cycle = (reaches & reaches.T).sum(axis=1) > 1
    if not is_on_a_cycle.any():
        return None
    has_no_exit = (reaches <= reaches.T).all(axis=1)
    rows = np.flatnonzero(is_on_a_cycle & has_no_exit)
    last = [parts[row] for row in rows]
    is_one = reaches[np.ix_(rows, rows)].all() and ALONE.union(*last) == face
    return Cycle(face, parts, last if is_one else [])


def _best_weighting(rates: Floats) -> tuple[float, bool]:
    """max over p of min over parts of Σ p_i λ_i, for rates as [part, member]; and
    whether it is clearly positive."""
    can_help = (rates > -np.inf).all(axis=0) & rates.any(axis=0)
    rates = rates[:, can_help]
    size = np.abs(rates[np.isfinite(rates)]).max(initial=0.0)
    if size == 0:
        return np.nan, False
    parts, members = rates.shape
    # The unknowns are the weights, and then the least of the weighted rates.
    best = linprog(
        np.r_[np.zeros(members), -1],
        A_ub=np.c_[-np.minimum(rates / size, _INFINITE), np.ones(parts)],
        b_ub=np.zeros(parts),
        A_eq=[np.r_[np.ones(members), 0]],
        b_eq=[1],
        bounds=[*[(0, 1)] * members, (None, None)],
    )
    if not best.success:
        return np.nan, False
    return -best.fun * size, -best.fun > _SOLVER_TOLERANCE
