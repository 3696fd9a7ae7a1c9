"""The likelihood of the scales, with the delay, the thresholds and the coefficients removed.

A *segment* is a run of sorted rows that some split makes one regime. Whiten its regressors by
their Normal prior and rotate them to the eigenvectors of their cross product, with eigenvalues
``l``. With r the rows' errors at the prior mean, b = X'r and v = sigma^2, integrating the
coefficients out leaves

    log p = -1/2 [n log(2 pi v) + sum log(1 + l / v) + (r'r - sum b^2 / (v + l)) / v].

A split's weight is its prior times its segments' densities, and the likelihood is the sum over
splits. Seasonal effects s are shared by the regimes, so they stay parameters: r is linear in
w = (1, -s). theta is s, then sigma. Segments are the last axis, so that loops vectorise.
"""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import LOG_2PI, exp_in_place, sum_of

# EIGEN is (coefficient, segment); MOMENT (coefficient and w, segment); SQUARES (w and w, segment);
# SIGMA each segment's place in theta; MEMBERS (regime, split) the segments of each split.
ROWS, SIGMA, EIGEN, MOMENT, SQUARES, MEMBERS, LOG_PRIOR, SEASONS = parts(8)


@kernel
def segment_densities(theta: Array, data: Array) -> tuple[Array, Array, Array]:
    """By segment: log p, its slope in sigma, and the coefficients' posterior means (rotated)."""
    rows, at, eigen = vector(data, ROWS), vector(data, SIGMA), matrix(data, EIGEN)
    moment, squares, terms = (
        matrix(data, MOMENT),
        matrix(data, SQUARES),
        int(vector(data, SEASONS)[0]) + 1,
    )
    size = len(rows)
    log_p, slope, mean = np.empty(size), np.zeros(size), np.zeros(eigen.shape)
    variance, left, ratio = np.empty(size), np.zeros(size), np.ones(size)
    logs = np.log(theta[terms - 1 :])
    for c in range(size):
        variance[c] = theta[int(at[c])] ** 2
        log_p[c] = -rows[c] * (LOG_2PI / 2 + logs[int(at[c]) - terms + 1])
    for i in range(terms):
        for j in range(i + 1):
            w = (-theta[i - 1] if i else 1.0) * (-theta[j - 1] if j else 1.0) * (2 if j < i else 1)
            for c in range(size):
                left[c] += w * squares[i * terms + j, c]
    for k in range(len(eigen)):
        for i in range(terms):
            w = -theta[i - 1] if i else 1.0
            for c in range(size):
                mean[k, c] += w * moment[k * terms + i, c]
        for c in range(size):
            inverse = 1 / (variance[c] + eigen[k, c])
            left[c] -= mean[k, c] ** 2 * inverse
            mean[k, c] *= inverse
            ratio[c] *= variance[c] * inverse
            slope[c] += eigen[k, c] * inverse - mean[k, c] ** 2
        if k % 16 == 15 or k == len(eigen) - 1:  # one logarithm serves many coefficients
            for c in range(size):
                log_p[c] += 0.5 * math.log(ratio[c])
                ratio[c] = 1.0
    for c in range(size):
        log_p[c] -= 0.5 * left[c] / variance[c]
        slope[c] = (slope[c] - rows[c] + left[c] / variance[c]) / theta[int(at[c])]
    return log_p, slope, mean


@kernel
def split_probabilities(log_p: Array, data: Array) -> tuple[Array, float]:
    """The posterior of each split given theta, and the log-likelihood."""
    members, log_prior = matrix(data, MEMBERS), vector(data, LOG_PRIOR)
    weight, peak = np.empty(len(log_prior)), -np.inf
    for s in range(len(weight)):
        weight[s] = log_prior[s]
        for k in range(len(members)):
            weight[s] += log_p[np.uint64(members[k, s])]
        peak = max(peak, weight[s])
    for s in range(len(weight)):
        weight[s] -= peak
    exp_in_place(weight)
    total = sum_of(weight)
    for s in range(len(weight)):
        weight[s] /= total
    return weight, peak + math.log(total)


@kernel
def _season_score(theta: Array, data: Array, weight: Array, mean: Array, gradient: Array) -> None:
    at, moment, squares = vector(data, SIGMA), matrix(data, MOMENT), matrix(data, SQUARES)
    terms = int(vector(data, SEASONS)[0]) + 1
    for c in range(len(weight)):
        weight[c] /= theta[int(at[c])] ** 2
    for i in range(1, terms):
        slope = np.zeros(len(weight))
        for j in range(terms):
            row, w = max(i, j) * terms + min(i, j), -theta[j - 1] if j else 1.0
            for c in range(len(weight)):
                slope[c] += w * squares[row, c]
        for k in range(len(mean)):
            for c in range(len(weight)):
                slope[c] -= mean[k, c] * moment[k * terms + i, c]
        for c in range(len(weight)):
            slope[c] *= weight[c]
        gradient[i - 1] = sum_of(slope)


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    log_p, slope, mean = segment_densities(theta, data)
    chance, value = split_probabilities(log_p, data)
    if len(gradient):
        members, at, weight = matrix(data, MEMBERS), vector(data, SIGMA), np.zeros(len(log_p))
        for k in range(len(members)):
            for s in range(len(chance)):
                weight[np.uint64(members[k, s])] += chance[s]
        for i in range(len(gradient)):
            gradient[i] = 0.0
        for c in range(len(weight)):
            gradient[np.uint64(at[c])] += weight[c] * slope[c]
        if vector(data, SEASONS)[0]:
            _season_score(theta, data, weight, mean, gradient)
    return value
