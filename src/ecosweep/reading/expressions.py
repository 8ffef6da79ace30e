"""A parser for arithmetic. It builds sympy expressions from a fixed set of forms and never runs text."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce

import sympy
from sympy import Expr

from ecosweep import limits
from ecosweep.errors import InputError, Place, shorten, suggest
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import OF_ONE, OF_SEVERAL
from ecosweep.reading.text import plain

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")
_CLOSING = {"(": ")", "[": "]"}
_EXACT_BITS = 256

Lookup = Callable[[str], Expr | None]


@lru_cache(maxsize=2**14)
def size_and_depth(expression: Expr) -> tuple[int, int]:
    """Of the tree written out in full, although sympy shares repeated branches."""
    branches = [size_and_depth(argument) for argument in expression.args]
    return 1 + sum(size for size, _ in branches), 1 + max((depth for _, depth in branches), default=0)


class Parser:
    """Recursive descent over one expression. `lookup` gives a name's meaning, or None if it has none."""

    def __init__(self, text: str, place: Place, lookup: Lookup, known: Callable[[], list[str]] = list) -> None:
        self.text, self.place, self.lookup, self.known = text, place, lookup, known
        self.tokens = _TOKEN.findall(plain(text))
        self.position = self.depth = 0
        if len(self.tokens) > 2 * limits.EXPRESSION_SIZE:
            raise self.too_large()

    def parse(self) -> Expr:
        expression = self.sum()
        self.expect("")
        return expression

    def error(self, cause: str, fix: str) -> InputError:
        return self.place.error(f"{cause}, in `{shorten(' '.join(self.text.split()))}`.", fix)

    def too_large(self) -> InputError:
        return self.error(
            f"with its definitions written out, the expression passes the limit of {limits.EXPRESSION_SIZE:,} "
            f"terms or {limits.EXPRESSION_DEPTH} levels",
            "simplify it.",
        )

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead] if self.position + ahead < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        before, token = self.tokens[self.position - 1], self.take()
        if token == wanted:
            return
        if token == ":" or (token == "," and (self.text.count(",") > 1 or "." in self.text) and not wanted):
            fix = "an axis is a list, [0, 0.5, 1], or a range, {from: 0, to: 1, step: 0.1}; a decimal has a point."
            if _NUMBER.fullmatch(before) and all(_NUMBER.fullmatch(each) or each in ",:-" for each in self.tokens):
                raise self.error("several numbers stand where one was expected", fix)
        if token in ("&", "|"):
            raise self.error(f"'{token}' is no operator", "join conditions with `and` or `or`.")
        if token == "," and before[-1].isdigit() and self.peek()[:1].isdigit():
            raise self.error(f"'{before},{self.peek()}' has a decimal comma", f"write {before}.{self.peek()}")
        if token in _CLOSING or NAME.fullmatch(token) or _NUMBER.fullmatch(token):
            raise self.error(f"a * is missing between '{before}' and '{token}'", f"write {before}*{token}")
        if not token:
            raise self.error("a bracket is never closed", f"add the missing '{wanted}'.")
        raise self.error(f"'{token}' is not expected after '{before}'", "use + - * / ^ and matching brackets.")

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
            "look for a division by zero, a huge power, or a root or log of a negative number.",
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
        factors = [self.signed()]
        while self.peek() in ("*", "/"):
            factors.append(self.signed() if self.take() == "*" else self.checked(1 / self.signed()))
        return self.checked(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.too_large()
        if self.peek() in ("+", "-"):
            expression = self.signed() if self.take() == "+" else -self.signed()
        else:
            expression = self.atom()
            if self.peek() in ("^", "**"):
                self.take()
                expression = self.power(expression, self.signed())
        self.depth -= 1
        return expression

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if not base.free_symbols and not exponent.free_symbols and not (exponent.is_Integer and abs(exponent) < 9):
            return self.number(float(evaluate(sympy.Pow(base, exponent, evaluate=False), {}, portable=True)))
        result = base if self.is_huge(exponent) else base**exponent
        if self.is_huge(exponent) or (result.is_Pow and self.is_huge(result.exp)):
            raise self.error(f"an exponent passes the limit of {limits.EXPONENT:,}", "use a smaller power.")
        return self.checked(result)

    @staticmethod
    def is_huge(exponent: Expr) -> bool:
        return bool(abs(exponent.as_coeff_Add()[0]) > limits.EXPONENT)

    def atom(self) -> Expr:
        token = self.take()
        if token in _CLOSING:
            expression = self.sum()
            self.expect(_CLOSING[token])
            return expression
        if _NUMBER.fullmatch(token):
            return self.number(float(token))
        if not NAME.fullmatch(token):
            cause = f"'{token}' stands where a number or name should" if token else "a number or name is missing"
            raise self.error(cause, "use numbers, names, + - * / ^ and brackets.")
        if self.peek() == "(":
            return self.call(token)
        return self.name(token)

    def name(self, name: str) -> Expr:
        if (meaning := self.lookup(name)) is not None:
            return self.checked(meaning) if meaning.args else meaning
        if name == "pi":
            return sympy.pi
        # A bare `e` is more often a forgotten efficiency than Euler's number.
        if name == "e" and self.peek() in ("^", "**"):
            self.take()
            return self.apply("exp", [self.signed()])
        known = self.known()
        for split in range(1, min(len(name), 40)):
            if name[:split] in known and (name[split:] in known or re.fullmatch(r"dt|d[WB]\d*", name[split:])):
                fix = f"if a * is missing, write {name[:split]}*{name[split:]}; otherwise {suggest(name, known)}"
                raise self.error(f"unknown name '{name}'", fix)
        fix = f"{suggest(name, known)} A new name goes under `parameters`." if known else "write a number."
        raise self.error(f"unknown name '{shorten(name)}'", fix)

    def call(self, name: str) -> Expr:
        if name not in OF_ONE | OF_SEVERAL:
            if (meaning := self.lookup(name)) is None:
                raise self.error(f"unknown function '{shorten(name)}'", suggest(name, OF_ONE | OF_SEVERAL))
            # Papers write x(t) and dW(t) for x and dW; anything else before a bracket lacks its *.
            if (self.peek(1), self.peek(2)) == ("t", ")"):
                self.position += 3
            return meaning
        self.take()
        arguments = [self.sum()]
        while self.peek() == "," and name in OF_SEVERAL:
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        return self.apply(name, arguments)

    def apply(self, name: str, arguments: list[Expr]) -> Expr:
        if name in OF_SEVERAL:
            if len(arguments) < 2:
                raise self.error(f"{name} needs two values or more", f"write {name}(a, b).")
            return reduce(lambda left, right: self.checked(OF_SEVERAL[name](left, right)), arguments)
        # sympy turns exp(n*log(2)) into 2**n, whatever the size of n.
        terms = sympy.Add.make_args(arguments[0]) if name == "exp" else ()
        if any(term.has(sympy.log) and self.is_huge(term.as_coeff_Mul()[0]) for term in terms):
            raise self.error(f"an exponent passes the limit of {limits.EXPONENT:,}", "use a smaller power.")
        return self.checked(OF_ONE[name](arguments[0]))


def _bits(number: Expr) -> int:
    return max(abs(number.p), number.q).bit_length() if number.is_Rational else 0


def parse_number(text: str, place: Place) -> float:
    """`1e-3`, `.5`, `1/3` or `2*pi`."""
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return float(evaluate(Parser(text, place, lambda _: None).parse(), {}, portable=True))
