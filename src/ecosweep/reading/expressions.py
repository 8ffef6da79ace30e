"""A parser for arithmetic. It builds sympy expressions from a fixed set of forms and
never runs text.

Each rule of its grammar is a method of `Parser`:

    sum      = product {("+" | "-") product}
    product  = signed {["*" | "/"] signed}
    signed   = ("+" | "-") signed  |  atom ["^" signed]
    atom     = number  |  name  |  call  |  "(" sum ")"

A `*` may be left out. Wherever that leaves two readings, both are shown, and neither is
taken.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import OF_ONE, OF_SEVERAL, YIELD_TO_NAMES
from ecosweep.reading.hints import (
    for_missing_braces,
    for_unknown_name,
    is_a_file,
    is_other_function,
)
from ecosweep.reading.implied_products import readings
from ecosweep.reading.latex import from_latex, is_latex
from ecosweep.reading.text import in_signs, key_of, plain
from ecosweep.reading.tokens import CLOSING, NUMBER, TokenReader

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME.pattern}|`\w+`|\*\*|[<>=!]=|\S")
FUNCTIONS = OF_ONE | OF_SEVERAL
_POWER = ("^", "**")

# Budgets, which keep sympy from working with numbers of many digits.
_EXACT_BITS = 256
"""A fraction of more bits than this is rounded to a double."""
_MOST_BITS = 4096
"""A coefficient of more bits is refused. A double needs at most about 1,100."""
_SMALL_CONSTANT = 8
"""A constant of fewer nodes than this, such as 2π or √2, is kept as it was written."""
_LARGEST_EXACT_POWER = 8
"""A constant to a whole power up to this is worked out exactly."""

Lookup = Callable[[str], Expr | None]


@lru_cache(maxsize=2**14)
def size_and_depth(expression: Expr) -> tuple[int, int]:
    """The nodes and the levels of an expression's tree as if it were written out in
    full, although sympy shares repeated branches."""
    branches = [size_and_depth(argument) for argument in expression.args]
    size = 1 + sum(size for size, _ in branches)
    depth = 1 + max((depth for _, depth in branches), default=0)
    return size, depth


def tokens_of(text: str, place: Place) -> list[str]:
    """Greek letters stay letters, so that they are never read as products of Latin
    ones."""
    if is_latex(text) and len(text) <= limits.PRINTED_CHARACTERS:
        text = from_latex(text, place)
    return _TOKEN.findall(in_signs(text).strip().strip("“”‘’"))


class Parser(TokenReader):
    """Recursive descent over one expression. `lookup` gives a name's meaning, or None
    if it has none. `known` gives all the names that are declared."""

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
        super().__init__(text, tokens_of(text, place), place)
        self.lookup = lookup
        self.known = known
        self.depth = 0
        self.within_functions = 0
        """How many calls and exponents are open at this point."""
        self.has_implied_product = False
        self._settled: set[str] = set()
        """The tokens that `settle_name` has made, and need not look at again."""
        if len(self.tokens) > 2 * limits.EXPRESSION_SIZE:
            raise self.too_large()

    def parse(self) -> Expr:
        expression = self.sum()
        self.expect("")
        return expression

    def checked(self, expression: Expr) -> Expr:
        """Refuses an expression that is too large or not finite. A long constant is
        rounded to a number."""
        size, depth = size_and_depth(expression)
        if size > limits.EXPRESSION_SIZE or depth > limits.EXPRESSION_DEPTH:
            raise self.too_large()
        if expression.is_Rational and _bits(expression) <= _EXACT_BITS:
            return expression
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            raise self.not_finite()
        if not expression.free_symbols:
            # Folded at once, or sympy would work out towers of powers digit by digit.
            rounded = self.number(_value_of(expression))
            is_kept = size < _SMALL_CONSTANT and not expression.is_Rational
            return expression if is_kept else rounded
        coefficient, _ = expression.as_coeff_Mul()
        if _bits(coefficient) > _MOST_BITS:
            raise self.not_finite()
        return expression

    def not_finite(self) -> InputError:
        return self.error(
            "a value is not a finite real number within the limit of 1e308",
            "look for a division by zero, a huge power, or a root or log of a "
            "negative number.",
        )

    def huge_exponent(self) -> InputError:
        cause = f"an exponent passes the limit of {limits.EXPONENT:,}"
        return self.error(cause, "use a smaller power.")

    def number(self, value: float) -> Expr:
        """The fraction that its shortest decimal form stands for, so 0.1 is 1/10."""
        if not math.isfinite(value):
            raise self.not_finite()
        return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return self.checked(sympy.Add(*terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        first = self.position
        factors = [self.signed()]
        divided_at: int | None = None  # where the / before the last factor stands
        while (is_implied := self.implies_product()) or self.peek() in ("*", "/"):
            if (
                is_implied
                and divided_at is not None
                and not self.is_differential_next()
            ):
                raise self._ambiguous_quotient(first, divided_at)
            divided_at = self.position if self.peek() == "/" else None
            if not is_implied:
                self.take()
            factor = self.signed()
            factors.append(factor if divided_at is None else self.checked(1 / factor))
        return self.checked(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

    def _ambiguous_quotient(self, first: int, divided_at: int) -> InputError:
        """As a/bc is."""
        above = self.shown(first, divided_at)
        below = self.shown(divided_at + 1)
        rest = self.next_factor()
        return self.ambiguous(f"{above}/({below}*{rest})", f"({above}/{below})*{rest}")

    def implies_product(self) -> bool:
        """Whether a factor follows with no sign before it. A number never does: `x 2`
        is a power that has slipped."""
        token = self.peek()
        closing = CLOSING.get(token)
        if closing and NUMBER.fullmatch(self.peek(1)) and self.peek(2) == closing:
            raise self.error(
                f"{token}{self.peek(1)}{closing} may be a factor, an argument or the "
                "equation's number",
                "put a * before it, or remove it.",
            )
        is_name = self.is_name(token) and token not in self.keywords
        is_implied = token in CLOSING or token == "∘" or is_name
        self.has_implied_product |= is_implied
        return is_implied

    def next_factor(self) -> str:
        """The factor that follows, as a message shows it."""
        return "(…)" if self.peek() in CLOSING else self.peek().strip("`")

    @staticmethod
    def is_name(token: str) -> bool:
        return bool(NAME.fullmatch(token.strip("`")))

    def is_differential_next(self) -> bool:
        """Whether a dt or a dW follows, which no quotient or exponent takes in."""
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
        """Reads a power, from its `^` on. `first` is where the base began."""
        return self.power(base, self.exponent(first))

    def exponent(self, first: int) -> Expr:
        base = self.shown(first)
        self.take()
        begins = self.position
        # x^2y is x² times y. But e^2t may be meant as exp(2t), and x^ab as x^(ab).
        is_number = NUMBER.fullmatch(self.peek())
        is_clear = self.peek() in CLOSING or (is_number and base != "e")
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
        is_constant = not base.free_symbols and not exponent.free_symbols
        is_small = exponent.is_Integer and abs(exponent) <= _LARGEST_EXACT_POWER
        if is_constant and not is_small:
            return self.number(_value_of(sympy.Pow(base, exponent, evaluate=False)))
        if self.is_huge(exponent):
            raise self.huge_exponent()
        result = base**exponent
        # The exponents of a power of a power have now been multiplied.
        if result.is_Pow and self.is_huge(result.exp):
            raise self.huge_exponent()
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
        if NUMBER.fullmatch(token):
            return self.number(float(token))
        if not self.is_name(token):
            cause = "a number or name is missing"
            if token:
                cause = f"'{token}' stands where a number or name should"
            raise self.error(cause, "use numbers, names, + - * / ^ and brackets.")
        name = plain(token.strip("`"))
        return self.call(name) if self.is_call(name, self.peek()) else self.name(name)

    def is_call(self, name: str, following: str) -> bool:
        if name in self.quantities:
            return following == "("
        if name not in FUNCTIONS:
            return False
        if self.lookup(name) is None:
            return True
        # The model has declared a name that is a function's too.
        return following == "(" and name not in YIELD_TO_NAMES

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """The declared names, by the key that all spellings of a name share."""
        found: dict[str, list[str]] = {}
        for name in self.known():
            found.setdefault(key_of(name), []).append(name)
        return found

    def spelling(self, piece: str) -> str | None:
        """The name that these letters stand for, if they stand for one."""
        name, key = plain(piece), key_of(piece)
        alike = self.spellings.get(key, [])
        if name in alike:
            return name
        if len(alike) == 1:
            return alike[0]
        return key if key in FUNCTIONS or key == "pi" else None

    def settle_name(self) -> None:
        """The next token is a run of letters, such as βSI. Puts in its place the names
        that it is made of, each in backticks."""
        token, following = self.peek(), self.peek(1)
        run = token.strip("`")
        name = plain(run)
        if token in self._settled or self._is_one_name(name, following):
            return
        is_known = name in self.known()
        if is_other_function(name) and following in CLOSING and not is_known:
            raise self.unknown(name, following)

        def spelling(piece: str) -> str | None:
            is_euler = piece == "e" and following in _POWER and run.endswith("e")
            return "e" if is_euler else self.spelling(piece)

        found = readings(run, spelling)
        if run != token:
            # It is in backticks already, and so is no product.
            found = [each for each in found if len(each) == 1]
        if not found and not is_known:
            raise self.unknown(name, following)
        if len(found) > 1:
            fix = (
                "write a * between factors. For a name of several letters write "
                "\\mathrm{…}, or rename it."
            )
            raise self.ambiguous("*".join(found[0]), "*".join(found[1]), fix)
        names = list(found[0]) if found else [name]
        self.check_product(run, names)
        pieces = [f"`{each}`" for each in names]
        self._settled.update(pieces)
        self.tokens[self.position : self.position + 1] = pieces

    def _is_one_name(self, name: str, following: str) -> bool:
        """Whether a run of letters is taken whole, with no other reading tried."""
        is_euler = name == "e" and following in _POWER
        is_built_in = name == "pi" or is_euler or self.is_call(name, following)
        if self.is_printed and name in self.known():
            return False
        return is_built_in or self.is_declared(name)

    def is_declared(self, name: str) -> bool:
        return self.lookup(name) is not None

    def check_product(self, run: str, pieces: list[str]) -> None:
        """A subclass may refuse to read a run as the product of these names."""

    def unknown(self, name: str, following: str) -> InputError:
        """The error for the next token, which is this name."""
        braces = for_missing_braces(self.tokens, self.position, self.known())
        self.position += 1
        cause = f"unknown name '{shorten(name)}'"
        if braces:
            return self.error(cause, braces)
        if is_a_file(self.text):
            return self.error(
                cause, f"for a file, write {{table: {shorten(self.text)}}}."
            )
        is_of_time = following == "(" and self.peek(1) == "t"
        # A name of one or two letters before a bracket is more likely a factor.
        may_be_function = is_other_function(name) or (len(name) > 2 and not is_of_time)
        if following == "(" and may_be_function:
            fix = (
                f"the functions are {', '.join(FUNCTIONS)}. Write any other in terms "
                "of these; a name must be declared."
            )
            return self.error(f"unknown function or name '{shorten(name)}'", fix)
        return self.error(cause, for_unknown_name(name, self.known(), is_of_time))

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
        """Reads whatever stands in brackets after a name. Papers write x(t) and dW(t)
        for x and dW."""
        if (self.peek(), self.peek(1), self.peek(2)) == ("(", "t", ")"):
            self.position += 3
        return meaning

    def call(self, name: str) -> Expr:
        """Reads what follows a function's name, which may be a power, as in sin²x."""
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
        first = self.position
        factors = [self.signed()]
        alone, rest = self.shown(first), self.next_factor()
        while (
            self.implies_product()
            and not self.is_differential_next()
            and self.peek().strip("`") not in FUNCTIONS
        ):
            factors.append(self.signed())

        *leading, last = factors
        is_a_phase = (
            function in ("sin", "cos", "tan")
            and _has_time(last)
            and not any(map(_has_time, leading))
        )
        whole, sign = self.shown(first), self.peek()
        if leading and not is_a_phase:
            raise self.ambiguous(f"{function}({whole})", f"{function}({alone})*{rest}")
        if sign == "/" or (sign == "*" and not _has_time(last)):
            raise self.ambiguous(
                f"{function}({whole}{sign}…)", f"{function}({whole}){sign}…"
            )
        return sympy.Mul(*factors)

    def apply(self, name: str, arguments: list[Expr]) -> Expr:
        if name in OF_SEVERAL:
            return self._of_several(name, arguments)
        (argument,) = arguments
        if name == "exp":
            # sympy turns exp(n*log(2)) into 2**n, whatever the size of n.
            for term in sympy.Add.make_args(argument):
                if term.has(sympy.log) and self.is_huge(term.as_coeff_Mul()[0]):
                    raise self.huge_exponent()
        return self.checked(OF_ONE[name](argument))

    def _of_several(self, name: str, arguments: list[Expr]) -> Expr:
        if name == "mod" and len(arguments) != 2:
            raise self.error("mod needs two values", "write mod(a, b).")
        if len(arguments) < 2:
            raise self.error(f"{name} needs two values or more", f"write {name}(a, b).")
        value, *others = arguments
        for other in others:
            value = self.checked(OF_SEVERAL[name](value, other))
        return value


def _has_time(factor: Expr) -> bool:
    return any(symbol.name == "t" for symbol in factor.free_symbols)


def _value_of(constant: Expr) -> float:
    return float(evaluate(constant, {}, portable=True))


def _bits(number: Expr) -> int:
    return max(abs(number.p), number.q).bit_length() if number.is_Rational else 0


def parse_number(text: str, place: Place) -> float:
    """`1e-3`, `.5`, `1/3` or `2*pi`."""
    if NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return _value_of(Parser(text, place, lambda _: None).parse())
