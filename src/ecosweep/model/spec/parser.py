"""The parser for a model's expressions, which knows what its names are: variables,
coefficients or differentials."""

import re
from itertools import pairwise

from sympy import Expr, Symbol

from ecosweep.model.sde.symbols import TIME
from ecosweep.model.spec.names import Names, Text
from ecosweep.reading.chance import draws_in, in_regime, regime_count
from ecosweep.reading.conditions import chosen_by, read_condition
from ecosweep.reading.expressions import CLOSING, Parser
from ecosweep.reading.functions import Lagged
from ecosweep.reading.implied_products import readings
from ecosweep.reading.laws import FORMS, form_of, law_named
from ecosweep.reading.noise_labels import label_at
from ecosweep.reading.text import plain

_NOW = (
    ["t"],
    ["t", "-"],
    ["t", "^", "-"],
    ["t", "^", "(", "-", ")"],
    ["t", "_"],
    ["t", "-", "0"],
)
"""Ways to print the present, or the instant before it, which is what a right side
always sees."""
_ARGUMENTS = re.compile(r"[^\W\d]\w*(\(t.*\))?(,.*)?")
"""What may be a function's arguments, as x, x(t) and x, y are."""


class ModelParser(Parser):
    def __init__(self, written: Text, scope: Names) -> None:
        super().__init__(written.text, written.place, scope.lookup, scope.names)
        self.written = written
        self.scope = scope
        self.is_printed = written.is_printed
        self.doubtful_delay: tuple[str, str] | None = None
        """A name and a time, as in x(t - 1), which is a delay only if the expression
        leaves out no `*` elsewhere."""
        self.is_after_circle = False
        """Whether Stratonovich's ∘ has just been read."""

    def parse(self) -> Expr:
        expression = super().parse()
        if self.doubtful_delay and self.has_implied_product:
            name, time = self.doubtful_delay
            fix = (
                f"write {name}*({time}) for the product. For the delay, give "
                f"`history: {{{name}: …}}`."
            )
            raise self.ambiguous(
                f"the delay {name}({time})", f"the product {name}*({time})", fix
            )
        return expression

    def whole_draw(self) -> tuple[str, list[Expr]]:
        """The law and the arguments of a text under `draws`."""
        if (law := law_named(plain(self.take()))) is None or self.peek() not in CLOSING:
            forms = ", ".join(map(form_of, FORMS))
            raise self.error("this is no known distribution", f"use one of {forms}.")
        arguments = self.arguments_of(law)
        if self.peek():
            raise self.error(
                f"a draw is written as {form_of(law)}",
                "give just that, and do any arithmetic under `definitions`.",
            )
        return law, arguments

    def arguments_of(self, law: str) -> list[Expr]:
        closing, arguments = CLOSING[self.take()], [self.sum()]
        while self.peek() == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(closing)
        if len(arguments) != len(FORMS[law]):
            raise self.error(f"a draw is written as {form_of(law)}", "give just that.")
        if any(each.has(*self.scope.differentials.values()) for each in arguments):
            raise self.error(
                "a differential has no place here",
                "use the state, the time and parameters.",
            )
        return arguments

    def law_in_place(self) -> str | None:
        """The law of a draw that is written here, as in poisson(R*N), and not named
        under `draws`. A name that the model declares stays that name."""
        word = self.peek().strip("`")
        law = law_named(word) if self.peek(1) in CLOSING else None
        if law is None or self.is_word(word):
            return None
        if law in ("beta", "gamma") or len(word) < len("Pois"):
            # These may as well be a parameter that was forgotten, or a product.
            is_marked = self.peek()[0] == "`" or self.tokens[: self.position] == ["∼"]
            return law if is_marked or "," in self.inside(1) else None
        return law

    def is_a_choice(self) -> bool:
        return (self.peek(), self.peek(1)) == ("if", "(") and "," in self.inside(1)

    def is_word(self, word: str) -> bool:
        """Whether the word is a declared name, or a product of declared names."""
        return bool(self.spelling(word) or readings(word, self.spelling))

    def draw_in_place(self, law: str) -> Expr:
        self.take()
        position = self.position
        arguments = self.arguments_of(law)
        return self.checked(self.scope.new_draw(law, arguments, self.here(), position))

    def here(self) -> Text:
        """The text, with the members that its indices stand for at this point."""
        return self.written

    def choice(self) -> Expr:
        """if(condition, then, otherwise)"""
        self.position += 2
        holds = read_condition(self)
        self.expect(",")
        then = self.sum()
        self.expect(",")
        otherwise = self.sum()
        self.expect(")")
        return self.checked(chosen_by(holds, then, otherwise))

    def is_declared(self, name: str) -> bool:
        """In print, dB may be d times B, and dWx may be dW times x."""
        if name in self.known():
            return True
        return not self.is_printed and super().is_declared(name)

    def spelling(self, piece: str) -> str | None:
        """A piece may also be a differential, or have the time as its subscript."""
        if name := super().spelling(piece):
            return name
        if name := self.scope.differential(plain(piece), is_strict=True):
            return name
        if piece.endswith("_t") and piece != "_t":
            return self.spelling(piece.removesuffix("_t"))
        return None

    def settle_name(self) -> None:
        if self.law_in_place() or self.is_a_choice():
            return
        self.join_a_differential()
        super().settle_name()
        self.lower_a_noise_label()

    def join_a_differential(self) -> None:
        """`d W_1` is dW_1, unless that is a product of declared names."""
        token, following = self.peek(), self.peek(1)
        if not (token.endswith("d") and self.is_name(following)):
            return
        if token.startswith("`") or self.scope.is_word(token):
            return
        joined = self.spelling(f"d{following}")
        is_product = (
            self.spelling("d") and self.spelling(following) and following != "t"
        )
        if joined and self.scope.differential(joined) and not is_product:
            self.tokens[self.position : self.position + 2] = [token + following]

    def lower_a_noise_label(self) -> None:
        """dB_t^V is the noise dB_V. Nobody raises a differential to a power."""
        name = plain(self.peek().strip("`"))
        label = label_at(self.tokens, self.position + 1)
        is_brownian = name != "dt" and self.scope.differential(name)
        if label and is_brownian and not self.scope.jump_of(name):
            text, end = label
            lowered = f"`{name.removesuffix('_t')}_{plain(text)}`"
            self.tokens[self.position : end] = [lowered]
            self._settled.add(lowered)

    def check_product(self, run: str, pieces: list[str]) -> None:
        for name, following in pairwise(pieces):
            if name in self.scope.variables and following == "t":
                raise self.ambiguous(f"{name}(t)", f"{name}*t")

    def is_differential_next(self) -> bool:
        if self.is_name(self.peek()):
            self.settle_name()
        name = plain(self.peek().strip("`"))
        return self.peek() == "∘" or bool(self.scope.differential(name))

    def atom(self) -> Expr:
        if self.peek() == "∼" and not self.position:
            self.take()
            if self.law_in_place() is None:
                forms = ", ".join(map(form_of, FORMS))
                raise self.error(
                    "~ stands before no distribution", f"use one of {forms}."
                )
        if self.is_a_choice():
            return self.choice()
        if law := self.law_in_place():
            return self.draw_in_place(law)
        if self.peek() == "∘":
            self.take()
            if self.peek() == "∘" or not self.is_differential_next():
                raise self.error(
                    "∘ stands only before a Brownian motion", "write σ x ∘ dW."
                )
            self.is_after_circle = True
        return super().atom()

    def raised(self, first: int, base: Expr) -> Expr:
        """The time may come after the power, as in X^2(t)."""
        name = self.tokens[first].strip("`")
        is_name = self.position == first + 1 and self.is_name(name)
        has_bracket = self.peek(1) in CLOSING
        if self.is_printed and name == "e" and has_bracket and self.inside(1) != ["2"]:
            raise self.ambiguous(
                "a power of the parameter e",
                "exp(…)",
                "write exp(…), or rename the parameter.",
            )
        exponent = self.exponent(first)
        if is_name and self.peek() == "(" and self.peek(1) == "t":
            base = self.named(plain(name), base)
        return self.power(base, exponent)

    def named(self, name: str, meaning: Expr) -> Expr:
        """A bracket after a name may hold a regime's number, the present time or
        regime, or another time. Any other bracket is left, as a factor."""
        if self.scope.is_brownian(meaning):
            self.scope.circles.add(self.is_after_circle)
        self.is_after_circle = False
        if self.peek() not in ("(", "["):
            return meaning
        inside = self.inside()
        if len(inside) == 1 and inside[0].isdigit():
            value = self.in_numbered_regime(name, meaning, inside[0])
            if value is not None:
                self.pass_over(inside)
                return value
        if self.peek() == "[" or not inside or meaning == TIME:
            return meaning
        if inside in _NOW or self.is_the_regime(inside):
            self.pass_over(inside)
            return meaning
        shown = self.shown(self.position + 1, self.position + 1 + len(inside))
        if inside[:2] in (["t", "-"], ["t", "+"]):
            return self.at_another_time(name, meaning, shown)
        self.refuse_an_argument(name, meaning, inside, shown)
        return meaning

    def pass_over(self, inside: list[str]) -> None:
        """Goes past these tokens, and the two brackets around them."""
        self.position += len(inside) + 2

    def in_numbered_regime(self, name: str, meaning: Expr, number: str) -> Expr | None:
        """As in a(2). It is None if the name has no regimes."""
        if count := regime_count(meaning):
            if not 1 <= int(number) <= count:
                fix = f"use a number from 1 to {count}."
                raise self.error(f"there is no regime {number}", fix)
            return in_regime(meaning, int(number))
        if self.scope.keeps_names and self.scope.regime is not None:
            return Symbol(f"{name}_{number}", real=True)
        return None

    def refuse_an_argument(
        self, name: str, meaning: Expr, inside: list[str], shown: str
    ) -> None:
        """In f(x), the bracket is more likely meant as an argument than as a factor."""
        variables = self.scope.variables.values()
        is_formula = name in self.scope.definitions and meaning.has(*variables)
        has_names = len(inside) > 1 or self.spelling(shown)
        # As in x(t) + y(t), which is a factor although it begins like an argument.
        goes_on = re.search(r"\)\s*[^,\s]", shown)
        is_argument = _ARGUMENTS.fullmatch(shown) and has_names and not goes_on
        if not (is_formula or is_argument):
            return
        fix = (
            f"write {name}*({shown}) for the product. A name takes no argument: "
            "put a formula in `definitions`."
        )
        if re.fullmatch(r"\w+\(t\)", shown) and not self.spelling(inside[0]):
            fix = (
                f"if {shown} is a Markov chain, add `switching`, and give {name} "
                "a list of values."
            )
        raise self.ambiguous(
            f"a function {name} of {shown}", f"the product {name}*({shown})", fix
        )

    def is_the_regime(self, inside: list[str]) -> bool:
        """As in a(ξ(t)) or a(r_t). The chain's own name is declared nowhere."""
        is_chain = self.is_name(inside[0]) and inside[1:] in ([], ["(", "t", ")"])
        has_regimes = self.scope.regime is not None
        return is_chain and has_regimes and self.spelling(inside[0]) is None

    def at_another_time(self, name: str, meaning: Expr, shown: str) -> Expr:
        """As in x(t - τ). `shown` is the text within the bracket."""
        variables = set(self.scope.variables.values()) & meaning.free_symbols
        is_constant = not variables and not meaning.has(TIME)
        if is_constant and self.within_functions:
            # As in sin(ω(t - φ)), where the bracket is a factor.
            return meaning
        if not variables and self.scope.keeps_names:
            variables = {meaning}
        elif is_constant:
            fix = (
                f"write {name}*({shown}) for the product, or just {name} for the "
                "constant."
            )
            raise self.ambiguous(
                f"{name} at the time {shown}", f"the product {name}*({shown})", fix
            )

        self.take()
        lag = TIME - self.sum()
        self.expect(")")
        self.check_delay(name, meaning, lag, shown)
        is_number = lag.is_positive and lag.is_number
        if is_number and not self.scope.is_written_with_time(name):
            self.doubtful_delay = name, shown
        delayed = {x: Lagged(x, lag) for x in variables} | {TIME: TIME - lag}
        return self.checked(meaning.xreplace(delayed))

    def check_delay(self, name: str, meaning: Expr, lag: Expr, shown: str) -> None:
        scope = self.scope
        is_next_generation = lag == -1 and scope.in_generations
        if lag.is_negative and not is_next_generation:
            raise self.error(
                f"the delay in {name}({shown}) is negative",
                f"look back, as in {name}(t - 1).",
            )
        varying = (TIME, *scope.variables.values(), *scope.differentials.values())
        if lag.has(*varying) or regime_count(lag) or draws_in([lag]):
            raise self.error(
                f"the delay in {name}({shown}) is not fixed",
                "make it a number or a constant parameter.",
            )
        if regime_count(meaning) or draws_in([meaning]) or meaning.has(Lagged):
            raise self.error(
                f"{name} has a regime, a draw or a delay, and cannot be delayed",
                "delay its variables.",
            )
