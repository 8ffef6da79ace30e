"""Matrices, packed into one array, and their products with the members of a family.

A row is added up from its first column to its last, whether it is kept whole or by its
nonzero entries. Both therefore give the same bits.
"""

from collections.abc import Sequence

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.engine.runtime.compiler import BRIEFLY
from ecosweep.engine.runtime.simd import Memory, every, fma, inlined, load, njit, store

PANEL = 6
"""Rows that are multiplied together. Their sums fill 12 of AVX2's 16 registers."""
_DENSE_FROM = 1 / 4
"""A term of a sparse row takes about four times as long as one of a panel."""
_ROWS, _COLUMNS, _IS_DENSE, _FIRST, _HEADER = range(5)


def packed(matrices: Sequence[Floats]) -> Floats:
    """A header for each, and then their entries."""
    bodies, headers, first = [], [], _HEADER * len(matrices)
    for matrix in matrices:
        rows, columns = matrix.shape
        is_dense = (
            rows >= PANEL and np.count_nonzero(matrix) >= _DENSE_FROM * matrix.size
        )
        bodies.append(_in_panels(matrix) if is_dense else _by_nonzeros(matrix))
        headers += [rows, columns, is_dense, first]
        first += len(bodies[-1])
    return np.concatenate([np.array(headers, dtype=np.float64), *bodies, [0.0]])


def _in_panels(matrix: Floats) -> Floats:
    """[panel, column, row of the panel]"""
    padded = np.pad(matrix, ((0, -len(matrix) % PANEL), (0, 0)))
    return padded.reshape(-1, PANEL, matrix.shape[1]).transpose(0, 2, 1).ravel()


def _by_nonzeros(matrix: Floats) -> Floats:
    """The count of each row's entries, and then the column and the value of each."""
    rows, columns = np.nonzero(matrix)
    entries = np.column_stack([columns, matrix[rows, columns]])
    return np.r_[np.count_nonzero(matrix, axis=1), entries.ravel()]


@inlined
def _dense(
    tables: Memory, at: int, rows: int, columns: int, x: Memory, y: Memory
) -> None:
    for row in range(0, rows, PANEL):
        a = b = c = d = e = f = every(0.0)
        for column in range(columns):
            member = load(x, column)
            a = fma(member, tables[at], a)
            b = fma(member, tables[at + 1], b)
            c = fma(member, tables[at + 2], c)
            d = fma(member, tables[at + 3], d)
            e = fma(member, tables[at + 4], e)
            f = fma(member, tables[at + 5], f)
            at += PANEL
        store(y, row, a)
        store(y, row + 1, b)
        store(y, row + 2, c)
        store(y, row + 3, d)
        store(y, row + 4, e)
        store(y, row + 5, f)


@inlined
def _sparse(tables: Memory, counts: int, rows: int, x: Memory, y: Memory) -> None:
    at = counts + rows
    for row in range(rows):
        total = every(0.0)
        for _ in range(int(tables[counts + row])):
            total = fma(load(x, int(tables[at])), tables[at + 1], total)
            at += 2
        store(y, row, total)


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **BRIEFLY)
def multiply(tables: Memory, number: int, x: Memory, y: Memory) -> None:
    """y = A x, for the matrix of this number. y needs room for a whole last panel."""
    header = _HEADER * number
    rows, first = int(tables[header + _ROWS]), int(tables[header + _FIRST])
    if tables[header + _IS_DENSE] > 0:
        _dense(tables, first, rows, int(tables[header + _COLUMNS]), x, y)
    else:
        _sparse(tables, first, rows, x, y)
