"""TVP's likelihood: from theta to the Kalman filter's arrays, and a gradient back again."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters import kalman
from bayes_regime.filters.kalman import Filtered
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import sum_of

# ROLE is by row. PLACES is (the three below, coefficient): positions in theta, or -1. START is
# b_0's mean, then its covariance; it is empty for a stationary start. theta opens with the
# seasonal effects, then sigma.
Y, X, SEASON, ROLE, RANK, LOADING, PLACES, START = parts(8)
STATE_SIGMA, PERSISTENCE, STATE_MEAN = range(3)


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
def system_at(theta: Array, data: Array, phi: Array, centre: Array, drift: Array) -> kalman.System:
    z, season, start = vector(data, Y), matrix(data, SEASON), matrix(data, START)
    y, noise, size = np.empty(len(z)), np.empty(len(z)), len(phi)
    for t in range(len(z)):
        y[t], noise[t] = z[t], theta[season.shape[1]] ** 2
    for t in range(len(z) if season.shape[1] else 0):
        effect = 0.0
        for s in range(season.shape[1]):
            effect += season[t, s] * theta[s]
        y[t] -= effect
    if not len(start):
        start = np.zeros((size + 1, size))
        for i in range(size):
            start[0, i] = centre[i]
            if phi[i] < 1:
                start[i + 1, i] = drift[i, i] / (1 - phi[i] ** 2)
    role, rank = vector(data, ROLE), vector(data, RANK)
    return kalman.System(y, matrix(data, X), noise, role, rank, phi, centre, drift, start)


@kernel
def forward(theta: Array, data: Array, phi: Array, centre: Array, drift: Array) -> Filtered:
    return kalman.forward(system_at(theta, data, phi, centre, drift))


@kernel
def add_stationary_start(system: kalman.System, score: kalman.Gradient) -> None:
    """Such a start depends on phi, m and Q."""
    for i, phi in enumerate(system.phi):
        score.centre[i] += score.start[0, i]
        if phi < 1:
            in_drift = score.start[i + 1, i] / (1 - phi**2)
            score.drift[i, i] += in_drift
            score.phi[i] += in_drift * system.start[i + 1, i] * 2 * phi


@kernel
def pull_back(theta: Array, data: Array, score: kalman.Gradient, gradient: Array) -> None:
    season, loading, places = matrix(data, SEASON), matrix(data, LOADING), matrix(data, PLACES)
    seasons, size = season.shape[1], len(loading)
    for i in range(len(gradient)):
        gradient[i] = 0.0
    for t in range(len(season) if seasons else 0):
        for s in range(seasons):
            gradient[s] -= score.y[t] * season[t, s]
    gradient[seasons] = 2 * theta[seasons] * sum_of(score.noise)
    for c in range(size):
        if places[PERSISTENCE, c] >= 0:
            gradient[int(places[PERSISTENCE, c])] = score.phi[c]
        if places[STATE_MEAN, c] >= 0:
            gradient[int(places[STATE_MEAN, c])] = score.centre[c] * loading[c, c]
        if places[STATE_SIGMA, c] >= 0:
            at = int(places[STATE_SIGMA, c])
            for i in range(size):
                for j in range(size):
                    gradient[at] += (
                        2 * theta[at] * loading[i, c] * score.drift[i, j] * loading[j, c]
                    )


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    phi, centre, drift = dynamics(theta, data)
    system = system_at(theta, data, phi, centre, drift)
    run = kalman.forward(system)
    if len(gradient):
        score = kalman.backward(system, run, system.y[:0], system.x[:0])
        if not len(vector(data, START)):
            add_stationary_start(system, score)
        pull_back(theta, data, score, gradient)
    return kalman.log_likelihood(system.role, run)
