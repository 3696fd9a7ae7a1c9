"""Hamilton's filter and Kim's smoother, on the shift structure of the joint chain.

A *history* is the last max(p, 1) regimes, and there are H of them. A *move* puts a new regime in
front of a history: move m leaves history ``m % H`` and enters history ``m // K``. So each row
costs K H, not H squared. For p > 0 the moves are the joint states (s_0, ..., s_p).
"""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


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
def add_start_flow(p: Array, share: Array, first: Array, flow: Array) -> None:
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
def smooth_weighted(back: Array, filtered: Array, weight: Array) -> None:
    """As `smooth`, for the gradient of a weighted sum of the rows' log densities.

    That sum is one of log-likelihoods, to each row t, times weight[t] - weight[t + 1]; and
    smoothing is linear. So each row sets off its own share of a single backward pass.
    """
    moves, (histories, rows) = len(back), filtered.shape
    leaves, enters = _ends(moves, moves // histories)
    now, before, later = np.empty(histories), np.zeros(histories), 0.0
    for step in range(rows):
        t = np.uint64(rows - 1 - step)
        for history in range(histories):
            now[history] = before[history] + (weight[t] - later) * filtered[history, t]
            before[history] = 0.0
        later = weight[t]
        for move in range(moves):
            mass = back[move, t] * now[enters[move]]
            back[move, t] = mass
            before[leaves[move]] += mass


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
