"""What a sentence adds to a formula from outside its dollar signs, as in `$β$ = 0.5`,
`$σ = 0.1$ or $0.5$` and `$N = 5$ million`."""

import re
from dataclasses import replace

from ecosweep.reading.manuscript.formulas import Formula
from ecosweep.reading.manuscript.statements import Statement

INITIAL_STATE = "the initial state"
"""The subject of a tuple that prose calls so, as in `the initial value (0.9, 0.1)`."""
AND = re.compile(r"[\s~]*(?P<joint>(?:,[\s~]*)?(?:(?:and|or|to)\b|--?)?)[\s~]*")
"""What stands between the items of a list, or the ends of a range."""

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][-+]?\d+)?(?![\w])")
_EQUALS = re.compile(
    r"[\s~]*(=|(?:is )?(?:set|equal) to\b|is\b|to be\b|equals\b)?[\s~]*"
)
_NOUN = re.compile(r"\s+(?!and\b|or\b|respectively\b)[A-Za-z]")
_FACTOR_OR_UNIT = re.compile(
    r"[\s~]*(?:\\,)?(?:\\%|per ?cent\b|hundred\b|thousand\b|[mb]illion\b|per \d[\d,]*"
    r"|(?:per |/)?(?:day|week|month|year|yr|hour)s?\b)"
)
_CALLED_INITIAL = re.compile(
    r"initial\s+(?:value|condition|data|datum|state|point|densit)\w*\s*"
    r"(?:is|are|of|as|to be|:)?[\s~]*$",
    re.IGNORECASE,
)
_LOOK_BACK = 60
"""Characters before a tuple, in which those words are looked for."""


class Prose:
    def __init__(self, text: str, formulas: list[Formula]) -> None:
        self.text = text
        self.formula_at = {each.span[0]: each for each in formulas}

    def completed(self, statement: Statement, formula: Formula) -> Statement:
        """The last statement of an inline formula, with what follows of it."""
        whole, (begin, end) = statement.text, formula.span
        sides, relations = statement.sides()
        before = self.text[max(begin - _LOOK_BACK, 0) : begin]
        is_a_tuple = not relations and re.search(r"\(\s*[\d.]", whole)
        if is_a_tuple and _CALLED_INITIAL.search(before):
            whole, relations = f"{INITIAL_STATE} = {whole}", ["="]
        if not relations or not sides[-1]:
            sign = _EQUALS.match(self.text, end)
            value = self._value_at(sign.end()) if sign else None
            if not (sign and value and (relations or sign[1])):
                return statement
            whole, end = f"{whole} {'' if relations else '='} {value[0]}", value[1]
        while value := self._next_in_the_list(end):
            whole, end = f"{whole}, {value[0]}", value[1]
        if words := _FACTOR_OR_UNIT.match(self.text, end):
            whole += f"\\text{{{words[0]}}}"
        return replace(statement, text=whole)

    def _next_in_the_list(self, position: int) -> tuple[str, int] | None:
        gap = AND.match(self.text, position)
        if not gap or not gap["joint"] or not (value := self._value_at(gap.end())):
            return None
        # In "σ = 0.1 and 500 paths", the number belongs to the noun after it.
        is_in_words = gap.end() not in self.formula_at
        return None if is_in_words and _NOUN.match(self.text, value[1]) else value

    def _value_at(self, position: int) -> tuple[str, int] | None:
        """A formula that is just a value, or a number in the prose; and its end."""
        if formula := self.formula_at.get(position):
            is_a_value = re.match(r"\s*(?:[-+\d.]|\\[dt]?frac)", formula.text)
            has_relations = Statement(formula.text, 0).sides()[1]
            is_alone = is_a_value and not has_relations
            return (formula.text, formula.span[1]) if is_alone else None
        number = _NUMBER.match(self.text, position)
        return (number[0], number.end()) if number else None
