"""The marginal likelihood row by row: each segment's regression learns as its rows arrive."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel, vector
from bayes_regime.inference.vectormath import LOG_2PI
from bayes_regime.setar.marginal import SIGMA, split_probabilities


@kernel
def _learn(mean: Array, root: Array, x: Array, r: float, noise: float, work: Array) -> float:
    """The log density of r, after which the coefficients' mean and covariance take it in.

    Potter's update of a square root of the covariance keeps its digits under a vague prior.
    """
    variance = noise
    for j in range(len(x)):
        work[j] = 0.0
        for i in range(len(x)):
            work[j] += root[i, j] * x[i]
        variance += work[j] ** 2
        r -= x[j] * mean[j]
    shrink = 1 / (variance + math.sqrt(variance * noise))
    for i in range(len(x)):
        gain = 0.0
        for j in range(len(x)):
            gain += root[i, j] * work[j]
        mean[i] += gain * r / variance
        for j in range(len(x)):
            root[i, j] -= shrink * gain * work[j]
    return -0.5 * (LOG_2PI + math.log(variance) + r * r / variance)


@kernel
def row_densities(
    theta: Array, data: Array, x: Array, r: Array, rank: Array, segments: Array
) -> Array:
    """log p(row | earlier rows, theta), with ``x`` and ``r`` by regime and row as in `marginal`.

    ``rank`` is (delay, row). Each of ``segments`` is its regime, its delay, and its span of ranks.
    """
    size, rows, width = len(segments), x.shape[1], x.shape[2]
    mean, root, work = np.zeros((size, width)), np.zeros((size, width, width)), np.empty(width)
    for c in range(size):
        for i in range(width):
            root[c, i, i] = 1.0
    at, log_p, out, before = vector(data, SIGMA), np.zeros(size), np.empty(rows), 0.0
    for t in range(rows):
        for c in range(size):
            if segments[c, 2] <= rank[segments[c, 1], t] < segments[c, 3]:
                k, noise = segments[c, 0], theta[int(at[c])] ** 2
                log_p[c] += _learn(mean[c], root[c], x[k, t], r[k, t], noise, work)
        total = split_probabilities(log_p, data)[1]
        out[t], before = total - before, total
    return out
