"""Whole paths of regimes: the likeliest, one drawn given the data, and simulated futures."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def viterbi(weight: Array, share: Array, first: Array, start: int) -> Array:
    """The likeliest regimes from row ``start`` on, given the filter's move weights.

    ``first`` is the joint probability of each history just before that row.
    """
    regimes, (moves, rows) = len(share), weight.shape
    histories = moves // regimes
    best, came_by = np.log(first + 1e-300), np.zeros((rows, histories), np.int32)
    for t in range(start, rows):
        new = np.full(histories, -np.inf)
        for move in range(moves):
            score = best[move % histories] + math.log(weight[move, t])
            if score > new[move // regimes]:
                new[move // regimes], came_by[t, move // regimes] = score, move
        best = new
    path, history = np.empty(rows - start, np.int64), best.argmax()
    for t in range(rows - 1, start - 1, -1):
        path[t - start] = came_by[t, history] // histories
        history = came_by[t, history] % histories
    return path


@kernel
def sample_backward(back: Array, history: int, regimes: int, uniform: Array) -> Array:
    """A path of regimes that ends in ``history``, by the probabilities of `look_back`."""
    histories, path = len(back) // regimes, np.empty(len(uniform), np.int64)
    for t in range(len(uniform) - 1, -1, -1):
        move, left = history * regimes, uniform[t]
        while left > back[move, t] and move < (history + 1) * regimes - 1:
            left -= back[move, t]
            move += 1
        path[t], history = move // histories, move % histories
    return path


@kernel
def run_chain(p: Array, regime: Array, belief: Array, uniform: Array) -> tuple[Array, Array]:
    """Regimes (path, step), and the exact mean over paths of their probabilities (step, regime).

    ``p`` is (path, step or 1, from, to). A ``regime`` below zero, -1 - k, forces step 0 into k.
    """
    (paths, steps), regimes = uniform.shape, p.shape[2]
    out, chances = np.empty((paths, steps), np.int64), np.zeros((steps, regimes))
    now, new = np.empty(regimes), np.empty(regimes)
    for n in range(paths):
        k = regime[n]
        for j in range(regimes):
            now[j] = belief[n, j]
        for t in range(steps):
            at = min(t, p.shape[1] - 1)
            if k < 0:
                k = -1 - k
            else:
                i, k, left = k, 0, uniform[n, t]
                while left > p[n, at, i, k] and k < regimes - 1:
                    left -= p[n, at, i, k]
                    k += 1
            out[n, t] = k
            for j in range(regimes):
                new[j] = 0.0
                for i in range(regimes):
                    new[j] += now[i] * p[n, at, i, j]
            for j in range(regimes):
                now[j] = new[j]
                chances[t, j] += new[j] / paths
    return out, chances
