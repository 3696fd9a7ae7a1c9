"""Hamilton's filter and Kim's smoother, on the shift structure of the joint chain.

A *history* is the last max(p, 1) regimes, and there are H of them. A *move* puts a new regime in
front of a history: move m leaves history ``m % H`` and enters history ``m // K``. So each row
costs K H, not H squared. For p > 0 the moves are the joint states (s_0, ..., s_p).
"""

import numpy as np
from numpy import uint64

from bayes_regime.arrays import Array, Cube, Matrix, Vector
from bayes_regime.inference.jit import keep_small, kernel
from bayes_regime.inference.lanes import exp, spans

_ONE = uint64(1)  # an unsigned index needs no check of its sign


@kernel
def _reduced(p: Cube) -> Array:
    """Grassmann, Taksar and Heyman's elimination of the first matrix in ``p``.

    It never subtracts, so it stays exact for a chain that almost never moves. The diagonal ends
    up holding the chance of leaving each regime for a lower one.
    """
    keep_small()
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
def stationary(p: Cube) -> Array:
    """The stationary distribution of the first matrix in ``p``."""
    keep_small()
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
def add_start_flow(p: Cube, share: Vector, first: Vector, flow: Cube) -> None:
    """The start depends on P too. Its gradient in P[i, j] is share[i] h[j], for any h that
    solves (I - P) h = first / share - 1.
    """
    keep_small()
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
def move_weights(density: Matrix, p: Cube, in_logs: bool) -> Array:
    """(move, t): the chance of each move, times the density that it leads to."""
    regimes, (states, rows) = len(p), density.shape
    histories = max(states // regimes, regimes)
    in_place = states == regimes * histories
    weight = density if in_place else np.empty((regimes * histories, rows))
    varies, alike = p.shape[2] > 1, histories // regimes
    for pair in range(regimes * regimes):
        j, i = divmod(pair, regimes)
        chance = p[i, j, 0]
        for move in range(pair * alike, (pair + 1) * alike):
            state = move if in_place else j
            for t in spans(rows):
                value = exp(density[state, t]) if in_logs else density[state, t]
                weight[move, t] = value * (p[i, j, t] if varies else chance)
    return weight


@kernel
def _ends(moves: int, regimes: int) -> tuple[Array, Array]:
    """The history that each move leaves and enters."""
    keep_small()
    leaves, enters = np.empty(moves, np.uint32), np.empty(moves, np.uint32)
    for move in range(moves):
        leaves[move], enters[move] = move % (moves // regimes), move // regimes
    return leaves, enters


@kernel
def forward(weight: Matrix, share: Vector) -> tuple[Array, Array]:
    """Filter from the stationary ``share``.

    Returns P(history_t | rows to t) as (history, t), and each row's density relative to its peak.
    """
    keep_small()
    regimes, (moves, rows) = len(share), weight.shape
    histories, (leaves, enters) = moves // regimes, _ends(moves, regimes)
    filtered, relative = np.empty((histories, rows)), np.empty(rows)
    now, new = np.zeros(histories), np.zeros(histories)
    for k in range(regimes):
        now[k * (histories // regimes)] = share[k]
    if regimes == 2:
        _forward_in_pairs(weight, now, new, filtered, relative)
        return filtered, relative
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
def _forward_in_pairs(
    weight: Matrix, now: Vector, new: Vector, filtered: Matrix, relative: Vector
) -> None:
    """With two regimes, histories 2g and 2g + 1 lead to g and g + H/2, and to no others."""
    histories, rows = filtered.shape
    half, inverse = uint64(histories // 2), 1.0
    for t in range(rows):
        total = 0.0
        for g in range(half):
            even, odd, later = g + g, g + g + _ONE, half + half
            a, b = now[even] * inverse, now[odd] * inverse
            low = weight[even, t] * a + weight[odd, t] * b
            high = weight[later + even, t] * a + weight[later + odd, t] * b
            filtered[g, t] = new[g] = low
            filtered[half + g, t] = new[half + g] = high
            total += low + high
        now, new, relative[t], inverse = new, now, total, 1 / total
    for span in spans(rows):
        scale = 1 / relative[span]
        for history in range(histories):
            filtered[history, span] *= scale


@kernel
def look_back(weight: Matrix, share: Vector, filtered: Matrix) -> None:
    """Turn ``weight`` into P(move_t | the history that it enters, rows to t)."""
    regimes, (histories, rows) = len(share), filtered.shape
    start, source = np.zeros(histories), -1
    for k in range(regimes):
        start[k * (histories // regimes)] = share[k]
    for history in range(histories):
        first = history * regimes
        for move in range(first, first + regimes):
            source = source + 1 if source + 1 < histories else 0
            weight[move, 0] *= start[source]
            for t in spans(rows - 1):
                weight[move, t + 1] *= filtered[source, t]
        for t in spans(rows):
            total = 1e-305
            for move in range(first, first + regimes):
                total += weight[move, t]
            inverse = 1 / total
            for move in range(first, first + regimes):
                weight[move, t] *= inverse


@kernel
def smooth(back: Matrix, filtered: Matrix) -> None:
    """Turn ``back``, from `look_back`, into P(move_t | all the rows)."""
    keep_small()
    moves, (histories, rows) = len(back), filtered.shape
    leaves, enters = _ends(moves, moves // histories)
    now, before = np.empty(histories), np.zeros(histories)
    for history in range(histories):
        now[history] = filtered[history, rows - 1]
    if moves == 2 * histories:
        _smooth_in_pairs(back, now, before)
        return
    for step in range(rows):
        t = uint64(rows - 1 - step)
        for move in range(moves):
            mass = back[move, t] * now[enters[move]]
            back[move, t] = mass
            before[leaves[move]] += mass
        for history in range(histories):
            now[history], before[history] = before[history], 0.0


@kernel
def _smooth_in_pairs(back: Matrix, now: Vector, before: Vector) -> None:
    """`_forward_in_pairs`, backwards."""
    keep_small()
    half, rows = uint64(len(now) // 2), back.shape[1]
    for step in range(rows):
        t = uint64(rows - 1 - step)
        for g in range(half):
            even, odd, later = g + g, g + g + _ONE, half + half
            low, high = now[g], now[half + g]
            back[even, t] = a = back[even, t] * low
            back[odd, t] = b = back[odd, t] * low
            back[later + even, t] = c = back[later + even, t] * high
            back[later + odd, t] = d = back[later + odd, t] * high
            before[even], before[odd] = a + c, b + d
        now, before = before, now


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
        t = uint64(rows - 1 - step)
        for history in range(histories):
            now[history] = before[history] + (weight[t] - later) * filtered[history, t]
            before[history] = 0.0
        later = weight[t]
        for move in range(moves):
            mass = back[move, t] * now[enters[move]]
            back[move, t] = mass
            before[leaves[move]] += mass


@kernel
def by_state(smoothed: Matrix, states: int) -> Array:
    """(state, t) from (move, t). They differ only when p = 0."""
    if len(smoothed) == states:
        return smoothed
    out = np.zeros((states, smoothed.shape[1]))
    for move in range(len(smoothed)):
        state = move // states
        for t in spans(smoothed.shape[1]):
            out[state, t] += smoothed[move, t]
    return out
