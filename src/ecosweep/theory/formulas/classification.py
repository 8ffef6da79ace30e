"""Which species coexist and which persist, as conditions on the signs of the rates.

Suppose that the parameters' signs leave the signs of n rates open. Each of the 2^n
combinations of those signs is treated as one point of a sweep, and `Walk` builds its
invasion graph. The combinations in which a statement holds are then written as a
shortest "or" of "and"s.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from ecosweep.common.arrays import Ints, Mask
from ecosweep.model.boundary.linearisation import Block
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS, UNKNOWN
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.formulas.derivation import Derivation
from ecosweep.theory.formulas.parameters import NoFormulaError, sign_of
from ecosweep.theory.methods import CLOSED_FORM
from ecosweep.theory.verdicts.evidence import roles_in
from ecosweep.theory.verdicts.extinction import (
    has_nondegenerate_noise,
    lies_under_its_linearisation,
)
from ecosweep.theory.verdicts.invasion_graph import ALONE, Invader, Invaders
from ecosweep.theory.verdicts.verdict import by_invasion_rates
from ecosweep.theory.verdicts.walk import Rates, Walk

Edge = tuple[Face, Block]
"""Some residents, and an invader."""
_MOST_SIGNS = 8
"""A statement about more rates than this is of no use to a reader, and takes seconds to
shorten."""
_MOST_RATES = 24
"""A budget: twice the rates of three competitors."""
_MOST_IN_A_RATIO = 5
"""A budget on the blocks whose rates depend on each other's ratios. Each subset of them
has its own rates."""


@dataclass(frozen=True)
class Fate:
    """Where one species persists, and where it dies out. Both conditions are in the
    symbols of `Classification.signs`, each of which is true where its rate is
    positive."""

    persists: Boolean
    extinct: Boolean
    is_complete: bool
    """Whether every pattern has a verdict."""
    is_sharp: bool
    """Whether a negative rate is proved to mean extinction from any start. Otherwise it
    means extinction only from a start near zero."""


class Classification:
    """The invasion graphs within some variables, for every combination of open
    signs."""

    def __init__(self, derivation: Derivation, within: Face) -> None:
        self.derivation = derivation
        self.structure = derivation.structure
        self.within = within
        self.edges: list[Edge] = []
        """Every invasion that the walk met, from the poorest faces up."""
        self.signs: dict[Edge, Symbol] = {}
        """A Boolean symbol for each invasion whose rate may have either sign."""

    def walked(self) -> "Classification":
        """Builds the graphs, or raises `NoFormulaError` if there are too many rates.

        A walk may meet rates with open signs that were not yet among the combinations.
        It is then made again, until it meets no new one.
        """
        structure, always = self.structure, self.derivation.always_there
        filled = partial(structure.filled, surely=True)
        corners = [
            filled(each | always) for each in structure.corners() if each <= self.within
        ]
        while True:
            known = len(self.signs)
            self._count = 2**known
            self.walk = Walk(
                corners,
                self.within,
                structure.living,
                self._count,
                filled,
                self._rates,
                structure.starving,
            )
            if len(self.signs) > _MOST_SIGNS:
                raise NoFormulaError(
                    f"it depends on the signs of more than {_MOST_SIGNS} rates"
                )
            if len(self.signs) == known:
                return self

    def _rates(self, face: Face, rows: Ints) -> Rates:
        """Stand-ins for the rates against a face. A rate that depends on ratios of rare
        species has no sign here."""
        linear = self.derivation.linear(face)
        rates: dict[Invader, Estimates] = {
            (block, ALONE): self._sign(face, block) for block in linear.blocks
        }
        for members in linear.ratio_classes:
            blocks = [block for block in linear.blocks if block <= members]
            if len(blocks) > _MOST_IN_A_RATIO:
                raise NoFormulaError("too many rates depend on ratios")
            for size in range(2, len(blocks) + 1):
                for together in combinations(blocks, size):
                    company = ALONE.union(*together)
                    for block in together:
                        if block.isdisjoint(linear.ratios):
                            rates[block, company] = rates[block, ALONE]
                        else:
                            rates[block, company] = Estimates.missing(self._count)
        invaders = Invaders(linear.blocks, linear.sources, linear.ratio_classes)
        return Rates(invaders, rates)

    def _sign(self, face: Face, block: Block) -> Estimates:
        """[combination]: ±1. Its error is nearly 1, which leaves the size of the rate
        open, so that no cycle is judged by these stand-ins."""
        if not block <= self.within:
            return Estimates.missing(self._count)
        if (edge := (face, block)) not in self.edges:
            if len(self.edges) == _MOST_RATES:
                raise NoFormulaError(f"there are more than {_MOST_RATES} rates")
            self.edges.append(edge)
        if (sign := fixed_sign(self.derivation, edge)) is not None:
            values = np.full(self._count, float(sign))
        else:
            self.signs.setdefault(edge, Symbol(f"rate {len(self.signs)}"))
            # The kth bit of a combination's number is set where the kth rate is
            # negative.
            k = list(self.signs).index(edge)
            is_negative = (np.arange(self._count) >> k) & 1
            values = 1 - 2.0 * is_negative
        return Estimates.of(values, 1 - ROUNDING, CLOSED_FORM)

    def _where(self, holds: Mask) -> Boolean:
        """The shortest condition on the signs that is true in just these
        combinations."""
        if holds.all() or not holds.any():
            return sympy.true if holds.all() else sympy.false
        symbols = list(self.signs.values())
        # One axis for each rate, on which 0 is positive and 1 is negative.
        table = holds.reshape([2] * len(symbols)).T
        matters = [n for n in range(len(symbols)) if np.diff(table, axis=n).any()]
        rows = {tuple(1 - int(row[n]) for n in matters) for row in np.argwhere(table)}
        return sympy.SOPform([symbols[n] for n in matters], sorted(rows))

    def spelled_out(self, condition: Boolean) -> Boolean | None:
        """The condition as inequalities in the parameters. None if one of its rates has
        no formula."""
        formulas = {
            symbol: self.derivation.rate_of_block(block, face).formula
            for (face, block), symbol in self.signs.items()
            if condition.has(symbol)
        }
        return None if None in formulas.values() else with_rates(condition, formulas)

    def coexistence(self, face: Face) -> Boolean:
        """A sufficient condition for the face to coexist. Where invasions form a cycle,
        the sizes of the rates can let it coexist elsewhere too."""
        return self._where(self.walk.coexists(face))

    def fate(self, species: Face) -> Fate | None:
        """None where the species is never there, or where zero can be reached, so that
        the rates decide nothing."""
        structure, roles = self.structure, roles_in(self.structure)
        species &= structure.present
        bearing = roles.bearing_on(species) & structure.present
        if not species or bearing & (structure.exposed | structure.fragile_counts):
            return None
        fates = np.full(self._count, UNKNOWN, dtype=object)
        for pattern in self.walk.patterns:
            fates[pattern.rows] = by_invasion_rates(species, roles, pattern.graph).fate
        return Fate(
            persists=self._where(fates == PERSISTS),
            extinct=self._where(fates == EXTINCT),
            is_complete=not (fates == UNKNOWN).any(),
            is_sharp=self._is_sharp(bearing),
        )

    def _is_sharp(self, variables: Face) -> bool:
        """Whether negative rates are proved to be enough for their extinction."""
        if has_nondegenerate_noise(self.structure, variables).all():
            return True
        return all(
            lies_under_its_linearisation(self.derivation.linear(face), missing).all()
            for face in self.walk.rates
            if (missing := variables - face)
        )


def fixed_sign(derivation: Derivation, edge: Edge) -> int | None:
    """The sign of a rate, if it follows from the signs of the parameters. A rate that
    is just one parameter, such as r, is left open."""
    face, block = edge
    formula = derivation.rate_of_block(block, face).formula
    return None if formula is None or formula.is_Symbol else sign_of(formula)


def with_rates(condition: Boolean, rates: Mapping[Symbol, Expr]) -> Boolean:
    """The condition with an inequality in place of each sign. A rate that is not
    positive is taken to be negative."""
    negative = {
        sympy.Not(sign): sympy.Lt(rate, 0, evaluate=False)
        for sign, rate in rates.items()
    }
    positive = {sign: sympy.Gt(rate, 0, evaluate=False) for sign, rate in rates.items()}
    return condition.xreplace(negative | positive)
