"""Writes sympy expressions as vector code, and lifts out of it whatever depends on
parameters alone."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.chance import InRegime
from ecosweep.reading.functions import (
    ELEMENTARY,
    Below,
    Floor,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.sampled import Sampled

_CHEAP_CALLS = {
    Smaller: "smaller",
    Larger: "larger",
    Magnitude: "abs",
    sympy.Abs: "abs",
    Floor: "floor",
}
_LONG = 60
"""Code of more characters than this gets a line of its own."""
_LARGEST_PRODUCT = 16
"""Whole and half powers up to this are multiplied out, which is quicker than exp and
log."""


def identifier(name: str) -> str:
    """All of a user's name that reaches generated source: ASCII letters, digits and
    underscores."""
    return re.sub(r"[^A-Za-z0-9_]", "", name)[:24]


def nested(function: str, codes: Iterable[str]) -> str:
    """f(f(a, b), c), and so on."""
    return reduce(lambda left, right: f"{function}({left}, {right})", codes)


def dot(pairs: Iterable[tuple[str, str]]) -> str:
    """The sum of the pairs' products."""
    total = ""
    for left, right in pairs:
        total = f"fma({left}, {right}, {total})" if total else f"{left} * {right}"
    return total or "zero"


def squares(codes: Iterable[str]) -> str:
    return dot((code, code) for code in codes)


class Source:
    """Lines of code, and the coefficients that they read. Numbers are coefficients too,
    so that sweeps which differ in numbers alone share a kernel."""

    def __init__(self, matrices: Mapping[int, tuple[int, int]] | None = None) -> None:
        self.matrices = matrices or {}
        """The shape of each matrix that the kernel may apply, by its number."""
        self.passes: list[list[str]] = []
        self.flags: list[str] = []
        """For each pass, the flag that must be set for it to run, if any."""
        self.depth = 0
        self.coefficients: list[tuple[str, Expr]] = []
        self._count = 0

    def add(self, *lines: str) -> None:
        self.passes[-1] += ["    " * self.depth + line for line in lines]

    def begin_pass(self, purpose: str, only_if: str = "") -> None:
        self.passes.append([f"# {purpose}"])
        self.flags.append(only_if)

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        self.add(opening)
        self.depth += 1
        yield
        self.depth -= 1

    def named(self, code: str, stem: str = "v") -> str:
        """Gives some code a line of its own, and returns the name that holds it."""
        if code.isidentifier():
            return code
        self._count += 1
        self.add(f"{stem}{self._count} = {code}")
        return f"{stem}{self._count}"

    def applied(self, matrix: int, code: str) -> str:
        rows, columns = self.matrices[matrix]
        number = list(self.matrices).index(matrix)
        return self.named(f"applied({number}, m{columns}, {rows}, {code})", "others")

    def coefficient(self, value: Expr) -> str:
        """The name of a coefficient with this value. Equal formulas share one, but
        equal numbers do not, since they may be equal by chance."""
        if value.free_symbols:
            for name, known in self.coefficients:
                if known == value:
                    return name
        name = f"c{len(self.coefficients)}"
        if value.is_Symbol:
            name += f"_{identifier(value.name)}"
        elif (-value).is_Symbol:
            name += f"_minus_{identifier((-value).name)}"
        self.coefficients.append((name, value))
        return name


