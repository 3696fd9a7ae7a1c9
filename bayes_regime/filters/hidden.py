"""Hamilton's filter for one series, fed by any density and any transition matrices.

``log_density`` is (row, regime), and zero on a row that was not seen. ``transition`` is (row or 1,
from, to), and its row t is the move into t. ``initial`` holds the regimes' probabilities at the
first row; if it is empty, they are the stationary distribution of the first matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters import markov
from bayes_regime.filters.markov_paths import sample_backward
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.vectormath import exp_in_place, sum_of

SLACK = 1e-4  # in a sum of probabilities, which is then made exactly one
_SAFE = 1e-100  # with no probability below this, what underflows can never come to matter


class Run(NamedTuple):
    p: Array  # (from, to, row or 1)
    share: Array  # the first row's probabilities
    back: Array  # (move, row), as from `markov.look_back`
    filtered: Array  # (regime, row)
    log_density: Array  # of each row given the earlier rows; -inf for a chain that is not valid


@kernel
def run(log_density: Array, transition: Array, initial: Array) -> Run:
    (rows, regimes), (p, share, least) = log_density.shape, _chain(transition, initial)
    if least < 0:
        back, filtered = np.zeros((regimes**2, rows)), np.zeros((regimes, rows))
        return Run(p, share, back, filtered, np.full(rows, -np.inf))
    density, peak = _relative(log_density)
    if least < _SAFE or not math.isfinite(sum_of(peak)):
        return _run_in_logs(log_density, p, share)
    weight = markov.move_weights(density, p, np.bool_(False))
    for move in range(len(weight)):
        weight[move, 0] = density[move // regimes, 0] * share[move // regimes]
    filtered, relative = markov.forward(weight, share)
    markov.look_back(weight, share, filtered)
    for t in range(rows):
        peak[t] += math.log(relative[t])
    return Run(p, share, weight, filtered, peak)


@kernel
def _chain(transition: Array, initial: Array) -> tuple[Array, Array, float]:
    """`Run`'s p and share, and the least of their entries: below zero if they are not valid."""
    moves, regimes, _ = transition.shape
    p, share, least = np.empty((regimes, regimes, moves)), np.zeros(regimes), 1.0
    for t in range(moves):
        for i in range(regimes):
            least = min(least, _normalise(transition[t, i], share))
            for j in range(regimes):
                p[i, j, t] = share[j]
    if len(initial):
        least = min(least, _normalise(initial, share))
    elif least >= 0:
        least = min(least, _stationary(p, share))
    return p, share, least


@kernel
def _normalise(chances: Array, out: Array) -> float:
    """Returns the least of them, which is below zero if they are not probabilities."""
    total, least = sum_of(chances), 1.0
    for j in range(len(chances)):
        out[j], least = chances[j] / total, min(least, chances[j])
    return least if abs(total - 1) <= SLACK else -1.0


@kernel
def recurrent(p: Array) -> tuple[Array, Array]:
    """The regimes that every regime leads to under the first matrix, and their part of it.

    There are some just when the stationary distribution is unique, and it lies on them.
    """
    regimes = len(p)
    leads = np.empty((regimes, regimes), np.bool_)
    for i in range(regimes):
        for j in range(regimes):
            leads[i, j] = i == j or p[i, j, 0] > 0
    for via in range(regimes):
        for i in range(regimes):
            for j in range(regimes):
                leads[i, j] |= leads[i, via] and leads[via, j]
    kept, count = np.empty(regimes, np.int64), 0
    for j in range(regimes):
        kept[count], from_all = j, True
        for i in range(regimes):
            from_all &= leads[i, j]
        count += from_all
    part = np.empty((count, count, 1))
    for i in range(count):
        for j in range(count):
            part[i, j, 0] = p[kept[i], kept[j], 0]
    return kept[:count], part


