"""The absent variables of a face, while they are rare.

Their equations are then homogeneous of degree one, and most often linear: dY = A Y dt +
Σ G_k Y dW_k, with A and G functions of the residents. Each irreducible block of A grows
or falls as one invader, such as E and I, or two patches. A block downstream of another
grows at least as fast as its source. Under ratio dependence the equations stay
nonlinear, and blocks that are rare together affect each other.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.graphs import components, reachable
from ecosweep.model.boundary.asymptotics import (
    TO_INFINITY,
    falls_slower_than,
    is_finite,
    limit,
)
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.system import Equation, Species, System
from ecosweep.reading.functions import Larger, without_lags

Block = frozenset[int]


def richest_face_without(
    structure: Structure, excluded: Face, filled: Callable[[Iterable[int]], Face]
) -> Face | None:
    """None if there is none. Where it could keep either the host or the infected, it
    keeps what can grow by itself. `filled` says what some variables bring with them."""
    signs = structure.signs

    def is_dependent(index: int) -> bool:
        others = structure.symbols(structure.living - {index})
        alone = limit(structure.system.mean_drift[index], others, signs)
        slope = limit(alone, structure.symbols([index]), signs, 1)
        return is_finite(slope) and signs(slope) in (Sign.NEGATIVE, Sign.ZERO)

    face = filled([])
    if face & excluded:
        return None
    candidates = sorted(structure.present - excluded)
    if filled(candidates) & excluded:
        downstream = filled(excluded)
        candidates.sort(key=lambda index: (is_dependent(index), index in downstream))
    for index in candidates:
        richer = face if index in face else filled(face | {index})
        if richer.isdisjoint(excluded):
            face = richer
    return face if all(total.keys() & face for total in structure.totals) else None


class Linearisation:
    def __init__(self, structure: Structure, face: Face) -> None:
        self.structure, self.face, self.signs = structure, face, structure.signs
        self.absent = sorted(structure.living - face)
        self.fixed = structure.fixed_on(face)
        feeds = [[self._feeds(j, i) for i in self.absent] for j in self.absent]
        links = np.array(feeds, dtype=bool).reshape(len(feeds), len(feeds))
        self.blocks = components(links, self.absent)
        flows = reachable(links)
        rows = {block: self.absent.index(min(block)) for block in self.blocks}
        self.sources = {
            index: [block for block, row in rows.items() if flows[row, column]]
            for column, index in enumerate(self.absent)
        }
        """For each variable, its own block and those upstream."""

    def _feeds(self, source: int, index: int) -> bool:
        if source == index:
            return False
        inflows = self.structure.inflows
        added = inflows.into(index, self.face | {source}) - inflows.into(
            index, self.face
        )
        if added == 0:
            return False
        slope = limit(added, self.structure.symbols([source]), self.signs, 1)
        return not is_finite(slope) or not self.signs.is_zero(
            slope.xreplace(self.fixed)
        )

    def conditional_inflow(self, block: Block) -> Expr:
        """What the residents put into the block at some of their states, as above a
        threshold; or zero."""
        inflows = self.structure.inflows
        fed = (index for index in block if inflows.may_feed(index, self.face))
        gains = (Larger(inflows.into(index, self.face), sympy.S.Zero) for index in fed)
        return sympy.Add(*gains).xreplace(self.fixed)

    def equation(
        self, index: int, rare: Iterable[int], rarer: Iterable[int] = ()
    ) -> Equation:
        """With `rare` vanishing together, after all other absent variables. `rarer`,
        among them, vanish first.

        Demographic noise and a constant harvest are left out: they decide the last few
        individuals, and not whether a small population tends to grow. So is a
        conditional inflow, which is judged by itself.
        """
        structure, signs = self.structure, self.signs
        gone = set(self.absent) - set(rare)
        together, first = structure.symbols(rare), structure.symbols(rarer)
        is_fed = structure.inflows.may_feed(index, self.face)

        def regular_part(term: Expr) -> Expr:
            parts = (
                basis * weight for basis, weight in terms_of(term, together).items()
            )
            return sympy.Add(
                *(
                    part
                    for part in parts
                    if not falls_slower_than(part, together, signs)
                )
            )

        def linear_part(term: Expr, is_noise: bool) -> Expr:
            if not is_finite(term := structure.without(term, gone)):
                return term
            if falls_slower_than(term, together, signs):
                if is_noise:
                    is_left_out = signs.is_zero(limit(term, together, signs))
                else:
                    is_left_out = is_fed or limit(term, together, signs, 1) == -sympy.oo
                term = regular_part(term) if is_left_out else term
            term = limit(term, together, signs, 1)
            return (limit(term, first, signs, 1) if first else term).xreplace(
                self.fixed
            )

        def frequency_at_rarity(frequency: Expr) -> Expr:
            return limit(structure.without(frequency, gone), together, signs)

        return _homogeneous(
            structure.system, index, signs, linear_part, frequency_at_rarity
        )

    @cached_property
    def ratios(self) -> dict[int, set[int]]:
        """For each variable whose equation stays nonlinear in several rare ones,
        those."""
        system, found = self.structure.system, {}
        symbols = set(system.symbols(self.absent))
        for index in self.absent:
            # Without a quotient, a kink or a root, the part of degree one is linear.
            if index in system.polynomial:
                continue
            joint = self.equation(index, self.absent)
            terms = map(without_lags, (joint.drift, *joint.noise, *joint.changes))
            bases = {basis for term in terms for basis in terms_of(term, symbols)}
            used = set().union(*(basis.free_symbols for basis in bases - symbols))
            if others := {i for i in self.absent if system.variables[i] in used} - {
                index
            }:
                found[index] = others
        return found

    @cached_property
    def ratio_classes(self) -> list[Block]:
        """Unions of several blocks that affect each other through their ratios."""
        links = np.zeros((len(self.absent),) * 2, dtype=bool)
        in_ratios = ({index, *others} for index, others in self.ratios.items())
        for group in [*self.blocks, *in_ratios]:
            rows = [self.absent.index(index) for index in group]
            links[np.ix_(rows, rows)] = True
        return [
            each for each in components(links, self.absent) if each not in self.blocks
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


def at_infinity(system: System, indices: Iterable[int], signs: Signs) -> System | None:
    """With these variables' equations as they are when all of them are huge. None if
    those outgrow any linear ones."""
    symbols = system.symbols(indices)

    def linear_part(term: Expr, is_noise: bool) -> Expr:
        return limit(term, symbols, signs, 1, TO_INFINITY)

    def frequency_far_out(frequency: Expr) -> Expr:
        return limit(frequency, symbols, signs, 0, TO_INFINITY)

    equations = list(system.equations)
    for index in indices:
        equations[index] = _homogeneous(
            system, index, signs, linear_part, frequency_far_out
        )
    far_out = replace(system, equations=tuple(equations))
    return far_out if all(map(is_finite, far_out.terms(indices))) else None


def _homogeneous(
    system: System,
    index: int,
    signs: Signs,
    linear_part: Callable[[Expr, bool], Expr],
    limit_of: Callable[[Expr], Expr],
) -> Equation:
    """An equation's part of degree one. An event that comes in proportion to the
    population, such as a birth, or that adds an amount, counts by its mean as part of
    the drift."""
    own = system.equations[index]
    drift, changes = own.drift, [sympy.S.Zero] * len(own.changes)
    for place in system.events_of([index]):
        event, change = system.events[place], own.changes[place]
        if event.condition is not None:
            # How often it acts is not known, so only a factor on the population will
            # do.
            if (holds := limit_of(event.condition)) != 0:
                changes[place] = linear_part(change, False)
                if holds == 1 or not is_finite(holds * changes[place]):
                    drift, changes[place] = sympy.nan, sympy.S.Zero
            continue
        frequency = limit_of(event.frequency)
        if is_finite(frequency) and not signs.is_zero(frequency):
            if is_finite(linear := linear_part(change, False)):
                changes[place] = linear
            else:
                drift += event.frequency * change
        else:
            mean = mean_over_draws(change, system.varying)
            drift += sympy.nan if mean is None else event.frequency * mean
    noise = tuple(linear_part(term, True) for term in own.noise)
    return Equation(linear_part(drift, False), noise, tuple(changes))