class Printer:
    """Expressions at one moment of a step. `known` names what is at hand, and `logs`
    the abundances' logs."""

    def __init__(
        self,
        source: Source,
        known: Mapping[Expr, str],
        logs: Mapping[Symbol, str] | None = None,
        numbers: dict[tuple[Expr, Expr], str] | None = None,
    ) -> None:
        self.source, self.known, self.logs = source, dict(known), logs or {}
        self.varying = {TIME, *(symbol for symbol in known if symbol.is_Symbol)}
        self.numbers = {} if numbers is None else numbers

    def __call__(self, node: Expr, parent: Expr = sympy.S.Zero) -> str:
        """The code of an expression, for which lines may be added to the source. A
        number is one coefficient wherever it stands in the same `parent`."""
        if not self.varies(node):
            if (node, parent) not in self.numbers:
                self.numbers[node, parent] = self.source.coefficient(node)
            return self.numbers[node, parent]
        if node not in self.known:
            self.known[node] = self.shortened(self.code(node))
        return self.known[node]

    def varies(self, node: Expr) -> bool:
        return bool(node.free_symbols & self.varying) or node.has(Applied)

    def shortened(self, code: str) -> str:
        return self.source.named(code) if len(code) > _LONG else code

    def code(self, node: Expr) -> str:
        if node.is_Add:
            return self.sum(node)
        if node.is_Mul:
            return self.product(self.factors(node))
        if node.is_Pow:
            return self.power(node)
        if node.func == sympy.log and node.args[0] in self.logs:
            return self.logs[node.args[0]]
        if node.func == Applied:
            return self.source.applied(int(node.args[0]), self(node.args[2], node))
        if node.func == InRegime:
            return f"where({self(node.args[0])} == {float(node.args[1])}, 1.0, 0.0)"
        if node.func == Remainder:
            value, divisor = (
                self.source.named(self(argument, node)) for argument in node.args
            )
            return f"({value} - {divisor} * floor({value} / {divisor}))"
        arguments = [self(argument, node) for argument in node.args]
        if isinstance(node, Sampled):
            return self.source.named(f"{node.name}({', '.join(arguments)})", "draw")
        if node.func == Below:
            return "where({} < {}, {}, {})".format(*arguments)
        if node.func in _CHEAP_CALLS:
            return f"{_CHEAP_CALLS[node.func]}({', '.join(arguments)})"
        return self.source.named(f"{ELEMENTARY[node.func]}({arguments[0]})")

    def factors(self, node: Expr) -> list[str]:
        """The code of each factor, with all the constant factors as one."""
        constant = sympy.Mul(*(each for each in node.args if not self.varies(each)))
        varying = [self(factor) for factor in node.args if self.varies(factor)]
        return varying if constant == 1 else [self(constant, node), *varying]

    def product(self, factors: list[str]) -> str:
        return reduce(
            lambda left, right: f"({self.shortened(left)} * {right})", factors
        )

    def sum(self, node: Expr) -> str:
        constant = sympy.Add(*(term for term in node.args if not self.varies(term)))
        total = "" if constant == 0 else self(constant, node)
        # Products come last, so that each can be a multiply-add.
        varying = sorted(filter(self.varies, node.args), key=lambda term: term.is_Mul)
        for term in varying:
            if not total:
                total = self(term)
            elif term.is_Mul and term not in self.known:
                *others, last = self.factors(term)
                total = self.shortened(f"fma({self.product(others)}, {last}, {total})")
            else:
                total = self.shortened(f"({total} + {self(term)})")
        return total

    def power(self, node: Expr) -> str:
        base, exponent = node.args
        if exponent == -1:
            return self.source.named(f"1.0 / {self(base)}")
        if exponent == sympy.S.Half:
            return self.source.named(f"sqrt({self(base)})")
        is_whole_or_half = exponent.is_Rational and exponent.q <= 2
        if is_whole_or_half and abs(exponent) <= _LARGEST_PRODUCT:
            return self.multiplied_out(base, exponent)
        if base in self.logs:
            return self.source.named(f"exp({self(exponent, node)} * {self.logs[base]})")
        return self.source.named(f"power({self(base, node)}, {self(exponent, node)})")

    def multiplied_out(self, base: Expr, exponent: Expr) -> str:
        """A whole or half power, by products and a root."""
        if exponent < 0:
            denominator = self(sympy.Pow(base, -exponent, evaluate=False))
            return self.source.named(f"1.0 / {denominator}")
        root = []
        if exponent.q == 2:
            root = [self(sympy.Pow(base, sympy.S.Half, evaluate=False))]
        factor = self.source.named(self(base))
        return self.product([factor] * int(exponent) + root)
