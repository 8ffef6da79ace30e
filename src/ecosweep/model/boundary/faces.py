"""Who feeds whom, and so which sets of variables can be absent for good.

A set of variables that stays at zero once it is there is a siphon (Angeli, De Leenheer
& Sontag 2007), and the variables outside it are a face. Where a total is kept, a face
has at least one of its members.

The file's `species` only say what to report together. Here, each variable that cannot
be negative stands alone.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints, Rows, anywhere
from ecosweep.model.boundary.asymptotics import falls_slower_than, is_finite, limit
from ecosweep.model.boundary.conservation import (
    Total,
    conserved_totals,
    in_loose_totals,
)
from ecosweep.model.boundary.invariant_planes import (
    INSIDE,
    ON,
    height,
    side,
    walls_of,
    with_remainder,
)
from ecosweep.model.boundary.signs import Sign, Signs, alike
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Species, System
from ecosweep.model.time.periods import with_true_period

Face = frozenset[int]
"""The variables that are present."""


def is_shaken_at_zero(system: System, index: int, signs: Signs) -> bool:
    at_zero = (
        limit(term, [system.variables[index]], signs) for term in system.noise[index]
    )
    return any(not is_finite(term) or signs(term) != Sign.ZERO for term in at_zero)


@dataclass(frozen=True)
class Subsystem:
    """Equations, and the totals Σ w_i x_i = 1 that their variables keep."""

    system: System
    points: Points
    totals: tuple[Total, ...] = ()

    def __getitem__(self, rows: Rows) -> "Subsystem":
        return replace(self, points=self.points[rows])

    def with_constants(self, constants: Mapping[str, Floats]) -> "Subsystem":
        return replace(
            self,
            points=replace(
                self.points, constants={**self.points.constants, **constants}
            ),
        )

    def onto_totals(self, state: Floats) -> Floats:
        """[point, ..., variable], with the members of each total scaled so that it is
        kept."""
        state = state.copy()
        for total in self.totals:
            weights = np.stack(
                [self.points.evaluate(weight) for weight in total.values()], axis=-1
            )
            weights = weights.reshape(len(weights), *[1] * (state.ndim - 2), -1)
            state[..., list(total)] /= (weights * state[..., list(total)]).sum(
                axis=-1, keepdims=True
            )
        return state

    def needed_for(self, expressions: Iterable[Expr]) -> list[int]:
        """The variables that these depend on, through the equations or the totals."""
        found = self.system.closure(expressions)
        tied = {
            index
            for total in self.totals
            if total.keys() & set(found)
            for index in total
        }
        return (
            found
            if tied <= set(found)
            else self.needed_for([self.system.variables[i] for i in {*found, *tied}])
        )

    def part(self, indices: list[int], every_noise: bool = False) -> "Subsystem":
        totals = (total for total in self.totals if total.keys() <= set(indices))
        return Subsystem(
            self.system.part(indices, every_noise),
            replace(self.points, start=self.points.start[:, indices]),
            tuple(
                {indices.index(index): weight for index, weight in total.items()}
                for total in totals
            ),
        )

    def distinct(self, *more: Expr) -> tuple["Subsystem", Ints]:
        """One point for each set of the numbers that it and `more` use, and which of
        them each point is."""
        weights = [weight for total in self.totals for weight in total.values()]
        names = self.system.constants_in([*self.system.terms(), *weights, *more])
        points, which = self.points.distinct(
            names, self.points.start, self.points.period
        )
        return replace(self, points=points), which


class Structure:
    """At points where the same terms vanish; otherwise its questions raise `Split`.

    The variables are the model's, and then one for what is left inside each wall, such
    as 1 - x.
    """

    def __init__(
        self, declared: System, points: Points, also: Iterable[Expr] = ()
    ) -> None:
        """The period is one that the expressions in `also` keep to as well."""
        self.declared = declared
        self.points = with_true_period([*declared.lasting.rhythms, *also], points)
        self.signs = Signs(self.points)
        whole = self._with_living(self._never_negative())
        self.system = whole.lasting
        self.introduced, self.wiped_out = self._passing_effects(whole)
        """By impulses that come only so often."""
        self.totals: list[Total] = []
        self.tangled = in_loose_totals(declared)
        """The variables of something conserved that does not make a simplex, such as a
        difference."""
        self._keep_totals()
        self._inflows: dict[tuple[int, Face], Expr] = {}
        self._faces: dict[Face, Subsystem] = {}

    def _with_living(self, living: Iterable[int]) -> System:
        positive = {
            (x := self.declared.variables[index]): Symbol(x.name, positive=True)
            for index in living
        }
        variables = tuple(positive.get(x, x) for x in self.declared.variables)
        species = tuple(
            Species(x.name, (index,))
            for index, x in enumerate(variables)
            if x.is_positive
        )
        return replace(
            self.declared.substituted(positive), variables=variables, species=species
        )

    def _passing_effects(self, whole: System) -> tuple[Face, Face]:
        introduced, wiped_out = set(), set()
        for index in whole.living:
            x = whole.variables[index]
            for change in (
                whole.equations[index].changes[e]
                for e in whole.events_of([index])
                if whole.events[e].times
            ):
                if (
                    is_finite(added := limit(change, [x], self.signs))
                    and self.signs(added, False) == Sign.POSITIVE
                ):
                    introduced.add(index)
                elif self.signs(x + change, False) == Sign.ZERO or falls_slower_than(
                    change, [x], self.signs
                ):
                    wiped_out.add(index)
        return frozenset(introduced), frozenset(wiped_out)

    def _never_negative(self) -> set[int]:
        """The species' variables, and those of the environment that no noise, drift or
        event takes under zero."""
        unlisted = set(self.declared.environment) - set(self.declared.regimes)
        others = {
            index for index in unlisted if alike(self.points.start[:, index] >= 0)
        }
        while True:
            trial = self._with_living([*self.declared.living, *others])
            safe = set()
            for index in others:
                x = trial.variables[index]
                inflow = limit(trial.drift[index], [x], self.signs)
                is_shaken = any(
                    falls_slower_than(term, [x], self.signs)
                    for term in trial.noise[index]
                )
                landings = [
                    x + trial.equations[index].changes[event]
                    for event in trial.events_of([index])
                ]
                signs = (self.signs(each, False) for each in [inflow, *landings])
                if (
                    not is_shaken
                    and is_finite(inflow)
                    and all(sign in (Sign.ZERO, Sign.POSITIVE) for sign in signs)
                ):
                    safe.add(index)
            if safe == others:
                return {*self.declared.living, *others}
            others = safe

    def _keep_totals(self) -> None:
        for number, total in enumerate(conserved_totals(self.declared)):
            level = Symbol(f"total {number}", real=True)
            self.signs.learn({level.name: height(total, self.points)})
            self.points = self.signs.points
            if total.keys() & self.counters or not alike(
                anywhere(self.points.start[:, list(total)] != 0)
            ):
                continue
            shares = {index: weight / level for index, weight in total.items()}
            is_simplex = self.signs(level) != Sign.ZERO and total.keys() <= set(
                self.system.living
            )
            if is_simplex and all(
                self.signs(weight) == Sign.POSITIVE for weight in shares.values()
            ):
                self.totals.append(shares)
            else:
                self.tangled = list(total)
        for wall in walls_of(self.declared):
            where = alike(side(wall, self.points))
            if where == INSIDE:
                self.system, self.points, wall = with_remainder(
                    self.system, self.points, wall
                )
            if where in (ON, INSIDE):
                self.totals.append(wall)

    def symbols(self, indices: Iterable[int]) -> list[Symbol]:
        return [self.system.variables[index] for index in sorted(indices)]

    @cached_property
    def counters(self) -> Face:
        """Variables that only add up an inflow, and that no equation uses: cumulative
        cases, the dead."""
        used = set().union(*(term.free_symbols for term in self.system.terms()))
        unused = (
            index
            for index in self.system.living
            if self.system.variables[index] not in used
        )
        return frozenset(
            index
            for index in unused
            if self.signs(self.system.mean_drift[index], False) == Sign.POSITIVE
        )

    @cached_property
    def polynomial(self) -> Face:
        """Variables whose equations are polynomials in the living ones."""
        symbols = self.symbols(self.living)
        terms = {
            index: [self.system.mean_drift[index], *self.system.terms([index])[1:]]
            for index in self.living
        }
        return frozenset(
            i
            for i in self.living
            if all(term.is_polynomial(*symbols) for term in terms[i])
        )

    @cached_property
    def living(self) -> Face:
        return frozenset(self.system.living) - self.counters

    def inflow(self, index: int, face: Face) -> Expr:
        """The drift of a variable at zero, when just these others are there."""
        at_zero, involved = self._at_zero[index]
        key = (index, involved & face)
        if key not in self._inflows:
            self._inflows[key] = self.without(at_zero, self.symbols(involved - face))
        return self._inflows[key]

    def without(self, term: Expr, absent: list[Symbol]) -> Expr:
        """Its limit. A share among the absent, such as I/(S + I), has none, and is
        taken at its least."""
        term = limit(term, absent, self.signs)
        if not is_finite(term) or not term.has(*absent):
            return term
        parts = []
        for share, weight in terms_of(term, set(absent)).items():
            if any(limit(share, [x], self.signs) == 0 for x in absent if share.has(x)):
                continue
            for x in absent:
                share = limit(share, [x], self.signs)
            parts.append(share * weight)
        return sympy.Add(*parts)

    @cached_property
    def _at_zero(self) -> dict[int, tuple[Expr, Face]]:
        """Each variable's drift where it is zero, and the living variables in that."""
        found = {}
        for index in self.system.living:
            drift = limit(
                self.system.mean_drift[index], self.symbols([index]), self.signs
            )
            used = drift.free_symbols
            found[index] = (
                drift,
                frozenset(
                    other
                    for other in self.living
                    if self.system.variables[other] in used
                ),
            )
        return found

    def is_fed(self, index: int, face: Face, in_the_long_run: bool = True) -> bool:
        """An inflow like β(N - I)V is negative only for states that cannot occur, and
        is judged where I is small."""
        inflow = self.inflow(index, face)
        if not is_finite(inflow):
            return bool(inflow == sympy.oo)
        sign = self.signs(inflow, in_the_long_run)
        if sign == Sign.MIXED and in_the_long_run:
            leading = (
                limit(inflow, self.symbols(face), self.signs, order)
                for order in range(3)
            )
            first = next(
                (
                    term
                    for term in leading
                    if not is_finite(term) or self.signs(term) != Sign.ZERO
                ),
                sympy.nan,
            )
            return is_finite(first) and self.signs(first) == Sign.POSITIVE
        return sign in (Sign.POSITIVE, Sign.MIXED)

    def filled(self, variables: Iterable[int], in_the_long_run: bool = True) -> Face:
        """The least face that holds these variables: they, and all that they feed."""
        face = frozenset(variables)
        while new := {
            index
            for index in self.living - face
            if self.is_fed(index, face, in_the_long_run)
        }:
            face |= new
        return face

    @cached_property
    def present(self) -> Face:
        """What is there at the start, or is ever fed."""
        started = (
            index for index in self.living if alike(self.points.start[:, index] > 0)
        )
        return self.filled(
            {*started, *(self.introduced & self.living)}, in_the_long_run=False
        )

    def is_ever_there(self, index: int) -> bool:
        if index in self.counters:
            return bool(alike(self.points.start[:, index] > 0)) or self.is_fed(
                index, self.present, False
            )
        return index in self.present

    @cached_property
    def steady(self) -> Face:
        """What has an inflow whoever else is there."""
        return self.filled([])

    def corners(self) -> Iterable[Face]:
        """The faces from which all others are reached by invasion: one member of each
        total, and what it feeds."""
        members = (sorted(total.keys() & self.present) for total in self.totals)
        return (self.filled(choice) for choice in product(*members))

    @cached_property
    def can_be_lost(self) -> Face:
        """Variables that reach zero in finite time, with nothing steady, nor the rest
        of a total, to bring them back.

        Their noise, or a loss such as a constant harvest, is of lower order than they
        are themselves.
        """

        def reaches_zero(index: int) -> bool:
            x, drift = self.symbols([index]), self.system.drift[index]
            is_drained = (
                falls_slower_than(drift, x, self.signs)
                and limit(drift, x, self.signs, 1) != sympy.oo
            )
            is_shaken = any(
                falls_slower_than(term, x, self.signs)
                for term in self.system.noise[index]
            )
            is_fed = self.is_fed(index, self.living)
            # Noise on a flow between compartments vanishes with the flow's source.
            sources = self.symbols(self.living - self.steady)
            is_shaken &= not is_fed or any(
                falls_slower_than(term, sources, self.signs)
                for term in self.system.noise[index]
            )
            return (
                is_shaken
                or (is_drained and not is_fed)
                or index in self.wiped_out
                or self.is_counted_down(index)
            )

        corners = list(self.corners())
        refilled = self.steady | {
            index
            for index in self.living
            if corners and all(index in face for face in corners)
        }
        return frozenset(filter(reaches_zero, self.living - refilled))

    def is_counted_down(self, index: int) -> bool:
        """Whether an event takes from it an amount that does not vanish with it, as a
        death takes one individual."""
        x, changes = self.symbols([index]), self.system.equations[index].changes
        last_changes = (
            limit(changes[event], x, self.signs)
            for event in self.system.events_of([index])
        )
        return any(
            not is_finite(each) or self.signs(each) in (Sign.NEGATIVE, Sign.MIXED)
            for each in last_changes
        )

    @cached_property
    def shaken_at_zero(self) -> Face:
        """Variables that noise would carry under zero, as additive noise does."""
        return frozenset(
            index
            for index in self.living
            if is_shaken_at_zero(self.system, index, self.signs)
        )

    def on(self, face: Face) -> Subsystem:
        """The equations with the absent variables at zero. The only member present of a
        total is a constant."""
        if face not in self._faces:
            absent = self.symbols(self.living - face)
            fixed = self.fixed_on(face)
            moving = [
                i
                for i in range(len(self.system.variables))
                if i in face or i in self.system.environment
            ]
            moving = [
                index for index in moving if self.system.variables[index] not in fixed
            ]
            part = self.system.part(moving, every_noise=True).mapped(
                lambda term: self.without(term, absent).xreplace(fixed)
            )
            totals = (
                {moving.index(i): w for i, w in total.items() if i in moving}
                for total in self.totals
            )
            start = replace(self.points, start=self.points.start[:, moving])
            self._faces[face] = Subsystem(part, start, tuple(filter(None, totals)))
        return self._faces[face]

    def fixed_on(self, face: Face) -> dict[Symbol, Expr]:
        alone = (
            (total, min(total.keys() & face))
            for total in self.totals
            if len(total.keys() & face) == 1
        )
        return {
            self.system.variables[index]: 1 / total[index] for total, index in alone
        }

    def influences(self, index: int) -> Face:
        """The variable, and all that bear on it."""
        whole = Subsystem(self.system, self.points, tuple(self.totals))
        return frozenset(whole.needed_for(self.symbols([index])))
