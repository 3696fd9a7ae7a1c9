"""STAR's likelihood and its gradient, averaged over the candidate delays.

With w the upper regime's weight, a row's error is ``lower - w * step``: ``lower`` is its error in
regime 0, and ``step`` is what regime 1 adds to the mean. Only w depends on the delay.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Matrix, Vector
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.lanes import across, exp, spans
from bayes_regime.inference.vectormath import LOG_2PI, digamma, sum_of_logs

# OWN, SEASON and VARIABLE have rows as their last axis. The rest, after SD, are places in theta:
# SINGLES those of the threshold, the speed, sigma and any nu.
Z, OWN, SEASON, VARIABLE, SD, OWN_AT, SEASON_AT, SINGLES = parts(8)


@kernel
def _singles(theta: Vector, data: Vector) -> tuple[float, float, float, float]:
    """nu is zero under normal errors."""
    at = vector(data, SINGLES)
    nu = theta[int(at[3])] if len(at) > 3 else 0.0
    return theta[int(at[0])], theta[int(at[1])], theta[int(at[2])], nu


@kernel
def _regressions(theta: Vector, data: Vector) -> tuple[Array, Array]:
    z, own, season = vector(data, Z), matrix(data, OWN), matrix(data, SEASON)
    own_at, season_at = matrix(data, OWN_AT), vector(data, SEASON_AT)
    lower, step = np.empty(len(z)), np.empty(len(z))
    for t in spans(len(z)):
        lower[t], step[t] = z[t], 0.0
    for j in range(len(own)):
        first, second = theta[int(own_at[0, j])], theta[int(own_at[1, j])]
        for t in spans(len(z)):
            lower[t] -= first * own[j, t]
            step[t] += (second - first) * own[j, t]
    for j in range(len(season)):
        effect = theta[int(season_at[j])]
        for t in spans(len(z)):
            lower[t] -= effect * season[j, t]
    return lower, step


@kernel
def _by_delay(theta: Vector, data: Vector, lower: Vector, step: Vector) -> tuple[Array, Array]:
    """w, and the sum of the unit errors' squares or, under Student's t, of log(1 + square / nu)."""
    variable, sd = matrix(data, VARIABLE), vector(data, SD)
    cut, speed, sigma, nu = _singles(theta, data)
    weight, loss, terms = np.empty(variable.shape), np.empty(len(sd)), np.empty(len(lower))
    precision = 1 / (sigma * sigma * (nu if nu else 1.0))
    for d in range(len(sd)):
        rate, squares = speed / sd[d], 0.0
        for t in spans(len(lower)):
            x = rate * (variable[d, t] - cut)
            top = max(x, 0.0)  # so that neither exponential overflows
            odds = exp(x - top)
            w = odds / (odds + exp(0.0 - top))
            error = lower[t] - w * step[t]
            square = precision * error * error
            weight[d, t], terms[t], squares = w, 1.0 + square, squares + square
        loss[d] = sum_of_logs(terms) if nu else across(squares)
    return weight, loss


@kernel
def _dot(a: Matrix, row: int, b: Vector) -> float:
    total = 0.0
    for t in spans(len(b)):
        total += a[row, t] * b[t]
    return across(total)


@kernel
def loglik(theta: Vector, data: Vector, gradient: Vector) -> float:
    lower, step = _regressions(theta, data)
    weight, loss = _by_delay(theta, data, lower, step)
    (cut, speed, sigma, nu), rows = _singles(theta, data), len(lower)
    constant, least, total, share = -LOG_2PI / 2, np.inf, 0.0, np.empty(len(loss))
    if nu:
        constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    for d in range(len(loss)):
        least = min(least, loss[d])
    for d in range(len(loss)):
        share[d] = math.exp((nu + 1) / 2 * (least - loss[d]))
        total += share[d]
    value = rows * (constant - math.log(sigma)) - (nu + 1) / 2 * least + math.log(total / len(loss))
    if not len(gradient):
        return value

    variable, sd, at = matrix(data, VARIABLE), vector(data, SD), vector(data, SINGLES)
    in_mean, in_upper = np.zeros(rows), np.zeros(rows)
    in_cut, in_speed, squares, logs = 0.0, 0.0, 0.0, 0.0
    for d in range(len(loss)):
        chance = share[d] / total
        if chance < 1e-14:
            continue
        logs += chance * loss[d]
        for t in spans(rows):
            w = weight[d, t]
            error = lower[t] - w * step[t]
            pull = error * (chance / (sigma * sigma))
            if nu:
                pull = error * (chance * (nu + 1)) / (nu * sigma * sigma + error * error)
            in_mean[t] += pull
            in_upper[t] += pull * w
            bend = pull * step[t] * w * (1.0 - w) * (1 / sd[d])
            squares, in_cut = squares + pull * error, in_cut - bend
            in_speed += bend * (variable[d, t] - cut)

    own, own_at, season = matrix(data, OWN), matrix(data, OWN_AT), matrix(data, SEASON)
    for j in range(len(own)):
        upper = _dot(own, j, in_upper)
        gradient[int(own_at[0, j])] = _dot(own, j, in_mean) - upper
        gradient[int(own_at[1, j])] = upper
    for j in range(len(season)):
        gradient[int(vector(data, SEASON_AT)[j])] = _dot(season, j, in_mean)
    gradient[int(at[0])], gradient[int(at[1])] = speed * across(in_cut), across(in_speed)
    gradient[int(at[2])] = (across(squares) - rows) / sigma
    if nu:
        slope = digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / nu
        gradient[int(at[3])] = (rows * slope - logs + across(squares) / nu) / 2
    return value
