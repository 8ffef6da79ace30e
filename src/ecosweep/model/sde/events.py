"""What changes the state at an instant: a jump, a switch of regime, an impulse or a
generation.

Each equation says what each event adds to its variable. An `Event` only says when it
happens.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, Function, Symbol

JUMP, SWITCH, IMPULSE, GENERATION = "jump", "switch", "impulse", "generation"


@dataclass(frozen=True)
class Event:
    """One kind of event. It has a `rate`, or `first` and `every`, or `times`, or a
    `condition`."""

    kind: str
    name: str
    number: int
    """Its place among the whole model's events, which it keeps in every subsystem."""
    rate: Expr | None = None
    """Events in a unit of time, if they come at random."""
    first: Expr | None = None
    every: Expr | None = None
    """The time of the first event and the time between two, if they are periodic."""
    times: tuple[Expr, ...] = ()
    """The times, if the event comes at listed times only."""
    condition: Expr | None = None
    """An indicator. The event comes each time that it turns from 0 to 1."""
    may_act_at_start: bool = True
    """Whether a condition that holds at the start counts as having just turned true."""

    @property
    def timing(self) -> Expr:
        """The expression that decides when it comes: its condition or its frequency."""
        return self.frequency if self.condition is None else self.condition

    @property
    def frequency(self) -> Expr:
        """Events in a unit of time, in the long run.

        It is zero for listed times. It is also given as zero for an event on a
        condition, whose frequency only paths can tell.
        """
        if self.rate is not None:
            return self.rate
        return sympy.S.Zero if self.every is None else 1 / self.every


class AtEvent(Function):
    """`AtEvent(number, f, x)` stands for the sum of f over the events of that number,
    divided by the time. It is averaged along paths, where no formula gives it.

    The variable x is one that the event moves. It is there so that the subsystem which
    is chosen for the average holds x, and therefore the event.
    """


class Tally(Symbol):
    """A variable that only adds something up, and bears on neither the other variables
    nor the step."""
