"""A model's parameters as symbols, each with the sign that it has at one point."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Family, Points
from ecosweep.model.sde.regimes import Switching, share
from ecosweep.reading.evaluate import Values
from ecosweep.reading.functions import (
    Below,
    Floor,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)

_JUST_ABOVE_ZERO = 1e-3
"""Stands in for a parameter that is zero, so that its terms stay in the formulas. Its
cube is still far over the rounding of a sum."""
_MOST_REGIMES = 4
"""A budget. The shares of n regimes are sums over n^(n - 1) rooted spanning trees in
all."""
_STANDARD = {
    Smaller: sympy.Min,
    Larger: sympy.Max,
    Magnitude: sympy.Abs,
    Floor: sympy.floor,
    Remainder: sympy.Mod,
    Below: lambda left, right, then, otherwise: sympy.Piecewise(
        (then, left < right), (otherwise, True)
    ),
}


class NoFormulaError(Exception):
    """The message says why there is no formula."""


class Parameters:
    """The parameters as symbols, and one typical `point` at which the structure of the
    equations is read.

    No parameter is zero by chance at that point, so that no term drops out of a
    formula. `axes` has each axis' values at all the cells. `given` names the parameters
    that the user set. Such a parameter is written out if it is zero or is defined by
    others, and so is every entry of a list.
    """

    def __init__(self, family: Family, axes: Values, given: Collection[str]) -> None:
        self.written_out: dict[Symbol, Expr] = {}
        """The parameters that are replaced by their definitions."""
        for name, formula in family.constants.items():
            is_an_entry = "[" in name
            if is_an_entry or (
                name in given and (formula == 0 or formula.free_symbols)
            ):
                definition = formula.xreplace(self.written_out)
                self.written_out[Symbol(name, real=True)] = definition
        self.family = replace(
            family, system=family.system.substituted(self.written_out)
        )
        self.actual = family.points(axes)
        """The true values, at every cell."""
        self.point = self._typical_point(family, axes)
        self._signed = {
            Symbol(name, real=True): self._with_its_sign(name)
            for name in self.point.constants
        }

    def _typical_point(self, family: Family, axes: Values) -> Points:
        """Zeros become small numbers, and each axis is just off its middle value. The
        small numbers all differ, so that no two terms cancel by chance."""
        small = (_JUST_ABOVE_ZERO * (1 + np.sqrt(n)) for n in count(2))
        zeros = self.zeros()
        constants = {
            name: sympy.Float(next(small)) if name in zeros else formula
            for name, formula in family.constants.items()
        }
        middles = {}
        for name, values in axes.items():
            nudge = 1 + _JUST_ABOVE_ZERO * next(small)
            middles[name] = _middle(np.ravel(values)) * nudge or next(small)
        return replace(family, constants=constants).points(middles)

    def _with_its_sign(self, name: str) -> Symbol:
        values = np.append(self.actual.constants[name], self.point.constants[name])
        if (values >= 0).all():
            return Symbol(name, positive=True)
        if (values <= 0).all():
            return Symbol(name, negative=True)
        return Symbol(name, real=True)

    def zeros(self) -> set[str]:
        """The parameters that are zero at every cell, and are still symbols."""
        constants = self.family.constants.items()
        return {
            name
            for name, formula in constants
            if formula == 0 and Symbol(name, real=True) not in self.written_out
        }

    def is_defined(self, formula: Expr | None) -> bool:
        """Whether the formula has a value when those parameters are zero. A stationary
        density has none without its noise."""
        at_zero = {self.symbol(name): sympy.S.Zero for name in self.zeros()}
        return formula is not None and not formula.xreplace(at_zero).has(
            sympy.nan, sympy.zoo
        )

    def signed(self, expression: Expr) -> Expr:
        """The expression in the user's symbols, which know their signs, and in sympy's
        own functions."""
        if (switching := self.family.switching) and expression.has(*_shares(switching)):
            expression = expression.xreplace(_stationary_law(switching))
        return in_standard_functions(
            expression.xreplace(self.written_out).xreplace(self._signed)
        )

    def starts(self) -> list[Expr]:
        """The start of each variable. A start that is an axis is written x(0)."""
        return [start.xreplace(self.written_out) for start in self.family.starts]

    def symbol(self, name: str) -> Symbol:
        return self._signed[Symbol(name, real=True)]

    def following(self, formula: Expr, name: str) -> Expr:
        """The formula with every parameter that is defined by the named one written
        out, so that they move with it."""
        moving = {Symbol(name, real=True): Symbol(name, real=True)}
        for other, definition in self.family.constants.items():
            if other != name and definition.has(*moving):
                moving[Symbol(other, real=True)] = definition.xreplace(moving)
        return formula.xreplace(
            {self._signed[x]: self.signed(each) for x, each in moving.items()}
        )

    def value(self, formula: Expr) -> float:
        """The formula's value at the first cell. It is NaN unless that is a real
        number."""
        numbers = {
            x: sympy.Float(self.actual.constants[x.name][0])
            for x in formula.free_symbols
        }
        found = formula.xreplace(numbers).evalf()
        return float(found) if found.is_extended_real else np.nan


def in_standard_functions(expression: Expr) -> Expr:
    for own, standard in _STANDARD.items():
        expression = expression.replace(own, standard)
    return expression


def _middle(values: Floats) -> float:
    """The middle one of the distinct values other than zero; or zero, if there are
    none."""
    others = np.unique(values[values != 0])
    return float(others[len(others) // 2]) if others.size else 0.0


def _shares(switching: Switching) -> list[Symbol]:
    return [share(k + 1) for k in range(len(switching.generator))]


def _stationary_law(switching: Switching) -> dict[Symbol, Expr]:
    """Each regime's share is in proportion to its principal minor of the generator (the
    Markov chain tree theorem)."""
    if len(switching.generator) > _MOST_REGIMES:
        raise NoFormulaError(f"there are more than {_MOST_REGIMES} regimes")
    leaving = -sympy.Matrix(switching.generator)
    for k in range(leaving.rows):
        leaving[k, k] -= sum(leaving.row(k))
    weights = [
        sympy.expand(leaving.minor(k, k, method="berkowitz"))
        for k in range(leaving.rows)
    ]
    if (total := sympy.Add(*weights)) == 0:
        raise NoFormulaError("the regimes have several stationary laws")
    return {
        symbol: weight / total
        for symbol, weight in zip(_shares(switching), weights, strict=True)
    }


def sign_of(expression: Expr) -> int | None:
    """1, 0 or -1 if the signs of its symbols settle the sign, and otherwise None."""
    # An integral of what is never negative is positive.
    held: dict[Expr, Expr] = {}
    for each in expression.atoms(sympy.Integral):
        held[each] = sympy.Dummy(
            real=True, positive=each.function.is_nonnegative or None
        )
    for each in expression.atoms(sympy.expint):
        if each.args[1].is_positive:
            held[each] = sympy.Dummy(positive=True)
    forms = [expression.xreplace(held)]
    if logs := [each for each in forms[0].atoms(sympy.log) if each.args[0].is_Add]:
        # ln y is y - 1 less something positive.
        bounded = {each: each.args[0] - 1 - sympy.Dummy(positive=True) for each in logs}
        forms.append(sympy.expand_mul(forms[0].xreplace(bounded)))
    for form in forms:
        if form.is_zero:
            return 0
        if form.is_extended_positive:
            return 1
        if form.is_extended_negative:
            return -1
    return None


def plain(expression: Expr) -> Expr:
    """The expression in symbols that assume nothing, and so are equal to a user's own
    symbols of the same names."""
    renamed = expression.xreplace({x: Symbol(x.name) for x in expression.free_symbols})
    return renamed.replace(lambda node: node.is_Mul, _under_one_root)


def _under_one_root(product: Expr) -> Expr:
    """√(ab) in place of √a √b, into which sympy splits the root of positive factors."""
    roots = [
        each
        for each in product.args
        if each.is_Pow and each.base.free_symbols and abs(each.exp) == sympy.S.Half
    ]
    if len(roots) < 2:
        return product
    others = (each for each in product.args if each not in roots)
    return sympy.Mul(*others, sympy.sqrt(sympy.Mul(*(each**2 for each in roots))))
