"""A model's parameters as symbols, each with the sign that it has at one point."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.points import Family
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
"""Their shares are sums over n^(n - 1) spanning trees."""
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
    """Its message is the reason."""


class Parameters:
    """The structure of the equations is taken at one point, at which no parameter is
    zero by chance.

    `axes` has each axis' values at all the cells. Those in `given` were set by the
    user: they are written out if they are zero or tied to others, as are the entries of
    a list.
    """

    def __init__(self, family: Family, axes: Values, given: Collection[str]) -> None:
        self.written_out: dict[Symbol, Expr] = {}
        for name, formula in family.constants.items():
            if "[" in name or (
                name in given and (formula == 0 or formula.free_symbols)
            ):
                self.written_out[Symbol(name, real=True)] = formula.xreplace(
                    self.written_out
                )
        self.family = replace(
            family, system=family.system.substituted(self.written_out)
        )
        self.actual = family.points(axes)
        """At every cell."""

        stand_ins = (_JUST_ABOVE_ZERO * (1 + np.sqrt(n)) for n in range(2, 2**16))
        constants = {
            name: sympy.Float(next(stand_ins))
            if formula == 0 and Symbol(name, real=True) not in self.written_out
            else formula
            for name, formula in family.constants.items()
        }
        middle = {
            name: _middle(np.ravel(values)) * (1 + _JUST_ABOVE_ZERO * next(stand_ins))
            or next(stand_ins)
            for name, values in axes.items()
        }
        self.point = replace(family, constants=constants).points(middle)
        self._signed = {
            Symbol(name, real=True): self._with_its_sign(name)
            for name in self.point.constants
        }

    def _with_its_sign(self, name: str) -> Symbol:
        values = np.append(self.actual.constants[name], self.point.constants[name])
        if (values >= 0).all():
            return Symbol(name, positive=True)
        return (
            Symbol(name, negative=True)
            if (values <= 0).all()
            else Symbol(name, real=True)
        )

    def zeros(self) -> set[str]:
        """Those that are zero at every cell, and still symbols."""
        constants = self.family.constants.items()
        return {
            name
            for name, formula in constants
            if formula == 0 and Symbol(name, real=True) not in self.written_out
        }

    def is_defined(self, formula: Expr | None) -> bool:
        """With those at zero. A stationary density is not, without its noise."""
        at_zero = {self.symbol(name): sympy.S.Zero for name in self.zeros()}
        return formula is not None and not formula.xreplace(at_zero).has(
            sympy.nan, sympy.zoo
        )

    def signed(self, expression: Expr) -> Expr:
        """In the author's symbols, which know their signs, and in sympy's own
        functions."""
        if (switching := self.family.switching) and expression.has(*_shares(switching)):
            expression = expression.xreplace(_stationary_law(switching))
        return in_standard_functions(
            expression.xreplace(self.written_out).xreplace(self._signed)
        )

    def starts(self) -> list[Expr]:
        """Of each variable. One that is an axis is written x(0)."""
        return [start.xreplace(self.written_out) for start in self.family.starts]

    def symbol(self, name: str) -> Symbol:
        return self._signed[Symbol(name, real=True)]

    def following(self, formula: Expr, name: str) -> Expr:
        """With the parameters that are defined by this one written out, so that they
        move with it."""
        moving = {Symbol(name, real=True): Symbol(name, real=True)}
        for other, definition in self.family.constants.items():
            if other != name and definition.has(*moving):
                moving[Symbol(other, real=True)] = definition.xreplace(moving)
        return formula.xreplace(
            {self._signed[x]: self.signed(each) for x, each in moving.items()}
        )

    def value(self, formula: Expr) -> float:
        """At the first cell. NaN unless it is a real number."""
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
    """Of those that are not zero; or zero."""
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
    """If the signs of its symbols settle it. An integral has the sign of its integrand,
    and ln(1 + u) is under u."""
    held: dict[Expr, Expr] = {}
    for each in expression.atoms(sympy.Integral):
        held[each] = sympy.Dummy(
            real=True, positive=each.function.is_nonnegative or None
        )
    held |= {
        each: sympy.Dummy(positive=True)
        for each in expression.atoms(sympy.expint)
        if each.args[1].is_positive
    }
    forms = [expression.xreplace(held)]
    if logs := [each for each in forms[0].atoms(sympy.log) if each.args[0].is_Add]:
        bounded = {each: each.args[0] - 1 - sympy.Dummy(positive=True) for each in logs}
        forms.append(sympy.expand_mul(forms[0].xreplace(bounded)))
    for form in forms:
        if form.is_zero or form.is_extended_positive or form.is_extended_negative:
            return 0 if form.is_zero else 1 if form.is_extended_positive else -1
    return None


def plain(expression: Expr) -> Expr:
    """With symbols that assume nothing, and so are equal to a user's own of the same
    name."""
    renamed = expression.xreplace({x: Symbol(x.name) for x in expression.free_symbols})
    return renamed.replace(lambda node: node.is_Mul, _under_one_root)


def _under_one_root(product: Expr) -> Expr:
    """sympy takes the root of positive factors apart."""
    roots = [
        each
        for each in product.args
        if each.is_Pow and each.base.free_symbols and abs(each.exp) == sympy.S.Half
    ]
    if len(roots) < 2:
        return product
    others = (each for each in product.args if each not in roots)
    return sympy.Mul(*others, sympy.sqrt(sympy.Mul(*(each**2 for each in roots))))