@kernel
def _stationary(p: Array, out: Array) -> float:
    """Returns its least entry, or -1 if it is not unique."""
    kept, part = recurrent(p)
    if not len(kept):
        return -1.0
    for j in range(len(out)):
        out[j] = 0.0
    least = 1.0 if len(kept) == len(out) else 0.0
    for j, chance in enumerate(markov.stationary(part)):
        out[kept[j]], least = chance, min(least, chance)
    return least


@kernel
def _relative(log_density: Array) -> tuple[Array, Array]:
    """Each density (regime, row) relative to its row's largest, and the log of that largest."""
    rows, regimes = log_density.shape
    density, peak = np.empty((regimes, rows)), np.empty(rows)
    for t in range(rows):
        top = -np.inf
        for k in range(regimes):
            top = max(top, log_density[t, k])
        for k in range(regimes):
            density[k, t] = log_density[t, k] - top
        peak[t] = top
    exp_in_place(density.reshape(-1))
    return density, peak


@kernel
def _to_shares(logs: Array) -> float:
    """Turn logs into shares of their total, and return the log of that total."""
    top, total = -1e308, 0.0
    for value in logs:
        top = max(top, value)
    for i in range(len(logs)):
        logs[i] = math.exp(logs[i] - top)
        total += logs[i]
    for i in range(len(logs) if total else 0):
        logs[i] /= total
    return top + math.log(total)


@kernel
def _run_in_logs(log_density: Array, p: Array, share: Array) -> Run:
    """Where some moves cannot happen, a regime that is all but ruled out may yet be the only way
    to explain a later row. So its probability must not underflow.
    """
    (rows, regimes), log_p = log_density.shape, np.log(p)
    back, filtered = np.zeros((regimes**2, rows)), np.zeros((regimes, rows))
    now, new, terms, out = np.empty(regimes), np.empty(regimes), np.empty(regimes), np.empty(rows)
    for t in range(rows):
        for j in range(regimes):
            for i in range(regimes):
                if t:
                    terms[i] = now[i] + log_p[i, j, min(t, p.shape[2] - 1)]
                else:
                    terms[i] = math.log(share[i]) + math.log(share[j])
            new[j] = _to_shares(terms) + log_density[t, j]
            for i in range(regimes):
                back[j * regimes + i, t] = terms[i]
        for j in range(regimes):
            terms[j] = new[j]
        out[t] = _to_shares(terms)
        for j in range(regimes):
            filtered[j, t], now[j] = terms[j], new[j] - max(out[t], -1e308)
    return Run(p, share, back, filtered, out)


@kernel
def add_score(
    log_density: Array,
    transition: Array,
    initial: Array,
    weight: Array,
    gradients: tuple[Array, Array, Array],
) -> float:
    """A weighted sum of the rows' log densities, and its gradients in `run`'s arguments.

    By Fisher's identity, that in ``log_density`` is the regime's smoothed probability; it must
    arrive as zeros. The other two are added to.
    """
    in_density, in_transition, in_initial = gradients
    p, share, least = _chain(transition, initial)
    flow, summed = np.zeros(p.shape), True  # flow is P times the gradient in P
    for w in weight:
        summed &= w == 1
    value = np.nan
    if summed and len(p) == 2 and least >= _SAFE:
        value = _smooth_two(log_density, p, share, in_density, flow)
    if not math.isfinite(value):
        value = _smooth(run(log_density, transition, initial), weight, in_density, flow)
    if math.isfinite(value):
        _add_chain_score(p, share, in_density[0], flow, in_transition, in_initial)
    return value


@kernel
def _smooth(chain: Run, weight: Array, in_density: Array, flow: Array) -> float:
    moves, (rows, regimes), value = chain.back, in_density.shape, 0.0
    for t in range(rows):
        value += weight[t] * chain.log_density[t]
    if not math.isfinite(value):
        return value
    markov.smooth_weighted(moves, chain.filtered, weight)
    for move in range(len(moves)):
        i, j = move % regimes, move // regimes
        for t in range(rows):
            in_density[t, j] += moves[move, t]
        if flow.shape[2] > 1:
            for t in range(1, rows):
                flow[i, j, t] = moves[move, t]
        else:
            flow[i, j, 0] = sum_of(moves[move, 1:])
    return value


