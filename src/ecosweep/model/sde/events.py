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
    kind: str
    name: str
    number: int
    """It keeps this in every part of the system."""
    rate: Expr | None = None
    """For one that comes at random."""
    first: Expr | None = None
    every: Expr | None = None
    """For one that is periodic."""
    times: tuple[Expr, ...] = ()
    """For one that comes only so often."""
    condition: Expr | None = None
    """For one that comes each time that this turns from 0 to 1."""
    may_act_at_start: bool = True
    """Whether a condition that holds at the start has just turned true."""

    @property
    def timing(self) -> Expr:
        """What decides when it comes."""
        return self.frequency if self.condition is None else self.condition

    @property
    def frequency(self) -> Expr:
        """In the long run. On a condition it is known only from paths, and is given as
        zero."""
        if self.rate is not None:
            return self.rate
        return sympy.S.Zero if self.every is None else 1 / self.every


class AtEvent(Function):
    """`AtEvent(number, f, x)` averages to the sum of f over the events of that number,
    for each unit of time.

    The variable x is one that the event moves, so that no part of the system which has
    it drops the event.
    """


class Tally(Symbol):
    """A variable that only adds something up, and bears on neither the other variables
    nor the step."""
