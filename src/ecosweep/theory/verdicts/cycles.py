"""Communities that replace each other in a cycle, as in rock, paper, scissors.

In the invasion graph, S leads to T if all that T adds can invade S, and all that T
lacks cannot invade T. Without a cycle in it, the whole coexists (Hofbauer & Schreiber
2022). With one, it coexists if some positive weights make Σ p_i λ_i positive at every
part (Hofbauer's criterion; Schreiber, Benaïm & Atchadé 2011). If weights make it
negative all along the cycle, the cycle attracts (Hening, Nguyen & Schreiber 2022).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ecosweep.common.arrays import Columns, Floats, Mask
from ecosweep.model.boundary.faces import Face
from ecosweep.model.boundary.linearisation import reachable

_ROUNDING = 1e-7
"""The solver's own tolerance, as a share of the largest rate."""
_INFINITE = 1e6
"""An infinite rate counts as this many times the largest finite one."""


@dataclass(frozen=True)
class Cycles(Columns):
    """Among the parts of one face, as [point] unless said otherwise."""

    is_cyclic: Mask
    """There is a cycle, and no weighting shows that it repels."""
    is_attracting: Mask
    margin: Floats
    """Where there is a cycle, the best weighted rate at the worst part."""
    stays: Mask
    """[point, variable]: it is a member all along an attracting cycle."""
    low: Floats
    """[point, variable]: the least rate of an outsider along an attracting cycle; minus
    infinity for a member."""
    high: Floats

    @staticmethod
    def none(count: int, variables: int) -> "Cycles":
        is_cyclic, is_attracting = np.zeros((2, count), dtype=bool)
        low, high = np.full((2, count, variables), -np.inf)
        return Cycles(
            is_cyclic,
            is_attracting,
            np.full(count, np.nan),
            np.zeros(low.shape, dtype=bool),
            low,
            high,
        )

    def attracts(self, within: list[int], surely: bool) -> Mask:
        return self.is_attracting & (
            self.high[:, within] < 0 if surely else self.low[:, within] <= 0
        ).all(axis=1)


def find_cycles(
    face: Face, parts: list[Face], low: Floats, high: Floats, exists: Mask
) -> Cycles:
    """From bounds on the rates as [point, part, variable], and where each part may
    coexist as [point, part]."""
    found, members = Cycles.none(len(low), low.shape[-1]), sorted(face)
    holds = np.array([np.isin(np.arange(low.shape[-1]), list(part)) for part in parts])
    for point, here in enumerate(exists):
        has, lowest, highest = holds[here], low[point, here], high[point, here]
        added = has[None] & ~has[:, None]  # [from, to, variable]
        can_enter = (~added | (highest[:, None] > 0)).all(axis=-1)
        can_leave = (~added.transpose(1, 0, 2) | (lowest[None] < 0)).all(axis=-1)
        leads_to = reachable(can_enter & can_leave)
        on_a_cycle = (leads_to & leads_to.T).sum(axis=1) > 1
        if not on_a_cycle.any():
            continue
        found.margin[point], is_positive = _best_weighting(lowest[:, members])
        found.is_cyclic[point] = not is_positive
        last = on_a_cycle & (leads_to <= leads_to.T).all(axis=1)
        is_one = (
            last.any()
            and leads_to[np.ix_(last, last)].all()
            and has[last][:, members].any(axis=0).all()
        )
        if (
            not is_positive
            and is_one
            and _best_weighting(-highest[last][:, members])[1]
        ):
            outsiders = ~has[last].any(axis=0)
            found.is_attracting[point], found.stays[point] = True, has[last].all(axis=0)
            found.low[point, outsiders] = lowest[last].min(axis=0)[outsiders]
            found.high[point, outsiders] = highest[last].max(axis=0)[outsiders]
    return found


def _best_weighting(rates: Floats) -> tuple[float, bool]:
    """max over p of min over parts of Σ p_i λ_i, for rates as [part, member]; and
    whether it is clearly positive."""
    rates = rates[:, (rates > -np.inf).all(axis=0) & rates.any(axis=0)]
    size = np.abs(rates[np.isfinite(rates)]).max(initial=0.0)
    if size == 0:
        return np.nan, False
    parts, members = rates.shape
    best = linprog(
        np.r_[np.zeros(members), -1],
        A_ub=np.c_[-np.minimum(rates / size, _INFINITE), np.ones(parts)],
        b_ub=np.zeros(parts),
        A_eq=[np.r_[np.ones(members), 0]],
        b_eq=[1],
        bounds=[*[(0, 1)] * members, (None, None)],
    )
    return (
        (-best.fun * size, -best.fun > _ROUNDING) if best.success else (np.nan, False)
    )
