"""What each name in a model means, once a sweep has had its say."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr, Symbol

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.model.sde.symbols import TIME, start_name
from ecosweep.model.spec.distributions import Requirement, drawn
from ecosweep.model.spec.names import DT, Names, Randomness, Text
from ecosweep.model.spec.parser import ModelParser
from ecosweep.reading.chance import InRegime, draws_in
from ecosweep.reading.expressions import size_and_depth
from ecosweep.reading.sampled import ShownDraw
from ecosweep.reading.text import key_of

_MOST_PARSED = 5 * limits.MODEL_SIZE
"""A budget of terms for all of a model's texts together. It is more than the equations
may have, since a definition counts once by itself and again wherever it is used."""
_MOST_QUOTED = 80
"""Characters of an expression that a message quotes."""


class Scope(Names):
    """Resolves names on demand.

    Definitions, draws, and parameters that vary in time or with the regime are written
    out in place. Every other parameter stays a symbol, with its formula in `constants`,
    so that one kernel serves any values.
    """

    def __init__(
        self,
        variables: Mapping[str, Symbol],
        parameters: Mapping[str, Text],
        definitions: Mapping[str, Text],
        axes: Iterable[str] = (),
        randomness: Randomness | None = None,
        timed: Iterable[str] = (),
    ) -> None:
        super().__init__(variables, parameters, definitions, axes, randomness, timed)
        self.constants: dict[str, Expr] = {}
        self.places: dict[str, Place] = {}
        """Where each constant was written."""
        self.requirements: list[Requirement] = []
        self.trials: list[tuple[Expr, Place]] = []
        """The first argument of each binomial draw."""
        self._unnamed = 0
        self._meanings: dict[str, Expr] = {}
        self._open: list[str] = []
        """The names that are being resolved, each within the one before."""
        self._size = 0

    def parser(self, written: Text) -> ModelParser:
        return ModelParser(written, self)

    def require(
        self, value: Expr, place: Place, cause: str, fix: str, is_strict: bool = False
    ) -> None:
        """Notes a value that must not be negative, to be checked in every cell."""
        self.requirements.append(Requirement(value, place, cause, fix, is_strict))

    def new_constant(self, name: str, formula: Expr, place: Place) -> Symbol:
        self.constants[name] = formula
        self.places[name] = place
        return Symbol(name, real=True)

    def entry_of(self, written: Text) -> Expr:
        """The entry of a table. Only a model with `indices` has tables."""
        raise written.place.error(
            "a table or a list of lists gives a value for each member of a family, and "
            "this is no family.",
            "write a single value; or declare `indices`, and name it as in `r_i`.",
        )

    def parse(self, written: Text) -> Expr:
        try:
            if written.table:
                expression = self.entry_of(written)
            else:
                expression = self.parser(written).parse()
        except RecursionError:
            raise written.place.error(
                "definitions nest past the limit of depth.", "flatten them."
            ) from None
        self._size += size_and_depth(expression)[0]
        if self._size > _MOST_PARSED:
            raise written.place.error(
                "written out, the definitions pass the limit of size.", "simplify them."
            )
        return expression

    def parse_coefficient(self, written: Text, in_time: bool = False) -> Expr:
        """An expression that is free of the state; and unless `in_time`, of the time
        and the regime too. A variable that is an axis stands for its initial value."""
        starts = {
            symbol: Symbol(start_name(name), real=True)
            for name, symbol in self.variables.items()
            if name in self.axes
        }
        expression = self.parse(written).xreplace(starts)
        barred = [*self.variables.values(), *self.differentials.values()]
        barred += draws_in([expression])
        if not in_time:
            barred += [TIME, self.regime]
        if used := first_used(barred, expression):
            raise written.place.error(
                f"this value cannot depend on '{used}'.",
                "use numbers and parameters here; expressions in the state or in "
                "draws go under `definitions`.",
            )
        return expression

    def parse_value(self, written: Text, with_draws: bool = True) -> Expr:
        """An expression without differentials."""
        expression = self.parse(written)
        barred = list(self.differentials.values())
        if not with_draws:
            barred += draws_in([expression])
        if used := first_used(barred, expression):
            raise written.place.error(
                f"'{used}' has no place here.",
                "use the state, the time and parameters.",
            )
        return expression

    def lookup(self, name: str) -> Expr | None:
        if name in self.variables:
            return self.variables[name]
        if name in self.axes:
            return Symbol(name, real=True)
        if self._text_of(name) is not None:
            if name not in self._meanings:
                self._meanings[name] = self._resolve(name)
            return self._meanings[name]
        if name == "t":
            return TIME
        differential = self.differential(name)
        if differential is None:
            return None
        # dW1 and dW_1 are one, under the spelling that came first.
        for known, symbol in self.differentials.items():
            if key_of(known) == key_of(differential):
                return symbol
        self.differentials[differential] = Symbol(differential)
        return self.differentials[differential]

    def _text_of(self, name: str) -> Text | None:
        """Of a parameter, a definition or a draw."""
        draws = self.randomness.draws
        return (
            self.parameters.get(name) or self.definitions.get(name) or draws.get(name)
        )

    def _resolve(self, name: str) -> Expr:
        written = self._text_of(name)
        assert written is not None
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise written.place.error(
                f"the definition is circular: {circle}.", "give one of these a number."
            )
        self._open.append(name)
        try:
            if name in self.definitions:
                return self.parse(written)
            if name not in self.parameters:
                law, arguments = self.parser(written).whole_draw()
                return self.draw(name, law, arguments, written)
            if written.entries:
                return self._by_regime(name, written)
            return self._parameter(name, written)
        finally:
            self._open.pop()

    def draw(self, name: str, law: str, arguments: list[Expr], written: Text) -> Expr:
        draw, requirements = drawn(name, law, arguments, written.place)
        self.requirements += requirements
        if law == "binomial":
            self.trials.append((arguments[0], written.place))
        return draw

    def new_draw(
        self, law: str, arguments: list[Expr], written: Text, position: int
    ) -> Expr:
        if self.keeps_names:
            return ShownDraw(Symbol(law), *arguments)
        self._unnamed += 1
        return self.draw(f"draw {self._unnamed}", law, arguments, written)

    def _parameter(self, name: str, written: Text) -> Expr:
        formula = self.parse_coefficient(written, in_time=True)
        if formula.free_symbols & {TIME, self.regime}:
            return formula
        return self.new_constant(name, formula, written.place)

    def _by_regime(self, name: str, written: Text) -> Expr:
        """A list of values, as the sum of each value times its regime's indicator."""
        count = self.randomness.regimes
        if not count:
            raise written.place.error(
                "a list gives a value for each regime, and the model has no regimes.",
                "write a single value. To try several, make it an axis under `grid`; "
                "for regimes, add `switching`.",
            )
        if len(written.entries) != count:
            raise written.place.error(
                f"the list has length {len(written.entries)}, and there are {count} "
                "regimes.",
                "give one value for each regime, or a single value for all.",
            )
        terms = []
        for k, entry in enumerate(written.entries, 1):
            value = self._parameter(f"{name}[{k}]", entry)
            terms.append(value * InRegime(self.regime, k, count))
        return sympy.Add(*terms)

    def split(self, written: Text, is_derivative: bool = False) -> dict[str, Expr]:
        """The coefficient of each differential in the right side of an equation."""
        expression = self.parse(written)
        if is_derivative:
            # A derivative has white noise as dW/dt. This turns that into dW, and leaves
            # a dt wherever a differential stood alone.
            others = [each for each in self.differentials.values() if each != DT]
            expression = expression.xreplace({each: each * DT for each in others})
            if expression.has(DT):
                raise written.place.error(
                    "the left side is a derivative, and the right has a differential.",
                    "write `dx = (…)*dt + (…)*dW`; or keep dx/dt, with no dt on the "
                    "right and white noise as dW/dt.",
                )
        parts = self._linear_parts(expression, written.place)
        if is_derivative:
            parts["dt"] = parts.pop("", sympy.S.Zero)
        if (stray := parts.pop("", 0)) != 0:
            raise written.place.error(
                f"`{sympy.sstr(stray)[:_MOST_QUOTED]}` has no dt or dW.",
                "give each term its own differential: dt for drift, dW for white "
                "noise, or that of a jump.",
            )
        return parts

    def _linear_parts(self, expression: Expr, place: Place) -> dict[str, Expr]:
        """The coefficient of each differential, by name. The part with none is under
        the empty name. No bracket is multiplied out that holds no differential."""
        used = expression.free_symbols & set(self.differentials.values())
        if not used:
            return {"": expression}
        if expression in used:
            return {expression.name: sympy.S.One}
        if expression.is_Add:
            terms: dict[str, list[Expr]] = {}
            for term in expression.args:
                for name, part in self._linear_parts(term, place).items():
                    terms.setdefault(name, []).append(part)
            return {name: sympy.Add(*parts) for name, parts in terms.items()}
        carriers = [factor for factor in expression.args if factor.free_symbols & used]
        if not expression.is_Mul or len(carriers) > 1:
            names = ", ".join(sorted(symbol.name for symbol in used))
            raise place.error(
                f"a differential ({names}) is multiplied by another, or is inside a "
                "power or function.",
                "write the equation as a sum of terms, each with exactly one "
                "differential (dW*dW is dt, dN*dN is dN).",
            )
        (carrier,) = carriers
        rest = sympy.Mul(
            *(factor for factor in expression.args if factor is not carrier)
        )
        parts = self._linear_parts(carrier, place)
        return {name: rest * part for name, part in parts.items()}


def first_used(symbols: Iterable[Symbol | None], expression: Expr) -> str | None:
    """The first by name of these symbols that the expression uses, if any."""
    used = expression.free_symbols.intersection(symbols)
    return min((symbol.name for symbol in used), default=None)
