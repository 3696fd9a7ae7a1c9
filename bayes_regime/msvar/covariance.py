"""A covariance matrix as scales and partial correlations, each of which is free within its range.

Pair (i, j), for j < i, is the correlation of series i and j given the series before j. Any such
values make a positive definite matrix. Independent Beta priors on them make the LKJ prior, whose
density is det(correlation) ** (eta - 1), and so the same in any order of the series.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_regime.arrays import Array


def join(sigma: Any, partial: Any, series: int, xp: Any = np) -> Any:
    """(..., series) and (..., pair) to (..., series, series). ``xp`` is NumPy or PyTensor's."""
    if series == 1:
        return sigma[..., None] ** 2
    place = np.zeros((series, series), int)
    place[np.tril_indices(series, -1)] = np.arange(series * (series - 1) // 2)
    below = xp.take(partial, place, axis=-1) * np.tri(series, k=-1)
    left = xp.exp(xp.dot(xp.log1p(-(below**2)), np.tri(series, k=-1).T / 2))
    root = sigma[..., None] * (below + np.eye(series)) * left
    return (root[..., :, None, :] * root[..., None, :, :]).sum(axis=-1)


def split(covariance: Array) -> tuple[Array, Array]:
    """The inverse of `join`."""
    root = cholesky(covariance)
    left = np.sqrt(np.cumsum(root[..., ::-1] ** 2, axis=-1)[..., ::-1])
    rows, columns = np.tril_indices(covariance.shape[-1], -1)
    return left[..., 0], root[..., rows, columns] / left[..., rows, columns]


def scales(covariance: Array) -> Array:
    return np.sqrt(np.einsum("...ii->...i", covariance))


def correlations(covariance: Array) -> Array:
    sigma = scales(covariance)
    return covariance / sigma[..., None] / sigma[..., None, :]


def cholesky(covariance: Array) -> Array:
    """Also of a matrix that only rounding has made singular."""
    return np.linalg.cholesky(covariance * (1 + 1e-13 * np.eye(covariance.shape[-1])))


def pairs(names: Sequence[str]) -> list[str]:
    return [
        f"{names[i]} with {names[j]}" + (f" given {' and '.join(names[:j])}" if j else "")
        for i in range(len(names))
        for j in range(i)
    ]


def unit_root(covariance: Array) -> Array:
    """A root that, unlike Cholesky's, is the same in any order and units of the series."""
    values, vectors = np.linalg.eigh(correlations(covariance))
    half = vectors * np.sqrt(np.maximum(values, 1e-15))[..., None, :]
    return scales(covariance)[..., None] * (half @ vectors.swapaxes(-1, -2))
