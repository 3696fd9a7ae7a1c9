"""Coordinates in which the diffuse start is exact and the filter is well conditioned."""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel

_NEW_DIRECTION = 1e-6  # of a row's length, after whitening
_NEW_COLUMN = 1e-12  # of its size


class Basis(NamedTuple):
    x: Array  # (row, coordinate); zero past the row's rank
    loading: Array  # state = loading @ coefficients
    rank: Array  # by row: coordinates that are not diffuse once it has been seen
    diffuse: Array  # by row: whether it settles one more coordinate


def scaled_basis(x: Array, observed: Array) -> Basis:
    """For a proper start: each regressor at unit size."""
    size = np.sqrt((x[observed] ** 2).mean(axis=0))
    size[size == 0] = 1.0
    return Basis(x / size, np.diag(size), np.full(len(x), x.shape[1]), np.zeros(len(x), bool))


def diffuse_basis(x: Array, observed: Array) -> Basis:
    """A row's prediction variance is infinite just when it leaves the span of the rows before it.

    That depends on x alone. Whiten x, then take the coordinates in the order in which the rows
    reveal them: the diffuse part of the state is always its last few coordinates.
    """
    rotated, loading, _, rank = reveal(np.array(x, float, order="C"), np.array(observed, bool))
    return Basis(rotated, loading, rank.astype(int), np.diff(rank, prepend=0) > 0)


@kernel
def reveal(x: Array, observed: Array) -> tuple[Array, Array, Array, Array]:
    """`diffuse_basis` as a kernel: the new x, the loading, its inverse, and the rank by row."""
    rows, width = x.shape
    # What is done to the columns of x is done to an identity below it, which becomes the inverse.
    z, loading, rank = np.zeros((rows + width, width)), np.zeros((width, width)), np.empty(rows)
    for j in range(width):
        z[rows + j, j] = loading[j, j] = 1.0
        for t in range(rows):
            z[t, j] = x[t, j]
    _whiten(z, observed, loading)
    known = 0
    for t in range(rows):
        length = new = 0.0
        for j in range(width if observed[t] and known < width else 0):
            length += z[t, j] ** 2
            new += z[t, j] ** 2 * (j >= known)
        if new > _NEW_DIRECTION**2 * length:
            for j in range(known + 1, width):
                _rotate(z, loading, t, known, j)
            known += 1
        rank[t] = known
        for j in range(known, width):
            z[t, j] = 0.0
    return z[:rows], loading, z[rows:], rank


@kernel
def _mean_product(z: Array, observed: Array, i: int, j: int) -> float:
    total, count = 0.0, 0
    for t in range(len(observed)):
        if observed[t]:
            total += z[t, i] * z[t, j]
            count += 1
    return total / max(count, 1)


@kernel
def _whiten(z: Array, observed: Array, loading: Array) -> None:
    """Gram and Schmidt, on the observed rows. A column that repeats others becomes zero there."""
    for j in range(len(loading)):
        before = math.sqrt(_mean_product(z, observed, j, j))
        for i in range(j):
            loading[i, j] = shared = _mean_product(z, observed, i, j)
            for t in range(len(z)):
                z[t, j] -= shared * z[t, i]
        left = math.sqrt(_mean_product(z, observed, j, j))
        repeats = left <= _NEW_COLUMN * before
        loading[j, j] = size = (before or 1.0) if repeats else left
        for t in range(len(z)):
            z[t, j] = 0.0 if repeats and t < len(observed) else z[t, j] / size


@kernel
def _rotate(z: Array, loading: Array, row: int, i: int, j: int) -> None:
    """Givens' rotation of coordinates i and j, after which ``row`` has nothing in j."""
    if z[row, j] == 0:
        return
    length = math.hypot(z[row, i], z[row, j])
    cos, sin = z[row, i] / length, z[row, j] / length
    for t in range(row, len(z)):
        z[t, i], z[t, j] = cos * z[t, i] + sin * z[t, j], cos * z[t, j] - sin * z[t, i]
    for c in range(len(loading)):
        a, b = loading[i, c], loading[j, c]
        loading[i, c], loading[j, c] = cos * a + sin * b, cos * b - sin * a
