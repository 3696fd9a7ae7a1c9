"""Least squares for every split, from running sums of cross products.

The columns are a regime's own regressors, then those that the regimes share (the seasons), then
y. Sorted by the delayed value, a regime's cross products are a difference of two running sums.
Eliminating its own regressors leaves the cross products of what they do not explain.
"""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def running_sums(columns: Array) -> Array:
    """(rows + 1, width, width): the cross products of the first i rows."""
    rows, width = columns.shape
    sums = np.zeros((rows + 1, width, width))
    for t in range(rows):
        for i in range(width):
            x = columns[t, i]
            for j in range(width):
                sums[t + 1, i, j] = sums[t, i, j] + x * columns[t, j]
    return sums


@kernel
def _eliminate(a: Array, count: int, tiny: float) -> None:
    """Regress the first ``count`` columns out of the rest, for many problems (the last axis).

    Only the lower triangle is used. A column that repeats earlier ones is passed over.
    """
    width, _, size = a.shape
    factor = np.empty(size)
    for pivot in range(count):
        for i in range(pivot + 1, width):
            for c in range(size):
                factor[c] = (
                    a[i, pivot, c] / a[pivot, pivot, c] if a[pivot, pivot, c] > tiny else 0.0
                )
            for j in range(pivot + 1, i + 1):
                for c in range(size):
                    a[i, j, c] -= factor[c] * a[j, pivot, c]


@kernel
def unexplained(sums: Array, edges: Array, own: Array, shared: int) -> Array:
    """(regime, shared + 1, shared + 1, split): what is left after each regime's regression."""
    (size, regimes), width = (len(edges), len(own)), sums.shape[1]
    out, block = np.empty((regimes, shared + 1, shared + 1, size)), 32
    for k in range(regimes):
        kept = own[k] + shared + 1
        a = np.zeros((kept, kept, block))
        for start in range(0, size, block):
            count = min(block, size - start)
            for c in range(count):
                low, high = np.uint64(edges[start + c, k]), np.uint64(edges[start + c, k + 1])
                for i in range(kept):
                    row = np.uint64(i if i < own[k] else width - kept + i)
                    for j in range(i + 1):
                        column = np.uint64(j if j < own[k] else width - kept + j)
                        a[i, j, c] = sums[high, row, column] - sums[low, row, column]
            _eliminate(a, own[k], 1e-12 * len(sums))
            for i in range(shared + 1):
                for j in range(i + 1):
                    for c in range(count):
                        left = a[own[k] + i, own[k] + j, c]
                        out[k, i, j, start + c] = out[k, j, i, start + c] = left
    return out


def squared_errors(sums: Array, edges: Array, own: Array, shared: int, switching: bool) -> Array:
    """(split, regime): the sums of squares at the likelihood's maximum for each split."""
    blocks = math.ceil(len(edges) * (shared + 1) ** 2 / 500_000)
    if blocks > 1:
        parts = np.array_split(edges, blocks)
        return np.concatenate(
            [squared_errors(sums, part, own, shared, switching) for part in parts]
        )
    left = unexplained(sums, edges, own, shared)
    if not shared:
        return np.maximum(left[:, 0, 0].T, 1e-300)
    # Shared effects tie the regimes together, and with two scales each needs its own weight.
    left, weight = left.transpose(3, 0, 1, 2), np.ones((len(edges), len(own)))
    for _ in range(6 if switching else 1):
        total = np.einsum("ck,ckij->cij", weight, left) + 1e-10 * np.eye(shared + 1)
        effects = np.linalg.solve(total[:, :-1, :-1], total[:, :-1, -1:])[..., 0]
        error = np.column_stack([-effects, np.ones(len(edges))])
        squares = np.maximum(np.einsum("ckij,ci,cj->ck", left, error, error), 1e-300)
        weight = np.diff(edges) / (squares + 1e-9)
    return squares
