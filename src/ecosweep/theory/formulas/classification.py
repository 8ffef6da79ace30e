"""Who coexists and who persists, as conditions on the signs of the rates.

Each rate whose sign the parameters' signs leave open is given both, in every
combination, and the invasion graph of each pattern is walked as a sweep's is. What
holds in a set of patterns is then written as a shortest sum of products.
"""

from collections.abc import Mapping
from dataclasses import dataclass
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
"""Those of three competitors, twice over."""
_MOST_IN_A_RATIO = 5


@dataclass(frozen=True)
class Fate:
    """Of one species. Each condition is in the `Classification.signs`, which are true
    where a rate is positive."""

    persists: Boolean
    extinct: Boolean
    is_complete: bool
    """Whether every pattern has a verdict."""
    is_sharp: bool
    """Whether a negative rate is proved to mean extinction from any start. Otherwise it
    means that near zero."""


class Classification:
    """Within some variables. It raises `NoFormulaError` if there are too many rates."""

    def __init__(self, derivation: Derivation, within: Face) -> None:
        self.derivation, self.structure, self.within = (
            derivation,
            derivation.structure,
            within,
        )
        self.edges: list[Edge] = []
        """Every invasion that the walk met, from the poorest faces up."""
        self.signs: dict[Edge, Symbol] = {}
        """Of those whose sign is open."""

    def walked(self) -> "Classification":
        """A walk may meet new rates, and is then made again with their signs too."""
        structure, known = self.structure, -1
        while known < len(self.signs):
            known = len(self.signs)
            self._count = 2**known
            always = self.derivation.always_there
            corners = [
                structure.filled(each | always, surely=True)
                for each in structure.corners()
                if each <= self.within
            ]
            self.walk = Walk(
                corners,
                self.within,
                structure.living,
                self._count,
                lambda face: structure.filled(face, surely=True),
                self._rates,
                structure.starving,
            )
            if len(self.signs) > _MOST_SIGNS:
                raise NoFormulaError(
                    f"it hangs on the signs of more than {_MOST_SIGNS} rates"
                )
        return self

    def _rates(self, face: Face, rows: Ints) -> Rates:
        linear = self.derivation.linear(face)
        rates: dict[Invader, Estimates] = {
            (block, ALONE): self._sign(face, block) for block in linear.blocks
        }
        for members in linear.ratio_classes:
            blocks = [block for block in linear.blocks if block <= members]
            if len(blocks) > _MOST_IN_A_RATIO:
                raise NoFormulaError("too many rates depend on ratios")
            for company in (
                each
                for n in range(2, len(blocks) + 1)
                for each in combinations(blocks, n)
            ):
                for block in company:
                    is_own = block.isdisjoint(linear.ratios)
                    rates[block, ALONE.union(*company)] = (
                        rates[block, ALONE]
                        if is_own
                        else Estimates.missing(self._count)
                    )
        return Rates(
            Invaders(linear.blocks, linear.sources, linear.ratio_classes), rates
        )

    def _sign(self, face: Face, block: Block) -> Estimates:
        """±1, with an error that leaves its size open, so that no cycle is judged by
        it."""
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
            values = 1 - 2.0 * (
                np.arange(self._count) >> list(self.signs).index(edge) & 1
            )
        return Estimates.of(values, 1 - ROUNDING, CLOSED_FORM)

    def _where(self, holds: Mask) -> Boolean:
        symbols = list(self.signs.values())
        if holds.all() or not holds.any():
            return sympy.true if holds.all() else sympy.false
        table = holds.reshape(
            [2] * len(symbols)
        ).T  # [sign, sign, ...], with 0 for positive
        matters = [n for n in range(len(symbols)) if np.diff(table, axis=n).any()]
        rows = {tuple(1 - int(row[n]) for n in matters) for row in np.argwhere(table)}
        return sympy.SOPform([symbols[n] for n in matters], sorted(rows))

    def spelled_out(self, condition: Boolean) -> Boolean | None:
        """As inequalities in the parameters. None if one of its rates has no
        formula."""
        formulas = {
            symbol: self.derivation.rate_of_block(block, face).formula
            for (face, block), symbol in self.signs.items()
            if condition.has(symbol)
        }
        return None if None in formulas.values() else with_rates(condition, formulas)

    def coexistence(self, face: Face) -> Boolean:
        """Enough for it. Where invasions form a cycle, the sizes of the rates can make
        it so elsewhere too."""
        return self._where(self.walk.coexists(face))

    def fate(self, species: Face) -> Fate | None:
        """None where zero can be reached, so that rates decide nothing."""
        structure, roles = self.structure, roles_in(self.structure)
        species &= structure.present
        bearing = roles.bearing_on(species) & structure.present
        if not species or bearing & (structure.exposed | structure.fragile_counts):
            return None
        fates = np.full(self._count, UNKNOWN, dtype=object)
        for pattern in self.walk.patterns:
            fates[pattern.rows] = by_invasion_rates(species, roles, pattern.graph).fate
        faces = [face for face in self.walk.rates if not bearing <= face]
        is_sharp = bool(has_nondegenerate_noise(structure, bearing)[0]) or all(
            lies_under_its_linearisation(self.derivation.linear(face), bearing - face)[
                0
            ]
            for face in faces
        )
        is_complete = not (fates == UNKNOWN).any()
        return Fate(
            self._where(fates == PERSISTS),
            self._where(fates == EXTINCT),
            is_complete,
            is_sharp,
        )


def fixed_sign(derivation: Derivation, edge: Edge) -> int | None:
    """That of a rate, if it follows from the parameters' signs. A rate that is one
    parameter is left open."""
    formula = derivation.rate_of_block(edge[1], edge[0]).formula
    return None if formula is None or formula.is_Symbol else sign_of(formula)


def with_rates(condition: Boolean, rates: Mapping[Symbol, Expr]) -> Boolean:
    """Each sign becomes an inequality. A rate that is not positive is taken to be
    negative."""
    negative = {
        sympy.Not(sign): sympy.Lt(rate, 0, evaluate=False)
        for sign, rate in rates.items()
    }
    positive = {sign: sympy.Gt(rate, 0, evaluate=False) for sign, rate in rates.items()}
    return condition.xreplace(negative | positive)
