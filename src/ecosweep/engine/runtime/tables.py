"""The products of packed matrices with the members of a family.

A row is added up from its first column to its last, whether it is kept whole or by its
nonzero entries. Both therefore give the same bits.
"""

from ecosweep.engine.runtime.compiler import BRIEFLY
from ecosweep.engine.runtime.packing import (
    COLUMNS,
    FIRST,
    HEADER,
    IS_DENSE,
    PANEL,
    ROWS,
)
from ecosweep.engine.runtime.simd import (
    Memory,
    every,
    fma,
    inlined,
    load,
    njit,
    prefetch,
    store,
)

_AHEAD = 512
"""Entries, or a page of memory, at whose edge the processor stops looking ahead."""


@inlined
def _dense(
    tables: Memory, at: int, rows: int, columns: int, x: Memory, y: Memory
) -> None:
    for row in range(0, rows, PANEL):
        a = b = c = d = e = f = every(0.0)
        for column in range(columns):
            prefetch(tables, at + _AHEAD)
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
    header = HEADER * number
    rows, first = int(tables[header + ROWS]), int(tables[header + FIRST])
    if tables[header + IS_DENSE] > 0:
        _dense(tables, first, rows, int(tables[header + COLUMNS]), x, y)
    else:
        _sparse(tables, first, rows, x, y)
