"""The Markov chain: its transition matrices, its stationary start, and their gradient."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel, matrix, vector
from bayes_regime.inference.vectormath import sum_of
from bayes_regime.msar.emission import DRIVERS, SIGMA, TRANSITION


@kernel
def transitions(theta: Array, data: Array) -> Array:
    """P (from, to, t). The last axis has length one unless covariates drive it."""
    z, at, regimes = matrix(data, DRIVERS), vector(data, TRANSITION), len(vector(data, SIGMA))
    terms = len(z)
    p = np.ones((regimes, regimes, z.shape[1] if terms else 1))
    if not terms:
        for entry in range(len(at)):
            p[entry // regimes, entry % regimes, 0] = theta[int(at[entry])]
        return p
    for i in range(regimes):
        for t in range(z.shape[1]):
            p[i, regimes - 1, t] = top = total = 0.0
            for j in range(regimes - 1):
                first, logit = int(at[(i * (regimes - 1) + j) * terms]), 0.0
                for q in range(terms):
                    logit += theta[first + q] * z[q, t]
                p[i, j, t], top = logit, max(top, logit)
            for j in range(regimes):
                p[i, j, t] = math.exp(max(p[i, j, t] - top, -100.0))
                total += p[i, j, t]
            for j in range(regimes):
                p[i, j, t] /= total
    return p


@kernel
def _reduced(p: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination of the first matrix in ``p``.

    It never subtracts, so it stays exact for a chain that almost never moves. The diagonal ends
    up holding the chance of leaving each regime for a lower one.
    """
    regimes = len(p)
    a = np.empty((regimes, regimes))
    for i in range(regimes):
        for j in range(regimes):
            a[i, j] = p[i, j, 0] + 1e-50  # so that an absorbing regime needs no special case
    for n in range(regimes - 1, 0, -1):
        a[n, n] = 0.0
        for j in range(n):
            a[n, n] += a[n, j]
        for i in range(n):
            a[i, n] /= a[n, n]
            for j in range(n):
                a[i, j] += a[i, n] * a[n, j]
    return a


@kernel
def stationary(p: Array) -> Array:
    """The stationary distribution of the first matrix in ``p``."""
    a, share, total = _reduced(p), np.zeros(len(p)), 0.0
    share[0] = 1.0
    for n in range(len(p)):
        for i in range(n):
            share[n] += share[i] * a[i, n]
        total += share[n]
    for n in range(len(p)):
        share[n] /= total
    return share


@kernel
def chain_score(data: Array, p: Array, share: Array, smoothed: Array, gradient: Array) -> None:
    """Add the gradient in the transitions, given the smoothed moves (move, t)."""
    z, at = matrix(data, DRIVERS), vector(data, TRANSITION)
    regimes, terms, rows = len(p), len(z), smoothed.shape[1]
    flow, first = np.zeros(p.shape), np.zeros(regimes)  # flow is P times the gradient in P
    histories = len(smoothed) // regimes
    for move in range(len(smoothed)):
        i, j = move % histories // (histories // regimes), move // histories
        first[i] += smoothed[move, 0]
        if terms:
            for t in range(rows):
                flow[i, j, t] += smoothed[move, t]
        else:
            flow[i, j, 0] += sum_of(smoothed[move])
    _add_start_flow(p, share, first, flow)
    if not terms:
        for entry in range(len(at)):
            i, j = entry // regimes, entry % regimes
            gradient[int(at[entry])] += flow[i, j, 0] / (p[i, j, 0] + 1e-300)
        return
    for i in range(regimes):
        for t in range(rows):
            total = 0.0
            for j in range(regimes):
                total += flow[i, j, t]
            for j in range(regimes - 1):
                start = int(at[(i * (regimes - 1) + j) * terms])
                for q in range(terms):
                    gradient[start + q] += (flow[i, j, t] - p[i, j, t] * total) * z[q, t]


@kernel
def _add_start_flow(p: Array, share: Array, first: Array, flow: Array) -> None:
    """The start depends on P too. Its gradient in P[i, j] is share[i] h[j], for any h that
    solves (I - P) h = first / share - 1.
    """
    regimes, a, h = len(p), _reduced(p), np.zeros(len(p))
    for n in range(regimes - 1, 0, -1):
        h[n] += first[n] / share[n] - 1
        for i in range(1, n):
            h[i] += a[i, n] * h[n]
    for n in range(1, regimes):
        for j in range(n):
            h[n] += a[n, j] * h[j]
        h[n] /= a[n, n]
    for i in range(regimes):
        for j in range(regimes):
            flow[i, j, 0] += share[i] * p[i, j, 0] * (h[j] - h[i])
