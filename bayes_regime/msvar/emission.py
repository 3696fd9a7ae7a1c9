"""The density of each row in each regime, and its gradient.

    e_t(k) = y_t - coef[k] x_t,    normal or Student-t, with the scale matrix covariance[k]

The scored rows are sorted into *patterns*: runs in which the same series are seen. A pattern's
density is that of those series alone, and its precision has zeros for the others, so a missing
value needs no other care. Arrays have the rows as their last axis, so that the loops vectorise.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Cube, Matrix, Vector
from bayes_regime.inference.jit import keep_small, kernel, matrix, parts, vector
from bayes_regime.inference.lanes import across, spans
from bayes_regime.inference.vectormath import LOG_2PI, digamma, sum_of

# The packed data. TIME is each sorted row's place among the design's ROWS, and ENDS are where the
# patterns of SEEN start and stop. COEF (regime and series, column), COVARIANCE (regime) and NU are
# positions in theta: what does not switch has the same position for every regime.
Y, X, TIME, ROWS, SEEN, ENDS, COEF, COVARIANCE, NU, CHAIN = parts(10)


@kernel
def residuals(theta: Vector, data: Vector) -> Array:
    """e (regime, series, row)"""
    y, x, coef = matrix(data, Y), matrix(data, X), matrix(data, COEF)
    (series, rows), regimes = y.shape, len(vector(data, COVARIANCE))
    e, b = np.empty((regimes, series, rows)), np.empty(len(x))
    for k in range(regimes):
        for i in range(series):
            for j in range(len(x)):
                b[j] = theta[int(coef[k * series + i, j])]
            for t in spans(rows):
                left = y[i, t]
                for j in range(len(x)):
                    left -= b[j] * x[j, t]
                e[k, i, t] = left
    return e


@kernel
def precisions(theta: Vector, data: Vector) -> tuple[Array, Array]:
    """(regime, pattern, entry) among the series seen; and the log determinants of their scales.

    Sweeping a matrix on some of its rows leaves minus the inverse of their block there.
    """
    keep_small()
    seen, at = matrix(data, SEEN), vector(data, COVARIANCE)
    patterns, n = seen.shape
    out, log_det = np.empty((len(at), patterns, n * n)), np.zeros((len(at), patterns))
    a, column = np.empty((n, n)), np.empty(n)
    for k in range(len(at)):
        first = int(at[k])
        for g in range(patterns):
            for i in range(n):
                for j in range(n):
                    both = theta[first + i * n + j] + theta[first + j * n + i]
                    a[i, j] = 0.5 * both * seen[g, i] * seen[g, j]
            for m in range(n):
                if not seen[g, m]:
                    continue
                pivot = a[m, m]
                log_det[k, g] += math.log(pivot)
                for i in range(n):
                    column[i] = a[i, m]
                for i in range(n):
                    ratio = column[i] / pivot
                    for j in range(n):
                        a[i, j] -= ratio * column[j]
                for i in range(n):
                    a[i, m] = a[m, i] = column[i] / pivot
                a[m, m] = -1 / pivot
            for i in range(n):
                for j in range(n):
                    out[k, g, i * n + j] = -a[i, j]
    return out, log_det


@kernel
def distances(data: Vector, e: Cube, precision: Cube) -> tuple[Array, Array]:
    """The precision times e (regime, series, row), and e's squared distance (regime, row)."""
    ends, (regimes, n, rows) = vector(data, ENDS), e.shape
    pull, square = np.empty(e.shape), np.empty((regimes, rows))
    for k in range(regimes):
        for g in range(len(ends) - 1):
            for step in spans(int(ends[g + 1] - ends[g])):
                t, total = step + int(ends[g]), 0.0
                for i in range(n):
                    own = 0.0
                    for j in range(n):
                        own += precision[k, g, i * n + j] * e[k, j, t]
                    pull[k, i, t] = own
                    total += own * e[k, i, t]
                square[k, t] = total
    return pull, square


