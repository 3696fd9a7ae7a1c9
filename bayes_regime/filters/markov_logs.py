"""Hamilton's filter in logarithms, for a chain in which some moves are impossible.

There a regime may have no way back. If its probability once underflowed, no later evidence could
restore it, however strong. Histories and moves are numbered as in `filters.markov`.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Cube, Matrix, Vector
from bayes_regime.inference.jit import keep_small, kernel


@kernel
def forward_in_logs(logs: Matrix, p: Cube, share: Vector) -> tuple[Array, Array, Array]:
    """From log densities (state, t), and P (from, to, t or 1).

    Returns what `markov.look_back` and `markov.forward` do: P(move_t | the history that it enters,
    rows to t), P(history_t | rows to t), and each row's density, here as its log.
    """
    keep_small()
    regimes, (states, rows) = len(share), logs.shape
    histories = max(states // regimes, regimes)
    moves, spacing = regimes * histories, histories // regimes
    back, filtered, row_logs = np.zeros((moves, rows)), np.empty((histories, rows)), np.empty(rows)
    now, new, score = np.full(histories, -np.inf), np.empty(histories), np.empty(regimes)
    leaves, state = np.empty(moves, np.uint32), np.empty(moves, np.uint32)
    origin, target = np.empty(moves, np.uint32), np.empty(moves, np.uint32)
    for move in range(moves):
        leaves[move], target[move] = move % histories, move // histories
        origin[move] = move % histories // spacing
        state[move] = move if states == moves else move // histories
    for k in range(regimes):
        now[k * spacing] = math.log(share[k])
    for t in range(rows):
        at, highest = min(t, p.shape[2] - 1), -np.inf
        for history in range(histories):
            top, total, first = -np.inf, 0.0, history * regimes
            for n in range(regimes):
                move, score[n] = first + n, -np.inf
                if p[origin[move], target[move], at] > 0:
                    score[n] = now[leaves[move]] + logs[state[move], t]
                    top = max(top, score[n])
            new[history] = top
            if top == -np.inf:
                continue
            for n in range(regimes):
                if score[n] > top - 700:
                    mass = p[origin[first + n], target[first + n], at]
                    back[first + n, t] = (
                        mass if score[n] == top else mass * math.exp(score[n] - top)
                    )
                    total += back[first + n, t]
            for n in range(regimes):
                back[first + n, t] /= total
            new[history] = top + math.log(total)
            highest = max(highest, new[history])
        total = 0.0
        for history in range(histories):
            gap = new[history] - highest
            filtered[history, t] = 0.0 if gap < -700 else 1.0 if gap == 0 else math.exp(gap)
            total += filtered[history, t]
        row_logs[t] = highest + math.log(total)
        for history in range(histories):
            filtered[history, t] /= total
            now[history] = new[history] - row_logs[t]
    return back, filtered, row_logs
