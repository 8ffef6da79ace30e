"""The equations of the variables that are absent from a face, while those are rare.

They are then homogeneous of degree one, and most often linear:

    dY = A Y dt + Σ_k G_k Y dW_k,

with A and G functions of the residents. Each irreducible block of A grows or falls as
one invader, such as E and I, or two patches (Hening, Nguyen & Schreiber,
arXiv:2004.00535). A block downstream of another grows at least as fast as its source.
Under ratio dependence the equations stay nonlinear, and blocks that are rare together
affect each other.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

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
"""Absent variables that feed each other, and so invade as one."""


def richest_face_without(
    structure: Structure, excluded: Face, filled: Callable[[Iterable[int]], Face]
) -> Face | None:
    """A face that holds none of the excluded variables, and to which no other variable
    can be added. None if there is no such face.

    `filled` gives the least face that holds some variables. Where either the host or
    the infected could be kept, but not both, the variable that can grow by itself is
    kept.
    """
    signs = structure.signs

    def cannot_grow_alone(index: int) -> bool:
        others = structure.symbols(structure.living - {index})
        alone = limit(structure.system.mean_drift[index], others, signs)
        slope = limit(alone, structure.symbols([index]), signs, degree=1)
        return is_finite(slope) and signs(slope) in (Sign.NEGATIVE, Sign.ZERO)

    face = filled([])
    if face & excluded:
        return None
    candidates = sorted(structure.present - excluded)
    if filled(candidates) & excluded:
        # Not all can be kept, so the order in which they are added matters.
        downstream = filled(excluded)
        candidates.sort(key=lambda i: (cannot_grow_alone(i), i in downstream))
    for index in candidates:
        richer = face if index in face else filled(face | {index})
        if richer.isdisjoint(excluded):
            face = richer
    keeps_every_total = all(total.keys() & face for total in structure.totals)
    return face if keeps_every_total else None


class Linearisation:
    """The blocks of the variables that are absent from one face, and their
    equations."""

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
        """For each absent variable, its own block and the blocks upstream of it."""

    def _feeds(self, source: int, index: int) -> bool:
        """Whether the entry A[index, source], off the diagonal, may be other than
        zero."""
        if source == index:
            return False
        inflows = self.structure.inflows
        with_source = inflows.into(index, self.face | {source})
        added = with_source - inflows.into(index, self.face)
        if added == 0:
            return False
        linear = limit(added, self.structure.symbols([source]), self.signs, degree=1)
        if not is_finite(linear):
            return True
        return not self.signs.is_zero(linear.xreplace(self.fixed))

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
        """The part of degree one of a variable's equation.

        The limits are taken in this order. The absent variables outside `rare` go to
        zero. Then those in `rare` vanish together. Last, those among them that are
        `rarer` vanish beside the rest.

        Demographic noise and a constant harvest are left out: they decide the last few
        individuals, and not whether a small population tends to grow. A conditional
        inflow is left out too, since it is judged by itself.
        """
        structure, signs = self.structure, self.signs
        gone = set(self.absent) - set(rare)
        rare_symbols, rarer_symbols = structure.symbols(rare), structure.symbols(rarer)
        is_fed = structure.inflows.may_feed(index, self.face)

        def has_a_part_to_leave_out(term: Expr, is_noise: bool) -> bool:
            if not falls_slower_than(term, rare_symbols, signs):
                return False
            if is_noise:
                # Demographic noise vanishes at zero, and additive noise does not.
                return signs.is_zero(limit(term, rare_symbols, signs))
            return is_fed or limit(term, rare_symbols, signs, degree=1) == -sympy.oo

        def linear_part(term: Expr, is_noise: bool) -> Expr:
            term = structure.without(term, gone)
            if not is_finite(term):
                return term
            if has_a_part_to_leave_out(term, is_noise):
                term = _without_lower_orders(term, rare_symbols, signs)
            term = limit(term, rare_symbols, signs, degree=1)
            if rarer_symbols:
                term = limit(term, rarer_symbols, signs, degree=1)
            return term.xreplace(self.fixed)

        def value_at_rarity(timing: Expr) -> Expr:
            return limit(structure.without(timing, gone), rare_symbols, signs)

        return _homogeneous(
            structure.system, index, signs, linear_part, value_at_rarity
        )

    @cached_property
    def ratios(self) -> dict[int, set[int]]:
        """For each absent variable whose equation stays nonlinear, as x y/(x + y) does:
        the other absent variables in its nonlinear terms."""
        system, found = self.structure.system, {}
        symbols = set(system.symbols(self.absent))
        for index in self.absent:
            # Without a quotient, a kink or a root, the part of degree one is linear.
            if index in system.polynomial:
                continue
            joint = self.equation(index, self.absent)
            terms = map(without_lags, (joint.drift, *joint.noise, *joint.changes))
            bases = {basis for term in terms for basis in terms_of(term, symbols)}
            nonlinear = bases - symbols
            used = set().union(*(basis.free_symbols for basis in nonlinear))
            others = {i for i in self.absent if system.variables[i] in used} - {index}
            if others:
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
        classes = components(links, self.absent)
        return [each for each in classes if each not in self.blocks]

    def with_invaders(self, *groups: tuple[Block, list[Equation]]) -> Subsystem:
        """The system of the residents, followed by each block as one species with the
        equations that are given for it."""
        residents, structure = self.structure.on(self.face), self.structure
        system, start = residents.system, residents.points.start
        for block, equations in groups:
            first = len(system.variables)
            stages = tuple(range(first, first + len(block)))
            system = replace(
                system,
                variables=(*system.variables, *structure.symbols(block)),
                species=(*system.species, Species(f"invader {min(block)}", stages)),
                equations=(*system.equations, *equations),
            )
            start = np.column_stack([start, structure.points.start[:, sorted(block)]])
        points = replace(residents.points, start=start)
        return replace(residents, system=system, points=points)


def _without_lower_orders(term: Expr, variables: list[Symbol], signs: Signs) -> Expr:
    """The term without its parts that vanish more slowly than the variables."""
    parts = [basis * weight for basis, weight in terms_of(term, variables).items()]
    kept = [part for part in parts if not falls_slower_than(part, variables, signs)]
    return sympy.Add(*kept)


def at_infinity(system: System, indices: Iterable[int], signs: Signs) -> System | None:
    """The system with these variables' equations cut to their parts of degree one as
    all of them grow without bound. None if some term grows faster than that."""
    symbols = system.symbols(indices)

    def linear_part(term: Expr, is_noise: bool) -> Expr:
        return limit(term, symbols, signs, degree=1, towards=TO_INFINITY)

    def value_far_out(timing: Expr) -> Expr:
        return limit(timing, symbols, signs, towards=TO_INFINITY)

    equations = list(system.equations)
    for index in indices:
        equations[index] = _homogeneous(
            system, index, signs, linear_part, value_far_out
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
    """An equation's part of degree one, in some limit. Its drift is NaN if an event
    leaves it without one.

    `linear_part` takes a term, and whether that is a noise. `limit_of` gives the limit
    of an event's frequency or condition.
    """
    own = system.equations[index]
    drift, changes = own.drift, [sympy.S.Zero] * len(own.changes)
    for place in system.events_of([index]):
        event, change = system.events[place], own.changes[place]
        if event.condition is not None:
            holds = limit_of(event.condition)
            if holds == 0:
                continue
            # How often it acts is not known. So it must multiply the population, on a
            # condition that other variables turn on and off.
            linear = linear_part(change, False)
            if holds == 1 or not is_finite(holds * linear):
                drift = sympy.nan
            else:
                changes[place] = linear
            continue
        frequency = limit_of(event.frequency)
        if not is_finite(frequency) or signs.is_zero(frequency):
            # It comes in proportion to the population, as a birth does, and so counts
            # by its mean.
            mean = mean_over_draws(change, system.varying)
            drift += sympy.nan if mean is None else event.frequency * mean
        elif is_finite(linear := linear_part(change, False)):
            changes[place] = linear  # It multiplies the population, and stays an event.
        else:
            drift += event.frequency * change  # It adds an amount, as an inflow does.
    noise = tuple(linear_part(term, True) for term in own.noise)
    return Equation(linear_part(drift, False), noise, tuple(changes))
