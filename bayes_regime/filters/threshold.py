"""A sum over the ways in which one threshold can split the rows of a series in two.

Every admissible split is as likely as any other. ``log_density`` is (row, regime), and zero on a
row that was not seen. A row is in the upper regime for its first ``place`` splits, which are in
order of their thresholds, and in the lower regime for the rest.
"""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.vectormath import exp_in_place, sum_of


@kernel
def find_splits(
    variable: Array, order: Array, trim: float, place: Array, low: Array, high: Array
) -> int:
    """Count the splits that leave each regime ``trim`` of the rows in ``order``, which sorts them.

    Fills in ``place`` by row; and by split, the gap from ``low`` to ``high`` that holds its
    threshold. Tied rows stay together, also where they tie only up to rounding error.
    """
    rows, splits = len(order), 0
    least = max(math.ceil(trim * rows - 1e-9), 1)
    tie = 1e-13 * max(abs(variable[order[0]]), abs(variable[order[-1]])) if rows else 0.0
    for n in range(rows):
        if least <= n <= rows - least and variable[order[n]] - variable[order[n - 1]] > tie:
            low[splits], high[splits] = variable[order[n - 1]], variable[order[n]]
            splits += 1
        place[order[n]] = splits
    return splits


@kernel
def posterior(log_density: Array, place: Array, splits: int) -> tuple[Array, float]:
    """Each split's probability given the rows, and their log-likelihood."""
    lower, upper = np.zeros(splits + 1), np.zeros(splits + 1)
    for t in range(len(log_density)):
        lower[int(place[t])] += log_density[t, 0]
        upper[int(place[t])] += log_density[t, 1]
    for s in range(splits):  # from both ends, never subtracting: a density may be zero
        lower[s + 1] += lower[s]
        upper[splits - 1 - s] += upper[splits - s]
    for s in range(splits):
        lower[s] += upper[s + 1]
    return _shares(lower[:splits])


@kernel
def _shares(logs: Array) -> tuple[Array, float]:
    """Of the total of ``exp(logs)``; and the log of its mean."""
    shares, top = np.zeros(len(logs)), -np.inf
    for value in logs:
        top = value if value > top or value != value else top
    if not math.isfinite(top):
        return shares, top
    for s in range(len(logs)):
        shares[s] = logs[s] - top
    exp_in_place(shares)
    total = sum_of(shares)
    for s in range(len(logs)):
        shares[s] /= total
    return shares, top + math.log(total / len(logs))


@kernel
def log_densities(log_density: Array, place: Array, splits: int, out: Array) -> None:
    """Of each row given the earlier rows. This costs rows times splits."""
    logs, before = np.zeros(splits), 0.0
    for t in range(len(log_density)):
        for s in range(splits):
            logs[s] += log_density[t, 1] if s < place[t] else log_density[t, 0]
        now = _shares(logs)[1]
        out[t], before = now if now == -np.inf else now - before, now


@kernel
def add_score(
    log_density: Array, place: Array, splits: int, weight: Array, in_density: Array
) -> float:
    """``weight @ log_densities``; its gradient is added to ``in_density``.

    It is a sum of log-likelihoods, one to each row after which the weight changes.
    """
    value, later = 0.0, 0.0
    for end in range(len(weight), 0, -1):
        change, later = weight[end - 1] - later, weight[end - 1]
        if not change:
            continue
        chance, total = posterior(log_density[:end], place, splits)
        if not math.isfinite(total):
            return total
        value += change * total
        below = np.zeros(splits + 1)
        for s in range(splits):
            below[s + 1] = below[s] + chance[s]
        for t in range(end):
            in_density[t, 0] += change * (below[splits] - below[int(place[t])])
            in_density[t, 1] += change * below[int(place[t])]
    return value
