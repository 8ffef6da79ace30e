"""Expressions in the members of families, and their values over arrays.

A member's position counts from 1, and is an expression in `Index` symbols.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr, Function, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import Below, Magnitude

_HALF = sympy.S.Half


class Index(Symbol):
    """An index that runs from 1 to `size`. The size is kept in its name, since sympy
    tells symbols apart, and rebuilds them, by their names."""

    @staticmethod
    def of(label: object, size: int) -> "Index":
        return Index(f"{label} of {size}", real=True)

    @property
    def size(self) -> int:
        return int(self.name.rpartition(" ")[2])


class Entry(Function):
    """`Entry(family, *positions)`: one member of a variable, a noise or a table."""


class Over(Function):
    """`Over(j, mask, term)`: the sum of the term over the j at which the mask is 1."""


class Applied(Function):
    """`Applied(k, rows, g)`: matrix number k times the vector of the members of g. It
    has a value for each of `rows` members, or is a single number if `rows` is zero.

    Where g is of the equation's own family, the matrix has no diagonal. So this is the
    effect of the other members, and its derivative in the member itself is zero.
    """

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero


def same(left: Expr, right: Expr) -> Expr:
    """1 if two whole numbers are equal, and otherwise 0."""
    return Below(Magnitude(left - right), _HALF, 1, 0)


def at_most(left: Expr, right: Expr) -> Expr:
    """1 if left ≤ right, and otherwise 0, for whole numbers."""
    return Below(left - right, _HALF, 1, 0)


def either(mask: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the mask is 1, and `otherwise` where it is 0."""
    return Below(mask, _HALF, otherwise, then)


def indices_in(expression: Expr) -> frozenset[Index]:
    """The free indices of an expression: those that no sum within it runs over."""
    found = {each for each in symbols_in(expression) if isinstance(each, Index)}
    if not found:
        return frozenset()
    return frozenset(found - {node.args[0] for node in expression.atoms(Over)})


def size_of(indices: Sequence[Index]) -> int:
    """How many members some indices span together; zero for no index."""
    return math.prod(each.size for each in indices) if indices else 0


def spanned(runs: Mapping[Index, Floats]) -> dict[str, Floats]:
    """The values of each index, on an axis of its own."""
    grids = np.meshgrid(*runs.values(), indexing="ij", sparse=True)
    return {index.name: grid for index, grid in zip(runs, grids, strict=True)}


def over_members(formula: Expr, indices: Sequence[Index], values: Values) -> Floats:
    """The values of a constant's formula, with an axis for each index. `values` has the
    constants without indices, and the tables."""
    runs = {index: np.arange(1.0, index.size + 1) for index in indices}
    found = value_of(formula, {**values, **spanned(runs)}, len(indices))
    return np.broadcast_to(found, [index.size for index in indices])


def value_of(formula: Expr, values: Values, axes: int) -> Floats:
    """Evaluates a formula that may have entries of tables, and sums. The indices among
    the values span so many `axes`."""
    known = dict(values)

    def replaced(node: Expr) -> Expr:
        """Each entry and sum becomes a new symbol, whose value goes into `known`."""
        if not node.has(Entry, Over):
            return node
        if node.func not in (Entry, Over):
            return node.func(*map(replaced, node.args), evaluate=False)
        name = f"part {len(known)}"
        work_out = _entry if node.func == Entry else _sum
        known[name] = work_out(node, values, axes)
        return Symbol(name, real=True)

    return evaluate(replaced(formula), known, portable=True)


def _entry(node: Expr, values: Values, axes: int) -> Floats:
    table, *positions = node.args
    entries = np.asarray(values[table.name])
    places = []
    for position, size in zip(positions, entries.shape, strict=True):
        counted_from_one = value_of(position, values, axes).astype(int)
        # A position beyond either end is evaluated too, though a mask then drops it.
        places.append(np.clip(counted_from_one, 1, size) - 1)
    return np.asarray(entries[tuple(places)])


def _sum(node: Expr, values: Values, axes: int) -> Floats:
    index, mask, term = node.args
    # The summed index takes a new first axis.
    run = np.arange(1.0, index.size + 1).reshape(-1, *[1] * axes)
    terms = value_of(either(mask, term, 0), {**values, index.name: run}, axes + 1)
    terms = terms + 0 * run  # A term without the index still counts once for each.
    # A running sum adds in one order on every machine.
    return np.asarray(np.cumsum(terms, axis=0)[-1])
