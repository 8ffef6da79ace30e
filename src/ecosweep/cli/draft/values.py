"""The values that a manuscript gives to a model's parameters and starts.

A value is taken only if every statement of it agrees. Otherwise all are listed, and
none is taken.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from sympy import Expr, Symbol

from ecosweep.cli.draft.names import Names, tidy
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.model.spec.display import in_text
from ecosweep.reading.expressions import Parser
from ecosweep.reading.latex import from_latex
from ecosweep.reading.manuscript.assignments import Assignment, items_of
from ecosweep.reading.manuscript.prose import INITIAL_STATE
from ecosweep.reading.manuscript.source import Line
from ecosweep.reading.manuscript.statements import trimmed, unspaced
from ecosweep.reading.text import key_of, plain

Passage = tuple[Line, int]
"""Where it begins, and which column of a table it is."""

_TIMES = r"(?:days?|weeks?|months?|years?|yr|hours?|hr|min|d|h|s)"
_UNIT = re.compile(
    r"(?:\\[,;: ]|[\s~/]|\\cdot)*"
    r"(?:\(\s*|\{\s*)?(?:\\(?:text\w*|mbox|mathrm|rm)\b(?!\s*\{?e\}?\s*\^)"
    rf"|(?<![A-Za-z\\]){_TIMES}\}}?\^\{{?-1)"
    r"|/\s*(?:days?|weeks?|months?|years?)\b"
)
_PERCENT = re.compile(r"\\%|percent|per cent")
_FACTORS = re.compile(r"hundred|thousand|illion|\bper\s*\d|%")
"""Words after a number that change it."""
_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_INVERSES = {
    "{p}^2": "sqrt({value})",
    "{p}^2/2": "sqrt(2*{factor})",
    "1/{p}": "1/{factor}",
}
"""Papers give a variance for a noise, and a duration for a rate."""


@dataclass(frozen=True)
class Given:
    """One statement of a value."""

    text: str
    """As a model file has it; empty if it could not be read."""
    line: Line
    passage: Passage
    remark: str = ""
    """Its unit, or how it was printed if it had to be solved for."""
    meaning: Expr | None = None

    @property
    def is_a_number(self) -> bool:
        return self.meaning is not None and bool(self.meaning.is_number)

    @property
    def needs(self) -> set[str]:
        symbols = () if self.meaning is None else self.meaning.free_symbols
        return {symbol.name for symbol in symbols} - {"t"}


@dataclass(frozen=True)
class Entry:
    """All that the manuscript says of one key of the model file."""

    given: tuple[Given, ...] = ()

    @property
    def choices(self) -> list[Given]:
        """The first statement of each different value."""
        different: dict[object, Given] = {}
        for each in self.given:
            different.setdefault(
                each.remark if each.meaning is None else each.meaning, each
            )
        return list(different.values())

    @property
    def value(self) -> str:
        """Empty unless there is just one."""
        return self.choices[0].text if len(self.choices) == 1 else ""

    def within(self, passage: Passage) -> "Entry":
        return Entry(tuple(each for each in self.given if each.passage == passage))

    def comment(self) -> str:
        if self.value:
            first = self.choices[0]
            return ": ".join(filter(None, [str(first.line), first.remark]))
        stated = (f"{each.text or each.remark} ({each.line})" for each in self.choices)
        opening = (
            "the text gives several: " if len(self.choices) > 1 else "not understood: "
        )
        return opening + ", ".join(stated) if self.given else ""


@dataclass
class Values:
    """Looks values up among a manuscript's assignments."""

    names: Names
    assignments: list[Assignment]
    subjects: list[str] = field(init=False)
    """Of each assignment, in plain text without spaces."""

    def __post_init__(self) -> None:
        self.subjects = [plain(unspaced(each.subject)) for each in self.assignments]

    def of_parameter(self, name: str) -> Entry:
        """Numbers come first. A formula in other parameters counts only where there is
        no number, since prose also says such things as `if r = σ²/2`."""
        numbers = self.numbers_of(name)
        if numbers.given:
            return numbers
        formulas = (
            each for each in self._stated(name) if each.needs and name not in each.needs
        )
        return Entry(tuple(each for each in formulas if self._has_numbers(each.needs)))

    def numbers_of(self, name: str) -> Entry:
        direct = [each for each in self._stated(name) if not each.needs]
        # A variance beside the noise itself is only its square, and may be rounded.
        passages = {each.passage for each in direct}
        solved = [
            each for each in self._solved_for(name) if each.passage not in passages
        ]
        return Entry(tuple(sorted(direct + solved, key=lambda each: each.line)))

    def of_start(self, variable: str) -> Entry:
        place = self.names.variables.index(variable)
        # With delays, a constant history x(θ) is the start too.
        at_zero = re.compile(r"(.+)\((?:0|t_0|theta)\)")

        def is_its_start(subject: str) -> bool:
            found = at_zero.fullmatch(subject)
            return bool(found and _covers(found[1], variable))

        given = [*self._where(is_its_start), *self._of_whole_states(place)]
        if not any(each.text and not each.needs for each in given):
            given += self._with_a_zero_below(variable)
        numbers = [each for each in given if not each.needs]
        formulas = [
            each for each in given if each.needs <= self.names.parameters.keys()
        ]
        return Entry(tuple(sorted(numbers or formulas, key=lambda each: each.line)))

    def of_subject(self, pattern: str) -> Entry:
        """The numbers of whatever is printed so."""
        found = self._where(lambda subject: bool(re.fullmatch(pattern, subject)))
        return Entry(tuple(each for each in found if not each.needs))

    def members_of(self, family: str) -> list[str]:
        """Such as r1 and r2 for r_i, where the text gives them numbers."""
        stem, _, letters = family.partition("_")
        pattern = rf"{re.escape(stem)}_?\d{{{len(letters)}}}"
        found = (tidy(each) for each in self.subjects if re.fullmatch(pattern, each))
        return [each for each in dict.fromkeys(found) if self.numbers_of(each).given]

    def definitions_of(self, name: str) -> list[tuple[str, Line]]:
        """Its different formulas in the variables, such as N = S + I + R."""
        found: dict[str, tuple[str, Line]] = {}
        for subject, assignment in zip(self.subjects, self.assignments, strict=True):
            if key_of(subject.removesuffix("(t)")) != key_of(name):
                continue
            for value in assignment.values:
                try:
                    text = " ".join(from_latex(value, Place()).split())
                except InputError:
                    continue
                if self._can_define(name, text):
                    # S + I and I(t) + S(t) are one formula.
                    terms = re.sub(r"\(t\)|_t\b| ", "", text).split("+")
                    found.setdefault("+".join(sorted(terms)), (text, assignment.line))
        return list(found.values())

    def _can_define(self, name: str, text: str) -> bool:
        """Whether the text is a formula in the variables, without the name itself."""
        is_an_equation = re.search(r"\bd[tWB]|\(0\)|[=<>]", text)
        if is_an_equation or not self.names.has_variables(text):
            return False
        is_circular = name in self.names.parameters_in(text)
        return not is_circular and not self._is_a_larger_total(text)

    def _is_a_larger_total(self, text: str) -> bool:
        """Whether it adds a compartment that this system has dropped, as N = S + I does
        where I was replaced by N - S. The total is then a constant."""
        is_a_sum = re.fullmatch(r"[\w +]+", text.replace("(t)", ""))
        terms = (tidy(each.replace("(t)", "").strip()) for each in text.split("+"))
        others = self.names.parameters_in(text).keys() & set(terms)
        return bool(is_a_sum) and not self._has_numbers(others)

    def _has_numbers(self, names: Iterable[str]) -> bool:
        return all(self.numbers_of(name).given for name in names)

    def _stated(self, name: str) -> Iterator[Given]:
        # The size of a jump is printed with its mark, as γ(u).
        argument = r"\((?:t|[uvyz])\)$" if self.names.jumps else r"\(t\)$"
        return self._where(lambda subject: _covers(re.sub(argument, "", subject), name))

    def _where(self, is_wanted: Callable[[str], bool]) -> Iterator[Given]:
        for subject, assignment in zip(self.subjects, self.assignments, strict=True):
            if is_wanted(subject):
                yield from self._read(assignment, assignment.values)

    def _solved_for(self, name: str) -> Iterator[Given]:
        """From statements such as σ² = 0.04 and 1/γ = 5."""
        for subject, assignment in zip(self.subjects, self.assignments, strict=True):
            if not re.search(r"[\^/]", subject):
                continue
            printed = _form_of(self._parsed(assignment.subject), name)
            if printed is None:
                continue
            for each in self._read(assignment, assignment.values):
                if not each.text or each.needs:
                    continue
                factor = each.text if _NUMBER.fullmatch(each.text) else f"({each.text})"
                text = _INVERSES[printed].format(value=each.text, factor=factor)
                remark = f"{printed.format(p=name)} = {each.text} {each.remark}".strip()
                if (meaning := self._parsed(text)) is not None:
                    yield replace(each, text=text, meaning=meaning, remark=remark)

    def _of_whole_states(self, place: int) -> Iterator[Given]:
        """From `the initial value (0.9, 0.1)`, or `X(0) = (0.9, 0.1)`."""
        count = len(self.names.variables)
        stems = {name.rstrip("0123456789") for name in self.names.variables}
        stem = re.escape(stems.pop()) if len(stems) == 1 else "X"
        for subject, assignment in zip(self.subjects, self.assignments, strict=True):
            states = [assignment.values] * (assignment.subject == INITIAL_STATE)
            if re.fullmatch(rf"\w\(0\)|(?:X|{stem})_0", subject):
                states = [tuple(items_of(each)) for each in assignment.values]
            for state in (each for each in states if len(each) == count > 1):
                yield from self._read(assignment, state[place : place + 1])

    def _with_a_zero_below(self, variable: str) -> Iterator[Given]:
        """x_0 is the start of x, unless it is a parameter. R_0 is more often the basic
        reproduction number, and counts only in a list with another variable's start."""
        starts = {f"{key_of(each)}0" for each in self.names.variables}
        starts -= set(map(key_of, self.names.parameters))
        keys = [key_of(re.sub(r"\^\(0\)$|\(0\)$", "0", each)) for each in self.subjects]
        for place, assignment in enumerate(self.assignments):
            if keys[place] != f"{key_of(variable)}0" or keys[place] not in starts:
                continue
            is_listed = assignment.is_in_a_list and keys[place - 1] in starts
            if variable != "R" or (is_listed and "\\math" not in assignment.subject):
                yield from self._read(assignment, assignment.values)

    def _read(self, assignment: Assignment, values: Iterable[str]) -> Iterator[Given]:
        """What begins like a number and cannot be read still counts as a value, so that
        no other is taken for the only one."""
        passage = (assignment.passage, assignment.column)
        for value in values:
            bare, unit = _without_unit(value)
            meaning = None if _FACTORS.search(unit) else self._parsed(bare)
            if meaning is not None:
                text = bare if _NUMBER.fullmatch(bare) else in_text(meaning)
                yield Given(text, assignment.line, passage, unit, meaning)
            elif re.match(r"[-+\d.]|\\[dt]?frac\{?\d", value) and "dots" not in value:
                yield Given(
                    "", assignment.line, passage, shorten(" ".join(value.split()), 40)
                )

    def _parsed(self, text: str) -> Expr | None:
        """A formula in parameters and the time, or else None."""
        try:
            if self.names.has_variables(text):
                return None
            symbols = {
                name: Symbol(name) for name in [*self.names.parameters_in(text), "t"]
            }
            return Parser(text, Place(), symbols.get, lambda: list(symbols)).parse()
        except InputError:
            return None


