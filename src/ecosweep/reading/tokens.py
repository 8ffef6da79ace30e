"""A place in the tokens of one expression, and the errors that show the text there."""

import re

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten

NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
CLOSING = {"(": ")", "[": "]", "⟨": "⟩"}
"""The bracket that closes each opening one. LaTeX's fractions are put in ⟨ ⟩."""

_SHOWN_WHOLE = 80
"""An error shows a text of up to so many characters whole, which fits a line."""
_SHOWN_BEFORE, _SHOWN_AFTER = 12, 8
"""Of a longer text, an error shows so many tokens around its place."""
_NEEDLESS_SPACE = re.compile(r"(?<=[(\[⟨^/*]) | (?=[])⟩^/*,])|(?<=\w) (?=\()")


class TokenReader:
    """A name in backticks is one name, and is never read as a product of others."""

    def __init__(self, text: str, tokens: list[str], place: Place) -> None:
        self.text = text
        self.tokens = tokens
        self.place = place
        self.position = 0

    def peek(self, ahead: int = 0) -> str:
        """A token that is still to come. After the last, it is the empty string."""
        index = self.position + ahead
        return self.tokens[index] if index < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def inside(self, ahead: int = 0) -> list[str]:
        """The tokens within the brackets that open here."""
        first = self.position + ahead
        depth = 0
        for last in range(first, len(self.tokens)):
            if self.tokens[last] in CLOSING:
                depth += 1
            elif self.tokens[last] in CLOSING.values():
                depth -= 1
            if depth == 0:
                return [token.strip("`") for token in self.tokens[first + 1 : last]]
        return []

    def shown(self, first: int, last: int | None = None) -> str:
        """Some of the tokens as text, by default up to the present one."""
        end = self.position if last is None else last
        text = " ".join(self.tokens[first:end]).replace("`", "")
        return shorten(_NEEDLESS_SPACE.sub("", text))

    def error(self, cause: str, fix: str) -> InputError:
        around = " ".join(self.text.split())
        if len(around) > _SHOWN_WHOLE:
            first = max(self.position - _SHOWN_BEFORE, 0)
            around = f"…{self.shown(first, self.position + _SHOWN_AFTER)}…"
        return self.place.error(f"{cause}, in `{shorten(around)}`.", fix)

    def ambiguous(
        self, first: str, second: str, fix: str = "write the one that you mean."
    ) -> InputError:
        return self.error(f"there are two readings, {first} and {second}", fix)

    def too_large(self) -> InputError:
        return self.error(
            "with its definitions written out, the expression passes the limit of "
            f"{limits.EXPRESSION_SIZE:,} terms or {limits.EXPRESSION_DEPTH} levels",
            "simplify it.",
        )

    def expect(self, wanted: str) -> None:
        """Takes the next token, which must be this one. The empty string is the end."""
        before = self.tokens[self.position - 1]
        found = self.take()
        if found != wanted:
            raise self._unexpected(found, before, wanted)

    def _unexpected(self, token: str, before: str, wanted: str) -> InputError:
        """The likeliest cause of a token that does not belong."""
        if self._is_in_a_list_of_numbers(token, before, wanted):
            return self.error(
                "several numbers stand where one was expected",
                "an axis is a list, [0, 0.5, 1], or a range, {from: 0, to: 1, step: "
                "0.1}. A number has no commas.",
            )
        if token in ("&", "|"):
            return self.error(
                f"'{token}' is no operator",
                "write abs(…), or join conditions with `and` or `or`.",
            )
        after = self.peek()
        if token == "," and before[-1].isdigit() and after[:1].isdigit():
            return self._comma_in_a_number(before, after)
        if NUMBER.fullmatch(token):
            return self.error(
                f"nothing joins '{before}' and '{token}'",
                "write the sign, as in x^2, x*2 or 1/2. A copy from a PDF loses "
                "powers and the bars of fractions.",
            )
        if not token:
            cause = "a bracket is never closed"
            return self.error(cause, f"add the missing '{wanted}'.")
        return self.error(
            f"'{token}' is not expected after '{before}'",
            "use + - * / ^ and matching brackets.",
        )

    def _is_in_a_list_of_numbers(self, token: str, before: str, wanted: str) -> bool:
        """As in 0:0.1:1 or 0, 0.5, 1. A single comma among whole numbers is more likely
        a decimal comma."""
        is_no_decimal_comma = self.text.count(",") > 1 or "." in self.text
        separates = token == ":" or (
            token == "," and is_no_decimal_comma and not wanted
        )
        if not (separates and NUMBER.fullmatch(before)):
            return False
        return all(NUMBER.fullmatch(each) or each in ",:-" for each in self.tokens)

    def _comma_in_a_number(self, before: str, after: str) -> InputError:
        written = f"{before},{after}"
        fix = f"write {before}.{after}"
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written):
            fix = (
                f"write {before}{after} if it parts thousands, and a point if it "
                "marks decimals."
            )
        return self.error(f"'{written}' has a decimal comma or a separator", fix)
