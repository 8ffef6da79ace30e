"""Printed impulses, such as `x(t⁺) = (1 − p)x(t), t = nT` and `Δx = −px, t = nT`."""

import re
from dataclasses import dataclass

import sympy
from sympy import Symbol

from ecosweep.common.errors import InputError, Place
from ecosweep.model.spec.display import in_text
from ecosweep.reading.expressions import Parser
from ecosweep.reading.text import plain

ANY_TIME = "t"
"""The time of a change that a condition after it must give."""

_JUST_AFTER = re.compile(
    r"(?P<name>\w+)\((?P<time>.*?)(?:\^\(\+\)|\+0?)(?P<index>_\w+)?\)"
)
_INCREMENT = re.compile(r"Δ(?P<name>\w+)(?:\((?P<time>.*)\))?(?P<index>)")
_COUNTERS = ("n", "k", "m")
"""What papers count impulses by."""


@dataclass(frozen=True)
class Change:
    variable: str
    new_value: str
    time: str

    @staticmethod
    def printed(left: str, right: str) -> "Change | None":
        """From the two sides as plain text, if they are those of an impulse."""
        found = _JUST_AFTER.fullmatch(left) or _INCREMENT.fullmatch(left)
        if not found:
            return None
        name = plain(found["name"])
        time = (found["time"] or ANY_TIME) + (found["index"] or "")
        # On the right, x(nT) and x(nT⁻) are the state just before.
        spaced = " ?".join(map(re.escape, time))
        right = re.sub(rf"(?<=\w) ?\( ?{spaced} ?(?:\^\(-\))?\)", " ", right)
        is_an_increment = found.re == _INCREMENT
        return Change(name, f"{name} + ({right})" if is_an_increment else right, time)


@dataclass(frozen=True)
class Impulse:
    time: str
    """As it is printed, such as nT."""
    new_values: dict[str, str]

    def timing(self) -> dict[str, str]:
        """`every` and `first`, for times such as nT and (n + l − 1)T. For others, such
        as t_k, `every` is blank."""
        names = list(map(plain, re.findall(r"[^\W\d_](?:_\w+)?", self.time)))
        symbols = {name: Symbol(name) for name in names}
        try:
            time = Parser(self.time, Place(), symbols.get, lambda: names).parse()
        except InputError:
            return {"every": ""}
        counters = [symbols[name] for name in _COUNTERS if name in symbols]
        if len(counters) != 1 or time.diff(counters[0]).has(counters[0]):
            return {"every": ""}
        every = time.diff(counters[0])
        first = sympy.expand(time.subs(counters[0], 0))
        if first == 0:
            return {"every": in_text(every)}
        if -every in sympy.Add.make_args(first):
            first = sympy.expand(first + every)  # the count starts at 1
        return {"every": in_text(every), "first": in_text(first)}


def impulses_of(changes: list[Change]) -> list[Impulse]:
    """Changes at the same times are one impulse."""
    by_time: dict[str, dict[str, str]] = {}
    for each in changes:
        by_time.setdefault(each.time, {})[each.variable] = each.new_value
    return [Impulse(time, new_values) for time, new_values in by_time.items()]
