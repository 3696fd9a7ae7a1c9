"""Products of a row with a banded matrix that is too small for BLAS.

Both sides of a matrix are multiples of `BLOCK`. Rows are named by number, since a view of one costs
about as much as the product.
"""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Matrix
from bayes_regime.inference.jit import keep_small, kernel
from bayes_regime.inference.lanes import spans

BLOCK = 8  # the columns in a span
ONLY = np.intp(0)  # the row of a matrix that holds one


class Band(NamedTuple):
    values: Array
    limits: Array  # (block of columns, 2): even bounds on the rows that are not zero there


@kernel
def aligned(rows: int, columns: int) -> Array:
    """Zeros, placed so that no block straddles two of the cache's lines."""
    room = np.zeros(rows * columns + BLOCK)
    first = -np.int64(room.ctypes.data // np.uint64(8)) % BLOCK
    return room[first : first + rows * columns].reshape(rows, columns)


@kernel
def product(x: Array, row: int, matrix: Band, out: Array, out_row: int) -> None:
    """out[out_row] = x[row] @ matrix"""
    values, limits = matrix
    for block in range(len(limits)):
        for first in spans(BLOCK):
            even, odd, j = 0.0, 0.0, first + block * BLOCK
            for pair in range(limits[block, 0] >> 1, limits[block, 1] >> 1):
                even += x[row, np.uint64(2 * pair)] * values[2 * pair, j]
                odd += x[row, np.uint64(2 * pair + 1)] * values[2 * pair + 1, j]
            out[out_row, j] = even + odd


@kernel
def add_outer(x: Array, row: int, y: Array, y_row: int, out: Band) -> None:
    """out += x[row] y[y_row]', within its limits."""
    values, limits = out
    for block in range(len(limits)):
        for first in spans(BLOCK):
            j = first + block * BLOCK
            own = y[y_row, j]
            for pair in range(limits[block, 0] >> 1, limits[block, 1] >> 1):
                values[2 * pair, j] += x[row, np.uint64(2 * pair)] * own
                values[2 * pair + 1, j] += x[row, np.uint64(2 * pair + 1)] * own


@kernel
def band(values: Matrix) -> Band:
    keep_small()
    limits = np.zeros((values.shape[1] // BLOCK, 2), np.intp)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            if values[i, j] != 0:
                if limits[j // BLOCK, 1] == 0:
                    limits[j // BLOCK, 0] = i - i % 2
                limits[j // BLOCK, 1] = i - i % 2 + 2
    return Band(values, limits)


@kernel
def transposed(values: Matrix) -> Band:
    keep_small()
    out = aligned(values.shape[1], values.shape[0])
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[j, i] = values[i, j]
    return band(out)
