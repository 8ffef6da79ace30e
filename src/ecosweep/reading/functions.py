"""The functions that expressions may use.

sympy's own Min, Max and Abs reason about their arguments, which is slow and brings in
complex numbers.
"""

from collections.abc import Callable

import sympy
from sympy import Expr, Function
from sympy.printing.printer import Printer


class Below(Function):
    """`Below(a, b, then, otherwise)` is `then` where a < b. Derivatives of kinks are
    written with it."""

    @classmethod
    def eval(cls, left: Expr, right: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        if left.is_comparable and right.is_comparable:
            return then if left < right else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right, then, otherwise = self.args
        return Below(left, right, then.diff(symbol), otherwise.diff(symbol))

    def _sympystr(self, printer: Printer) -> str:
        left, right, then, otherwise = map(printer._print, self.args)
        if self.args[1:] == (0, 0, 1):
            return f"heaviside({left})"
        return f"({then} if {left} < {right} else {otherwise})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        left, right, then, otherwise = map(printer._print, self.args)
        if self.args[1:] == (0, 0, 1):
            return _call_in_latex(r"\mathrm{H}", self.args[:1], printer, exp)
        if self.args[1:] == (0, -1, Below(0, self.args[0], 1, 0)):
            return _call_in_latex(r"\mathrm{sign}", self.args[:1], printer, exp)
        choice = rf"{then} \mathrm{{\ if\ }} {left} < {right} \mathrm{{\ else\ }} "
        return _raised(rf"\left[{choice}{otherwise}\right]", exp)


class Smaller(Function):
    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr | None:
        return min(left, right) if left.is_comparable and right.is_comparable else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right = self.args
        return Below(left, right, left.diff(symbol), right.diff(symbol))

    def _sympystr(self, printer: Printer) -> str:
        return f"min({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return _call_in_latex(r"\min", self.args, printer, exp)


class Larger(Function):
    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr | None:
        return max(left, right) if left.is_comparable and right.is_comparable else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right = self.args
        return Below(left, right, right.diff(symbol), left.diff(symbol))

    def _sympystr(self, printer: Printer) -> str:
        return f"max({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return _call_in_latex(r"\max", self.args, printer, exp)


class Magnitude(Function):
    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        if value.is_comparable or (value.is_Symbol and value.is_positive):
            return abs(value)
        return None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return Below(self.args[0], 0, -1, 1) * self.args[0].diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"abs({printer._print(self.args[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return _raised(rf"\left|{printer._print(self.args[0])}\right|", exp)


class Floor(Function):
    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        return sympy.floor(value) if value.is_comparable else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero

    def _sympystr(self, printer: Printer) -> str:
        return f"floor({printer._print(self.args[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return _raised(
            rf"\left\lfloor {printer._print(self.args[0])}\right\rfloor ", exp
        )


class Remainder(Function):
    """`Remainder(value, divisor)` has the sign of the divisor."""

    @classmethod
    def eval(cls, value: Expr, divisor: Expr) -> Expr | None:
        if value.is_comparable and divisor.is_comparable:
            return value - divisor * Floor(value / divisor)
        return None

    def spelled_out(self) -> Expr:
        value, divisor = self.args
        return value - divisor * Floor(value / divisor)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.spelled_out().diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"mod({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return _call_in_latex(r"\mathrm{mod}", self.args, printer, exp)


class Lagged(Function):
    """`Lagged(x, τ)` is x(t - τ). Where there is no path to look back on, it is taken
    to be x.

    Its derivative is that under a scaling of the whole path, which is what limits at
    rarity need.
    """

    @classmethod
    def eval(cls, variable: Expr, lag: Expr) -> Expr | None:
        return variable if variable.is_number or lag == 0 else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self / symbol if symbol == self.args[0] else sympy.S.Zero

    def _sympystr(self, printer: Printer) -> str:
        variable, lag = self.args
        return f"{printer._print(variable)}({printer._print(sympy.Symbol('t') - lag)})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        variable, lag = self.args
        then = printer._print(sympy.Symbol("t") - lag)
        return _raised(rf"{printer._print(variable)}\left({then}\right)", exp)


SWITCHES = (Below, Smaller, Larger, Magnitude, Floor, Remainder)
"""The functions that have a step or a kink."""


def without_lags(expression: Expr) -> Expr:
    present = {node: node.args[0] for node in expression.atoms(Lagged)}
    return expression.xreplace(present)


def present_slope(expression: Expr, variable: Expr) -> Expr:
    """The derivative in a variable's present value, with its past held fixed."""
    held = {node: sympy.Dummy() for node in expression.atoms(Lagged)}
    slope = expression.xreplace(held).diff(variable)
    return slope.xreplace({dummy: node for node, dummy in held.items()})


def _call_in_latex(
    name: str, arguments: tuple[Expr, ...], printer: Printer, exponent: str | None
) -> str:
    listed = ", ".join(map(printer._print, arguments))
    return _raised(rf"{name}\left({listed}\right)", exponent)


def _raised(base: str, exponent: str | None) -> str:
    return f"{{{base}}}^{{{exponent}}}" if exponent else base


OF_ONE: dict[str, Callable[[Expr], Expr]] = {
    "sqrt": sympy.sqrt,
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": Magnitude,
    "heaviside": lambda value: Below(value, 0, 0, 1),
    "sign": lambda value: Below(value, 0, -1, Below(0, value, 1, 0)),
    "floor": Floor,
    "log10": lambda value: sympy.log(value) / sympy.log(10),
    "tan": lambda value: sympy.sin(value) / sympy.cos(value),
    "atan": sympy.atan,
    "arctan": sympy.atan,
}
OF_SEVERAL: dict[str, Callable[[Expr, Expr], Expr]] = {
    "min": Smaller,
    "max": Larger,
    "mod": Remainder,
}
YIELD_TO_NAMES = {"heaviside", "sign", "floor", "log10", "tan", "atan", "arctan", "mod"}
"""A model's own name wins over these even before a bracket, since files of version 0.1
may use them so."""
ELEMENTARY = {
    each: each.__name__
    for each in (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tanh, sympy.atan)
}
"""The transcendental functions that an expression may hold, each with its name."""
