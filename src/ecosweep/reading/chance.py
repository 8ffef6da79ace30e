"""What is random beside the Brownian motions: the draws of an event, and the regime of
a Markov chain.

Every draw is an expression in uniform and standard normal numbers, so that the
parameters of its distribution are ordinary parts of the equations.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Function, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.functions import Below


class Draw(Symbol):
    """Where it is given no value, it takes its median."""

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

    def _sympystr(self, printer: Any) -> str:
        return f"({self.args[0]} = {self.args[1]})"


def regime_count(expression: Expr) -> int:
    """Zero if it does not depend on the regime."""
    return max((int(node.args[2]) for node in expression.atoms(InRegime)), default=0)


def in_regime(expression: Expr, number: int) -> Expr:
    return expression.xreplace(
        {
            node: sympy.Integer(int(node.args[1] == number))
            for node in expression.atoms(InRegime)
        }
    )


def in_each_regime(expression: Expr) -> list[Expr]:
    """Just itself, if it does not depend on the regime."""
    if not any(isinstance(symbol, Regime) for symbol in symbols_in(expression)):
        return [expression]
    numbers = range(1, regime_count(expression) + 1)
    return [in_regime(expression, number) for number in numbers] or [expression]


def draws_in(expressions: Iterable[Expr]) -> list[Draw]:
    return sorted(
        {
            symbol
            for each in expressions
            for symbol in each.free_symbols
            if isinstance(symbol, Draw)
        },
        key=str,
    )


def coins_in(expression: Expr) -> dict[Draw, Expr]:
    """The uniform numbers that only decide a toss, each with its chance."""
    found = {}
    for toss in expression.atoms(Below):
        number, chance = toss.args[:2]
        if (
            isinstance(number, UniformDraw)
            and not draws_in([chance])
            and not expression.xreplace({toss: Symbol("toss")}).has(number)
        ):
            found[number] = chance
    return found


class Expectation(Function):
    """The mean of an expression over its draws. It is a constant, which `evaluate`
    finds by quadrature."""

    @property
    def free_symbols(self) -> set[Symbol]:
        return {
            symbol
            for symbol in self.args[0].free_symbols
            if not isinstance(symbol, Draw)
        }

    def _sympystr(self, printer: Any) -> str:
        return f"E[{printer._print(self.args[0])}]"


@cache
def quadrature_rule(is_uniform: bool, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights of the trapezoid rule: over a normal's line, or over (0, 1)
    stretched by tanh-sinh, which copes with a logarithm at either end (Takahasi & Mori
    1974)."""
    if not is_uniform:
        nodes = np.linspace(-13, 13, count)
        weights = np.exp(-(nodes**2) / 2)
    else:
        stretched = np.linspace(-3.1, 3.1, count)
        nodes = 1 / (1 + np.exp(-np.pi * np.sinh(stretched)))
        weights = np.cosh(stretched) / np.cosh(np.pi / 2 * np.sinh(stretched)) ** 2
    return nodes, weights / weights.sum()


@lru_cache(maxsize=2**16)
def symbols_in(node: Expr) -> frozenset[Symbol]:
    """Its free symbols, for which sympy would walk the whole tree each time."""
    if node.is_Symbol or node.func == Expectation:
        return frozenset(node.free_symbols)
    return frozenset().union(*map(symbols_in, node.args))