def _form_of(side: Expr | None, name: str) -> str | None:
    """The key of `_INVERSES` that a left side is, if it is one for this name."""
    if side is None or len(side.free_symbols) != 1:
        return None
    (p,) = side.free_symbols
    forms = dict(zip([p**2, p**2 / 2, 1 / p], _INVERSES, strict=True))
    return forms.get(side) if _covers(p.name, name) else None


def _covers(subject: str, name: str) -> bool:
    """Whether a statement about the subject is one about this name. `σ_i = 0.1` speaks
    of sigma1 and sigma2."""
    # A raised zero is a label, as in the inflow S⁰.
    if key_of(subject.replace("^(0)", "0")) == key_of(name):
        return True
    stem, _, letters = subject.partition("_")
    digits = rf"{re.escape(stem)}\d{{{len(letters)}}}"
    return letters in ("i", "j", "k", "ij") and bool(re.fullmatch(digits, name))


def _without_unit(value: str) -> tuple[str, str]:
    found = _UNIT.search(value, 1)
    bare, unit = (
        (value[: found.start()], value[found.start() :]) if found else (value, "")
    )
    bare = trimmed(re.sub(r"\\pm.*", "", bare))
    bare = re.sub(r"^(?=e[-+]?\d+$)", "1", bare)  # siunitx prints e6 as a million
    if _PERCENT.search(value):
        bare, unit = f"({_PERCENT.sub('', bare)})/100", _PERCENT.sub("", unit)
    words = re.sub(r"\\[A-Za-z]+|\\[,;: ]|[{}$~]", " ", unit)
    return bare, shorten(
        " ".join(words.split()).replace(" ^ ", "^").replace("^ ", "^"), 40
    )
