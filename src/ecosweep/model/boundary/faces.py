"""The faces of a model: the sets of variables that can be there while the rest stay at
zero.

The file's `species` only say what to report together. Here, each variable that cannot
be negative stands alone. Where a total is kept, a face has at least one of its members.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import anywhere
from ecosweep.model.boundary.asymptotics import falls_slower_than, is_finite, limit
from ecosweep.model.boundary.conservation import Total, conserved
from ecosweep.model.boundary.invariant_planes import (
    INSIDE,
    OUTSIDE,
    height,
    planes_of,
    side,
    with_remainder,
)
from ecosweep.model.boundary.long_run import lasting, left_by_impulses
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.boundary.zeros import (
    Face,
    Inflows,
    demographic_draws,
    ever_present,
    without,
)
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Species, System
from ecosweep.model.time.periods import with_true_period


class Structure:
    """At points where the same terms vanish; otherwise its questions raise `Split`.

    Its `system` is what lasts in the long run. The variables are the model's, and then
    one for what is left inside each invariant plane, such as 1 - x.
    """

    def __init__(
        self, declared: System, points: Points, also: Iterable[Expr] = ()
    ) -> None:
        """The period is one that the expressions in `also` keep to as well."""
        self.declared = declared
        self.signs = Signs(points)
        self.whole = _with_living(declared, _never_negative(declared, self.signs))
        """With the passing changes too, which decide who is ever there."""
        self.system = lasting(self.whole, self.signs)
        self.signs.points = with_true_period([*self.system.rhythms, *also], points)
        self.totals: list[Total] = []
        self.tangled: list[int] = []
        """The variables of something conserved that does not make a simplex, such as a
        difference."""
        self._keep_totals()
        self._keep_planes()
        left = left_by_impulses(self.whole, self.signs)
        self.remembered = [
            self.whole.variables.index(x) for x in left if left[x] is None
        ]
        """Those that keep for good what passing impulses made of the path."""
        self.inflows = Inflows(self.system, self.system.mean_drift, self.signs)
        self._faces: dict[Face, Subsystem] = {}
        self.of_counts = self
        self.fragile_counts: Face = frozenset()
        """Where this is a mean field: the structure of the counts themselves, and those
        of them that can be lost."""

    @property
    def points(self) -> Points:
        return self.signs.points

    def _keep_totals(self) -> None:
        found = conserved(self.whole, self.signs.is_zero, self.points.constants)
        self.tangled = found.tangled
        for number, total in enumerate(found.totals):
            is_empty = not alike(anywhere(self.points.start[:, list(total)] != 0))
            if total.keys() & self.counters or is_empty:
                continue
            level = Symbol(f"total {number}", real=True)
            self.signs.learn({level.name: height(total, self.points)})
            shares = {index: weight / level for index, weight in total.items()}
            is_simplex = (
                total.keys() <= set(self.system.living)
                and not self.signs.is_zero(level)
                and all(
                    self.signs(weight) == Sign.POSITIVE for weight in shares.values()
                )
            )
            if is_simplex:
                self.totals.append(shares)
            else:
                self.tangled = list(total)

    def _keep_planes(self) -> None:
        for plane in planes_of(self.declared):
            where = alike(side(plane, self.points))
            if where == OUTSIDE or any(
                plane.keys() & each.keys() for each in self.totals
            ):
                continue
            if where == INSIDE:
                self.whole = with_remainder(self.whole, self.points, plane)[0]
                self.system, self.signs.points, plane = with_remainder(
                    self.system, self.points, plane
                )
            self.totals.append(plane)

    def symbols(self, indices: Iterable[int]) -> list[Symbol]:
        return self.system.symbols(indices)

    def names(self, indices: Iterable[int]) -> list[str]:
        return [x.name for x in self.symbols(indices)]

    @cached_property
    def counters(self) -> Face:
        """Variables that only add up an inflow, and that no equation uses: cumulative
        cases, the dead."""
        used = set().union(*(term.free_symbols for term in self.system.terms()))
        return frozenset(
            index
            for index in self.system.living
            if self.system.variables[index] not in used
            and self.signs(self.whole.mean_drift[index]) == Sign.POSITIVE
        )

    @cached_property
    def living(self) -> Face:
        return frozenset(self.system.living) - self.counters

    @cached_property
    def ever_present(self) -> Face:
        """Counters included."""
        return ever_present(self.whole, self.signs)

    @cached_property
    def present(self) -> Face:
        return self.ever_present & self.living

    def filled(self, variables: Iterable[int], surely: bool = False) -> Face:
        """These variables, and all that they may feed in the long run, or surely do."""
        feeds = self.inflows.surely_feeds if surely else self.inflows.may_feed
        return self.inflows.filled(variables, feeds) - self.counters

    def filled_under_no_threshold(self, variables: Iterable[int]) -> Face:
        """Without what they feed only once some abundance has passed a threshold."""
        return (
            self.inflows.filled(variables, self.inflows.feeds_under_no_threshold)
            - self.counters
        )

    @cached_property
    def steady(self) -> Face:
        """What surely has an inflow, whoever else is there."""
        return self.filled([], surely=True)

    def corners(self) -> list[Face]:
        """The faces from which all others are reached by invasion: one member of each
        total, and what it feeds."""
        members = (sorted(total.keys() & self.present) for total in self.totals)
        return [self.filled(choice, surely=True) for choice in product(*members)]

    @cached_property
    def can_be_lost(self) -> Face:
        """Variables that may reach zero in finite time, with nothing steady, nor the
        rest of a total, to bring them back."""
        corners = self.corners()
        refilled = self.steady.union(
            frozenset.intersection(*corners) if corners else ()
        )
        return frozenset(
            index
            for index in self.living - refilled
            if self._is_shaken_out(index)
            or self._is_drained(index)
            or self._is_struck_out(index)
        )

    @cached_property
    def exposed(self) -> Face:
        """Those, and the variables that an event may take to zero from where they are
        common."""

        def may_be_taken(index: int) -> bool:
            landings = (
                self.system.after(index, e) for e in self.system.events_of([index])
            )
            return not all(alike(self.signs.is_positive(each)) for each in landings)

        return frozenset(
            index
            for index in self.present - self.steady
            if index in self.can_be_lost or may_be_taken(index)
        )

    def _is_shaken_out(self, index: int) -> bool:
        """Noise of lower order than the variable reaches zero (Feller's test), as
        demographic noise does."""

        def outweighs(variables: Iterable[int]) -> bool:
            symbols = self.symbols(variables)
            noises = self.whole.noise[index]
            return any(falls_slower_than(term, symbols, self.signs) for term in noises)

        if not outweighs([index]):
            return False
        # Noise on a flow between compartments vanishes with the flow's source.
        is_fed = self.inflows.may_feed(index, self.living)
        return not is_fed or outweighs(self.living - self.steady)

    def _is_drained(self, index: int) -> bool:
        """So does a loss of lower order, such as a constant harvest."""
        x, drift = self.symbols([index]), self.whole.drift[index]
        if not falls_slower_than(drift, x, self.signs):
            return False
        if limit(drift, x, self.signs, 1) == sympy.oo:
            return False
        # An inflow like β(N - I)V is negative only for states that cannot occur, and is
        # judged where all are rare.
        inflow = limit(drift, x, self.signs)
        sources = self.symbols(self.living - {index})
        leading = (limit(inflow, sources, self.signs, degree) for degree in range(3))
        first = next((each for each in leading if each != 0), sympy.nan)
        return not (is_finite(first) and self.signs(first) == Sign.POSITIVE)

    def _is_struck_out(self, index: int) -> bool:
        """An event takes an amount that does not vanish with it, as a death takes one
        individual; or individuals' draws, or a passing event, may leave nothing."""
        system, x = self.whole, self.symbols([index])
        for place in system.events_of([index]):
            event, after = system.events[place], system.after(index, place)
            if event.rate is not None and self.signs.is_zero(event.rate):
                continue
            if (
                event.condition is not None
                and limit(event.condition, x, self.signs) == 0
            ):
                continue
            if draws := demographic_draws(after, self.symbols(self.living), self.signs):
                unlucky = after.xreplace(dict.fromkeys(draws, sympy.S.Zero))
                if not all(alike(self.signs.is_positive(v)) for v in (after, unlucky)):
                    return True
            last_change = limit(system.equations[index].changes[place], x, self.signs)
            if not is_finite(last_change) or not alike(
                self.signs.is_never_negative(last_change)
            ):
                return True
            if event.times and not alike(self.signs.is_positive(after)):
                return True
        return False

    def is_surely_lost_when_small(self, index: int) -> bool:
        """Whether its last remnant meets, whoever else is there, a noise or a loss that
        does not fade with it."""
        system, signs, x = self.system, self.signs, self.system.variables[index]
        reasons = [
            signs.is_positive(-limit(system.drift[index], [x], signs), at_times=True)
        ]
        for term in system.noise[index]:
            if falls_slower_than(term, [x], signs):
                at_zero = limit(term, [x], signs)
                reasons.append(
                    signs.is_nonzero(term if at_zero == 0 else at_zero, at_times=True)
                )
        for place in system.events_of([index]):
            taken = -limit(system.equations[index].changes[place], [x], signs)
            frequency = system.events[place].frequency.xreplace({x: taken})
            reasons.append(
                signs.is_positive(taken, True) & signs.is_positive(frequency, True)
            )
        return bool(alike(np.any(reasons, axis=0)))

    def starving(self, face: Face) -> Face:
        """Those of its variables that can only fall there, as a predator does without
        its prey."""
        signs, absent = self.signs, self.symbols(self.living - face)

        def can_only_fall(index: int) -> bool:
            drift = limit(self.system.mean_drift[index], absent, signs)
            if not is_finite(drift):
                return bool(drift == -sympy.oo)
            slope = limit(drift, self.symbols(face), signs, 1)
            return is_finite(slope) and signs(slope) == signs(drift) == Sign.NEGATIVE

        return frozenset(filter(can_only_fall, face.difference(*self.totals)))

    def without(self, term: Expr, absent: Iterable[int]) -> Expr:
        return without(term, self.symbols(absent), self.signs)

    def on(self, face: Face) -> Subsystem:
        """The equations with the absent variables at zero. The only member present of a
        total is a constant."""
        if face in self._faces:
            return self._faces[face]
        fixed = self.fixed_on(face)
        kept = sorted({*face, *self.system.environment})
        moving = [index for index in kept if self.system.variables[index] not in fixed]
        system = self.system.part(moving, every_noise=True).mapped(
            lambda term: self.without(term, self.living - face).xreplace(fixed)
        )
        totals = (
            {
                moving.index(index): weight
                for index, weight in total.items()
                if index in moving
            }
            for total in self.totals
        )
        points = replace(self.points, start=self.points.start[:, moving])
        self._faces[face] = Subsystem(system, points, tuple(filter(None, totals)))
        return self._faces[face]

    def fixed_on(self, face: Face) -> dict[Symbol, Expr]:
        fixed = {}
        for total in self.totals:
            if len(members := total.keys() & face) == 1:
                fixed[self.system.variables[min(members)]] = 1 / total[min(members)]
        return fixed

    def columns_of(self, part: Subsystem) -> list[int]:
        """Where the variables of a part of it are among its own."""
        return [self.system.variables.index(x) for x in part.system.variables]

    @cached_property
    def _influences(self) -> list[Face]:
        whole = Subsystem(self.system, self.points, tuple(self.totals))
        return [frozenset(whole.needed_for([x])) for x in self.system.variables]

    def influences(self, variables: Iterable[int]) -> Face:
        """These variables, and all that bear on them."""
        return frozenset().union(*(self._influences[index] for index in variables))


def _with_living(system: System, living: Iterable[int]) -> System:
    """With each of these variables positive, and a species by itself."""
    positive = {x: Symbol(x.name, positive=True) for x in system.symbols(living)}
    variables = tuple(positive.get(x, x) for x in system.variables)
    species = tuple(
        Species(x.name, (i,)) for i, x in enumerate(variables) if x.is_positive
    )
    return replace(system.substituted(positive), variables=variables, species=species)


def _never_negative(system: System, signs: Signs) -> set[int]:
    """The species' variables, and those of the environment that no noise, drift or
    event can take under zero."""

    def stays_positive(trial: System, index: int) -> bool:
        x = trial.symbols([index])
        if any(falls_slower_than(term, x, signs) for term in trial.noise[index]):
            return False
        landings = [trial.after(index, event) for event in trial.events_of([index])]
        return all(
            is_finite(each) and alike(signs.is_never_negative(each))
            for each in [limit(trial.drift[index], x, signs), *landings]
        )

    reset = map(system.variables.index, left_by_impulses(system, signs))
    unlisted = set(system.environment) - {*system.regimes, *reset}
    assumed = {index for index in unlisted if alike(signs.points.start[:, index] >= 0)}
    while assumed:
        trial = _with_living(system, {*system.living, *assumed})
        if not (
            unfit := {index for index in assumed if not stays_positive(trial, index)}
        ):
            break
        assumed -= unfit
    return {*system.living, *assumed}
