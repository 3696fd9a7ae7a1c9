"""Hamilton's filter and Kim's smoother, on the shift structure of the joint chain.

A *history* is the last max(p, 1) regimes, and there are H of them. A *move* puts a new regime in
front of a history: move m leaves history ``m % H`` and enters history ``m // K``. So each row
costs K H, not H squared. For p > 0 the moves are the joint states of `emission`.
"""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.vectormath import sum_of, sum_of_logs
from bayes_regime.msar.chain import chain_score, stationary, transitions
from bayes_regime.msar.emission import densities, mean_score, residuals, scale_score


@kernel
def move_weights(density: Array, p: Array) -> Array:
    """(move, t): the chance of each move, times the density that it leads to."""
    regimes, (states, rows) = len(p), density.shape
    histories = max(states // regimes, regimes)
    in_place = states == regimes * histories
    weight = density if in_place else np.empty((regimes * histories, rows))
    for move in range(len(weight)):
        i, j = move % histories // (histories // regimes), move // histories
        if not in_place:
            for t in range(rows):
                weight[move, t] = density[j, t]
        if p.shape[2] > 1:
            for t in range(rows):
                weight[move, t] *= p[i, j, t]
        else:
            chance = p[i, j, 0]
            for t in range(rows):
                weight[move, t] *= chance
    return weight


@kernel
def _ends(moves: int, regimes: int) -> tuple[Array, Array]:
    """The history that each move leaves and enters; unsigned, so indexing needs no sign check."""
    leaves, enters = np.empty(moves, np.uint32), np.empty(moves, np.uint32)
    for move in range(moves):
        leaves[move], enters[move] = move % (moves // regimes), move // regimes
    return leaves, enters


@kernel
def forward(weight: Array, share: Array) -> tuple[Array, Array]:
    """Filter from the stationary ``share``.

    Returns P(history_t | rows to t) as (history, t), and each row's density relative to its peak.
    """
    regimes, (moves, rows) = len(share), weight.shape
    histories, (leaves, enters) = moves // regimes, _ends(moves, regimes)
    filtered, relative = np.empty((histories, rows)), np.empty(rows)
    now, new = np.zeros(histories), np.zeros(histories)
    for k in range(regimes):
        now[k * (histories // regimes)] = share[k]
    for t in range(rows):
        total = 0.0
        for move in range(moves):
            mass = weight[move, t] * now[leaves[move]]
            new[enters[move]] += mass
            total += mass
        relative[t], inverse = total, 1 / total
        for history in range(histories):
            filtered[history, t] = now[history] = new[history] * inverse
            new[history] = 0.0
    return filtered, relative


@kernel
def look_back(weight: Array, share: Array, filtered: Array) -> None:
    """Turn ``weight`` into P(move_t | the history that it enters, rows to t)."""
    regimes, (histories, rows) = len(share), filtered.shape
    spacing, total = histories // regimes, np.empty(rows)
    for history in range(histories):
        for t in range(rows):
            total[t] = 1e-305
        for move in range(history * regimes, (history + 1) * regimes):
            source = move % histories
            weight[move, 0] *= 0.0 if source % spacing else share[source // spacing]
            for t in range(rows - 1):
                weight[move, t + 1] *= filtered[source, t]
            for t in range(rows):
                total[t] += weight[move, t]
        for move in range(history * regimes, (history + 1) * regimes):
            for t in range(rows):
                weight[move, t] /= total[t]


@kernel
def smooth(back: Array, filtered: Array) -> None:
    """Turn ``back``, from `look_back`, into P(move_t | all the rows)."""
    moves, (histories, rows) = len(back), filtered.shape
    leaves, enters = _ends(moves, moves // histories)
    now, before = np.empty(histories), np.zeros(histories)
    for history in range(histories):
        now[history] = filtered[history, rows - 1]
    for step in range(rows):
        t = np.uint64(rows - 1 - step)
        for move in range(moves):
            mass = back[move, t] * now[enters[move]]
            back[move, t] = mass
            before[leaves[move]] += mass
        for history in range(histories):
            now[history], before[history] = before[history], 0.0


@kernel
def by_state(smoothed: Array, states: int) -> Array:
    """(state, t) from (move, t). They differ only when p = 0."""
    if len(smoothed) == states:
        return smoothed
    out = np.zeros((states, smoothed.shape[1]))
    for move in range(len(smoothed)):
        state = move // states
        for t in range(smoothed.shape[1]):
            out[state, t] += smoothed[move, t]
    return out


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    e, d = residuals(theta, data)
    density, peak = densities(theta, data, e)
    p = transitions(theta, data)
    share, weight = stationary(p), move_weights(density, p)
    filtered, relative = forward(weight, share)
    if len(gradient):
        look_back(weight, share, filtered)
        smooth(weight, filtered)
        for i in range(len(gradient)):
            gradient[i] = 0.0
        chain_score(data, p, share, weight, gradient)
        scale_score(theta, data, e, by_state(weight, len(e)), gradient)
        mean_score(theta, data, d, e, gradient)
    return sum_of(peak) + sum_of_logs(relative)


class Filtered(NamedTuple):
    """One forward pass, kept for whoever needs more than the likelihood."""

    e: Array
    d: Array
    p: Array
    share: Array
    weight: Array
    filtered: Array
    log_density: Array

    @classmethod
    def run(cls, theta: Array, data: Array) -> "Filtered":
        e, d = residuals(theta, data)
        density, peak = densities(theta, data, e)
        p = transitions(theta, data)
        share, weight = stationary(p), move_weights(density, p)
        filtered, relative = forward(weight, share)
        return cls(e, d, p, share, weight, filtered, peak + np.log(relative))

    def backward(self) -> Array:
        back = self.weight.copy()
        look_back(back, self.share, self.filtered)
        return back

    def smoothed(self) -> Array:
        moves = self.backward()
        smooth(moves, self.filtered)
        return moves
