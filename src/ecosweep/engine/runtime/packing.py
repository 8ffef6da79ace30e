"""A kernel's matrices in one array, each in panels or by its nonzero entries."""

from collections.abc import Sequence

import numpy as np

from ecosweep.common.arrays import Floats

PANEL = 6
"""Rows that are multiplied together. Their sums fill 12 of AVX2's 16 registers."""
_DENSE_FROM = 1 / 4
"""A term of a sparse row takes about four times as long as one of a panel."""
ROWS, COLUMNS, IS_DENSE, FIRST, HEADER = range(5)
"""The places in a matrix's header, and the header's length."""


def packed(matrices: Sequence[Floats]) -> Floats:
    """A header for each matrix, and then their entries."""
    bodies, headers, first = [], [], HEADER * len(matrices)
    for matrix in matrices:
        rows, columns = matrix.shape
        is_well_filled = np.count_nonzero(matrix) >= _DENSE_FROM * matrix.size
        is_dense = rows >= PANEL and is_well_filled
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
