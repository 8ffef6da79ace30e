"""Dividing a term by an abundance, so that the quotient is still right when the
abundance is 1e-300."""

import zlib

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Below, Lagged, Magnitude

# Under this, a quotient that would lose its digits is taken from a series or a
# derivative.
_CANCELLATION = sympy.Rational(1, 10**6)
_ROUNDING = 1e-14
_TINY = 1e-40


def arbitrary_point(
    expression: Expr, attempt: int = 0
) -> dict[str, np.ndarray | float]:
    """A value in (0.3, 0.9) for each symbol, the same in every process."""
    return {
        symbol.name: 0.3
        + 0.6
        * np.random.default_rng([zlib.crc32(symbol.name.encode()), attempt]).random()
        for symbol in expression.free_symbols
    }


def per_capita(term: Expr, abundance: Symbol) -> Expr:
    return _quotient(
        term.replace(
            lambda node: node.has(abundance), lambda node: _factored(node, abundance)
        ),
        abundance,
    )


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
    if term.is_Add and any(
        _cancelled(part, abundance) is not None for part in term.args
    ):
        hard = sympy.Add(
            *(part for part in term.args if _cancelled(part, abundance) is None)
        )
        return _cancelled(term - hard, abundance) + _quotient(hard, abundance)
    if _vanishes_smoothly(term, abundance):
        slope = term.diff(abundance).xreplace({abundance: abundance / 2})
        if not _hangs_on_a_ratio(term, abundance, slope):
            return Below(abundance, _CANCELLATION, slope, term / abundance)
    if term.is_Add:
        return sympy.Add(*(_quotient(part, abundance) for part in term.args))
    return term / abundance


def _vanishes_smoothly(term: Expr, abundance: Symbol) -> bool:
    origin = arbitrary_point(term) | {abundance.name: 0.0}
    is_zero = (
        abs(evaluate(term, origin))
        <= _ROUNDING * evaluate(_without_cancelling(term), origin)
        < np.inf
    )
    return bool(is_zero and np.isfinite(evaluate(term.diff(abundance), origin)))


def _hangs_on_a_ratio(term: Expr, abundance: Symbol, slope: Expr) -> bool:
    """Whether the slope is no stand-in for the quotient once all populations are tiny,
    as for min(x, y)/x."""
    point = arbitrary_point(term)
    tiny = sorted(symbol.name for symbol in term.free_symbols if symbol.is_positive)
    for number, name in enumerate(tiny):
        point[name] = (
            point[name] * _TINY * np.where(np.arange(len(tiny)) == number, 0.01, 1.0)
        )
    has_digits = np.abs(evaluate(term, point)) > float(_CANCELLATION) * evaluate(
        _without_cancelling(term), point
    )
    return bool(
        (
            has_digits
            & ~np.isclose(
                evaluate(term / abundance, point), evaluate(slope, point), atol=0
            )
        ).any()
    )


def _without_cancelling(term: Expr) -> Expr:
    """The size that its rounding is a share of."""
    if term.is_Add or term.is_Mul:
        return term.func(*map(_without_cancelling, term.args))
    return Magnitude(term)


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
