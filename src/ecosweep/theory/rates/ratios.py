"""Rare species whose rates depend on their ratios, as under the incidence βSI/(S + I)
near the origin.

Their equations are homogeneous, so their shares move by themselves, on a simplex. The
walk over that simplex finds the mixtures that the shares settle in. The whole then
grows or falls at the rate of such a mixture (Hening, Nguyen & Schreiber 2022, on polar
coordinates near the origin), and the one that falls fastest decides.
"""

from collections.abc import Callable

import numpy as np
import sympy

from ecosweep.common.arrays import Ints
from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.linearisation import Block, Rarity
from ecosweep.model.sde.bases import terms_of
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.invasion import invasion_rates
from ecosweep.theory.rates.methods import CLOSED_FORM
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts.causes import RATIO_DEPENDENT
from ecosweep.theory.verdicts.invasion_graph import Invaders, walk


def rates_together(
    rarity: Rarity,
    members: Block,
    alone: dict[Block, Estimates],
    rows: Ints,
    effort: Effort,
) -> Callable[[Block], dict[Block, Estimates]]:
    """A function from some of the members to their blocks' rates. `alone` is at all the
    points, as is the result."""
    count = len(rarity.structure.points)
    blocks = [block for block in rarity.blocks if block <= members]
    in_mixture: dict[Block, dict[Block, Estimates]] = {}

    def filled(variables: Block) -> Block:
        return frozenset(
            i
            for i in members
            if any(source <= variables for source in rarity.sources[i])
        )

    def invaders_of(mixture: Block, where: Ints) -> Invaders:
        where = np.intersect1d(where, rows)
        outside = [block for block in blocks if not block <= mixture]
        rates = {block: Estimates.missing(count) for block in [mixture, *outside]}
        if where.size:
            for block, rate in invasion_rates(
                rarity, list(rates), where, effort, among=mixture
            ).items():
                rates[block][where] = rate
        in_mixture[mixture] = {
            block: rates[mixture if block <= mixture else block] for block in blocks
        }
        sources = {index: [block] for block in outside for index in block}
        return Invaders(
            {block: rates[block].less(rates[mixture]) for block in outside}, sources
        )

    mixtures = walk(map(filled, blocks), members, members, count, filled, invaders_of)

    def rates_of(part: Block) -> dict[Block, Estimates]:
        found = {
            block: Estimates.missing(count, RATIO_DEPENDENT)
            for block in blocks
            if block <= part
        }
        slowest, is_in_doubt = np.full(count, np.inf), np.zeros(count, dtype=bool)
        for mixture, standing in (
            (each, standing) for each, standing in mixtures.items() if each <= part
        ):
            attracts = standing.attracts(part, surely=True)
            is_in_doubt |= standing.holds_paths(part, surely=False) & ~attracts
            if attracts.any():
                growth = next(
                    rate
                    for block, rate in in_mixture[mixture].items()
                    if block <= mixture
                )
                is_slower = attracts & (growth.low < slowest)
                slowest[is_slower] = growth.low[is_slower]
                for block in found:
                    found[block][is_slower] = in_mixture[mixture][block][is_slower]
        is_in_doubt &= slowest >= 0
        for rate in found.values():
            rate[is_in_doubt] = Estimates.missing(
                int(is_in_doubt.sum()), RATIO_DEPENDENT
            )
        for block, rate in found.items():
            if (
                is_in_doubt.any()
                and (bound := _as_its_total(rarity, block)) is not None
            ):
                rate[is_in_doubt & (bound.low > 0)] = bound[
                    is_in_doubt & (bound.low > 0)
                ]
        return {
            block: rate if block & rarity.ratios.keys() else alone[block]
            for block, rate in found.items()
        }

    return rates_of


def _as_its_total(rarity: Rarity, block: Block) -> Estimates | None:
    """Bounds the rate of a block that is born from all of a total, as S is from S + I,
    whatever their shares.

    Infection only moves hosts within the total, which so grows no slower than its
    slowest part, less half the largest variance, and no faster than its fastest.
    """
    structure, points = rarity.structure, rarity.structure.points
    system, own = structure.system, structure.symbols(block)
    births = system.drift[min(block)].xreplace(dict.fromkeys(own, sympy.S.Zero))
    hosts = sorted(
        {
            *block,
            *(index for index in rarity.absent if births.has(system.variables[index])),
        }
    )
    symbols = structure.symbols(hosts)
    gathered = terms_of(
        sympy.Add(*(system.drift[index] for index in hosts)), system.varying
    )
    drift = sympy.Add(*(basis * weight for basis, weight in gathered.items()))
    rates = terms_of(limit(drift, symbols, rarity.signs, 1), set(symbols))
    variances = [
        sympy.Add(*(term**2 for term in system.volatility[index])) for index in hosts
    ]
    terms = [*rates.values(), *variances]
    is_plain = rates.keys() <= set(symbols) and all(
        is_finite(term) and not term.has(*system.varying) for term in terms
    )
    if not is_plain or len(hosts) == len(block) or system.events_of(hosts):
        return None
    growth = np.array([points.evaluate(rates.get(x, sympy.S.Zero)) for x in symbols])
    low = (
        growth.min(axis=0)
        - np.max([points.evaluate(each) for each in variances], axis=0) / 2
    )
    return Estimates.of(
        (low + growth.max(axis=0)) / 2, (growth.max(axis=0) - low) / 2, CLOSED_FORM
    )
