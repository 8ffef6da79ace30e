"""A parser for arithmetic. It builds sympy expressions from a fixed set of forms and
never runs text.

A `*` may be left out. Wherever that leaves two readings, both are shown, and neither is
taken.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache, reduce

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import OF_ONE, OF_SEVERAL, YIELD_TO_NAMES
from ecosweep.reading.hints import for_unknown_name, is_other_function
from ecosweep.reading.latex import from_latex, is_latex
from ecosweep.reading.runs import readings
from ecosweep.reading.text import in_signs, key_of, plain

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|`\w+`|\*\*|[<>=!]=|\S")
CLOSING = {"(": ")", "[": "]", "⟨": "⟩"}
FUNCTIONS = OF_ONE | OF_SEVERAL
_POWER = ("^", "**")
_EXACT_BITS = 256

Lookup = Callable[[str], Expr | None]


@lru_cache(maxsize=2**14)
def size_and_depth(expression: Expr) -> tuple[int, int]:
    """Of the tree written out in full, although sympy shares repeated branches."""
    branches = [size_and_depth(argument) for argument in expression.args]
    return 1 + sum(size for size, _ in branches), 1 + max(
        (depth for _, depth in branches), default=0
    )


def tokens_of(text: str, place: Place) -> list[str]:
    """Greek letters stay letters, so that they are never read as products of Latin
    ones."""
    if is_latex(text) and len(text) <= limits.PRINTED_CHARACTERS:
        text = from_latex(text, place)
    return _TOKEN.findall(in_signs(text).strip().strip("“”‘’"))


class Parser:
    """Recursive descent over one expression. `lookup` gives a name's meaning, or None
    if it has none."""

    keywords: tuple[str, ...] = ()
    """Words that end an expression."""
    quantities: tuple[str, ...] = ()
    """Further names that `call` takes."""
    is_printed = False
    """Whether even a declared name may be a product of others."""

    def __init__(
        self,
        text: str,
        place: Place,
        lookup: Lookup,
        known: Callable[[], list[str]] = list,
    ) -> None:
        self.text, self.place, self.lookup, self.known = text, place, lookup, known
        self.tokens = tokens_of(text, place)
        self.position = self.depth = self.within_functions = 0
        self.has_implied_product = False
        self._settled: set[str] = set()
        if len(self.tokens) > 2 * limits.EXPRESSION_SIZE:
            raise self.too_large()

    def parse(self) -> Expr:
        expression = self.sum()
        self.expect("")
        return expression

    def error(self, cause: str, fix: str) -> InputError:
        whole = " ".join(self.text.split())
        around = (
            whole
            if len(whole) <= 80
            else f"…{self.shown(max(self.position - 12, 0), self.position + 8)}…"
        )
        return self.place.error(f"{cause}, in `{shorten(around)}`.", fix)

    def shown(self, first: int, last: int | None = None) -> str:
        """Some of the tokens, by default up to the present one."""
        text = " ".join(
            self.tokens[first : self.position if last is None else last]
        ).replace("`", "")
        return shorten(
            re.sub(r"(?<=[(\[⟨^/*]) | (?=[])⟩^/*,])|(?<=\w) (?=\()", "", text)
        )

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

    def peek(self, ahead: int = 0) -> str:
        return (
            self.tokens[self.position + ahead]
            if self.position + ahead < len(self.tokens)
            else ""
        )

    def inside(self, ahead: int = 0) -> list[str]:
        """The tokens within the brackets that open here."""
        depth, first = 0, self.position + ahead
        for last in range(first, len(self.tokens)):
            depth += (self.tokens[last] in CLOSING) - (
                self.tokens[last] in CLOSING.values()
            )
            if depth == 0:
                return [token.strip("`") for token in self.tokens[first + 1 : last]]
        return []

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        before, token = self.tokens[self.position - 1], self.take()
        if token == wanted:
            return
        if token == ":" or (
            token == ","
            and (self.text.count(",") > 1 or "." in self.text)
            and not wanted
        ):
            fix = (
                "an axis is a list, [0, 0.5, 1], or a range, {from: 0, to: 1, step: "
                "0.1}. A number has no commas."
            )
            if _NUMBER.fullmatch(before) and all(
                _NUMBER.fullmatch(each) or each in ",:-" for each in self.tokens
            ):
                raise self.error("several numbers stand where one was expected", fix)
        if token in ("&", "|"):
            raise self.error(
                f"'{token}' is no operator",
                "write abs(…), or join conditions with `and` or `or`.",
            )
        if (
            token == ","
            and before[-1].isdigit()
            and (after := self.peek())[:1].isdigit()
        ):
            fix = f"write {before}.{after}"
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", f"{before},{after}"):
                fix = (
                    f"write {before}{after} if it parts thousands, and a point if it "
                    "marks decimals."
                )
            raise self.error(
                f"'{before},{after}' has a decimal comma or a separator", fix
            )
        if _NUMBER.fullmatch(token):
            fix = (
                "write the sign, as in x^2, x*2 or 1/2. A copy from a PDF loses "
                "powers and the bars of fractions."
            )
            raise self.error(f"nothing joins '{before}' and '{token}'", fix)
        if not token:
            raise self.error(
                "a bracket is never closed", f"add the missing '{wanted}'."
            )
        raise self.error(
            f"'{token}' is not expected after '{before}'",
            "use + - * / ^ and matching brackets.",
        )

    def checked(self, expression: Expr) -> Expr:
        size, depth = size_and_depth(expression)
        if size > limits.EXPRESSION_SIZE or depth > limits.EXPRESSION_DEPTH:
            raise self.too_large()
        if expression.is_Rational and _bits(expression) <= _EXACT_BITS:
            return expression
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            raise self.not_finite()
        if not expression.free_symbols:
            # Folded at once, or sympy would work out towers of powers digit by digit.
            rounded = self.number(float(evaluate(expression, {}, portable=True)))
            return expression if size < 8 and not expression.is_Rational else rounded
        if _bits(expression.as_coeff_Mul()[0]) > 16 * _EXACT_BITS:
            raise self.not_finite()
        return expression

    def not_finite(self) -> InputError:
        return self.error(
            "a value is not a finite real number within the limit of 1e308",
            "look for a division by zero, a huge power, or a root or log of a "
            "negative number.",
        )

    def number(self, value: float) -> Expr:
        if not math.isfinite(value):
            raise self.not_finite()
        return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return self.checked(sympy.Add(*terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        first, factors, divided_at = self.position, [self.signed()], None
        while (is_implied := self.implies_product()) or self.peek() in ("*", "/"):
            if (
                is_implied
                and divided_at is not None
                and not self.is_differential_next()
            ):
                above, below, rest = (
                    self.shown(first, divided_at),
                    self.shown(divided_at + 1),
                    self.next_factor(),
                )
                raise self.ambiguous(
                    f"{above}/({below}*{rest})", f"({above}/{below})*{rest}"
                )
            divided_at = self.position if self.peek() == "/" else None
            self.position += not is_implied
            factors.append(
                self.signed() if divided_at is None else self.checked(1 / self.signed())
            )
        return self.checked(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

    def implies_product(self) -> bool:
        """Whether a factor follows with no sign before it. A number never does: `x 2`
        is a power that has slipped."""
        token = self.peek()
        if (
            token in CLOSING
            and _NUMBER.fullmatch(self.peek(1))
            and self.peek(2) == CLOSING[token]
        ):
            cause = (
                f"{token}{self.peek(1)}{CLOSING[token]} may be a factor, an argument "
                "or the equation's number"
            )
            raise self.error(cause, "put a * before it, or remove it.")
        is_implied = (
            token in CLOSING
            or token == "∘"
            or (self.is_name(token) and token not in self.keywords)
        )
        self.has_implied_product |= is_implied
        return is_implied

    def next_factor(self) -> str:
        """For a message."""
        return "(…)" if self.peek() in CLOSING else self.peek().strip("`")

    @staticmethod
    def is_name(token: str) -> bool:
        return bool(NAME.fullmatch(token.strip("`")))

    def is_differential_next(self) -> bool:
        return False

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.too_large()
        if self.peek() in ("+", "-"):
            expression = self.signed() if self.take() == "+" else -self.signed()
        else:
            first, expression = self.position, self.atom()
            if self.peek() in _POWER:
                expression = self.raised(first, expression)
        self.depth -= 1
        return expression

    def raised(self, first: int, base: Expr) -> Expr:
        """`first` is where the base began."""
        return self.power(base, self.exponent(first))

    def exponent(self, first: int) -> Expr:
        base = self.shown(first)
        self.take()
        begins, is_clear = (
            self.position,
            self.peek() in CLOSING or (_NUMBER.fullmatch(self.peek()) and base != "e"),
        )
        self.within_functions += 1
        exponent = self.signed()
        self.within_functions -= 1
        if not is_clear and self.implies_product() and not self.is_differential_next():
            raised, rest = self.shown(begins), self.next_factor()
            raise self.ambiguous(
                f"{base}^({raised}*{rest})", f"{base}^({raised})*{rest}"
            )
        return exponent

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if (
            not base.free_symbols
            and not exponent.free_symbols
            and not (exponent.is_Integer and abs(exponent) < 9)
        ):
            return self.number(
                float(
                    evaluate(
                        sympy.Pow(base, exponent, evaluate=False), {}, portable=True
                    )
                )
            )
        result = base if self.is_huge(exponent) else base**exponent
        if self.is_huge(exponent) or (result.is_Pow and self.is_huge(result.exp)):
            raise self.error(
                f"an exponent passes the limit of {limits.EXPONENT:,}",
                "use a smaller power.",
            )
        return self.checked(result)

    @staticmethod
    def is_huge(exponent: Expr) -> bool:
        return bool(abs(exponent.as_coeff_Add()[0]) > limits.EXPONENT)

    def atom(self) -> Expr:
        if self.is_name(self.peek()):
            self.settle_name()
        token = self.take()
        if token in CLOSING:
            expression = self.sum()
            self.expect(CLOSING[token])
            return expression
        if _NUMBER.fullmatch(token):
            return self.number(float(token))
        if not self.is_name(token):
            cause = (
                f"'{token}' stands where a number or name should"
                if token
                else "a number or name is missing"
            )
            raise self.error(cause, "use numbers, names, + - * / ^ and brackets.")
        return (
            self.call(name)
            if self.is_call(name := plain(token.strip("`")), self.peek())
            else self.name(name)
        )

    def is_call(self, name: str, following: str) -> bool:
        if name in self.quantities or name not in FUNCTIONS:
            return name in self.quantities and following == "("
        return self.lookup(name) is None or (
            following == "(" and name not in YIELD_TO_NAMES
        )

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.known():
            found.setdefault(key_of(name), []).append(name)
        return found

    def spelling(self, piece: str) -> str | None:
        """The name that these letters stand for, if they stand for one."""
        alike = self.spellings.get(key := key_of(piece), [])
        if plain(piece) in alike or len(alike) == 1:
            return plain(piece) if plain(piece) in alike else alike[0]
        return key if key in FUNCTIONS or key == "pi" else None

    def settle_name(self) -> None:
        """Puts in place of the next token the names that it is made of."""
        token, following = self.peek(), self.peek(1)
        if token in self._settled:
            return
        run = token.strip("`")
        name = plain(run)
        is_whole = (
            name == "pi"
            or self.is_call(name, following)
            or (name == "e" and following in _POWER)
        )
        if not (self.is_printed and name in self.known()) and (
            is_whole or self.is_declared(name)
        ):
            return
        if (
            is_other_function(name)
            and following in CLOSING
            and name not in self.known()
        ):
            raise self.unknown(name, following)

        def spelling(piece: str) -> str | None:
            is_euler = piece == "e" and following in _POWER and run.endswith("e")
            return "e" if is_euler else self.spelling(piece)

        found = [
            each for each in readings(run, spelling) if run == token or len(each) == 1
        ]
        if not found and name not in self.known():
            raise self.unknown(name, following)
        if len(found) > 1:
            fix = (
                "write a * between factors. For a name of several letters write "
                "\\mathrm{…}, or rename it."
            )
            raise self.ambiguous("*".join(found[0]), "*".join(found[1]), fix)
        pieces = [f"`{piece}`" for piece in (found[0] if found else [name])]
        self.check_product(run, [piece.strip("`") for piece in pieces])
        self._settled.update(pieces)
        self.tokens[self.position : self.position + 1] = pieces

    def is_declared(self, name: str) -> bool:
        return self.lookup(name) is not None

    def check_product(self, run: str, pieces: list[str]) -> None:
        """For a parser that knows more of what the pieces are."""

    def unknown(self, name: str, following: str) -> InputError:
        self.position += 1
        is_called = following == "(" and (
            is_other_function(name) or (len(name) > 2 and self.peek(1) != "t")
        )
        if is_called:
            fix = (
                f"the functions are {', '.join(FUNCTIONS)}. Write any other in terms "
                "of these; a name must be declared."
            )
            return self.error(f"unknown function or name '{shorten(name)}'", fix)
        fix = for_unknown_name(
            name, self.known(), is_of_time=(following, self.peek(1)) == ("(", "t")
        )
        return self.error(f"unknown name '{shorten(name)}'", fix)

    def name(self, name: str) -> Expr:
        if (meaning := self.lookup(name)) is not None:
            return self.named(name, self.checked(meaning) if meaning.args else meaning)
        if name == "pi":
            return sympy.pi
        # A bare `e` is more often a forgotten efficiency than Euler's number.
        if name == "e" and self.peek() in _POWER:
            return self.apply("exp", [self.exponent(self.position - 1)])
        self.position -= 1
        raise self.unknown(name, self.peek(1))

    def named(self, name: str, meaning: Expr) -> Expr:
        """With whatever stands in brackets after it. Papers write x(t) and dW(t) for x
        and dW."""
        if (self.peek(), self.peek(1), self.peek(2)) == ("(", "t", ")"):
            self.position += 3
        return meaning

    def call(self, name: str) -> Expr:
        exponent = None
        if self.peek() in _POWER:
            self.take()
            if not (exponent := self.atom()).is_positive:
                raise self.ambiguous(f"1/{name}(…)", f"the inverse of {name}")
        self.within_functions += 1
        if (opening := self.peek()) in ("(", "["):
            self.take()
            arguments = [self.sum()]
            while self.peek() == "," and name in OF_SEVERAL:
                self.take()
                arguments.append(self.sum())
            self.expect(CLOSING[opening])
        else:
            arguments = [self.bare_argument(name)]
        self.within_functions -= 1
        value = self.apply(name, arguments)
        return value if exponent is None else self.power(value, exponent)

    def bare_argument(self, function: str) -> Expr:
        """One factor, as in ln x; or constants and then the time, as in sin 2πt."""
        first, factors = self.position, [self.signed()]
        alone, rest = self.shown(first), self.next_factor()
        while (
            self.implies_product()
            and not self.is_differential_next()
            and self.peek().strip("`") not in FUNCTIONS
        ):
            factors.append(self.signed())
        is_timed = [
            any(symbol.name == "t" for symbol in factor.free_symbols)
            for factor in factors
        ]
        if len(factors) > 1 and (
            any(is_timed[:-1])
            or not is_timed[-1]
            or function not in ("sin", "cos", "tan")
        ):
            raise self.ambiguous(
                f"{function}({self.shown(first)})", f"{function}({alone})*{rest}"
            )
        if self.peek() == "/" or (self.peek() == "*" and not is_timed[-1]):
            whole, sign = self.shown(first), self.peek()
            raise self.ambiguous(
                f"{function}({whole}{sign}…)", f"{function}({whole}){sign}…"
            )
        return sympy.Mul(*factors)

    def apply(self, name: str, arguments: list[Expr]) -> Expr:
        if name in OF_SEVERAL:
            if len(arguments) < 2 or (name == "mod" and len(arguments) > 2):
                raise self.error(
                    f"{name} needs two values" + " or more" * (name != "mod"),
                    f"write {name}(a, b).",
                )
            return reduce(
                lambda left, right: self.checked(OF_SEVERAL[name](left, right)),
                arguments,
            )
        # sympy turns exp(n*log(2)) into 2**n, whatever the size of n.
        terms = sympy.Add.make_args(arguments[0]) if name == "exp" else ()
        if any(
            term.has(sympy.log) and self.is_huge(term.as_coeff_Mul()[0])
            for term in terms
        ):
            raise self.error(
                f"an exponent passes the limit of {limits.EXPONENT:,}",
                "use a smaller power.",
            )
        return self.checked(OF_ONE[name](arguments[0]))


def _bits(number: Expr) -> int:
    return max(abs(number.p), number.q).bit_length() if number.is_Rational else 0


def parse_number(text: str, place: Place) -> float:
    """`1e-3`, `.5`, `1/3` or `2*pi`."""
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return float(
        evaluate(Parser(text, place, lambda _: None).parse(), {}, portable=True)
    )
