"""Dividing a term by an abundance, so that the quotient is still right when the
abundance is 1e-300.

Where the abundance is a factor, it is struck out. Otherwise term/x would lose its
digits, or be 0/0, as x vanishes; but a term that vanishes with x is x times its slope
at x/2, to second order. This is algebra alone, and holds for any values of the
parameters.
"""

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.algebra import is_identically_zero, without_cancelling
from ecosweep.reading.functions import (
    SWITCHES,
    Below,
    Lagged,
    Larger,
    Magnitude,
    Smaller,
)

_CANCELLATION = sympy.Rational(1, 10**6)
"""Under this a series or a slope stands in. There, its error of 1e-12 is less than the
quotient's rounding of 1e-10."""


def per_capita(term: Expr, abundance: Symbol) -> Expr:
    factored = term.replace(
        lambda node: node.has(abundance), lambda node: _factored(node, abundance)
    )
    return _quotient(factored, abundance)


def _factored(node: Expr, abundance: Symbol) -> Expr:
    """exp(u) - 1, log(1 + u) and tanh(u) as u times a ratio near one, where u vanishes
    with the abundance."""

    def vanishes(u: Expr) -> bool:
        return bool(
            _cancelled(u, abundance) is not None and u.xreplace({abundance: 0}) == 0
        )

    def as_multiple(u: Expr, whole: Expr, series: Expr) -> Expr:
        return u * Below(Magnitude(u), _CANCELLATION, series, whole / u)

    if node.func == sympy.log and vanishes(u := node.args[0] - 1):
        return as_multiple(u, node, 1 - u / 2)
    if node.func == sympy.tanh and vanishes(u := node.args[0]):
        return as_multiple(u, node, sympy.S.One)
    for term in node.args if node.is_Add else ():
        for power in (
            factor for factor in sympy.Mul.make_args(term) if factor.func == sympy.exp
        ):
            if (size := -term / power) in node.args and vanishes(u := power.args[0]):
                return node - term - size - size * as_multiple(u, power - 1, 1 + u / 2)
    return node


def _quotient(term: Expr, abundance: Symbol) -> Expr:
    if (cancelled := _cancelled(term, abundance)) is not None:
        return cancelled
    parts = sympy.Add.make_args(term)
    hard = [part for part in parts if _cancelled(part, abundance) is None]
    if len(hard) < len(parts):
        rest = sympy.Add(*hard)
        return _cancelled(term - rest, abundance) + _quotient(rest, abundance)
    # The past does not shrink with the present, so no slope can stand in for it.
    is_delayed = any(node.has(abundance) for node in term.atoms(Lagged))
    if _may_vanish(term, abundance) and not (is_delayed or _compares_populations(term)):
        return _by_slope(term, abundance)
    if len(parts) > 1:
        return sympy.Add(*(_quotient(part, abundance) for part in parts))
    return term / abundance


def _may_vanish(term: Expr, abundance: Symbol) -> bool:
    """With the abundance. Whether a switch does depends on the parameters' values."""
    at_zero = term.xreplace({abundance: sympy.S.Zero})
    switches = at_zero.atoms(*SWITCHES) - term.atoms(*SWITCHES)
    if switches:
        return all(part.has(abundance) for part in sympy.Add.make_args(term))
    return is_identically_zero(at_zero)


def _compares_populations(term: Expr) -> bool:
    """As min(x, y) does, whose kink stays however small both get."""
    nobody = {x: sympy.S.Zero for x in term.free_symbols if x.is_positive}
    gaps = (kink.args[0] - kink.args[1] for kink in term.atoms(Smaller, Larger, Below))
    return any(
        len(gap.free_symbols & nobody.keys()) > 1 and gap.xreplace(nobody) == 0
        for gap in gaps
    )


def _by_slope(term: Expr, abundance: Symbol) -> Expr:
    """The slope stands in only while it gives the term back, so that a kink in small
    units is not passed over."""
    slope = term.diff(abundance).xreplace({abundance: abundance / 2})
    miss = Magnitude(term - abundance * slope)
    allowed = _CANCELLATION * without_cancelling(term)
    when_small = Below(allowed, miss, term / abundance, slope)
    return Below(abundance, _CANCELLATION, when_small, term / abundance)


def _cancelled(term: Expr, abundance: Symbol) -> Expr | None:
    """The quotient, where a factor of the abundance is there to be struck out."""
    base, exponent = term.as_base_exp()
    if term == 0 or (base == abundance and not exponent.is_negative):
        return term / abundance if exponent.is_Number else abundance ** (exponent - 1)
    if term.func == Lagged and term.args[0] == abundance:
        return term / abundance
    if term.is_Add:
        parts = [_cancelled(part, abundance) for part in term.args]
        return None if any(part is None for part in parts) else sympy.Add(*parts)
    if term.is_Mul:
        for position, factor in enumerate(term.args):
            if (part := _cancelled(factor, abundance)) is not None:
                return sympy.Mul(
                    *term.args[:position], part, *term.args[position + 1 :]
                )
    if (
        term.is_Pow
        and exponent.is_positive
        and (part := _cancelled(base, abundance)) is not None
    ):
        return part**exponent * abundance ** (exponent - 1)
    return None
