"""The part of a generated kernel that watches the conditions of impulses.

A condition changes where some gap g passes zero. While it is false, steps shrink as a
moving gap nears zero, so that the impulse acts at the crossing:

    h ≤ 0.9 |g| / v        where g closes at the speed v
    h ≤ g² / (16 w)        where noise shakes it with the variance w
"""

import sympy
from sympy import Expr

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.runtime import layout as at
from ecosweep.model.sde.algebra import without_cancelling
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import with_real_roots
from ecosweep.reading.conditions import gaps_of
from ecosweep.reading.functions import present_slope


class Conditions:
    """Each condition has a row of the path. That is 1 while the condition holds, 0
    while it does not, and negative before the first look."""

    def __init__(self, model: Inputs) -> None:
        self.model, self.system, self.add = model, model.system, model.add

    def row(self, place: int) -> int:
        number = len(self.model.timed) + self.model.conditional.index(place)
        return self.model.layout.event(at.LAST_TIMES + number)

    def holds(self, place: int) -> str:
        printer = self.model.printer("", {TIME: "(stop - left)"})
        return f"({printer(self.system.events[place].condition, sympy.S.One)} > 0.5)"

    def cut_step(self) -> None:
        """A condition that has turned true unseen, as at the start or by a later
        impulse, gets a step of no length."""
        for place in self.model.conditional:
            event = self.system.events[place]
            self.add(f"was = load(lanes, {self.row(place)})")
            self.add(f"is_false = ~{self.holds(place)}")
            self.add("h = where((was < 0.0) | ((was == 0.0) & ~is_false), 0.0, h)")
            self.add("h = where((was > 0.0) & is_false, 0.0, h)")
            for gap in gaps_of(event.condition):
                self.approach(gap)

    def approach(self, gap: Expr) -> None:
        """Shortens the step so that it does not pass far beyond the gap's zero."""
        system, model = self.system, self.model
        slopes = {i: present_slope(gap, system.variables[i]) for i in model.moving}
        speed = gap.diff(TIME) + sum(slopes[i] * system.drift[i] for i in slopes)
        squares = []
        for k in range(len(system.brownians)):
            noise = sympy.Add(*(slopes[i] * system.noise[i][k] for i in slopes))
            squares.append(with_real_roots(noise, system.variables) ** 2)
        variance = sympy.Add(*squares)
        if speed == 0 and variance == 0:
            return
        printer = model.printer("", {TIME: "(stop - left)"})
        terms = (gap, without_cancelling(gap), speed, variance)
        given = ", ".join(printer(each, sympy.S.One) for each in terms)
        self.add(f"h = where(is_false, smaller(short_of_crossing({given}, dt), h), h)")

    def has_turned_true(self, place: int) -> str:
        """The mask of the paths in which the condition has just turned true. Once the
        impulse has acted, call `remember`."""
        is_armed = "<= 0.0" if self.system.events[place].may_act_at_start else "== 0.0"
        was = f"(load(lanes, {self.row(place)}) {is_armed})"
        self.add(f"has_turned = due_look & {was} & {self.holds(place)}")
        return "has_turned"

    def remember(self, place: int) -> None:
        row, now = self.row(place), f"where({self.holds(place)}, 1.0, 0.0)"
        self.add(f"store(lanes, {row}, where(due_look, {now}, load(lanes, {row})))")
