"""A structural TVP's likelihood: from theta to the filter's arrays, and a gradient back again."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters import kalman, structural
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import sum_of_logs

# SCALES is by coordinate: where in theta the scale of its steps is, or -1. TREND is the slope's
# coordinate, and where in theta the damping is, or -1. theta opens with the effects of the fixed
# SEASON columns, then sigma.
Y, X, SEASON, ROLE, SETTLE, SCALES, TREND, START = parts(8)


@kernel
def system_at(theta: Array, data: Array) -> structural.System:
    y, season, start = vector(data, Y).copy(), matrix(data, SEASON), matrix(data, START).copy()
    scales, trend = vector(data, SCALES), vector(data, TREND)
    for t in range(len(y) if season.shape[1] else 0):
        for s in range(season.shape[1]):
            y[t] -= season[t, s] * theta[s]
    drift = np.zeros(len(scales))
    for i in range(len(scales)):
        if scales[i] >= 0:
            drift[i] = theta[int(scales[i])] ** 2
    slope, damping = int(trend[0]), theta[int(trend[1])] if trend[1] >= 0 else 1.0
    if slope:
        # A diffuse slope is none the worse for one step's variance. Given the start, that leaves
        # the first row some where the slope's is the only scale above zero.
        start[slope + 1, slope] = drift[slope] / (1 - damping**2 if trend[1] >= 0 else 1.0)
    x, role, settle = matrix(data, X), vector(data, ROLE), matrix(data, SETTLE)
    noise = np.full(len(y), theta[season.shape[1]] ** 2)
    return structural.System(y, x, role, settle, noise, drift, slope, damping, start)


@kernel
def _pull_back(
    theta: Array, data: Array, system: structural.System, score: structural.Gradient, out: Array
) -> None:
    season, scales, damping = matrix(data, SEASON), vector(data, SCALES), vector(data, TREND)[1]
    out[:] = 0.0
    for t in range(len(season) if season.shape[1] else 0):
        for s in range(season.shape[1]):
            out[s] -= score.y[t] * season[t, s]
    out[season.shape[1]] = 2 * theta[season.shape[1]] * score.noise
    if damping >= 0:
        in_drift = score.slope_start / (1 - system.damping**2)
        score.drift[system.slope] += in_drift
        start = system.start[system.slope + 1, system.slope]
        out[int(damping)] = score.damping + 2 * system.damping * start * in_drift
    for i in range(len(scales)):
        if scales[i] >= 0:
            out[int(scales[i])] += 2 * theta[int(scales[i])] * score.drift[i]


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    system = system_at(theta, data)
    run = structural.forward(system, np.bool_(False))
    if len(gradient):
        _pull_back(theta, data, system, structural.backward(system, run), gradient)
    return kalman.log_likelihood(system.role, run)


@kernel
def survey(thetas: Array, data: Array) -> Array:
    """(2, draw): over the scored rows, the sums of log F and of v ** 2 / F.

    The two give the likelihood at any common multiple of a draw's scales.
    """
    out = np.zeros((2, len(thetas)))
    for n in range(len(thetas)):
        system = system_at(thetas[n], data)
        run = structural.forward(system, np.bool_(False))
        for t in range(len(system.role)):
            if system.role[t] == kalman.SCORED:
                out[1, n] += run.error[t] ** 2 / run.variance[t]
            else:
                run.variance[t] = 1.0
        out[0, n] = sum_of_logs(run.variance)
    return out


@kernel
def run_at(theta: Array, data: Array, keep: bool) -> structural.Run:
    return structural.forward(system_at(theta, data), keep)
