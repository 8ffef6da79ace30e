"""The exact mean of a periodic function of time.

A polynomial in sines and cosines becomes a sum of them, of which only the constant is
left. The mean of exp(a sin ωt) is the Bessel function I₀(a). Anything else is
integrated over one period, piece by piece between the dates of its switches.
"""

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
"""A budget on the degree of a polynomial in sines."""


def mean_over_time(expression: Expr, signs: Signs) -> Expr:
    terms = terms_of(with_remainders(expression), [TIME]).items()
    return sympy.Add(*(weight * _mean(basis, signs) for basis, weight in terms))


def _mean(basis: Expr, signs: Signs) -> Expr:
    if not basis.has(TIME):
        return basis
    if (frequencies := frequencies_in(basis)) is None:
        raise NoFormulaError("a coefficient is not periodic")
    waves = list(filter(_is_a_wave, basis.atoms(sympy.sin, sympy.cos)))
    if polynomial := _in_waves(basis, waves):
        if polynomial.total_degree() > _HIGHEST_POWER:
            raise NoFormulaError("a season is of too high a power")
        return _mean_of_waves(basis, signs)
    if basis.func == sympy.exp and len(waves) == 1:
        level, amplitude = basis.args[0].as_independent(TIME, as_Add=True)
        if not (amplitude := sympy.cancel(amplitude / waves[0])).has(TIME):
            return sympy.exp(level) * sympy.besseli(0, amplitude)
    period = _common_period(frequencies)
    return _integral(basis, period, signs) / period


def _is_a_wave(sine: Expr) -> bool:
    """Whether its phase is ωt + φ. The sine of a sine, or of a remainder, does not
    average zero."""
    phase = sine.args[0]
    return phase.has(TIME) and bool(phase.is_polynomial(TIME))


def _in_waves(basis: Expr, waves: list[Expr]) -> sympy.Poly | None:
    """The basis as a polynomial in these sines and cosines, if it is one."""
    names = {wave: sympy.Dummy() for wave in waves}
    rest = basis.xreplace(names)
    return None if rest.has(TIME) else rest.as_poly(*names.values())


def _mean_of_waves(polynomial: Expr, signs: Signs) -> Expr:
    """Products of sines become sums of sines. Each of those averages zero, unless its
    frequency is zero."""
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
    """The integral over one period. An open or a closed season is cut at its dates, in
    the order that they have at this point, which becomes an assumption of the
    formula."""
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
    in_the_period = (each for each in in_order if 0 <= value(each) <= value(period))
    for begin, end in pairwise(in_the_period):
        piece = _on_a_piece(basis, (begin + end) / 2, signs)
        integral = sympy.Integral(piece, (TIME, begin, end))
        is_a_wave = piece.func in (sympy.sin, sympy.cos) and _is_a_wave(piece)
        is_elementary = is_a_wave or piece.is_polynomial(TIME)
        total += integral.doit() if is_elementary else integral
    return total


def _switches(basis: Expr) -> list[Expr]:
    return [
        each
        for each in basis.atoms(Below, Smaller, Larger, Magnitude)
        if _gap(each).has(TIME)
    ]


def _gap(switch: Expr) -> Expr:
    """The switch changes sides where this expression is zero."""
    return (
        switch.args[0] if switch.func == Magnitude else switch.args[0] - switch.args[1]
    )


def _on_a_piece(basis: Expr, middle: Expr, signs: Signs) -> Expr:
    """The basis between two dates: each switch at a date is replaced by the side that
    it takes in the `middle` of them."""
    for switch in _switches(basis):
        gap = _gap(switch)
        if gap.diff(TIME).has(TIME) or gap.has(Remainder):
            continue
        below, above = _sides(switch)
        is_below = signs.points.evaluate(gap.xreplace({TIME: middle}))[0] < 0
        basis = basis.xreplace({switch: below if is_below else above})
        return _on_a_piece(basis, middle, signs)
    return basis


def _sides(switch: Expr) -> tuple[Expr, ...]:
    """Its value where its gap is negative, and its value elsewhere."""
    if switch.func == Magnitude:
        return -switch.args[0], switch.args[0]
    if switch.func == Smaller:
        return switch.args
    if switch.func == Larger:
        return switch.args[::-1]
    return switch.args[2:]
