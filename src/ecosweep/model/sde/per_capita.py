"""Dividing a term by an abundance, so that the quotient is still right when the
abundance is 1e-300.

Where the abundance x is a factor, it is struck out. Otherwise g(x)/x would lose its
digits, or be 0/0, as x vanishes. But if g(0) = 0, the midpoint rule gives

    g(x)/x = g'(x/2) + O(x²),

and that slope stands in for the quotient while x is small. This is algebra alone, and
holds for any values of the parameters.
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
"""Where u is under this, a series or a slope stands in for g(u)/u. At u = 1e-6, its
error of about u² = 1e-12 is less than the quotient's rounding of 1e-16/u = 1e-10."""


def per_capita(term: Expr, abundance: Symbol) -> Expr:
    """term/abundance, in a form that keeps its digits as the abundance vanishes."""
    factored = term.replace(
        lambda node: node.has(abundance), lambda node: _factored(node, abundance)
    )
    return _quotient(factored, abundance)


def _factored(node: Expr, abundance: Symbol) -> Expr:
    """Writes log(1 + u), tanh(u) and exp(u) - 1 as u times a ratio near one, if the
    abundance is a factor of u. The abundance can then be struck out."""

    def vanishes(u: Expr) -> bool:
        has_the_factor = _cancelled(u, abundance) is not None
        return bool(has_the_factor and u.xreplace({abundance: 0}) == 0)

    def as_multiple(u: Expr, whole: Expr, series: Expr) -> Expr:
        """`series` is the start of the Taylor series of whole/u."""
        return u * Below(Magnitude(u), _CANCELLATION, series, whole / u)

    if node.func == sympy.log and vanishes(u := node.args[0] - 1):
        return as_multiple(u, node, 1 - u / 2)
    if node.func == sympy.tanh and vanishes(u := node.args[0]):
        return as_multiple(u, node, sympy.S.One)
    if not node.is_Add:
        return node
    # Look for two summands c - c exp(u), which together are -c (exp(u) - 1).
    for term in node.args:
        for factor in sympy.Mul.make_args(term):
            if factor.func != sympy.exp:
                continue
            c, u = -term / factor, factor.args[0]
            if c in node.args and vanishes(u):
                rest = node - term - c
                return rest - c * as_multiple(u, factor - 1, 1 + u / 2)
    return node


def _quotient(term: Expr, abundance: Symbol) -> Expr:
    """By the first way that applies: striking the abundance out, the slope, or plain
    division."""
    if (cancelled := _cancelled(term, abundance)) is not None:
        return cancelled
    parts = sympy.Add.make_args(term)
    without_the_factor = [part for part in parts if _cancelled(part, abundance) is None]
    if len(without_the_factor) < len(parts):
        rest = sympy.Add(*without_the_factor)
        return _cancelled(term - rest, abundance) + _quotient(rest, abundance)
    # The past does not shrink with the present, so no slope can stand in for it.
    is_delayed = any(node.has(abundance) for node in term.atoms(Lagged))
    if _may_vanish(term, abundance) and not (is_delayed or _compares_populations(term)):
        return _by_slope(term, abundance)
    if len(parts) > 1:
        return sympy.Add(*(_quotient(part, abundance) for part in parts))
    return term / abundance


def _may_vanish(term: Expr, abundance: Symbol) -> bool:
    """Whether the term may be zero where the abundance is. A switch such as max(x - c,
    0) is given the benefit of the doubt, since that depends on the value of c."""
    at_zero = term.xreplace({abundance: sympy.S.Zero})
    switches = at_zero.atoms(*SWITCHES) - term.atoms(*SWITCHES)
    if switches:
        return all(part.has(abundance) for part in sympy.Add.make_args(term))
    return is_identically_zero(at_zero)


def _compares_populations(term: Expr) -> bool:
    """Whether the term has a switch between populations, as min(x, y) has. Such a kink
    stays however small both populations get, so no slope can stand in."""
    all_absent = {x: sympy.S.Zero for x in term.free_symbols if x.is_positive}
    for switch in term.atoms(Smaller, Larger, Below):
        gap = switch.args[0] - switch.args[1]
        populations = gap.free_symbols & all_absent.keys()
        if len(populations) > 1 and gap.xreplace(all_absent) == 0:
            return True
    return False


def _by_slope(term: Expr, abundance: Symbol) -> Expr:
    """g'(x/2) while x is small, and otherwise g(x)/x.

    The slope stands in only while x g'(x/2) gives g(x) back. In small units a kink may
    lie under `_CANCELLATION`, and would otherwise be passed over.
    """
    slope = term.diff(abundance).xreplace({abundance: abundance / 2})
    miss = Magnitude(term - abundance * slope)
    allowed = _CANCELLATION * without_cancelling(term)
    when_small = Below(allowed, miss, term / abundance, slope)
    return Below(abundance, _CANCELLATION, when_small, term / abundance)


def _cancelled(term: Expr, abundance: Symbol) -> Expr | None:
    """term/abundance, with the abundance struck out. None if it is not a factor."""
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
            if (quotient := _cancelled(factor, abundance)) is not None:
                before, after = term.args[:position], term.args[position + 1 :]
                return sympy.Mul(*before, quotient, *after)
    if term.is_Pow and exponent.is_positive:
        quotient = _cancelled(base, abundance)
        if quotient is not None:
            # (x q)^p / x = q^p x^(p - 1)
            return quotient**exponent * abundance ** (exponent - 1)
    return None
