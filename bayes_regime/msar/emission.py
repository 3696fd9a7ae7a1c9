"""The density of each row in each joint state, and its gradient.

    d_t(k) = y_t - coef[k] . x_t
    e_t    = d_t(s_0) - sum_i ar[s_0, i] d_{t-i}(s_i)

A joint state (s_0, ..., s_p) is the regime now and at p earlier rows, numbered in base K with
s_0 first. In the intercept form the lags of y are columns of x, so p = 0. Arrays have time as
their last axis, so that the inner loops vectorise.
"""

import math

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import LOG_2PI, digamma, sum_of

# The packed data. COEF, AR, SIGMA and NU are positions in theta: a parameter that does not switch
# has the same position for every regime. CHAIN is the chain's own pack.
Y, X, SCORED, COEF, AR, SIGMA, NU, CHAIN = parts(8)


@kernel
def residuals(theta: Array, data: Array) -> tuple[Array, Array]:
    """e (state, t), and d (lag, regime, t) holding d_{t-lag}."""
    y, x, coef, ar = vector(data, Y), matrix(data, X), matrix(data, COEF), matrix(data, AR)
    (regimes, order), rows = ar.shape, len(y)
    d = np.zeros((order + 1, regimes, rows))
    for k in range(regimes):
        for t in range(rows):
            d[0, k, t] = y[t]
        for j in range(len(x)):
            b = theta[int(coef[k, j])]
            for t in range(rows):
                d[0, k, t] -= b * x[j, t]
        for lag in range(order):
            for t in range(rows - 1):
                d[lag + 1, k, t + 1] = d[lag, k, t]

    # Each lag splits every partial state into K. Going backwards lets that happen in place.
    e = np.empty((regimes ** (order + 1), rows))
    for k in range(regimes):
        for t in range(rows):
            e[k, t] = d[0, k, t]
    per_regime = 1
    for lag in range(1, order + 1):
        for parent in range(regimes * per_regime - 1, -1, -1):
            a = theta[int(ar[parent // per_regime, lag - 1])]
            for k in range(regimes - 1, -1, -1):
                child = parent * regimes + k
                for t in range(rows):
                    e[child, t] = e[parent, t] - a * d[lag, k, t]
        per_regime *= regimes
    return e, d


@kernel
def log_densities(theta: Array, data: Array, e: Array) -> tuple[Array, Array]:
    """Each log density (state, t) less its row's largest, and that largest.

    A row that is not scored has density one in every state, so the chain just moves on.
    """
    scored, sigma, nu_at = vector(data, SCORED), vector(data, SIGMA), vector(data, NU)
    states, rows = e.shape
    out, peak = np.empty((states, rows)), np.full(rows, -np.inf)
    nu = theta[int(nu_at[0])] if len(nu_at) else 0.0
    constant = -0.5 * LOG_2PI
    if len(nu_at):
        constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)
    per_regime = states // len(sigma)
    for k in range(len(sigma)):
        scale = theta[int(sigma[k])]
        height, inverse = constant - math.log(scale), 1 / scale
        for s in range(k * per_regime, (k + 1) * per_regime):
            if len(nu_at):
                for t in range(rows):
                    decay = (nu + 1) / 2 * math.log1p((e[s, t] * inverse) ** 2 / nu)
                    out[s, t] = scored[t] * (height - decay)
            else:
                for t in range(rows):
                    out[s, t] = scored[t] * (height - 0.5 * (e[s, t] * inverse) ** 2)
            for t in range(rows):
                peak[t] = out[s, t] if out[s, t] > peak[t] else peak[t]
    for s in range(states):
        for t in range(rows):
            out[s, t] -= peak[t]
    return out, peak


@kernel
def scale_score(theta: Array, data: Array, e: Array, weight: Array, gradient: Array) -> None:
    """Add the gradient in sigma and nu, given smoothed ``weight`` (state, t).

    This is Fisher's identity: the gradient is the smoothed mean of the complete-data gradient.
    ``e`` is overwritten by the gradient in e.
    """
    scored, sigma, nu_at = vector(data, SCORED), vector(data, SIGMA), vector(data, NU)
    states, rows = e.shape
    nu = theta[int(nu_at[0])] if len(nu_at) else 0.0
    per_regime = states // len(sigma)
    for k in range(len(sigma)):
        scale = theta[int(sigma[k])]
        precision, logs = 1 / scale**2, 0.0
        mass, squares = np.zeros(rows), np.zeros(rows)  # by row, so that the loops vectorise
        for s in range(k * per_regime, (k + 1) * per_regime):
            if len(nu_at):
                for t in range(rows):
                    w, z2 = weight[s, t] * scored[t], e[s, t] ** 2 * precision
                    mass[t] += w
                    logs += w * math.log1p(z2 / nu)
                    w *= (nu + 1) / (nu + z2)
                    squares[t] += w * z2
                    e[s, t] *= -w * precision
            else:
                for t in range(rows):
                    w, pull = weight[s, t] * scored[t], e[s, t] * precision
                    mass[t] += w
                    squares[t] += w * pull * e[s, t]
                    e[s, t] = -w * pull
        count, square = sum_of(mass), sum_of(squares)
        gradient[int(sigma[k])] += (square - count) / scale
        if len(nu_at):
            slope = digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / nu
            gradient[int(nu_at[0])] += 0.5 * (count * slope - logs + square / nu)


@kernel
def mean_score(theta: Array, data: Array, d: Array, slope: Array, gradient: Array) -> None:
    """Add the gradient in coef and ar from ``slope``, that in e: `residuals` in reverse."""
    x, coef, ar = matrix(data, X), matrix(data, COEF), matrix(data, AR)
    (regimes, order), rows = ar.shape, slope.shape[1]
    in_d, merged, terms = np.zeros((regimes, rows)), np.empty(rows), np.zeros(rows)
    per_regime = len(slope) // regimes
    for lag in range(order, 0, -1):
        per_regime //= regimes
        for parent in range(regimes * per_regime):
            at = int(ar[parent // per_regime, lag - 1])
            a = theta[at]
            for t in range(rows):
                merged[t] = 0.0
            for k in range(regimes):
                child = parent * regimes + k
                for t in range(rows):
                    g = slope[child, t]
                    merged[t] += g
                    terms[t] += g * d[lag, k, t]
                    in_d[k, t] -= a * g
            for t in range(rows):
                slope[parent, t] = merged[t]
            if (parent + 1) % per_regime == 0:  # the last state of this regime
                gradient[at] -= sum_of(terms)
                for t in range(rows):
                    terms[t] = 0.0
        for k in range(regimes):  # one row further back, as in Horner's rule
            for t in range(rows - 1):
                in_d[k, t] = in_d[k, t + 1]
            in_d[k, rows - 1] = 0.0
    for k in range(regimes):
        for j in range(len(x)):
            for t in range(rows):
                terms[t] = (in_d[k, t] + slope[k, t]) * x[j, t]
            gradient[int(coef[k, j])] -= sum_of(terms)
