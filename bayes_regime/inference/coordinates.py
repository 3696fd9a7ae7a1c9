"""From the optimiser's unconstrained u to theta, and a gradient back again.

The packed *chart* describes a `Space`. Each entry has a kind: real, the log of a scale, the
inverse tanh of a correlation, or a logit in a row of a simplex. While climbing, a scale that may be
zero is instead a signed number: the likelihood is even in it, so zero is an ordinary point, where
a log-scale would be an endless plateau.
"""

import math

import numpy as np

from bayes_regime.arrays import Array, Matrix, Vector
from bayes_regime.inference.jit import call_loglik, keep_small, kernel, matrix, parts, vector

KIND, UNIT, ROW, LOWER, UPPER, SHIFT, MATRIX = parts(7)  # ROW: where an entry's simplex row starts
REAL, LOG, TANH, LOGIT, SIGNED = range(5)


@kernel
def constrain(u: Vector, chart: Vector) -> Array:
    """raw, with u held within its bounds; minus infinity is a scale of exactly zero."""
    keep_small()
    kind, unit, row = vector(chart, KIND), vector(chart, UNIT), vector(chart, ROW)
    lower, upper = vector(chart, LOWER), vector(chart, UPPER)
    raw, totals = np.empty(len(u)), np.zeros(len(u))
    for i in range(len(u)):
        x = u[i] if u[i] == -np.inf else min(max(u[i], lower[i]), upper[i])
        if kind[i] == REAL:
            raw[i] = x
        elif kind[i] == SIGNED:
            raw[i] = unit[i] * u[i]
        else:
            raw[i] = math.tanh(x) if kind[i] == TANH else unit[i] * math.exp(x)
        totals[int(row[i])] += raw[i]
    for i in range(len(u)):
        if kind[i] == LOGIT:
            raw[i] /= totals[int(row[i])]
    return raw


@kernel
def constrain_rows(u: Matrix, chart: Vector) -> Array:
    keep_small()
    raw = np.empty(u.shape)
    for row in range(len(u)):
        for i, value in enumerate(constrain(u[row], chart)):
            raw[row, i] = value
    return raw


@kernel
def pull_back(raw: Vector, chart: Vector, gradient: Vector) -> Array:
    """A gradient in theta as a gradient in u."""
    keep_small()
    kind, unit, row, scale = (
        vector(chart, KIND),
        vector(chart, UNIT),
        vector(chart, ROW),
        matrix(chart, MATRIX),
    )
    out, totals = np.zeros(len(raw)), np.zeros(len(raw))
    for i in range(len(raw)):
        for j in range(len(raw)):
            out[j] += scale[i, j] * gradient[i]
    for i in range(len(raw)):
        if kind[i] == TANH:
            out[i] *= 1 - raw[i] ** 2
        elif kind[i] != REAL:
            out[i] *= unit[i] if kind[i] == SIGNED else raw[i]
        totals[int(row[i])] += out[i]
    for i in range(len(raw)):
        if kind[i] == LOGIT:
            out[i] -= raw[i] * totals[int(row[i])]
    return out


@kernel
def evaluate(u: Vector, chart: Vector, address: int, data: Vector) -> tuple[float, Array]:
    """The likelihood at ``address``, and its gradient in u; -inf if either is not finite."""
    keep_small()
    shift, scale, raw = vector(chart, SHIFT), matrix(chart, MATRIX), constrain(u, chart)
    theta, gradient = np.empty(len(u)), np.empty(len(u))
    for i in range(len(u)):
        total = shift[i]
        for j in range(len(u)):
            total += scale[i, j] * raw[j]
        theta[i] = total
    value = call_loglik(address, theta, data, gradient)
    slope = pull_back(raw, chart, gradient)
    for i in range(len(u)):
        if not math.isfinite(value + slope[i]):
            return -np.inf, np.zeros(len(u))
    return value, slope
