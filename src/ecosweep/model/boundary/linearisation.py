"""The absent variables of a face, while they are rare.

Their equations are then homogeneous of degree one, and most often linear: dY = A Y dt +
Σ G_k Y dW_k, with A and G functions of the residents. Each irreducible block of A grows
or falls as one invader, such as E and I, or two patches. A block downstream of another
grows at least as fast as its source. Under ratio dependence the equations stay
nonlinear, and blocks that are rare together affect each other.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Mask
from ecosweep.model.boundary.asymptotics import falls_slower_than, is_finite, limit
from ecosweep.model.boundary.faces import Face, Structure, Subsystem
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.system import Equation, Species
from ecosweep.reading.functions import without_lags

Block = frozenset[int]


def components(links: Mask, labels: list[int], strongly: bool) -> list[Block]:
    """Of a graph whose nodes have these labels, in the order of their first members."""
    if not labels:
        return []
    joined = reachable(links if strongly else links | links.T)
    which = (joined & joined.T).argmax(axis=1)
    return [
        frozenset(np.compress(which == part, labels).tolist())
        for part in dict.fromkeys(which)
    ]


def reachable(links: Mask) -> Mask:
    """[from, to], in any number of steps or none."""
    found = links | np.eye(len(links), dtype=bool)
    while not ((wider := found @ found) == found).all():
        found = wider
    return found


def all_but(structure: Structure, excluded: Face) -> Face | None:
    """The richest face without these variables, if there is one.

    Where it could keep either the host or the infected, it keeps what can grow by
    itself.
    """

    def is_dependent(index: int) -> bool:
        others, own = (
            structure.symbols(structure.living - {index}),
            structure.symbols([index]),
        )
        slope = limit(
            limit(structure.system.mean_drift[index], others, structure.signs),
            own,
            structure.signs,
            1,
        )
        return is_finite(slope) and structure.signs(slope) in (Sign.NEGATIVE, Sign.ZERO)

    face = structure.steady
    if face & excluded:
        return None
    candidates = sorted(structure.present - excluded)
    if structure.filled(candidates) & excluded:
        downstream = structure.filled(excluded)
        candidates.sort(key=lambda index: (is_dependent(index), index in downstream))
    for index in candidates:
        if (
            index not in face
            and not (richer := structure.filled(face | {index})) & excluded
        ):
            face = richer
    return face if all(total.keys() & face for total in structure.totals) else None


class Rarity:
    def __init__(self, structure: Structure, face: Face) -> None:
        self.structure, self.face, self.signs = structure, face, structure.signs
        self.absent = sorted(structure.living - face)
        self.fixed = structure.fixed_on(face)
        feeds = np.array(
            [[self._feeds(j, i) for i in self.absent] for j in self.absent],
            dtype=bool,
            ndmin=2,
        )
        self.blocks = components(feeds, self.absent, strongly=True)
        flows = reachable(feeds) if self.absent else feeds
        self.sources = {
            index: [
                block
                for block in self.blocks
                if flows[self.absent.index(min(block)), column]
            ]
            for column, index in enumerate(self.absent)
        }
        """For each variable, its own block and those upstream."""

    def _feeds(self, source: int, index: int) -> bool:
        structure = self.structure
        if (
            source == index
            or (inflow := structure.inflow(index, self.face | {source})) == 0
        ):
            return False
        slope = limit(inflow, structure.symbols([source]), self.signs, 1)
        return (
            not is_finite(slope) or self.signs(slope.xreplace(self.fixed)) != Sign.ZERO
        )

    def equation(
        self, index: int, rare: Iterable[int], rarer: Iterable[int] = ()
    ) -> Equation:
        """With `rare` vanishing together, after all other absent variables. `rarer`,
        among them, vanish first.

        Demographic noise and a constant harvest are left out: they decide the last few
        individuals, and not whether a small population tends to grow.
        """
        structure, rare, rarer = self.structure, set(rare), set(rarer)
        gone = structure.symbols(set(self.absent) - rare)
        together = structure.symbols(rare)

        def linearised(term: Expr, is_drift: bool) -> Expr:
            if not is_finite(term := structure.without(term, gone)):
                return term
            if falls_slower_than(term, together, self.signs):
                term = self._regular_part(term, rare, is_drift)
            term = limit(term, together, self.signs, 1)
            term = (
                limit(term, structure.symbols(rarer), self.signs, 1) if rarer else term
            )
            return term.xreplace(self.fixed)

        own = structure.system.equations[index]
        drift, changes = own.drift, []
        for event, change in zip(structure.system.events, own.changes, strict=True):
            frequency = limit(
                structure.without(event.frequency, gone), together, self.signs
            )
            is_rare_too = change != 0 and (
                not is_finite(frequency) or self.signs(frequency) == Sign.ZERO
            )
            linear = sympy.S.Zero if is_rare_too else linearised(change, True)
            # Events that come in proportion to the rare, such as births, count by their
            # mean.
            if is_rare_too or not is_finite(linear):
                mean = (
                    mean_over_draws(change, structure.system.varying)
                    if is_rare_too
                    else change
                )
                drift += sympy.nan if mean is None else event.frequency * mean
            changes.append(linear if is_finite(linear) else sympy.S.Zero)
        return Equation(
            linearised(drift, True),
            tuple(linearised(g, False) for g in own.noise),
            tuple(changes),
        )

    def _regular_part(self, term: Expr, rare: set[int], is_drift: bool) -> Expr:
        symbols = self.structure.symbols(rare)
        if is_drift and limit(term, symbols, self.signs, 1) != -sympy.oo:
            return term
        if not is_drift and self.signs(limit(term, symbols, self.signs)) != Sign.ZERO:
            return term
        parts = [
            basis * weight for basis, weight in terms_of(term, set(symbols)).items()
        ]
        return sympy.Add(
            *(
                part
                for part in parts
                if not falls_slower_than(part, symbols, self.signs)
            )
        )

    @cached_property
    def ratios(self) -> dict[int, set[int]]:
        """For each variable whose equation stays nonlinear in several rare ones,
        those."""
        symbols, found = set(self.structure.symbols(self.absent)), {}
        for index in self.absent:
            # Without a quotient, a kink or a root, the part of degree one is linear.
            if index in self.structure.polynomial:
                continue
            joint = self.equation(index, self.absent)
            terms = map(without_lags, (joint.drift, *joint.noise, *joint.changes))
            bases = {basis for term in terms for basis in terms_of(term, symbols)}
            used = set().union(*(basis.free_symbols for basis in bases - symbols))
            if others := {
                i
                for i in self.absent
                if self.structure.system.variables[i] in used and i != index
            }:
                found[index] = others
        return found

    @cached_property
    def classes(self) -> list[Block]:
        """Unions of several blocks that affect each other through their ratios."""
        links = np.zeros((len(self.absent),) * 2, dtype=bool)
        for group in [
            *self.blocks,
            *({index, *others} for index, others in self.ratios.items()),
        ]:
            rows = [self.absent.index(index) for index in group]
            links[np.ix_(rows, rows)] = True
        return [
            each
            for each in components(links, self.absent, strongly=False)
            if each not in self.blocks
        ]

    def with_invaders(self, *groups: tuple[Block, list[Equation]]) -> Subsystem:
        """The residents, and then each group as one species with these equations."""
        residents, structure = self.structure.on(self.face), self.structure
        system, start = residents.system, residents.points.start
        for block, equations in groups:
            stages = tuple(
                range(len(system.variables), len(system.variables) + len(block))
            )
            system = replace(
                system,
                variables=(*system.variables, *structure.symbols(block)),
                species=(*system.species, Species(f"invader {min(block)}", stages)),
                equations=(*system.equations, *equations),
            )
            start = np.column_stack([start, structure.points.start[:, sorted(block)]])
        return replace(
            residents, system=system, points=replace(residents.points, start=start)
        )
