"""Whole paths of regimes: the likeliest, one drawn given the data, and simulated futures."""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def viterbi(weight: Array, regimes: int, start: int) -> Array:
    """The regimes from row ``start`` on whose moves have the largest product of weights."""
    moves, rows = weight.shape
    histories = moves // regimes
    best, came_by = np.zeros(histories), np.zeros((rows, histories), np.int32)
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
def run_chain(
    p: Array, regime: Array, belief: Array, schedule: Array, uniform: Array
) -> tuple[Array, Array]:
    """Regimes (path, step), and the exact mean over paths of their probabilities (step, regime).

    ``p`` is (path, step or 1, from, to). A ``regime`` below zero, -1 - k, forces step 0 into k.
    Every path stands still before step ``schedule[0]``. It is drawn given that it is in the last
    regime at step ``schedule[1]``, unless that is -1.
    """
    (paths, steps), regimes = uniform.shape, p.shape[2]
    out, chances = np.empty((paths, steps), np.int64), np.zeros((steps, regimes))
    now, new, move = np.empty(regimes), np.empty(regimes), np.empty((regimes, regimes))
    still, due = schedule[0], schedule[1]
    reach = np.empty((due + 1, regimes))
    for n in range(paths):
        k = regime[n]
        for j in range(regimes):
            now[j] = belief[n, j]
        for t in range(due, -1, -1):  # the chance of so ending, from each regime at step t
            for i in range(regimes):
                reach[t, i] = t == due and i == regimes - 1
                for j in range(regimes if t < due else 0):
                    reach[t, i] += p[n, min(t + 1, p.shape[1] - 1), i, j] * reach[t + 1, j]
        for t in range(steps):
            at = min(t, p.shape[1] - 1)
            for i in range(regimes if t <= max(still, due + 1, at) else 0):
                total = 1e-305
                for j in range(regimes):
                    move[i, j] = i == j if t < still else p[n, at, i, j]
                    move[i, j] *= reach[t, j] if still <= t <= due else 1.0
                    total += move[i, j]
                for j in range(regimes if t <= due else 0):
                    move[i, j] /= total
            if k < 0:
                k = -1 - k
            else:
                i, k, left = k, 0, uniform[n, t]
                while left > move[i, k] and k < regimes - 1:
                    left -= move[i, k]
                    k += 1
            out[n, t] = k
            for j in range(regimes):
                new[j] = 0.0
                for i in range(regimes):
                    new[j] += now[i] * move[i, j]
            for j in range(regimes):
                now[j] = new[j]
                chances[t, j] += new[j] / paths
    return out, chances
