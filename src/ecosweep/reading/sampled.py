"""Draws whose law is no plain formula in a uniform or a normal number.

Each is the quantile of its law at a uniform number, its `seed`, so that the law's
parameters are ordinary parts of the equations and may depend on the state. The kernel
has a sampler for each, in `engine/runtime/samplers.py`.

A negative binomial is a Poisson whose mean has a Gamma law, and is written as that.
"""

from typing import ClassVar

import numpy as np
import sympy
from sympy import Expr, Function, Symbol
from sympy.printing.printer import Printer

from ecosweep.common.arrays import Floats
from ecosweep.reading.chance import UniformDraw


class Seed(UniformDraw):
    """The uniform number behind a `Sampled` draw."""


class Sampled(Function):
    """A draw, whose arguments are the seed and then the law's parameters."""

    name: ClassVar[str]

    @property
    def seed(self) -> Expr:
        return self.args[0]

    @property
    def mean(self) -> Expr:
        raise NotImplementedError

    @property
    def size(self) -> Expr:
        """The draw is a sum over so many independent individuals, up to a factor. It is
        near its mean where the size is large, and nearly always zero where the size is
        small."""
        return self.mean

    def cumulant(self, c: Expr) -> Expr | None:
        """ln E exp(c × the draw), where that is elementary."""
        return None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        """The derivative of the mean."""
        return self if symbol == self.seed else self.mean.diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"{self.name}({printer.stringify(self.args[1:], ', ')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return ShownDraw(Symbol(self.name), *self.args[1:])._latex(printer, exp)


class Poisson(Sampled):
    name = "poisson"

    @classmethod
    def eval(cls, seed: Expr, mean: Expr) -> Expr | None:
        return mean if mean == 0 else None

    @property
    def mean(self) -> Expr:
        return self.args[1]

    def cumulant(self, c: Expr) -> Expr:
        return self.mean * (sympy.exp(c) - 1)


class Binomial(Sampled):
    name = "binomial"

    @classmethod
    def eval(cls, seed: Expr, n: Expr, p: Expr) -> Expr | None:
        return n * p if n == 0 or p in (0, 1) else None

    @property
    def mean(self) -> Expr:
        _, n, p = self.args
        return n * p

    def cumulant(self, c: Expr) -> Expr:
        _, n, p = self.args
        return n * sympy.log(1 - p + p * sympy.exp(c))


class Gamma(Sampled):
    """A Gamma draw with the scale 1."""

    name = "gamma"

    @classmethod
    def eval(cls, seed: Expr, shape: Expr) -> Expr | None:
        return shape if shape == 0 else None

    @property
    def mean(self) -> Expr:
        return self.args[1]

    def cumulant(self, c: Expr) -> Expr:
        return -self.mean * sympy.log(1 - c)


class Beta(Sampled):
    name = "beta"

    @property
    def mean(self) -> Expr:
        _, a, b = self.args
        return a / (a + b)

    @property
    def size(self) -> Expr:
        return sympy.S.One


DISCRETE = (Poisson, Binomial)


class ShownDraw(Function):
    """Any draw as it was written: the name of its law, and its arguments."""

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        law, *arguments = self.args
        upright = law.name.replace("_", r"\ ")
        listed = ", ".join(map(printer._print, arguments))
        shown = rf"\mathrm{{{upright}}}\left({listed}\right)"
        return f"{{{shown}}}^{{{exp}}}" if exp else shown


def with_means(expression: Expr) -> Expr:
    """Each of these draws at its mean, given the draws that it depends on."""
    if not expression.has(Sampled):
        return expression
    return expression.replace(lambda node: isinstance(node, Sampled), lambda x: x.mean)


def outermost(expression: Expr) -> list[Sampled]:
    """The draws in an expression on which no other draw in it depends."""
    nodes = sorted(expression.atoms(Sampled), key=str)
    return [a for a in nodes if not any(b != a and b.has(a) for b in nodes)]


def quantile(law: type, u: Floats, *parameters: Floats) -> Floats:
    from scipy import special, stats  # Slow to load, and seldom needed.

    if law == Gamma:
        (shape,) = parameters
        value = np.maximum(special.gammaincinv(shape, u), np.finfo(float).tiny)
        return np.where(shape == 0, 0.0, value)
    if law == Beta:
        return np.asarray(special.betaincinv(*parameters, u))
    if law == Poisson:
        return np.maximum(stats.poisson.ppf(u, *parameters), 0.0)
    n, p = parameters
    return np.maximum(stats.binom.ppf(u, np.floor(n), p), 0.0)
