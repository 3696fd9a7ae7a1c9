"""The Kalman filter for independent random walks, the first of which may have a slope.

    predict:  a = T a                      P = T P T' + diag(drift)
    observe:  v = y - x'a                  M = P x          F = x'M + noise
    update:   a += g v                     P += F g g' - g M' - M g'

T adds the slope to coordinate 0 and damps it, and is otherwise the identity, so it touches two rows
and two columns of P. A season is a random walk that x picks out, not a state that rotates. No two
matrices are ever multiplied. The gain g is M / F; on a diffuse row it is given, since it depends on
x alone. The gradient is these steps in reverse.
"""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.kalman import DIFFUSE, MISSING, SCORED
from bayes_regime.inference.jit import kernel


class System(NamedTuple):
    """All that the filter reads, as contiguous floats. Their shapes are not checked."""

    y: Array  # (row,)
    x: Array  # (row, coordinate)
    role: Array  # (row,): as in `kalman`
    settle: Array  # (diffuse row, coordinate): its gain
    noise: Array  # (row,): its variance
    drift: Array  # (coordinate,): variances
    slope: int  # its coordinate, or 0 if there is none
    damping: float
    start: Array  # (1 + coordinate, coordinate): the mean before any row, then the covariance


class Run(NamedTuple):
    mean: Array  # (row + 1, coordinate): before any row, then after each
    covariance: Array  # likewise if they were kept; or else only the last
    with_slope: Array  # (row, coordinate): the slope's covariances before each row
    gain: Array
    error: Array  # v
    variance: Array  # F


class Gradient(NamedTuple):
    y: Array
    noise: float  # summed over the rows
    drift: Array
    damping: float
    slope_start: float  # in the slope's variance before any row


@kernel
def carry(p: Array, slope: int, damping: float) -> None:
    """P = T P T'"""
    for j in range(len(p)):
        p[0, j] += p[slope, j]
        p[slope, j] *= damping
    for i in range(len(p)):
        p[i, 0] += p[i, slope]
        p[i, slope] *= damping


@kernel
def times_t(n: Array, slope: int, damping: float) -> None:
    """N = N T"""
    for i in range(len(n)):
        n[i, slope] = n[i, 0] + damping * n[i, slope]


@kernel
def t_times(n: Array, slope: int, damping: float) -> None:
    """N = T' N"""
    for j in range(len(n)):
        n[slope, j] = n[0, j] + damping * n[slope, j]


@kernel
def forward(system: System, keep: bool) -> Run:
    y, x, role, settle, noise, drift, slope, damping, start = system
    rows, size = x.shape
    a, kept = np.empty((rows + 1, size)), np.empty((rows * keep + 1, size, size))
    with_slope, gain = np.empty((rows, size)), np.zeros((rows, size))
    error, variance, m, settled = np.zeros(rows), np.ones(rows), np.empty(size), 0
    p = kept[-1]
    for i in range(size):
        a[0, i] = start[0, i]
        for j in range(size):
            p[i, j] = start[i + 1, j]
    for t in range(rows):
        for i in range(size if keep else 0):
            for j in range(size):
                kept[t, i, j] = p[i, j]
        for i in range(size):
            a[t + 1, i], with_slope[t, i], m[i] = a[t, i], p[slope, i], 0.0
        if slope:
            a[t + 1, 0] += a[t, slope]
            a[t + 1, slope] *= damping
            carry(p, slope, damping)
        for i in range(size):
            p[i, i] += drift[i]
        if role[t] == MISSING:
            continue
        v, f = y[t], noise[t]
        for i in range(size):
            weight = x[t, i]
            if weight != 0:
                v -= weight * a[t + 1, i]
                for j in range(size):
                    m[j] += weight * p[i, j]
        for i in range(size):
            f += x[t, i] * m[i]
        error[t], variance[t], precision = v, f, 1 / f
        if role[t] == DIFFUSE:
            for i in range(size):
                g = settle[settled, i]
                gain[t, i] = g
                a[t + 1, i] += g * v
                for j in range(size):
                    p[i, j] += f * (g * settle[settled, j]) - (g * m[j] + m[i] * settle[settled, j])
            settled += 1
            continue
        for i in range(size):
            own = m[i]
            gain[t, i] = own * precision
            a[t + 1, i] += gain[t, i] * v
            for j in range(size):
                p[i, j] -= own * m[j] * precision  # in this order P stays symmetric
    return Run(a, kept, with_slope, gain, error, variance)


@kernel
def backward(system: System, run: Run) -> Gradient:
    """The gradient of `kalman.log_likelihood`."""
    x, role, slope, damping, gain = system.x, system.role, system.slope, system.damping, run.gain
    rows, size = x.shape
    in_y, in_drift, in_noise, in_damping = np.zeros(rows), np.zeros(size), 0.0, 0.0
    in_a, in_p, pull = np.zeros(size), np.zeros((size, size)), np.empty(size)
    for t in range(rows - 1, -1, -1):
        if role[t] != MISSING:
            ratio = run.error[t] / run.variance[t] if role[t] != DIFFUSE else 0.0
            in_v = in_f = 0.0
            pull[:] = 0.0
            for i in range(size):
                g = gain[t, i]
                in_v += in_a[i] * g
                for j in range(size):
                    pull[j] += g * in_p[i, j]
            for i in range(size):
                in_f += (pull[i] - in_a[i] * ratio) * gain[t, i]
            if role[t] == SCORED:
                in_v -= ratio
                in_f += 0.5 * (ratio**2 - 1 / run.variance[t])
            in_y[t], in_noise = in_v, in_noise + in_f
            for i in range(size):
                pull[i] = 0.5 * (in_a[i] * ratio + in_f * x[t, i]) - pull[i]  # half that in M
                in_a[i] -= in_v * x[t, i]
            for i in range(size):
                own, weight = pull[i], x[t, i]
                for j in range(size):
                    in_p[i, j] += own * x[t, j] + weight * pull[j]
        for i in range(size):
            in_drift[i] += in_p[i, i]
        if slope:
            times_t(in_p, slope, damping)
            in_damping += in_a[slope] * run.mean[t, slope]
            for j in range(size):
                in_damping += 2 * in_p[slope, j] * run.with_slope[t, j]
            t_times(in_p, slope, damping)
            in_a[slope] = in_a[0] + damping * in_a[slope]
    return Gradient(in_y, in_noise, in_drift, in_damping, in_p[slope, slope])
