"""Rare species whose rates depend on their ratios, as under the incidence βSI/(S + I)
near the origin.

Their equations are homogeneous, so their shares move by themselves, on a simplex. The
walk over that simplex finds the mixtures that the shares settle in. The whole then
grows or falls at the rate of such a mixture (Hening, Nguyen & Schreiber 2022, on polar
coordinates near the origin), and the one that falls fastest decides.
"""

from functools import partial
from itertools import combinations

import numpy as np
import sympy

from ecosweep.common import limits
from ecosweep.common.arrays import Ints
from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.sde.bases import Terms, terms_of
from ecosweep.theory.causes import RATIO_DEPENDENT
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM
from ecosweep.theory.rates.invasion import invasion_rates
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts.invasion_graph import ALONE, Graph, Invader, Invaders
from ecosweep.theory.verdicts.walk import Rates, TooManyFacesError, Walk


class Mixtures:
    """The mixtures of one class of ratio-dependent blocks. They are worked out at some
    `rows`, and every rate is missing at the other points."""

    def __init__(
        self, linear: Linearisation, members: Block, rows: Ints, effort: Effort
    ) -> None:
        self.linear, self.members = linear, members
        self.rows, self.effort = rows, effort
        self.count = len(linear.structure.points)
        self.blocks = [block for block in linear.blocks if block <= members]
        if 2 ** len(self.blocks) > limits.THEORY_COMMUNITIES:
            raise TooManyFacesError
        self.growth: dict[Block, dict[Block, Estimates]] = {}
        """In each mixture, the rate of the mixture itself, and of each block outside
        it."""
        corners = list(map(self._filled, self.blocks))
        self.walk = Walk(
            corners, members, members, self.count, self._filled, self._relative_rates
        )

    def _filled(self, variables: Block) -> Block:
        """These variables, and all the members that they feed."""
        sources = self.linear.sources
        return frozenset(
            i for i in self.members if any(each <= variables for each in sources[i])
        )

    def _relative_rates(self, mixture: Block, rows: Ints) -> Rates:
        """A block invades a mixture if it grows faster than the mixture does."""
        rows = np.intersect1d(rows, self.rows)
        outside = [block for block in self.blocks if not block <= mixture]
        growth = {block: Estimates.missing(self.count) for block in [mixture, *outside]}
        if rows.size:
            found = invasion_rates(
                self.linear, list(growth), rows, self.effort, among=mixture
            )
            for block, rate in found.items():
                growth[block][rows] = rate
        self.growth[mixture] = growth
        sources = {index: [block] for block in outside for index in block}
        relative = {
            (block, ALONE): growth[block].plus(growth[mixture], -1) for block in outside
        }
        return Rates(Invaders(outside, sources), relative)

    def rates(self, alone: dict[Invader, Estimates]) -> dict[Invader, Estimates]:
        """The rate of each block in each company of blocks. A block whose own equation
        has no ratio keeps the rate that it has `alone`."""
        found = {}
        for size in range(2, len(self.blocks) + 1):
            for blocks in combinations(self.blocks, size):
                company = ALONE.union(*blocks)
                for block, rate in self._in_company(blocks, company).items():
                    has_ratio = block & self.linear.ratios.keys()
                    found[block, company] = rate if has_ratio else alone[block, ALONE]
        return found

    def _in_company(
        self, blocks: tuple[Block, ...], company: Block
    ) -> dict[Block, Estimates]:
        """Each block's rate in the slowest of the mixtures that the company can settle
        in."""
        found = {
            block: Estimates.missing(self.count, RATIO_DEPENDENT) for block in blocks
        }
        slowest = np.full(self.count, np.inf)
        for mixture, growth in self.growth.items():
            if not mixture <= company:
                continue
            low = growth[mixture].low
            is_slower = self.walk.attracts(mixture, company) & (low < slowest)
            slowest[is_slower] = low[is_slower]
            for block, rate in found.items():
                own = growth[mixture if block <= mixture else block]
                rate[is_slower] = own[is_slower]

        # One mixture that surely falls decides, whatever others there may be.
        is_in_doubt = self.walk.where(partial(_has_a_doubtful_end, company))
        is_in_doubt &= slowest >= 0
        if not is_in_doubt.any():
            return found
        for block, rate in found.items():
            rate[is_in_doubt] = Estimates.missing(1, RATIO_DEPENDENT)
            if (bound := _as_its_total(self.linear, block, company)) is not None:
                grows = is_in_doubt & (bound.low > 0)
                rate[grows] = bound[grows]
        return found


def _has_a_doubtful_end(company: Block, graph: Graph) -> bool:
    """Whether the shares may settle in a cycle, or in a mixture that is not sure to
    attract."""
    return any(
        each.is_cycle or not each.attracts(company)
        for mixture, each in graph.items()
        if mixture <= company and each.may_attract(company)
    )


def _as_its_total(
    linear: Linearisation, block: Block, company: Block
) -> Estimates | None:
    """Bounds the rate of a block that is born from all of a total, as S is from S + I,
    whatever their shares.

    Infection only moves hosts within the total, whose drift is then Σ r_i x_i. So

        min r_i - max σ_i²/2  ≤  λ  ≤  max r_i.

    The estimate is the middle of that range, and its error is half the range.
    """
    structure = linear.structure
    system, points = structure.system, structure.points
    births = structure.inflows.into(min(block), structure.living - block)
    parents = {index for index in linear.absent if births.has(system.variables[index])}
    hosts = sorted(block | (parents & company))
    if not parents or system.events_of(hosts):
        return None

    symbols, rates = system.symbols(hosts), _rates_in_total(linear, hosts, company)
    variances = [system.variance(index) for index in hosts]
    terms = sympy.Tuple(*rates.values(), *variances)
    is_linear = rates.keys() <= set(symbols)
    if not is_linear or not is_finite(terms) or terms.has(*system.varying):
        return None

    growth = np.array([points.evaluate(rates.get(x, sympy.S.Zero)) for x in symbols])
    largest_variance = np.max([points.evaluate(each) for each in variances], axis=0)
    low, high = growth.min(axis=0) - largest_variance / 2, growth.max(axis=0)
    return Estimates.of((low + high) / 2, (high - low) / 2, CLOSED_FORM)


def _rates_in_total(linear: Linearisation, hosts: list[int], company: Block) -> Terms:
    """The drift of the hosts' total while they are rare, as a coefficient of each."""
    system = linear.structure.system
    drift = sympy.Add(*(system.drift[index] for index in hosts))
    drift = linear.structure.without(drift, set(linear.absent) - company)
    # Like terms are collected, so that the flows among the hosts cancel.
    drift = sympy.Add(*(b * w for b, w in terms_of(drift, system.varying).items()))
    symbols = system.symbols(hosts)
    return terms_of(limit(drift, symbols, linear.signs, 1), symbols)
