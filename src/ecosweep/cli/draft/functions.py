"""Writes out the functions that a manuscript defines, such as f(I) = I/(1 + aI).

A model file has no functions of its own. This works on the LaTeX, so that the equations
stay the author's.
"""

import re
from dataclasses import dataclass

from ecosweep.reading.manuscript.assignments import Assignment
from ecosweep.reading.manuscript.formulas import end_of_brackets
from ecosweep.reading.manuscript.source import TOKEN
from ecosweep.reading.manuscript.statements import listed, unspaced
from ecosweep.reading.text import key_of

_SYMBOL = r"(?:\\[A-Za-z]+|[A-Za-z])(?:_\{?\w+\}?)?"
_CALL = re.compile(rf"({_SYMBOL})\s*(?:\\left)?\((.*?)(?:\\right)?\)")
_BRACKETS = re.compile(r"^[^(]*\(|(?:\\right|\\[bB]igg?r?)?\)$")
_SUBSCRIPT_OR_TOKEN = re.compile(rf"_\{{[^{{}}]*\}}|_\\?\w|{TOKEN.pattern}")


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]
    formula: str

    def at(self, given: list[str]) -> str | None:
        """None unless the arguments can be put in letter by letter."""
        if len(given) != len(self.arguments):
            return None
        pairs = zip(self.arguments, given, strict=True)
        changed = {old: f" {new} " for old, new in pairs if old != _without_time(new)}
        if any(len(TOKEN.findall(old)) > 1 for old in changed):
            return None
        formula = self.formula.replace("(t)", "") if changed else self.formula
        return _SUBSCRIPT_OR_TOKEN.sub(lambda x: changed.get(x[0], x[0]), formula)


def functions_in(assignments: list[Assignment]) -> dict[str, Function]:
    """Those that have just one formula, by their names in LaTeX."""
    found: dict[str, dict[str, Function]] = {}
    for each in assignments:
        call = _CALL.fullmatch(each.subject)
        if not call or len(each.values) != 1:
            continue
        arguments = tuple(map(_without_time, listed(call[2])))
        formula = " ".join(each.values[0].split())
        is_general = all(re.fullmatch(_SYMBOL, x) and x != "t" for x in arguments)
        if is_general and any(x in formula for x in arguments):
            different = found.setdefault(call[1], {})
            different[formula.replace(" ", "")] = Function(arguments, formula)
    return {name: each.popitem()[1] for name, each in found.items() if len(each) == 1}


def written_out(text: str, functions: dict[str, Function], variables: set[str]) -> str:
    """Only a call whose arguments are variables is one: r(1 − x) is a product."""
    keys = set(map(key_of, variables))
    for name, function in functions.items():
        if key_of(unspaced(name)) in keys:
            continue
        call = rf"(?<![\\_^]){re.escape(name)}\s*(?=(?:\\left|\\[bB]igg?l?)?\()"
        for found in reversed(list(re.finditer(call, text))):
            end = end_of_brackets(text, found.end())
            given = listed(_BRACKETS.sub("", text[found.end() : end]))
            names = (re.sub(r"\(t.*\)$|_t$", "", unspaced(each)) for each in given)
            formula = function.at(given)
            if formula and set(map(key_of, names)) <= keys:
                text = f"{text[: found.start()]}\\left({formula}\\right){text[end:]}"
    return text


def _without_time(argument: str) -> str:
    return re.sub(r"\s|\(t\)$", "", argument)
