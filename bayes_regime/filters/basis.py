"""Coordinates in which the diffuse start is exact and the filter is well conditioned."""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array

_NEW_DIRECTION = 1e-6  # of a row's length, after whitening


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
    scaled, width = scaled_basis(x, observed), x.shape[1]
    seen = np.vstack([scaled.x[observed], np.zeros((width, width))])
    _, values, vectors = np.linalg.svd(seen / np.sqrt(observed.sum()), full_matrices=False)
    values = np.where(values > 1e-12 * values[0], values, 1.0)
    white = scaled.x @ vectors.T / values
    left, length = white * observed[:, None], np.linalg.norm(white, axis=1)
    rows: list[int] = []
    while len(rows) < width:
        new = np.linalg.norm(left, axis=1) > _NEW_DIRECTION * length
        if not new.any():
            break
        rows.append(int(new.argmax()))
        direction = left[rows[-1]] / np.linalg.norm(left[rows[-1]])
        left -= np.outer(left @ direction, direction)
    rotation = np.linalg.qr(white[rows].T, mode="complete")[0]
    diffuse = np.isin(np.arange(len(x)), rows)
    rank = diffuse.cumsum()
    rotated = white @ rotation * (np.arange(width) < rank[:, None])
    return Basis(rotated, rotation.T * values @ vectors @ scaled.loading, rank, diffuse)
