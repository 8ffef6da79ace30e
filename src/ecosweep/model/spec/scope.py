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
        """Of the constants."""
        self.requirements: list[Requirement] = []
        self.trials: list[tuple[Expr, Place]] = []
        """The first argument of each binomial draw."""
        self._unnamed = 0
        self._meanings: dict[str, Expr] = {}
        self._open: list[str] = []
        self._size = 0

    def parser(self, written: Text) -> ModelParser:
        return ModelParser(written, self)

    def require(
        self, value: Expr, place: Place, cause: str, fix: str, is_strict: bool = False
    ) -> None:
        self.requirements.append(Requirement(value, place, cause, fix, is_strict))

    def entry_of(self, written: Text) -> Expr:
        """Of a table."""
        raise written.place.error(
            "a table or a list of lists gives a value for each member of a family, and "
            "this is no family.",
            "write a single value; or declare `indices`, and name it as in `r_i`.",
        )

    def parse(self, written: Text) -> Expr:
        try:
            expression = (
                self.entry_of(written)
                if written.table
                else self.parser(written).parse()
            )
        except RecursionError:
            raise written.place.error(
                "definitions nest past the limit of depth.", "flatten them."
            ) from None
        self._size += size_and_depth(expression)[0]
        if self._size > 5 * limits.MODEL_SIZE:
            raise written.place.error(
                "written out, the definitions pass the limit of size.", "simplify them."
            )
        return expression

    def parse_coefficient(self, written: Text, in_time: bool = False) -> Expr:
        """An expression free of the state. A variable that is an axis stands for its
        initial value."""
        starts = {
            symbol: Symbol(start_name(name), real=True)
            for name, symbol in self.variables.items()
            if name in self.axes
        }
        expression = self.parse(written).xreplace(starts)
        barred = {
            *self.variables.values(),
            *self.differentials.values(),
            *draws_in([expression]),
        }
        barred |= set() if in_time else {TIME, self.regime}
        if used := sorted(symbol.name for symbol in expression.free_symbols & barred):
            raise written.place.error(
                f"this value cannot depend on '{used[0]}'.",
                "use numbers and parameters here; expressions in the state or in "
                "draws go under `definitions`.",
            )
        return expression

    def parse_value(self, written: Text, with_draws: bool = True) -> Expr:
        """An expression without differentials."""
        expression = self.parse(written)
        barred = {
            *self.differentials.values(),
            *([] if with_draws else draws_in([expression])),
        }
        if used := sorted(symbol.name for symbol in expression.free_symbols & barred):
            raise written.place.error(
                f"'{used[0]}' has no place here.",
                "use the state, the time and parameters.",
            )
        return expression

    def lookup(self, name: str) -> Expr | None:
        if name in self.variables:
            return self.variables[name]
        if name in self.axes:
            return Symbol(name, real=True)
        if (
            name in self.parameters
            or name in self.definitions
            or name in self.randomness.draws
        ):
            if name not in self._meanings:
                self._meanings[name] = self._resolve(name)
            return self._meanings[name]
        if name == "t":
            return TIME
        if (proper := self.differential(name)) is not None:
            # dW1 and dW_1 are one, under the spelling that came first.
            proper = next(
                (
                    known
                    for known in self.differentials
                    if key_of(known) == key_of(proper)
                ),
                proper,
            )
            return self.differentials.setdefault(proper, Symbol(proper))
        return None

    def _resolve(self, name: str) -> Expr:
        written = (
            self.parameters.get(name)
            or self.definitions.get(name)
            or self.randomness.draws[name]
        )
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
                return self.draw(name, *self.parser(written).whole_draw(), written)
            return (
                self._by_regime(name, written)
                if written.entries
                else self._parameter(name, written)
            )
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
        self.constants[name], self.places[name] = formula, written.place
        return Symbol(name, real=True)

    def _by_regime(self, name: str, written: Text) -> Expr:
        count = self.randomness.regimes
        if not count:
            fix = (
                "write a single value. To try several, make it an axis under `grid`; "
                "for regimes, add `switching`."
            )
            raise written.place.error(
                "a list gives a value for each regime, and the model has no regimes.",
                fix,
            )
        if len(written.entries) != count:
            cause = (
                f"the list has length {len(written.entries)}, and there are {count} "
                "regimes."
            )
            raise written.place.error(
                cause, "give one value for each regime, or a single value for all."
            )
        values = (
            self._parameter(f"{name}[{k}]", entry)
            for k, entry in enumerate(written.entries, 1)
        )
        return sympy.Add(
            *(
                value * InRegime(self.regime, k, count)
                for k, value in enumerate(values, 1)
            )
        )

    def split(self, written: Text, is_derivative: bool = False) -> dict[str, Expr]:
        """An equation's coefficient of each differential. A derivative has white noise
        as dW/dt."""
        expression = self.parse(written)
        if is_derivative:
            expression = expression.xreplace(
                {each: each * DT for each in self.differentials.values() if each != DT}
            )
            if expression.has(DT):
                fix = (
                    "write `dx = (…)*dt + (…)*dW`; or keep dx/dt, with no dt on the "
                    "right and white noise as dW/dt."
                )
                raise written.place.error(
                    "the left side is a derivative, and the right has a differential.",
                    fix,
                )
        parts = self._linear_parts(expression, written.place)
        if is_derivative:
            parts["dt"] = parts.pop("", sympy.S.Zero)
        if (stray := parts.pop("", 0)) != 0:
            raise written.place.error(
                f"`{sympy.sstr(stray)[:80]}` has no dt or dW.",
                "give each term its own differential: dt for drift, dW for white "
                "noise, or that of a jump.",
            )
        return parts

    def _linear_parts(self, expression: Expr, place: Place) -> dict[str, Expr]:
        differentials = set(self.differentials.values())
        if not expression.free_symbols & differentials:
            return {"": expression}
        if expression in differentials:
            return {expression.name: sympy.S.One}
        if expression.is_Add:
            terms: dict[str, list[Expr]] = {}
            for term in expression.args:
                for name, part in self._linear_parts(term, place).items():
                    terms.setdefault(name, []).append(part)
            return {name: sympy.Add(*parts) for name, parts in terms.items()}
        carriers = [
            factor for factor in expression.args if factor.free_symbols & differentials
        ]
        if not expression.is_Mul or len(carriers) > 1:
            found = ", ".join(
                sorted(
                    symbol.name for symbol in expression.free_symbols & differentials
                )
            )
            raise place.error(
                f"a differential ({found}) is multiplied by another, or is inside a "
                "power or function.",
                "write the equation as a sum of terms, each with exactly one "
                "differential (dW*dW is dt, dN*dN is dN).",
            )
        rest = sympy.Mul(
            *(factor for factor in expression.args if factor is not carriers[0])
        )
        return {
            name: rest * part
            for name, part in self._linear_parts(carriers[0], place).items()
        }
