"""The density of each row in each joint state, and its gradient.

    d_t(k) = y_t - coef[k] . x_t
    e_t    = d_t(s_0) - sum_i ar[s_0, i] d_{t-i}(s_i)

A joint state (s_0, ..., s_p) is the regime now and at p earlier rows, numbered in base K with
s_0 first. In the intercept form the lags of y are columns of x, so p = 0. Arrays have time as
their last axis, so that the inner loops vectorise.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Cube, Matrix, Vector
from bayes_regime.inference.jit import kernel, matrix, parts, vector
from bayes_regime.inference.lanes import across, spans
from bayes_regime.inference.vectormath import LOG_2PI, digamma

# The packed data. COEF, AR, SIGMA and NU are positions in theta: a parameter that does not switch
# has the same position for every regime. CHAIN is the chain's own pack.
Y, X, SCORED, COEF, AR, SIGMA, NU, CHAIN = parts(8)


@kernel
def residuals(theta: Vector, data: Vector) -> tuple[Array, Array]:
    """e (state, t), and d (lag, regime, t) holding d_{t-lag}."""
    y, x, coef, ar = vector(data, Y), matrix(data, X), matrix(data, COEF), matrix(data, AR)
    (regimes, order), rows = ar.shape, len(y)
    d, e = np.zeros((order + 1, regimes, rows)), np.empty((regimes ** (order + 1), rows))
    for k in range(regimes):
        for t in spans(rows):
            about = y[t]
            for j in range(len(x)):
                about -= theta[int(coef[k, j])] * x[j, t]
            d[0, k, t] = e[k, t] = about
        for lag in range(1, order + 1):
            for t in spans(rows - lag):
                d[lag, k, t + lag] = e[k, t]

    # Each lag splits every partial state into K. Going backwards lets that happen in place.
    per_regime = 1
    for lag in range(1, order + 1):
        for parent in range(regimes * per_regime - 1, -1, -1):
            a = theta[int(ar[parent // per_regime, lag - 1])]
            for k in range(regimes - 1, -1, -1):
                for t in spans(rows):
                    e[parent * regimes + k, t] = e[parent, t] - a * d[lag, k, t]
        per_regime *= regimes
    return e, d


@kernel
def log_densities(theta: Vector, data: Vector, e: Matrix) -> tuple[Array, Array]:
    """Each log density (state, t) less its row's largest, and that largest.

    A row that is not scored has density one in every state, so the chain just moves on.
    """
    scored, sigma, nu_at = vector(data, SCORED), vector(data, SIGMA), vector(data, NU)
    states, rows = e.shape
    out, peak = np.empty((states, rows)), np.empty(rows)
    nu, constant = 0.0, -0.5 * LOG_2PI
    if len(nu_at):
        nu = theta[int(nu_at[0])]
        constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)
    per_regime = states // len(sigma)
    for k in range(len(sigma)):
        scale = theta[int(sigma[k])]
        height, inverse = constant - math.log(scale), 1 / scale
        for s in range(k * per_regime, (k + 1) * per_regime):
            if len(nu_at):
                for row in range(rows):
                    z = e[s, row] * inverse
                    out[s, row] = scored[row] * (height - (nu + 1) / 2 * math.log1p(z * z / nu))
            else:
                for t in spans(rows):
                    unit = e[s, t] * inverse
                    out[s, t] = scored[t] * (height - 0.5 * unit * unit)
    for t in spans(rows):
        top = out[0, t]
        for s in range(1, states):
            top = max(top, out[s, t])
        for s in range(states):
            out[s, t] -= top
        peak[t] = top
    return out, peak


@kernel
def scale_score(theta: Vector, data: Vector, e: Matrix, weight: Matrix, gradient: Vector) -> None:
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
        precision, logs, mass, squares = 1 / (scale * scale), 0.0, 0.0, 0.0
        for s in range(k * per_regime, (k + 1) * per_regime):
            for row in range(rows if nu else 0):
                z2 = e[s, row] * e[s, row] * precision
                logs += weight[s, row] * scored[row] * math.log1p(z2 / nu)
            for t in spans(rows):
                w, error = weight[s, t] * scored[t], e[s, t]
                mass += w
                if nu:
                    w *= (nu + 1) / (nu + error * error * precision)
                pull = w * error * precision
                squares += pull * error
                e[s, t] = 0.0 - pull
        count, square = across(mass), across(squares)
        gradient[int(sigma[k])] += (square - count) / scale
        if nu:
            slope = digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / nu
            gradient[int(nu_at[0])] += 0.5 * (count * slope - logs + square / nu)


@kernel
def mean_score(theta: Vector, data: Vector, d: Cube, slope: Matrix, gradient: Vector) -> None:
    """Add the gradient in coef and ar from ``slope``, that in e: `residuals` in reverse."""
    x, coef, ar = matrix(data, X), matrix(data, COEF), matrix(data, AR)
    (regimes, order), rows = ar.shape, slope.shape[1]
    in_d = np.zeros((regimes, rows + order))  # from row -order on
    per_regime = len(slope) // regimes
    for lag in range(order, 0, -1):
        per_regime //= regimes
        for parent in range(regimes * per_regime):
            at = int(ar[parent // per_regime, lag - 1])
            a, terms, back = theta[at], 0.0, order - lag
            for t in spans(rows):
                merged = 0.0
                for k in range(regimes):
                    g = slope[parent * regimes + k, t]
                    merged += g
                    terms += g * d[lag, k, t]
                    in_d[k, t + back] -= a * g
                slope[parent, t] = merged
            gradient[at] -= across(terms)
    for k in range(regimes):
        for j in range(len(x)):
            terms = 0.0
            for t in spans(rows):
                terms += (in_d[k, t + order] + slope[k, t]) * x[j, t]
            gradient[int(coef[k, j])] -= across(terms)
