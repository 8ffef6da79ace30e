"""Whether an expression is zero: for all values of its symbols, or at given values."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import Magnitude

ROUNDING = 1e-11
"""A sum that is this much smaller than its terms is zero, as 0.1 + 0.2 - 0.3 is.
Doubles have 16 digits, which leaves five for the errors that pile up in a formula."""


@lru_cache(maxsize=2**12)
def without_cancelling(term: Expr) -> Expr:
    """The term with every summand made positive, so that a - b becomes |a| + |b|.

    The rounding error of a term is in proportion to this size, and not to its value.
    """
    if term.is_Add or term.is_Mul:
        return term.func(*map(without_cancelling, term.args))
    return Magnitude(term)


def exact_value(expression: Expr, values: Values) -> Floats:
    """The value of an expression, set to zero where only rounding is left of a sum."""
    value = evaluate(expression, values)
    if not expression.has(sympy.Add):
        return value
    size = evaluate(without_cancelling(expression), values)
    return np.where(np.abs(value) < ROUNDING * size, 0.0, value)


def arbitrary_values(symbols: Iterable[Symbol]) -> dict[str, float]:
    """A different value, 1/√2, 1/√3, …, for each symbol. Such a sample can disprove an
    identity, and never proves one."""
    ordered = enumerate(sorted(symbols, key=str))
    return {x.name: 1 / np.sqrt(2 + place) for place, x in ordered}


@lru_cache(maxsize=2**12)
def is_identically_zero(expression: Expr) -> bool:
    """Whether algebra proves the expression zero for all values of its symbols."""
    if expression.is_Atom:
        return bool(expression == 0)
    # Most expressions are not zero, and one sample shows that without any algebra.
    sample = arbitrary_values(expression.free_symbols)
    if 0 < abs(exact_value(expression, sample)) < np.inf:
        return False
    numerator = sympy.expand(sympy.numer(sympy.together(expression)))
    return bool(sympy.powsimp(numerator, force=True) == 0)
