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
from ecosweep.reading.laws import FORMS, form_of, law_named
from ecosweep.reading.noise_labels import label_at
from ecosweep.reading.runs import readings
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


class ModelParser(Parser):
    def __init__(self, written: Text, scope: Names) -> None:
        super().__init__(written.text, written.place, scope.lookup, scope.names)
        self.written, self.scope, self.is_printed = written, scope, written.is_printed
        self.doubtful_delay: tuple[str, str] | None = None
        self.is_after_circle = False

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
        """That of a draw that is written here, as in poisson(R*N), and not named under
        `draws`. A name that the model declares stays that name."""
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
        """Whether it is a declared name, or a product of some."""
        return bool(self.spelling(word) or readings(word, self.spelling))

    def draw_in_place(self, law: str) -> Expr:
        self.take()
        position, arguments = self.position, self.arguments_of(law)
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
        return name in self.known() or (
            not self.is_printed and super().is_declared(name)
        )

    def spelling(self, piece: str) -> str | None:
        whole = super().spelling(piece) or self.scope.differential(
            plain(piece), is_strict=True
        )
        return whole or (
            self.spelling(piece[:-2])
            if piece.endswith("_t") and len(piece) > 2
            else None
        )

    def settle_name(self) -> None:
        """`d W_1` is dW_1, unless that is a product of declared names."""
        if self.law_in_place() or self.is_a_choice():
            return
        token, following = self.peek(), self.peek(1)
        if (
            token.endswith("d")
            and self.is_name(following)
            and token[0] != "`"
            and not self.scope.is_word(token)
        ):
            joined = self.spelling(f"d{following}")
            is_product = (
                self.spelling("d") and self.spelling(following) and following != "t"
            )
            if joined and self.scope.differential(joined) and not is_product:
                self.tokens[self.position : self.position + 2] = [token + following]
        super().settle_name()
        self.lower_a_noise_label()

    def lower_a_noise_label(self) -> None:
        """dB_t^V is the noise dB_V. Nobody raises a differential to a power."""
        name = plain(self.peek().strip("`"))
        label = label_at(self.tokens, self.position + 1)
        is_brownian = name != "dt" and self.scope.differential(name)
        if label and is_brownian and not self.scope.jump_of(name):
            lowered = f"`{name.removesuffix('_t')}_{plain(label[0])}`"
            self.tokens[self.position : label[1]] = [lowered]
            self._settled.add(lowered)

    def check_product(self, run: str, pieces: list[str]) -> None:
        for name, following in pairwise(pieces):
            if name in self.scope.variables and following == "t":
                raise self.ambiguous(f"{name}(t)", f"{name}*t")

    def is_differential_next(self) -> bool:
        if self.is_name(self.peek()):
            self.settle_name()
        return self.peek() == "∘" or bool(
            self.scope.differential(plain(self.peek().strip("`")))
        )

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
        is_name, name = (
            self.position == first + 1 and self.is_name(self.tokens[first]),
            self.tokens[first].strip("`"),
        )
        if (
            self.is_printed
            and name == "e"
            and self.peek(1) in CLOSING
            and self.inside(1) != ["2"]
        ):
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
        if self.scope.is_brownian(meaning):
            self.scope.circles.add(self.is_after_circle)
        self.is_after_circle = False
        if self.peek() not in ("(", "["):
            return meaning
        inside, count = self.inside(), regime_count(meaning)
        if count and len(inside) == 1 and inside[0].isdigit():
            if not 1 <= int(inside[0]) <= count:
                raise self.error(
                    f"there is no regime {inside[0]}",
                    f"use a number from 1 to {count}.",
                )
            self.position += 3
            return in_regime(meaning, int(inside[0]))
        if (
            self.scope.keeps_names
            and self.scope.regime is not None
            and len(inside) == 1
            and inside[0].isdigit()
        ):
            self.position += 3
            return Symbol(f"{name}_{inside[0]}", real=True)
        if self.peek() == "[" or not inside or meaning == TIME:
            return meaning
        if inside in _NOW or self.is_the_regime(inside):
            self.position += len(inside) + 2
            return meaning
        shown = self.shown(self.position + 1, self.position + 1 + len(inside))
        if inside[0] == "t" and inside[1:2] in (["-"], ["+"]):
            return self.at_another_time(name, meaning, shown)
        is_formula = name in self.scope.definitions and meaning.has(
            *self.scope.variables.values()
        )
        is_argument = re.fullmatch(r"[^\W\d]\w*(\(t.*\))?(,.*)?", shown) and (
            len(inside) > 1 or self.spelling(shown)
        )
        if is_formula or (is_argument and not re.search(r"\)\s*[^,\s]", shown)):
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
        return meaning

    def is_the_regime(self, inside: list[str]) -> bool:
        """As in a(ξ(t)) or a(r_t). The chain's own name is declared nowhere."""
        is_chain = self.is_name(inside[0]) and inside[1:] in ([], ["(", "t", ")"])
        return (
            is_chain
            and self.scope.regime is not None
            and self.spelling(inside[0]) is None
        )

    def at_another_time(self, name: str, meaning: Expr, shown: str) -> Expr:
        variables = set(self.scope.variables.values()) & meaning.free_symbols
        if not variables and self.within_functions and not meaning.has(TIME):
            return meaning
        if not variables and self.scope.keeps_names:
            variables = {meaning}
        if not variables and not meaning.has(TIME):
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
        if lag.is_negative and not (lag == -1 and self.scope.in_generations):
            raise self.error(
                f"the delay in {name}({shown}) is negative",
                f"look back, as in {name}(t - 1).",
            )
        if (
            lag.has(
                TIME, *self.scope.variables.values(), *self.scope.differentials.values()
            )
            or regime_count(lag)
            or draws_in([lag])
        ):
            raise self.error(
                f"the delay in {name}({shown}) is not fixed",
                "make it a number or a constant parameter.",
            )
        if regime_count(meaning) or draws_in([meaning]) or meaning.has(Lagged):
            raise self.error(
                f"{name} has a regime, a draw or a delay, and cannot be delayed",
                "delay its variables.",
            )
        if (
            lag.is_positive
            and lag.is_number
            and not self.scope.is_written_with_time(name)
        ):
            self.doubtful_delay = name, shown
        return self.checked(
            meaning.xreplace(
                {x: Lagged(x, lag) for x in variables} | {TIME: TIME - lag}
            )
        )
