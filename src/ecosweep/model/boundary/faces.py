"""The faces of a model: the sets of variables that can be present while the rest stay
at zero.

In a predator-prey model they are {}, {prey} and {prey, predator}, and {predator},
though the predator starves there. In an epidemic with births, {I} is no face, because S
has a steady inflow. The variables outside a face are a siphon (Angeli, De Leenheer &
Sontag 2007).

The file's `species` only say what to report together. Here, each variable that cannot
be negative stands alone. Where a total is kept, a face has at least one of its members.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import product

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

_DEGREES_OF_AN_INFLOW = (0, 1, 2)
"""Its sign is sought in its constant, linear and bilinear parts, as far as mass action
goes. An inflow with none of these is not proved to be positive."""


class Structure:
    """The faces and totals of a model, at points where the same terms vanish. Where the
    points differ in that, its questions raise `Split`.

    It holds three systems. `declared` is the model's own. In `whole`, each variable
    that cannot be negative is a species by itself. `system` is what lasts of `whole` in
    the long run, without passing changes. The last two have one more variable for what
    is left inside each invariant plane, such as 1 - x.
    """

    def __init__(
        self, declared: System, points: Points, also: Iterable[Expr] = ()
    ) -> None:
        """The points get a period that the expressions in `also` keep to as well."""
        self.declared = declared
        self.signs = Signs(points)
        self.whole = _with_living(declared, _never_negative(declared, self.signs))
        self.system = lasting(self.whole, self.signs)
        self.signs.points = with_true_period([*self.system.rhythms, *also], points)
        self.totals: list[Total] = []
        """Each is a simplex Σ w_i x_i = 1, with positive weights, that the paths stay
        on."""
        self.tangled: list[int] = []
        """The variables of something conserved that does not make a simplex, such as a
        difference."""
        self._keep_totals()
        self._keep_planes()
        left = left_by_impulses(self.whole, self.signs)
        self.remembered = [
            self.whole.variables.index(x) for x, value in left.items() if value is None
        ]
        """The variables that impulses at listed times leave, for good, at a value that
        depends on the path."""
        self.inflows = Inflows(self.system, self.system.mean_drift, self.signs)
        self._faces: dict[Face, Subsystem] = {}
        self.of_counts = self
        """If this is the structure of a mean field, that of the counts themselves."""
        self.fragile_counts: Face = frozenset()
        """If this is the structure of a mean field, the counts that can be lost."""

    @property
    def points(self) -> Points:
        return self.signs.points

    def _keep_totals(self) -> None:
        """Adds the conserved sums to `totals`, each divided by its value at the
        start."""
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
                and all(self.signs(each) == Sign.POSITIVE for each in shares.values())
            )
            if is_simplex:
                self.totals.append(shares)
            else:
                self.tangled = list(total)

    def _keep_planes(self) -> None:
        """Adds the invariant planes that the start is on, or inside, to `totals`."""
        for plane in planes_of(self.declared):
            where = alike(side(plane, self.points))
            overlaps = any(plane.keys() & total.keys() for total in self.totals)
            if where == OUTSIDE or overlaps:
                continue
            if where == INSIDE:
                self.whole, _, _ = with_remainder(self.whole, self.points, plane)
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
        """The variables that faces are made of: the populations, but for the
        counters."""
        return frozenset(self.system.living) - self.counters

    @cached_property
    def ever_present(self) -> Face:
        """The variables that start above zero or may ever be fed, counters included."""
        return ever_present(self.whole, self.signs)

    @cached_property
    def present(self) -> Face:
        """The same, without the counters."""
        return self.ever_present & self.living

    def filled(self, variables: Iterable[int], surely: bool = False) -> Face:
        """These variables, and all that they may feed in the long run; or with
        `surely`, all that they feed at any abundance."""
        feeds = self.inflows.surely_feeds if surely else self.inflows.may_feed
        return self.inflows.filled(variables, feeds) - self.counters

    def filled_under_no_threshold(self, variables: Iterable[int]) -> Face:
        """As `filled`, but without what is fed only once some abundance has passed a
        threshold."""
        feeds = self.inflows.feeds_under_no_threshold
        return self.inflows.filled(variables, feeds) - self.counters

    @cached_property
    def steady(self) -> Face:
        """The variables that surely have an inflow, whoever else is there."""
        return self.filled([], surely=True)

    def corners(self) -> list[Face]:
        """The faces from which all others are reached by invasion: one member of each
        total, and what it feeds."""
        members = (sorted(total.keys() & self.present) for total in self.totals)
        return [self.filled(choice, surely=True) for choice in product(*members)]

    @cached_property
    def can_be_lost(self) -> Face:
        """Variables that may reach zero in finite time, with no steady inflow, nor the
        rest of a total, to bring them back."""
        corners = self.corners()
        in_every_face = frozenset.intersection(*corners) if corners else frozenset()
        return frozenset(
            index
            for index in self.living - self.steady - in_every_face
            if self._is_lost_by_noise(index)
            or self._is_lost_by_drift(index)
            or self._is_lost_by_an_event(index)
        )

    @cached_property
    def exposed(self) -> Face:
        """The variables that `can_be_lost`, and those that an event may take to zero
        from where they are common."""

        def may_be_taken(index: int) -> bool:
            places = self.system.events_of([index])
            return not all(
                self._is_positive(self.system.after(index, e)) for e in places
            )

        return frozenset(
            index
            for index in self.present - self.steady
            if index in self.can_be_lost or may_be_taken(index)
        )

    def _is_positive(self, expression: Expr) -> bool:
        return bool(alike(self.signs.is_positive(expression)))

    def _is_lost_by_noise(self, index: int) -> bool:
        """Noise of lower order than the variable, such as the √x of demographic noise,
        can take it to zero (Feller's test)."""

        def outweighs(variables: Iterable[int]) -> bool:
            symbols = self.symbols(variables)
            noises = self.whole.noise[index]
            return any(falls_slower_than(term, symbols, self.signs) for term in noises)

        if not outweighs([index]):
            return False
        # Noise on a flow between compartments vanishes with the flow's source.
        is_fed = self.inflows.may_feed(index, self.living)
        return not is_fed or outweighs(self.living - self.steady)

    def _is_lost_by_drift(self, index: int) -> bool:
        """A loss of lower order than the variable, such as a constant harvest, can take
        it to zero."""
        x, drift = self.symbols([index]), self.whole.drift[index]
        if not falls_slower_than(drift, x, self.signs):
            return False
        if limit(drift, x, self.signs, degree=1) == sympy.oo:
            return False  # The term of lower order is a gain.
        # An inflow like β(N - I)V is negative only for states that cannot occur. So it
        # is judged by its leading part where all its sources are rare.
        inflow = limit(drift, x, self.signs)
        sources = self.symbols(self.living - {index})
        for degree in _DEGREES_OF_AN_INFLOW:
            part = limit(inflow, sources, self.signs, degree)
            if part != 0:
                return not (is_finite(part) and self.signs(part) == Sign.POSITIVE)
        return True

    def _is_lost_by_an_event(self, index: int) -> bool:
        return any(
            self._can_come_when_rare(index, place)
            and self._may_take_the_last(index, place)
            for place in self.whole.events_of([index])
        )

    def _can_come_when_rare(self, index: int, place: int) -> bool:
        event = self.whole.events[place]
        if event.rate is not None:
            return not self.signs.is_zero(event.rate)
        if event.condition is not None:
            return limit(event.condition, self.symbols([index]), self.signs) != 0
        return True

    def _may_take_the_last(self, index: int, place: int) -> bool:
        """Whether an event can leave a rare variable with nothing."""
        system, signs = self.whole, self.signs
        after = system.after(index, place)
        # The draws of all its individuals may come out as zero.
        if draws := demographic_draws(after, self.symbols(self.living), signs):
            unlucky = after.xreplace(dict.fromkeys(draws, sympy.S.Zero))
            if not (self._is_positive(after) and self._is_positive(unlucky)):
                return True
        # The event may take an amount that does not vanish, as a death takes one.
        change = system.equations[index].changes[place]
        at_zero = limit(change, self.symbols([index]), signs)
        if not is_finite(at_zero) or not alike(signs.is_never_negative(at_zero)):
            return True
        # An impulse at listed times is in no long-run rate, so it is judged here.
        return bool(system.events[place].times) and not self._is_positive(after)

    def is_surely_lost_when_small(self, index: int) -> bool:
        """Whether the variable's last remnant is proved to meet a loss or a noise that
        does not fade with it, whoever else is there."""
        system, signs, x = self.system, self.signs, self.system.variables[index]
        loss = -limit(system.drift[index], [x], signs)
        is_lost = signs.is_positive(loss, at_times=True)
        for term in system.noise[index]:
            if falls_slower_than(term, [x], signs):
                at_zero = limit(term, [x], signs)
                noise = term if at_zero == 0 else at_zero
                is_lost = is_lost | signs.is_nonzero(noise, at_times=True)
        for place in system.events_of([index]):
            # The event must take an amount, and still come when only that much is left.
            taken = -limit(system.equations[index].changes[place], [x], signs)
            frequency = system.events[place].frequency.xreplace({x: taken})
            takes_some = signs.is_positive(taken, at_times=True)
            still_comes = signs.is_positive(frequency, at_times=True)
            is_lost = is_lost | (takes_some & still_comes)
        return bool(alike(is_lost))

    def starving(self, face: Face) -> Face:
        """The variables of a face that can only fall there, as a predator does without
        its prey. Members of totals are left out."""
        signs, absent = self.signs, self.symbols(self.living - face)

        def can_only_fall(index: int) -> bool:
            drift = limit(self.system.mean_drift[index], absent, signs)
            if not is_finite(drift):
                return bool(drift == -sympy.oo)
            slope = limit(drift, self.symbols(face), signs, degree=1)
            return is_finite(slope) and signs(slope) == signs(drift) == Sign.NEGATIVE

        return frozenset(filter(can_only_fall, face.difference(*self.totals)))

    def without(self, term: Expr, absent: Iterable[int]) -> Expr:
        """A term's limit as these variables vanish."""
        return without(term, self.symbols(absent), self.signs)

    def on(self, face: Face) -> Subsystem:
        """The equations of a face and the environment, with the absent variables at
        zero. If a total has only one member present, that member becomes a constant."""
        if face not in self._faces:
            self._faces[face] = self._restricted_to(face)
        return self._faces[face]

    def _restricted_to(self, face: Face) -> Subsystem:
        fixed, absent = self.fixed_on(face), self.living - face
        kept = sorted({*face, *self.system.environment})
        moving = [index for index in kept if self.system.variables[index] not in fixed]
        system = self.system.part(moving, every_noise=True)
        system = system.mapped(lambda term: self.without(term, absent).xreplace(fixed))
        totals = []
        for total in self.totals:
            members = [index for index in total if index in moving]
            if members:
                totals.append({moving.index(index): total[index] for index in members})
        points = replace(self.points, start=self.points.start[:, moving])
        return Subsystem(system, points, tuple(totals))

    def fixed_on(self, face: Face) -> dict[Symbol, Expr]:
        """The value 1/w of each variable that is the only member of its total in a
        face."""
        fixed = {}
        for total in self.totals:
            members = total.keys() & face
            if len(members) == 1:
                (index,) = members
                fixed[self.system.variables[index]] = 1 / total[index]
        return fixed

    def columns_of(self, part: Subsystem) -> list[int]:
        """The index in `system` of each variable of a subsystem."""
        return [self.system.variables.index(x) for x in part.system.variables]

    @cached_property
    def _influences(self) -> list[Face]:
        whole = Subsystem(self.system, self.points, tuple(self.totals))
        return [frozenset(whole.needed_for([x])) for x in self.system.variables]

    def influences(self, variables: Iterable[int]) -> Face:
        """These variables, and all that bear on them."""
        return frozenset().union(*(self._influences[index] for index in variables))


def _with_living(system: System, living: Iterable[int]) -> System:
    """The system with each of these variables positive, and a species by itself."""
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
        drift_at_zero = limit(trial.drift[index], x, signs)
        landings = [trial.after(index, event) for event in trial.events_of([index])]
        return all(
            is_finite(each) and alike(signs.is_never_negative(each))
            for each in [drift_at_zero, *landings]
        )

    reset = map(system.variables.index, left_by_impulses(system, signs))
    candidates = set(system.environment) - {*system.regimes, *reset}
    # Assume that all are positive, and drop those that fail, until the rest agree.
    assumed = {i for i in candidates if alike(signs.points.start[:, i] >= 0)}
    while assumed:
        trial = _with_living(system, {*system.living, *assumed})
        unfit = {index for index in assumed if not stays_positive(trial, index)}
        if not unfit:
            break
        assumed -= unfit
    return {*system.living, *assumed}
