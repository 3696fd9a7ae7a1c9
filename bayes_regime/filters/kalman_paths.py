"""Whole paths of the coefficients given all the data: their moments, and draws of them.

Given the rows to t and the next state, the state at t is normal, with mean a_t + J (b_{t+1} -
its prediction) and covariance C. With W the inverse of the predicted covariance, J = P phi W.
While some coordinates are diffuse, W is zero on them and J = I - Q W. C is in Joseph's form,
which stays positive when a scale is zero.
"""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.kalman import Filtered
from bayes_regime.inference.jit import kernel


@kernel
def root(a: Array, size: int, out: Array) -> None:
    """Cholesky's factor of the leading block of ``a``; a direction without variance gets none."""
    for j in range(len(a)):
        for i in range(len(a)):
            out[i, j] = 0.0
        for i in range(j, size):
            left = a[i, j]
            for c in range(j):
                left -= out[i, c] * out[j, c]
            if i == j and not left > 1e-14 * abs(a[j, j]):
                break
            out[i, j] = math.sqrt(left) if i == j else left / out[j, j]


@kernel
def _divide(factor: Array, b: Array) -> None:
    """Each row of ``b`` times W, the inverse of ``factor @ factor.T`` where it has variance."""
    size = len(factor)
    for row in range(size):
        for i in range(size):
            for c in range(i):
                b[row, i] -= factor[i, c] * b[row, c]
            b[row, i] = b[row, i] / factor[i, i] if factor[i, i] > 0 else 0.0
        for i in range(size - 1, -1, -1):
            for c in range(i + 1, size):
                b[row, i] -= factor[c, i] * b[row, c]
            b[row, i] = b[row, i] / factor[i, i] if factor[i, i] > 0 else 0.0


@kernel
def _add_sandwich(outer: Array, inner: Array, out: Array) -> None:
    """out += outer @ inner @ outer.T"""
    for i in range(len(out)):
        for c in range(len(out)):
            total = 0.0
            for d in range(len(out)):
                total += outer[i, d] * inner[d, c]
            for j in range(len(out)):
                out[i, j] += total * outer[j, c]


@kernel
def look_back(run: Filtered, phi: Array, drift: Array, rank: Array) -> tuple[Array, Array]:
    """J and C for each state, b_0 first. The last state's are zero and its filtered covariance."""
    states, size = run.mean.shape
    pull, spread = np.zeros((states, size, size)), np.zeros((states, size, size))
    ahead, factor, rest = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    for t in range(states):
        p, j_t, known = run.covariance[t], pull[t], rank[t]
        if t < states - 1:
            for i in range(size):
                for j in range(size):
                    ahead[i, j] = phi[i] * phi[j] * p[i, j] + drift[i, j]
                    j_t[i, j] = p[i, j] * phi[j] if known == size else -drift[i, j]
            root(ahead, known, factor)
            _divide(factor, j_t)
            for i in range(size if known < size else 0):
                j_t[i, i] += 1.0
        for i in range(size):
            for j in range(size):
                rest[i, j] = (i == j) - j_t[i, j] * phi[j]
        _add_sandwich(rest, p, spread[t])
        _add_sandwich(j_t, drift, spread[t])
    return pull, spread


@kernel
def walk_back(
    run: Filtered, phi: Array, centre: Array, pull: Array, spread: Array, noise: Array
) -> Array:
    """(state, coordinate): a draw of the path; or, where ``noise`` has no rows, its mean."""
    states, size = run.mean.shape
    path, factor = np.empty((states, size)), np.empty((size, size))
    for t in range(states - 1, -1, -1):
        if len(noise):
            root(spread[t], size, factor)
        for i in range(size):
            path[t, i] = run.mean[t, i]
            for j in range(size):
                if t < states - 1:
                    surprise = path[t + 1, j] - centre[j] - phi[j] * (run.mean[t, j] - centre[j])
                    path[t, i] += pull[t, i, j] * surprise
                if len(noise):
                    path[t, i] += factor[i, j] * noise[t, j]
    return path


@kernel
def smooth_covariance(pull: Array, spread: Array) -> None:
    """Turn each C into the smoothed covariance, V_t = C + J V_{t+1} J'."""
    for t in range(len(pull) - 2, -1, -1):
        _add_sandwich(pull[t], spread[t + 1], spread[t])