@kernel
def _smooth_two(log_density: Array, p: Array, share: Array, smoothed: Array, flow: Array) -> float:
    """`run` and `_smooth` for the usual case, two regimes and a plain sum, several times as fast.

    The filter stays in registers, and is rescaled only when it has grown small.
    """
    (joint, peak), last = _relative(log_density), p.shape[2] - 1
    value, a, b = sum_of(peak), share[0], share[1]
    if not math.isfinite(value):
        return value
    for t in range(len(peak)):
        if t:
            at = min(t, last)
            a, b = a * p[0, 0, at] + b * p[1, 0, at], a * p[0, 1, at] + b * p[1, 1, at]
        a, b = a * joint[0, t], b * joint[1, t]
        if a + b < 1e-40:
            value, a, b = value + math.log(a + b), a / (a + b), b / (a + b)
        joint[0, t], joint[1, t] = a, b
    value, a, b = value + math.log(a + b), a / (a + b), b / (a + b)
    for t in range(len(peak) - 1 if math.isfinite(value) else 0, 0, -1):
        smoothed[t, 0], smoothed[t, 1], at = a, b, min(t, last)
        aa, ba = joint[0, t - 1] * p[0, 0, at], joint[1, t - 1] * p[1, 0, at]
        ab, bb = joint[0, t - 1] * p[0, 1, at], joint[1, t - 1] * p[1, 1, at]
        into_a, into_b = 1 / (aa + ba), 1 / (ab + bb)
        aa, ba, ab, bb = aa * into_a * a, ba * into_a * a, ab * into_b * b, bb * into_b * b
        flow[0, 0, at] += aa
        flow[1, 0, at] += ba
        flow[0, 1, at] += ab
        flow[1, 1, at] += bb
        a, b = aa + ab, ba + bb
    smoothed[0, 0], smoothed[0, 1] = a, b
    return value


@kernel
def _add_chain_score(
    p: Array, share: Array, first: Array, flow: Array, in_transition: Array, in_initial: Array
) -> None:
    """From the smoothed first regime and moves, through the step that makes sums exactly one."""
    regimes = len(p)
    if len(in_initial):
        for j in range(regimes):
            in_initial[j] += (first[j] / share[j] if share[j] else 0.0) - sum_of(first)
    else:
        _add_start_flow(p, first, flow)
    for t in range(p.shape[2]):
        for i in range(regimes):
            total = 0.0
            for j in range(regimes):
                total += flow[i, j, t]
            for j in range(regimes):
                in_transition[t, i, j] += (flow[i, j, t] / p[i, j, t] if p[i, j, t] else 0) - total


@kernel
def _add_start_flow(p: Array, first: Array, flow: Array) -> None:
    """`markov.add_start_flow` on the recurrent regimes, where ``first`` need not sum to one."""
    kept, part = recurrent(p)
    share, own, found = markov.stationary(part), np.empty(len(kept)), np.zeros(part.shape)
    for j in range(len(kept)):
        own[j] = first[kept[j]] + (1 - sum_of(first)) * share[j]
    markov.add_start_flow(part, share, own, found)
    for i in range(len(kept)):
        for j in range(len(kept)):
            flow[kept[i], kept[j], 0] += found[i, j, 0]


@kernel
def draw_path(chain: Run, uniform: Array, last: float) -> Array:
    """Regimes given all the rows, from a uniform number for each row and one more."""
    regimes, regime = len(chain.share), 0
    while last > chain.filtered[regime, -1] and regime < regimes - 1:
        last -= chain.filtered[regime, -1]
        regime += 1
    return sample_backward(chain.back, regime, regimes, uniform)
