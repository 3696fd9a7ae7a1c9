"""The hidden variance of `volatile` given all the rows: its distribution, and draws of its path."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.banded import ONLY, product, transposed
from bayes_regime.inference.jit import kernel


@kernel
def smoothed(predicted: Array, filtered: Array, move: Array) -> Array:
    """(row, point)"""
    rows, points = predicted.shape
    out, ratio, back = np.ones((rows, points)), np.empty((1, points)), transposed(move)
    for t in range(rows - 1, -1, -1):
        if t < rows - 1:
            for k in range(points):
                ratio[0, k] = out[t + 1, k] / (predicted[t + 1, k] + 1e-300)
            product(ratio, ONLY, back, out, t)
        for k in range(points):
            out[t, k] *= filtered[t + 1, k]
    return out


@kernel
def _pick(first: Array, second: Array, uniform: float) -> int:
    """An index, with chances in proportion to the products."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    total *= uniform
    for i in range(len(first) - 1):
        total -= first[i] * second[i]
        if total < 0:
            return i
    return len(first) - 1


@kernel
def draw_levels(filtered: Array, move: Array, mix: Array, at_level: Array, uniform: Array) -> Array:
    """A level for each row, by sampling backwards. ``uniform`` is (row, 2)."""
    out, back = np.empty(len(at_level), np.intp), transposed(move).values
    ahead = np.ones(len(move))
    for t in range(len(out) - 1, -1, -1):
        point = _pick(filtered[t + 1], ahead, uniform[t, 0])
        out[t] = _pick(mix[point], at_level[t], uniform[t, 1]) if len(mix) else point
        ahead = back[point]
    return out
