"""What a manuscript's prose and tables say that something equals, still as LaTeX."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from ecosweep.reading.manuscript.formulas import Formula
from ecosweep.reading.manuscript.macros import Manuscript
from ecosweep.reading.manuscript.prose import AND, INITIAL_STATE, Prose
from ecosweep.reading.manuscript.source import Line
from ecosweep.reading.manuscript.statements import (
    EQUALS,
    Statement,
    listed,
    statements_in,
    trimmed,
)
from ecosweep.reading.manuscript.tables import entries_in

Pair = tuple[str, tuple[str, ...]]
"""A subject and its values."""

_ARGUING = re.compile(
    r"\\begin\{(?P<name>(?:proof|pf|theorem|thm|lemma|lem|corollary|cor|proposition"
    r"|prop|definition|defn?|thebibliography|tikzpicture)\*?)\}"
    r".*?(?:\\end\{(?P=name)\}|\Z)",
    re.DOTALL | re.IGNORECASE,
)
"""Within these, `c = 1/2` is a step of an argument, and no value of the model."""
_NEW_PASSAGE = re.compile(
    r"(?:\\(?:par|item|(?:sub)*section|paragraph|(?:sub)?caption)\b"
    r"|\\(?:begin|end)\{(?:figure|table|example))\s*"
)
_SET = re.compile(r"(?:\\left)?\\\{(.*?)(?:\\right)?\\\}", re.DOTALL)
_SIZE = r"(?:\\(?:left|right|[bB]igg?[lr]?)\s*)?"
_TUPLE = re.compile(
    rf"{_SIZE}[(\[](.*?){_SIZE}[)\]](?:\^\{{?(?:T|\\top)\}}?)?", re.DOTALL
)
_FOR_MEMBERS = re.compile(
    r"(?:\\[,;: ]|\\q?quad|[\s~])*"
    r"\(\s*(?P<letter>[ijk])\s*=(?P<numbers>[\d,\s]+)\)$"
)
_DASH = re.compile(r"(?<=\d)\s*(?:--+|–|\\sim)\s*")
_NO_NAME = re.compile(
    r"\\(?:text\w*|mathrm|mbox)\s*\{[^{}]*\}|(?<=\d)[eE](?=[-+\d])"
    r"|\\(?:[dt]?frac|times|cdot|sqrt|left|right)"
)
"""The letters that a number may have."""
_THOUSANDS = re.compile(
    r"(?<![\d.])[1-9]\d{0,2}(?:(?:\{,\}|\\[, ]|~)\d{3})+(?!\d)"
    r"|(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})*,0\d\d(?:,\d{3})*(?![\d.])"
)
"""A plain comma parts thousands only before a zero, since 100,200 may be a list."""


@dataclass(frozen=True)
class Assignment:
    subject: str
    values: tuple[str, ...]
    """Several, for a list or a range."""
    line: Line
    passage: Line
    """Where its paragraph, caption or column of a table begins. The values of one
    passage belong together."""
    column: int = 0
    """Tells the passages of one table apart."""
    is_in_a_list: bool = False
    """Whether only a comma or an "and" parts it from the assignment before."""


def assignments_in(manuscript: Manuscript, formulas: list[Formula]) -> list[Assignment]:
    found = list(_in_formulas(manuscript, formulas))
    for entry in entries_in(manuscript.text):
        line, passage = map(manuscript.line_at, (entry.start, entry.passage))
        pairs = _pairs(Statement(f"{entry.subject} = {entry.value}", entry.start))
        found += (Assignment(*pair, line, passage, entry.column) for pair in pairs)
    return found


def _in_formulas(
    manuscript: Manuscript, formulas: list[Formula]
) -> Iterator[Assignment]:
    text = manuscript.text
    prose = Prose(text, formulas)
    arguments = [found.span() for found in _ARGUING.finditer(text)]
    passages = [0, *(found.end() for found in _NEW_PASSAGE.finditer(text))]
    last_end = 0
    for formula in formulas:
        if any(start <= formula.start < end for start, end in arguments):
            continue
        passage = manuscript.line_at(
            passages[bisect_right(passages, formula.start) - 1]
        )
        statements = statements_in(formula)
        if statements and not formula.is_display:
            statements[-1] = prose.completed(statements[-1], formula)
        is_in_a_list = bool(AND.fullmatch(text, last_end, formula.span[0]))
        for statement in statements:
            line = manuscript.line_at(statement.start)
            for pair in _pairs(statement):
                yield Assignment(*pair, line, passage, is_in_a_list=is_in_a_list)
                is_in_a_list, last_end = True, formula.span[1]


def _pairs(statement: Statement) -> Iterator[Pair]:
    """`a = b = 0.1 < c = 2` has two chains of equal sides, which give three pairs."""
    sides, relations = statement.sides()
    if relations == ["\\in"] and (members := _SET.fullmatch(sides[1])):
        sides, relations = [sides[0], members[1]], ["="]
    chains = [sides[:1]]
    for relation, side in zip(relations, sides[1:], strict=True):
        if relation not in EQUALS:
            chains.append([])
        chains[-1].append(side)
    for chain in chains:
        # In γ = 1/7 ≈ 0.14 the first number is the exact one.
        numbers = (k for k, side in enumerate(chain) if k and _is_a_number(side))
        value = next(numbers, len(chain) - 1)
        for subject in chain[:value]:
            for member, given in _for_members(subject, chain[value]):
                yield from _matched(member, given)


def _for_members(subject: str, value: str) -> list[tuple[str, str]]:
    """`σ_i = 0.1 (i = 1, 3)` speaks of σ_1 and σ_3."""
    found = _FOR_MEMBERS.search(value)
    if found is None:
        return [(subject, value)]
    index = rf"_(?:{found['letter']}|\{{{found['letter']}\}})"
    numbers = re.findall(r"\d+", found["numbers"])
    members = dict.fromkeys(re.sub(index, f"_{{{k}}}", subject) for k in numbers)
    return [(member, value[: found.start()]) for member in members]


def _is_a_number(side: str) -> bool:
    return bool(side) and not any(map(str.isalpha, _NO_NAME.sub("", side)))


def _matched(subjects: str, values: str) -> Iterator[Pair]:
    """`(a, b) = (1, 2)` and `a, b = 1, 2` pair up. In `a, b = 1` both are 1."""
    names, given = items_of(subjects), listed(_without_separators(values))
    if subjects == INITIAL_STATE:
        yield from ((subjects, tuple(items_of(each))) for each in given)
    elif len(names) == 1:
        yield names[0], tuple(end for each in given for end in _DASH.split(each))
    else:
        tuples = list(map(items_of, given))
        if all(len(each) == 1 for each in tuples):
            tuples = [given * len(names) if len(given) == 1 else given]
        if all(len(each) == len(names) for each in tuples):
            yield from zip(names, zip(*tuples, strict=True), strict=True)


def items_of(text: str) -> list[str]:
    """Of a list, which may stand in brackets."""
    inside = _TUPLE.fullmatch(trimmed(text))
    items = listed(inside[1]) if inside else []
    return items if len(items) > 1 else listed(text) or [""]


def _without_separators(text: str) -> str:
    """10{,}000 and 10\\,000 are one number. So is 0{,}5, with its decimal comma."""
    text = _THOUSANDS.sub(lambda found: re.sub(r"\D", "", found[0]), text)
    return re.sub(r"(?<=\d)\{,\}(?=\d)", ".", text)
