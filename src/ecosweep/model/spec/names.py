"""The names that a model declares, and which of them are differentials."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr, Symbol

from ecosweep.common.errors import Place
from ecosweep.reading.chance import Regime
from ecosweep.reading.table_values import TableSpec, Value
from ecosweep.reading.text import key_of

DT = Symbol("dt")
_BROWNIAN = re.compile(r"d[WB]\w*")
_PLAINLY_BROWNIAN = re.compile(r"d[WBw](?:_?\d+|_(?!t$)\w)?")


@dataclass(frozen=True)
class Text:
    """An expression as the user wrote it, and where."""

    text: str
    place: Place
    is_printed: bool = False
    entries: tuple["Text", ...] = ()
    """If it is a list, the text for each regime."""
    table: TableSpec | None = field(default=None, compare=False)

    @staticmethod
    def of(written: Value, place: Place) -> "Text":
        if isinstance(written, str):
            return Text(written, place)
        if isinstance(written, TableSpec):
            return Text(str(written), place, table=written)
        entries = tuple(Text.of(each, place / k) for k, each in enumerate(written))
        shown = ", ".join(each.text for each in entries)
        return Text(f"[{shown}]", place, entries=entries or (Text("", place),))


@dataclass(frozen=True)
class Randomness:
    """The names that a model has beside its variables, parameters and definitions."""

    draws: Mapping[str, Text] = field(default_factory=dict)
    jumps: tuple[str, ...] = ()
    regime: Regime | None = None
    regimes: int = 0
    in_generations: bool = False


class CountedJump(NamedTuple):
    """The jump that a differential such as dN or dÑ counts."""

    name: str
    has_tilde: bool
    """Whether the differential was printed as the compensated one."""


class Names(ABC):
    """All that the parser needs to know of a model."""

    keeps_names = False
    """Whether it is only for showing the equations, and so knows nothing of what the
    names stand for."""

    def __init__(
        self,
        variables: Mapping[str, Symbol],
        parameters: Mapping[str, Text],
        definitions: Mapping[str, Text],
        axes: Iterable[str] = (),
        randomness: Randomness | None = None,
        timed: Iterable[str] = (),
    ) -> None:
        """`timed` names the variables that the model writes as x(t), or gives a
        history."""
        self.variables = variables
        self.parameters = parameters
        self.definitions = definitions
        self.axes = tuple(axes)
        self.randomness = randomness or Randomness()
        self.timed = set(timed)
        self.regime = self.randomness.regime
        self.differentials: dict[str, Symbol] = {"dt": DT}
        self.circles: set[bool] = set()
        """Whether Brownian motions have been met with ∘ before them, and without."""

    @abstractmethod
    def lookup(self, name: str) -> Expr | None:
        """What the name stands for, if anything."""

    @abstractmethod
    def new_draw(
        self, law: str, arguments: list[Expr], written: Text, position: int
    ) -> Expr:
        """A draw without a name, written at this position in a text. It is independent
        of every other draw."""

    @property
    def in_generations(self) -> bool:
        return self.randomness.in_generations

    def names(self) -> list[str]:
        declared = [
            *self.variables,
            *self.parameters,
            *self.definitions,
            *self.randomness.draws,
            *self.axes,
        ]
        return list(dict.fromkeys([*declared, "t"]))

    def is_word(self, name: str) -> bool:
        """Whether it is a declared name of several letters."""
        return len(name) > 1 and name in self.names()

    def is_written_with_time(self, name: str) -> bool:
        return name in self.timed or name not in self.variables

    def differential(self, name: str, is_strict: bool = False) -> str | None:
        """The name itself if it is a differential's, and otherwise None.

        `is_strict` is for a piece of a run of letters. It allows only the plainest
        names of Brownian motions, so that dWx can be dW times x.
        """
        if not name.startswith("d") or name in self.names():
            return None
        if name == "dt" or self.jump_of(name):
            return name
        if name.startswith("dw") and name[1:] in self.names():
            return None  # It is d times the model's own w.
        is_plain = _PLAINLY_BROWNIAN.fullmatch(name)
        return (
            name if is_plain or (not is_strict and _BROWNIAN.fullmatch(name)) else None
        )

    def jump_of(self, differential: str) -> CountedJump | None:
        jumps = {key_of(f"d{jump}"): jump for jump in self.randomness.jumps}
        key = key_of(differential)
        if key in jumps:
            return CountedJump(jumps[key], has_tilde=False)
        bare = re.sub("tilde|\u0303", "", unicodedata.normalize("NFD", key))
        return CountedJump(jumps[bare], has_tilde=True) if bare in jumps else None

    def is_brownian(self, symbol: Expr) -> bool:
        return (
            symbol in self.differentials.values()
            and symbol != DT
            and self.jump_of(symbol.name) is None
        )
