"""MSVAR's likelihood in the coordinates that are climbed and sampled.

theta ends in the scales and the partial correlations of `covariance.py`. The named theta ends in
the covariance matrices, and is otherwise the same.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Cube, Vector
from bayes_regime.inference.jit import keep_small, kernel, matrix, vector
from bayes_regime.msvar.emission import COVARIANCE, Y
from bayes_regime.msvar.named_filter import loglik as named_loglik


@kernel
def loglik(theta: Vector, data: Vector, gradient: Vector) -> float:
    keep_small()
    at, n = vector(data, COVARIANCE), len(matrix(data, Y))
    first, count = int(at[0]), int(at[-1] - at[0]) // n**2 + 1
    named, root = np.zeros(first + count * n * n), _roots(theta, first, count, n)
    for i in range(first):
        named[i] = theta[i]
    for k in range(count):
        for i in range(n):
            for j in range(n):
                for m in range(n):
                    named[first + (k * n + i) * n + j] += root[k, i, m] * root[k, j, m]
    slope = np.empty(len(named) if len(gradient) else 0)
    value = named_loglik(named, data, slope)
    if len(gradient):
        _pull_back(theta, root, slope, first, gradient)
    return value


@kernel
def _roots(theta: Vector, first: int, count: int, n: int) -> Array:
    """Cholesky factors. Along a row, each partial correlation takes its share of what is left."""
    keep_small()
    root, pair = np.zeros((count, n, n)), first + count * n
    for k in range(count):
        for i in range(n):
            left = theta[first + k * n + i]
            for j in range(i):
                root[k, i, j] = theta[pair] * left
                left *= math.sqrt(1 - theta[pair] ** 2)
                pair += 1
            root[k, i, i] = left
    return root


@kernel
def _pull_back(theta: Vector, root: Cube, slope: Vector, first: int, gradient: Vector) -> None:
    """`slope`, in the named theta, as a gradient in theta."""
    keep_small()
    count, n = root.shape[:2]
    in_root, pair = np.empty(n), first + count * n
    for i in range(first):
        gradient[i] = slope[i]
    for k in range(count):
        for i in range(n):
            later = 0.0  # what the rest of the row gives, if all of it grows in proportion
            for j in range(i + 1):
                in_root[j] = 0.0
                for m in range(n):
                    in_root[j] += 2 * slope[first + (k * n + i) * n + m] * root[k, m, j]
                later += in_root[j] * root[k, i, j]
            left = theta[first + k * n + i]
            gradient[first + k * n + i] = later / left
            for j in range(i):
                r = theta[pair]
                later -= in_root[j] * root[k, i, j]
                gradient[pair] = in_root[j] * left - later * r / (1 - r**2)
                left *= math.sqrt(1 - r**2)
                pair += 1
