"""The regression and its coefficients, run forwards."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel


@kernel
def run_regression(b: Array, x: Array, lags: Array, first_lag: int, push: Array) -> Array:
    """z (path, step) from coefficients (path, step, coefficient), feeding back its own lags."""
    paths, steps, size = b.shape
    z = np.empty((paths, steps))
    for n in range(paths):
        for t in range(steps):
            value = push[n, t]
            for c in range(size):
                i = c - first_lag
                if 0 <= i < lags.shape[1]:
                    value += b[n, t, c] * (z[n, t - 1 - i] if i < t else lags[n, i - t])
                else:
                    value += b[n, t, c] * x[t, c]
            z[n, t] = min(max(value, -1e100), 1e100)
    return z


@kernel
def run_coefficients(b: Array, start: Array, phi: Array, mean: Array) -> None:
    """Turn the steps ``b`` (path, step, coefficient) into the coefficients that they lead to."""
    for n in range(len(b)):
        for t in range(b.shape[1]):
            for c in range(b.shape[2]):
                before = b[n, t - 1, c] if t else start[n, c]
                b[n, t, c] += mean[n, c] + phi[n, c] * (before - mean[n, c])
