"""The Kalman filter, and its gradient by running it backwards.

    predict:  a = m + phi (a - m)          P = phi phi' * P + Q
    observe:  v = y - season - x'a         M = P x          F = x'M + sigma^2
    update:   a += g v                     P += F g g' - g M' - M g'

The gain g is M / F. On a diffuse row it is instead the unit vector of the coordinate that the row
settles, over x's entry there: Koopman's exact update, in the coordinates of `basis`. Such a row
adds no density.
"""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.kalman import Filtered
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import LOG_2PI, sum_of_logs

# ROLE is by row. PLACES is (the three below, coefficient): positions in theta, or -1. START is
# b_0's mean, then its covariance; it is empty for a stationary start. theta opens with the
# seasonal effects, then sigma.
Y, X, SEASON, ROLE, RANK, LOADING, PLACES, START = parts(8)
STATE_SIGMA, PERSISTENCE, STATE_MEAN = range(3)
MISSING, DIFFUSE, UNSCORED, SCORED = range(4)


@kernel
def dynamics(theta: Array, data: Array) -> tuple[Array, Array, Array]:
    """phi, m and Q. The loading is diagonal unless every phi is one."""
    loading, places = matrix(data, LOADING), matrix(data, PLACES)
    size = len(loading)
    phi, centre, drift = np.ones(size), np.zeros(size), np.zeros((size, size))
    for c in range(size):
        if places[PERSISTENCE, c] >= 0:
            phi[c] = theta[int(places[PERSISTENCE, c])]
        if places[STATE_MEAN, c] >= 0:
            centre[c] = loading[c, c] * theta[int(places[STATE_MEAN, c])]
        if places[STATE_SIGMA, c] >= 0:
            variance = theta[int(places[STATE_SIGMA, c])] ** 2
            for i in range(size):
                for j in range(size):
                    drift[i, j] += variance * (loading[i, c] * loading[j, c])
    return phi, centre, drift


@kernel
def forward(theta: Array, data: Array, phi: Array, centre: Array, drift: Array) -> Filtered:
    y, x, season = vector(data, Y), matrix(data, X), matrix(data, SEASON)
    role, rank, start = vector(data, ROLE), vector(data, RANK), matrix(data, START)
    (rows, size), noise = x.shape, theta[season.shape[1]] ** 2
    a, p = np.empty((rows + 1, size)), np.zeros((rows + 1, size, size))
    gain, error, variance, m = np.zeros((rows, size)), np.zeros(rows), np.ones(rows), np.empty(size)
    for i in range(size):
        a[0, i] = start[0, i] if len(start) else centre[i]
        if len(start):
            for j in range(size):
                p[0, i, j] = start[i + 1, j]
        elif phi[i] < 1:
            p[0, i, i] = drift[i, i] / (1 - phi[i] ** 2)
    for t in range(rows):
        v, f = y[t], noise
        for s in range(season.shape[1]):
            v -= season[t, s] * theta[s]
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
def _backward(
    theta: Array, data: Array, phi: Array, centre: Array, run: Filtered, gradient: Array
) -> tuple[Array, Array, Array]:
    """Fill in the gradient in the seasons and sigma, and return those in phi, m and Q."""
    x, season, role = matrix(data, X), matrix(data, SEASON), vector(data, ROLE)
    rows, size = x.shape
    in_a, in_p, in_m = np.zeros(size), np.zeros((size, size)), np.empty(size)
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
                in_v -= ratio
                in_f += 0.5 * (ratio**2 - 1 / run.variance[t])
            gradient[season.shape[1]] += 2 * theta[season.shape[1]] * in_f
            for s in range(season.shape[1]):
                gradient[s] -= in_v * season[t, s]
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
    for i in range(0 if len(vector(data, START)) else size):  # the stationary start
        in_centre[i] += in_a[i]
        if phi[i] < 1:
            in_drift[i, i] += in_p[i, i] / (1 - phi[i] ** 2)
            in_phi[i] += in_p[i, i] * run.covariance[0, i, i] * 2 * phi[i] / (1 - phi[i] ** 2)
    return in_phi, in_centre, in_drift


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    phi, centre, drift = dynamics(theta, data)
    run = forward(theta, data, phi, centre, drift)
    if len(gradient):
        for i in range(len(gradient)):
            gradient[i] = 0.0
        in_phi, in_centre, in_drift = _backward(theta, data, phi, centre, run, gradient)
        loading, places = matrix(data, LOADING), matrix(data, PLACES)
        for c in range(len(phi)):
            if places[PERSISTENCE, c] >= 0:
                gradient[int(places[PERSISTENCE, c])] = in_phi[c]
            if places[STATE_MEAN, c] >= 0:
                gradient[int(places[STATE_MEAN, c])] = in_centre[c] * loading[c, c]
            if places[STATE_SIGMA, c] >= 0:
                at = int(places[STATE_SIGMA, c])
                for i in range(len(phi)):
                    for j in range(len(phi)):
                        gradient[at] += (
                            2 * theta[at] * loading[i, c] * in_drift[i, j] * loading[j, c]
                        )
    role, total = vector(data, ROLE), 0.0
    for t in range(len(role)):
        if role[t] == SCORED:
            total += LOG_2PI + run.error[t] ** 2 / run.variance[t]
        else:
            run.variance[t] = 1.0
    return -0.5 * (total + sum_of_logs(run.variance))
