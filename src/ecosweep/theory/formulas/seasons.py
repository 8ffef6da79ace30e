"""The mean of a periodic function of time, exactly."""

from functools import reduce
from itertools import pairwise

import sympy
from sympy import Expr
from sympy.simplify.fu import TR8

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import frequencies_in, with_remainders
from ecosweep.reading.functions import Below, Larger, Magnitude, Remainder, Smaller
from ecosweep.theory.formulas.parameters import NoFormulaError

_HIGHEST_POWER = 6
"""Of sines, that is turned into a sum of them."""


def mean_over_time(expression: Expr, signs: Signs) -> Expr:
    terms = terms_of(with_remainders(expression), [TIME]).items()
    return sympy.Add(*(weight * _mean(basis, signs) for basis, weight in terms))


def _mean(basis: Expr, signs: Signs) -> Expr:
    if not basis.has(TIME):
        return basis
    if (frequencies := frequencies_in(basis)) is None:
        raise NoFormulaError("a coefficient is not periodic")
    waves = [each for each in basis.atoms(sympy.sin, sympy.cos) if each.has(TIME)]
    if not basis.has(Remainder) and (polynomial := _in_waves(basis, waves)):
        if polynomial.total_degree() > _HIGHEST_POWER:
            raise NoFormulaError("a season is of too high a power")
        return _mean_of_waves(basis, signs)
    if basis.func == sympy.exp and len(waves) == 1:
        level, amplitude = basis.args[0].as_independent(TIME, as_Add=True)
        if not (amplitude := sympy.cancel(amplitude / waves[0])).has(TIME):
            return sympy.exp(level) * sympy.besseli(0, amplitude)
    period = _common_period(frequencies)
    return _integral(basis, period, signs) / period


def _in_waves(basis: Expr, waves: list[Expr]) -> sympy.Poly | None:
    """As a polynomial in them, if it is one."""
    names = {wave: sympy.Dummy() for wave in waves}
    rest = basis.xreplace(names)
    return None if rest.has(TIME) else rest.as_poly(*names.values())


def _mean_of_waves(polynomial: Expr, signs: Signs) -> Expr:
    """Products of sines become sums of them, and each of those averages zero unless its
    frequency is."""
    while (summed := sympy.expand(TR8(polynomial), trig=False)) != polynomial:
        polynomial = summed

    def late(wave: Expr) -> Expr:
        is_still = signs.is_zero(wave.args[0].diff(TIME))
        return wave.xreplace({TIME: sympy.S.Zero}) if is_still else sympy.S.Zero

    waves = (each for each in polynomial.atoms(sympy.sin, sympy.cos) if each.has(TIME))
    return polynomial.xreplace({wave: late(wave) for wave in waves})


def _common_period(frequencies: set[Expr]) -> Expr:
    first = min(frequencies, key=str)
    ratios = [sympy.cancel(each / first) for each in frequencies]
    if not all(each.is_Rational for each in ratios):
        raise NoFormulaError("the seasons have no common period")
    return 2 * sympy.pi / (first * reduce(sympy.gcd, ratios))


def _integral(basis: Expr, period: Expr, signs: Signs) -> Expr:
    """Over one period. An open or a closed season is cut at its dates, in the order
    that they have here."""
    basis = basis.xreplace(
        {Remainder(TIME, period): TIME, Remainder(TIME / period, 1): TIME / period}
    )
    dates = {sympy.S.Zero, period}
    for gap in map(_gap, _switches(basis)):
        if not (slope := gap.diff(TIME)).has(TIME) and not gap.has(Remainder):
            dates.add(sympy.expand(TIME - gap / slope))

    def value(of: Expr) -> float:
        return float(signs.points.evaluate(of)[0])

    in_order = sorted(dates, key=value)
    signs.relied_on.update(later - earlier for earlier, later in pairwise(in_order))
    total = sympy.S.Zero
    for begin, end in pairwise(
        each for each in in_order if 0 <= value(each) <= value(period)
    ):
        piece = _on_a_piece(basis, (begin + end) / 2, signs)
        integral = sympy.Integral(piece, (TIME, begin, end))
        is_elementary = piece.is_polynomial(TIME) or piece.func in (
            sympy.sin,
            sympy.cos,
        )
        total += integral.doit() if is_elementary else integral
    return total


def _switches(basis: Expr) -> list[Expr]:
    return [
        each
        for each in basis.atoms(Below, Smaller, Larger, Magnitude)
        if _gap(each).has(TIME)
    ]


def _gap(switch: Expr) -> Expr:
    """It changes sides where this is zero."""
    return (
        switch.args[0] if switch.func == Magnitude else switch.args[0] - switch.args[1]
    )


def _on_a_piece(basis: Expr, middle: Expr, signs: Signs) -> Expr:
    """With the side that each switch at a date takes there."""
    for switch in _switches(basis):
        gap, (first, *others) = _gap(switch), switch.args
        if gap.diff(TIME).has(TIME) or gap.has(Remainder):
            continue
        sides = {
            Magnitude: (-first, first),
            Smaller: (first, *others),
            Larger: (*others, first),
        }
        below, above = sides.get(switch.func, others[1:])
        is_below = signs.points.evaluate(gap.xreplace({TIME: middle}))[0] < 0
        return _on_a_piece(
            basis.xreplace({switch: below if is_below else above}), middle, signs
        )
    return basis
