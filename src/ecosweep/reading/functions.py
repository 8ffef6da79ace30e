"""The functions that expressions may use.

sympy's own Min, Max and Abs reason about their arguments, which is slow and brings in complex numbers.
"""

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, Function


class Below(Function):
    """`Below(a, b, then, otherwise)` is `then` where a < b. Derivatives of kinks are written with it."""

    @classmethod
    def eval(cls, left: Expr, right: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        if left.is_comparable and right.is_comparable:
            return then if left < right else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right, then, otherwise = self.args
        return Below(left, right, then.diff(symbol), otherwise.diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        left, right, then, otherwise = map(printer._print, self.args)
        return _raised(rf"\left[{then} \mathrm{{\ if\ }} {left} < {right} \mathrm{{\ else\ }} {otherwise}\right]", exp)


class Smaller(Function):
    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr | None:
        return min(left, right) if left.is_comparable and right.is_comparable else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right = self.args
        return Below(left, right, left.diff(symbol), right.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"min({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\min\left({', '.join(map(printer._print, self.args))}\right)", exp)


class Larger(Function):
    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr | None:
        return max(left, right) if left.is_comparable and right.is_comparable else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right = self.args
        return Below(left, right, right.diff(symbol), left.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"max({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\max\left({', '.join(map(printer._print, self.args))}\right)", exp)


class Magnitude(Function):
    @classmethod
    def eval(cls, value: Expr) -> Expr | None:
        return abs(value) if value.is_comparable or (value.is_Symbol and value.is_positive) else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return Below(self.args[0], 0, -1, 1) * self.args[0].diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"abs({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\left|{printer._print(self.args[0])}\right|", exp)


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
}
OF_SEVERAL: dict[str, Callable[[Expr, Expr], Expr]] = {"min": Smaller, "max": Larger}