@kernel
def log_densities(
    theta: Vector, data: Vector, square: Matrix, log_det: Matrix
) -> tuple[Array, Array]:
    """(regime, t) over all the design's rows, as the chain's filter takes them; and their peaks."""
    time, ends, seen = vector(data, TIME), vector(data, ENDS), matrix(data, SEEN)
    nu_at, out = vector(data, NU), np.zeros((len(square), int(vector(data, ROWS)[0])))
    nu = theta[int(nu_at[0])] if len(nu_at) else 0.0
    for g in range(len(seen)):
        size = sum_of(seen[g])
        constant = -0.5 * size * LOG_2PI
        if len(nu_at):
            constant = math.lgamma((nu + size) / 2) - math.lgamma(nu / 2)
            constant -= 0.5 * size * math.log(nu * math.pi)
        for k in range(len(square)):
            height = constant - 0.5 * log_det[k, g]
            for t in range(np.uint64(ends[g]), np.uint64(ends[g + 1])):
                decay = (nu + size) * math.log1p(square[k, t] / nu) if len(nu_at) else square[k, t]
                out[k, np.uint64(time[t])] = height - 0.5 * decay
    peak = np.empty(out.shape[1])
    for span in spans(len(peak)):
        top = out[0, span]
        for k in range(1, len(out)):
            top = max(top, out[k, span])
        for k in range(len(out)):
            out[k, span] -= top
        peak[span] = top
    return out, peak


@kernel
def row_weights(
    theta: Vector, data: Vector, square: Matrix, smoothed: Matrix, gradient: Vector
) -> tuple[Array, Array]:
    """Each regime's chance (regime, row); and the same, less what heavy tails discount.

    Adds the gradient in nu.
    """
    keep_small()
    time, ends, seen = vector(data, TIME), vector(data, ENDS), matrix(data, SEEN)
    nu_at, chance = vector(data, NU), np.empty(square.shape)
    for k in range(len(square)):
        for t in range(len(time)):
            chance[k, t] = smoothed[k, np.uint64(time[t])]
    if not len(nu_at):
        return chance, chance
    nu, weight = theta[int(nu_at[0])], np.empty(square.shape)
    for g in range(len(seen)):
        size = sum_of(seen[g])
        slope = digamma((nu + size) / 2) - digamma(nu / 2) - size / nu
        for k in range(len(square)):
            for t in range(np.uint64(ends[g]), np.uint64(ends[g + 1])):
                trust = (nu + size) / (nu + square[k, t])
                weight[k, t] = chance[k, t] * trust
                own = slope - math.log1p(square[k, t] / nu) + trust * square[k, t] / nu
                gradient[int(nu_at[0])] += 0.5 * chance[k, t] * own
    return chance, weight


@kernel
def add_score(
    data: Vector, precision: Cube, pull: Cube, chance: Matrix, weight: Matrix, gradient: Vector
) -> None:
    """Add the gradient in coef and covariance.

    This is Fisher's identity: the gradient is the smoothed mean of the complete-data gradient.
    """
    x, coef, at = matrix(data, X), matrix(data, COEF), vector(data, COVARIANCE)
    ends, (regimes, n, rows) = vector(data, ENDS), pull.shape
    weighted = np.empty(rows)
    for k in range(regimes):
        first = int(at[k])
        for g in range(len(ends) - 1):
            mass = sum_of(chance[k, int(ends[g]) : int(ends[g + 1])])
            for entry in range(n * n):
                gradient[first + entry] -= 0.5 * mass * precision[k, g, entry]
        for i in range(n):
            for t in spans(rows):
                weighted[t] = weight[k, t] * pull[k, i, t]
            for j in range(len(x)):
                terms = 0.0
                for t in spans(rows):
                    terms += weighted[t] * x[j, t]
                gradient[int(coef[k * n + i, j])] += across(terms)
            for j in range(i + 1):
                terms = 0.0
                for t in spans(rows):
                    terms += weighted[t] * pull[k, j, t]
                gradient[first + i * n + j] += 0.5 * across(terms)
                if j < i:
                    gradient[first + j * n + i] += 0.5 * across(terms)
