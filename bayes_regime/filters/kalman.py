"""The Kalman filter for a regression whose coefficients move, and its gradient.

    predict:  a = m + phi (a - m)          P = phi phi' * P + Q
    observe:  v = y - x'a                  M = P x          F = x'M + noise
    update:   a += g v                     P += F g g' - g M' - M g'

The gain g is M / F. On a diffuse row it is instead the unit vector of the coordinate that the row
settles, over x's entry there: Koopman's exact update, in the coordinates of `basis`. Such a row
adds no density. The gradient is these steps in reverse.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.vectormath import LOG_2PI, sum_of_logs

MISSING, DIFFUSE, UNSCORED, SCORED = range(4)  # the roles of rows


class System(NamedTuple):
    """All that the filter reads, as contiguous floats. Their shapes are not checked."""

    y: Array  # (row,)
    x: Array  # (row, coordinate)
    noise: Array  # (row,): its variance
    role: Array  # (row,)
    rank: Array  # (row,): as in `basis.Basis`; read on diffuse rows only
    phi: Array  # (coordinate,)
    centre: Array  # m
    drift: Array  # Q
    start: Array  # (1 + coordinate, coordinate): b_0's mean, then its covariance


class Filtered(NamedTuple):
    mean: Array  # (row + 1, coordinate): before any row, then after each
    covariance: Array
    gain: Array
    error: Array  # v
    variance: Array  # F


class Gradient(NamedTuple):
    """In the fields of `System`. It is symmetric in a covariance."""

    y: Array
    noise: Array
    phi: Array  # zero, like `centre`, if every phi is one
    centre: Array
    drift: Array
    start: Array


@kernel
def forward(system: System) -> Filtered:
    y, x, noise, role, rank, phi, centre, drift, start = system
    rows, size = x.shape
    a, p = np.empty((rows + 1, size)), np.empty((rows + 1, size, size))
    gain, error, variance, m = np.zeros((rows, size)), np.zeros(rows), np.ones(rows), np.empty(size)
    for i in range(size):
        a[0, i] = start[0, i]
        for j in range(size):
            p[0, i, j] = start[i + 1, j]
    for t in range(rows):
        v, f = y[t], noise[t]
        for i in range(size):
            a[t + 1, i], total = centre[i] + phi[i] * (a[t, i] - centre[i]), 0.0
            for j in range(size):
                p[t + 1, i, j] = phi[i] * phi[j] * p[t, i, j] + drift[i, j]
                total += p[t + 1, i, j] * x[t, j]
            m[i] = total
            v -= x[t, i] * a[t + 1, i]
            f += x[t, i] * total
        if role[t] == MISSING:
            continue
        error[t], variance[t] = v, f
        if role[t] == DIFFUSE:
            gain[t, int(rank[t]) - 1] = 1 / x[t, int(rank[t]) - 1]
        else:
            for i in range(size):
                gain[t, i] = m[i] / f
        for i in range(size):
            a[t + 1, i] += gain[t, i] * v
            g, excess = gain[t, i], f * gain[t, i] - m[i]
            for j in range(size):
                p[t + 1, i, j] += excess * gain[t, j] - g * m[j]
    return Filtered(a, p, gain, error, variance)


@kernel
def log_likelihood(role: Array, run: Filtered) -> float:
    """The sum of `log_densities`, with few logarithms."""
    total, variance = 0.0, np.ones(len(role))
    for t in range(len(role)):
        if role[t] == SCORED:
            total += LOG_2PI + run.error[t] ** 2 / run.variance[t]
            variance[t] = run.variance[t]
    return -0.5 * (total + sum_of_logs(variance))


@kernel
def log_densities(role: Array, run: Filtered) -> Array:
    """Of each scored row given the earlier rows; zero for the others."""
    out = np.zeros(len(role))
    for t in range(len(role)):
        if role[t] == SCORED:
            f = run.variance[t]
            out[t] = -0.5 * (LOG_2PI + math.log(f) + run.error[t] ** 2 / f)
    return out


@kernel
def backward(system: System, run: Filtered, weight: Array, in_x: Array) -> Gradient:
    """The gradient of ``weight @ log_densities``; with no weights, of `log_likelihood`.

    That in x is added to ``in_x``, unless it has no rows.
    """
    x, role, phi, centre = system.x, system.role, system.phi, system.centre
    rows, size = x.shape
    in_y, in_noise, in_m = np.zeros(rows), np.zeros(rows), np.empty(size)
    in_a, in_p = np.zeros(size), np.zeros((size, size))
    in_phi, in_centre, in_drift = np.zeros(size), np.zeros(size), np.zeros((size, size))
    reverting = False
    for i in range(size):
        reverting |= phi[i] != 1
    for step in range(rows):
        t = np.uint64(rows - 1 - step)
        if role[t] != MISSING:
            ratio = run.error[t] / run.variance[t] if role[t] != DIFFUSE else 0.0
            in_v = in_f = 0.0
            for i in range(size):
                pull = 0.0
                for j in range(size):
                    pull += in_p[i, j] * run.gain[t, j]
                in_m[i] = in_a[i] * ratio - 2 * pull
                in_v += in_a[i] * run.gain[t, i]
                in_f += pull * run.gain[t, i]
            in_f -= in_v * ratio
            if role[t] == SCORED:
                w = weight[t] if len(weight) else 1.0
                in_v -= w * ratio
                in_f += 0.5 * w * (ratio**2 - 1 / run.variance[t])
            in_y[t], in_noise[t] = in_v, in_f
            if len(in_x):
                _add_x_score(system, run, rows - 1 - step, in_v, in_f, in_m, in_a, in_p, in_x)
            for i in range(size):
                in_a[i] -= in_v * x[t, i]
                in_m[i] = 0.5 * (in_m[i] + in_f * x[t, i])
            for i in range(size):
                for j in range(size):
                    in_p[i, j] += in_m[i] * x[t, j] + x[t, i] * in_m[j]
        for i in range(size):
            for j in range(size):
                in_drift[i, j] += in_p[i, j]
        for i in range(size if reverting else 0):
            in_phi[i] += in_a[i] * (run.mean[t, i] - centre[i])
            in_centre[i] += in_a[i] * (1 - phi[i])
            in_a[i] *= phi[i]
            for j in range(size):
                in_phi[i] += 2 * in_p[i, j] * phi[j] * run.covariance[t, i, j]
                in_p[i, j] *= phi[i] * phi[j]
    in_start = np.empty((size + 1, size))
    for i in range(size):
        in_start[0, i] = in_a[i]
        for j in range(size):
            in_start[i + 1, j] = in_p[i, j]
    return Gradient(in_y, in_noise, in_phi, in_centre, in_drift, in_start)


@kernel
def _add_x_score(
    system: System,
    run: Filtered,
    t: int,
    in_v: float,
    in_f: float,
    in_m: Array,
    in_a: Array,
    in_p: Array,
    in_x: Array,
) -> None:
    """Row t's x enters v, M and F; and on a diffuse row, the gain."""
    x, phi, centre, size = system.x, system.phi, system.centre, len(in_a)
    in_gain = np.zeros(size)
    for i in range(size):
        m = 0.0
        for j in range(size):
            p = phi[i] * phi[j] * run.covariance[t, i, j] + system.drift[i, j]
            m += p * x[t, j]
            in_x[t, i] += p * in_m[j]
        in_x[t, i] += 2 * in_f * m - in_v * (centre[i] + phi[i] * (run.mean[t, i] - centre[i]))
        in_gain[i] += in_a[i] * run.error[t]
        for j in range(size):
            in_gain[j] += 2 * in_p[i, j] * (run.variance[t] * run.gain[t, i] - m)
    if system.role[t] != DIFFUSE:
        return
    # That gain solves x_s'g = [s = t] over the diffuse rows s so far: a triangular system.
    last = int(system.rank[t]) - 1
    for s in range(t, -1, -1):
        if system.role[s] == DIFFUSE:
            own = int(system.rank[s]) - 1
            solved = in_gain[own] / x[s, own]
            in_x[s, last] -= solved * run.gain[t, last]
            for j in range(own):
                in_gain[j] -= solved * x[s, j]
