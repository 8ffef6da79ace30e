"""A model file around some equations, with the values that are known and a blank for
each of the others."""

import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ecosweep.cli import printable
from ecosweep.cli.draft.impulses import Impulse
from ecosweep.cli.draft.indices import Families
from ecosweep.cli.draft.names import Names
from ecosweep.cli.draft.values import Entry
from ecosweep.common.errors import Place
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.system import System
from ecosweep.model.spec.build import build_scenario
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.fields import validated
from ecosweep.reading.latex import is_latex
from ecosweep.reading.printed import Form, equations_in

TWO_REGIMES = [["-q12", "q12"], ["q21", "-q21"]]
_COMMENT_COLUMN = 21


@dataclass
class ModelDraft:
    text: str
    """The equations as they were printed."""
    place: Place
    names: Names
    families: Families | None
    key: str
    """`equations`, or `next`."""
    title: str = "My model"
    source: str = ""
    starts: dict[str, Entry] = field(default_factory=dict)
    parameters: dict[str, Entry] = field(default_factory=dict)
    rates: dict[str, Entry] = field(default_factory=dict)
    """Of the jumps."""
    definitions: dict[str, Entry] = field(default_factory=dict)
    impulses: list[Impulse] = field(default_factory=list)
    generator: list[list[str]] | None = None
    environment: list[str] = field(default_factory=list)
    """Variables that are no species."""
    default_starts: dict[str, str] = field(default_factory=dict)
    """Where it is not 1, for a variable whose start the text does not give."""

    @staticmethod
    def around(text: str, place: Place, is_typeset: bool = False) -> "ModelDraft":
        """With no values yet."""
        families = Families.found_in(text, place)
        equations = families.equations if families else equations_in(text, place)
        names = Names(equations, is_typeset or is_latex(text) or families is not None)
        if families:
            names.gather(families)
        key = "next" if equations[0].left.form == Form.NEXT else "equations"
        draft = ModelDraft(text, place, names, families, key)
        draft.starts = dict.fromkeys(names.variables, Entry())
        draft.parameters = dict.fromkeys(names.parameters, Entry())
        draft.rates = dict.fromkeys(names.jumps, Entry())
        if names.by_regime:
            draft.generator = TWO_REGIMES
            draft.parameters |= dict.fromkeys(["q12", "q21"], Entry())
        return draft

    def trial(self) -> ModelSpec:
        """With a 1 for every value, which is enough to read the equations."""
        regimes = len(self.generator or ())
        parameters: dict[str, Any] = {
            name: list(map(str, range(1, regimes + 1)))
            if name in self.names.by_regime
            else "1"
            for name in self.parameters
        }
        content: dict[str, Any] = {
            "state": dict.fromkeys(self.starts, 1),
            "parameters": parameters,
            "definitions": {
                name: entry.value for name, entry in self.definitions.items()
            },
            "switching": self.generator and {"generator": self.generator},
            "jumps": {name: {"rate": 1} for name in self.rates},
            "impulses": [
                {"every": 1, "set": each.new_values} for each in self.impulses
            ],
            self.key: self.text,
        }
        if self.families:
            content["indices"] = self.families.indices()
            parameters[self.families.size] = self.families.count
        return validated(ModelSpec, content, self.place)

    def trial_system(self) -> System:
        system = build_scenario(self.trial(), self.place).system
        return system.template if isinstance(system, IndexedSystem) else system

    @property
    def blanks(self) -> list[str]:
        """The keys that have no value."""
        found = [
            f"{name}(0)"
            for name, entry in self.starts.items()
            if entry.given and not entry.value
        ]
        found += [name for name, entry in self.parameters.items() if not entry.value]
        found += [
            f"the rate of {name}"
            for name, entry in self.rates.items()
            if not entry.value
        ]
        is_untimed = any(not each.timing()["every"] for each in self.impulses)
        return found + ["the time between impulses"] * is_untimed

    def written(self) -> str:
        sections = (self._head(), self._state(), self._parameters(), self._events())
        equations = (line.strip().replace("\t", "  ") for line in self.text.split("\n"))
        block = textwrap.indent("\n".join(filter(None, equations)), "  ")
        lines = [line for section in sections for line in section]
        return "\n".join([*lines, f"{self.key}: |", block, ""])

    def _head(self) -> Iterator[str]:
        yield "# `ecosweep check model.yaml` shows how the equations are read."
        yield f"title: {quoted(self.title)}"
        if self.source:
            yield f"source: {quoted(self.source)}"
        if self.families:
            yield line("indices:", "a size, or labels as in [egg, larva, adult]")
            for letter, members in self.families.indices().items():
                if isinstance(members, dict):
                    ends = f"  {letter}: {{size: {self.families.size}, ends: zero}}"
                    yield line(ends, "or periodic, or reflect")
                else:
                    yield f"  {letter}: {members}"

    def _state(self) -> Iterator[str]:
        yield line("state:", "each variable, and its initial value")
        for name, entry in self.starts.items():
            if entry.given:
                yield entry_line(name, entry.value, entry.comment())
            else:
                remark = "our choice, since none was found" * bool(self.source)
                yield entry_line(name, self.default_starts.get(name, "1"), remark)
        if self.environment:
            species = ", ".join(
                f"{x}: {x}" for x in self.starts if x not in self.environment
            )
            remark = (
                f"{', '.join(self.environment)} is the environment, and may be negative"
            )
            yield line(f"species: {{{species}}}", remark)

    def _parameters(self) -> Iterator[str]:
        if self.parameters or self.families:
            yield line(
                "parameters:",
                "move any that is a formula in the variables to `definitions`",
            )
        if self.families:
            yield f"  {self.families.size}: {self.families.count}"
            yield "  # A family takes a number, a formula in its indices, or a table."
        for name, entry in self.parameters.items():
            yield entry_line(name, entry.value, entry.comment() or self._advice(name))
        if self.definitions:
            yield "definitions:"
            for name, entry in self.definitions.items():
                yield entry_line(name, entry.value, entry.comment())

    def _advice(self, name: str) -> str:
        if name in self.names.by_regime:
            return "a value for each regime, as in [0.5, 1]"
        if name == "pi":
            return "delete this line if π is 3.14159…"
        if name == "N":
            return "a number, or else move it to `definitions` as a sum of variables"
        if self.names.parameters.get(name):
            return "a number, or an expression in t"
        return "no value was found in the text" * bool(self.source)

    def _events(self) -> Iterator[str]:
        if self.generator:
            yield line("switching:", "a row and a column for each regime")
            rows = ", ".join(f"[{', '.join(row)}]" for row in self.generator)
            yield f"  generator: [{rows}]"
        if self.rates:
            yield line("jumps:", "a size that is random goes under `draws`")
        for name, entry in self.rates.items():
            yield f"  {name}:"
            yield "  " + entry_line("rate", entry.value, entry.comment())
        if self.impulses:
            yield "impulses:"
        for impulse in self.impulses:
            yield "  - set:"
            yield from (
                "    " + entry_line(x, new) for x, new in impulse.new_values.items()
            )
            for key, value in impulse.timing().items():
                yield "  " + entry_line(
                    key, value, f"at t = {impulse.time}" * (key == "every")
                )


def quoted(text: str) -> str:
    """In quotes, unless YAML reads it as it stands."""
    is_a_list = re.fullmatch(r"\[[-+*/^().,\w ]*\]", text)
    is_plain = re.fullmatch(r"(?!- )[-\w(.][-+*/^().\w ]*(?<! )", text)
    return (
        text
        if is_a_list or is_plain
        else json.dumps(text, ensure_ascii=not text.isprintable())
    )


def line(content: str, comment: str = "") -> str:
    """A comment may hold a manuscript's text, which must stay on its line."""
    comment = printable(" ".join(comment.split()))
    return f"{content:{_COMMENT_COLUMN}} # {comment}" if comment else content


def entry_line(name: str, value: str, comment: str = "") -> str:
    return line(
        f"  {quoted(name)}: {quoted(value)}" if value else f"  {quoted(name)}:", comment
    )
