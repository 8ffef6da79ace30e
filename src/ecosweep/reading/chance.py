"""What is random beside the Brownian motions: the draws of an event, and the regime of
a Markov chain.

Every draw is an expression in uniform and standard normal numbers, so that the
parameters of its distribution are ordinary parts of the equations.
"""

from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
import sympy
from sympy import Expr, Function, Symbol
from sympy.printing.printer import Printer

from ecosweep.common.arrays import Floats
from ecosweep.reading.functions import Below

_NORMAL_REACH = 13
"""A quadrature over a normal number goes so far from zero. The density there is 8e-38,
which leaves room for an integrand that grows exponentially."""
_TANH_SINH_REACH = 3.1
"""The outermost nodes on (0, 1) are then 8e-16 from its ends, and so still inside."""


class Draw(Symbol):
    """A random number of an event. Where it is given no value, it takes its median."""

    median = 0.0
    spread = (-1.0, 1.0)
    """Its quantiles at a sixth and five sixths, roughly."""
    support = (-np.inf, np.inf)


class NormalDraw(Draw):
    pass


class UniformDraw(Draw):
    median, spread, support = 0.5, (1 / 6, 5 / 6), (0.0, 1.0)


class Regime(Symbol):
    """A variable whose value is the number of the present regime, from 1."""


class InRegime(Function):
    """`InRegime(regime, k, count)` is 1 in regime k and 0 in the others.

    Any number stands for some regime, so that an expression can be tried at arbitrary
    values of its variables.
    """

    def _eval_power(self, exponent: Expr) -> Expr | None:
        return self if exponent.is_positive else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero

    def _sympystr(self, printer: Printer) -> str:
        return f"({self.args[0]} = {self.args[1]})"


def regime_count(expression: Expr) -> int:
    """How many regimes there are; zero if the expression does not depend on them."""
    return max((int(node.args[2]) for node in expression.atoms(InRegime)), default=0)


def in_regime(expression: Expr, number: int) -> Expr:
    indicators = expression.atoms(InRegime)
    values = {node: sympy.Integer(int(node.args[1] == number)) for node in indicators}
    return expression.xreplace(values)


def in_each_regime(expression: Expr) -> list[Expr]:
    """The expression in each regime, or just itself if it does not depend on them."""
    if not any(isinstance(symbol, Regime) for symbol in symbols_in(expression)):
        return [expression]
    numbers = range(1, regime_count(expression) + 1)
    return [in_regime(expression, number) for number in numbers] or [expression]


def draws_in(expressions: Iterable[Expr]) -> list[Draw]:
    symbols = {symbol for each in expressions for symbol in each.free_symbols}
    return sorted((each for each in symbols if isinstance(each, Draw)), key=str)


def coins_in(expression: Expr) -> dict[Draw, Expr]:
    """The uniform numbers that only decide a toss, each with its chance."""
    found = {}
    for toss in expression.atoms(Below):
        number, chance = toss.args[:2]
        if not isinstance(number, UniformDraw) or draws_in([chance]):
            continue
        is_used_elsewhere = expression.xreplace({toss: Symbol("toss")}).has(number)
        if not is_used_elsewhere:
            found[number] = chance
    return found


class Expectation(Function):
    """The mean of an expression over its draws. It is a constant, which `evaluate`
    finds by quadrature."""

    @property
    def free_symbols(self) -> set[Symbol]:
        inside = self.args[0].free_symbols
        return {symbol for symbol in inside if not isinstance(symbol, Draw)}

    def _sympystr(self, printer: Printer) -> str:
        return f"E[{printer._print(self.args[0])}]"


@cache
def quadrature_rule(is_uniform: bool, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights of the trapezoid rule: over a normal's line, or over (0, 1)
    stretched by tanh-sinh, which copes with a logarithm at either end (Takahasi & Mori
    1974)."""
    if not is_uniform:
        nodes = np.linspace(-_NORMAL_REACH, _NORMAL_REACH, count)
        weights = np.exp(-(nodes**2) / 2)
    else:
        stretched = np.linspace(-_TANH_SINH_REACH, _TANH_SINH_REACH, count)
        nodes = 1 / (1 + np.exp(-np.pi * np.sinh(stretched)))
        weights = np.cosh(stretched) / np.cosh(np.pi / 2 * np.sinh(stretched)) ** 2
    return nodes, weights / weights.sum()


@lru_cache(maxsize=2**16)
def symbols_in(node: Expr) -> frozenset[Symbol]:
    """A node's free symbols, for which sympy would walk the whole tree each time."""
    if node.is_Symbol or node.func == Expectation:
        return frozenset(node.free_symbols)
    return frozenset().union(*map(symbols_in, node.args))
