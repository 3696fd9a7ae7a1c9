"""The Markov chain: its transition matrices, and their gradient."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.markov import add_start_flow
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
    add_start_flow(p, share, first, flow)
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
