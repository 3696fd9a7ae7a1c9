"""The states of `structural` given all the data, by Durbin and Koopman's backward recursions.

Each takes a run without diffuse rows. Means are linear in y and in the start, so one run serves any
number of such *columns*, and a diffuse start is a regression on those for the start (de Jong).
"""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.kalman import MISSING
from bayes_regime.filters.structural import Run, System, t_times, times_t
from bayes_regime.inference.jit import kernel


@kernel
def errors(system: System, run: Run, y: Array, start: Array) -> Array:
    """(column, row): the one-step errors of ``y`` (column, row) from ``start`` (column, state)."""
    x, slope, out = system.x, system.slope, np.zeros(y.shape)
    for c in range(len(y)):
        a = start[c].copy()
        for t in range(len(x)):
            if slope:
                a[0] += a[slope]
                a[slope] *= system.damping
            if system.role[t] != MISSING:
                v = y[c, t]
                for i in range(len(a)):
                    v -= x[t, i] * a[i]
                for i in range(len(a)):
                    a[i] += run.gain[t, i] * v
                out[c, t] = v
    return out


@kernel
def walk(steps: Array, slope: int, damping: float) -> None:
    """Turn a start and the steps after it (1 + row, state) into the states that they lead to."""
    for t in range(1, len(steps)):
        for i in range(steps.shape[1]):
            steps[t, i] += steps[t - 1, i] * (damping if i == slope > 0 else 1.0)
        if slope:
            steps[t, 0] += steps[t - 1, slope]


@kernel
def means(system: System, run: Run, error: Array, start: Array) -> Array:
    """(column, 1 + row, state), from each column's `errors` and start."""
    (rows, size), slope = system.x.shape, system.slope
    out = np.empty((len(error), rows + 1, size))
    for c in range(len(error)):
        r = np.zeros(size)
        for t in range(rows - 1, -1, -1):
            u = error[c, t] / run.variance[t]  # zero on a missing row, as is the gain
            for i in range(size):
                u -= run.gain[t, i] * r[i]
            for i in range(size):
                r[i] += u * system.x[t, i]
                out[c, t + 1, i] = system.drift[i] * r[i]
            if slope:
                r[slope] = r[0] + system.damping * r[slope]
        for i in range(size):
            out[c, 0, i] = start[c, i]
            for j in range(size):
                out[c, 0, i] += system.start[i + 1, j] * r[j]
        walk(out[c], slope, system.damping)
    return out


@kernel
def _times(matrix: Array, vector: Array, out: Array) -> float:
    """out = vector @ matrix; returns out @ vector."""
    out[:], total = 0.0, 0.0
    for i in range(len(out)):
        weight = vector[i]
        if weight != 0:
            for j in range(len(out)):
                out[j] += weight * matrix[i, j]
    for i in range(len(out)):
        total += out[i] * vector[i]
    return total


@kernel
def variances(system: System, run: Run, views: Array) -> Array:
    """(row, view) of ``views`` (row, view, state) times the state. The run kept its covariances."""
    x, (rows, size) = system.x, system.x.shape
    out, n = np.empty(views.shape[:2]), np.zeros((size, size))
    seen, pull = np.empty(size), np.empty(size)
    for t in range(rows - 1, -1, -1):
        for c in range(views.shape[1]):
            out[t, c] = _times(run.covariance[t + 1], views[t, c], seen) - _times(n, seen, pull)
        if system.role[t] != MISSING:
            d = 1 / run.variance[t] + _times(n, run.gain[t], pull)
            for i in range(size):
                for j in range(size):
                    n[i, j] += d * (x[t, i] * x[t, j]) - (pull[i] * x[t, j] + x[t, i] * pull[j])
        if system.slope:
            times_t(n, system.slope, system.damping)
            t_times(n, system.slope, system.damping)
    return out
