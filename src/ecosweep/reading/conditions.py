"""Comparisons joined by `and`, `or` and `not`, as an expression that is 1 where they
hold and 0 elsewhere."""

from collections.abc import Callable

import sympy
from sympy import Expr

from ecosweep.common import limits
from ecosweep.reading.expressions import CLOSING, Parser
from ecosweep.reading.functions import Below, Larger


def _equal(left: Expr, right: Expr) -> Expr:
    return Below(left - right, 0, 0, 1) * Below(right - left, 0, 0, 1)


_COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda left, right: Below(left - right, 0, 1, 0),
    ">": lambda left, right: Below(right - left, 0, 1, 0),
    ">=": lambda left, right: Below(left - right, 0, 0, 1),
    "<=": lambda left, right: Below(right - left, 0, 0, 1),
    "=": _equal,
    "==": _equal,
    "!=": lambda left, right: 1 - _equal(left, right),
}


def read_condition(parser: Parser) -> Expr:
    """`or` binds the least, then `and`, and then `not`."""
    keywords_outside = parser.keywords
    parser.keywords = ("and", "or")
    parser.depth += 1
    if parser.depth > limits.EXPRESSION_DEPTH:
        raise parser.too_large()
    holds = _all_of(parser)
    while parser.peek() == "or":
        parser.take()
        holds = parser.checked(Larger(holds, _all_of(parser)))
    parser.keywords = keywords_outside
    parser.depth -= 1
    return holds


def _all_of(parser: Parser) -> Expr:
    holds = _one(parser)
    while parser.peek() == "and":
        parser.take()
        holds *= _one(parser)
    return holds


def _one(parser: Parser) -> Expr:
    """One comparison, or a condition in brackets, perhaps after `not`."""
    is_negated = parser.peek() == "not"
    if is_negated:
        parser.take()
    inside = parser.inside() if parser.peek() in CLOSING else []
    after = parser.peek(len(inside) + 2)
    if _COMPARISONS.keys() & inside and after in ("", "and", "or", ",", ")", "]"):
        closing = CLOSING[parser.take()]
        holds = read_condition(parser)
        parser.expect(closing)
    else:
        holds = _chain(parser)
    return 1 - holds if is_negated else holds


def _chain(parser: Parser) -> Expr:
    """As in 2 < x <= 5."""
    left, links = parser.sum(), []
    while parser.peek() in _COMPARISONS:
        compare = _COMPARISONS[parser.take()]
        right = parser.sum()
        links.append(compare(left, right))
        left = right
    if not links:
        raise parser.error(
            "a condition needs a comparison", "use one of < <= > >= == !=."
        )
    return sympy.Mul(*links)


def chosen_by(holds: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the condition holds, and else `otherwise`. It is no weighted sum,
    since the side that is not chosen may be undefined."""
    if holds.func != Below:
        return Below(holds - sympy.S.Half, 0, otherwise, then)
    gap, zero, if_below, _ = holds.args
    if if_below:
        return Below(gap, zero, then, otherwise)
    return Below(gap, zero, otherwise, then)


def gaps_of(holds: Expr) -> list[Expr]:
    """For each comparison in a condition, the expression that is zero where the
    comparison changes."""
    return sorted({node.args[0] - node.args[1] for node in holds.atoms(Below)}, key=str)
